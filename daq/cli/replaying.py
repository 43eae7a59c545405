"""The command that runs a recording again."""

from pathlib import Path
from typing import Annotated, Any

import typer

from daq.cli.analysis import (
    Column,
    DateOrder,
    Decimal,
    Metal,
    ResistorOhm,
    TimeColumn,
    TimeUnit,
    Unit,
    WaterOhm,
)
from daq.cli.output import Json, free_name, progress_stream, show
from daq.cli.running import Settings, check_speed
from thermometry.errors import InputError


def _exactly(file: Path, speed: float | None, as_json: bool) -> tuple[dict[str, Any], str]:
    from daq.replay.sessions.exact import replay_exactly
    from daq.session.recording import Recording
    from daq.session.wording import event_line
    from sequences.entries import Entry

    def tell(event: Entry) -> None:
        if line := event_line(event):
            print(line, file=progress_stream(as_json), flush=True)

    with Recording(file) as recording:
        return replay_exactly(recording, speed, tell)


def _what_if(
    file: Path, recipe: str | None, settings: list[str], out: Path | None, save_twin: Path | None
) -> tuple[dict[str, Any], str]:
    from daq.replay.twins.what_if import what_if
    from daq.session.recording import Recording
    from sequences.recipes.template import load_template, parse_settings

    template, plot = load_template(recipe) if recipe else None, free_name(Path(f"{file.stem}-what-if.png"))
    with Recording(file) as recording:
        return what_if(recording, template, parse_settings(settings), plot=plot, out=out, save_twin=save_twin)


def replay(
    file: Annotated[
        Path, typer.Argument(help="A session file, a check's transcript, or a log from any other program.")
    ],
    recipe: Annotated[
        str | None, typer.Option(metavar="R", help="Predict this recipe on a fitted twin.")
    ] = None,
    settings: Settings = None,
    save_twin: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep the twin, for run --simulate --bench FILE.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Keep the predicted session.")] = None,
    speed: Annotated[float | None, typer.Option(metavar="X", help="Play at X times real time.")] = None,
    metal: Metal = None,
    column: Column = None,
    time_column: TimeColumn = None,
    unit: Unit = None,
    time_unit: TimeUnit = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    r_tpw: WaterOhm = None,
    resistor: ResistorOhm = None,
    as_json: Json = False,
) -> None:
    """Run a recording again: exactly, through the live estimator, or changed, on a fitted twin."""
    from daq.check.transcript import is_transcript
    from daq.results.curves.figures import Options, flags_for_logs
    from daq.session.recording import is_sqlite

    check_speed(speed)
    changed = bool(recipe or settings or save_twin or out)
    options = Options(
        metal=metal,
        column=column,
        time_column=time_column,
        unit=unit,
        decimal=decimal,
        date_order=date_order,
        time_unit=time_unit,
        r_tpw_ohm=r_tpw,
        resistor_ohm=resistor,
    )
    is_log = not is_sqlite(file)
    if not is_log and (flags := (["--metal"] if metal else []) + flags_for_logs(options)):
        raise InputError(
            f"{file} is a session, which brings its own bench: {', '.join(flags)} is for logs only"
        )
    if is_transcript(file):
        from daq.check.replaying import replay_check

        if changed or speed or metal or flags_for_logs(options):
            raise InputError(f"{file} is the transcript of a check, which is replayed with no options")
        result, text = replay_check(file)
    elif is_log:
        from daq.replay.logs.play import replay_log

        if changed:
            raise InputError(f"{file} is no session: a prediction needs the furnace's record too")
        result, text = replay_log(file, options, speed)
    elif changed and speed:
        raise InputError("--speed does not apply to a prediction; save the twin, and run on that")
    elif changed:
        result, text = _what_if(file, recipe, settings or [], out, save_twin)
    else:
        result, text = _exactly(file, speed, as_json)
    show(result, text, as_json)
    raise typer.Exit(1 if result["identical"] is False else 0)


COMMANDS = (replay,)
