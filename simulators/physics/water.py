"""A water triple-point cell, whose ice mantle ages, and may stick to the well or melt away."""

from dataclasses import dataclass
from math import exp, expm1

from simulators.physics.site import stem_share
from simulators.specs import ROOM_C
from thermometry.fixed_points import fixed_point

_WATER = fixed_point("water")
_NEW_K, _AGEING_S, _STUCK_K, _WARMING_S = 2e-4, 3.3 * 86_400, 1e-4, 1800.0


@dataclass
class WaterState:
    age_s: float
    stuck: bool = False
    melted: bool = False
    warmed_K: float = 0.0


class WaterCell:
    ingot = None

    def __init__(self, depth_m: float, error_K: float = 0.0, age_days: float = 30.0) -> None:
        self._depth_m, self.state = depth_m, WaterState(86_400 * age_days)
        self._aged_C = _WATER.t90_C + error_K + depth_m * _WATER.dT_dh_K_per_m

    def step(self, dt_s: float) -> None:
        state = self.state
        state.age_s += dt_s
        if state.melted or state.warmed_K:
            state.warmed_K += (state.warmed_K - ROOM_C * state.melted) * expm1(-dt_s / _WARMING_S)

    @property
    def well_C(self) -> tuple[float, float]:
        state = self.state
        bottom_C = (
            self._aged_C - _NEW_K * exp(-state.age_s / _AGEING_S) - _STUCK_K * state.stuck + state.warmed_K
        )
        return bottom_C, bottom_C

    def lift_error_K(self, height_cm: float, stem_length_cm: float) -> float:
        stem_K = (ROOM_C - _WATER.t90_C) * stem_share(height_cm, self._depth_m, stem_length_cm)
        return stem_K - height_cm / 100 * _WATER.dT_dh_K_per_m
