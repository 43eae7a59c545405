"""What a budget or a report takes from each session."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from daq.results.analysis import Options
from daq.results.model.sessions import Session
from daq.results.summary import summarise
from daq.session.recording import Recording
from daq.station.file import Station
from thermometry.errors import InputError


@dataclass(frozen=True)
class Evidence:
    path: Path
    identity: str
    started: datetime
    station: Station
    summary: dict[str, Any]
    session: Session


def _read(path: Path, assay: Path | None) -> Evidence:
    with Recording(path) as recording:
        identity, summary = recording.start.session, summarise(recording, Options(assay=assay))
        return Evidence(path, identity, recording.utc(0), recording.station, summary, Session.of(recording))


def gather(paths: Sequence[Path], assay: Path | None = None) -> list[Evidence]:
    """In order of time."""
    found: dict[str, Evidence] = {}
    for session in (_read(path, assay) for path in paths):
        if twin := found.get(session.identity):
            raise InputError(f"{twin.path} and {session.path} are the same run, which must not count twice")
        found[session.identity] = session
    return sorted(found.values(), key=lambda session: session.started)
