"""The application: station and session files, results, and the command line.

The names in `__all__` are the public Python interface (docs/reference/python.md). They load on first use, so
that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from daq.results.analysis import Options, analyse
    from daq.running.acquisition import resume, run
    from daq.running.simulated.in_process import Simulation
    from daq.session.recording import Recording
    from daq.station.file import load_station
    from sequences.recipes.recipe import Recipe
    from sequences.recipes.template import load_recipe
    from simulators.plant import Controls, Plant, Temperatures
    from thermometry.errors import InputError

__all__ = [
    "Controls",
    "InputError",
    "Options",
    "Plant",
    "Recipe",
    "Recording",
    "Simulation",
    "Temperatures",
    "analyse",
    "load_recipe",
    "load_station",
    "resume",
    "run",
]

_HOMES = {
    "daq.running.acquisition": ("resume", "run"),
    "daq.results.analysis": ("Options", "analyse"),
    "daq.session.recording": ("Recording",),
    "daq.running.simulated.in_process": ("Simulation",),
    "daq.station.file": ("load_station",),
    "simulators.plant": ("Controls", "Plant", "Temperatures"),
    "thermometry.errors": ("InputError",),
    "sequences.recipes.recipe": ("Recipe",),
    "sequences.recipes.template": ("load_recipe",),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home), name)
    raise AttributeError(f"module 'daq' has no attribute {name!r}")
