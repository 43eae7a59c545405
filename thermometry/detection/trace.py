"""The curve as the estimator sees it: rid of wild readings, averaged in blocks, and thinned as it ages."""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from itertools import pairwise
from typing import NamedTuple

from thermometry.detection.scales import SIGMAS, Scales

_MEDIAN_OF = 5  # outvotes two wild readings
_DETAIL = 64  # blocks are kept no closer than their age over this, so that a week takes a few hundred


class Block(NamedTuple):
    t_s: float
    cell_C: float
    furnace_C: float | None  # as it shows


class Trace:
    def __init__(self, scales: Scales) -> None:
        self._scales = scales
        self._raw: deque[tuple[float, float, float | None]] = deque(maxlen=_MEDIAN_OF)
        self._gathered: list[tuple[float, float, float | None]] = []
        self._latest_s = self._due_s = -math.inf
        self._kept_C, self._step_K, self._count = math.nan, 0.0, 0
        self.blocks: list[Block] = []
        self.times_s: list[float] = []
        self.levels_C: list[float] = []
        self.median_C: float | None = None
        self.lowest = (math.inf, math.nan)
        """The lowest reading in the latest block, and its time: a mean blunts the turn of a recalescence."""
        self.resumed_s = -math.inf  # the first reading since the latest gap
        self.gap_s = math.inf  # the length of that gap

    def add(self, t_s: float, cell_C: float, furnace_C: float | None) -> Block | None:
        """Returns the block that the reading completes. Repeated times and non-numbers are ignored."""
        if not (t_s > self._latest_s and math.isfinite(cell_C)):
            return None
        raw = self._raw
        if t_s - self._latest_s > self._scales.gap_s:
            self.gap_s, self.resumed_s, self._gathered = t_s - self._latest_s, t_s, []
            raw.clear()
        self._latest_s = t_s
        raw.append((t_s, cell_C, furnace_C))
        if len(raw) < _MEDIAN_OF:
            return None
        times_s, cells_C, furnaces_C = zip(*raw, strict=True)
        middle = _MEDIAN_OF // 2
        self.median_C = median_C = sorted(cells_C)[middle]
        # The sharp turn of a recalescence stands out from the median too, but the fall before it explains that.
        tame = abs(cells_C[middle] - median_C) <= SIGMAS * (self._scales.noise_K + self._step_K)
        kept_C = cells_C[middle] if tame else median_C
        self._step_K, self._kept_C = abs(kept_C - self._kept_C) if self.blocks else 0.0, kept_C
        shown_C = None if None in furnaces_C else sorted(furnaces_C)[middle]
        self._gathered.append((times_s[middle], kept_C, shown_C))
        return self._close(t_s) if t_s >= self._due_s else None

    def _close(self, now_s: float) -> Block:
        times_s, cells_C, furnaces_C = zip(*self._gathered, strict=True)
        count, self._gathered, self._due_s = len(times_s), [], now_s + self._scales.block_s
        shown_C = None if None in furnaces_C else math.fsum(furnaces_C) / count
        block = Block(math.fsum(times_s) / count, math.fsum(cells_C) / count, shown_C)
        self.lowest = min(zip(cells_C, times_s, strict=True))
        self.blocks.append(block)
        self.times_s.append(block.t_s)
        self.levels_C.append(block.cell_C)
        self._count += 1
        if self._count % _DETAIL == 0:
            self._thin(block)
        return block

    def _thin(self, now: Block) -> None:
        """An old block stays only if it is far from the last that did, or the curve turns a corner there."""
        for corner_K in (self._scales.clear_K / 2, math.inf):
            kept = self.blocks[:1]
            for block, after in pairwise(self.blocks[1:]):
                before = kept[-1]
                share = (block.t_s - before.t_s) / (after.t_s - before.t_s)
                bend_K = abs(block.cell_C - before.cell_C - share * (after.cell_C - before.cell_C))
                if block.t_s - before.t_s >= (now.t_s - block.t_s) / _DETAIL or bend_K > corner_K:
                    kept.append(block)
            if len(kept) < _DETAIL**2 / 4:
                break
        self.blocks = [*kept, now]
        self.times_s, self.levels_C = (
            [each.t_s for each in self.blocks],
            [each.cell_C for each in self.blocks],
        )

    def since(self, t_s: float) -> list[Block]:
        return self.blocks[bisect_left(self.times_s, t_s) :]

    def lowest_C(self, since_s: float) -> float:
        """Of the blocks, and of the single readings that are still at hand."""
        readings = [self.lowest[::-1], *(each[:2] for each in (*self.since(since_s), *self._gathered))]
        return min((cell_C for t_s, cell_C in readings if t_s >= since_s), default=math.inf)

    def stretch(self, span_s: float, ago_s: float = 0.0) -> slice | None:
        """The blocks that cover the span which ended so long ago, unless a gap cuts it."""
        if not (times_s := self.times_s):
            return None
        stop = bisect_right(times_s, times_s[-1] - ago_s)
        start = bisect_right(times_s, times_s[stop - 1] - span_s) - 1
        return slice(start, stop) if stop > 0 <= start and times_s[start] >= self.resumed_s else None

    def range_K(self, span_s: float) -> float:
        """Over the last span; of a few means, so that it does not grow with the number of blocks."""
        if not (part := self.stretch(span_s)):
            return math.inf
        levels_C = self.levels_C[part]
        if (size := len(levels_C) // 6) > 1:
            levels_C = [math.fsum(levels_C[at : at + size]) / size for at in range(0, 6 * size, size)]
        return max(levels_C) - min(levels_C)

    def rise_K(self, ago_s: float = 0.0) -> float:
        """Over the window that ended so long ago. If that was not seen it is NaN, which fails any test."""
        window_s = self._scales.window_s
        if not (part := self.stretch(window_s, ago_s)):
            return math.nan
        first, *_, last = self.blocks[part]
        return (last.cell_C - first.cell_C) * window_s / (last.t_s - first.t_s)
