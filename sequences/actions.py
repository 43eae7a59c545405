"""What each kind of step does."""

from sequences.equipment import MAIN
from sequences.errors import Stop
from sequences.measure import self_heating
from sequences.plan import Planned, duration_text
from sequences.run import Run
from sequences.site import SiteState
from sequences.steps import Ask, Measure, Outcome, Ramp, Soak, Until, Wait

ARRIVED_WITHIN_K = 0.5
RAMP_GRACE_S = 3 * 3600.0  # a furnace cannot be made to cool faster than it loses heat
REMIND_AFTER_S = 900.0
FLAT_WITHIN_K = 0.005  # further below its peak, the curve bends too much for a closure check

_PHASES: dict[Until, tuple[str, ...]] = {
    "molten": ("liquid",),
    "recalescence": ("freezing", "plateau"),
    "plateau": ("plateau",),
    "plateau_end": ("solid",),
}
_TIMEOUTS: dict[Until, tuple[str, str]] = {
    "molten": ("melt_timeout", "the melt did not end"),
    "recalescence": ("no_nucleation", "the freeze did not nucleate"),
    "plateau": ("no_plateau", "no plateau was reached"),
    "plateau_end": ("plateau_timeout", "the plateau did not end"),
}


async def perform(run: Run, planned: Planned) -> None:
    match step := planned.step:
        case Ramp():
            await _ramp(run, step, planned)
        case Soak():
            await _soak(run, step, planned.until_s)
        case Wait():
            await _wait(run, step)
        case Ask():
            await _ask(run, step)
        case Measure():
            done = any(event.data["closed"] for event in run.progress.so_far("self_heating"))
            if not done and not await self_heating(run):
                run.alarm("no_closure", "no self-heating measurement passed its closure check")


def _time_out(run: Run, outcome: Outcome, cause: str, text: str) -> None:
    if outcome == "standby":
        raise Stop(cause, text)
    run.alarm(cause, f"{text}; the run goes on")


async def _ramp(run: Run, step: Ramp, planned: Planned) -> None:
    assert planned.target
    site, target = run.sites[MAIN], planned.target
    if run.progress.targets.get(MAIN) != target:
        run.aim(MAIN, target)
    while site.in_force != target:  # the supervisor limits this wait
        await run.cycle()
    limit_s = 2 * abs(target.setpoint_C - site.temperature_C) / target.rate_K_per_min * 60 + RAMP_GRACE_S
    deadline_s = run.active_s + limit_s
    while (
        step.wait and abs((site.watch.level_C or site.temperature_C) - target.setpoint_C) > ARRIVED_WITHIN_K
    ):
        if ("furnace_silent", MAIN) in run.progress.alarms:
            deadline_s += run.setup.cycle_s
        if run.active_s > deadline_s:
            late = f"the furnace did not reach {target.setpoint_C:g} °C in {duration_text(limit_s)}"
            raise Stop("ramp_timeout", late)
        await run.cycle()


async def _soak(run: Run, step: Soak, until_s: float | None) -> None:
    assert run.progress.step
    since = run.progress.phases.get((MAIN, step.since or ""))
    began_s = since.data["at_s"] if since else run.progress.step.t_s
    end_s = began_s + step.duration_s if until_s is None else max(until_s, began_s + step.at_least_h * 3600)
    if until_s is not None and end_s > until_s:
        run.alarm(
            "not_ready", f"the melt was slow: the cell will be ready {duration_text(end_s - until_s)} late"
        )
    while run.now_s < end_s or run.now_s < end_s + run.progress.extension_s:
        await run.cycle()


def _is_flat(site: SiteState) -> bool:
    level_C, peak_C = site.detector.level_C, site.detector.peak_C
    return level_C is not None and peak_C is not None and abs(peak_C - level_C) < FLAT_WITHIN_K


def _was_liquid(run: Run) -> bool:
    return (MAIN, "molten") in run.progress.phases


async def _wait(run: Run, step: Wait) -> None:
    site = run.sites[MAIN]
    deadline_s = run.active_s + step.limit_h * 3600
    assert run.progress.step
    measured_s = max(event.t_s for event in [run.progress.step, *run.progress.so_far("self_heating")])
    while site.detector.phase not in _PHASES[step.until]:
        if run.active_s > deadline_s:
            cause, text = _TIMEOUTS[step.until]
            return _time_out(run, step.on_timeout, cause, f"{text} within {step.limit_h:g} h")
        if step.until in ("plateau", "plateau_end") and site.detector.phase == "liquid":
            raise Stop("melted_again", "the ingot melted again: the furnace is warmer than it shows")
        if step.until in ("recalescence", "plateau") and site.detector.phase == "solid" and _was_liquid(run):
            raise Stop("froze_meanwhile", "the ingot froze right through before its plateau was seen")
        if step.measure_every_h and run.now_s >= measured_s + step.measure_every_h * 3600 and _is_flat(site):
            measured_s = run.now_s
            await self_heating(run)
        await run.cycle()
    return None


async def _ask(run: Run, step: Ask) -> None:
    """A resumed run does not ask again: the first prompt stands, or has been answered."""
    if not run.progress.so_far("prompt"):
        out = step.action == "rod"
        run.note("prompt", text=step.text, action=step.action, for_s=step.for_s, thermometer_out=out)
    began_s, limit_s = run.active_s, step.limit_min * 60
    while run.progress.prompt:
        waited_s = run.active_s - began_s
        if waited_s > limit_s:
            run.note("answer", text="", value=None, answered=False)
            text = f"no one answered within {step.limit_min:g} min: {step.text}"
            return _time_out(run, step.on_timeout, "unanswered", text)
        if waited_s > REMIND_AFTER_S and ("unanswered", None) not in run.progress.alarms:
            run.alarm("unanswered", f"the operator is needed: {step.text}")
        await run.cycle()
    return None
