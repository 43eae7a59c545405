"""From a log's own clock to seconds that never go back."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from daq.readers.logs.columns import Column
from daq.readers.logs.jumps import ADJUSTMENT_S, close_jumps
from daq.readers.logs.layout import Layout
from daq.readers.logs.names import SECONDS, bracketed
from daq.readers.logs.stamps import DAY_S, Form, form_of, read_stamps
from daq.readers.logs.values import Floats
from thermometry.errors import OptionError

_HOUR_S = SECONDS["h"]
_EXCEL_1970_DAYS = 25569
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def _pick_order(where: str, readings: dict[str, Floats], order: str | None, notes: list[str]) -> Floats:
    if len(readings) == 1:
        return next(iter(readings.values()))
    known = {name: seconds[~np.isnan(seconds)] for name, seconds in readings.items()}
    most = max(map(len, known.values()))
    fitting = [name for name in known if len(known[name]) == most]
    if order in readings:
        if len(known[order]) < 0.99 * most:
            raise OptionError(f"{where}: the dates do not fit --date-order {order}", "date-order")
        return readings[order]
    if len(fitting) > 1 and most > 1:
        steps = {name: np.diff(known[name]) for name in fitting}
        if all(np.allclose(steps[name], steps[fitting[0]], rtol=0, atol=1e-3) for name in fitting):
            return readings[fitting[0]]
        # Read the wrong way round, a night becomes a month.
        fitting = [name for name in fitting if np.abs(steps[name]).max() < DAY_S]
        if len(fitting) != 1:
            raise OptionError(
                f"{where}: the day or the month could come first; give --date-order dmy or mdy", "date-order"
            )
    notes.append(
        f"dates were read {_ORDERS[fitting[0]]}, the only order that fits; --date-order says otherwise"
    )
    return readings[fitting[0]]


def _minutes_first(where: str, column: Column, time_unit: str | None) -> bool:
    name = column.name.lower()
    if time_unit:
        return time_unit != "h"
    if "h:m" in name or "m:s" in name:
        return "h:m" not in name
    if "." in column.cells[0] or "," in column.cells[0]:
        return True
    raise OptionError(
        f"{where}: could be hours:minutes or minutes:seconds; give --time-unit h or --time-unit min",
        "time-unit",
    )


def _period(seconds: Floats, minutes_first: bool) -> tuple[float, str]:
    """After how long a clock with no date starts again."""
    if minutes_first and seconds.max() < _HOUR_S:
        return _HOUR_S, "the hour"
    on_the_dial = seconds.min() >= _HOUR_S and seconds.max() < 13 * _HOUR_S
    if on_the_dial and (np.diff(seconds) < -11.5 * _HOUR_S).any():
        return 12 * _HOUR_S, "noon or midnight"
    return DAY_S, "midnight"


def stamp_seconds(
    layout: Layout,
    parts: list[Column],
    cells: dict[int, list[str]],
    date_order: str | None,
    time_unit: str | None,
    notes: list[str],
) -> tuple[Floats, Form]:
    first = parts[0]
    texts, example = cells[first.index], first.cells[len(first.cells) // 2]
    if len(parts) > 1:
        pieces: list[Iterable[str]] = [map(str.strip, cells[part.index]) for part in parts]
        if first.form and first.form.has_date and parts[1].form:
            pieces[0] = (text.removesuffix(" 00:00:00") for text in pieces[0])
            example = example.removesuffix(" 00:00:00")
        texts = list(map(" ".join, zip(*pieces, strict=True)))
        example = " ".join([example, *(part.cells[0] for part in parts[1:])])
    where = f"{layout.source.path}, {layout.label(first.index)} ({example})"
    form = form_of(example) if len(parts) > 1 else first.form
    if form is None:
        raise OptionError(f"{where}: not a date and time; give another --time-column", "time-column")
    minutes_first = form.two_parts and _minutes_first(where, first, time_unit)
    seconds = _pick_order(where, read_stamps(texts, form, minutes_first), date_order, notes)
    known = ~np.isnan(seconds)
    if not form.has_date and known.any() and seconds[known].max() <= DAY_S:
        period_s, passed = _period(seconds[known], minutes_first)
        turns = -np.round(np.diff(seconds[known], prepend=seconds[known][0]) / (period_s + 2))
        if np.any(turns):
            # A long pause in a log that runs forwards is no step back over midnight.
            forwards = np.sign(np.diff(seconds[known])).sum() >= 0
            seconds[known] += period_s * np.cumsum(np.maximum(turns, 0) if forwards else np.minimum(turns, 0))
            notes.append(f"the times have no date; where they start again, {passed} was taken to have passed")
    return seconds, form


def scale_from_stamps(numbers: Floats, stamps_s: Floats) -> float | None:
    """Seconds per unit of a column that keeps pace with the stamps, or None if it does not."""
    both = ~np.isnan(numbers + stamps_s)
    if both.sum() < 2 or both.sum() < 0.99 * (~np.isnan(stamps_s)).sum():
        return None
    elapsed, clock_s = numbers[both] - numbers[both][0], stamps_s[both] - stamps_s[both][0]
    for scale in SECONDS.values():
        if np.abs(elapsed * scale - clock_s).max() <= min(2.0, 0.3 * abs(clock_s[-1])) + 1e-3 * abs(
            clock_s[-1]
        ):
            return scale
    return None


def number_seconds(label: str, numbers: Floats, unit: str | None, notes: list[str]) -> Floats:
    if unit in SECONDS:
        return numbers * SECONDS[unit]
    known = numbers[~np.isnan(numbers)][:1000]
    if len(known) > 1:
        if 1e12 < known[0] < 4e12:
            notes.append(f"{label} was read as Unix time in milliseconds")
            return numbers / 1000
        if 1e9 < known[0] < 4e9:
            notes.append(f"{label} was read as Unix or LabVIEW time in seconds")
            return numbers
        if 30_000 < known[0] < 70_000 and 0 < np.ptp(known) < 0.01 * (len(known) - 1):
            notes.append(f"{label} was read as spreadsheet dates, in days; --time-unit says otherwise")
            return np.round((numbers - _EXCEL_1970_DAYS) * DAY_S, 3)
    what = "is in no unit of time that is known here," if bracketed(label) else "names no unit"
    notes.append(f"{label} {what} and was taken as seconds; --time-unit says otherwise")
    return numbers


def is_newest_first(seconds: Floats) -> bool:
    steps = np.diff(seconds)
    return bool((steps < 0).sum() > 2 * (steps > 0).sum())


def _spread_repeats(seconds: Floats, notes: list[str]) -> Floats:
    firsts = np.flatnonzero(np.diff(seconds, prepend=-np.inf))
    if len(firsts) in (1, len(seconds)):
        return seconds
    notes.append(
        f"{len(seconds) - len(firsts):,} readings repeat the time before them and were spread evenly"
    )
    counts = np.diff(firsts, append=len(seconds))
    steps = np.diff(seconds[firsts])
    tick = np.median(steps)
    each = np.minimum(np.append(steps, tick), tick) / counts
    return seconds + (np.arange(len(seconds)) - np.repeat(firsts, counts)) * np.repeat(each, counts)


def steady(
    path: Path, seconds: Floats, values: Floats, lines: NDArray[np.int64], form: Form | None, notes: list[str]
) -> tuple[Floats, tuple[float, ...]]:
    """Seconds from the first reading, and where the clock jumped. The readings keep their order."""
    calendar = form is not None or abs(seconds).max() > 1e9
    seconds = np.round(seconds - seconds[0], 6 if abs(seconds).max() > 1e8 else 12)
    steps = np.diff(seconds)
    if len(steps) and not steps.any():
        raise OptionError(
            f"{path}: all readings have the same time; give another --time-column", "time-column"
        )
    if form and not form.has_zone and len(steps) > 1:
        slack = 2 * max(float(np.median(steps)), 0.0) + 60
        for at in np.flatnonzero((steps < 0) & (np.abs(steps + _HOUR_S) <= slack))[:1]:
            seconds[at + 1 :] += _HOUR_S
            notes.append(
                f"line {lines[at + 1]}: the clock goes back an hour, taken as the end of summer time"
            )
    jumps = close_jumps(seconds, values, lines, calendar, notes)
    latest = np.maximum.accumulate(seconds)
    behind = latest - seconds
    if (far := behind > (ADJUSTMENT_S if form else 0)).any():
        at = far.argmax()
        raise OptionError(
            f"{path}, line {lines[at]}: the time goes back by {behind[at]:g} s; "
            "split or sort the file there, or give another --time-column",
            "time-column",
        )
    if behind.any():
        notes.append(
            f"line {lines[(behind > 0).argmax()]}: the clock goes back by up to {behind.max():g} s and was held"
        )
    seconds = _spread_repeats(latest, notes)
    return seconds, tuple(seconds[jumps].tolist())
