"""Tables of resistances in fixed-point cells: one row for each cell, or for each point."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

from daq.readers.concentrations import plain
from daq.readers.points import WATER_WORDS, point_named, point_or_none
from daq.readers.realisations import Realisation, Realisations, WaterPoint
from daq.readers.tables import Row, Table, read_table
from daq.readers.tables.source import is_value
from daq.readers.units import coverage_factor, millikelvins
from sequences.inputs.quantities import PASCALS
from thermometry.cells.comparison import WATER, Value, tabulated_r0_ohm, water_ohm
from thermometry.corrections import STANDARD_PRESSURE_PA
from thermometry.errors import InputError
from thermometry.fixed_points import FIXED_POINTS, NEAR_POINT_K, ZERO_CELSIUS_K, FixedPoint
from thermometry.its90 import reference_slope_per_K, reference_w

MOST_SELF_HEATING = 1e-3  # of the resistance: hundreds of times an SPRT's

_CURRENT = re.compile(r"(√|sqrt|root)? ?\(?(\d+(?:[.,]\d+)?)\)? ?ma(?![a-z])")
_QUANTITIES = {
    "uncertainty": r"^u\b|uncert",
    "w": r"^w( ?\(?t(90)?\)?)?( ?\(.*\)| at .*| ?\d.*ma)?$|resistance ratio",
    "t90": r"^t(90)?\b|temp|assigned",
    "depth": r"depth|immersion|\bhead\b|^h\b",
    "pressure": r"pressure|^p\b",
    "resistance": r"resist|^r[012]?\b|ohm|ω|\d ?ma\b",
    "name": r"cell|name|point|metal|^id$",
}
_UNITS = {
    "depth": {"mm": 1e-3, "cm": 1e-2, "m": 1.0},
    "pressure": PASCALS,
}
_PLAUSIBLE = {
    "depth": (0.0, 0.5, "m"),
    "pressure": (1e3, 3e5, "Pa"),
    "resistance": (0.01, 5000.0, "Ω"),
    "uncertainty": (0.0, 1.0, "Ω"),
    "u_mK": (0.0, 1000.0, "mK"),
    "w": (0.1, 5.0, ""),
    "t90": (-200.0, 1400.0, "degrees"),
}
_COEFFICIENT = r"(?:coefficient )?([abc] ?(?:[4-9]|1[01])?|d)"
_OHMS = {"uohm": 1e-6, "mohm": 1e-3}
MOST_W_OVER_R_K = 0.02  # a certificate's W may come from another water reading than the one that it prints
_EXAMPLE = "R 1 mA (ohm), R 1.414 mA (ohm), depth (mm), pressure (kPa)"


@dataclass(frozen=True)
class _Column:
    index: int
    heading: str
    quantity: str
    of_water: bool
    scale: float = 1.0
    current_mA: float | None = None


def _column(path: Path, index: int, heading: str) -> _Column | None:
    words = plain(heading).replace("ω", "ohm").replace("mm hg", "mmhg")
    rest, of_water = re.subn(WATER_WORDS, "", words)
    quantity = next((name for name, pattern in _QUANTITIES.items() if re.search(pattern, rest.strip())), None)
    if not quantity and of_water and not rest.strip():
        quantity = "resistance"
    if not quantity or (of_water and quantity in ("name", "pressure", "t90", "w")):
        return None
    if re.search(r"self.?heat|d[rwt] ?/ ?d|residual|deviation|correction|^wr\b|bath|ambient|furnace", words):
        return None
    scale = 1.0
    if quantity == "uncertainty":
        in_mK, in_ohm = (
            millikelvins(heading),
            next((size for unit, size in _OHMS.items() if unit in words), 1.0),
        )
        quantity, scale = "u_mK" if in_mK else quantity, (in_mK or in_ohm) / coverage_factor(heading)
    if units := _UNITS.get(quantity):
        named = [size for unit, size in units.items() if unit.lower() in re.findall("[a-z]+", words)]
        if len(named) != 1:
            raise InputError(f"{path}: the heading {heading!r} needs one of the units {', '.join(units)}")
        scale = named[0]
    current_mA = None
    if current := _CURRENT.search(words):
        current_mA = float(current[2].replace(",", "."))
        current_mA = math.sqrt(current_mA) if current[1] else current_mA
    return _Column(index, heading, quantity, bool(of_water), scale, current_mA)


class _Sheet:
    def __init__(self, table: Table, of_points: bool) -> None:
        self.has_ohms, self._of_points = True, of_points
        self.table, self.path, self.warnings = table, table.path, list(table.notes)
        header = table.header or (["point", "R"] if len(table.rows[0].cells) == 2 else [])
        self.columns: list[_Column] = []
        for index, heading in enumerate(header):
            if column := _column(self.path, index, heading):
                self.columns.append(column)
            elif index == 0 and not re.search(WATER_WORDS, plain(heading)):
                self.columns.append(_Column(0, heading, "first", False))
            elif heading or any(row.cells[index] for row in table.rows):
                self.warnings.append(f"The column {heading or index + 1!r} was not used.")
        if not self.find("resistance"):  # then W stands in for it
            self.columns = [
                replace(each, quantity="resistance") if each.quantity == "w" else each
                for each in self.columns
            ]
            self.has_ohms = False
        names = self.find("name") + self.find("first")
        self._by_temperature = of_points and not names and bool(self.find("t90"))
        names = self.find("t90") if self._by_temperature else names
        if not self.find("resistance") or not names:
            raise InputError(f"{self.path}: needs a column of names, then headings such as: {_EXAMPLE}")
        self.names = names[0]
        if of_points:
            self.names = max(
                names, key=lambda each: sum(bool(point_or_none(row.cells[each.index])) for row in table.rows)
            )
        unused = [each for each in names if each != self.names]
        if len(self.find("resistance")) > 1:
            unused += self.find("w")
        self.columns = [each for each in self.columns if each not in unused]
        self.warnings += [f"The column {each.heading!r} was not used." for each in unused]
        self.warnings += [
            f"{each.heading!r} was divided by its coverage factor, {coverage_factor(each.heading):g}."
            for each in self.columns
            if each.quantity in ("uncertainty", "u_mK") and coverage_factor(each.heading) != 1
        ]

    def find(self, quantity: str, of_water: bool = False) -> list[_Column]:
        return [each for each in self.columns if (each.quantity, each.of_water) == (quantity, of_water)]

    def where(self, row: Row) -> str:
        return f"{self.path}, line {row.line}"

    def name(self, row: Row) -> str:
        """In a table that has no names, a point is known by its temperature, in °C or in K."""
        text = row.cells[self.names.index]
        if not (self._by_temperature and is_value(text)):
            return text
        value = self.value(row, self.names)
        for point in FIXED_POINTS:
            if min(abs(value - point.t90_C), abs(value - ZERO_CELSIUS_K - point.t90_C)) <= NEAR_POINT_K:
                return point.name
        raise InputError(
            f"{self.where(row)}: {text} is within {NEAR_POINT_K} K of no fixed point; add a column of names"
        )

    def value(self, row: Row, column: _Column) -> float:
        text = row.cells[column.index]
        number, _, suffix = text.rpartition(" ")
        if suffix.isalpha() and suffix in re.findall(r"\w+", column.heading):  # the heading's unit, repeated
            text = number
        value = self.table.number(text, row.line, column.heading) * column.scale
        low, high, unit = _PLAUSIBLE[column.quantity]
        if not low <= value <= high:
            raise InputError(
                f"{self.where(row)}, {column.heading}: {text} is outside {low:g} to {high:g} {unit}"
            )
        return value

    def optional(self, row: Row, quantity: str, of_water: bool = False) -> float | None:
        columns = self.find(quantity, of_water)
        if len(columns) > 1:
            raise InputError(
                f"{self.path}: {columns[0].heading!r} and {columns[1].heading!r} both give the {quantity}"
            )
        may_be_empty = quantity in ("t90", "w", "u_mK", "uncertainty")
        if not columns or (may_be_empty and row.cells[columns[0].index] in ("", "-", "–", "—")):
            return None
        return self.value(row, columns[0])

    def assigned_C(self, row: Row, point: FixedPoint) -> float | None:
        if (value := self.optional(row, "t90")) is None:
            return None
        # Near one known point, kelvins cannot be mistaken for degrees Celsius.
        for t90_C in (value, value - ZERO_CELSIUS_K):
            if abs(t90_C - point.t90_C) <= NEAR_POINT_K:
                return t90_C
        raise InputError(
            f"{self.where(row)}: {value:g} is not within {NEAR_POINT_K} K of the {point.name} point, {point.t90_C} °C"
        )

    def r0_ohm(self, row: Row, point: FixedPoint, of_water: bool = False) -> Value:
        found = self._r0_ohm(row, of_water)
        if (u_mK := self.optional(row, "u_mK", of_water)) is None:
            return found
        if found.u is not None:
            self.warnings.append("The uncertainty in mK was used, and not the one in ohms.")
        share_per_K = reference_slope_per_K(point.t90_C) / reference_w(point.t90_C)
        return Value(found.value, 1e-3 * u_mK * share_per_K * found.value)

    def _r0_ohm(self, row: Row, of_water: bool) -> Value:
        columns = sorted(self.find("resistance", of_water), key=lambda column: column.current_mA or 0.0)
        u_ohm = self.optional(row, "uncertainty", of_water)
        if len(columns) == 1:
            if columns[0].current_mA:
                self.warnings.append(
                    f"{columns[0].heading!r} has no second current: self-heating is not corrected."
                )
            return Value(self.value(row, columns[0]), u_ohm)
        low, high = columns[0], columns[-1]
        if len(columns) > 2 or not low.current_mA or not high.current_mA or low.current_mA == high.current_mA:
            listed = ", ".join(repr(column.heading) for column in columns)
            raise InputError(
                f"{self.path}: give one resistance, or two at different currents in mA, not {listed}"
            )
        r1_ohm, r2_ohm = self.value(row, low), self.value(row, high)
        if not 0 <= r2_ohm - r1_ohm <= MOST_SELF_HEATING * r1_ohm:
            raise InputError(
                f"{self.where(row)}: {high.heading!r} must be slightly above {low.heading!r}, since current warms"
            )
        return Value(tabulated_r0_ohm(r1_ohm, r2_ohm, low.current_mA, high.current_mA), u_ohm)

    def water(self, row: Row, of_water: bool) -> WaterPoint:
        r0_ohm = self.r0_ohm(row, WATER, of_water)
        if not of_water and (t90_C := self.assigned_C(row, WATER)) is not None:
            warmer = (t90_C - WATER.t90_C) * reference_slope_per_K(WATER.t90_C)
            r0_ohm = Value(r0_ohm.value / (1 + warmer), r0_ohm.u)
        if (depth_m := self.optional(row, "depth", of_water)) is None:
            self.warnings.append("No depth for the water point: its head is not corrected.")
        return WaterPoint(Value(water_ohm(r0_ohm.value, depth_m or 0.0), r0_ohm.u), self.where(row))

    def realisation(self, row: Row, point: FixedPoint, water: WaterPoint) -> Realisation:
        if (depth_m := self.optional(row, "depth")) is None:
            self.warnings.append("No depth for the cells: their head is not corrected.")
        pressure_Pa = STANDARD_PRESSURE_PA if point.triple else self.optional(row, "pressure")
        if pressure_Pa is None:
            self.warnings.append("No pressure for the cells: 101 325 Pa is assumed.")
        if not (name := self.name(row)):
            raise InputError(f"{self.where(row)}: the cell has no name")
        r0_ohm = self.r0_ohm(row, point)
        if (w := self.optional(row, "w")) is not None:
            apart_K = (w - r0_ohm.value / water.ohm.value) / reference_slope_per_K(point.t90_C)
            if abs(apart_K) > MOST_W_OVER_R_K:
                raise InputError(
                    f"{self.where(row)}: W and the resistance at the {point.name} point are {abs(apart_K):.3f} K apart; "
                    "one of them, or R(water), is mistyped"
                )
            self.warnings.append("W was taken as given; the resistances only checked it, and gave R(water).")
            r0_ohm = Value(w * water.ohm.value, r0_ohm.u)
        return Realisation(
            name,
            self.where(row),
            point,
            r0_ohm,
            water,
            depth_m or 0.0,
            pressure_Pa or STANDARD_PRESSURE_PA,
            self.assigned_C(row, point),
        )

    def named_rows(self, stated: dict[str, float]) -> list[tuple[Row, str]]:
        """Those of cells or points. A certificate's coefficients may follow them, under a heading of their own."""
        rows: list[tuple[Row, str]] = []
        for row in self.table.rows:
            name, (first, *others) = self.name(row), filter(None, row.cells)
            if (
                (coefficient := re.fullmatch(_COEFFICIENT, plain(first)))
                and len(others) == 1
                and rows
                and self._of_points
            ):
                stated[coefficient[1].replace(" ", "")] = self.table.number(others[0], row.line, first)
            elif self._of_points and not point_or_none(name) and not any(map(is_value, row.cells)):
                self.warnings.append(f"Line {row.line}, {first!r}, holds no number and was not used.")
            else:
                rows.append((row, name))
        return rows


def read_cells(path: Path, metal: FixedPoint | None, decimal: str | None = None) -> Realisations:
    """With no `metal`, each row names its point.

    A row's water point is in its own columns, or else on the next row of water, or else on the last.
    """
    sheet = _Sheet(read_table(path, decimal=decimal), of_points=metal is None)
    found = Realisations(has_ohms=sheet.has_ohms, whole_uncertainties=True)
    points = [
        (row, metal if metal and point_or_none(name) != WATER else point_named(name, sheet.where(row)))
        for row, name in sheet.named_rows(found.stated)
    ]
    waters = {row.line: sheet.water(row, False) for row, point in points if point == WATER}
    if not sheet.has_ohms:  # a row for water may still give its resistance, or its uncertainty
        found.has_ohms = any(abs(each.ohm.value - 1) > 0.01 for each in waters.values())
        found.latest_water = WaterPoint(Value(1.0), "not given")
    for row, point in points:
        if point == WATER:
            found.latest_water = waters[row.line]
            continue
        if not sheet.has_ohms:
            water = WaterPoint(Value(1.0), "not given")
        elif sheet.find("resistance", True):
            water = found.latest_water = sheet.water(row, True)
        elif waters:
            water = waters[min((line for line in waters if line > row.line), default=max(waters))]
        else:
            raise InputError(
                f"{path}: has no water point; add a row named water, or a column such as TPW (ohm)"
            )
        found.cells.append(sheet.realisation(row, point, water))
    used = [cell.water for cell in found.cells] + [found.latest_water]
    sheet.warnings += [
        f"The water point on line {line} was not used." for line, each in waters.items() if each not in used
    ]
    found.warnings = list(dict.fromkeys(sheet.warnings))
    return found
