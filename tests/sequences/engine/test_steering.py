"""The cell is the reference: benches that are off in ordinary ways finish their freeze."""

import csv
from dataclasses import replace
from itertools import pairwise

import pytest

from benchmarks.benches import holding, misreading
from daq.running.acquisition import resume, run
from daq.running.simulated.benches import named_bench
from daq.running.simulated.in_process import Killed, Simulation
from sequences.recipes.template import load_template
from simulators.specs import Impurity
from tests.runs import QUICK, Outcome, meddle, recipe_of, simulate, small_bench

ZINC_C = 419.527
MELT = recipe_of(
    {"do": "ramp", "to_K": 4, "rate_K_per_min": 5},
    {"do": "wait", "name": "melt", "until": "molten", "limit_h": 12},
    {"do": "soak", "for_min": 30, "molten": True},
    metal="Zn",
)

pytestmark = pytest.mark.usefixtures("slow_beat")


def off(furnace_K=0.0, thermometer_K=0.0, name="zinc", **changes):
    """Pure by default: read every 30 s, a light ingot's plateau would be too steep to measure on."""
    bench = small_bench(
        name,
        **{"cell": {"impurities": ()}}
        | changes
        | {"furnace": {"error_K": furnace_K} | changes.get("furnace", {})},
    )
    return misreading(bench, bench.cell.metal, thermometer_K)


def errors_K(run):
    return run.result["furnace_error_K"], run.result["thermometer_error_K"]


def hottest_reading_C(run):
    return max(reading.data["t90_C"] or 0 for reading in run.all("reading"))


@pytest.mark.parametrize("start_K", [-40, 2])
@pytest.mark.parametrize("wrong_K", [(5.5, 10), (5.5, -10), (-5.5, 10), (-5.5, -10)])
def test_a_freeze_finishes_with_both_errors_at_their_bounds_from_solid_or_liquid(tmp_path, wrong_K, start_K):
    run = simulate(tmp_path, bench=off(*wrong_K, start_K=start_K, mass_share=0.25))
    assert (run.result["status"], run.causes) == ("complete", [])
    assert errors_K(run) == pytest.approx(wrong_K, abs=0.06)
    assert run.result["self_heating"][0]["r0_ohm"] == pytest.approx(run.result["truth"]["r0_ohm"], abs=1.5e-5)
    assert run.result["plateau_h"] == pytest.approx(5.1, rel=0.12)  # as on a good bench
    assert hottest_reading_C(run) < ZINC_C + 20
    assert {event.data["cutout_C"] for event in run.all("cutout")} == {434}


def test_a_furnace_too_hot_for_the_recipes_cut_out_is_approached_with_care(tmp_path):
    run = simulate(tmp_path, "aluminium", off(5.5, -5.5, "aluminium", mass_share=0.5), QUICK)
    assert (run.result["status"], run.causes, run.result["truth"]["tripped"]) == ("complete", [], False)


def test_an_ingot_that_looks_solid_and_is_molten_is_found_out_by_cooling(tmp_path):
    run = simulate(tmp_path, MELT, off(5, -5, start_K=1))
    names = [event.data["name"] for event in run.all("phase")]
    assert [name for name in names if name != "plateau"] == ["recalescence", "melting", "molten"]
    assert (run.result["status"], errors_K(run)) == ("complete", pytest.approx((5, -5), abs=0.06))


def test_a_melt_with_a_long_rounded_start_is_found_too(tmp_path):
    impure = {"impurities": (Impurity(0.0, 0.02),), "last_liquid": 0.05}
    run = simulate(tmp_path, MELT, off(-2, 3, mass_share=0.5, cell=impure))
    assert (run.result["status"], errors_K(run)) == ("complete", pytest.approx((-2, 3), abs=0.1))


def test_each_of_two_furnaces_has_its_own_error(tmp_path):
    bench = off(3, -6, "two-cells", mass_share=0.5)
    bench = replace(bench, second=replace(bench.second, furnace=replace(bench.second.furnace, error_K=-2.0)))
    run = simulate(tmp_path, "two-cells", bench, {"soak_h": 0.5, "rounds": 1})
    learned = {event.data["site"]: event.data["furnace_error_K"] for event in run.all("learned")}
    assert (run.result["passed"], learned) == (True, pytest.approx({"main": 3, "second": -2}, abs=0.06))


def test_a_furnace_that_is_set_by_hand_is_searched_by_prompts(tmp_path):
    run = simulate(tmp_path, bench=off(-4.5, 2, mass_share=0.25, furnace={"model": "manual"}))
    assert (run.result["status"], run.causes) == ("complete", [])
    assert errors_K(run) == pytest.approx((-4.5, 2), abs=0.06)


def test_a_deep_supercool_is_reached_in_steps_and_then_left(tmp_path):
    run = simulate(tmp_path, bench=small_bench(mass_share=0.25, cell={"supercool_K": 5}))
    steps_C = [event.data["setpoint_C"] for event in run.all("setpoint", why="search")]
    assert [a - b for a, b in pairwise(steps_C)] == pytest.approx([1] * (len(steps_C) - 1))
    assert (run.result["status"], steps_C[0]) == ("complete", pytest.approx(ZINC_C - 3.5, abs=0.03))
    assert run.all("setpoint", why="learned")[-1].seq < run.step("induce").seq


@pytest.mark.parametrize(
    ("bench", "settings", "cause", "bound_K"),
    [
        (small_bench(cell={"supercool_K": 9}), {"nucleate_search_K": 2.5}, "no_nucleation", -5),
        (small_bench(start_K=-30, furnace={"error_K": -9}), {"melt_search_K": 2}, "no_melt", 6),
    ],
)
def test_a_search_stops_within_the_hour_at_its_bound(tmp_path, bench, settings, cause, bound_K):
    run = simulate(tmp_path, bench=bench, settings=QUICK | settings)
    last = run.all("setpoint", why="search")[-1]
    assert (run.result["cause"], last.data["setpoint_C"]) == (
        cause,
        pytest.approx(ZINC_C + bound_K, abs=0.03),
    )
    assert run.all("end")[0].t_s - last.t_s < 3600


def test_a_search_goes_on_from_where_a_kill_left_it(tmp_path):
    with pytest.raises(Killed):
        simulate(tmp_path, MELT, off(-5.5, start_K=-30), faults=["kill@melt+55min"])
    run = Outcome.of(resume(tmp_path / "run-0.sqlite", gap_s=200))
    set_C = [event.data["setpoint_C"] for event in run.all("setpoint", standby=False)]
    assert (run.result["status"], set_C[1]) == ("complete", ZINC_C + 5)
    assert set_C == sorted(set_C)


def test_a_melt_that_passed_while_the_program_was_dead_is_not_called_missing(tmp_path):
    with pytest.raises(Killed):
        simulate(tmp_path, bench=off(1, 3, start_K=-40, mass_share=0.25), faults=["kill@heat+2min"])
    run = Outcome.of(resume(tmp_path / "run-0.sqlite", gap_s=4 * 3600))
    assert (run.result["status"], errors_K(run)) == ("complete", pytest.approx((1, 3), abs=0.06))


def test_a_ramp_that_makes_headway_is_not_timed_out(tmp_path):
    weak = {"heater_W": 330.0, "heat_capacity_J_per_K": 40_000.0, "loss_W_per_K": 0.7}
    run = simulate(tmp_path, MELT, small_bench(start_K=-40, furnace=weak))
    assert run.step("melt").t_s > 5 * 3600
    assert (run.result["status"], run.causes) == ("complete", [])


@pytest.mark.parametrize(("metal", "point_C", "start_K"), [("Sn", 231.928, -250), ("Ga", 29.7646, -396)])
def test_another_metals_plateau_ends_the_run_below_that_point(tmp_path, metal, point_C, start_K):
    run = simulate(tmp_path, MELT, holding(off(3, -8, start_K=start_K), metal))
    truth = run.result["truth"]
    began_s = next(r.t_s for r in run.all("reading") if (r.data["t90_C"] or 0) > hottest_reading_C(run) - 0.5)
    assert (run.result["cause"], run.all("phase")) == ("wrong_cell", [])
    assert {"Sn": "tin", "Ga": "gallium"}[metal] in run.result["reason"]
    assert (run.all("end")[0].t_s - began_s < 600, truth["setpoint_C"] + 3 < point_C) == (True, True)
    assert Outcome.of(resume(run.path, gap_s=60)).result["truth"]["setpoint_C"] + 3 < point_C


@pytest.mark.parametrize(("metal", "start_K"), [(None, -40), ("Al", -40), (None, -3)])
def test_a_cell_that_warms_through_the_point_is_never_called_molten(tmp_path, metal, start_K):
    run = simulate(tmp_path, MELT, holding(off(start_K=start_K), metal))
    assert (run.result["cause"], run.all("phase")) == ("no_melt", [])


@pytest.mark.parametrize("height_cm", [None, 25.0, 30.0])
def test_a_thermometer_that_is_lifted_and_put_back_is_no_arrest(tmp_path, monkeypatch, height_cm):
    recipe = recipe_of({"do": "ramp", "to_K": -4, "rate_K_per_min": 2}, {"do": "soak", "for_h": 2.5})
    meddle(monkeypatch, lambda bench, _, now_s: 4000 <= now_s < 4030 and bench.lift(4100, 900, height_cm))
    run = simulate(tmp_path, recipe)
    assert (run.result["status"], run.all("learned")) == ("complete", [])


@pytest.mark.slow
def test_no_output_gives_a_misreading_thermometers_temperatures_as_calibrated(tmp_path, freezepoint):
    run = simulate(tmp_path, bench=off(0, 1.5, mass_share=0.25))
    result, (warning,) = run.result, run.result["warnings"]
    assert "r_tpw_ohm" in warning["text"]
    assert "25.3199 would fit" in warning["text"] or "25.3200 would fit" in warning["text"]
    assert (result["calibrated"], result["peak_C"], result["freezes"][0]["liquidus_C"]) == (False, None, None)
    assert result["self_heating"][0]["t90_C"] is None
    assert (
        "NOT CALIBRATED"
        in freezepoint("analyse", run.path)[1].partition("Plateau maximum")[2].splitlines()[0]
    )
    status, _, error = freezepoint("budget", run.path)
    assert (status, "not calibrated" in error) == (2, True)
    assert freezepoint("report", run.path, "--out", "r.html")[0] == 0
    assert "421.0" not in (tmp_path / "r.html").read_text("utf-8").partition("The procedure as run")[0]
    freezepoint("export", run.path, "--out", "r.csv")
    row = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))[5]
    assert (row["t90_C"], bool(row["uncalibrated_C"]), bool(row["resistance_ohm"])) == ("", True, True)


def test_the_shared_tin_cell_stays_below_340(tmp_path, shared):
    run = simulate(tmp_path, bench=named_bench(str(shared.parent / "benches" / "tin-cell.toml")))
    assert (run.result["cause"], run.result["truth"]["max_cell_C"] < 340) == ("wrong_cell", True)


@pytest.mark.slow
@pytest.mark.parametrize("recipe", ["zinc", "tin"])
def test_a_sound_bench_is_never_searched(tmp_path, recipe):
    outcome = Outcome.of(run(load_template(recipe), Simulation(), tmp_path / "run.sqlite"))
    assert (outcome.result["status"], outcome.all("setpoint", why="search")) == ("complete", [])
