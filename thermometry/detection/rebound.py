"""A supercooled liquid that nucleates: a rise that the cell's surroundings cannot have made.

Sizes are shares of the rise's own height, and times are multiples of its own length, so that a crucible of a few
grams and a fixed-point cell are judged alike.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

from thermometry.detection.scales import SIGMAS, Scales
from thermometry.detection.trace import Block, Trace

_FROM, _TO = 0.15, 0.78  # of the height: a rise or a fall is timed between these, clear of its rounded ends
_SLOWEST_S = 200.0  # crystals spread through a melt, and a thermometer follows, sooner than this
_LASTING, _BRIEF = 15.0, 2.0  # rises: an arrest that surely outlasts any transient, and a small sample's
_FEWEST_BLOCKS = 8
_NEAR = 0.3  # of the height: the curve is at the arrest while it is this near its level
_OVERSHOOT = 0.04  # of the height: a controller rings, and a melt cannot pass its liquidus
_SHARP = (
    3.0  # a rise that is this many times quicker than the cell ever cooled is not its surroundings' doing
)
_REST = 10.0  # a part of a cooling that takes this many times as long as another is a rest
_DRAUGHT_K = 1.0  # a room alone can move a sample by this much
_MOST_TROUGHS = 8


class Rebound(NamedTuple):
    trough_s: float
    trough_C: float
    level_C: float
    scatter_K: float  # of the blocks about the arrest
    dome_K: float  # how far from its level a brief arrest may go


@dataclass
class _Trough:
    foot: Block
    lowest: tuple[float, float]  # of the single readings there, with its time
    top_C: float = -math.inf
    height_K: float = 0.0  # as it was when its rise last grew by half
    rose_s: float = math.nan
    due_s: float = math.inf


class _Arrest(NamedTuple):
    level_C: float
    left_s: float  # when the rise left its foot
    rise_s: float
    hold_s: float
    K_per_s: float
    scatter_K: float
    overshoot_K: float


class _Cooling(NamedTuple):
    fall_s: float  # through the height of the rebound; as at its quickest, if it rested on the way
    rested: bool
    from_K: float  # how far above the level it was cooling already
    seen_whole: bool  # from above the level


def _crossing_s(blocks: Sequence[Block], level_C: float) -> float | None:
    """When blocks that begin below a level, in whichever order of time, first reach it."""
    for (t_s, low_C, _), (then_s, high_C, _) in pairwise(blocks):
        if high_C >= level_C:
            return t_s + (then_s - t_s) * max(level_C - low_C, 0.0) / (high_C - low_C or 1.0)
    return None


def _line(blocks: Sequence[Block]) -> tuple[float, float, float]:
    """The slope, the value at the first block, and the scatter."""
    mean_s, mean_C = fmean(block.t_s for block in blocks), fmean(block.cell_C for block in blocks)
    pairs = [(t_s - mean_s, cell_C - mean_C) for t_s, cell_C, _ in blocks]
    slope = math.fsum(t * c for t, c in pairs) / math.fsum(t * t for t, _ in pairs)
    scatter_K = math.sqrt(math.fsum((c - slope * t) ** 2 for t, c in pairs) / (len(pairs) - 2))
    return slope, mean_C + slope * pairs[0][0], scatter_K


def _cooling(
    before: Sequence[Block], foot_C: float, level_C: float, scatter_K: float, rise_s: float
) -> _Cooling | None:
    """`before` runs backward from the rise. None unless the cell came down without warming on the way."""
    height_K, slack_K = level_C - foot_C, SIGMAS * scatter_K
    above_C, top_C, down = level_C + max(min(_FROM * height_K, 0.3), slack_K), foot_C, []
    for block in before:
        if block.cell_C < top_C - _FROM * height_K - 2 * slack_K:
            break
        down.append(block)
        top_C = max(top_C, block.cell_C)
    seen_whole = top_C >= max(above_C, level_C + _DRAUGHT_K / 2)
    if not seen_whole and len(down) < len(before):
        return None
    # A log may begin with the liquid supercooled already.
    span_K = min(height_K, top_C - foot_C)
    if span_K <= slack_K:
        return _Cooling(math.inf, True, 0.0, False)
    shares = (_FROM, 0.36, 0.57, _TO, 0.99)
    times_s = [_crossing_s(down, foot_C + share * span_K) or down[-1].t_s for share in shares]
    parts_s = [later - earlier for later, earlier in pairwise(times_s)]
    quickest_s, fall_s = 3 * min(parts_s), times_s[0] - times_s[3]
    if seen_whole and times_s[-1] - (_crossing_s(down, above_C) or 0.0) > _REST * fall_s:
        return None  # it lay at this level already, and is only coming back to it
    rested = max(parts_s) > _REST * min(parts_s) + rise_s or before[0].t_s - times_s[0] > fall_s + rise_s
    return _Cooling(
        (quickest_s if rested else fall_s) * height_K / span_K, rested, top_C - level_C, seen_whole
    )


class Troughs:
    """The minima from which the curve has risen, each judged whenever its rise is a third older."""

    def __init__(self, trace: Trace, scales: Scales, is_a_point: Callable[[float, float], bool]) -> None:
        """`is_a_point` says whether a level is within so many kelvins of a known liquidus."""
        self._trace, self._scales, self._is_a_point = trace, scales, is_a_point
        self._least_K = 2 * scales.flat_K
        self.clear()

    def clear(self) -> None:
        self._troughs: list[_Trough] = []
        self._falling: _Trough | None = None  # the lowest so far of the present fall
        self._crest_C = math.inf

    def add(self, block: Block) -> Rebound | None:
        found, troughs = None, self._troughs
        while troughs and block.cell_C < troughs[-1].foot.cell_C:
            found = self._judge(troughs.pop(), ended=True) or found
        self._follow_turns(block)
        for trough in troughs:
            trough.top_C = max(trough.top_C, block.cell_C)
            if (height_K := trough.top_C - trough.foot.cell_C) > 1.5 * trough.height_K:
                trough.height_K, trough.rose_s = height_K, block.t_s
                trough.due_s = block.t_s + _FEWEST_BLOCKS * self._scales.block_s
            elif block.t_s >= trough.due_s:
                trough.due_s = block.t_s + (block.t_s - trough.rose_s) / 3
                found = found or self._judge(trough)
        return found

    def finish(self) -> Rebound | None:
        """The readings have ended."""
        return next(filter(None, (self._judge(trough, cut_off=True) for trough in self._troughs)), None)

    def _follow_turns(self, block: Block) -> None:
        falling, lowest = self._falling, self._trace.lowest
        if not falling:
            self._crest_C = max(self._crest_C, block.cell_C)
            if block.cell_C < self._crest_C - self._least_K:
                self._falling = _Trough(block, lowest)
        elif block.cell_C <= falling.foot.cell_C:
            falling.foot, falling.lowest = block, min(falling.lowest, lowest)
        else:
            falling.lowest = min(falling.lowest, lowest)
            if block.cell_C > falling.foot.cell_C + self._least_K:
                if len(self._troughs) == _MOST_TROUGHS:
                    self._troughs.remove(min(self._troughs, key=lambda trough: trough.height_K))
                self._troughs.append(falling)
                self._falling, self._crest_C = None, block.cell_C

    def _rise(self, trough: _Trough, level_C: float) -> tuple[float, float, float] | None:
        """When the rise to a level left its foot, when it was all but over, and how long it took."""
        foot = trough.foot
        height_K, after = level_C - foot.cell_C, [foot, *self._trace.since(foot.t_s + 1e-9)]
        if not height_K > 0 or (over_s := _crossing_s(after, foot.cell_C + _TO * height_K)) is None:
            return None
        rising = [block for block in after if block.t_s < over_s] or [foot]
        last = max(at for at, block in enumerate(rising) if block.cell_C < foot.cell_C + _FROM * height_K)
        began_s = _crossing_s(after[last:], foot.cell_C + _FROM * height_K) or over_s
        return after[last].t_s, over_s, over_s - began_s

    def _minimum(self, trough: _Trough, left_s: float, rise_s: float) -> tuple[float, float]:
        """The lowest reading, dated by the rise if the liquid rested there."""
        lowest_C, lowest_s = trough.lowest
        return (lowest_s if left_s - lowest_s <= rise_s else left_s), lowest_C

    def into(self, level_C: float, from_s: float) -> tuple[float, float] | None:
        """The time and level of the minimum from which the curve rose straight into an arrest, if it did."""
        for trough in reversed(self._troughs):
            if self._trace.times_s[0] < trough.foot.t_s < from_s and (rise := self._rise(trough, level_C)):
                left_s, over_s, rise_s = rise
                unseen_s = self._trace.gap_s if left_s < self._trace.resumed_s <= from_s else 0.0
                straight = (
                    from_s - over_s < unseen_s + _LASTING * min(rise_s, _SLOWEST_S) + self._scales.window_s
                )
                quick = rise_s < _SLOWEST_S + unseen_s and unseen_s < self._scales.lift_s
                return self._minimum(trough, left_s, rise_s) if straight and quick else None
        return None

    def furnace_made(self, from_s: float, to_s: float, height_K: float) -> bool:
        """Whether the furnace rose by enough to account for a rise."""
        blocks = self._trace.since(from_s - self._scales.settle_s)
        shown_C = [shown_C for t_s, _, shown_C in blocks if t_s <= to_s and shown_C is not None]
        return bool(shown_C) and shown_C[-1] - min(shown_C) > _TO * height_K

    def came_from_above(self, level_C: float, trough_s: float) -> bool:
        before = self._trace.blocks[: bisect_left(self._trace.times_s, trough_s)][::-1]
        cooling = before and _cooling(
            before, min(before[0].cell_C, level_C - self._least_K), level_C, self._scales.noise_K, 0.0
        )
        return bool(cooling and cooling.seen_whole)

    def _arrest(self, trough: _Trough, ended: bool) -> _Arrest | None:
        """None unless the curve rose quickly from the trough, to a level that it has held for a while."""
        trace, scales, foot_C = self._trace, self._scales, trough.foot.cell_C
        near_C = trough.top_C - _NEAR * (trough.top_C - foot_C)
        held = [block for block in trace.since(trough.foot.t_s) if block.cell_C >= near_C]
        if len(held) < _FEWEST_BLOCKS or trough.top_C - foot_C < scales.band_K:
            return None
        level_C = median(block.cell_C for block in held)
        if not (rise := self._rise(trough, level_C)):
            return None
        left_s, over_s, rise_s = rise
        hold_s = held[-1].t_s - over_s
        from_s, to_s = over_s + min(3 * rise_s, hold_s / 4), over_s + (1 - _NEAR * ended) * hold_s
        steady = [block for block in trace.since(from_s) if block.t_s <= to_s]
        if (
            rise_s > max(_SLOWEST_S, scales.gap_s / 2)
            or hold_s < _BRIEF * rise_s
            or len(steady) < _FEWEST_BLOCKS // 2
        ):
            return None
        slope, start_C, scatter_K = _line(steady)
        overshoot_K = max(block.cell_C for block in held if block.t_s <= max(from_s, held[0].t_s)) - start_C
        return _Arrest(
            level_C, left_s, rise_s, hold_s, abs(slope), max(scatter_K, scales.noise_K / 2), overshoot_K
        )

    def _judge(self, trough: _Trough, ended: bool = False, cut_off: bool = False) -> Rebound | None:
        """`ended` says that the cooling has gone on since, and `cut_off` that there are no more readings."""
        if not (arrest := self._arrest(trough, ended)):
            return None
        level_C, left_s, rise_s, hold_s, K_per_s, scatter_K, overshoot_K = arrest
        height_K = level_C - trough.foot.cell_C
        if hold_s < _LASTING / 2 * rise_s * (not ended) or height_K < 2 * SIGMAS * scatter_K:
            return None
        before = self._trace.blocks[: bisect_left(self._trace.times_s, left_s + 1e-9)][::-1]
        if not (cooling := before and _cooling(before, trough.foot.cell_C, level_C, scatter_K, rise_s)):
            return None
        # A liquid that was supercooled before the log began looks like a step, but for where it ends.
        if not (cooling.seen_whole or self._is_a_point(level_C, _NEAR * height_K)):
            return None
        # Where a draught could have made all the cooling that was seen, the rest has to be the clearer.
        if cooling.from_K < _SHARP * _DRAUGHT_K and height_K < _LASTING * scatter_K:
            return None
        # Latent heat all but stops the cooling. A thermostat's sawtooth goes on at the full rate.
        sags = K_per_s * hold_s > (_NEAR if cooling.seen_whole else _FROM) * height_K + SIGMAS * scatter_K
        if sags or (cooling.seen_whole and K_per_s * cooling.fall_s > _FROM * height_K):
            return None
        sharp = cooling.fall_s >= _SHARP * rise_s * (1 + cooling.rested)
        if lasts := hold_s >= _LASTING * rise_s / (1 + (cut_off or sharp)):
            # A controller that has undershot comes back more slowly than it fell, and then stays for good.
            quick = (
                cooling.fall_s * (_SHARP if ended else 1) >= _TO * rise_s and hold_s > cooling.fall_s / _SHARP
            )
            rings = overshoot_K > _OVERSHOOT * height_K + (SIGMAS + 1) * scatter_K
            believed = (sharp if cooling.rested else quick) and not rings
        else:
            # So brief an arrest counts only in the midst of a long cooling, which shows the surroundings to be cold.
            believed = ended and not cooling.rested and cooling.from_K > _SHARP * max(height_K, _DRAUGHT_K)
        if not believed or self.furnace_made(left_s, left_s + rise_s, height_K):
            return None
        return Rebound(
            *self._minimum(trough, left_s, rise_s), level_C, scatter_K, 0.0 if lasts else _NEAR * height_K
        )
