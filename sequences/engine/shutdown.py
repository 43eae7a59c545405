"""Leaving the bench: furnaces to standby, the bridge to its usual current and its front panel.

Whatever ended the run may strike again here, so no part's failure keeps the next from being tried.
"""

import asyncio

from drivers.errors import InstrumentError
from sequences.engine.actions.prompts import REMIND_AFTER_S, left_by_hand, setpoint_prompt, withdraw
from sequences.engine.channels.bridge import BridgePoll
from sequences.engine.cycle.polling import BRIDGE, store_reading
from sequences.engine.cycle.run import Run
from sequences.engine.cycle.sharing import gentle
from sequences.engine.cycle.site import SiteState
from sequences.engine.cycle.steering import aim, correction_K, hottest_C
from sequences.entries import FurnaceLeft, SetpointRequest
from sequences.equipment import Target
from sequences.errors import UNFORESEEN, Stop
from sequences.recipes.needs import Need

RETRY_EVERY_S = 30.0
GIVE_UP_AFTER_S = 72 * 3600.0
RUNAWAY = ("heater_stuck", "rising_too_fast")
OUT_OF_HAND = (*RUNAWAY, "ramp_too_fast", "over_temperature", "cutout_tripped", "cell_hotter", "wrong_cell")
TOO_FAST = ("ramp_too_fast", "rising_too_fast")
RUNAWAY_HEADROOM_K = 15.0  # enough for a furnace that does obey to turn round in
BELOW_STRANGER_K = 20.0  # under a wrong cell's arrest: more than both sensors' errors together
STANDBY_WITHIN_K = 0.25  # a smaller error of the furnace is not worth correcting there
DEAF_FOR_S = 60.0  # a second Ctrl-C, pressed in haste, must not cut the clean-up short
MOST_FAILED_WAITS = 5


def _corrected(site: SiteState, target: Target, is_offset: bool, reached_C: float) -> Target:
    """A standby, by what the cell has shown."""
    if is_offset and abs(correction_K(site)) > STANDBY_WITHIN_K:
        target = target._replace(
            setpoint_C=min(round(target.setpoint_C - correction_K(site), 3), hottest_C(site))
        )
    if (strange_C := site.estimator.strange_C) is not None:
        below_C = min(target.setpoint_C, round(strange_C - BELOW_STRANGER_K))
        target = Target(below_C, site.guard.allowed_rate_K_per_min(reached_C, reached_C - 1, as_asked=False))
    return target


def _standby(run: Run, name: str, stop: Stop | None) -> Target:
    """The recipe's standby, unless the furnace is colder: a stop heats only a cell that is safer warm."""
    target, site, standby = run.plan.standby[name], run.sites[name], run.plan.recipe.standby
    reached_C = site.temperature_C
    with run.surviving():
        reached_C = max(
            reached_C, (site.estimator.level_C if site.manual else site.watch.level_C) or reached_C
        )
        target = _corrected(site, target, standby is not None and standby.to_K is not None, reached_C)
    is_in_hand = name in run.progress.targets and not (stop and stop.cause in OUT_OF_HAND)
    if site.cell and site.cell.point.handling.leave == "warmer" and is_in_hand:
        reached_C = max(reached_C, target.setpoint_C)
    return target._replace(
        setpoint_C=site.guard.nearest_allowed_C(min(target.setpoint_C, round(reached_C, 1)))
    )


def _to_stand_by(run: Run, stop: Stop | None) -> list[str]:
    """The furnaces that the run has set; and after a fault of its own, also one that it found set hotter."""
    if stop.holds if stop else run.plan.recipe.finish == "hold":
        return []
    found_hot = [
        name
        for name, target in run.plan.standby.items()
        if (status := run.sites[name].status) and status.setpoint_C > target.setpoint_C
    ]
    return list(dict.fromkeys([*run.progress.targets, *(found_hot if run.faults else ())]))


def _distrust(site: SiteState, cause: str) -> None:
    if cause in TOO_FAST and site.watch.outran_its_ramp:
        site.channel.distrust_ramp()
    if cause in RUNAWAY and (level_C := site.watch.level_C) is not None:
        # A heater that ignores its set-point still obeys the cut-out.
        site.guard.tighten(max(level_C, site.temperature_C) + RUNAWAY_HEADROOM_K)


class _Standby:
    """Switches the outputs off and brings each furnace to its standby, however long that takes."""

    def __init__(self, run: Run, targets: dict[str, Target]) -> None:
        self.waiting = targets.copy()
        self._run = run
        self._began_s = run.now_s
        self._unrecorded = targets.copy()
        self._failures: dict[str, str | None] = dict.fromkeys(targets, "not yet tried")
        self._failed_waits = 0
        self._told_of_steps = False

    async def reach(self) -> bool:
        while True:
            for name in self._unrecorded.copy():
                with self._run.surviving():
                    self._record(name)
            stuck_on = await self._outputs_off()
            linked = [name for name in self.waiting if not self._run.sites[name].manual]
            failures = await asyncio.gather(*map(self._write, linked))
            failure = stuck_on or next(filter(None, failures), None)
            with self._run.surviving():
                self._ask_by_hand()
                self._tell(failure, stuck_on is not None)
            if not (self.waiting or stuck_on):
                return True
            stepping = not failure and any(name in self.waiting for name in linked)
            if not await self._may_wait(0.0 if stepping else RETRY_EVERY_S):
                return False

    def _record(self, name: str) -> None:
        setpoint_C, rate_K_per_min = self._unrecorded[name]
        aim(self._run, name, setpoint_C, SetpointRequest(None, setpoint_C, rate_K_per_min), "standby")
        del self._unrecorded[name]

    async def _outputs_off(self) -> str | None:
        try:
            error = await self._run.outputs.all_off()
        except UNFORESEEN as fault:
            return self._run.note_fault(fault)
        return str(error) if error else None

    async def _write(self, name: str) -> str | None:
        """Returns why it failed, if it did. The next try then begins afresh."""
        run, channel = self._run, self._run.sites[name].channel
        try:
            if name in run.polls:
                await asyncio.gather(run.polls.pop(name), return_exceptions=True)
            outcome = await channel.poll(self.waiting[name], run.now_s, bool(self._failures[name]), last=True)
            failure = str(outcome) if isinstance(outcome, InstrumentError) else None
        except UNFORESEEN as fault:
            failure = run.note_fault(fault)
        self._failures[name] = failure
        if not (failure or channel.is_pacing):
            del self.waiting[name]
        return failure

    def _ask_by_hand(self) -> None:
        run = self._run
        for name in [name for name in self.waiting if run.sites[name].manual]:
            prompt = setpoint_prompt(name, self.waiting[name], run.setup.furnaces[name])
            if run.progress.confirmation(prompt):
                del self.waiting[name]
            elif not run.progress.prompt:
                run.note(prompt)

    def _tell(self, failure: str | None, of_an_output: bool) -> None:
        run, waited_s = self._run, self._run.now_s - self._began_s
        overdue = run.progress.prompt is not None and waited_s > REMIND_AFTER_S
        if not (failure or overdue):
            run.clear("not_safe")
        elif waited_s > 0 and ("not_safe", None) not in run.progress.alarms:
            what = (
                "an output does not go off"
                if of_an_output
                else "the furnace does not take its standby set-point"
            )
            run.alarm(
                "not_safe",
                f"THE BENCH IS NOT SAFE: {what} ({failure}). See to it by hand. "
                "The program keeps trying; after a minute, Ctrl-C gives up."
                if failure
                else "THE FURNACE IS NOT IN STANDBY until you set it; Ctrl-C gives up.",
            )
        stepping = any(run.sites[name].channel.is_pacing for name in self.waiting)
        if stepping and not failure and waited_s > DEAF_FOR_S / 2 and not self._told_of_steps:
            self._told_of_steps = True
            run.warn("stepping", "the furnace is being stepped to its standby; leave the program running")

    async def _may_wait(self, wait_s: float) -> bool:
        """Wait a while, unless it is time to give up."""
        run = self._run
        try:
            await run.idle(wait_s)
        except Stop:
            return run.now_s - self._began_s <= DEAF_FOR_S
        except UNFORESEEN as fault:
            run.note_fault(fault)
            self._failed_waits += 1
        return run.now_s - self._began_s <= GIVE_UP_AFTER_S and self._failed_waits <= MOST_FAILED_WAITS


async def _release_bridge(run: Run) -> tuple[BridgePoll | None, str | None]:
    """Returns the reading that was in flight, if one was, and why the bridge was not released, if it was not."""
    last = None
    if poll := run.polls.pop(BRIDGE, None):
        (last,) = await asyncio.gather(poll, return_exceptions=True)
    failure = None
    for _ in range(2 * run.turn.reads):
        try:
            failure = str(error) if (error := await run.bridge.release(gentle(run))) else None
        except UNFORESEEN as fault:
            failure = run.note_fault(fault)
        if not failure:
            break
    run.turn.end()
    return (last if isinstance(last, BridgePoll) else None), failure


def _how_left(run: Run, name: str, targets: dict[str, Target], waiting: dict[str, Target]) -> FurnaceLeft:
    if name in targets and name not in waiting:
        return FurnaceLeft(name, "standby", targets[name].setpoint_C)
    site = run.sites[name]
    if site.manual:
        known_C = [by_hand[0]] if (by_hand := run.progress.set_by_hand.get(name)) else []
    else:
        known_C = list(site.channel.memory.setpoints_C) or ([site.status.setpoint_C] if site.status else [])
    if name in waiting:  # a write that failed may or may not have arrived
        return FurnaceLeft(name, "unsafe", max(known_C, default=None))
    return FurnaceLeft(
        name, "holding" if name in run.progress.targets else "as_found", known_C[-1] if known_C else None
    )


async def leave_bench(run: Run, stop: Stop | None) -> tuple[bool, list[FurnaceLeft]]:
    """Returns whether all that was to be made safe is known to be, and how each furnace is left."""
    run.is_leaving, run.turn.asks = True, Need.NONE
    targets = {name: _standby(run, name, stop) for name in _to_stand_by(run, stop)}
    with run.surviving():
        still_wanted = any(
            setpoint_prompt(name, target, run.setup.furnaces[name]).asks_the_same_as(run.progress.prompt)
            for name, target in targets.items()
        )
        if not (still_wanted or (stop and stop.holds)):  # a run that holds will be resumed at its prompt
            withdraw(run)
        if left := left_by_hand(run):
            run.alarm("left_on", "; ".join(left))
    for name in targets:
        with run.surviving():
            _distrust(run.sites[name], stop.cause if stop else "")
    releasing, standby = asyncio.create_task(_release_bridge(run)), _Standby(run, targets)
    safe = await standby.reach()
    last, failure = await releasing
    await asyncio.gather(*run.polls.values(), return_exceptions=True)
    for close in (*(site.channel.close for site in run.sites.values()), run.outputs.close):
        with run.surviving():
            await close()
    with run.surviving():
        if last:
            store_reading(run, last)
    with run.surviving():
        if failure and run.progress.has_begun:
            run.alarm("bridge_not_released", f"check the bridge's current at its front panel: {failure}")
    return safe, [
        _how_left(run, name, targets, standby.waiting) for name in run.sites if name in run.setup.furnaces
    ]
