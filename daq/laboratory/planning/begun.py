"""The runs that a plan has begun and not yet closed. With the ledgers and the sessions, they are all that it keeps."""

from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import Field, ValidationError

from daq.laboratory.folder import Laboratory, write_whole
from daq.laboratory.jobs.ledger import Step
from daq.laboratory.planning.rule import Task
from daq.live.status import Status
from daq.session.locks import is_running
from daq.session.recording import Recording
from drivers.strict import Strict
from sequences.progress import Progress
from thermometry.errors import InputError

FOLDER = "plan"


class Begun(Strict):
    format: Literal[1] = 1
    session: str = Field(pattern=r"^[^/\\:]+\.sqlite$")
    step: Step  # with the thermometers of all its jobs
    tasks: list[Task]
    station_name: str
    station: dict[str, Any]
    recipe: dict[str, Any]


def _path(laboratory: Laboratory, session: str) -> Path:
    return laboratory.folder / FOLDER / f"{Path(session).stem}.json"


def plan_lock(laboratory: Laboratory) -> Path:
    return laboratory.folder / FOLDER / "running"


def unfinished(laboratory: Laboratory) -> Path:
    """It is there from the plan's start until it ends, or a person stops it. It names the jobs, if not all are meant."""
    return laboratory.folder / FOLDER / "unfinished.txt"


def asked_jobs(laboratory: Laboratory) -> list[str]:
    return path.read_text("utf-8").split() if (path := unfinished(laboratory)).exists() else []


def keep(laboratory: Laboratory, begun: Begun) -> None:
    laboratory.place(FOLDER)
    write_whole(_path(laboratory, begun.session), begun.model_dump_json().encode())


def forget(laboratory: Laboratory, session: str) -> None:
    _path(laboratory, session).unlink(missing_ok=True)


def is_planned(laboratory: Laboratory, session: str) -> bool:
    return _path(laboratory, session).exists()


def load(laboratory: Laboratory, session: str) -> Begun:
    try:
        return Begun.model_validate_json((path := _path(laboratory, session)).read_bytes())
    except ValidationError:
        raise InputError(f"{path} is damaged; stop its run if that is going, and delete the file") from None


def all_begun(laboratory: Laboratory) -> list[Begun]:
    found = []
    for path in laboratory.folder.glob(f"{FOLDER}/*.json"):
        with suppress(FileNotFoundError):  # it has just been closed
            found.append((path.stat().st_mtime_ns, path.name, load(laboratory, path.name)))
    return [each[-1] for each in sorted(found)]


class Sight(NamedTuple):
    progress: Progress
    now_s: float  # on the run's clock
    is_running: bool


class Sessions:
    """Sees runs by their files, from any process."""

    def __init__(self, laboratory: Laboratory) -> None:
        self._folder = laboratory.place("sessions")
        self._followed: dict[str, Status] = {}

    def sight(self, session: str) -> Sight:
        running = is_running(path := self._folder / session)
        try:
            if session not in self._followed:
                self._followed[session] = Status(Recording(path, verify=False))
            status = self._followed[session]
            with status.recording:  # held open, it would keep the run from folding its log into one file
                status.catch_up()
                return Sight(status.progress, status.recording.last_s(), running)
        except InputError:
            return Sight(Progress(), 0.0, running)
