"""Processes that share an instrument take turns at it. There is no server: the one whose turn it is, owns it."""

import time
import uuid
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock

from daq.session.locks import GUARD, living

_GUARD_S = 0.5  # a process that has stalled in here must not hold up the watch on a furnace


class Queue:
    """A turn and each place in the queue are the operating system's locks, which end with their process."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._untidy = folder, folder / "untidy"
        self._turn, self._guard = (FileLock(folder / name, mode=0o666) for name in ("turn", GUARD))
        self._ticket: BaseFileLock | None = None
        self._rank, self._was_untidy = 0, False

    def _others(self) -> list[str]:
        """The first in the queue sorts first."""
        return [each.name for each in living(self._folder, "ticket", self._ticket)]

    def _queue(self, rank: int) -> None:
        if self._ticket:
            self._ticket.release()
        self._ticket, self._rank = None, 0
        if rank:
            name = f"{9 - rank}-{time.time_ns():020}-{uuid.uuid4().hex}.ticket"
            (ticket := FileLock(self._folder / name, mode=0o666)).acquire(0)
            self._ticket, self._rank = ticket, rank

    def take(self, rank: int) -> bool:
        if not rank:
            self._queue(0)
            return False
        with suppress(OSError), self._guard.acquire(_GUARD_S, poll_interval=0.001):
            if rank != self._rank:
                self._queue(rank)
            assert self._ticket
            if all(Path(self._ticket.lock_file).name < other for other in self._others()):
                self._turn.acquire(0)
                self._queue(0)
                self._was_untidy = self._untidy.exists()
                with suppress(OSError):
                    self._untidy.touch(0o666)
        return self._turn.is_locked

    def wanted(self) -> int:
        with suppress(OSError), self._guard.acquire(_GUARD_S, poll_interval=0.001):
            return max((9 - int(name[0]) for name in self._others()), default=0)
        return 0

    def give(self, is_tidy: bool = True) -> None:
        if self._turn.is_locked:
            with suppress(OSError):
                if is_tidy:
                    self._untidy.unlink()
            self._turn.release(force=True)

    def was_left_untidy(self) -> bool:
        return self._was_untidy

    def close(self) -> None:
        self.take(0)
        self.give(is_tidy=False)
