"""What a run writes down, and what it needs from the computer that it runs on."""

import asyncio
from collections.abc import Coroutine, Mapping
from typing import Any, NamedTuple, Protocol

FOR_REPLAY = ("wire", "tick", "pending")
ROUTINE = ("reading", "furnace", *FOR_REPLAY)  # every other kind of record is an event
HOLD = 1.0  # as the value of an abort: the furnaces keep their set-points


class Record(NamedTuple):
    seq: int
    t_s: float
    kind: str
    data: dict[str, Any]


class Journal(Protocol):
    def add(self, t_s: float, kind: str, data: dict[str, Any]) -> Record: ...

    def log(self, t_s: float, kind: str, data: dict[str, Any]) -> None:
        """Like `add`, for the routine records that nothing looks at again."""

    def commit(self) -> None:
        """Never raises: what cannot be written is kept for the next commit, and the host reports it."""


class Input(NamedTuple):
    """Word from outside the bench: the operator's, or the computer's about itself."""

    name: str
    text: str = ""
    value: float | None = None


Tick = tuple[float, list[Input]]  # a cycle's time, and the word that has come since the last


class Host(Protocol):
    """All timing passes through here, so a run is a function of its ticks and its instruments' replies."""

    async def wait(self, due_s: float) -> Tick:
        """The next cycle: at its due time, or earlier to stop, or later if the computer was held up."""

    def begin(self, poll: Coroutine[Any, Any, Any]) -> asyncio.Future[Any]:
        """Set a poll going."""

    async def collect(self, polls: Mapping[str, asyncio.Future[Any]], until_s: float) -> list[str]:
        """Wait for the polls, and name those that have not finished in time."""

    def shout(self, text: str) -> None:
        """Tell the operator directly, for when the session file cannot."""
