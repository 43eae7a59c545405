"""One exchange at a time with one instrument, each recorded, and no reply ever mistaken for another."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Generic, NamedTuple, NoReturn, TypeVar

from drivers import zeros
from drivers.errors import BadReplyError, InstrumentError, LinkError, NoReplyError
from drivers.transports.clock import Clock
from drivers.transports.transport import Transport

T = TypeVar("T")

MAX_REPLY_BYTES = 4096
_OWED_TIMEOUTS = 3
_IN_DOUBT = "a zero byte came before the number, and may stand for its first digit"
_ERRORS = {kind.__name__: kind for kind in (LinkError, NoReplyError, BadReplyError)}


class _InDoubt(Exception):
    pass


class Exchange(NamedTuple):
    link: str
    t_s: float  # at its end, to the millisecond
    op: str  # "open", "send", "query", "resync", "clear" or "close"
    sent: bytes
    received: bytes
    stale: bytes  # drained beforehand
    error: str | None  # as `failure_of` gives it


class Query(NamedTuple, Generic[T]):
    request: bytes
    complete: Callable[[bytes], object]  # true once the whole reply is among these bytes
    parse: Callable[[bytes], T]  # raises BadReplyError
    timeout_s: float
    gap_s: float = 0.0  # silence before the request, on a bus that tells frames apart by it


class Probe(NamedTuple):
    """A harmless request. Instruments answer in order, so no earlier reply can follow its answer."""

    request: bytes
    count_answers: Callable[[bytes], int]
    timeout_s: float
    quiet_s: float
    clear_pause_s: float = 0.0


class Link:
    def __init__(
        self,
        name: str,
        transport: Transport,
        clock: Clock,
        record: Callable[[Exchange], None],
        wire_clock: Clock | None = None,
    ) -> None:
        """`wire_clock` times the waits for replies, where `clock` runs faster than the wire."""
        self.name = name
        self._transport = transport
        self._stamp_clock = clock
        self._clock = wire_clock or clock
        self._record = record
        self.rewrite: Callable[[bytes], bytes] | None = None  # mends replies before a driver sees them
        self.probe: Probe | None = None  # the first that its driver has named
        self._lock = asyncio.Lock()
        self._dirty = False  # survives reopening: the instrument may still owe a reply
        self._answers_owed = 0  # to requests that look the same as the probe
        self._received = b""  # in the present exchange
        self._wholes: dict[bytes, list[bytes]] = {}  # by request, of its last reply that followed a zero byte
        self._delays_s: deque[float] = deque(maxlen=8)  # of the latest replies
        self._users: set[object] = set()
        self._sound = False  # open, and nothing has failed since

    async def open(self) -> None:
        """Drop the old connection, if any, and make a new one."""
        await self._operate("open")

    async def clear(self) -> None:
        await self._operate("clear")

    async def close(self) -> None:
        await self._operate("close")

    async def attach(self, user: object) -> None:
        """Open a link that may be shared. A sound connection that another user holds is kept."""
        async with self._lock:
            if not (self._sound and self._users - {user}):
                self._conclude(await self._perform("open", b"", None))
            self._users.add(user)

    async def detach(self, user: object) -> None:
        """The last user to leave closes the link."""
        self._users.discard(user)
        async with self._lock:
            if not self._users:
                self._conclude(await self._perform("close", b"", None))

    async def send(self, request: bytes) -> None:
        """Write a command that has no reply.

        It goes out on a dirty link too: an instrument that has stopped answering may still
        hear that it should lower its current.
        """
        await self._operate("send", request)

    async def query(self, query: Query[T], probe: Probe) -> tuple[T, float]:
        """The parsed reply, and the time at which the exchange ended."""
        self.probe = self.probe or probe
        async with self._lock:
            try:
                return await self._ask(query, probe)
            except _InDoubt:
                try:
                    return await self._ask(query, probe)
                except _InDoubt:
                    raise BadReplyError(_IN_DOUBT, self.name) from None

    def _mended(self, request: bytes, received: bytes) -> bytes:
        received = zeros.without_strays(request, received)
        return self.rewrite(received) if self.rewrite else received

    async def _ask(self, query: Query[T], probe: Probe) -> tuple[T, float]:
        request, mended = query.request, self._mended
        if self._dirty:
            count = probe.count_answers
            await self._resynchronise(
                probe._replace(count_answers=lambda raw: count(mended(probe.request, raw)))
            )
        # Set first, so that every way out but a good reply leaves the link dirty.
        self._dirty = True
        self._answers_owed = 1 if request == probe.request else 0
        expect = Query(
            request,
            lambda raw: query.complete(mended(request, raw)),
            lambda raw: query.parse(mended(request, raw)),
            query.timeout_s,
            query.gap_s,
        )
        exchange = await self._perform("query", request, expect)
        if exchange.error is not None:
            self._fail(exchange)
        try:
            value = expect.parse(exchange.received)
        except BadReplyError as error:
            self._answers_owed = 0
            self._fail(exchange._replace(error=failure_of(error)))
        self._dirty = False
        if 0 in exchange.received and zeros.may_hide_a_digit(request, exchange.received):
            was, self._wholes[request] = self._wholes.get(request), zeros.whole_parts(exchange.received)
            if (
                was != self._wholes[request]
            ):  # it is believed only once a second reply begins with the same digits
                self._record(exchange._replace(error=failure_of(BadReplyError(_IN_DOUBT))))
                raise _InDoubt
        elif self._wholes:
            self._wholes.pop(request, None)
        self._record(exchange)
        return value, exchange.t_s

    async def _operate(self, op: str, request: bytes = b"") -> None:
        async with self._lock:
            was_dirty, self._dirty = self._dirty, self._dirty or op == "send"
            self._conclude(await self._perform(op, request, None))
            self._dirty = was_dirty

    async def _resynchronise(self, probe: Probe) -> None:
        self._answers_owed += 1
        self._conclude(await self._perform("resync", probe.request, probe))
        self._dirty = False

    def _conclude(self, exchange: Exchange) -> None:
        if exchange.error is not None:
            self._fail(exchange)
        self._record(exchange)
        self._sound = exchange.op == "open" or (self._sound and exchange.op != "close")

    def _fail(self, exchange: Exchange) -> NoReturn:
        self._record(exchange)
        self._sound = False
        kind = error_kind(exchange.error)
        raise _ERRORS.get(kind, InstrumentError)(str(exchange.error).removeprefix(f"{kind}: "), self.name)

    async def _perform(self, op: str, request: bytes, expect: Query[T] | Probe | None) -> Exchange:
        """All contact with the transport and the clock. A replay overrides this alone.

        A failure is returned in the Exchange, for the caller to record and raise. An interruption
        cannot be returned, so it is recorded here.
        """
        transport = self._transport
        stale, failure, self._received = b"", None, b""
        try:
            if op == "open":
                await transport.close()
                await transport.open()
            elif op == "close":
                await transport.close()
            elif op == "clear":
                await transport.clear()
            else:
                if isinstance(expect, Query) and expect.gap_s:
                    await self._clock.sleep(expect.gap_s)
                stale = (await transport.drain())[-MAX_REPLY_BYTES:]
                await self._converse(request, expect, stale)
        except InstrumentError as error:
            failure = failure_of(error)
        except BaseException as error:
            self._record(self._ended(op, request, stale, failure_of(error)))
            raise
        return self._ended(op, request, stale, failure)

    def _ended(self, op: str, request: bytes, stale: bytes, error: str | None) -> Exchange:
        t_s = round(self._stamp_clock.now_s(), 3)
        return Exchange(self.name, t_s, op, request, self._received, stale, error)

    async def _converse(self, request: bytes, expect: Query[T] | Probe | None, stale: bytes) -> None:
        if isinstance(expect, Probe):
            await self._flush(expect, stale)
            return
        if request:
            await self._transport.write(request)
        if expect:
            self._delays_s.append(await self._receive(request, expect.complete, expect.timeout_s))

    async def _receive(self, request: bytes, complete: Callable[[bytes], object], timeout_s: float) -> float:
        """Returns how long it took."""
        deadline_s = self._clock.now_s() + timeout_s
        left_s = timeout_s
        while left_s > 0 and (chunk := await self._transport.read(left_s)):
            if complete(self._append(chunk)):
                return self._clock.now_s() - deadline_s + timeout_s
            left_s = deadline_s - self._clock.now_s()
        asked = request.decode("ascii", "replace").strip()
        raise NoReplyError(
            f"no reply{f' to {asked!r}' if asked else ''} within {timeout_s:g} s"
            + (f", only {self._received[-60:]!r}" if self._received else "")
        )

    async def _is_in_step(self, probe: Probe, delay_s: float) -> bool:
        """Whether what is still owed was lost, as when a cable is pulled.

        A late reply comes when it will. So two probes in a row must each get just one answer, as promptly as usual.
        """
        usual_s = 2 * max(self._delays_s, default=0.0) + probe.quiet_s
        if not self._delays_s or delay_s > usual_s:
            return False
        before = probe.count_answers(self._received)

        async def count_when_quiet() -> int:
            await self._clock.sleep(usual_s)
            return probe.count_answers(self._append(await self._transport.drain()))

        if await count_when_quiet() > before:
            return False
        self._answers_owed += 1
        if probe.request:
            await self._transport.write(probe.request)
        try:
            await self._receive(probe.request, lambda raw: probe.count_answers(raw) > before, usual_s)
        except NoReplyError:
            await self._receive(probe.request, lambda raw: probe.count_answers(raw) > before, probe.timeout_s)
            return False
        return await count_when_quiet() == before + 1

    async def _flush(self, probe: Probe, stale: bytes) -> None:
        clock = self._clock
        await self._transport.clear()
        if probe.clear_pause_s:
            await clock.sleep(probe.clear_pause_s)
        if probe.request:
            await self._transport.write(probe.request)
        delay_s = await self._receive(probe.request, probe.count_answers, probe.timeout_s)
        is_short = probe.count_answers(stale + self._received) < self._answers_owed
        if is_short and await self._is_in_step(probe, delay_s):
            self._answers_owed = probe.count_answers(stale + self._received)

        # The answer just seen may belong to an earlier request of the same form. So each one still
        # owed gets several time-outs before it counts as lost. Draining, unlike reading, does not
        # make a GPIB instrument talk.
        answers = 0
        deadline_s = 0.0
        while True:
            seen = min(probe.count_answers(stale + self._received), self._answers_owed)
            if seen > answers:
                answers, deadline_s = seen, clock.now_s() + _OWED_TIMEOUTS * probe.timeout_s
            await clock.sleep(probe.quiet_s)
            chunk = await self._transport.drain()
            self._append(chunk)
            if not chunk and (answers == self._answers_owed or clock.now_s() >= deadline_s):
                return
            if chunk and clock.now_s() >= deadline_s + probe.timeout_s:
                raise BadReplyError("the instrument does not fall quiet")

    def _append(self, chunk: bytes) -> bytes:
        """Returns all that has come."""
        self._received = received = self._received + chunk
        if len(received) > MAX_REPLY_BYTES:
            self._received = received[:MAX_REPLY_BYTES]
            raise BadReplyError(
                f"more than {MAX_REPLY_BYTES} bytes came; check the address and the baud rate"
            )
        return received


def failure_of(error: BaseException) -> str:
    """As it is recorded: the name of its class, and its message."""
    return f"{type(error).__name__}: {str(error) or 'interrupted'}"


def error_kind(failure: str | None) -> str:
    return (failure or "").partition(": ")[0]
