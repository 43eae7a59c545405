"""One channel per instrument: each poll brings the instrument to what is wanted, then reads it.

Steps only say what they want. So a failed write is simply tried again by the next poll, and an
instrument that comes back gets its settings back.
"""

import asyncio
from typing import NamedTuple

from drivers.errors import InstrumentError, LinkError, ReadBackError
from drivers.roles import Bridge, BridgeSettings, Furnace, FurnaceStatus, Reading
from sequences.guard import Guard, Target, heats

RECONNECT_AFTER_FAILURES = 2
STATUS_EVERY_POLLS = 6


class BridgePoll(NamedTuple):
    reading: Reading
    settings: BridgeSettings
    changed: bool  # settings were sent just before this reading


class FurnacePoll(NamedTuple):
    temperature_C: float
    status: FurnaceStatus | None
    in_force: Target | None
    cutout_C: float | None  # as read back, if this poll set it
    wrote: bool


class _Channel:
    def __init__(self) -> None:
        self._connected = False
        self._failures = 0

    def _failed(self, error: InstrumentError) -> InstrumentError:
        self._failures += 1
        if isinstance(error, LinkError) or self._failures >= RECONNECT_AFTER_FAILURES:
            self._connected = False
        return error


class BridgeChannel(_Channel):
    def __init__(self, bridge: Bridge) -> None:
        super().__init__()
        self._bridge = bridge
        self._channel: int | None = None
        self._in_force: BridgeSettings | None = None

    async def poll(
        self, wanted: BridgeSettings, channel: int | None = None, restore: bool = False
    ) -> BridgePoll | InstrumentError:
        try:
            if channel != self._channel:
                self._bridge.select(channel)
                self._channel = channel
            changed = restore or not self._connected or wanted is not self._in_force
            if changed:
                await self._set(wanted, restore)
            reading = await self._bridge.read()
        except InstrumentError as error:
            return self._failed(error)
        self._failures = 0
        return BridgePoll(reading, wanted, changed)

    async def release(self, settings: BridgeSettings) -> InstrumentError | None:
        """Leave the bridge at the usual current, with its front panel working."""
        try:
            try:
                await self._set(settings, restore=False)
            finally:
                await self._bridge.close()
        except InstrumentError as error:
            return self._failed(error)
        return None

    async def _set(self, wanted: BridgeSettings, restore: bool) -> None:
        self._in_force = None
        if restore or not self._connected:
            self._connected = False
            await self._bridge.open(wanted)
            self._connected = True
        else:
            await self._bridge.configure(wanted)
        self._in_force = wanted


class FurnaceChannel(_Channel):
    def __init__(self, furnace: Furnace, guard: Guard, bus: asyncio.Lock | None = None) -> None:
        """Furnaces on one `bus` take whole polls in turn, so that the order on the wire can be replayed."""
        super().__init__()
        self._bus = bus
        self._furnace = furnace
        self._guard = guard
        self._in_force: Target | None = None
        self._armed = False
        self._polls = 0

    async def poll(
        self, wanted: Target | None, restore: bool = False, with_status: bool = False
    ) -> FurnacePoll | InstrumentError:
        """With nothing wanted, nothing is written."""
        if not self._bus:
            return await self._poll(wanted, restore, with_status)
        async with self._bus:
            return await self._poll(wanted, restore, with_status)

    async def _poll(
        self, wanted: Target | None, restore: bool, with_status: bool
    ) -> FurnacePoll | InstrumentError:
        if restore:
            self._armed, self._in_force = False, None
        try:
            if not self._connected:
                await self._furnace.open()
                self._connected, self._polls = True, 0
            temperature_C = await self._furnace.temperature_C()
            cutout_C, writes = None, wanted is not None and wanted != self._in_force
            if wanted and writes:
                cutout_C = await self._bring_to(wanted, temperature_C)
            with_status = with_status or self._polls % STATUS_EVERY_POLLS == 0
            status = await self._furnace.status() if with_status else None
        except InstrumentError as error:
            return self._failed(error)
        self._failures = 0
        self._polls += 1
        return FurnacePoll(temperature_C, status, self._in_force, cutout_C, writes)

    async def _bring_to(self, wanted: Target, first_C: float) -> float | None:
        # The allowed rate depends on where the furnace is, so that must not rest on one reading.
        readings_C = [first_C, await self._furnace.temperature_C(), await self._furnace.temperature_C()]
        from_C = sorted(readings_C)[1]
        cutout_C = None
        if not self._armed:
            try:
                cutout_C = await self._guard.arm()
                self._armed = True
            except ReadBackError:
                if heats(wanted, from_C):
                    raise
        self._in_force, self._polls = None, 0
        await self._guard.write(wanted, from_C)
        self._in_force = wanted
        return cutout_C

    async def close(self) -> None:
        self._connected = False
        await self._furnace.close()
