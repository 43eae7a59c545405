"""The commands that work on what was recorded."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.output import Json, show

Sessions = Annotated[list[Path], typer.Argument(help="Session files of one cell.")]
Assay = Annotated[Path | None, typer.Option(metavar="FILE", help="By default the cell's own assay.")]
Terms = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A table of your own terms: name, u_mK or half_width_mK.")
]


def export(
    session: Annotated[Path, typer.Argument(help="A session file.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .csv or .xlsx file to create.")],
    as_json: Json = False,
) -> None:
    """Write a session's readings as a table."""
    from daq.report.export import export as write_table
    from daq.session.recording import Recording

    with Recording(session) as recording:
        rows = write_table(recording, out)
    show({"out": str(out), "readings": rows}, f"Wrote {rows:,} readings to {out}.", as_json)


def budget(sessions: Sessions, assay: Assay = None, terms: Terms = None, as_json: Json = False) -> None:
    """Give a cell's corrected temperature, with its uncertainty budget."""
    from daq.results.budget.result import budget_text, realisation
    from daq.results.budget.sessions import gather
    from thermometry.errors import InputError

    found = gather(sessions)
    result = realisation(found, assay, terms)
    if result is None and (off := next((each for each in found if not each.summary["calibrated"]), None)):
        raise InputError(
            f"{off.path}: the thermometer reads the fixed point {off.summary['thermometer_error_K']:+.2f} K off, so its "
            "temperatures are not calibrated and have no budget; `freezepoint calibrate` uses its resistances"
        )
    if result is None and any(each.summary["melts"] for each in found):
        raise InputError(
            "only a melt was recorded; a budget rests on a freeze, or for argon and gallium on a melt whose "
            "self-heating was measured"
        )
    if result is None:
        raise InputError("no plateau of a metal cell was recorded, so there is no budget to draw up")
    show(result, budget_text(result), as_json)


def report(
    sessions: Sessions,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default the first session's name, with .html.")
    ] = None,
    assay: Assay = None,
    terms: Terms = None,
    as_json: Json = False,
) -> None:
    """Write one self-contained HTML report."""
    from daq.report.page import write_report

    out = out or sessions[0].parent / f"{sessions[0].stem}.html"
    result = write_report(sessions, out, assay, terms)
    show({"out": str(out), "budget": result}, f"Wrote {out}.", as_json)


COMMANDS = (budget, report, export)
