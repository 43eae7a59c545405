"""A resistance bridge's measurement: its filter, its noise and whether it is in balance."""

from dataclasses import dataclass, field
from itertools import pairwise
from math import exp, hypot, sqrt
from random import Random

from simulators.physics.lag import lag
from simulators.physics.thermometer import Thermometer
from simulators.specs import OWN_CHANNELS, BridgeSpec
from thermometry.its90 import HIGHEST_C

MAX_RATIO = 1.2999999
_NOISE_BANDWIDTH_HZ = 0.2
# At this gain the detector's own noise equals the amplifier's.
_LOW_GAIN = 1e3
_SHORT_OHM = 2e-3
_UNBALANCED_MISS = 1e-5
# Noises that relax over these times, each of the same size, add up to 1/f between the first and the last.
_FLICKER_S = (10.0, 32.0, 100.0, 320.0, 1000.0, 3200.0, 10_000.0, 32_000.0)


@dataclass
class BridgeState:
    filtered_C: float
    """The filter is linear and so, nearly, is the sensor: converting once per reading is cheaper."""
    rate_K_per_s: float = 0.0
    current_mA: float = 1.0
    bandwidth_Hz: float = 0.5
    gain: float = 1e4
    noise: float = 0.0
    """In units of its rms."""
    flicker: list[float] = field(default_factory=list)
    noise_s: float = 0.0
    balanced_from_s: float = 0.0
    hunting: str = "L"
    max_current_mA: float = 1.0
    sensor_open: bool = False
    sensor_short: bool = False
    unbalanced: bool = False
    stuck_ratio: float | None = None
    connected: float | None = None
    """The true ratio of resistors that stand in the thermometer's place."""


class Bridge:
    def __init__(self, spec: BridgeSpec, sensor: Thermometer, seed: int) -> None:
        self.spec = spec
        self._seed = seed
        self.state = BridgeState(filtered_C=sensor.state.t_C)
        self.attach(sensor)
        self.reseed(0.0)

    @property
    def ratio_per_K(self) -> float:
        t_C = min(self.state.filtered_C, HIGHEST_C - 1)
        return self._sensor.calibration.ohm_per_K(t_C) / self.resistor_ohm

    def attach(self, sensor: Thermometer) -> None:
        self._sensor, self.resistor_ohm = sensor, sensor.spec.resistor_ohm or self.spec.resistor_ohm
        self._share = self.resistor_ohm / self.spec.resistor_ohm  # what it can follow is a change of ratio
        self._slew_K_per_s = self._share * self.spec.slew_ohm_per_s / sensor.calibration.ohm_per_K(300.0)
        self.state.filtered_C = sensor.state.t_C

    def stick(self, on: bool, now_s: float) -> None:
        self.state.stuck_ratio = self._present_ratio(now_s) if on else None

    def _present_ratio(self, now_s: float) -> float:
        if self.spec.model in OWN_CHANNELS and (r_ohm := self.resistance_ohm(now_s)) is not None:
            return r_ohm / self.resistor_ohm
        return self.measure(now_s)[0]

    def power_up(self, now_s: float) -> None:
        self.set_current(BridgeState.current_mA, now_s)
        self.state.bandwidth_Hz, self.state.gain = BridgeState.bandwidth_Hz, BridgeState.gain

    def reseed(self, now_s: float) -> None:
        self._random = Random(f"{self._seed}/bridge/{now_s!r}")

    def step(self, dt_s: float, start_C: float, end_C: float) -> None:
        state = self.state
        # Over a mere instant, rounding would pass for a rate.
        if dt_s > 1e-6:
            state.rate_K_per_s = (end_C - start_C) / dt_s
        if abs(state.rate_K_per_s) > self._slew_K_per_s:
            # Out of balance it searches by decades, and the filter starts afresh from there.
            state.filtered_C = end_C
        else:
            # The setting is taken as the noise bandwidth of a single pole: B = 1/(4τ).
            state.filtered_C = lag(state.filtered_C, start_C, end_C, dt_s, 0.25 / state.bandwidth_Hz)

    def set_current(self, current_mA: float, now_s: float) -> None:
        if current_mA != self.state.current_mA:
            self.upset(now_s, "L" if current_mA > self.state.current_mA else "H")
            self.state.current_mA = current_mA
            self.state.max_current_mA = max(self.state.max_current_mA, current_mA)

    def upset(self, now_s: float, flag: str) -> None:
        self.state.balanced_from_s = now_s + self.spec.rebalance_s
        self.state.hunting = flag

    def measure(self, now_s: float, check: float | None = None) -> tuple[float, str]:
        """The ratio and its flag. A check puts a known ratio in the thermometer's place."""
        state = self.state
        if state.stuck_ratio is not None:
            return state.stuck_ratio, "B"
        if check is not None:
            ratio = check
        elif state.connected is not None:
            ratio = state.connected + self._error_at(state.connected)
        elif state.sensor_open:
            return MAX_RATIO, "E"
        elif state.sensor_short:
            ratio = _SHORT_OHM / self.resistor_ohm
        elif state.filtered_C > HIGHEST_C:
            # The reference function is carried only a little past the silver point.
            return MAX_RATIO, "E"
        else:
            ratio = self._sensor.resistance_ohm(state.filtered_C) / self.resistor_ohm
            ratio += self._error_at(ratio) if self.spec.nonlinearity else 0.0
        ratio += self._noise_ohm(now_s) / self.resistor_ohm
        if ratio > MAX_RATIO:
            return MAX_RATIO, "E"
        if state.unbalanced:
            return ratio - _UNBALANCED_MISS, "L"
        if now_s < state.balanced_from_s:
            # Still homing in, so whoever ignores the flag gets a wrong number.
            miss = _UNBALANCED_MISS * (state.balanced_from_s - now_s) / self.spec.rebalance_s
            return ratio - miss if state.hunting == "L" else ratio + miss, state.hunting
        if check is None and abs(state.rate_K_per_s) > self._slew_K_per_s:
            return ratio, "L" if state.rate_K_per_s > 0 else "H"
        return ratio, "B"

    def _error_at(self, ratio: float) -> float:
        for (low, low_error), (high, high_error) in pairwise(self.spec.nonlinearity):
            if low <= ratio <= high:
                return low_error + (high_error - low_error) * (ratio - low) / (high - low)
        return 0.0

    def resistance_ohm(self, now_s: float) -> float | None:
        """As a bridge reads it that has no balance to find. None for an overload."""
        state = self.state
        if state.stuck_ratio is not None:
            return state.stuck_ratio * self.resistor_ohm
        if state.sensor_open or state.unbalanced or state.filtered_C > HIGHEST_C:
            return None
        r_ohm = self._sensor.resistance_ohm(state.filtered_C)
        r_ohm = r_ohm if state.connected is None else state.connected * self.resistor_ohm
        return (_SHORT_OHM if state.sensor_short else r_ohm) + self._noise_ohm(now_s)

    def _noise_ohm(self, now_s: float) -> float:
        """White noise through the filter, sampled exactly however the readings are spaced."""
        state = self.state
        if now_s > state.noise_s:
            kept = exp(-4 * state.bandwidth_Hz * (now_s - state.noise_s))
            state.noise = kept * state.noise + sqrt(1 - kept * kept) * self._random.gauss(0.0, 1.0)
            if self.spec.flicker_ohm:
                self._flicker(now_s - state.noise_s)
            state.noise_s = now_s
        rms_ohm = self.spec.noise_ohm * sqrt(state.bandwidth_Hz / _NOISE_BANDWIDTH_HZ) / state.current_mA
        flicker_ohm = sum(state.flicker) * self.spec.flicker_ohm / sqrt(2)  # there are two to a decade
        return (state.noise * rms_ohm * hypot(1.0, _LOW_GAIN / state.gain) + flicker_ohm) * min(
            1.0, sqrt(self._share)
        )

    def _flicker(self, dt_s: float) -> None:
        gauss = self._random.gauss
        before = self.state.flicker or [gauss(0.0, 1.0) for _ in _FLICKER_S]
        kept = [exp(-dt_s / constant_s) for constant_s in _FLICKER_S]
        self.state.flicker = [
            k * was + gauss(0.0, sqrt(1 - k * k)) for k, was in zip(kept, before, strict=True)
        ]
