"""What the results and the plot need of a session, from one pass over its file."""

from dataclasses import dataclass, field

from daq.session.recording import Recording
from sequences.equipment import MAIN
from sequences.readings import SETTLED
from sequences.records import Record

Driven = tuple[float, float, float | None]  # a time, t90, and the furnace's target less the fixed point


@dataclass
class Timeline:
    """Times are those of the session file."""

    events: list[Record] = field(default_factory=list)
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
    _seq: int = 0

    @property
    def first_s(self) -> float:
        return self.times_s[0] if self.times_s else 0.0

    def of_kind(self, *kinds: str) -> list[Record]:
        return [event for event in self.events if event.kind in kinds]

    def read_on(self, recording: Recording) -> "Timeline":
        """Take in what has been written since the last call."""
        for record in recording.without_replay(after=self._seq):
            self._seq, t_s, kind, data = record
            if kind == "reading":
                state = data["state"] if data["place"] == MAIN else "aside"
                self.times_s.append(t_s)
                self.states.append(state)
                self.settled_C.append(data["t90_C"] if data["state"] in SETTLED else None)
                if state == "ok":
                    self.spells[-1].append((t_s, data["t90_C"], self._drive_K))
            elif kind != "furnace":
                self._take(record)
            elif data["site"] == MAIN:
                self.furnace_s.append(t_s)
                self.furnace_C.append(data["t_C"])
        return self

    def _take(self, event: Record) -> None:
        self.events.append(event)
        data = event.data
        if event.kind == "resume" and data["from_step"]:
            self.spells.append([])
        elif event.kind == "learned" and data["site"] == MAIN:
            self._drive_K, self.furnace_error_K = data["offset_K"], data["furnace_error_K"] or 0.0
        elif event.kind == "setpoint" and data["site"] == MAIN:
            self._drive_K = data["offset_K"]
            self.furnace_error_K = self.furnace_error_K if data["standby"] else data["error_K"]
