"""Switched outputs. The record says "on" before one goes on, and "off" only once it is off."""

from typing import TYPE_CHECKING

from drivers.errors import InstrumentError
from sequences.errors import Stop

if TYPE_CHECKING:
    from sequences.run import Run

ATTEMPTS = 3


class Outputs:
    def __init__(self, run: "Run") -> None:
        self._run = run
        self._open: set[str] = set()

    async def _set(self, name: str, on: bool) -> InstrumentError | None:
        output = self._run.setup.outputs[name]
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
        run = self._run
        if run.progress.outputs.get(name, False) == on:
            return
        if on:
            run.note("output", output=name, on=True)
        if error := await self._set(name, on):
            raise Stop(
                "output_failed", f"the output {name} cannot be switched {'on' if on else 'off'}: {error}"
            )
        if not on:
            run.note("output", output=name, on=False)

    async def all_off(self, even_if_off: bool = False) -> InstrumentError | None:
        run, failure = self._run, None
        for name in run.setup.outputs:
            was_on = run.progress.outputs.get(name, False)
            if was_on or even_if_off:
                error = await self._set(name, False)
                failure = failure or error
                if was_on and not error:
                    run.note("output", output=name, on=False)
        return failure

    async def close(self) -> None:
        for name in sorted(self._open):
            await self._run.setup.outputs[name].close()
