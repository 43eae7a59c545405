"""How long a whole simulated freeze takes from the command line, summary and plot included."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

FIRST_RELEASE = "1d0b5f0"
ROOT = Path(__file__).parents[1]


def measure(recipe: str, source: Path = ROOT) -> dict[str, float]:
    environment = {**os.environ, "PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-m", "daq", "run", recipe, "--simulate", "--json"]
    with tempfile.TemporaryDirectory() as folder:
        began_s = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        result = json.load(process.stdout)
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - began_s
    if status:
        raise SystemExit(f"{recipe} did not complete")
    return {
        "simulated_h": result["plateau_end_s"] / 3600,
        "wall_s": wall_s,
        "cpu_s": usage.ru_utime + usage.ru_stime,
        "peak_MiB": usage.ru_maxrss / 1024,
    }


@contextmanager
def tree_of(commit: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder)


def beside(commit: str, recipe: str, rounds: int = 15) -> dict[str, float]:
    """This tree and an earlier commit in turn, after one run of each to compile them. Figures are medians."""
    with tree_of(commit) as theirs:
        pairs = [(measure(recipe), measure(recipe, theirs)) for _ in range(rounds + 1)][1:]
    return {
        "simulated_h": pairs[0][0]["simulated_h"],
        "wall_s": median(ours["wall_s"] for ours, _ in pairs),
        "their_wall_s": median(theirs["wall_s"] for _, theirs in pairs),
        "wall_share": median(ours["wall_s"] / theirs["wall_s"] for ours, theirs in pairs),
        "least_share": min(ours["wall_s"] / theirs["wall_s"] for ours, theirs in pairs),
        "most_share": max(ours["wall_s"] / theirs["wall_s"] for ours, theirs in pairs),
        "cpu_share": median(ours["cpu_s"] / theirs["cpu_s"] for ours, theirs in pairs),
    }


if __name__ == "__main__":
    for name in ("aluminium", "zinc"):
        run = min((measure(name) for _ in range(3)), key=lambda figures: figures["wall_s"])
        print(
            f"{name}: {run['simulated_h']:.0f} h in {run['wall_s']:.1f} s, "
            f"{run['simulated_h'] * 3600 / run['wall_s']:,.0f} times real time, {run['peak_MiB']:.0f} MiB"
        )
    shares = beside(FIRST_RELEASE, "aluminium")
    print(f"aluminium over commit {FIRST_RELEASE}: {shares['wall_share']:.2f} of the time")
