"""A bridge with one input behind a scanner, which together act as a bridge with channels."""

from drivers.errors import NoReplyError
from drivers.roles import (
    Bridge,
    BridgeSettings,
    Listens,
    MayBeSetByHand,
    Reading,
    Scanner,
    highest_reading_of,
    version_of,
)


class SwitchedBridge:
    """A switch box gives no reply, so it is told again whenever the bridge is set up again."""

    def __init__(self, bridge: Bridge, scanner: Scanner, home: int) -> None:
        self.bridge = bridge
        self._scanner = scanner
        self._home = home
        self._switched: int | None = None
        self.select(None)

    @property
    def version(self) -> str | None:
        return version_of(self.bridge)

    @property
    def current_by_hand(self) -> bool:
        return isinstance(self.bridge, MayBeSetByHand) and self.bridge.current_by_hand

    @property
    def highest_reading(self) -> float:
        return highest_reading_of(self.bridge)

    async def listen(self) -> Reading:
        if not isinstance(self.bridge, Listens):
            raise NoReplyError("it is not read before it is set up")
        return await self.bridge.listen()

    def validate(self, settings: BridgeSettings) -> None:
        self.bridge.validate(settings)

    def interval_s(self, settings: BridgeSettings) -> float:
        return self.bridge.interval_s(settings)

    def select(self, channel: int | None) -> None:
        channel = self._home if channel is None else channel
        self._scanner.validate(channel)
        self._channel = channel

    async def open(self, settings: BridgeSettings) -> None:
        # The bridge first, so that no thermometer is switched to whatever current its panel had.
        self._switched = None
        await self.bridge.open(settings)
        await self._scanner.open()
        await self._switch()

    async def configure(self, settings: BridgeSettings) -> None:
        await self.bridge.configure(settings)

    async def read(self) -> Reading:
        await self._switch()
        return await self.bridge.read()

    async def close(self) -> None:
        try:
            await self.bridge.close()
        finally:
            await self._scanner.close()

    async def _switch(self) -> None:
        if (channel := self._channel) != self._switched:
            self._switched = None
            await self._scanner.switch_to(channel)
            self._switched = channel
