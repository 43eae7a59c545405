"""A table of comparisons: one row for each difference between two cells."""

import re

import GTC

from daq.readers.concentrations import plain
from daq.readers.tables import Table
from daq.readers.units import coverage_factor, millikelvins
from thermometry.cells.network import Link
from thermometry.errors import InputError

MOST_ROWS, MOST_MK = 200, 1000.0
_COLUMNS = {
    "u": r"uncert|^u(?![a-z])",
    "difference": r"differ|^delta|^[δΔ∆]",
    "reference": r"^ref|against|^less|^minus",
    "cell": r"cell|name",
}
_EXAMPLE = "cell, reference, difference (mK), u (mK)"


def _role(heading: str) -> str | None:
    return next((role for role, pattern in _COLUMNS.items() if re.search(pattern, plain(heading))), None)


def is_of_differences(table: Table) -> bool:
    return {"difference", "reference"} <= {_role(heading) for heading in table.header or ()}


def read_links(table: Table) -> list[Link]:
    """Names that differ only in their capitals are one cell's."""
    path, header, columns = table.path, table.header or [], dict[str, int]()
    for column, heading in enumerate(header):
        if (role := _role(heading)) and columns.setdefault(role, column) != column:
            raise InputError(
                f"{path}: {header[columns[role]]!r} and {heading!r} are headings for the same thing"
            )
    if columns.keys() != _COLUMNS.keys():
        raise InputError(f"{path}: a table of differences needs headings such as: {_EXAMPLE}")
    if len(table.rows) > MOST_ROWS:
        raise InputError(f"{path}: has {len(table.rows)} comparisons, and the limit is {MOST_ROWS}")
    scales: dict[str, float] = {}
    for role in ("difference", "u"):
        if not (per_unit_mK := millikelvins(heading := header[columns[role]])):
            raise InputError(f"{path}: the heading {heading!r} needs a unit, such as (mK)")
        scales[role] = per_unit_mK / (coverage_factor(heading) if role == "u" else 1)
    links, spellings = [], dict[str, str]()
    for row in table.rows:
        names = [" ".join(row.cells[columns[role]].split()) for role in ("cell", "reference")]
        if not all(names):
            raise InputError(f"{path}, line {row.line}: needs the names of both cells")
        difference_mK, u_mK = (
            scale * table.number(row.cells[columns[role]], row.line, header[columns[role]])
            for role, scale in scales.items()
        )
        if not (abs(difference_mK) <= MOST_MK and 0 < u_mK <= MOST_MK):
            raise InputError(
                f"{path}, line {row.line}: a difference is at most {MOST_MK:g} mK, and its uncertainty is above 0"
            )
        cell, reference = (spellings.setdefault(name.casefold(), name) for name in names)
        links.append(Link(cell, reference, GTC.ureal(difference_mK, u_mK), f"line {row.line}"))
    return links
