"""Simulated runs side by side, on one bridge."""

import threading
from contextlib import suppress
from datetime import UTC, datetime

from daq.running import acquisition
from daq.running.company import Company
from daq.running.simulated.benches import station_for
from daq.running.simulated.in_process import Killed, Simulation
from daq.running.simulated.room import Room
from daq.station.file import Station
from sequences.recipes.recipe import Recipe
from sequences.steps import Measure, Move, Soak

MONDAY = datetime(2027, 1, 4, 8, tzinfo=UTC)


def shared_station(spec, channel):
    """With no channel, the leads are changed by hand."""
    document = station_for(spec).model_dump(mode="json")
    document["bridge"] |= {"shared": True, "channel": channel or 1}
    scanner = channel and {"model": "SB148", "address": "simulated scanner"}
    return Station.model_validate(document | {"scanner": scanner})


def busy_at_water(rounds, after_h=0.0):
    """It wants every reading for 20 minutes in each 43."""
    turn = [Soak(for_min=23), Measure(label="water")]
    return Recipe(name="busy", steps=[Soak(for_h=after_h), Move(to="water"), *turn * rounds])


def side_by_side(folder, *runs, seed=0, scanner=True, hours=None):
    """Each run is a recipe and a bench, and then any faults. Returns their sessions."""
    room, failures, going = Room(MONDAY.timestamp()), [], set()

    def work(turn, number, recipe, spec, *faults):
        turn.acquire()
        try:
            station = shared_station(spec, (scanner and number) or None)
            bench = Simulation(spec, seed + number, faults=faults, station=station, started=MONDAY)
            with suppress(Killed):
                acquisition.run(recipe, bench, folder / f"{number}.sqlite", company=Company(hours, room=room))
        except BaseException as error:
            failures.append(error)
        finally:
            going.discard(number)
            room.baton.pass_on()

    for number, run in enumerate(runs, 1):
        going.add(number)
        threading.Thread(target=work, args=(room.baton.new_thread(), number, *run), daemon=True).start()
    while going:
        room.baton.wait_until(room.baton.now_s + 3600)
    for failure in failures:
        raise failure
    return [folder / f"{number}.sqlite" for number in range(1, len(runs) + 1)]
