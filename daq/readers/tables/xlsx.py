"""An xlsx workbook's sheets, as tab-separated lines."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Generator
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

from thermometry.errors import InputError

MAX_UNPACKED_BYTES = 1024**3
MAX_COLUMNS = 1024
ZIP = b"PK\x03\x04"
_MAX_PACKING = 100  # sheets of readings pack 5 to 20 times
_SMALL_BYTES = 4 * 1024**2
_MOST_TEXT_PER_BYTE = 30  # many cells can name one shared text, so this is not bounded by the packing
_MOST_IN_A_ROW, _MOST_BESIDES = 70_000, 300_000  # XML elements, which openpyxl holds in memory all at once
_SHEET_ROWS = 2**20
_NEVER_LOADED = ("xl/calcChain", "xl/charts/", "xl/drawings/", "xl/pivot", "xl/externalLinks/", "xl/media/")


def _check_elements(path: Path, name: str, part: IO[bytes], most_items: int) -> None:
    """Rows and shared texts are read one at a time. All else in a part is read together."""
    streamed = "row" if "sheet" in name.lower() else "si" if "strings" in name.lower() else None
    most_items = min(most_items, _SHEET_ROWS) if streamed == "row" else most_items
    depth = items = inside = besides = fed_bytes = 0

    def refuse(*_: object) -> None:
        raise InputError(f"{path}: its part {name} is far larger than any table needs; save the table as CSV")

    def begin(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, items, inside, besides
        if depth:
            depth, inside = depth + 1, inside + 1
        elif tag.rpartition(":")[2] == streamed:
            depth, inside, items = 1, 0, items + 1
        else:
            besides += 1 + len(attributes) // 10
        if inside > _MOST_IN_A_ROW or besides > _MOST_BESIDES or items > most_items:
            refuse()

    def end(_: str) -> None:
        nonlocal depth
        depth = depth and depth - 1

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = begin, end, refuse
    with suppress(expat.ExpatError):  # openpyxl fails on it too, if it needs it
        while piece := part.read(2**20):
            parser.Parse(piece)
            fed_bytes += len(piece)
            if fed_bytes - parser.CurrentByteIndex > _SMALL_BYTES:  # it is still gathering one tag
                refuse()


def _check_size(path: Path, raw: bytes, max_bytes: int) -> None:
    # zipfile never unpacks more than the directory declares, so the declared sizes can be trusted.
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limit = min(MAX_UNPACKED_BYTES, 8 * max_bytes, max(_SMALL_BYTES, _MAX_PACKING * len(raw)))
        if unpacked > limit:
            raise InputError(
                f"{path}: unpacks to {unpacked // 1024:,} KiB, over the limit of {limit // 1024:,} KiB"
            )
        for name in (name for name in archive.namelist() if not name.startswith(_NEVER_LOADED)):
            with archive.open(name) as part:
                _check_elements(path, name, part, most_items=len(raw))


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        text = repr(value)
        # A fourth decimal keeps 1.234 from passing for thousands beside text cells with commas.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    text = " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _lines(path: Path, sheet: Any, max_rows: int, most_characters: int) -> list[str]:
    sheet.reset_dimensions()  # the declared ones may be wrong, or the whole grid
    lines: list[str] = []
    filled = characters = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > max(max_rows, _SHEET_ROWS) or filled > max_rows:
            raise InputError(f"{path}: more rows than the limit of {max_rows:,}")
        if len(row) > MAX_COLUMNS:
            raise InputError(f"{path}, line {number}: more columns than the limit of {MAX_COLUMNS:,}")
        characters += len(row) + sum(len(value) for value in row if isinstance(value, str))
        if characters > most_characters:
            raise InputError(
                f"{path}, line {number}: more text than the limit of {most_characters:,} characters"
            )
        lines.append("\t".join(map(_text, row)).rstrip("\t") if row else "")
        filled += bool(lines[-1])
    while lines and not lines[-1]:
        lines.pop()
    return lines


def read_sheets(
    path: Path, raw: bytes, max_bytes: int, max_rows: int
) -> Generator[tuple[str, list[str]], None, None]:
    """Each that has data, with its title if the workbook has several. Formulas give their saved values."""
    from openpyxl.reader.excel import ExcelReader

    most_characters = max(_SMALL_BYTES, min(max_bytes, _MOST_TEXT_PER_BYTE * len(raw)))
    try:
        _check_size(path, raw, max_bytes)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            reader: Any = ExcelReader(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
            reader.read_chartsheet = lambda *_: None  # it holds no table, and may be of any size
            reader.read()
            book = reader.wb
            for sheet in book.worksheets:
                if lines := _lines(path, sheet, max_rows, most_characters):
                    yield (sheet.title if len(book.worksheets) > 1 else ""), lines
    except InputError:
        raise
    except Exception:
        # A damaged workbook fails in zipfile, zlib, the XML parser or openpyxl, each its own way.
        raise InputError(f"{path}: not a readable xlsx workbook; save it again as xlsx or CSV") from None


def read_workbook(path: Path, raw: bytes, max_bytes: int, max_rows: int) -> tuple[list[str], list[str]]:
    """The lines of its first sheet with data, and notes."""
    with closing(read_sheets(path, raw, max_bytes, max_rows)) as sheets:
        for title, lines in sheets:
            return lines, [f"read the sheet {title!r}, the first with data"] if title else []
    raise InputError(f"{path}: the workbook is empty")
