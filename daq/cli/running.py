"""The commands that drive a bench."""

import sys
from datetime import datetime
from functools import partial
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.output import Json, show
from sequences.errors import InputError

Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A parameter of the recipe; repeatable."),
]
Speed = Annotated[
    float | None, typer.Option(metavar="X", help="Simulate at X times real time, rather than flat out.")
]


def _free(path: Path) -> Path:
    """This name, or the first numbered one that is not taken."""
    names = (path.with_stem(f"{path.stem}-{number}") if number > 1 else path for number in count(1))
    return next(name for name in names if not name.exists())


def _check_speed(speed: float | None) -> None:
    if speed is not None and not 0 < speed < float("inf"):
        raise InputError(f"--speed must be above 0, not {speed}")


def _conclude(path: Path, as_json: bool) -> None:
    from daq.plot import plot_run
    from daq.recording import Recording
    from daq.summary import summarise
    from daq.wording import summary_text

    with Recording(path) as recording:
        result = summarise(recording)
        text = summary_text(result)
        try:
            summary, plot = _free(path.with_suffix(".txt")), _free(path.with_suffix(".png"))
            summary.write_text(text + "\n", encoding="utf-8")
            plot_run(recording, result, plot)
        except OSError as error:
            print(f"freezepoint: the summary or the plot could not be saved: {error}", file=sys.stderr)
        else:
            result |= {"summary": str(summary), "plot": str(plot)}
            text += f"\nThe summary is in {summary} and the plot in {plot}."
    show(result, f"\n{text}", as_json)
    raise typer.Exit(0 if result["status"] == "complete" else 1)


def run(
    recipe: Annotated[str, typer.Argument(help="A built-in recipe's name, or a TOML file.")],
    simulate: Annotated[bool, typer.Option("--simulate", help="Use a simulated bench and operator.")] = False,
    station: Annotated[Path | None, typer.Option(metavar="FILE", help="Use this real bench.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The session file to create.")] = None,
    settings: Settings = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Fixes a simulated run; 0 by default.")
    ] = None,
    speed: Speed = None,
    bench: Annotated[str | None, typer.Option(metavar="NAME", help="Which simulated bench to use.")] = None,
    as_json: Json = False,
) -> None:
    """Run a recipe on a real or a simulated bench."""
    from daq import acquisition
    from daq.host import Desk
    from daq.rehearsal import Simulation
    from daq.signals import stop_on_signals
    from daq.station import load_station
    from daq.terminal import terminal
    from sequences.template import load_template, parse_settings

    if simulate == (station is not None):
        raise InputError("give either --simulate or --station FILE")
    for flag, given in (("--seed", seed), ("--speed", speed), ("--bench", bench)):
        if station and given is not None:
            raise InputError(f"{flag} is for --simulate only")
    _check_speed(speed)
    template, values = load_template(recipe), parse_settings(settings or ())
    where = load_station(station) if station else Simulation(bench, seed or 0, speed)
    out = out or _free(Path(f"{Path(recipe).stem}-{datetime.now().astimezone():%Y%m%d-%H%M%S}.sqlite"))
    desk = Desk()
    with stop_on_signals(desk):
        companions = [partial(terminal, stream=sys.stderr if as_json else sys.stdout)]
        acquisition.run(template, where, out, values, desk=desk, companions=companions)
        _conclude(out, as_json)
