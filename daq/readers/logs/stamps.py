"""Dates and times of day as seconds.

Cells that differ only in their digits have one shape. Each shape is parsed once, and the digits of all
its cells are then read together.
"""

import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from daq.readers.logs.names import SECONDS
from daq.readers.logs.values import Floats

DAY_S = SECONDS["d"]
_MONTHS = (
    *("jan|ene|gen", "feb|f.v", "mar|m.r|mrz", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|ao.|ago", "sep|set", "oct|okt|ott", "nov", "dec|dez|d.c"),
)
_WEEKDAY = r"(?:[a-z?]{2,10}(?:-feira)?\.?,? +)??"
_MONTH = "(?P<name>(?:" + "|".join(_MONTHS).replace(".", "[a-z?]") + ")[a-z?]{0,7})"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th)?"
_DATES = (
    r"(?P<year>0000)[-/._](?P<month>00?)[-/._](?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?=[t_ ]0)",
    r"(?P<first>00?)(?P<mark>[-/.]) ?(?P<second>00?)[-/.] ?(?P<year>0000|00)\.?",
    rf"{_DAY}[-/. ]*(?:de |of )?{_MONTH}[-/., ]*(?:de )?(?P<year>0000|00)",
    rf"{_MONTH}[-/. ]+{_DAY}[-/, ]+(?P<year>0000|00)",
    rf"(?P<year>0000)[-/ ]{_MONTH}[-/ ](?P<day>00?)",
)
_CLOCK = (
    r"(?P<hour>0{1,4}):(?P<minute>00)(?::(?P<sec>00))?(?:[.,:](?P<fraction>0{1,9})0*)?"
    r"[ ?]*(?:(?P<half>[ap])\.? ?m\.?)? *(?P<zone>z|utc|gmt|ces?t|mes?z|bst|[ecmp][sd]t)?"
    r" *(?:(?P<sign>[-+])(?P<zone_hour>00?):?(?P<zone_minute>00)?)?"
)
_OTHER_CLOCK = r"(?P<hour>00?)[-._h](?P<minute>00)[-._m](?P<sec>00)s?(?:[.,](?P<fraction>0{1,9}))?"
_THEN = r"(?:[-t_,/@; ]+|,? (?:at|um|\?) )"
_COMPACT = r"(?P<year>0000)(?P<month>00)(?P<day>00)[-t_ ]?(?P<hour>00)(?P<minute>00)(?P<sec>00)(?P<zone>z)?"
_FORMS = (
    *(rf"{_WEEKDAY}{date}(?:{_THEN}{_CLOCK})?" for date in _DATES),
    _CLOCK,
    _COMPACT,
    _OTHER_CLOCK,
    *(rf"{_WEEKDAY}{date}{_THEN}{_OTHER_CLOCK}" for date in _DATES),
    *(rf"{_CLOCK}[-, ]+{_WEEKDAY}{date}" for date in _DATES),
    # As C's ctime and system logs write it: the year comes last, or not at all.
    rf"{_WEEKDAY}{_MONTH}\.? +{_DAY},? +{_CLOCK}(?: +(?P<year>0000))?",
    rf"{_WEEKDAY}{_DAY}[-. ]+{_MONTH}[., ]+{_CLOCK}(?: +(?P<year>0000))?",
)
_ZONES_H = {"mez": 1, "mesz": 2, "cet": 1, "cest": 2, "bst": 1, "est": -5, "edt": -4, "cst": -6, "cdt": -5}
_ZONES_H |= {"mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ANY_YEAR = 2001.0  # for dates without one; a change of year or a leap day then shows as a jump
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)


@dataclass(frozen=True)
class Form:
    has_date: bool
    has_clock: bool
    has_zone: bool
    two_parts: bool  # 10:05 alone may be hours and minutes, or minutes and seconds


@lru_cache(maxsize=4096)
def _match(shape: str, dated: bool = True) -> re.Match[str] | None:
    """A shape such as 00-00-00 is taken for a date, unless it is known not to be `dated`."""
    if len(shape) > 70:
        return None
    forms = _FORMS if dated else (_CLOCK, _OTHER_CLOCK)
    return next(filter(None, (re.fullmatch(rf"\s*{form}\s*", shape) for form in forms)), None)


def _ascii(text: str) -> bytes:
    return text.encode("ascii", "replace").lower()


def form_of(cell: str) -> Form | None:
    if re.fullmatch(r"[-+]?\d*[.,]?\d*([eE][-+]?\d+)?", cell) and not re.fullmatch(
        r"(19|20)..[01].[0-3].[0-2]\d{5}", cell
    ):
        return None
    if not (found := _match(_ascii(cell).translate(_ZEROS).decode())):
        return None
    has = {name for name, text in found.groupdict().items() if text}
    dated = bool(has & {"year", "name"})
    return Form(dated, "hour" in has, bool(has & {"zone", "sign"}), not (dated or has & {"sec", "half"}))


def column_form(cells: list[str]) -> Form | None:
    """That of most of the cells. 09-41-07 is a time of day where the column cannot be read as dates."""
    forms = Counter(filter(None, map(form_of, cells)))
    if 2 * forms.total() <= len(cells):
        return None
    form, clock = forms.most_common(1)[0][0], Form(False, True, False, False)
    if form.has_clock:
        return form

    def unread(under: Form) -> int:
        return min(
            int((~(seconds <= (np.inf if under.has_date else DAY_S))).sum())
            for seconds in read_stamps(cells, under).values()
        )

    return clock if unread(clock) < unread(form) else form


def _days(year: Floats, month: Floats, day: Floats) -> Floats:
    """Since 1970, and NaN for a date that does not exist."""
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype(np.int64)
    lowest = months.min()
    firsts = np.arange(lowest, months.max() + 2).astype("datetime64[M]").astype("datetime64[D]").astype(float)
    days = firsts[months - lowest] + day - 1
    return np.where(
        (month >= 1) & (month <= 12) & (day >= 1) & (days < firsts[months - lowest + 1]), days, np.nan
    )


def _seconds(found: re.Match[str], characters: NDArray[np.uint8], minutes_first: bool) -> dict[str, Floats]:
    """For each order of day and month that the shape allows; the key is empty if it allows one only."""
    has = {name: text for name, text in found.groupdict().items() if text}

    def field(name: str) -> Floats:
        value = np.zeros(len(characters))
        for position in range(*found.span(name)) if name in has else ():
            value = value * 10 + (characters[:, position] - ord("0"))
        return value

    hour, minute, second = field("hour"), field("minute"), field("sec")
    valid = (minute < 60) & (second < 61)
    if "half" in has:
        hour = hour % 12 + (12 if has["half"] == "p" else 0)
    seconds = hour * 3600 + minute * 60 + second
    if minutes_first and "sec" not in has:
        seconds /= 60
    seconds += field("fraction") / 10 ** len(has.get("fraction", ""))
    offset_s = (
        field("zone_hour") * 3600 + field("zone_minute") * 60 + 3600 * _ZONES_H.get(has.get("zone", ""), 0)
    )
    seconds = np.where(valid, seconds + (offset_s if has.get("sign") == "-" else -offset_s), np.nan)
    if "year" not in has and "name" not in has:
        return {"": seconds}
    year = field("year") if "year" in has else np.full(len(seconds), _ANY_YEAR)
    if "first" in has:
        one, two = field("first"), field("second")
        dates = {"dmy": (year, two, one)}
        if has["mark"] != "." or two.max() > 12:
            dates["mdy"] = (year, one, two)
        if len(has["year"]) == 2:
            dates["ymd"] = (one, two, year)
    elif "name" in has:
        number = next((n for n, names in enumerate(_MONTHS, 1) if re.match(names, has["name"])), 0)
        dates = {"": (year, np.full(len(year), float(number)), field("day"))}
    else:
        dates = {"": (year, field("month"), field("day"))}
    return {order: _days(*date) * DAY_S + seconds for order, date in dates.items()}


def read_stamps(cells: list[str], form: Form, minutes_first: bool = False) -> dict[str, Floats]:
    """Seconds since 1970 or since midnight, under each possible date order. NaN where a cell has another form."""
    raw = _ascii("\n".join(cells) + "\n")
    characters = np.frombuffer(raw, np.uint8)
    zeroed = raw.translate(_ZEROS)
    shape = zeroed[: len(cells[0]) + 1]
    if len(shape) * len(cells) == len(raw) and zeroed == shape * len(cells):
        groups = [(shape[:-1], np.arange(len(cells)))]
    else:
        numbers: dict[bytes, int] = {}
        kinds = np.array([numbers.setdefault(each, len(numbers)) for each in zeroed.split(b"\n")[:-1]])
        members = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
        groups = list(zip(numbers, members, strict=True))
    starts = np.concatenate(([0], np.flatnonzero(characters == ord("\n"))[:-1] + 1))
    results = {"": np.full(len(cells), np.nan)}
    for shape, rows in groups:
        found = _match(shape.decode(), form.has_date)
        if not found or any(map(found.groupdict().get, ("year", "name"))) != form.has_date:
            continue
        windows = np.lib.stride_tricks.sliding_window_view(characters, len(shape))
        for at in range(0, len(rows), 32768):  # pieces that stay in the processor's cache
            some = rows[at : at + 32768]
            for order, seconds in _seconds(found, windows[starts[some]], minutes_first).items():
                if order not in results:
                    results[order] = np.full(len(cells), np.nan)
                results[order][some] = seconds
    certain = results.pop("")
    return {order: np.where(np.isnan(each), certain, each) for order, each in results.items()} or {
        "": certain
    }
