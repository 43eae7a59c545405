"""Telling a clock that was set from a logger that paused."""

import numpy as np
from numpy.typing import NDArray

from daq.readers.logs.values import Floats
from daq.text import clock_text

ADJUSTMENT_S = 2.0  # as much as a time server is taken to set a clock back
_FEWEST_READINGS = 8  # with fewer, there is no usual step to judge by
_GAP_STEPS, _LEAST_GAP_S = 10.0, 120.0
_MOST_JUMPS = 5  # more steps back than this, and the file is not in order
_MOST_GAPS = 50
_NEAR = 40  # readings on each side, which give the slope


def _carries_straight_on(seconds: Floats, values: Floats, at: int, usual_s: float) -> bool:
    """Whether the readings, which were moving, moved by one usual step while the clock moved by many."""
    sides = slice(max(0, at + 1 - _NEAR), at + 1), slice(at + 1, at + 1 + _NEAR)
    if min(len(seconds[side]) for side in sides) < _FEWEST_READINGS:
        return False
    ends, slopes, scatter = [], [], 0.0
    for side, edge in zip(sides, (at, at + 1), strict=True):
        since_s = seconds[side] - seconds[edge]
        if not 0 < np.ptp(since_s) < 3 * _NEAR * usual_s:
            return False
        slope, end = np.polyfit(since_s, values[side], 1)
        ends.append(end)
        slopes.append(slope)
        scatter = max(scatter, float(np.std(values[side] - end - slope * since_s)))
    due = min(slopes, key=abs) * (seconds[at + 1] - seconds[at] - usual_s)
    steady = slopes[0] * slopes[1] > 0 and min(map(abs, slopes)) * _NEAR * usual_s > 4 * scatter
    return bool(
        steady and abs(due) > 10 * scatter and abs(ends[1] - ends[0] - slopes[0] * usual_s) < 0.1 * abs(due)
    )


def close_jumps(
    seconds: Floats, values: Floats, lines: NDArray[np.int64], calendar: bool, notes: list[str]
) -> list[int]:
    """Makes each jump one usual step, in place, and returns the readings that follow them. Pauses are noted.

    Only a `calendar` clock can be set back, or on by whole hours or by more than the log is long.
    """
    steps = np.diff(seconds)
    if len(seconds) < _FEWEST_READINGS or not (steps > 0).any():
        return []
    usual_s = float(np.median(steps[steps > 0]))
    long = steps > max(_GAP_STEPS * usual_s, _LEAST_GAP_S)
    back = np.flatnonzero(steps < -ADJUSTMENT_S).tolist()
    jumps, pauses = back if calendar and len(back) <= _MOST_JUMPS else [], list[int]()
    logged_s = float(steps[~long & (steps > 0)].sum())
    for at in np.flatnonzero(long).tolist():
        off_hours_s = abs((steps[at] - usual_s + 1800) % 3600 - 1800)
        was_set = calendar and (
            steps[at] > logged_s or (steps[at] > 1800 and off_hours_s <= min(usual_s, 30.0))
        )
        judged = len(jumps) + len(pauses) < _MOST_GAPS
        (
            jumps if was_set or (judged and _carries_straight_on(seconds, values, at, usual_s)) else pauses
        ).append(at)
    if pauses:
        notes.append(
            f"line {lines[pauses[0] + 1]}: no readings for {clock_text(steps[pauses[0]])}, taken as a pause with the "
            f"clock running on{f'; there are {len(pauses):,} such' if len(pauses) > 1 else ''}"
        )
    for at in sorted(jumps)[:_MOST_JUMPS]:
        notes.append(
            f"line {lines[at + 1]}: the clock jumps {'on' if steps[at] > 0 else 'back'} by {clock_text(abs(steps[at]))}; "
            "later times count as if one reading had passed, and no duration is taken across it"
        )
    if jumps:
        steps[jumps] = usual_s
        seconds[1:] = np.round(np.cumsum(steps), 6)
    return [at + 1 for at in sorted(jumps)]
