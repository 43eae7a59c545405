"""No run ends with a hot furnace and no record, whatever ends it."""

from dataclasses import replace
from itertools import count

import pytest

from daq.running.acquisition import resume
from daq.running.commands import parse_command
from daq.running.host import LiveHost, Mailbox
from daq.running.simulated.benches import with_models
from daq.running.simulated.in_process import Killed
from daq.session.writer import SessionWriter
from drivers.fluke.driver import FlukeFurnace
from drivers.transports.memory import MemoryTransport
from sequences.engine import sequencer, shutdown
from sequences.entries import entry_of
from sequences.recipes.template import load_recipe
from simulators.benches import BENCHES
from tests.runs import Outcome, meddle, recipe_of, simulate, small_bench
from thermometry.errors import InputError

STANDBY_C = 408.527
SHORT = recipe_of(
    {"do": "ramp", "to_K": -8, "rate_K_per_min": 5, "wait": False},
    {"do": "switch", "output": "gas", "text": "Gas.", "for_s": 15, "limit_min": 5},
    {"do": "measure", "average": True, "current_mA": 2**0.5, "for_h": 0.01},
    standby={"to_K": -11, "rate_K_per_min": 2},
)
WARM = replace(small_bench(), outputs=("gas",))
KINDS_OF_BENCH = {
    "Fluke": (WARM, ()),
    "no ramp": (WARM, ["furnace-no-ramp"]),
    "Eurotherm": (with_models(WARM, furnace="eurotherm-2000"), ()),
}


def assert_left_safe(run, standby_C):
    """By the simulator's truth, and the record says the same."""
    truth, (left,) = run.result["truth"], run.result["furnaces_left"]
    assert (run.result["safe"], truth["outputs_on"], truth["current_mA"] <= 1) == (True, [], True)
    if left["state"] == "as_found":
        assert not run.all("setpoint")
    else:
        assert (left["state"], truth["setpoint_C"] < standby_C + 0.06) == ("standby", True)
        assert left["setpoint_C"] == pytest.approx(truth["setpoint_C"], abs=0.06)


def failing_once(patch, owner, name, at, error=ZeroDivisionError):
    """Call number `at` takes effect, and then raises. Returns the count of calls."""
    calls, method = count(1), getattr(owner, name)

    async def failing(*arguments):
        result = await method(*arguments)
        if next(calls) == at:
            raise error
        return result

    patch.setattr(owner, name, failing)
    return calls


@pytest.mark.parametrize(
    "kind", ["Fluke", *(pytest.param(k, marks=pytest.mark.slow) for k in ("no ramp", "Eurotherm"))]
)
def test_an_error_at_each_write_to_an_instrument_in_turn_ends_in_standby(tmp_path, monkeypatch, kind):
    bench, faults = KINDS_OF_BENCH[kind]
    endings = set()
    for at in count(1):
        with monkeypatch.context() as patch:
            calls = failing_once(patch, MemoryTransport, "write", at)
            run = simulate(tmp_path, SHORT, bench, faults=faults)
        assert_left_safe(run, STANDBY_C)
        endings.add(run.result["cause"])
        if next(calls) <= at:
            break
    assert (at > 80, endings) == (True, {None, "program_error"})


@pytest.mark.slow
def test_an_error_at_each_write_to_the_record_in_turn_ends_in_standby(tmp_path, monkeypatch):
    write, last = SessionWriter.write, len(simulate(tmp_path, SHORT, WARM).records)
    for at in range(3, last):  # between the launch and the simulator's truth
        calls = count(1)
        monkeypatch.setattr(
            SessionWriter,
            "write",
            lambda *given, calls=calls, at=at: 1 / 0 if next(calls) == at else write(*given),
        )
        assert_left_safe(simulate(tmp_path, SHORT, WARM), STANDBY_C)


@pytest.mark.slow
@pytest.mark.usefixtures("slow_beat")
@pytest.mark.parametrize("name", ["zinc", "tin"])
def test_an_error_in_each_step_in_turn_ends_in_standby(tmp_path, monkeypatch, name):
    recipe = load_recipe(name, soak_h=0.2, hold_K=-1.5)
    standby_C = recipe.standby.to_C or 231.928 + recipe.standby.to_K
    for at in range(1, len(recipe.steps) + 1):
        with monkeypatch.context() as patch:
            failing_once(patch, sequencer, "perform", at)
            run = simulate(tmp_path, recipe, small_bench(name, mass_share=0.3))
        assert (run.result["cause"], len(run.all("step"))) == ("program_error", at)
        assert "ZeroDivisionError" in run.all("trace")[0].data["text"]
        assert_left_safe(run, standby_C)


@pytest.mark.parametrize("error", [KeyboardInterrupt, SystemExit, MemoryError, InputError])
def test_so_does_whatever_else_may_be_raised(tmp_path, monkeypatch, error):
    failing_once(monkeypatch, sequencer, "perform", 2, error)
    run = simulate(tmp_path, SHORT, WARM)
    assert run.result["cause"] == "program_error"
    assert_left_safe(run, STANDBY_C)


def broken(*_):
    raise ZeroDivisionError("for good")


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (shutdown, "correction_K"),
        (shutdown, "aim"),
        (shutdown, "withdraw"),
        (LiveHost, "wait"),
        (FlukeFurnace, "set_cutout"),
    ],
)
def test_a_part_of_the_clean_up_that_is_broken_for_good_does_not_stop_the_rest(
    tmp_path, monkeypatch, owner, name
):
    meddle(
        monkeypatch,
        lambda _, progress, __: progress.steps_done == 2 and monkeypatch.setattr(owner, name, broken),
    )
    assert_left_safe(simulate(tmp_path, SHORT, WARM), STANDBY_C)


@pytest.mark.parametrize("cannot_wait", [False, True])
def test_a_furnace_that_cannot_be_written_to_any_more_is_said_to_be_unsafe(
    tmp_path, monkeypatch, freezepoint, cannot_wait
):
    def break_down(bench, progress, now_s):
        if progress.steps_done == 2:
            monkeypatch.setattr(FlukeFurnace, "ramp_to", broken)
        if cannot_wait and progress.standing_by:
            broken()

    monkeypatch.setattr(shutdown, "GIVE_UP_AFTER_S", 600)
    meddle(monkeypatch, break_down)
    run = simulate(tmp_path, SHORT, WARM)
    assert (run.result["cause"], run.result["safe"], len(run.all("trace"))) == ("not_safe", False, 1)
    assert run.result["furnaces_left"] == [
        {"site": "main", "state": "unsafe", "setpoint_C": run.result["truth"]["setpoint_C"]}
    ]
    assert "NOT IN STANDBY, and may still be at 411.53 °C" in freezepoint("analyse", run.path)[1]


def test_a_furnace_that_was_found_heating_is_put_in_standby_by_an_error_before_the_first_set_point(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(sequencer, "perform", broken)
    run = simulate(tmp_path, SHORT, small_bench(start_K=3))
    assert run.result["furnaces_left"][0]["state"] == "standby"
    assert_left_safe(run, STANDBY_C)


def test_an_operators_abort_is_no_interruption_whatever_its_words(tmp_path):
    desk = Mailbox()
    desk.post(parse_command("abort SIGTERM"))
    (end,) = simulate(tmp_path, SHORT, WARM, desk=desk).all("end")
    assert (end.data["reason"], entry_of(end).interrupted) == ("SIGTERM", False)


def test_a_run_that_holds_says_what_it_holds(tmp_path):
    run = simulate(tmp_path, recipe_of({"do": "ramp", "to_K": -8, "rate_K_per_min": 5}, finish="hold"))
    assert run.result["furnaces_left"] == [{"site": "main", "state": "holding", "setpoint_C": 411.53}]


def cold(start_C, model="9114"):
    return with_models(
        replace(BENCHES["zinc"], furnace=replace(BENCHES["zinc"].furnace, start_C=start_C)), furnace=model
    )


def warming(rate_K_per_min=2):
    return recipe_of(
        {"do": "ramp", "to_C": 60, "rate_K_per_min": rate_K_per_min},
        standby={"to_C": 50, "rate_K_per_min": 2},
    )


@pytest.mark.parametrize("start_C", [2, 11, 16, 19.9])
@pytest.mark.parametrize(
    ("model", "faults"), [("9114", []), ("9114", ["furnace-no-ramp"]), ("eurotherm-2000", [])]
)
def test_a_furnace_in_a_cold_room_heats(tmp_path, start_C, model, faults):
    run = simulate(tmp_path, warming(), cold(start_C, model), faults=faults)
    assert (run.result["status"], run.causes) == ("complete", [])
    assert max(each.data["t_C"] for each in run.all("furnace")) > 59


@pytest.mark.parametrize(
    ("model", "fault", "causes"),
    [
        ("9114", "ramp-per-second", {"ramp_too_fast", "rising_too_fast"}),
        ("eurotherm-2000", "heater-stuck", {"rising_too_fast", "ramp_too_fast"}),
        ("9114", "heater-dead", {"heater_dead"}),
        ("eurotherm-2000", "heater-dead", {"heater_dead"}),
    ],
)
@pytest.mark.slow
def test_a_furnace_that_fails_in_a_cold_room_goes_to_standby(tmp_path, model, fault, causes):
    run = simulate(tmp_path, warming(0.2 if "ramp" in fault else 2), cold(3, model), faults=[fault])
    assert run.result["cause"] in causes
    assert_left_safe(run, 40)


def test_a_refusal_that_has_touched_an_instrument_keeps_its_session_and_is_checked_again_on_resume(tmp_path):
    with pytest.raises(
        InputError, match=r"check that the thermometer.*as it was found, set to 409.5.*run-0.sqlite"
    ):
        simulate(tmp_path, faults=["sensor-open"])
    with pytest.raises(InputError, match="check that the thermometer"):
        resume(tmp_path / "run-0.sqlite", gap_s=10)
    run = Outcome.of(tmp_path / "run-0.sqlite")
    assert (run.result["status"], run.result["cause"], run.all("setpoint")) == ("failed", "refused", [])


def test_a_resume_that_is_refused_says_what_the_furnace_holds_and_can_be_tried_again(tmp_path):
    with pytest.raises(Killed):
        simulate(tmp_path, SHORT, WARM, faults=["kill@step3", "furnace-unplugged@step3+30s,for=5min"])
    with pytest.raises(InputError, match=r"cannot be reached.*left holding 411.53 °C"):
        resume(tmp_path / "run-0.sqlite", gap_s=60)
    assert Outcome.of(tmp_path / "run-0.sqlite").result["status"] == "interrupted"
    assert Outcome.of(resume(tmp_path / "run-0.sqlite", gap_s=600)).result["status"] == "complete"
