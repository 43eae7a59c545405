"""Numbers as spreadsheets in any locale write them."""

import math
import re
from collections.abc import Iterable

from thermometry.errors import OptionError

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SIGNS = str.maketrans("−–‐‑’\xa0\u202f\u2009", "----'   ")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9](\d{{0,2}}([{other} ']\d{{3}})+|\d?(,\d\d)+,\d{{3}})([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
# The SI brochure groups decimals too: 25.501 234 5
_SPACED_DECIMALS = re.compile(r"[-+]?\d+( \d{3})*[.,](\d{3} )+\d{1,4}")


class AmbiguousNumber(ValueError):
    """The text is one number with a decimal point and another with a decimal comma."""


def decimal_mark(option: str | None) -> str | None:
    """The character that --decimal names."""
    if option is None:
        return None
    mark = {"point": ".", ".": ".", "comma": ",", ",": ","}.get(option.strip().lower())
    if mark is None:
        raise OptionError(f"--decimal is point or comma, not {option!r}", "decimal")
    return mark


def read_with(text: str, mark: str) -> float | None:
    """The number, if the text is one under this decimal mark."""
    if len(text) > 60:
        return None
    plain = text.translate(_SIGNS).strip()
    other = "," if mark == "." else "."
    if _GROUPED[mark].fullmatch(plain):
        plain = plain.replace(other, "").replace(" ", "").replace("'", "")
    elif _SPACED_DECIMALS.fullmatch(plain):
        plain = plain.replace(" ", "")
    if other in plain or not _PLAIN.fullmatch(plain := plain.replace(",", ".")):
        return None
    value = float(plain)
    return value if math.isfinite(value) else None


def is_number(text: str) -> bool:
    return read_with(text, ".") is not None or read_with(text, ",") is not None


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks of the cells that can be read one way only."""
    marks = set()
    for cell in cells:
        if "." in cell or "," in cell:
            bare = cell.lstrip("<>≤≥±~ ")
            fitting = [mark for mark in ".," if read_with(bare, mark) is not None]
            if len(fitting) == 1:
                marks.add(fitting[0])
    return marks


def to_number(text: str, mark: str | None) -> float | None:
    """None if it is no number. `mark` matters only where the text can be read both ways."""
    if _EITHER.fullmatch(text.translate(_SIGNS).strip()):
        if mark is None:
            raise AmbiguousNumber(
                f"{text!r} could have a decimal mark or a thousands separator; "
                "give --decimal point or --decimal comma"
            )
        return read_with(text, mark)
    value = read_with(text, ".")
    return read_with(text, ",") if value is None else value
