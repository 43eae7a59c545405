"""Ingots and furnaces that are not ideal: doubt costs more soak, and never the run or a limit."""

import pytest

import daq
from daq.running.simulated.in_process import Killed
from tests.plants import Layered
from tests.runs import QUICK, Outcome, meddle, recipe_of, simulate, small_bench

ZINC_C = 419.527
CAP = {"top_share": 0.25, "top_insulation": 0.7, "top_link": 1.0, "impurities": ()}
MELT = recipe_of(
    {"do": "ramp", "to_K": 4, "rate_K_per_min": 5},
    {"do": "wait", "name": "melt", "until": "molten", "limit_h": 12},
    {"do": "soak", "name": "soak", "for_min": 60, "molten": True},
    metal="Zn",
)

pytestmark = pytest.mark.usefixtures("slow_beat")


def errors_K(run):
    return [
        each.data["furnace_error_K"]
        for each in run.all("learned")
        if each.data["furnace_error_K"] is not None
    ]


@pytest.mark.parametrize("slides_at", [0.0, 0.3])
@pytest.mark.parametrize("start_K", [-60, -1])
def test_a_cap_that_melts_last_teaches_no_wrong_error_and_is_waited_for(tmp_path, start_K, slides_at):
    run = simulate(tmp_path, MELT, small_bench(start_K=start_K, cell=CAP | {"top_slides_at": slides_at}))
    truth = run.result["truth"]
    assert (run.result["status"], run.causes, truth["solid_fraction"]) == ("complete", [], 0)
    assert truth["max_cell_C"] < ZINC_C + 4.1 + len(run.all("setpoint", why="search"))
    assert run.all("end")[0].t_s > truth["molten_s"] + 3000
    assert [each for each in errors_K(run) if abs(each) > 0.3] == []


def test_solid_that_turns_up_in_the_soak_makes_it_begin_again(tmp_path, monkeypatch):
    monkeypatch.setattr("thermometry.detection.melting._HIDDEN_SOLID", 0.0)  # so that it is fooled
    cell = CAP | {"top_insulation": 1.0, "top_link": 0.4, "top_slides_at": 0.7}
    run = simulate(tmp_path, MELT, small_bench(start_K=-1, mass_share=0.4, cell=cell))
    names = [each.data["name"] for each in run.all("phase")]
    assert (run.result["status"], run.causes, names) == ("complete", [], ["melting", "molten"] * 2)
    assert run.all("end")[0].t_s > run.result["truth"]["molten_s"] + 3600


def test_one_observation_lowers_a_set_point_but_two_are_needed_to_raise_it(tmp_path):
    def corrected_s(error_K):
        run = simulate(tmp_path, MELT, small_bench(start_K=-40, furnace={"error_K": error_K}))
        moved = next(each for each in run.all("setpoint", why="learned") if abs(each.data["error_K"]) > 1)
        assert moved.data["setpoint_C"] == pytest.approx(ZINC_C + 4 - error_K, abs=0.2)
        return moved.t_s - run.result["truth"]["molten_s"]

    assert corrected_s(1.5) < 0 < corrected_s(-1.5)


def test_an_error_that_only_the_liquid_shows_is_checked_by_a_step_before_it_is_believed(tmp_path):
    run = simulate(tmp_path, MELT, small_bench(start_K=-0.5, furnace={"error_K": -1.2}))
    steps = [
        (each.data["why"], each.data["setpoint_C"] - ZINC_C) for each in run.all("setpoint", standby=False)
    ]
    (_, before_K), check, believed = steps[-3:]
    assert (check, believed) == (
        ("check", pytest.approx(before_K - 1)),
        ("learned", pytest.approx(5.2, abs=0.1)),
    )


def test_an_error_that_was_agreed_on_stands_through_a_long_soak(tmp_path):
    night = recipe_of(
        *(step.model_dump() for step in MELT.steps[:2]),
        {"do": "soak", "for_h": 8, "molten": True},
        metal="Zn",
    )
    run = simulate(tmp_path, night, small_bench(start_K=-40, furnace={"error_K": -3.0}))
    assert [
        each
        for each in run.all("setpoint", standby=False)
        if each.t_s > run.result["truth"]["molten_s"] + 3600
    ] == []
    assert run.result["furnace_error_K"] == pytest.approx(-3, abs=0.03)


def test_an_overshoot_that_is_dying_away_raises_no_alarm(tmp_path):
    slow = {"setpoint_weight": 1.0, "proportional_band_K": 15.0, "integral_s": 2500.0}
    run = simulate(tmp_path, MELT, small_bench(start_K=-150, furnace=slow))
    over_s = [each.t_s for each in run.all("furnace") if each.data["t_C"] > ZINC_C + 5]
    assert (run.result["status"], run.causes, len(over_s) * 30 > 900) == ("complete", [], True)


def test_an_overshoot_does_not_take_a_hot_furnace_into_its_cut_out(tmp_path):
    hot = {"setpoint_weight": 1.0, "integral_s": 300.0, "error_K": 5.5}
    run = simulate(
        tmp_path, "indium", small_bench("indium", -90, 0.6, furnace=hot), QUICK | {"closure_uohm": 50}
    )
    assert (run.result["status"], run.result["truth"]["tripped"]) == ("complete", False)


def test_the_solid_that_cold_gas_makes_is_counted(tmp_path, monkeypatch):
    solid = {}
    meddle(
        monkeypatch,
        lambda bench, _, now_s: solid.update({round(now_s / 30): bench.truth()["solid_fraction"]}),
    )
    bench = small_bench("tin", -30, 0.5, cell={"gas_lag_s": 60.0, "gas_K_per_min": 4.0, "supercool_K": 22.0})
    first = simulate(tmp_path, "tin", bench, QUICK | {"closure_uohm": 50}).all("forecast")[0]
    true = solid[round(first.t_s / 30)]
    assert (first.data["solid_fraction"], true > 0.25) == (pytest.approx(true, rel=0.15), True)


@pytest.mark.parametrize("error_K", [-2.0, 3.0])
def test_a_recipe_runs_on_a_plant_of_the_callers_own(tmp_path, error_K):
    plant = Layered(error_K=error_K, insulation=0.6, link=10)
    recipe = daq.load_recipe("zinc", soak_h=1, hold_K=-1, closure_uohm=50)
    run = Outcome.of(daq.run(recipe, daq.Simulation(plant=plant), tmp_path / "run.sqlite"))
    assert (run.result["status"], run.causes) == ("complete", [])
    assert errors_K(run) == pytest.approx([error_K] * len(errors_K(run)), abs=0.5)
    assert run.all("phase", name="plateau_end")[0].data["at_s"] == pytest.approx(plant.frozen_s, abs=300)
    assert plant.hottest_C < ZINC_C + 4.5 + max(error_K, 0)


def test_a_run_on_such_a_plant_cannot_be_resumed_on_the_simulators_own(tmp_path):
    with pytest.raises(Killed):
        daq.run(MELT, daq.Simulation(plant=Layered(), faults=["kill@5min"]), tmp_path / "run.sqlite")
    with pytest.raises(daq.InputError, match="plant"):
        daq.resume(tmp_path / "run.sqlite")


def test_tin_that_began_molten_gets_its_gas_without_a_search_for_the_liquidus(tmp_path):
    run = simulate(
        tmp_path, "tin", small_bench("tin", 2, 0.6, furnace={"error_K": -4.8}), QUICK | {"closure_uohm": 9}
    )
    searched = [each for each in run.all("setpoint", why="search") if each.seq > run.step("cool").seq]
    assert (run.result["status"], run.causes, searched) == ("complete", [], [])
