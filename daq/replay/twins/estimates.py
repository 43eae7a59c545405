"""A first twin, read straight off the recording without simulating the run."""

from dataclasses import replace
from math import log, sqrt
from typing import Any

import numpy as np

from daq.replay.twins.observations import Observations, undetermined
from sequences import equipment
from simulators.benches import BENCHES
from simulators.operator import Deed
from simulators.physics.furnace import MODELS
from simulators.physics.ingot import Ingot
from simulators.physics.thermometer import Thermometer
from simulators.specs import VOLTMETERS, BenchSpec, BridgeSpec, CellSpec, Impurity, ThermometerSpec
from thermometry.curves.readings import Array

_WINDOW_S = 300.0
_SHORTEST_LAG_S = 60.0  # the simulated controller rings below this
_CLEAR_S = 120.0  # kept between an arrest and the readings that count as one phase
_NEAR_K = 30.0  # radiation makes the coupling another one far from the fixed point
_BRIDGES = {*VOLTMETERS, *(spec.bridge.model for spec in BENCHES.values())}


def integral(t_s: Array, values: Array) -> Array:
    return np.concatenate(([0.0], np.cumsum(np.diff(t_s) * (values[1:] + values[:-1]) / 2)))


def _early_plateau(seen: Observations) -> tuple[Array, Array]:
    start_s, length_s = seen.plateau.start_s, seen.plateau.end_s - seen.plateau.start_s
    inside = (seen.t_s > start_s + 0.2 * length_s) & (seen.t_s < start_s + 0.6 * length_s)
    if inside.sum() < 20:
        raise undetermined(seen.path, "its plateau has too few readings")
    return seen.t_s[inside], seen.t90_C[inside]


def level_C(seen: Observations) -> float:
    return float(np.median(_early_plateau(seen)[1]))


def _sensor(base: ThermometerSpec, given: equipment.Thermometer) -> ThermometerSpec:
    certificate = given.model_dump(
        include={"type", "r_tpw_ohm", "a", "b", "c", "d", "max_C"}, exclude_none=True
    )
    self_heating_K = base.self_heating_K if given.type == "SPRT" else 0.0
    return replace(base, **certificate, emf_error_V=0.0, self_heating_K=self_heating_K)


def _described(seen: Observations) -> BenchSpec:
    """The metal's published bench, with all that the station states in its place."""
    station, base = seen.station, BENCHES[seen.cell.point.name]
    assert base.cell
    assert station.furnace
    kept: dict[str, Any] = {
        "cycle_s": station.cycle_s,
        "limits": station.limits.model_dump(exclude_none=True),
        "cell": seen.cell.model_dump(include={"name", "max_C", "heat_budget_K_h"}, exclude_none=True),
        "thermometer": station.thermometer.model_dump(include={"name", "recovery_s", "settle_s"}),
    }
    if station.bridge and seen.resistor_ohm:
        kept["bridge"] = station.bridge.model_dump(include={"current_mA", "gain"})
        model = station.bridge.model if station.bridge.model in _BRIDGES else "F900"
        bridge = replace(
            base.bridge, model=model, resistor_ohm=seen.resistor_ohm, bandwidth_Hz=station.bridge.bandwidth_Hz
        )
    else:
        named = station.voltmeter.model if station.voltmeter else ""
        bridge = BridgeSpec(named if named in VOLTMETERS else "34420A")
    furnaces = {spec.furnace.model: spec.furnace for spec in BENCHES.values() if spec.furnace.model in MODELS}
    return BenchSpec(
        name="twin",
        cell=replace(base.cell, **seen.cell.model_dump(include={"depth_m", "pressure_Pa", "sealed"})),
        furnace=furnaces.get(station.furnace.model, base.furnace),
        thermometer=_sensor(base.thermometer, station.thermometer),
        bridge=bridge,
        others=tuple(_sensor(base.thermometer, other) for other in station.other_thermometers),
        water_depth_m=station.water.depth_m if station.water else base.water_depth_m,
        gauge=station.gauge is not None,
        outputs=tuple(name for name in ("gas", "rod") if name in station.outputs),
        station=kept,
    )


def _furnace_lag_s(seen: Observations) -> float:
    """A PI loop trails its ramp: ∫(set-point − shown) dt = lag × the change of temperature."""
    times_s, ramp_C = [float(seen.furnace_s[0]) - 1], [float(seen.shown_C[0])]
    for setpoint in seen.setpoints:
        t_s, (to_C, rate) = setpoint.t_s, setpoint.target
        from_C = float(np.interp(t_s, times_s, ramp_C))
        if times_s[-1] >= t_s:
            del times_s[-1], ramp_C[-1]
        times_s += [t_s, t_s + (60 * abs(to_C - from_C) / rate if rate else 0.0)]
        ramp_C += [from_C, to_C]
    behind = integral(seen.furnace_s, np.interp(seen.furnace_s, times_s, ramp_C) - seen.shown_C)
    edges_s = np.arange(seen.furnace_s[0], seen.furnace_s[-1], _WINDOW_S)
    change_K = np.diff(np.interp(edges_s, seen.furnace_s, seen.shown_C))
    behind_K_s = np.diff(np.interp(edges_s, seen.furnace_s, behind))
    direction = np.sign(change_K) * (abs(change_K) > 0.1)
    # The rule holds from rest to rest, so each movement is taken whole.
    movements = np.split(np.arange(len(direction)), np.flatnonzero(np.diff(direction)) + 1)
    lags_s = [
        behind_K_s[m].sum() / change_K[m].sum() for m in movements if abs(change_K[m] @ direction[m]) > 0.5
    ]
    if not lags_s:
        raise undetermined(seen.path, "its furnace never changed temperature")
    return max(_SHORTEST_LAG_S, float(np.median(lags_s)))


def _heat_balance(seen: Observations, cell_C: Array, liquidus_C: float) -> tuple[float, float, float]:
    """The furnace's error in K, the cell's time constant in s, and latent heat over coupling in K·s.

    In one phase, ∫(shown − cell) dt = time constant × cell − error × t + a constant for each stretch.
    """
    t_s = seen.t_s
    drive = integral(t_s, np.interp(t_s, seen.furnace_s, seen.shown_C) - cell_C)
    single = (abs(cell_C - liquidus_C) > 0.05) & (abs(cell_C - liquidus_C) < _NEAR_K)
    for arrest in (*seen.curves.melts, *(freeze.arrest for freeze in seen.curves.freezes)):
        single &= (t_s < arrest.start_s - _CLEAR_S) | (t_s > arrest.end_s + _CLEAR_S)
    for act in seen.acts:
        single &= abs(t_s - act.at_s) > _CLEAR_S
        if act.deed is Deed.GAS_ON:
            single &= (t_s < act.at_s) | (t_s > act.at_s + 3600)
    picked = np.flatnonzero(single)
    breaks = np.flatnonzero(np.diff(t_s[picked]) > _CLEAR_S) + 1
    table = np.column_stack((-t_s, cell_C, drive))
    stretches = [
        table[rows] - table[rows].mean(axis=0) for rows in np.split(picked, breaks) if len(rows) > 10
    ]
    if not stretches:
        raise undetermined(seen.path, "it has no readings of the metal wholly solid or wholly liquid")
    rows = np.vstack(stretches)
    if abs(np.corrcoef(rows[:, 0], rows[:, 1])[0, 1]) > 0.999:
        raise undetermined(seen.path, "one steady ramp cannot tell the furnace's error from the cell's lag")
    error_K, constant_s = map(float, np.linalg.lstsq(rows[:, :2], rows[:, 2], rcond=None)[0])
    heat = drive + error_K * t_s - constant_s * cell_C
    before, after = np.interp([seen.plateau.start_s - 30, seen.plateau.end_s], t_s, heat)
    budget_K_s = seen.sign * float(after - before)
    if constant_s < 20 or budget_K_s <= 0:
        raise undetermined(seen.path, "its thermometer does not follow its furnace as a cell would")
    return error_K, constant_s, budget_K_s


def _supercool_K(seen: Observations, cell: CellSpec, cell_C: Array, liquidus_C: float) -> float:
    """The typical supercool that makes the recorded one the median, at the recorded rate of cooling."""
    start_s = seen.plateau.start_s
    before = (seen.t_s > start_s - _WINDOW_S) & (seen.t_s <= start_s)
    if not before.any() or (depth_K := liquidus_C - float(cell_C[before].min())) < 0.01:
        raise undetermined(seen.path, "the supercool before its freeze was not seen")
    gas = [act.deed for act in seen.acts if act.at_s < start_s][-1:] == [Deed.GAS_ON]
    rate_K_per_s = max(depth_K / 3600, float(np.ptp(cell_C[before])) / _WINDOW_S)
    colder_K = 0.0 if gas else rate_K_per_s * cell.heat_capacity_J_per_K / cell.coupling_W_per_K
    typical_K = depth_K
    for _ in range(4):
        ingot = Ingot(replace(cell, supercool_K=typical_K), liquidus_C + 0.01, seed=0)
        ingot.state.hazard_left, ingot.state.gas = log(2), gas
        while ingot.state.molten:
            ingot.step(0.0, 2.0, ingot.state.t_C - colder_K)
        typical_K = max(depth_K / 2, typical_K + depth_K - ingot.state.undercooling_K)
    return typical_K


def _noisy(seen: Observations, spec: BenchSpec, volts_per_K: float) -> BridgeSpec:
    t90_C = _early_plateau(seen)[1]
    # Readings three cycles apart no longer share the bridge's filtered noise.
    scatter_K = float(np.std(t90_C[3:] - t90_C[:-3])) / sqrt(2)
    if spec.thermometer.type != "SPRT":
        return replace(spec.bridge, noise_V=scatter_K * volts_per_K)
    steps_K = np.diff(np.unique(t90_C))
    rounding_K2 = float(steps_K.min()) ** 2 / 12 if len(steps_K) else 0.0
    ohm_per_K = seen.station.thermometer.calibration.ohm_per_K(float(t90_C[0]))
    noise_ohm = sqrt(max(0.0, scatter_K**2 - rounding_K2)) * ohm_per_K
    scale = seen.current_mA * sqrt(BridgeSpec.bandwidth_Hz / spec.bridge.bandwidth_Hz)
    return replace(spec.bridge, noise_ohm=noise_ohm * scale)


def estimate(seen: Observations) -> tuple[BenchSpec, float, list[str]]:
    """The bench, how far the readings lie above its cell on the plateau, and what had to be assumed."""
    spec = _described(seen)
    cell, sensor = spec.cell, spec.thermometer
    assert cell
    assumed = [
        f"the cell's heat capacity, {cell.heat_capacity_J_per_K:g} J/K: a recording fixes only its ratios "
        "to the coupling and to the latent heat",
        "the thermometer's response, the rod's heat and the heater's power, as on the published bench",
    ]
    if seen.self_heating:
        effect_K = 1e-3 * float(np.median([entry["effect_mK"] for entry in seen.self_heating]))
        sensor = replace(sensor, self_heating_K=max(0.0, effect_K) / seen.current_mA**2)
    elif sensor.type == "SPRT":
        assumed.append("the self-heating, which was not measured")
    fit = next((f.fits.get("scheil_k0") for f in seen.curves.freezes if f.arrest == seen.plateau), None)
    if fit and fit.correction_mK is not None and fit.correction_mK > 0:
        cell = replace(cell, impurities=(Impurity(k=0.0, depression_K=1e-3 * fit.correction_mK),))
    else:
        assumed.append("the impurity depression, which the plateau does not give")

    liquidus_C = Ingot(cell, seen.cell.point.t90_C, seed=0).liquidus_C
    offset_K = level_C(seen) - liquidus_C
    cell_C = seen.t90_C - offset_K + sensor.response_s * np.gradient(seen.t90_C, seen.t_s)
    error_K, constant_s, budget_K_s = _heat_balance(seen, cell_C, liquidus_C)
    coupling_W_per_K, point = cell.heat_capacity_J_per_K / constant_s, seen.cell.point
    mass_kg = budget_K_s * coupling_W_per_K / point.latent_heat_J_per_mol * point.molar_mass_kg_per_mol
    cell = replace(cell, coupling_W_per_K=coupling_W_per_K, mass_kg=mass_kg)
    if seen.sign < 0:
        cell = replace(cell, supercool_K=_supercool_K(seen, cell, cell_C, liquidus_C))
    else:
        assumed.append("the supercool, which a melt does not show")

    volts_per_K = 0.0
    if sensor.type != "SPRT":
        couple = Thermometer(sensor, liquidus_C)
        volts_per_K = couple.emf_V(liquidus_C + 0.5) - couple.emf_V(liquidus_C - 0.5)
        sensor = replace(sensor, emf_error_V=offset_K * volts_per_K)
    held_C = np.interp(_early_plateau(seen)[0], seen.furnace_s, seen.shown_C)
    furnace = replace(
        spec.furnace,
        error_K=error_K,
        start_C=float(seen.shown_C[0]) + error_K,
        integral_s=_furnace_lag_s(seen),
        # Capped, since a change of set-point on the plateau is no wander.
        wander_K=min(0.1, float(np.ptp(np.quantile(held_C, (0.02, 0.98))))),
    )
    bridge = _noisy(seen, spec, volts_per_K)
    return replace(spec, cell=cell, furnace=furnace, thermometer=sensor, bridge=bridge), offset_K, assumed
