"""Meeting the bench: every instrument must answer, and make sense, before anything is heated."""

import math
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TypeVar

from drivers.errors import InstrumentError, LinkError, StrangerError
from sequences.engine.cycle.polling import store_furnace, store_reading
from sequences.engine.cycle.run import Run
from sequences.engine.cycle.sharing import KEPT_TOO_LONG_S
from sequences.entries import Sample
from sequences.errors import Refusal, Stop
from sequences.readings import FurnacePoll
from sequences.recipes.layout import duration_text

T = TypeVar("T")
ATTEMPTS = 3
BALANCE_READINGS = 12


async def _reach(what: str, poll: Callable[[], Awaitable[T | InstrumentError]]) -> T:
    attempts = 1
    while isinstance(outcome := await poll(), InstrumentError):
        if isinstance(outcome, LinkError) or attempts == ATTEMPTS:
            break
        attempts += 1
    else:
        return outcome
    if isinstance(outcome, StrangerError):
        raise Refusal(
            f"the {what} is not the one that this run began on: {outcome.what}. Check the cables. "
            "If it is the right one, and was changed on purpose, resume with --from STEP"
        )
    raise Refusal(f"the {what} cannot be reached: {outcome.what}")


def _objection(poll: FurnacePoll, cutout_C: float) -> tuple[str, str] | None:
    assert poll.status
    if poll.status.program_running:
        return "program_running", "the furnace is running a program of its own; stop it at the front panel"
    if diverted := poll.status.diverted:
        return (
            "not_following",
            f"the furnace obeys {diverted}, not the one that we write; change that at its panel",
        )
    if poll.status.tripped:
        return "cutout_tripped", "the furnace's cut-out has tripped; find the cause before you reset it"
    if poll.temperature_C >= cutout_C - 1:
        return (
            "over_temperature",
            f"the furnace is at {poll.temperature_C:g} °C, too near the recipe's cut-out",
        )
    return None


async def _meet_furnace(run: Run, name: str, resuming: bool) -> None:
    site = run.sites[name]
    looks = [
        await _reach("furnace", partial(site.channel.poll, None, run.now_s, with_status=True))
        for _ in range(3)
    ]
    poll = sorted(looks, key=lambda look: look.temperature_C)[1]
    store_furnace(run, name, poll)
    if not run.plan.watches_only and (objection := _objection(poll, site.guard.cutout_C)):
        raise Stop(*objection) if resuming else Refusal(objection[1])
    targets = [step.target for step in run.plan.steps if step.site == name] + [run.plan.standby.get(name)]
    slowest = min((target.rate_K_per_min for target in targets if target), default=math.inf)
    if not resuming and poll.status and slowest < poll.status.slowest_K_per_min:
        raise Refusal(
            f"the recipe needs a ramp of {slowest:g} K/min, but the furnace's slowest is "
            f"{poll.status.slowest_K_per_min:g}; at its panel, set the ramp per minute or show more decimals"
        )


async def _first_sample(run: Run) -> Sample:
    """Of a shared bridge, once it is this run's turn and the bridge has balanced."""
    deadline_s = run.now_s + KEPT_TOO_LONG_S
    while not run.turn.reads:
        if await run.idle() > deadline_s:
            raise Refusal(f"another run has kept the bridge for {duration_text(KEPT_TOO_LONG_S)}")
    store_reading(run, await _reach("bridge", run.poll_bridge))
    while not run.sample:
        await run.idle(run.setup.bridge.interval_s(run.settings))
        store_reading(run, await _reach("bridge", run.poll_bridge))
    return run.sample


async def _meet_thermometer(run: Run) -> None:
    for _ in range(BALANCE_READINGS):
        sample = await _first_sample(run)
        site = (
            None
            if run.plan.steps[int(run.setup.current_by_hand)].move or run.plan.watches_only
            else run.sites.get(sample.place)
        )
        site = None if site and site.manual else site
        apart_K = abs((sample.t90_C or 0.0) - site.temperature_C) if site else 0.0
        apart_K -= run.thermometer.further_doubt_K(sample.t90_C or 0.0, site.cell if site else None)
        if sample.t90_C is not None and apart_K <= run.setup.limits.agree_within_K:
            if site:
                site.see_ahead(sample.t90_C - site.temperature_C)
            return
        await run.idle(run.setup.bridge.interval_s(run.settings))
    found = "no temperature" if sample.t90_C is None else f"{sample.t90_C:.1f} °C"
    found += f", with the furnace at {site.temperature_C:g} °C" if site else ""
    raise Refusal(
        f"the bridge reads {sample.ratio} ({sample.balance}), which is {found}: check that the thermometer is "
        "in the well, its leads, and r_tpw_ohm and the standard resistor in the station file"
    )


async def meet_bench(run: Run) -> None:
    """Raises Refusal if the run cannot start. Writes nothing to a furnace.

    A run that is resumed does not insist on its bridge: the supervisor waits for that. Nor does one whose
    leads are yet to be connected.
    """
    resuming = (
        run.progress.has_begun
    )  # a run that was refused, or killed sooner, has yet to pass these checks
    if not run.plan.watches_only and (error := await run.outputs.all_off(even_if_off=True)):
        raise Refusal(f"an output cannot be reached: {error}")
    for name, site in run.sites.items():
        if not site.manual:
            await _meet_furnace(run, name, resuming)
    if not (resuming or run.plan.checks_bridge or run.turn.by_hand):
        await _meet_thermometer(run)
