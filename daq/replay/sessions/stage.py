"""Stand-ins for the instruments, the computer and the session file, all playing from one script."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Coroutine, Mapping
from typing import Any, TypeVar, cast

from daq.replay.sessions.script import Script, same, stream_of
from drivers.link import Exchange, Link, Probe, Query
from drivers.transports.transport import Transport
from sequences.records import ROUTINE, Input, Record, Tick
from sequences.rules import Rules

T = TypeVar("T")


class Cut(BaseException):
    """The script ends here, as the recorded process did. Like a kill, it passes by the clean-up."""


class Departure(BaseException):
    """The replay has done something other than what was recorded."""

    def __init__(self, recorded: Record | None, replayed: Record | None) -> None:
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


class ScriptedLink(Link):
    """Has no transport: the replies are the recorded ones, and the driver parses them afresh."""

    def __init__(self, name: str, stage: "Stage", rules: Rules) -> None:
        super().__init__(name, cast(Transport, None), StillClock(), lambda _: None)
        self.first_edition = not rules.verifies
        self._stage = stage
        self._stream = f"wire {name}"

    async def _perform(self, op: str, request: bytes, expect: Query[T] | Probe | None) -> Exchange:
        record, sent = self._stage.script.take(self._stream), request.decode("latin-1")
        if not record and not self._stage.script.ended:
            await asyncio.sleep(1)  # on virtual time: until all else has gone as far as it can
            raise Cut
        if not record or (record.data["op"], record.data["sent"]) != (op, sent):
            raise self._stage.departure(record, "wire", {"link": self.name, "op": op, "sent": sent})
        data = record.data
        received, error = data.get("received", "").encode("latin-1"), data.get("error")
        if error and error.startswith("BadReply") and isinstance(expect, Query) and expect.complete(received):
            error = None
        return Exchange(self.name, record.t_s, op, request, received, b"", error)


class Stage:
    """The host and the journal of a replayed run."""

    def __init__(self, script: Script, speed: float | None, tell: Callable[[Record], None]) -> None:
        self.script = script
        self.first_departure: Departure | None = None
        self.now_s = script.launch.t_s
        self._speed = speed
        self._tell = tell
        self._cycle = 0
        self._began_wall_s = time.monotonic()

    def departure(
        self, recorded: Record | None, kind: str, data: dict[str, Any], t_s: float | None = None
    ) -> Departure:
        # Only the first counts: the unwinding that follows departs from the script too.
        replayed = Record(0, self.now_s if t_s is None else t_s, kind, data)
        self.first_departure = self.first_departure or Departure(recorded, replayed)
        return self.first_departure

    def add(self, t_s: float, kind: str, data: dict[str, Any]) -> Record:
        recorded = self.script.take(stream_of(kind, data))
        if recorded is None and not self.script.ended:
            return Record(0, t_s, kind, data)  # made, but not yet committed when the process died
        agrees = recorded and recorded.kind == kind and (recorded.data == data or same(recorded.data, data))
        if not (recorded and agrees and abs(recorded.t_s - t_s) < 1e-6):
            raise self.departure(recorded, kind, data, t_s)
        if kind not in ROUTINE:
            self._tell(recorded)
        return Record(recorded.seq, t_s, kind, data)

    def log(self, t_s: float, kind: str, data: dict[str, Any]) -> None:
        self.add(t_s, kind, data)

    def commit(self) -> None:
        return None

    async def wait(self, due_s: float) -> Tick:
        self._cycle += 1
        tick = self.script.ticks.get(self._cycle)
        self.now_s = tick.t_s if tick else due_s
        if self._speed:
            due_wall_s = self._began_wall_s + (self.now_s - self.script.launch.t_s) / self._speed
            time.sleep(max(0.0, due_wall_s - time.monotonic()))  # noqa: ASYNC251 (the loop's time is virtual)
        return self.now_s, [Input(*given) for given in tick.data["inputs"]] if tick else []

    def begin(self, poll: Coroutine[Any, Any, Any]) -> asyncio.Future[Any]:
        return asyncio.create_task(poll)

    async def collect(self, polls: Mapping[str, asyncio.Future[Any]], until_s: float) -> list[str]:
        pending: list[str] = self.script.pending.get(self._cycle, [])
        for name, poll in polls.items():
            if name not in pending:
                await poll
        return pending

    def shout(self, text: str) -> None:
        return None


class WireStage(Stage):
    """Holds a run to what was sent to the instruments alone, whatever it notes down on the way."""

    def __init__(self, script: Script) -> None:
        super().__init__(script, None, lambda _: None)
        self.latest: deque[Record] = deque(maxlen=3)  # the events before the first departure
        self._seq = script.launch.seq

    def add(self, t_s: float, kind: str, data: dict[str, Any]) -> Record:
        self._seq += 1
        record = Record(self._seq, t_s, kind, data)
        if kind in ROUTINE:
            self.script.take(stream_of(kind, data))
        elif not self.first_departure:
            self.latest.append(record)
        return record
