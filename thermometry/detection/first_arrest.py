"""Finds a cell's first melt or freeze by its shape alone, trusting neither the thermometer nor the furnace.

A cell of one phase closes on its furnace gradually, and follows wherever that goes. An arrest does neither.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from thermometry.detection.settling import Block, Settling, fit_settling

WINDOW_S = 120.0  # flatness is judged over this; a longer silence is a gap
_HISTORY_BLOCKS = 140  # of half a minute: an hour to fit, and the corner after it
_ROUNDING_S = 240.0  # a thermometer rounds the corner of an arrest over this
_FIT_EVERY_BLOCKS = 4
_NEAR_K = 40.0  # further from the fixed point, an offset says little about the one there
_SHARP_K = 0.02

# How many times its own range a flat stretch must have been approached by, once it has lasted so long.
# The quickest cell that merely settles gives 7 and 5, and the turn of a swinging furnace 24 and 6.
_CORNERS = ((WINDOW_S, 60.0), (300.0, 15.0))
_GRADUAL_RATIO = 10.0
# A furnace that has moved by this many kelvin-seconds for each kelvin that the cell's curve has bent has not been
# followed: eight times the time constant of the slowest cell.
_UNFOLLOWED_S = 16_000.0
_UNFOLLOWED_K, _UNFOLLOWED_SPANS_S = 0.5, (600.0, 1200.0)
_LEAD_K = 0.1  # a cell this far from where its furnace would take it has not settled
_REBOUND_SPAN_S, _SUDDEN_S, _REBOUND_K = 1200.0, 150.0, 0.1
_STILL_S, _STILL_K = 1800.0, 1e-3  # no furnace is as steady as this
# Under a quick ramp an arrest is over before it is flat. The cell stalls: its rise falls to this share.
_STALL_SHARE, _STALL_S, _STALLED_FROM_K_PER_S = 0.1, 60.0, 0.5 / 60
_LIFT_K, _LIFT_S = 1.0, 3600.0  # a sudden fall of this much is a lifted thermometer, for so long at most
_HIDES_A_MELT_S = 300.0


class FirstArrest(NamedTuple):
    melting: bool
    level_C: float
    at_s: float  # the start of the arrest, or the minimum before a rebound
    from_C: float  # the reading at that time
    seen_s: float  # when the evidence was complete
    start_seen: bool = False


@dataclass
class _Stretch:
    """A spell in which the curve has been flat."""

    start_s: float
    before: list[Block]
    sharp: Settling | None
    approach_K: float | None  # None if the way into it was not seen
    low_C: float
    high_C: float
    clean_from_s: float  # before this, the cell may have been on another arrest


def _at(blocks: list[Block], t_s: float) -> Block | None:
    return next((block for block in reversed(blocks) if block.t_s <= t_s), None)


class ArrestFinder:
    """Feed it the smoothed curve, block by block. Cost and memory per block are bounded."""

    def __init__(self, fixed_point_C: float, flat_K: float) -> None:
        self._fixed_point_C = fixed_point_C
        self._flat_K = flat_K
        self._blocks: deque[Block] = deque(maxlen=_HISTORY_BLOCKS)
        self._readings: deque[tuple[float, float]] = deque(maxlen=4 * _HISTORY_BLOCKS)
        self._stretch: _Stretch | None = None
        self._sharp: Settling | None = None
        self._count = self._stalls = 0
        self._doubted_s = -math.inf  # the end of the latest stretch that had a corner and was not proved
        self._lift: tuple[Block, Block] | None = None  # the last block before the fall, and the first after
        self._lifted_to_C, self._returning_s = math.inf, -math.inf
        self.settling: Settling | None = None
        """Where the cell is heading, if it has been of one phase."""
        self.entered_C = -math.inf
        """The curve has been watched, without a break, above this."""
        self.lowest_C = math.inf
        """Since then."""

    @property
    def moves_freely(self) -> bool:
        """False while the cell may be sitting on an arrest that has not been proved yet."""
        if self._lift or not self._blocks:
            return False
        if not (stretch := self._stretch):
            return self._blocks[-1].t_s - self._blocks[0].t_s > _ROUNDING_S
        return stretch.approach_K is not None and abs(stretch.approach_K) < _GRADUAL_RATIO * self._flat_K

    @property
    def is_deciding(self) -> bool:
        """Whether the curve has just turned a corner, which a few more minutes may prove to be an arrest."""
        stretch = self._stretch
        fresh = stretch is not None and self._blocks[-1].t_s - stretch.start_s < 1.5 * _CORNERS[-1][0]
        return fresh and abs(self.approach_K) > _GRADUAL_RATIO * self._flat_K

    @property
    def approach_K(self) -> float:
        """How far the cell moved in the minutes before its present flat stretch."""
        return (self._stretch and self._stretch.approach_K) or 0.0

    @property
    def corner(self) -> tuple[float, float] | None:
        """What the furnace showed as the present flat stretch began, and the cell's rate in K/s before it."""
        before = self._stretch.before if self._stretch else []
        if not before or (shown_C := before[-1].furnace_C) is None:
            return None
        late, early = (_at(before, before[-1].t_s - ago_s) for ago_s in (WINDOW_S, _ROUNDING_S))
        if not (late and early) or late is early:
            return None
        return shown_C, max(late.cell_C - early.cell_C, 0.0) / (late.t_s - early.t_s)

    @property
    def stalled_C(self) -> float | None:
        """Where a cell that was being heated quickly has stopped rising. Good to a few tenths of a kelvin."""
        return self._blocks[-1].cell_C if self._stalls >= 2 else None

    def keep(self, t_s: float, t90_C: float) -> None:
        """Take a single reading: smoothing blunts the minimum before a recalescence."""
        self._readings.append((t_s, t90_C))

    def add(self, block: Block, seen_s: float, passive: bool = False) -> FirstArrest | None:
        """`passive` says that no one will move the furnace to test a flat curve."""
        if self._is_lifted(block) or block.t_s < self._returning_s:
            return None
        if self._blocks and block.t_s - self._blocks[-1].t_s > 2 * WINDOW_S:
            self._break(block, block.t_s - self._blocks[-1].t_s)
        elif not self._blocks:
            self._break(block, math.inf)
        self._blocks.append(block)
        self.lowest_C = min(self.lowest_C, block.cell_C)
        blocks = list(self._blocks)
        self._follow_stall(blocks)
        self._follow_flat(blocks)
        self._count += 1
        if self._count % _FIT_EVERY_BLOCKS == 0 and abs(block.cell_C - self._fixed_point_C) < _NEAR_K:
            self.settling = fit_settling(blocks)
            if self.settling and self.settling.u_K < _SHARP_K and self.moves_freely:
                self._sharp = self.settling
        return self._judge(self._stretch, blocks, seen_s, passive) if self._stretch else None

    def offset_before(self, level_C: float, gain: float) -> Settling | None:
        """The settled cell less the furnace, from before the arrest, as it would be at the arrest's level.

        `gain` is the kelvins that the thermometer shows for each true one.
        """
        if not (stretch := self._stretch):
            return None
        trough = self._trough(stretch)
        until_s = (trough.t_s if trough else stretch.start_s) - _ROUNDING_S / (4 if trough else 1)
        rescaled = [
            block._replace(cell_C=level_C + (block.cell_C - level_C) / gain)
            for block in stretch.before
            if stretch.clean_from_s < block.t_s <= until_s
        ]
        found = [fit_settling(rescaled), fit_settling(rescaled, span_s=math.inf)]
        if sharp := stretch.sharp:
            found.append(sharp._replace(offset_K=sharp.offset_K - (sharp.cell_C - level_C) * (1 - 1 / gain)))
        return min(filter(None, found), key=lambda each: each.u_K, default=None)

    def _break(self, block: Block, unseen_s: float) -> None:
        self._blocks.clear()
        self._stretch, self._stalls, self.settling = None, 0, None
        if unseen_s > _HIDES_A_MELT_S and block.cell_C > self.entered_C:
            self.entered_C = self.lowest_C = block.cell_C

    def _is_lifted(self, block: Block) -> bool:
        """A lifted thermometer falls at once and then ever more slowly. Cold gas keeps up its rate."""
        if not self._lift:
            if len(self._blocks) > 2:
                last, earlier = self._blocks[-1], self._blocks[-3]
                usual_K = (
                    max(earlier.cell_C - last.cell_C, 0.0) * (block.t_s - last.t_s) / (last.t_s - earlier.t_s)
                )
                furnace_K = max((last.furnace_C or 0.0) - (block.furnace_C or math.inf), 0.0)
                if last.cell_C - block.cell_C > _LIFT_K + 2 * usual_K + furnace_K:
                    self._lift, self._lifted_to_C = (last, block), block.cell_C
                    self._stretch, self._stalls = None, 0
            return self._lift is not None
        before, first = self._lift
        self._lifted_to_C = min(self._lifted_to_C, block.cell_C)
        lasted_s, fallen_K = block.t_s - first.t_s, before.cell_C - self._lifted_to_C
        first_K_per_s = (before.cell_C - first.cell_C) / (first.t_s - before.t_s)
        steady = lasted_s > 1.5 * WINDOW_S and first.cell_C - block.cell_C > 0.7 * first_K_per_s * lasted_s
        if block.cell_C > self._lifted_to_C + 0.3 * fallen_K or lasted_s > _LIFT_S:
            self._lift = None
            self._blocks.clear()
            self._returning_s = block.t_s + _ROUNDING_S
        elif steady:
            self._lift = None
            self._break(block, 0.0)
            self._blocks.append(block)
        return True

    def _follow_stall(self, blocks: list[Block]) -> None:
        now = blocks[-1]
        began, before = _at(blocks, now.t_s - _STALL_S + 5), _at(blocks, now.t_s - _STALL_S - _ROUNDING_S)
        stalled = False
        if began and before and began is not now:
            share_s = (began.t_s - before.t_s) / (now.t_s - began.t_s)
            rose_K = began.cell_C - before.cell_C
            stalled = (
                rose_K > _STALLED_FROM_K_PER_S * _ROUNDING_S / 2
                and abs(now.cell_C - began.cell_C) * share_s < _STALL_SHARE * rose_K
                and not _stopped_too(before, began, now)
                and now.furnace_C is not None
            )
        self._stalls = self._stalls + 1 if stalled else 0

    def _follow_flat(self, blocks: list[Block]) -> None:
        now, first = blocks[-1], _at(blocks, blocks[-1].t_s - WINDOW_S)
        levels_C = [block.cell_C for block in blocks[-8:] if first and block.t_s >= first.t_s]
        if not first or max(levels_C) - min(levels_C) > self._flat_K:
            if abs(self.approach_K) > _GRADUAL_RATIO * self._flat_K:
                self._doubted_s = now.t_s
            self._stretch = None
        elif stretch := self._stretch:
            stretch.low_C, stretch.high_C = min(stretch.low_C, now.cell_C), max(stretch.high_C, now.cell_C)
        else:
            earlier = _at(blocks, first.t_s - _ROUNDING_S)
            before = [block for block in blocks if block.t_s <= first.t_s]
            # The furthest that it was, since a fall and a rebound may cancel.
            since = (first.cell_C - block.cell_C for block in before if earlier and block.t_s >= earlier.t_s)
            approach_K = max(since, key=abs, default=None)
            self._stretch = _Stretch(
                first.t_s, before, self._sharp, approach_K, min(levels_C), max(levels_C), self._doubted_s
            )

    def _trough(self, stretch: _Stretch) -> Block | None:
        """The minimum from which the curve rebounded into this stretch, if it did."""
        recent = [block for block in stretch.before if block.t_s > stretch.start_s - _REBOUND_SPAN_S]
        lowest = min(recent, key=lambda block: block.cell_C)
        depth_K = stretch.before[-1].cell_C - lowest.cell_C
        if depth_K < 2 * self._flat_K:
            return None
        onset = next(block for block in reversed(recent) if block.cell_C <= lowest.cell_C + 0.05 * depth_K)
        risen = next(b for b in recent if b.t_s > onset.t_s and b.cell_C > lowest.cell_C + 0.8 * depth_K)
        earlier = _at(stretch.before, onset.t_s - WINDOW_S)
        if not earlier or earlier.cell_C < onset.cell_C - 0.05 * depth_K - self._flat_K:
            return None  # it was rising already
        # A rise is a rebound only if the furnace did not cause it.
        rise_s = risen.t_s - onset.t_s
        shown_C = [block.furnace_C for block in recent if block.furnace_C is not None]
        if len(shown_C) == len(recent):
            warmed_K = max(each - min(shown_C[: at + 1]) for at, each in enumerate(shown_C))
            if warmed_K > (max(0.3 * depth_K, 0.15) if rise_s > _SUDDEN_S else max(depth_K, _UNFOLLOWED_K)):
                return None
        elif rise_s > _SUDDEN_S and (
            rise_s > 4 * _SUDDEN_S or earlier.cell_C <= lowest.cell_C + self._flat_K
        ):
            return None
        return lowest if onset.t_s - lowest.t_s < WINDOW_S else onset

    def _judge(
        self, stretch: _Stretch, blocks: list[Block], seen_s: float, passive: bool
    ) -> FirstArrest | None:
        now = blocks[-1]
        lasted_s, range_K = now.t_s - stretch.start_s, max(stretch.high_C - stretch.low_C, self._flat_K)
        approach_K = stretch.approach_K or 0.0
        fresh = lasted_s < _REBOUND_SPAN_S / 2
        cornered = fresh and any(lasted_s >= s and abs(approach_K) > ratio * range_K for s, ratio in _CORNERS)
        trough = self._trough(stretch) if fresh or passive else None
        rebounded = (
            trough is not None
            and trough.furnace_C is not None
            and now.cell_C - trough.cell_C > max(_REBOUND_K, 15 * range_K)
            and lasted_s >= _CORNERS[-1][0]
        )
        unfollowed = any(self._is_unfollowed(stretch, blocks, span_s) for span_s in _UNFOLLOWED_SPANS_S)
        still = (passive or abs(approach_K) > _GRADUAL_RATIO * self._flat_K) and self._is_still(blocks)
        if not (cornered or rebounded or unfollowed or still):
            return None
        lead_K, doubt_K = self._lead_K(stretch, now)
        driven = abs(lead_K) > _LEAD_K + doubt_K
        if not (unfollowed or still or driven):
            earlier = _at(stretch.before, stretch.start_s - _ROUNDING_S) or stretch.before[0]
            if doubt_K < _LEAD_K or _stopped_too(earlier, stretch.before[-1], now):
                return None
        trough = trough or self._trough(stretch)
        if trough or abs(approach_K) > _GRADUAL_RATIO * self._flat_K:
            melting = not trough and approach_K > 0
        elif driven:
            melting = lead_K > 0
        elif stretch.approach_K is not None:
            melting = approach_K > 0
        elif now.furnace_C is not None and not still:
            melting = now.furnace_C > self._fixed_point_C
        else:
            melting = (
                now.cell_C > blocks[-len(blocks) // 2].cell_C + self._flat_K / 100
            )  # a freeze only falls
        at_s, from_C = self._minimum(trough) if trough and not melting else (stretch.start_s, now.cell_C)
        return FirstArrest(
            melting, now.cell_C, at_s, from_C, seen_s, bool(trough) or stretch.approach_K is not None
        )

    def _lead_K(self, stretch: _Stretch, now: Block) -> tuple[float, float]:
        """How far above its level the furnace would take the cell, and the doubt in that."""
        settling = self.offset_before(now.cell_C, 1.0)
        if not settling or now.furnace_C is None:
            return 0.0, math.inf
        return now.furnace_C + settling.offset_K - now.cell_C, settling.doubt_K(now.cell_C)

    def _is_unfollowed(self, stretch: _Stretch, blocks: list[Block], span_s: float) -> bool:
        from_s = max(stretch.start_s, blocks[-1].t_s - span_s)
        seen = [
            (t_s, cell_C, shown_C) for t_s, cell_C, shown_C in blocks if t_s >= from_s and shown_C is not None
        ]
        if len(seen) < 2:
            return False
        (first_s, first_C, first_shown_C), (last_s, last_C, last_shown_C) = seen[0], seen[-1]
        moved_K_s = sum(shown_C - first_shown_C for _, _, shown_C in seen) * (last_s - first_s) / len(seen)
        # A melt of impure metal slopes, but only a furnace could bend it.
        slope = (last_C - first_C) / (last_s - first_s)
        bent_K = max(abs(cell_C - first_C - slope * (t_s - first_s)) for t_s, cell_C, _ in seen)
        moved = abs(last_shown_C - first_shown_C) >= _UNFOLLOWED_K
        return moved and abs(moved_K_s) > _UNFOLLOWED_S * max(bent_K, self._flat_K)

    def _is_still(self, blocks: list[Block]) -> bool:
        levels_C = [block.cell_C for block in blocks if block.t_s >= blocks[-1].t_s - _STILL_S]
        return len(levels_C) < len(blocks) and max(levels_C) - min(levels_C) < _STILL_K

    def _minimum(self, trough: Block) -> tuple[float, float]:
        """The lowest reading near the lowest block, unless it is a wild one."""
        before = _at(list(self._blocks), trough.t_s - 1) or trough
        floor_C = trough.cell_C - 3 * abs(before.cell_C - trough.cell_C) - self._flat_K
        near = [
            (t90_C, t_s)
            for t_s, t90_C in self._readings
            if abs(t_s - trough.t_s) < WINDOW_S / 2 and t90_C > floor_C
        ]
        t90_C, t_s = min(near, default=(trough.cell_C, trough.t_s))
        return t_s, t90_C


def _stopped_too(before: Block, corner: Block, now: Block) -> bool:
    """Whether the furnace turned the same corner, as it does for a thermometer in an empty one."""
    if before.furnace_C is None or corner.furnace_C is None or now.furnace_C is None:
        return False
    moved_K = corner.furnace_C - before.furnace_C
    share = moved_K / ((corner.cell_C - before.cell_C) or math.inf)
    since_K = (now.furnace_C - corner.furnace_C) * (corner.t_s - before.t_s) / max(now.t_s - corner.t_s, 1.0)
    return share > 0.1 and since_K / moved_K < 0.5
