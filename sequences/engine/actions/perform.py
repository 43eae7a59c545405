"""What each kind of step does."""

from sequences.engine.actions import handwork, switching, waiting
from sequences.engine.actions.judging import judge
from sequences.engine.actions.measure import measure
from sequences.engine.actions.ratios import read_ratio
from sequences.engine.cycle.run import Run
from sequences.entries import Averaged, Judged, Setpoint, ZeroCurrent
from sequences.errors import Stop
from sequences.recipes.layout import Planned
from sequences.steps import Ask, Judge, Measure, Move, Observe, Pressure, Ramp, Ratio, Soak, Switch, Wait


async def perform(run: Run, planned: Planned) -> None:
    match step := planned.step:
        case Ramp() if run.sites[planned.site].manual:
            await handwork.ramp(run, step, planned)
        case Ramp():
            await waiting.ramp(run, step, planned)
        case Soak():
            await waiting.soak(run, step, planned)
        case Wait():
            await waiting.wait(run, step, planned)
        case Observe():
            await waiting.observe(run, step, planned)
        case Ask():
            await handwork.errand(run, step, planned)
        case Switch():
            await switching.switch(run, step, planned)
        case Move():
            await handwork.move(run, step, planned)
        case Pressure():
            await handwork.pressure(run, step, planned)
        case Measure():
            attempts = run.plan.recipe.self_heating.attempts
            done = any(event.closed for event in run.progress.so_far(ZeroCurrent))
            if not (
                done or run.progress.so_far(Averaged) or await measure(run, step, planned.settings, attempts)
            ):
                is_steered = any(each.by_operator for each in run.progress.so_far(Setpoint))
                why = (
                    "the operator moved the furnace"
                    if is_steered
                    else "a noisy bridge needs a wider closure_uohm"
                )
                run.alarm("no_closure", f"no measurement passed its checks; {why}")
        case Ratio():
            await read_ratio(run, step, planned)
        case Judge():
            _judge(run, step, planned)


def _judge(run: Run, step: Judge, planned: Planned) -> None:
    if not run.progress.so_far(Judged):
        run.note(Judged(test=step.test, limit=step.limit, **judge(run, step, planned.site)._asdict()))
    result = run.progress.results[-1]
    if not result.passed and step.on_fail == "standby":
        raise Stop("test_failed", result.text)
