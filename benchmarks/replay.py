"""Exact replay and a what-if, each against simulating the same two-day freeze, from the command line."""

import subprocess
import sys
import tempfile
import time


def timed_s(folder: str, *arguments: str) -> float:
    began_s = time.perf_counter()
    subprocess.run([sys.executable, "-m", "daq", *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - began_s


def measure() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        return {
            "simulate_s": timed_s(folder, "run", "aluminium", "--simulate", "--out", "run.sqlite"),
            "exact_s": timed_s(folder, "replay", "run.sqlite"),
            "what_if_s": timed_s(folder, "replay", "run.sqlite", "--set", "hold_K=-1"),
        }


if __name__ == "__main__":
    runs = [measure() for _ in range(3)]
    simulate_s, exact_s, what_if_s = (min(run[key] for run in runs) for key in runs[0])
    print(f"simulating {simulate_s:.1f} s; exact replay {exact_s / simulate_s:.2f} times that; ", end="")
    print(f"what-if {what_if_s / simulate_s:.2f} times")
    sys.exit(exact_s > simulate_s or what_if_s > 3 * simulate_s)
