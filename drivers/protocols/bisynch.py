"""EI-Bisynch frames. No I/O."""

import re
from functools import reduce
from operator import xor

from drivers.errors import BadReplyError, SettingError

STX, ETX, EOT, ENQ, ACK, NAK = b"\x02", b"\x03", b"\x04", b"\x05", b"\x06", b"\x15"

# The check byte can equal any control byte, so it is known only by its place after ETX.
_FRAME = re.compile(rb"\x02([ -~]{2})([ -~]*)\x03(.)", re.DOTALL)
_UNKNOWN = re.compile(rb"(\x02[ -~]{2})?\x04\0*")
_NUMBER = re.compile(rb" *[+-]?([0-9]+\.?[0-9]*|\.[0-9]+) *")
_HEX_WORD = re.compile(rb">[0-9A-Fa-f]{1,4}")


def address(unit: int) -> bytes:
    if not 1 <= unit <= 99:
        raise SettingError(f"unit must be from 1 to 99 on EI-Bisynch, not {unit}")
    return "".join(digit * 2 for digit in f"{unit:02d}").encode("ascii")


def block_check(body: bytes) -> bytes:
    return bytes([reduce(xor, body + ETX)])


def read_request(unit: int, mnemonic: str) -> bytes:
    return EOT + address(unit) + mnemonic.encode("ascii") + ENQ


def write_request(unit: int, mnemonic: str, text: str) -> bytes:
    body = (mnemonic + text).encode("ascii")
    return EOT + address(unit) + STX + body + ETX + block_check(body)


def _reply(received: bytes, request: bytes) -> bytes:
    """Less an adapter's echo, and the zeros that it makes as the line turns round."""
    return received.lstrip(b"\0").removeprefix(request).lstrip(b"\0")


def has_value(received: bytes, request: bytes, may_echo: bool) -> bool:
    # A lone EOT is a refusal, but it is also how an adapter's echo begins.
    if may_echo and request.startswith(received.lstrip(b"\0")):
        return False
    reply = _reply(received, request)
    return bool(_FRAME.search(reply) or _UNKNOWN.fullmatch(reply))


def parse_value(received: bytes, request: bytes) -> float | None:
    """None if the controller does not know the mnemonic."""
    reply = _reply(received, request)
    if _UNKNOWN.fullmatch(reply):
        return None
    match = _FRAME.match(reply)
    if (
        match
        and not any(reply[match.end() :])
        and match[1] == request[-3:-1]
        and match[3] == block_check(match[1] + match[2])
    ):
        if _HEX_WORD.fullmatch(match[2]):
            return int(match[2][1:], 16)
        if _NUMBER.fullmatch(match[2]):
            return float(match[2])
    raise BadReplyError(f"{reply[:30].hex(' ')} is damaged, or is not the reply to {request.hex(' ')}")


def has_verdict(received: bytes, request: bytes) -> bool:
    return not request.startswith(received.lstrip(b"\0")) and bool(_reply(received, request))


def parse_verdict(received: bytes, request: bytes) -> bool:
    """Whether a write was accepted."""
    reply = _reply(received, request).rstrip(b"\0")
    if reply not in (ACK, NAK):
        raise BadReplyError(f"{reply[:30].hex(' ')} is neither ACK nor NAK")
    return reply == ACK


def count_values(received: bytes, request: bytes) -> int:
    frames = _FRAME.findall(received)
    return sum(name == request[-3:-1] and check == block_check(name + text) for name, text, check in frames)
