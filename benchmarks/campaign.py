"""Seeded runs with random faults and kills, judged by the simulator's truth.

Usage: python -m benchmarks.campaign [RUNS [FIRST_SEED]] [--without guard|resynchronisation]
"""

import argparse
import signal
import sys
import tempfile
from collections import Counter, defaultdict
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from random import Random
from statistics import median
from unittest.mock import patch

from benchmarks.verdicts import EXPECTED, Trace, Verdict, judge
from daq.acquisition import resume, run
from daq.recording import Recording
from daq.rehearsal import Killed, Simulation
from drivers.link import Link
from sequences.errors import InputError
from sequences.guard import Guard
from sequences.template import load_template
from simulators.asl import AslBridge
from simulators.benches import BENCHES
from simulators.specs import BenchSpec
from thermometry.fixed_points import fixed_point

HANG_S = 120
_ANY_STEP = ("heat", "melt", "soak", "nucleate", "induce", "reach the plateau", "self-heating", "plateau")
_ONLY_AT = {"no-melt": "heat", "no-nucleation": "soak", "no-operator": "nucleate"}


@dataclass(frozen=True)
class Case:
    seed: int
    recipe: str
    bench: BenchSpec
    settings: dict[str, float]
    faults: list[str]
    gaps_s: list[float]


def _fault(random: Random, kind: str) -> str:
    if kind in _ONLY_AT:
        return f"{kind}@{_ONLY_AT[kind]}"
    if kind == "furnace-drift" and random.random() < 0.5:
        return f"{kind}@soak,value=-8"
    late = f",value={random.uniform(16, 29):.1f}" if kind == "bridge-late" else ""
    return f"{kind}@{random.choice(_ANY_STEP)}+{random.randrange(600)}s{late}"


def draw(seed: int) -> Case:
    """Light ingots on warm benches, so that a run is some ten hours long."""
    random = Random(seed)
    name = random.choice(("zinc", "aluminium"))
    spec = BENCHES[name]
    start_C = fixed_point(spec.cell.metal).t90_C - random.uniform(30, 90)
    bench = replace(
        spec,
        cell=replace(
            spec.cell, mass_kg=spec.cell.mass_kg * random.uniform(0.2, 0.3) * (1 if name == "zinc" else 3)
        ),
        furnace=replace(spec.furnace, start_C=start_C, error_K=random.uniform(-0.15, 0.15)),
    )
    settings = {"soak_h": 1.0, "hold_K": -1.0, "melt_limit_h": 6.0, "nucleate_limit_h": 2.0}
    settings["closure_uohm"] = 5.0  # these plateaus are four times as steep as the one that 2 µΩ is meant for
    kinds = random.sample(sorted(EXPECTED), random.choices((0, 1, 2), (15, 70, 15))[0])
    kills = random.choices((0, 1, 2), (65, 25, 10))[0]
    if random.random() < 0.03:
        settings["heat_rate_K_per_min"] = 9.0  # a reckless request, which must be refused
    faults = [_fault(random, kind) for kind in [*kinds, *["kill"] * kills]]
    return Case(seed, name, bench, settings, faults, [10 ** random.uniform(0.5, 4) for _ in range(kills)])


def _records(path: Path) -> list:
    with Recording(path) as recording:
        return list(recording.records())


def _play(case: Case, path: Path, trace: Trace) -> None:
    bench = Simulation(case.bench, case.seed, faults=case.faults)
    attempt = partial(run, load_template(case.recipe), bench, path, case.settings)
    gaps_s = list(case.gaps_s)
    for _ in range(50):
        try:
            attempt()
        except Killed:
            trace.at_kills.append(_records(path))
            attempt = partial(resume, path, gap_s=round(gaps_s.pop()))
        except InputError as error:
            if not trace.at_kills:
                trace.refusal = str(error)
                return
            attempt = partial(resume, path, gap_s=300)  # as a service manager would
        else:
            trace.records = _records(path)
            return
    raise TimeoutError("it could never be resumed")


def _taken_out(stack: ExitStack, part: str | None) -> None:
    async def nothing(*_: object) -> float:
        return 0.0

    async def unchecked(guard: Guard, target: tuple, from_C: float) -> None:
        await guard._furnace.ramp_to(*target)

    if part == "guard":
        stack.enter_context(patch.multiple(Guard, arm=nothing, write=unchecked, check_ramp=lambda *_: None))
    elif part == "resynchronisation":
        stack.enter_context(patch.object(Link, "_resynchronise", nothing))


def _hang(*_: object) -> None:
    raise KeyboardInterrupt


def try_case(case: Case, without: str | None = None) -> Verdict:
    trace, reading = Trace(), AslBridge._reading

    def overheard(bridge: AslBridge, now_s: float) -> tuple[float, str]:
        ratio, flag = reading(bridge, now_s)
        trace.spoken.append((now_s, ratio))
        return ratio, flag

    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        stack.enter_context(patch.object(AslBridge, "_reading", overheard))
        _taken_out(stack, without)
        try:
            _play(case, Path(folder, "run.sqlite"), trace)
        except (KeyboardInterrupt, TimeoutError) as error:
            return Verdict("hung", [f"hung {error}"])
    return judge(trace, case.bench, reckless="heat_rate_K_per_min" in case.settings)


def _watched(seed: int, without: str | None) -> tuple[Case, Verdict]:
    signal.signal(signal.SIGALRM, _hang)
    signal.alarm(HANG_S)
    return draw(seed), try_case(draw(seed), without)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=int, nargs="?", default=500)
    parser.add_argument("first_seed", type=int, nargs="?", default=0)
    parser.add_argument("--without", choices=("guard", "resynchronisation"))
    options = parser.parse_args()
    with Pool() as pool:
        seeds = range(options.first_seed, options.first_seed + options.runs)
        results = pool.map(partial(_watched, without=options.without), seeds, chunksize=5)
    delays_s = defaultdict(list)
    for case, verdict in results:
        for kind, delay_s in verdict.delays_s.items():
            delays_s[kind].append(delay_s)
        for complaint in verdict.complaints:
            print(f"seed {case.seed} {case.recipe} {case.faults}: {complaint}")
    print("| Fault | Alarms timed | Median, s | Longest, s |\n|---|---|---|---|")
    for kind, found in sorted(delays_s.items()):
        print(f"| `{kind}` | {len(found)} | {median(found):.0f} | {max(found):.0f} |")
    failed = sum(bool(verdict.complaints) for _, verdict in results)
    print(f"{len(results)} runs: {dict(Counter(verdict.ending for _, verdict in results))}")
    kills, clean = sum(v.kills for _, v in results), sum(not case.faults for case, _ in results)
    print(f"{kills} kills; {clean} runs without faults")
    print(f"{failed} runs judged wrong")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
