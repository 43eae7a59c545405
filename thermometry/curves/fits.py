"""Impurity corrections from the shape of a freezing curve. See docs/methods/curves.md."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thermometry.curves.readings import Array, block_means, noise_of

Range = tuple[float, float]
RANGES: dict[str, Range] = {
    "scheil_k0": (0.05, 0.50),
    "scheil": (0.05, 0.80),
    "gradient": (0.45, 0.55),
    "inverse_f": (0.0, 1 / 3),  # 1/F from 1 to 1.5
    "hybrid": (0.05, 0.20),
}
PAST_STEEP_START: Range = (0.2875, 0.40)

_U_SCALE = 0.01  # the end of a freeze, and so every solid fraction, is taken to be known to this share
_FEWEST_POINTS = 8
_MOST_POINTS = 120  # means of readings, which are less correlated than a bridge's filtered readings
_IMPURE_K = 0.05  # a fixed-point cell falls by far less than this in the first half of its freeze
_WANDER_K = 3e-5  # a bridge's slow wander can bend a flat curve by this, unseen in the residuals
_STEEP_K = 5e-4  # over a whole freeze; a bridge's slow wander can tilt a flat start by less than this
_LEAST_K, _MOST_K = -0.5, 12.0


@dataclass(frozen=True)
class Fit:
    """The correction is T(pure) − T(liquidus), and None where it would mean nothing."""

    correction_mK: float | None
    u_mK: float | None
    range: Range
    warning: str | None = None
    # Every model is offset + scale·F^(k−1); a straight line has k = 2.
    offset_C: float = math.nan
    scale_K: float = math.nan
    k: float = 0.0

    def model_C(self, solid_fraction: ArrayLike) -> Array:
        """NaN where nothing was fitted."""
        liquid = np.maximum(1 - np.asarray(solid_fraction, dtype=float), 1e-9)
        return np.asarray(self.offset_C + self.scale_K * liquid ** (self.k - 1))

    def refused(self, why: str) -> "Fit":
        return replace(self, correction_mK=None, u_mK=None, warning=why)


class _Solution(NamedTuple):
    offset_C: float
    scale_K: float
    k: float
    covariance: Array  # of offset, scale and, where it is free, k
    misfit: bool


def _solve(solid: Array, t90_C: Array, k: float | None) -> _Solution:
    liquid, free = 1 - solid, k is None
    k = _best_k(liquid, t90_C) if k is None else k
    shape, mean_C = liquid ** (k - 1), float(t90_C.mean())
    scale_K, offset_K = np.polyfit(shape, t90_C - mean_C, 1)
    residuals = t90_C - mean_C - offset_K - scale_K * shape
    design = np.column_stack([np.ones_like(shape), shape] + ([shape * np.log(liquid)] if free else []))
    squares = float(residuals @ residuals)
    # Residuals that run together hold fewer independent readings than their number.
    together = min(0.9, max(0.0, float(residuals[1:] @ residuals[:-1]) / squares)) if squares else 0.0
    variance = squares / (len(shape) - design.shape[1]) * (1 + together) / (1 - together)
    inverse = np.linalg.pinv(design)
    misfit = residuals.std() > max(2 * noise_of(t90_C), 0.02 * float(np.ptp(t90_C)))
    return _Solution(
        mean_C + float(offset_K), float(scale_K), k, variance * inverse @ inverse.T, bool(misfit)
    )


def _best_k(liquid: Array, t90_C: Array) -> float:
    """The model is linear but for k, so a search of k alone finds the least squares and cannot diverge."""
    low, high, best = _LEAST_K, _MOST_K, 0.0
    for _ in range(3):
        trials, step = np.linspace(low, high, 100, retstep=True)
        trials = trials[abs(trials - 1) > 1e-6]
        shapes = liquid ** (trials[:, None] - 1)
        shapes -= shapes.mean(axis=1, keepdims=True)
        best = float(trials[np.argmax((shapes @ (t90_C - t90_C.mean())) ** 2 / (shapes**2).sum(axis=1))])
        low, high = best - float(step), best + float(step)
    return best


def _points(solid: Array, t90_C: Array, span: Range) -> tuple[Array, Array] | None:
    """The curve within a range, if it covers enough of it."""
    inside = (solid >= span[0]) & (solid <= span[1])
    if inside.sum() < _FEWEST_POINTS:
        return None
    x, y = block_means(solid[inside], t90_C[inside], (span[1] - span[0]) / _MOST_POINTS)
    return (x, y) if len(x) >= _FEWEST_POINTS and np.ptp(x) > 0.3 * (span[1] - span[0]) else None


def _depression(solution: _Solution) -> tuple[float, float]:
    return -solution.scale_K, math.sqrt(solution.covariance[1, 1])


def _at_start(solution: _Solution) -> tuple[float, float]:
    return solution.offset_C + solution.scale_K, math.sqrt(max(0.0, solution.covariance[:2, :2].sum()))


def _fit(
    solid: Array,
    t90_C: Array,
    span: Range,
    k: float | None,
    correction_K: Callable[[_Solution], tuple[float, float]] = _depression,
) -> Fit:
    if (points := _points(solid, t90_C, span)) is None:
        return Fit(None, None, span, "too few usable readings in its range")
    x, y = points
    solution = _solve(x, y, k)
    value_K, u_K = correction_K(solution)
    u_K = math.hypot(u_K, correction_K(_solve(x * (1 - _U_SCALE), y, k))[0] - value_K)
    fit = Fit(1e3 * value_K, 1e3 * u_K, (max(span[0], float(solid[0])), span[1]), None, *solution[:3])
    if k is None:
        if solution.misfit:
            return fit.refused("no single k describes the curve")
        if (
            u_K + _WANDER_K > 0.25 * abs(value_K)
            or abs(fit.k - 1) < 0.3
            or not _LEAST_K / 2 < fit.k < _MOST_K - 1
        ):
            return fit.refused("ill-conditioned: the curve does not fix both k and the depression")
        if (fit.k - 1) * fit.scale_K < 0:
            return fit.refused("the plateau rises, which segregation cannot cause")
        return fit
    if u_K > max(abs(value_K) / 2, 1e-3):
        return fit.refused("the readings are too noisy for it")
    if value_K < -2 * u_K:
        return fit.refused("the curve does not fall as impurities with k = 0 would make it")
    if solution.misfit:
        return replace(fit, warning="the residuals are well above the noise: the model does not fit")
    return replace(fit, warning="not distinguishable from zero") if value_K < 2 * u_K else fit


def _starts_steeply(solid: Array, t90_C: Array, early: Range) -> bool:
    """Only impurities with k > 2, such as titanium in aluminium, make a curve flatten as it goes."""
    first, later = _points(solid, t90_C, early), _points(solid, t90_C, PAST_STEEP_START)
    if first is None or later is None or early[0] >= PAST_STEEP_START[0]:
        return False
    a, b = _solve(*first, 2.0), _solve(*later, 2.0)
    return bool(a.scale_K - b.scale_K > _STEEP_K + 3 * math.sqrt(a.covariance[1, 1] + b.covariance[1, 1]))


def no_fits(why: str) -> dict[str, Fit]:
    return {name: Fit(None, None, span, why) for name, span in RANGES.items()}


def fit_curve(
    solid: Array, t90_C: Array, chosen: Mapping[str, Range] = MappingProxyType({})
) -> tuple[dict[str, Fit], float | None]:
    """Every method's fit, and the liquidus: the curve carried back from its maximum to no solid.

    A range that is `chosen` for a method is never shifted.
    """
    first = float(solid[0])
    start = _points(solid, t90_C, (first, min(first + 0.15, 0.8))) if first < 0.5 else None
    if start is None:
        return no_fits("too few usable readings in the first half of the freeze"), None
    if float(start[1].mean() - np.interp(0.5, *block_means(solid, t90_C, 0.05))) > _IMPURE_K:
        return no_fits("the plateau falls by over 50 mK in its first half: not a fixed-point cell's"), None
    liquidus_C, u_liquidus_K = _at_start(_solve(*start, 0.0))

    def gradient(line: _Solution) -> tuple[float, float]:
        level_C, u_K = _at_start(line)
        return level_C - liquidus_C, math.hypot(u_K, u_liquidus_K)

    late = max(0.0, first - RANGES["hybrid"][0])
    early = RANGES["hybrid"][0] + late, RANGES["hybrid"][1] + late
    steep = _starts_steeply(solid, t90_C, early)
    spans = {**RANGES, "hybrid": PAST_STEEP_START if steep else early, **chosen}
    fits = {
        "scheil_k0": _fit(solid, t90_C, spans["scheil_k0"], 0.0),
        "scheil": _fit(solid, t90_C, spans["scheil"], None),
        "gradient": _fit(solid, t90_C, spans["gradient"], 2.0, gradient),
        "inverse_f": _fit(solid, t90_C, spans["inverse_f"], 0.0),
        "hybrid": _fit(solid, t90_C, spans["hybrid"], 0.0),
    }
    if steep:
        why = "the curve starts steeply, a sign of impurities with k > 1"
        for name in ("scheil_k0", "gradient", "inverse_f", "hybrid"):
            if name == "gradient" or spans[name][0] < PAST_STEEP_START[0]:
                fits[name] = fits[name].refused(f"{why}, for which this method does not hold")
        if "hybrid" not in chosen:
            fits["hybrid"] = replace(
                fits["hybrid"], warning=fits["hybrid"].warning or f"range shifted: {why}"
            )
    return fits, None if steep else liquidus_C
