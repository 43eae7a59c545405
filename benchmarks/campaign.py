"""Seeded runs on random benches, with random faults and kills, judged by the simulator's truth.

Usage: python -m benchmarks.campaign [RUNS [FIRST_SEED]] [--no-faults] [--without guard|resynchronisation|learning]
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

from benchmarks.benches import Drawn, draw_bench, draw_cold_bench
from benchmarks.coverage import MUST_HOLD, marks_of, tell_of_coverage
from benchmarks.verdicts import EXPECTED, OF_COLD_BENCHES, OF_WIRING, Trace, Verdict, judge
from daq.running.acquisition import resume, run
from daq.running.simulated.benches import with_models
from daq.running.simulated.in_process import Killed, Simulation
from daq.session.recording import Recording
from drivers.link import Link
from sequences.engine.actions.search import Search
from sequences.engine.cycle import steering
from sequences.recipes.template import load_template
from sequences.safety.guard import Guard
from simulators.instruments.asl import AslBridge
from simulators.specs import ADAPTERS, EUROTHERMS, PROTOCOLS, ROOM_LOGGERS
from thermometry.errors import InputError

HANG_S = 240
_RECIPES = (
    "zinc",
    "aluminium",
    "zinc-fluke",
    "aluminium-fluke",
    "indium",
    "tin",
    "silver",
    "gold",
    "copper",
    "gallium",
)
_ANY_STEP = ("heat", "melt", "soak", "nucleate", "induce", "reach the plateau", "self-heating", "plateau")
_OF_CONTROLLERS = ("ramp-per-second", "ramp-per-hour", "remote-setpoint", "zone-dead", "furnace-swapped")
_FROM_THE_START = (
    *_OF_CONTROLLERS[:3],
    "furnace-terse",
    "furnace-relabelled",
    "furnace-no-ramp",
    "bridge-quadrature",
)
# A tenth of the seeds are of these. Each has the steps at which a fault may come, and faults of its own.
_COLD = {
    "mercury": (
        ("soak", "nucleate", "self-heating", "plateau", "melt"),
        ("chiller-dead", "heater-stuck", "furnace-silent", "furnace-power-cycle", "panel-setpoint"),
    ),
    "argon-point": (("freeze", "settle", "self-heating", "melt"), ("nitrogen-dry", "valve-stuck")),
}
_OF_ANY_BENCH = (
    "sensor-open",
    "sensor-short",
    "bridge-silent",
    "bridge-stuck",
    "bridge-garble",
    "sleep",
    "disk-low",
)
_ONLY_AT = {"no-melt": "heat", "no-nucleation": "soak", "no-operator": "nucleate"}


@dataclass(frozen=True)
class Case:
    seed: int
    recipe: str
    bench: Drawn
    settings: dict[str, float]
    faults: list[str]
    gaps_s: list[float]


def _fault(random: Random, kind: str) -> str:
    if kind in _FROM_THE_START:
        return kind
    if kind == "zone-dead":
        return f"{kind}@soak+10min,for=20min"
    if kind in _ONLY_AT:
        return f"{kind}@{_ONLY_AT[kind]}"
    if kind == "furnace-drift" and random.random() < 0.5:
        return f"{kind}@soak,value=-8"
    late = f",value={random.uniform(16, 29):.1f}" if kind == "bridge-late" else ""
    return f"{kind}@{random.choice(_ANY_STEP)}+{random.randrange(600)}s{late}"


def _draw_cold(seed: int, faulty: bool) -> Case:
    name = (random := Random(seed)).choice(list(_COLD))
    steps, own = _COLD[name]
    kinds = [random.choice(random.choice((own, _OF_ANY_BENCH)))] if faulty and random.random() < 0.6 else []
    kills = int(faulty and random.random() < 0.3)
    faults = [
        f"{kind}@{random.choice(steps)}+{random.randrange(600)}s" for kind in (*kinds, *["kill"] * kills)
    ]
    settings = {"melt_limit_h": 24.0, "closure_uohm": 5.0, "limit_mK": 2.0}
    return Case(
        seed, name, draw_cold_bench(random, name), settings, faults, [10 ** random.uniform(0.5, 4)] * kills
    )


def draw(seed: int, faulty: bool = True) -> Case:
    if seed % 10 == 9:
        return _draw_cold(seed, faulty)
    random = Random(seed)
    kinds = random.sample(
        sorted(EXPECTED.keys() - OF_COLD_BENCHES.keys() - OF_WIRING.keys()),
        random.choices((0, 1, 2), (55, 38, 7))[0],
    )
    # What a model lacks would hide a second fault, so those come alone.
    kinds = next(([kind] for kind in kinds if kind in (*_OF_CONTROLLERS, *_FROM_THE_START)), kinds)
    kills = random.choices((0, 1, 2), (65, 25, 10))[0] if kinds else random.choices((0, 1), (85, 15))[0]
    if not faulty:
        kinds, kills = [], 0
    # The faults are of a bridge, and are placed by the steps of a freeze with a rod.
    name = random.choice(("zinc", "aluminium") if kinds or kills else _RECIPES)
    misloaded = faulty and not (kinds or kills) and random.random() < 0.2
    settings = {"melt_limit_h": 12.0}
    if name != "gallium":
        # These plateaus are four times as steep as the one that 2 µΩ is meant for.
        settings |= {"soak_h": 1.0, "hold_K": -1.0, "closure_uohm": 5.0}
    if name != "gallium" and seed % 10 == 0:
        settings["soak_h"] = 6.0  # long enough to show a swing, and to forget what the solid showed
    if name in ("copper", "gold"):
        settings["even_out_h"] = 0.5
    if kinds and random.random() < 0.03:
        settings["heat_rate_K_per_min"] = 9.0  # a reckless request, which must be refused
    faults = [_fault(random, kind) for kind in [*kinds, *["kill"] * kills]]
    gaps_s = [10 ** random.uniform(0.5, 4) for _ in range(kills)]
    bench = draw_bench(random, name, misloaded)
    if (
        kinds
        and kinds[0] in _OF_CONTROLLERS
        and (kinds[0] in ("ramp-per-hour", "zone-dead") or random.random() < 0.7)
    ):
        spec = with_models(bench.spec, furnace=random.choice(EUROTHERMS), protocol=random.choice(PROTOCOLS))
        zones = (0.5,) if kinds[0] == "zone-dead" else ()
        bench = replace(bench, spec=replace(spec, furnace=replace(spec.furnace, zones=zones)))
    return Case(seed, name, bench, settings, faults, gaps_s)


def wired(case: Case, faulty: bool = True) -> Case:
    """Some bridges are behind an adapter, some rooms are logged, and some cables are pulled for a moment."""
    random, spec = Random(f"wiring {case.seed}"), case.bench.spec
    adapter = random.choice(("", "", "", *ADAPTERS)) if spec.bridge.model in ("F18", "F900") else ""
    spec = replace(spec, adapter=adapter, room=random.choice(("", "", *ROOM_LOGGERS)))
    pulled = f"bridge-{random.choice(('silent', 'unplugged'))}@{random.randrange(600, 7200)}s,for=6s"
    faults = [*random.choice(((), (), ("bridge-zeros",), ("furnace-zeros",), (pulled,)))]
    is_free = faulty and not (case.faults or case.bench.misloaded)
    return replace(case, bench=replace(case.bench, spec=spec), faults=case.faults + faults * is_free)


def _records(path: Path) -> list:
    with Recording(path) as recording:
        return list(recording.records())


def _play(case: Case, path: Path, trace: Trace) -> None:
    bench = Simulation(case.bench.spec, case.seed, faults=case.faults)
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
        await guard.furnace.ramp_to(*target)

    if part == "guard":
        stack.enter_context(patch.multiple(Guard, arm=nothing, write=unchecked, check_ramp=lambda *_: None))
    elif part == "learning":
        stack.enter_context(patch.object(steering, "MAX_CORRECTION_K", 0.0))
        stack.enter_context(patch.object(Search, "look", lambda _: None))
    elif part == "resynchronisation":
        stack.enter_context(patch.object(Link, "_resynchronise", nothing))


class _Hung(BaseException):
    """Like a kill, it passes by the run's clean-up."""


def _hang(*_: object) -> None:
    raise _Hung


def try_case(case: Case, without: str | None = None) -> Verdict:
    trace, reading = Trace(), AslBridge._reading

    def overheard(bridge: AslBridge, now_s: float) -> tuple[float, str]:
        ratio, flag = reading(bridge, now_s)
        trace.spoken.append((now_s, ratio, bridge._bridge.state.current_mA))
        return ratio, flag

    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        stack.enter_context(patch.object(AslBridge, "_reading", overheard))
        _taken_out(stack, without)
        try:
            _play(case, Path(folder, "run.sqlite"), trace)
        except (_Hung, TimeoutError) as error:
            return Verdict("hung", [f"hung {error}"])
        verdict = judge(trace, case.bench, reckless="heat_rate_K_per_min" in case.settings)
        if not (case.faults or case.bench.misloaded or trace.refusal):
            verdict.marks = marks_of(trace, case.bench, Path(folder, "run.sqlite"))
    return verdict


def _watched(seed: int, without: str | None, faulty: bool) -> tuple[Case, Verdict]:
    signal.signal(signal.SIGALRM, _hang)
    signal.alarm(HANG_S)
    case = wired(draw(seed, faulty), faulty)
    return case, try_case(case, without)


def _tell_of_benches(results: list[tuple[Case, Verdict]]) -> None:
    misloaded = [verdict for case, verdict in results if case.bench.misloaded]
    clean = [verdict for case, verdict in results if not case.faults and not case.bench.misloaded]
    lost_min = [verdict.searching_s / 60 for verdict in clean]
    searched_min = [each for each in lost_min if each]
    print(f"{sum(verdict.kills for _, verdict in results)} kills")
    print(
        f"{sum(not v.complaints for v in clean)} of {len(clean)} benches without faults finished with no alarm"
    )
    print(f"{sum(not v.complaints for v in misloaded)} of {len(misloaded)} wrong or missing cells were named")
    if searched_min:
        print(
            f"Time lost to searching: median {median(lost_min):.0f} min; in the {len(searched_min)} runs that "
            f"searched, median {median(searched_min):.0f} min and longest {max(searched_min):.0f} min"
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=int, nargs="?", default=500)
    parser.add_argument("first_seed", type=int, nargs="?", default=0)
    parser.add_argument("--without", choices=("guard", "resynchronisation", "learning"))
    parser.add_argument("--no-faults", action="store_true", help="and no kills, and the right cell")
    options = parser.parse_args()
    with Pool() as pool:
        seeds = range(options.first_seed, options.first_seed + options.runs)
        results = pool.map(
            partial(_watched, without=options.without, faulty=not options.no_faults), seeds, chunksize=2
        )
    delays_s = defaultdict(list)
    for case, verdict in results:
        for kind, delay_s in verdict.delays_s.items():
            delays_s[kind].append(delay_s)
        for complaint in [
            *verdict.complaints,
            *(f"not so: {name}" for name in MUST_HOLD if verdict.marks.get(name) is False),
        ]:
            print(f"seed {case.seed} {case.recipe} {case.faults}: {complaint}")
    print("| Fault | Alarms timed | Median, s | Longest, s |\n|---|---|---|---|")
    for kind, found in sorted(delays_s.items()):
        print(f"| `{kind}` | {len(found)} | {median(found):.0f} | {max(found):.0f} |")
    failed = sum(bool(verdict.complaints) for _, verdict in results)
    print(f"{len(results)} runs: {dict(Counter(verdict.ending for _, verdict in results))}")
    _tell_of_benches(results)
    covers = tell_of_coverage([verdict.marks for _, verdict in results])
    print(f"{failed} runs judged wrong")
    return int(failed > 0 or not covers)


if __name__ == "__main__":
    sys.exit(main())
