"""A session's readings as a table, one row each."""

import csv
from collections.abc import Iterator
from pathlib import Path

from daq.recording import Recording
from daq.session import create_file
from sequences.errors import InputError

COLUMNS = (
    *("seq", "time_utc", "elapsed_s", "ratio", "balance", "current_mA", "resistance_ohm", "t90_C"),
    *("state", "furnace_C", "setpoint_C", "step"),
)


def as_text(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _rows(recording: Recording) -> Iterator[tuple[object, ...]]:
    first_s, furnace_C, setpoint_C, step = None, None, None, ""
    for record in recording.records("reading", "furnace", "setpoint", "step"):
        data = record.data
        if record.kind == "furnace":
            furnace_C = data["t_C"]
        elif record.kind == "setpoint":
            setpoint_C = data["setpoint_C"]
        elif record.kind == "step":
            step = as_text(data["name"])
        else:
            first_s = record.t_s if first_s is None else first_s
            yield (
                record.seq,
                recording.utc(record.t_s).isoformat(timespec="milliseconds").replace("+00:00", "Z"),
                round(record.t_s - first_s, 3),
                data["ratio"],
                data["balance"],
                round(data["current_mA"], 6),
                round(data["ohm"], 9) if data["balance"] == "balanced" else None,
                data["t90_C"],
                data["state"],
                furnace_C,
                setpoint_C,
                step,
            )


def export(recording: Recording, out: Path) -> int:
    """Returns the number of rows."""
    if out.suffix.lower() != ".csv":
        raise InputError(f"{out}: the name must end in .csv")
    create_file(out)
    count = 0
    try:
        with out.open("w", encoding="utf-8", newline="") as file:
            table = csv.writer(file)
            table.writerow(COLUMNS)
            for row in _rows(recording):
                table.writerow(row)
                count += 1
    except BaseException:
        out.unlink()  # half a table would pass for a whole one
        raise
    return count
