"""The commands that prepare a run."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.output import Json, free_name, progress_stream, show
from daq.cli.running import Settings
from daq.paths import command_line
from thermometry.errors import InputError


def recipes(
    name: Annotated[
        str | None, typer.Argument(help="A recipe's name or file; left out, all are listed.")
    ] = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """List the built-in recipes, or show one's steps and parameters."""
    from daq.running.preview import list_recipes, preview
    from daq.running.simulated.in_process import Simulation
    from sequences.recipes.template import load_template, parse_settings

    if name is None:
        show(*list_recipes(), as_json)
    else:
        show(*preview(load_template(name), parse_settings(settings or ()), Simulation()), as_json)


def init(
    file: Annotated[Path, typer.Argument(help="The station file to create.")] = Path("station.toml"),
    as_json: Json = False,
) -> None:
    """Write a commented station file, to fill in, and list this computer's ports."""
    from dataclasses import asdict

    from daq.session.writer import create_file
    from daq.station.examples import template_text
    from daq.station.ports import find_ports

    create_file(file)
    ports = find_ports()
    listing = ["Ports seen on this computer:", *(f"  {line}" for line in ports.lines())]
    file.write_text(template_text() + "\n" + "".join(f"# {line}\n" for line in listing), "utf-8")
    advice = (
        f"Wrote {file}. Put your own bench's values in it, then: {command_line('check', '--station', file)}"
    )
    show({"station": str(file), "ports": asdict(ports)}, "\n".join([*listing, advice]), as_json)


def _confirm_writes() -> None:
    print(
        "This lowers each furnace's cut-out, moves its set-point by 4 K for up to ten minutes, and then puts "
        "everything back. It does so only below 60 °C. Type yes to go on: ",
        end="",
        file=sys.stderr,
        flush=True,
    )
    if sys.stdin is None or sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("--write was not confirmed, and nothing was written; a script may give --yes")


def check(
    station: Annotated[Path, typer.Option(metavar="FILE", help="The station file.")],
    transcript: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For the wire transcript; by default check.txt.")
    ] = None,
    test_alert: Annotated[bool, typer.Option("--test-alert", help="Send an alert to each URL.")] = False,
    broker: Annotated[str | None, typer.Option(metavar="URL", help="Connect to this MQTT broker.")] = None,
    write: Annotated[
        bool,
        typer.Option(
            "--write", help="Also prove a cold furnace's cut-out, set-point and ramp, by writing them."
        ),
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="With --write: do not ask first.")] = False,
    as_json: Json = False,
) -> None:
    """Prove a bench in about three minutes. Without --write, nothing is written to its furnace."""
    from daq.check.whole import check_station
    from daq.station.examples import examples_in
    from daq.station.file import load_station
    from sequences.inputs.textfile import read_text

    def say(line: str) -> None:
        with suppress(OSError):  # a closed pipe must not keep the bridge from being put back
            print(line, file=progress_stream(as_json), flush=True)

    transcript = transcript or free_name(Path("check.txt"))
    bench = load_station(station)
    if write and not yes:
        _confirm_writes()
    examples = examples_in(read_text(station))
    log = check_station(
        bench, transcript, say, broker_url=broker, test_alert=test_alert, write=write, examples=examples
    )
    findings = [finding._asdict() for finding in log.found]
    text = f"The bench is {'usable' if log.usable else 'NOT usable'}. The wire transcript is in {transcript}."
    show({"usable": log.usable, "transcript": str(transcript), "findings": findings}, text, as_json)
    raise typer.Exit(0 if log.usable else 1)


def schema(
    kind: Annotated[str, typer.Argument(help="station or recipe.")],
    as_json: Json = False,
) -> None:
    """Print the JSON Schema of station files or of recipes, for an editor."""
    import json

    from daq.station.schemas import schema_of

    found = schema_of(kind)
    show(found, json.dumps(found, indent=2), as_json)


COMMANDS = (recipes, init, check, schema)
