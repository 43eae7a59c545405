"""A line with several controllers on it, each of which belongs to another run."""

from collections.abc import Callable
from typing import Any, Protocol

from drivers.errors import InstrumentError, LinkError
from drivers.link import Exchange, Link, Probe, Query, failure_of
from drivers.transports.clock import Clock
from drivers.transports.transport import Transport

ASK_EVERY_S, PATIENCE_S = 0.005, 30.0
# An EI-Bisynch reply does not say whose it is. So after a turn that ended with one owed, the line is left to fall quiet.
LATE_REPLY_S = 2.0


class Turns(Protocol):
    """One owner at a time. One that dies has given its turn up."""

    def take(self, rank: int) -> bool:
        """Whether it is now ours. If not, we queue after all of this rank or higher; 0 leaves the queue."""

    def wanted(self) -> int:
        """The highest rank in the queue, or 0."""

    def give(self, is_tidy: bool = True) -> None: ...

    def was_left_untidy(self) -> bool: ...


class SharedLink(Link):
    """Each exchange is a turn. The port is open for that long only, as Windows lets one process have it."""

    def __init__(
        self,
        name: str,
        transport: Transport,
        clock: Clock,
        record: Callable[[Exchange], None],
        wire_clock: Clock,
        turns: Callable[[], Turns],
    ) -> None:
        super().__init__(name, transport, clock, record, wire_clock)
        self._turns = turns

    async def _perform(self, op: str, request: bytes, expect: Query[Any] | Probe | None) -> Exchange:
        if op == "close":
            return await super()._perform(op, request, expect)
        turns, exchange = self._turns(), None
        try:
            await self._wait_for(turns)
        except LinkError as error:
            return self._not_made(op, request, error)
        try:
            if op != "open":
                await self._transport.open()
            if turns.was_left_untidy():
                await self._clock.sleep(LATE_REPLY_S)
            return (exchange := await super()._perform(op, request, expect))
        except InstrumentError as error:
            return self._not_made(op, request, error)
        finally:
            try:
                await self._transport.close()
            finally:
                turns.give(is_tidy=bool(exchange and not exchange.error))

    async def _wait_for(self, turns: Turns) -> None:
        deadline_s = self._clock.now_s() + PATIENCE_S
        try:
            while not turns.take(1):
                if self._clock.now_s() > deadline_s:
                    raise LinkError(f"another run has kept the line for {PATIENCE_S:g} s")
                await self._clock.sleep(ASK_EVERY_S)
        except BaseException:
            turns.take(0)
            raise

    def _not_made(self, op: str, request: bytes, error: InstrumentError) -> Exchange:
        self._received = b""
        return self._ended(op, request, b"", failure_of(error))
