"""A furnace or bath: a block that loses heat to the room, a heater, its controller and a cut-out."""

from dataclasses import dataclass
from math import cos, expm1, sin, tau
from random import Random

from simulators.plant import Controls, Temperatures
from simulators.specs import EUROTHERMS, MANUAL, NITROGEN, ROOM_C, FurnaceSpec


@dataclass(frozen=True)
class Model:
    max_C: float
    min_C: float = 0.0
    decimals: int = 2
    cooling_W: float = 0.0
    """A bath's refrigerator runs all the time, and the heater works against it."""
    evaporator_C: float = -15.0


MODELS = {
    "9114": Model(680.0),
    "9115": Model(1000.0),
    "9116": Model(1100.0),
    "7108": Model(110.0, min_C=-5.0, decimals=3, cooling_W=300.0),
    "7341": Model(150.0, min_C=-45.0, cooling_W=700.0, evaporator_C=-55.0),
    NITROGEN: Model(-183.0, min_C=-195.8),
}
FURNACES = (*MODELS, *EUROTHERMS, MANUAL)
# A refrigerator's power fades to nothing over this span above its evaporator's temperature.
_FADING_K = 20.0
_BOILING_S, _QUICKEST_K_PER_S, _DRY_K_PER_S = 180.0, 8 / 60, 0.3 / 60  # of a vessel of nitrogen
_FACTORY_CUTOUT_K = 10.0  # above the model's range
_CUTOUT_MARGIN_K = 50.0
_POWER_UP_C = 25.0
_DAY_S = 86_400.0

# Each slow component's share of the wander, and its typical period in seconds.
_WANDER = ((0.45, 13_000.0), (0.35, 4_700.0), (0.2, 1_500.0))


def body_of(spec: FurnaceSpec) -> str:
    """The model that gives its range and its cooling."""
    if spec.model not in FURNACES:
        raise ValueError(f"no simulated furnace {spec.model!r}; there are {', '.join(FURNACES)}")
    if spec.body not in MODELS:
        raise ValueError(f"a furnace's body can be {', '.join(MODELS)}, not {spec.body!r}")
    return spec.model if spec.model in MODELS else spec.body


@dataclass
class FurnaceState:
    control_C: float
    """What the controller's sensor reads, wander apart."""
    block_C: float
    """The truth."""
    setpoint_C: float
    working_C: float
    cutout_C: float
    demand: float
    heater: float
    """The share of full power that reaches the block; it lags the demand."""
    scan: bool = False
    scan_K_per_min: float = 10.0
    tripped: bool = False
    max_heating_K_per_s: float = 0.0
    max_cooling_K_per_s: float = 0.0
    max_ramp_heating_K_per_min: float = 0.0
    """Of the working set-point, while it was on a ramp."""
    max_ramp_cooling_K_per_min: float = 0.0
    remote_C: float | None = None
    """What it works to in place of its set-point."""
    heater_dead: bool = False
    heater_stuck: bool = False
    unpowered: bool = False
    chiller_dead: bool = False
    dry: bool = False
    valve_stuck: bool = False
    drift_K: float = 0.0
    """True minus indicated, on top of the spec's error."""
    final_drift_K: float = 0.0
    drift_K_per_s: float = 0.0
    swing_K: float = 0.0
    """Likewise, from the time of day."""
    ramped_K: float = 0.0
    """How far the working set-point has just moved."""


class Furnace:
    def __init__(self, spec: FurnaceSpec, seed: int) -> None:
        self.spec = spec
        self.model = MODELS[body_of(spec)]
        self.max_C = self.model.max_C
        self.max_cutout_C = self.max_C + _CUTOUT_MARGIN_K
        random = Random(f"{seed}/wander")
        # Sinusoids rather than a random walk, so that the wander does not depend on the time step.
        self._wander = [
            (share * spec.wander_K / 2, tau / (period_s * random.uniform(0.8, 1.2)), random.uniform(0, tau))
            for share, period_s in _WANDER
        ]
        indicated_C = spec.start_C - spec.error_K
        loss_W = spec.loss_W_per_K * (spec.start_C - ROOM_C) + self._cooling_W(spec.start_C)
        holding = min(1.0, max(0.0, loss_W / spec.heater_W))
        self.state = FurnaceState(
            control_C=indicated_C,
            block_C=spec.start_C,
            setpoint_C=indicated_C,
            working_C=indicated_C,
            cutout_C=self.max_C + _FACTORY_CUTOUT_K,
            demand=holding,
            heater=holding,
        )

    @property
    def indicated_C(self) -> float:
        return self.state.block_C - self.spec.error_K - self.state.drift_K - self.state.swing_K

    def power_up(self) -> None:
        state = self.state
        state.scan, state.scan_K_per_min = FurnaceState.scan, FurnaceState.scan_K_per_min
        state.setpoint_C = state.working_C = _POWER_UP_C
        state.cutout_C = self.max_C + _FACTORY_CUTOUT_K
        state.demand = 0.0

    def reset_cutout(self) -> None:
        if self.state.block_C < self.state.cutout_C:
            self.state.tripped = False

    def _cooling_W(self, t_C: float) -> float:
        return self.model.cooling_W * min(1.0, (t_C - self.model.evaporator_C) / _FADING_K)

    def ramp(self, dt_s: float) -> None:
        """The controller's part, which is the same whatever plant it works."""
        state = self.state
        before_C, gap_K = state.working_C, state.setpoint_C - state.working_C
        reach_K = state.scan_K_per_min * dt_s / 60
        if state.remote_C is not None:
            state.working_C = state.remote_C
        elif state.scan and abs(gap_K) > reach_K:
            state.working_C += reach_K if gap_K > 0 else -reach_K
            # It counts only where it draws the furnace along, and is not merely coming back to it.
            if gap_K > 0 and state.working_C >= state.control_C:
                state.max_ramp_heating_K_per_min = max(state.max_ramp_heating_K_per_min, state.scan_K_per_min)
            elif gap_K < 0 and state.working_C <= state.control_C:
                state.max_ramp_cooling_K_per_min = max(state.max_ramp_cooling_K_per_min, state.scan_K_per_min)
        else:
            state.working_C = state.setpoint_C
        state.ramped_K = state.working_C - before_C

    def show(self, plant: Temperatures) -> None:
        """Take what the display and the cut-out act on from a plant that is not this furnace's own."""
        state = self.state
        state.block_C, state.control_C, state.demand = plant.furnace_C, plant.shown_C, plant.power
        state.drift_K = plant.furnace_C - plant.shown_C - self.spec.error_K
        state.tripped = state.tripped or state.block_C > state.cutout_C

    def _boil(self, end_s: float, dt_s: float) -> None:
        """Nitrogen comes to the temperature of its valve's pressure. The cut-out is the relief valve."""
        spec, state = self.spec, self.state
        if state.dry or state.setpoint_C > self.max_C:  # or not yet filled
            state.control_C = min(state.control_C + _DRY_K_PER_S * dt_s, max(spec.start_C, ROOM_C))
        else:
            to_C = min(state.cutout_C, state.cutout_C if state.valve_stuck else state.setpoint_C)
            change_K = (state.control_C - to_C) * expm1(
                -dt_s / (_BOILING_S * (20 if state.valve_stuck else 1))
            )
            state.control_C += max(change_K, -_QUICKEST_K_PER_S * dt_s)
        wander_K = sum(size_K * sin(rad_per_s * end_s + phase) for size_K, rad_per_s, phase in self._wander)
        state.block_C = state.control_C + spec.error_K + wander_K

    def heat(self, end_s: float, dt_s: float, controls: Controls, load_W: float) -> None:
        spec, state = self.spec, self.state
        if spec.model == NITROGEN:
            return self._boil(end_s, dt_s)
        drive = state.demand
        if state.heater_dead or state.unpowered:
            drive = 0.0
        elif state.heater_stuck:
            drive = float(controls.heater_on)
        change = (state.heater - drive) * expm1(-dt_s / spec.heater_lag_s)
        mean_heater = drive - change * spec.heater_lag_s / dt_s
        state.heater += change
        loss_W = spec.loss_W_per_K * (state.control_C + spec.error_K + state.drift_K - ROOM_C)
        if self.model.cooling_W and not (state.unpowered or state.chiller_dead):
            loss_W += self._cooling_W(state.block_C)
        rate = (mean_heater * spec.heater_W - loss_W - load_W) / spec.heat_capacity_J_per_K
        state.control_C += rate * dt_s
        if rate > state.max_heating_K_per_s:
            state.max_heating_K_per_s = rate
        elif -rate > state.max_cooling_K_per_s:
            state.max_cooling_K_per_s = -rate

        if state.drift_K != state.final_drift_K:
            # The sensor's reading moves and the block does not, until the controller answers.
            reach_K = state.drift_K_per_s * dt_s
            drift_K = min(state.drift_K + reach_K, max(state.drift_K - reach_K, state.final_drift_K))
            state.control_C -= drift_K - state.drift_K
            rate -= (drift_K - state.drift_K) / dt_s
            state.drift_K = drift_K

        state.swing_K = spec.swing_K * cos(tau * (end_s - spec.swing_peak_s) / _DAY_S)
        block_C = state.control_C + spec.error_K + state.drift_K + state.swing_K
        for amplitude_K, rad_per_s, phase in self._wander:
            block_C += amplitude_K * sin(rad_per_s * end_s + phase)
        state.block_C = block_C
        if block_C > state.cutout_C:
            state.tripped = True

        # PI in velocity form: clamping the demand is the anti-windup.
        error_K = controls.setpoint_C - state.control_C
        change_K = (error_K / spec.integral_s - rate) * dt_s + spec.setpoint_weight * state.ramped_K
        demand = state.demand + change_K / spec.proportional_band_K
        state.demand = 0.0 if state.tripped or demand < 0 else 1.0 if demand > 1 else demand
        return None
