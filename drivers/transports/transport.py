"""A transport moves bytes, and knows nothing of what they mean."""

from typing import Protocol


class Transport(Protocol):
    """Every method raises LinkError if the port is missing or breaks."""

    async def open(self) -> None: ...

    async def write(self, data: bytes) -> None: ...

    async def read(self, timeout_s: float) -> bytes:
        """Some bytes, as soon as there are any; none if the time runs out."""

    async def drain(self) -> bytes:
        """Whatever has already arrived, without waiting and without making the instrument talk."""

    async def clear(self) -> None:
        """Make the instrument forget a pending reply, where the bus can (a device clear)."""

    async def close(self) -> None:
        """Never raises, and may be called twice."""


class Device(Protocol):
    """The far end of an in-memory transport: a simulated instrument."""

    def connect(self, now_s: float) -> bool:
        """Whether the port can be opened. Also asked before each write, so that it can break."""

    def receive(self, data: bytes, now_s: float) -> None: ...

    def take(self, now_s: float) -> bytes:
        """The output that is due by now."""

    def next_output_s(self) -> float | None:
        """When more output falls due, if any is on its way."""

    def clear(self, now_s: float) -> None: ...
