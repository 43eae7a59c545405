"""Many simulated stations feed one listener at once: python -m benchmarks.stations [STATIONS]

The runs are simulated first and then all sent together, a process each, flat out, through a Mosquitto on loopback with
its default limits. Linux only, for the listener's memory.
"""

import json
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from daq.live.mqtt.publisher import publishing
from daq.live.mqtt.settings import connection
from daq.running.acquisition import run
from daq.running.host import Mailbox
from daq.running.simulated.in_process import Simulation
from daq.session.recording import Recording
from tests.mosquitto import Mosquitto, wait_until
from tests.runs import COMMAND, recipe_of, small_bench

RECIPE = recipe_of({"do": "ramp", "name": "warm", "to_K": 5, "rate_K_per_min": 0.5})


def records(path):
    with Recording(path) as recording:
        return list(recording.records())


def send(path, url):
    os.nice(15)  # it stands for another computer, and must not take the listener's processor
    with publishing(path, Mailbox(), connection=connection(url, None)) as station:
        wait_until(lambda: station.sent_seq)  # a run lasts longer than connecting


def measure(folder, count):
    benches = [replace(small_bench(), name=f"bench-{number}") for number in range(count)]
    paths = [
        run(RECIPE, Simulation(bench, seed), folder / f"{seed}.sqlite") for seed, bench in enumerate(benches)
    ]
    print("Simulated; now sending.", file=sys.stderr)
    log = folder / "listener.txt"
    with Mosquitto(folder) as broker, log.open("w") as stream:
        command = [*COMMAND, "listen", "--broker", broker.url, "--dir", folder / "copies", "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=stream) as listener:
            try:
                wait_until(lambda: "Listening" in log.read_text())
                began_s = time.monotonic()
                fork = multiprocessing.get_context("fork")
                senders = [fork.Process(target=send, args=(path, broker.url), daemon=True) for path in paths]
                for sender in senders:
                    sender.start()
                for sender in senders:
                    sender.join()
                took_s = time.monotonic() - began_s
                peak_KiB = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{listener.pid}/status").read_text())[1]
            finally:
                listener.terminate()
            account = json.loads(listener.communicate(timeout=60)[0])
    sessions = account.pop("sessions")
    copies = {entry["session"]: entry["path"] for entry in sessions if entry["path"]}
    identical = 0
    for original in map(records, paths):
        copy = copies.get(original[0].data["session"])
        identical += bool(copy) and records(copy) == original
    return account | {
        "stations": len({entry["station"] for entry in sessions}),
        "identical_copies": identical,
        "analysed": sum(entry["result"] is not None for entry in sessions),
        "took_s": round(took_s, 1),
        "records_per_s": round(account["records"] / took_s),
        "listener_peak_MiB": round(int(peak_KiB) / 1024),
    }


if __name__ == "__main__":
    stations = int(sys.argv[1]) if sys.argv[1:] else 100
    with tempfile.TemporaryDirectory() as temporary:
        figures = measure(Path(temporary), stations)
    print(json.dumps(figures, indent=2))
    sys.exit(figures["identical_copies"] != stations)
