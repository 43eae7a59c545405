"""Which column holds the time, which the readings, and in what unit."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from daq.readers.logs import names
from daq.readers.logs.layout import Layout, without_unit
from daq.readers.logs.stamps import Form, column_form
from daq.readers.logs.values import Floats
from daq.readers.tables.numbers import to_number
from thermometry.errors import InputError, OptionError


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    cells: list[str]  # a sample, without the empty ones
    form: Form | None = None  # of a date or a time of day
    numeric: bool = False
    unit: str | None = None
    rising: bool = False
    even: bool = False  # in equal steps

    def __str__(self) -> str:
        return f"{self.index + 1} ({self.name or ', '.join(self.cells[:1])})"


def _numbers(cells: list[str], mark: str) -> Floats:
    return np.array(
        [value for cell in cells if (value := to_number(without_unit(cell)[0], mark)) is not None]
    )


def survey(layout: Layout, mark: str | None) -> list[Column]:
    columns: list[Column] = []
    for index, name in enumerate(layout.names):
        cells = [row[index] for row in layout.sample if row[index]]
        column = Column(index, name, cells, unit=names.unit_in(name))
        values = _numbers(cells, mark or ".")
        if form := column_form(cells):
            column = replace(column, form=form)
        elif len(values) and 10 * len(values) >= len(cells):
            steps = np.diff(_numbers([row[index] for row in layout.head], mark or "."))
            usual = np.median(steps) if len(steps) else 0.0
            column = replace(
                column,
                numeric=True,
                unit=without_unit(cells[len(cells) // 2])[1] or column.unit,
                rising=bool(np.all(np.diff(values) >= 0) and values[-1] > values[0]),
                even=bool(usual and np.mean(np.abs(steps - usual) <= 0.05 * abs(usual)) >= 0.8),
            )
        elif cells and columns and columns[-1].numeric:
            unit = names.unit_named(Counter(cells).most_common(1)[0][0])
            if (
                unit
                and len(others := {names.unit_named(cell) for cell in cells} & {*names.TEMPERATURE_UNITS}) > 1
            ):
                raise InputError(
                    f"{layout.source.path}: {layout.label(index - 1)} is in {' and '.join(sorted(map(str, others)))}; "
                    "split the file where the unit changes"
                )
            columns[-1] = replace(columns[-1], unit=unit or columns[-1].unit)
        columns.append(column)
    return columns


def _listed(columns: list[Column]) -> str:
    return ", ".join(map(str, columns[:20]))


def find(layout: Layout, columns: list[Column], wish: str | int, flag: str) -> Column:
    """By its name, by the beginning of its name, or by its number from 1."""
    text = str(wish).strip()
    key = names.words(text)
    for found in (
        [column for column in columns if text.isdecimal() and text.lstrip("0") == str(column.index + 1)],
        [column for column in columns if column.name == text],
        [column for column in columns if key and names.words(column.name) == key],
        [column for column in columns if key and names.words(column.name).startswith(key + " ")],
    ):
        if len(found) == 1 or (found and all(column.form for column in found)):
            return found[0]
        if found:
            raise OptionError(
                f"{layout.source.path}: {flag} {text} fits columns {_listed(found)}; give the number",
                flag.removeprefix("--"),
            )
    raise OptionError(
        f"{layout.source.path}: {flag} {text} is none of the columns {_listed(columns)}",
        flag.removeprefix("--"),
    )


def stamp_columns(columns: list[Column], chosen: Column | None = None) -> list[Column]:
    """The columns that together give the date and time: none, or up to date, time and AM/PM."""
    clocks = [column for column in columns if column.form and column.form.has_clock]
    dates = [column for column in columns if column.form and not column.form.has_clock]
    if chosen in clocks:
        clocks = [chosen]
    if not clocks:
        return [chosen] if chosen else []
    clock = max(clocks, key=lambda column: len(set(column.cells)))
    # A spreadsheet's date cells carry a time of day, which is always midnight.
    dates += [
        c for c in columns if c.form and c.form.has_date and all(t.endswith(" 00:00:00") for t in c.cells)
    ]
    parts = [clock] if clock.form and clock.form.has_date else [*dates[:1], clock]
    after = columns[clock.index + 1 : clock.index + 2]
    return parts + [c for c in after if c.cells and {cell.upper() for cell in c.cells} <= {"AM", "PM"}]


def elapsed_column(
    layout: Layout, columns: list[Column], reading: Column | None, needed: bool
) -> Column | None:
    """The column of numbers that tells the time. Without `needed`, stamps can stand in for it."""
    numeric = [column for column in columns if column.numeric and column != reading]
    named = [column for column in numeric if column.unit in names.SECONDS or names.is_time(column.name)]
    named = [column for column in named if column.rising] or named
    if named:
        return next((column for column in named if column.unit), named[0])
    if not needed:
        return None
    unnamed = [column for column in numeric if column.unit is None and not names.is_counter(column.name)]
    unnamed = [column for column in unnamed if column.name == "t" or not names.is_temperature(column.name)]
    rising = [column for column in unnamed if column.rising]
    for found in ([c for c in rising if c.name == "t"], [c for c in rising if c.even], rising):
        if len(found) == 1 and len(numeric) + bool(reading) > 1:
            return found[0]
    raise OptionError(
        f"{layout.source.path}: cannot tell which column is the time; give --time-column, one of {_listed(columns)}",
        "time-column",
    )


def reading_column(layout: Layout, columns: list[Column], time: list[Column], unit: str | None) -> Column:
    numeric = [
        column
        for column in columns
        if column.numeric and column not in time and not names.is_time(column.name)
        if not names.is_counter(column.name) and column.unit != "mA"
    ]
    if not numeric:
        raise InputError(f"{layout.source.path}: has no column of readings beside the time")
    own = [column for column in numeric if not names.is_aside(column.name)] or numeric
    unitless = [column for column in own if column.unit is None]
    for found in (
        [c for c in own if unit and c.unit == unit],
        [
            c
            for c in own
            if c.unit in names.TEMPERATURE_UNITS or (c in unitless and names.is_temperature(c.name))
        ],
        [c for c in own if c.unit in ("ohm", "kohm", "mohm")],
        [c for c in own if c.unit in ("ratio", "W")],
        [c for c in unitless if c.name or not (c.even and c.rising)],
        unitless,
        own if unit else [],
    ):
        if len(found) == 1:
            return found[0]
        if found:
            raise OptionError(
                f"{layout.source.path}: several columns could be the readings; give --column, one of {_listed(found)}",
                "column",
            )
    raise OptionError(
        f"{layout.source.path}: no column is a temperature, a resistance or a ratio; "
        f"to read one all the same give --column, one of {_listed(own)}",
        "column",
    )


def reading_unit(
    layout: Layout, columns: list[Column], reading: Column, unit: str | None, notes: list[str]
) -> str:
    label = layout.label(reading.index)
    if unit:
        if reading.unit in names.READING_UNITS and reading.unit != unit:
            notes.append(
                f"the file gives {label} in {reading.unit}, but it was read in {unit} as --unit says"
            )
        return unit
    if reading.unit in names.READING_UNITS:
        return str(reading.unit)
    like_ratio = all(re.match(r"\+?([0-4][.,]\d{7}|\d[.,]\d{7,}[eE]-0*1$)", cell) for cell in reading.cells)
    if like_ratio and not names.is_temperature(reading.name):
        if not any(column.unit == "mA" for column in columns):
            raise OptionError(
                f"{layout.source.path}: {label} ({reading.cells[0]}) could be a ratio, a resistance or a temperature; "
                "give --unit ratio, ohm, C or K",
                "unit",
            )
        notes.append(f"{label} has no unit and was taken as a bridge ratio; --unit says otherwise")
        return "ratio"
    if reading.unit or names.bracketed(reading.name):
        notes.append(
            f"{label} is not in a unit of temperature or resistance that is known here, "
            "and was taken as °C; --unit says otherwise"
        )
    else:
        notes.append(f"{label} names no unit of temperature and was taken as °C; --unit says otherwise")
    return "C"


def channel_column(columns: list[Column]) -> Column | None:
    """A scanner writes its thermometers in turn into one column, and says in another whose turn it is."""
    for column in columns:
        named = names.words(column.name) in ("channel", "ch", "kanal", "place", "sensor", "probe")
        spelled = all(re.fullmatch(r"(?i)ch(annel)? ?\d+", cell) for cell in column.cells)
        if column.cells and (spelled or (named and not re.search(r"\d[.,]\d", " ".join(column.cells)))):
            return column
    return None
