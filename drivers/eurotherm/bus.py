"""One Eurotherm controller's parameters, over Modbus or EI-Bisynch. Values are in the display's unit."""

import math
from functools import partial
from typing import Protocol, TypeVar

from drivers.errors import BadReplyError, NoReplyError, ReadBackError, RefusedError
from drivers.eurotherm import protocol
from drivers.eurotherm.protocol import EurothermDialect, Parameter, Word, Writable
from drivers.link import Link, Probe, Query
from drivers.protocols import bisynch
from drivers.protocols.modbus import Framing, ModbusClient

T = TypeVar("T")

_QUIET_S = 0.1


class Bus(Protocol):
    unit: int
    floats: bool  # values are not bound to the display's decimals

    def knows(self, name: Parameter | Word) -> bool:
        """Whether the dialect has an address for it."""

    async def read_word(self, name: Word) -> int: ...

    async def read(self, name: Parameter, decimals: int) -> float: ...

    async def write(self, name: Writable, value: float, decimals: int) -> None: ...


class ModbusBus:
    def __init__(self, link: Link, framing: Framing, unit: int, dialect: EurothermDialect) -> None:
        self.unit = unit
        self.floats = dialect.float_region
        self._link = link
        self._client = ModbusClient(link, framing, unit, dialect.timeout_s)
        self._dialect = dialect

    def knows(self, name: Parameter | Word) -> bool:
        return bool(self._dialect.register(name))

    async def read_word(self, name: Word) -> int:
        return (await self._read(name, self._dialect.register(name), 1))[0]

    async def read(self, name: Parameter, decimals: int) -> float:
        register = self._dialect.register(name)
        if not self.floats:
            return protocol.decode_scaled((await self._read(name, register, 1))[0], decimals)
        value = protocol.decode_float(await self._read(name, protocol.float_address(register), 2))
        if not math.isfinite(value):
            raise BadReplyError(f"unit {self.unit} gives {value} as its {name}", self._link.name)
        return value

    async def write(self, name: Writable, value: float, decimals: int) -> None:
        register = self._dialect.register(name)
        if self.floats:
            await self._client.write_registers(protocol.float_address(register), protocol.encode_float(value))
        elif (word := protocol.encode_scaled(value, decimals)) is not None:
            await self._client.write_registers(register, [word])
        else:
            raise ReadBackError(
                f"{value:g} does not fit a 16-bit register with {decimals} decimals; "
                "show fewer decimals, or use the float region",
                self._link.name,
            )

    async def _read(self, name: str, address: int, count: int) -> list[int]:
        try:
            return await self._client.read_registers(address, count)
        except RefusedError as error:
            keys = f"{name}_register" + (" and float_region" if count == 2 else "")
            raise RefusedError(f"{error} for register {address}; check the dialect's {keys}") from None


class BisynchBus:
    floats = False

    def __init__(self, link: Link, unit: int, dialect: EurothermDialect) -> None:
        self.unit = unit
        self._link = link
        self._dialect = dialect
        self._may_echo = True  # until a reply comes without one
        request = bisynch.read_request(unit, dialect.temperature_mnemonic)
        count = partial(bisynch.count_values, request=request)
        self._probe = Probe(request, count, dialect.timeout_s, _QUIET_S, dialect.gap_s)

    def knows(self, name: Parameter | Word) -> bool:
        return bool(self._dialect.mnemonic(name))

    async def read_word(self, name: Word) -> int:
        return int(await self._read(name))

    async def read(self, name: Parameter, decimals: int) -> float:
        return await self._read(name)

    async def write(self, name: Writable, value: float, decimals: int) -> None:
        dialect = self._dialect
        mnemonic, text = dialect.mnemonic(name), f"{value:z.{decimals}f}"
        request = bisynch.write_request(self.unit, mnemonic, text)
        complete = partial(bisynch.has_verdict, request=request)
        parse = partial(bisynch.parse_verdict, request=request)
        if not await self._ask(Query(request, complete, parse, dialect.timeout_s, dialect.gap_s)):
            raise RefusedError(f"unit {self.unit} answers NAK to {mnemonic} {text}", self._link.name)

    async def _read(self, name: Parameter | Word) -> float:
        dialect = self._dialect
        request = bisynch.read_request(self.unit, dialect.mnemonic(name))
        complete = partial(bisynch.has_value, request=request, may_echo=self._may_echo)

        def parse(received: bytes) -> tuple[float | None, bool]:
            return bisynch.parse_value(received, request), received.lstrip(b"\0").startswith(request)

        query = Query(request, complete, parse, dialect.timeout_s, dialect.gap_s)
        value, self._may_echo = await self._ask(query)
        if value is None:
            raise RefusedError(
                f"unit {self.unit} does not know {dialect.mnemonic(name)}; "
                f"check the dialect's {name}_mnemonic",
                self._link.name,
            )
        return value

    async def _ask(self, query: Query[T]) -> T:
        try:
            return (await self._link.query(query, self._probe))[0]
        except (NoReplyError, BadReplyError):
            return (await self._link.query(query, self._probe))[0]
