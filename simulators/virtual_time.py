"""An event loop in which waiting costs nothing: time jumps to the next timer."""

import asyncio
import selectors
import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

T = TypeVar("T")
_MOST_BEHIND_S = 0.1


class _JumpingSelector(selectors.SelectSelector):
    def __init__(self, jump: Callable[[float], None]) -> None:
        super().__init__()
        self._jump = jump

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is None:
            raise RuntimeError("every task waits, and no timer is set: the simulation would hang")
        if timeout > 0:
            self._jump(timeout)
        return []


class _VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self, clock: "VirtualClock") -> None:
        self._clock = clock
        super().__init__(_JumpingSelector(clock.jump))
        # Coarser than a float's last digit after years, or a timer could stay just out of reach.
        self._clock_resolution = 1e-6

    def time(self) -> float:
        return self._clock.now_s()


class VirtualClock:
    """Runs flat out, or at `speed` times real time. The results are the same either way."""

    def __init__(self, start_s: float = 0.0, epoch_utc_s: float = 0.0, speed: float | None = None) -> None:
        self.epoch_utc_s = epoch_utc_s
        self.speed = speed
        self._now_s = start_s
        self._due_wall_s = time.monotonic()

    def now_s(self) -> float:
        return self._now_s

    def utc_s(self) -> float:
        return self.epoch_utc_s + self._now_s

    async def sleep(self, duration_s: float) -> None:
        await asyncio.sleep(duration_s)

    def jump(self, duration_s: float) -> None:
        self._now_s += duration_s
        if self.speed:
            # A computer that has fallen behind does not owe the time, or a slower pace would not show.
            self._due_wall_s = (
                max(self._due_wall_s, time.monotonic() - _MOST_BEHIND_S) + duration_s / self.speed
            )
            if (early_s := self._due_wall_s - time.monotonic()) > 0:  # even a sleep of 0 s takes a while
                time.sleep(early_s)

    def run(self, main: Coroutine[Any, Any, T]) -> T:
        self._due_wall_s = time.monotonic()
        with asyncio.Runner(loop_factory=lambda: _VirtualLoop(self)) as runner:
            return runner.run(main)
