"""Putting a bench, an entry, a job or an upload away. What a record rests on is retired, and the rest deleted."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from daq.laboratory.editing.consequences import is_open
from daq.laboratory.editing.references import References, has_ledger
from daq.laboratory.folder import UPLOADS, Laboratory, is_retired, retirement_of, write_whole
from daq.laboratory.history import Digest, History
from daq.laboratory.jobs import decisions
from daq.laboratory.jobs.file import job_names
from daq.laboratory.jobs.kinds import state_of
from daq.laboratory.jobs.ledger import Adopted, ledger_of
from daq.laboratory.starting import job_is_running
from daq.laboratory.uploads import answers_file
from daq.session.locks import is_running
from daq.station.register import names_in
from thermometry.errors import InputError

_NOUNS = {"register": "entry", "stations": "bench", "jobs": "job", UPLOADS: "file"}


def title_of(path: Path) -> str:
    noun = _NOUNS.get(path.parent.name)
    return f"the {noun} {path.name if noun == 'file' else path.stem}" if noun else "the laboratory"


@dataclass
class Standing:
    needed_by: list[str] = field(default_factory=list)  # while any does, it stays
    records: list[str] = field(default_factory=list)
    left_hot: list[str] = field(default_factory=list)  # its runs that were interrupted


def _sessions(laboratory: Laboratory, path: Path) -> Iterator[tuple[str, Digest]]:
    history, names, place = History(laboratory), {path.stem, *names_in(path)}, path.parent.name
    lines = ledger_of(laboratory, path.stem).read().lines if place == "jobs" else []
    own = {getattr(line, "session", "") for line in lines}
    for file, digest in history.by_file():
        if (
            (place == "register" and names & digest.items)
            or (place == "stations" and names & digest.stations)
            or (place == UPLOADS and json.dumps(path.name)[1:] in json.dumps(digest.recorded.station))
            or file in own
        ):
            yield file, digest


def _other_records(laboratory: Laboratory, path: Path) -> Iterator[str]:
    register = laboratory.register
    if has_ledger(path):
        yield "its ledger"
    for entry in (each for each in register.entries.values() if register.files[each.name] == path):
        yield from (f"the certificate {each.certificate}" for each in register.issued(entry))
    for name in job_names(laboratory) if path.parent.name == UPLOADS else ():
        lines = ledger_of(laboratory, name).read().lines
        if any(isinstance(line, Adopted) and line.file == path.name for line in lines):
            yield f"the job {name}"


def standing_of(laboratory: Laboratory, path: Path) -> Standing:
    standing, references = Standing(), References(laboratory)
    for each in references.naming(path):
        is_over = is_retired(each) or (each.parent.name == "jobs" and not is_open(laboratory, each))
        (standing.records if is_over else standing.needed_by).append(title_of(each))
    standing.records += [
        *map(title_of, references.naming(path, cited=True)),
        *_other_records(laboratory, path),
    ]
    sessions = dict(_sessions(laboratory, path))
    for file, digest in sessions.items():
        if is_running(laboratory.folder / "sessions" / file):
            standing.needed_by.append(f"the run {Path(file).stem}, which is going")
        elif not (digest.status or digest.simulated):
            standing.left_hot.append(Path(file).stem)
    if path.parent.name == "jobs" and job_is_running(laboratory, path.stem):
        standing.needed_by.append("its own work, which is under way")
    standing.records += [f"{len(sessions)} session{'s' * (len(sessions) > 1)}"] * bool(sessions)
    return standing


def _give_up(laboratory: Laboratory, job: str) -> None:
    """Its interrupted run, which no plan and no boot is then to resume."""
    with suppress(InputError):
        decisions.give_up(state_of(laboratory, job))


def put_away(laboratory: Laboratory, path: Path, retire: bool) -> None:
    with laboratory.alone():
        standing = standing_of(laboratory, path)
        if standing.needed_by:
            raise InputError(f"{title_of(path)} is still needed by {', '.join(standing.needed_by)}")
        if retire:
            if has_ledger(path):
                _give_up(laboratory, path.stem)
            day = datetime.now().astimezone().date()
            write_whole(
                retirement_of(path), f"Retired on {day}. Without this file, it is in use again.\n".encode()
            )
        elif standing.records:
            raise InputError(
                f"{title_of(path)} can only be retired, because of {', '.join(standing.records)}"
            )
        else:
            for each in (path, retirement_of(path), answers_file(path)):
                each.unlink(missing_ok=True)


def put_back(laboratory: Laboratory, path: Path) -> None:
    with laboratory.alone():
        needs = [] if has_ledger(path) else References(laboratory).named_by(path)
        if retired := [title_of(each) for each in needs if is_retired(each)]:
            raise InputError(f"{title_of(path)} needs {', '.join(retired)}; put that back in use first")
        retirement_of(path).unlink(missing_ok=True)
