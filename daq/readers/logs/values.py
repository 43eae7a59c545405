"""Columns of text as arrays of numbers."""

import math
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from daq.readers.logs.layout import Layout, without_unit
from daq.readers.tables.numbers import AmbiguousNumber, is_number, marks_shown, to_number
from thermometry.errors import InputError, OptionError

Floats = NDArray[np.float64]
_CHUNK = 1024


def find_mark(layout: Layout) -> str | None:
    """The file's decimal mark, or None where it is in doubt."""
    rows = layout.head + layout.sample
    columns = [[without_unit(cell)[0] for cell in cells] for cells in zip(*rows, strict=True)]
    if shown := marks_shown(cell for cells in columns for cell in cells):
        return shown.pop() if len(shown) == 1 else None
    numbers = [found for cells in columns if (found := list(filter(is_number, cells)))]
    if not any("," in cell for cells in numbers for cell in cells):
        return "."
    # 231,928 all the way down is no temperature in thousands.
    decimals = any(all(cell.lstrip("+-").find(",") > 1 for cell in cells) for cells in numbers)
    return "," if decimals or layout.separator == ";" else None


def _one(cell: str, mark: str | None) -> float:
    if mark == "." or "." not in cell:
        try:
            return float(cell.replace(",", ".") if mark == "," else cell)
        except ValueError:
            pass
    value = to_number(without_unit(cell.strip())[0], mark) if cell else None
    return math.nan if value is None else value


def read_numbers(layout: Layout, column: int, cells: list[str], mark: str | None) -> Floats:
    """NaN for a cell that holds no number."""
    values = np.full(len(cells), np.nan)
    typical = layout.sample[len(layout.sample) // 2][column]
    number, unit = without_unit(typical)
    suffix = typical[len(number) :]
    for at in range(0, len(cells), _CHUNK):
        chunk = cells[at : at + _CHUNK]
        if mark == "." and not suffix:
            with suppress(ValueError):
                values[at : at + _CHUNK] = np.fromiter(map(float, chunk), float, len(chunk))
                continue
        text = "\n".join(chunk).replace(suffix, "") if suffix else "\n".join(chunk)
        if not text.strip():
            continue
        if (mark == "." and suffix) or (mark == "," and "." not in text):
            bare = (text.replace(",", ".") if mark == "," else text).split("\n")
            with suppress(ValueError):
                values[at : at + _CHUNK] = np.fromiter(map(float, bare), float, len(chunk))
                continue
        for index, cell in enumerate(chunk, at):
            if (own := without_unit(cell.strip())[1]) and unit and own != unit:
                where = f"{layout.source.path}, line {layout.start + index + 1}"
                raise InputError(
                    f"{where}: {cell.strip()} is not in {unit}, as the others are; split the file there"
                )
            try:
                values[index] = _one(cell, mark)
            except AmbiguousNumber as doubt:
                where = f"{layout.source.path}, line {layout.start + index + 1}, {layout.label(column)}"
                raise OptionError(f"{where}: {doubt}", "decimal") from None
    values[~np.isfinite(values)] = np.nan
    return values


def is_overload(values: Floats) -> NDArray[np.bool_]:
    """SCPI instruments write 9.9E37, and loggers a row of nines."""
    return (np.abs(values) >= 9999) | ((values <= -999) & (values > -1000))
