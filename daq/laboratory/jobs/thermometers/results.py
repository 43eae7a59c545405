"""One thermometer's calibration from a job: its points, its coefficients, and their uncertainty over the range."""

import math
from collections.abc import Iterator
from functools import cached_property
from statistics import fmean
from typing import Any

import GTC

from daq.laboratory.jobs.ledger import Typed
from daq.laboratory.jobs.thermometers.state import ThermometerState
from daq.results.model.measurements import Measurement, Plateau
from daq.results.model.model import Model, Point, per_mK
from daq.station.equipment import ThermometerEntry
from thermometry import consistency
from thermometry.fixed_points import fixed_point
from thermometry.its90 import Calibration
from thermometry.propagation import At, propagate, uncertain_w
from thermometry.uncertainty import Term, coverage_factor

_MOST_STEP_K = 25.0
_NO_THERMOMETER = 100 * consistency.IMPOSSIBLE


class Results:
    """Of the points that are finished. The coefficients need all of the range's."""

    def __init__(self, state: ThermometerState, thermometer: str) -> None:
        self.thermometer, self.job, self.course = thermometer, state.job, state.courses[thermometer]
        self.model, self.water = Model(state.equipment), self.course.latest_water
        self.is_secondary = state.laboratory.register.get(thermometer, ThermometerEntry).grade == "secondary"
        self.points: dict[str, Point] = {}
        # These two are at the current of the last water reading, whatever the current at the point was.
        self.self_heating_mK: dict[str, float] = {}
        self.w_at_current: dict[str, float] = {}
        for point in reversed(self.job.points) if self.water else ():
            if (plateau := self.course.plateaus.get(point)) and plateau.after:
                self._measured(plateau)
            elif typed := self.course.typed.get(point):
                self._typed(typed)
        self.w = {name: float(GTC.value(point.w)) for name, point in self.points.items()}
        self.missing = list(dict.fromkeys(self._missing()))

    def _warm(self, point: Point, effect_mK: float, water_effect_ohm: float) -> None:
        self.self_heating_mK[point.point] = effect_mK
        w = GTC.value(point.w) + effect_mK / point.mK_per_w
        self.w_at_current[point.point] = w / (1 + water_effect_ohm / point.water_ohm)

    def _measured(self, plateau: Plateau) -> None:
        assert self.water
        rules: dict[str, list[Measurement | None]] = {
            "after": [plateau.after],
            "mean": [plateau.before, plateau.after],
            "final": [self.water],
        }
        waters, current_mA = [each for each in rules[self.job.water_rule] if each], self.water.current_mA
        point = self.points[plateau.reading.point] = self.model.point(plateau, waters)
        effect_mK = plateau.reading.effect_ohm_at(current_mA) / point.water_ohm * point.mK_per_w
        self._warm(point, effect_mK, fmean(each.effect_ohm_at(current_mA) for each in waters))

    def _typed(self, line: Typed) -> None:
        assert self.water
        w, terms = uncertain_w(line.w, line.point, line.u_mK), [Term("As typed in", line.u_mK, line.source)]
        point = self.points[line.point] = Point(line.point, w, 1 / per_mK(line.point), self.r_tpw_ohm, terms)
        if line.self_heating_mK is not None:
            self._warm(point, line.self_heating_mK, self.water.effect_ohm)

    def _missing(self) -> Iterator[str]:
        readings = self.course.readings()
        yield from (text for each in readings for text in self.model.equipment[each.session].untraced(each))
        waters = (self.model.water(each) for each in readings if each.point == "H2O")
        terms = [
            *(t for each in self.points.values() for t in each.terms),
            *(e.term for w in waters for e in w.lines),
        ]
        yield from (
            f"{term.name}: {term.basis}" for term in terms if term.u_mK is None and term.name != "Cell"
        )

    @property
    def is_whole(self) -> bool:
        return bool(self.water) and len(self.points) == len(self.job.points)

    @property
    def can_be_fitted(self) -> bool:
        return self.is_whole and not (self.w and consistency.judge(self.w, {}).departure >= _NO_THERMOMETER)

    @cached_property
    def r_tpw_ohm(self) -> float:
        assert self.water
        return float(GTC.value(self.model.water(self.water).ohm))

    @cached_property
    def coefficients(self) -> dict[str, float]:
        return self.job.ranges.fit(self.w)

    @cached_property
    def coefficients_at_current(self) -> dict[str, float] | None:
        """None if a point was typed in without its self-heating."""
        is_known = self.w_at_current.keys() >= set(self.job.ranges.points)
        return self.job.ranges.fit(self.w_at_current) if is_known else None

    @cached_property
    def calibration(self) -> Calibration:
        """Raises ValueError if the points describe no thermometer."""
        return Calibration(self.r_tpw_ohm, **self.coefficients)

    def fitted_w(self, t90_C: float) -> float:
        return self.calibration.w(self.calibration.resistance_ohm(t90_C))

    def residual_mK(self, point: str) -> float:
        return (self.w[point] - self.fitted_w(fixed_point(point).t90_C)) * self.points[point].mK_per_w

    def temperatures_C(self, step_K: float) -> list[float]:
        """The ends of the range, its points, and every multiple of the step between them."""
        low_C, high_C = self.job.ranges.span_C
        steps = range(math.floor(low_C / step_K) + 1, math.ceil(high_C / step_K))
        points_C = (fixed_point(point).t90_C for point in (*self.job.ranges.points, "water"))
        return sorted({*points_C, *(step * step_K for step in steps if step)})

    def at(self, t90s_C: list[float]) -> list[At]:
        assert self.water
        w = {name: point.w for name, point in self.points.items()}
        if not self.job.ranges.names:
            ohm = self.model.water(self.water).ohm
            u_mK = float(GTC.uncertainty(ohm)) / (self.r_tpw_ohm * per_mK("H2O"))
            return [At(t90_C, u_mK, 0.0, 0.0, u_mK, coverage_factor(ohm)) for t90_C in t90s_C]
        misfit_mK = consistency.residual_limit_mK(consistency.ratios_of(self.w)) * self.is_secondary
        in_use = self.model.in_use(self.water)
        return propagate(self.job.ranges, self.calibration, w, in_use, t90s_C, misfit_mK)

    def figures(self) -> dict[str, Any]:
        step_K = _MOST_STEP_K if self.job.ranges.span_C[1] > 200 else 10.0
        return {
            "name": self.thermometer,
            "r_tpw_ohm": self.r_tpw_ohm,
            "coefficients": self.coefficients,
            "coefficients_at_current": self.coefficients_at_current,
            "points": [
                {"point": name, "w": self.w[name], "u_mK": point.u_mK} for name, point in self.points.items()
            ],
            "at": [each._asdict() for each in self.at(self.temperatures_C(step_K))],
            "missing_terms": self.missing,
        }
