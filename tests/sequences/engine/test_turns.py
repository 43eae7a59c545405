"""Runs that share one bridge. The simulated one shows whatever is connected, to whoever asks."""

from dataclasses import replace
from itertools import pairwise

import pytest

from daq.replay.sessions.exact import replay_exactly
from daq.running import acquisition
from daq.session.recording import Recording
from sequences.engine.channels import turn
from sequences.recipes.recipe import Recipe
from sequences.recipes.template import load_recipe
from simulators.benches import BENCHES
from tests.rooms import busy_at_water, side_by_side
from tests.runs import Outcome, small_bench

WATER = BENCHES["tin"]
IDLE = Recipe(name="idle", steps=[{"do": "soak", "for_h": 2, "molten": True}])


def freeze(**changes):
    whole = load_recipe("zinc-fluke", soak_h=0.5, plateau_h=8, measure_after_min=30, closure_uohm=10)
    last = next(at for at, each in enumerate(whole.steps, 1) if each.do == "measure")
    return whole.model_copy(update={"steps": whole.steps[:last]}), small_bench(
        "zinc-fluke", -40.0, 0.6, **changes
    )


def outcomes(*arguments, **keys):
    return [Outcome.of(path) for path in side_by_side(*arguments, **keys)]


def foreign(run):
    return {each.t_s for each in run.all("reading")} & set(run.all("truth")[0].data["foreign_replies_s"])


@pytest.fixture(scope="module")
def together(tmp_path_factory):
    return outcomes(tmp_path_factory.mktemp("together"), freeze(), (busy_at_water(5), WATER))


def test_each_session_holds_the_readings_of_its_own_thermometer_alone(together):
    melt, water = together
    assert [each.result["status"] for each in together] == ["complete"] * 2
    assert melt.causes == water.causes == []
    assert min(each.data["t90_C"] or 400 for each in melt.all("reading") if each.data["state"] != "out") > 370
    assert max(each.data["t90_C"] or 0 for each in water.all("reading")) < 24
    assert water.all("truth")[0].data["foreign_replies_s"], "the bridge never showed the last turn's ratio"
    assert foreign(melt) == foreign(water) == set()


def test_a_reading_taken_straight_after_the_switch_would_be_the_other_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(turn, "STALE_READINGS", 0)
    assert any(map(foreign, outcomes(tmp_path, (busy_at_water(1), WATER), (busy_at_water(1), WATER))))


def test_a_measurement_is_never_interrupted_and_a_melt_is_read_between_them(together):
    melt, water = together
    assert [each.data["closed"] for each in water.all("self_heating")] == [True] * 5
    theirs = [each.t_s for each in melt.all("reading")]
    for begun, done in zip(water.all("step", do="measure"), water.all("self_heating"), strict=True):
        assert not [t_s for t_s in theirs if begun.t_s < t_s < done.t_s]
    assert 1200 < max(later - earlier for earlier, later in pairwise(theirs)) < 2400


def test_a_melt_with_gaps_is_not_called_over_before_it_is(together):
    truth = together[0].result["truth"]
    assert together[0].all("phase", name="molten")[0].t_s > truth["molten_s"]


@pytest.mark.slow
def test_a_shared_run_is_replayed_exactly_without_the_others(together):
    for each in together:
        with Recording(each.path) as recording:
            assert replay_exactly(recording)[0]["identical"]


@pytest.mark.slow
def test_a_run_that_only_glances_is_read_every_half_hour_and_costs_a_melt_no_forecast(tmp_path):
    melt, idle = outcomes(tmp_path, freeze(), (IDLE, WATER))
    times_s = [each.t_s for each in idle.all("reading")]
    assert 900 < max(later - earlier for earlier, later in pairwise(times_s)) < 3600
    assert melt.all("forecast")


def test_a_run_that_dies_in_a_measurement_gives_up_its_turn_and_can_be_resumed(tmp_path):
    killed = busy_at_water(1), WATER, "kill@measure+10min"
    first, second = outcomes(tmp_path, killed, (busy_at_water(1, after_h=0.1), WATER))
    assert (first.result["status"], first.all("reading")[-1].data["current_mA"]) == ("interrupted", 2**0.5)
    assert (second.result["status"], second.result["truth"]["max_current_mA"]) == ("complete", 2**0.5)
    assert {each.data["current_mA"] for each in second.all("reading", state="ok")} == {1.0}
    assert Outcome.of(acquisition.resume(first.path, gap_s=60)).result["status"] == "complete"


def test_a_bridge_that_is_never_given_up_raises_an_alarm(tmp_path):
    hog = Recipe(
        name="hog", steps=[{"do": "soak", "for_min": 10}, {"do": "measure", "average": True, "for_h": 3.6}]
    )
    _, waiting = outcomes(tmp_path, (hog, WATER), (IDLE.model_copy(update={"steps": IDLE.steps * 2}), WATER))
    assert waiting.causes == ["bridge_kept"]


@pytest.mark.slow
def test_without_a_scanner_a_cell_melts_unread_and_is_proven_molten_before_it_is_frozen(tmp_path):
    recipe, bench = freeze(furnace={"error_K": -2.0})
    water, melt = outcomes(tmp_path, (busy_at_water(4), WATER), (recipe, bench), scanner=False)
    truth, (connect,) = melt.result["truth"], melt.all("prompt", action="leads")[-1:]
    assert truth["molten_s"] < water.all("end")[0].t_s <= connect.t_s + 20
    assert not [each for each in melt.all("reading") if 600 < each.t_s < connect.t_s]
    assert connect.t_s < melt.all("phase", name="molten")[0].t_s < melt.step("soak").t_s
    assert (melt.result["status"], melt.causes, foreign(melt), foreign(water)) == (
        "complete",
        [],
        set(),
        set(),
    )


@pytest.mark.slow
def test_without_a_scanner_an_ingot_that_did_not_melt_is_not_relied_on(tmp_path):
    recipe, bench = freeze()
    heavy = replace(bench, cell=replace(bench.cell, mass_kg=3.0))
    _, melt = outcomes(tmp_path, (busy_at_water(4), WATER), (recipe, heavy), scanner=False)
    assert (
        melt.all("prompt", action="leads")[-1].t_s < melt.result["truth"]["molten_s"] < melt.step("soak").t_s
    )
