"""The recent curve as the phase detector sees it: rid of wild readings, smoothed, and cut at gaps."""

import math
from bisect import bisect_right
from collections import deque

from thermometry.detection.scales import Scales

_MEDIAN_OF = 5  # outvotes two wild readings


class Trace:
    """A running median, averaged in blocks, of which only the last few windows are kept."""

    def __init__(self, scales: Scales) -> None:
        self._scales = scales
        self._block_s = scales.block_windows * scales.window_s
        longest_windows = max(scales.peak_windows, scales.plateau_windows, scales.settle_windows + 2)
        self._capacity = math.ceil(longest_windows / scales.block_windows) + 2
        self._raw_s: deque[float] = deque(maxlen=_MEDIAN_OF)
        self._raw_C: deque[float] = deque(maxlen=_MEDIAN_OF)
        self._sum_s = self._sum_C = 0.0
        self._count = 0
        self._latest_s = self._block_due_s = -math.inf
        self._fall_K = 0.0
        self.times_s: list[float] = []
        self.levels_C: list[float] = []
        self.median_C: float | None = None
        self.median_s = math.nan
        self.resumed_s = -math.inf  # the first reading since the latest gap
        self.gap_s = math.inf  # the length of that gap

    def add(self, t_s: float, t90_C: float) -> bool:
        """Take a reading; true if it completes a block. Repeated times and non-numbers are ignored."""
        if not (t_s > self._latest_s and math.isfinite(t90_C)):
            return False
        if t_s - self._latest_s > self._scales.window_s:
            self._resume(t_s)
        self._latest_s = t_s
        self._raw_s.append(t_s)
        self._raw_C.append(t90_C)
        if len(self._raw_C) < _MEDIAN_OF:
            return False
        median_C = sorted(self._raw_C)[_MEDIAN_OF // 2]
        self._fall_K = 0.0 if self.median_C is None else self.median_C - median_C
        self.median_s, self.median_C = self._raw_s[_MEDIAN_OF // 2], median_C
        self._sum_s += self.median_s
        self._sum_C += median_C
        self._count += 1
        if t_s < self._block_due_s:
            return False
        self.times_s.append(self._sum_s / self._count)
        self.levels_C.append(self._sum_C / self._count)
        if len(self.times_s) > self._capacity:
            del self.times_s[0], self.levels_C[0]
        self._sum_s = self._sum_C = 0.0
        self._count = 0
        self._block_due_s = t_s + self._block_s
        return True

    def _resume(self, t_s: float) -> None:
        self.gap_s, self.resumed_s = t_s - self._latest_s, t_s
        for history in (self._raw_s, self._raw_C, self.times_s, self.levels_C):
            history.clear()
        self._sum_s = self._sum_C = 0.0
        self._count = 0

    def lowest(self, below_C: float) -> tuple[float, float] | None:
        """(t90_C, t_s) of the lowest recent reading that the curve's fall explains, if under `below_C`.

        The median blunts the sharp minimum before a recalescence, so that is read from the raw readings.
        """
        if self.median_C is None or len(self._raw_C) < _MEDIAN_OF:
            return None
        floor_C = self.median_C - (_MEDIAN_OF // 2 + 1) * max(self._fall_K, 0.0)
        if floor_C >= below_C:
            return None
        lowest = min(pair for pair in zip(self._raw_C, self._raw_s, strict=True) if pair[0] >= floor_C)
        return lowest if lowest[0] < below_C else None

    def stretch(self, span_s: float) -> list[float]:
        """The levels that cover the last `span_s`, or none if the curve is not yet that long."""
        start = bisect_right(self.times_s, self.times_s[-1] - span_s) - 1
        return self.levels_C[start:] if start >= 0 else []

    def range_K(self, span_s: float) -> float:
        levels_C = self.stretch(span_s)
        return max(levels_C) - min(levels_C) if levels_C else math.inf

    def rise_K(self, windows_ago: float = 0.0) -> float:
        """The rise over the window that ended so long ago. If unseen it is NaN, which fails any test."""
        times_s, window_s = self.times_s, self._scales.window_s
        end = bisect_right(times_s, times_s[-1] - windows_ago * window_s) - 1
        start = bisect_right(times_s, times_s[end] - window_s) - 1
        if end < 0 or start < 0:
            return math.nan
        return (self.levels_C[end] - self.levels_C[start]) * window_s / (times_s[end] - times_s[start])

    def flat_since_s(self) -> float:
        """When the curve reached its present level, as far back as is kept."""
        level_C, flat_K = self.levels_C[-1], self._scales.flat_K
        for i in range(len(self.levels_C) - 2, -1, -1):
            if abs(self.levels_C[i] - level_C) > flat_K:
                return self.times_s[i + 1]
        return self.times_s[0] if len(self.times_s) == self._capacity else self.resumed_s
