"""A session's readings as a table, one row each."""

import csv
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from daq.results.summary import summarise, uncalibrated_in
from daq.session.recording import Recording
from daq.session.wording import event_text
from daq.session.writer import create_file
from daq.text import printable
from sequences.entries import FurnaceSample, Sample, Setpoint, StepBegun
from thermometry.errors import InputError

COLUMNS = (
    *("seq", "time_utc", "elapsed_s", "ratio", "balance", "current_mA", "resistance_ohm", "t90_C"),
    *("state", "furnace_C", "setpoint_C", "step", "place", "thermometer", "uncalibrated_C"),
)


def as_text(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def utc_text(recording: Recording, t_s: float) -> str:
    return recording.utc(t_s).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _rows(recording: Recording) -> Iterator[tuple[object, ...]]:
    first_s, step, uncalibrated = None, "", uncalibrated_in(recording)
    furnaces_C: dict[str, float] = {}
    setpoints_C: dict[str, float] = {}
    for entry in recording.entries(Sample, FurnaceSample, Setpoint, StepBegun):
        match entry:
            case FurnaceSample():
                furnaces_C[entry.site] = entry.t_C
            case Setpoint():
                setpoints_C[entry.site] = entry.setpoint_C
            case StepBegun():
                step = entry.name
            case Sample():
                first_s = entry.t_s if first_s is None else first_s
                calibrated = entry.thermometer not in uncalibrated
                yield (
                    entry.seq,
                    utc_text(recording, entry.t_s),
                    round(entry.t_s - first_s, 3),
                    entry.ratio,
                    entry.balance,
                    round(entry.current_mA, 6),
                    round(entry.ohm, 9) if entry.ohm and entry.balance == "balanced" else None,
                    entry.t90_C if calibrated else None,
                    entry.state,
                    furnaces_C.get(entry.place),
                    setpoints_C.get(entry.place),
                    step,
                    entry.place,
                    entry.thermometer,
                    None if calibrated else entry.t90_C,
                )


def _write_csv(recording: Recording, out: Path) -> int:
    count, step = 0, COLUMNS.index("step")
    with out.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(COLUMNS)
        for row in _rows(recording):
            table.writerow((*row[:step], as_text(str(row[step])), *row[step + 1 :]))
            count += 1
    return count


def _events(recording: Recording) -> Iterator[tuple[object, ...]]:
    for event in recording.events():
        data = json.dumps(event.data, ensure_ascii=False)
        yield event.seq, utc_text(recording, event.t_s), event.kind, event_text(recording.entry(event)), data


def _flat(name: str, value: object) -> Iterator[tuple[object, ...]]:
    if not isinstance(value, dict | list | tuple):
        yield name, value
        return
    for key, part in value.items() if isinstance(value, dict) else enumerate(value, 1):
        yield from _flat(f"{name}.{key}" if name else str(key), part)


def _write_xlsx(recording: Recording, out: Path) -> int:
    from daq.report.workbook import Sheet, write_workbook

    sheets = (
        Sheet("readings", COLUMNS, _rows(recording)),
        Sheet("events", ("seq", "time_utc", "kind", "text", "data"), _events(recording)),
        Sheet("summary", ("key", "value"), _flat("", summarise(recording))),
    )
    return write_workbook(out, sheets)[0]


def export(recording: Recording, out: Path) -> int:
    """Returns the number of readings."""
    write = {".csv": _write_csv, ".xlsx": _write_xlsx}.get(out.suffix.lower())
    if not write:
        raise InputError(f"{out}: the name must end in .csv or .xlsx")
    with new_file(out):
        return write(recording, out)


@contextmanager
def new_file(out: Path) -> Iterator[None]:
    """Claims the name, and gives it up on failure: half a file would pass for a whole one."""
    create_file(out)
    try:
        yield
    except BaseException as error:
        out.unlink()
        if isinstance(error, OSError):
            raise InputError(f"{out}: cannot be written: {error.strerror}") from None
        raise
