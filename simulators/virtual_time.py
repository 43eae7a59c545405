"""An event loop in which waiting costs nothing: time jumps to the next timer."""

import asyncio
import selectors
import time
import types
from collections.abc import Callable, Coroutine, Generator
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

    def is_idle(self) -> bool:
        return not (self._ready or self._scheduled)  # type: ignore[attr-defined]


@types.coroutine
def _carried_on(work: Coroutine[Any, Any, T], awaited: object) -> Generator[object, None, T]:
    """The rest of a coroutine that has run as far as its first wait."""
    while True:
        try:
            try:
                yield awaited
            except BaseException as error:
                awaited = work.throw(error)
            else:
                awaited = work.send(None)
        except StopIteration as end:
            return end.value  # type: ignore[no-any-return]


class VirtualClock:
    """Runs flat out, or at `speed` times real time. The results are the same either way."""

    def __init__(self, start_s: float = 0.0, epoch_utc_s: float = 0.0, speed: float | None = None) -> None:
        self.epoch_utc_s = epoch_utc_s
        self.speed = speed
        self._now_s = start_s
        self._due_wall_s = time.monotonic()
        self._loop: _VirtualLoop | None = None  # set only while short cuts may be taken

    def now_s(self) -> float:
        return self._now_s

    def utc_s(self) -> float:
        return self.epoch_utc_s + self._now_s

    async def sleep(self, duration_s: float) -> None:
        if self._loop and duration_s > 0 and self._loop.is_idle():
            self.jump((self._now_s + duration_s) - self._now_s)  # rounded as a timer would be
        else:
            await asyncio.sleep(duration_s)

    def begin(self, work: Coroutine[Any, Any, T]) -> asyncio.Future[T]:
        """Like `create_task`; but work that never waits is done at once, which is much quicker."""
        if not (loop := self._loop):
            return asyncio.create_task(work)
        done: asyncio.Future[T] = asyncio.Future(loop=loop)
        self._loop = None  # time must not move before its caller has gone on
        try:
            awaited = work.send(None)
        except StopIteration as end:
            done.set_result(end.value)
        except Exception as error:
            done.set_exception(error)
        else:
            return asyncio.ensure_future(_carried_on(work, awaited))
        finally:
            self._loop = loop
        return done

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
        loop = _VirtualLoop(self)
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            self._loop = loop
            try:
                return runner.run(main)
            finally:
                self._loop = None
