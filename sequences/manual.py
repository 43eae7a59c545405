"""A furnace with no link. Its set-points become prompts, so it is never polled and never read."""

from typing import NoReturn

from drivers.errors import LinkError


class ManualFurnace:
    cutout_on_bus = False
    lowest_working_C = 20.0
    rate_range_K_per_min = (0.01, 100.0)

    def __init__(self, max_C: float) -> None:
        self.range_C = (self.lowest_working_C, max_C)

    async def _unlinked(self, *_: float, **__: float) -> NoReturn:
        raise LinkError("furnace: a manual furnace has no link")

    open = temperature_C = status = set_cutout = ramp_to = reset_cutout = _unlinked

    async def close(self) -> None:
        return None
