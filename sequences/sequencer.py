"""Runs a plan from its first step to its last, and leaves the bench safe however that ends."""

import traceback

from sequences.actions import perform
from sequences.errors import InputError, Stop
from sequences.run import Run
from sequences.shutdown import leave_bench
from sequences.startup import meet_bench


async def _steps(run: Run) -> None:
    for planned in run.plan.steps:
        run.note(
            "step",
            number=planned.number,
            of=len(run.plan.steps),
            name=planned.name,
            do=planned.step.do,
            text=planned.text,
            expected_s=planned.expected_s,
        )
        await perform(run, planned)
        run.note("step_done", number=planned.number)


async def execute(run: Run) -> None:
    """Raises InputError if the bench is not fit to start; any later end is in the record."""
    stop, trace = None, None
    try:
        try:
            await meet_bench(run)
        except InputError:
            await leave_bench(run, to_standby=False)
            raise
        await _steps(run)
    except Stop as stopped:
        stop = stopped
    except Exception as error:
        if isinstance(error, InputError) and not run.progress.step:
            raise
        stop = Stop("program_error", f"{type(error).__name__}: {error}")
        trace = traceback.format_exc()
    if stop and stop.status == "failed":
        run.alarm(stop.cause, stop.reason)
    safe = await leave_bench(run, to_standby=True)
    if not safe and not stop:
        stop = Stop("not_safe", "the furnace did not take its standby set-point")
    run.note(
        "end",
        status=stop.status if stop else "complete",
        cause=stop and stop.cause,
        reason=stop and stop.reason,
        safe=safe,
        trace=trace,
    )
