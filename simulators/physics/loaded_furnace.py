"""The simulator's own plant: a furnace, the ingot in it, and what is done to the ingot by hand."""

from dataclasses import dataclass, replace
from math import expm1

from simulators.physics.furnace import Furnace
from simulators.physics.ingot import Ingot
from simulators.physics.top import Top
from simulators.plant import Controls, Temperatures
from simulators.specs import CellSpec

_ROD_RESPONSE_S = 40.0


@dataclass
class SiteState:
    rod_C: float | None = None
    """None while the rod is out of the well."""
    gas: bool = False
    heater: bool = False


def _without_top(cell: CellSpec) -> CellSpec:
    rest = 1 - cell.top_share
    return replace(
        cell,
        mass_kg=cell.mass_kg * rest,
        coupling_W_per_K=cell.coupling_W_per_K * rest,
        heat_capacity_J_per_K=cell.heat_capacity_J_per_K * rest,
    )


class LoadedFurnace:
    def __init__(self, cell: CellSpec | None, furnace: Furnace, rod: SiteState, seed: int) -> None:
        start_C = furnace.spec.start_C
        self._furnace, self._rod = furnace, rod
        self.ingot = Ingot(_without_top(cell), start_C, seed) if cell else None
        """The part of it round the sensor, which is all of it unless the cell has a top of its own."""
        self.top = Top(cell, self.ingot, start_C) if cell and self.ingot and cell.top_share else None

    def temperatures(self) -> Temperatures:
        state = self._furnace.state
        well_C = self.ingot.well_C(state.block_C) if self.ingot else state.block_C
        return Temperatures(self._furnace.indicated_C, state.block_C, well_C, state.demand)

    def step(self, end_s: float, dt_s: float, controls: Controls) -> None:
        ingot, furnace, rod = self.ingot, self._furnace, self._rod
        block_C = furnace.state.block_C
        if ingot is None:
            return furnace.heat(end_s, dt_s, controls, 0.0)
        if rod.rod_C is not None:
            warming_K = (rod.rod_C - ingot.well_C(block_C)) * expm1(-dt_s / _ROD_RESPONSE_S)
            rod.rod_C += warming_K
            ingot.give_heat(ingot.spec.rod_J_per_K * warming_K)
        if rod.heater:
            ingot.give_heat(-ingot.spec.heater_W * dt_s)
        ingot.state.gas = controls.gas
        furnace.heat(end_s, dt_s, controls, ingot.coupling_W_per_K(block_C) * (block_C - ingot.state.t_C))
        mean_C = (block_C + furnace.state.block_C) / 2
        if self.top:
            self.top.step(end_s, dt_s, mean_C)
        return ingot.step(end_s, dt_s, mean_C)
