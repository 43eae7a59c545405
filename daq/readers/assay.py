"""Reading a chemical assay, as laboratories deliver it."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from daq.readers.concentrations import Basis, Unit, find_basis, find_unit, plain
from daq.readers.tables import Row, Table, read_table
from thermometry.cells.impurities import Impurity, element_symbol, moles_per_mass
from thermometry.errors import InputError
from thermometry.fixed_points import FixedPoint

MOST_MASS_FRACTION = 0.02  # beyond this the metal is an alloy, or the unit is wrong

_NUMBER = r"[-+]?(?:\d[\d.,' ]*|[.,]\d+)(?:e[-+]?\d+)?"
_VALUE = re.compile(
    rf"(?P<limit><=|=<|<|≤|⩽)?\s*(?P<c>{_NUMBER})\s*(?:(?:±|\+/-)\s*(?P<u>{_NUMBER}))?\s*(?P<unit>[^\d\s].*)?"
)
_HOST = re.compile(r"matrix|bulk|major|main|base|balance|bal\.?|host|rem(ainder|\.)?")
_UNDETECTED = re.compile(r"n\.? ?d\.?|n/d|not detected|b\.?d\.?l\.?|< ?(lod|loq|dl|mdl)")
_UNMEASURED = re.compile(
    r"[-–—/]*|n\.? ?[am]\.?|n/a|not (measured|analy[sz]ed|determined)|source|binder|electrode|interf\w*\.?"
)
_FOOTER = re.compile(r"(total|sum|purity|note|remark|comment|end|date|signed|analy|approved|method)|[#*]")
_ROLES = {
    "unit": re.compile(r"^units?$"),
    "uncertainty": re.compile(r"uncert|\bunc\b|^u\b|±|\+/-|\br?sd\b|std|error|sigma"),
    "limit": re.compile(r"\b(lod|loq|m?dl)\b|limit"),
    "other": re.compile(
        r"^(z|no\.?|#|mass|m/z)$|atomic (number|mass|weight)|isotope|method|note|remark|comment"
    ),
}
_MOST_ROWS = 500  # of a file that may be an assay


@dataclass(frozen=True)
class Assay:
    impurities: list[Impurity]
    warnings: list[str]


@dataclass
class _Block:
    """One element column, and the columns that belong to it."""

    element: int
    values: list[int] = field(default_factory=list)
    roles: dict[str, int] = field(default_factory=dict)


def cell(row: Row, column: int | None) -> str:
    return row.cells[column].strip() if column is not None and column < len(row.cells) else ""


def element_in(text: str) -> str | None:
    """From `Fe`, `iron`, `Iron (Fe)` or `Fe*`."""
    found = {element_symbol(word) for word in re.split(r"[\s()*]+", text) if word}
    return found.pop() if len(found) == 1 else None


def _is_value(text: str) -> bool:
    words = plain(text)
    return bool(_VALUE.fullmatch(words) or _UNDETECTED.fullmatch(words) or _HOST.fullmatch(words))


def _header_and_rows(table: Table) -> tuple[list[str], list[Row]]:
    """A first row such as `Si, 270 ppb` holds no plain number, and so looks like a header."""
    for title in table.preamble:
        name, _, rest = title.partition(" ")
        found = _VALUE.fullmatch(plain(rest))
        if element_in(name) and found and (not found["unit"] or find_unit(found["unit"])) and "%" not in rest:
            raise InputError(f"{table.path}: {title!r} stands above the table; put the headings before it")
    header = table.header or []
    if any(
        element_in(name) and (_is_value(text) or _UNMEASURED.fullmatch(plain(text)))
        for name, text in pairwise(header)
    ):
        return [], [Row(table.rows[0].line - 1, header), *table.rows]
    return header, table.rows


def _blocks(header: list[str], rows: list[Row], columns: Iterable[int]) -> list[_Block]:
    blocks: list[_Block] = []
    for column in columns:
        texts = [text for row in rows if (text := cell(row, column))]
        heading = plain(header[column]) if column < len(header) else ""
        role = next((role for role, pattern in _ROLES.items() if pattern.search(heading)), None)
        if not texts:
            continue
        if 2 * sum(bool(element_in(text)) for text in texts) >= len(texts):
            if not blocks or blocks[-1].values:  # else the name beside the symbol
                blocks.append(_Block(column))
        elif not blocks:
            continue
        elif role:
            blocks[-1].roles[role] = column
        elif all(text in ("<", "≤", "<=", "=") for text in texts):
            blocks[-1].roles["sign"] = column
        elif any(map(_is_value, texts)):
            blocks[-1].values.append(column)
        elif all(map(find_unit, texts)):
            blocks[-1].roles["unit"] = column
    return blocks


@dataclass
class _Reader:
    path: Path
    table: Table
    header: list[str]
    host: FixedPoint
    unit: Unit | None
    basis: Basis | None
    warnings: dict[str, None] = field(default_factory=dict)  # an ordered set
    unlimited: list[str] = field(default_factory=list)
    unmeasured: list[str] = field(default_factory=list)

    def heading(self, column: int | None) -> str:
        return self.header[column] if column is not None and column < len(self.header) else ""

    def fault(self, row: Row, cause: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {cause}")

    def value_column(self, block: _Block, wanted: str | None) -> int:
        names = {column: self.heading(column) or str(column + 1) for column in block.values}
        chosen = [c for c in names if wanted is None or plain(wanted) in (plain(names[c]), str(c + 1))]
        if len(chosen) == 1:
            return chosen[0]
        if not names:
            raise InputError(
                f"{self.path}: no concentrations follow the elements in column {block.element + 1}"
            )
        raise InputError(
            f"{self.path}: say with --column which holds the concentrations: {', '.join(map(repr, names.values()))}"
        )

    def _mass_fraction(self, row: Row, element: str, unit: Unit, heading: str) -> float:
        """Of one unit."""
        stated = unit.basis or find_basis(heading)
        if stated and self.basis and stated != self.basis:
            raise self.fault(row, f"{element} is given by {stated}, but --by says {self.basis}")
        basis = stated or self.basis
        if not basis:
            self.warnings["The unit does not say by what: taken as by mass. If by atoms, give --by mole."] = (
                None
            )
        return unit.fraction / (moles_per_mass(element, self.host) if basis == "mole" else 1.0)

    def _amount(self, row: Row, text: str, name: str) -> float:
        if (amount := self.table.number(text.strip(), row.line, name)) < 0:
            raise self.fault(row, f"{name} cannot be negative")
        return amount

    def _split(self, row: Row, text: str, element: str) -> tuple[re.Match[str], Unit | None]:
        found = _VALUE.fullmatch(plain(text))
        unit = find_unit(found["unit"]) if found and found["unit"] else None
        if not found or (found["unit"] and not unit):
            raise self.fault(row, f"{text!r} for {element} is not a concentration, such as 12, <5 or n.d.")
        return found, unit

    def _uncertainty(
        self, row: Row, column: int | None, element: str, c: float, own: Unit, scale: float
    ) -> float | None:
        text, heading = cell(row, column), self.heading(column)
        if _UNMEASURED.fullmatch(plain(text)):
            return None
        found, unit = self._split(row, text.removeprefix("±").removeprefix("+/-"), element)
        u = self._amount(row, found["c"], f"the uncertainty of {element}")
        if coverage := re.search(r"\bk ?= ?([1-9](?:[.,]\d+)?)", plain(heading)):
            u /= float(coverage[1].replace(",", "."))
        elif "expanded" in plain(heading):
            raise self.fault(row, f"add the coverage factor to the heading {heading!r}, as in (k = 2)")
        unit = unit or find_unit(heading)
        percent = unit is not None and unit.fraction == 1e-2
        if re.search(r"\brel|\brsd", plain(heading)) or (percent and own.fraction != 1e-2):
            return c * u * (1e-2 if percent else 1.0)
        if unit and unit.basis:
            return u * self._mass_fraction(row, element, unit, heading)
        return u * scale * (unit.fraction / own.fraction if unit else 1.0)

    def impurity(self, row: Row, block: _Block, column: int, element: str) -> Impurity | None:
        text = cell(row, block.roles.get("sign")).removeprefix("=") + cell(row, column)
        if _UNMEASURED.fullmatch(plain(text)):
            self.unmeasured.append(element)
            return None
        if _HOST.fullmatch(plain(text)):
            raise self.fault(row, f"this is an assay of {element}, not of {self.host.name}")
        heading = self.heading(column)
        if _UNDETECTED.fullmatch(plain(text)):
            limit = cell(row, block.roles.get("limit"))
            if _UNMEASURED.fullmatch(plain(limit)):
                self.unlimited.append(element)
                return None
            text = "<" + limit.lstrip("<≤")
            if find_unit(limit_heading := self.heading(block.roles["limit"])):
                heading = limit_heading
        found, unit = self._split(row, text, element)
        if not unit and (named := cell(row, block.roles.get("unit"))) and not (unit := find_unit(named)):
            raise self.fault(row, f"{named!r} is not a unit of concentration, such as ng/g or ppbw")
        unit = unit or find_unit(heading)
        if unit and self.unit:
            if abs(unit.fraction / self.unit.fraction - 1) > 1e-9:
                raise self.fault(row, f"--unit contradicts the unit that the file gives for {element}")
            unit = Unit(unit.fraction, unit.basis or self.unit.basis)
        if not (unit := unit or self.unit):
            raise self.fault(row, f"{element} has no unit; give --unit, such as ng/g, ppbw or 'at ppm'")
        scale = self._mass_fraction(row, element, unit, heading)
        c = self._amount(row, found["c"], f"the concentration of {element}") * scale
        if c > MOST_MASS_FRACTION:
            raise self.fault(row, f"{c * 100:.3g} % of {element} is no trace: check the unit and --metal")
        if found["u"]:
            u: float | None = self._amount(row, found["u"], f"the uncertainty of {element}") * scale
        else:
            u = self._uncertainty(row, block.roles.get("uncertainty"), element, c, unit, scale)
        return Impurity(element, c, not found["limit"], u)


def is_assay(path: Path) -> bool:
    """Whether most of its rows each name another element. A log's column of units names only one, such as K."""
    with suppress(InputError):
        rows = read_table(path, max_rows=_MOST_ROWS).rows
        columns = zip(*(row.cells for row in rows), strict=True)
        return any(2 * len({*map(element_in, column)} - {None}) > len(rows) for column in columns)
    return False


def read_assay(
    path: Path,
    metal: FixedPoint,
    *,
    unit: str | None = None,
    basis: Basis | None = None,
    column: str | None = None,
    decimal: str | None = None,
) -> Assay:
    given = find_unit(unit) if unit else None
    if unit and not given:
        raise InputError(
            f"--unit: {unit!r} is not a unit of concentration, such as ng/g, ppbw, 'at ppm' or %"
        )
    table = read_table(path, decimal=decimal)
    header, rows = _header_and_rows(table)
    reader = _Reader(path, table, header, metal, given, basis or (given.basis if given else None))
    columns = range(len(rows[0].cells))
    blocks = _blocks(header, rows, columns)
    if len(blocks) == 1 and not blocks[0].values:  # the values may stand to the left of the elements
        blocks = _blocks(header, rows, reversed(columns))
    if not blocks:
        raise InputError(
            f"{path}: no column holds elements; an assay has an element and its value on each row"
        )
    impurities: list[Impurity] = []
    lines: dict[str, int] = {}
    for block in blocks:
        values = reader.value_column(block, column)
        for row in rows:
            name, text = cell(row, block.element), cell(row, values)
            if not (name or text) or (name == reader.heading(block.element) and not _is_value(text)):
                continue
            if not (element := element_in(name)):
                if _is_value(text) and not _FOOTER.match(plain(name)):
                    raise reader.fault(row, f"{name!r} is not an element's symbol or name")
                reader.warnings[f"Line {row.line} was left out: {name!r} is not an element."] = None
                continue
            if element in lines:
                raise reader.fault(row, f"{element} is given twice; it is also on line {lines[element]}")
            lines[element] = row.line
            if element != metal.symbol and (impurity := reader.impurity(row, block, values, element)):
                impurities.append(impurity)
    if not impurities:
        raise InputError(f"{path}: no impurity has a concentration or a detection limit")
    warnings = [*table.notes, *reader.warnings]
    if reader.unlimited:
        warnings.append(
            f"Not detected, with no limit given, so counted as none: {', '.join(reader.unlimited)}."
        )
    if reader.unmeasured:
        warnings.append(f"Listed without a value, so left out: {', '.join(reader.unmeasured)}.")
    return Assay(impurities, warnings)
