"""A VISA resource through pyvisa: a message-based bus such as GPIB, a raw socket, or a serial port."""

import atexit
import math
import select
import socket
import threading
import time
import warnings
from collections.abc import Callable
from typing import Any

from drivers.errors import LinkError
from drivers.transports.line import SerialLine
from drivers.transports.serial_port import as_port_takes
from drivers.transports.threaded import IO_TIMEOUT_S, MAX_DRAIN_BYTES, POLL_S, ThreadedTransport

_CHUNK_BYTES = 1024
_SERIAL_NAP_S = 0.002
_NO_LIBRARY = ("install", "VI_ERROR_LIBRARY_NFOUND", "No class registered")
_GPIB_CURE = (
    "no GPIB library is installed. Install the VISA library of the GPIB card's maker (NI-VISA with "
    "NI-488.2, or Keysight IO Libraries), or on Linux install linux-gpib and the gpib-ctypes package"
)
# pyvisa keeps one manager for each library, and makes it without a lock of its own.
_loading = threading.Lock()


class VisaTransport(ThreadedTransport):
    def __init__(self, address: str, line: SerialLine, library: str = "") -> None:
        super().__init__(address, lambda: _VisaPort(address, line, library))


def resource_manager(library: str) -> Any:
    # The back ends warn of every optional library that they lack; what matters is raised.
    warnings.filterwarnings("ignore", module=r"(pyvisa|pyvisa_py|gpib_ctypes)(\.|$)")
    with _loading:
        try:
            import pyvisa

            manager = pyvisa.ResourceManager(library)
        except Exception as error:
            raise LinkError(
                f"the VISA library {f'{library!r} ' if library else ''}cannot be loaded. Install it, "
                'or set visa_library to its path, or to "@py" for the built-in pyvisa-py'
            ) from error
    # At exit pyvisa would close every resource from the main thread, a hung one included.
    if handler := getattr(manager, "_atexit_handler", None):
        atexit.unregister(handler)
    return manager


class _VisaPort:
    def __init__(self, address: str, line: SerialLine, library: str) -> None:
        self._address = address
        self._line = line
        self._library = library
        self._is_serial = address.upper().startswith("ASRL")
        self._is_stream = self._is_serial or address.upper().endswith("::SOCKET")
        self._to_close: list[Any] = []

    def open(self) -> None:
        manager = resource_manager(self._library)
        try:
            self._resource = manager.open_resource(self._address, open_timeout=int(IO_TIMEOUT_S * 1000))
        except Exception as error:
            lacks_library = any(sign in str(error) for sign in _NO_LIBRARY)
            if lacks_library and self._address.upper().startswith("GPIB"):
                raise LinkError(_GPIB_CURE) from error
            raise
        self._to_close.append(self._resource)
        if self._is_serial:
            self._frame(as_port_takes(self._address[len("ASRL") :].split("::")[0], self._line))
        if self._is_stream:
            # Set once: on a serial port each change reprograms the UART, which can damage what is being sent.
            self._resource.timeout = IO_TIMEOUT_S * 1000
            self.drain()  # pyvisa-py reports a refused connection only when it is first used
        else:
            self._resource.read_termination = "\n"  # in case a reply comes without EOI

    def _frame(self, line: SerialLine) -> None:
        from pyvisa.constants import ControlFlow, Parity, StopBits

        resource = self._resource
        resource.baud_rate, resource.data_bits, resource.parity = (
            line.baud,
            line.data_bits,
            Parity[line.parity],
        )
        resource.stop_bits = StopBits.two if line.stop_bits == 2 else StopBits.one
        resource.flow_control = ControlFlow[line.flow_control.replace("-", "_")]

    def write(self, data: bytes) -> None:
        if not self._is_serial:
            self._set_timeout(IO_TIMEOUT_S)
        self._resource.write_raw(data)

    def read(self, timeout_s: float) -> bytes:
        if self._is_stream:
            first = self._waiting(min(timeout_s, POLL_S))
            return first and first + self.drain()
        self._set_timeout(timeout_s)
        return self._unless_timed_out(lambda: self._resource.read_bytes(_CHUNK_BYTES, break_on_termchar=True))

    def drain(self) -> bytes:
        data = bytearray()
        # On a bus nothing arrives unasked, and a read would address the instrument to talk.
        while self._is_stream and len(data) < MAX_DRAIN_BYTES and (chunk := self._waiting(0.0)):
            data += chunk
        return bytes(data)

    def _waiting(self, patience_s: float) -> bytes:
        """No more than has arrived, because pyvisa throws away what it has read when a longer read times out."""
        if self._is_serial:
            deadline_s = time.monotonic() + patience_s
            while not (count := self._resource.bytes_in_buffer) and time.monotonic() < deadline_s:
                time.sleep(_SERIAL_NAP_S)
        elif connection := self._socket():
            if not select.select([connection], [], [], patience_s)[0]:
                return b""
            # pyvisa-py would take a closed connection for silence, and spin until its time-out.
            if not (count := len(connection.recv(_CHUNK_BYTES, socket.MSG_PEEK))):
                raise LinkError("the other end closed the connection")
        else:  # a maker's library, which reports a lost connection itself
            self._set_timeout(max(patience_s, 0.001))
            count = 1
        return self._unless_timed_out(lambda: self._resource.read_bytes(count)) if count else b""

    def _socket(self) -> socket.socket | None:
        session = getattr(self._resource.visalib, "sessions", {}).get(self._resource.session)
        found = getattr(session, "interface", None)
        return found if isinstance(found, socket.socket) else None

    def clear(self) -> None:
        if not self._is_stream:
            self._set_timeout(IO_TIMEOUT_S)
            self._resource.clear()

    def close(self) -> None:
        # The manager stays open, because every other link shares it.
        if self._to_close:
            self._to_close.pop().close()

    def _set_timeout(self, timeout_s: float) -> None:
        timeout_ms = math.ceil(timeout_s * 1000)
        if self._resource.timeout != timeout_ms:
            self._resource.timeout = timeout_ms

    @staticmethod
    def _unless_timed_out(read: Callable[[], bytes]) -> bytes:
        from pyvisa import VisaIOError
        from pyvisa.constants import StatusCode

        try:
            return read()
        except VisaIOError as error:
            if error.error_code != StatusCode.error_timeout:
                raise
            return b""
