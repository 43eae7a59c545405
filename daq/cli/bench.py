"""The commands that prepare a run."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.output import Json, show
from daq.cli.running import Settings


def recipes(
    name: Annotated[
        str | None, typer.Argument(help="A recipe's name or file; left out, all are listed.")
    ] = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """List the built-in recipes, or show one's steps and parameters."""
    from daq.preview import list_recipes, preview
    from daq.rehearsal import Simulation
    from sequences.template import load_template, parse_settings

    if name is None:
        show(*list_recipes(), as_json)
    else:
        show(*preview(load_template(name), parse_settings(settings or ()), Simulation()), as_json)


def init(
    file: Annotated[Path, typer.Argument(help="The station file to create.")] = Path("station.toml"),
    as_json: Json = False,
) -> None:
    """Write a commented station file, to fill in."""
    from importlib.resources import files

    from daq.session import create_file

    create_file(file)
    file.write_bytes(files("daq").joinpath("station_template.toml").read_bytes())
    show({"station": str(file)}, f"Wrote {file}. Put your own bench's values in it before a run.", as_json)


COMMANDS = (recipes, init)
