"""A bridge, from its description."""

import math
from contextlib import suppress

from drivers.described.description import Description
from drivers.described.fresh import FreshReadings
from drivers.described.line import DescribedLine, matches
from drivers.errors import BadReplyError, NoReplyError, ReadBackError, SettingError
from drivers.link import Link
from drivers.roles import BridgeSettings, Reading
from drivers.transports.clock import Clock

_READ_BACK_EVERY = 30
_ROUNDING = 1.0005  # a limit of 1.414 means √2


class DescribedBridge:
    def __init__(
        self, link: Link, clock: Clock, description: Description, max_current_mA: float, home: int
    ) -> None:
        assert description.reading
        self.current_by_hand = description.current is None
        self.highest_reading = description.reading.highest
        self._line = DescribedLine(link, clock, description)
        self._fresh, self._unchecked_readings = FreshReadings(self._line, clock, description), 0
        self._description = description
        self._reading = description.reading
        self._max_current_mA = max_current_mA
        self._home = home
        self._current_mA = BridgeSettings.current_mA
        self._in_force: tuple[int, float] | None = None
        self._connected = False
        self.select(None)

    @property
    def version(self) -> str | None:
        return self._line.version

    def validate(self, settings: BridgeSettings) -> None:
        current = self._description.current
        most_mA = min(self._max_current_mA, (current and current.highest_mA) or math.inf)
        if not 0 < settings.current_mA <= most_mA * _ROUNDING:
            raise SettingError(f"current_mA = {settings.current_mA:g} is above the limit of {most_mA:g} mA")
        if settings.check != "normal" or not 0.1 <= settings.bandwidth_Hz <= 0.5:
            raise SettingError(
                "it has no checks and no filter that a run can set: bandwidth_Hz must be 0.1 to 0.5"
            )
        self._current_commands(settings.current_mA)

    def _current_commands(self, current_mA: float) -> list[str]:
        if not (current := self._description.current):
            return []
        coded = [
            each for key, each in current.codes.items() if math.isclose(float(key), current_mA, rel_tol=0.005)
        ]
        if current.codes and not coded:
            raise SettingError(
                f"current_mA = {current_mA:g} is not available; choose from {', '.join(current.codes)}"
            )
        return coded[:1] or current.send

    def interval_s(self, settings: BridgeSettings) -> float:
        return self._reading.interval_s

    def select(self, channel: int | None) -> None:
        channel = self._home if channel is None else channel
        self._line.check_channel(channel)
        self._channel = channel

    async def listen(self) -> Reading:
        """Connect and read, changing no setting."""
        self._connected = False
        await self._line.connect(self._channel)
        # One that has said who it is may word its readings otherwise until it is set up.
        with suppress(*[BadReplyError] * bool(self._description.identity)):
            if latest := await self._fresh.latest(self._channel):
                return latest[0]
        raise NoReplyError("it has no reading before it is set up", self._line.link.name)

    async def open(self, settings: BridgeSettings) -> None:
        self.validate(settings)
        self._in_force, self._connected = None, False
        await self._line.connect(self._channel)
        self._connected = True
        await self._line.send(self._description.open, self._channel)
        await self.configure(settings)

    async def configure(self, settings: BridgeSettings) -> None:
        self.validate(settings)
        self._current_mA = settings.current_mA
        await self._bring_into_force()

    async def _bring_into_force(self) -> None:
        select, current, wanted = (
            self._description.select,
            self._description.current,
            (self._channel, self._current_mA),
        )
        if wanted == self._in_force:
            return
        # A write that fails or is cancelled may still have arrived, so meanwhile nothing is known.
        before, self._in_force = self._in_force, None
        if select and (not before or before[0] != self._channel):
            await self._line.send(select.send, self._channel, select.settle_s)
        if current:
            current_mA = round(self._current_mA, 6)
            commands = self._current_commands(current_mA)
            await self._line.send(
                commands, self._channel, current.settle_s, mA=current_mA, A=round(current_mA / 1e3, 9)
            )
        await self._read_back()
        self._fresh.begin_again()
        self._in_force = wanted

    async def _read_back(self) -> None:
        self._unchecked_readings = 0
        for setting in self._description.read_back:
            if not matches(
                setting, said := (await self._line.ask(setting, self._channel, str))[0], self._channel
            ):
                why = setting.otherwise or "a setting is not as it should be"
                raise ReadBackError(f"{why} ({setting.ask} gives {said[:40]!r})", self._line.link.name)

    async def read(self) -> Reading:
        await self._bring_into_force()
        self._unchecked_readings += 1
        if self._unchecked_readings > _READ_BACK_EVERY:  # someone may have been at the panel
            await self._read_back()
        return await self._fresh.next(self._channel)

    async def close(self) -> None:
        connected, self._connected = self._connected, False
        await self._line.close(connected, self._channel)
