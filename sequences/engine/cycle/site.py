"""What a run knows of one furnace and the cell in it."""

import asyncio
import math

from drivers.roles import FurnaceStatus
from sequences.engine.channels.furnace import FurnaceChannel
from sequences.equipment import Setup, Target
from sequences.manual import ManualFurnace
from sequences.progress import Progress
from sequences.safety.furnace_watch import FurnaceWatch
from sequences.safety.guard import Guard
from sequences.safety.supervisor import Supervisor
from thermometry.curves.thinned import Thinned
from thermometry.detection.cell import Detection
from thermometry.detection.sensor_errors import SensorErrors
from thermometry.heat_budget import HeatBudget

FRESH_CYCLES = 2.5
FALLING_K = 0.05  # in one of the estimator's windows
LAG_WINDOWS, MOST_LAG_K = 1 / 3, 4.0  # how far the smoothed reading trails a warming cell


class SiteState:
    def __init__(
        self, name: str, setup: Setup, guard: Guard, supervisor: Supervisor, bus: asyncio.Lock | None
    ) -> None:
        self.guard = guard
        self.channel = FurnaceChannel(guard, setup.cycle_s, bus)
        self.watch = FurnaceWatch(supervisor, name, guard, setup)
        self.manual = isinstance(guard.furnace, ManualFurnace)
        self.cell = setup.cells.get(name)
        self.fixed_point_C = self.cell.point.t90_C if self.cell else math.nan
        self.temperature_C = 0.0  # of the furnace
        self.status: FurnaceStatus | None = None
        self.in_force: Target | None = None
        self.sensor_errors: SensorErrors | None = None
        self.thermometer = setup.thermometers[0]
        self.budget: HeatBudget | None = None
        self._fresh_s = FRESH_CYCLES * max(setup.cycle_s, setup.bridge.interval_s(setup.settings))
        self._takes_turns = setup.sharing is not None
        self._read_s = self._ahead_K = -math.inf
        self.estimator = self.thermometer.estimator(self.cell, guard.watches_only)
        self.estimator.balance.cannot_be_tested = self.manual or guard.watches_only
        self._begin()

    def forget_phase(self) -> None:
        """What was learnt of the instruments is kept, but the cell may have been changed."""
        was_liquid, self.estimator = self.estimator.phase == "liquid", self.estimator.afresh()
        self._begin()
        if self.sensor_errors:
            self.sensor_errors.was_liquid = was_liquid

    def _begin(self) -> None:
        self.curve = Thinned()
        if self.cell:
            self.sensor_errors = SensorErrors(self.cell.point, self.estimator)
            self.budget = HeatBudget(self.sensor_errors, self._takes_turns)

    @property
    def seeking(self) -> SensorErrors | None:
        """What is known of the sensors' errors, until the cell's first arrest has been seen."""
        return None if self.estimator.first_arrest else self.sensor_errors

    @property
    def liquidus_C(self) -> float:
        """As the thermometer reads it; before the first arrest, the best guess."""
        return sum(self.sensor_errors.liquidus_span_C()) / 2 if self.sensor_errors else math.nan

    @property
    def thermometer_error_K(self) -> float | None:
        return self.sensor_errors.thermometer_error_K if self.sensor_errors else None

    @property
    def furnace_error_K(self) -> float | None:
        return self.sensor_errors.furnace_error_K if self.sensor_errors else None

    @property
    def apart_K(self) -> float:
        """How much more than the furnace shows the thermometer will come to read: at the most, once that is known."""
        if self.sensor_errors and self.furnace_error_K is not None:
            return (self.thermometer_error_K or 0.0) + self.sensor_errors.furnace_error_span_K()[1]
        return max(self.thermometer_error_K or 0.0, self._ahead_K)

    def see_ahead(self, ahead_K: float) -> None:
        self._ahead_K = max(self._ahead_K, ahead_K)

    def cell_C(self, t_s: float) -> float | None:
        """None unless the first thermometer is reading this cell."""
        return self.estimator.level_C if t_s - self._read_s < self._fresh_s else None

    def take_temperature(self, t_s: float, temperature_C: float) -> None:
        self.temperature_C = temperature_C
        self.watch.remember(t_s, temperature_C)
        self.estimator.see_furnace(t_s, temperature_C)
        if (furnace_C := self.watch.level_C) is not None:
            self._count_heat(t_s, furnace_C)

    def _count_heat(self, t_s: float, furnace_C: float) -> None:
        if not self.budget:
            return
        self.budget.add(t_s, furnace_C)
        if self.furnace_error_K is None and (cell_C := self.cell_C(t_s)) is not None:
            # Only a cell that is falling can be above where its furnace would take it.
            if self.estimator.phase in ("freezing", "plateau") and cell_C < self.liquidus_C + FALLING_K:
                self._ahead_K = -math.inf
            elif abs(rise_K := self.estimator.trace.rise_K()) < FALLING_K:
                self._ahead_K = cell_C - furnace_C
            elif rise_K > 0:
                self.see_ahead(cell_C - furnace_C + min(rise_K * LAG_WINDOWS, MOST_LAG_K))

    def detect(self, t_s: float, t90_C: float, progress: Progress, name: str) -> list[Detection]:
        if not (self.sensor_errors and self.budget):
            return []
        self._read_s, self.budget.gas_off_s, self.budget.moved_s = t_s, progress.gas_off_s, progress.moved_s
        if (set_C := progress.steady_by_hand_C(name, t_s)) is not None:
            self.estimator.see_furnace(t_s, set_C)
            self._count_heat(t_s, set_C)
        found = self.estimator.add(t_s, t90_C)
        if (level_C := self.estimator.level_C) is not None:
            self.curve.add(t_s, level_C)
        for detection in found:
            self.budget.mark(detection)
        if self.estimator.phase in ("melting", "liquid") and not self.estimator.balance.at_least_as_cold:
            if span_C := self.watch.span_C:
                self.sensor_errors.see_warmed(span_C[1])
            elif self.estimator.phase == "melting" and name in progress.set_by_hand:
                self.sensor_errors.see_warmed(
                    progress.set_by_hand[name][0]
                )  # it is not turned down before then
        return found

    def take_for_molten(self) -> None:
        if seeking := self.seeking:
            seeking.taken_for_molten, self.estimator.phase = True, "liquid"
