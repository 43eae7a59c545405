"""Setting the instruments' polls going, and storing what they bring."""

from typing import Any

from sequences.engine.channels.bridge import BridgePoll
from sequences.engine.cycle.room import ROOM, launch_room, store_room
from sequences.engine.cycle.sharing import gentle, need_of
from sequences.engine.cycle.state import RunState
from sequences.entries import CutoutSet, FurnaceSample
from sequences.readings import FurnacePoll
from sequences.recipes.layout import raised

BRIDGE = "bridge"
REBOUND_S = 120.0


def _end_turn_if_over(run: RunState) -> None:
    if run.turn.is_over(need_of(run), run.now_s, run.supervisor.suspects(None)):
        run.turn.is_ending = True
        run.polls[BRIDGE] = run.host.begin(run.bridge.end_turn(gentle(run)))


def launch(run: RunState, tick_s: float) -> None:
    polls, progress, to_restore, turn = run.polls, run.progress, run.supervisor.to_restore, run.turn
    for name, site in run.sites.items():
        if name not in polls and not site.manual:
            poll = site.channel.poll(
                progress.targets.get(name), tick_s, name in to_restore, site.watch.wants_status
            )
            polls[name] = run.host.begin(poll)
            to_restore.discard(name)
    launch_room(run, tick_s)
    if turn.is_shared and turn.held and BRIDGE not in polls:
        _end_turn_if_over(run)
    if BRIDGE not in polls and tick_s >= run.bridge_due_s and turn.reads:
        setup, settings, number = run.setup, run.settings, progress.position.thermometer
        if run.sampler.repeats.wants_probe:
            usual = run.usual
            settings = raised(usual) if settings.current_mA == usual.current_mA else usual
        run.bridge_due_s = tick_s + setup.bridge.interval_s(settings) - 1e-3
        # Cold gas, and the rebound that it brings, may outpace the bridge; and no second of those can be spared.
        outpaced = tick_s < progress.gas_off_s + REBOUND_S
        polls[BRIDGE] = run.host.begin(
            run.bridge.poll(settings, run.thermometer.channel, None in to_restore, number, outpaced)
        )
        to_restore.discard(None)


async def gather(run: RunState) -> dict[str, Any]:
    """Commit what has come in. A late poll stays in flight, so that a hung instrument holds up no other."""
    polls = run.polls
    pending = await run.host.collect(polls, run.due_s)
    outcomes, run.sample = {}, None
    for name in (*run.sites, BRIDGE):
        if name in polls and name not in pending:
            outcomes[name] = outcome = polls.pop(name).result()
            if name == BRIDGE and run.turn.is_ending:
                run.turn.end()
                del outcomes[name]
            elif isinstance(outcome, BridgePoll):
                store_reading(run, outcome)
            elif isinstance(outcome, FurnacePoll):
                store_furnace(run, name, outcome)
    if ROOM in polls and ROOM not in pending:
        store_room(run, polls.pop(ROOM).result())
    run.journal.commit()
    return outcomes


def store_reading(run: RunState, poll: BridgePoll) -> None:
    if run.turn.is_shared:
        if not run.turn.admits(poll.reading):
            run.sample = None
            return
        poll.changed = poll.changed or run.turn.readings == 1
    run.sample = sample = run.sampler.sample(poll, run.progress)
    run.journal.write(sample)
    run.due_s = max(run.due_s, sample.t_s + run.setup.cycle_s / 4)  # never a burst after a delay
    run.now_s = max(run.now_s, sample.t_s)


def store_furnace(run: RunState, name: str, poll: FurnacePoll) -> None:
    site, status = run.sites[name], poll.status
    site.take_temperature(run.now_s, poll.temperature_C)
    run.journal.write(
        FurnaceSample(
            t_s=run.now_s,
            site=name,
            t_C=poll.temperature_C,
            setpoint_C=status.setpoint_C if status else None,
            power_percent=status.power_percent if status else None,
            identity=site.channel.memory.identity if status and not site.status else None,
        )
    )
    site.in_force, site.status = poll.in_force, status or site.status
    if poll.cutout_C is not None:
        run.add(CutoutSet(site=name, cutout_C=poll.cutout_C, on_bus=run.setup.furnaces[name].cutout_on_bus))
