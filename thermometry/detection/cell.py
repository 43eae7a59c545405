"""What is known of a cell in its furnace, for each part of the estimator to judge by."""

import math
from typing import Literal, NamedTuple

from thermometry.detection.balance import AGREE_K, Balance
from thermometry.detection.metals import AT_A_POINT_K, FURNACE_DOUBT_K, STRANGE_K, is_a_fixed_point, metal_at
from thermometry.detection.one_phase import OnePhase
from thermometry.detection.rebound import Troughs
from thermometry.detection.scales import Scales
from thermometry.detection.trace import Block, Trace
from thermometry.fixed_points import FixedPoint

Phase = Literal["unknown", "solid", "melting", "liquid", "freezing", "plateau"]

DEEPEST_SUPERCOOL_K = 30.0  # no liquid survives further below its liquidus
_CHILLED_K = 1.0  # cold gas can hold the well this far below a freezing ingot


class Detection(NamedTuple):
    """melting, molten, recalescence, plateau or plateau_end, dated when it happened."""

    name: str
    t_s: float
    t90_C: float


class Timer:
    since_s: float | None = None

    def held_s(self, t_s: float, holds: bool) -> float:
        """For how long a condition has held without a break; negative if it does not hold."""
        self.since_s = (t_s if self.since_s is None else self.since_s) if holds else None
        return -1.0 if self.since_s is None else t_s - self.since_s


class Cell:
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
        self.scales, self.point, self.share_per_K, self.watching = scales, point, share_per_K, watching
        self.trace, self.balance = Trace(scales), Balance(scales)
        self.one_phase = OnePhase(self.trace, scales)
        self.troughs = Troughs(self.trace, scales, self._may_be_a_liquidus)
        self.phase: Phase = "unknown"
        self.liquidus_C: float | None = None
        """As the thermometer reads it."""
        self.block = Block(-math.inf, math.nan, None)
        self.waited_s = 0.0  # for that block
        self.entered_C, self.lowest_C = -math.inf, math.inf
        """The level from which the curve has been watched without a break, and its lowest since."""
        self._due_s = -math.inf

    def take(self, block: Block) -> None:
        self.block, self.waited_s = block, block.t_s - self.block.t_s
        if self.waited_s > self.scales.settle_s and block.cell_C > self.entered_C:  # a melt may have passed
            self.entered_C = self.lowest_C = block.cell_C
        self.one_phase.add(block)
        # A liquid that reads far colder than its furnace is a thermometer that was taken out unseen.
        out = self.phase == "liquid" and block.cell_C < (block.furnace_C or -math.inf) - STRANGE_K
        if not (out or self.one_phase.is_lifted):
            self.lowest_C = min(self.lowest_C, block.cell_C)

    @property
    def level_C(self) -> float | None:
        """The latest temperature, rid of wild readings."""
        return self.trace.median_C

    @property
    def above_K(self) -> float:
        """The latest block less the liquidus. Until that is known it is NaN, which fails any test."""
        return math.nan if self.liquidus_C is None else self.block.cell_C - self.liquidus_C

    @property
    def at_liquidus(self) -> bool:
        return abs(self.above_K) <= self.scales.band_K

    @property
    def gain(self) -> float:
        """The kelvins shown for each true one. An error of kelvins comes from a wrong scale of resistance."""
        if not self.point or self.liquidus_C is None:
            return 1.0
        return 1 + (self.liquidus_C - self.point.t90_C) * self.share_per_K

    def is_due(self) -> bool:
        """Once a window, for what is costly and changes slowly."""
        if due := self.block.t_s >= self._due_s:
            self._due_s = self.block.t_s + self.scales.window_s
        return due

    def drive(self, block: Block | None = None) -> int | None:
        """1 if the furnace is surely heating the cell, −1 if cooling, 0 if it may be neither; None if unknown."""
        block = block or self.block
        if lead := self.balance.lead_K(block):
            return (lead[0] > lead[1]) - (lead[0] < -lead[1])
        if not self.point or self.liquidus_C is None or block.furnace_C is None:
            return None
        lead_K = block.furnace_C - self.point.t90_C - (block.cell_C - self.liquidus_C) / self.gain
        return int(math.copysign(1, lead_K)) if abs(lead_K) > FURNACE_DOUBT_K + AGREE_K else None

    def has_rebounded(self, since_s: float, liquidus_C: float) -> bool:
        """For what chills a liquid, and cannot wait for the arrest: a minute of cold gas costs an hour of plateau.

        Under a steady chill, only latent heat can bring the curve back to its liquidus.
        """
        if self.phase != "liquid" or (level_C := self.level_C) is None:
            return self.phase != "liquid"
        return level_C > max(self.trace.lowest_C(since_s) + self.scales.band_K, liquidus_C - _CHILLED_K)

    def is_ours(self, level_C: float) -> bool:
        """Whether an arrest there would be of this cell's metal, if it has a known one."""
        if not self.point:
            return True
        if self.liquidus_C is not None:
            return abs(level_C - self.liquidus_C) <= self.scales.rounded_K
        offset = self.balance.offset
        return metal_at(level_C, offset.offset_K if offset else None) == self.point

    def _may_be_a_liquidus(self, level_C: float, within_K: float) -> bool:
        if self.point and self.liquidus_C is None:
            return self.is_ours(level_C)
        known = self.liquidus_C is not None and abs(level_C - self.liquidus_C) <= self.scales.band_K
        return known or is_a_fixed_point(level_C, min(within_K, AT_A_POINT_K))
