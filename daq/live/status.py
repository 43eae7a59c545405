"""The present state of a run, kept up to date from its session file."""

from daq.session.recording import Recording
from daq.session.wording import forecast_text, r0_text
from daq.text import AS_READ, clock_text, printable
from sequences.progress import Progress
from sequences.records import Record


class Status:
    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._seq = 0
        self.progress = Progress()
        self.reading: Record | None = None
        self.furnace: Record | None = None

    def catch_up(self, until: int | None = None) -> list[Record]:
        """Returns the events that are new."""
        recording, after = self._recording, self._seq
        self._seq = until or recording.last_seq()
        events = list(recording.events(after, self._seq))
        for event in events:
            self.progress.apply(event)
        self.reading = recording.latest("reading", after) or self.reading
        self.furnace = recording.latest("furnace", after) or self.furnace
        return events

    @property
    def now_s(self) -> float:
        return max((record.t_s for record in (self.reading, self.furnace) if record), default=0.0)

    def step_text(self) -> str:
        if not (step := self.progress.step):
            return "connecting to the instruments"
        elapsed_s, expected_s = self.now_s - step.t_s, step.data["expected_s"]
        text = f"step {step.data['number']}/{step.data['of']} {step.data['name']}, {clock_text(elapsed_s)} in"
        if expected_s:
            text += f" ({min(99, max(0, 100 * elapsed_s / expected_s)):.0f} % of {clock_text(expected_s)})"
        return printable(text + (", PAUSED" if self.progress.paused else ""))

    def thermometer_text(self) -> str:
        if not self.reading:
            return "no reading yet"
        data = self.reading.data
        state = "" if data["state"] == "ok" else f", {data['state'].replace('_', ' ')}"
        if data["t90_C"] is None:
            return f"no temperature{state}"
        if data["thermometer"] in self.progress.uncalibrated:
            return f"{data['t90_C']:.5f} °C {AS_READ}{state}"
        cell = self._recording.station.cells.get(data["place"])
        offset = ""
        if cell:
            off_K = data["t90_C"] - cell.point.t90_C
            offset = (
                f", {f'{off_K * 1e3:+.2f} mK' if abs(off_K) < 1 else f'{off_K:+.2f} K'} from the fixed point"
            )
        return f"{data['t90_C']:.5f} °C{offset}{state}"

    def furnace_text(self) -> str:
        if not self.furnace:
            return "furnace not read yet"
        target = self.progress.targets.get(self.furnace.data["site"])
        aim = f", set to {target.setpoint_C:.2f} °C" if target else ""
        return f"furnace {self.furnace.data['t_C']:.2f} °C{aim}"

    def r0_text(self) -> str:
        latest = self.progress.self_heating
        outlook = self.progress.forecasts.get(self.progress.position.place)
        text = r0_text(latest.data) if latest else "R0 not measured yet"
        return f"{text}; {forecast_text(outlook.data)}" if outlook else text
