"""Gathers what a test needs from the run. The criteria are in thermometry.procedures."""

from collections.abc import Callable, Sequence
from itertools import compress
from statistics import StatisticsError

import numpy as np

from sequences.engine.cycle.run import Run
from sequences.entries import Averaged, Measured, ZeroCurrent
from sequences.equipment import MAIN, SECOND
from sequences.steps import Judge, Test
from thermometry import procedures
from thermometry.bridge_check import judge_bridge
from thermometry.corrections import cell_offset_K
from thermometry.curves.levels import in_touch
from thermometry.procedures import Point, Verdict


class _Missing(Exception):
    pass


class _Evidence:
    def __init__(self, run: Run, step: Judge, site: str) -> None:
        self.run, self.limit, self.site = run, step.limit, site
        label = step.label or step.test
        self.measured = [each for each in run.progress.measurements if each.label == label]

    def at(self, place: str) -> list[Measured]:
        return [each for each in self.measured if each.place == place]

    def averages(self) -> list[Averaged]:
        if len(found := [each for each in self.measured if isinstance(each, Averaged)]) < len(self.measured):
            raise _Missing("its measurements must be averages")
        return found

    def points(self, least: int, chosen: Sequence[Measured] | None = None) -> list[Point]:
        """Against height, and corrected for each cell's pressure and for the head at the bottom of its well."""
        if len(chosen := self.measured if chosen is None else chosen) < least:
            raise _Missing(f"it needs {least} measurements, and has {len(chosen)}")
        return [Point(each.t90_C - self._offset_K(each.place), each.u_mK, each.height_cm) for each in chosen]

    def _offset_K(self, place: str) -> float:
        if not (cell := self.run.setup.cells.get(place)):
            return 0.0
        return cell_offset_K(
            cell.point, self.run.progress.pressures_Pa.get(place, cell.pressure_Pa), cell.depth_m
        )

    def curve(self, begins: str, ends: str, low: float, high: float) -> list[float]:
        first, last = (self.run.progress.phases.get((self.site, name)) for name in (begins, ends))
        if not first or not last or last.seq < first.seq:
            raise _Missing(f"no whole curve from {begins} to {ends} was seen")
        from_s, length_s = first.at_s, last.at_s - first.at_s
        levels_C = self.run.sites[self.site].curve.between(from_s + low * length_s, from_s + high * length_s)
        if len(levels_C) < 3:
            raise _Missing("the curve is too short")
        return levels_C

    def melt(self) -> list[float]:
        middle_C, onward_C = (self.curve("melting", "molten", 0.2, high) for high in (0.8, 1.0))
        return list(compress(middle_C, in_touch(np.array(onward_C)))) or middle_C


def _check_thermometer(seen: _Evidence) -> Verdict:
    points = seen.points(2, [each for each in seen.measured if each.thermometer == 1])
    verdict = procedures.change("the check thermometer moved", points[0], points[-1], seen.limit)
    names = [thermometer.name for thermometer in seen.run.setup.thermometers]
    each = [
        {
            "thermometer": names[measured.thermometer - 1],
            "r0_ohm": measured.r0_ohm if isinstance(measured, ZeroCurrent) else None,
            "corrected_C": None if measured.thermometer in seen.run.progress.uncalibrated else point.t90_C,
        }
        for measured, point in zip(seen.measured, seen.points(2), strict=True)
    ]
    return verdict._replace(figures=verdict.figures | {"thermometers": each})


def _water_point(seen: _Evidence) -> Verdict:
    point = seen.points(1)[-1]
    verdict = procedures.change(
        "the water point has moved from the station file's", Point(0.01, 0), point, seen.limit
    )
    r_tpw_ohm = seen.run.thermometer.calibration.resistance_ohm(point.t90_C)
    text = f"R(water) = {r_tpw_ohm:.7f} Ω at zero current and head; {verdict.text}"
    return Verdict(verdict.passed, text, verdict.figures | {"r_tpw_ohm": r_tpw_ohm})


def _purge(seen: _Evidence) -> Verdict:
    if not (stages := seen.run.progress.pressure_stages):
        raise _Missing("no pressure was recorded")
    return procedures.purge(stages, seen.limit)


def _stability(seen: _Evidence) -> Verdict:
    seen.points(1)
    return procedures.stability(seen.averages()[-1].peak_to_peak_mK, seen.limit)


def _linearity(seen: _Evidence) -> Verdict:
    pairs = zip(seen.points(3), seen.averages(), strict=True)
    return procedures.linearity([point._replace(x=each.current_mA) for point, each in pairs], seen.limit)


def _immersion(seen: _Evidence) -> Verdict:
    if not (cell := seen.run.setup.cells.get(seen.run.progress.position.place)):
        raise _Missing("the thermometer is in no cell")
    return procedures.immersion(seen.points(3), cell.point.dT_dh_K_per_m, seen.limit)


_TESTS: dict[Test, Callable[[_Evidence], Verdict]] = {
    "melt_range": lambda seen: procedures.melt_range(seen.melt(), seen.limit),
    "melt_against_freeze": lambda seen: procedures.melt_against_freeze(
        seen.melt(), seen.curve("recalescence", "plateau_end", 0.0, 0.8), seen.limit
    ),
    "repeatability": lambda seen: procedures.repeatability(seen.points(2), seen.limit),
    "check_thermometer": _check_thermometer,
    "immersion": _immersion,
    "heat_flux": lambda seen: procedures.heat_flux(seen.points(2)[-2], seen.points(2)[-1], seen.limit),
    "linearity": _linearity,
    "comparison": lambda seen: procedures.comparison(
        seen.points(1, seen.at(MAIN)), seen.points(1, seen.at(SECOND)), seen.limit
    ),
    "stability": _stability,
    "uniformity": lambda seen: procedures.uniformity(seen.points(3), seen.limit),
    "annealed": lambda seen: procedures.change(
        "the water point moved", seen.points(2)[-2], seen.points(2)[-1], seen.limit
    ),
    "water_point": _water_point,
    "bridge": lambda seen: judge_bridge(
        list({each.of: each.ratio for each in seen.run.progress.ratios}.items()), seen.limit
    ),
    "purge": _purge,
}


def judge(run: Run, step: Judge, site: str) -> Verdict:
    try:
        return _TESTS[step.test](_Evidence(run, step, site))
    except (_Missing, StatisticsError) as missing:
        return Verdict(False, f"it cannot be judged: {missing}", {})
