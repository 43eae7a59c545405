"""The command line. Each command imports what it needs when it runs, so that --help is quick."""

import atexit
import gc
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from daq.cli import (
    analysis,
    bench,
    jobs,
    laboratory,
    metrology,
    planning,
    replaying,
    results,
    running,
    streaming,
    watching,
)
from daq.cli import simulating as serving
from daq.cli.output import refuse, tolerate_any_console
from daq.paths import refuse_device_name
from thermometry.errors import InputError

app = typer.Typer(
    help="Realise the fixed points of ITS-90. Try: freezepoint serve --lab my-lab",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command()(watching.serve)
app.command(epilog=running.fault_help())(running.run)
_COMMANDS: tuple[Callable[..., None], ...] = (
    *(running.resume, running.control),
    *bench.COMMANDS,
    *serving.COMMANDS,
    *analysis.COMMANDS,
    *replaying.COMMANDS,
    *metrology.COMMANDS,
    *results.COMMANDS,
    *watching.COMMANDS,
    *streaming.COMMANDS,
    jobs.certificate,
    laboratory.validate,
)
for command in _COMMANDS:
    # These take negative temperatures, which look like options.
    app.command(context_settings={"ignore_unknown_options": command in (metrology.convert, running.control)})(
        command
    )
app.add_typer(jobs.job, name="job")
laboratory.lab.command("plan")(planning.show_plan)
laboratory.lab.command("run")(planning.run_plan)
laboratory.lab.command("step", hidden=True)(planning.run_step)
app.add_typer(laboratory.lab, name="lab")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"freezepoint {version('freezepoint')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _checking_paths(command: Callable[..., None]) -> Callable[..., None]:
    """On Windows, whatever was written to a file named nul would vanish without an error."""

    @wraps(command)
    def checked(**given: Any) -> None:
        values = (
            each for value in given.values() for each in (value if isinstance(value, list) else [value])
        )
        for path in (each for each in values if isinstance(each, Path)):
            refuse_device_name(path)
        command(**given)

    return checked


for registered in (each for group in (app, jobs.job, laboratory.lab) for each in group.registered_commands):
    registered.callback = registered.callback and _checking_paths(registered.callback)


def main() -> None:
    # Left to itself, the collector spends a tenth of a simulated freeze on objects that the libraries keep.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    tolerate_any_console()
    try:
        app(prog_name="freezepoint")
    except InputError as error:
        refuse(str(error))
    except OSError as error:
        refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
