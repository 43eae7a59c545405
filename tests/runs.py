"""Short simulated runs, and the command line, for tests."""

import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

from daq.results.summary import summarise
from daq.running.acquisition import run
from daq.running.simulated.in_process import SimulatedBench, Simulation
from daq.session.recording import Recording
from sequences.recipes.recipe import Recipe
from sequences.recipes.template import load_template
from simulators.benches import BENCHES
from thermometry.fixed_points import fixed_point

COMMAND = [sys.executable, "-m", "daq"]
QUICK = {"soak_h": 0.5, "hold_K": -1.0, "measure_after_min": 40}


def small_bench(name="zinc", start_K=-10.0, mass_share=0.15, **changes):
    """A warm bench with a light ingot. Changes are dictionaries, by part."""
    spec = BENCHES[name]
    if spec.second:
        light = replace(spec.second.cell, mass_kg=spec.cell.mass_kg * mass_share, **changes.pop("second", {}))
        warm = replace(spec.second.furnace, start_C=fixed_point(light.metal).t90_C + start_K)
        spec = replace(spec, second=replace(spec.second, cell=light, furnace=warm))
    cell = {"mass_kg": spec.cell.mass_kg * mass_share} | changes.pop("cell", {})
    furnace = {"start_C": fixed_point(spec.cell.metal).t90_C + start_K} | changes.pop("furnace", {})
    parts = {"cell": cell, "furnace": furnace, **changes}
    return replace(spec, **{part: replace(getattr(spec, part), **new) for part, new in parts.items()})


def recipe_of(*steps, **keys):
    return Recipe.model_validate(
        {"name": "test", "cutout_K": 15, "standby": {"to_K": -20}, "steps": list(steps)} | keys
    )


@dataclass
class Outcome:
    path: Path
    result: dict
    records: list

    @classmethod
    def of(cls, path):
        with Recording(path) as recording:
            return cls(path, summarise(recording), list(recording.records()))

    def all(self, kind, **match):
        return [
            r for r in self.records if r.kind == kind and all(r.data.get(k) == v for k, v in match.items())
        ]

    def sent(self, link):
        return [r.data["sent"].strip() for r in self.all("wire", link=link) if r.data["sent"]]

    def step(self, name):
        return self.all("step", name=name)[0]

    @property
    def causes(self):
        return [alarm["cause"] for alarm in self.result["alarms"]]


def simulate(folder, recipe="zinc", bench=None, settings=None, desk=None, **simulation):
    if isinstance(recipe, str):
        recipe, settings = load_template(recipe), QUICK if settings is None else settings
    out = Path(folder) / f"run-{len(list(Path(folder).glob('run-*.sqlite')))}.sqlite"
    return Outcome.of(run(recipe, Simulation(bench or small_bench(), **simulation), out, settings, desk=desk))


def cli(*arguments, cwd):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=cwd,
        capture_output=True,
        encoding="utf-8",
        stdin=subprocess.DEVNULL,
        timeout=120,
    )


def meddle(monkeypatch, action):
    """Call action(bench, progress, now_s) once a cycle."""
    attend = SimulatedBench.attend

    def meddling(self, progress, now_s):
        action(self.bench, progress, now_s)
        return attend(self, progress, now_s)

    monkeypatch.setattr(SimulatedBench, "attend", meddling)
