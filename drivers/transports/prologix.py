"""GPIB through a Prologix or an AR488 adapter, which is itself reached by TCP or by a serial port.

pyvisa-py's support would leave most of the adapter's settings as the last user had them, and reads only once.
"""

import asyncio
import re
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from drivers.errors import LinkError
from drivers.transports.clock import Clock
from drivers.transports.transport import Transport

BAUD, PORT = 115_200, 1234
SILENT = "the GPIB adapter does not answer"
_READ_MS = 500
_READ_S = _READ_MS / 1000 + 0.25  # with the way there and back
_SETTINGS = {"mode": 1, "auto": 0, "eoi": 1, "eos": 3, "eot_enable": 0, "read_tmo_ms": _READ_MS}
_GREETINGS, _GREETING_S = 10, 0.5  # opening its port restarts an Arduino
_ANSWER_S = 2.0
_BUFFER_BYTES = 60  # all that an AR488 holds while it reads
_SPECIAL = re.compile(rb"[\r\n\x1b+]")
_NUMBER = re.compile(rb"(?:^|[\r\n])[>\0 ]*(?:[A-Za-z ]+: *)?([0-9]+) *[\r\n]")


class Adapter:
    """One connection, for all the instruments on its bus."""

    def __init__(self, port: Transport, clock: Clock) -> None:
        self._port, self._clock, self._lock = port, clock, asyncio.Lock()
        self._users: set[int] = set()
        self._is_open = False
        self._talker = 0
        self._talks_until_s = 0.0  # a read that finds nothing ends without a word
        self._is_asked = False  # that read was begun after the last command
        self._queued_bytes = 0
        self._heard: dict[int, bytes] = defaultdict(bytes)

    @asynccontextmanager
    async def _with(self, address: int) -> AsyncIterator[None]:
        async with self._lock:
            try:
                if address != self._talker and self._is_open:
                    await self._let_read_end()
                self._talker = address
                yield
            except LinkError:
                self._is_open = False
                await self._port.close()
                raise

    async def _let_read_end(self) -> None:
        while (left_s := self._talks_until_s - self._clock.now_s()) > 0 and len(
            self._heard[self._talker]
        ) < 4096:
            self._heard[self._talker] += await self._listen(left_s)
        self._is_asked, self._queued_bytes = False, 0

    async def _listen(self, timeout_s: float) -> bytes:
        if data := await self._port.read(timeout_s):
            self._talks_until_s = self._clock.now_s() + _READ_S
        return data

    async def _say(self, line: bytes) -> None:
        """The address goes with everything, as an adapter that has restarted has its saved one again."""
        data = b"++addr %d\n%s\n" % (self._talker, line)
        if self._queued_bytes + len(data) > _BUFFER_BYTES:
            await self._let_read_end()
        self._is_asked, self._queued_bytes = False, self._queued_bytes + len(data)
        await self._port.write(data)

    async def _answer(self, question: str, form: re.Pattern[bytes], timeout_s: float) -> bytes | None:
        await self._port.write(f"++{question}\n".encode())
        received, until_s = b"", self._clock.now_s() + timeout_s
        while not (found := form.search(received)) and (left_s := until_s - self._clock.now_s()) > 0:
            received = received[-200:] + await self._port.read(left_s)
        return found[1] if found else None

    async def _set_up(self) -> None:
        for _ in range(_GREETINGS):
            if version := await self._answer("ver", re.compile(rb"([ -~]{4,})[\r\n]"), _GREETING_S):
                break
        else:
            raise LinkError(SILENT)
        wanted = _SETTINGS | {"addr": self._talker}
        # To a Prologix this spares its memory, and to an AR488 it means "save".
        for name, value in (wanted if b"AR488" in version else {"savecfg": 0} | wanted).items():
            await self._port.write(f"++{name} {value}\n".encode())
        await self._clock.sleep(_GREETING_S / 5)
        await self._port.drain()
        for name, value in wanted.items():
            if (found := await self._answer(name, _NUMBER, _ANSWER_S)) is None or int(found) != value:
                raise LinkError(
                    f"the GPIB adapter does not take ++{name} {value}; it calls itself {version.decode()!r}"
                )

    async def open(self, address: int) -> None:
        async with self._with(address):
            if not self._is_open:
                await self._port.open()
                self._is_open = True
            await self._let_read_end()
            self._users.add(address)
            self._heard.pop(address, None)
            await self._set_up()

    async def write(self, address: int, data: bytes) -> None:
        async with self._with(address):
            await self._say(_SPECIAL.sub(b"\x1b\\g<0>", data))

    async def read(self, address: int, timeout_s: float) -> bytes:
        """The adapter gives up long before a bridge does, so it is asked again and again."""
        until_s = self._clock.now_s() + timeout_s
        while True:
            async with self._with(address):
                if data := self._heard.pop(address, b""):
                    return data
                if not (self._is_asked and self._clock.now_s() < self._talks_until_s):
                    await self._say(b"++read eoi")
                    self._is_asked, self._queued_bytes = True, 0
                    self._talks_until_s = self._clock.now_s() + _READ_S
                data = await self._listen(max(min(until_s, self._talks_until_s) - self._clock.now_s(), 1e-3))
            if data or self._clock.now_s() >= until_s:
                return data

    async def drain(self, address: int) -> bytes:
        async with self._with(address):
            return self._heard.pop(address, b"") + await self._port.drain()

    async def clear(self, address: int) -> None:
        async with self._with(address):
            await self._let_read_end()
            await self._say(b"++clr")

    async def close(self, address: int) -> None:
        self._users.discard(address)
        if not self._users:
            self._is_open, self._talks_until_s = False, 0.0
            await self._port.close()


class PrologixTransport:
    def __init__(self, adapter: Adapter, address: int) -> None:
        self._adapter, self._address = adapter, address

    async def open(self) -> None:
        await self._adapter.open(self._address)

    async def write(self, data: bytes) -> None:
        await self._adapter.write(self._address, data)

    async def read(self, timeout_s: float) -> bytes:
        return await self._adapter.read(self._address, timeout_s)

    async def drain(self) -> bytes:
        return await self._adapter.drain(self._address)

    async def clear(self) -> None:
        await self._adapter.clear(self._address)

    async def close(self) -> None:
        await self._adapter.close(self._address)
