"""The command that serves a simulated bench on real ports."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.output import Json, show
from daq.cli.running import check_speed
from daq.paths import command_line

_POLL_S = 0.1


def simulate(
    write_station: Annotated[
        Path, typer.Option(metavar="FILE", help="The station file to create; it is removed at the end.")
    ],
    bench: Annotated[str, typer.Option(metavar="NAME", help="A simulated bench, or a saved twin.")] = "zinc",
    bridge: Annotated[str | None, typer.Option(metavar="MODEL", help="In place of the bench's own.")] = None,
    furnace: Annotated[str | None, typer.Option(metavar="MODEL", help="In place of the bench's own.")] = None,
    protocol: Annotated[
        str | None, typer.Option(metavar="NAME", help="A Eurotherm's: modbus-rtu, modbus-tcp or bisynch.")
    ] = None,
    speed: Annotated[float, typer.Option(metavar="X", help="Times real time; a run follows it.")] = 1.0,
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes the physics and the operator.")] = 0,
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="SPEC", help="Inject a fault, as `run --help` lists them; repeatable."),
    ] = None,
    tcp: Annotated[bool, typer.Option("--tcp", help="Use TCP ports alone, and no pseudo-terminals.")] = False,
    as_json: Json = False,
) -> None:
    """Serve a simulated bench on real ports, until Ctrl-C."""
    import signal
    import time

    from daq.running.simulated.benches import named_bench, with_models
    from daq.running.simulated.on_ports import servable_faults, serving
    from daq.station.file import load_station
    from sequences.recipes.template import built_in_names
    from simulators.bench import Bench

    check_speed(speed)
    spec = with_models(named_bench(bench), bridge, furnace, protocol)
    simulated = Bench(spec, seed, servable_faults(fault or ()))
    stops: list[int] = []
    # Before the file appears, so that whoever sees it can stop the server cleanly.
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, _: stops.append(number))
    with serving(simulated, write_station, speed, tcp):
        entries = load_station(write_station).instruments()
        command = command_line("check", "--station", write_station)
        recipe = spec.name if spec.name in built_in_names() else "observe"
        lines = [
            f"Serving the bench {spec.name} at {speed:g} times real time, until Ctrl-C.",
            *(f"  {name:8} {entry.model:15} {entry.address}" for name, entry in entries.items()),
            f"In another terminal, try: {command}",
            f"and then: {command_line('run', recipe, '--station', write_station, '--speed', 500)}",
        ]
        result = {
            "status": "serving",
            "bench": spec.name,
            "station": str(write_station),
            "speed": speed,
            "addresses": {name: entry.address for name, entry in entries.items()},
            "command": command,
        }
        show(result, "\n".join(lines), as_json)
        while not stops:
            time.sleep(_POLL_S)  # on Windows, Ctrl-Break does not interrupt a wait


COMMANDS: tuple[Callable[..., None], ...] = (simulate,)
