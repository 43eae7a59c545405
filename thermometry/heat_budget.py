"""How long a freeze will last, from how long the melt took.

Heat flows in proportion to (furnace − ingot), so the kelvin-seconds that melted the ingot will freeze it.
"""

from collections import deque
from dataclasses import dataclass, replace
from itertools import pairwise
from math import hypot, inf
from typing import NamedTuple

from thermometry.detection.cell import Detection
from thermometry.detection.sensor_errors import SensorErrors

_HISTORY = 720  # readings: two hours, for detections that come half an hour late
_STALE_S = 45.0  # after a gap, a running median still shows what came before it
_STEADY_K = 0.06  # a furnace wanders by less than this
_MELT_DOUBT = 0.02  # the share of a budget that gaps may leave in doubt
_TURNS_DOUBT = 0.08  # enough for another run's glance at the end of a melt, and still within the interval
_SAG = 0.25  # of a melt: the most that solid sliding down from the top can add to it
_FLAT_SOLID_FRACTION = 0.5
# Half-widths of the 90 % interval. A melt cannot show how the coupling changes as solid grows, or what the top of
# the ingot holds back. Nor does the display show the furnace's daily swing.
_BUDGET_SHARE = 0.115
_SWING_K = 0.025
_ROD_SHARE = (
    0.005  # the heat capacity of a rod and a thermometer, over the cell's; it may be none, or twice this
)
_MIRROR_SHARE = 0.2  # a freeze tells less of its melt, since its supercool and its rod are not counted
_INNER_SHARE = 0.1  # of the ingot, which an inner melt takes; it may be none, or twice this
_UNSEEN_K = 0.1  # a bath's error, until that has been observed
_ROUNDED_END = 0.15  # of a melt
_ROOM_C = 23.0
_GAS_SHARE = 0.5  # of the heat that the gas took after nucleation
# The chill that is still in the envelope, or not yet at the sensor, is worth so long a flow.
_ENVELOPE_S = 60.0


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
    drive_K_s: float
    """∫(indicated furnace − fixed point) dt since the first reading."""
    doubt_K_s: float
    """How wrong that can be, from gaps over which the furnace moved."""


class HeatBudget:
    """Feed it every furnace reading and every detection. Cost and memory per call are bounded."""

    def __init__(self, errors: SensorErrors, takes_turns: bool = False) -> None:
        """A run that `takes_turns` at its bridge has gaps as a matter of course."""
        self._most_doubt = _TURNS_DOUBT if takes_turns else _MELT_DOUBT
        self._errors, self._estimator, self._fixed_point_C = errors, errors.estimator, errors.point.t90_C
        self._history: deque[_Reading] = deque(maxlen=_HISTORY)
        self._melt_start: _Reading | None = None
        self._left: _Reading | None = None  # where the melt last rose clear of the liquidus
        self._melt: tuple[_Reading, _Reading] | None = None
        self._recalescence: _Reading | None = None
        self._melt_began: _Reading | None = None
        self._freeze: tuple[_Reading, _Reading] | None = None  # the latest that was seen whole
        self._supercool_K = self._gas_K_per_s = 0.0
        self.moved_s: float | None = None
        """When the thermometer was last put back, as it is after the rod."""
        self.gas_off_s = -inf
        """When the cold gas was last turned off; infinite while it flows."""
        self._steady_C, self._steady_readings = 0.0, 0
        self._gap_s, self._gap_end_s = 0.0, -inf

    def add(self, t_s: float, furnace_C: float) -> None:
        """`furnace_C` is as indicated."""
        drive_K_s = doubt_K_s = 0.0
        if self._history:
            last = self._history[-1]
            dt_s, last_C = t_s - last.t_s, last.furnace_C
            drive_K_s, doubt_K_s = last.drive_K_s, last.doubt_K_s
            if dt_s <= 0:
                return
            drive_K_s += dt_s * ((furnace_C + last_C) / 2 - self._fixed_point_C)
            if dt_s > self._estimator.scales.gap_s:
                self._gap_s, self._gap_end_s = dt_s, t_s
                doubt_K_s += dt_s * abs(furnace_C - last_C) / 2
            elif t_s - self._gap_end_s < _STALE_S:
                late_K_s = self._gap_s * (furnace_C - last_C) / 2
                drive_K_s, doubt_K_s = drive_K_s + late_K_s, doubt_K_s + abs(late_K_s)
        self._history.append(_Reading(t_s, furnace_C, drive_K_s, doubt_K_s))
        if abs(furnace_C - self._steady_C) > _STEADY_K:
            self._steady_readings = 0
        self._steady_readings += 1
        self._steady_C += (furnace_C - self._steady_C) / self._steady_readings
        if self._melt_start and (left_s := self._estimator.left_s) > (self._left or self._melt_start).t_s:
            self._leave(left_s)

    def mark(self, detection: Detection) -> None:
        name, at_s, t90_C = detection
        estimator = self._estimator
        if name == "melting":
            self._melt_began = self._at(at_s) if estimator.onset.start_seen else None
        elif name == "plateau_end" and self._recalescence and (end := self._at(at_s)):
            self._freeze = self._recalescence, end
        if name == "melting" and estimator.onset.start_seen and estimator.one_phase.approach_K > 0:
            self._melt_start, self._left, self._recalescence = self._corner(at_s), None, None
        elif name == "melting" or name == "molten":
            self._melt_start = self._recalescence = None
        elif name == "recalescence":
            self._melt_start, self._recalescence = (
                None,
                self._at(at_s) if estimator.onset.start_seen else None,
            )
            self._supercool_K = max((estimator.liquidus_C or t90_C) - t90_C, 0.0) / estimator.gain
            self._gas_K_per_s = self._chill_K_per_s(at_s)
        elif name == "plateau_end":
            self._melt_start = self._recalescence = None

    @property
    def budget_K_s(self) -> float | None:
        """∫(true furnace − liquidus) dt over the latest melt that was seen whole.

        It ends where the sensor's part of the ingot has melted, as the plateau ends where that part has frozen.
        """
        error_K = self._errors.furnace_error_K
        if self._melt is None or error_K is None:
            return None
        start, end = self._melt
        # The end is dated once the liquid has warmed a little, which took heat too.
        warming_K_s = (self._estimator.balance.tau_s or 0.0) * self._estimator.scales.clear_K
        budget_K_s = end.drive_K_s - start.drive_K_s + error_K * (end.t_s - start.t_s) - warming_K_s
        return budget_K_s if budget_K_s > 0 else None

    def hold_K(self, plateau_s: float, now_s: float) -> float | None:
        """The true offset which, from now on, ends the freeze `plateau_s` after recalescence.

        None without a budget, or once the time or the liquid has run out.
        """
        budget_K_s, error_K, began = self.budget_K_s, self._errors.furnace_error_K, self._freezing_since()
        if budget_K_s is None or error_K is None:
            return None
        if began is not None:
            budget_K_s -= self._frozen_K_s(began, error_K, now_s)
            plateau_s -= now_s - began.t_s
        return -budget_K_s / plateau_s if budget_K_s > 0 and plateau_s > 0 else None

    def forecast(self, now_s: float) -> Forecast | None:
        """Supposes that the furnace stays where it is."""
        budget_K_s, error_K, began = self.budget_K_s, self._errors.furnace_error_K, self._freezing_since()
        if budget_K_s is None or error_K is None or began is None or not self._melt:
            return None
        below_K = self._fixed_point_C - self._steady_C - error_K
        doubt_K = hypot(_SWING_K, self._errors.u_furnace_error_K or 0.0)
        if below_K <= doubt_K:
            return None
        frozen_K_s = self._frozen_K_s(began, error_K, now_s)
        left_s = (budget_K_s - frozen_K_s) / below_K
        doubt_K_s = hypot(
            _BUDGET_SHARE * budget_K_s,
            doubt_K * (now_s - began.t_s + max(left_s, 0.0) + self._melt[1].t_s - self._melt[0].t_s),
            self._rod_K_s(began),
            _GAS_SHARE * self._gas_K_s(began, now_s),
            self._history[-1].doubt_K_s - began.doubt_K_s,
        )
        return Forecast(
            solid_fraction=min(frozen_K_s / budget_K_s, 1.0),
            left_s=max(left_s, 0.0),
            low_s=max(left_s - doubt_K_s / below_K, 0.0),
            high_s=max(left_s + doubt_K_s / below_K, 0.0),
            flat_left_s=max((_FLAT_SOLID_FRACTION * budget_K_s - frozen_K_s) / below_K, 0.0),
        )

    def melt_forecast(self, now_s: float, known_K_s: float, known_share: float) -> Forecast | None:
        """For a plateau that is a melt. Unless a whole freeze was seen, the budget is known only to such a share."""
        if self._estimator.phase != "melting" or not (began := self._melt_began) or not self._history:
            return None
        error_K, last = self._errors.furnace_error_K or 0.0, self._history[-1]
        doubt_K = hypot(
            _SWING_K,
            _UNSEEN_K if self._errors.furnace_error_K is None else self._errors.u_furnace_error_K or 0.0,
        )
        if (above_K := self._steady_C + error_K - self._fixed_point_C) <= doubt_K:
            return None
        if self._freeze and self._errors.furnace_error_K is not None:
            start, end = self._freeze
            known_K_s, known_share = (
                start.drive_K_s - end.drive_K_s - error_K * (end.t_s - start.t_s),
                _MIRROR_SHARE,
            )
        if known_K_s <= 0:
            return None
        inner_K_s = _INNER_SHARE * known_K_s if (self.moved_s or -inf) > began.t_s else 0.0
        melted_K_s = last.drive_K_s - began.drive_K_s + error_K * (last.t_s - began.t_s) + inner_K_s
        left_s = (known_K_s - melted_K_s) / above_K
        doubt_s = hypot(known_share * known_K_s, inner_K_s, doubt_K * known_K_s / above_K) / above_K
        flat_left_s = left_s + doubt_s - _ROUNDED_END * known_K_s / above_K
        solid_fraction = max(1 - melted_K_s / known_K_s, 0.0)
        return Forecast(
            solid_fraction, *(max(s, 0.0) for s in (left_s, left_s - doubt_s, left_s + doubt_s, flat_left_s))
        )

    def _freezing_since(self) -> _Reading | None:
        return self._recalescence if self._estimator.phase in ("freezing", "plateau") else None

    def _frozen_K_s(self, began: _Reading, error_K: float, now_s: float) -> float:
        last = self._history[-1]
        drive_K_s = last.drive_K_s + (now_s - last.t_s) * (last.furnace_C - self._fixed_point_C)
        drawn_K_s = began.drive_K_s - drive_K_s - error_K * (now_s - began.t_s)
        at_once_K_s = (self._estimator.balance.tau_s or 0.0) * self._supercool_K
        return max(at_once_K_s + self._rod_K_s(began) + self._gas_K_s(began, now_s) + drawn_K_s, 0.0)

    def _rod_K_s(self, began: _Reading) -> float:
        if self.moved_s is None or self.moved_s < began.t_s:
            return 0.0
        return (self._estimator.balance.tau_s or 0.0) * _ROD_SHARE * abs(self._fixed_point_C - _ROOM_C)

    def _chill_K_per_s(self, trough_s: float) -> float:
        """How much faster than its furnace could make it the liquid was cooling, just before it nucleated."""
        estimator = self._estimator
        blocks = estimator.trace.since(trough_s - estimator.scales.window_s)
        rates = [0.0]
        for early, late in pairwise(block for block in blocks if block.t_s < trough_s):
            lead, tau_s = estimator.balance.lead_K(late), estimator.balance.tau_s
            fall_K_per_s = (early.cell_C - late.cell_C) / (late.t_s - early.t_s) / estimator.gain
            rates.append(fall_K_per_s + (lead[0] / tau_s if lead and tau_s else 0.0))
        return max(rates)

    def _gas_K_s(self, began: _Reading, now_s: float) -> float:
        """What cold gas drew beyond the supercool. Where it was not the run's doing, it stopped with the rebound."""
        flowed_s = max(min(self.gas_off_s, now_s) - began.t_s, 0.0)
        return (self._estimator.balance.tau_s or 0.0) * self._gas_K_per_s * (flowed_s + _ENVELOPE_S)

    def _leave(self, left_s: float) -> None:
        start, end, trace = self._melt_start, self._at(left_s), self._estimator.trace
        self._left, before = end, self._melt
        if (
            start
            and end
            and before
            and before[0] is start
            and left_s - before[1].t_s < _SAG * (left_s - start.t_s)
        ):
            return  # it had all but melted, and sagged; an earlier rise than that was a lifted thermometer's
        if start and end:
            unseen_s = trace.gap_s if left_s - trace.resumed_s < self._estimator.scales.window_s else 0.0
            doubt_K_s = end.doubt_K_s - start.doubt_K_s + unseen_s * abs(end.furnace_C - self._fixed_point_C)
            if doubt_K_s <= self._most_doubt * (end.drive_K_s - start.drive_K_s):
                self._melt = (start, end)

    def _corner(self, at_s: float) -> _Reading | None:
        """Where the solid's rise, produced, meets the arrest. None if that rise was not seen."""
        estimator = self._estimator
        blocks, scales = (
            estimator.trace.since(max(at_s - estimator.scales.lift_s, estimator.trace.resumed_s)),
            estimator.scales,
        )
        for early, late in reversed(list(pairwise(blocks))):
            below_K, rise_K = blocks[-1].cell_C - (early.cell_C + late.cell_C) / 2, late.cell_C - early.cell_C
            if below_K > scales.clear_K and rise_K > 0:
                ahead_s = below_K * (late.t_s - early.t_s) / rise_K
                if ahead_s > scales.window_s / 2:  # nearer than this, the thermometer rounds the corner
                    return self._at(min((early.t_s + late.t_s) / 2 + ahead_s, at_s))
        return None

    def _at(self, at_s: float) -> _Reading | None:
        """The latest reading by then, carried on to that moment."""
        for reading in reversed(self._history):
            if reading.t_s <= at_s:
                more_K_s = (at_s - reading.t_s) * (reading.furnace_C - self._fixed_point_C)
                return replace(reading, t_s=at_s, drive_K_s=reading.drive_K_s + more_K_s)
        return None
