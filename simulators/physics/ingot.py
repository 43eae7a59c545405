"""The metal in its crucible: latent heat, segregation, supercooling and recalescence."""

from dataclasses import dataclass
from math import exp, expm1
from random import Random

from simulators.specs import ATMOSPHERE_PA, ROOM_C, CellSpec
from thermometry.fixed_points import fixed_point

# A melt held at its typical supercool nucleates after this long on average...
_NUCLEATION_S = 40.0
# ...and e times sooner for each further such share of that supercool.
_NUCLEATION_WIDTH = 0.04
_RECOVERED_K = 1e-9
_STALLED_LIQUID_FRACTION = 0.5
_GAS_COLD_SPOT_K = 10.0  # the wall that the gas strikes is colder than the bulk
_BRIDGE_FLUX = (
    0.05  # the share of (furnace − ingot) that a bridge adds at the well, per unit of solid fraction
)


@dataclass
class IngotState:
    enthalpy_J: float
    """Zero for the solid at the assigned temperature. The rest is derived from it."""
    t_C: float
    max_C: float
    pressure_Pa: float
    liquid_fraction: float
    molten: bool
    """No solid is left to grow from, so the liquid can supercool."""
    undercooling_K: float = 0.0
    hazard_left: float = 0.0
    mantle: bool = False
    melts: int = 0
    inductions: int = 0
    molten_s: float | None = None
    nucleated_s: float | None = None
    frozen_s: float | None = None
    melt_stalls: bool = False
    cannot_nucleate: bool = False
    gas: bool = False
    chill: float = 0.0
    """How much of the gas's cooling has got through the envelope."""


class Ingot:
    def __init__(self, spec: CellSpec, start_C: float, seed: int) -> None:
        self.spec = spec
        self.point = fixed_point(spec.metal)
        self.latent_J = spec.mass_kg / self.point.molar_mass_kg_per_mol * self.point.latent_heat_J_per_mol
        self._seed = seed
        self._scheil = [(impurity.depression_K, impurity.k - 1) for impurity in spec.impurities]
        self.depression_K = self._segregation(1.0)[0]
        self._solidus_depression_K = self._segregation(0.0)[0]
        self._head_K = spec.depth_m * self.point.dT_dh_K_per_m
        self.state = IngotState(
            enthalpy_J=spec.heat_capacity_J_per_K * (start_C - self.point.t90_C),
            t_C=start_C,
            max_C=start_C,
            pressure_Pa=spec.pressure_Pa,
            liquid_fraction=0.0,
            molten=False,
        )
        if start_C > self.liquidus_C:
            self.state.enthalpy_J += self.latent_J
            self._melt(0.0)

    @property
    def liquidus_C(self) -> float:
        """Where the first solid stands, at the sensor's depth."""
        return self.point.t90_C + self._pure_K() - self.depression_K

    @property
    def changing_fast(self) -> bool:
        """In recalescence, or close to it."""
        state = self.state
        if state.molten:
            return self.point.t90_C - state.t_C > 0.7 * self.spec.supercool_K and not state.cannot_nucleate
        return state.undercooling_K > 1e-5

    def coupling_W_per_K(self, furnace_C: float) -> float:
        state = self.state
        # A stalled melt still gives heat up, so that it can be frozen again.
        if state.melt_stalls and not state.molten and furnace_C > state.t_C:
            return self.spec.coupling_W_per_K if state.liquid_fraction < _STALLED_LIQUID_FRACTION else 0.0
        if self.spec.coupling_change and furnace_C < state.t_C and state.liquid_fraction > 0:
            return self.spec.coupling_W_per_K * (1 + self.spec.coupling_change * (1 - state.liquid_fraction))
        return self.spec.coupling_W_per_K

    def well_C(self, furnace_C: float) -> float:
        spec, state = self.spec, self.state
        flux = spec.flux_without_mantle
        if state.mantle:
            flux += spec.mantle_cover * (spec.flux_with_mantle - flux)
            flux += (
                _BRIDGE_FLUX * max(1 - state.liquid_fraction - spec.bridges_at, 0.0) * (furnace_C < state.t_C)
            )
        return state.t_C + flux * (furnace_C - state.t_C)

    def give_heat(self, heat_J: float) -> None:
        """To something in the well. The temperature follows at the next step."""
        self.state.enthalpy_J -= heat_J

    def take_solid(self, latent_J: float) -> None:
        """Solid from elsewhere in the crucible, which takes this much to melt."""
        self.give_heat(latent_J)
        self.state.molten = False

    def induce(self, now_s: float) -> None:
        """A cold rod seeds a supercooled melt and sheathes the well. In a hot melt no solid lasts."""
        state = self.state
        state.inductions += 1
        if state.molten and state.t_C < self.liquidus_C and not state.cannot_nucleate:
            self.nucleate(now_s)
        state.mantle = not state.molten

    def step(self, end_s: float, dt_s: float, furnace_C: float) -> None:
        """furnace_C is the mean over the step."""
        spec, state = self.spec, self.state
        capacity = spec.heat_capacity_J_per_K
        conductance = self.coupling_W_per_K(furnace_C) * dt_s
        before_C = state.t_C
        if state.molten or state.liquid_fraction == 0:
            # Trapezoidal rule: without latent heat to hold it, the ingot moves during the step.
            conductance /= 1 + conductance / (2 * capacity)
        state.enthalpy_J += conductance * (furnace_C - before_C)
        if state.gas or state.chill:
            state.chill += (state.chill - state.gas) * (
                expm1(-dt_s / spec.gas_lag_s) if spec.gas_lag_s else -1
            )
            cooling_K = state.chill * spec.gas_K_per_min * dt_s / 60
            self.give_heat(capacity * cooling_K * (before_C - ROOM_C) / (self.point.t90_C - ROOM_C))
        if not state.molten:
            self._share_enthalpy(end_s, dt_s)
        if state.molten:
            state.t_C = self.point.t90_C + (state.enthalpy_J - self.latent_J) / capacity
            self._risk_nucleation(end_s, dt_s, (before_C + state.t_C) / 2)
        if state.t_C > state.max_C:
            state.max_C = state.t_C

    def _share_enthalpy(self, now_s: float, dt_s: float) -> None:
        """Divide the enthalpy between latent and sensible heat, with solid present."""
        state, capacity = self.state, self.spec.heat_capacity_J_per_K
        if state.undercooling_K:
            state.undercooling_K *= exp(-dt_s / self.spec.recalescence_s)
            if state.undercooling_K < _RECOVERED_K:
                state.undercooling_K = 0.0
        front_K = self._pure_K() - state.undercooling_K
        spare_J = state.enthalpy_J - capacity * front_K
        if spare_J <= -capacity * self._solidus_depression_K:
            if state.liquid_fraction > 0:
                state.frozen_s = now_s
                state.mantle = False
            state.liquid_fraction = 0.0
            state.t_C = self.point.t90_C + state.enthalpy_J / capacity
        elif spare_J >= self.latent_J - capacity * self.depression_K and not state.undercooling_K:
            self._melt(now_s)
        else:
            # One Newton step is enough, since the fraction hardly moves in a time step.
            depression_K, slope_K = self._segregation(state.liquid_fraction)
            excess_J = spare_J + capacity * depression_K - self.latent_J * state.liquid_fraction
            change = excess_J / (self.latent_J - capacity * slope_K)
            state.liquid_fraction = min(1.0, max(1e-12, state.liquid_fraction + change))
            state.t_C = self.point.t90_C + front_K - depression_K - slope_K * change

    def _segregation(self, liquid_fraction: float) -> tuple[float, float]:
        """Scheil's depression Σ d·F^(k−1), and its derivative in F."""
        fraction = liquid_fraction if liquid_fraction > self.spec.last_liquid else self.spec.last_liquid
        depression_K = slope_K = 0.0
        for initial_K, exponent in self._scheil:
            term_K = initial_K * fraction**exponent
            depression_K += term_K
            slope_K += exponent * term_K / fraction
        return depression_K + slope_K * (liquid_fraction - fraction), slope_K

    def _pure_K(self) -> float:
        """How far above its assigned value the pure metal would freeze."""
        excess_Pa = 0.0 if self.point.triple else self.state.pressure_Pa - ATMOSPHERE_PA
        return self._head_K + self.spec.offset_K + excess_Pa * self.point.dT_dp_K_per_Pa

    def _melt(self, now_s: float) -> None:
        state = self.state
        state.molten, state.mantle, state.liquid_fraction = True, False, 1.0
        state.molten_s = now_s
        state.melts += 1
        # One draw per melt, not one per step, so that the time step does not change the outcome.
        state.hazard_left = Random(f"{self._seed}/nucleation/{state.melts}").expovariate(1.0)

    def _risk_nucleation(self, now_s: float, dt_s: float, t_C: float) -> None:
        depth = (self.liquidus_C - t_C) / self.spec.supercool_K
        if depth > 0 and not self.state.cannot_nucleate:
            if self.state.gas:
                depth += _GAS_COLD_SPOT_K / self.spec.supercool_K
            self.state.hazard_left -= dt_s / _NUCLEATION_S * exp(min(50.0, (depth - 1) / _NUCLEATION_WIDTH))
            if self.state.hazard_left <= 0:
                self.nucleate(now_s)

    def nucleate(self, now_s: float) -> None:
        state = self.state
        state.molten = False
        state.undercooling_K = max(0.0, self.liquidus_C - state.t_C)
        state.nucleated_s = now_s
