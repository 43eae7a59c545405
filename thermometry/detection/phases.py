"""Follows an ingot through its melts and freezes, live, from its temperature and the furnace's set-point.

Evidence that a lifted thermometer could also give has to outlast a lift; the rest is reported at once.
"""

import math
from statistics import fmean
from typing import Literal, NamedTuple

from thermometry.detection.fall import Fall
from thermometry.detection.first_arrest import FirstArrest
from thermometry.detection.scales import Scales
from thermometry.detection.trace import Trace

Phase = Literal["unknown", "solid", "melting", "liquid", "freezing", "plateau"]


_ABRUPT_RATIO = 10.0  # an arrest cuts the rate of cooling by more than this; a liquid that settles does not
_BEFORE_ARREST_WINDOWS = 1.5  # that rate is taken this long ago, before the thermometer rounded the corner
_LASTING_RISE = (
    0.08  # share of its height that a molten cell still adds per window; a moved thermometer has settled
)
_AT_FURNACE_SHARE = 0.8  # a cell that has gone this much of the way to its furnace is solid...
_AT_FURNACE_LIFTS = 2  # ...once it has stayed there for longer than so many lifts could last


class Detection(NamedTuple):
    """melting, molten, recalescence, plateau or plateau_end, dated when it happened."""

    name: str
    t_s: float
    t90_C: float


class PhaseDetector:
    """Feed it every reading at the normal current. Cost and memory per reading are constant."""

    def __init__(self, fixed_point_C: float, scales: Scales = Scales()) -> None:  # noqa: B008 (frozen)
        self.fixed_point_C = fixed_point_C
        self.scales = scales
        self.liquidus_C: float | None = None
        self.peak_C: float | None = None
        self.new_block: tuple[float, float] | None = None  # if the latest reading completed one
        self._trace = Trace(scales)
        self._fall = Fall(scales)
        self._drive_K: float | None = None
        self._t_s = self._block_C = math.nan  # the latest block
        self._enter("unknown")

    @property
    def level_C(self) -> float | None:
        """The latest temperature, rid of wild readings."""
        return self._trace.median_C

    @property
    def rise_K(self) -> float:
        """Over the last window; NaN if that was not seen."""
        return self._trace.rise_K() if self._trace.times_s else math.nan

    def follow(self, t_s: float, t90_C: float) -> tuple[float, float] | None:
        """Smooth a reading and judge nothing. Returns the time and level of the block that it completes."""
        trace = self._trace
        return (trace.times_s[-1], trace.levels_C[-1]) if trace.add(t_s, t90_C) else None

    def take_up(self, arrest: FirstArrest) -> Detection:
        """Begin to judge, from an arrest that shows where this thermometer reads the fixed point."""
        self._enter("melting" if arrest.melting else "freezing")
        self.fixed_point_C = self.liquidus_C = arrest.level_C
        self._chilled = not arrest.melting
        return Detection("melting" if arrest.melting else "recalescence", arrest.at_s, arrest.from_C)

    def add(self, t_s: float, t90_C: float, drive_K: float | None) -> list[Detection]:
        """Take a reading. `drive_K` is the furnace's target less the fixed point, or None if unknown."""
        trace = self._trace
        block_complete = trace.add(t_s, t90_C)
        if self.phase in ("liquid", "unknown"):
            self._follow_trough(t_s)
        self.new_block = (trace.times_s[-1], trace.levels_C[-1]) if block_complete else None
        if not block_complete:
            return []
        self._t_s, self._block_C, self._drive_K = trace.times_s[-1], trace.levels_C[-1], drive_K
        detection = self._judge()
        return [detection] if detection else []

    def _enter(self, phase: Phase) -> None:
        self.phase: Phase = phase
        self._fall.clear()
        self._since_s: dict[str, float] = {}  # when each condition that is being timed came to hold
        self._rest_C: float | None = None  # where the curve last lay for longer than a lift
        self._first_C: float | None = None
        self._top_C = -math.inf
        self._trough_C, self._trough_s = math.inf, -math.inf
        self._chilled = False  # whether the furnace has been cold enough to freeze the ingot
        self._flattest_K = math.inf
        self._stepped = False  # whether the present flat stretch followed closely on another
        self._flat_from_s = self._risen_s = self._risen_C = math.nan
        self._peak_is_provisional = True

    def _judge(self) -> Detection | None:
        if molten := self._molten():
            self._enter("liquid")
            return molten
        if self.phase == "melting":
            self._follow_melt()
            return None
        if self.phase in ("freezing", "plateau"):
            return self._follow_freeze()
        return self._await_arrest()

    def _held_s(self, condition: str, holds: bool) -> float:
        """For how long a condition has held without a break; negative if it does not hold."""
        if holds:
            return self._t_s - self._since_s.setdefault(condition, self._t_s)
        self._since_s.pop(condition, None)
        return -1.0

    # What the furnace can be doing

    def _heating(self) -> bool:
        return self._drive_K is not None and self._drive_K > self.scales.furnace_error_K

    def _cooling(self) -> bool:
        return self._drive_K is not None and self._drive_K < 0

    def _furnace_lead_K(self) -> float:
        """By how much the furnace's target is surely above (or, negative, below) the reading; else zero."""
        if self._drive_K is None:
            return 0.0
        lead_K = self.fixed_point_C + self._drive_K - self._block_C
        doubt_K = self.scales.furnace_error_K + self.scales.tolerance_K
        return math.copysign(max(abs(lead_K) - doubt_K, 0.0), lead_K)

    def _near_fixed_point(self) -> bool:
        return (
            abs(self._block_C - self.fixed_point_C) <= self.scales.tolerance_K + self.scales.liquidus_band_K
        )

    def _near_liquidus(self) -> bool:
        if self.liquidus_C is None:
            return self._near_fixed_point()
        return abs(self._block_C - self.liquidus_C) <= self.scales.liquidus_band_K

    def _flat(self) -> bool:
        return self._trace.range_K(self.scales.window_s) <= self.scales.flat_K

    # One phase in the cell: solid, liquid, or not known which

    def _await_arrest(self) -> Detection | None:
        scales, level_C, flat = self.scales, self._block_C, self._flat()
        if self._first_C is None:
            self._first_C = level_C
        self._top_C = max(self._top_C, level_C)
        flat_s = self._held_s("flat", flat)
        self._held_s("driven up", flat and self._furnace_lead_K() > 0)
        self._held_s("driven down", flat and self._furnace_lead_K() < 0)
        if flat_s == 0:
            self._flat_from_s = self._trace.flat_since_s()
            earlier = range(2, int(scales.peak_windows))
            self._stepped = any(abs(self._trace.rise_K(ago)) < scales.flat_K for ago in earlier)
        if flat and self._near_fixed_point():
            if self._is_melting():
                return self._begin_melt()
            if self.phase != "solid" and (recalescence := self._recalescence(flat_s)):
                self._enter("freezing")
                self.liquidus_C, self.peak_C = level_C, None
                return recalescence
        if flat and (self._rest_C is None or flat_s > scales.lift_s):
            self._rest_C = level_C
        if self.phase != "solid":
            self._forget_stale_trough(flat)
            self._follow_liquid()
        return None

    def _moved(self) -> bool:
        """False where the reading is merely back at the level at which it lay before."""
        start_C = self._first_C if self._rest_C is None else self._rest_C
        return start_C is not None and abs(self._block_C - start_C) > self.scales.liquidus_band_K

    def _is_melting(self) -> bool:
        scales, level_C = self.scales, self._block_C
        if self._cooling():
            return False
        if self.phase == "liquid":
            # What passed for supercooled liquid froze unseen.
            return self._chilled and self._heating() and self._near_liquidus()
        if self.liquidus_C is not None:
            return abs(level_C - self.liquidus_C) < scales.clear_K - scales.liquidus_band_K / 2
        if level_C < self._top_C - scales.liquidus_band_K:
            return False
        if self._moved():
            return self._drive_K is None or self._heating()
        # With no rise seen, wait until a furnace that has only just been turned up would show.
        return self._held_s("driven up", self._furnace_lead_K() > 0) > scales.settle_s

    def _recalescence(self, flat_s: float) -> Detection | None:
        """Judge a flat stretch near the fixed point."""
        scales, trace, level_C = self.scales, self._trace, self._block_C
        rebound = level_C - self._trough_C > scales.flat_K
        if self.liquidus_C is not None and self._near_liquidus():
            # With nothing known of the furnace, a step down from rest may be the thermometer's.
            unprompted = self._drive_K is None and (not self._stepped or flat_s > scales.lift_s)
            found = rebound or self._cooling() or unprompted
        elif self._heating():
            found = False
        else:
            # No liquidus to go by. A liquid that settles at the furnace's temperature does so gradually.
            fall_K = -trace.rise_K(_BEFORE_ARREST_WINDOWS)
            abrupt = fall_K > max(scales.flat_K, _ABRUPT_RATIO * trace.range_K(scales.window_s))
            driven = self._furnace_lead_K() < 0
            if self.liquidus_C is None and self._moved():
                found = rebound or (abrupt and self._cooling()) or (driven and flat_s > scales.window_s)
            else:
                found = self._held_s("driven down", driven) > scales.lift_s
        if not found:
            return None
        if rebound:
            return Detection("recalescence", self._trough_s, self._trough_C)
        return Detection("recalescence", self._flat_from_s, level_C)

    def _follow_trough(self, t_s: float) -> None:
        trace = self._trace
        if t_s == trace.resumed_s and trace.gap_s > self.scales.lift_s:
            self._trough_C = math.inf
        elif lowest := trace.lowest(self._trough_C):
            self._trough_C, self._trough_s = lowest

    def _forget_stale_trough(self, flat: bool) -> None:
        """A minimum counts only if the rise from it leads straight to the arrest, as a lift's does not."""
        scales, trace = self.scales, self._trace
        if self._t_s - self._trough_s > scales.window_s:
            rise_K = trace.rise_K()
            if flat or rise_K < (-scales.flat_K if self._near_liquidus() else scales.flat_K):
                self._trough_C, self._trough_s = self._block_C, self._t_s

    def _follow_liquid(self) -> None:
        scales, drive_K = self.scales, self._drive_K
        below_K = self.fixed_point_C - self._block_C
        if self._block_C > self._clear_above_C():
            self._chilled = False
        elif self._cooling():
            self._chilled = True
        too_cold = below_K > scales.deepest_supercool_K
        if self.phase == "unknown":
            warming = self._heating() or (drive_K is None and self._top_C == self._block_C and self._moved())
            solid = too_cold or (warming and below_K > scales.tolerance_K)
        else:
            # Colder than the furnace, it is only the thermometer that is cold.
            solid = self._held_s("too cold", too_cold and self._furnace_lead_K() <= 0) > scales.lift_s
        if solid:
            self._enter("solid")

    # Two phases in the cell

    def _begin_melt(self) -> Detection:
        self._enter("melting")
        self.liquidus_C = self._block_C
        return Detection("melting", self._trace.flat_since_s(), self._block_C)

    def _follow_melt(self) -> None:
        scales, level_C = self.scales, self._block_C
        assert self.liquidus_C is not None
        range_K = self._trace.range_K(scales.plateau_windows * scales.window_s)
        if level_C > self._clear_above_C():
            # Still arrested under a hot furnace: the first arrest was read by a lifted thermometer.
            if range_K <= scales.flat_K and self._near_fixed_point() and self._furnace_lead_K() > 0:
                self.liquidus_C, self._flattest_K = level_C, range_K
        elif range_K < self._flattest_K and level_C >= self.liquidus_C and self._flat():
            self.liquidus_C, self._flattest_K = level_C, range_K
        if self._held_s("cooled", self._cooling()) > scales.settle_s:
            self._enter("freezing")
            self.peak_C = None
        elif self._fall_end():
            self._enter("solid")

    def _follow_freeze(self) -> Detection | None:
        scales, trace, heating = self.scales, self._trace, self._heating()
        if end := self._fall_end():
            self._enter("solid")
            return Detection("plateau_end", *end)
        # Tin is nucleated by cold gas, and its furnace may be turned down only afterwards.
        self._chilled = self._chilled or not heating
        if self._held_s("reheated", heating and self._chilled) > scales.settle_s and self._near_liquidus():
            return self._begin_melt()
        if heating:
            return None
        if self.phase == "plateau":
            self._follow_peak()
            return None
        span_s = scales.plateau_windows * scales.window_s
        if trace.range_K(span_s) > scales.plateau_flat_K or not self._on_freezing_level():
            return None
        self.phase = "plateau"
        self.liquidus_C = self.peak_C = fmean(trace.stretch(span_s))
        return Detection("plateau", self._t_s - span_s, self.peak_C)

    def _on_freezing_level(self) -> bool:
        assert self.liquidus_C is not None
        return -self.scales.liquidus_band_K <= self._block_C - self.liquidus_C <= self.scales.clear_K

    def _follow_peak(self) -> None:
        scales = self.scales
        assert self.peak_C is not None
        if not self._peak_is_provisional and self._block_C < self.peak_C - scales.plateau_flat_K:
            return
        levels_C = self._trace.stretch(scales.peak_windows * scales.window_s)
        if levels_C and max(levels_C) - min(levels_C) <= scales.plateau_flat_K and self._on_freezing_level():
            mean_C = sum(levels_C) / len(levels_C)
            # The first, shorter mean gives way to a full one, unless that is of a lifted thermometer.
            if mean_C > self.peak_C - (scales.plateau_K / 2 if self._peak_is_provisional else 0.0):
                self.liquidus_C = self.peak_C = mean_C
                self._peak_is_provisional = False

    def _fall_end(self) -> tuple[float, float] | None:
        scales = self.scales
        assert self.liquidus_C is not None
        offset_K = -scales.deepest_hold_K if self._drive_K is None else self._drive_K
        coldest_C = self.liquidus_C + offset_K - scales.furnace_error_K - scales.clear_K
        # Long at the furnace's temperature, it is solid, even if the fall itself was not seen.
        deep_K = max(scales.clear_K, -_AT_FURNACE_SHARE * offset_K)
        settled = self._cooling() and coldest_C <= self._block_C < self.liquidus_C - deep_K
        if (settled_s := self._held_s("at the furnace", settled)) > _AT_FURNACE_LIFTS * scales.lift_s:
            return self._t_s - settled_s, self._block_C
        return self._fall.end(self._trace, self.liquidus_C, coldest_C)

    # The end of a melt, from whatever phase

    def _clear_above_C(self) -> float:
        scales = self.scales
        if self.liquidus_C is None:
            return self.fixed_point_C + scales.tolerance_K + scales.clear_K
        rough = self.phase == "melting" and self._flattest_K > scales.plateau_flat_K
        return self.liquidus_C + (scales.rough_clear_K if rough else scales.clear_K)

    def _molten(self) -> Detection | None:
        if self.phase == "liquid":
            return None
        scales, trace = self.scales, self._trace
        height_K = self._block_C - self._clear_above_C()
        clear_s = self._held_s("clear", height_K > 0)
        if clear_s == 0:
            assert trace.median_C is not None
            self._risen_s, self._risen_C = trace.median_s, trace.median_C
        if clear_s < scales.settle_s:
            return None
        unseen = self._risen_s - trace.resumed_s < scales.window_s and trace.gap_s > scales.lift_s
        still_rising = trace.rise_K() > max(scales.flat_K, _LASTING_RISE * height_K)
        beyond_doubt = unseen and not (self._near_fixed_point() and self._furnace_lead_K() > 0)
        if beyond_doubt or still_rising or clear_s > scales.lift_s:
            return Detection("molten", self._risen_s, self._risen_C)
        return None
