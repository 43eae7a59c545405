"""Taking earlier sessions, and other programs' logs, into a cell job in place of its steps."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from daq.laboratory.history import History
from daq.laboratory.jobs.cell_file import entry_of, parts_of
from daq.laboratory.jobs.cells.results import CellResults
from daq.laboratory.jobs.cells.state import FREEZE, CellState, part_of
from daq.laboratory.jobs.ledger import Adopted, LogReading
from daq.laboratory.uploads import copied_in
from daq.session.locks import is_running
from daq.session.recording import Recording, is_sqlite, sha256_of
from drivers.strict import suggestion
from sequences.entries import Phase, ZeroCurrent
from sequences.inputs.validation import validate
from thermometry.consistency import WATER
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point


def _part_shown(recording: Recording, metal: str) -> str:
    measured = list(recording.entries(ZeroCurrent))
    labels, phases = {each.label for each in measured}, {each.name for each in recording.entries(Phase)}
    if tests := labels & {"immersion", "heat_flux"}:
        return min(tests).replace("_", "-")
    if metal != WATER and measured and all(each.place == "water" for each in measured):
        return "water"
    is_melt = "recalescence" not in phases and any(each.phase == "melting" for each in measured)
    return "melt" if is_melt and not fixed_point(metal).on_melt else FREEZE


def _of_session(
    state: CellState, path: Path, part: str | None, cell: str | None
) -> tuple[str, str | None, str]:
    """Its part, its cell, and the checksum of its records. Raises ValueError if it cannot be one of the job's."""
    job, register = state.job, state.laboratory.register
    if is_running(path):
        raise ValueError("it is still running")
    with Recording(path) as recording:
        part, checksum = part or _part_shown(recording, job.metal), recording.records_sha256()
        held = recording.station.cells.get("water" if job.metal == WATER else "main")
        if state.digests and recording.simulated != state.simulated:
            raise ValueError(
                f"it is {'' if recording.simulated else 'not '}simulated, unlike the job's other sessions"
            )
    if part == "water":
        return part, None, checksum
    if not held or held.metal != job.metal:
        found = f"its cell is {held.point.name}" if held else "it has no such cell"
        raise ValueError(f"{found}, and the job is for {fixed_point(job.metal).name}")
    name = state.called(held.name)
    if register.find(name) and name != entry_of(cell or name):
        raise ValueError(f"its cell is {name}, not {cell}")
    if not cell and name not in job.all_cells:
        raise ValueError(
            f"its cell is {held.name or 'not named'}; if it is one of the job's, say which with --cell"
        )
    return part, cell or name, checksum


def _line(
    state: CellState, path: Path, part: str | None, cell: str | None, log: LogReading, by: str
) -> Adopted:
    job, is_log = state.job, not is_sqlite(path)
    if not is_log:
        part, cell, checksum = _of_session(state, path, part, cell)
    elif job.metal == WATER or (part := part or FREEZE) not in (FREEZE, "melt"):
        raise ValueError(
            "a log has no heights, offsets or water points, so it can stand in only for a freeze or a melt"
        )
    elif not cell:
        raise ValueError("a log does not name its cell; say which it is with --cell")
    else:
        checksum = sha256_of(path)
    for each in (e for e in state.pieces if part_of(e.step) == part):
        is_same = (
            each.adopted.sha256 == checksum
            if each.adopted
            else state.ended[each.file].records_sha256 == checksum
        )
        if is_same:
            raise ValueError(f"the job has it already, as {each.file}")
    step: dict[str, Any] = {
        "kind": "point" if part == FREEZE else part,
        "thermometers": [],
        "point": job.metal,
        "cell": cell,
    }
    given = {
        "file": path.name,
        "sha256": checksum,
        "step": step,
        "log": log if is_log else None,
        "by": by.strip(),
    }
    return validate(Adopted, given, "the stand-in")


def _adopt(state: CellState, path: Path, line: Adopted) -> None:
    """It enters the ledger only once it has been found to give something."""
    laboratory = state.laboratory
    before = {*laboratory.uploads(), *laboratory.place("sessions").glob("*.sqlite")}
    kept = copied_in(laboratory, path)
    line, tried = (
        line.model_copy(update={"file": kept.name}),
        CellState(laboratory, state.name, state.job, History(laboratory), None),
    )
    tried.adopt(line)
    if why := CellResults(tried).left_out.get(kept.name):
        if kept not in before:
            kept.unlink()
        raise ValueError(why)
    state.add(line)


def use(
    state: CellState,
    paths: Sequence[Path],
    by: str,
    part: str | None = None,
    cell: str | None = None,
    **log: Any,
) -> list[str]:
    """Returns each file that was left out, with the reason. The others are taken all the same."""
    job, left_out = state.job, []
    parts = [FREEZE, *parts_of(job.metal), *["water"] * (job.metal != WATER)]
    if (part := part and part.lower()) and part not in parts:
        raise InputError(f"--step: job {state.name} has no step {part!r}; {suggestion(part, parts)}")
    if cell and cell not in job.all_cells:
        raise InputError(f"--cell: job {state.name} has no cell {cell!r}; {suggestion(cell, job.all_cells)}")
    if not by.strip():
        raise InputError("--by: give the name of who takes the files into the job")
    reading = validate(LogReading, log, "the log")
    for path in paths:
        state = CellState(state.laboratory, state.name, job, History(state.laboratory), None)
        try:
            if not path.is_file():
                raise ValueError("there is no such file")
            _adopt(state, path, _line(state, path, part, cell, reading, by))
        except (ValueError, InputError) as error:
            left_out.append(f"{path}: {str(error).removeprefix(f'{path}: ')}")
    return left_out
