"""Stand-ins for the computer and the session file, and a run that is played between them."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from daq.replay.sessions.script import Script, same, stream_of
from daq.running.company import as_recorded
from daq.session.recording import Recording
from daq.station.wiring import LinkFor, make_setup
from sequences.engine.cycle.run import Run
from sequences.engine.resume import recall
from sequences.engine.sequencer import execute
from sequences.entries import Entry, Launch
from sequences.equipment import Setup
from sequences.recipes.plan import make_plan
from sequences.records import ROUTINE, Input
from simulators.virtual_time import VirtualClock
from thermometry.errors import InputError


class Cut(BaseException):
    """The script ends here, as the recorded process did. Like a kill, it passes by the clean-up."""


class Departure(BaseException):
    """The replay has done something other than what was recorded."""

    def __init__(self, recorded: Entry | None, replayed: Entry | None) -> None:
        self.recorded = recorded
        self.replayed = replayed


class StillClock:
    """Every time that matters comes from the script, so the drivers' pauses need take none."""

    def now_s(self) -> float:
        return 0.0

    def utc_s(self) -> float:
        return 0.0

    async def sleep(self, duration_s: float) -> None:
        return None


class Teller:
    """Passes the recorded events on, at `speed` times their own pace."""

    def __init__(self, tell: Callable[[Entry], None], speed: float | None, from_s: float) -> None:
        self._tell, self._speed, self._from_s = tell, speed, from_s
        self._began_wall_s = time.monotonic()

    def __call__(self, entry: Entry) -> None:
        if self._speed:
            time.sleep(
                max(0.0, self._began_wall_s + (entry.t_s - self._from_s) / self._speed - time.monotonic())
            )
        if entry.kind not in ROUTINE:
            self._tell(entry)


class Stage:
    """The host and the journal of a replayed run, which hold it to every record of its script."""

    def __init__(self, script: Script, tell: Callable[[Entry], None]) -> None:
        self.script = script
        self.first_departure: Departure | None = None
        self.now_s = script.launch.t_s
        self._tell = tell
        self._cycle = 0

    def departure(self, recorded: Entry | None, replayed: Entry | None) -> Departure:
        # Only the first counts: the unwinding that follows departs from the script too.
        self.first_departure = self.first_departure or Departure(recorded, replayed)
        return self.first_departure

    def write(self, entry: Entry) -> int:
        recorded = self.script.take(stream_of(entry))
        if recorded is None and not self.script.ended:
            return 0  # made, but not yet committed when the process died
        if not (recorded and recorded.kind == entry.kind and abs(recorded.t_s - entry.t_s) < 1e-6):
            raise self.departure(recorded, entry)
        if not same(recorded.data(), entry.data()):
            raise self.departure(recorded, entry)
        self._tell(recorded)
        return recorded.seq

    def commit(self) -> None:
        return None

    async def wait(self, due_s: float) -> tuple[float, list[Input]]:
        self._cycle += 1
        tick = self.script.ticks.get(self._cycle)
        self.now_s = tick.t_s if tick else due_s
        return self.now_s, tick.inputs if tick else []

    def begin(self, poll: Coroutine[Any, Any, Any]) -> asyncio.Future[Any]:
        return asyncio.create_task(poll)

    async def collect(self, polls: Mapping[str, asyncio.Future[Any]], until_s: float) -> list[str]:
        await asyncio.sleep(0)  # a poll that was late, too, begins in its own cycle
        pending = self.script.pending.get(self._cycle, [])
        for name, poll in polls.items():
            if name not in pending:
                await poll
        return pending

    def shout(self, text: str) -> None:
        return None


def recorded_setup(recording: Recording, link_for: LinkFor) -> Setup:
    setup = make_setup(recording.station, link_for, StillClock(), recording.utc(0).date(), recorded=True)
    return replace(setup, resistor_ohm=recording.start.resistor_ohm)


def play(recording: Recording, stage: Stage, link_for: LinkFor) -> Departure | None:
    """Have the real drivers, sequencer and supervisor decide the stage's launch again."""
    script, launch = stage.script, stage.script.launch
    setup = replace(recorded_setup(recording, link_for), stall_s=launch.stall_s)
    run = Run(as_recorded(make_plan(recording.recipe, setup), recording), setup, stage, stage, launch.t_s)
    resumption = None
    if any(recording.entries(Launch, until=launch.seq - 1)):
        resumption = recall(run, recording.entries(until=launch.seq - 1), script.from_step)

    async def attempt() -> None:
        asyncio.get_running_loop().set_exception_handler(lambda *_: None)  # polls that the cut left behind
        with suppress(Cut, Departure, InputError):
            await execute(run, resumption)

    VirtualClock().run(attempt())
    return stage.first_departure
