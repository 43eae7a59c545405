"""Tables written as an Excel workbook, in which text is never taken for a formula or a number."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter

from daq.text import printable

SHEET_ROWS = 1_048_576  # Excel's limit, the heading included
_WIDTHS = {"time_utc": 26, "step": 24, "text": 90, "key": 48, "value": 40}


class Sheet(NamedTuple):
    title: str
    columns: Sequence[str]
    rows: Iterable[Sequence[object]]


def _cell(page: Any, value: object) -> object:
    if not isinstance(value, str):
        return value
    cell = WriteOnlyCell(page, printable(value))
    cell.data_type = "s"
    if value.lstrip().startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # so that it is still text after someone edits the cell
    return cell


def _page(book: Workbook, title: str, columns: Sequence[str]) -> Any:
    page = book.create_sheet(title)
    page.freeze_panes = "A2"
    for number, name in enumerate(columns, 1):
        page.column_dimensions[get_column_letter(number)].width = _WIDTHS.get(name, max(15, len(name) + 2))
    page.append([_cell(page, name) for name in columns])
    return page


def write_workbook(out: Path | IO[bytes], sheets: Iterable[Sheet]) -> list[int]:
    """Returns each table's number of rows. One too long for a sheet goes on in further sheets."""
    book, counts, room = Workbook(write_only=True), [], SHEET_ROWS - 1
    for title, columns, rows in sheets:
        page, count = _page(book, title, columns), 0
        for row in rows:
            if count and count % room == 0:
                page = _page(book, f"{title} {count // room + 1}", columns)
            page.append([_cell(page, value) for value in row])
            count += 1
        counts.append(count)
    book.save(out)
    return counts
