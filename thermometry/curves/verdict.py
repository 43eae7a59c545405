"""One impurity correction from a freeze, with an uncertainty that includes the choice of model.

Every Scheil curve of one or two impurities, with or without a slow recovery, is fitted and weighed by its
Bayesian evidence. The verdict is the mean of their corrections. docs/methods/curves.md sets out the method.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from thermometry.curves.readings import Array, noise_of, running_median

_LAST_SOLID = 0.92  # past this, heat flux and the end's own timing bend the curve
_BLOCKS, _FEWEST_BLOCKS = 110, 25
_IMPURE_MK = 50.0  # a fixed-point cell falls by far less than this in the first half of its freeze
_RISE_OVER_MK = 3.0  # nearer the top than this, the recalescence is over and a recovery may be modelled

_KS = np.concatenate([np.arange(0, 0.97, 0.02), np.arange(1.04, 3, 0.06), np.arange(3, 7.6, 0.12)])
_K_NEAR_ONE = 0.5  # an impurity that hardly segregates also hardly moves the liquidus
_SHARE_BELOW_ONE = 0.7  # of the prior: most impurities lower the point
_SHARE_OF_PAIRS = 0.3
_SIZES = (1.0, 3.0)  # the prior's width for a depression, over the curve's fall
_RECOVERIES = np.geomspace(0.003, 0.08, 24)  # time constants, in solid fraction
_RECOVERY_MK = 3.0

_U_END = 0.005  # of the freeze's length
_U_COUPLING = 0.1  # the share by which the heat flow may change as the solid grows
_U_SHAPE = 0.001  # of the fall so far: no ingot follows Scheil's equation exactly
_U_SHARE = 0.06  # of the correction, for any other change in the heat flow
_U_UNSEEN_MK = 0.03  # an impurity with k near 1 moves the whole curve, and so shows no sign
_PINK_SHARES = (0.3, 0.7, 1.5, 3.0, 6.0, 12.0, 25.0)  # of the white noise in a mean
_STEP_MK, _STEP_EVIDENCE, _MOST_STEPS = 0.3, 7.0, 3  # the evidence, as a logarithm, pays for its many places
_MISFIT_SIGMAS = 5.0
_KNEE, _KNEE_MK, _KNEE_SPAN = (
    4.0,
    0.15,
    0.04,
)  # so many times steeper, and so much lower, in each of two spans
_MOST_U_MK, _MOST_U_SHARE = 0.3, 0.5  # a verdict that is vaguer than both is none


class Step(NamedTuple):
    solid_fraction: float
    size_mK: float


class Verdict(NamedTuple):
    correction_mK: float | None = None
    u_mK: float | None = None
    method: str = ""
    why_not: str = ""
    steps: tuple[Step, ...] = ()
    knee: float | None = None  # the solid fraction past which the curve is no longer the metal's


class _Curve(NamedTuple):
    solid: Array
    mK: Array
    white_mK: Array  # the noise of each mean
    members: Array  # the solid fractions of readings spread through each mean, a row each

    def shapes(self, ks: Array) -> Array:
        """Of each mean, for a depression of 1 mK: a column for each k."""
        return np.asarray(-((1 - self.members[:, :, None]) ** (ks - 1)).mean(axis=1))

    def recoveries(self, constants: Array) -> Array:
        since = self.members[:, :, None] - self.members.min()
        return np.asarray(-np.exp(-since / constants).mean(axis=1))

    def without(self, index: int) -> "_Curve":
        return _Curve(*(np.delete(each, index, axis=0) for each in self))


def _means(solid: Array, t90_C: Array) -> _Curve | None:
    inside = solid <= _LAST_SOLID
    if inside.sum() < 2 * _FEWEST_BLOCKS:
        return None
    solid, mK = solid[inside], 1e3 * (t90_C[inside] - float(np.median(t90_C[inside])))
    if (width := len(mK) // 4000) > 1:
        solid, mK = (
            each[: len(each) // width * width].reshape(-1, width).mean(axis=1) for each in (solid, mK)
        )
    smooth_mK, noise_mK = running_median(mK, 7), max(noise_of(mK), 1e-3)
    first = int(
        np.argmax(smooth_mK > smooth_mK[solid <= max(0.3, solid[0])].max() - _RISE_OVER_MK - 2 * noise_mK)
    )
    # What is left of the recalescence itself dies away within as long again.
    kept = (abs(mK - smooth_mK) < 4 * noise_mK) & (solid >= min(2 * solid[first], solid[first] + 0.005))
    solid, mK = solid[kept], mK[kept]
    blocks = min(_BLOCKS, len(mK) // 2)
    starts = np.flatnonzero(np.diff(np.floor(solid * blocks / _LAST_SOLID), prepend=-1))
    if len(starts) < _FEWEST_BLOCKS:
        return None
    counts = np.diff(starts, append=len(mK))
    members = solid[starts[:, None] + (counts[:, None] * np.array([1, 3, 5]) // 6)]
    middles, means_mK = (np.add.reduceat(each, starts) / counts for each in (solid, mK))
    members += (middles - members.mean(axis=1))[:, None]
    # A bridge's filter makes neighbouring readings alike, which the scatter of the means shows.
    white_mK = max(noise_mK, 0.8 * noise_of(means_mK) * math.sqrt(float(np.median(counts))))
    return _Curve(middles, means_mK, white_mK / np.sqrt(counts), members)


def _knee(curve: _Curve) -> float | None:
    """The solid fraction from which the furnace is felt, as when a mantle bridges to the wall.

    Against 1/F, no segregation can make a curve steeper as it goes.
    """
    inverse, noise_mK = 1 / (1 - curve.solid), float(np.median(curve.white_mK))
    for at in curve.solid[(curve.solid > 0.35) & (curve.solid < curve.solid[-1] - 2 * _KNEE_SPAN)]:
        if (before := (curve.solid > at - 5 * _KNEE_SPAN) & (curve.solid <= at)).sum() < _FEWEST_BLOCKS // 3:
            continue
        slope_mK, edges = -np.polyfit(inverse[before], curve.mK[before], 1)[0], at + _KNEE_SPAN * np.arange(3)
        falls_mK = -np.diff(np.interp(edges, curve.solid, curve.mK))
        most_mK = (
            _KNEE * max(slope_mK, 0.0) * np.diff(1 / (1 - edges)) + _KNEE_MK + 2 * _MISFIT_SIGMAS * noise_mK
        )
        if (falls_mK > most_mK).all():
            return float(at)
    return None


def _best_addition(
    covariance: Array, mK: Array, columns: Array, width_mK: float
) -> tuple[float, float, int, float]:
    """The log evidence as it is; and the gain, the index and the size of the column that would add most to it."""
    inverse = np.linalg.inv(covariance)
    along, own = columns.T @ inverse @ mK, ((inverse @ columns) * columns).sum(axis=0) + width_mK**-2
    gains = 0.5 * (along**2 / own - np.log(own * width_mK**2))
    best = int(np.argmax(gains))
    evidence = -0.5 * (mK @ inverse @ mK + np.linalg.slogdet(covariance)[1])
    return float(evidence), float(gains[best]), best, float(along[best] / own[best])


def _disturbances(
    curve: _Curve, fall_mK: float, astray: Callable[[Array], Array]
) -> tuple[_Curve, Array, tuple[Step, ...]]:
    """The curve less the means that a step falls in, the covariance of its noise and steps, and those steps."""
    edges: list[float] = []
    while True:
        solid, mK, white_mK, _ = curve
        apart = abs(solid[:, None] - solid)
        pink = sum(np.exp(-apart / span) for span in (0.004, 0.016, 0.06, 0.25)) / 4
        slope_mK = np.polyfit(1 / (1 - solid), mK, 1)[0] / (1 - solid) ** 2
        bent_mK = slope_mK[:, None] * np.column_stack(
            [_U_END * solid, _U_COUPLING * solid * (1 - solid) / 2, astray(solid)]
        )
        steps, free = (solid[:, None] > np.array(edges)).astype(float), (100 * fall_mK) ** 2
        fixed = np.diag(white_mK**2) + free * (1 + steps @ steps.T) + bent_mK @ bent_mK.T
        astray_mK = _U_SHAPE * np.maximum(np.maximum.accumulate(mK) - mK, fall_mK)
        fixed += np.outer(astray_mK, astray_mK) * np.exp(-((apart / 0.2) ** 2))
        shapes = np.hstack(
            [fall_mK * curve.shapes(_KS[::5]), _RECOVERY_MK * curve.recoveries(_RECOVERIES[::3])]
        )
        # A step may fall within a mean, which is then half-way.
        later = np.tri(len(solid))[:, 3:-2]
        later = np.hstack([later, later - 0.5 * np.eye(len(solid))[:, 3:-2]])
        trials = [fixed + (share * float(np.median(white_mK))) ** 2 * pink for share in _PINK_SHARES]
        tried = [_best_addition(trial + shapes @ shapes.T, mK, later, _STEP_MK) for trial in trials]
        plain, stepped = (
            int(np.argmax([each[0] + with_step * each[1] for each in tried])) for with_step in (0, 1)
        )
        if len(edges) == _MOST_STEPS or sum(tried[stepped][:2]) < tried[plain][0] + _STEP_EVIDENCE:
            sizes_mK = free * steps.T @ np.linalg.solve(trials[plain] + shapes @ shapes.T, mK)
            return curve, trials[plain], tuple(sorted(map(Step, edges, sizes_mK.tolist())))
        at = 3 + tried[stepped][2] % (len(solid) - 5)
        edges.append(float(solid[at]))
        curve = curve.without(at).without(at - 1)


def _recovery(curve: _Curve, noise: Array, fall_mK: float) -> Array:
    """The covariance of the recovery that fits best, whose size and time constant are left loose."""
    shapes, columns = fall_mK * curve.shapes(_KS[::5]), curve.recoveries(_RECOVERIES)
    *_, best, size_mK = _best_addition(noise + shapes @ shapes.T, curve.mK, columns, _RECOVERY_MK)
    faster, middle, slower = curve.recoveries(_RECOVERIES[best] * np.array([0.8, 1, 1.25])).T
    loose = np.column_stack(
        [_RECOVERY_MK * middle, size_mK * (slower - faster), size_mK * (slower + faster - 2 * middle)]
    )
    return np.asarray(loose @ loose.T)


def _log_chance_above_zero(sigmas: Array) -> Array:
    """The logarithm of the normal distribution, to 2 %, without loading SciPy."""
    return np.asarray(
        -np.logaddexp(0.0, -1.6 * sigmas - 0.07 * sigmas * np.minimum(sigmas**2, 4.5 * abs(sigmas) + 9))
    )


class _Models(NamedTuple):
    """One entry for each model."""

    log_weight: Array
    correction_mK: Array
    variance: Array
    squares: Array  # of the whitened residuals, with the priors' penalty
    k: Array  # NaN for a pair


def _fitted(curve: _Curve, noise: Array, widths_mK: Array) -> _Models:
    """All single impurities and all pairs. Each amplitude is a priori half-normal."""
    lower = np.linalg.cholesky(noise)
    # The widths are signed, so that an amplitude which segregation can give is positive.
    columns, mK = np.linalg.solve(lower, curve.shapes(_KS) * widths_mK), np.linalg.solve(lower, curve.mK)
    # A single impurity is a pair whose second is absent: one more column, of zeros.
    count = len(_KS)
    gram, along = np.pad(columns.T @ columns, (0, 1)) + np.eye(count + 1), np.append(columns.T @ mK, 0)
    widths_mK, priors = np.append(widths_mK, 0), np.append(_k_priors(), 1)
    i, j = np.triu_indices(count + 1, 1)
    a, b, c, single = gram[i, i], gram[j, j], gram[i, j], j == count
    determinant = np.maximum(a * b - c * c, 1.0)
    first, second = (b * along[i] - c * along[j]) / determinant, (a * along[j] - c * along[i]) / determinant

    squares = float(mK @ mK) - first * along[i] - second * along[j]
    log_weight = -0.5 * (squares + np.log(determinant)) - np.log(np.diag(lower)).sum()
    log_weight += np.log(priors[i] * priors[j] * np.where(single, 1 - _SHARE_OF_PAIRS, 2 * _SHARE_OF_PAIRS))
    for sigmas in (first / np.sqrt(b / determinant), second / np.sqrt(a / determinant)):
        log_weight += math.log(2) + _log_chance_above_zero(sigmas)
    one, other = widths_mK[i], widths_mK[j]
    variance = (b * one**2 - 2 * c * one * other + a * other**2) / determinant
    return _Models(
        log_weight, one * first + other * second, variance, squares, np.where(single, _KS[i], np.nan)
    )


def _k_priors() -> Array:
    spans, below = np.gradient(_KS), _KS < 1
    return np.asarray(
        spans
        * np.where(below, _SHARE_BELOW_ONE / spans[below].sum(), (1 - _SHARE_BELOW_ONE) / spans[~below].sum())
    )


def verdict_of(solid: Array, t90_C: Array, astray: Array) -> Verdict:
    """From the usable readings of a whole freeze.

    Each column of `astray` is one standard deviation of a way in which the solid fractions may be out.
    """
    if (curve := _means(solid, t90_C)) is None or curve.solid[0] > 0.3 or curve.solid[-1] < 0.6:
        return Verdict(why_not="too few usable readings, or too little of the freeze")
    if not (knee := _knee(curve)):
        return _weighed(curve, solid, astray)
    if (curve := _means(solid[solid < knee], t90_C[solid < knee])) is None:
        return Verdict(why_not="too few usable readings before its knee", knee=knee)
    return _weighed(curve, solid, astray)._replace(knee=knee)


def _weighed(curve: _Curve, solid: Array, astray: Array) -> Verdict:
    top_mK = float(curve.mK[curve.solid < 0.5].max())
    if top_mK - np.interp(0.5, curve.solid, curve.mK) > _IMPURE_MK:
        return Verdict(why_not="the plateau falls by over 50 mK in its first half: not a fixed-point cell's")
    fall_mK = max(
        top_mK - float(np.interp(0.6, curve.solid, curve.mK)), 3 * float(np.median(curve.white_mK)), 0.02
    )
    curve, noise, steps = _disturbances(
        curve, fall_mK, lambda at: np.column_stack([np.interp(at, solid, each) for each in astray.T])
    )
    widths = fall_mK * np.clip((1 - _KS) / _K_NEAR_ONE, -1, 1)
    noises = noise, noise + _recovery(curve, noise, fall_mK)
    fits = [_fitted(curve, each, size * widths) for each in noises for size in _SIZES]
    models = _Models(*map(np.concatenate, zip(*fits, strict=True)))
    weights = np.exp(models.log_weight - models.log_weight.max())
    weights /= weights.sum()
    correction_mK = float(weights @ models.correction_mK)
    variance = float(weights @ (models.variance + (models.correction_mK - correction_mK) ** 2))
    u_mK = math.sqrt(variance + (_U_SHARE * correction_mK) ** 2 + _U_UNSEEN_MK**2)
    if weights @ models.squares > len(curve.mK) + _MISFIT_SIGMAS * math.sqrt(2 * len(curve.mK)):
        return Verdict(why_not="no segregation of one or two impurities gives this shape", steps=steps)
    if u_mK > max(_MOST_U_MK, _MOST_U_SHARE * abs(correction_mK)):
        return Verdict(why_not=f"the models that fit the curve disagree by ±{u_mK:.2f} mK", steps=steps)
    single = ~np.isnan(models.k)
    likeliest = "two impurities"
    if weights[single].sum() > 0.3:
        likeliest = f"one impurity with k = {weights[single] @ models.k[single] / weights[single].sum():.2f}"
    return Verdict(correction_mK, u_mK, f"Scheil models averaged (likeliest: {likeliest})", "", steps)
