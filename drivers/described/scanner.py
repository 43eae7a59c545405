"""A switch box, from its description."""

from drivers.described.description import Description
from drivers.described.line import DescribedLine
from drivers.errors import SettingError
from drivers.link import Link
from drivers.transports.clock import Clock


class DescribedScanner:
    def __init__(
        self, link: Link, clock: Clock, description: Description, resistor: int | None = None
    ) -> None:
        """`resistor` is the channel of the standard, which is selected whenever the scanner is set up."""
        assert description.select
        channels = description.select_resistor.channels if description.select_resistor else []
        if resistor is not None and resistor not in channels:
            known = f"must be one of {', '.join(map(str, channels))}, not {resistor}"
            raise SettingError(
                f"resistor_channel {known if channels else 'needs [select_resistor] in its description'}"
            )
        self._resistor = resistor
        self._line = DescribedLine(link, clock, description)
        self._description = description
        self._select = description.select
        self._connected = False

    def validate(self, channel: int) -> None:
        self._line.check_channel(channel)

    async def open(self) -> None:
        self._connected = False
        await self._line.connect(0)
        self._connected = True
        await self._line.send(self._description.open, 0)
        if (select := self._description.select_resistor) and self._resistor is not None:
            await self._line.send(select.send, self._resistor, select.settle_s)

    async def switch_to(self, channel: int) -> None:
        self.validate(channel)
        await self._line.send(self._select.send, channel, self._select.settle_s)

    async def close(self) -> None:
        connected, self._connected = self._connected, False
        await self._line.close(connected, 0)
