"""The melts and freezes of a finished log, of which neither the scales nor the metal are known.

Freezes are found by their rebounds. The live phase detector finds the melts, and arrests with no rebound.
"""

import math
from dataclasses import replace
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from thermometry.curves.freeze import Arrest, Series
from thermometry.curves.readings import Array, Stretch, block_means, dips, noise_of, resolution_of, runs
from thermometry.detection.arrests import Arrests
from thermometry.detection.fall import PAST_STEEPEST
from thermometry.detection.phases import PhaseDetector
from thermometry.detection.rebounds import Rebound, rebounds
from thermometry.detection.scales import Scales
from thermometry.fixed_points import FIXED_POINTS

FEWEST_READINGS = 20
_PER_WINDOW = 6  # means that the detector is given in each window
_MOST_LEVELS = 8
_FURTHEST_K = 10.0  # from the fixed point, for a plateau to be taken for that metal's
_WANDERS = 3.0  # a curve that is this many times its wander from a level has left it
_LONGEST_FALL = 0.1  # of the plateau: in a fall at a constant rate, noise alone picks the steepest part
_CORNER = 10.0
_STILL_K = 0.05  # a log that stays this near the metal's point throughout is of a plateau
_SURELY_COLD_K = -2.0


class Survey(NamedTuple):
    freezes: list[Arrest]
    melts: list[Arrest]
    dips: list[Stretch]
    level_C: float | None  # about where the plateaus lie
    wander_K: float = 0.0  # of the readings on them
    doubts: tuple[str, ...] = ()


def scales_for(t_s: Array, t90_C: Array, wander_K: float = 0.0) -> Scales:
    """The detector's thresholds for a log, from its noise, resolution, cadence and length."""
    usual, noise_K = Scales(), noise_of(t90_C)
    cadence_s, length_s = float(np.median(np.diff(t_s))), float(t_s[-1] - t_s[0])
    window_s = max(5 * cadence_s, min(length_s / 80, usual.window_s))
    # An alloy never lies still, so flat is also judged against the slowest part of the curve.
    moves_K = abs(np.diff(block_means(t_s, t90_C, window_s)[1]))
    slow_K = 0.1 * float(np.quantile(moves_K, 0.1)) if len(moves_K) else 0.0
    grain_K = max(resolution_of(t90_C), noise_K, slow_K)
    band_K = max(usual.liquidus_band_K, 6 * grain_K, _WANDERS * wander_K / 2)
    if wander_K > 2 * grain_K:
        grain_K = _WANDERS * wander_K
    return Scales(
        noise_K=noise_K,
        window_s=window_s,
        tolerance_K=max(usual.tolerance_K, band_K),
        arrest_K=max(usual.arrest_K, grain_K),
        plateau_K=max(usual.plateau_K, grain_K),
        liquidus_band_K=band_K,
        clear_K=2 * band_K,
        rough_clear_K=6 * band_K,
        deepest_hold_K=max(usual.deepest_hold_K, float(np.ptp(t90_C))),
    )


def _levels(means: Series, scales: Scales, fixed_point_C: float | None) -> list[float]:
    """Where the curve lies flat, the likeliest plateau first."""
    if len(means.t_s) <= _PER_WINDOW:
        return []
    flat = np.ptp(sliding_window_view(means.t90_C, _PER_WINDOW), axis=1) <= scales.flat_K
    resting_C, levels = means.t90_C[_PER_WINDOW // 2 :][: len(flat)][flat], list[float]()
    if fixed_point_C is not None:
        resting_C = resting_C[abs(resting_C - fixed_point_C) < _FURTHEST_K]
    while len(resting_C) and len(levels) < _MOST_LEVELS:
        cells = np.round(resting_C / scales.liquidus_band_K)
        names, counts = np.unique(cells, return_counts=True)
        levels.append(float(np.median(resting_C[cells == names[np.argmax(counts)]])))
        resting_C = resting_C[abs(resting_C - levels[-1]) > 2 * scales.clear_K]
    return levels if fixed_point_C is None else sorted(levels, key=lambda level: abs(level - fixed_point_C))


def _steepest_s(
    series: Series, means: Series, arrest: Arrest, level_C: float, scales: Scales
) -> float | None:
    """When the last fall from the plateau was steepest, if the log goes on for long enough to show it."""
    t_s, t90_C = means.between(arrest.start_s, arrest.end_s + arrest.finished * scales.lift_s)
    if not len(held := np.flatnonzero(t90_C > level_C - scales.clear_K)):
        return None
    first = max(0, int(held[-1]) - _PER_WINDOW)
    t_s, t90_C = t_s[first:], t90_C[first:]
    if len(t_s) < 4 or t90_C[-1] > level_C - 2 * scales.clear_K:
        return None
    rates = (t90_C[:-2] - t90_C[2:]) / (t_s[2:] - t_s[:-2])
    # The first crest that is followed by a lasting lull: a later one is the furnace's doing.
    lull = 3 * _PER_WINDOW
    ahead = sliding_window_view(np.append(rates, np.full(lull - 1, np.inf)), lull).max(axis=1)
    doubt = 4 * noise_of(means.t90_C) / (t_s[2:] - t_s[:-2])
    past = ahead < PAST_STEEPEST * np.maximum.accumulate(rates) - doubt
    # A solid goes on cooling; a dead stop is the arrest of the last liquid.
    slowest = sliding_window_view(np.append(rates, np.zeros(lull - 1)), lull).min(axis=1)
    past &= slowest > 0.1 * np.maximum.accumulate(rates)
    past &= t90_C[1:-1] < level_C - scales.clear_K
    steady = rates > 0.9 * rates.max() - doubt
    steady_from = int(np.argmax(rates > 0.9 * rates.max()))
    if past.any():
        rates = rates[: np.argmax(past)]
    elif len(rates) - steady_from > 2 * lull and steady[steady_from:].mean() > 0.8:
        reach_s = t_s[steady_from] + _LONGEST_FALL * (t_s[steady_from] - arrest.start_s)
        rates = rates[: max(steady_from + 1, int(np.searchsorted(t_s, reach_s)) - 1)]
    elif np.argmax(rates) > len(rates) - _PER_WINDOW:
        return None
    middle = int(np.argmax(rates)) + 1
    # A pure metal leaves its plateau at full speed, so a mean's worth of time matters.
    t_s, t90_C = series.between(t_s[middle - 1], t_s[middle + 1])
    lag = max(1, len(t_s) // 4)
    if len(t_s) <= lag:
        return None
    best = int(np.argmax((t90_C[:-lag] - t90_C[lag:]) / (t_s[lag:] - t_s[:-lag])))
    return float(t_s[best] + t_s[best + lag]) / 2


def _ended(series: Series, means: Series, arrest: Arrest, level_C: float, scales: Scales) -> Arrest | None:
    end_s = _steepest_s(series, means, arrest, level_C, scales)
    return None if end_s is None else replace(arrest, end_s=end_s, finished=True, end_seen=True)


def _after_rebound(series: Series, means: Series, rebound: Rebound, until_s: float, scales: Scales) -> Arrest:
    """The freeze that follows, until the curve leaves its level for longer than a lifted thermometer would."""
    reach_s = rebound.top_s - rebound.foot_s
    t_s, t90_C = series.between(rebound.foot_s - reach_s, rebound.top_s)
    # In noise or a ripple the lowest reading may come well before the rise.
    lowest = np.flatnonzero(t90_C == t90_C.min())
    start_s, trough_C = float(t_s[lowest[len(lowest) // 2]]), float(t90_C.min())
    t_s, t90_C = means.between(rebound.top_s, until_s)
    away_K, above_K = t90_C - rebound.level_C, max(scales.clear_K, rebound.dome_K)
    left, back = len(t_s), len(t_s)
    for first, stop in sorted(runs(away_K > above_K) + runs(away_K < -scales.clear_K)):
        lasts = t_s[stop - 1] - t_s[first] > min(scales.lift_s, max(scales.settle_s, t_s[first] - start_s))
        if t_s[stop - 1] > rebound.held_s and (lasts or stop == len(t_s)):
            left, back = first, stop
            break
    level_C = rebound.level_C
    arrest = Arrest(start_s, until_s, trough_C=trough_C, wander_K=rebound.wander_K)
    if left < len(t_s) and away_K[left] < 0:
        lowest_s = float(t_s[left + int(np.argmin(away_K[left:back]))])
        whole = replace(arrest, end_s=lowest_s if back < len(t_s) else until_s)
        if ended := _ended(series, means, whole, level_C, scales):
            return ended
    # What warming or cooling follows is no part of the plateau.
    on_level = np.flatnonzero(abs(t90_C[:left] - level_C) <= max(scales.plateau_flat_K, 2 * rebound.wander_K))
    return replace(arrest, end_s=float(t_s[on_level[-1]]) if len(on_level) else rebound.top_s)


def _out_of_gaps(arrest: Arrest, gaps: list[tuple[float, float]], margin_s: float) -> Arrest:
    start, end = (
        not any(from_s - margin_s < t_s < to_s + margin_s for from_s, to_s in gaps)
        for t_s in (arrest.start_s, arrest.end_s)
    )
    return replace(arrest, start_seen=arrest.start_seen and start, end_seen=arrest.end_seen and end)


def _detected(means: Series, level_C: float, scales: Scales, drive_K: float | None) -> Arrests:
    arrests = Arrests()
    arrests.follow(
        PhaseDetector(level_C, scales), zip(means.t_s.tolist(), means.t90_C.tolist(), repeat(drive_K))
    )
    return arrests


def _without_rebound(series: Series, means: Series, level_C: float, scales: Scales) -> list[Arrest]:
    """Freezes that were seeded, or slow to rebound, or begun before the log."""
    freezes = []
    for arrest in _detected(means, level_C, scales, _SURELY_COLD_K).freezes:
        seen = arrest.start_s - means.t_s[0] >= scales.window_s
        rebounded = seen and arrest.trough_C is not None and arrest.trough_C < level_C - scales.flat_K
        trough_C = arrest.trough_C if rebounded else None
        arrest = replace(arrest, trough_C=trough_C, start_seen=bool(seen), finished=False, end_seen=False)
        whole = replace(arrest, end_s=arrest.end_s + scales.lift_s)
        ended = _ended(series, means, whole, level_C, scales)
        if ended and _stands_out(means, ended) and ended.end_s - ended.start_s > scales.lift_s:
            freezes.append(ended)
    return freezes


def _was_molten(means: Series, arrest: Arrest, above_C: float) -> bool:
    """An ingot that has frozen must melt before it can freeze again, or this arrest is that melt."""
    return arrest.start_seen and int((means.t90_C[means.t_s < arrest.start_s] > above_C).sum()) > 2


def _stands_out(means: Series, arrest: Arrest) -> bool:
    """Whether its middle is far flatter than the curve on each side that was seen."""
    length_s = arrest.end_s - arrest.start_s
    shares = np.array([-0.25, 0.05, 0.25, 0.6, 0.95, 1.25])
    before, _, middle, _, after = abs(np.diff(np.interp(arrest.start_s + shares * length_s, *means)))
    return bool(
        min(before if arrest.start_seen else np.inf, after if arrest.end_seen else np.inf) > _CORNER * middle
    )


def _between_freezes(means: Series, freezes: list[Arrest]) -> list[Series]:
    edges_s = [-math.inf, *(t_s for each in freezes for t_s in (each.start_s, each.end_s)), math.inf]
    parts = (means.between(*span) for span in zip(edges_s[::2], edges_s[1::2], strict=True))
    return [part for part in parts if len(part.t_s) >= FEWEST_READINGS]


def _known_levels(
    means: Series, found: list[Rebound], scales: Scales, fixed_point_C: float | None, any_level: bool
) -> list[float]:
    """Where an arrest with no rebound can be believed. Elsewhere it may be a furnace's soak."""
    if found:
        return [max(found, key=lambda rebound: rebound.height_K).level_C]
    levels = _levels(means, scales, fixed_point_C)
    points_C = [point.t90_C for point in FIXED_POINTS] if fixed_point_C is None else [fixed_point_C]
    near = [each for each in levels if any(abs(each - point_C) < scales.tolerance_K for point_C in points_C)]
    return levels if any_level else near or ([] if fixed_point_C is None else levels)


def survey(series: Series, fixed_point_C: float | None, all_s: Array, any_level: bool = False) -> Survey:
    """The melts and freezes in usable readings. `all_s` has the time of every reading, to tell gaps by.

    With `any_level`, the readings are of a known metal but not calibrated.
    """
    if len(series.t_s) < FEWEST_READINGS:
        return Survey([], [], [], None)
    scales = scales_for(*series)
    means = Series(*block_means(*series, scales.window_s / _PER_WINDOW))
    outs = dips(*means, scales.window_s, 2 * scales.lift_s, scales.flat_K)
    series, means = series.without(outs), means.without(outs)
    found = rebounds(series, None if fixed_point_C is None else (fixed_point_C, scales.tolerance_K))
    if fixed_point_C is not None:
        found = [each for each in found if abs(each.level_C - fixed_point_C) < _FURTHEST_K] or found
    if (wander_K := max((each.wander_K for each in found), default=0.0)) > 2 * scales.noise_K:
        scales = scales_for(*series, wander_K)
    limits_s = [*(each.foot_s for each in found[1:]), float(series.t_s[-1])]
    freezes = [_after_rebound(series, means, *pair, scales) for pair in zip(found, limits_s, strict=False)]
    melts: list[Arrest] = []
    level_C, doubts = None, []
    for level_C in _known_levels(means, found, scales, fixed_point_C, any_level):
        at_point = fixed_point_C is not None and abs(level_C - fixed_point_C) < scales.tolerance_K
        for part in _between_freezes(means, freezes):
            seen = _detected(part, level_C, scales, None).melts
            melts += [each for each in seen if (each.finished or at_point) and _stands_out(part, each)]
            if (part.t90_C[-1] < level_C - scales.clear_K) and part.t90_C.max() > level_C - scales.clear_K:
                plain = _without_rebound(series, part, level_C, scales)
                plain = [
                    each for each in plain if not found or _was_molten(part, each, level_C + scales.clear_K)
                ]
                if at_point or any_level or melts or found:
                    freezes += plain
                elif plain:
                    doubts.append(
                        f"the arrest at {level_C:.2f} °C has no abrupt rebound, so it may be a furnace's soak; "
                        "--metal has it taken for a freeze"
                    )
        if freezes or melts:
            break
    if (
        not (freezes or melts)
        and fixed_point_C is not None
        and abs(means.t90_C - fixed_point_C).max() < _STILL_K
    ):
        level_C = float(np.median(means.t90_C))
        freezes = [Arrest(float(series.t_s[0]), float(series.t_s[-1]), start_seen=False)]
    gaps = [
        (float(all_s[first]), float(all_s[stop])) for first, stop in runs(np.diff(all_s) > scales.lift_s / 2)
    ]
    freezes, melts = (
        [_out_of_gaps(each, gaps, scales.window_s) for each in sorted(kind, key=lambda each: each.start_s)]
        for kind in (freezes, melts)
    )
    return Survey(freezes, melts, outs, level_C if freezes or melts else None, wander_K, tuple(doubts))
