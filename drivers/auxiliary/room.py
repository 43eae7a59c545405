"""Loggers of the room's temperature and humidity. Each is held for one reading only, so that benches can share it."""

import re

from drivers.errors import BadReplyError, NoReplyError, SettingError
from drivers.link import Link, Probe, Query
from drivers.roles import Air
from drivers.transports.clock import Clock

TIMEOUT_S, QUIET_S = 3.0, 0.3
_VALUE = rb" *= *([-+]?[0-9]+(?:\.[0-9]+)?|[*.]+) *"
_TEMPERATURE = re.compile(rb"(?:^|[\s>]|%RH)T" + _VALUE + rb"['\xb0]([CF])")
_HUMIDITY = re.compile(rb"(?:^|[\s>CF])RH" + _VALUE + rb"%")
_STAMPED = re.compile(rb"[01],([12]),([-+]?[0-9]+\.[0-9]+),([CF]),([0-9]+\.[0-9]+),%,((?:[0-9]+,){5}[0-9]+)")
_WITH_COMMAS = re.compile(rb"[^\r\n]*,[^\r\n]*(?=[\r\n])")


def _air(temperature: bytes, unit: bytes, humidity: bytes) -> Air:
    try:
        degrees, percent = float(temperature), float(humidity)
    except ValueError:
        raise BadReplyError("it reports a fault of its probe") from None
    t_C = round((degrees - 32) / 1.8, 3) if unit == b"F" else degrees
    if not (-10 <= t_C <= 60 and 0 <= percent <= 100):
        raise BadReplyError(f"{t_C:g} °C and {percent:g} % cannot be a room's; is its probe connected?")
    return Air(t_C, percent)


def _count_labelled(received: bytes) -> int:
    return min(len(_TEMPERATURE.findall(received)), len(_HUMIDITY.findall(received)))


def _parse_labelled(received: bytes) -> Air:
    temperature, unit = _TEMPERATURE.findall(received)[-1]
    return _air(temperature, unit, _HUMIDITY.findall(received)[-1])


class VaisalaPtu300:
    """Its owner chooses the order and the units of its reply, and those are left as they are."""

    def __init__(self, link: Link, clock: Clock, channel: int) -> None:
        if channel != 1:
            raise SettingError("channel: a PTU300 has one probe")
        self._link, self._clock = link, clock
        self._query = Query(b"SEND\r\n", _count_labelled, _parse_labelled, TIMEOUT_S)
        self._probe = Probe(self._query.request, _count_labelled, TIMEOUT_S, QUIET_S)

    async def read(self) -> Air:
        try:
            await self._link.open()
            await self._link.send(b"S\r\n")
            await self._clock.sleep(QUIET_S)
            return (await self._link.query(self._query, self._probe))[0]
        finally:
            await self._link.close()


def _count_stamped(received: bytes) -> int:
    return len(_WITH_COMMAS.findall(received))


class Fluke1620A:
    """Only its stamped reply says whether it is in °C or °F."""

    def __init__(self, link: Link, clock: Clock, channel: int) -> None:
        if channel not in (1, 2):
            raise SettingError(f"channel must be 1 or 2, not {channel}")
        self._link, self._channel, self._stamp = link, channel, b""
        self._query = Query(b"FETC? %d\r" % channel, _count_stamped, self._parse, TIMEOUT_S)
        self._probe = Probe(self._query.request, _count_stamped, TIMEOUT_S, QUIET_S)

    def _parse(self, received: bytes) -> tuple[Air, bytes]:
        found = _STAMPED.fullmatch(_WITH_COMMAS.findall(received)[-1].replace(b" ", b""))
        if not found or int(found[1]) != self._channel:
            raise BadReplyError(f"{received[-60:]!r} is not a stamped reading of channel {self._channel}")
        return _air(found[2], found[3], found[4]), found[5]

    async def read(self) -> Air:
        try:
            await self._link.open()
            await self._link.send(b"FORM:TDST:STAT 1\r")
            (air, stamp), _ = await self._link.query(self._query, self._probe)
        finally:
            await self._link.close()
        if self._stamp == stamp:
            raise NoReplyError("it has not measured since it was last asked", self._link.name)
        self._stamp = stamp
        return air
