"""The computer's side of a run: its timing, and the operator's word."""

import asyncio
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from drivers.transports.clock import Clock
from sequences.entries import Journal, Pending, Tick
from sequences.records import Input
from simulators.virtual_time import VirtualClock

LATE_AFTER_S = 5.0
Source = Callable[[float], list[Input]]


class Mailbox:
    """Where other threads and signal handlers leave word for the run, and find its shouts."""

    def __init__(self) -> None:
        self.inputs: deque[Input] = deque()
        self.shouts: deque[str] = deque(maxlen=100)
        self.echoes: list[Callable[[str], None]] = []  # also told what the run itself shouts
        self.urgent = False
        self.comes_back: Callable[[], bool] = lambda: False  # whether the run will be resumed on boot

    def post(self, given: Input) -> None:
        self.inputs.append(given)
        self.urgent = self.urgent or given.name == "abort"

    def take(self, now_s: float) -> list[Input]:
        self.urgent = False
        return [self.inputs.popleft() for _ in range(len(self.inputs))]


Desk = Mailbox  # its released name, as the `desk` of `daq.run` and `daq.resume`


class LiveHost:
    """Whatever departs from the steady beat is recorded, by the cycle's number."""

    def __init__(
        self, clock: Clock, journal: Journal, mailbox: Mailbox, nap_s: float, loop_speed: float = 1.0
    ) -> None:
        """`nap_s` is the longest that a request to stop may go unnoticed, on the run's clock.

        `loop_speed` is how much faster that clock runs than the event loop's.
        """
        self._loop_speed = loop_speed
        self._clock = clock
        self._journal = journal
        self._mailbox = mailbox
        self.sources: list[Source] = [mailbox.take]
        self._nap_s = nap_s
        self._cycle = 0
        self.begin = clock.begin if isinstance(clock, VirtualClock) else asyncio.create_task

    async def wait(self, due_s: float) -> tuple[float, list[Input]]:
        self._cycle += 1
        while (left_s := due_s - (now_s := self._clock.now_s())) > 1e-4 and not self._mailbox.urgent:
            await self._clock.sleep(min(left_s, self._nap_s))
        t_s = due_s if -1e-3 < now_s - due_s < LATE_AFTER_S else round(now_s, 3)
        inputs: list[Input] = []
        for source in self.sources:
            inputs += source(t_s)
        if inputs or t_s != due_s:
            self._journal.write(Tick(t_s=t_s, cycle=self._cycle, inputs=inputs))
        return t_s, inputs

    async def collect(self, polls: Mapping[str, asyncio.Future[Any]], until_s: float) -> list[str]:
        if all(map(asyncio.Future.done, polls.values())):
            return []
        await asyncio.sleep(0)
        while busy := {name: poll for name, poll in polls.items() if not poll.done()}:
            left_s = until_s - self._clock.now_s()
            if left_s <= 1e-4 or self._mailbox.urgent:
                self._journal.write(Pending(t_s=until_s, cycle=self._cycle, polls=sorted(busy)))
                return list(busy)
            await asyncio.wait(busy.values(), timeout=min(left_s, self._nap_s) / self._loop_speed)
        return []

    def shout(self, text: str) -> None:
        self._mailbox.shouts.append(text)
        for echo in self._mailbox.echoes:
            echo(text)
