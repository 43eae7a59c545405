"""The pressure in a sealed cell cannot be measured: what to allow for it, and how a leak shows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from thermometry.curves.readings import Array
from thermometry.fixed_points import ZERO_CELSIUS_K, FixedPoint

# Standard uncertainties where the pressure is not certified: the BIPM's guidance on sealed cells, table 3.
UNCERTIFIED_PRESSURE_MK = {"In": 0.7, "Sn": 0.7, "Zn": 1.7, "Al": 4.5, "Ag": 4.5}
ROOM_K, ROOM_PA = 300.0, 100e3

FEWEST_RUNS = 6
BASELINE_RUNS = 3  # a step needs a level to depart from
FALSE_ALARMS = 0.001  # for each of the tests below, which together stay under 1 %


def slow_leak_mK(point: FixedPoint) -> float:
    """The largest error of a cell that fills when cold, and holds that gas when hot."""
    return 1e3 * ((point.t90_C + ZERO_CELSIUS_K) / ROOM_K - 1) * ROOM_PA * point.dT_dp_K_per_Pa


@dataclass(frozen=True)
class Control:
    """A step or a drift is None unless it stands out from the scatter."""

    enough: bool
    fitted_mK: tuple[float, ...] = ()
    scatter_mK: float | None = None
    step_mK: float | None = None
    step_at: int | None = None  # the index of the first run after it
    drift_mK_per_run: float | None = None


@dataclass(frozen=True)
class _Fit:
    sizes: Array
    fitted: Array
    scatter: float
    squares: float
    significant: bool


def _fit(levels: Array, floor: float, *effects: tuple[Array, float]) -> _Fit:
    """A level, and effects that each come with their allowed chance of a false alarm."""
    design = np.column_stack([np.ones(len(levels)), *(shape for shape, _ in effects)])
    inverse = np.linalg.inv(design.T @ design)
    sizes = inverse @ design.T @ levels
    fitted, freedom = design @ sizes, len(levels) - design.shape[1]
    squares = float(np.sum((levels - fitted) ** 2))
    scatter = max((squares / freedom) ** 0.5, floor)
    significant = all(
        abs(sizes[i]) > stdtrit(freedom, 1 - chance / 2) * scatter * inverse[i, i] ** 0.5
        for i, (_, chance) in enumerate(effects, 1)
    )
    return _Fit(sizes[1:], fitted, scatter, squares, significant)


def control(levels_mK: Sequence[float], floor_mK: float = 1e-3) -> Control:
    """Judge successive runs. `floor_mK` is one run's uncertainty, below which no scatter is believed."""
    if len(levels_mK) < FEWEST_RUNS:
        return Control(enough=False)
    # By run and not by date, since it is use that ages a seal.
    levels, runs = np.asarray(levels_mK, dtype=float), np.arange(len(levels_mK), dtype=float)
    places = range(BASELINE_RUNS, len(levels))
    drift = (runs, FALSE_ALARMS)
    # Every place is tried for the step, so they share its chance of a false alarm.
    steps = {at: ((runs >= at).astype(float), FALSE_ALARMS / len(places)) for at in places}

    def best(*others: tuple[Array, float]) -> tuple[int, _Fit]:
        fits = ((at, _fit(levels, floor_mK, step, *others)) for at, step in steps.items())
        return min(fits, key=lambda pair: pair[1].squares)

    at, fit = best(drift)
    if fit.significant:
        return Control(True, tuple(fit.fitted), fit.scatter, float(fit.sizes[0]), at, float(fit.sizes[1]))
    (at, fit), line = best(), _fit(levels, floor_mK, drift)
    if fit.significant and (fit.squares < line.squares or not line.significant):
        return Control(True, tuple(fit.fitted), fit.scatter, float(fit.sizes[0]), at)
    if line.significant:
        return Control(True, tuple(line.fitted), line.scatter, drift_mK_per_run=float(line.sizes[0]))
    level = _fit(levels, floor_mK)
    return Control(True, tuple(level.fitted), level.scatter)
