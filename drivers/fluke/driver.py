"""The Fluke (Hart Scientific) 9114, 9115 and 9116 fixed-point furnaces, and the 7108 bath."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TypeVar

from drivers.errors import BadReplyError, NoReplyError, ReadBackError, SettingError
from drivers.fluke import protocol
from drivers.link import Link, Query
from drivers.protocols.optional import OptionalQueries
from drivers.roles import FurnaceStatus

T = TypeVar("T")

_SCAN_START_K = 1.0
_WRITE_ATTEMPTS = 2  # a garbled write can leave a wrong value in force, so it is worth repeating


class FlukeFurnace:
    cutout_on_bus = True

    def __init__(
        self,
        link: Link,
        dialect: protocol.FlukeDialect,
        range_C: tuple[float, float],
        working_from_C: float | None = None,
        warm_up: tuple[float, float] | None = None,
    ) -> None:
        """`warm_up` is a temperature, and the fastest that the maker lets it be heated below that."""
        self.warm_up = warm_up
        self.lowest_working_C = range_C[0] if working_from_C is None else working_from_C
        self.version: str | None = None  # the model and firmware, once open
        self._link = link
        self._dialect = dialect
        self._range_C = range_C
        self._queries = protocol.Queries(dialect)
        self._probe = self._queries.probe
        self.optional = OptionalQueries(self._prove_alive)
        self.usual_word: str | None = None  # that the cut-out gave when it was first asked
        self._has_ramp: bool | None = None
        self._writing = asyncio.Lock()  # keeps one ramp's rate from meeting another's set-point

    @property
    def range_C(self) -> tuple[float, float]:
        return self._range_C

    @property
    def rate_range_K_per_min(self) -> tuple[float, float]:
        return protocol.RATE_RANGE_K_PER_MIN

    async def open(self) -> None:
        await self._link.open()
        self.version = await self._ask_optional("*ver", self._queries.version)
        if self.version:
            self._probe = self._queries.probe

    async def temperature_C(self) -> float:
        return (await self._ask(self._queries.temperature)).value

    async def status(self) -> FurnaceStatus:
        queries = self._queries
        setpoint = await self._ask(queries.setpoint)
        has_ramp = await self._can_ramp()
        rate = await self._ask(queries.rate) if has_ramp and await self._ask(queries.scan) else None
        cutout = await self._ask(queries.cutout)
        power_percent = await self._ask_optional("po", queries.power)
        return FurnaceStatus(
            setpoint_C=setpoint.value,
            resolution_K=setpoint.resolution,
            rate_K_per_min=None if rate is None else rate.value,
            cutout_C=cutout.limit.value,
            tripped=self._is_tripped(cutout),
            power_percent=power_percent,
            unit=setpoint.unit,
            program_running=bool(
                self._dialect.has_program and await self._ask_optional("pc", queries.program)
            ),
            has_ramp=has_ramp,
        )

    async def _can_ramp(self) -> bool:
        if self._has_ramp is None:
            self._has_ramp = (
                self._dialect.has_ramp
                and await self._ask_optional("sc", self._queries.scan) is not None
                and await self._ask_optional("sr", self._queries.rate) is not None
            )
        return self._has_ramp

    def _is_tripped(self, cutout: protocol.Cutout) -> bool:
        """A word that we do not know counts once it has changed."""
        self.usual_word = cutout.word if self.usual_word is None else self.usual_word
        return cutout.word == self._dialect.tripped_word.lower() or cutout.word not in (
            "in",
            "",
            self.usual_word,
        )

    async def set_cutout(self, cutout_C: float) -> float:
        limits_C = max(self._range_C[0], 0.0), self._range_C[1] + protocol.CUTOUT_HEADROOM_K
        _check_range("cut-out", cutout_C, limits_C, "°C")
        text = protocol.format_down(cutout_C, self._dialect.cutout_decimals)
        async with self._writing:
            await self._ensure_celsius()
            return await self._write_cutout(text)

    async def _write_cutout(self, text: str) -> float:
        cutout = self._queries.cutout
        limit = Query(cutout.request, cutout.complete, lambda raw: cutout.parse(raw).limit, cutout.timeout_s)
        return await self._write_number("cut-out", self._dialect.cutout_command, text, limit)

    async def ramp_to(self, setpoint_C: float, rate_K_per_min: float) -> None:
        _check_range("set-point", setpoint_C, self.range_C, "°C")
        _check_range("rate", rate_K_per_min, self.rate_range_K_per_min, "K/min")
        queries = self._queries
        rate = protocol.format_down(rate_K_per_min, 1)
        setpoint = f"{setpoint_C:z.{self._dialect.setpoint_decimals}f}"
        async with self._writing:
            await self._ensure_celsius()
            if await self._can_ramp():
                if not (await self._ask(queries.rate)).shows(float(rate)):
                    await self._write_number("rate", "sr", rate, queries.rate)
                if not await self._ask(queries.scan):
                    await self._start_scan(setpoint_C)
            await self._write_number("set-point", "s", setpoint, queries.setpoint)

    async def _start_scan(self, setpoint_C: float) -> None:
        """A scan may start from the old set-point, which after a power cut is far from the temperature."""
        old_C = (await self._ask(self._queries.setpoint)).value
        # Between the old set-point and the new, so that a wrong reading can do no harm.
        start_C = sorted((old_C, await self.temperature_C(), setpoint_C))[1]
        if abs(start_C - old_C) > _SCAN_START_K:
            text = f"{start_C:z.{self._dialect.setpoint_decimals}f}"
            await self._write_number("set-point", "s", text, self._queries.setpoint)
        await self._ensure("sc", "on", self._queries.scan, True, "the scan stays off")

    async def keep_settings(self) -> Callable[[], Awaitable[None]]:
        """Returns what puts every setting back as it is now. For a check near room temperature."""
        queries, status = self._queries, await self.status()
        rate = await self._ask(queries.rate) if status.has_ramp else None

        async def put_back() -> None:
            async with self._writing:
                await self._ensure_celsius()
                decimals = min(self._dialect.setpoint_decimals, round(-math.log10(status.resolution_K)))
                await self._write_number(
                    "set-point", "s", f"{status.setpoint_C:z.{decimals}f}", queries.setpoint
                )
                if rate:
                    await self._write_number("rate", "sr", f"{max(rate.value, 0.1):.1f}", queries.rate)
                    scans = status.rate_K_per_min is not None
                    await self._ensure(
                        "sc", "on" if scans else "of", queries.scan, scans, "the scan stays as it is"
                    )
                await self._write_cutout(f"{status.cutout_C:.{self._dialect.cutout_decimals}f}")
                await self._ensure("u", status.unit.lower(), self._unit(), status.unit, "the unit stays °C")

        return put_back

    async def reset_cutout(self) -> None:
        async with self._writing:
            await self._link.send(protocol.encode_write(self._dialect.cutout_command, "r"))
            if self._is_tripped(await self._ask(self._queries.cutout)):
                raise ReadBackError("the cut-out stays tripped; let the furnace cool", self._link.name)

    async def close(self) -> None:
        await self._link.close()

    async def _ask(self, query: Query[T]) -> T:
        try:
            return (await self._link.query(query, self._probe))[0]
        except (NoReplyError, BadReplyError):
            return (await self._link.query(query, self._probe))[0]

    async def _ask_optional(self, name: str, query: Query[T]) -> T | None:
        return await self.optional.ask(name, partial(self._ask, query))

    async def _prove_alive(self) -> None:
        if not self.version:  # the usual probe may be the very question that it lacks
            self._probe = self._queries.plain_probe
        await self._ask(self._queries.setpoint)

    async def _ensure_celsius(self) -> None:
        # Asked every time: anyone can change the unit at the panel, and numbers are written without one.
        await self._ensure("u", "c", self._unit(), "C", "the unit stays °F")

    def _unit(self) -> Query[str]:
        """Not every model answers `u`, but each names the unit of its set-point."""
        asked = self._queries.setpoint
        return Query(asked.request, asked.complete, lambda raw: asked.parse(raw).unit, asked.timeout_s)

    async def _ensure(self, name: str, value: str, query: Query[T], wanted: T, complaint: str) -> None:
        if await self._ask(query) == wanted:
            return
        for _ in range(_WRITE_ATTEMPTS):
            await self._link.send(protocol.encode_write(name, value))
            if await self._ask(query) == wanted:
                return
        raise ReadBackError(f"{complaint} after {name}={value}", self._link.name)

    async def _write_number(self, what: str, name: str, text: str, query: Query[protocol.Quantity]) -> float:
        for _ in range(_WRITE_ATTEMPTS):
            await self._link.send(protocol.encode_write(name, text))
            shown = await self._ask(query)
            if shown.shows(float(text)):
                return shown.value
            if shown.unit != "C":
                await self._ensure_celsius()
        raise ReadBackError(
            f"the {what} was written as {text}, but reads back as {shown.value:.7g}", self._link.name
        )


def _check_range(what: str, value: float, limits: tuple[float, float], unit: str) -> None:
    low, high = limits
    if not low <= value <= high:
        raise SettingError(f"a {what} of {value} {unit} is outside the furnace's {low:g} to {high:g} {unit}")
