"""A session's readings as a table, one row each."""

import csv
from collections.abc import Iterator
from pathlib import Path

from daq.recording import Recording
from daq.session import create_file
from sequences.errors import InputError

COLUMNS = (
    *("seq", "time_utc", "elapsed_s", "ratio", "balance", "current_mA", "resistance_ohm", "t90_C"),
    *("state", "furnace_C", "setpoint_C", "step", "place", "thermometer"),
)


def as_text(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _rows(recording: Recording) -> Iterator[tuple[object, ...]]:
    first_s, step = None, ""
    furnaces_C: dict[str, float] = {}
    setpoints_C: dict[str, float] = {}
    for record in recording.records("reading", "furnace", "setpoint", "step"):
        data = record.data
        if record.kind == "furnace":
            furnaces_C[data["site"]] = data["t_C"]
        elif record.kind == "setpoint":
            setpoints_C[data["site"]] = data["setpoint_C"]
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
                round(data["ohm"], 9) if data["ohm"] and data["balance"] == "balanced" else None,
                data["t90_C"],
                data["state"],
                furnaces_C.get(data["place"]),
                setpoints_C.get(data["place"]),
                step,
                data["place"],
                data["thermometer"],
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
