"""A freeze's plateau, and its end."""

from statistics import fmean

from thermometry.detection.cell import Cell, Detection, Timer
from thermometry.detection.ending import steepest_fall
from thermometry.detection.scales import SIGMAS


class Freeze:
    """Follows any ingot that has liquid and solid in it, since a melt too may be frozen again."""

    def __init__(self, cell: Cell, began_s: float, clear_K: float, scatter_K: float) -> None:
        self._cell, self._began_s, self._clear_K = cell, began_s, clear_K
        self._step_K = 2 * max(cell.scales.flat_K, SIGMAS * scatter_K)
        self._below, self._at_furnace = Timer(), Timer()
        self._left_unseen, self._is_provisional = False, True
        self.peak_C: float | None = None

    def plateau(self) -> Detection | None:
        """Follow the highest steady mean. The first is reported."""
        cell, scales, first = self._cell, self._cell.scales, self.peak_C is None
        lowest_K = -(scales.band_K if self._is_provisional else scales.plateau_flat_K)
        span_s = scales.settle_s * (1 if first else 2)
        if (
            not lowest_K <= cell.above_K <= scales.clear_K
            or cell.trace.range_K(span_s) > scales.plateau_flat_K
        ):
            return None
        mean_C = fmean(cell.trace.levels_C[cell.trace.stretch(span_s) or slice(-1, None)])
        # The first, shorter mean gives way to a full one, unless that is of a lifted thermometer.
        if self.peak_C is None or mean_C > self.peak_C - self._is_provisional * scales.plateau_K / 2:
            cell.liquidus_C, self.peak_C, self._is_provisional = mean_C, mean_C, first
        return Detection("plateau", cell.block.t_s - span_s, mean_C) if first else None

    def end(self, cut_off: bool = False) -> Detection | None:
        """`cut_off` says that there will be no more readings."""
        cell, scales, (t_s, level_C, shown_C) = self._cell, self._cell.scales, self._cell.block
        depth_K = -cell.above_K
        # No cell is colder than its furnace.
        below = depth_K > self._clear_K and (
            depth_K < scales.deepest_hold_K if shown_C is None else cell.drive() != 1
        )
        if self._below.held_s(t_s, below) == 0:
            self._left_unseen = cell.waited_s > scales.lift_s
        # Steady where its furnace holds it, it is solid, even if the fall itself was not seen.
        settled = below and cell.drive() == 0 and cell.one_phase.flat_from_s is not None
        settled_s = self._at_furnace.held_s(t_s, settled)
        if self._below.since_s is None:
            return None
        if settled_s > 2 * scales.lift_s or (
            self._left_unseen and cell.trace.range_K(scales.settle_s) < scales.band_K
        ):
            return Detection("plateau_end", self._below.since_s, level_C)
        if not (cut_off or cell.is_due()):
            return None
        fall = steepest_fall(cell.trace, scales, self._began_s, level_C + depth_K, self._step_K, cut_off)
        return Detection("plateau_end", *fall) if fall else None
