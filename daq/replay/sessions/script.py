"""One launch of a recorded run, as the script that a replay must keep to."""

from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Any

from daq.session.recording import Recording
from drivers.link import error_kind
from sequences.entries import (
    End,
    Entry,
    FurnaceSample,
    Launch,
    Pending,
    ProgramError,
    Resumed,
    Sample,
    Start,
    Tick,
    Truth,
    Wire,
)

# Not made by the sequencer, or made only to say what went wrong inside the program.
_UNSCRIPTED = (Start, Launch, Truth, Tick, Pending, ProgramError)
_PROSE = ("text", "reason")  # a new version may reword these, and still decide the same
# Another Python, or another mathematics library, differs in the last digits, and a forecast magnifies that.
# By the unit that ends a key, these allow for a temperature that rounds the other way, at 10 nK.
_WITHIN = {"C": 3e-8, "K": 3e-8, "mK": 3e-5, "s": 0.01, "fraction": 1e-6}
_OTHERS_WITHIN = 1e-9
EVENTS = "event"


def stream_of(entry: Entry) -> str:
    """Instruments are polled side by side, so only each one's own order is fixed."""
    match entry:
        case Wire():
            return f"wire {entry.link}"
        case FurnaceSample():
            return f"furnace {entry.site}"
        case Sample():
            return "reading"
    return EVENTS


def same(recorded: Any, replayed: Any, key: str = "") -> bool:
    if recorded == replayed:
        return True
    if isinstance(recorded, dict) and isinstance(replayed, dict):
        return all(
            name in _PROSE or same(value, replayed.get(name), name) for name, value in recorded.items()
        )
    if isinstance(recorded, list | tuple) and isinstance(replayed, list | tuple):
        return len(recorded) == len(replayed) and all(map(same, recorded, replayed))
    if isinstance(recorded, float) and isinstance(replayed, float):
        return abs(recorded - replayed) <= _WITHIN.get(key.rpartition("_")[2], _OTHERS_WITHIN)
    return False


class Script:
    def __init__(self, recording: Recording, launch: Launch, until: int, *only: type[Entry]) -> None:
        """`until` is the launch's last record. With `only`, the script holds no other kinds."""
        self.launch = launch
        self._source: Iterator[Entry] = recording.entries(*only, after=launch.seq, until=until)
        self._queues: dict[str, deque[Entry]] = defaultdict(deque)
        rare = list(recording.entries(Tick, Pending, Resumed, End, after=launch.seq, until=until))
        self.ticks = {each.cycle: each for each in rare if isinstance(each, Tick)}
        self.pending = {each.cycle: each.polls for each in rare if isinstance(each, Pending)}
        self.from_step = next((each.from_step for each in rare if isinstance(each, Resumed)), None)
        self.ended = any(isinstance(each, End) for each in rare)
        self.last_s = next(recording.records(after=until - 1, until=until)).t_s

    def peek(self, stream: str, ahead: int = 0) -> Entry | None:
        queue = self._queues[stream]
        while len(queue) <= ahead and (entry := next(self._source, None)):
            if not isinstance(entry, _UNSCRIPTED) and not _cancelled(entry):
                self._queues[stream_of(entry)].append(entry)
        return queue[ahead] if len(queue) > ahead else None

    def take(self, stream: str) -> Entry | None:
        return self._queues[stream].popleft() if self.peek(stream) else None

    def first_left_over(self) -> Entry | None:
        self.peek("")
        return min(
            (queue[0] for queue in self._queues.values() if queue), key=lambda left: left.seq, default=None
        )


def _cancelled(entry: Entry) -> bool:
    return isinstance(entry, Wire) and error_kind(entry.error) == "CancelledError"
