"""A furnace with what stands in it, and the temperature up its well."""

from math import exp
from typing import Any

from simulators.physics.furnace import Furnace
from simulators.physics.loaded_furnace import LoadedFurnace, SiteState
from simulators.plant import Controls, Plant
from simulators.specs import ROOM_C, CellSpec, FurnaceSpec

_NITROGEN_C = -195.8
# The heated zone ends at the first height, and the room begins at the second.
_ZONE_TOP_CM, _MOUTH_CM = 22.0, 47.0


def stem_share(height_cm: float, depth_m: float, stem_length_cm: float) -> float:
    """How far a raised sensor is drawn from the cell's temperature to that of its surroundings."""
    depth_cm = 100 * depth_m
    return exp(min(0.0, height_cm - depth_cm) / stem_length_cm) - exp(-depth_cm / stem_length_cm)


class Site:
    def __init__(
        self, cell: CellSpec | None, furnace: FurnaceSpec, seed: int, plant: Plant | None = None
    ) -> None:
        """A `plant` takes the place of the simulator's own physics, and the cell is then its affair."""
        self.furnace, self.state = Furnace(furnace, seed), SiteState()
        self.own = LoadedFurnace(None if plant else cell, self.furnace, self.state, seed)
        self.ingot, self._plant = self.own.ingot, plant or self.own
        first = self._plant.temperatures()
        if plant:
            self.furnace.show(first)
            self.furnace.state.setpoint_C = self.furnace.state.working_C = first.shown_C
        self.well_C = (first.well_C, first.well_C)
        """At the bottom, as the last step began and as it ended."""

    def step(self, end_s: float, dt_s: float) -> None:
        plant, state, furnace = self._plant, self.state, self.furnace.state
        before_C = plant.temperatures().well_C
        self.furnace.ramp(dt_s)
        plant.step(
            end_s, dt_s, Controls(furnace.working_C, not furnace.tripped, state.gas, state.rod_C is not None)
        )
        after = plant.temperatures()
        if plant is not self.own:
            self.furnace.show(after)
        self.well_C = (before_C, after.well_C)

    def insert_rod(self, now_s: float) -> None:
        self.state.rod_C = _NITROGEN_C if self.ingot and self.ingot.point.is_cold else ROOM_C
        if self.ingot:
            self.ingot.induce(now_s)

    def insert_heater(self) -> None:
        """A film of liquid round the well shields it, as a mantle does in a freeze."""
        self.state.heater = True
        if self.ingot:
            self.ingot.state.mantle = not self.ingot.state.molten

    def lift_error_K(self, height_cm: float, stem_length_cm: float) -> float:
        """What a sensor at this height sees, less what it would see at the bottom."""
        ingot, bottom_C, height_m = self.ingot, self.well_C[1], height_cm / 100
        gradient_K = height_m * self.furnace.spec.gradient_K_per_m
        t_C = wall_C = self.furnace.state.block_C + gradient_K
        if ingot:
            # Two phases pin every height to its own melting point; one phase follows the furnace.
            pinned = not ingot.state.molten and ingot.state.liquid_fraction > 0
            t_C = bottom_C + (-height_m * ingot.point.dT_dh_K_per_m if pinned else gradient_K)
            t_C += (wall_C - t_C) * stem_share(height_cm, ingot.spec.depth_m, stem_length_cm)
        if height_cm > _ZONE_TOP_CM:
            t_C += (ROOM_C - t_C) * min(1.0, (height_cm - _ZONE_TOP_CM) / (_MOUTH_CM - _ZONE_TOP_CM)) ** 2
        return t_C - bottom_C

    def truth(self) -> dict[str, Any]:
        """Of the ingot; every value is None in an empty furnace."""
        ingot, top = self.ingot, self.own.top
        truth = {
            "liquidus_depression_mK": ingot and 1e3 * ingot.depression_K,
            "solid_fraction": ingot and 1 - ingot.state.liquid_fraction,
            "molten_s": ingot and ingot.state.molten_s,
            "nucleated_s": ingot and ingot.state.nucleated_s,
            "frozen_s": ingot and ingot.state.frozen_s,
            "inductions": ingot and ingot.state.inductions,
            "max_cell_C": ingot and ingot.state.max_C,
        }
        if ingot and top:
            body, solid, melted_s = ingot.state, 1 - ingot.state.liquid_fraction, top.state.molten_s
            truth["solid_fraction"] = solid + ingot.spec.top_share * (top.solid_fraction - solid)
            truth["molten_s"] = (
                None if None in (body.molten_s, melted_s) else max(body.molten_s or 0, melted_s or 0)
            )
            truth["max_cell_C"] = max(body.max_C, top.state.max_C)
        return truth
