"""Thermometers moved between wells and heights, annealed, and the open cell's gauge."""

import json
from dataclasses import replace

import pytest

from simulators.bench import Bench
from simulators.benches import BENCHES
from tests.simulators.rig import HOUR_S, Rig, on_plateau


def job(bench, action, settle_s=800.0, **details):
    now_s = bench.state.now_s
    bench.operator.ask(str(now_s), action, now_s, **details)
    bench.advance(now_s + settle_s + details.get("preheat_s", 0))
    return bench.operator.answer(str(now_s))


def move(bench, place="main", height_cm=0, thermometer=1, **details):
    job(bench, "move", place=place, height_cm=height_cm, thermometer=thermometer, **details)
    return bench.thermometer.state.t_C


def departure_mK(bench, height_cm):
    t_C = move(bench, height_cm=height_cm)
    return 1e3 * (bench.main.well_C[1] - height_cm / 100 * bench.ingot.point.dT_dh_K_per_m - t_C)


@pytest.mark.parametrize("name", ["zinc", "aluminium", "indium"])
def test_a_raised_thermometer_follows_the_hydrostatic_line_for_4_cm(name):
    bench = on_plateau(name).bench
    assert 0 < departure_mK(bench, 4) < 0.03
    assert 0.1 < departure_mK(bench, 8) < 0.5
    assert departure_mK(bench, 11) > 1


def test_a_thermometer_with_a_long_stem_length_leaves_the_line_at_once():
    bench = on_plateau("zinc").bench
    bench.thermometer.spec = replace(bench.thermometer.spec, stem_length_cm=3.0)
    assert departure_mK(bench, 4) > 1


@pytest.mark.parametrize("gradient", [0.09, -0.2])
def test_in_one_phase_the_well_shows_the_gradient_and_far_up_the_room(gradient):
    bench = Rig("zinc", start_K=-5.0, wander_K=0.0, gradient_K_per_m=gradient).bench
    bottom_C = move(bench)
    assert move(bench, height_cm=14) - bottom_C == pytest.approx(0.14 * gradient, abs=1e-4)
    assert move(bench, height_cm=35) < bottom_C - 50


def test_the_bridge_reads_another_thermometer_in_the_water_cell_also_after_a_restore():
    rig = Rig("thermometers")
    bench = rig.bench
    assert move(bench, "water", thermometer=2) == pytest.approx(0.01 - 0.27 * 0.73e-3, abs=1e-7)
    twin = Bench(bench.spec, bench.seed)
    twin.restore(json.loads(json.dumps(bench.snapshot())))
    assert twin.snapshot() == bench.snapshot()
    assert twin.r0_ohm_at(rig.now_s) == pytest.approx(25.48712 - 20e-6, abs=1e-6)
    assert rig.ohms(20).mean() == pytest.approx(25.48712 + 120e-6, abs=10e-6)
    with pytest.raises(ValueError, match="no thermometer 4"):
        move(bench, thermometer=4)


def test_a_cold_thermometer_freezes_more_metal_than_a_preheated_one():
    cold, hot = on_plateau("thermometers").bench, on_plateau("thermometers").bench
    move(cold, thermometer=2, settle_s=2600)
    move(hot, thermometer=2, preheat_s=1800)
    extra = cold.truth()["solid_fraction"] - hot.truth()["solid_fraction"]
    assert extra == pytest.approx(2.0 * 396 / cold.ingot.latent_J, rel=0.1)


def test_the_rod_goes_into_the_cell_that_holds_the_thermometer():
    bench = Rig("two-cells").bench
    bench.devices["second"].receive(b"s=50\r", 10.0)
    assert move(bench, "second", settle_s=2 * HOUR_S) == pytest.approx(50, abs=0.05)
    job(bench, "rod")
    assert (bench.truth()["inductions"], bench.truth()["second"]["inductions"]) == (0, 1)


def test_the_rod_output_swaps_thermometer_and_rod():
    bench = Bench(replace(BENCHES["zinc"], outputs=("rod",)), 1)
    bench.devices["output:rod"].receive(b"DTR=1\nDTR=1\n", 10.0)
    assert (bench.thermometer.state.height_cm, bench.truth()["inductions"]) == (None, 1)
    bench.devices["output:rod"].receive(b"DTR=0\n", 70.0)
    assert (bench.thermometer.state.height_cm, bench.main.state.rod_C) == (0.0, None)


@pytest.mark.parametrize(("t_C", "drift", "excess_mK"), [(440, 1, 6.0), (670, 0, 0.8), (670, 1, 3.8)])
def test_three_hours_at_670_C_remove_strain_but_not_a_lasting_drift_nor_a_quench(t_C, drift, excess_mK):
    """6 mK·e⁻³ is left. Taken straight out, it keeps the 0.5 mK of vacancies that it had at 670 °C."""
    spec = BENCHES["anneal"]
    sensor = replace(spec.thermometer, lasting_drift_mK_per_h=drift)
    bench = Bench(replace(spec, thermometer=sensor, furnace=replace(spec.furnace, start_C=t_C)), 1)
    bench.advance(3 * HOUR_S)
    water_C, calibration = move(bench, "water"), bench.thermometer.calibration
    read_C = calibration.t90_C(bench.r0_ohm_at(bench.state.now_s))
    assert 1e3 * (read_C - water_C) == pytest.approx(excess_mK, abs=0.05)
    assert bench.truth()["solid_fraction"] is None


def test_the_gauge_sleeps_through_one_command_and_ignores_a_wrong_checksum():
    gauge = Bench(BENCHES["argon"], 1).devices["gauge"]
    gauge.receive(b"#IR1?:60\r\n#IU1=01:58\r\n#IR1?:61\r\n", 1.0)
    assert gauge.take(1.0) == b""
    gauge.receive(b"#IR1?:60\r\n", 2.0)
    assert gauge.take(2.0) == b"!IR1=1.0400:%02d\r\n" % (sum(b"!IR1=1.0400:") % 100)


def test_a_leak_stops_the_pump_and_the_operator_types_what_the_gauge_shows():
    spec = BENCHES["argon"]
    bench = Bench(replace(spec, cell=replace(spec.cell, leak_Pa=5000.0)), 1)
    assert job(bench, "pressure", to_Pa=10) == "5000 Pa"
    typed_Pa = float(job(bench, "pressure", to_Pa=101_325).removesuffix(" Pa"))
    assert typed_Pa == pytest.approx(101_325, abs=60)
    assert typed_Pa == pytest.approx(bench.ingot.state.pressure_Pa, abs=5)
