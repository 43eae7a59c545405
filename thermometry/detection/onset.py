"""The start of a melt or a freeze: readings that a cell of one phase could not have given."""

import math
from typing import NamedTuple

from thermometry.detection.cell import DEEPEST_SUPERCOOL_K, Cell, Timer
from thermometry.detection.metals import AT_A_POINT_K, metal_at
from thermometry.detection.rebound import Rebound


class Onset(NamedTuple):
    melting: bool
    level_C: float
    at_s: float  # the start of the arrest, or the minimum before a rebound
    from_C: float  # the reading at that time
    start_seen: bool = True
    rebounded: bool = False
    scatter_K: float = 0.0  # about its level, where only a rebound showed it
    dome_K: float = 0.0  # how far from its level a brief arrest may go


class Onsets:
    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        self._refuted = Timer()
        self.strange_C: float | None = None
        """The level of an arrest that is not this metal's."""
        self.flat_after_s = -math.inf if cell.point else math.inf
        """No flat stretch that began sooner is an arrest. Of an unknown metal, any may be a furnace's soak."""

    def of_rebound(self, rebound: Rebound | None) -> Onset | None:
        """One that its shape alone has proved. An alloy may have several, but a fixed-point cell must melt first."""
        cell = self._cell
        if not rebound or not cell.is_ours(rebound.level_C):
            return None
        if cell.point and cell.phase not in ("unknown", "liquid"):
            return None
        trough_s, trough_C, level_C, scatter_K, dome_K = rebound
        self._learn(level_C, trough_s)
        return Onset(False, level_C, trough_s, trough_C, True, True, scatter_K, dome_K)

    def of_stillness(self, molten_s: float, in_doubt: bool) -> Onset | None:
        """`molten_s` is when the last melt left the liquidus, and `in_doubt` says that solid may have been left."""
        cell, one_phase = self._cell, self._cell.one_phase
        flat = one_phase.flat_from_s is not None
        from_s = one_phase.flat_from_s if flat or cell.liquidus_C is not None else one_phase.stalled_from_s()
        if from_s is not None and from_s <= self.flat_after_s:
            return None
        if cell.liquidus_C is None:
            refuted = from_s is not None and self._refutes_one_phase(from_s, flat)
            if self._refuted.held_s(cell.block.t_s, refuted) < cell.scales.block_s:
                return None
            if not cell.is_ours(cell.block.cell_C):
                self._note_stranger(warmed=not flat or one_phase.approach_K > 0)
                return None
        elif from_s is None or not cell.at_liquidus:
            return None
        elif cell.drive() == 0 and not self._refutes_one_phase(from_s, flat):
            return None  # the furnace may be at the liquidus too
        return self._which(from_s, molten_s, in_doubt) if flat and from_s is not None else None

    def _refutes_one_phase(self, from_s: float, flat: bool) -> bool:
        cell, one_phase = self._cell, self._cell.one_phase
        # Only latent heat warms a cell against a furnace that is seen to stay where it was.
        if flat and cell.block.furnace_C is not None and self._trough(from_s)[1]:
            return True
        # It also holds a cell back from where it was heading. The cell takes a window to feel its furnace.
        part, drive = cell.trace.stretch(cell.scales.window_s), cell.drive()
        lasting = drive if drive and part and cell.drive(cell.trace.blocks[part.start]) == drive else 0
        return one_phase.is_refuted(
            from_s, cell.watching, held_back=flat and one_phase.approach_K * lasting > 0
        )

    def _note_stranger(self, warmed: bool) -> None:
        """A thermometer that is left in the room is flat too, and not far from gallium's point."""
        cell = self._cell
        metal = metal_at(level_C := cell.block.cell_C)
        at_a_point = metal is not None and abs(level_C - metal.t90_C) < AT_A_POINT_K
        if at_a_point or (warmed and cell.entered_C < level_C - cell.scales.clear_K):
            self.strange_C = level_C

    def _trough(self, from_s: float) -> tuple[tuple[float, float] | None, bool]:
        """The minimum from which the curve rose into its flat stretch, and whether that was surely a rebound."""
        troughs, level_C = self._cell.troughs, self._cell.block.cell_C
        if not (trough := troughs.into(level_C, from_s)) or level_C - trough[1] > DEEPEST_SUPERCOOL_K:
            return None, False
        unaided = not troughs.furnace_made(trough[0], from_s, level_C - trough[1])
        return trough, self._cell.phase != "solid" and unaided and troughs.came_from_above(level_C, trough[0])

    def _which(self, from_s: float, molten_s: float, in_doubt: bool) -> Onset | None:
        """The curve is flat at the liquidus. The way that it came, and the furnace, say which arrest it is."""
        cell, (_, level_C, shown_C) = self._cell, self._cell.block
        approach_K, (trough, rebounded) = cell.one_phase.approach_K, self._trough(from_s)
        if cell.one_phase.is_lifted and not (trough or in_doubt):
            return None
        self._learn(level_C, trough[0] if trough else from_s)
        if rebounded:
            melting = False
        elif drive := cell.drive():
            melting = drive > 0
        elif cell.phase != "unknown":
            # Solid that was still melting out of sight may have slid on to the well.
            melting = cell.phase == "solid" or (not trough and from_s - molten_s < cell.scales.lift_s)
        elif abs(approach_K) > cell.scales.flat_K:
            melting = approach_K > 0
        elif cell.point and shown_C is not None and not cell.watching:
            melting = shown_C > cell.point.t90_C
        else:  # a freeze only falls
            melting = level_C > cell.trace.since(from_s)[0].cell_C + cell.scales.noise_K
        if trough and not melting:
            return Onset(False, level_C, *trough, rebounded=True)
        return Onset(melting, level_C, from_s, level_C, start_seen=not math.isnan(approach_K))

    def _learn(self, level_C: float, from_s: float) -> None:
        """What the way to an arrest has to teach, short of the corner that the thermometer rounds."""
        cell, until_s = self._cell, from_s - self._cell.scales.window_s / 2
        cell.liquidus_C = level_C
        cell.balance.revise(level_C, cell.gain, until_s)
        blocks = cell.one_phase.blocks(until_s)
        while blocks and abs(blocks[-1].cell_C - level_C) <= cell.scales.rounded_K:
            blocks.pop()
        cell.balance.observe(blocks, cell.one_phase.from_s)
