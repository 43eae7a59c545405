"""What the results and the plot need of a session, from one pass over its file."""

from dataclasses import dataclass, field
from typing import TypeVar

from daq.session.recording import Recording
from sequences.entries import Entry, FurnaceSample, Learned, Resumed, Sample, Setpoint
from sequences.equipment import MAIN
from sequences.readings import SETTLED

E = TypeVar("E", bound=Entry)
Driven = tuple[float, float, float | None]  # a time, t90, and the furnace's target less the fixed point


@dataclass
class Timeline:
    """Times are those of the session file."""

    events: list[Entry] = field(default_factory=list)
    # Of every reading: its time, its state ("aside" in another cell), and t90 if it had settled.
    times_s: list[float] = field(default_factory=list)
    states: list[str] = field(default_factory=list)
    settled_C: list[float | None] = field(default_factory=list)
    # The main cell's curve. Each time that the recipe is begun again from a step, another spell begins.
    spells: list[list[Driven]] = field(default_factory=lambda: [[]])
    furnace_s: list[float] = field(default_factory=list)
    furnace_C: list[float] = field(default_factory=list)
    furnace_error_K: float = 0.0
    _drive_K: float | None = None

    @classmethod
    def of(cls, recording: Recording) -> "Timeline":
        timeline = cls()
        for entry in recording.without_replay():
            match entry:
                case Sample():
                    timeline._take_reading(entry)
                case FurnaceSample():
                    if entry.site == MAIN:
                        timeline.furnace_s.append(entry.t_s)
                        timeline.furnace_C.append(entry.t_C)
                case _:
                    timeline._take_event(entry)
        return timeline

    @property
    def first_s(self) -> float:
        return self.times_s[0] if self.times_s else 0.0

    def of_kind(self, kind: type[E]) -> list[E]:
        return [event for event in self.events if isinstance(event, kind)]

    def _take_reading(self, sample: Sample) -> None:
        state = sample.state if sample.place == MAIN else "aside"
        self.times_s.append(sample.t_s)
        self.states.append(state)
        self.settled_C.append(sample.t90_C if sample.state in SETTLED else None)
        if state == "ok" and sample.t90_C is not None:
            self.spells[-1].append((sample.t_s, sample.t90_C, self._drive_K))

    def _take_event(self, event: Entry) -> None:
        self.events.append(event)
        match event:
            case Resumed() if event.from_step:
                self.spells.append([])
            case Learned() if event.site == MAIN:
                self._drive_K, self.furnace_error_K = event.offset_K, event.furnace_error_K or 0.0
            case Setpoint() if event.site == MAIN:
                self._drive_K = event.offset_K
                self.furnace_error_K = self.furnace_error_K if event.standby else event.error_K
