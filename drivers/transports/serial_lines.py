"""A serial port used for its RTS and DTR lines alone. A write such as b"RTS=1\\n" sets a pin."""

import re
import sys
from typing import TYPE_CHECKING

from drivers.errors import LinkError
from drivers.transports.line import SerialLine
from drivers.transports.serial_port import Locator, SerialPort
from drivers.transports.threaded import POLL_S, ThreadedTransport

if TYPE_CHECKING:
    import serial

_COMMAND = re.compile(rb"(RTS|DTR)=([01])\n")


class LineTransport(ThreadedTransport):
    def __init__(self, address: str, idle_high: bool) -> None:
        locator = Locator(address)
        super().__init__(address, lambda: _LinePort(locator, idle_high))


class _LinePort(SerialPort):
    def __init__(self, locator: Locator, idle_high: bool) -> None:
        super().__init__(locator, SerialLine())  # no data is sent, so any rate would do
        self._idle_high = idle_high

    def open(self) -> None:
        super().open()
        if sys.platform != "win32":
            import termios

            # Hanging up drops both lines at close: safe if they idle low, but "on" if they idle high.
            modes = termios.tcgetattr(self._serial.fileno())
            modes[2] = modes[2] & ~termios.HUPCL if self._idle_high else modes[2] | termios.HUPCL
            termios.tcsetattr(self._serial.fileno(), termios.TCSANOW, modes)

    def _connect(self, name: str) -> "serial.Serial":
        import serial

        # Made closed, since pyserial would otherwise raise both lines as it opens.
        port = serial.Serial(None, self._line.baud, timeout=POLL_S, exclusive=True)
        port.rts = port.dtr = self._idle_high
        port.port = name
        port.open()
        return port

    def write(self, data: bytes) -> None:
        match = _COMMAND.fullmatch(data)
        if not match:
            raise LinkError(f"{data!r} does not set RTS or DTR")
        if match[1] == b"RTS":
            self._serial.rts = match[2] == b"1"
        else:
            self._serial.dtr = match[2] == b"1"
