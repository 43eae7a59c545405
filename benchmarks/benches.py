"""Benches for the campaign, drawn to be off in the ways that real ones are."""

from dataclasses import dataclass, replace
from random import Random

from simulators.benches import BENCHES
from simulators.specs import BenchSpec, Impurity
from simulators.unkind import unkind
from thermometry import thermocouple
from thermometry.detection.metals import FURNACE_DOUBT_K, THERMOMETER_DOUBT_K
from thermometry.fixed_points import fixed_point
from thermometry.its90 import Calibration

_CELLS = {
    BENCHES[name].cell.metal: name
    for name in ("gallium", "indium", "tin", "zinc", "aluminium", "silver", "gold", "copper")
}


@dataclass(frozen=True)
class Drawn:
    spec: BenchSpec
    metal: str  # what the station file and the recipe say
    thermometer_error_K: float = 0.0

    @property
    def misloaded(self) -> bool:
        return not self.spec.cell or self.spec.cell.metal != self.metal


def misreading(spec: BenchSpec, metal: str, error_K: float) -> BenchSpec:
    """The bench with a thermometer that reads the metal's point so much too high."""
    sensor, t90_C = spec.thermometer, fixed_point(metal).t90_C
    if sensor.type != "SPRT":
        error_V = thermocouple.emf_V(sensor.type, t90_C + error_K) - thermocouple.emf_V(sensor.type, t90_C)
        return replace(spec, thermometer=replace(sensor, emf_error_V=error_V))
    scale = Calibration(sensor.r_tpw_ohm, sensor.a, sensor.b, sensor.c, 0.0, sensor.a_argon, sensor.b_argon)
    r_tpw_ohm = sensor.r_tpw_ohm * scale.resistance_ohm(t90_C) / scale.resistance_ohm(t90_C + error_K)
    return replace(spec, station=spec.station | {"thermometer": {"r_tpw_ohm": r_tpw_ohm}})


def holding(spec: BenchSpec, other: str | None) -> BenchSpec:
    """The bench with another metal's cell in its furnace, or none, and a station file that does not know."""
    believed = {"metal": spec.cell.metal, "depth_m": spec.cell.depth_m, "sealed": True}
    return replace(
        spec, cell=other and BENCHES[_CELLS[other]].cell, station=spec.station | {"cell": believed}
    )


def _error_K(random: Random, most_K: float) -> float:
    """A fifth are at a bound, where a mistake would show first, and a fifth are nearly right."""
    return (
        random.choices(
            (random.choice((-1, 1)), random.uniform(-0.002, 0.002), random.uniform(-1, 1)), (1, 1, 3)
        )[0]
        * most_K
    )


def draw_cold_bench(random: Random, name: str) -> Drawn:
    """A bath, or a pressure gauge, is right to within a kelvin. Some begin cold."""
    spec = BENCHES[name]
    cell, metal = spec.cell, spec.cell.metal
    is_cooled = metal == "Hg" and random.random() < 0.5
    furnace = replace(
        spec.furnace,
        error_K=_error_K(random, 1.0),
        start_C=fixed_point(metal).t90_C + random.uniform(3, 15) if is_cooled else spec.furnace.start_C,
        wander_K=spec.furnace.wander_K * random.uniform(0.3, 2),
    )
    supercool_K = 10 ** random.uniform(-1, 0.3)
    cell = replace(cell, mass_kg=cell.mass_kg * random.uniform(0.5, 1), supercool_K=supercool_K)
    spec = unkind(Random(random.random()), replace(spec, cell=cell, furnace=furnace))
    error_K = _error_K(random, 0.5)
    return Drawn(misreading(spec, metal, error_K), metal, error_K)


def draw_bench(random: Random, name: str, misloaded: bool = False) -> Drawn:
    """Light ingots, and mostly warm furnaces, so that a run is some ten hours long."""
    spec = BENCHES[name]
    cell, furnace, metal = spec.cell, spec.furnace, spec.cell.metal
    fixed_C = fixed_point(metal).t90_C
    share = random.uniform(0.2, 0.3) if name == "zinc" else random.uniform(0.45, 0.8)
    start_K = random.choices(
        (random.uniform(-90, -30), random.uniform(-8, -0.3), random.uniform(0.5, 3)), (6, 2, 2)
    )[0]
    if metal == "Ga":
        start_K = random.uniform(-12, -4)  # it is realised on its melt, so it must begin solid
    supercool_K = (
        cell.supercool_K * random.uniform(0.6, 1.1) if cell.supercool_K > 5 else 10 ** random.uniform(-1, 0.6)
    )
    impure = random.choice((1, 1, 2))
    # A heavy furnace with a small heater lags; with a short integral time it overshoots.
    heavy = random.choice((1, 1, 1, random.uniform(1.5, 3)))
    loss_W = furnace.loss_W_per_K * (fixed_C - 23) + (300 if metal == "Ga" else 0)
    heater_W = max(furnace.heater_W * random.uniform(0.4, 1.2), 1.3 * loss_W + 150)
    spec = replace(
        spec,
        cell=replace(
            cell,
            mass_kg=cell.mass_kg * share,
            supercool_K=supercool_K,
            impurities=tuple(Impurity(each.k, each.depression_K * impure) for each in cell.impurities),
        ),
        furnace=replace(
            furnace,
            start_C=fixed_C + start_K,
            error_K=_error_K(random, FURNACE_DOUBT_K),
            heater_W=heater_W,
            proportional_band_K=furnace.proportional_band_K * heater_W / furnace.heater_W,
            heat_capacity_J_per_K=furnace.heat_capacity_J_per_K * heavy,
            integral_s=furnace.integral_s * random.uniform(0.8, 1.5),
            wander_K=furnace.wander_K * random.uniform(0.3, 2),
        ),
        bridge=replace(
            spec.bridge,
            noise_ohm=spec.bridge.noise_ohm * random.uniform(0.7, 1.5),
            noise_V=spec.bridge.noise_V * random.uniform(0.7, 1.5),
        ),
    )
    spec = unkind(Random(random.random()), spec)
    if misloaded:
        other = random.choice([None, None, *(symbol for symbol in _CELLS if symbol != metal)])
        coldest_C = min(fixed_C, fixed_point(other or metal).t90_C)
        start_C = 23.0 if coldest_C < 100 else coldest_C - random.uniform(40, 90)
        spec = holding(replace(spec, furnace=replace(spec.furnace, start_C=start_C)), other)
    error_K = _error_K(random, THERMOMETER_DOUBT_K)
    return Drawn(misreading(spec, metal, error_K), metal, error_K)
