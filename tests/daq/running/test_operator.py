import time
from datetime import UTC, datetime

import pytest

from daq.live.slips import question_before
from daq.replay.sessions.exact import replay_exactly
from daq.running.acquisition import resume, run
from daq.running.commands import parse_command
from daq.running.host import Mailbox
from daq.running.ready_at import ready_s
from daq.running.simulated.in_process import Killed, Simulation
from daq.session.recording import Recording
from sequences.recipes.template import load_template
from tests.runs import Outcome, meddle, simulate, small_bench
from thermometry.errors import InputError


def commanded(tmp_path, monkeypatch, *orders, **simulation):
    """Each order is a step's name, seconds into it, and a typed line."""
    desk, waiting = Mailbox(), list(orders)

    def give(bench, progress, now_s):
        step = progress.step
        if waiting and step and step.name == waiting[0][0] and now_s >= step.t_s + waiting[0][1]:
            desk.post(parse_command(waiting.pop(0)[2]))

    meddle(monkeypatch, give)
    return simulate(tmp_path, desk=desk, **simulation)


def length_s(outcome, name):
    step = outcome.step(name)
    return outcome.all("step_done", number=step.data["number"])[0].t_s - step.t_s


def test_a_soak_can_be_extended_and_nothing_else_can(tmp_path, monkeypatch):
    outcome = commanded(tmp_path, monkeypatch, ("melt", 0, "extend 1h"), ("soak", 60, "Extend 0,25 h"))
    assert length_s(outcome, "soak") == pytest.approx(1800 + 900, abs=15)
    assert [bool(event.data["refused"]) for event in outcome.all("operator", command="extend")] == [
        True,
        False,
    ]


@pytest.mark.slow
def test_a_pause_holds_the_recipe_while_readings_go_on(tmp_path, monkeypatch):
    outcome = commanded(tmp_path, monkeypatch, ("soak", 60, "pause"), ("soak", 4000, "continue"))
    assert length_s(outcome, "soak") == pytest.approx(4000, abs=30)
    assert (
        sum(outcome.step("soak").seq < r.seq < outcome.step("cool").seq for r in outcome.all("reading")) > 390
    )


def test_a_pause_at_the_raised_current_lowers_it_and_the_measurement_begins_again(tmp_path, monkeypatch):
    outcome = commanded(
        tmp_path, monkeypatch, ("self-heating", 500, "pause"), ("self-heating", 800, "continue")
    )
    began_s = outcome.step("self-heating").t_s
    assert {r.data["current_mA"] for r in outcome.all("reading") if 540 < r.t_s - began_s < 1100} == {1}
    assert outcome.result["self_heating"][0]["t_s"] > began_s + 800


def test_skip_note_and_abort_are_obeyed_and_recorded(tmp_path, monkeypatch):
    orders = [("soak", 0, "note door was open"), ("soak", 60, "skip"), ("nucleate", 0, "abort wrong cell")]
    outcome = commanded(tmp_path, monkeypatch, *orders)
    assert length_s(outcome, "soak") < 90
    assert (outcome.result["status"], outcome.result["reason"]) == ("aborted", "wrong cell")
    given = [(event.data["command"], event.data["text"]) for event in outcome.all("operator")]
    assert given == [("note", "door was open"), ("skip", ""), ("abort", "wrong cell")]


@pytest.mark.parametrize("line", ["paws", "extend 2", "extend -1h", "note", "disk_full x"])
def test_a_bad_command_is_refused(line):
    with pytest.raises(InputError):
        parse_command(line)


@pytest.mark.slow
def test_an_overnight_melt_is_molten_and_holding_when_the_operator_arrives(tmp_path):
    path = run(
        load_template("overnight-melt"), Simulation(small_bench()), tmp_path / "melt.sqlite", ready_at="08:00"
    )
    outcome = Outcome.of(path)
    ended = datetime.fromtimestamp(
        outcome.records[1].data["epoch_s"] + outcome.all("end")[0].t_s, UTC
    ).astimezone()
    assert (outcome.result["status"], f"{ended:%H:%M}") == ("complete", "08:00")
    assert (outcome.result["truth"]["setpoint_C"], outcome.result["truth"]["solid_fraction"]) == (423.53, 0)


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the time zone cannot be changed here")
def test_ready_at_allows_for_the_end_of_summer_time_and_for_the_melt(monkeypatch):
    evening = datetime(2026, 10, 24, 16, tzinfo=UTC)  # 18:00 local; the clocks go back that night
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        hours = [ready_s("08:00", evening, needed_h * 3600) / 3600 for needed_h in (8, 16)]
    time.tzset()
    assert hours == [15, 39]


def replays(path):
    with Recording(path) as recording:
        return replay_exactly(recording)[0]["identical"]


def test_the_operator_steers_by_true_offset_or_by_set_point_and_it_replays(tmp_path, monkeypatch):
    orders = ("soak", 900, "setpoint 421,5 °C"), ("plateau", 60, "offset -1.5")
    outcome = commanded(tmp_path, monkeypatch, *orders, bench=small_bench(furnace={"error_K": 2.0}))
    steered_C = [event.data["setpoint_C"] for event in outcome.all("setpoint", why="operator")]
    assert steered_C == [421.5, pytest.approx(419.527 - 1.5 - 2.0, abs=0.03)]
    assert {"s=421.50", f"s={steered_C[1]:.2f}"} <= set(outcome.sent("furnace"))
    assert (outcome.result["status"], outcome.causes, replays(outcome.path)) == ("complete", [], True)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("setpoint 433", "below the cut-out"),
        (
            "setpoint 4180",
            "limit of the cell, 439.527 °C; the highest set-point is 428.5 °C, or an offset of +1",
        ),
        ("offset -500", "outside the furnace's range of 20 to 680 °C; the lowest set-point is 20.0 °C"),
        ("setpoint 430", "highest set-point is 428.5"),  # which is 4 K more, in truth
    ],
)
def test_steering_past_a_limit_is_refused_and_writes_nothing(tmp_path, monkeypatch, line, words):
    orders = ("soak", 900, line), ("soak", 1000, "abort")
    outcome = commanded(tmp_path, monkeypatch, *orders, bench=small_bench(furnace={"error_K": 4.0}))
    assert words in outcome.all("operator")[0].data["refused"]
    assert not outcome.all("setpoint", why="operator")


@pytest.mark.parametrize(
    ("order", "what"),
    [
        (("plateau", 60, "offset 3"), "melted again"),
        (("melt", 60, "offset -4"), "did not melt"),
    ],
)
@pytest.mark.slow
def test_a_run_that_the_operators_set_point_spoils_says_so_and_advises_a_new_melt(
    tmp_path, monkeypatch, order, what
):
    outcome = commanded(tmp_path, monkeypatch, order, settings={"soak_h": 3, "hold_K": -1})
    assert f"{what} after the operator set the furnace to" in outcome.result["reason"]
    assert outcome.result["restart_from"] == outcome.step("heat").data["number"]


@pytest.mark.parametrize(
    ("moment", "asked"),
    [
        (
            "heat+1min",
            {"offset -4": "keep the ingot from melting", "offset 6": None, "setpoint 42": "melting"},
        ),
        (
            "soak+10min",
            {"offset -4": "freeze the ingot", "setpoint 419": "freeze the ingot", "offset 2": None},
        ),
        (
            "plateau+1min",
            {
                "offset 3": "melt the plateau",
                "offset 0": "melt",
                "setpoint 421": "melt",
                "offset -10": "10 times",
            }
            | dict.fromkeys(("offset -3", "offset -0,2", "setpoint 418", "setpoint 4180", "note 3", "pause")),
        ),
    ],
)
def test_a_set_point_that_would_spoil_the_run_is_questioned(tmp_path, moment, asked):
    with pytest.raises(Killed):
        simulate(tmp_path, faults=[f"kill@{moment}"])
    for line, words in asked.items():
        question = question_before(tmp_path / "run-0.sqlite", line)
        assert words in question if words else question is None, line


def test_steering_survives_a_resume_in_the_middle_of_a_ramp(tmp_path, monkeypatch):
    with pytest.raises(Killed):
        commanded(tmp_path, monkeypatch, ("heat", 30, "setpoint 426"), faults=["kill@heat+80s"])
    outcome = Outcome.of(resume(tmp_path / "run-0.sqlite", gap_s=60))
    before_cooling = [event for event in outcome.all("setpoint") if event.seq < outcome.step("cool").seq]
    assert [event.data["setpoint_C"] for event in before_cooling] == [423.527, 426, 426]
    assert replays(outcome.path)


@pytest.mark.slow
def test_measure_measures_now_and_a_liquid_is_not_taken_for_the_fixed_point(
    tmp_path, monkeypatch, freezepoint
):
    orders = ("soak", 1500, "measure"), ("induce", 10, "measure"), ("plateau", 60, "measure")
    outcome = commanded(tmp_path, monkeypatch, *orders)
    given, asked = outcome.all("operator", command="measure"), outcome.all("self_heating", label="asked")
    assert [bool(event.data["refused"]) for event in given] == [False, True, False]
    assert [event.data["phase"] for event in asked] == ["liquid", "plateau"]
    assert asked[1].t_s - given[2].t_s == pytest.approx(1200, abs=30)
    assert asked[1].data["effect_mK"] == pytest.approx(2.0, abs=0.1)
    assert replays(outcome.path)


@pytest.mark.parametrize(
    "line", ["offset", "offset cold", "setpoint 418 F", "offset -1.5; s=999", "setpoint nan"]
)
def test_a_value_that_is_not_a_plain_number_is_refused(line):
    with pytest.raises(InputError):
        parse_command(line)


def test_a_resumed_attended_simulation_still_leaves_its_prompts_to_the_person(tmp_path):
    with pytest.raises(Killed):
        simulate(tmp_path, faults=["kill@nucleate"], attended=True)
    outcome = Outcome.of(resume(tmp_path / "run-0.sqlite", gap_s=60))
    assert [event.data["answered"] for event in outcome.all("answer")] == [False]


def test_a_dry_run_checks_the_faults_and_shows_the_bounds_of_the_search(freezepoint):
    for fault, words in (("heater-ded", "heater-dead"), ("heater-dead@saok", "soak")):
        status, _, error = freezepoint("run", "zinc", "--simulate", "--dry-run", "--fault", fault)
        assert (status, words in error) == (2, True)
    out = freezepoint("run", "zinc", "--simulate", "--dry-run", "--set", "nucleate_search_K=3")[1]
    assert "up to 431.5 °C" in out
    assert "down to 414.0 °C" in out
