"""What a run knows of one furnace and the cell in it."""

import asyncio
import math

from drivers.roles import FurnaceStatus
from sequences.channels import FurnaceChannel
from sequences.detectors import Detection, PhaseDetector
from sequences.equipment import Setup
from sequences.furnace_watch import FurnaceWatch
from sequences.guard import Guard, Target
from sequences.manual import ManualFurnace
from sequences.supervisor import Supervisor
from thermometry.heat_budget import HeatBudget
from thermometry.thinned import Thinned

FRESH_CYCLES = 2.5


class SiteState:
    def __init__(
        self, name: str, setup: Setup, guard: Guard, supervisor: Supervisor, bus: asyncio.Lock | None
    ) -> None:
        self.guard = guard
        self.channel = FurnaceChannel(setup.furnaces[name], guard, bus)
        self.watch = FurnaceWatch(supervisor, name, guard, setup.limits)
        self.manual = isinstance(setup.furnaces[name], ManualFurnace)
        self.cell = setup.cells.get(name)
        self.fixed_point_C = self.cell.point.t90_C if self.cell else math.nan
        self.temperature_C = 0.0  # of the furnace
        self.status: FurnaceStatus | None = None
        self.in_force: Target | None = None
        self._scales = setup.thermometers[0].scales
        self._fresh_s = FRESH_CYCLES * max(setup.cycle_s, setup.bridge.interval_s(setup.settings))
        self._read_s = -math.inf
        self.forget_phase()

    def forget_phase(self) -> None:
        self.detector = PhaseDetector(self.fixed_point_C, self._scales)
        self.budget = HeatBudget(self.fixed_point_C)
        self.curve = Thinned()

    def take_temperature(self, t_s: float, temperature_C: float) -> None:
        self.temperature_C = temperature_C
        self.watch.remember(t_s, temperature_C)
        if self.cell and (furnace_C := self.watch.level_C) is not None:
            detector = self.detector
            cell_C = detector.level_C if t_s - self._read_s < self._fresh_s else None
            self.budget.add(t_s, furnace_C, cell_C, detector.phase, detector.liquidus_C)

    def detect(self, t_s: float, t90_C: float, drive_K: float | None) -> list[Detection]:
        if not self.cell:
            return []
        self._read_s = t_s
        found = self.detector.add(t_s, t90_C, drive_K)
        if (level_C := self.detector.level_C) is not None:
            self.curve.add(t_s, level_C)
        for detection in found:
            self.budget.mark(detection.name, detection.t_s)
        return found

    @property
    def liquidus_C(self) -> float:
        return self.detector.liquidus_C or self.fixed_point_C
