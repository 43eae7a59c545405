"""A transport to a device in the same process, for virtual time."""

from drivers.errors import LinkError
from drivers.transports.clock import Clock
from drivers.transports.transport import Device

# A shorter wait could vanish in the rounding of a large time, and the clock would stand still.
_SHORTEST_WAIT_S = 1e-6


class MemoryTransport:
    def __init__(self, device: Device, clock: Clock) -> None:
        self._device = device
        self._clock = clock
        self._is_open = False

    async def open(self) -> None:
        self._is_open = self._device.connect(self._clock.now_s())
        if not self._is_open:
            raise LinkError("cannot open the port: the instrument is absent")

    async def write(self, data: bytes) -> None:
        now_s = self._now_if_open_s()
        if not self._device.connect(now_s):
            self._is_open = False  # like a real handle, it stays broken until it is opened again
            raise LinkError("the connection broke")
        self._device.receive(data, now_s)

    async def read(self, timeout_s: float) -> bytes:
        now_s = self._now_if_open_s()
        deadline_s = now_s + timeout_s
        while not (data := self._device.take(now_s)) and now_s < deadline_s:
            due_s = self._device.next_output_s()
            wake_s = deadline_s if due_s is None else min(due_s, deadline_s)
            await self._clock.sleep(max(wake_s - now_s, _SHORTEST_WAIT_S))
            now_s = self._clock.now_s()
        return data

    async def drain(self) -> bytes:
        return self._device.take(self._now_if_open_s())

    async def clear(self) -> None:
        self._device.clear(self._now_if_open_s())

    async def close(self) -> None:
        self._is_open = False

    def _now_if_open_s(self) -> float:
        if not self._is_open:
            raise LinkError("the port is not open")
        return self._clock.now_s()
