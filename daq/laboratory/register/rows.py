"""A laboratory's own table of equipment, one row for each item or calibration, in the register's keys."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel

from daq.readers.concentrations import plain
from daq.readers.logs.stamps import DAY_S, Form, read_stamps
from daq.readers.points import point_named
from daq.readers.tables.numbers import decimal_mark
from daq.readers.tables.table import MAX_SHEETS, Table, sources_in, table_of
from daq.readers.units import coverage_factor, millikelvins
from daq.station.equipment import KINDS
from thermometry.coefficients import range_of
from thermometry.errors import InputError, OptionError

MOST_ROWS = 20_000
CALIBRATIONS: dict[str, type[BaseModel]] = {
    kind: get_args(entry.model_fields["calibrations"].annotation)[0] for kind, entry in KINDS.items()
}
_TYPES = {
    key: {field.annotation, *get_args(field.annotation)}
    for model in (*KINDS.values(), *CALIBRATIONS.values())
    for key, field in model.model_fields.items()
    if key not in ("format", "calibrations", "uncertainty", "assays", "former_names")
} | {"stability_ppm": {float}}  # a resistor's own u_ppm; that of a row is its calibration's
_OHM = "(ohms?|ω)?"
# Against a heading's letters and digits alone.
_HEADINGS = {
    "name": "id|item|asset(no|number|id)?|thermometer|sprt|cell|(thermometer|item|cell)(name|id)",
    "kind": "category",
    "maker": "manufacturer|make|mfr",
    "model": "model(no|number)",
    "serial": "serial(no|nr|number)|sn",
    "interval_months": "(calibration)?intervalmonths?",
    "max_C": "(max|maximum|highest)(t|temp|temperature)?(degc|c)|ratedc",
    "min_C": "(min|minimum|lowest)(t|temp|temperature)?(degc|c)",
    "metal": "(fixed)?point",
    "date": "(cal|calibration)date|calibrated(on)?|dateofcalibration",
    "due": "duedate|next(cal|calibration)(due|date)?",
    "by": "calibratedby|lab|laboratory",
    "certificate": "(cert|certificate|report)(no|nr|number)?",
    "r_tpw_ohm": f"r(tpw|tp|wtp|water|001c?|27316k?){_OHM}",
    "ohm": "(r|value|resistance)(ohms?|ω)",
    "t90_C": "(assignedvalue|t90|temperature)(degc|c)",
    "depth_m": "(immersion|depth|immersiondepth)(m|cm|mm)",
    "u_mK": r"(u|(standard|expanded)?uncertainty)(k\d+|95)?(mk|uk)(k\d+|95)?",
    "u_ppm": r"(u|(standard|expanded)?uncertainty)(k\d+|95)?ppm(k\d+|95)?",
}
_KIND_WORDS = {
    "thermometer": "thermometers?|(ht)?sprts?|prts?|secondary( prt)?",
    "cell": "(fixed[- ]point |water )?cells?",
    "resistor": "(standard )?resistors?",
    "bridge": "(resistance )?bridges?",
}
# A list of equipment has these too, and they belong to a bench.
_OF_A_BENCH = (
    r".*\b(furnace|oven|bath|controller|scanner|switch ?box|multiplexer|gauge|logger|voltmeter|adapter)s?"
)
_YES, _NO, _EMPTY = ("yes", "y", "true", "1", "x"), ("no", "n", "false", "0"), ("", "-", "–", "n/a")
TELLING = {"metal": "cell", "r_tpw_ohm": "thermometer", "u_ratio": "bridge", "ohm": "resistor"}
ORDERS = ("dmy", "mdy", "ymd")


class Given(NamedTuple):
    where: str
    values: dict[str, Any]
    hint: str | None  # the kind that its table's headings or name suggest


def _letters(heading: str) -> str:
    return re.sub(r"[\W_]", "", plain(heading))


_KEYS = {_letters(key): key for key in _TYPES}


def kind_named(text: str, whole: bool = True) -> str | None:
    find = re.fullmatch if whole else re.search
    found = [kind for kind, words in _KIND_WORDS.items() if find(rf"\b(?:{words})\b", plain(text))]
    return found[0] if len(found) == 1 else None


def _is_of_a_bench(kind: str) -> bool:
    return bool(re.fullmatch(_OF_A_BENCH, plain(kind)))


def _key(heading: str, cells: Sequence[str]) -> str | None:
    if (letters := _letters(heading)) == "type":
        return "kind" if all(kind_named(each) or _is_of_a_bench(each) for each in cells if each) else "model"
    if letters in _KEYS or range_of(letters):
        return _KEYS.get(letters, letters)
    return next((key for key, pattern in _HEADINGS.items() if re.fullmatch(pattern, letters)), None)


def _scale(key: str, heading: str, path: Path) -> float:
    if key == "depth_m":
        return {"cm": 1e-2, "mm": 1e-3}.get(_letters(heading)[-2:], 1.0)
    if key not in ("u_mK", "u_ppm"):
        return 1.0
    k, may_be_expanded = (
        coverage_factor(heading),
        re.match(r"U(?![A-Za-z_])|(?i:uncertainty)", heading.strip()),
    )
    if k == 1 and may_be_expanded and not re.search(r"k ?= ?1\b", plain(heading)):
        raise InputError(f"{path}: the heading {heading!r} must give its coverage factor, such as k = 2")
    return ((millikelvins(heading) or 1.0) if key == "u_mK" else 1.0) / k


def _dates(table: Table, columns: Sequence[int], order: str | None) -> dict[str, date]:
    """All of a table's are in one order."""
    lines = {row.cells[at]: row.line for row in reversed(table.rows) for at in columns}
    if not (texts := [text for text in lines if plain(text) not in _EMPTY]):
        return {}
    readings = read_stamps(texts, Form(True, False, False, False))
    if order and "" not in readings:
        readings = {order: readings.get(order, 0 * next(iter(readings.values())) + math.nan)}
    whole = {name: seconds for name, seconds in readings.items() if not any(map(math.isnan, seconds))}
    if not whole:
        best = min(readings.values(), key=lambda seconds: sum(map(math.isnan, seconds)))
        line, text = min(
            (lines[text], text) for text, t_s in zip(texts, best, strict=True) if math.isnan(t_s)
        )
        raise InputError(
            f"{table.path}, line {line}: {text[:40]!r} is no date like the others, such as 2025-01-31"
        )
    first, *others = whole.values()
    for text, *read_s in zip(texts, first, *others, strict=True):
        if len(set(read_s)) > 1:
            why = f"{text!r} can be read in more than one order; give --date-order {' or '.join(whole)}"
            raise OptionError(f"{table.path}, line {lines[text]}: {why}", "date-order")
    return {
        text: date(1970, 1, 1) + timedelta(days=t_s // DAY_S) for text, t_s in zip(texts, first, strict=True)
    }


def _value(table: Table, line: int, heading: str, key: str, text: str) -> Any:
    where, types = f"{table.path}, line {line}, {heading}", _TYPES.get(key, {float})
    if key == "metal":
        return point_named(text, where).symbol
    if key == "grade":
        return {"sprt": "SPRT", "prt": "secondary"}.get(plain(text), plain(text))
    if bool in types:
        if plain(text) not in _YES + _NO:
            raise InputError(f"{where}: {text[:40]!r} is neither yes nor no")
        return plain(text) in _YES
    if not types & {float, int}:
        return " ".join(text.split())
    number = table.number(text, line, heading)
    if (scale := _scale(key, heading, table.path)) != 1:
        number = float(f"{number * scale:.12g}")
    return int(number) if int in types and number.is_integer() else number


def _columns(table: Table) -> dict[str, int]:
    header, columns = table.header or [], dict[str, int]()
    for at, heading in enumerate(header):
        key = _key(heading, [row.cells[at] for row in table.rows])
        if key and columns.setdefault(key, at) != at:
            raise InputError(
                f"{table.path}: {header[columns[key]]!r} and {heading!r} are headings for the same thing"
            )
    return columns


def _rows(table: Table, columns: dict[str, int], order: str | None) -> Iterator[Given]:
    header, hint = table.header or [], kind_named(table.path.name.rpartition(", sheet ")[2], whole=False)
    if len(kinds := [kind for key, kind in TELLING.items() if key in columns]) == 1:
        hint = kinds[0]
    dated = [at for key, at in columns.items() if date in _TYPES.get(key, ())]
    dates = _dates(table, dated, order)
    for row in table.rows:
        filled = {key: at for key, at in columns.items() if plain(row.cells[at]) not in _EMPTY}
        values = {
            key: dates[row.cells[at]]
            if at in dated
            else _value(table, row.line, header[at], key, row.cells[at])
            for key, at in filled.items()
        }
        yield Given(f"{table.path}, line {row.line}", values, hint)


def read_rows(
    path: Path, order: str | None = None, decimal: str | None = None
) -> tuple[list[Given], list[str]]:
    """Of every sheet; and notes of all that was not taken."""
    if order not in (None, *ORDERS):
        raise OptionError(f"--date-order must be one of {', '.join(ORDERS)}", "date-order")
    found, notes, sources = list[Given](), list[str](), sources_in(path)
    if len(sources) > MAX_SHEETS:
        raise InputError(f"{path}: has more sheets than the limit of {MAX_SHEETS}")
    for source in sources:
        if len(sources) > 1 and len(source.lines) < 2:
            notes.append(f"{source.path} is left out, since it holds no table.")
            continue
        columns = _columns(table := table_of(source, decimal_mark(decimal)))
        if not columns.keys() & {"name", "serial"}:
            notes.append(f"{table.path} is left out, since it has no heading name or serial.")
            continue
        if len(found) + len(table.rows) > MOST_ROWS:
            raise InputError(f"{path}: has more rows than the limit of {MOST_ROWS:,}")
        others = [
            row for row in table.rows if "kind" in columns and _is_of_a_bench(row.cells[columns["kind"]])
        ]
        if others:
            names = ", ".join(row.cells[columns.get("name", columns.get("serial", 0))] for row in others)
            notes.append(f"{table.path}: these belong to a bench, and not in the register: {names}.")
        left_out = {row.line for row in others}
        found += _rows(
            replace(table, rows=[row for row in table.rows if row.line not in left_out]), columns, order
        )
        unread = [each for at, each in enumerate(table.header or ()) if each and at not in columns.values()]
        notes += [f"{table.path}: these columns are not taken: {', '.join(unread)}."] if unread else []
        notes += (f"{table.path}: {each}." for each in table.notes)
    if not found:
        raise InputError(f"{path}: has no table with a heading name or serial")
    return found, notes
