"""Runs a plan from its first step to its last, and leaves the bench safe however that ends."""

from dataclasses import replace

from sequences.engine.actions.attendance import have_bridge, wait_until_due
from sequences.engine.actions.perform import perform
from sequences.engine.actions.prompts import undo_by_hand, withdraw
from sequences.engine.cycle.run import Run
from sequences.engine.resume import Resumption, mark_gap, restart_step, take_up
from sequences.engine.shutdown import leave_bench
from sequences.engine.startup import meet_bench
from sequences.entries import End, StepBegun, StepDone
from sequences.errors import UNFORESEEN, Refusal, Skip, Stop
from sequences.recipes.layout import Planned
from sequences.recipes.needs import Need
from sequences.recipes.visits import hands_left_s
from sequences.steps import Move, Observe, Ramp, Soak
from thermometry.errors import InputError

_TRIES_AT_THE_END = 2
# What a set-point on the wrong side of the fixed point leads to.
_SPOILT = {
    "melted_again": "the ingot melted again",
    "no_nucleation": "the freeze did not nucleate",
    "no_plateau": "no plateau was reached",
    "plateau_timeout": "the plateau did not end",
    "melt_timeout": "the ingot did not melt",
}


class NotStarted(InputError):
    def __init__(self, end: End) -> None:
        super().__init__(end.reason)
        self.furnaces = end.furnaces


def _operator_in_s(run: Run, planned: Planned) -> float | None:
    """Roughly how long after this step's start the operator is next needed."""
    waited_s = planned.until_s - run.now_s if planned.until_s else planned.typical_s
    for later in run.plan.steps[planned.number :]:
        if run.plan.stretch_from(later.number):
            return None  # that is for the working hours, or the laboratory's plan, to say
        if later.operator:
            return waited_s
        waited_s += later.typical_s
    return None


def _why_left_out(run: Run, planned: Planned, step: Move) -> str | None:
    """Of a thermometer's turn on a plateau."""
    if run.progress.step_is_open or not step.needs_flat_min:
        return None
    if step.thermometer in run.progress.omitted:
        return "its thermometer was omitted"
    forecast = run.progress.forecasts.get(planned.site)
    # Where a lost plateau costs a working day, the first half is taken at the short end of the forecast's interval.
    doubt_s = (forecast.left_s - forecast.low_s) / 2 if forecast and run.plan.stretches else 0.0
    if forecast and forecast.t_s + forecast.flat_left_s - doubt_s - run.now_s < 60 * step.needs_flat_min:
        return "too little of the flat plateau is left"
    last = next((each.last for each in run.plan.stretches if each.last >= planned.number), 0)
    if last and run.now_s + hands_left_s(run.plan.steps, planned.number, last) > run.hands_until_s:
        return "too little of the working day is left"
    return None


def _is_cool_enough(run: Run, planned: Planned) -> bool:
    if not (isinstance(planned.step, Ramp) and planned.step.only_down and planned.target):
        return False
    return (
        not run.progress.step_is_open and run.sites[planned.site].temperature_C <= planned.target.setpoint_C
    )


def _as_things_stand(run: Run, planned: Planned) -> Planned:
    """If a thermometer was left out, another is in the well."""
    due, there = (
        run.setup.thermometers[e.thermometer - 1].name for e in (planned.position, run.progress.position)
    )
    if due == there or not planned.move:
        return planned
    if planned.move == run.progress.position:
        return replace(planned, text=f"Leave {there} where it is.")
    return replace(planned, text=planned.text.replace(f"Take {due} out", f"Take {there} out"))


async def _begin(run: Run, planned: Planned) -> None:
    while run.paused:
        await run.beat()
    run.note(
        StepBegun(
            number=planned.number,
            of=len(run.plan.steps),
            name=planned.name,
            do=planned.step.do,
            text=planned.text,
            expected_s=planned.expected_s,
            operator_in_s=_operator_in_s(run, planned),
            molten=isinstance(planned.step, Soak) and planned.step.molten,
        )
    )


async def _step(run: Run, planned: Planned) -> None:
    if not run.progress.step_is_open:
        await wait_until_due(run, planned)
    if run.plan.needs[planned.number - 1] == Need.KEEP:
        await have_bridge(run)
    if not run.progress.step_is_open:
        await _begin(run, planned)
    skipped = False
    try:
        await perform(run, planned)
    except Skip:
        skipped = True
        withdraw(run)
        await run.outputs.all_off_or_stop()
    run.clear("unanswered")
    run.note(StepDone(number=planned.number, skipped=skipped))
    await undo_by_hand(run)


async def _steps(run: Run) -> None:
    progress, left_out = run.progress, None
    # An open step looks after its own gas, unless the operator was told to turn that off as the run ended.
    if ("left_on", None) in progress.alarms or not progress.step_is_open:
        await undo_by_hand(run)
    for planned in run.plan.steps[progress.steps_done :]:
        if isinstance(planned.step, Move) and (left_out := _why_left_out(run, planned, planned.step)):
            run.warn("left_out", f"{left_out}, so this is left out: {planned.text}")
        passed = bool(progress.results) and progress.results[-1].passed and not progress.step_is_open
        if not (left_out or (planned.step.unless_passed and passed) or _is_cool_enough(run, planned)):
            await _step(run, _as_things_stand(run, planned))


def _ends_a_watch(run: Run, stop: Stop) -> bool:
    """It lasts for as long as the operator wants, so to stop it breaks nothing off."""
    last = run.plan.steps[-1]
    is_watching = isinstance(last.step, Observe) and run.progress.steps_done == last.number - 1
    return is_watching and run.progress.step_is_open and stop.cause == "operator" and not stop.interrupted


def _with_its_cause(run: Run, stop: Stop) -> Stop:
    """A furnace that does as the operator told it is not at fault."""
    aim, recipes = (
        each.get(run.progress.position.place) for each in (run.progress.aims, run.progress.recipe_aims)
    )
    if not (aim and recipes and aim.by_operator and stop.cause in _SPOILT):
        return stop
    if aim.offset_K is None or aim.offset_K * (recipes.offset_K or 0.0) > 0:
        return stop
    setting = (
        f"the operator set the furnace to {aim.setpoint_C:.2f} °C, {aim.offset_K:+.1f} K from the fixed point"
    )
    return Stop(
        stop.cause, f"{_SPOILT[stop.cause]} after {setting}", restart_from=restart_step(run, "molten")
    )


async def _attempt(run: Run, resumption: Resumption | None) -> Stop | None:
    try:
        if resumption:
            mark_gap(run, resumption)
        await meet_bench(run)
        if resumption:
            await take_up(run, resumption)
        run.under_way = True
        await _steps(run)
    except Stop as stop:
        if _ends_a_watch(run, stop):
            run.note(StepDone(number=len(run.plan.steps), skipped=True))
            return None
        return _with_its_cause(run, stop)
    except UNFORESEEN as error:
        return Stop("program_error", run.note_fault(error))
    finally:
        run.under_way = False
    return None


async def execute(run: Run, resumption: Resumption | None = None) -> None:
    """Every end is in the record. Raises NotStarted, too, if the bench was not fit to start or to go on.

    A resume that is refused ends nothing: the run stays interrupted, so that it can be tried again.
    """
    stop = await _attempt(run, resumption)
    refused = isinstance(stop, Refusal)
    if stop and stop.status == "failed" and not refused:
        with run.surviving():
            run.alarm(stop.cause, stop.reason, "standby")
    safe, furnaces = await leave_bench(run, stop)
    if not safe and not stop:
        stop = Stop("not_safe", "the furnace did not take its standby set-point")
    end = End(
        status=stop.status if stop else "complete",
        cause=stop.cause if stop else None,
        reason=stop.reason if stop else None,
        restart_from=stop.restart_from if stop else None,
        safe=safe,
        interrupted=stop is not None and stop.interrupted,
        furnaces=furnaces,
    )
    for _ in range(_TRIES_AT_THE_END):
        if not (run.progress.end or (refused and run.progress.has_begun)):
            with run.surviving():
                run.note(end)
    if refused:
        raise NotStarted(end)
