"""The commands that work on what was recorded."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.output import Json, show


def export(
    session: Annotated[Path, typer.Argument(help="A session file.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .csv file to create.")],
    as_json: Json = False,
) -> None:
    """Write a session's readings as a table."""
    from daq.export import export as write_table
    from daq.recording import Recording

    with Recording(session) as recording:
        rows = write_table(recording, out)
    show({"out": str(out), "readings": rows}, f"Wrote {rows:,} readings to {out}.", as_json)


COMMANDS = (export,)
