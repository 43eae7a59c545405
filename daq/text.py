"""Words that every output shares."""

import hashlib

from thermometry.rounding import decimals_of

AS_READ = "as read, NOT CALIBRATED"


def clock_text(t_s: float) -> str:
    minutes, seconds = divmod(max(0, round(t_s)), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def printable(text: str) -> str:
    """Users' text must not be able to move the cursor or forge a line."""
    return "".join(char if char.isprintable() else " " for char in text)


def seal_of(text: str) -> str:
    """A short word by which to tell later whether the text is still the same."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def rounded_text(value: float | None, expanded: float | None) -> str:
    """To the last figure of its uncertainty."""
    return number_text(value, f"z.{max(0, decimals_of(expanded)) if expanded else 8}f")


def number_text(value: float | None, form: str, absent: str = "–") -> str:
    return absent if value is None else format(value, form).replace("-", "−")
