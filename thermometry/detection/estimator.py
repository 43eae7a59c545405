"""Follows an ingot through its melts and freezes, by the heat balance of its cell.

A cell of one phase closes on its furnace, and follows wherever that goes. One that is melting or freezing stays
where it is. One that nucleates warms with no help from the furnace. docs/methods/estimator.md has the method.
"""

import math
from statistics import fmean
from typing import Literal, NamedTuple

from thermometry.detection.balance import AGREE_K, Balance
from thermometry.detection.ending import steepest_fall
from thermometry.detection.metals import AT_A_POINT_K, FURNACE_DOUBT_K, STRANGE_K, is_a_fixed_point, metal_at
from thermometry.detection.one_phase import BRISK_K, OnePhase
from thermometry.detection.rebound import Rebound, Troughs
from thermometry.detection.scales import SIGMAS, Scales
from thermometry.detection.trace import Block, Trace
from thermometry.fixed_points import FixedPoint

Phase = Literal["unknown", "solid", "melting", "liquid", "freezing", "plateau"]

DEEPEST_SUPERCOOL_K = 30.0  # no liquid survives further below its liquidus
_LIQUID_TAU = 0.2  # the share by which a liquid's time constant may differ from its solid's
_STILL_TO_GO = 0.2  # of the way from the liquidus to the furnace
_HIDDEN_SOLID = 1 / 3  # solid that is out of the sensor's sight melts within this share of the melt's length


class Detection(NamedTuple):
    """melting, molten, recalescence, plateau or plateau_end, dated when it happened."""

    name: str
    t_s: float
    t90_C: float


class FirstArrest(NamedTuple):
    """The one that showed where the thermometer reads the fixed point."""

    melting: bool
    level_C: float
    at_s: float  # the start of the arrest, or the minimum before a rebound
    from_C: float  # the reading at that time
    seen_s: float  # when the evidence was complete
    start_seen: bool = False


class Estimator:
    """Feed it every reading at the usual current. Cost and memory per reading are bounded."""

    def __init__(
        self,
        scales: Scales,
        point: FixedPoint | None = None,
        share_per_K: float = 0.0,
        watching: bool = False,
    ) -> None:
        """With a `point`, an arrest of any other metal is only noted. `share_per_K` is an SPRT's (dR/dt)/R there.

        `watching` says that no one will move the furnace to test a flat curve.
        """
        self.scales, self.point = scales, point
        self._share_per_K, self._watching = share_per_K, watching
        self.trace, self.balance = Trace(scales), Balance(scales)
        self.one_phase = OnePhase(self.trace, scales)
        self._troughs = Troughs(self.trace, scales, self._is_a_point)
        self.liquidus_C: float | None = None
        """As the thermometer reads it. It may be set beforehand, from another cell or another pass."""
        self.peak_C: float | None = None
        self.first_arrest: FirstArrest | None = None
        self.strange_C: float | None = None
        """The level of an arrest that is not this metal's."""
        self.start_seen = self.rebounded = False  # of the latest arrest
        self.rebound: Rebound | None = None  # if that alone showed it
        self._was_told = self._left_unseen = False
        self._waited_s = 0.0  # for the latest block
        self.left_s = math.nan
        """When the curve last rose clear of the liquidus."""
        self.entered_C, self.lowest_C = -math.inf, math.inf
        """The level from which the curve has been watched without a break, and its lowest since."""
        self._furnace: tuple[float, float | None] = (-math.inf, None)
        self._read_C, self._moved_K, self._retracted_s = math.nan, math.nan, -math.inf
        self._block = Block(-math.inf, math.nan, None)
        self._last_solid, self._left_C, self._now_s = self._block, math.nan, math.nan
        self._began_s, self._clear_K, self._due_s = math.nan, scales.clear_K, -math.inf
        self._enter("unknown")

    @property
    def level_C(self) -> float | None:
        """The latest temperature, rid of wild readings."""
        return self.trace.median_C

    @property
    def gain(self) -> float:
        """The kelvins shown for each true one. An error of kelvins comes from a wrong scale of resistance."""
        known = self.point and self.liquidus_C is not None
        return (
            1 + ((self.liquidus_C or 0.0) - self.point.t90_C) * self._share_per_K
            if known and self.point
            else 1.0
        )

    def afresh(self) -> "Estimator":
        """One that knows what this has learnt of the instruments, and nothing of the ingot."""
        other = Estimator(self.scales, self.point, self._share_per_K, self._watching)
        other.liquidus_C, other.balance = self.liquidus_C, self.balance
        return other

    def retract(self) -> None:
        """The latest detection has turned out to be wrong."""
        self._enter("unknown")
        self._retracted_s = self._block.t_s

    def know_liquidus(self, liquidus_C: float) -> None:
        self.liquidus_C, self._was_told = liquidus_C, True
        self.balance.revise(liquidus_C, self.gain, math.inf)

    def see_furnace(self, t_s: float, shown_C: float) -> None:
        self._furnace = t_s, shown_C

    def add(self, t_s: float, t90_C: float) -> list[Detection]:
        if self.point and not self.first_arrest:
            if t90_C == self._read_C and self._moved_K > self.scales.plateau_K:
                return []  # a bridge that has stuck is no arrest
            self._moved_K, self._read_C = abs(t90_C - self._read_C), t90_C
        shown_s, shown_C = self._furnace
        before = self._block
        if not (block := self.trace.add(t_s, t90_C, shown_C if t_s - shown_s <= self.scales.gap_s else None)):
            return []
        self._block, self._now_s, self._waited_s = block, t_s, block.t_s - before.t_s
        if self._waited_s > self.scales.settle_s and block.cell_C > self.entered_C:  # a melt may have passed
            self.entered_C = self.lowest_C = block.cell_C
        self.one_phase.add(block)
        if block.t_s >= self.one_phase.from_s:
            self.lowest_C = min(self.lowest_C, block.cell_C)
        rebound = self._troughs.add(block)
        found = (rebound and self._nucleated(rebound)) or self._judge()
        return [found] if found else []

    def finish(self) -> list[Detection]:
        """Judge what is still in doubt, because there will be no more readings."""
        found = [rebound and self._nucleated(rebound) for rebound in [self._troughs.finish()]]
        if self.phase in ("freezing", "plateau"):
            found.append(self._frozen(cut_off=True))
        elif self.phase == "melting" and "clear" in self._since_s:
            found.append(Detection("molten", self.left_s, self._left_C))
        return [each for each in found if each]

    def _enter(self, phase: Phase) -> None:
        self.phase: Phase = phase
        self._since_s: dict[str, float] = {}  # when each condition that is being timed came to hold
        self._flattest_K = math.inf
        self._peak_is_provisional = True
        self.melts_briskly = False
        """Whether the cell ran into its melt so fast that the furnace must be well above it."""
        self._doubted_K: float | None = None  # the offset under which it was called molten for want of a sign

    def _held_s(self, condition: str, holds: bool) -> float:
        """For how long a condition has held without a break; negative if it does not hold."""
        if holds:
            return self._block.t_s - self._since_s.setdefault(condition, self._block.t_s)
        self._since_s.pop(condition, None)
        return -1.0

    def _is_due(self) -> bool:
        """Once a window, for what is costly and changes slowly."""
        if due := self._block.t_s >= self._due_s:
            self._due_s = self._block.t_s + self.scales.window_s
        return due

    def _drive(self, block: Block | None = None) -> int | None:
        """1 if the furnace is surely heating the cell, −1 if cooling, 0 if it may be neither; None if unknown."""
        block = block or self._block
        if lead := self.balance.lead_K(block):
            return (lead[0] > lead[1]) - (lead[0] < -lead[1])
        if not self.point or self.liquidus_C is None or block.furnace_C is None:
            return None
        lead_K = block.furnace_C - self.point.t90_C - (block.cell_C - self.liquidus_C) / self.gain
        return int(math.copysign(1, lead_K)) if abs(lead_K) > FURNACE_DOUBT_K + AGREE_K else None

    def _lasting_drive(self) -> int:
        """The same if it has held for a window, as a cell takes a while to feel its furnace; else 0."""
        part, drive = self.trace.stretch(self.scales.window_s), self._drive()
        return drive if drive and part and self._drive(self.trace.blocks[part.start]) == drive else 0

    def _is_a_point(self, level_C: float) -> bool:
        return (
            self._is_ours(level_C) if self.point else is_a_fixed_point(level_C) or self._at_liquidus(level_C)
        )

    def _at_liquidus(self, level_C: float) -> bool:
        return self.liquidus_C is not None and abs(level_C - self.liquidus_C) <= self.scales.band_K

    def _is_ours(self, level_C: float) -> bool:
        if not self.point:
            return True
        if self.liquidus_C is not None:
            return abs(level_C - self.liquidus_C) <= self.scales.rounded_K
        offset = self.balance.offset
        return metal_at(level_C, offset.offset_K if offset else None) == self.point

    def _judge(self) -> Detection | None:
        if (
            self.liquidus_C is not None
            and self.phase not in ("liquid", "unknown")
            and (molten := self._molten())
        ):
            return molten
        if self.phase == "melting":
            return self._follow_melt()
        if self.phase in ("freezing", "plateau"):
            return self._follow_freeze()
        return self._arrested() or self._follow_one_phase()

    # One phase in the cell: solid, liquid, or not known which

    def _follow_one_phase(self) -> Detection | None:
        block, balance = self._block, self.balance
        about_C = self.point.t90_C if self.point else self.liquidus_C
        near = about_C is None or abs(block.cell_C - about_C) < DEEPEST_SUPERCOOL_K + STRANGE_K
        on_level = (
            self.liquidus_C is not None and abs(block.cell_C - self.liquidus_C) <= self.scales.rounded_K
        )
        if block.furnace_C is not None and near and not on_level and self._is_due():
            balance.observe(self.one_phase.blocks(), self.one_phase.from_s)
        if self.liquidus_C is not None and self.phase == "liquid":
            # Colder than its furnace, it is only the thermometer that is cold.
            too_cold = block.cell_C < self.liquidus_C - DEEPEST_SUPERCOOL_K and self._drive() != 1
            if self._held_s("too cold", too_cold) > self.scales.lift_s:
                self._enter("solid")
        if (
            self._doubted_K is not None
            and balance.offset
            and balance.offset.offset_K > self._doubted_K + AGREE_K
        ):
            self._doubted_K = balance.offset.offset_K  # what passed for its end was a shoulder
            return Detection("molten", block.t_s, block.cell_C)
        return None

    def _arrested(self) -> Detection | None:
        one_phase, level_C = self.one_phase, self._block.cell_C
        flat = one_phase.flat_from_s is not None
        if not (self.point or self._was_told):
            return None  # of an unknown metal, any flat stretch may be a furnace's soak
        if self.liquidus_C is not None:
            held = flat and (one_phase.flat_from_s or 0.0) > self._retracted_s
            held = held and self._at_liquidus(level_C) and self._drive() != 0
            return self._begin_arrest() if held else None
        from_s = one_phase.flat_from_s if flat else one_phase.stalled_from_s()
        # Latent heat holds a cell back from where it was heading.
        held_back = flat and not one_phase.is_lifted and one_phase.approach_K * self._lasting_drive() > 0
        # And nothing else warms it against a furnace that is seen to stay where it was.
        warmed = flat and self._block.furnace_C is not None and self._trough()[1]
        refuted = from_s is not None and (warmed or one_phase.is_refuted(from_s, self._watching, held_back))
        if self._held_s("refuted", refuted) < self.scales.block_s:
            return None
        if self._is_ours(level_C):
            return self._begin_arrest() if flat else None
        # A thermometer that is left in the room is flat too, and not far from gallium's point.
        metal, from_below = metal_at(level_C), not flat or one_phase.approach_K > 0
        if (metal and abs(level_C - metal.t90_C) < AT_A_POINT_K) or (
            from_below and self.entered_C < level_C - self.scales.clear_K
        ):
            self.strange_C = level_C
        return None

    def _trough(self) -> tuple[tuple[float, float] | None, bool]:
        """The minimum from which the curve rose into its flat stretch, and whether that was surely a rebound."""
        troughs, level_C, from_s = self._troughs, self._block.cell_C, self.one_phase.flat_from_s or 0.0
        if not (trough := troughs.into(level_C, from_s)) or level_C - trough[1] > DEEPEST_SUPERCOOL_K:
            return None, False
        unaided = not troughs.furnace_made(trough[0], from_s, level_C - trough[1])
        return trough, self.phase != "solid" and unaided and troughs.came_from_above(level_C, trough[0])

    def _begin_arrest(self) -> Detection | None:
        """The curve is flat at the liquidus. The way that it came, and the furnace, say which arrest it is."""
        one_phase, level_C = self.one_phase, self._block.cell_C
        from_s = one_phase.flat_from_s or 0.0
        trough, rebounded = self._trough()
        if one_phase.is_lifted and not trough and self._doubted_K is None:
            return None
        self._settle_balance(level_C, trough[0] if trough else from_s)
        if rebounded:
            melting = False
        elif drive := self._drive():
            melting = drive > 0
        elif self.phase != "unknown":
            # Solid that was still melting out of sight may have slid on to the well.
            melting = self.phase == "solid" or (not trough and from_s - self.left_s < self.scales.lift_s)
        elif abs(one_phase.approach_K) > self.scales.flat_K:
            melting = one_phase.approach_K > 0
        elif self.point and self._block.furnace_C is not None and not self._watching:
            melting = self._block.furnace_C > self.point.t90_C
        else:  # a freeze only falls
            melting = level_C > self.trace.since(from_s)[0].cell_C + self.scales.noise_K
        trough = None if melting else trough
        return self._begin(
            melting, level_C, trough or (from_s, level_C), bool(trough), not math.isnan(one_phase.approach_K)
        )

    def _nucleated(self, rebound: Rebound) -> Detection | None:
        if not self._is_ours(rebound.level_C) or (self.point and self.phase not in ("unknown", "liquid")):
            return None
        self._settle_balance(rebound.level_C, rebound.trough_s)
        found = self._begin(False, rebound.level_C, rebound[:2], True, True)
        self.rebound = rebound
        self._clear_K = max(self._clear_K, 2 * SIGMAS * rebound.scatter_K, rebound.dome_K)
        return found

    def _settle_balance(self, level_C: float, from_s: float) -> None:
        """Learn what the way to an arrest has to teach, short of the corner that the thermometer rounds."""
        self.liquidus_C, until_s = level_C, from_s - self.scales.window_s / 2
        self.balance.revise(level_C, self.gain, until_s)
        blocks = self.one_phase.blocks(until_s)
        while blocks and abs(blocks[-1].cell_C - level_C) <= self.scales.rounded_K:
            blocks.pop()
        self.balance.observe(blocks, self.one_phase.from_s)

    def _begin(
        self, melting: bool, level_C: float, start: tuple[float, float], rebounded: bool, start_seen: bool
    ) -> Detection:
        self._enter("melting" if melting else "freezing")
        self._troughs.clear()
        self._began_s, self._clear_K, self.rebound = start[0], self.scales.clear_K, None
        self.start_seen, self.rebounded = start_seen or rebounded, rebounded
        self.melts_briskly = (
            melting and self.one_phase.approach_K > BRISK_K and start[0] == self.one_phase.flat_from_s
        )
        self.peak_C = self.peak_C if melting else None
        self.first_arrest = self.first_arrest or FirstArrest(
            melting, level_C, *start, self._now_s, self.start_seen
        )
        return Detection("melting" if melting else "recalescence", *start)

    # Two phases in the cell

    def _follow_melt(self) -> Detection | None:
        scales, level_C = self.scales, self._block.cell_C
        assert self.liquidus_C is not None
        flat = self.one_phase.flat_from_s is not None
        # Impurities round the start of a melt, so the liquidus is where it is flattest.
        near = flat and 0 <= level_C - self.liquidus_C < scales.rounded_K and self._drive() != 0
        if near and (range_K := self.trace.range_K(scales.settle_s)) < self._flattest_K:
            self.liquidus_C, self._flattest_K = level_C, range_K
        if self._held_s("cooled", self._drive() == -1 and self._at_liquidus(level_C)) > scales.settle_s:
            self._enter("freezing")
            self._began_s, self.peak_C = self._block.t_s, None
        else:
            self._frozen()
        return None

    def _molten(self) -> Detection | None:
        """The curve has risen clear of the liquidus for good, and no heat is going into solid elsewhere."""
        scales, trace, block = self.scales, self.trace, self._block
        assert self.liquidus_C is not None
        rough = self.phase == "melting" and self._flattest_K > scales.plateau_flat_K
        height_K = block.cell_C - self.liquidus_C
        clear_s = self._held_s("clear", height_K > max(self._clear_K, rough * scales.rounded_K))
        if clear_s == 0:
            left = block
            for each in reversed(trace.since(max(block.t_s - scales.lift_s, trace.resumed_s))):
                if each.cell_C <= self.liquidus_C + self._clear_K:
                    break
                left = each
            self._since_s.pop("risen", None)
            self._left_unseen = self._waited_s > scales.lift_s
            self.left_s, self._left_C, self._last_solid = left.t_s, left.cell_C, left
        if clear_s < scales.settle_s:
            return None
        rising = trace.rise_K() > max(scales.flat_K, height_K * math.exp(-scales.settle_s / scales.window_s))
        if (
            rising or self._left_unseen or clear_s > scales.lift_s
        ):  # a moved thermometer would have settled, or come back
            self._since_s.setdefault("risen", block.t_s)
        if "risen" not in self._since_s:
            return None
        sure = block.furnace_C is None or self._takes_no_latent_heat()
        if not sure and clear_s < max(scales.lift_s, _HIDDEN_SOLID * (self.left_s - self._began_s)):
            return None
        last = self._last_solid if sure else Block(self.left_s, self._left_C, None)
        self._enter("liquid")
        self.one_phase.begin(max(last.t_s + scales.window_s, self.one_phase.from_s))
        self.balance.observe(self.one_phase.blocks(), self.one_phase.from_s)
        if not sure and self.balance.offset:
            self._doubted_K = self.balance.offset.offset_K
        return Detection("molten", last.t_s, last.cell_C)

    def _takes_no_latent_heat(self) -> bool:
        """Whether the cell is warming as fast as its furnace would warm a liquid."""
        window_s, part = self.scales.window_s, self.trace.stretch(self.scales.window_s)
        ends = [self.balance.lead_K(self.trace.blocks[at]) for at in (part.start, -1)] if part else [None]
        if not (ends[0] and ends[-1]):
            return False
        (early_K, doubt_K), (late_K, _) = ends[0], ends[-1]
        doubt_K = min(doubt_K, AGREE_K)  # a vague offset is no reason to be the surer
        warming_K = (self.balance.tau_s or 0.0) * self.trace.rise_K() / window_s
        if (early_K + late_K) / 2 - warming_K > doubt_K + _LIQUID_TAU * abs(warming_K):
            if self.balance.tau_s and part:
                self._last_solid = self.trace.blocks[part.start]
            return False
        # Solid elsewhere holds the liquid back only as that warms, so it must have come most of the way.
        return late_K <= max(doubt_K, _STILL_TO_GO * (late_K + self._block.cell_C - (self.liquidus_C or 0.0)))

    def _follow_freeze(self) -> Detection | None:
        scales, trace, level_C = self.scales, self.trace, self._block.cell_C
        assert self.liquidus_C is not None
        if end := self._frozen():
            return end
        heating = self._drive() == 1
        # Tin is nucleated by cold gas, and its furnace may be turned down only afterwards.
        if not heating:
            self._since_s.setdefault("chilled", self._block.t_s)
        reheated = heating and "chilled" in self._since_s and self._at_liquidus(level_C)
        if self._held_s("reheated", reheated) > scales.settle_s:
            return self._begin(True, level_C, (self._since_s["reheated"], level_C), False, True)
        if heating or not -scales.band_K <= level_C - self.liquidus_C <= scales.clear_K:
            return None
        span_s = scales.settle_s * (1 if self.phase == "freezing" else 2)
        falling = not self._peak_is_provisional and level_C < self.liquidus_C - scales.plateau_flat_K
        if falling or trace.range_K(span_s) > scales.plateau_flat_K:
            return None
        mean_C = fmean(trace.levels_C[trace.stretch(span_s) or slice(-1, None)])
        if self.phase == "freezing":
            self.phase, self.liquidus_C, self.peak_C = "plateau", mean_C, mean_C
            return Detection("plateau", self._block.t_s - span_s, mean_C)
        # The first, shorter mean gives way to a full one, unless that is of a lifted thermometer.
        if mean_C > self.liquidus_C - self._peak_is_provisional * scales.plateau_K / 2:
            self.liquidus_C, self.peak_C, self._peak_is_provisional = mean_C, mean_C, False
        return None

    def _frozen(self, cut_off: bool = False) -> Detection | None:
        scales, trace, block = self.scales, self.trace, self._block
        assert self.liquidus_C is not None
        depth_K = self.liquidus_C - block.cell_C
        # No cell is colder than its furnace.
        possible = depth_K < scales.deepest_hold_K if block.furnace_C is None else self._drive() != 1
        if (below_s := self._held_s("below", possible and depth_K > self._clear_K)) < 0:
            return None
        if below_s == 0:
            self._left_unseen = self._waited_s > scales.lift_s
        # Steady where its furnace holds it, it is solid, even if the fall itself was not seen.
        at_furnace_s = self._held_s(
            "at the furnace", self._drive() == 0 and self.one_phase.flat_from_s is not None
        )
        end: tuple[float, float] | None = None
        if self._left_unseen and trace.range_K(scales.settle_s) < scales.band_K:
            end = self._since_s["below"], block.cell_C
        elif cut_off or self._is_due():
            step_K = 2 * max(scales.flat_K, SIGMAS * self.rebound.scatter_K if self.rebound else 0.0)
            end = steepest_fall(trace, scales, self._began_s, self.liquidus_C, step_K, cut_off)
        if not end and at_furnace_s > 2 * scales.lift_s:
            end = self._since_s["below"], block.cell_C
        if not end:
            return None
        self._enter("solid")
        self.one_phase.begin(block.t_s)
        return Detection("plateau_end", *end)
