"""What needs hands is confirmed, never assumed: through kills, time-outs, skips and pauses."""

import shutil
import sqlite3
from contextlib import closing, suppress

import pytest

from daq.replay.sessions.exact import replay_exactly
from daq.running.acquisition import resume
from daq.running.acquisition import run as acquire
from daq.running.commands import parse_command
from daq.running.host import Mailbox
from daq.running.simulated.benches import with_models
from daq.running.simulated.in_process import Killed, SimulatedBench, Simulation
from daq.running.simulated.on_ports import Served, serving
from daq.session.recording import Recording
from daq.station.file import load_station
from sequences.engine.cycle.state import RunState
from sequences.entries import Alarm, Answer, End, Prompt, StepBegun, StepDone, entry_of
from sequences.progress import Progress
from sequences.recipes.template import built_in_names, load_recipe, load_template
from simulators.bench import Bench
from tests import released
from tests.runs import QUICK, Outcome, meddle, recipe_of, simulate, small_bench

pytestmark = pytest.mark.usefixtures("slow_beat")
TIN, TIN_BENCH = {"soak_h": 0.2, "hold_K": -1.5}, small_bench("tin", mass_share=0.5)


def tin(folder, **simulation):
    return simulate(folder, "tin", TIN_BENCH, TIN, **simulation)


def dialogue(run):
    """Each prompt's action, followed by whether it was confirmed."""
    return [
        r.data.get("action", r.data.get("answered")) for r in run.records if r.kind in ("prompt", "answer")
    ]


def progress_of(path):
    with Recording(path) as recording:
        return recording.progress()


def replays(path):
    with Recording(path) as recording:
        return replay_exactly(recording)[0]["difference"] is None


def ordering(monkeypatch, *orders):
    """Each order is a test of the progress and the time, and a line that is typed once it holds."""
    desk, waiting = Mailbox(), list(orders)
    meddle(
        monkeypatch,
        lambda _, progress, now_s: (
            waiting and waiting[0][0](progress, now_s) and desk.post(parse_command(waiting.pop(0)[1]))
        ),
    )
    return desk


def asking(action):
    return lambda progress, _: progress.prompt and progress.prompt.action == action


def flowing(progress, _):
    return progress.on_by_hand and not progress.prompt


def in_step(name, after_s=0):
    return lambda progress, now_s: (
        progress.step and progress.step.name == name and now_s >= progress.step.t_s + after_s
    )


def away_for(patch, is_away):
    attend = SimulatedBench.attend
    patch.setattr(SimulatedBench, "attend", lambda self, *now: [] if is_away(*now) else attend(self, *now))


def killed_at_each_prompt(folder, monkeypatch, recipe, bench):
    """The session as a kill would leave it just behind each prompt, and just behind each answer."""
    kills, note = [], RunState.note

    def noting(run, *events):
        asked = run.progress.prompt
        note(run, *events)
        if isinstance(events[-1], Prompt | Answer):
            run.journal.flush()
            with closing(sqlite3.connect(path := folder / f"kill-{len(kills)}.sqlite")) as copy:
                run.journal._db.backup(copy)
            kills.append((path, run.progress.prompt or asked, isinstance(events[-1], Answer)))

    with monkeypatch.context() as patch:
        patch.setattr(RunState, "note", noting)
        acquire(recipe, Simulation(bench), folder / "whole.sqlite")
    return kills


def resumed_to_next_step(path, monkeypatch, is_away=lambda *_: False):
    """The events of a resume, which is killed once the step that was open is done."""
    with Recording(path) as recording:
        seq, step = recording.last_seq(), recording.progress().step

    def kill(bench, progress, now_s):
        if progress.step.number > step.number:
            raise Killed

    with monkeypatch.context() as patch, suppress(Killed):
        patch.setattr("sequences.engine.shutdown.GIVE_UP_AFTER_S", 3600)
        meddle(patch, kill)
        away_for(patch, is_away)
        resume(path, gap_s=20)
    with Recording(path, verify=False) as recording:
        events = list(recording.event_entries(after=seq))
    return next((events[:at] for at, event in enumerate(events) if isinstance(event, StepBegun)), events)


def confirmed_in(events, standing):
    confirmed = []
    for event in events:
        standing = event if isinstance(event, Prompt) else standing
        if isinstance(event, Answer) and event.answered:
            confirmed.append(standing.action)
    return confirmed


def ending_of(events):
    return next((event for event in events if isinstance(event, End)), None)


EVERY_RECIPE = [(name, {}, None) for name in built_in_names()] + [
    ("zinc", QUICK, small_bench(furnace={"model": "manual"})),
    ("zinc", QUICK, with_models(small_bench(), "F700", "eurotherm-3200")),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings", "bench"), EVERY_RECIPE, ids=lambda given: given if isinstance(given, str) else ""
)
def test_a_kill_and_a_time_out_at_every_prompt(tmp_path, monkeypatch, name, settings, bench):
    for path, prompt, answered in killed_at_each_prompt(
        tmp_path, monkeypatch, load_recipe(name, **settings), bench
    ):
        unattended = shutil.copy(path, tmp_path / "unattended.sqlite")
        events = resumed_to_next_step(path, monkeypatch)
        again = [event for event in events if isinstance(event, Prompt) and event.text == prompt.text]
        assert prompt.action == "current" or again == [], (
            prompt
        )  # a measurement that was cut short begins again
        assert answered or confirmed_in(events, prompt)[0] == prompt.action, prompt
        assert (end := ending_of(events)) is None or end.status == "complete", prompt
        if answered:
            continue

        events = resumed_to_next_step(unattended, monkeypatch, is_away=lambda *_: True)
        assert confirmed_in(events, prompt) == []
        alarms = [event.cause for event in events if isinstance(event, Alarm)]
        if not (end := ending_of(events)):
            assert (prompt.action, "unanswered" in alarms) in {
                ("rod", True),
                ("heater", True),
            }  # the freeze goes on without it
            continue
        assert (end.status, bool({"unanswered", "not_safe"} & set(alarms))) == ("failed", True), prompt
        assert ("left_on" in alarms) == (
            prompt.output == "gas" or bool(progress_of(unattended).possible_currents_mA - {1})
        )
        if end.cause == "unanswered":
            events = resumed_to_next_step(unattended, monkeypatch)
            went_on = any(isinstance(event, StepDone) for event in events)
            wanted = "gas_off" if prompt.output else prompt.action
            assert wanted in confirmed_in(events, None) if went_on else ending_of(events).restart_from, prompt


@pytest.mark.slow
@pytest.mark.parametrize(
    ("action", "before"), [("gas_on", ["gas_on", False]), ("gas_off", ["gas_on", True, "gas_off", False])]
)
def test_gas_that_may_be_on_is_alarmed_until_it_is_confirmed_to_be_off(tmp_path, monkeypatch, action, before):
    with monkeypatch.context() as patch:
        away_for(patch, asking(action))
        failed = simulate(tmp_path, "tin", small_bench("tin", mass_share=3), TIN | {"gas_limit_min": 20})
    assert (failed.result["cause"], failed.causes[-1], dialogue(failed)) == ("unanswered", "left_on", before)
    run = Outcome.of(resume(failed.path, gap_s=30))
    again = ["gas_on", True, "gas_off", True] if action == "gas_on" else []
    assert dialogue(run) == [*before, "gas_off", True, *again]
    off = next(answer for answer in run.all("answer") if answer.seq > len(failed.records))
    assert ("left_on", None) in Progress.after(map(entry_of, run.records[: off.seq - 1])).alarms
    assert run.all("cleared", cause="left_on")[0].t_s == off.t_s
    assert (run.result["status"], run.result["truth"]["outputs_on"], replays(run.path)) == (
        "complete",
        [],
        True,
    )


def test_a_released_session_that_failed_with_the_gas_on_has_not_forgotten_it(tmp_path):
    run = Outcome.of(resume(released.session("b3513f8-tin-unanswered", tmp_path), from_step="1", gap_s=900))
    assert dialogue(run)[:6] == ["gas_on", True, "gas_off", False, "gas_off", True]


def test_a_late_answer_ends_the_call_for_it(tmp_path, monkeypatch):
    away_for(
        monkeypatch,
        lambda progress, now_s: asking("gas_on")(progress, now_s) and now_s < progress.prompt.t_s + 1000,
    )
    run = tin(tmp_path)
    (called,), (cleared,) = run.all("alarm", cause="unanswered"), run.all("cleared", cause="unanswered")
    assert called.t_s < run.all("answer")[0].t_s == cleared.t_s < run.all("prompt")[1].t_s


def test_gas_that_was_turned_on_without_a_word_is_called_off_once_the_cell_has_nucleated(
    tmp_path, monkeypatch
):
    attend = SimulatedBench.attend
    monkeypatch.setattr(
        SimulatedBench, "attend", lambda self, *now: attend(self, *now)[: 0 if asking("gas_on")(*now) else 1]
    )
    run = tin(tmp_path)
    assert (run.result["status"], dialogue(run)) == ("complete", ["gas_on", False, "gas_off", True])
    assert run.all("prompt")[1].t_s < run.result["truth"]["nucleated_s"] + 600


@pytest.mark.parametrize("when", [asking("gas_on"), flowing])
def test_a_skip_does_not_leave_the_gas_on(tmp_path, monkeypatch, when):
    desk = ordering(monkeypatch, (when, "skip"), (asking("gas_off"), "skip"), (in_step("nucleate"), "abort"))
    run = tin(tmp_path, desk=desk)
    assert (dialogue(run)[-2:], run.result["truth"]["outputs_on"], run.causes) == (["gas_off", True], [], [])
    assert [bool(given.data["refused"]) for given in run.all("operator", command="skip")] == [False, True]


def test_a_pause_has_the_gas_turned_off_and_on_again(tmp_path, monkeypatch):
    desk = ordering(
        monkeypatch, (flowing, "pause"), (lambda progress, _: not progress.on_by_hand, "continue")
    )
    run = tin(tmp_path, desk=desk)
    assert (run.result["status"], dialogue(run)) == ("complete", ["gas_on", True, "gas_off", True] * 2)
    assert replays(run.path)


def test_an_abort_withdraws_its_prompt_and_beginning_elsewhere_still_has_the_gas_turned_off(
    tmp_path, monkeypatch
):
    aborted = tin(tmp_path, desk=ordering(monkeypatch, (asking("gas_on"), "abort")))
    assert (dialogue(aborted), aborted.causes) == (["gas_on", False], ["left_on"])
    run = Outcome.of(resume(aborted.path, from_step="1", gap_s=30))
    assert dialogue(run)[2:4] == ["gas_off", True]
    assert run.all("cleared", cause="left_on")[0].seq < run.all("step", number=1)[1].seq


@pytest.mark.slow
def test_a_cut_out_cannot_be_skipped_nor_resumed_past(tmp_path, monkeypatch):
    desk = ordering(monkeypatch, (asking("cutout"), "skip"))
    recipe = recipe_of({"do": "ramp", "to_K": -8, "rate_K_per_min": 2})
    failed = simulate(
        tmp_path,
        recipe,
        small_bench(furnace={"model": "eurotherm-3200"}),
        desk=desk,
        faults=["no-operator,for=12.1h"],
    )
    assert (failed.result["cause"], failed.all("setpoint")) == ("unanswered", [])
    run = Outcome.of(resume(failed.path, from_step="2", gap_s=3600))
    assert (run.result["status"], dialogue(run)) == ("complete", ["cutout", False, "cutout", True])
    assert run.all("answer")[1].seq < run.all("setpoint")[0].seq


def test_a_manual_furnace_is_asked_for_the_operators_own_set_point_at_once(tmp_path, monkeypatch):
    desk = ordering(monkeypatch, (in_step("soak", 600), "measure"), (in_step("soak", 900), "setpoint 422"))
    run = simulate(tmp_path, bench=small_bench(furnace={"model": "manual"}), desk=desk)
    assert run.all("prompt", setpoint_C=422)[0].t_s == pytest.approx(
        run.all("operator", command="setpoint")[0].t_s, abs=31
    )


@pytest.mark.parametrize(
    ("name", "bench", "settings", "step"),
    [
        ("zinc", small_bench(), QUICK, "nucleate"),
        ("zinc", small_bench(), QUICK, "cool"),
        ("tin", TIN_BENCH, TIN, "reach the fixed point"),
    ],
)
def test_a_measurement_is_refused_while_the_cell_may_call_for_the_operator(
    tmp_path, monkeypatch, name, bench, settings, step
):
    usual = simulate(tmp_path, name, bench, settings)
    run = simulate(tmp_path, name, bench, settings, desk=ordering(monkeypatch, (in_step(step), "measure")))
    assert "may need the operator" in run.all("operator", command="measure")[0].data["refused"]
    assert run.all("prompt")[0].t_s == usual.all("prompt")[0].t_s


def test_a_measurement_gives_way_to_a_prompt_that_falls_due(tmp_path, monkeypatch):
    recipe = recipe_of(
        {"do": "soak", "name": "soak", "for_min": 30}, {"do": "ask", "text": "Come.", "limit_min": 10}
    )
    run = simulate(tmp_path, recipe, desk=ordering(monkeypatch, (in_step("soak", 60), "measure")))
    assert run.all("prompt")[0].t_s == pytest.approx(run.step("soak").t_s + 1800, abs=31)
    assert ("broken off" in run.result["warnings"][0]["text"], run.result["truth"]["max_current_mA"] > 1) == (
        True,
        True,
    )


def test_a_resume_does_not_put_back_the_operators_set_point_under_which_the_run_failed(tmp_path, monkeypatch):
    failed = simulate(tmp_path, desk=ordering(monkeypatch, (in_step("plateau", 60), "offset 5")))
    assert (failed.result["cause"], failed.all("setpoint")[-2].data["why"]) == ("melted_again", "operator")
    run = Outcome.of(resume(failed.path, gap_s=1))
    resumed_C = [each.data["setpoint_C"] for each in run.all("setpoint") if each.seq > len(failed.records)]
    assert resumed_C[0] == max(resumed_C) == pytest.approx(419.527 - 1, abs=0.05)
    assert "operator's set-point of 424.5" in run.all("warning", cause="steering_dropped")[0].data["text"]


@pytest.mark.slow
@pytest.mark.parametrize("action", ["gas_on", "gas_off"])
@pytest.mark.parametrize("mishap", ["kill", "time-out"])
def test_tins_prompts_survive_through_real_ports(tmp_path, lockstep, monkeypatch, action, mishap):
    bench, path, attend = (
        Bench(small_bench("tin", mass_share=2), seed=1),
        tmp_path / "tin.sqlite",
        Served.attend,
    )

    def failing(served, progress, now_s):
        if not asking(action)(progress, now_s):
            return attend(served, progress, now_s)
        if mishap == "kill":
            raise Killed
        return []

    def until_nucleated(served, progress, now_s):
        return [parse_command("abort")] if progress.step.name == "hold" else attend(served, progress, now_s)

    with serving(
        bench, tmp_path / "station.toml", tcp_only=mishap == "kill"
    ):  # a kill in this process frees no port
        station = load_station(tmp_path / "station.toml").model_copy(update={"cycle_s": 30.0})
        monkeypatch.setattr(Served, "attend", failing)
        with suppress(Killed):
            acquire(load_template("tin"), station, path, TIN | {"gas_limit_min": 20})
        assert (("left_on", None) in progress_of(path).alarms) == (mishap == "time-out")
        monkeypatch.setattr(Served, "attend", until_nucleated)
        run = Outcome.of(resume(path))
    assert (run.result["status"], dialogue(run)[-2:], progress_of(path).alarms) == (
        "aborted",
        ["gas_off", True],
        {},
    )
    assert (bench.truth()["outputs_on"], 0 < bench.truth()["solid_fraction"] < 1, replays(path)) == (
        [],
        True,
        True,
    )
