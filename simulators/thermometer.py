"""An SPRT: its response, its self-heating, and how far down the well it is."""

from dataclasses import dataclass
from math import exp, expm1

from simulators.ingot import Ingot
from simulators.lag import lag
from simulators.specs import ROOM_C, ThermometerSpec
from thermometry.its90 import Calibration


@dataclass
class ThermometerState:
    t_C: float
    """Of the sensor, were no current flowing."""
    max_C: float
    self_heating_K: float = 0.0
    height_cm: float | None = 0.0
    """Above the bottom of the well; None when it is out."""


class Thermometer:
    def __init__(self, spec: ThermometerSpec, start_C: float) -> None:
        self.spec = spec
        self.calibration = Calibration(spec.r_tpw_ohm, a=spec.a, b=spec.b, c=spec.c, d=spec.d)
        self.state = ThermometerState(t_C=start_C, max_C=start_C)

    def step(self, dt_s: float, ingot: Ingot, well_start_C: float, well_end_C: float, i_mA: float) -> None:
        spec, state = self.spec, self.state
        gap_K = state.self_heating_K - spec.self_heating_K * i_mA * i_mA
        state.self_heating_K += gap_K * expm1(-dt_s / spec.self_heating_s)
        if state.height_cm is None:
            state.t_C += (state.t_C - ROOM_C) * expm1(-dt_s / spec.cooling_s)
            return
        error_K = self._lift_error_K(state.height_cm, ingot) if state.height_cm else 0.0
        t_C = lag(state.t_C, well_start_C + error_K, well_end_C + error_K, dt_s, spec.response_s)
        ingot.give_heat(spec.heat_capacity_J_per_K * (t_C - state.t_C))
        state.t_C = t_C
        if t_C > state.max_C:
            state.max_C = t_C

    def _lift_error_K(self, height_cm: float, ingot: Ingot) -> float:
        """Less head of metal above the sensor, and more heat lost along the stem."""
        depth_cm, length_cm = 100 * ingot.spec.depth_m, self.spec.stem_length_cm
        height_cm = min(height_cm, depth_cm)
        stem = exp((height_cm - depth_cm) / length_cm) - exp(-depth_cm / length_cm)
        return stem * (ROOM_C - ingot.state.t_C) - height_cm / 100 * ingot.point.dT_dh_K_per_m
