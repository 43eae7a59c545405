"""The Isotech microK, which reads a ratio, and the milliK, which reads ohms."""

from collections.abc import Collection
from functools import partial

from drivers.errors import SettingError
from drivers.isotech import protocol
from drivers.link import Link, Probe, Query
from drivers.protocols.identity import Identity
from drivers.roles import BridgeInputs, BridgeSettings, Reading

_SCANNER_LINK, _FIRST_ON_SCANNER = 2, 10  # channels of a milliK


async def _measure(link: Link, command: str, dialect: protocol.IsotechDialect) -> Reading:
    request = protocol.encode(command, dialect)
    parse = partial(protocol.parse_reading, dialect=dialect)
    (text, value, balance), t_s = await link.query(
        Query(request, protocol.count_lines, parse, dialect.timeout_s),
        Probe(request, protocol.count_lines, dialect.timeout_s, dialect.quiet_s),
    )
    return Reading(t_s, text, value, balance)


def _identity(link: Link, dialect: protocol.IsotechDialect) -> Identity:
    return Identity(link, protocol.encode("*IDN?", dialect) if dialect.tells_identity else b"")


class MicroK:
    """It keeps no settings of ours: each request names the channel, the range and the current."""

    def __init__(
        self, link: Link, dialect: protocol.MicroKDialect, max_current_mA: float, inputs: BridgeInputs
    ) -> None:
        if inputs.reference not in protocol.INTERNAL_REFERENCES:
            protocol.check_channel("reference, unless 201 to 205,", inputs.reference, dialect)
        self._link = link
        self._dialect = dialect
        self._max_current_mA = min(max_current_mA, dialect.highest_mA)
        self._inputs = inputs
        self.identity = _identity(link, dialect)
        self._current_mA = min(BridgeSettings.current_mA, self._max_current_mA)
        self.select(None)

    def validate(self, settings: BridgeSettings) -> None:
        protocol.check_settings(settings, self._dialect, self._max_current_mA)

    def interval_s(self, settings: BridgeSettings) -> float:
        return self._dialect.reading_s

    def select(self, channel: int | None) -> None:
        channel = self._inputs.channel if channel is None else channel
        protocol.check_channel("channel", channel, self._dialect)
        if channel == self._inputs.reference:
            raise SettingError(f"channel {channel} is the reference's")
        self._channel = channel

    async def open(self, settings: BridgeSettings) -> None:
        await self.configure(settings)
        await self._link.open()
        await self._link.clear()
        await self.identity.confirm()

    async def configure(self, settings: BridgeSettings) -> None:
        self.validate(settings)
        self._current_mA = settings.current_mA

    async def read(self) -> Reading:
        command = self._dialect.measure_command.format(
            channel=self._channel,
            reference=self._inputs.reference,
            range=f"{self._inputs.range_ohm:g}",
            # Never with an exponent, whose loss on the wire would raise the current.
            current=f"{self._current_mA:.6f}".rstrip("0").rstrip("."),
        )
        return await _measure(self._link, command, self._dialect)

    async def close(self) -> None:
        await self._link.close()


class MilliK:
    def __init__(
        self, link: Link, dialect: protocol.MilliKDialect, max_current_mA: float, inputs: BridgeInputs
    ) -> None:
        fitting = [each for each in dialect.ranges_ohm if each >= inputs.range_ohm]
        if not fitting:
            raise SettingError(
                f"range_ohm can be {max(dialect.ranges_ohm):g} at most, not {inputs.range_ohm:g}"
            )
        self._link = link
        self._dialect = dialect
        self._max_current_mA = max_current_mA
        self.highest_reading = min(fitting)
        self._home = inputs.channel
        self.identity = _identity(link, dialect)
        self._current_command = ""
        self._in_force: tuple[int, str] | None = None  # the channel and its current
        self._connected = False
        self.select(None)

    def validate(self, settings: BridgeSettings) -> None:
        protocol.check_settings(settings, self._dialect, self._max_current_mA)
        protocol.millik_current(settings.current_mA, self._dialect, self._max_current_mA)

    def interval_s(self, settings: BridgeSettings) -> float:
        return self._dialect.reading_s

    def select(self, channel: int | None) -> None:
        channel = self._home if channel is None else channel
        protocol.check_channel("channel", channel, self._dialect)
        self._channel = channel

    def check_together(self, channels: Collection[int | None]) -> None:
        """Raise SettingError for channels that cannot all be in use."""
        used = {self._home if channel is None else channel for channel in channels}
        if _SCANNER_LINK in used and max(used) >= _FIRST_ON_SCANNER:
            raise SettingError(
                f"channel {_SCANNER_LINK} is the scanner's own link, and cannot take a thermometer"
            )

    async def open(self, settings: BridgeSettings) -> None:
        self.validate(settings)
        self._in_force, self._connected = None, False
        await self._link.open()
        await self.identity.confirm()
        self._connected = True
        await self._send(self._dialect.remote_command)
        await self.configure(settings)

    async def configure(self, settings: BridgeSettings) -> None:
        self.validate(settings)
        dialect = self._dialect
        self._current_command = protocol.millik_current(settings.current_mA, dialect, self._max_current_mA)
        await self._bring_into_force()

    async def read(self) -> Reading:
        await self._bring_into_force()
        return await _measure(self._link, self._dialect.read_command, self._dialect)

    async def close(self) -> None:
        connected, self._connected = self._connected, False
        try:
            if connected:
                await self._send(self._dialect.local_command)
        finally:
            await self._link.close()

    async def _bring_into_force(self) -> None:
        dialect, wanted = self._dialect, (self._channel, self._current_command)
        if wanted == self._in_force:
            return
        # A write that fails or is cancelled may still have arrived, so meanwhile nothing is known.
        before, self._in_force = self._in_force, None
        if not before or before[0] != wanted[0]:
            await self._send(f"{dialect.channel_command} {wanted[0]}")
            await self._send(dialect.function_command)
            await self._send(f"{dialect.range_command} {self.highest_reading:g}")
            await self._send(dialect.wires_command)
        await self._send(wanted[1])
        self._in_force = wanted

    async def _send(self, command: str) -> None:
        await self._link.send(protocol.encode(command, self._dialect))
