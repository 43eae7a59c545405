"""Where a log's readings begin, what its columns are called, and their cells."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import repeat, zip_longest

import numpy as np
from numpy.typing import NDArray

from daq.readers.logs.names import unit_in, unit_named
from daq.readers.tables.numbers import is_number, to_number
from daq.readers.tables.source import BLANKS, WIDE_BLANKS, Source, is_comment, is_value, split, spread
from thermometry.errors import InputError

_MAX_TITLE_LINES = 1000
_CHUNK = 4096
_WITH_UNIT = re.compile(r"(.*\d) {0,3}([^\d\s.,]{1,10}(?:\.? [^\d\s.,]{1,10})?)")
_MOST_HEADER_ROWS = 5


@dataclass(frozen=True)
class Layout:
    source: Source
    separator: str
    names: list[str]  # empty strings where there is no header
    start: int  # index of the first line below the header
    needed: int  # cells up to the last column that nearly always holds a value
    head: list[list[str]]  # the first rows, one after another
    sample: list[list[str]]  # rows from the whole length

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"


def without_unit(cell: str) -> tuple[str, str | None]:
    """`0.56mA` is 0.56 and mA."""
    if (found := _WITH_UNIT.fullmatch(cell)) and (unit := unit_named(found[2])):
        return found[1], unit
    return cell, None


def _holds_value(cell: str) -> bool:
    return is_value(without_unit(cell)[0])


def _rows(lines: list[str], separator: str) -> list[list[str]]:
    rows = (split(line, separator) for line in lines if not is_comment(line))
    return [cells for cells in rows if any(map(_holds_value, cells))]


def _blank_separated_names(line: str, row: list[str]) -> list[str]:
    """Blanks part names, but also a name from its unit, and a date from its time."""
    joined = [i for i in range(1, len(row)) if re.match(r"\d+:\d|[AP]M$", row[i]) and is_value(row[i - 1])]
    for names in (
        split(line, WIDE_BLANKS),
        re.findall(r'"[^"]*"|\S+(?: +(?:[(\[][^)\]]*[)\]]|/ \S+))?', line),
    ):
        if len(names) + len(joined) == len(row):
            for index in joined:
                names.insert(index, names[index - 1])
        if len(names) == len(row):
            return [name.strip('"') for name in names]
    return []


def _heading(line: str, separator: str, row: list[str], valued: list[int]) -> list[str] | None:
    """The line's cells, if they could name the columns or give their units."""
    line = line.strip(" ")
    commented = is_comment(line) and line[1:2] != separator.strip() and not line.startswith('"')
    bare = line.lstrip("#%!/ ") if commented else line
    cells = _blank_separated_names(bare, row) if separator == BLANKS else split(bare, separator)
    if len(cells) <= valued[:2][-1] or cells[0].endswith(":") or is_value(cells[valued[0]]):
        return None
    if commented and (len(cells) < len(row) or (len(cells) > len(row) and separator == ",")):
        return None
    return cells if any(re.search(r"[^\W\d]|°", cells[i]) for i in valued if i < len(cells)) else None


def _are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip("-")]
    known = sum(
        bool(unit_named(cell)) or cell[0] in "([" or ":" in cell or cell in ("TS", "RN") for cell in filled
    )
    return (
        known > 0 and 2 * known >= len(filled) and not any(unit_in(c) and not unit_named(c) for c in filled)
    )


def _header(lines: list[str], separator: str, row: list[str], valued: list[int]) -> tuple[list[str], int]:
    """The names, with the units of any row that gives them, and the index of the line below."""
    rows: list[list[str]] = []
    below = 0
    for index in reversed(range(len(lines))):
        if cells := _heading(lines[index], separator, row, valued):
            rows.append(cells)
            below = below or index + 1
        elif rows and re.search(r"\w", lines[index]):
            break
    shown = [[cells[i] if i < len(cells) else "" for i in valued] for cells in rows[:_MOST_HEADER_ROWS]]
    units_at = next((at for at, cells in enumerate(shown) if _are_units(cells)), None)
    # Below the units there may be a row that says how each column was sampled.
    naming = [
        at for at, cells in enumerate(shown) if at != units_at and len(set(filter(None, cells))) == len(cells)
    ]
    names_at = next(
        (at for at in naming if units_at is not None and at > units_at), naming[0] if naming else None
    )
    if units_at is not None and naming and naming[0] < units_at - 1 and any(map(unit_in, shown[naming[0]])):
        names_at, units_at = naming[0], None  # those units are of a table in the title
    if names_at is None:
        names_at = next((at for at in range(len(shown)) if at != units_at), None)
    if names_at is None:
        return rows[0] if rows else [], below
    names = rows[names_at][: max(len(row), valued[-1] + 1)] if separator != "," else rows[names_at]
    extra = [cells for at, cells in enumerate(rows[:names_at]) if at != units_at and units_at is None]
    for cells in extra:
        names = [" ".join(filter(None, pair)) for pair in zip_longest(names, cells, fillvalue="")]
    for column, unit in enumerate([] if units_at is None else rows[units_at][: len(names)]):
        names[column] += f" ({unit.strip('()[]')})" if unit.strip("-") and unit not in ("TS", "RN") else ""
    return names, below


def _first_row(
    lines: list[str], separator: str, typical: list[str], valued: list[int], needed: int
) -> int | None:
    """Where the regular rows begin. A title may hold lines, and even whole tables, that look like them."""
    kinds = [is_number(without_unit(typical[i])[0]) for i in valued if i < needed]
    first, loose, last, headed, count = None, None, [""], False, 0
    headings: list[list[str]] = []
    for index, line in enumerate(lines[:_MAX_TITLE_LINES]):
        cells = [] if is_comment(line) else split(line, separator)
        if len(cells) < needed or not _holds_value(cells[valued[0]]):
            names = _heading(line, separator, typical, valued) or []
            if len(set(names)) >= max(2, needed) and names not in headings:
                headed, headings = True, [*headings, names]
            continue
        loose = index if loose is None else loose
        held = [without_unit(cells[i])[0] for i in valued if i < needed]
        if any(is_value(cell) and is_number(cell) != kind for cell, kind in zip(held, kinds, strict=True)):
            continue
        if first is None or (headed and 3 * count < len(lines) and not _goes_on(last, cells, valued[0])):
            first = index
        last, headed, count = cells, False, count + 1
    return loose if first is None else first


def _goes_on(before: list[str], after: list[str], column: int) -> bool:
    """Whether two rows that have text between them are of one table."""
    one, other = (to_number(without_unit(cells[column])[0], ".") for cells in (before, after))
    alike = [(is_value(cell), is_number(cell)) for cell in before] == [
        (is_value(c), is_number(c)) for c in after
    ]
    return alike and (one is None or other is None or other > one)


def find_layout(source: Source) -> Layout:
    lines = source.lines
    separator = BLANKS if source.separator == WIDE_BLANKS else source.separator
    rows = _rows(spread(lines), separator)
    rows = rows[len(rows) // 3 :]  # a long title must not outvote a short log
    # With nothing after the comma, the blank within a time stamp passes for the separator.
    stamps_alone = separator == BLANKS and all(
        len(cells) == 2 and re.search(r":[\d.]+[,;]+$", cells[1]) for cells in rows
    )
    if not rows or stamps_alone:
        raise InputError(f"{source.path}: holds no readings")
    filled = Counter(i for cells in rows for i, cell in enumerate(cells) if _holds_value(cell))
    valued = sorted(i for i, count in filled.items() if 5 * count >= len(rows)) or sorted(filled)
    needed = 1 + max((i for i in valued if filled[i] >= 0.9 * len(rows)), default=0)
    usual = Counter(len(cells) for cells in rows if len(cells) > valued[-1]).most_common(1)[0][0]
    typical = next(cells for cells in rows if len(cells) == usual)
    if (first := _first_row(lines, separator, typical, valued, needed)) is None:
        raise InputError(f"{source.path}: no row of readings in the first {_MAX_TITLE_LINES:,} lines")
    names, start = _header(lines[:first], separator, typical, valued)
    if (
        separator == ","
        and 0 < len(names) < needed
        and all(c[-1].isdigit() for c in rows if len(c) >= needed)
    ):
        raise InputError(
            f"{source.path}, line {first + 1}: more cells than the header names; "
            "with decimal commas, save the file with semicolons or tabs between the columns"
        )
    width = max(usual, len(names))

    def padded(some: list[str]) -> list[list[str]]:
        return [(cells + [""] * width)[:width] for cells in _rows(some, separator) if len(cells) >= needed]

    names += [""] * (width - len(names))
    head, sample = padded(lines[first : first + 100]), padded(spread(lines[first:]))
    return Layout(source, separator, names, start, needed, head, sample or head)


def _split_all(lines: list[str], text: str, separator: str) -> list[list[str]]:
    if '"' not in text:
        return [line.split(None if separator == BLANKS else separator) for line in lines]
    if separator != BLANKS and not any(line.count('"') % 2 for line in lines):
        try:
            rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            rows = []
        if len(rows) == len(lines):
            return rows
    return [split(line, separator) for line in lines]


def read_columns(layout: Layout, wanted: set[int]) -> tuple[dict[int, list[str]], NDArray[np.bool_]]:
    """The untrimmed cells of every line from the start on, and which lines have the wrong number."""
    lines, separator, width = layout.source.lines, layout.separator, len(layout.names)
    columns: dict[int, list[str]] = {column: [] for column in wanted}
    counts = np.empty(len(lines) - layout.start, np.int64)
    overlong = np.zeros(len(counts), np.bool_)
    for at in range(0, len(counts), _CHUNK):
        chunk = lines[layout.start + at : layout.start + at + _CHUNK]
        text = separator.join(chunk)
        if separator != BLANKS and '"' not in text:
            found = set(map(str.count, chunk, repeat(separator)))
            # One split for the whole chunk is several times faster than one for each line.
            if len(found) == 1 and max(wanted) < (count := found.pop() + 1) <= width:
                flat = text.split(separator)
                for column, cells in columns.items():
                    cells += flat[column::count]
                counts[at : at + _CHUNK] = count
                continue
        rows = _split_all(chunk, text, separator)
        counts[at : at + _CHUNK] = list(map(len, rows))
        overlong[at : at + _CHUNK] = [len(row) > width and row[width].strip()[:1].isdigit() for row in rows]
        for column, cells in columns.items():
            cells += [row[column] if column < len(row) else "" for row in rows]
    # A run of short lines is a channel that was switched off; one alone has lost some of its text.
    alone = (np.diff(counts, prepend=-1) != 0) & (np.diff(counts, append=-1) != 0)
    return columns, overlong | (alone & (counts < layout.needed))


def last_line_is_cut(layout: Layout, wanted: set[int]) -> bool:
    """Without a line end, a wanted last cell counts only if it is as long as those above it."""
    if layout.source.ends_whole:
        return False
    *above, last = (
        split(line, layout.separator) for line in ["", *layout.source.lines[layout.start :][-20:]]
    )
    column = len(last) - 1
    if column not in wanted:
        return False

    def digits(cell: str) -> tuple[bool, int]:
        parts = re.split("[.,]", cell)
        return len(parts) > 1, len(parts[-1])

    whole = [digits(row[column]) for row in above if len(row) > column and _holds_value(row[column])]
    return bool(whole) and digits(last[column]) < max(whole)
