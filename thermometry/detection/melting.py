"""A melt's level and its end. Solid that is out of the sensor's sight still takes heat, and the balance shows that."""

import math

from thermometry.detection.balance import AGREE_K
from thermometry.detection.cell import Cell, Detection, Timer
from thermometry.detection.trace import Block

_LIQUID_TAU = 0.2  # the share by which a liquid's time constant may differ from its solid's
_STILL_TO_GO = 0.2  # of the way from the liquidus to the furnace
_HIDDEN_SOLID = 1 / 3  # solid that is out of sight melts within this share of the time that the rest took


class Melt:
    """Follows any ingot that has solid in it, since a freeze too may be melted again."""

    def __init__(self, cell: Cell, began_s: float, clear_K: float, rebounded: bool = False) -> None:
        """A rebound ends at the liquidus itself. Any other arrest may have been seen in its rounded start."""
        self._cell, self._began_s, self._clear_K = cell, began_s, clear_K
        self._flattest_K = 0.0 if rebounded else math.inf
        self._clear = Timer()
        self._has_risen = False
        self.left: Block | None = None
        """Where the curve rose clear of the liquidus, while it stays so."""
        self._last_solid = cell.block
        self.is_sure = False
        """Whether the balance bore the end out. If not, it was only waited for."""

    def follow_level(self) -> None:
        """Impurities round the start of a melt, so the liquidus is where it is flattest."""
        cell = self._cell
        # Once it has been truly flat, whatever lies higher is a shoulder.
        reach_K = (
            cell.scales.rounded_K if self._flattest_K > cell.scales.plateau_flat_K else cell.scales.band_K
        )
        near = cell.one_phase.flat_from_s is not None and 0 <= cell.above_K < reach_K
        if (
            near
            and cell.drive() != 0
            and (range_K := cell.trace.range_K(cell.scales.settle_s)) < self._flattest_K
        ):
            cell.liquidus_C, self._flattest_K = cell.block.cell_C, range_K

    def end(self) -> Detection | None:
        """Once the curve has risen clear of the liquidus for good, and no heat is going into solid elsewhere."""
        cell, scales, height_K = self._cell, self._cell.scales, self._cell.above_K
        rough = cell.phase in ("melting", "freezing") and self._flattest_K > scales.plateau_flat_K
        clear_s = self._clear.held_s(cell.block.t_s, height_K > max(self._clear_K, rough * scales.rounded_K))
        if clear_s <= 0:
            self.left = self._departure() if clear_s == 0 else None
            self._has_risen, self._last_solid = cell.waited_s > scales.lift_s, self.left or cell.block
        if not self.left or clear_s < scales.settle_s:
            return None
        # A moved thermometer would have settled by now, or have come back.
        settled_K = max(scales.flat_K, height_K * math.exp(-scales.settle_s / scales.window_s))
        self._has_risen = self._has_risen or cell.trace.rise_K() > settled_K or clear_s > scales.lift_s
        self.is_sure = cell.block.furnace_C is None or self._takes_no_latent_heat()
        waited = clear_s >= max(scales.lift_s, _HIDDEN_SOLID * (self.left.t_s - self._began_s))
        if not (self._has_risen and (self.is_sure or waited)):
            return None
        return Detection("molten", *(self._last_solid if self.is_sure else self.left)[:2])

    def _departure(self) -> Block:
        cell, left = self._cell, self._cell.block
        for block in reversed(cell.trace.since(max(left.t_s - cell.scales.lift_s, cell.trace.resumed_s))):
            if block.cell_C <= (cell.liquidus_C or 0.0) + self._clear_K:
                break
            left = block
        return left

    def _takes_no_latent_heat(self) -> bool:
        """Whether the cell is warming as fast as its furnace would warm a liquid."""
        cell, balance = self._cell, self._cell.balance
        if not (part := cell.trace.stretch(cell.scales.window_s)):
            return False
        early, late = balance.lead_K(cell.trace.blocks[part.start]), balance.lead_K(cell.block)
        if not (early and late):
            return False
        way_K = late[0] + cell.above_K
        doubt_K = min(
            late[1], AGREE_K, _STILL_TO_GO / 2 * way_K
        )  # a vague offset is no reason to be the surer
        warming_K = (balance.tau_s or 0.0) * cell.trace.rise_K() / cell.scales.window_s
        if (early[0] + late[0]) / 2 - warming_K > doubt_K + _LIQUID_TAU * abs(warming_K):
            if balance.tau_s:
                self._last_solid = cell.trace.blocks[part.start]
            return False
        # Solid elsewhere holds the liquid back only as that warms, so it must have come most of the way.
        return late[0] <= _STILL_TO_GO * way_K
