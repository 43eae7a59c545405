"""Switched outputs. The record says "on" before one goes on, and "off" only once it is off."""

from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack

from drivers.errors import InstrumentError
from drivers.roles import Output
from sequences.entries import Switched
from sequences.errors import Stop
from sequences.progress import Progress

ATTEMPTS = 3


class Outputs:
    def __init__(
        self, outputs: Mapping[str, Output], progress: Progress, note: Callable[[Switched], None]
    ) -> None:
        self._outputs = outputs
        self._progress = progress
        self._note = note
        self._open: set[str] = set()

    async def _set(self, name: str, on: bool) -> InstrumentError | None:
        output = self._outputs[name]
        failure = None
        for _ in range(ATTEMPTS):
            try:
                if name not in self._open:
                    await output.open()
                    self._open.add(name)
                await output.switch(on)
            except InstrumentError as error:
                self._open.discard(name)
                failure = error
            else:
                return None
        return failure

    async def switch(self, name: str, on: bool) -> None:
        if self._progress.outputs.get(name, False) == on:
            return
        if on:
            self._note(Switched(output=name, on=True))
        if error := await self._set(name, on):
            raise Stop(
                "output_failed", f"the output {name} cannot be switched {'on' if on else 'off'}: {error}"
            )
        if not on:
            self._note(Switched(output=name, on=False))

    async def all_off(self, even_if_off: bool = False) -> InstrumentError | None:
        failure = None
        for name in self._outputs:
            was_on = self._progress.outputs.get(name, False)
            if was_on or even_if_off:
                error = await self._set(name, False)
                failure = failure or error
                if was_on and not error:
                    self._note(Switched(output=name, on=False))
        return failure

    async def all_off_or_stop(self) -> None:
        if error := await self.all_off():
            raise Stop("output_failed", f"an output cannot be switched off: {error}")

    async def close(self) -> None:
        async with AsyncExitStack() as stack:  # closing switches off, so each is tried
            for name in sorted(self._open, reverse=True):
                stack.push_async_callback(self._outputs[name].close)
