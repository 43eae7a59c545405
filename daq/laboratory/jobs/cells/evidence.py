"""What one file shows of a cell. Each function raises ValueError, with the reason, if it shows nothing of use."""

import math
from functools import lru_cache
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from daq.laboratory.jobs.ledger import LogReading
from daq.results.curves.figures import Options
from daq.results.curves.log import study_log
from daq.results.curves.whole import FileCurves
from daq.session.recording import Recording
from sequences.entries import ZeroCurrent
from sequences.equipment import MAIN, WATER
from thermometry import procedures
from thermometry.fixed_points import FixedPoint

_WRONG_METAL_K = 12.0  # further than a wrong scale of resistance puts a thermometer off
_TWO_OFFSETS_K = 0.15  # a smaller change of the furnace tests nothing


class LogCurves(NamedTuple):
    curves: FileCurves
    effect_mK: float | None  # its self-heating, where the log has a column of currents
    is_of_ohms: bool


@lru_cache(32)
def log_curves(path: Path, _sha256: str, metal: FixedPoint, reading: LogReading) -> LogCurves:
    options = reading.model_dump(exclude={"thermometer", "u_mK", "self_heating_mK"})
    studied = study_log(path, Options(metal=metal.symbol, **options))
    if studied.level_C is not None and abs(studied.level_C - metal.t90_C) > _WRONG_METAL_K:
        raise ValueError(f"its plateau is at {studied.level_C:.1f} °C, which is not the {metal.name} point")
    effects_mK = [each["effect_mK"] for each in studied.figures["self_heating"] if each["effect_mK"]]
    return LogCurves(
        FileCurves.of(studied.curves),
        fmean(effects_mK) if effects_mK else None,
        studied.log.unit in ("ohm", "ratio"),
    )


def _measured(path: Path, label: str, point: FixedPoint) -> list[ZeroCurrent]:
    place = WATER if point.symbol == "H2O" else MAIN
    with Recording(path, verify=False) as recording:
        found = (each for each in recording.entries(ZeroCurrent) if each.closed and each.place == place)
        return [each for each in found if each.label == label and each.phase in ("plateau", "melting", None)]


def profile_in(path: Path, point: FixedPoint) -> list[procedures.Point]:
    """Less the plateau's drift, where the bottom was read both first and last."""
    measured = _measured(path, "immersion", point)
    bottoms = [each for each in measured if each.height_cm == 0]
    raised = [each for each in measured if each.height_cm > 0]
    if not (bottoms and any(each.height_cm <= procedures.IMMERSION_WITHIN_CM for each in raised)):
        raise ValueError(
            f"it holds no immersion profile within {procedures.IMMERSION_WITHIN_CM:g} cm of the bottom"
        )
    times_s, levels_C = [each.at_s for each in bottoms], [each.t90_C for each in bottoms]
    points = [
        procedures.Point(
            each.t90_C - float(np.interp(each.at_s, times_s, levels_C)), each.u_mK, each.height_cm
        )
        for each in raised
    ]
    u_mK = math.hypot(*(each.u_mK for each in bottoms)) / len(bottoms)
    return sorted([procedures.Point(0.0, u_mK), *points], key=lambda each: each.x)


def offsets_in(path: Path, point: FixedPoint) -> tuple[procedures.Point, procedures.Point]:
    """The mean level at the furnace's first offset, and at its other. `x` is the offset."""
    measured = [
        (each.offset_K, each) for each in _measured(path, "heat_flux", point) if each.offset_K is not None
    ]
    groups = [
        [
            (offset_K, each)
            for offset_K, each in measured
            if (abs(offset_K - measured[0][0]) < _TWO_OFFSETS_K) == same
        ]
        for same in (True, False)
    ]
    if not all(groups):
        raise ValueError("it holds no heat-flux test, with measurements at two offsets of the furnace")
    first, second = (
        procedures.Point(
            fmean(each.t90_C for _, each in group),
            math.hypot(*(each.u_mK for _, each in group)) / len(group),
            fmean(offset_K for offset_K, _ in group),
        )
        for group in groups
    )
    return first, second
