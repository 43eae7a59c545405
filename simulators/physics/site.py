"""A furnace with what stands in it, and the temperature up its well."""

from dataclasses import dataclass
from math import exp, expm1
from typing import Any

from simulators.physics.furnace import Furnace
from simulators.physics.ingot import Ingot
from simulators.specs import ROOM_C, CellSpec, FurnaceSpec

_ROD_J_PER_K = 3.0
_ROD_RESPONSE_S = 40.0
# The heated zone ends at the first height, and the room begins at the second.
_ZONE_TOP_CM, _MOUTH_CM = 22.0, 47.0


def stem_share(height_cm: float, depth_m: float, stem_length_cm: float) -> float:
    """How far a raised sensor is drawn from the cell's temperature to that of its surroundings."""
    depth_cm = 100 * depth_m
    return exp(min(0.0, height_cm - depth_cm) / stem_length_cm) - exp(-depth_cm / stem_length_cm)


@dataclass
class SiteState:
    rod_C: float | None = None
    """None while the rod is out of the well."""


class Site:
    def __init__(self, cell: CellSpec | None, furnace: FurnaceSpec, seed: int) -> None:
        self.furnace = Furnace(furnace, seed)
        self.ingot = Ingot(cell, furnace.start_C, seed) if cell else None
        self.state = SiteState()
        self.well_C = (furnace.start_C, furnace.start_C)
        """At the bottom, as the last step began and as it ended."""

    def step(self, end_s: float, dt_s: float) -> None:
        ingot, state, furnace = self.ingot, self.state, self.furnace.state
        block_C = furnace.block_C
        if ingot is None:
            self.furnace.step(end_s, dt_s, 0.0)
            self.well_C = (block_C, furnace.block_C)
            return
        well_C = ingot.well_C(block_C)
        if state.rod_C is not None:
            warming_K = (state.rod_C - well_C) * expm1(-dt_s / _ROD_RESPONSE_S)
            state.rod_C += warming_K
            ingot.give_heat(_ROD_J_PER_K * warming_K)
        self.furnace.step(end_s, dt_s, ingot.coupling_W_per_K(block_C) * (block_C - ingot.state.t_C))
        ingot.step(end_s, dt_s, (block_C + furnace.block_C) / 2)
        self.well_C = (well_C, ingot.well_C(furnace.block_C))

    def insert_rod(self, now_s: float) -> None:
        if self.ingot:
            self.state.rod_C = ROOM_C
            self.ingot.induce(now_s)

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
        ingot = self.ingot
        return {
            "liquidus_depression_mK": ingot and 1e3 * ingot.depression_K,
            "solid_fraction": ingot and 1 - ingot.state.liquid_fraction,
            "molten_s": ingot and ingot.state.molten_s,
            "nucleated_s": ingot and ingot.state.nucleated_s,
            "frozen_s": ingot and ingot.state.frozen_s,
            "inductions": ingot and ingot.state.inductions,
            "max_cell_C": ingot and ingot.state.max_C,
        }
