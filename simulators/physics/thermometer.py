"""An SPRT or a thermocouple: where it is, its response, its self-heating and its strain."""

from dataclasses import dataclass
from math import exp, expm1

from simulators.physics.lag import lag
from simulators.physics.site import Site
from simulators.physics.water import WaterCell
from simulators.specs import ROOM_C, ThermometerSpec
from thermometry.its90 import Calibration

# Defects are frozen in below the first temperature. At the second they decay in _ANNEALING_S,
# and e times more slowly for each _ANNEALING_WIDTH_K less.
_MOBILE_C, _ANNEALING_C = 450.0, 670.0
_ANNEALING_S = 3600.0
_ANNEALING_WIDTH_K = 60.0
_OXIDISES_C, _OXIDISES_FAST_C, _OXIDE_STOPS_C, _OXIDE_BREAKS_C = 100.0, 350.0, 550.0, 600.0
_OXIDE_BREAKS_S = 600.0
_SAFE_K_PER_MIN, _QUENCH_K_PER_MIN = 2.0, 8.0  # cooling traps nothing up to the first, and all past their sum
_SILVER_C, _LEAKAGE_WIDTH_K = 961.78, 70.0
_PREHEAT_RESPONSE_S = 120.0
_TRANSFER_S = 2.0


def _vacancies_mK(t_C: float) -> float:
    """In equilibrium, as seen at the water point: 1.5 eV to form one, and 40 mK at the silver point."""
    return 40.0 * exp(17_400 * (1 / (_SILVER_C + 273.15) - 1 / (t_C + 273.15)))


@dataclass
class ThermometerState:
    t_C: float
    """Of the sensor, were no current flowing."""
    max_C: float
    self_heating_K: float = 0.0
    height_cm: float | None = 0.0
    """Above the bottom of the well; None while it is held out of its place."""
    place: str = "main"
    strain_mK: float = 0.0
    drift_mK: float = 0.0
    oxide_mK: float = 0.0
    trapped_mK: float = 0.0
    """Vacancies that a quench has left, beyond those that belong at its temperature."""


class Thermometer:
    def __init__(self, spec: ThermometerSpec, start_C: float, place: str = "main") -> None:
        self.spec = spec
        self.calibration = Calibration(
            spec.r_tpw_ohm, spec.a, spec.b, spec.c, spec.d, spec.a_argon, spec.b_argon
        )
        self.state = ThermometerState(
            t_C=start_C, max_C=start_C, place=place, strain_mK=spec.strain_mK, oxide_mK=spec.oxide_mK
        )
        self._ohm_per_mK = 1e-3 * self.calibration.ohm_per_K(0.01)
        self._ages = bool(spec.strain_mK or spec.lasting_drift_mK_per_h)

    @property
    def excess_ohm(self) -> float:
        """Defects add the same resistance at every temperature (Matthiessen's rule)."""
        return (self.state.strain_mK + self.state.trapped_mK + self.state.drift_mK) * self._ohm_per_mK

    def resistance_ohm(self, t_C: float) -> float:
        """Oxide thins the wire, and so adds the same share at every temperature."""
        thinned = 1 + self.state.oxide_mK * self._ohm_per_mK / self.spec.r_tpw_ohm
        if self.spec.leakage_mK:
            t_C -= 1e-3 * self.spec.leakage_mK * exp((t_C - _SILVER_C) / _LEAKAGE_WIDTH_K)
        return self.calibration.resistance_ohm(t_C) * thinned + self.excess_ohm

    def emf_V(self, t_C: float) -> float:
        """Of a thermocouple whose reference junction is at 0 °C."""
        import thermocouple_its90  # slow to load, and most benches have no use for it

        return 1e-3 * thermocouple_its90.get(self.spec.type).emf(t_C) + self.spec.emf_error_V

    def step(self, dt_s: float, well: Site | WaterCell | None, i_mA: float) -> None:
        spec, state = self.spec, self.state
        heating_K = spec.self_heating_K * i_mA * i_mA * (1 + spec.self_heating_nonlinearity * i_mA * i_mA)
        state.self_heating_K += (state.self_heating_K - heating_K) * expm1(-dt_s / spec.self_heating_s)
        if well is None or state.height_cm is None:
            self._change(state.t_C + (state.t_C - ROOM_C) * expm1(-dt_s / spec.cooling_s), dt_s)
            return
        error_K = well.lift_error_K(state.height_cm, spec.stem_length_cm) if state.height_cm else 0.0
        start_C, end_C = well.well_C
        t_C = lag(state.t_C, start_C + error_K, end_C + error_K, dt_s, spec.response_s)
        if well.ingot:
            well.ingot.give_heat(spec.heat_capacity_J_per_K * (t_C - state.t_C))
        self._change(t_C, dt_s)
        if t_C > state.max_C:
            state.max_C = t_C
        if spec.oxidation_mK_per_h:
            self._oxidise(dt_s)
        if self._ages and t_C > _MOBILE_C:
            mobility = exp((t_C - _ANNEALING_C) / _ANNEALING_WIDTH_K)
            state.strain_mK *= exp(-mobility * dt_s / _ANNEALING_S)
            state.drift_mK += spec.lasting_drift_mK_per_h * min(1.0, mobility) * dt_s / 3600

    def _change(self, t_C: float, dt_s: float) -> None:
        """Hot platinum holds vacancies. Those that it has no time to shed as it cools stay, until it is hot again."""
        state, before_C = self.state, self.state.t_C
        state.t_C = t_C
        if max(before_C, t_C) < _MOBILE_C or self.spec.type != "SPRT":
            return
        shed_mK = _vacancies_mK(before_C) - _vacancies_mK(t_C)
        haste = (60 * (before_C - t_C) / dt_s - _SAFE_K_PER_MIN) / _QUENCH_K_PER_MIN if dt_s > 0 else 0.0
        state.trapped_mK = max(
            0.0, state.trapped_mK + shed_mK * (min(1.0, max(0.0, haste)) if shed_mK > 0 else 1.0)
        )
        if state.trapped_mK and haste < 1:
            state.trapped_mK *= exp(-exp((t_C - _ANNEALING_C) / _ANNEALING_WIDTH_K) * dt_s / _ANNEALING_S)

    def _oxidise(self, dt_s: float) -> None:
        state = self.state
        if state.t_C > _OXIDE_BREAKS_C:
            state.oxide_mK *= exp(-dt_s / _OXIDE_BREAKS_S)
        elif _OXIDISES_C < state.t_C < _OXIDE_STOPS_C:
            share = 1.0 if state.t_C > _OXIDISES_FAST_C else 0.25
            state.oxide_mK += share * self.spec.oxidation_mK_per_h * dt_s / 3600

    def preheat(self, to_C: float, duration_s: float) -> None:
        """In a furnace of its own, from which it is then carried through the air."""
        state = self.state
        self._change(state.t_C + (state.t_C - to_C) * expm1(-duration_s / _PREHEAT_RESPONSE_S), duration_s)
        state.max_C = max(state.max_C, state.t_C)
        state.t_C += (state.t_C - ROOM_C) * expm1(-_TRANSFER_S / self.spec.cooling_s)
