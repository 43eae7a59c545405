"""Runs a plan from its first step to its last, and leaves the bench safe however that ends."""

from sequences.engine.actions.perform import perform
from sequences.engine.actions.prompts import undo_by_hand, withdraw
from sequences.engine.cycle.run import Run
from sequences.engine.resume import Resumption, mark_gap, take_up
from sequences.engine.shutdown import leave_bench
from sequences.engine.startup import meet_bench
from sequences.entries import End, StepBegun, StepDone
from sequences.errors import UNFORESEEN, Refusal, Skip, Stop
from sequences.recipes.layout import Planned
from sequences.steps import Move, Soak
from thermometry.errors import InputError

_TRIES_AT_THE_END = 2


class NotStarted(InputError):
    def __init__(self, end: End) -> None:
        super().__init__(end.reason)
        self.furnaces = end.furnaces


def _operator_in_s(run: Run, planned: Planned) -> float | None:
    """Roughly how long after this step's start the operator is next needed."""
    waited_s = planned.until_s - run.now_s if planned.until_s else planned.typical_s
    for later in run.plan.steps[planned.number :]:
        if later.operator:
            return waited_s
        waited_s += later.typical_s
    return None


def _is_too_late(run: Run, planned: Planned, step: Move) -> bool:
    forecast = run.progress.forecasts.get(planned.site)
    if run.progress.step_is_open or not (step.needs_flat_min and forecast):
        return False
    return forecast.t_s + forecast.flat_left_s - run.now_s < 60 * step.needs_flat_min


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
    progress, too_late = run.progress, False
    # An open step looks after its own gas, unless the operator was told to turn that off as the run ended.
    if ("left_on", None) in progress.alarms or not progress.step_is_open:
        await undo_by_hand(run)
    for planned in run.plan.steps[progress.steps_done :]:
        if isinstance(planned.step, Move) and (too_late := _is_too_late(run, planned, planned.step)):
            run.warn(
                "left_out", f"too little of the flat plateau is left, so this is left out: {planned.text}"
            )
        passed = bool(progress.results) and progress.results[-1].passed and not progress.step_is_open
        if not (too_late or (planned.step.unless_passed and passed)):
            await _step(run, planned)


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
        return stop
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
