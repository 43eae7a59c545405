"""freezepoint's side of the comparison. Usage: python -m benchmarks.acquiring long|day|kill|latency FILE [MORE]"""

import json
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median
from subprocess import PIPE
from unittest.mock import patch

from benchmarks.peers import bare_table, peak_MiB
from daq.running.acquisition import run
from daq.running.host import LiveHost, Mailbox
from daq.running.simulated.in_process import SimulatedBench, Simulation
from daq.session.writer import SessionWriter
from daq.station.file import load_station
from sequences.engine.cycle import run as cycle
from sequences.recipes.template import load_template
from sequences.records import Input
from simulators.bench import Bench
from simulators.benches import BENCHES
from simulators.instruments.wire import LineInstrument

DAY_S = 86_400
CYCLES = 500
BARE_EVERY, BARE_INSERTS = 400, 40


def after_each_reading(hook) -> None:
    """The hook runs once a reading is committed and analysed."""
    absorb = cycle.absorb

    def absorbing(state, sample):
        found = absorb(state, sample)
        hook(sample.t_s)
        return found

    cycle.absorb = absorbing


class Stopwatch:
    """The time spent inside some methods."""

    def __init__(self) -> None:
        self.total_s, self._inside = 0.0, False

    def around(self, owner: type, name: str) -> None:
        method = getattr(owner, name)

        def timed(*arguments):
            if self._inside:
                return method(*arguments)
            self._inside, began_s = True, time.perf_counter()
            result = method(*arguments)
            self.total_s += time.perf_counter() - began_s
            self._inside = False
            return result

        setattr(owner, name, timed)


def long_run(file: Path, *peer_command: str) -> None:
    """A zinc run of 25 days, ten times the usual, that commits every reading. Prints each day's figures.

    Bare inserts, and a peer's if one is given, are timed in between, so that the disk's moods bear on all
    alike. The simulator's own time is taken off, since a real bench would not take it from the program.
    """
    peer = peer_command and subprocess.Popen(peer_command, stdin=PIPE, stdout=PIPE, text=True)
    if peer:
        next(line for line in peer.stdout if line == "ready\n")
    turns = {"own_s": 0.0, "readings": 0}
    watch, bare, numbers = Stopwatch(), bare_table(file.with_name("bare.db")), count(1)
    for owner, name in ((LineInstrument, "receive"), (LineInstrument, "take"), (Bench, "advance")):
        watch.around(owner, name)
    storing = Stopwatch()
    for name in ("write", "commit"):
        storing.around(SessionWriter, name)
    day = {}

    def begin_day(number: int) -> None:
        watch.total_s = storing.total_s = 0.0
        day.update(number=number, readings=0, bare_s=0.0, inserts=0, began_s=time.perf_counter())

    def tally(t_s: float) -> None:
        if not day:  # neither our setting up nor the peer's is a cost of a reading
            begin_day(1)
            return
        day["readings"] += 1
        if next(numbers) % BARE_EVERY == 0:
            began_s = time.perf_counter()
            for _ in range(BARE_INSERTS):
                bare.execute("INSERT INTO bare VALUES (?, ?)", (time.time(), t_s))
            day["bare_s"] += time.perf_counter() - began_s
            day["inserts"] += BARE_INSERTS
            if peer:
                began_s = time.perf_counter()
                print(BARE_EVERY, file=peer.stdin, flush=True)
                turns["own_s"] += float(peer.stdout.readline())
                turns["readings"] += BARE_EVERY
                watch.total_s += time.perf_counter() - began_s
        if t_s >= day["number"] * DAY_S:
            own_s = time.perf_counter() - day["began_s"] - day["bare_s"] - watch.total_s
            figures = {"us": 1e6 * own_s / day["readings"], "bare_us": 1e6 * day["bare_s"] / day["inserts"]}
            figures["store_us"] = 1e6 * storing.total_s / day["readings"]
            if peer:
                figures["peer_us"] = 1e6 * turns["own_s"] / turns["readings"]
            print(json.dumps({"day": day["number"], "MiB": peak_MiB(), **figures}), flush=True)
            begin_day(day["number"] + 1)

    after_each_reading(tally)
    run_for_25_days(file)


def day_in_turns(file: Path, day: str) -> None:
    """That run, from the start of a day. For each line of its input it prints the processor time of some readings.

    Processor time, unlike the disk's, shows what grows with the run.
    """
    numbers, began_s = count(), [0.0]

    def take_turns(t_s: float) -> None:
        if t_s >= (int(day) - 1) * DAY_S and (number := next(numbers)) % BARE_EVERY == 0:
            print(time.process_time() - began_s[0] if number else "ready", flush=True)
            input()
            began_s[0] = time.process_time()

    after_each_reading(take_turns)
    run_for_25_days(file)


def run_for_25_days(file: Path) -> None:
    def join_without_snapshots(self, progress, writer, clock, join=SimulatedBench.join):
        sources = join(self, progress, writer, clock)
        writer.simulator_state = None
        return sources

    zinc = BENCHES["zinc"]
    heavy = replace(zinc, cell=replace(zinc.cell, mass_kg=4.5 * zinc.cell.mass_kg))
    settings = {"hold_K": -0.2, "melt_K": 10, "plateau_limit_h": 500, "soak_h": 100}
    with patch.object(SimulatedBench, "join", join_without_snapshots):
        run(load_template("zinc"), Simulation(heavy, speed=1e12), file, settings)


def until_killed(file: Path) -> None:
    numbers = count(1)
    after_each_reading(lambda _: print(next(numbers), flush=True))
    run(load_template("zinc"), Simulation(speed=1000), file)


def latency(file: Path, station_file: str, broker: str = "", port: str = "") -> None:
    """From each cycle's due time until its reading is committed and analysed, the simulator's reply included."""
    from daq.live.mqtt.publisher import publishing
    from daq.live.mqtt.settings import connection
    from daq.web.server import live_page

    delays_s, beat, wait = [], {}, LiveHost.wait

    async def waiting(self, due_s):
        beat.update(due_s=due_s, clock=self._clock)
        return await wait(self, due_s)

    LiveHost.wait, desk = waiting, Mailbox()
    after_each_reading(lambda _: len(delays_s) == CYCLES and desk.post(Input("abort")))
    after_each_reading(
        lambda _: delays_s.append((beat["clock"].now_s() - beat["due_s"]) / beat["clock"].speed)
    )
    beside = (
        [partial(publishing, connection=connection(broker, None)), partial(live_page, port=int(port))]
        if broker
        else []
    )
    run(load_template("zinc"), load_station(station_file), file, desk=desk, companions=beside)
    print(
        json.dumps(
            {
                "p99_ms": 1e3 * sorted(delays_s)[int(0.99 * len(delays_s))],
                "cycles": len(delays_s),
                "median_ms": 1e3 * median(delays_s),
            }
        )
    )


if __name__ == "__main__":
    {"long": long_run, "day": day_in_turns, "kill": until_killed, "latency": latency}[sys.argv[1]](
        Path(sys.argv[2]), *sys.argv[3:]
    )
