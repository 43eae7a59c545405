"""A small table: its title lines, its header and its rows."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from daq.readers.tables.numbers import AmbiguousNumber, decimal_mark, marks_shown, to_number
from daq.readers.tables.source import Source, is_comment, is_value, read_source, split
from daq.readers.tables.xlsx import ZIP, read_sheets
from sequences.inputs.textfile import read_bytes
from thermometry.errors import InputError

MAX_BYTES = 8 * 1024**2
MAX_ROWS, MAX_SHEETS = 50_000, 20
_UNIT = re.compile(
    r"[(\[].*[)\]]|pp[mbt]\w{0,2}|\w{1,4}/\w{1,3}|[mµ]?(K|A|Ω|[oO]hms?)|°C|[cm]?m|[hk]?Pa|mmHg|%|-"
)


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """The header and all rows have the same number of cells."""

    path: Path
    header: list[str] | None
    rows: list[Row]
    preamble: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    decimal_mark: str | None = "."  # None where the file leaves it in doubt

    def number(self, text: str, line: int, column_name: str) -> float:
        where = f"{self.path}, line {line}, {column_name}"
        try:
            value = to_number(text, self.decimal_mark)
        except AmbiguousNumber as doubt:
            raise InputError(f"{where}: {doubt}") from None
        if value is None:
            raise InputError(
                f"{where}: " + (f"{text[:40]!r} is not a number" if text.strip() else "is empty")
            )
        return value


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _start(rows: list[Row]) -> tuple[int | None, int]:
    """The index of the header, and of the first row below it."""
    valued = [row for row in rows if any(map(is_value, row.cells))]
    widths = Counter(map(_filled, valued or rows))
    usual = max(widths, key=lambda width: (widths[width], width))
    header = None
    for index, row in enumerate(rows):
        if _filled(row) < min(2, usual):
            continue
        if any(map(is_value, row.cells)):
            # "Date:, 2024-03-01" is part of the title if a fuller line of names follows.
            following = rows[index + 1 : index + 20]
            names = [later for later in following if not any(map(is_value, later.cells))]
            below = [later for later in valued[-1:] if names and later.line > names[-1].line]
            titled = header is None or _filled(rows[header]) < usual
            fuller = any(_filled(later) > _filled(row) for later in names)
            if titled and below and (fuller or row.cells[0].endswith(":")):
                continue
            return header, index if header is None else header + 1
        if header is None or _filled(row) > _filled(rows[header]) or rows[header].cells[0].endswith(":"):
            header = index
    return header, 0 if header is None else header + 1


def _commented_header(comments: list[Row], first: Row, separator: str) -> Row | None:
    """numpy and gnuplot put the names in a comment just above the first row."""
    for comment in comments:
        if comment.line == first.line - 1:
            text = comment.cells[0]
            cells = split(text if text[1:2] == separator != " " else text.lstrip("#%!/ "), separator)
            if len(cells) == len(first.cells) and not any(map(is_value, cells)):
                return Row(comment.line, cells)
    return None


def _is_units(row: Row) -> bool:
    return all(_UNIT.fullmatch(cell) for cell in row.cells if cell)


def _mark(rows: list[Row]) -> str | None:
    cells = [cell for row in rows for cell in row.cells]
    shown = marks_shown(cells)
    if shown:
        return shown.pop() if len(shown) == 1 else None
    commas = any("," in cell and is_value(cell) for cell in cells)
    return None if commas else "."


def read_table(
    path: Path, *, decimal: str | None = None, max_bytes: int = MAX_BYTES, max_rows: int = MAX_ROWS
) -> Table:
    mark = decimal_mark(decimal)
    return table_of(read_source(path, max_bytes, max_rows), mark)


def sources_in(path: Path) -> list[Source]:
    """One for each sheet of a workbook, whose path then names the sheet too."""
    if not (raw := read_bytes(path, MAX_BYTES)).startswith(ZIP):
        return [read_source(path, MAX_BYTES, MAX_ROWS)]
    return [
        Source(Path(f"{path}, sheet {title}") if title else path, lines, "\t", True, [])
        for title, lines in islice(read_sheets(path, raw, MAX_BYTES, MAX_ROWS), MAX_SHEETS + 1)
    ]


def table_of(source: Source, mark: str | None = None) -> Table:
    path, rows, comments = source.path, [], []
    for number, line in enumerate(source.lines, 1):
        if is_comment(line):
            comments.append(Row(number, [line.strip()]))
        elif cells := split(line, source.separator):
            rows.append(Row(number, cells))
    if not rows:
        raise InputError(f"{path}: holds no table")
    header_at, first = _start(rows)
    if header_at is None and (comment := _commented_header(comments, rows[first], source.separator)):
        comments = [other for other in comments if other.line != comment.line]
        rows.insert(first, comment)
        header_at = first
    top = first if header_at is None else header_at
    above = rows[:top] + [comment for comment in comments if comment.line < rows[top].line]
    preamble = [" ".join(filter(None, row.cells)) for row in sorted(above, key=lambda row: row.line)]
    margin = min(next(index for index, cell in enumerate(row.cells) if cell) for row in rows[top:])
    width = max(len(row.cells) for row in rows[top:])
    body = [Row(row.line, (row.cells + [""] * (width - len(row.cells)))[margin:]) for row in rows[top:]]
    header = None if header_at is None else body.pop(0).cells
    if header and body and _is_units(body[0]):
        units = [cell.strip("()[]") for cell in body.pop(0).cells]
        header = [f"{name} ({unit})" if unit else name for name, unit in zip(header, units, strict=True)]
    body = [row for row in body if row.cells != header]  # repeated on each printed page
    if not body:
        raise InputError(f"{path}: has no rows below its header")
    if header and source.separator == ",":
        for row in body:
            named = len(rows[top].cells) - margin
            if any(cell.isdigit() for cell in row.cells[named:][:1]) and row.cells[named - 1][-1:].isdigit():
                raise InputError(
                    f"{path}, line {row.line}: more cells than the header names; "
                    "a number with a comma in it needs quotes, or a decimal point"
                )
    notes = list(source.notes)
    if mark is None and (mark := _mark(body)) == ",":
        notes.append("numbers were read with a decimal comma")
    return Table(path, header, body, preamble, notes, mark)
