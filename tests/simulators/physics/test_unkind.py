"""What the simulator does when its ingot, furnace and bridge are not ideal."""

import numpy as np
import pytest

from simulators.bench import Bench
from tests.runs import small_bench

CAP = {"top_share": 0.2, "top_insulation": 1.0, "top_link": 0.8, "impurities": ()}


def melted(**cell):
    """The sensor's offset from the liquidus and the solid fraction, each minute, under a furnace at +4 K."""
    bench = Bench(small_bench(start_K=-0.1, mass_share=0.5, cell=CAP | cell, furnace={"wander_K": 0.0}), 1)
    bench.furnace.state.setpoint_C, rows = bench.ingot.liquidus_C + 4, []
    for t_s in range(60, 25_000, 60):
        bench.advance(t_s)
        rows.append((bench.thermometer.state.t_C - bench.ingot.liquidus_C, bench.truth()["solid_fraction"]))
    return np.array(rows).T


def test_an_insulated_top_melts_last_and_holds_the_liquid_half_way_to_its_furnace():
    above_K, solid = melted()
    # The rest of the ingot has 0.8 of the coupling to the furnace, and 0.8 of it to the top.
    assert above_K[solid > 0][-1] == pytest.approx(2.0, abs=0.03)
    assert (solid[above_K < 0.1][-1], above_K[-1]) == pytest.approx((0.2, 4.0), abs=0.02)


def test_a_top_that_slides_brings_the_sensor_back_to_the_liquidus():
    above_K, solid = melted(top_slides_at=0.5)
    assert above_K[solid > 0.1].max() > 1.5
    assert above_K[(solid < 0.1) & (solid > 0)].min() < 0.02


def test_the_display_does_not_show_the_daily_swing():
    furnace = {"wander_K": 0.0, "swing_K": 0.03, "swing_peak_s": 20_000.0}
    bench = Bench(small_bench(furnace=furnace), 1)
    start_C, seen = bench.furnace.indicated_C, []
    for t_s in (20_000, 63_200):
        bench.advance(t_s)
        seen += [bench.furnace.state.block_C - start_C, bench.furnace.indicated_C - start_C]
    assert seen == pytest.approx([0.03, 0, -0.03, 0], abs=0.001)


@pytest.mark.parametrize(
    ("cell", "share"), [({}, 5e-5), ({"mantle_cover": 0.5}, 1.75e-4), ({"bridges_at": 0.6}, 5.05e-3)]
)
def test_a_mantle_that_is_incomplete_or_bridged_lets_the_furnace_through(cell, share):
    ingot = Bench(small_bench(cell=cell), 1).ingot
    ingot.state.mantle, ingot.state.liquid_fraction = True, 0.3
    assert ingot.state.t_C - ingot.well_C(ingot.state.t_C - 1) == pytest.approx(share)


def test_flicker_has_the_same_allan_deviation_at_every_time():
    bridge = Bench(small_bench(bridge={"noise_ohm": 0.0, "flicker_ohm": 1e-6}), 1).bridge
    ohms = np.array([bridge.resistance_ohm(10.0 * n) for n in range(1, 20_001)])
    allan = [np.sqrt(np.mean(np.diff(ohms.reshape(-1, n).mean(axis=1)) ** 2) / 2) for n in (10, 100)]
    assert allan == pytest.approx([1e-6 * np.sqrt(2 * np.log(2) / np.log(10))] * 2, rel=0.15)
