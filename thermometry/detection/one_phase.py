"""A cell that is wholly solid or wholly liquid, and the readings that it could not have given."""

import math

from thermometry.detection.balance import WANDER_K_S, fit_one_phase, recent
from thermometry.detection.scales import SIGMAS, Scales
from thermometry.detection.trace import Block, Trace

_BARE = 5.0  # a thermometer in an empty furnace follows it this many times sooner than a cell can
_STALL = 0.1  # under a quick ramp an arrest is over before it is flat, but the rise falls to this share
_STILL_K = 1e-3  # no furnace is as steady as this for the length of a lift
BRISK_K = 0.5  # a cell that moves so far in two windows is a kelvin or more from its furnace


class OnePhase:
    """Follows the spell since the cell last had latent heat in play, or since its readings were last in doubt."""

    def __init__(self, trace: Trace, scales: Scales) -> None:
        self._trace, self._scales = trace, scales
        self.from_s = -math.inf
        self.flat_from_s: float | None = None
        """The start of the flat stretch that the curve is on."""
        self.approach_K = math.nan
        """How far it moved in the two windows before that."""
        self._lifted_from_C = self._lifted_to_C = math.nan

    def add(self, block: Block) -> None:
        trace, scales = self._trace, self._scales
        if trace.range_K(scales.window_s) > scales.flat_K:
            self.flat_from_s = None
        elif self.flat_from_s is None:
            earlier = trace.since(max(block.t_s - scales.lift_s, trace.resumed_s))
            away = [each.t_s for each in earlier if abs(each.cell_C - block.cell_C) > scales.flat_K]
            away = [t_s for t_s in away if t_s < block.t_s - scales.window_s / 2]
            self.flat_from_s = trace.since(away[-1] + 1e-9)[0].t_s if away else earlier[0].t_s
            before = [each for each in earlier if 0 < self.flat_from_s - each.t_s <= 2 * scales.window_s]
            self.approach_K = max((block.cell_C - each.cell_C for each in before), key=abs, default=math.nan)
        self._follow_lift(block)
        self.from_s = max(self.from_s, trace.resumed_s)

    def _follow_lift(self, block: Block) -> None:
        """A lifted thermometer falls at once, as no cell can. The spell begins again when it is back."""
        trace, scales = self._trace, self._scales
        if block.t_s < self.from_s:
            self._lifted_to_C = min(self._lifted_to_C, block.cell_C)
            if block.cell_C > (self._lifted_from_C + self._lifted_to_C) / 2:
                self.from_s = min(self.from_s, block.t_s + scales.settle_s)
        elif len(trace.blocks) > 2 and (first := trace.blocks[-3]).t_s > block.t_s - scales.lift_s:
            last = trace.blocks[-2]
            usual_K_per_s = min((last.cell_C - first.cell_C) / (last.t_s - first.t_s), 0.0)
            step_s = block.t_s - last.t_s
            sudden_K = usual_K_per_s * step_s - (block.cell_C - last.cell_C)
            # The most by which its surroundings can have changed: what the furnace shows, or else a brisk ramp.
            seen = first.furnace_C is not None and block.furnace_C is not None
            change_K = abs((block.furnace_C or 0.0) - (first.furnace_C or 0.0)) if seen else BRISK_K
            if sudden_K > (_BARE * change_K + scales.clear_K) * step_s / scales.window_s + 2 * scales.flat_K:
                self.from_s = block.t_s + scales.lift_s
                self._lifted_from_C, self._lifted_to_C = last.cell_C, block.cell_C

    def begin(self, t_s: float) -> None:
        self.from_s, self._lifted_from_C = t_s, math.nan

    def blocks(self, until_s: float = math.inf) -> list[Block]:
        return [block for block in self._trace.since(self.from_s) if block.t_s <= until_s]

    @property
    def is_lifted(self) -> bool:
        return self._trace.times_s[-1] < self.from_s and not math.isnan(self._lifted_from_C)

    def stalled_from_s(self) -> float | None:
        """Since when a cell that was being heated briskly has all but stopped."""
        trace, window_s = self._trace, self._scales.window_s
        rose_K = trace.rise_K(window_s)
        stalled = rose_K > BRISK_K and 2 * trace.range_K(window_s / 2) < _STALL * rose_K
        return trace.times_s[-1] - window_s if stalled else None

    def is_refuted(self, from_s: float, watching: bool, held_back: bool) -> bool:
        """Whether only latent heat can have held the cell still since then.

        `watching` says that no one will move the furnace to find out. `held_back` says that the cell has stopped
        short of where it was seen to be heading, after which a smaller misfit is enough.
        """
        trace, scales = self._trace, self._scales
        if not (spell := self.blocks()):
            return False
        if watching and trace.range_K(scales.lift_s) < _STILL_K:
            return True
        if spell[-1].furnace_C is None:
            return self._is_cornered(from_s)
        # A furnace that is set by hand is unknown until it has had time to settle, and the corner may come first.
        way_in = trace.since(from_s - 2 * scales.window_s)
        if way_in[0].furnace_C is None and self._is_cornered(from_s):
            return True
        fit = fit_one_phase(recent(spell))
        return fit is not None and (fit.is_refuted or (held_back and fit.misfit_K_s > WANDER_K_S))

    def _is_cornered(self, from_s: float) -> bool:
        """Whatever the furnace does, a cell's rate cannot die away more quickly than in a window."""
        trace, scales = self._trace, self._scales
        lasted_s = trace.times_s[-1] - from_s
        if not self.from_s < from_s - scales.window_s or lasted_s > 2 * scales.settle_s:
            return False
        moved_K = max(trace.range_K(lasted_s), scales.flat_K)
        # The quickest cell that merely settles comes e² times as far in two windows as it has still to go.
        return abs(self.approach_K) > SIGMAS * math.e**2 * moved_K * max(1.0, scales.settle_s / lasted_s)
