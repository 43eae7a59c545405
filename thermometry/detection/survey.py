"""The melts and freezes of a finished log, of which neither the scales nor the metal are known.

The estimator reads it twice: first for its recalescences, which show the liquidus, and then for what lies there.
"""

from dataclasses import replace
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from thermometry.curves.freeze import Arrest, Series
from thermometry.curves.readings import (
    Array,
    Stretch,
    block_means,
    dips,
    noise_of,
    resolution_of,
    ripple_of,
    runs,
    stuck,
)
from thermometry.detection.arrests import Arrests
from thermometry.detection.estimator import Estimator
from thermometry.detection.metals import AT_A_POINT_K, THERMOMETER_DOUBT_K, is_a_fixed_point
from thermometry.detection.scales import SIGMAS, Scales

FEWEST_READINGS = 20
_MOST_BLOCKS = 6000  # a longer log is averaged, as far as a cell's own pace allows
_PER_WINDOW = 6
_MOST_LEVELS = 3
_LONGEST_FALL = 0.1  # of the plateau
_CORNER = 10.0  # an arrest with no rebound is this many times flatter than the curve on each side


class Survey(NamedTuple):
    freezes: list[Arrest]
    melts: list[Arrest]
    dips: list[Stretch]
    level_C: float | None  # about where the plateaus lie
    wander_K: float = 0.0  # of the readings on them
    doubts: tuple[str, ...] = ()


def scales_for(t_s: Array, t90_C: Array, wander_K: float = 0.0) -> Scales:
    """The estimator's scales for a log, from its noise, resolution, cadence and length."""
    usual, steps_s, length_s = Scales(), np.diff(t_s), float(t_s[-1] - t_s[0])
    cadence_s = float(np.median(steps_s))
    window_s = max(5 * cadence_s, min(length_s / 80, usual.window_s))
    noise_K = max(noise_of(t90_C), wander_K)
    grain_K = max(resolution_of(t90_C), noise_K)
    return Scales(
        noise_K=noise_K,
        window_s=window_s,
        block_s=max(cadence_s / 2, min(length_s / _MOST_BLOCKS, usual.block_s)),
        gap_s=max(window_s, 3 * float(np.quantile(steps_s, 0.98))),
        arrest_K=max(usual.arrest_K, resolution_of(t90_C) / 2),
        plateau_K=max(usual.plateau_K, grain_K),
        band_K=max(usual.band_K, SIGMAS * grain_K),
        deepest_hold_K=max(usual.deepest_hold_K, 2 * float(np.ptp(t90_C))),
    )


def _followed(series: Series, furnace: Series | None, scales: Scales, liquidus_C: float | None) -> Arrests:
    # Means of a few readings spare the estimator most of a long log, and leave its blocks as they would be.
    t_s, t90_C = block_means(*series, scales.block_s / 2) if len(series.t_s) > 3 * _MOST_BLOCKS else series
    # The estimator judges each reading by two on either side, which those at the ends lack.
    t_s, t90_C = np.pad(t_s, 2, "reflect", reflect_type="odd"), np.pad(t90_C, 2, "edge")
    shown_C = np.interp(t_s, *furnace).tolist() if furnace else repeat(None)
    estimator, arrests = Estimator(scales), Arrests()
    if liquidus_C is not None:
        estimator.know_liquidus(liquidus_C)
    arrests.follow(estimator, zip(t_s.tolist(), t90_C.tolist(), shown_C, strict=False), to_the_end=True)
    return arrests


def _levels(means: Series, scales: Scales, fixed_point_C: float | None) -> list[float]:
    """Where the curve lies flat, the likeliest plateau first."""
    if len(means.t_s) <= _PER_WINDOW:
        return []
    flat = np.ptp(sliding_window_view(means.t90_C, _PER_WINDOW), axis=1) <= scales.flat_K
    resting_C, levels = means.t90_C[_PER_WINDOW // 2 :][: len(flat)][flat], list[float]()
    if fixed_point_C is not None:
        resting_C = resting_C[abs(resting_C - fixed_point_C) < THERMOMETER_DOUBT_K]
    while len(resting_C) and len(levels) < 3 * _MOST_LEVELS:
        cells = np.round(resting_C / scales.band_K)
        names, counts = np.unique(cells, return_counts=True)
        levels.append(float(np.median(resting_C[cells == names[np.argmax(counts)]])))
        resting_C = resting_C[abs(resting_C - levels[-1]) > 2 * scales.clear_K]
    return levels if fixed_point_C is None else sorted(levels, key=lambda level: abs(level - fixed_point_C))


def _steepest_s(series: Series, arrest: Arrest, scales: Scales) -> float:
    """Near the estimator's time. A pure metal leaves its plateau at full speed, so a window's worth matters."""
    end_s, window_s = arrest.end_s, scales.window_s
    # In a fall at a constant rate, any part may be the steepest.
    later_s = end_s + np.arange(window_s, _LONGEST_FALL * (end_s - arrest.start_s) + 3 * window_s, window_s)
    falls_K = -np.diff(np.interp(later_s, *series))
    steady = np.append(abs(falls_K - falls_K[0]) < _LONGEST_FALL * falls_K[0], False)
    t_s, t90_C = series.between(
        end_s - window_s, later_s[max(0, min(int(np.argmin(steady)) - 1, len(later_s) - 3))]
    )
    wide = max(2, round(window_s / 3 / float(np.median(np.diff(series.t_s)))))
    for lag in (wide, max(1, wide // 4)):  # roughly, so that noise cannot lead it far astray, and then finely
        if len(t_s) > lag:
            best = int(np.argmax((t90_C[:-lag] - t90_C[lag:]) / (t_s[lag:] - t_s[:-lag])))
            t_s, t90_C = t_s[best : best + lag + 1], t90_C[best : best + lag + 1]
            end_s = float(t_s[0] + t_s[-1]) / 2
    return end_s


def _dated(series: Series, arrest: Arrest, scales: Scales) -> Arrest:
    """By the single readings, which the estimator's means blunt."""
    reach_s = max(scales.block_s, 1.5 * float(np.median(np.diff(series.t_s))))
    t_s, t90_C = series.between(arrest.start_s - reach_s, arrest.start_s + 2 * reach_s)
    if arrest.trough_C is not None and len(t_s):
        lowest = np.flatnonzero(t90_C == t90_C.min())
        at, trough_C = int(lowest[len(lowest) // 2]), float(t90_C.min())
        # Noise may put the lowest reading early. Where the next leaps up, the last before that is the turn.
        last = int(np.flatnonzero(t90_C <= trough_C + SIGMAS * scales.noise_K)[-1])
        at = last if last + 1 < len(t90_C) and t90_C[last + 1] > trough_C + 2 * scales.flat_K else at
        arrest = replace(arrest, start_s=float(t_s[at]), trough_C=trough_C)
    if arrest.finished:
        return replace(arrest, end_s=_steepest_s(series, arrest, scales))
    # What warming follows is no part of the plateau.
    t_s, t90_C = series.between(arrest.start_s, arrest.end_s)
    top_C = (arrest.liquidus_C or 0.0) + max(scales.plateau_flat_K, 2 * arrest.wander_K)
    under = np.flatnonzero(t90_C <= top_C)
    warmed = len(under) and t90_C[-1] > top_C + scales.band_K
    return replace(arrest, end_s=float(t_s[under[-1]])) if warmed else arrest


def _with_wander(series: Series, arrest: Arrest) -> Arrest:
    """From the middle of the plateau, clear of the rise and of the fall."""
    length_s = arrest.end_s - arrest.start_s
    middle_C = series.between(arrest.start_s + 0.15 * length_s, arrest.start_s + 0.6 * length_s).t90_C
    return (
        arrest
        if arrest.domed or len(middle_C) < FEWEST_READINGS
        else replace(arrest, wander_K=ripple_of(middle_C))
    )


def _out_of_gaps(arrest: Arrest, gaps: list[tuple[float, float]], margin_s: float) -> Arrest:
    start, end = (
        not any(from_s - margin_s < t_s < to_s + margin_s for from_s, to_s in gaps)
        for t_s in (arrest.start_s, arrest.end_s)
    )
    return replace(arrest, start_seen=arrest.start_seen and start, end_seen=arrest.end_seen and end)


def _stands_out(means: Series, arrest: Arrest) -> bool:
    """Whether its middle is far flatter than the curve on each side that was seen."""
    length_s = arrest.end_s - arrest.start_s
    shares = np.array([-0.25, 0.05, 0.25, 0.6, 0.95, 1.25])
    before, _, middle, _, after = abs(np.diff(np.interp(arrest.start_s + shares * length_s, *means)))
    return bool(
        min(before if arrest.start_seen else np.inf, after if arrest.end_seen else np.inf) > _CORNER * middle
    )


def _is_apart(arrest: Arrest, others: list[Arrest]) -> bool:
    middle_s = (arrest.start_s + arrest.end_s) / 2
    return not any(
        each.start_s <= middle_s <= each.end_s
        or arrest.start_s <= (each.start_s + each.end_s) / 2 <= arrest.end_s
        for each in others
    )


def _likely_levels(
    means: Series, scales: Scales, fixed_point_C: float | None, any_level: bool
) -> list[float]:
    """Where an arrest with no rebound can be believed. Elsewhere it may be a furnace's soak."""
    levels = _levels(means, scales, fixed_point_C)
    if fixed_point_C is None and not any_level:
        levels = [each for each in levels if is_a_fixed_point(each)]
    return levels[:_MOST_LEVELS]


def survey(
    series: Series, furnace: Series | None, fixed_point_C: float | None, all_s: Array, any_level: bool = False
) -> Survey:
    """The melts and freezes in usable readings. `all_s` has the time of every reading, to tell gaps by.

    With `any_level`, the readings are of a known metal but not calibrated.
    """
    markers = stuck(*series)
    doubts = [
        f"the reading is {each.why} from {each.from_s:.0f} s to {each.to_s:.0f} s, so that stretch is left out"
        for each in markers
    ]
    if len((series := series.without(markers)).t_s) < FEWEST_READINGS:
        return Survey([], [], markers, None, doubts=tuple(doubts))
    scales = scales_for(*series)
    means = Series(*block_means(*series, scales.window_s / _PER_WINDOW))
    outs = dips(*means, scales.window_s, 2 * scales.lift_s, scales.flat_K)
    series, means = series.without(outs), means.without(outs)
    found = [_with_wander(series, each) for each in _followed(series, None, scales, None).freezes]
    if fixed_point_C is not None:
        near = [each for each in found if abs((each.liquidus_C or 0.0) - fixed_point_C) < THERMOMETER_DOUBT_K]
        found = near or found
    if (wander_K := max((each.wander_K for each in found), default=0.0)) > 2 * scales.noise_K:
        scales = scales_for(*series, wander_K)
    main = max(found, key=lambda each: (each.liquidus_C or 0.0) - (each.trough_C or 0.0), default=None)
    freezes, melts, level_C = list(found), [], None
    for level_C in [main.liquidus_C] if main else _likely_levels(means, scales, fixed_point_C, any_level):
        assert level_C is not None
        at_point = fixed_point_C is not None and abs(level_C - fixed_point_C) < AT_A_POINT_K
        seen = _followed(series, furnace, scales, level_C)
        melts = [
            each
            for each in seen.melts
            if (each.finished or at_point) and _stands_out(means, each) and _is_apart(each, found)
        ]
        plain = [
            each
            for each in seen.freezes
            if (each.finished or (each.trough_C is not None and bool(found)))
            and each.end_s - each.start_s > scales.lift_s
            and _is_apart(each, found)
            and _stands_out(means, each)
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
    still = fixed_point_C is not None and abs(means.t90_C - fixed_point_C).max() < Scales.band_K
    if still and not (freezes or melts):
        level_C = float(np.median(means.t90_C))
        freezes = [Arrest(float(series.t_s[0]), float(series.t_s[-1]), start_seen=False, liquidus_C=level_C)]
    gaps = [
        (float(all_s[first]), float(all_s[stop]))
        for first, stop in runs(np.diff(all_s) > max(scales.lift_s / 2, scales.gap_s))
    ]
    freezes, melts = (
        [_out_of_gaps(each, gaps, scales.window_s) for each in sorted(kind, key=lambda each: each.start_s)]
        for kind in ([_dated(series, each, scales) for each in freezes], melts)
    )
    return Survey(
        freezes, melts, markers + outs, level_C if freezes or melts else None, wander_K, tuple(doubts)
    )
