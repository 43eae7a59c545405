import time
from datetime import UTC, datetime

import pytest

from daq.acquisition import run
from daq.commands import parse_command
from daq.host import Desk
from daq.ready_at import ready_s
from daq.rehearsal import Simulation
from sequences.errors import InputError
from sequences.template import load_template
from tests.runs import Outcome, meddle, simulate, small_bench


def commanded(tmp_path, monkeypatch, *orders):
    """Each order is a step's name, seconds into it, and a typed line."""
    desk, waiting = Desk(), list(orders)

    def give(bench, progress, now_s):
        step = progress.step
        if waiting and step and step.data["name"] == waiting[0][0] and now_s >= step.t_s + waiting[0][1]:
            desk.post(parse_command(waiting.pop(0)[2]))

    meddle(monkeypatch, give)
    return simulate(tmp_path, desk=desk)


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
