"""Switched outputs: a serial port's RTS or DTR line, and a Modbus coil."""

from abc import ABC, abstractmethod

from drivers.errors import BadReplyError, NoReplyError, ReadBackError, SettingError
from drivers.link import Link
from drivers.protocols.modbus import ModbusClient


class _LinkedOutput(ABC):
    def __init__(self, link: Link, inverted: bool) -> None:
        self._link = link
        self._inverted = inverted
        self._attached = False

    @abstractmethod
    async def switch(self, on: bool) -> None: ...

    async def open(self) -> None:
        await self._link.attach(self)
        self._attached = True
        await self.switch(False)

    async def close(self) -> None:
        attached, self._attached = self._attached, False
        try:
            if attached:
                await self.switch(False)
        finally:
            await self._link.detach(self)


class LineOutput(_LinkedOutput):
    def __init__(self, link: Link, line: str, inverted: bool) -> None:
        super().__init__(link, inverted)
        self._line = line

    async def switch(self, on: bool) -> None:
        await self._link.send(f"{self._line}={on != self._inverted:d}\n".encode("ascii"))


class CoilOutput(_LinkedOutput):
    def __init__(self, link: Link, client: ModbusClient, coil: int, inverted: bool) -> None:
        if not 0 <= coil <= 0xFFFF:
            raise SettingError(f"coil must be from 0 to 65535, not {coil}")
        super().__init__(link, inverted)
        self._client = client
        self._coil = coil

    async def switch(self, on: bool) -> None:
        level = on != self._inverted
        try:
            await self._client.write_coil(self._coil, level)
        except (NoReplyError, BadReplyError):
            if not on:  # a relay box that has stopped answering may still hear
                await self._client.write_coil_unconfirmed(self._coil, level)
            raise
        if await self._client.read_coil(self._coil) != level:
            raise ReadBackError(
                f"coil {self._coil} was written as {level:d}, but reads back as {not level:d}",
                self._link.name,
            )
