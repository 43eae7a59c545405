"""One Eurotherm control loop, in °C and K/min, with its writes counted and read back."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import TypeVar

from drivers.errors import BadReplyError, ReadBackError, RefusedError
from drivers.eurotherm import protocol
from drivers.eurotherm.bus import Bus
from drivers.eurotherm.protocol import EurothermDialect, Parameter, Scale, Word, Writable
from drivers.protocols.optional import OptionalQueries
from drivers.roles import FurnaceStatus

T = TypeVar("T")

MAX_WRITES = 2000  # a run needs some tens, and the memory lasts about 100 000
RESERVED_WRITES = 50  # beyond those, so that the furnace can still be cooled
_WRITE_ATTEMPTS = 2
_NO_VALUE = 0x8000  # what a controller gives for a parameter that it lacks
_PLAUSIBLE_C = (-100.0, 2100.0)


class Controller:
    def __init__(self, name: str, bus: Bus, dialect: EurothermDialect, offset_K: float) -> None:
        self.offset_K = offset_K
        self.optional = OptionalQueries(partial(bus.read, "temperature", 0))
        self.writes = 0
        self._link_name, self._name = name, f"unit {bus.unit}"
        self._bus = bus
        self._dialect = dialect
        self._own_limit_C: float | None = None  # the high limit as it was before we lowered it

    async def scale(self) -> Scale:
        """Asked every time: it can be changed at the panel, and no number carries its unit."""
        dialect = self._dialect
        unit = dialect.display_unit or await self._choice("unit", protocol.UNITS) or "C"
        decimals = dialect.float_decimals if self._bus.floats else dialect.display_decimals
        if decimals < 0:
            decimals = await self._bus.read_word("decimals")
            if not 0 <= decimals <= protocol.MAX_DECIMALS:
                raise BadReplyError(
                    f"{self._name} gives the unknown code {decimals} as its decimals", self._link_name
                )
        return Scale(unit, decimals)

    async def greet(self) -> None:
        await self._bus.read("temperature", 0)  # the one parameter that every model has
        await self.scale()

    async def identity(self) -> str | None:
        code = await self._if_known("identity", partial(self._bus.read_word, "identity"))
        return None if code is None else f"Eurotherm {code:04X}"

    async def temperature_C(self) -> float:
        await self._status_word()
        value_C = await self._read_C("temperature", await self.scale())
        if not _PLAUSIBLE_C[0] <= value_C <= _PLAUSIBLE_C[1]:
            raise BadReplyError(
                f"{self._name} gives an impossible temperature, {value_C:g} °C", self._link_name
            )
        return value_C

    async def status(self, cutout_C: float) -> FurnaceStatus:
        word, scale = await self._status_word(), await self.scale()
        step_K_per_min, decimals = await self._rate_scale(scale)
        return FurnaceStatus(
            setpoint_C=await self._read_C("setpoint", scale),
            resolution_K=scale.resolution_K,
            rate_K_per_min=round(await self._bus.read("rate", decimals) * step_K_per_min, 6) or None,
            cutout_C=cutout_C,
            tripped=bool(word & self._dialect.tripped_mask),
            power_percent=await self._if_known("output", partial(self._bus.read, "output", scale.decimals)),
            unit=scale.unit,
            program_running=bool(word & self._dialect.manual_mask),
            working_C=await self._if_known("working", partial(self._read_C, "working", scale)),
            slowest_K_per_min=round(step_K_per_min * 10.0**-decimals, 6),
            diverted=await self._diversion(),
        )

    async def _diversion(self) -> str | None:
        if await self._if_known("remote", partial(self._read_code, "remote")):
            return "its remote set-point"
        if selected := await self._if_known("select", partial(self._read_code, "select")):
            return f"its set-point {selected + 1}"
        return None

    async def _read_code(self, name: Word) -> int:
        if (code := await self._bus.read_word(name)) == _NO_VALUE:
            raise RefusedError(f"{self._name} has no {name}", self._link_name)
        return code

    async def has_limits(self) -> bool:
        return self._dialect.has_limits and (await self.optional.ask("limits", self.limits_C) is not None)

    async def keep_settings(self) -> Callable[[], Awaitable[None]]:
        scale = await self.scale()
        decimals = (await self._rate_scale(scale))[1]
        setpoint, rate = (
            await self._bus.read("setpoint", scale.decimals),
            await self._bus.read("rate", decimals),
        )

        async def put_back() -> None:
            await self.restore_limit()
            await self._ensure("setpoint", setpoint, scale.decimals, cools=True)
            await self._ensure("rate", rate, decimals, cools=True)

        return put_back

    async def limits_C(self) -> tuple[float, float]:
        scale = await self.scale()
        return await self._read_C("low_limit", scale), await self._read_C("high_limit", scale)

    async def ramp_to(self, setpoint_C: float, rate_K_per_min: float) -> None:
        scale = await self.scale()
        setpoint = round(scale.from_celsius(setpoint_C + self.offset_K), scale.decimals)
        step_K_per_min, decimals = await self._rate_scale(scale)
        rate = protocol.round_down(rate_K_per_min / step_K_per_min, decimals)
        if not rate:  # which would switch the ramp off
            raise ReadBackError(
                f"{self._name} cannot ramp as slowly as {rate_K_per_min:g} K/min; "
                "show more decimals, or set its rate per hour",
                self._link_name,
            )
        cools = setpoint < await self._bus.read("setpoint", scale.decimals)
        await self._ensure("rate", rate, decimals, cools)
        try:
            await self._ensure("setpoint", setpoint, scale.decimals, cools)
        except ReadBackError as error:
            if not await self.has_limits():
                raise
            low_C, high_C = await self.limits_C()
            raise ReadBackError(
                f"{error.what}; its set-point limits are {low_C:g} to {high_C:g} °C", self._link_name
            ) from None

    async def lower_limit(self, limit_C: float) -> bool:
        """Never above the laboratory's own limit. False if it must wait for a lower set-point."""
        scale = await self.scale()
        found_C = await self._read_C("high_limit", scale)
        own_C = found_C if self._own_limit_C is None else self._own_limit_C
        limit_C = min(limit_C + max(self.offset_K, 0.0), own_C)
        if limit_C == found_C:
            return True
        # The controller would clip its set-point, and perhaps cool in a step.
        if await self._read_C("setpoint", scale) > limit_C:
            return False
        self._own_limit_C = own_C
        limit = protocol.round_down(scale.from_celsius(limit_C) + 1e-5, scale.decimals)
        await self._ensure("high_limit", limit, scale.decimals)
        return True

    async def restore_limit(self) -> None:
        if self._own_limit_C is not None:
            scale = await self.scale()
            limit = round(scale.from_celsius(self._own_limit_C), scale.decimals)
            await self._ensure("high_limit", limit, scale.decimals)
            self._own_limit_C = None

    async def _ensure(self, name: Writable, value: float, decimals: int, cools: bool = False) -> None:
        attempts = 0
        while abs((shown := await self._bus.read(name, decimals)) - value) > 10.0**-decimals / 2:
            if attempts == _WRITE_ATTEMPTS:
                raise ReadBackError(
                    f"{self._name}: {name} was written as {value}, but reads back as {shown}", self._link_name
                )
            if self.writes >= MAX_WRITES + cools * RESERVED_WRITES:
                raise ReadBackError(
                    f"{self._name} has been written to {self.writes} times, and more would wear its memory",
                    self._link_name,
                )
            attempts += 1
            self.writes += 1
            try:
                await self._bus.write(name, value, decimals)
            except RefusedError as error:
                raise ReadBackError(f"{error.what}, so {name} is not {value}", self._link_name) from None

    async def rate_per(self) -> str:
        dialect = self._dialect
        return await self._choice("rate_unit", dialect.rate_units) or dialect.rate_per

    async def _rate_scale(self, scale: Scale) -> tuple[float, int]:
        """What a rate of 1 is in K/min, and the decimals of a rate."""
        per = await self.rate_per()
        if self._bus.floats:
            decimals = scale.decimals + (2 if per == "s" else 0)
        else:
            decimals = scale.decimals if self._dialect.rate_decimals < 0 else self._dialect.rate_decimals
        return scale.degree_K / protocol.MINUTES[per], decimals

    async def _read_C(self, name: Parameter, scale: Scale) -> float:
        return scale.to_celsius(await self._bus.read(name, scale.decimals))

    async def _status_word(self) -> int:
        word = await self._if_known("status", partial(self._bus.read_word, "status")) or 0
        if word & self._dialect.sensor_break_mask:
            raise BadReplyError(
                f"{self._name} reports a sensor break; check its thermocouple", self._link_name
            )
        return word

    async def _if_known(self, name: Parameter | Word, read: Callable[[], Awaitable[T]]) -> T | None:
        if not self._bus.knows(name):
            return None
        return await self.optional.ask(name, read)

    async def _choice(self, name: Word, choices: tuple[T, ...]) -> T | None:
        if (code := await self._if_known(name, partial(self._read_code, name))) is None:
            return None
        if not 0 <= code < len(choices):
            raise BadReplyError(f"{self._name} gives the unknown code {code} as its {name}", self._link_name)
        return choices[code]
