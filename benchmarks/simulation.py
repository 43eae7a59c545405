"""How long a whole simulated freeze takes from the command line, summary and plot included."""

import json
import os
import subprocess
import sys
import tempfile
import time


def measure(recipe: str) -> dict[str, float]:
    command = [sys.executable, "-m", "daq", "run", recipe, "--simulate", "--json"]
    with tempfile.TemporaryDirectory() as folder:
        began_s = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        result = json.load(process.stdout)
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - began_s
    if status:
        raise SystemExit(f"{recipe} did not complete")
    return {
        "simulated_h": result["plateau_end_s"] / 3600,
        "wall_s": wall_s,
        "peak_MiB": usage.ru_maxrss / 1024,
    }


if __name__ == "__main__":
    for name in ("aluminium", "zinc"):
        run = min((measure(name) for _ in range(3)), key=lambda figures: figures["wall_s"])
        print(
            f"{name}: {run['simulated_h']:.0f} h in {run['wall_s']:.1f} s, "
            f"{run['simulated_h'] * 3600 / run['wall_s']:,.0f} times real time, {run['peak_MiB']:.0f} MiB"
        )
