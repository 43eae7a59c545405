"""A simulated bench on real ports: loopback TCP, and pseudo-terminals where the system has them."""

import json
import os
import selectors
import socket
import sys
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from typing import Any

from drivers.transports.transport import Device
from simulators.bench import Bench
from simulators.instruments.gpib_adapter import GpibAdapter
from simulators.specs import GPIB_ADDRESS

LOOPBACK = "127.0.0.1"
MAX_SPEED = 5000.0
_IDLE_S = 0.02
_MAX_REQUEST_BYTES = 4096
_LAST_ROUNDS = 3


class BenchServer:
    """One thread serves every port, so the physics needs no lock.

    A further port is the simulator's own: there a run learns the speed, and finds the simulated operator.
    """

    def __init__(self, bench: Bench, speed: float = 1.0, serial: Collection[str] = ()) -> None:
        self.bench = bench
        self.addresses: dict[str, str] = {}  # a pseudo-terminal's path, or tcp://HOST:PORT
        self._speed, self._base_s, self._base_wall_s = speed, 0.0, time.monotonic()
        self._selector = selectors.DefaultSelector()
        self._writers: dict[str, Callable[[bytes], object]] = {}
        self._descriptors: list[int] = []
        self._stop = threading.Event()
        for name, device in bench.devices.items():
            if name in serial and sys.platform != "win32":
                self.addresses[name] = self._terminal(name, device)
            else:
                self.addresses[name] = (
                    f"tcp://{LOOPBACK}:{self._listen(partial(self._connected, name, device))}"
                )
        if isinstance(bench.devices.get("bridge"), GpibAdapter):
            self.addresses["bridge"] = (
                f"prologix:{self.addresses['bridge'].removeprefix('tcp:')}/{GPIB_ADDRESS}"
            )
        self.control_port = self._listen(self._controlled)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def now_s(self) -> float:
        return self._base_s + (time.monotonic() - self._base_wall_s) * self._speed

    def close(self) -> None:
        self._stop.set()
        self._thread.join()
        for key in list(self._selector.get_map().values()):
            if isinstance(key.fileobj, socket.socket):
                key.fileobj.close()
        for descriptor in self._descriptors:
            os.close(descriptor)
        self._selector.close()

    def _listen(self, welcome: Callable[[socket.socket], Callable[[bytes], None]]) -> int:
        listener = socket.create_server((LOOPBACK, 0))

        def accept() -> None:
            client, _ = listener.accept()
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.settimeout(_IDLE_S)  # a client that does not read must not stop the others
            self._selector.register(
                client, selectors.EVENT_READ, partial(self._read, client, welcome(client))
            )

        self._selector.register(listener, selectors.EVENT_READ, accept)
        return int(listener.getsockname()[1])

    def _read(self, client: socket.socket, deliver: Callable[[bytes], None]) -> None:
        with suppress(OSError, ValueError):
            if data := client.recv(_MAX_REQUEST_BYTES):
                return deliver(data)
        self._selector.unregister(client)
        return client.close()

    def _connected(self, name: str, device: Device, client: socket.socket) -> Callable[[bytes], None]:
        device.clear(self.now_s())  # what the last client left unread is not for this one
        self._writers[name] = client.sendall
        return partial(self._deliver, device)

    def _deliver(self, device: Device, data: bytes) -> None:
        if device.connect(now_s := self.now_s()):
            device.receive(data, now_s)

    def _terminal(self, name: str, device: Device) -> str:
        if sys.platform == "win32":
            raise NotImplementedError
        import tty

        near, far = os.openpty()
        tty.setraw(far)
        os.set_blocking(near, False)
        self._descriptors += [near, far]  # the far end stays open, so that clients may come and go
        self._writers[name] = partial(os.write, near)
        self._selector.register(
            near, selectors.EVENT_READ, lambda: self._deliver(device, os.read(near, _MAX_REQUEST_BYTES))
        )
        return os.ttyname(far)

    def _controlled(self, client: socket.socket) -> Callable[[bytes], None]:
        def answer(request: bytes) -> None:
            try:
                reply = self._control(json.loads(request))
            except (KeyError, TypeError, AttributeError) as error:
                raise ValueError(error) from None
            client.sendall(json.dumps(reply).encode() + b"\n")

        return answer

    def _control(self, request: dict[str, Any]) -> dict[str, Any]:
        now_s, operator = self.now_s(), self.bench.operator
        if 0 < (request.get("speed") or 0) <= MAX_SPEED:
            self._speed, self._base_s, self._base_wall_s = request["speed"], now_s, time.monotonic()
        if job := request.get("job"):
            self.bench.advance(now_s)
            operator.ask(job["key"], job["action"], now_s, job["for_s"], **job["details"])
            return {"answer": operator.answer(job["key"]) if operator.done(job["key"], now_s) else None}
        return {"simulator": self.bench.spec.name, "speed": self._speed, "addresses": self.addresses}

    def _serve(self) -> None:
        while not self._stop.is_set():
            self._exchange([key.data for key, _ in self._selector.select(_IDLE_S)])
        # A client's last command has no reply to wait for, and may still lie unread.
        for _ in range(_LAST_ROUNDS):
            self._exchange([key.data for key, _ in self._selector.select(0)])

    def _exchange(self, ready: list[Callable[[], object]]) -> None:
        for take_in in ready:
            with suppress(OSError):
                take_in()
        now_s = self.now_s()
        self.bench.advance(now_s)
        for name, write in self._writers.items():
            if data := self.bench.devices[name].take(now_s):
                with suppress(OSError):  # no one is listening, as on a real line
                    write(data)
