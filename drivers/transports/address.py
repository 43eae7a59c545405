"""From an address in the station file to a transport."""

import re
import socket
from contextlib import suppress
from typing import Any
from weakref import WeakValueDictionary

from drivers.errors import LinkError, SettingError
from drivers.transports import prologix
from drivers.transports.clock import RealClock
from drivers.transports.line import SerialLine
from drivers.transports.prologix import Adapter, PrologixTransport
from drivers.transports.serial_lines import LineTransport
from drivers.transports.serial_port import Locator, SerialTransport, canonical_name
from drivers.transports.tcp import TcpTransport
from drivers.transports.transport import Transport
from drivers.transports.visa import VisaTransport

_TCP = re.compile(r"tcp://(?:\[([0-9a-f:.]+)\]|([\w.-]+)):([0-9]{1,5})", re.IGNORECASE)
_VISA_SOCKET = re.compile(
    r"TCPIP[0-9]*::(?:\[([0-9a-f:.]+)\]|([\w.-]+))::([0-9]{1,5})::SOCKET", re.IGNORECASE
)
_VISA_SERIAL = re.compile(r"ASRL(.+?)(?:::INSTR)?", re.IGNORECASE)
_GPIB = re.compile(r"GPIB([0-9]*)::([0-9]+)(?:::([0-9]+))?(?:::INSTR)?", re.IGNORECASE)
_SERIAL = re.compile(r"(\\\\\.\\)?COM[0-9]+|/.+|usb:\S+", re.IGNORECASE)
_PROLOGIX = re.compile(r"prologix:(?://(\[[0-9a-f:.]+\]|[\w.-]+)(:[0-9]+)?|(.+))/([0-9]{1,2})", re.IGNORECASE)
_adapters: WeakValueDictionary[tuple[str, SerialLine], Adapter] = WeakValueDictionary()


def behind_adapter(address: str) -> tuple[str, int] | None:
    """The adapter's own address, and the instrument's on its bus."""
    if not address.lower().startswith("prologix:"):
        return None
    found = _PROLOGIX.fullmatch(address)
    if not found or int(found[4]) > 30 or (found[3] and not _SERIAL.fullmatch(found[3])):
        raise SettingError(
            f"address {address!r} must be like prologix://HOST:1234/4 or prologix:COM3/4, "
            "where 4 is the GPIB address, from 0 to 30"
        )
    return found[3] or f"tcp://{found[1]}{found[2] or f':{prologix.PORT}'}", int(found[4])


def is_serial(address: str) -> bool:
    return bool(_SERIAL.fullmatch(address) or _VISA_SERIAL.fullmatch(address))


def transport_for(address: str, *, baud: int, visa_library: str = "", **framing: Any) -> Transport:
    """Nothing is opened. `baud`, and the other fields of a SerialLine, matter to serial ports only."""
    line = SerialLine(baud, **framing)
    # A bridge and its scanner are on one adapter, which takes one client.
    if behind := behind_adapter(address):
        adapter = Adapter(transport_for(behind[0], baud=baud, **framing), RealClock())
        key = behind[0].lower(), line if is_serial(behind[0]) else SerialLine()
        return PrologixTransport(_adapters.setdefault(key, adapter), behind[1])
    if address.lower().startswith("tcp://"):
        match = _TCP.fullmatch(address)
        if not match or not 0 < int(match[3]) < 65_536:
            raise SettingError(f"address {address!r} must be tcp://HOST:PORT, with a port from 1 to 65535")
        return TcpTransport(match[1] or match[2], int(match[3]))
    is_visa = "::" in address
    if not is_visa and not _SERIAL.fullmatch(address):
        raise SettingError(
            f"address {address!r} is not understood; write it like GPIB0::4::INSTR, COM3, "
            "/dev/ttyUSB0, usb:SERIALNUMBER, tcp://HOST:PORT, prologix://HOST:PORT/4 or prologix:COM3/4"
        )
    if baud <= 0 and (not is_visa or address.upper().startswith("ASRL")):
        raise SettingError(f"baud must be positive, not {baud}")
    if is_visa:
        return VisaTransport(address, line, visa_library)
    return SerialTransport(address, line)


def line_transport_for(address: str, *, idle_high: bool = False) -> Transport:
    """A serial port's RTS and DTR lines. Nothing is opened."""
    if "::" in address or not _SERIAL.fullmatch(address):
        raise SettingError(
            f"address {address!r} has no RTS or DTR line; write it like COM3, /dev/ttyUSB0 "
            "or usb:SERIALNUMBER"
        )
    return LineTransport(address, idle_high)


def spellings_of(address: str) -> set[str]:
    """Names for what an address leads to. Two addresses of one instrument have at least one in common."""
    with suppress(SettingError):  # it is refused when its transport is made
        if behind := behind_adapter(address):
            address = behind[0]  # one program has the adapter, and so its whole bus
    if serial := _VISA_SERIAL.fullmatch(address):
        address = f"COM{int(serial[1])}" if serial[1].isdigit() else serial[1]
    if gpib := _GPIB.fullmatch(address):
        return {
            "gpib:"
            + ":".join(str(int(part)) for part in (gpib[1] or 0, gpib[2], gpib[3]) if part is not None)
        }
    if tcp := _TCP.fullmatch(address) or _VISA_SOCKET.fullmatch(address):
        return {f"tcp:{host}:{int(tcp[3])}" for host in _hosts(tcp[1] or tcp[2])}
    if not _SERIAL.fullmatch(address):
        return {re.sub(r"^([a-z]+)::", r"\g<1>0::", address.lower()).removesuffix("::instr")}
    names = {address}
    with suppress(LinkError, OSError):  # an adapter that is absent is refused when it is opened
        names.add(Locator(address).locate())
    return set(map(canonical_name, names))


def _hosts(name: str) -> set[str]:
    try:
        return {name.lower(), *(str(found[4][0]) for found in socket.getaddrinfo(name, None))}
    except (OSError, UnicodeError):
        return {name.lower()}
