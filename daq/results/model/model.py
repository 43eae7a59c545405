"""R(water) and W in GTC's uncertain numbers, so that what readings share is counted once."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import GTC

from daq.results.model import terms
from daq.results.model.equipment import Equipment
from daq.results.model.measurements import Measurement, Plateau
from daq.results.model.terms import Line
from sequences.equipment import WATER
from thermometry.fixed_points import fixed_point
from thermometry.its90 import reference_slope_per_K
from thermometry.uncertainty import Errors, Term, Uncertain, key_of, water_point_sensitivity

WATER_POINT = "Water point"


def per_mK(point: str) -> float:
    """The change of W."""
    return 1e-3 * reference_slope_per_K(fixed_point(point).t90_C)


@dataclass(frozen=True)
class Water:
    ohm: Uncertain  # at zero current, and at 0.01 °C
    lines: list[Line]
    replaced: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Point:
    point: str
    w: Uncertain  # at zero current, and at the point's own temperature
    mK_per_w: float
    water_ohm: float  # by which it was divided
    terms: list[Term]  # each as it bears on W
    replaced: list[str] = field(default_factory=list)
    missing: list[Term] = field(default_factory=list)  # those of its water readings too
    warmer_mK: float = 0.0  # the cell, by its assigned value or its assay
    assigned_C: float | None = None

    @property
    def u_mK(self) -> float:
        return float(GTC.uncertainty(self.w)) * self.mK_per_w

    @property
    def cell_w(self) -> float:
        """At the cell's own temperature."""
        return float(GTC.value(self.w)) + self.warmer_mK / self.mK_per_w


@dataclass(frozen=True)
class Besides:
    """What a command knows of a plateau, besides the sessions and the laboratory."""

    assay: dict[str, Any] | None = None
    by_assay: bool = False  # even if the cell has an assigned value
    compared: bool = False  # the cell's own temperature is what is sought
    found: Sequence[Term] = ()  # from its curve, or from other sessions
    stated: Sequence[Line] = ()  # these overrule all others
    weights: Sequence[float] = ()  # of the water readings, which are otherwise equal; they add up to 1
    carried_mK: tuple[float, float] | None = None  # with its u: to a stretch, not the plateau's start


class Model:
    def __init__(self, equipment: Mapping[str, Equipment]) -> None:
        """By session."""
        self.equipment, self.errors = equipment, Errors()

    def of(self, reading: Measurement) -> Equipment:
        return self.equipment[reading.session].serving(reading.thermometer)

    def error_mK(self, lines: Iterable[Line]) -> Uncertain:
        return sum((self.errors.mK(*line) for line in lines), GTC.constant(0.0))

    def _assigned(self, equipment: Equipment, place: str) -> Any:
        """The cell's entry, if that gives it a value for the day."""
        entry = equipment.entry("cell", equipment.cell(place).name)
        return entry if entry and entry.on(equipment.day) else None

    def water(self, reading: Measurement, besides: Besides = Besides()) -> Water:
        equipment, mK_per_ohm = self.of(reading), 1 / (reading.r0_ohm * per_mK("H2O"))
        lines, entry = (
            list(terms.of_the_reading(equipment, reading, mK_per_ohm)),
            None if besides.compared else self._assigned(equipment, WATER),
        )
        if besides.compared:
            found = list(terms.of_the_well(equipment, WATER))
        elif equipment.entry("cell", reading.cell):
            found = [
                *terms.of_the_cells_value(equipment, WATER, entry, None, None),
                *terms.of_the_well(equipment, WATER),
            ]
        else:  # a station states its water point as a whole
            found, lines = [_whole_water(equipment, "Cell", 1.0)], lines[:1]
        lines = [*(Line(term, (WATER, reading.cell)) for term in found), *lines]
        lines, replaced = self.with_the_users(lines, reading.session, WATER, reading.thermometer, besides)
        warmer_K = entry.on(equipment.day).t90_C - fixed_point("H2O").t90_C if entry else 0.0
        warmer_K += 0.0 if besides.compared else 1e-3 * terms.isotopes(equipment, entry)[0]
        ohm = reading.r0_ohm / (1 + 1e3 * (reading.offset_K + warmer_K) * per_mK("H2O"))
        return Water(
            ohm * (1 + self.error_mK(lines) * per_mK("H2O")), lines, [f"At water, {t}" for t in replaced]
        )

    def in_use(self, reading: Measurement) -> Uncertain:
        """What one later reading of R(water), as good as this one but in another cell, does to a W."""
        # The user's own resistor serves both of the readings that make a W.
        lines = (line for line in self.water(reading).lines if line.term.key != key_of("Resistor value"))
        return 1 + sum(Errors().mK(*line) for line in lines) * per_mK("H2O")

    def _check_mK(self, plateau: Plateau, entry: Any) -> float | None:
        """How far the check thermometer's W is from what it was when the cell was given its value."""
        first, day = plateau.first, self.equipment[plateau.first.session].day
        is_its_own = entry and first.by_check and entry.check_thermometer in (None, first.thermometer)
        if not (is_its_own and plateau.check_water and (check_w := entry.on(day).check_w)):
            return None
        return float(first.ohm / plateau.check_water.ohm - check_w) / per_mK(first.point)

    def cell_lines(
        self, session: str, place: str, besides: Besides, plateau: Plateau | None = None
    ) -> tuple[list[Line], float, float | None]:
        """Also how much warmer than its point the cell is, in mK, and its assigned value."""
        equipment = self.equipment[session]
        cell, entry = equipment.cell(place), None if besides.by_assay else self._assigned(equipment, place)
        found, owner = (
            list(terms.of_the_well(equipment, place, besides.compared)),
            cell.name or (session, place),
        )
        assigned_C, warmer_mK = entry and entry.on(equipment.day).t90_C, 0.0
        if not besides.compared:
            check_mK = self._check_mK(plateau, entry) if plateau else None
            found[:0] = terms.of_the_cells_value(equipment, place, entry, besides.assay, check_mK)
            sie_mK = (besides.assay or {}).get("sie_mK") or 0.0
            warmer_mK = 1e3 * (assigned_C - cell.point.t90_C) if assigned_C else -sie_mK
        return [Line(term, owner) for term in found], warmer_mK, assigned_C

    def with_the_users(
        self, lines: list[Line], session: str, place: str, thermometer: str, besides: Besides
    ) -> tuple[list[Line], list[str]]:
        lines, by_finding = terms.overruled(lines, (Line(term, session) for term in besides.found))
        lines, replaced = terms.overruled(
            lines, terms.own_lines(self.equipment[session].serving(thermometer), place, thermometer)
        )
        lines, more = terms.overruled(lines, besides.stated)
        return lines, by_finding + replaced + more

    def _stability(self, plateau: Plateau, water_ohm: float, from_water: float) -> Term:
        if not (plateau.before and plateau.after):
            return terms.stability(None, from_water)
        around_ohm = (GTC.value(self.water(each).ohm) for each in (plateau.before, plateau.after))
        return terms.stability(
            max(abs(ohm / water_ohm - 1) for ohm in around_ohm) / per_mK("H2O"), from_water
        )

    def point(self, plateau: Plateau, waters: Sequence[Measurement], besides: Besides = Besides()) -> Point:
        """W is by the mean of `waters`. With none, it is by the thermometer's last calibration."""
        reading, measured = plateau.reading, [self.water(each) for each in waters]
        equipment, slope = self.of(reading), per_mK(reading.point)
        water_ohm = equipment.thermometer(reading.thermometer).calibration.r_tpw_ohm
        weights = besides.weights or [1 / len(waters) for _ in waters]
        measured_ohm = sum(weight * each.ohm for weight, each in zip(weights, measured, strict=True))
        water_ohm = GTC.value(measured_ohm) if measured else water_ohm
        from_water = reading.r0_ohm / water_ohm * per_mK("H2O") / slope

        lines, warmer_mK, assigned_C = self.cell_lines(reading.session, reading.place, besides, plateau)
        carried_mK, u_carried_mK = besides.carried_mK or (plateau.fallen_mK, None)
        slope_term = terms.of_the_plateau(plateau, u_carried_mK)
        lines.append(Line(slope_term, (reading.session, reading.place, reading.plateau)))
        lines += terms.of_the_reading(equipment, reading, 1 / (water_ohm * slope))
        ageing = terms.of_the_thermometer(equipment.cell(reading.place), water_ohm, from_water)
        lines += [Line(term, (reading.thermometer, reading.point)) for term in ageing]
        if measured:
            stability = self._stability(plateau, water_ohm, from_water)
            # A drift that is followed in time leaves a like error in each run in which it goes the same way.
            way = waters[-1].ohm > waters[0].ohm if besides.weights else reading.session
            lines.append(Line(stability, (reading.thermometer, way)))
        else:
            lines.append(Line(_whole_water(equipment, WATER_POINT, from_water), reading.thermometer))
        lines, replaced = self.with_the_users(
            lines, reading.session, reading.place, reading.thermometer, besides
        )
        if measured and any(line.term.key == key_of(WATER_POINT) for line in lines):
            replaced.append(f"Every term of the measured water point is replaced by the term {WATER_POINT}")
            lines = [line for line in lines if line.term.key != key_of("Resistor value")]  # it would cancel
            measured = []

        divisor = measured_ohm if measured else water_ohm
        correction_mK = carried_mK - 1e3 * reading.offset_K - warmer_mK
        w = reading.r0_ohm / divisor + slope * (correction_mK + self.error_mK(lines))
        listed = [self._as_it_bears(line, w, slope) for line in lines]
        missing = [term for term in listed if term.u_mK is None]
        if measured:
            rest_mK2 = (GTC.uncertainty(w) / slope) ** 2 - sum((term.u_mK or 0.0) ** 2 for term in listed)
            basis = f"all the terms of its measurement, times {from_water:.2f}"
            listed.append(Term(WATER_POINT, math.sqrt(max(0.0, rest_mK2)), basis, "measured"))
            lacking = (term for each in measured for term, _ in each.lines if term.u_mK is None)
            missing += dict.fromkeys(replace(term, name=f"{WATER_POINT}, {term.name}") for term in lacking)
            replaced += dict.fromkeys(text for each in measured for text in each.replaced)
        return Point(reading.point, w, 1 / slope, water_ohm, listed, replaced, missing, warmer_mK, assigned_C)

    def unmeasured(self, session: str, place: str, thermometer: str, besides: Besides) -> Point:
        """The budget of a plateau that was only followed, as by a thermocouple. Its `w` is its error in mK."""
        equipment = self.equipment[session]
        cell, sensor = equipment.cell(place), equipment.thermometer(thermometer)
        lines, warmer_mK, assigned_C = self.cell_lines(session, place, besides)
        if sensor.type == "SPRT":
            sprt = sensor.calibration
            ohm, mK_per_ohm = sprt.resistance_ohm(cell.point.t90_C), 1e3 / sprt.ohm_per_K(cell.point.t90_C)
            from_water = water_point_sensitivity(cell.point)
            lines += terms.of_the_bridge(equipment, (session, cell.metal), ohm, 0.0, mK_per_ohm)
            found = [*terms.of_the_thermometer(cell, sprt.r_tpw_ohm, from_water)]
            lines += [
                Line(term, session) for term in (*found, _whole_water(equipment, WATER_POINT, from_water))
            ]
        lines, replaced = self.with_the_users(lines, session, place, thermometer, besides)
        listed = [line.term for line in lines]
        missing = [term for term in listed if term.u_mK is None]
        return Point(
            cell.metal, self.error_mK(lines), 1.0, 1.0, listed, replaced, missing, warmer_mK, assigned_C
        )

    def _as_it_bears(self, line: Line, w: Uncertain, slope: float) -> Term:
        """An error that the water reading shares cancels in W, wholly or in part."""
        if not line.term.u_mK:
            return line.term
        u_mK = float(GTC.component(w, self.errors.cause(*line))) / slope
        if math.isclose(u_mK, line.term.u_mK):
            return line.term
        return replace(line.term, u_mK=u_mK, basis=f"{line.term.basis}; the water reading shares it")


def _whole_water(equipment: Equipment, name: str, factor: float) -> Term:
    if (u_mK := equipment.water_u_mK) is None:
        return Term(name, None, "the station needs water.u_mK")
    return Term(
        name, u_mK * factor, f"u = {u_mK:g} mK for the whole water point, isotopes included, from the station"
    )
