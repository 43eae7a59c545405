"""What instruments share on the wire: commands gathered into lines, and output that falls due."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from typing import Any

from simulators.instruments.cable import Cable

# Real buffers are finite: an overlong line loses its start, and unread output its oldest part.
_MAX_LINE = 256
MAX_UNREAD = 64


class Instrument(ABC):
    """A Device on a cable. Its bytes are held as Latin-1 text, which a snapshot can store."""

    def __init__(self, advance: Callable[[float], None]) -> None:
        self._advance = advance
        self.cable = Cable()
        self._partial = ""
        self._output: deque[tuple[float, str]] = deque(maxlen=MAX_UNREAD)

    @abstractmethod
    def consume(self, text: str, now_s: float) -> str:
        """Act on every whole request, and return what is left."""

    def send(self, text: str, now_s: float) -> None:
        """Every reply, echo and unasked sample leaves through here."""
        output = self._output
        for due_s, piece in self.cable.carry(text, now_s):
            # Nothing overtakes a late reply.
            output.append((max(due_s, output[-1][0]) if output else due_s, piece))

    def switch_fault(self, name: str, on: bool, value: float = 0.0) -> None:
        self.cable.switch(name, on, value)
        if self.cable.dead:
            self._partial = ""
            self._output.clear()

    def connect(self, now_s: float) -> bool:
        self._advance(now_s)
        return "unplugged" not in self.cable.faults

    def receive(self, data: bytes, now_s: float) -> None:
        self._advance(now_s)
        if self.cable.dead:
            return
        self._partial = self.consume(self._partial + data.decode("latin-1"), now_s)

    def take(self, now_s: float) -> bytes:
        self._advance(now_s)
        output, text = self._output, ""
        while output and output[0][0] <= now_s:
            text += output.popleft()[1]
        return text.encode("latin-1")

    def next_output_s(self) -> float | None:
        return self._output[0][0] if self._output else None

    def clear(self, now_s: float) -> None:
        self._advance(now_s)
        self._partial = ""
        # A late reply has left the instrument and waits in a gateway, out of a clear's reach.
        held = [item for item in self._output if now_s < item[0] <= self.cable.held_until_s]
        self._output = deque(held, maxlen=MAX_UNREAD)

    def snapshot_buffers(self) -> dict[str, Any]:
        output = [list(item) for item in self._output]
        return {"partial": self._partial, "output": output, "cable": self.cable.snapshot()}

    def restore_buffers(self, snapshot: dict[str, Any]) -> None:
        self._partial = snapshot["partial"]
        self.cable.restore(snapshot.get("cable") or Cable().snapshot())
        self._output = deque(((due_s, text) for due_s, text in snapshot["output"]), maxlen=MAX_UNREAD)


class LineInstrument(Instrument):
    """One whose commands end in CR, LF or both."""

    @abstractmethod
    def obey(self, line: str, now_s: float) -> None: ...

    def consume(self, text: str, now_s: float) -> str:
        *lines, rest = text.replace("\n", "\r").split("\r")
        for line in lines:
            if line:
                self.obey(line[-_MAX_LINE:], now_s)
        return rest[-_MAX_LINE:]
