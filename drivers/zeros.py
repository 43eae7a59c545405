"""Stray zero bytes beside a reply in text, as RS-485 adapters and some bridges send them. No I/O."""

import re

_TEXT = re.compile(rb"[ -~\t\b\r\n\xb0]*")
_STRAY = re.compile(rb"(?:^|(?<=[\r\n]))\0+")
_BEFORE_A_DIGIT = re.compile(rb"(?:^|[\r\n])\0+ *[0-9.]")
_WHOLE_PART = re.compile(rb"(?:^|[\r\n]) *([-+]?[0-9]+|[-+]?(?=\.))")


def is_text(data: bytes) -> bool:
    return bool(_TEXT.fullmatch(data))


def without_strays(request: bytes, received: bytes) -> bytes:
    """One within a line is damage, and stays. So does each in a binary frame."""
    if 0 not in received:
        return received
    cleaned = _STRAY.sub(b"", received)
    return cleaned if is_text(request) and is_text(cleaned) and re.search(rb"[\r\n]", cleaned) else received


def may_hide_a_digit(request: bytes, received: bytes) -> bool:
    """A byte that was spoilt on the line also arrives as a zero, and 25.5 would then pass for 5.5."""
    return without_strays(request, received) != received and bool(_BEFORE_A_DIGIT.search(received))


def whole_parts(received: bytes) -> list[bytes]:
    """Of the numbers that begin its lines."""
    return _WHOLE_PART.findall(_STRAY.sub(b"", received))
