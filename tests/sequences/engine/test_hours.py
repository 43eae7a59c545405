"""A single run that keeps to working hours: Monday to Friday, 08:00 to 17:00."""

from dataclasses import replace
from datetime import timedelta

import pytest

from daq.replay.sessions.exact import replay_exactly
from daq.running import acquisition
from daq.running.company import Company
from daq.running.simulated.in_process import Simulation
from daq.session.recording import Recording
from daq.station.hours import Hours
from sequences.recipes.recipe import Recipe
from sequences.recipes.template import load_recipe
from simulators.benches import BENCHES
from tests.rooms import MONDAY
from tests.runs import Outcome, recipe_of, small_bench
from thermometry.errors import InputError

HOURS = Hours(time_zone="UTC")
H = 3600


def at_work(folder, recipe, bench, hour, hours=HOURS, faults=(), **keys):
    """Each record's time is then in hours from Monday's midnight."""
    simulation = Simulation(bench, faults=faults, started=MONDAY + timedelta(hours=hour - 8))
    run = Outcome.of(
        acquisition.run(recipe, simulation, folder / "run.sqlite", company=Company(hours), **keys)
    )
    run.records = [each._replace(t_s=hour + each.t_s / H) for each in run.records]
    return run


def zinc():
    whole = load_recipe("zinc-fluke", soak_h=1, measure_after_min=20, closure_uohm=20)
    last = next(at for at, each in enumerate(whole.steps, 1) if each.do == "measure")
    return whole.model_copy(update={"steps": whole.steps[:last]})


def test_a_melt_is_timed_for_the_morning_and_frozen_once_somebody_has_come(tmp_path, slow_beat):
    run = at_work(tmp_path, zinc(), small_bench("zinc-fluke", mass_share=0.5), 24)
    meet, rod = run.all("prompt")
    assert 24 + 8 <= meet.t_s < 24 + 8.02 < run.step("cool").t_s < rod.t_s < 24 + 9.5
    assert (
        24 + 1 < run.step("heat").t_s < 24 + 4
    )  # 1.3 h to heat, 1.25 h to melt and 1 h to soak, with margins
    assert (run.result["status"], run.causes) == ("complete", [])
    with Recording(run.path) as recording:
        assert replay_exactly(recording)[0]["identical"]


@pytest.mark.slow
def test_a_day_on_which_nobody_comes_costs_no_plateau(tmp_path, slow_beat):
    to_the_plateau = zinc().model_copy(update={"steps": zinc().steps[:-2]})
    run = at_work(tmp_path, to_the_plateau, small_bench("zinc-fluke"), 26, faults=["no-operator@0h,for=20h"])
    first, second, rod = run.all("prompt")
    withdrawn = run.all("answer", answered=False)[0]
    assert (int(first.t_s), int(withdrawn.t_s), int(second.t_s), int(rod.t_s)) == (32, 40, 56, 56)
    assert 26 + run.result["truth"]["nucleated_s"] / H > 56
    assert (run.result["status"], run.causes) == ("complete", ["unanswered"])


def test_a_visit_that_runs_past_closing_goes_on_in_the_morning_and_calls_nobody_meanwhile(
    tmp_path, slow_beat
):
    asks = [{"do": "ask", "text": text, "limit_min": 180} for text in ("One.", "Two.")]
    away = ["no-operator@10min,for=3h"]
    recipe = Recipe(name="asking", steps=[asks[0], {"do": "soak", "for_min": 20}, asks[1]])
    run = at_work(tmp_path, recipe, BENCHES["tin"], 16.3, Hours(time_zone="UTC", daily="00:30-17:00"), away)
    assert [(each.data["text"], int(each.t_s)) for each in run.all("prompt")] == [
        ("One.", 16),
        ("Two.", 16),
        ("Two.", 24),
    ]
    assert not [each for each in run.all("alarm") if 17 < each.t_s < 24.5]
    assert run.result["status"] == "complete"


def test_an_alarm_sounds_at_night(tmp_path, slow_beat):
    run = at_work(tmp_path, zinc(), small_bench("zinc-fluke"), 26, faults=["heater-stuck@soak+10min"])
    assert (run.result["status"], run.all("alarm")[0].t_s < 32) == ("failed", True)


@pytest.mark.slow
def test_the_plateau_begins_when_it_is_wanted(tmp_path, slow_beat):
    run = at_work(tmp_path, zinc(), small_bench("zinc-fluke"), 16, plateau_at="tomorrow at 10:30")
    assert 16 + run.result["truth"]["nucleated_s"] / H == pytest.approx(34.5, abs=0.5)


@pytest.mark.parametrize(
    ("hours", "keys", "words"),
    [
        (Hours(daily="08:00-08:30"), {}, "needs somebody for .* and the longest working day has 30 min"),
        (HOURS, {"plateau_at": "Saturday 10:00"}, "outside the laboratory's working hours"),
        (HOURS, {"plateau_at": "someday 10:00"}, "write a time such as"),
    ],
)
def test_what_cannot_be_met_is_refused_before_anything_is_written(tmp_path, hours, keys, words):
    with pytest.raises(InputError, match=words):
        at_work(tmp_path, zinc(), small_bench("zinc-fluke"), 9, hours, **keys)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("start_C", "setpoints_C"), [(480.0, [200.0]), (120.0, [])])
def test_a_furnace_is_rested_only_if_it_is_hot(tmp_path, start_C, setpoints_C):
    rest = {"do": "ramp", "to_C": 200, "rate_K_per_min": 0.8, "wait": False, "only_down": True}
    recipe = recipe_of(
        rest, cutout_K=None, cutout_C=676, standby={"to_C": 200, "rate_K_per_min": 0.8}, finish="hold"
    )
    bench = replace(BENCHES["anneal"], furnace=replace(BENCHES["anneal"].furnace, start_C=start_C))
    assert [
        each.data["setpoint_C"] for each in at_work(tmp_path, recipe, bench, 9).all("setpoint")
    ] == setpoints_C
