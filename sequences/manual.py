"""A furnace with no link. Its set-points become prompts, so it is never polled and never read."""

import math
from typing import NoReturn

from drivers.errors import LinkError
from thermometry.fixed_points import ZERO_CELSIUS_K

OPEN_C = -195.8  # at which nitrogen boils in the open air


class ManualFurnace:
    cutout_on_bus = False
    lowest_working_C = 20.0
    rate_range_K_per_min = (0.01, 100.0)

    def __init__(self, max_C: float, min_C: float | None = None) -> None:
        self.lowest_working_C = self.lowest_working_C if min_C is None else min_C
        self.range_C = (self.lowest_working_C, max_C)

    def setting_text(self, which: str, setpoint_C: float, rate_K_per_min: float) -> str:
        return f"Set {which} to {setpoint_C:.2f} °C, ramping at {rate_K_per_min:g} K/min."

    def cutout_text(self, which: str, cutout_C: float) -> str:
        return f"Set {which} over-temperature cut-out to {cutout_C} °C, and check its display."

    async def _unlinked(self, *_: float, **__: float) -> NoReturn:
        raise LinkError("furnace: a manual furnace has no link")

    open = temperature_C = status = set_cutout = ramp_to = reset_cutout = _unlinked

    async def close(self) -> None:
        return None


class NitrogenVessel(ManualFurnace):
    """Boiling nitrogen, whose pressure sets its temperature. Nothing governs how fast it changes."""

    lowest_working_C = OPEN_C

    @staticmethod
    def pressure_kPa(t_C: float) -> float:
        """By Clausius and Clapeyron, through the open air and 203.6 kPa at the argon point."""
        return 101.325 * math.exp(700.7 * (1 / (OPEN_C + ZERO_CELSIUS_K) - 1 / (t_C + ZERO_CELSIUS_K)))

    def setting_text(self, which: str, setpoint_C: float, rate_K_per_min: float) -> str:
        if setpoint_C < OPEN_C + 0.05:
            return "Open the nitrogen vessel's valve slowly, and leave it open. During a run, keep the vessel filled."
        absolute_kPa = self.pressure_kPa(setpoint_C)
        return (
            f"Close the nitrogen vessel, and set its valve to hold {absolute_kPa:.1f} kPa absolute, which is "
            f"{setpoint_C:.2f} °C. A gauge that reads 0 in the open shows about {absolute_kPa - 101.3:.0f} kPa."
        )

    def cutout_text(self, which: str, cutout_C: float) -> str:
        return f"See that the vessel's relief valve opens at {self.pressure_kPa(cutout_C):.0f} kPa absolute or less."


def by_hand(furnace: object) -> ManualFurnace:
    """For its prompts: one with a link is spoken of as any furnace is."""
    return furnace if isinstance(furnace, ManualFurnace) else ManualFurnace(math.inf)
