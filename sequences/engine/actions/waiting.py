"""The steps in which a run waits: for its furnace, for time to pass, or for the cell."""

import math
from functools import partial

from sequences.engine.actions import prompts
from sequences.engine.actions.measure import measure
from sequences.engine.actions.search import Exhausted, Search
from sequences.engine.cycle.orders import objection_to_measuring
from sequences.engine.cycle.run import Run
from sequences.engine.cycle.site import SiteState
from sequences.engine.cycle.steering import ARRIVED_WITHIN_K, aim_ramp, steer
from sequences.errors import Stop
from sequences.recipes.layout import Planned, duration_text
from sequences.steps import Measure, Observe, Ramp, Soak, Until, Wait

RAMP_GRACE_S = 3 * 3600.0  # a furnace cannot be made to cool faster than it loses heat
CONFIRMING_S = 3 * 3600.0  # the most by which a soak waits for a second observation of the furnace's error
MELT_GRACE_S = 24 * 3600.0

_PHASES: dict[Until, tuple[str, ...]] = {
    "melting": ("melting",),
    "molten": ("liquid",),
    "liquidus": ("freezing", "plateau"),
    "recalescence": ("freezing", "plateau"),
    "plateau": ("plateau",),
    "plateau_end": ("solid",),
    "solid": ("solid",),
}
_TIMEOUTS: dict[Until, tuple[str, str]] = {
    "melting": ("melt_timeout", "the melt did not begin"),
    "molten": ("melt_timeout", "the melt did not end"),
    "liquidus": ("no_nucleation", "the cell did not cool to the fixed point"),
    "recalescence": ("no_nucleation", "the freeze did not nucleate"),
    "plateau": ("no_plateau", "no plateau was reached"),
    "plateau_end": ("plateau_timeout", "the plateau did not end"),
    "solid": ("plateau_timeout", "the ingot did not freeze"),
}
_SOLID_BELOW_K = 4.0  # for an ingot whose freeze was not seen; argon supercools by less


async def _pass_time(run: Run, planned: Planned, is_over: prompts.Condition) -> None:
    """One cycle of a step, and the measurement that the operator may have asked for."""
    await prompts.ask_for_current(run, run.usual.current_mA)  # after a measurement that was cut short
    await prompts.ask_for_setpoints(run)
    await prompts.ask_for_leads(run)
    await run.cycle()
    if run.progress.measurement_asked and (failure := await _measure_as_asked(run, planned, is_over)):
        run.warn("not_measured", f"the measurement that was asked for {failure}")


async def _measure_as_asked(run: Run, planned: Planned, is_over: prompts.Condition) -> str | None:
    """Returns what became of it, if it failed. It never holds a prompt up."""
    if objection := objection_to_measuring(run):  # it was asked for in the step before
        return f"was not made: {objection}"
    prompt_follows = bool(run.plan.way_to_prompt(planned.number))

    def prompt_is_due() -> bool:
        return (prompt_follows and is_over()) or bool(prompts.unconfirmed_setpoints(run))

    if await measure(run, Measure(label="asked"), None, attempts=1, gives_way=prompt_is_due):
        return None
    return (
        "was broken off, as the operator is needed"
        if prompt_is_due()
        else "failed its checks: the cell was not steady"
    )


def _is_under_way(run: Run, name: str) -> bool:
    """Whether the furnace is still making headway towards its set-point."""
    target = run.progress.targets.get(name)
    return target is not None and run.sites[name].watch.makes_headway(target)


async def ramp(run: Run, step: Ramp, planned: Planned) -> None:
    site, targets = run.sites[planned.site], run.progress.targets
    if not run.progress.aimed_in_step(planned.site):
        aim_ramp(run, planned)
    while site.in_force != targets[planned.site]:  # the supervisor limits this wait
        await run.cycle()
    target = targets[planned.site]
    limit_s = 2 * abs(target.setpoint_C - site.temperature_C) / target.rate_K_per_min * 60 + RAMP_GRACE_S
    deadline_s = run.active_s + limit_s

    def has_arrived() -> bool:
        off_K = (site.watch.level_C or site.temperature_C) - targets[planned.site].setpoint_C
        return abs(off_K) <= ARRIVED_WITHIN_K

    while step.wait and not has_arrived():
        setpoint_C = targets[planned.site].setpoint_C
        if ("furnace_silent", planned.site) in run.progress.alarms:
            deadline_s += run.setup.cycle_s
        # A melt may take all that a weak heater gives.
        melting = (
            site.sensor_errors
            and site.estimator.phase == "melting"
            and run.active_s < deadline_s + MELT_GRACE_S
        )
        if run.active_s > deadline_s and not (melting or _is_under_way(run, planned.site)):
            raise Stop(
                "ramp_timeout",
                f"the furnace has stopped short of {setpoint_C:g} °C, after {duration_text(limit_s)} or more",
            )
        await _pass_time(run, planned, has_arrived)


async def soak(run: Run, step: Soak, planned: Planned) -> None:
    assert run.progress.step
    since, until_s = run.progress.phases.get((planned.site, step.since or "")), planned.until_s
    began_s = since.at_s if since else run.progress.step.t_s
    end_s = began_s + step.duration_s if until_s is None else max(until_s, began_s + step.at_least_h * 3600)
    if until_s is not None and end_s > until_s:
        run.alarm(
            "not_ready", f"the melt was slow: the cell will be ready {duration_text(end_s - until_s)} late"
        )

    site, least_s = (
        run.sites.get(planned.site),
        step.duration_s if until_s is None else step.at_least_h * 3600,
    )

    def is_melting() -> bool:
        return step.molten and site is not None and site.estimator.phase == "melting"

    def is_over() -> bool:
        # Where solid turns out to have been left, the soak counts from the melt's true end.
        molten = run.progress.phases.get((planned.site, "molten")) if step.molten else None
        due_s = max(end_s, molten.t_s + least_s) if molten and molten.t_s > began_s else end_s
        if step.molten and site and site.sensor_errors and site.sensor_errors.awaits_confirmation:
            due_s += CONFIRMING_S
        return run.now_s >= due_s + run.progress.extension_s and not is_melting()

    while not is_over():
        if is_melting() and run.now_s > end_s + run.progress.extension_s + MELT_GRACE_S:
            raise Stop("melt_timeout", "solid was left in the soak, and has not melted within a day")
        await _pass_time(run, planned, is_over)


def _is_flat(site: SiteState) -> bool:
    """Further from its level, the curve bends too much for a measurement."""
    estimator = site.estimator
    level_C = estimator.level_C or 0.0
    return (
        estimator.phase in ("melting", "plateau") and abs(site.liquidus_C - level_C) < estimator.scales.flat_K
    )


async def _measure_while_flat(run: Run, site: SiteState, label: str = "") -> None:
    if run.turn.by_hand and not run.turn.reads:
        return
    for _ in range(run.plan.recipe.self_heating.attempts):
        if not _is_flat(site) or await measure(run, Measure(label=label), None, attempts=1):
            return


def _has_come(until: Until, site: SiteState) -> bool:
    cooled = (site.estimator.level_C or site.liquidus_C) < site.liquidus_C
    if site.seeking and site.in_force and site.in_force.setpoint_C < site.fixed_point_C:
        # Where the liquidus lies is not known, and a furnace that searched for it would spoil the plateau.
        cooled = cooled or (site.watch.level_C or math.inf) < site.in_force.setpoint_C + ARRIVED_WITHIN_K
    if until == "solid" and (site.estimator.level_C or math.inf) < site.liquidus_C - _SOLID_BELOW_K:
        return True
    return (until == "liquidus" and cooled) or site.estimator.phase in _PHASES[until]


def _check_phase(run: Run, until: Until, name: str) -> None:
    phase = run.sites[name].estimator.phase
    has_frozen = (name, "recalescence") in run.progress.phases
    if until in ("plateau", "plateau_end") and phase == "liquid" and has_frozen:
        raise Stop("melted_again", "the ingot melted again: the furnace is warmer than it shows")
    if until == "melting" and phase == "liquid":
        raise Stop("already_molten", "the ingot is molten already: freeze it first")
    if until in ("recalescence", "plateau") and phase == "solid" and (name, "molten") in run.progress.phases:
        raise Stop("froze_meanwhile", "the ingot froze right through before its plateau was seen")


async def wait(run: Run, step: Wait, planned: Planned) -> None:
    site, progress = run.sites[planned.site], run.progress
    deadline_s, search = run.active_s + step.limit_h * 3600, Search(run, step, planned)
    assert progress.step
    measured_s = max(event.t_s for event in [progress.step, *progress.measurements[-1:]])
    # A bridge whose current is set by hand would need the operator all night.
    every_s = math.inf if run.setup.current_by_hand else 3600 * (step.measure_every_h or math.inf)
    until, melts = step.until, step.search_sign > 0
    while not _has_come(until, site):
        if melts and search.has_moved():  # the limit is for the melt, not for finding it
            deadline_s = run.active_s + step.limit_h * 3600
        if run.active_s > deadline_s and not _is_under_way(run, planned.site):
            cause, text = _TIMEOUTS[until]
            return prompts.time_out(run, step.on_timeout, cause, f"{text} within {step.limit_h:g} h")
        _check_phase(run, until, planned.site)
        if run.now_s >= measured_s + every_s and _is_flat(site):
            measured_s = run.now_s
            await _measure_while_flat(run, site)
        try:
            await _pass_time(run, planned, partial(_has_come, until, site))
            if not (site.manual and steer(run, planned.site)):
                search.look()
        except Exhausted as end:
            return prompts.time_out(run, step.on_timeout, end.cause, end.text)
        except Stop as stop:
            raise search.explain(stop) from None
        await prompts.ask_for_setpoints(run)
    if not site.manual:
        search.finish()
    return None


async def observe(run: Run, step: Observe, planned: Planned) -> None:
    """Until the plateau that realises this point has ended, be it a melt or a freeze."""
    site, progress = run.sites[planned.site], run.progress
    assert progress.step
    assert site.cell
    begins, ends = ("melting", "molten") if site.cell.point.on_melt else ("recalescence", "plateau_end")
    deadline_s, tried_s = progress.step.t_s + step.limit_h * 3600, 0.0
    every_s = math.inf if run.setup.current_by_hand else 3600 * step.measure_every_h
    while True:
        began, ended = (progress.phases.get((planned.site, name)) for name in (begins, ends))
        if began and ended and ended.seq > began.seq:
            return None
        if run.now_s > deadline_s:
            text = f"no plateau came to its end within {step.limit_h:g} h"
            return prompts.time_out(run, step.on_timeout, "plateau_timeout", text)
        if began and (site.estimator.phase == "melting") == (begins == "melting") and _is_flat(site):
            taken_s = [event.t_s for event in progress.measurements[-1:] if event.label == "plateau"]
            last_s = max([tried_s, *taken_s])
            first_s = began.at_s + step.measure_after_min * 60
            if run.now_s >= (first_s if last_s < began.t_s else last_s + every_s):
                tried_s = run.now_s
                await _measure_while_flat(run, site, "plateau")
        await _pass_time(run, planned, prompts.never)
