"""Refining a twin by putting its physics through the recorded run, and judging how well it follows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daq.replay.twins.estimates import estimate, integral, level_C
from daq.replay.twins.observations import Observations, whole
from simulators.bench import Bench
from simulators.physics.ingot import Ingot
from simulators.specs import BenchSpec
from thermometry.curves.freeze import Arrest
from thermometry.curves.readings import Array
from thermometry.errors import InputError

_MOST_PASSES = 4
_CLOSE_ENOUGH = 0.005  # of the latent heat
_EVERY = 3  # readings; the simulator takes its own shorter steps between them
_NUCLEATION_LEAD_S = 10.0  # the thermometer turns about this long after the metal
_LEFT_K = 0.1  # this far from its level, a plateau has been left
# Beyond these, the twin is not a model of the bench that was recorded.
_LIMITS = {
    "plateau_end_percent": (2.0, "the plateau's end is out by {:.1f} % of its length"),
    "melt_end_percent": (15.0, "the melt's end is out by {:.0f} % of its length"),
    "thermometer_p90_K": (0.5, "a tenth of the thermometer's readings are out by over {:.2f} K"),
    "furnace_p90_K": (0.5, "a tenth of the furnace's readings are out by over {:.2f} K"),
}


@dataclass(frozen=True)
class Twin:
    spec: BenchSpec
    assumed: list[str]
    t_s: Array
    thermometer_K: Array
    """Recorded less twin, as is furnace_K."""
    furnace_K: Array
    residuals: dict[str, float | None]

    def values(self) -> dict[str, Any]:
        cell, furnace, bridge = self.spec.cell, self.spec.furnace, self.spec.bridge
        assert cell
        ingot, sprt = Ingot(cell, furnace.start_C, seed=0), self.spec.thermometer.type == "SPRT"
        return {
            "furnace_lag_s": furnace.integral_s,
            "furnace_error_K": furnace.error_K,
            "heat_budget_K_h": ingot.latent_J / cell.coupling_W_per_K / 3600,
            "cell_time_constant_s": cell.heat_capacity_J_per_K / cell.coupling_W_per_K,
            "coupling_W_per_K": cell.coupling_W_per_K,
            "latent_heat_J": ingot.latent_J,
            "liquidus_depression_mK": 1e3 * ingot.depression_K,
            "supercool_K": cell.supercool_K,
            "self_heating_mK": 1e3 * self.spec.thermometer.self_heating_K,
            "noise_ohm": bridge.noise_ohm if sprt else None,
            "noise_V": None if sprt else bridge.noise_V,
            "assumed": self.assumed,
        }


def _driven(spec: BenchSpec, seen: Observations, t_s: Array, offset_K: float) -> tuple[Array, Array]:
    """The twin's sensor and furnace under the recorded set-points and deeds, with chance taken out."""
    bench = Bench(replace(spec, furnace=replace(spec.furnace, wander_K=0.0)), seed=0)
    assert spec.cell
    # The cell need not have been at the furnace's temperature when the recording began.
    first_C = float(seen.t90_C[0]) - offset_K
    ingot = bench.ingot = bench.main.ingot = bench.main.own.ingot = Ingot(spec.cell, first_C, seed=0)
    furnace, sensor = bench.furnace.state, bench.thermometer.state
    sensor.t_C, ingot.state.cannot_nucleate = first_C, True
    for act in seen.acts:
        bench.operator.plan(act)
    setpoints = seen.setpoints[::-1]
    nucleations_s = [freeze.arrest.start_s - _NUCLEATION_LEAD_S for freeze in reversed(seen.curves.freezes)]
    rows = []
    for now_s in t_s.tolist():
        while setpoints and setpoints[-1].t_s <= now_s:
            setpoint = setpoints.pop()
            bench.advance(setpoint.t_s)
            furnace.setpoint_C, furnace.scan = setpoint.setpoint_C, bool(setpoint.rate_K_per_min)
            furnace.scan_K_per_min = setpoint.rate_K_per_min or furnace.scan_K_per_min
        if nucleations_s and nucleations_s[-1] <= now_s:
            bench.advance(nucleations_s[-1])
            # A spent hazard nucleates the melt as soon as it is below its liquidus.
            ingot.state.cannot_nucleate, ingot.state.hazard_left = False, 0.0
            if not ingot.state.molten:
                nucleations_s.pop()
                ingot.state.cannot_nucleate = True
        bench.advance(now_s)
        rows.append((sensor.t_C, bench.furnace.indicated_C))
    sensor_C, shown_C = np.array(rows).T
    return sensor_C + offset_K, shown_C


def _left_s(t_s: Array, beyond_K: Array, arrest: Arrest) -> float | None:
    """When a curve has left the arrest's level, by one measure for the recording and the twin."""
    past = np.flatnonzero((t_s > (arrest.start_s + arrest.end_s) / 2) & (beyond_K > _LEFT_K))
    if not len(past):
        return None
    pair = slice(max(0, past[0] - 1), past[0] + 1)
    return float(np.interp(_LEFT_K, beyond_K[pair], t_s[pair]))


def _ends_s(t_s: Array, read_K: Array, twin_K: Array, arrest: Arrest) -> tuple[float, float]:
    return _left_s(t_s, read_K, arrest) or arrest.end_s, _left_s(t_s, twin_K, arrest) or float(t_s[-1])


def fit_twin(seen: Observations) -> Twin:
    """Raises InputError if the recording does not determine a twin, or the twin does not reproduce it."""
    spec, offset_K, assumed = estimate(seen)
    t_s, read_C, level = seen.t_s[::_EVERY], seen.t90_C[::_EVERY], level_C(seen)
    shown_C = np.interp(t_s, seen.furnace_s, seen.shown_C)
    drive_K_s = integral(t_s, seen.sign * (shown_C + spec.furnace.error_K + offset_K - level))
    for passes_left in reversed(range(_MOST_PASSES)):
        assert spec.cell
        twin_C, twin_shown_C = _driven(spec, seen, t_s, offset_K)
        ends_s = _ends_s(t_s, seen.sign * (read_C - level), seen.sign * (twin_C - level), seen.plateau)
        # The first estimate leaves out the heat that the rod and the gas took; the plateau's end shows it.
        lacking_K_s = -float(np.diff(np.interp(ends_s, t_s, drive_K_s))[0])
        share = lacking_K_s * spec.cell.coupling_W_per_K / Ingot(spec.cell, level, seed=0).latent_J
        if abs(share) < _CLOSE_ENOUGH or not passes_left:
            break
        spec = replace(spec, cell=replace(spec.cell, mass_kg=spec.cell.mass_kg * max(0.5, 1 + share)))

    def late_percent(arrest: Arrest, sign: int) -> float:
        read_s, twin_s = _ends_s(t_s, sign * (read_C - level), sign * (twin_C - level), arrest)
        return 100 * (twin_s - read_s) / (arrest.end_s - arrest.start_s)

    thermometer_K, furnace_K = read_C - twin_C, shown_C - twin_shown_C
    near = abs(read_C - level) < 10  # a long first heating says little about a plateau
    length_s = seen.plateau.end_s - seen.plateau.start_s
    middle = abs(t_s - seen.plateau.start_s - length_s / 2) < 0.3 * length_s
    # The level is fitted too: a calibration's error, or the first estimate's, is no misfit of the shape.
    shift_K = float(np.mean(thermometer_K[middle]))
    thermometer_K, offset_K = thermometer_K - shift_K, offset_K + shift_K
    melts = [late_percent(melt, 1) for melt in seen.curves.melts if whole(melt)]
    residuals = {
        "plateau_end_percent": late_percent(seen.plateau, seen.sign),
        "melt_end_percent": max(melts, key=abs, default=None),
        "plateau_rms_mK": 1e3 * float(np.std(thermometer_K[middle])),
        "level_mK": 1e3 * (offset_K - spec.thermometer.self_heating_K * seen.current_mA**2),
        "thermometer_p90_K": float(np.quantile(abs(thermometer_K[near]), 0.9)),
        "furnace_p90_K": float(np.quantile(abs(furnace_K[near]), 0.9)),
    }
    for key, (limit, words) in _LIMITS.items():
        if not (size := abs(residuals[key] or 0.0)) <= limit:
            raise InputError(
                f"the best twin does not reproduce {seen.path}: {words.format(size)} (the limit is "
                f"{limit:g}). A fault in the run, or a bench unlike the simulator's, does this"
            )
    return Twin(spec, assumed, t_s, thermometer_K, furnace_K, residuals)
