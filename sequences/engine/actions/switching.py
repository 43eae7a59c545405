"""Switching something on and off again: by the station's output, or else by the operator."""

from sequences.engine.actions.prompts import ask, ask_once, off_prompt, time_out
from sequences.engine.cycle.run import Run
from sequences.engine.cycle.site import SiteState
from sequences.entries import Prompt, Switched
from sequences.recipes.layout import Planned
from sequences.steps import IN_THE_WELL, Manual, Switch


def _has_rebounded(site: SiteState, since_s: float) -> bool:
    least_C = min(site.liquidus_C, site.seeking.liquidus_span_C()[0]) if site.seeking else site.liquidus_C
    return site.estimator.has_rebounded(since_s, least_C)


async def _cool(run: Run, step: Switch, site: SiteState) -> bool:
    """Returns whether the cell rebounded."""
    since_s, deadline_s = run.now_s, run.active_s + step.limit_min * 60
    while run.active_s < deadline_s:
        if _has_rebounded(site, since_s):
            return True
        await run.outputs.switch(step.output, True)  # again after a pause, which turns it off
        await run.cycle()
    return False


async def _cool_by_hand(run: Run, step: Switch, site: SiteState) -> bool:
    """Returns whether the cell rebounded. However the cooling ends, the operator must confirm that it is off."""
    progress, patience = run.progress, Manual(limit_min=step.limit_min)
    on = Prompt(text=step.text, action=f"{step.output}_on", output=step.output, on=True)

    def has_nucleated() -> bool:
        return site.estimator.phase in ("freezing", "plateau")

    while True:
        # Earlier releases asked for it to be turned off only once, and did not record why.
        rebounded = any(
            asked.on is False and asked.rebounded is not False for asked in progress.so_far(Prompt)
        )
        is_off = step.output not in progress.on_by_hand
        if is_off and (rebounded or has_nucleated()):
            return True
        if is_off and run.paused:
            await run.cycle()
            continue
        if is_off or on.asks_the_same_as(progress.prompt):
            await ask(run, on, step, is_moot=lambda: run.paused or has_nucleated())
        since_s, began = run.now_s, progress.confirmation(on)
        end_s = began.t_s + step.limit_min * 60 if began else since_s
        while run.now_s < end_s and not (run.paused or _has_rebounded(site, since_s)):
            await run.beat()
        rebounded, paused = rebounded or _has_rebounded(site, since_s), run.paused
        await ask(run, off_prompt(step.output, step.off_text, rebounded), patience)
        if rebounded or not paused:
            return rebounded


async def _pulse(run: Run, step: Switch, for_s: float) -> None:
    if run.progress.so_far(Switched):
        return  # begun before a crash, and never done twice
    await run.outputs.switch(step.output, True)
    end_s = run.now_s + for_s
    while run.now_s < end_s and run.progress.outputs.get(step.output):
        await run.cycle()


async def _pulse_by_hand(run: Run, step: Switch, planned: Planned) -> None:
    """A rod cannot be forgotten in the well: the thermometer's readings show whether it is back."""
    rod = step.output in IN_THE_WELL
    output = None if rod else step.output
    await ask_once(
        run,
        Prompt(text=planned.text, action=step.output, thermometer_out=rod, output=output, for_s=step.for_s),
        step,
    )


async def switch(run: Run, step: Switch, planned: Planned) -> None:
    by_hand, rebounded = step.output not in run.setup.outputs, True
    if step.for_s:
        await (_pulse_by_hand(run, step, planned) if by_hand else _pulse(run, step, step.for_s))
    else:
        rebounded = await (_cool_by_hand if by_hand else _cool)(run, step, run.sites[planned.site])
    if not by_hand:
        await run.outputs.switch(step.output, False)
    if not rebounded:
        text = f"the freeze did not nucleate within {step.limit_min:g} min of {step.output}"
        time_out(run, step.on_timeout, "no_nucleation", text)
