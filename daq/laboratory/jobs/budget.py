"""A thermometer's W at each point, in GTC's uncertain numbers, so that what readings share is counted once."""

from dataclasses import dataclass
from typing import Any

import GTC

from daq.laboratory.history import Measurement
from daq.laboratory.jobs.ledger import Typed
from daq.laboratory.jobs.state import Course, Plateau
from daq.results.budget.terms import own_term
from daq.station.register import BridgeItem, CellEntry, E, Register, ResistorEntry
from thermometry.fixed_points import fixed_point
from thermometry.its90 import reference_slope_per_K
from thermometry.propagation import Uncertain, uncertain_w
from thermometry.uncertainty import rectangular


@dataclass(frozen=True)
class Point:
    point: str
    w: Uncertain  # at zero current, and at the point's own temperature
    w_at_current: float | None
    ohm: float | None
    self_heating_mK: float | None
    plateau: Plateau | None = None
    typed: Typed | None = None

    @property
    def mK_per_w(self) -> float:
        return 1e3 / reference_slope_per_K(fixed_point(self.point).t90_C)


class Budget:
    """Each cause of error is one number, however many readings it enters."""

    def __init__(self, register: Register) -> None:
        self._register = register
        self._errors: dict[tuple[Any, ...], Uncertain] = {}
        self.missing: dict[str, None] = {}

    def _error(self, term: str, owner: object, u: float | None, needs: str = "") -> Uncertain:
        if u is None:
            self.missing[f"{term}: {needs}"] = None
        return self._errors.setdefault((term, owner), GTC.ureal(0.0, u)) if u else 0.0

    def _entry(self, name: str | None, kind: type[E], what: str) -> E | None:
        if name and (name in self._register.entries or name in self._register.problems):
            return self._register.get(name, kind)
        self.missing[
            f"the {what}{f' {name}' if name else ''} is not in the register, or its station names no entry"
        ] = None
        return None

    def _cell_K(self, reading: Measurement, water: bool) -> Uncertain:
        """How much warmer than its point the cell was, besides the head and the pressure."""
        point = fixed_point(reading.point)
        if not (cell := self._entry(reading.cell, CellEntry, f"{point.name} cell")):
            return 0.0
        which, latest, of = "Water cell" if water else "Cell", cell.on(reading.day), f"{cell.name} needs"
        warmer_K = latest.t90_C - point.t90_C if latest else 0.0
        warmer_K += 1e-3 * self._error(
            which, cell.name, latest and latest.u_mK, f"{of} a calibration with u_mK"
        )
        warmer_K += point.dT_dh_K_per_m * self._error(
            "Hydrostatic head", cell.name, cell.u_depth_m, f"{of} u_depth_m"
        )
        warmer_K += 1e-3 * self._error("Heat flux", cell.name, cell.u_heat_flux_mK, f"{of} u_heat_flux_mK")
        if not cell.sealed or cell.u_pressure_Pa:
            off_Pa = self._error("Gas pressure", cell.name, cell.u_pressure_Pa, f"{of} u_pressure_Pa")
            warmer_K += point.dT_dp_K_per_Pa * off_Pa
        for term in cell.uncertainty:
            warmer_K += 1e-3 * self._error(term.name, cell.name, own_term(term, "").u_mK)
        return warmer_K

    def _reading_ohm(self, reading: Measurement) -> Uncertain:
        """The bridge's and the resistor's errors."""
        error_ohm = self._error("Repeatability", reading.epoch_s, reading.u_r0_ohm)
        if bridge := self._entry(reading.bridge, BridgeItem, "bridge"):
            latest, of = bridge.on(reading.day), f"{bridge.name} needs a calibration with"
            # Its error is the same whenever it reads the same ratio.
            ratio = self._error(
                "Bridge ratio", (bridge.name, reading.point), latest and latest.u_ratio, f"{of} u_ratio"
            )
            step = self._error(
                "Self-heating", bridge.name, latest and latest.u_current_ratio, f"{of} u_current_ratio"
            )
            error_ohm += reading.resistor_ohm * ratio + 4 * reading.effect_ohm * step
        if resistor := self._entry(reading.resistor, ResistorEntry, "standard resistor"):
            latest, of, run = resistor.on(reading.day), f"{resistor.name} needs", reading.session
            ppm = self._error(
                "Resistor's value", resistor.name, latest and latest.u_ppm, f"{of} a calibration with u_ppm"
            )
            ppm += self._error("Resistor's stability", run, resistor.u_ppm, f"{of} u_ppm")
            if resistor.alpha_ppm_per_K:
                ppm += resistor.alpha_ppm_per_K * self._error(
                    "Resistor's bath", run, resistor.u_bath_K, f"{of} u_bath_K"
                )
            error_ohm += 1e-6 * ppm * reading.r0_ohm
        return error_ohm

    def ohm(self, reading: Measurement) -> Uncertain:
        """At the point's own temperature."""
        warmer_K = self._cell_K(reading, reading.point == "H2O")
        return reading.ohm + self._reading_ohm(reading) - reading.ohm_per_K * warmer_K

    def in_use(self, water: Measurement) -> Uncertain:
        """What one later reading of R(water), as good as ours but in another cell, does to a W."""
        alone = Budget(self._register).ohm(water)
        share = GTC.uncertainty(alone) / water.ohm
        if resistor := water.resistor and self._register.entries.get(water.resistor):
            # The user's own resistor serves both of the readings that make a W.
            value_ppm = (latest := resistor.on(water.day)) and latest.u_ppm
            share = max(0.0, share**2 - (1e-6 * (value_ppm or 0.0)) ** 2) ** 0.5
        return 1 + self._error("Water point in use", None, share)

    def measured(self, plateau: Plateau, course: Course, rule: str) -> Point:
        reading, first, last = plateau.reading, plateau.first, plateau.last
        assert plateau.after
        waters = {
            "after": [plateau.after],
            "mean": [plateau.before, plateau.after],
            "final": course.waters[-1:],
        }[rule]
        water_ohm = sum(map(self.ohm, waters)) / len(waters)
        # The thermometer's state in the cell lay somewhere between its two water readings.
        moved_ohm = max(
            abs(GTC.value(self.ohm(each) - water_ohm)) for each in (plateau.before, plateau.after)
        )
        water_ohm += self._error("Thermometer's stability", reading.point, rectangular(moved_ohm))
        # The cell's value holds for the start of its plateau, and the check thermometer shows what came after.
        fallen_K = 1e-3 * first.mK_from(last)
        since_K = fallen_K * (reading.epoch_s - first.epoch_s) / (last.epoch_s - first.epoch_s)
        since_K += self._error("Plateau's drift", reading.session, rectangular(fallen_K / 2))
        ohm = self.ohm(reading) + reading.ohm_per_K * since_K
        warmed_ohm = GTC.value(water_ohm) + sum(each.effect_ohm for each in waters) / len(waters)
        return Point(
            reading.point,
            ohm / water_ohm,
            (GTC.value(ohm) + reading.effect_ohm) / warmed_ohm,
            GTC.value(ohm),
            1e3 * reading.effect_ohm / reading.ohm_per_K,
            plateau,
        )

    def typed(self, line: Typed, water: Measurement) -> Point:
        w, slope = (
            uncertain_w(line.w, line.point, line.u_mK),
            reference_slope_per_K(fixed_point(line.point).t90_C),
        )
        self._errors["As typed in", line.point] = w
        warmed = None
        if line.self_heating_mK is not None:
            warmed = (line.w + 1e-3 * line.self_heating_mK * slope) / (1 + water.effect_ohm / water.ohm)
        return Point(line.point, w, warmed, None, line.self_heating_mK, typed=line)

    def terms_mK(self, point: Point) -> dict[str, float]:
        """The standard uncertainty that each kind of cause gives this point's W."""
        squares: dict[str, float] = {}
        for (term, _), error in self._errors.items():
            squares[term] = squares.get(term, 0.0) + GTC.component(point.w, error) ** 2
        return {term: square**0.5 * point.mK_per_w for term, square in squares.items()}
