"""How far the thermometer and the furnace are off, with the cell as the reference."""

from collections import deque

from thermometry.detection.first_arrest import WINDOW_S, ArrestFinder, FirstArrest
from thermometry.detection.settling import Block, Settling, fit_settling
from thermometry.fixed_points import FIXED_POINTS, FixedPoint

# A bench that is off by no more than these is sure to finish its freeze.
FURNACE_DOUBT_K = 5.5
THERMOMETER_DOUBT_K = 10.0
_STRANGE_K = 15.0  # an arrest further than this from a fixed point is not at it
_UNAPPROACHED_K = 0.5  # a thermometer that is left in the room is flat too, and not far from gallium's point
_SAME_LEVEL_K = 0.1
_KNOWN_K = 0.3  # the standard uncertainty below which an offset is used
_PAST_K = 0.5
_CREDIBLE_K = 8.0  # of a first value for the furnace's error
_BRISK_K = 0.5
_ONE_PHASE_K, _SPELL_BLOCKS = 0.3, 40
_QUICKEST_CELL_S = 150.0  # its time constant


class SensorErrors:
    def __init__(self, point: FixedPoint, flat_K: float, ohm_share_per_K: float = 0.0) -> None:
        """`ohm_share_per_K` is (dR/dt)/R at the fixed point, or 0 for a thermocouple."""
        self.point = point
        self.finder = ArrestFinder(point.t90_C, flat_K)
        self._ohm_share_per_K = ohm_share_per_K
        self.arrest: FirstArrest | None = None
        self.thermometer_error_K: float | None = None
        """Its reading less the truth. It may be known beforehand, from another arrest."""
        self.furnace_error_K: float | None = None
        """The truth less what it shows."""
        self.furnace_doubt_K = 0.0
        self.strange_C: float | None = None
        """The level of an arrest that is not this metal's."""
        self.melted_under_C: float | None = None
        """The most that the furnace had shown when a melt began, after the first arrest."""
        self.taken_for_molten = False
        self.was_liquid = False
        """Before this watch began, so that it may be supercooled."""
        self._flat_from: Block | None = None
        self._flat_K = flat_K
        self._spell: deque[Block] = deque(maxlen=_SPELL_BLOCKS)

    @property
    def gain(self) -> float:
        """The kelvins shown for each true one. An error of kelvins comes from a wrong scale of resistance."""
        return 1 + (self.thermometer_error_K or 0.0) * self._ohm_share_per_K

    def add(self, block: Block, seen_s: float, passive: bool = False) -> FirstArrest | None:
        """Returns this metal's first arrest, once. Give it nothing after that."""
        finder = self.finder
        arrest = finder.add(block, seen_s, passive) or self._at_known_level(block, seen_s)
        level_C = arrest.level_C if arrest else finder.stalled_C
        if level_C is None:
            self._follow_offset()
            return None
        before = finder.offset_before(level_C, 1.0)
        offset_K = before.offset_K if before and before.u_K < _KNOWN_K else None
        if (metal := metal_at(level_C, offset_K)) != self.point:
            at_a_point = metal is not None and abs(level_C - metal.t90_C) < _UNAPPROACHED_K
            if at_a_point or (finder.entered_C < level_C - _SAME_LEVEL_K and (not arrest or arrest.melting)):
                self.strange_C = level_C
            return None
        if arrest:
            self.arrest, self.thermometer_error_K = arrest, level_C - self.point.t90_C
            if before := finder.offset_before(level_C, self.gain):
                self._take_error(before.offset_K - self.thermometer_error_K, before.u_K)
        return arrest

    def _take_error(self, error_K: float, u_K: float) -> None:
        """A fit that has an unseen arrest in it can be sure of nonsense."""
        if u_K < _KNOWN_K and abs(error_K) < _CREDIBLE_K:
            self.furnace_error_K, self.furnace_doubt_K = error_K, 3 * u_K

    def _at_known_level(self, block: Block, seen_s: float) -> FirstArrest | None:
        """A thermometer that has been to this fixed point before knows it again."""
        error_K, start = self.thermometer_error_K, self._flat_from
        if error_K is None or abs(block.cell_C - self.point.t90_C - error_K) > _SAME_LEVEL_K:
            self._flat_from = None
        elif not start or abs(block.cell_C - start.cell_C) > self._flat_K:
            self._flat_from = block
        elif block.t_s - start.t_s > 600 and block.furnace_C is not None:
            melting = block.furnace_C + (self.furnace_error_K or 0.0) > self.point.t90_C
            return FirstArrest(melting, block.cell_C, start.t_s, block.cell_C, seen_s)
        return None

    def _follow_offset(self) -> None:
        settling, error_K = self.finder.settling, self.thermometer_error_K
        if error_K is None or not settling or settling.u_K > _KNOWN_K / 10 or not self.finder.moves_freely:
            return
        self.furnace_error_K = self._error_from(settling)

    def add_later(self, block: Block, liquidus_C: float) -> None:
        """After an arrest that did not show the furnace's error, any spell of one phase does."""
        if abs(block.cell_C - liquidus_C) < _ONE_PHASE_K or (
            self._spell and block.t_s - self._spell[-1].t_s > 2 * WINDOW_S
        ):
            self._spell.clear()
            return
        self._spell.append(block)
        if len(self._spell) == self._spell.maxlen:
            self._spell.popleft()
            if settling := fit_settling(list(self._spell)):
                self._take_error(self._error_from(settling), settling.u_K)

    def _error_from(self, settling: Settling) -> float:
        fixed_C = self.point.t90_C
        true_C = fixed_C + (settling.cell_C - fixed_C - (self.thermometer_error_K or 0.0)) / self.gain
        return true_C - (settling.cell_C - settling.offset_K)

    def liquidus_span_C(self) -> tuple[float, float]:
        """The least and the most that the thermometer can read at the fixed point, by all seen so far."""
        fixed_C, settling = self.point.t90_C, self.finder.settling
        if (error_K := self.thermometer_error_K) is not None:
            return fixed_C + error_K, fixed_C + error_K
        low_K, high_K = -THERMOMETER_DOUBT_K, THERMOMETER_DOUBT_K
        if settling:
            doubt_K = FURNACE_DOUBT_K + 3 * settling.u_K
            low_K, high_K = max(low_K, settling.offset_K - doubt_K), min(high_K, settling.offset_K + doubt_K)
        if self.taken_for_molten:
            high_K = min(high_K, self.finder.lowest_C - fixed_C)
        return fixed_C + min(low_K, high_K), fixed_C + high_K

    def least_furnace_error_K(self) -> float:
        if self.furnace_error_K is not None:
            return self.furnace_error_K
        if self.melted_under_C is not None:
            return max(-FURNACE_DOUBT_K, self.point.t90_C - self.melted_under_C)
        if self.arrest and self.arrest.melting and (corner := self.finder.corner):
            # The cell was warming at this rate, so the furnace was at least so far above the point.
            shown_C, rate_K_per_s = corner
            return max(-FURNACE_DOUBT_K, _QUICKEST_CELL_S * rate_K_per_s - (shown_C - self.point.t90_C))
        if self.arrest or not (settling := self.finder.settling) or settling.u_K > _KNOWN_K:
            return -FURNACE_DOUBT_K
        return max(-FURNACE_DOUBT_K, settling.offset_K - (self.liquidus_span_C()[1] - self.point.t90_C))

    @property
    def melts_briskly(self) -> bool:
        """Whether the cell ran into its melt so fast that the furnace must be well above it."""
        return self.arrest is not None and self.arrest.melting and self.finder.approach_K > _BRISK_K

    def is_past_the_point(self, level_C: float) -> bool:
        return level_C > self.liquidus_span_C()[1] + _PAST_K

    @property
    def may_be_liquid(self) -> bool:
        """Whether the ingot could have melted before it was watched."""
        return self.was_liquid or self.finder.entered_C + _SAME_LEVEL_K > self.liquidus_span_C()[0]

    @property
    def likely_liquid(self) -> bool:
        return self.was_liquid or self.finder.lowest_C > sum(self.liquidus_span_C()) / 2 + _SAME_LEVEL_K


def metal_at(level_C: float, offset_K: float | None = None) -> FixedPoint | None:
    """The metal whose arrest a thermometer reads so. Gold and copper are close enough to need the furnace too."""

    def misfit(point: FixedPoint) -> float:
        by_furnace = 0.0 if offset_K is None else abs(level_C - offset_K - point.t90_C) / FURNACE_DOUBT_K
        return max(abs(level_C - point.t90_C) / THERMOMETER_DOUBT_K, by_furnace)

    near = [point for point in FIXED_POINTS if not point.triple and abs(level_C - point.t90_C) <= _STRANGE_K]
    return min(near, key=misfit, default=None)
