"""Runs a plan from its first step to its last, and leaves the bench safe however that ends."""

import traceback

from sequences.engine.actions.perform import perform
from sequences.engine.cycle.run import Run
from sequences.engine.resume import Resumption, mark_gap, take_up
from sequences.engine.shutdown import leave_bench
from sequences.engine.startup import meet_bench
from sequences.entries import Answer, End, ProgramError, StepBegun, StepDone
from sequences.errors import Skip, Stop
from sequences.recipes.layout import Planned
from sequences.steps import Move, Soak
from thermometry.errors import InputError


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
    return bool(forecast.t_s + forecast.flat_left_s - run.now_s < 60 * step.needs_flat_min)


async def _steps(run: Run) -> None:
    too_late = False
    for planned in run.plan.steps[run.progress.steps_done :]:
        if isinstance(planned.step, Move) and (too_late := _is_too_late(run, planned, planned.step)):
            run.warn(
                "left_out", f"too little of the flat plateau is left, so this is left out: {planned.text}"
            )
        if too_late:
            continue
        results = run.progress.results
        if planned.step.unless_passed and results and results[-1].passed and not run.progress.step_is_open:
            continue
        if not run.progress.step_is_open:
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
        skipped = False
        try:
            await perform(run, planned)
        except Skip:
            skipped = True
            if run.progress.prompt:
                run.note(Answer(answered=False))
            await run.outputs.all_off_or_stop()
        run.clear("unanswered")
        run.note(StepDone(number=planned.number, skipped=skipped))


async def _attempt(run: Run, resumption: Resumption | None) -> Stop | None:
    try:
        if resumption:
            mark_gap(run, resumption)
        await meet_bench(run, resuming=resumption is not None)
        if resumption:
            await take_up(run, resumption)
        run.under_way = True
        await _steps(run)
    except Stop as stop:
        return stop
    except Exception as error:
        if isinstance(error, InputError) and not run.under_way:
            await leave_bench(run, None, to_standby=False)
            raise
        run.note(ProgramError(text=traceback.format_exc()))
        return Stop("program_error", f"{type(error).__name__}: {error}")
    return None


async def execute(run: Run, resumption: Resumption | None = None) -> None:
    """Raises InputError if the bench is not fit to start; any later end is in the record."""
    stop = await _attempt(run, resumption)
    run.under_way = False
    if stop and stop.status == "failed":
        run.alarm(stop.cause, stop.reason, "standby")
    to_standby = not stop.holds if stop else run.plan.recipe.finish == "standby"
    safe = await leave_bench(run, stop, to_standby)
    if not safe and not stop:
        stop = Stop("not_safe", "the furnace did not take its standby set-point")
    run.note(
        End(
            status=stop.status if stop else "complete",
            cause=stop.cause if stop else None,
            reason=stop.reason if stop else None,
            restart_from=stop.restart_from if stop else None,
            safe=safe,
            interrupted=stop is not None and stop.interrupted,
        )
    )
