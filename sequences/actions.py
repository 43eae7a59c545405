"""What each kind of step does."""

from sequences.equipment import MAIN
from sequences.errors import Stop
from sequences.measure import self_heating
from sequences.plan import Planned, duration_text
from sequences.run import Run, SiteState
from sequences.steps import Ask, Measure, Outcome, Ramp, Soak, Until, Wait

ARRIVED_WITHIN_K = 0.5
RAMP_GRACE_S = 3 * 3600.0  # a furnace cannot be made to cool faster than it loses heat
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
            await _soak(run, step)
        case Wait():
            await _wait(run, step)
        case Ask():
            await _ask(run, step)
        case Measure():
            if not await self_heating(run):
                run.alarm("no_closure", "no self-heating measurement passed its closure check")


def _time_out(run: Run, outcome: Outcome, cause: str, text: str) -> None:
    if outcome == "standby":
        raise Stop(cause, text)
    run.alarm(cause, f"{text}; the run goes on")


async def _ramp(run: Run, step: Ramp, planned: Planned) -> None:
    assert planned.target
    site, target = run.sites[MAIN], planned.target
    run.aim(MAIN, target)
    travel_K = abs(target.setpoint_C - (site.temperature_C or 0.0))
    limit_s = 2 * travel_K / target.rate_K_per_min * 60 + RAMP_GRACE_S
    deadline_s = run.now_s + limit_s
    while site.in_force != target or (
        step.wait and abs((site.temperature_C or 0.0) - target.setpoint_C) > ARRIVED_WITHIN_K
    ):
        if run.now_s > deadline_s:
            raise Stop(
                "ramp_timeout",
                f"the furnace did not reach {target.setpoint_C:g} °C in {duration_text(limit_s)}",
            )
        await run.cycle()


async def _soak(run: Run, step: Soak) -> None:
    assert run.progress.step
    since = run.progress.phases.get((MAIN, step.since or ""))
    began_s = since.data["at_s"] if since else run.progress.step.t_s
    while run.now_s < began_s + step.duration_s:
        await run.cycle()


def _is_flat(site: SiteState) -> bool:
    level_C, peak_C = site.detector.level_C, site.detector.peak_C
    return level_C is not None and peak_C is not None and abs(peak_C - level_C) < FLAT_WITHIN_K


async def _wait(run: Run, step: Wait) -> None:
    site = run.sites[MAIN]
    deadline_s = run.now_s + step.limit_h * 3600
    measured_s = run.now_s
    while site.detector.phase not in _PHASES[step.until]:
        if run.now_s > deadline_s:
            cause, text = _TIMEOUTS[step.until]
            return _time_out(run, step.on_timeout, cause, f"{text} within {step.limit_h:g} h")
        if step.until in ("plateau", "plateau_end") and site.detector.phase == "liquid":
            raise Stop("melted_again", "the ingot melted again: the furnace is warmer than it shows")
        if step.measure_every_h and run.now_s >= measured_s + step.measure_every_h * 3600 and _is_flat(site):
            measured_s = run.now_s
            await self_heating(run)
        await run.cycle()
    return None


async def _ask(run: Run, step: Ask) -> None:
    run.note(
        "prompt", text=step.text, action=step.action, for_s=step.for_s, thermometer_out=step.action == "rod"
    )
    deadline_s = run.now_s + step.limit_min * 60
    while run.progress.prompt:
        await run.cycle()
        if run.progress.prompt and run.now_s > deadline_s:
            run.note("answer", text="", answered=False)
            text = f"no one answered within {step.limit_min:g} min: {step.text}"
            _time_out(run, step.on_timeout, "unanswered", text)
