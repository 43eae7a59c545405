"""How long a freeze will last, from how long the melt took.

Heat flows in proportion to (furnace − ingot), so the kelvin-seconds that melted the ingot will freeze it.
"""

from collections import deque
from dataclasses import dataclass, replace
from math import hypot, inf
from typing import NamedTuple

from thermometry.detection.furnace_offset import FurnaceOffset

_HISTORY = 720  # readings: two hours, for detections that come half an hour late
_GAP_S = 120.0
_STALE_S = 45.0  # after a gap, a running median still shows what came before it
_SETTLE_S = 120.0  # for the thermometer to follow the corner at the end of a melt
_CLEAR_K = 0.1  # this far from the liquidus, a cell is wholly solid or wholly liquid
_ROUNDING_S = 60.0  # a thermometer closes on an arrest faster than this; a cell on its furnace does not
_RATE_READINGS = 3
_RISE_S = 900.0  # how long before "melting" the solid's rise is looked for
_TROUGH_S = 60.0
_STEADY_K = 0.06  # a furnace wanders by less than this
_MELT_DOUBT = 0.02  # the share of a budget that gaps may leave in doubt
_FLAT_SOLID_FRACTION = 0.5
# Half-widths of the 90 % interval. A melt cannot show how the coupling changes as solid grows,
# nor what a cold rod takes: the share allows for a change of up to a fifth, and is an assumption.
_BUDGET_SHARE = 0.09
_WANDER_K = 0.005


class Forecast(NamedTuple):
    solid_fraction: float
    left_s: float
    low_s: float
    high_s: float
    """With low_s, an interval of about 90 % for left_s."""
    flat_left_s: float
    """Until half is solid; 0 once that is past."""


@dataclass(slots=True)
class _Reading:
    t_s: float
    furnace_C: float
    cell_C: float | None
    drive_K_s: float
    """∫(indicated furnace − fixed point) dt since the first reading."""
    doubt_K_s: float
    """How wrong that can be, from gaps over which the furnace moved."""


class HeatBudget:
    """Feed it every furnace reading and every detection. Cost and memory per call are bounded."""

    def __init__(self, fixed_point_C: float) -> None:
        self.fixed_point_C = fixed_point_C
        self._liquidus_C = fixed_point_C  # as the thermometer reads it
        self._history: deque[_Reading] = deque(maxlen=_HISTORY)
        self._offset = FurnaceOffset()
        self._liquid_from_s = -inf
        self._melt_start: _Reading | None = None
        self._melt: tuple[_Reading, _Reading] | None = None
        self._recalescence: _Reading | None = None
        self._steady_C, self._steady_readings = 0.0, 0
        self._gap_s = 0.0
        self._gap_end_s = self._cell_seen_s = self._cell_back_s = -inf

    def add(
        self, t_s: float, furnace_C: float, cell_C: float | None, phase: str, liquidus_C: float | None
    ) -> None:
        """`furnace_C` is as indicated; `cell_C` is None while the thermometer does not show this cell."""
        drive_K_s = doubt_K_s = 0.0
        if self._history:
            last = self._history[-1]
            dt_s, last_C = t_s - last.t_s, last.furnace_C
            drive_K_s, doubt_K_s = last.drive_K_s, last.doubt_K_s
            if dt_s <= 0:
                return
            drive_K_s += dt_s * ((furnace_C + last_C) / 2 - self.fixed_point_C)
            if dt_s > _GAP_S:
                self._gap_s, self._gap_end_s = dt_s, t_s
                doubt_K_s += dt_s * abs(furnace_C - last_C) / 2
            elif t_s - self._gap_end_s < _STALE_S:
                late_K_s = self._gap_s * (furnace_C - last_C) / 2
                drive_K_s, doubt_K_s = drive_K_s + late_K_s, doubt_K_s + abs(late_K_s)
        if cell_C is not None:
            if t_s - self._cell_seen_s > _GAP_S:
                self._cell_back_s = t_s
            self._cell_seen_s = t_s
            if t_s - self._cell_back_s < _STALE_S:
                cell_C = None
        self._history.append(_Reading(t_s, furnace_C, cell_C, drive_K_s, doubt_K_s))
        if liquidus_C is not None:
            self._liquidus_C = liquidus_C
        if abs(furnace_C - self._steady_C) > _STEADY_K:
            self._steady_readings = 0
        self._steady_readings += 1
        self._steady_C += (furnace_C - self._steady_C) / self._steady_readings
        if phase == "liquid":
            self._follow_liquid(t_s, furnace_C, cell_C)
        elif phase == "solid":
            self._recalescence = None

    def mark(self, name: str, at_s: float) -> None:
        """Take a detection, dated when it happened."""
        if name == "melting":
            self._melt_start, self._recalescence = self._corner(at_s), None
        elif name == "molten":
            self._end_melt(at_s)
        elif name == "recalescence":
            self._melt_start, self._recalescence = None, self._trough(at_s)
        elif name == "plateau_end":
            self._melt_start = self._recalescence = None

    @property
    def furnace_error_K(self) -> float | None:
        """True minus indicated."""
        offset_K = self._offset.offset_K
        return None if offset_K is None else offset_K - (self._liquidus_C - self.fixed_point_C)

    @property
    def budget_K_s(self) -> float | None:
        """∫(true furnace − liquidus) dt over the latest melt that was seen whole."""
        error_K = self.furnace_error_K
        if self._melt is None or error_K is None:
            return None
        start, end = self._melt
        # "molten" is dated once the liquid has warmed a little, which took heat too.
        warming_K_s = (self._offset.tau_s or 0.0) * _CLEAR_K
        budget_K_s = end.drive_K_s - start.drive_K_s + error_K * (end.t_s - start.t_s) - warming_K_s
        return budget_K_s if budget_K_s > 0 else None

    def hold_K(self, plateau_s: float, now_s: float) -> float | None:
        """The true offset which, from now on, ends the freeze `plateau_s` after recalescence.

        None without a budget, or once the time or the liquid has run out.
        """
        budget_K_s, error_K, began = self.budget_K_s, self.furnace_error_K, self._recalescence
        if budget_K_s is None or error_K is None:
            return None
        if began is not None:
            budget_K_s -= self._frozen_K_s(began, error_K, now_s)
            plateau_s -= now_s - began.t_s
        return -budget_K_s / plateau_s if budget_K_s > 0 and plateau_s > 0 else None

    def forecast(self, now_s: float) -> Forecast | None:
        """Supposes that the furnace stays where it is."""
        budget_K_s, error_K, began = self.budget_K_s, self.furnace_error_K, self._recalescence
        if budget_K_s is None or error_K is None or began is None:
            return None
        below_K = self.fixed_point_C - self._steady_C - error_K
        doubt_K = hypot(_WANDER_K, self._offset.u_offset_K)
        if below_K <= doubt_K:
            return None
        frozen_K_s = self._frozen_K_s(began, error_K, now_s)
        left_s = (budget_K_s - frozen_K_s) / below_K
        doubt_K_s = hypot(
            _BUDGET_SHARE * budget_K_s,
            doubt_K * (now_s - began.t_s + max(left_s, 0.0)),
            self._history[-1].doubt_K_s - began.doubt_K_s,
        )
        return Forecast(
            solid_fraction=min(frozen_K_s / budget_K_s, 1.0),
            left_s=max(left_s, 0.0),
            low_s=max(left_s - doubt_K_s / below_K, 0.0),
            high_s=max(left_s + doubt_K_s / below_K, 0.0),
            flat_left_s=max((_FLAT_SOLID_FRACTION * budget_K_s - frozen_K_s) / below_K, 0.0),
        )

    def _frozen_K_s(self, began: _Reading, error_K: float, now_s: float) -> float:
        supercool_K = 0.0 if began.cell_C is None else max(self._liquidus_C - began.cell_C, 0.0)
        last = self._history[-1]
        drive_K_s = last.drive_K_s + (now_s - last.t_s) * (last.furnace_C - self.fixed_point_C)
        drawn_K_s = began.drive_K_s - drive_K_s - error_K * (now_s - began.t_s)
        return max((self._offset.tau_s or 0.0) * supercool_K + drawn_K_s, 0.0)

    def _follow_liquid(self, t_s: float, furnace_C: float, cell_C: float | None) -> None:
        # Lower down, the cell may have nucleated minutes before the phase says so.
        if cell_C is None or cell_C < self._liquidus_C + _CLEAR_K or t_s < self._liquid_from_s:
            self._offset.interrupt()
        else:
            self._offset.add(t_s, furnace_C, cell_C)

    def _end_melt(self, at_s: float) -> None:
        start, end = self._melt_start, self._at(at_s)
        self._melt_start = self._recalescence = None
        if start and end:
            unseen_K_s = self._unseen_s(at_s) * abs(end.furnace_C - self.fixed_point_C)
            doubt_K_s = end.doubt_K_s - start.doubt_K_s + unseen_K_s
            if doubt_K_s <= _MELT_DOUBT * (end.drive_K_s - start.drive_K_s):
                self._melt = (start, end)
        # The readings since the melt really ended are the ones that show the cell's time constant best.
        self._offset.restart()
        self._liquid_from_s = at_s + _SETTLE_S
        for reading in self._history:
            if reading.t_s >= self._liquid_from_s:
                self._follow_liquid(reading.t_s, reading.furnace_C, reading.cell_C)

    def _unseen_s(self, at_s: float) -> float:
        """How long before `at_s` the cell was last seen to be still melting."""
        for reading in reversed(self._history):
            if reading.t_s <= at_s and reading.cell_C and reading.cell_C < self._liquidus_C + 3 * _CLEAR_K:
                return max(at_s - reading.t_s - _GAP_S, 0.0)
        return inf

    def _corner(self, at_s: float) -> _Reading | None:
        """Where the solid's rise, produced, meets the arrest. None if that rise was not seen."""
        seen = [(r.t_s, r.cell_C) for r in self._history if r.cell_C is not None and r.t_s > at_s - _RISE_S]
        for (before_s, before_C), (t_s, cell_C) in reversed(
            list(zip(seen, seen[_RATE_READINGS:], strict=False))
        ):
            below_K = seen[-1][1] - (before_C + cell_C) / 2
            if below_K > _CLEAR_K and cell_C > before_C and t_s - before_s <= _GAP_S:
                ahead_s = below_K * (t_s - before_s) / (cell_C - before_C)
                corner_s = (before_s + t_s) / 2 + ahead_s
                if ahead_s > _ROUNDING_S:
                    return self._at(min(corner_s, at_s))
        return None

    def _trough(self, at_s: float) -> _Reading | None:
        reading = self._at(at_s)
        near_C = [r.cell_C for r in self._history if r.cell_C is not None and abs(r.t_s - at_s) <= _TROUGH_S]
        return reading and replace(reading, cell_C=min(near_C, default=None))

    def _at(self, at_s: float) -> _Reading | None:
        """The latest reading by then, carried on to that moment."""
        for reading in reversed(self._history):
            if reading.t_s <= at_s:
                more_K_s = (at_s - reading.t_s) * (reading.furnace_C - self.fixed_point_C)
                return replace(reading, t_s=at_s, drive_K_s=reading.drive_K_s + more_K_s)
        return None
