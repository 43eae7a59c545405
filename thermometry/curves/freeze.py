"""One freeze or melt, cut from a series of readings: its maximum, its solid fraction and its fits."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from thermometry.curves.fits import Fit, Range, fit_curve, no_fits
from thermometry.curves.readings import Array, Stretch, block_means, excursions, noise_of, outside
from thermometry.curves.steadiness import UNKNOWN, steadiness_of
from thermometry.curves.verdict import Verdict, verdict_of

_BLOCKS = 600
_FEWEST_READINGS = 12
_EARLY_SHARE = 0.3  # a thermometer taken out this early in a freeze made way for the rod
_LEAST_RIPPLE_K = 5e-4  # anything less may be the plateau's own slope
_LONGEST_SOAK_S, _COOLED_S = 86_400.0, 3600.0
_LEAST_HOLD_K = 0.4  # few laboratories hold their furnace nearer to the fixed point
_PAST_KNEE = 0.02  # of the solid fraction: a knee is placed up to this much too early
_TAIL_S = 300.0
_SOLID_K = 0.1  # this far below its melting plateau, an ingot is all but solid


class Series(NamedTuple):
    t_s: Array
    t90_C: Array

    def between(self, from_s: float, to_s: float) -> "Series":
        part = slice(np.searchsorted(self.t_s, from_s), np.searchsorted(self.t_s, to_s, "right"))
        return Series(self.t_s[part], self.t90_C[part])

    def without(self, stretches: list[Stretch]) -> "Series":
        kept = outside(self.t_s, stretches)
        return Series(self.t_s[kept], self.t90_C[kept])


@dataclass(frozen=True)
class Arrest:
    """A melt or a freeze as it was detected. An end that was not seen is only the limit of its readings."""

    start_s: float
    end_s: float
    finished: bool = False
    start_seen: bool = True
    end_seen: bool = False
    trough_C: float | None = None
    level_C: float | None = None  # the estimator's maximum, where it found a plateau
    liquidus_C: float | None = None  # as the estimator had it when the arrest began
    wander_K: float = 0.0  # of the readings about the plateau, ripple included, where that is known
    domed: bool = False  # too brief ever to be flat
    clock_jumped: bool = False  # within it, so that its length is not known


@dataclass(frozen=True)
class Freeze:
    """The usable readings from the maximum on, as read. Solid fractions are NaN unless the whole was seen."""

    arrest: Arrest
    t_s: Array
    t90_C: Array
    solid_fraction: Array
    fits: dict[str, Fit]
    peak_C: float | None = None
    liquidus_C: float | None = None
    weighted: bool = False  # by the furnace's offset, rather than by time alone
    left_out: list[Stretch] = field(default_factory=list)
    verdict: Verdict = field(default_factory=lambda: Verdict(why_not="too few usable readings"))
    unsteady_K: float | None = None  # the range of the true furnace less its display, as the soak showed it
    whole: tuple[Array, Array, Array] | None = (
        None  # t_s, t90_C and solid_fraction, with the rise to the maximum
    )

    def fitted(self, method: str, span: Range) -> Fit:
        """Over another range than the method's usual one."""
        if self.whole is None:
            return self.fits[method]
        return _warned(fit_curve(self.solid_fraction, self.t90_C, {method: span})[0][method], self.verdict)

    def level_C(self, solid_fraction: float) -> float | None:
        near = abs(self.solid_fraction - solid_fraction) < 0.02
        return float(np.median(self.t90_C[near])) if near.any() else None

    def drift_K_per_s(self) -> float | None:
        """Over the first half of the plateau."""
        if len(self.t_s) < _FEWEST_READINGS or not self.arrest.end_seen:
            return None
        t_s, t90_C = Series(self.t_s, self.t90_C).between(self.t_s[0], (self.t_s[0] + self.t_s[-1]) / 2)
        return float(np.polyfit(t_s - t_s[0], t90_C - t90_C[0], 1)[0]) if len(t_s) > 2 else None

    def within_s(self, band_K: float) -> float | None:
        """From the maximum until the curve is last within this much of it."""
        if self.peak_C is None or len(self.t_s) < _FEWEST_READINGS or self.arrest.clock_jumped:
            return None
        t_s, t90_C = _blocks(Series(self.t_s, self.t90_C), 100)
        if noise_of(t90_C) > band_K:
            return None
        if not len(inside := np.flatnonzero(t90_C >= self.peak_C - band_K)):
            return 0.0
        last = int(inside[-1])
        if not self.arrest.end_seen and (last >= 0.9 * (len(t_s) - 1) or self.arrest.wander_K > band_K):
            return None  # it may have stayed within the band for longer
        if last == len(t_s) - 1:
            return float(self.t_s[-1] - self.t_s[0])
        pair = [last + 1, last]
        return float(np.interp(self.peak_C - band_K, t90_C[pair], t_s[pair]) - self.t_s[0])


def _blocks(series: Series, count: int = _BLOCKS) -> Series:
    cadence_s = float(np.median(np.diff(series.t_s)))
    return Series(*block_means(*series, max(float(np.ptp(series.t_s)) / count, 3 * cadence_s)))


def _maximum(levels_C: Array, noise_K: float) -> float:
    """The highest mean over the longest span that takes no more off the top than noise put on it."""
    sums = np.concatenate([[0.0], np.cumsum(levels_C - levels_C[0])])
    peak_K, least_K, width = float(np.diff(sums).max()), -math.inf, 1
    while width <= len(levels_C) // 8:
        mean_K = float((sums[width:] - sums[:-width]).max()) / width
        if mean_K < least_K:
            break
        peak_K, least_K = mean_K, max(least_K, mean_K - 2.5 * noise_K / math.sqrt(width))
        width *= 2
    return float(levels_C[0]) + peak_K


def _plateau(series: Series, wander_K: float, domed: bool) -> tuple[Series, float, list[Stretch]]:
    """The readings from the maximum on, that maximum, and what was left out."""
    t_s, t90_C = _blocks(series)
    noise_K, ahead = noise_of(t90_C), max(3, len(t_s) // 50)
    rippled = wander_K > 2 * noise_of(series.t90_C) and wander_K > _LEAST_RIPPLE_K
    noise_K = max(noise_K, wander_K) if rippled else noise_K
    risen = next(
        (i for i in range(len(t_s) - 1) if t90_C[i] >= np.median(t90_C[i + 1 : i + 1 + ahead]) - noise_K), 0
    )
    left_out = [] if domed else excursions(t_s[risen:], t90_C[risen:], wander_K * rippled)
    if len((clean := Series(t_s, t90_C).without(left_out)).t_s) < 2:
        clean, left_out = Series(t_s, t90_C), []
    peak_C = _maximum(clean.t90_C, noise_K)
    top_s = float(clean.t_s[np.argmax(clean.t90_C >= peak_C - noise_K)])
    plateau = series.between(top_s - 1e-6, math.inf).without(left_out)
    return plateau, peak_C, [Stretch(float(series.t_s[0]), top_s, "the rise to the maximum"), *left_out]


def _heat_drawn(series: Series, furnace: Series, arrest: Arrest, peak_C: float) -> Series | None:
    """The integral of the furnace's offset, in K·s, since the liquid cooled through its liquidus."""
    if len(furnace.between(arrest.start_s, arrest.end_s).t_s) < 2:
        return None

    def drawn(from_s: float, to_s: float) -> Series:
        t_s = np.linspace(from_s, to_s, 4000)
        offset_K = np.interp(t_s, *series) - np.interp(t_s, *furnace)
        return Series(t_s, np.append(0.0, np.cumsum((offset_K[1:] + offset_K[:-1]) / 2 * np.diff(t_s))))

    t_s, heat = drawn(arrest.start_s, arrest.end_s)
    # A furnace that reads no colder than the freezing cell is too far off to weight anything by.
    if np.median(np.diff(heat)) <= 0.02 * (t_s[1] - t_s[0]) or heat[-1] <= 0:
        return None
    # The supercool freezes some metal at once. What it stands for in K·s follows from the cell's time
    # constant, which the solid shows as it cools after the freeze.
    at_once = 0.0
    tail = series.between(arrest.end_s, arrest.end_s + _TAIL_S)
    if arrest.trough_C is not None and len(tail.t_s) > 2 and tail.t90_C[0] - tail.t90_C[-1] > 0.01:
        constant_s = drawn(tail.t_s[0], tail.t_s[-1]).t90_C[-1] / (tail.t90_C[0] - tail.t90_C[-1])
        at_once = max(0.0, constant_s) * max(0.0, peak_C - arrest.trough_C)
    return Series(t_s, at_once + np.maximum.accumulate(heat))


def freeze_of(series: Series, arrest: Arrest, furnace: Series | None, outs: list[Stretch]) -> Freeze:
    """`series` holds usable readings only, and `outs` are the times when the thermometer was out."""
    early_s = arrest.start_s + _EARLY_SHARE * (arrest.end_s - arrest.start_s)
    from_s = max([arrest.start_s] + [out.to_s for out in outs if out.to_s < early_s])
    readings = series.between(from_s, arrest.end_s)
    if len(readings.t_s) < _FEWEST_READINGS:
        nothing = np.empty(0)
        return Freeze(arrest, nothing, nothing, nothing, no_fits("too few usable readings"), arrest.level_C)
    (t_s, t90_C), peak_C, left_out = _plateau(readings, arrest.wander_K, arrest.domed)
    if not (arrest.start_seen and arrest.end_seen and len(t_s)):
        missing = "end" if arrest.start_seen else "start"
        why = f"the {missing} of the freeze was not seen" if arrest.finished else "the freeze is unfinished"
        why = "the clock jumps during the freeze" if arrest.clock_jumped else why
        why += ", so the solid fraction is unknown"
        unknown = np.full(len(t_s), np.nan)
        return Freeze(
            arrest, t_s, t90_C, unknown, no_fits(why), peak_C, None, False, left_out, Verdict(why_not=why)
        )
    heat = furnace and _heat_drawn(series, furnace, arrest, peak_C)

    def solid_at(t_s: Array) -> Array:
        if heat:
            return np.asarray(np.interp(t_s, *heat) / heat[1][-1])
        return (t_s - arrest.start_s) / (arrest.end_s - arrest.start_s)

    fits, liquidus_C = fit_curve(solid_at(t_s), t90_C)
    # The verdict models a slow recovery, and a step up may have made the maximum: it needs what came before.
    whole = readings.without(left_out[1:])
    before = series.between(arrest.start_s - _LONGEST_SOAK_S, arrest.start_s)
    steadiness = steadiness_of(*before, np.interp(before.t_s, *furnace), peak_C) if furnace else UNKNOWN
    unseen_K_s = steadiness.heat_K_s(np.concatenate([[arrest.start_s, arrest.end_s], whole.t_s]))
    unseen_K_s, solid = unseen_K_s[1:] - unseen_K_s[0], solid_at(whole.t_s)
    # The solid fraction is a share of the whole heat, so the swing bends its scale but keeps its ends.
    astray = (unseen_K_s[1:] - np.outer(solid, unseen_K_s[0])) / _budget_K_s(series, heat, arrest, peak_C)
    verdict = verdict_of(solid, whole.t90_C, astray)
    fits = {name: _warned(fit, verdict) for name, fit in fits.items()}
    return Freeze(
        arrest,
        t_s,
        t90_C,
        solid_at(t_s),
        fits,
        peak_C,
        liquidus_C,
        bool(heat),
        left_out,
        verdict,
        steadiness.range_K,
        (*whole, solid),
    )


def _budget_K_s(series: Series, heat: Series | None, arrest: Arrest, peak_C: float) -> float:
    """With no furnace to go by, it was at least as cold as the solid has since become."""
    if heat:
        return float(heat[1][-1])
    after_C = series.between(arrest.end_s, arrest.end_s + _COOLED_S).t90_C
    return max(peak_C - float(after_C.min(initial=peak_C)), _LEAST_HOLD_K) * (arrest.end_s - arrest.start_s)


def _warned(fit: Fit, verdict: Verdict) -> Fit:
    if fit.correction_mK is not None and verdict.knee and verdict.knee + _PAST_KNEE < fit.range[1]:
        return fit.refused("its range reaches past the curve's knee")
    if fit.correction_mK is None or not any(step.solid_fraction < fit.range[1] for step in verdict.steps):
        return fit
    return replace(fit, warning="; ".join(filter(None, ["a lasting step biases it", fit.warning])))


def melt_start_s(series: Series, arrest: Arrest) -> float:
    """An impure ingot has been melting for a while by the time that its curve is flat enough to be detected."""
    t_s, t90_C = series.between(arrest.start_s - (arrest.end_s - arrest.start_s) / 4, arrest.start_s)
    solid_s = t_s[t90_C < t90_C[-1] - _SOLID_K] if len(t_s) else t_s
    return float(solid_s[-1]) if len(solid_s) else arrest.start_s


def melt_levels_C(series: Series, arrest: Arrest) -> list[float | None]:
    """The melt at 20, 50 and 80 % of its length."""
    length_s = arrest.end_s - (start_s := melt_start_s(series, arrest))
    middles_s = [start_s + share * length_s for share in (0.2, 0.5, 0.8)]
    parts = [series.between(t_s - 0.05 * length_s, t_s + 0.05 * length_s).t90_C for t_s in middles_s]
    return [float(np.median(part)) if len(part) else None for part in parts]
