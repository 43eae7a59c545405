"""A bridge, from its description."""

import math
import re

from drivers.described.description import Description
from drivers.described.line import DescribedLine
from drivers.errors import BadReplyError, NoReplyError, SettingError
from drivers.link import Link
from drivers.roles import Balance, BridgeSettings, Reading
from drivers.transports.clock import Clock

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")
_LOOKS = 8  # for a fresh reading, a quarter of its interval apart
_ROUNDING = 1.0005  # a limit of 1.414 means √2


class DescribedBridge:
    def __init__(
        self, link: Link, clock: Clock, description: Description, max_current_mA: float, home: int
    ) -> None:
        assert description.reading
        self.current_by_hand = description.current is None
        self.highest_reading = description.reading.highest
        self._line = DescribedLine(link, clock, description)
        self._clock = clock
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
        return await self._ask()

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
        self._in_force = wanted

    async def read(self) -> Reading:
        await self._bring_into_force()
        await self._await_fresh()
        valid = self._description.valid
        sound = not valid or re.fullmatch(valid.reply, (await self._line.ask(valid, self._channel, str))[0])
        reading = await self._ask()
        return reading if sound else reading._replace(balance="error")

    async def _await_fresh(self) -> None:
        if not (fresh := self._description.fresh):
            return
        for _ in range(_LOOKS):
            if re.fullmatch(fresh.reply, (await self._line.ask(fresh, self._channel, str))[0]):
                return
            await self._clock.sleep(self._reading.interval_s / 4)
        raise NoReplyError(
            f"no new reading comes; is it measuring on channel {self._channel}?", self._line.link.name
        )

    async def _ask(self) -> Reading:
        (text, value, balance), t_s = await self._line.ask(self._reading, self._channel, self._parse)
        return Reading(t_s, text, value, balance)

    def _parse(self, line: str) -> tuple[str, float, Balance]:
        reading = self._reading
        found = re.fullmatch(reading.reply, line)
        if not found or not _NUMBER.fullmatch(text := (found["value"] or "").strip()):
            raise BadReplyError(f"{line[:60]!r} is not a reading such as {reading.example!r}")
        if not abs(float(text)) <= reading.highest:
            return text, min(float(text), reading.highest), "error"
        return text, float(text), reading.flags.get(found["flag"], "error") if reading.flags else "balanced"

    async def close(self) -> None:
        connected, self._connected = self._connected, False
        await self._line.close(connected, self._channel)
