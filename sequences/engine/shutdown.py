"""Leaving the bench: furnaces to standby, the bridge to its usual current and its front panel."""

import asyncio

from drivers.errors import InstrumentError
from sequences.engine.actions.prompts import REMIND_AFTER_S, setpoint_prompt
from sequences.engine.channels.bridge import BridgePoll
from sequences.engine.cycle.polling import BRIDGE, store_reading
from sequences.engine.cycle.run import Run
from sequences.engine.cycle.steering import aim, correction_K, hottest_C
from sequences.entries import SetpointRequest
from sequences.equipment import Target
from sequences.errors import Stop

RETRY_EVERY_S = 30.0
GIVE_UP_AFTER_S = 72 * 3600.0
RUNAWAY = ("heater_stuck", "rising_too_fast")
TOO_FAST = ("ramp_too_fast", "rising_too_fast")
RUNAWAY_HEADROOM_K = 15.0  # enough for a furnace that does obey to turn round in
BELOW_STRANGER_K = 20.0  # under a wrong cell's arrest: more than both sensors' errors together
STANDBY_WITHIN_K = 0.25  # a smaller error of the furnace is not worth correcting there
DEAF_FOR_S = 60.0  # a second Ctrl-C, pressed in haste, must not cut the clean-up short


def _standby(run: Run, name: str) -> Target:
    """The recipe's standby, unless the furnace is colder than that: a stop must not heat."""
    target, site, standby = run.plan.standby[name], run.sites[name], run.plan.recipe.standby
    level_C = site.detector.level_C if site.manual else site.watch.level_C
    lowest_C = site.guard.furnace.range_C[0]
    reached_C = max(site.temperature_C, level_C or 0.0, lowest_C)
    if (
        site.sensor_errors
        and standby
        and standby.to_K is not None
        and abs(correction_K(site)) > STANDBY_WITHIN_K
    ):
        corrected_C = round(target.setpoint_C - correction_K(site), 3)
        target = target._replace(setpoint_C=max(lowest_C, min(corrected_C, hottest_C(site))))
    if site.sensor_errors and (strange_C := site.sensor_errors.strange_C) is not None:
        below_C = max(lowest_C, min(target.setpoint_C, round(strange_C - BELOW_STRANGER_K)))
        target = Target(below_C, site.guard.allowed_rate_K_per_min(reached_C, reached_C - 1))
    return target._replace(setpoint_C=min(target.setpoint_C, round(reached_C, 1)))


async def _write(run: Run, name: str, afresh: bool) -> InstrumentError | None:
    if name in run.polls:
        await asyncio.wait([run.polls.pop(name)])
    outcome = await run.sites[name].channel.poll(run.progress.targets[name], run.now_s, afresh, last=True)
    return outcome if isinstance(outcome, InstrumentError) else None


async def _release_bridge(run: Run) -> tuple[BridgePoll | None, InstrumentError | None]:
    """Returns the reading that was in flight, if one was, and any failure to release the bridge."""
    last = None
    if poll := run.polls.pop(BRIDGE, None):
        await asyncio.wait([poll])
        last = None if poll.exception() else poll.result()
    error = await run.bridge.release(run.setup.settings) and await run.bridge.release(run.setup.settings)
    return (last if isinstance(last, BridgePoll) else None), error


async def _may_wait(run: Run, began_s: float, wait_s: float = RETRY_EVERY_S) -> bool:
    """Wait a while, unless it is time to give up."""
    try:
        await run.idle(wait_s)
    except Stop:
        return run.now_s - began_s <= DEAF_FOR_S
    return run.now_s - began_s <= GIVE_UP_AFTER_S


async def _insist(run: Run, names: list[str]) -> bool:
    """Switch outputs off and write each furnace's target, however long that takes. Returns whether it did."""
    began_s, afresh, told = run.now_s, set(names), False
    while True:
        stuck_on = await run.outputs.all_off()
        errors = await asyncio.gather(*(_write(run, name, name in afresh) for name in names))
        afresh = {name for name, error in zip(names, errors, strict=True) if error}
        names = [name for name in names if name in afresh or run.sites[name].channel.is_pacing]
        if not (afresh or stuck_on):
            run.clear("not_safe")
            if not names:
                return True
            if run.now_s > began_s + DEAF_FOR_S / 2 and not told:
                told = True
                run.warn("stepping", "the furnace is being stepped to its standby; leave the program running")
            if not await _may_wait(run, began_s, 0.0):
                return False
            continue
        if run.now_s > began_s and ("not_safe", None) not in run.progress.alarms:
            what = (
                "an output does not go off" if stuck_on else "the furnace does not take its standby set-point"
            )
            run.alarm(
                "not_safe",
                f"THE BENCH IS NOT SAFE: {what} ({next(filter(None, [stuck_on, *errors]))}). See to it by hand. "
                "The program keeps trying; after a minute, Ctrl-C gives up.",
            )
        if not await _may_wait(run, began_s):
            return False


async def _by_hand(run: Run, names: list[str]) -> bool:
    """Ask for each manual furnace's standby. Returns whether the operator has confirmed them all."""
    began_s = run.now_s
    for name in names:
        run.note(setpoint_prompt(name, run.progress.targets[name]))
        while run.progress.prompt:
            if run.now_s - began_s > REMIND_AFTER_S and ("not_safe", None) not in run.progress.alarms:
                run.alarm("not_safe", "THE FURNACE IS NOT IN STANDBY until you set it; Ctrl-C gives up.")
            if not await _may_wait(run, began_s):
                return False
    run.clear("not_safe")
    return True


async def leave_bench(run: Run, stop: Stop | None, to_standby: bool) -> bool:
    """Returns whether every furnace that the run has touched is known to be safe."""
    touched = list(run.progress.targets) if to_standby else []
    for name in touched:
        setpoint_C, rate = _standby(run, name)
        aim(
            run,
            name,
            setpoint_C,
            SetpointRequest(None, setpoint_C, rate),
            "standby",
        )
        site = run.sites[name]
        if stop and stop.cause in TOO_FAST and site.watch.outran_its_ramp:
            site.channel.distrust_ramp()
        if stop and stop.cause in RUNAWAY and site.watch.level_C:
            # A heater that ignores its set-point still obeys the cut-out.
            site.guard.tighten(max(site.watch.level_C, site.temperature_C) + RUNAWAY_HEADROOM_K)
    releasing = asyncio.create_task(_release_bridge(run))
    try:
        safe = await _insist(run, [name for name in touched if not run.sites[name].manual])
        safe = safe and await _by_hand(run, [name for name in touched if run.sites[name].manual])
    finally:
        last, error = await releasing
        await asyncio.gather(*run.polls.values(), return_exceptions=True)
        for site in run.sites.values():
            await site.channel.close()
        await run.outputs.close()
    if last:
        store_reading(run, last)
    for name, on in run.progress.outputs.items():
        if on and name not in run.setup.outputs:
            run.alarm("left_on", f"the {name} may still be on: turn it off")
    asked = run.progress.prompt
    if {run.progress.hand_current_mA, asked and asked.current_mA} - {None, run.setup.settings.current_mA}:
        run.alarm(
            "left_on",
            f"the bridge may be at a raised current: set it to {run.setup.settings.current_mA:g} mA",
        )
    if error and run.progress.step:
        run.alarm("bridge_not_released", f"check the bridge's current at its front panel: {error}")
    return safe
