"""A SCPI voltmeter in the role of a bridge, for thermocouples. It reads volts, and ignores settings."""

from functools import partial

from drivers.auxiliary import voltmeter_protocol as protocol
from drivers.errors import RefusedError
from drivers.link import Link, Probe, Query
from drivers.protocols.identity import Identity
from drivers.roles import BridgeSettings, Reading

_MAX_QUEUED_ERRORS = 32


class ScpiVoltmeter:
    def __init__(self, link: Link, dialect: protocol.ScpiDialect) -> None:
        self._link = link
        self.identity = Identity(link, protocol.encode("*IDN?", dialect))
        self._dialect = dialect
        timeout_s = dialect.timeout_s + dialect.interval_s
        parse = partial(protocol.parse_reading, dialect=dialect)
        ask_error = protocol.encode("SYST:ERR?", dialect)
        self._reading = Query(protocol.encode("READ?", dialect), protocol.has_line, parse, timeout_s)
        self._error = Query(ask_error, protocol.has_line, protocol.parse_error, timeout_s)
        self._probe = Probe(ask_error, protocol.count_errors, timeout_s, dialect.quiet_s)

    def validate(self, settings: BridgeSettings) -> None:
        """None of a bridge's settings applies, so all are accepted."""

    def interval_s(self, settings: BridgeSettings) -> float:
        return self._dialect.interval_s

    def select(self, channel: int | None) -> None:
        """It has one input."""

    async def open(self, settings: BridgeSettings) -> None:
        await self._link.open()
        await self._link.clear()
        await self.identity.confirm()
        if self._dialect.needs_remote:
            await self._send("SYST:REM")
        # Old complaints are not about our settings. Nor is one about SYST:REM, which GPIB may refuse.
        for _ in range(_MAX_QUEUED_ERRORS):
            if await self._next_error() is None:
                break
        await self._send("CONF:VOLT:DC")
        await self._send(f"VOLT:NPLC {self._dialect.nplc:g}")
        if error := await self._next_error():
            raise RefusedError(f"the voltmeter refuses its settings with {error}", self._link.name)

    async def configure(self, settings: BridgeSettings) -> None:
        """All that the meter needs was sent when it was opened."""

    async def read(self) -> Reading:
        (text, value_V, balance), t_s = await self._link.query(self._reading, self._probe)
        return Reading(t_s, text, value_V, balance)

    async def close(self) -> None:
        await self._link.close()

    async def _next_error(self) -> str | None:
        return (await self._link.query(self._error, self._probe))[0]

    async def _send(self, command: str) -> None:
        await self._link.send(protocol.encode(command, self._dialect))
