"""What the results and the plot need of a session, from one pass over its file."""

from dataclasses import dataclass, field
from typing import TypeVar

from daq.session.recording import Recording
from sequences.entries import Entry, FurnaceSample, Learned, Sample, Setpoint
from sequences.equipment import MAIN
from sequences.progress import Progress
from sequences.readings import SETTLED
from thermometry.detection.arrests import Reading

E = TypeVar("E", bound=Entry)


@dataclass
class Timeline:
    """Times are those of the session file."""

    events: list[Entry] = field(default_factory=list)
    # Of every reading: its time, its state ("aside" in another cell), and t90 if it had settled.
    times_s: list[float] = field(default_factory=list)
    states: list[str] = field(default_factory=list)
    settled_C: list[float | None] = field(default_factory=list)
    # The main cell's curve, with each furnace reading that came just before a reading of the cell.
    curve: list[Reading] = field(default_factory=list)
    # The events, by the number of that curve's readings that came before them.
    events_after: dict[int, list[Entry]] = field(default_factory=dict)
    furnace_s: list[float] = field(default_factory=list)
    furnace_C: list[float] = field(default_factory=list)
    furnace_error_K: float = 0.0
    _shown_C: float | None = None
    _progress: Progress = field(default_factory=Progress)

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
                        timeline._shown_C = entry.t_C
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
            shown_C, self._shown_C = self._shown_C, None
            by_hand_C = self._progress.steady_by_hand_C(MAIN, sample.t_s)
            self.curve.append((sample.t_s, sample.t90_C, by_hand_C if shown_C is None else shown_C))

    def _take_event(self, event: Entry) -> None:
        self.events.append(event)
        self.events_after.setdefault(len(self.curve), []).append(event)
        self._progress.apply(event)
        if isinstance(event, Learned) and event.site == MAIN and event.furnace_error_K is not None:
            self.furnace_error_K = event.furnace_error_K
        elif (
            isinstance(event, Setpoint)
            and event.site == MAIN
            and event.error_K
            and not self._progress.learned
        ):
            self.furnace_error_K = event.error_K  # the first release recorded it only here
