"""Argon, mercury, the water cell's mantle and the bridge's check, on their simulated benches."""

import math
from dataclasses import replace

import pytest

from daq.report.conclusion import conclude
from daq.running.acquisition import resume
from daq.running.preview import plan_of
from daq.running.simulated.benches import station_for
from daq.running.simulated.in_process import Killed, Simulation
from sequences.manual import NitrogenVessel
from sequences.recipes.recipe import Recipe
from sequences.recipes.template import load_recipe
from simulators.benches import BENCHES
from tests.runs import Outcome, simulate
from thermometry.bridge_check import combined, judge_bridge
from thermometry.errors import InputError
from thermometry.water import isotopes_mK

near = pytest.approx
pytestmark = pytest.mark.usefixtures("slow_beat")


def light(name, **furnace):
    spec = BENCHES[name]
    cell = replace(spec.cell, mass_kg=0.4 * spec.cell.mass_kg)
    return replace(spec, cell=cell, furnace=replace(spec.furnace, **furnace))


@pytest.mark.parametrize(
    ("name", "t90_C", "head_mK", "left_C"),
    [("argon-point", -189.3442, 0.16 * 3.3, -195.8), ("mercury", -38.8344, 0.18 * 7.1, 10)],
)
def test_a_cold_point_is_realised_and_left_where_it_is_safe(tmp_path, name, t90_C, head_mK, left_C):
    run = simulate(tmp_path, name, light(name), {})
    result, _, failure = conclude(run.path, tmp_path / "summary.txt", tmp_path / "plot.png")
    assert not failure
    assert (result["status"], result["passed"], result["alarms"]) == ("complete", True, [])
    assert [1e3 * (each["t90_C"] - t90_C) for each in result["self_heating"]][-1] == near(head_mK, abs=0.15)
    assert result["truth"]["setpoint_C"] == left_C


@pytest.mark.slow
def test_argon_that_is_solid_already_or_froze_unseen_is_melted_all_the_same(tmp_path):
    assert simulate(tmp_path, "argon-point", light("argon-point", start_C=-195), {}).result["passed"]
    with pytest.raises(Killed):
        simulate(tmp_path, "argon-point", light("argon-point"), {}, faults=["kill@freeze+5min"])
    assert Outcome.of(resume(tmp_path / "run-1.sqlite", gap_s=10_000)).result["passed"]


@pytest.mark.parametrize(
    ("name", "fault", "cause"),
    [
        ("argon-point", "nitrogen-dry@settle", "over_temperature"),
        ("argon-point", "sensor-short@settle,for=5min", "sensor_shorted"),
        ("water-mantle", "mantle-melted", "not_in_water"),
    ],
)
@pytest.mark.slow
def test_a_cold_benchs_fault_is_named(tmp_path, name, fault, cause):
    assert cause in simulate(tmp_path, name, light(name), {}, faults=[fault]).causes


def test_a_stop_leaves_mercury_warm_where_any_other_furnace_would_not_be_heated(tmp_path):
    result = simulate(
        tmp_path,
        "mercury",
        light("mercury", start_C=-30),
        {"nucleate_limit_h": 0.1},
        faults=["no-nucleation"],
    ).result
    assert (result["status"], result["truth"]["setpoint_C"]) == ("failed", 10)


def test_the_valves_pressure_is_that_of_boiling_nitrogen():
    """203.6 kPa at the argon point, and 20.2 kPa to a kelvin, from CoolProp."""
    at_kPa = NitrogenVessel.pressure_kPa
    assert (at_kPa(-189.3442), at_kPa(-188.8442) - at_kPa(-189.8442)) == near((203.6, 20.2), abs=0.15)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"furnace": {"fluid": "water"}}, "the bath's water"),
        ({"furnace": {"fluid": None}}, "give fluid"),
        ({"thermometer": {"min_C": -20}}, "the thermometer SPRT 1, -20 °C"),
        ({"limits": {"min_C": -39}}, "the station, -39 °C"),
    ],
)
def test_a_baths_fluid_and_a_lowest_rating_are_limits(changes, cause):
    with pytest.raises(InputError, match=cause):
        plan_of(load_recipe("mercury"), Simulation(replace(BENCHES["mercury"], station=changes)))


def test_a_frosted_thermometer_thaws_before_it_goes_to_water():
    steps = [{"do": "ramp", "to_K": 2, "rate_K_per_min": 1}, {"do": "move", "to": "water", "limit_min": 9}]
    recipe = Recipe.model_validate({"name": "mine", "cutout_C": 35, "standby": {"to_C": 10}, "steps": steps})
    text = plan_of(recipe, Simulation("mercury", station=station_for(BENCHES["mercury"]))).steps[-1].text
    assert text.startswith("Let SPRT 1 warm in the air for 10 min; then wipe it dry.")


@pytest.mark.slow
def test_a_melt_has_its_inner_melt_and_a_forecast_that_holds_its_end(tmp_path):
    run = simulate(tmp_path, "gallium", "gallium", {})
    assert [each.data["action"] for each in run.all("prompt")] == ["heater"]
    early, end_s = run.all("forecast")[4], run.result["truth"]["molten_s"]
    assert early.data["low_s"] < end_s - early.t_s < early.data["high_s"] < 1.5 * (end_s - early.t_s)


def test_the_isotopic_correction_is_the_guides_example():
    assert isotopes_mK(-100, -14)[0] == near(-0.0761, abs=5e-5)


def test_a_bridges_uncertainty_is_the_rms_of_what_it_got_wrong():
    ratios = {"R1": 0.8, "R2": 0.4}
    right = [*ratios.items(), ("R1+R2", 1.2), ("R1|R2", 0.8 / 3), ("zero", 0.0), ("A/B", 1.25), ("B/A", 0.8)]
    assert (combined("R1|R2", ratios), judge_bridge(right, 0.1).figures["u_ratio"]) == near(
        (0.8 / 3, 0), abs=1e-15
    )
    # One misclosure e among three readings leaves e/3 on each, with one degree of freedom.
    wrong = judge_bridge([*ratios.items(), ("R1+R2", 1.2 + 3e-7), ("unity", 1 + 1e-7)], 0.1)
    assert (wrong.passed, wrong.figures["u_ratio"]) == (False, near(1e-7 * math.sqrt((3 + 1) / 2), rel=1e-6))
