"""The present state of a run, kept up to date from its session file."""

from daq.session.recording import Recording
from daq.session.wording import forecast_text, r0_text
from daq.text import AS_READ, clock_text, printable
from sequences.entries import Entry, FurnaceSample, Measured, Sample, StepBegun
from sequences.progress import Progress
from sequences.recipes.layout import duration_text

LENT_AFTER_S = 90.0
_RECENT_RECORDS, _MEASURING_S = 600, 1800.0  # the rest of a measurement lies within these


class Status:
    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self._seq = 0
        self.progress = Progress()
        self.reading: Sample | None = None
        self.furnace: FurnaceSample | None = None
        self._raised: Sample | None = None  # the latest reading at the higher current

    def catch_up(self, until: int | None = None) -> list[Entry]:
        """Returns the events that are new."""
        recording, after = self.recording, self._seq
        self._seq = until or recording.last_seq()
        events = list(recording.event_entries(after, self._seq))
        for event in events:
            self.progress.apply(event)
        self.reading = recording.latest(Sample, after) or self.reading
        self.furnace = recording.latest(FurnaceSample, after) or self.furnace
        recent = recording.entries(Sample, after=max(after, self._seq - _RECENT_RECORDS), until=self._seq)
        self._raised = [self._raised, *(each for each in recent if each.state == "raised")][-1]
        if self._raised and any(
            isinstance(e, Measured | StepBegun) and e.seq > self._raised.seq for e in events
        ):
            self._raised = None
        return events

    @property
    def is_measuring(self) -> bool:
        """One that the recipe makes within a wait shows only once its current is raised."""
        progress = self.progress
        is_its_step = progress.step_is_open and progress.step is not None and progress.step.do == "measure"
        is_raised = self._raised is not None and self.now_s - self._raised.t_s < _MEASURING_S
        return (is_its_step or is_raised or progress.measurement_asked) and not (
            progress.end or progress.paused
        )

    @property
    def condition(self) -> str:
        """Of a run that is going."""
        progress = self.progress
        holds = {
            "alarm": progress.alarms,
            "needs you": progress.prompt,
            "paused": progress.paused,
            "waiting": progress.awaiting,
        }
        return next((word for word, why in holds.items() if why), "running")

    @property
    def now_s(self) -> float:
        return max((record.t_s for record in (self.reading, self.furnace) if record), default=0.0)

    @property
    def shares_bridge(self) -> bool:
        return bool((bridge := self.recording.station.bridge) and bridge.shared)

    # Each of these gives the main thing first, and then its details.

    def step_parts(self) -> list[str]:
        if awaiting := self.progress.awaiting:
            return [f"holding before step {awaiting.number}", f"waiting for {awaiting.text}"]
        if not (step := self.progress.step):
            return ["connecting to the instruments"]
        elapsed_s = self.now_s - step.t_s
        elapsed = f"{clock_text(elapsed_s)} in"
        extension_s = self.progress.extension_s
        if step.expected_s and elapsed_s <= (whole_s := step.expected_s + extension_s):
            elapsed += f" ({min(99, max(0, 100 * elapsed_s / whole_s)):.0f} % of {clock_text(whole_s)})"
        elif step.expected_s:
            elapsed += f" (longer than the planned {clock_text(whole_s)})"
        remarks = {
            f"made {duration_text(extension_s)} longer": extension_s,
            "measuring": self.is_measuring and step.do != "measure",
            "PAUSED": self.progress.paused,
        }
        return [printable(f"{step.number}/{step.of} {step.name}"), elapsed, *filter(remarks.get, remarks)]

    def thermometer_parts(self) -> list[str]:
        if not (reading := self.reading):
            return ["no reading yet"]
        state = [] if reading.state == "ok" else [reading.state.replace("_", " ")]
        if self.shares_bridge and (age_s := self.now_s - reading.t_s) > LENT_AFTER_S:
            state.append(f"read {clock_text(age_s)} ago; another run has the bridge")
        if reading.t90_C is None:
            return ["no temperature", *state]
        shown = f"{reading.t90_C:.5f} °C"
        if reading.thermometer in self.progress.uncalibrated:
            return [f"{shown} {AS_READ}", *state]
        if not (cell := self.recording.station.cells.get(reading.place)):
            return [shown, *state]
        off_K = reading.t90_C - cell.point.t90_C
        offset = f"{off_K * 1e3:+.2f} mK" if abs(off_K) < 1 else f"{off_K:+.2f} K"
        return [shown, f"{offset} from the fixed point", *state]

    def furnace_parts(self) -> list[str]:
        if not self.furnace:
            return ["not read yet"]
        shown, target = f"{self.furnace.t_C:.2f} °C", self.progress.targets.get(self.furnace.site)
        return [shown, f"set to {target.setpoint_C:.2f} °C"] if target else [shown]

    def step_text(self) -> str:
        return ("step " if self.progress.step and not self.progress.awaiting else "") + ", ".join(
            self.step_parts()
        )

    def thermometer_text(self) -> str:
        return ", ".join(self.thermometer_parts())

    def furnace_text(self) -> str:
        return f"furnace {', '.join(self.furnace_parts())}"

    def r0_text(self) -> str:
        latest = self.progress.self_heating
        outlook = self.progress.forecasts.get(self.progress.position.place)
        text = r0_text(latest.data()) if latest else "R0 not measured yet"
        return f"{text}; {forecast_text(outlook)}" if outlook else text
