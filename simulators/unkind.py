"""Benches that are off in the ways that real ones are."""

from dataclasses import replace
from random import Random

from simulators.physics.furnace import MODELS, body_of
from simulators.specs import BenchSpec


def unkind(random: Random, spec: BenchSpec) -> BenchSpec:
    """The bench with an ingot and a furnace that are not ideal. Each trait comes by a chance of its own."""
    assert spec.cell

    def maybe(chance: float, low: float, high: float, otherwise: float = 0.0) -> float:
        return random.uniform(low, high) if random.random() < chance else otherwise

    cell = replace(
        spec.cell,
        top_share=maybe(0.7, 0.1, 0.3),
        top_insulation=maybe(0.8, 0.1, 0.7),
        top_colder_K=maybe(0.5, -0.1, 0.4),
        top_link=random.uniform(0.4, 2.5),
        top_slides_at=maybe(0.4, 0.1, 0.5),
        coupling_change=maybe(0.5, -0.2, 0.2),
        mantle_cover=maybe(0.3, 0.3, 1.0, 1.0),
        bridges_at=maybe(0.1, 0.5, 0.95, 1.0),
        rod_J_per_K=random.uniform(1, 5),
        gas_K_per_min=random.uniform(max(1.2, spec.cell.supercool_K / 9), 4),
        gas_lag_s=random.uniform(10, 90),
    )
    furnace = replace(spec.furnace, swing_K=maybe(0.7, 0.0, 0.04), swing_peak_s=random.uniform(0, 86_400))
    if MODELS[body_of(spec.furnace)].min_C < 0:  # a stirred bath is even, and steady
        cell, furnace = replace(cell, top_colder_K=0.0), replace(furnace, swing_K=furnace.swing_K / 10)
    elif random.random() < 0.4:
        # A slow loop, which overshoots a ramp of 5 K/min by up to 3 K and creeps back.
        block_s = furnace.heat_capacity_J_per_K * furnace.proportional_band_K / furnace.heater_W
        furnace = replace(furnace, integral_s=random.uniform(6, 30) * block_s, setpoint_weight=1.0)
    sensor = replace(spec.thermometer, response_s=random.uniform(12, 40))
    flicker_ohm = maybe(0.7, 0.0, 15e-6) * sensor.r_tpw_ohm * 3.5e-3  # up to about 15 µK
    return replace(
        spec,
        cell=cell,
        furnace=furnace,
        thermometer=sensor,
        bridge=replace(spec.bridge, flicker_ohm=flicker_ohm),
    )
