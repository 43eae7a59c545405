"""Reading a log: the steps in order, and the account of what was left out."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from daq.readers.logs import clock, labview, names
from daq.readers.logs.columns import (
    Column,
    channel_column,
    elapsed_column,
    find,
    reading_column,
    reading_unit,
    stamp_columns,
    survey,
)
from daq.readers.logs.convert import to_t90_C
from daq.readers.logs.layout import Layout, find_layout, last_line_is_cut, read_columns
from daq.readers.logs.stamps import Form
from daq.readers.logs.values import Floats, find_mark, is_overload, read_numbers
from daq.readers.tables.numbers import decimal_mark
from daq.readers.tables.source import is_comment, read_source
from thermometry.errors import InputError, OptionError
from thermometry.its90 import Calibration

MAX_BYTES = 512 * 1024**2
MAX_ROWS = 5_000_000
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Log:
    path: Path
    t_s: Floats  # from the first reading, never decreasing
    value: Floats
    unit: str  # C, K, ohm or ratio
    t90_C: Floats | None
    usable: Mask | None
    current_mA: Floats | None  # this and the next are NaN where a cell is empty
    furnace_C: Floats | None
    clock_origin_s: float  # the file's own clock at the first reading; Unix time for dates
    column: str
    notes: list[str]
    jumps_s: tuple[float, ...] = ()  # where the file's clock jumped; each is closed up to one usual step


def _choice(given: str | None, flag: str, allowed: tuple[str, ...]) -> str | None:
    if given is None:
        return None
    found = names.unit_named(given) or given.strip().lower()
    if found not in allowed:
        raise OptionError(f"{flag} is one of {', '.join(allowed)}, not {given!r}", flag.removeprefix("--"))
    return found


class _Rows:
    """The lines still in use. Each one that is dropped is reported once."""

    def __init__(self, layout: Layout, notes: list[str]) -> None:
        self._layout, self._notes = layout, notes
        self.kept = np.ones(len(layout.source.lines) - layout.start, np.bool_)

    def drop(self, rows: Mask, reason: str) -> None:
        found = np.flatnonzero(rows & self.kept) + self._layout.start
        self.kept &= ~rows
        lines = self._layout.source.lines
        found = (
            found[[bool(lines[index].strip(" \t,;")) for index in found.tolist()]] if len(found) else found
        )
        if not len(found):
            return
        count = "1 line" if len(found) == 1 else f"{len(found):,} lines"
        where = "first at line" if len(found) > 1 else "line"
        self._notes.append(f"skipped {count} {reason} ({where} {found[0] + 1})")
        if not self.kept.any():
            raise InputError(f"{self._layout.source.path}: no readings are left: {self._notes[-1]}")

    def drop_damaged(self, misshapen: Mask, cut: bool, first_cells: list[str]) -> None:
        comments = np.zeros(len(self.kept), np.bool_)
        text = "".join(first_cells)
        if any(sign in text for sign in ("#", "%", "!", "//")):
            comments[:] = list(map(is_comment, self._layout.source.lines[self._layout.start :]))
        self.drop(comments, "of comment")
        self.drop(misshapen, "cut short or with the wrong number of cells")
        if cut:
            self.drop(
                np.arange(len(self.kept)) == len(self.kept) - 1, "that may be cut short, with no line end"
            )


def _other_channels(layout: Layout, cells: list[str], kept: Mask, wish: str | None, exported: bool) -> Mask:
    counts = Counter(cell.strip().lower() for cell, keep in zip(cells, kept.tolist(), strict=True) if keep)
    if wish is None and len(counts) > 1 and not exported:
        choices = [f"channel={name}" for name in list(counts)[:20]]
        text = f"holds the readings of several channels; give --column, one of {', '.join(choices)}"
        raise OptionError(f"{layout.source.path}: {text}", "column", choices)
    wish = wish or next(iter(counts), "")
    if wish not in counts:
        raise InputError(f"{layout.source.path}: has no channel {wish}, only {', '.join(list(counts)[:20])}")
    return np.array([cell.strip().lower() != wish for cell in cells])


def _time_columns(
    layout: Layout, columns: list[Column], wish: str | int | None, reading: Column | None
) -> tuple[list[Column], Column | None]:
    """The columns of stamps, and the column of numbers. At least one of them is there."""
    if wish is None:
        stamps = stamp_columns(columns)
        return stamps, elapsed_column(layout, columns, reading, needed=not stamps)
    chosen = find(layout, columns, wish, "--time-column")
    if chosen == reading:
        raise OptionError(f"{layout.source.path}: --column and --time-column name the same column", "column")
    return (stamp_columns(columns, chosen), None) if chosen.form else ([], chosen)


def _seconds(
    layout: Layout,
    stamps: list[Column],
    elapsed: Column | None,
    cells: dict[int, list[str]],
    mark: str | None,
    date_order: str | None,
    time_unit: str | None,
    notes: list[str],
) -> tuple[Floats, Form | None]:
    """Elapsed time is finer than stamps and knows no summer time, so it is preferred where it can be trusted."""
    if elapsed is None:
        notes.append(f"time is from {' and '.join(dict.fromkeys(layout.label(c.index) for c in stamps))}")
        return clock.stamp_seconds(layout, stamps, cells, date_order, time_unit, notes)
    label, unit = layout.label(elapsed.index), time_unit or elapsed.unit
    numbers = read_numbers(layout, elapsed.index, cells[elapsed.index], mark)
    if stamps and not (unit in names.SECONDS and elapsed.rising):
        stamps_s, _ = clock.stamp_seconds(layout, stamps, cells, date_order, time_unit, [])
        if (scale := clock.scale_from_stamps(numbers, stamps_s)) is None:
            return _seconds(layout, stamps, None, cells, mark, date_order, time_unit, notes)
        unit = next(name for name, seconds in names.SECONDS.items() if seconds == scale)
    notes.append(f"time is from {label}")
    return clock.number_seconds(label, numbers, unit, notes), None


def _in_si(values: Floats, unit: str | None) -> tuple[Floats, str | None]:
    if unit == "F":
        return (values - 32) / 1.8, "C"
    if unit == "kohm":
        return values * 1000, "ohm"
    return (values / 1000, unit[1:]) if unit in ("mK", "mohm") else (values, unit)


def read_log(
    path: Path,
    *,
    column: str | int | None = None,
    time_column: str | int | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    r_tpw_ohm: float | None = None,
    resistor_ohm: float | None = None,
    calibration: Calibration | None = None,
) -> Log:
    unit = _choice(unit, "--unit", ("C", "K", "F", "ohm", "ratio"))
    date_order = _choice(date_order, "--date-order", ("dmy", "mdy", "ymd"))
    time_unit = _choice(time_unit, "--time-unit", tuple(names.SECONDS))
    mark, channel_wish = decimal_mark(decimal), None
    if isinstance(column, str) and column.lower().startswith("channel="):
        channel_wish, column = column.partition("=")[2].strip().lower(), None

    source = read_source(path, MAX_BYTES, MAX_ROWS, skip_holes=True)
    if labview.is_labview(source):
        source, declared = labview.as_table(source)
        mark = mark or declared
    layout = find_layout(source)
    notes = list(source.notes)
    if titles := [n for n, line in enumerate(source.lines[: layout.start], 1) if line.strip(" \t,;")][:-1]:
        notes.append(f"took {len(titles) + 1} lines as title and header (first at line {titles[0]})")
    if mark is None and (mark := find_mark(layout)) == ",":
        notes.append("numbers were read with a decimal comma")

    columns = survey(layout, mark)
    reading = None if column is None else find(layout, columns, column, "--column")
    stamps, elapsed = _time_columns(layout, columns, time_column, reading)
    channel = channel_column(columns)
    if channel_wish and not channel:
        raise InputError(f"{path}: has no column that names channels")
    time = [*stamps, *filter(None, [elapsed])]
    reading = reading or reading_column(layout, columns, [*time, *filter(None, [channel])], unit)
    label = layout.label(reading.index)
    unit = reading_unit(layout, columns, reading, unit, notes)
    notes.append(f"readings are from {label}, in {unit}")
    others = [c for c in columns if c != reading and c not in time]
    current = next((c for c in others if c.numeric and c.unit == "mA"), None)
    furnaces = [
        c for c in others if c.numeric and c.unit in (None, "C", "K", "F") and names.is_furnace(c.name)
    ]
    furnace = furnaces[0] if furnaces else None
    exported = {"seq", "time_utc", "state"} <= {name.lower() for name in layout.names}
    state = next((c for c in others if c.name.lower() == "state" and (exported or "ok" in c.cells)), None)

    numeric = {c.index for c in (*time, reading, current, furnace) if c}
    cells, misshapen = read_columns(layout, numeric | {c.index for c in (columns[0], state, channel) if c})
    rows = _Rows(layout, notes)
    rows.drop_damaged(misshapen, last_line_is_cut(layout, numeric), cells[0])
    seconds, form = _seconds(layout, stamps, elapsed, cells, mark, date_order, time_unit, notes)
    rows.drop(np.isnan(seconds) | (np.abs(seconds) > 1e13), "without a readable time")

    def numbers(of: Column, its_unit: str | None) -> tuple[Floats, str | None]:
        return _in_si(read_numbers(layout, of.index, cells[of.index], mark), its_unit)

    as_written = numbers(reading, None)[0]
    value, value_unit = _in_si(as_written, unit)
    rows.drop(np.isnan(value), f"without a number for {label}")
    rows.drop(is_overload(as_written if unit in ("C", "K", "F") else value), "with an overload marker")
    if channel and (channel_wish or len(set(cells[channel.index])) > 1):
        foreign = _other_channels(layout, cells[channel.index], rows.kept, channel_wish, exported)
        rows.drop(foreign, "of other channels, which --column channel=NAME selects")
    t90_C = to_t90_C(value, str(value_unit), calibration, r_tpw_ohm, resistor_ohm, notes)
    if t90_C is not None:
        hint = "--unit" if value_unit in ("C", "K") else "--unit, --r-tpw and --resistor"
        rows.drop(np.isnan(t90_C), f"outside the temperature scale; check {hint}")

    order = np.flatnonzero(rows.kept)
    if not len(order):
        raise InputError(f"{path}: holds no readings")
    if clock.is_newest_first(seconds[order]):
        order = order[::-1]
        notes.append("the file has its newest reading first and was read from the end")
    furnace_C = None
    if furnace:
        heat, heat_unit = numbers(furnace, furnace.unit)
        furnace_C = to_t90_C(
            np.where(is_overload(heat), np.nan, heat)[order], heat_unit or "C", None, None, None, []
        )
    t_s, jumps_s = clock.steady(path, seconds[order], value[order], order + layout.start + 1, form, notes)
    return Log(
        path=path,
        t_s=t_s,
        value=value[order],
        unit="ratio" if value_unit == "W" else str(value_unit),
        t90_C=None if t90_C is None else t90_C[order],
        usable=np.array([cell.strip().lower() == "ok" for cell in cells[state.index]])[order]
        if state
        else None,
        current_mA=numbers(current, "mA")[0][order] if current else None,
        furnace_C=furnace_C,
        clock_origin_s=float(seconds[order[0]]),
        column=label,
        notes=notes,
        jumps_s=jumps_s,
    )
