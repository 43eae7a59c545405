"""A furnace with a Eurotherm 2000, 3200 or 3500 controller, and up to two more for its end zones."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace

from drivers.errors import InstrumentError, RefusedError, SettingError
from drivers.eurotherm.bus import BisynchBus, Bus, ModbusBus
from drivers.eurotherm.controller import Controller
from drivers.eurotherm.protocol import EurothermDialect
from drivers.link import Link
from drivers.roles import FurnaceOptions, FurnaceStatus

LOWEST_SETPOINT_C = 20.0
_ZONE_AHEAD_K = 2.0


class EurothermFurnace:
    cutout_on_bus = False
    lowest_working_C = LOWEST_SETPOINT_C
    rate_range_K_per_min = (0.1, 99.9)

    def __init__(self, link: Link, dialect: EurothermDialect, options: FurnaceOptions) -> None:
        if options.max_C is None:
            raise SettingError("give max_C, the furnace's rating")
        loops = [(options.unit, 0.0), *options.zones]
        self.range_C = LOWEST_SETPOINT_C, options.max_C - max(offset_K for _, offset_K in loops)
        self.version: str | None = None  # its model's code, if it tells
        self._link = link
        self._dialect = dialect
        self._controllers = [
            Controller(link.name, _bus(link, options, unit, dialect), dialect, offset_K)
            for unit, offset_K in loops
        ]
        self._main = self._controllers[0]
        self.optional = self._main.optional
        self._disowned = False
        self._cutout_C: float | None = None
        self._unlimited: list[Controller] = []  # whose high limit is still to be lowered
        self._writing = asyncio.Lock()  # keeps one ramp's rate from meeting another's set-point

    @property
    def writes(self) -> int:
        """To all of its controllers, since it was made."""
        return sum(controller.writes for controller in self._controllers)

    async def open(self) -> None:
        await self._link.attach(self)
        for controller in self._controllers:
            await controller.greet()
        self.version, self._disowned = await self._main.identity(), False

    def disown(self) -> None:
        """Another furnace may be on the line, so closing must put nothing back."""
        self._disowned = True

    async def rate_per(self) -> str:
        """The unit of time that its ramp is taken to be in."""
        return await self._main.rate_per()

    async def keep_settings(self) -> Callable[[], Awaitable[None]]:
        """Returns what puts every setting back as it is now."""
        kept = [await controller.keep_settings() for controller in self._controllers]

        async def put_back() -> None:
            self._cutout_C, self._unlimited = None, []
            for each in kept:
                await each()

        return put_back

    async def temperature_C(self) -> float:
        return await self._main.temperature_C()

    async def limits_C(self) -> tuple[float, float]:
        """The main controller's set-point limits, or the furnace's range if it has none."""
        return await self._main.limits_C() if await self._main.has_limits() else self.range_C

    async def status(self) -> FurnaceStatus:
        """Of the main controller, but for whatever is amiss in a zone."""
        cutout_C = (await self.limits_C())[1] if self._cutout_C is None else self._cutout_C
        main = status = await self._main.status(cutout_C)
        for controller in self._controllers[1:]:
            zone = await controller.status(cutout_C)
            implied_C = zone.setpoint_C - controller.offset_K
            strayed = abs(implied_C - main.setpoint_C) > (main.resolution_K + zone.resolution_K) / 2 + 1e-4
            rates = status.rate_K_per_min, zone.rate_K_per_min
            status = replace(
                status,
                setpoint_C=implied_C if strayed else status.setpoint_C,
                resolution_K=max(status.resolution_K, zone.resolution_K),
                rate_K_per_min=max(rates[0], rates[1]) if rates[0] and rates[1] else None,
                tripped=status.tripped or zone.tripped,
                program_running=status.program_running or zone.program_running,
                diverted=status.diverted or zone.diverted,
                working_C=_furthest(status, zone, controller.offset_K),
            )
        return status

    async def set_cutout(self, cutout_C: float) -> float:
        """The cut-out itself is off the bus. The set-point high limit is a second defence."""
        if not LOWEST_SETPOINT_C <= cutout_C < float("inf"):
            raise SettingError(f"a cut-out of {cutout_C} °C is outside the furnace's range")
        async with self._writing:
            if self._dialect.lowers_high_limit:
                self._unlimited = [each for each in self._controllers if await each.has_limits()]
            await self._lower_limits(cutout_C)
            self._cutout_C = cutout_C
        return cutout_C

    async def ramp_to(self, setpoint_C: float, rate_K_per_min: float) -> None:
        for what, value, (low, high), unit in (
            ("set-point", setpoint_C, self.range_C, "°C"),
            ("rate", rate_K_per_min, self.rate_range_K_per_min, "K/min"),
        ):
            if not low <= value <= high:
                raise SettingError(
                    f"a {what} of {value} {unit} is outside the furnace's {low:g} to {high:g} {unit}"
                )
        async with self._writing:
            failures = []
            for controller in self._controllers:
                try:
                    await controller.ramp_to(setpoint_C, rate_K_per_min)
                except InstrumentError as error:  # one dead zone must not keep the others hot
                    failures.append(error)
            if failures:
                raise failures[0]
            if self._cutout_C is not None:
                await self._lower_limits(self._cutout_C)

    async def reset_cutout(self) -> None:
        raise RefusedError("the cut-out is a separate unit; reset it at the furnace", self._link.name)

    async def close(self) -> None:
        try:
            # Otherwise a run with tin would bar the next with zinc. A limit left low is safe.
            for controller in () if self._disowned else self._controllers:
                with suppress(InstrumentError):  # one dead zone must not keep the others' limits low
                    await controller.restore_limit()
        finally:
            await self._link.detach(self)

    async def _lower_limits(self, limit_C: float) -> None:
        self._unlimited = [each for each in self._unlimited if not await each.lower_limit(limit_C)]


def _furthest(status: FurnaceStatus, zone: FurnaceStatus, offset_K: float) -> float | None:
    """The working set-point that is nearest its target, so that one zone's runaway ramp shows."""
    if status.working_C is None or zone.working_C is None:
        return status.working_C
    ahead_K = abs(status.working_C - status.setpoint_C) - abs(zone.working_C - zone.setpoint_C)
    return zone.working_C - offset_K if ahead_K > _ZONE_AHEAD_K else status.working_C


def _bus(link: Link, options: FurnaceOptions, unit: int, dialect: EurothermDialect) -> Bus:
    if options.protocol == "bisynch":
        return BisynchBus(link, unit, dialect)
    return ModbusBus(link, "tcp" if options.protocol == "modbus-tcp" else "rtu", unit, dialect)
