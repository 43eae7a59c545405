"""Taking a furnace to a set-point no faster than asked, whether or not its own ramp can be trusted."""

import math
from dataclasses import dataclass

from drivers.roles import FurnaceStatus
from sequences.equipment import Target

LEASH_K = 4.0  # until a controller's ramp has been seen to keep its rate, its set-point leads by no more
RATE_ALLOWANCE = 1.2
WRONG_UNIT = 20.0  # a rate in the wrong unit is 60 times too fast; this much must have been able to show
STEP_K, WEARING_STEP_K = 0.25, 1.0  # of a ramp that is made here; the second spares a controller's memory


@dataclass(frozen=True)
class RampCheck:
    """A ramp whose working set-point is being watched."""

    target: Target
    began_s: float
    starts_C: tuple[float, float]  # it begins from the working set-point, or on some models the temperature

    @property
    def leash_C(self) -> float:
        nearest_C = min(self.starts_C, key=lambda start_C: abs(self.target.setpoint_C - start_C))
        return min(nearest_C + LEASH_K, max(nearest_C - LEASH_K, self.target.setpoint_C))

    def _allowed_K(self, status: FurnaceStatus, now_s: float) -> float:
        ramped_K = self.target.rate_K_per_min * (now_s - self.began_s) / 60
        return RATE_ALLOWANCE * ramped_K + 2 * status.resolution_K + 0.05

    def overran(self, status: FurnaceStatus, now_s: float) -> str | None:
        assert status.working_C is not None
        moved_K = min(abs(status.working_C - start_C) for start_C in self.starts_C)
        if moved_K <= self._allowed_K(status, now_s):
            return None
        return (
            f"the controller's set-point ran {moved_K:.1f} K in {now_s - self.began_s:.0f} s, when "
            f"{self.target.rate_K_per_min:g} K/min was asked for; `freezepoint check --write` finds the cure"
        )

    def is_done(self, status: FurnaceStatus, now_s: float) -> bool:
        """Whether a ramp in the wrong unit would have shown by now."""
        wrong_K = WRONG_UNIT * self.target.rate_K_per_min * (now_s - self.began_s) / 60
        return wrong_K > self._allowed_K(status, now_s) + status.resolution_K


@dataclass
class Stairs:
    """A ramp made of small steps, which never lead the straight line."""

    target: Target
    at_C: float
    since_s: float
    step_K: float

    def next_C(self, now_s: float, longest_s: float) -> float | None:
        """Time in which the furnace could not be reached, beyond `longest_s`, earns no larger step."""
        rate_K_per_s, left_K = self.target.rate_K_per_min / 60, self.target.setpoint_C - self.at_C
        earned_K = min(rate_K_per_s * (now_s - self.since_s), max(self.step_K, rate_K_per_s * longest_s))
        if earned_K >= abs(left_K):
            return self.target.setpoint_C
        return round(self.at_C + math.copysign(earned_K, left_K), 3) if earned_K >= self.step_K else None
