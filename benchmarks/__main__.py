"""Measures freezepoint beside PyMeasure, QCoDeS and bluesky, and prints the table of the manual's page Performance.

Usage, on Linux with uv and mosquitto: python -m benchmarks [PYTHON_THAT_HAS_THE_PEERS]
"""

import json
import random
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from statistics import median

from benchmarks import peers, simulation
from daq.session.recording import Recording
from tests.mosquitto import Mosquitto, wait_until

OURS = [sys.executable, "-m", "benchmarks.acquiring"]
COMMAND = [sys.executable, "-m", "daq"]
THREE = ("PyMeasure", "QCoDeS", "bluesky")
IMPORTS = {"PyMeasure": "pymeasure.experiment", "QCoDeS": "qcodes.dataset", "bluesky": "bluesky"}
PEER_READINGS, KILLS, BROWSERS, ROUNDS = 5000, 3, 3, 5
TURNS_IN_A_DAY = 21


class Measurements:
    def __init__(self, folder: Path, peer_python: str) -> None:
        self._folder, self._peer_python, self._numbers = folder, peer_python, count()

    def _file(self) -> Path:
        (place := self._folder / str(next(self._numbers))).mkdir()
        return place / "data"

    def _peer(self, name: str, file: Path, readings: int, pause_s: float) -> list:
        return [self._peer_python, peers.__file__, name, file, str(readings), str(pause_s)]

    def peer_cost(self, name: str) -> dict:
        return json_lines(self._peer(name, self._file(), PEER_READINGS, 0))[-1]

    def days(self) -> list[dict]:
        return json_lines([*OURS, "long", self._file()])

    def costs_by_day(self, *days: int) -> dict[int, float]:
        """Each day is of a run of its own. They take turns, so that the machine's moods bear on all alike."""
        costs_s = dict.fromkeys(days, 0.0)
        with ExitStack() as stack:
            runs = {}
            for day in days:
                command = [*OURS, "day", self._file(), str(day)]
                runs[day] = stack.enter_context(
                    subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
                )
                stack.callback(runs[day].kill)
            for process in runs.values():
                process.stdout.readline()
            for _ in range(TURNS_IN_A_DAY):
                for day, process in runs.items():
                    print(file=process.stdin, flush=True)
                    costs_s[day] += float(process.stdout.readline())
        return costs_s

    def beside_qcodes(self) -> dict:
        """Our costs and its cost, on the first day of a run in which the two take turns."""
        command = [*OURS, "long", self._file(), *self._peer("QCoDeS, flushing", self._file(), 0, 0)]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as process:
            day = json.loads(process.stdout.readline())
            process.kill()
        return day

    def lost(self, name: str, seed: int) -> int:
        file, accepted = self._file(), random.Random(seed).randint(150, 350)
        command = self._peer(name, file, 10**6, 0.01) if name in peers.PEERS else [*OURS, "kill", file]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as process:
            next(line for line in process.stdout if line.strip() == str(accepted))
            process.kill()
        if name in peers.PEERS:
            return max(0, accepted - peers.count_stored(name, file))
        with Recording(file) as recording:  # the first reading proves the bench, and is not analysed
            return max(0, accepted + 1 - sum(1 for _ in recording.records("reading")))

    def command_MiB(self) -> float:
        """The whole command, terminal and simulator included, on its plateau."""
        command = [*COMMAND, "run", "zinc", "--simulate", "--speed", "100000", "--out", self._file()]
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True
        ) as process:
            next(line for line in process.stdout if "step 11/11, plateau" in line)
            peak = peers.peak_MiB(process.pid)
            process.kill()
        return peak

    def latency(self) -> dict:
        station, stop = self._file(), threading.Event()
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]

        def browse() -> None:
            while not stop.wait(0.05):
                with suppress(OSError):
                    urllib.request.urlopen(f"http://127.0.0.1:{port}/state", timeout=2).read()

        serve = [*COMMAND, "simulate", "--write-station", station, "--speed", "200"]
        with (
            Mosquitto(station.parent) as broker,
            subprocess.Popen(serve, stdout=subprocess.DEVNULL) as server,
        ):
            try:
                wait_until(station.exists)
                for _ in range(BROWSERS):
                    threading.Thread(target=browse, daemon=True).start()
                return json_lines([*OURS, "latency", self._file(), station, broker.url, str(port)])[-1]
            finally:
                stop.set()
                server.terminate()

    def start_s(self, name: str) -> float:
        command = (
            [self._peer_python, "-c", f"import {IMPORTS[name]}"] if name in IMPORTS else [*COMMAND, "--help"]
        )
        times_s = []
        for _ in range(5):
            began_s = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            times_s.append(time.perf_counter() - began_s)
        return min(times_s)


def json_lines(command: list) -> list[dict]:
    out = subprocess.run(
        command, check=True, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ).stdout
    return [json.loads(line) for line in out.splitlines() if line.startswith("{")]


def each(figures: dict, form: str) -> str:
    return "; ".join(f"{name} {figure:{form}}" for name, figure in figures.items())


def rows(measure: Measurements):
    """What, our figure, the peers', the target, and whether it holds."""
    costs = {name: measure.peer_cost(name) for name in THREE}
    days = measure.days()
    ours_us, store_us, bare_us = (median(day[key] for day in days) for key in ("us", "store_us", "bare_us"))
    yield (
        "One whole cycle, µs",
        f"{ours_us:.0f}, of which {store_us:.0f} to store",
        f"bare SQLite {bare_us:.0f}; bluesky {costs['bluesky']['us']:.0f}",
        "less than bluesky",
        ours_us < costs["bluesky"]["us"],
    )
    rounds = [measure.beside_qcodes() for _ in range(ROUNDS)]
    for what, key, most in (("Storing a reading", "store_us", 1), ("The whole cycle", "us", 1.3)):
        shares = [day[key] / day["peer_us"] for day in rounds]
        listed = ", ".join(f"{share:.2f}" for share in shares)
        yield (
            f"{what} over QCoDeS, flushing, in {ROUNDS} runs",
            listed,
            "",
            f"under {most} in each",
            max(shares) < most,
        )
    lost = {name: sum(measure.lost(name, seed) for seed in range(KILLS)) for name in ("ours", *THREE)}
    ours_lost = lost.pop("ours")
    yield f"Readings lost in {KILLS} kills", str(ours_lost), each(lost, "d"), "0", not ours_lost
    costs_s = measure.costs_by_day(1, 8, 25)
    for day in (days[7], days[24]):
        cost, memory = costs_s[day["day"]] / costs_s[1] - 1, day["MiB"] / days[0]["MiB"] - 1
        figure = f"cost {cost:+.0%}, memory {memory:+.0%}"
        yield f"Day {day['day']} against day 1", figure, "", "10 % more at most", max(cost, memory) <= 0.1
    memories, ours_MiB = {name: costs[name]["MiB"] for name in THREE}, measure.command_MiB()
    yield (
        "Peak memory acquiring, MiB",
        f"{ours_MiB:.0f}",
        each(memories, ".0f"),
        "less",
        ours_MiB < min(memories.values()),
    )
    p99_ms = measure.latency()["p99_ms"]
    yield "Delay of a reading, 99th percentile, ms", f"{p99_ms:.0f}", "", "under 100", p99_ms < 100
    freeze = simulation.beside(simulation.FIRST_RELEASE, "aluminium")
    yield (
        f"A simulated freeze of {freeze['simulated_h']:.0f} h, s",
        f"{freeze['wall_s']:.1f}, which is {freeze['wall_share']:.2f} "
        f"(from {freeze['least_share']:.2f} to {freeze['most_share']:.2f}; {freeze['cpu_share']:.2f} in processor time)",
        f"commit {simulation.FIRST_RELEASE} {freeze['their_wall_s']:.1f}",
        "no longer",
        freeze["wall_share"] <= 1,
    )
    starts_s, ours_s = {name: measure.start_s(name) for name in THREE}, measure.start_s("ours")
    yield (
        "`--help` against an import, s",
        f"{ours_s:.2f}",
        each(starts_s, ".2f"),
        "less",
        ours_s < min(starts_s.values()),
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        python = sys.argv[1] if sys.argv[1:] else f"{folder}/peers/bin/python"
        if not sys.argv[1:]:
            subprocess.run(["uv", "venv", "-q", f"{folder}/peers"], check=True)
            subprocess.run(
                ["uv", "pip", "install", "-q", "-p", python, "pymeasure", "qcodes", "bluesky", "ophyd"],
                check=True,
            )
        print("| What | freezepoint | Peers | Target | Holds |\n|---|---|---|---|---|")
        for *cells, holds in rows(Measurements(Path(folder), python)):
            print(f"| {' | '.join(cells)} | {'yes' if holds else '**no**'} |", flush=True)


if __name__ == "__main__":
    main()
