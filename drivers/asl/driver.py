"""The ASL F18 and F900 resistance bridges."""

import math

from drivers.asl import protocol
from drivers.errors import SettingError
from drivers.link import Link, Probe, Query
from drivers.roles import BridgeSettings, Reading
from drivers.transports.clock import Clock


class AslBridge:
    highest_reading = protocol.RATIO_LIMIT

    def __init__(self, link: Link, clock: Clock, dialect: protocol.AslDialect, max_current_mA: float) -> None:
        if not 0 < max_current_mA < math.inf:
            raise SettingError(f"max_current_mA must be a positive number, not {max_current_mA}")
        self._link = link
        self._clock = clock
        self._dialect = dialect
        self._max_current_mA = max_current_mA
        trigger = protocol.encode(dialect.trigger, dialect)
        self._reading = Query(trigger, protocol.has_line, protocol.parse_reading, dialect.timeout_s)
        self._probe = Probe(
            trigger, protocol.count_lines, dialect.timeout_s, dialect.quiet_s, dialect.clear_pause_s
        )
        self._pauses_s = {"C": dialect.current_pause_s, "G": dialect.gain_pause_s}
        self._in_force: dict[str, int] = {}
        self._connected = False

    def validate(self, settings: BridgeSettings) -> None:
        protocol.setting_codes(settings, self._dialect, self._max_current_mA)

    def interval_s(self, settings: BridgeSettings) -> float:
        return self._dialect.interval_cycles / settings.bandwidth_Hz

    def select(self, channel: int | None) -> None:
        """It has one input."""

    async def open(self, settings: BridgeSettings) -> None:
        self.validate(settings)
        self._in_force.clear()
        self._connected = False
        await self._link.open()
        self._connected = True
        await self._link.clear()
        await self._clock.sleep(self._dialect.clear_pause_s)
        await self._send("ONL")
        await self.configure(settings)
        await self.balance_automatically()

    async def configure(self, settings: BridgeSettings) -> None:
        for name, code in protocol.setting_codes(settings, self._dialect, self._max_current_mA).items():
            if name == "G" and self._in_force.get(name) != code:
                # The gain is said to be ignored while the meter shows quadrature.
                await self._set("MET", self._dialect.meters.index("balance"))
            await self._set(name, code)

    async def _set(self, name: str, code: int) -> None:
        if self._in_force.get(name) == code:
            return
        # A write that fails or is cancelled may still have arrived, so meanwhile nothing is known.
        self._in_force.pop(name, None)
        await self._send(f"{name}{code}")
        if name in self._pauses_s:
            await self._clock.sleep(self._pauses_s[name])
        self._in_force[name] = code

    async def listen(self) -> Reading:
        """Connect and read, changing no setting."""
        self._connected = False
        await self._link.open()
        return await self.read()

    async def read(self) -> Reading:
        (text, value, balance), t_s = await self._link.query(self._reading, self._probe)
        return Reading(t_s, text, value, balance)

    async def balance_automatically(self) -> None:
        await self._send("AU")

    async def balance_manually(self) -> None:
        await self._send("MAN")

    async def preset(self, ratio: float | None = None) -> None:
        """Hold this ratio, or the present one. The bridge is left in manual balance."""
        await self._send(protocol.preset_command(ratio, self._dialect))

    async def set_service_request_mask(self, mask: int) -> None:
        """The sum of 128 (new ratio), 32 (not balanced), 16 (balanced) and 8 (overload), as wanted."""
        await self._send(protocol.service_request_command(mask))

    async def raw_status(self) -> bytes:
        """The status as it came, because its layout is unknown."""
        request = protocol.encode("Q", self._dialect)
        query = Query(request, protocol.has_status, bytes, self._dialect.timeout_s)
        status, _ = await self._link.query(query, self._probe)
        return status

    async def close(self) -> None:
        connected, self._connected = self._connected, False
        self._in_force.clear()
        try:
            if connected:
                await self._send("OFL")
        finally:
            await self._link.close()

    async def _send(self, command: str) -> None:
        await self._link.send(protocol.encode(command, self._dialect))
