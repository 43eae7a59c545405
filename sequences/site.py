"""What a run knows of one furnace and the cell in it."""

from drivers.roles import FurnaceStatus
from sequences.channels import FurnaceChannel
from sequences.detectors import Detection, PhaseDetector
from sequences.equipment import Setup
from sequences.furnace_watch import FurnaceWatch
from sequences.guard import Guard, Target
from sequences.supervisor import Supervisor


class SiteState:
    def __init__(self, name: str, setup: Setup, guard: Guard, supervisor: Supervisor) -> None:
        self.guard = guard
        self.channel = FurnaceChannel(setup.sites[name].furnace, guard)
        self.watch = FurnaceWatch(supervisor, name, guard, setup.limits)
        self.fixed_point_C = setup.sites[name].cell.point.t90_C
        self.temperature_C = 0.0  # of the furnace
        self.hottest_C = 0.0
        self.status: FurnaceStatus | None = None
        self.in_force: Target | None = None
        self.forget_phase()

    def forget_phase(self) -> None:
        self.detector = PhaseDetector(self.fixed_point_C)

    def take_temperature(self, temperature_C: float) -> None:
        # The lower of two in a row, so that a wild reading cannot become a standby set-point.
        self.hottest_C = max(self.hottest_C, min(temperature_C, self.temperature_C or temperature_C))
        self.temperature_C = temperature_C

    def detect(self, t_s: float, t90_C: float, target: Target | None) -> list[Detection]:
        return self.detector.add(t_s, t90_C, target.setpoint_C - self.fixed_point_C if target else None)

    @property
    def liquidus_C(self) -> float:
        return self.detector.liquidus_C or self.fixed_point_C
