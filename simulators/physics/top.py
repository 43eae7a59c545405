"""The top of an ingot, away from the sensor. Fibre or a cooler zone makes it melt and freeze out of step."""

from dataclasses import dataclass

from simulators.physics.ingot import Ingot
from simulators.specs import CellSpec


@dataclass
class TopState:
    enthalpy_J: float
    """Zero for the solid at the liquidus."""
    molten: bool
    max_C: float
    molten_s: float | None = None


class Top:
    def __init__(self, whole: CellSpec, body: Ingot, start_C: float) -> None:
        self._spec, self._body = whole, body
        self._latent_J = body.latent_J * whole.top_share / (1 - whole.top_share)
        self._capacity_J_per_K = whole.heat_capacity_J_per_K * whole.top_share
        sensible_J, molten = self._capacity_J_per_K * (start_C - body.liquidus_C), body.state.molten
        self.state = TopState(sensible_J + molten * self._latent_J, molten, start_C, body.state.molten_s)

    @property
    def solid_fraction(self) -> float:
        return 0.0 if self.state.molten else min(1.0, max(0.0, 1 - self.state.enthalpy_J / self._latent_J))

    @property
    def t_C(self) -> float:
        state = self.state
        sensible_J = state.enthalpy_J - self._latent_J if state.molten else min(state.enthalpy_J, 0.0)
        return self._body.liquidus_C + sensible_J / self._capacity_J_per_K

    def step(self, end_s: float, dt_s: float, furnace_C: float) -> None:
        spec, state, body, t_C = self._spec, self.state, self._body, self.t_C
        outer_W_per_K = spec.coupling_W_per_K * spec.top_share * (1 - spec.top_insulation)
        inner_J = spec.top_link * spec.coupling_W_per_K * (body.state.t_C - t_C) * dt_s
        state.enthalpy_J += inner_J + outer_W_per_K * (furnace_C - spec.top_colder_K - t_C) * dt_s
        body.give_heat(inner_J)
        if state.molten:
            # It supercools with the rest, until there are crystals to grow from.
            state.molten = body.state.molten or state.enthalpy_J >= self._latent_J
        elif state.enthalpy_J >= self._latent_J:
            state.molten, state.molten_s = True, end_s
        elif body.state.molten and body.state.t_C < body.liquidus_C:
            body.nucleate(end_s)
        elif body.state.molten and self.solid_fraction < spec.top_slides_at:
            body.take_solid(self._latent_J - state.enthalpy_J)
            state.enthalpy_J, state.molten, state.molten_s = self._latent_J, True, end_s
        state.max_C = max(state.max_C, self.t_C)
