"""Simulated runs that go on side by side: their one bridge, their queue for it, and their one virtual time."""

import heapq
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import count
from pathlib import Path
from random import Random
from typing import NamedTuple

from daq.session.recording import Recording
from sequences.progress import Progress
from simulators.bench import Bench
from simulators.switchboard import Switchboard


class Seat(NamedTuple):
    progress: Progress
    bench: Bench
    origin_s: float  # when its run began


class Baton:
    """Only the thread that is earliest in virtual time runs, so a seed fixes all that they do together."""

    def __init__(self, now_s: float) -> None:
        self.now_s, self.is_dropped = now_s, False
        self._waiting: list[tuple[float, int, threading.Lock]] = []
        self._tickets = count()

    def _enter(self, at_s: float) -> threading.Lock:
        (lock := threading.Lock()).acquire()
        heapq.heappush(self._waiting, (at_s, next(self._tickets), lock))
        return lock

    def pass_on(self) -> None:
        """For a thread that ends, too."""
        at_s, _, lock = heapq.heappop(self._waiting)
        self.now_s = max(self.now_s, at_s)
        lock.release()

    def wait_until(self, at_s: float) -> None:
        if self._waiting and self._waiting[0][0] <= at_s:
            lock = self._enter(at_s)
            self.pass_on()
            lock.acquire()
        self.now_s = max(self.now_s, at_s)

    def new_thread(self) -> threading.Lock:
        """The thread acquires this before it does anything."""
        return self._enter(self.now_s)


class _Place:
    """One run's in the queue for the bridge."""

    def __init__(self, room: "Room") -> None:
        self._room = room

    def take(self, rank: int) -> bool:
        room, queue = self._room, self._room.queue
        if queue.get(self) != rank:
            queue.pop(self, None)
            queue |= {self: rank} if rank else {}
        if rank and not room.owner and max(queue, key=queue.__getitem__) is self:
            room.owner = self
            del queue[self]
        return room.owner is self

    def wanted(self) -> int:
        return max(self._room.queue.values(), default=0)

    def give(self, is_tidy: bool = True) -> None:
        self._room.owner = None if self._room.owner is self else self._room.owner

    def was_left_untidy(self) -> bool:
        return False


class Room:
    def __init__(self, now_s: float, late_seed: int | None = None) -> None:
        """With `late_seed`, the operator is sometimes busy elsewhere."""
        self.baton, self.began_s = Baton(now_s), now_s
        self.queue: dict[_Place, int] = {}
        self.owner: _Place | None = None
        self.runs: dict[str, Seat] = {}  # by the name of the session
        self._late_seed = late_seed

    @cached_property
    def switchboard(self) -> Switchboard:
        return Switchboard()

    @contextmanager
    def bench_on(self, channel: int, bench: Bench, origin_s: float) -> Iterator[_Place]:
        place, board = _Place(self), self.switchboard
        board.plug(channel, bench, origin_s - self.began_s, self.baton.now_s - self.began_s)
        try:
            yield place
        finally:
            place.take(0)
            place.give()
            board.unplug(channel, self.baton.now_s - self.began_s)

    def gap_s(self, session: Path) -> float:
        """Since its last record."""
        with Recording(session, verify=False) as recording:
            return self.baton.now_s - recording.utc(recording.last_s()).timestamp()

    def lateness_s(self, called_s: float) -> float:
        """One call in eight waits up to half an hour, and one in forty up to three hours."""
        if self._late_seed is None:
            return 0.0
        random = Random(f"{self._late_seed}/late/{round(called_s)}")
        chance = random.random()
        return random.uniform(0, 3 * 3600 if chance < 1 / 40 else 1800 if chance < 1 / 40 + 1 / 8 else 0)
