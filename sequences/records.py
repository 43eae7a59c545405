"""What a run writes down, and what it needs from the computer that it runs on."""

import asyncio
from collections.abc import Coroutine, Mapping
from typing import Any, NamedTuple, Protocol

FOR_REPLAY = ("wire", "tick", "pending")
ROUTINE = ("reading", "furnace", *FOR_REPLAY)  # every other kind of record is an event
# An abort's value, if the computer is the cause and not the operator. With HOLD the furnaces keep their set-points.
HOLD, INTERRUPTION = 1.0, 2.0


class Record(NamedTuple):
    """A row of the session file. `sequences.entries` has the type of each kind."""

    seq: int
    t_s: float
    kind: str
    data: dict[str, Any]


class Input(NamedTuple):
    """Word from outside the bench: the operator's, or the computer's about itself."""

    name: str
    text: str = ""
    value: float | None = None


class Host(Protocol):
    """All timing passes through here, so a run is a function of its ticks and its instruments' replies."""

    async def wait(self, due_s: float) -> tuple[float, list[Input]]:
        """The next cycle's time, and the word that has come. It is early to stop, or late after a hold-up."""

    def begin(self, poll: Coroutine[Any, Any, Any]) -> asyncio.Future[Any]:
        """Set a poll going."""

    async def collect(self, polls: Mapping[str, asyncio.Future[Any]], until_s: float) -> list[str]:
        """Wait for the polls, and name those that have not finished in time."""

    def shout(self, text: str) -> None:
        """Tell the operator directly, for when the session file cannot."""
