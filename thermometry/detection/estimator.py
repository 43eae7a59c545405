"""Follows an ingot through its melts and freezes, by the heat balance of its cell.

A cell of one phase closes on its furnace, and follows wherever that goes. One that is melting or freezing stays
where it is. One that nucleates warms with no help from the furnace. docs/methods/estimator.md has the method.
"""

import math
from typing import NamedTuple

from thermometry.detection.balance import AGREE_K
from thermometry.detection.cell import DEEPEST_SUPERCOOL_K, Cell, Detection, Phase, Timer
from thermometry.detection.freezing import Freeze
from thermometry.detection.melting import Melt
from thermometry.detection.metals import STRANGE_K
from thermometry.detection.one_phase import BRISK_K
from thermometry.detection.onset import Onset, Onsets
from thermometry.detection.scales import SIGMAS, Scales
from thermometry.fixed_points import FixedPoint


class FirstArrest(NamedTuple):
    """The onset that showed where the thermometer reads the fixed point, as a session stores it."""

    melting: bool
    level_C: float
    at_s: float
    from_C: float
    seen_s: float  # when the evidence was complete
    start_seen: bool = False


class Estimator(Cell):
    """Feed it every reading at the usual current. Cost and memory per reading are bounded."""

    def __init__(
        self,
        scales: Scales,
        point: FixedPoint | None = None,
        share_per_K: float = 0.0,
        watching: bool = False,
    ) -> None:
        super().__init__(scales, point, share_per_K, watching)
        self._onsets = Onsets(self)
        self.first_arrest: FirstArrest | None = None
        self.onset = Onset(False, math.nan, math.nan, math.nan, start_seen=False)
        """Of the latest arrest."""
        self.left_s = math.nan
        """When the curve last rose clear of the liquidus."""
        self._melt, self._freeze = (
            Melt(self, math.nan, scales.clear_K),
            Freeze(self, math.nan, scales.clear_K, 0.0),
        )
        self._furnace: tuple[float, float | None] = (-math.inf, None)
        self._read_s = self._read_C = self._moved_K = math.nan
        self._enter("unknown")

    @property
    def peak_C(self) -> float | None:
        return self._freeze.peak_C

    @property
    def strange_C(self) -> float | None:
        return self._onsets.strange_C

    def afresh(self) -> "Estimator":
        """One that knows what this has learnt of the instruments, and nothing of the ingot."""
        other = Estimator(self.scales, self.point, self.share_per_K, self.watching)
        other.liquidus_C, other.balance = self.liquidus_C, self.balance
        return other

    def retract(self) -> None:
        """The latest detection has turned out to be wrong."""
        self._enter("unknown")
        self._onsets.flat_after_s = self.block.t_s

    def know_liquidus(self, liquidus_C: float) -> None:
        """From another cell of the same metal, or another pass over the same log."""
        self.liquidus_C, self._onsets.flat_after_s = liquidus_C, -math.inf
        self.balance.revise(liquidus_C, self.gain, math.inf)

    def see_furnace(self, t_s: float, shown_C: float) -> None:
        self._furnace = t_s, shown_C

    def add(self, t_s: float, t90_C: float) -> list[Detection]:
        if (
            self.point
            and not self.first_arrest
            and t90_C == self._read_C
            and self._moved_K > self.scales.plateau_K
        ):
            return []  # a bridge that has stuck is no arrest
        self._read_s, self._read_C, self._moved_K = t_s, t90_C, abs(t90_C - self._read_C)
        shown_s, shown_C = self._furnace
        if not (block := self.trace.add(t_s, t90_C, shown_C if t_s - shown_s <= self.scales.gap_s else None)):
            return []
        self.take(block)
        found = self._begin(self._onsets.of_rebound(self.troughs.add(block))) or self._judge()
        return [found] if found else []

    def finish(self) -> list[Detection]:
        """Judge what is still in doubt, because there will be no more readings."""
        found = [self._begin(self._onsets.of_rebound(self.troughs.finish()))]
        if self.phase in ("freezing", "plateau"):
            found.append(self._freeze.end(cut_off=True))
        elif self.phase == "melting" and self._melt.left:
            found.append(Detection("molten", *self._melt.left[:2]))
        return [each for each in found if each]

    def _enter(self, phase: Phase) -> None:
        self.phase = phase
        self._turned = Timer()  # since the furnace has been driving the ingot the other way
        self._was_chilled = False
        self._doubted_K: float | None = None  # the offset under which it was called molten for want of a sign
        self.melts_briskly = False
        """Whether the cell ran into its melt so fast that the furnace must be well above it."""

    def _begin(self, onset: Onset | None) -> Detection | None:
        if not onset:
            return None
        self._enter("melting" if onset.melting else "freezing")
        self.troughs.clear()
        self.onset = onset
        self.first_arrest = self.first_arrest or FirstArrest(*onset[:4], self._read_s, onset.start_seen)
        clear_K = max(self.scales.clear_K, 2 * SIGMAS * onset.scatter_K, onset.dome_K)
        self._melt, self._freeze = (
            Melt(self, onset.at_s, clear_K, onset.rebounded),
            Freeze(self, onset.at_s, clear_K, onset.scatter_K),
        )
        return Detection("melting" if onset.melting else "recalescence", onset.at_s, onset.from_C)

    def _judge(self) -> Detection | None:
        if self.phase not in ("liquid", "unknown") and (molten := self._molten()):
            return molten
        if self.phase in ("melting", "freezing", "plateau"):
            return self._follow_arrest()
        onset = self._onsets.of_stillness(self.left_s, self._doubted_K is not None)
        found = self._begin(onset)
        self.melts_briskly = bool(onset and onset.melting) and self.one_phase.approach_K > BRISK_K
        return found or self._follow_one_phase()

    def _molten(self) -> Detection | None:
        molten, balance, one_phase = self._melt.end(), self.balance, self.one_phase
        self.left_s = self._melt.left.t_s if self._melt.left else self.left_s
        if molten:
            self._enter("liquid")
            one_phase.begin(max(molten.t_s + self.scales.window_s, one_phase.from_s))
            balance.observe(one_phase.blocks(), one_phase.from_s)
            self._doubted_K = balance.offset.offset_K if balance.offset and not self._melt.is_sure else None
        return molten

    def _follow_arrest(self) -> Detection | None:
        (t_s, level_C, _), melting, drive = self.block, self.phase == "melting", self.drive()
        if end := self._freeze.end():
            self._enter("solid")
            self.one_phase.begin(t_s)
            return None if melting else end
        # Tin is nucleated by cold gas, and its furnace may be turned down only afterwards.
        self._was_chilled = self._was_chilled or drive != 1
        # With no rebound to show the liquidus, what passed for a freeze may have been the rounded start of a melt.
        near = self.at_liquidus or (
            not (melting or self.onset.rebounded) and 0 < self.above_K < self.scales.rounded_K
        )
        turned = near and (drive == -1 if melting else drive == 1 and self._was_chilled)
        if self._turned.held_s(t_s, turned) > self.scales.settle_s:
            # Neither starts from one phase, and a part-melted ingot has no recalescence to report.
            found = self._begin(
                Onset(not melting, level_C, self._turned.since_s or t_s, level_C, start_seen=False)
            )
            return None if melting else found
        if melting:
            self._melt.follow_level()
        elif drive != 1 and (plateau := self._freeze.plateau()):
            self.phase = "plateau"
            return plateau
        return None

    def _follow_one_phase(self) -> Detection | None:
        (t_s, level_C, shown_C), balance, scales = self.block, self.balance, self.scales
        near = not self.point or abs(level_C - self.point.t90_C) < DEEPEST_SUPERCOOL_K + STRANGE_K
        if shown_C is not None and near and not abs(self.above_K) <= scales.rounded_K and self.is_due():
            balance.observe(self.one_phase.blocks(), self.one_phase.from_s)
        # Colder than its furnace, it is only the thermometer that is cold.
        too_cold = self.phase == "liquid" and self.above_K < -DEEPEST_SUPERCOOL_K and self.drive() != 1
        if self._turned.held_s(t_s, too_cold) > scales.lift_s:
            self._enter("solid")
        if (
            self._doubted_K is not None
            and balance.offset
            and balance.offset.offset_K > self._doubted_K + AGREE_K
        ):
            self._doubted_K = balance.offset.offset_K  # what passed for its end was a shoulder
            return Detection("molten", t_s, level_C)
        return None
