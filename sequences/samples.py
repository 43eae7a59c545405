"""From a bridge reading to a sample: resistance, temperature, and what it may be used for."""

from typing import Literal, NamedTuple

from sequences.channels import BridgePoll
from sequences.equipment import MAIN, Setup
from sequences.progress import Progress
from sequences.repeats import Repeats

# Only "ok" belongs to the curve. "raised" is a settled reading at other than the usual settings.
State = Literal["ok", "raised", "settling", "unbalanced", "out_of_range", "repeated", "out", "recovering"]
SETTLED_AFTER_READINGS = 5


class Sample(NamedTuple):
    ratio: str
    balance: str
    current_mA: float
    ohm: float
    t90_C: float | None
    state: State
    place: str


class Sampler:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._settled_s = 0.0
        self.repeats = Repeats()

    def disturbed(self, t_s: float, progress: Progress) -> bool:
        """Whether the thermometer is known to be out, or not yet recovered from that."""
        moved_s, recovery_s = progress.moved_s, self._setup.thermometer.recovery_s
        return progress.thermometer_out or (moved_s is not None and t_s < moved_s + recovery_s)

    def sample(self, poll: BridgePoll, progress: Progress) -> Sample:
        setup, reading = self._setup, poll.reading
        if poll.changed:
            filling_s = SETTLED_AFTER_READINGS * setup.bridge.interval_s(poll.settings)
            self._settled_s = reading.t_s + max(setup.thermometer.settle_s, filling_s)
        ohm = reading.value * setup.resistor_ohm
        t90_C = self._t90_C(ohm) if reading.balance == "balanced" else None
        if t90_C is not None:
            self.repeats.add(reading.text, reading.value, poll.settings.current_mA)
        state = self._state(poll, t90_C, progress)
        return Sample(reading.text, reading.balance, poll.settings.current_mA, ohm, t90_C, state, MAIN)

    def _t90_C(self, ohm: float) -> float | None:
        try:
            return round(self._setup.thermometer.calibration.t90_C(ohm), 8)
        except ValueError:
            return None

    def _state(self, poll: BridgePoll, t90_C: float | None, progress: Progress) -> State:
        t_s = poll.reading.t_s
        if progress.thermometer_out:
            return "out"
        if poll.reading.balance != "balanced":
            return "unbalanced"
        if t90_C is None:
            return "out_of_range"
        if self.disturbed(t_s, progress):
            return "recovering"
        if self.repeats.doubtful:
            return "repeated"
        if t_s < self._settled_s:
            return "settling"
        return "ok" if poll.settings is self._setup.settings else "raised"
