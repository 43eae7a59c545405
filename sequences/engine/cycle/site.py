"""What a run knows of one furnace and the cell in it."""

import asyncio
import math
from collections import deque

from drivers.roles import FurnaceStatus
from sequences.engine.channels.furnace import FurnaceChannel
from sequences.equipment import Setup, Target
from sequences.manual import ManualFurnace
from sequences.safety.furnace_watch import FurnaceWatch
from sequences.safety.guard import Guard
from sequences.safety.supervisor import Supervisor
from thermometry.curves.thinned import Thinned
from thermometry.detection.phases import Detection, PhaseDetector
from thermometry.detection.sensor_errors import SensorErrors
from thermometry.detection.settling import Block
from thermometry.heat_budget import HeatBudget

FRESH_CYCLES = 2.5
FALLING_K = 0.05  # in one of the detector's windows
LAG_WINDOWS, MOST_LAG_K = 1 / 3, 4.0  # how far the smoothed reading trails a warming cell
LIVELY_K = 1e-3  # a reading that moved by this much and then repeats exactly is from a stuck bridge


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
        self.by_hand: tuple[float, float] | None = None  # a manual furnace's set-point, and when it is there
        self.status: FurnaceStatus | None = None
        self.in_force: Target | None = None
        self.sensor_errors: SensorErrors | None = None
        self.thermometer = setup.thermometers[0]
        self._setup = setup
        self._fresh_s = FRESH_CYCLES * max(setup.cycle_s, setup.bridge.interval_s(setup.settings))
        self._read_s = self._read_C = self._moved_K = self._ahead_K = -math.inf
        self._shown: deque[tuple[float, float]] = deque(maxlen=math.ceil(120 / setup.cycle_s))
        self.detector: PhaseDetector
        self.forget_phase()

    def forget_phase(self) -> None:
        """What was learnt of the instruments is kept, but the cell may have been changed."""
        thermometer, known = self.thermometer, self.sensor_errors
        if self.cell:
            self.sensor_errors = SensorErrors(
                self.cell.point, thermometer.scales.flat_K, thermometer.share_per_K(self.cell)
            )
            if known:
                self.sensor_errors.thermometer_error_K = known.thermometer_error_K
                self.sensor_errors.furnace_error_K = self.furnace_error_K
                self.sensor_errors.was_liquid = self.detector.phase == "liquid"
        self.detector = PhaseDetector(self.fixed_point_C, thermometer.scales)
        self.budget = HeatBudget(self.fixed_point_C)
        self.curve = Thinned()

    @property
    def seeking(self) -> SensorErrors | None:
        """What is known of those errors, until the cell's first arrest has been seen."""
        return None if self.sensor_errors and self.sensor_errors.arrest else self.sensor_errors

    @property
    def liquidus_C(self) -> float:
        """As the thermometer reads it; before the first arrest, the best guess."""
        if seeking := self.seeking:
            return sum(seeking.liquidus_span_C()) / 2
        return self.detector.liquidus_C or self.fixed_point_C

    @property
    def thermometer_error_K(self) -> float | None:
        if self.seeking:
            return self.seeking.thermometer_error_K
        return self.liquidus_C - self.fixed_point_C if self.sensor_errors else None

    @property
    def furnace_error_K(self) -> float | None:
        """The soak gives it best. Until then it is from the cell's approach to its arrest."""
        measured_K = self.budget.furnace_error_K
        return self.sensor_errors.furnace_error_K if measured_K is None and self.sensor_errors else measured_K

    @property
    def apart_K(self) -> float:
        """How much more than the furnace shows the thermometer will come to read, at the least."""
        known_K = (self.thermometer_error_K or 0.0) + (self.furnace_error_K or 0.0)
        return max(known_K, self._ahead_K) if self.furnace_error_K is None else known_K

    def see_ahead(self, ahead_K: float) -> None:
        self._ahead_K = max(self._ahead_K, ahead_K)

    def cell_C(self, t_s: float) -> float | None:
        """None unless the first thermometer is reading this cell."""
        return self.detector.level_C if t_s - self._read_s < self._fresh_s else None

    def take_temperature(self, t_s: float, temperature_C: float) -> None:
        self.temperature_C = temperature_C
        self.watch.remember(t_s, temperature_C)
        if self.cell and (furnace_C := self.watch.level_C) is not None:
            if self.seeking or (self.sensor_errors and self.furnace_error_K is None):
                self._shown.append((t_s, furnace_C))
            self._count_heat(t_s, furnace_C)

    def _count_heat(self, t_s: float, furnace_C: float) -> None:
        detector, sensor_errors, cell_C = self.detector, self.sensor_errors, self.cell_C(t_s)
        if sensor_errors and cell_C is not None and self.furnace_error_K is None:
            # Only a cell that is falling can be above where its furnace would take it.
            if detector.phase in ("freezing", "plateau"):
                self._ahead_K = -math.inf
            elif abs(rise_K := detector.rise_K) < FALLING_K:
                self._ahead_K = cell_C - furnace_C
            elif rise_K > 0:
                self.see_ahead(cell_C - furnace_C + min(rise_K * LAG_WINDOWS, MOST_LAG_K))
        if self.seeking:
            return self.budget.add(t_s, furnace_C, cell_C, "unknown", None)
        liquidus_C = detector.liquidus_C
        if sensor_errors and cell_C is not None and liquidus_C is not None:
            cell_C = liquidus_C + (cell_C - liquidus_C) / sensor_errors.gain
        return self.budget.add(t_s, furnace_C, cell_C, detector.phase, liquidus_C)

    def detect(self, t_s: float, t90_C: float, drive_K: float | None) -> list[Detection]:
        if not self.cell:
            return []
        self._read_s = t_s
        seeking = self.seeking
        found = self._seek(seeking, t_s, t90_C) if seeking else self.detector.add(t_s, t90_C, drive_K)
        if (
            (block := self.detector.new_block)
            and self.sensor_errors
            and not seeking
            and self.furnace_error_K is None
        ):
            self.sensor_errors.add_later(Block(*block, self._furnace_C(block[0])), self.liquidus_C)
        if (level_C := self.detector.level_C) is not None:
            self.curve.add(t_s, level_C)
        if self.by_hand and t_s >= self.by_hand[1] and self.detector.phase == "liquid":
            self._count_heat(t_s, self.by_hand[0])
        for detection in found:
            self.budget.mark(detection.name, detection.t_s)
            if detection.name == "melting" and self.sensor_errors and not seeking and self.watch.span_C:
                self.sensor_errors.melted_under_C = self.watch.span_C[1]
        return found

    def _seek(self, sensor_errors: SensorErrors, t_s: float, t90_C: float) -> list[Detection]:
        if t90_C == self._read_C and self._moved_K > LIVELY_K:
            return []
        self._moved_K, self._read_C = abs(t90_C - self._read_C), t90_C
        sensor_errors.finder.keep(t_s, t90_C)
        if not (block := self.detector.follow(t_s, t90_C)):
            return []
        arrest = sensor_errors.add(Block(*block, self._furnace_C(block[0])), t_s, self.guard.watches_only)
        if not arrest:
            return []
        self._ahead_K = -math.inf
        return [self.detector.take_up(arrest)]

    def _furnace_C(self, t_s: float) -> float | None:
        if self.by_hand:
            return self.by_hand[0] if t_s >= self.by_hand[1] else None
        # Each level is a median of three, and so a cycle old.
        due_s = t_s + self._setup.cycle_s
        at_s, shown_C = min(self._shown, key=lambda shown: abs(shown[0] - due_s), default=(-math.inf, None))
        return shown_C if abs(at_s - due_s) < self._fresh_s else None

    def take_for_molten(self) -> None:
        if seeking := self.seeking:
            seeking.taken_for_molten, self.detector.phase = True, "liquid"
