"""Extrapolation to zero current, with an uncertainty that allows for correlated and quantised readings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import fmean, median

from thermometry.flicker import flicker_of_means, flicker_per_decade

Series = Sequence[tuple[float, float]]  # (t_s, value), in order of time

MIN_READINGS = 3  # a line and one degree of freedom
_MIN_FOR_STATISTICS = 8  # fewer say nothing about wild readings, correlation or drift
_WILD_SIGMAS = 6.0
_UPPER_QUARTILE_SIGMAS = 1.15  # three quarters of normal residuals lie within this
_SAME_LEVEL_SIGMAS = 15.0  # readings that are further off than this show the curve, and not its noise
_MAX_CORRELATION = 0.9  # a short series cannot tell more than this from drift


@dataclass(frozen=True)
class Average:
    """The mean of `n` kept readings at their mean time; `sd` is their scatter about a line."""

    t_s: float
    mean: float
    u: float
    sd: float
    n: int
    slope_per_s: float


@dataclass(frozen=True)
class SelfHeating:
    """R0 at `t_s`; `effect_ohm` is the self-heating at the first current."""

    t_s: float
    r0_ohm: float
    u_r0_ohm: float
    effect_ohm: float
    closure_ohm: float
    u_closure_ohm: float
    drift_ohm: float


def zero_current_ohm(r1_ohm: float, r2_ohm: float, i1_mA: float, i2_mA: float) -> float:
    """The resistance at no current, given that self-heating goes with the current squared."""
    return r1_ohm - (r2_ohm - r1_ohm) * _lever(i1_mA, i2_mA)


def average(series: Series, *, filter_s: float = 0.0, step: float = 0.0) -> Average:
    """Average readings that came through a filter of time constant `filter_s`, rounded to `step`."""
    line = _fit(series, step)
    return _average(line, _correlation([line], filter_s), step)


def extrapolate(
    first: Series,
    raised: Series,
    last: Series,
    i1_mA: float,
    i2_mA: float,
    *,
    filter_s: float = 0.0,
    step_ohm: float = 0.0,
    before: Series = (),
    history: Series = (),
) -> SelfHeating:
    """R0 from resistances read at i1, i2 and i1 again.

    `before` holds earlier readings at i1. The drift that they predict is taken out of the closure,
    so that a sloping plateau does not pass for a disturbed measurement. `history` holds as many readings at i1
    as there are, which show the slow noise that three short series cannot.
    """
    lever = _lever(i1_mA, i2_mA)
    lines = [_fit(series, step_ohm) for series in (first, raised, last)]
    # The correlation belongs to the bridge, and three series estimate it far better than one.
    rho = _correlation(lines, filter_s)
    early, middle, late = (_average(line, rho, step_ohm) for line in lines)
    if not early.t_s < middle.t_s < late.t_s:
        raise ValueError("the three series must follow one another in time")

    span_s = late.t_s - early.t_s
    weight = (middle.t_s - early.t_s) / span_s
    r1_ohm = early.mean + weight * (late.mean - early.mean)
    u_r1_ohm = math.hypot((1 - weight) * early.u, weight * late.u)
    r0_ohm = zero_current_ohm(r1_ohm, middle.mean, i1_mA, i2_mA)

    weights = [
        (early.t_s, (1 + lever) * (1 - weight)),
        (middle.t_s, -lever),
        (late.t_s, (1 + lever) * weight),
    ]
    # Flicker itself makes neighbouring readings alike, so only half of what they show beyond the filter is quick.
    quick = (rho + _filtered(lines, filter_s)) / 2
    level = [
        (t_s, ohm)
        for t_s, ohm in history
        if abs(ohm - early.mean) < _SAME_LEVEL_SIGMAS * max(early.sd, step_ohm)
    ]
    variance = flicker_per_decade(level, quick) * flicker_of_means(weights, first[-1][0] - first[0][0])
    u_flicker_ohm = math.sqrt(variance)

    drift_ohm = u_drift_ohm = 0.0
    if len(before) >= _MIN_FOR_STATISTICS:
        trend = _fit(before, step_ohm)
        drift_ohm = trend.slope_per_s * span_s
        u_drift_ohm = _uncertainties(trend, _correlation([trend], filter_s))[1] * span_s

    return SelfHeating(
        t_s=middle.t_s,
        r0_ohm=r0_ohm,
        u_r0_ohm=math.hypot((1 + lever) * u_r1_ohm, lever * middle.u, u_flicker_ohm),
        effect_ohm=r1_ohm - r0_ohm,
        closure_ohm=late.mean - early.mean - drift_ohm,
        u_closure_ohm=math.hypot(early.u, late.u, u_drift_ohm),
        drift_ohm=drift_ohm,
    )


def allow_for_bend(result: SelfHeating, span_s: float, before: Series, after: Series) -> SelfHeating:
    """Take the drift from the slopes on both sides. `span_s` is the time between the two i1 means.

    The bend also biases R0, which assumes a straight line; that much is added to its uncertainty.
    """
    if min(len(before), len(after)) < _MIN_FOR_STATISTICS:
        return result
    early, late = _fit(before, 0.0), _fit(after, 0.0)
    bend = (late.slope_per_s - early.slope_per_s) / (late.t_s - early.t_s)
    drift_ohm = (early.slope_per_s + bend * (result.t_s - early.t_s)) * span_s
    return replace(
        result,
        drift_ohm=drift_ohm,
        closure_ohm=result.closure_ohm + result.drift_ohm - drift_ohm,
        u_r0_ohm=math.hypot(result.u_r0_ohm, bend * (span_s / 2) ** 2),
    )


def _lever(i1_mA: float, i2_mA: float) -> float:
    if not (i1_mA > 0 and i2_mA > 0) or i1_mA == i2_mA:
        raise ValueError(f"self-heating needs two different positive currents, not {i1_mA} and {i2_mA} mA")
    return i1_mA**2 / (i2_mA**2 - i1_mA**2)


@dataclass(frozen=True)
class _Line:
    t_s: float
    mean: float
    slope_per_s: float
    n: int
    interval_s: float
    time_squares_s2: float
    residual_squares: float
    lag_one: float


def _without_wild(series: Series, step: float) -> Series:
    """Drop readings far from a line that they cannot have pulled towards themselves."""
    n = len(series)
    if n < _MIN_FOR_STATISTICS:
        return series
    slope = median(
        (v2 - v1) / (t2 - t1) for (t1, v1), (t2, v2) in zip(series, series[n // 2 :], strict=False)
    )
    levelled = [value - slope * (t - series[0][0]) for t, value in series]
    centre = median(levelled)
    distances = [abs(value - centre) for value in levelled]
    # Unlike the median distance, the quartile does not vanish when half of the readings are equal.
    sigma = sorted(distances)[3 * n // 4] / _UPPER_QUARTILE_SIGMAS
    limit = _WILD_SIGMAS * max(sigma, step / 2, math.ulp(centre))
    return [reading for reading, distance in zip(series, distances, strict=True) if distance <= limit]


def _fit(series: Series, step: float) -> _Line:
    if len(series) < MIN_READINGS:
        raise ValueError(f"an average needs at least {MIN_READINGS} readings, not {len(series)}")
    intervals_s = [t2 - t1 for (t1, _), (t2, _) in pairwise(series)]
    if not all(dt > 0 for dt in intervals_s) or not all(math.isfinite(value) for _, value in series):
        raise ValueError("readings must be finite and in order of time")
    kept = _without_wild(series, step)
    t_s, mean = fmean(t for t, _ in kept), fmean(value for _, value in kept)
    centred = [(t - t_s, value - mean) for t, value in kept]
    time_squares = sum(t * t for t, _ in centred)
    slope = sum(t * value for t, value in centred) / time_squares
    residuals = [value - slope * t for t, value in centred]
    squares = sum(r * r for r in residuals)
    lag_one = sum(r1 * r2 for r1, r2 in pairwise(residuals)) / squares if squares else 0.0
    return _Line(t_s, mean, slope, len(kept), median(intervals_s), time_squares, squares, lag_one)


def _correlation(lines: Sequence[_Line], filter_s: float) -> float:
    """The lag-1 correlation of the noise, and never less than the filter alone would give."""
    # Residuals about a fitted line show, on average, ρ − (2 + 5ρ)/n.
    estimates = [(ln.n * ln.lag_one + 2) / (ln.n - 5) for ln in lines if ln.n >= _MIN_FOR_STATISTICS]
    measured = min(fmean(estimates), _MAX_CORRELATION) if estimates else 0.0
    return max(measured, _filtered(lines, filter_s))


def _filtered(lines: Sequence[_Line], filter_s: float) -> float:
    return math.exp(-min(ln.interval_s for ln in lines) / filter_s) if filter_s > 0 else 0.0


def _inflation(weights: Sequence[float], rho: float) -> float:
    """The variance of a weighted sum of AR(1) noise, over that for independent noise."""
    earlier = cross = 0.0
    for weight in weights:
        cross += weight * earlier
        earlier = rho * (earlier + weight)
    return 1 + 2 * cross / sum(weight * weight for weight in weights)


def _uncertainties(line: _Line, rho: float) -> tuple[float, float]:
    """The standard uncertainties of the line's mean and slope."""
    n = line.n
    of_mean = _inflation([1.0] * n, rho)  # n over the effective number of readings
    of_slope = _inflation([i - (n - 1) / 2 for i in range(n)], rho)
    # The line absorbs more of correlated noise than the two degrees of freedom that it takes from white.
    variance = line.residual_squares / (n - of_mean - of_slope)
    return math.sqrt(variance * of_mean / n), math.sqrt(variance * of_slope / line.time_squares_s2)


def _average(line: _Line, rho: float, step: float) -> Average:
    variance = line.residual_squares / (line.n - 2)
    u_rounding = 0.0
    if step > 0:
        # Rounding averages out only as far as noise dithers it: the error's first harmonic survives
        # Gaussian noise σ by exp(−2π²σ²/step²).
        dither = max(variance / step**2 - 1 / 12, 0.0)
        u_rounding = step / math.sqrt(12) * math.exp(-2 * math.pi**2 * dither)
    u = math.hypot(_uncertainties(line, rho)[0], u_rounding, math.ulp(line.mean))
    return Average(line.t_s, line.mean, u, math.sqrt(variance), line.n, line.slope_per_s)
