"""Polling the bridge. Its settings cannot be read back, so after any hiccup they are sent again."""

from contextlib import suppress
from dataclasses import dataclass

from drivers.errors import InstrumentError, LinkError, NoReplyError, StrangerError
from drivers.roles import Bridge, BridgeSettings, Listens, Reading
from sequences.engine.channels.channel import Channel
from sequences.safety.recognition import BridgeMemory

REBALANCE_S = 30.0  # a bridge may hunt for this long after its settings are sent
RESEND_WHILE_LOST = 2  # readings out of balance: one that lost its power stays so until it is set up again


@dataclass(slots=True)
class BridgePoll:
    reading: Reading
    settings: BridgeSettings
    changed: bool  # settings were sent, or the thermometer was switched, just before this reading
    doubted: bool = False  # its settings may have been lost, and are yet to be sent again
    thermometer: int | None = None  # that was being read when the poll began


class BridgeChannel(Channel):
    def __init__(self, bridge: Bridge) -> None:
        super().__init__()
        self._bridge = bridge
        self._channel: int | None = None
        self._in_force: BridgeSettings | None = None
        self._memory = BridgeMemory()
        self._port_was_lost = False
        self._resend = False
        self._sent_s = 0.0
        self._lost_readings = 0
        self._at_first: BridgeSettings | None = (
            None  # in a turn, until the scanner has left another's channel
        )

    def begin_turn(self, gentle: BridgeSettings) -> None:
        """Nothing is known of a bridge that another run has had."""
        self._connected, self._memory, self._at_first = False, BridgeMemory(), gentle

    async def end_turn(self, gentle: BridgeSettings) -> None:
        """A failure is for the next turn to find, which sets everything again."""
        if self._at_first is None or self._connected:
            await self.release(gentle)
        else:
            with suppress(InstrumentError):
                await self._bridge.close()

    async def poll(
        self,
        wanted: BridgeSettings,
        channel: int | None = None,
        restore: bool = False,
        thermometer: int | None = None,
        outpaced: bool = False,
    ) -> BridgePoll | InstrumentError:
        """`outpaced` says that the temperature is expected to change faster than the bridge can follow."""
        try:
            if switched := channel != self._channel:
                self._bridge.select(channel)
                self._channel, self._memory = channel, BridgeMemory()
            restore = restore or self._resend
            changed = restore or not self._connected or wanted is not self._in_force
            if self._at_first:
                await self._set(self._at_first, True)
                self._at_first, restore = None, False
            if changed:
                await self._set(wanted, restore)
            reading = await self._bridge.read()
        except InstrumentError as error:
            return self._failed(error)
        self._failures = 0
        changed = changed or switched
        return BridgePoll(reading, wanted, changed, self._doubts(reading, changed, outpaced), thermometer)

    def _doubts(self, reading: Reading, changed: bool, outpaced: bool) -> bool:
        if changed:
            self._sent_s = reading.t_s
        if reading.balance == "balanced":
            self._resend, self._lost_readings, self._memory.last = self._lost_readings > 0, 0, reading
            return self._resend
        if not outpaced and reading.t_s > self._sent_s + REBALANCE_S:
            self._lost_readings += 1
            self._resend = self._lost_readings == RESEND_WHILE_LOST
        return False

    def _failed(self, error: InstrumentError) -> InstrumentError:
        self._resend = True
        self._port_was_lost = self._port_was_lost or isinstance(error, LinkError)
        return super()._failed(error)

    async def release(self, settings: BridgeSettings) -> InstrumentError | None:
        """Leave the bridge at the usual current, with its front panel working."""
        try:
            try:
                await self._set(settings, self._resend)
            finally:
                await self._bridge.close()
        except InstrumentError as error:
            return self._failed(error)
        return None

    async def _set(self, wanted: BridgeSettings, restore: bool) -> None:
        self._in_force = None
        if restore or not self._connected:
            self._connected = False
            await self._recognise()
            await self._bridge.open(wanted)
            self._connected, self._resend = True, False
        else:
            await self._bridge.configure(wanted)
        self._in_force = wanted

    async def _recognise(self) -> None:
        """A port that has vanished may come back as another's. A bridge with no identity is known by its ratio."""
        if self._port_was_lost and isinstance(self._bridge, Listens):
            try:
                if objection := self._memory.objection(await self._bridge.listen()):
                    raise StrangerError(objection, "bridge")
            except NoReplyError:
                pass  # off line, it may not talk until it is set up
        self._port_was_lost = False
