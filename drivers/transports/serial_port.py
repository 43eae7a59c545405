"""A serial port through pyserial: held exclusively, and followed by its USB serial number."""

import os
import re
from contextlib import suppress
from typing import TYPE_CHECKING

from drivers.errors import LinkError
from drivers.transports.line import SerialLine
from drivers.transports.threaded import IO_TIMEOUT_S, MAX_DRAIN_BYTES, POLL_S, ThreadedTransport

if TYPE_CHECKING:
    import serial

USB_PREFIX = "usb:"


class SerialTransport(ThreadedTransport):
    def __init__(self, address: str, line: SerialLine) -> None:
        locator = Locator(address)
        super().__init__(address, lambda: SerialPort(locator, line))


class Locator:
    """Finds the adapter's present name. Once its serial number is known, only that is trusted:
    the old name may by now belong to another furnace."""

    def __init__(self, address: str) -> None:
        by_number = address.lower().startswith(USB_PREFIX)
        self._name = "" if by_number else address
        self._number = address[len(USB_PREFIX) :] if by_number else None

    def locate(self) -> str:
        if self._number is None:
            return self._name
        try:
            numbers = _serial_numbers()
        except Exception as error:  # each system's listing fails in ways of its own
            raise LinkError(
                f"the ports cannot be listed, so {USB_PREFIX}{self._number} cannot be found: {error}"
            ) from None
        names = [name for name, number in numbers.items() if number.lower() == self._number.lower()]
        names = names or [name for name, number in numbers.items() if _alike(number, self._number)]
        if len(names) == 1:
            return names[0]
        if not names:
            present = ", ".join(f"{USB_PREFIX}{number} ({name})" for name, number in numbers.items())
            raise LinkError(f"no USB adapter has the serial number {self._number}; found {present or 'none'}")
        # The ports of a multi-port adapter share one number.
        if any(_same_port(name, self._name) for name in names):
            return self._name
        raise LinkError(f"{', '.join(names)} share the serial number {self._number}; give the port's name")

    def remember(self, opened: str) -> None:
        if self._number is None:
            with suppress(Exception):  # a port that opens is usable, even where the ports cannot be listed
                numbers = _serial_numbers()
                self._number = next((numbers[name] for name in numbers if _same_port(name, opened)), None)


def _alike(first: str, second: str) -> bool:
    """On Windows, FTDI's driver adds a letter for the port to the serial number."""
    shorter, longer = sorted((first.upper(), second.upper()), key=len)
    return re.fullmatch(re.escape(shorter) + "[A-H]", longer) is not None


def canonical_name(name: str) -> str:
    """Only a path is resolved: Windows does that by opening it, which a COM port may refuse."""
    return os.path.realpath(name) if name.startswith("/") else name.lower().removeprefix("\\\\.\\")


def as_port_takes(name: str, line: SerialLine) -> SerialLine:
    """A pseudo-terminal passes whole bytes, and may refuse a parity."""
    is_pseudo = re.fullmatch(r"/dev/(pts/|ttys)[0-9]+", canonical_name(name))
    return line._replace(data_bits=8, parity="none") if is_pseudo else line


def _serial_numbers() -> dict[str, str]:
    from serial.tools import list_ports

    return {port.device: port.serial_number for port in list_ports.comports() if port.serial_number}


def _same_port(first: str, second: str) -> bool:
    return canonical_name(first) == canonical_name(second)


class SerialPort:
    def __init__(self, locator: Locator, line: SerialLine) -> None:
        self._locator = locator
        self._line = line
        self._to_close: list[serial.Serial] = []

    def open(self) -> None:
        name = self._locator.locate()
        self._serial = self._connect(name)
        self._to_close.append(self._serial)
        self._locator.remember(name)

    def _connect(self, name: str) -> "serial.Serial":
        import serial

        line = as_port_takes(name, self._line)
        return serial.Serial(
            name,
            line.baud,
            bytesize=line.data_bits,
            parity=line.parity[0].upper(),
            stopbits=line.stop_bits,
            xonxoff=line.flow_control == "xon-xoff",
            rtscts=line.flow_control == "rts-cts",
            dsrdtr=line.flow_control == "dtr-dsr",
            timeout=POLL_S,
            write_timeout=IO_TIMEOUT_S,
            exclusive=True,
        )

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def read(self, timeout_s: float) -> bytes:
        # The port's time-out stays at POLL_S: changing it reprograms the UART, which can drop bytes.
        first = self._serial.read(1)
        return first and first + self.drain()

    def drain(self) -> bytes:
        data = b""
        while len(data) < MAX_DRAIN_BYTES and (waiting := self._serial.in_waiting):
            data += self._serial.read(waiting)
        return data

    def clear(self) -> None:
        """RS-232 has no device clear."""

    def close(self) -> None:
        if self._to_close:
            self._to_close.pop().close()
