"""A file as numbered lines, and the rule that splits them into cells."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from daq.readers.tables.numbers import is_number
from daq.readers.tables.tdms import read_tdms
from daq.readers.tables.xlsx import ZIP, read_workbook
from sequences.inputs.textfile import decode, read_bytes
from thermometry.errors import InputError

MAX_LINE_LENGTH = 20_000
BLANKS, WIDE_BLANKS, UNSPLIT = " ", "  ", "\0"
_INVISIBLE = "\ufeff\u200b"
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type
_COMMENT = ("#", "//", "%", "!", '"#', "```")
_DATE = r"\d{1,2}(?:st|nd|rd|th|\.)? (?:de )?[^\W\d]{3,10}\.?,?(?: de)?|[^\W\d]{3,10}\.? {1,2}\d{1,2}(?:st|nd|rd|th)?,?"
_WEEKDAY = r"(?:[^\W\d]{2,10}(?:-feira)?\.?,? )"
_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm]\b)?(?: [A-Z]{3,4}\b)?"
# With words in it, so that it may hold blanks and commas of its own.
_WORDY_STAMP = re.compile(
    rf"{_WEEKDAY}?(?:{_DATE})(?: \d{{4}},?(?: at| um| à)? {_CLOCK}"
    rf"| {_CLOCK}(?: (?:19|20)\d\d\b(?![.:]|,\d+(?![.\d])))?)"
    rf"|{_WEEKDAY}\d+[-/.]\w+[-/.]\d+,? {_CLOCK}"
)
_STAMP = re.compile(
    rf"\d+:\d\d|\d+[-/.]\w+[-/.]\d\d|\d{{8}}[T_ -]\d{{6}}|{_WEEKDAY}?(?:{_DATE}) (?:19|20)\d\d$"
    rf"|(?:{_WORDY_STAMP.pattern})"
    r"|[^\W\d]{3,9}[-/]\d\d?[-/]\d\d"
)


@dataclass(frozen=True)
class Source:
    path: Path
    lines: list[str]
    separator: str
    ends_whole: bool  # a file that stops in mid-line may have been cut there
    notes: list[str]


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT)


def split(line: str, separator: str) -> list[str]:
    """Trimmed cells, without the empty ones at the end."""
    if separator == BLANKS:
        cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t]+', line)]
    elif separator == WIDE_BLANKS:
        cells = re.split(r"[ \t]{2,}|\t", line.strip())
    elif separator == UNSPLIT:
        cells = [line.strip().strip('"')]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_value(cell: str) -> bool:
    """A number, a limit, a date or a time: what no column is named."""
    return is_number(cell.lstrip("<>≤≥± ")) or bool(_STAMP.match(cell))


def spread(lines: list[str], count: int = 150) -> list[str]:
    """A sample from the whole length of the file."""
    return lines[:: max(1, len(lines) // count) | 1]


def _separator(lines: list[str]) -> str:
    """The one that splits most lines alike, and into values."""
    sample = [line for line in spread(lines) if line.strip() and not is_comment(line)]
    sample = [line for line in sample if re.search(r"\d", line)] or sample
    scores: dict[str, float] = {}
    for separator in ("\t", ";", "|", ",", WIDE_BLANKS, BLANKS):
        rows = [cells for line in sample if len(cells := split(line, separator)) > 1]
        if not rows:
            continue
        # Tabs and semicolons rarely occur by chance; commas and blanks do.
        if separator in "\t;|" and 2 * len(rows) > len(sample):
            return separator
        # A comma with no digit on one side is no decimal mark.
        plain = separator == "," and sum(bool(re.search(r"\D,|,\D", line)) for line in sample)
        if plain > 0.9 * len(sample) and not any(_holds_two(cell) for cells in rows for cell in cells):
            return separator
        # Columns set wide apart may hold single blanks, as in a title or in "cell A".
        if separator == WIDE_BLANKS and len(rows) >= 0.7 * len(sample) and scores.get(",", 0) < len(rows):
            return separator
        alike = Counter(map(len, rows)).most_common(1)[0][1]
        clean = sum(any(map(is_value, cells)) and not any(map(_is_unsplit, cells)) for cells in rows)
        scores[separator] = 2 * clean + len(rows) + alike / 2
    return max(scores, key=scores.__getitem__, default=",")


def _holds_two(cell: str) -> bool:
    words = cell.split()
    return len(words) > 1 and not is_number(cell) and is_number(words[-1]) and is_value(words[-2])


def _is_unsplit(cell: str) -> bool:
    """Whether it is several values, as `09:00:00,231.9` is."""
    parted = (
        "," in cell and not is_number(cell) and not re.fullmatch(r"[^,]*\d:\d\d,\d+(Z|[-+][\d:]+)?", cell)
    )
    return _holds_two(cell) or (parted and any(map(is_value, cell.split(","))))


def _quote_stamps(lines: list[str]) -> None:
    """`Friday, March 14, 2025 09:00` must stay one cell, whatever parts the cells."""
    sample = [line for line in spread(lines) if line.strip()]
    if 2 * sum('"' not in line and bool(_WORDY_STAMP.search(line[:200])) for line in sample) > len(sample):
        lines[:] = [line if '"' in line else _WORDY_STAMP.sub(r'"\g<0>"', line, 1) for line in lines]


def _join_quoted(lines: list[str], separator: str) -> None:
    """A quoted cell may hold line breaks. Its lines are joined, and the numbering kept."""
    opening = re.compile(rf'(^|{re.escape(separator)})"([^"]|"")*$')
    for index, line in enumerate(lines):
        if line.count('"') % 2 and opening.search(line):
            for end in range(index + 1, min(index + 20, len(lines))):
                if lines[end].count('"') % 2:
                    lines[index : end + 1] = [" ".join(lines[index : end + 1])] + [""] * (end - index)
                    break


def _without_holes(text: str) -> tuple[str, list[str]]:
    """Skip the NULs of a power cut, and the pieces of rows that they cut. Lines keep their numbers."""
    if "\0" not in text:
        return text, []
    lines = text.split("\n")
    holed = [at for at, line in enumerate(lines) if "\0" in line]
    for at in holed:
        after = lines[at].rpartition("\0")[2]
        # A logger that starts again writes a whole row. It is known by its likeness to one beside it.
        shapes = [
            re.sub(r"\d", "0", line) for line in (after, *lines[max(at - 1, 0) : at], *lines[at + 1 : at + 2])
        ]
        lines[at] = after if shapes[0] in shapes[1:] else ""
    where = (
        f"line {holed[0] + 1}" if len(holed) == 1 else f"{len(holed)} places, first at line {holed[0] + 1}"
    )
    count = text.count("\0")
    return "\n".join(lines), [
        f"skipped {count:,} NUL bytes, as a power cut leaves them, and any row that they cut ({where})"
    ]


def read_source(path: Path, max_bytes: int, max_rows: int, skip_holes: bool = False) -> Source:
    """A log can do without the rows that a power cut took, and so may `skip_holes`. A table cannot."""
    raw = read_bytes(path, max_bytes)
    if raw.startswith(ZIP):
        lines, notes = read_workbook(path, raw, max_bytes, max_rows)
        return Source(path, lines, "\t", True, notes)
    if raw.startswith(b"TDSh"):
        raise InputError(f"{path}: this is only the index of a TDMS file; give the .tdms file itself")
    if raw.startswith(b"TDSm"):
        lines, notes = read_tdms(path, raw, max_rows)
        return Source(path, lines, "\t", True, notes)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or password-protected Excel file; save it as xlsx or CSV")
    text = decode(raw, path, skip_holes)
    for character in _INVISIBLE:
        text = text.replace(character, "")
    if not text.isascii() and re.search("[！-～]", text):
        text = text.translate(_FULL_WIDTH)
    if text.count("\n") > max_rows:
        raise InputError(f"{path}: more rows than the limit of {max_rows:,}")
    text, notes = _without_holes(text)
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        raise InputError(f"{path}: has a line longer than the limit of {MAX_LINE_LENGTH:,} characters")
    ends_whole = not lines[-1]
    while lines and not lines[-1].strip():
        lines.pop()
    if not lines:
        raise InputError(f"{path}: the file is empty")
    if declared := re.fullmatch(r'"?sep=([^"])"?[,;\s]*', lines[0], re.IGNORECASE):
        lines[0], separator = "", declared[1]
    else:
        if not any(sign in lines[len(lines) // 2] for sign in "\t;|"):
            _quote_stamps(lines)
        separator = _separator(lines)
    if '"' in text:
        _join_quoted(lines, separator)
    return Source(path, lines, separator, ends_whole, notes)
