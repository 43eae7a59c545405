"""The furnace guard: the only code that writes to a furnace."""

import math
from collections.abc import Sequence

from drivers.roles import Furnace, WarmsUpSlowly
from sequences.equipment import FLUIDS_C, Setup, Target, Thermometer
from sequences.manual import ManualFurnace, NitrogenVessel
from thermometry.errors import InputError

CUTOUT_MARGIN_K = 2.0  # room for a controller's overshoot, and for a cut-out set in whole degrees
HOLDING_WITHIN_K = 1.0


class LimitError(InputError):
    """A temperature or a rate is past what the bench may take."""


def makers_rate_K_per_min(furnace: Furnace, from_C: float, target: Target) -> float:
    """The target's rate, unless the model's own manual asks for a slower warm-up."""
    if isinstance(furnace, WarmsUpSlowly) and furnace.warm_up:
        below_C, most_K_per_min = furnace.warm_up
        if from_C < min(below_C, target.setpoint_C):
            return min(target.rate_K_per_min, most_K_per_min)
    return target.rate_K_per_min


class Guard:
    def __init__(
        self, setup: Setup, site: str, cutout_C: float | None, thermometers: Sequence[Thermometer]
    ) -> None:
        """With no `cutout_C` the run only watches: every write is refused, and there need be no furnace."""
        self.watches_only = cutout_C is None
        self.furnace = setup.furnaces.get(site) or ManualFurnace(math.inf)
        self._limits = setup.limits
        self._armed = False
        self._has_sprt = any(thermometer.type == "SPRT" for thermometer in thermometers)
        ratings = {f"the thermometer {thermometer.name}": thermometer.max_C for thermometer in thermometers}
        if cell := setup.cells.get(site):
            ratings["the cell"] = cell.limit_C
        if setup.limits.max_C is not None:
            ratings["the station"] = setup.limits.max_C
        floors = {f"the thermometer {each.name}": each.min_C for each in thermometers}
        floors["the station"] = setup.limits.min_C
        if fluid := setup.fluids.get(site):
            floors[f"the bath's {fluid}"], ratings[f"the bath's {fluid}"] = FLUIDS_C[fluid]
        self._floor_C, self._floor_of = max(
            (-math.inf if at_C is None else at_C, of) for of, at_C in floors.items()
        )
        self.ceiling_of = min(ratings, key=ratings.__getitem__)
        self.ceiling_C = ratings[self.ceiling_of]
        self.cutout_C = self._tightened_C = self.ceiling_C if cutout_C is None else cutout_C

    def check_cutout(self) -> None:
        self._check_ceiling("a cut-out", self.cutout_C)

    def check_working_range(self, hottest_C: float) -> None:
        if hottest_C < (lowest_C := self.furnace.lowest_working_C):
            raise LimitError(f"it is made to work from {lowest_C:g} °C up, not at {hottest_C:g} °C")

    def check_setpoint(self, setpoint_C: float) -> None:
        self._check_ceiling("a set-point", setpoint_C)
        low_C, high_C = self.furnace.range_C
        if setpoint_C < self._floor_C:
            raise LimitError(
                f"a set-point of {setpoint_C:g} °C is below the limit of {self._floor_of}, {self._floor_C:g} °C"
            )
        if not low_C <= setpoint_C <= high_C:
            raise LimitError(
                f"{setpoint_C:g} °C is outside the furnace's range of {low_C:g} to {high_C:g} °C"
            )
        if setpoint_C > self.cutout_C - CUTOUT_MARGIN_K + 1e-6:
            raise LimitError(
                f"a set-point of {setpoint_C:g} °C must be at least {CUTOUT_MARGIN_K:g} K "
                f"below the cut-out at {self.cutout_C:g} °C"
            )

    def check_ramp(self, from_C: float, target: Target) -> None:
        self.check_setpoint(target.setpoint_C)
        allowed = self.allowed_rate_K_per_min(from_C, target.setpoint_C)
        slowest = self.furnace.rate_range_K_per_min[0]
        if target.rate_K_per_min > allowed + 1e-9:
            verb = "heating" if target.setpoint_C >= from_C else f"cooling from {from_C:g} °C"
            raise LimitError(
                f"{verb} at {target.rate_K_per_min:g} K/min is past the limit of {allowed:.3g} K/min"
            )
        if target.rate_K_per_min < slowest - 1e-9:
            raise LimitError(f"the furnace cannot ramp slower than {slowest:g} K/min")

    def allowed_rate_K_per_min(self, from_C: float, to_C: float, as_asked: bool = True) -> float:
        """A rate is `as_asked` unless the program is to choose it."""
        limits = self._limits
        if isinstance(self.furnace, NitrogenVessel):
            return self.furnace.rate_range_K_per_min[1]
        if to_C >= from_C:
            allowed = limits.max_heating_K_per_min
        elif self._has_sprt and from_C > limits.slow_cooling_above_C:
            allowed = min(limits.max_cooling_K_per_min, limits.slow_cooling_K_per_min(as_asked))
        else:
            allowed = limits.max_cooling_K_per_min
        return min(allowed, self.furnace.rate_range_K_per_min[1])

    def tighten(self, cutout_C: float) -> None:
        """Lower the cut-out, from the next time that it is set. It is never raised."""
        self._tightened_C = min(self._tightened_C, max(cutout_C, self.furnace.range_C[0] + CUTOUT_MARGIN_K))

    async def arm(self) -> float:
        """Set the hardware cut-out, and return what was read back."""
        self._armed = False
        self.check_cutout()
        read_back_C = await self.furnace.set_cutout(self._tightened_C)
        self._armed = True
        return read_back_C

    async def write(self, target: Target, from_C: float) -> None:
        """Start a ramp, slowed to the limit if the furnace is not where the recipe expected it."""
        self.check_setpoint(target.setpoint_C)
        if self.heats(target, from_C) and not self._armed:
            raise LimitError("the cut-out must be set and read back before any heating")
        await self.furnace.ramp_to(target.setpoint_C, self.rate_K_per_min(target, from_C))

    def heats(self, target: Target, from_C: float) -> bool:
        """The lowest set-point is the least that can be done, however cold the room."""
        return target.setpoint_C > max(from_C, self.furnace.range_C[0]) + HOLDING_WITHIN_K

    def nearest_allowed_C(self, setpoint_C: float) -> float:
        """For a set-point that follows from where the furnace is, which may be outside the range of set-points."""
        return max(self.lowest_C, min(setpoint_C, self.highest_C))

    def rate_K_per_min(self, target: Target, from_C: float) -> float:
        allowed = self.allowed_rate_K_per_min(from_C, target.setpoint_C)
        return min(allowed, makers_rate_K_per_min(self.furnace, from_C, target))

    @property
    def lowest_C(self) -> float:
        return max(self.furnace.range_C[0], self._floor_C)

    @property
    def highest_C(self) -> float:
        return min(self.cutout_C - CUTOUT_MARGIN_K, self.furnace.range_C[1])

    def _check_ceiling(self, what: str, value_C: float) -> None:
        if self.watches_only:
            raise LimitError("this run only watches, and writes to no furnace")
        if not value_C <= self.ceiling_C:
            raise LimitError(
                f"{what} of {value_C:g} °C is past the limit of {self.ceiling_of}, {self.ceiling_C:g} °C"
            )
