"""The application: station and session files, results, and the command line.

The names in `__all__` are the public Python interface (docs/python.md). They load on first use, so
that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from daq.acquisition import resume, run
    from daq.analysis import Options, analyse
    from daq.recording import Recording
    from daq.rehearsal import Simulation
    from daq.station import load_station
    from sequences.errors import InputError
    from sequences.recipe import Recipe
    from sequences.template import load_recipe

__all__ = [
    "InputError",
    "Options",
    "Recipe",
    "Recording",
    "Simulation",
    "analyse",
    "load_recipe",
    "load_station",
    "resume",
    "run",
]

_HOMES = {
    "daq.acquisition": ("resume", "run"),
    "daq.analysis": ("Options", "analyse"),
    "daq.recording": ("Recording",),
    "daq.rehearsal": ("Simulation",),
    "daq.station": ("load_station",),
    "sequences.errors": ("InputError",),
    "sequences.recipe": ("Recipe",),
    "sequences.template": ("load_recipe",),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home), name)
    raise AttributeError(f"module 'daq' has no attribute {name!r}")
