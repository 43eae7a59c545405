"""Links with no transport. Their replies are the recorded ones, and the drivers parse them afresh."""

import asyncio
from collections import defaultdict, deque
from typing import Any, cast

from daq.replay.sessions.stage import Cut, Stage, StillClock
from daq.station.file import FurnaceEntry, Instrument
from drivers.errors import BadReplyError, NoReplyError
from drivers.link import Exchange, Link, Probe, Query, error_kind, failure_of
from drivers.transports.transport import Transport
from sequences.entries import Wire

_Expect = Query[Any] | Probe | None
_ID_BYTES = 2  # Modbus TCP numbers its requests, so one more or less would make all that follow look new
_ROUNDED_S = 2e-3


class _RecordedLink(Link):
    def __init__(self, name: str, instrument: Instrument) -> None:
        super().__init__(name, cast(Transport, None), StillClock(), lambda _: None)
        protocol = instrument.protocol if isinstance(instrument, FurnaceEntry) else instrument.model.lower()
        self._id_bytes = _ID_BYTES if protocol == "modbus-tcp" else 0

    def _question(self, sent: str) -> str:
        return sent[self._id_bytes :]

    def _reply(self, wire: Wire, request: bytes) -> bytes:
        """As it would have come in answer to this request."""
        received, number = (
            (wire.received or "").encode("latin-1"),
            wire.sent[: self._id_bytes].encode("latin-1"),
        )
        return (
            received.replace(number, request[: self._id_bytes], 1)
            if received.startswith(number)
            else received
        )

    def _as_recorded(self, wire: Wire, request: bytes, expect: _Expect) -> Exchange:
        received, error = self._reply(wire, request), wire.error
        if (
            error_kind(error) == BadReplyError.__name__
            and isinstance(expect, Query)
            and expect.complete(received)
        ):
            error = None  # it is for today's driver to say whether the reply is bad
        return Exchange(self.name, wire.t_s, wire.op, request, received, b"", error)

    def _not_recorded(self, op: str, request: bytes, t_s: float) -> Exchange:
        error = failure_of(NoReplyError("the recording holds no reply")) if op == "query" else None
        return Exchange(self.name, t_s, op, request, b"", b"", error)


class ScriptedLink(_RecordedLink):
    """Every exchange must be the next one that was recorded."""

    def __init__(self, name: str, instrument: Instrument, stage: Stage) -> None:
        super().__init__(name, instrument)
        self._stage = stage

    async def _perform(self, op: str, request: bytes, expect: _Expect) -> Exchange:
        stage, sent = self._stage, request.decode("latin-1")
        wire = stage.script.take(f"wire {self.name}")
        if not wire and not stage.script.ended:
            await asyncio.sleep(1)  # on virtual time: until all else has gone as far as it can
            raise Cut
        if not isinstance(wire, Wire) or (wire.op, wire.sent) != (op, sent):
            raise stage.departure(wire, Wire(t_s=stage.now_s, link=self.name, op=op, sent=sent))
        return self._as_recorded(wire, request, expect)


class LenientLink(_RecordedLink):
    """Follows the recorded exchanges, for drivers that now ask a little more or less than was asked then."""

    def __init__(self, name: str, instrument: Instrument, stage: Stage, first: dict[str, Wire]) -> None:
        """`first` has the first good reply to each request, for one that is made before its time."""
        super().__init__(name, instrument)
        self._stage = stage
        self._is_furnace = isinstance(instrument, FurnaceEntry)
        self._latest = {self._question(sent): wire for sent, wire in reversed(first.items())}

    def _next(self, ahead: int = 0) -> Wire | None:
        return cast(Wire | None, self._stage.script.peek(f"wire {self.name}", ahead))

    def _take(self) -> Wire:
        wire = cast(Wire, self._stage.script.take(f"wire {self.name}"))
        if wire.op == "query" and not wire.error:
            self._latest[self._question(wire.sent)] = wire
        return wire

    async def _perform(self, op: str, request: bytes, expect: _Expect) -> Exchange:
        now_s, question = self._stage.now_s, self._question(request.decode("latin-1"))
        while (wire := self._next()) and wire.t_s < now_s - _ROUNDED_S:
            self._take()
        for ahead in (0, 1):
            if (wire := self._next(ahead)) and (wire.op, self._question(wire.sent)) == (op, question):
                return self._as_recorded([self._take() for _ in range(ahead + 1)][-1], request, expect)
        if op == "query" and (wire := self._latest.get(question)):
            return self._as_recorded(wire, request, expect)._replace(t_s=now_s)
        if op == "send" and self._is_furnace:  # all that is read from now on would have been otherwise
            raise self._stage.departure(None, Wire(t_s=now_s, link=self.name, op=op, sent=question))
        return self._not_recorded(op, request, now_s)


class AnsweringLink(_RecordedLink):
    """Answers a request with the oldest of the replies to it that it has been given, or else the last one again."""

    def __init__(self, name: str, instrument: Instrument) -> None:
        super().__init__(name, instrument)
        self.replies_used = 0
        self._unused: dict[str, deque[Wire]] = defaultdict(deque)
        self._latest: dict[str, Wire] = {}
        self._queries: dict[str, Query[Any]] = {}

    def give(self, wire: Wire) -> None:
        self._unused[self._question(wire.sent)].append(wire)

    def parses(self, wire: Wire) -> bool | None:
        """Whether the driver understands this reply; None if it has not asked that question."""
        if not (query := self._queries.get(self._question(wire.sent))):
            return None
        try:
            query.parse(self._reply(wire, query.request))
        except BadReplyError:
            return False
        return True

    async def _perform(self, op: str, request: bytes, expect: _Expect) -> Exchange:
        if isinstance(expect, Query):
            self._queries[question := self._question(request.decode("latin-1"))] = expect
            if unused := self._unused[question]:
                self._latest[question] = unused.popleft()
                self.replies_used += 1
            if wire := self._latest.get(question):
                return self._as_recorded(wire, request, expect)
        return self._not_recorded(op, request, 0.0)
