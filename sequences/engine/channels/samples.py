"""From an instrument's reading to a sample: resistance, temperature, and what it may be used for."""

from dataclasses import replace

from drivers.roles import Reading
from sequences.engine.channels.bridge import BridgePoll
from sequences.engine.channels.stuck_bridge import Repeats
from sequences.entries import Sample
from sequences.equipment import Setup, Thermometer
from sequences.progress import Progress
from sequences.readings import State
from thermometry import thermocouple

SETTLED_AFTER_READINGS = 5


class Sampler:
    def __init__(self, setup: Setup, may_raise_current: bool, checks_bridge: bool = False) -> None:
        self._setup, self._checks_bridge = setup, checks_bridge
        self._settled_s = 0.0
        self.settings = setup.settings  # those of the latest sample
        by_hand = setup.current_by_hand
        self.repeats = Repeats(may_raise_current and not by_hand, patient=by_hand)

    def disturbed(self, t_s: float, progress: Progress) -> bool:
        """Whether the thermometer is known to be out, or not yet recovered from that."""
        return (
            progress.thermometer_out
            or self._checks_bridge
            or (
                progress.moved_s is not None
                and t_s
                < progress.moved_s + self._setup.thermometers[progress.position.thermometer - 1].recovery_s
            )
        )

    def sample(self, poll: BridgePoll, progress: Progress) -> Sample:
        setup, self.settings = self._setup, poll.settings
        t_s, text, value, balance = poll.reading
        in_use, place, height_cm = progress.position
        number = poll.thermometer or in_use
        if poll.changed:
            filling_s = SETTLED_AFTER_READINGS * setup.bridge.interval_s(poll.settings)
            self._settled_s = t_s + max(setup.thermometers[number - 1].settle_s, filling_s)
        if setup.current_by_hand:
            poll = self._as_set_by_hand(poll, progress, setup.thermometers[number - 1])
        current_mA = poll.settings.current_mA if setup.resistor_ohm else 0.0
        ohm, t90_C = converted(poll.reading, setup.thermometers[number - 1], setup.resistor_ohm_of(number))
        t90_C = None if self._checks_bridge else t90_C
        state: State
        if t90_C is not None:
            self.repeats.add(text, value, current_mA)
            doubt = self._doubt(poll, t_s, number == in_use, progress)
            state = doubt or ("aside" if number != 1 or height_cm else "ok")
        elif progress.thermometer_out or self._checks_bridge:
            state = "out"
        else:
            state = "out_of_range" if balance == "balanced" else "unbalanced"
        return Sample(
            t_s=t_s,
            ratio=text,
            balance=balance,
            current_mA=current_mA,
            ohm=ohm,
            t90_C=t90_C,
            state=state,
            place=place,
            thermometer=number,
            calibrated=False if number in progress.uncalibrated else None,
        )

    def _as_set_by_hand(self, poll: BridgePoll, progress: Progress, thermometer: Thermometer) -> BridgePoll:
        """The current is what the operator last confirmed; while one is being asked for, it is not known."""
        usual, current_mA = self._setup.settings_of(progress.position.thermometer), progress.hand_current_mA
        self._settled_s = max(self._settled_s, progress.hand_current_s + thermometer.settle_s)
        if current_mA is not None and current_mA != poll.settings.current_mA:
            self.settings = usual if current_mA == usual.current_mA else replace(usual, current_mA=current_mA)
        return replace(poll, settings=self.settings, doubted=poll.doubted or not progress.current_is_known)

    def signal_per_K(self, t90_C: float, thermometer: Thermometer) -> float:
        """How much the instrument's number changes with temperature."""
        if thermometer.type == "SPRT":
            resistor_ohm = self._setup.resistor_ohm_of(self._setup.thermometers.index(thermometer) + 1)
            return thermometer.calibration.ohm_per_K(t90_C) / (resistor_ohm or 1.0)
        return thermocouple.emf_V(thermometer.type, t90_C + 1) - thermocouple.emf_V(thermometer.type, t90_C)

    def _doubt(self, poll: BridgePoll, t_s: float, still_in_use: bool, progress: Progress) -> State | None:
        """Why a temperature is not a settled one at the usual settings, if it is not."""
        if self.disturbed(t_s, progress):
            return "out" if progress.thermometer_out else "recovering"
        if self.repeats.doubtful:
            return "repeated"
        if t_s < self._settled_s or poll.doubted or not still_in_use:
            return "settling"
        return None if poll.settings is self._setup.settings_of(progress.position.thermometer) else "raised"


def converted(
    reading: Reading, thermometer: Thermometer, resistor_ohm: float | None
) -> tuple[float | None, float | None]:
    """The resistance, unless a voltmeter made the reading, and the temperature, if there is one."""
    ohm = reading.value * resistor_ohm if resistor_ohm else None
    if reading.balance != "balanced":
        return ohm, None
    return ohm, _t90_C(thermometer, reading.value if ohm is None else ohm)


def _t90_C(thermometer: Thermometer, ohm_or_volts: float) -> float | None:
    try:
        if thermometer.type == "SPRT":
            return round(thermometer.calibration.t90_C(ohm_or_volts), 8)
        return round(thermocouple.t90_C(thermometer.type, ohm_or_volts, thermometer.junction_C), 5)
    except ValueError:
        return None
