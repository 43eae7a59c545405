"""Reading the room now and then. Nothing in a run waits for it, or depends on it."""

from drivers.errors import InstrumentError
from drivers.roles import Air, RoomLogger
from sequences.engine.cycle.state import RunState
from sequences.entries import RoomSample

ROOM = "room"
EVERY_S, AGAIN_S = 300.0, 60.0
FAILURES = 3  # another bench may have had the logger for a moment


async def _poll(logger: RoomLogger) -> Air | InstrumentError:
    try:
        return await logger.read()
    except InstrumentError as error:
        return error


def launch_room(run: RunState, tick_s: float) -> None:
    if run.setup.room and ROOM not in run.polls and tick_s >= run.room_due_s:
        run.room_due_s = tick_s + EVERY_S
        run.polls[ROOM] = run.host.begin(_poll(run.setup.room))


def store_room(run: RunState, outcome: Air | InstrumentError) -> None:
    if isinstance(outcome, Air):
        run.room_failures = 0
        run.note(RoomSample(t_C=outcome.t_C, humidity_percent=outcome.humidity_percent))
        return
    run.room_failures += 1
    if run.room_failures < FAILURES:
        run.room_due_s += AGAIN_S - EVERY_S
    elif run.room_failures == FAILURES:
        run.warn(ROOM, f"the room's logger cannot be read, and the run goes on without it: {outcome.what}")
