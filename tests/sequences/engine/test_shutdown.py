"""Leaving the bench, at each of its limits. The instruments are stand-ins that do as they are told.

The furnace is at 420 °C with a zinc cell, its cut-out is at 434 °C, and the recipe's standby is 408.5 °C.
"""

import asyncio
import math
from types import SimpleNamespace

import pytest

from drivers.errors import InstrumentError
from sequences.engine import shutdown
from sequences.engine.actions.prompts import setpoint_prompt
from sequences.engine.channels.bridge import BridgePoll
from sequences.engine.channels.turn import Turn
from sequences.engine.cycle.state import RunState
from sequences.entries import Alarm, Answer, Cleared, FurnaceLeft, Prompt, Setpoint, Warned
from sequences.equipment import MAIN, Target
from sequences.errors import Stop
from sequences.progress import Progress
from tests.sequences.safety.stand_ins import setup_and_guard, status_of

STANDBY = Target(408.5, 2.0)
BEGAN_S, CYCLE_S = 1e6, 10.0
SILENT = InstrumentError("no reply", "the furnace")
ABORT = Stop("operator", "aborted", "aborted")
HOLD = Stop("operator", "aborted", "aborted", holds=True)


class Part:
    """A furnace's channel, the bridge or the outputs. `answer` gives each call's outcome from the time."""

    def __init__(self, bench):
        self._bench = bench
        self.answer = lambda waited_s: None
        self.calls = []
        self.paces_until_s = -1
        self.memory = SimpleNamespace(setpoints_C=())
        self.closed = self.distrusted = False

    async def poll(self, *arguments, **keywords):
        self.calls.append((self._bench.waited_s, *arguments, keywords))
        return self.answer(self._bench.waited_s)

    release = all_off = poll

    @property
    def is_pacing(self):
        return self._bench.waited_s < self.paces_until_s

    def distrust_ramp(self):
        self.distrusted = True

    async def close(self):
        self.closed = True


class Bench(RunState):
    def __init__(self, was_set=True, finish="standby", **site):
        self.setup, guard = setup_and_guard()
        self.setup.settings = SimpleNamespace(current_mA=1.0)
        self.setup.settings_of = lambda _: self.setup.settings
        self.bridge, self.outputs, self.furnace = Part(self), Part(self), Part(self)
        self.site = SimpleNamespace(
            guard=guard,
            channel=self.furnace,
            manual=False,
            status=None,
            cell=None,
            temperature_C=420.0,
            apart_K=0.0,
            furnace_error_K=None,
            sensor_errors=None,
            estimator=cell_at(None),
            watch=SimpleNamespace(level_C=None, outran_its_ramp=False),
        )
        vars(self.site).update(site)
        if (error_K := self.site.furnace_error_K) is not None:
            self.site.sensor_errors = SimpleNamespace(
                correction_K=error_K, furnace_error_span_K=lambda: (error_K,) * 2
            )
        self.sites, self.polls, self.faults, self.disk_full = {MAIN: self.site}, {}, set(), None
        recipe = SimpleNamespace(standby=SimpleNamespace(to_K=-11.0), finish=finish)
        self.plan = SimpleNamespace(standby={MAIN: STANDBY}, recipe=recipe)
        self.turn = Turn(None)
        self.progress, self.now_s, self.record = Progress(), BEGAN_S, []
        self.journal = SimpleNamespace(write=self.record.append, commit=lambda: None)
        self.meanwhile = lambda waited_s: None
        if was_set:
            self.progress.targets[MAIN] = Target(420.0, 1.0)

    @property
    def waited_s(self):
        return self.now_s - BEGAN_S

    async def idle(self, at_least_s=0.0):
        self.now_s += max(CYCLE_S, at_least_s)
        assert self.waited_s < 80 * 3600, "it never gave up"
        self.meanwhile(self.waited_s)

    def leave(self, stop=ABORT, in_flight=None, faults=0):
        async def leaving():
            self.polls.update(
                {name: asyncio.ensure_future(poll()) for name, poll in (in_flight or {}).items()}
            )
            return await shutdown.leave_bench(self, stop)

        self.safe, (self.left,) = asyncio.run(leaving())
        assert len(self.faults) == faults, self.faults
        assert (self.furnace.closed, self.outputs.closed) == (True, True)
        return self

    def times_s(self, kind, cause):
        return [each.t_s - BEGAN_S for each in self.record if isinstance(each, kind) and each.cause == cause]

    def text(self, cause):
        return self.progress.alarms[cause, None].text


def until(until_s, outcome):
    return lambda waited_s: outcome if waited_s < until_s else None


def raising(error, from_s=0, until_s=math.inf):
    def answer(waited_s):
        if from_s <= waited_s < until_s:
            raise error

    return answer


def cell_at(level_C, strange_C=None):
    return SimpleNamespace(level_C=level_C, strange_C=strange_C)


def watched(level_C, outran=False):
    return SimpleNamespace(level_C=level_C, outran_its_ramp=outran)


def test_a_standby_is_recorded_and_then_written_once():
    run = Bench().leave()
    (recorded,) = run.record
    assert (recorded.target, recorded.standby) == (STANDBY, True)
    assert run.furnace.calls == [(0, STANDBY, BEGAN_S, True, {"last": True})]
    assert (run.safe, run.left) == (True, FurnaceLeft(MAIN, "standby", 408.5))
    assert (len(run.outputs.calls), len(run.bridge.calls), run.waited_s) == (1, 1, 0)


@pytest.mark.parametrize(
    ("site", "standby_C"),
    [
        ({"temperature_C": 408.6}, 408.5),
        ({"temperature_C": 408.4}, 408.4),
        ({"temperature_C": 301.26}, 301.3),
        ({"temperature_C": 12.0}, 20.0),  # the lowest that the furnace takes
        ({"temperature_C": 300.0, "watch": watched(310.0)}, 310.0),
        ({"temperature_C": 300.0, "watch": watched(290.0)}, 300.0),
        ({"temperature_C": 300.0, "estimator": cell_at(310.0)}, 300.0),
        ({"furnace_error_K": 0.25}, 408.5),
        ({"furnace_error_K": 0.26}, 408.24),
        ({"furnace_error_K": -0.26}, 408.76),
        ({"furnace_error_K": -3.0, "apart_K": 29.0}, 409.0),  # 2 K under the cell's 440 °C, as it is read
        ({"estimator": cell_at(None, None)}, 408.5),
        ({"estimator": cell_at(None, 231.9)}, 212.0),  # tin, where zinc should be
        ({"estimator": cell_at(None, 430.0)}, 408.5),
    ],
)
def test_the_standby_follows_what_is_known_and_never_heats(site, standby_C):
    assert Bench(**site).leave().left == FurnaceLeft(MAIN, "standby", standby_C)


@pytest.mark.parametrize("standby", [None, SimpleNamespace(to_K=None)])
def test_a_standby_that_is_no_offset_from_the_fixed_point_is_not_corrected(standby):
    run = Bench(furnace_error_K=2.0)
    run.plan.recipe.standby = standby
    assert run.leave().left.setpoint_C == 408.5


def test_a_wrong_cell_is_cooled_as_fast_as_is_allowed():
    run = Bench(estimator=cell_at(None, 231.9))
    run.site.guard._limits = run.setup.limits.model_copy(update={"max_cooling_K_per_min": 3.5})
    assert run.leave().progress.targets[MAIN] == Target(212.0, 3.5)


@pytest.mark.parametrize(
    ("cause", "watch", "cutout_C", "distrusted"),
    [
        ("heater_stuck", watched(400.0, outran=True), 416.0, False),
        ("heater_stuck", watched(405.0), 420.0, False),
        ("heater_stuck", watched(425.0), 434.0, False),
        ("heater_stuck", watched(None), 434.0, False),
        ("rising_too_fast", watched(405.0), 420.0, False),
        ("rising_too_fast", watched(405.0, outran=True), 420.0, True),
        ("ramp_too_fast", watched(405.0, outran=True), 434.0, True),
        ("operator", watched(405.0, outran=True), 434.0, False),
    ],
)
def test_a_furnace_that_ran_away_gets_a_lower_cut_out(cause, watch, cutout_C, distrusted):
    run = Bench(temperature_C=401.0, watch=watch).leave(Stop(cause, ""))
    run.site.guard.furnace.set_cutout = lambda value_C: asyncio.sleep(0, value_C)
    assert (asyncio.run(run.site.guard.arm()), run.furnace.distrusted) == (cutout_C, distrusted)


@pytest.mark.parametrize(
    ("stop", "finish", "state"),
    [
        (None, "standby", "standby"),
        (None, "hold", "holding"),
        (ABORT, "hold", "standby"),
        (HOLD, "standby", "holding"),
    ],
)
def test_a_furnace_holds_only_where_that_was_asked(stop, finish, state):
    run = Bench(finish=finish)
    run.furnace.memory.setpoints_C = (425.0, 423.0, 420.0)
    run.leave(stop)
    assert run.left == FurnaceLeft(MAIN, state, 420.0 if state == "holding" else 408.5)
    assert (len(run.furnace.calls), len(run.outputs.calls)) == (state == "standby", 1)


@pytest.mark.parametrize(
    ("found_C", "faults", "left"),
    [
        (408.6, 1, ("standby", 408.5)),
        (408.5, 1, ("as_found", 408.5)),
        (408.6, 0, ("as_found", 408.6)),
        (None, 1, ("as_found", None)),
    ],
)
def test_a_furnace_that_was_never_set_is_touched_only_if_hot_after_a_fault(found_C, faults, left):
    run = Bench(was_set=False, status=found_C and status_of(found_C))
    run.faults = {"an error"} if faults else set()
    assert run.leave(faults=faults).left == FurnaceLeft(MAIN, *left)


def test_a_silent_furnace_is_tried_afresh_every_half_minute_under_one_alarm():
    run = Bench()
    run.furnace.answer = until(100, SILENT)
    run.leave()
    assert [(call[0], call[3]) for call in run.furnace.calls] == [(t_s, True) for t_s in (0, 30, 60, 90, 120)]
    assert (run.times_s(Alarm, "not_safe"), run.times_s(Cleared, "not_safe"), run.safe) == ([30], [120], True)


def test_a_furnace_that_never_answers_is_given_up_after_three_days_and_called_unsafe():
    run = Bench()
    run.furnace.answer, run.furnace.memory.setpoints_C = until(math.inf, SILENT), (420.0, 408.5)
    run.leave()
    assert (run.waited_s, run.safe, run.left) == (72 * 3600 + 30, False, FurnaceLeft(MAIN, "unsafe", 420.0))
    assert "does not take its standby set-point (the furnace: no reply)" in run.text("not_safe")


@pytest.mark.parametrize(("pressed_s", "safe"), [(10, True), (60, True), (61, False)])
def test_a_second_interruption_is_heeded_only_after_a_minute(pressed_s, safe):
    def press(waited_s):
        if run.now_s < BEGAN_S + 31:
            run.now_s = BEGAN_S + pressed_s
            run.meanwhile = lambda waited_s: None
            raise ABORT

    run = Bench()
    run.furnace.answer, run.meanwhile = until(200, SILENT), press
    assert run.leave().safe is safe


@pytest.mark.parametrize(("failed_waits", "safe"), [(5, True), (6, False)])
def test_waits_that_fail_are_borne_five_times(failed_waits, safe):
    run = Bench()
    run.furnace.answer, run.meanwhile = until(600, SILENT), raising(KeyError(), until_s=30 * failed_waits + 1)
    assert run.leave(faults=1).safe is safe


@pytest.mark.parametrize("part", ["furnace", "outputs"])
def test_an_unforeseen_error_in_one_try_does_not_end_the_trying(part):
    run = Bench()
    getattr(run, part).answer = raising(KeyError(), until_s=1)
    assert (run.leave(faults=1).safe, run.waited_s) == (True, 30)


def test_an_output_that_stays_on_keeps_the_bench_unsafe_but_not_the_furnace_hot():
    run = Bench()
    run.outputs.answer, run.meanwhile = until(math.inf, SILENT), raising(ABORT, from_s=90)
    run.leave()
    assert (run.safe, run.left.state, len(run.furnace.calls)) == (False, "standby", 1)
    assert "an output does not go off" in run.text("not_safe")


@pytest.mark.parametrize(("paces_s", "warned_s"), [(40, []), (41, [40]), (200, [40])])
def test_a_furnace_with_no_ramp_is_stepped_each_cycle_and_the_operator_told_once(paces_s, warned_s):
    run = Bench()
    run.furnace.paces_until_s = paces_s
    run.leave()
    assert [(call[0], call[3]) for call in run.furnace.calls[:3]] == [(0, True), (10, False), (20, False)]
    assert (run.safe, run.times_s(Warned, "stepping"), run.progress.alarms) == (True, warned_s, {})
    assert paces_s <= run.waited_s < paces_s + CYCLE_S


def test_a_furnace_that_does_not_answer_is_not_said_to_be_stepping():
    run = Bench()
    run.furnace.paces_until_s, run.furnace.answer = 100, until(100, SILENT)
    assert (run.leave().times_s(Warned, "stepping"), run.waited_s) == ([], 120)


@pytest.mark.parametrize(("answered_s", "alarmed_s"), [(930, []), (960, [930])])
def test_a_furnace_with_no_link_is_asked_for_once_and_called_for_after_fifteen_minutes(answered_s, alarmed_s):
    run = Bench(manual=True, temperature_C=20.0, estimator=cell_at(400.0))
    run.meanwhile = lambda waited_s: waited_s == answered_s and run.note(Answer(answered=True))
    run.leave()
    (asked,) = (each for each in run.record if isinstance(each, Prompt))
    assert (asked.setpoint_C, run.furnace.calls, run.times_s(Alarm, "not_safe")) == (400.0, [], alarmed_s)
    assert (run.waited_s, run.left, run.progress.alarms) == (
        answered_s,
        FurnaceLeft(MAIN, "standby", 400.0),
        {},
    )


@pytest.mark.parametrize("set_C", [420.0, None])
def test_a_furnace_with_no_link_that_no_one_sets_is_unsafe_where_it_was_last_set(set_C):
    run = Bench(manual=True)
    run.progress.set_by_hand = {MAIN: (set_C, 0.0)} if set_C else {}
    run.meanwhile = raising(ABORT, from_s=1000)
    assert (run.leave().safe, run.left) == (False, FurnaceLeft(MAIN, "unsafe", set_C))
    assert "NOT IN STANDBY" in run.text("not_safe")


@pytest.mark.parametrize(
    ("prompt", "stop", "withdrawn"),
    [
        (Prompt(text="Look.", action="manual"), ABORT, True),
        (Prompt(text="Look.", action="manual"), None, True),
        (Prompt(text="Look.", action="manual"), HOLD, False),
        (setpoint_prompt(MAIN, STANDBY), ABORT, False),
    ],
)
def test_an_open_prompt_is_taken_back_unless_it_still_applies(prompt, stop, withdrawn):
    run = Bench()
    run.note(prompt)
    assert (run.leave(stop).progress.prompt is None) is withdrawn


def test_what_may_be_on_by_hand_is_named():
    run = Bench()
    run.note(Prompt(text="Gas.", action="gas_on", output="gas", on=True))
    assert run.leave().text("left_on") == "the gas may still be on: turn it off"


@pytest.mark.parametrize(
    ("outcomes", "begun", "alarmed"),
    [([SILENT, None], True, False), ([SILENT, SILENT], True, True), ([SILENT, SILENT], False, False)],
)
def test_the_bridge_is_tried_twice_and_then_left_to_the_operator(outcomes, begun, alarmed):
    run, answers = Bench(was_set=begun), iter(outcomes)
    run.bridge.answer = lambda waited_s: next(answers)
    assert (("bridge_not_released", None) in run.leave().progress.alarms, len(run.bridge.calls)) == (
        alarmed,
        2,
    )


def test_an_unforeseen_error_in_releasing_the_bridge_is_told():
    run = Bench()
    run.bridge.answer = raising(KeyError("x"))
    assert "KeyError" in run.leave(faults=1).text("bridge_not_released")


def test_a_reading_in_flight_is_stored_and_polls_that_fail_harm_nothing(monkeypatch):
    async def failing():
        raise KeyError

    stored, reading = [], BridgePoll(None, None, changed=False)
    monkeypatch.setattr(shutdown, "store_reading", lambda run, poll: stored.append(poll))
    assert Bench().leave(in_flight={"bridge": lambda: asyncio.sleep(0, reading)}).safe
    assert Bench().leave(in_flight=dict.fromkeys(("bridge", MAIN, "other"), failing)).waited_s == 0
    assert stored == [reading]


def test_a_standby_that_cannot_be_recorded_is_written_all_the_same():
    def write(entry):
        if isinstance(entry, Setpoint):
            raise OSError

    run = Bench()
    run.journal.write = write
    assert (run.leave(faults=1).safe, run.furnace.calls[0][1]) == (True, STANDBY)
