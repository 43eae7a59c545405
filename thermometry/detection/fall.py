"""Tells the fall at the end of a freeze from a lifted thermometer, and finds where it was steepest."""

import math
from collections import deque
from itertools import pairwise

from thermometry.detection.scales import Scales
from thermometry.detection.trace import Trace

_MAX_MARKS = 128
_STEP_SHARE = 0.04  # marks spread out as the fall deepens, so that `_MAX_MARKS` span any fall
PAST_STEEPEST = 0.8  # the steepest fall is past when the rate is under this share of it
_SLOWING = 0.95  # a fall is slowing when each rate is under this share of the one before
_LASTING_FALL = (
    0.03  # share of its steepest rate that a cell keeps when a moved thermometer would have settled
)
_CELL_WINDOWS = 1.0  # less than the shortest time constant of a cell in its furnace


class Fall:
    """Marks the curve each time it has dropped by a step.

    Rates between marks adapt to the curve: a pure metal's fall takes minutes, while an impure
    one's in a barely cold furnace takes hours and would be lost in noise over a fixed window.
    """

    def __init__(self, scales: Scales) -> None:
        self._scales = scales
        self._step_K = 2 * scales.flat_K
        self._marks: deque[tuple[float, float]] = deque(maxlen=_MAX_MARKS)

    def clear(self) -> None:
        self._marks.clear()

    def end(self, trace: Trace, liquidus_C: float, coldest_C: float) -> tuple[float, float] | None:
        """Follow the latest block; (t_s, t90_C) of the steepest fall once the freeze is surely over.

        `coldest_C` is the least that the furnace can be, as this thermometer would read it.
        """
        scales, t_s, level_C = self._scales, trace.times_s[-1], trace.levels_C[-1]
        step_K = max(self._step_K, _STEP_SHARE * (liquidus_C - level_C))
        self._mark(t_s, level_C, step_K)
        if not coldest_C <= level_C <= liquidus_C - scales.clear_K or len(self._marks) < 2:
            return None

        segments = list(pairwise(self._marks))
        rates = [(high_C - low_C) / (end_s - start_s) for (start_s, high_C), (end_s, low_C) in segments]
        steepest = max(rates)
        (start_s, high_C), (end_s, low_C) = segments[rates.index(steepest)]
        if start_s < trace.resumed_s <= end_s and trace.gap_s > scales.lift_s:
            # The freeze ended unseen: a steady reading that the furnace can explain is all there is to go on.
            done = trace.range_K(scales.settle_s) < scales.liquidus_band_K
            return (trace.resumed_s, low_C) if done else None

        if t_s - end_s > scales.lift_s:
            # The rate since the last mark is at most this, or there would be another mark.
            waited_s = t_s - self._marks[-1][0]
            stalled = step_K < PAST_STEEPEST * min(rates[-2:]) * waited_s
            slowing = len(rates) > 2 and all(b < _SLOWING * a for a, b in pairwise(rates[-3:]))
            done = stalled or (slowing and rates[-1] < PAST_STEEPEST * steepest)
        else:
            possible = steepest * _CELL_WINDOWS * scales.window_s < liquidus_C - coldest_C
            done = (
                possible
                and t_s - end_s > scales.settle_s + scales.window_s
                and self._relaxing(trace, steepest)
            )
        return (max((start_s + end_s) / 2, end_s - scales.lift_s), (high_C + low_C) / 2) if done else None

    def _mark(self, t_s: float, level_C: float, step_K: float) -> None:
        marks = self._marks
        if marks and level_C > marks[-1][1] + step_K:
            # A freezing ingot does not warm up: the thermometer is coming back, so forget its excursion.
            while marks and (marks[-1][1] < level_C or t_s - marks[-1][0] < self._scales.lift_s):
                marks.pop()
        if not marks or (
            level_C <= marks[-1][1] - step_K and t_s - marks[-1][0] >= self._scales.window_s / 2
        ):
            marks.append((t_s, level_C))

    def _relaxing(self, trace: Trace, steepest_K_per_s: float) -> bool:
        """Whether the curve still falls, ever more slowly, when a moved thermometer would have settled."""
        scales = self._scales
        now_K, before_K = -trace.rise_K(), -trace.rise_K(1.0)
        steepest_K = steepest_K_per_s * scales.window_s
        least_K = max(scales.flat_K, _LASTING_FALL * steepest_K)
        # A cell's time constant is longer than this, so a sharper slowing is the thermometer's doing.
        gradual = now_K > before_K * math.exp(-1 / _CELL_WINDOWS)
        return gradual and least_K < now_K < min(_SLOWING * before_K, PAST_STEEPEST * steepest_K)
