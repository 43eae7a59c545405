"""What the pages show of a laboratory, kept in memory for as long as its files are unchanged."""

import threading
import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

from daq.laboratory.folder import UPLOADS, Laboratory, stamps_in
from daq.laboratory.history import Digest, History
from daq.laboratory.jobs.kinds import AnyAssessment, assess
from daq.live.status import Status
from daq.session.locks import is_running
from daq.session.recording import Recording
from daq.station.register import Register
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point

T = TypeVar("T")
FRESH_S = 60.0  # a run that is going changes its file, but not its folder
_COARSEST_STAMP_S = 2.0  # a folder may change twice within one tick of its file system's clock
_BESIDE_THE_SESSIONS = ("register", "stations", "jobs", "certificates", "recipes", UPLOADS)


class Row(NamedTuple):
    name: str
    status: str
    digest: Digest | None = None
    problem: str = ""
    doing: str = ""  # if it is going


def _words(row: Row, register: Register) -> str:
    if not (digest := row.digest):
        return f"{row.name} {row.status}".casefold()
    day = datetime.fromtimestamp(digest.began_s).astimezone()
    about = [
        row.name,
        digest.recipe,
        *digest.stations,
        f"{day:%Y-%m-%d %B}",
        digest.status or "interrupted running",
    ]
    about += [word for word, holds in (("simulated", digest.simulated), ("alarm", digest.alarms)) if holds]
    lent = {digest.recorded.station.get("water", {}).get("name")} - {*digest.cells}
    for name in digest.items - lent:
        about += [*entry.names, entry.serial] if (entry := register.find(name)) else [name]
    about += {f"{each.point} {fixed_point(each.point).name} cell" for each in digest.measurements}
    return " ".join([*about, *digest.notes, *digest.alarms]).casefold()


def _small_files(laboratory: Laboratory) -> set[tuple[str, int, int]]:
    found = stamps_in(laboratory.folder, lambda name: name.endswith(".toml"))
    for place in _BESIDE_THE_SESSIONS:
        found |= stamps_in(laboratory.folder / place, lambda name: ".lock" not in name)
    return found


class Snapshot:
    """To be looked at only: whatever changes the laboratory reads it afresh."""

    def __init__(self, history: History) -> None:
        self.history, self.laboratory = history, history.laboratory
        self._kept: dict[Hashable, Any] = {}

    def once(self, key: Hashable, work_out: Callable[[], T]) -> T:
        if key not in self._kept:
            self._kept[key] = work_out()
        kept: T = self._kept[key]
        return kept

    def assessment(self, job: str) -> AnyAssessment:
        return self.once(("job", job), lambda: assess(self.laboratory, job, self.history))


class Catalogue:
    def __init__(self, laboratory: Laboratory) -> None:
        self._laboratory, self._lock = laboratory, threading.RLock()
        self._rows: list[tuple[Row, str]] = []
        self._latest: dict[str, Row] = {}
        self._going: dict[str, Status] = {}
        self._seen: object = None
        self._at_rest: object = None
        self._read_s = 0.0

    def snapshot(self) -> Snapshot:
        with self._lock:
            changed_s, files = (
                self._laboratory.place("sessions").stat().st_mtime,
                _small_files(self._laboratory),
            )
            settled, now_s = abs(self._read_s - changed_s) > _COARSEST_STAMP_S, time.time()
            if not ((changed_s, files) == self._seen and settled and 0 <= now_s - self._read_s < FRESH_S):
                self._read(files)
                self._seen, self._read_s = (changed_s, files), now_s
            return self._snapshot

    def _read(self, files: object) -> None:
        history, rows = History(laboratory := Laboratory(self._laboratory.folder)), []
        for name in history.files:
            try:
                digest = history.digest(name)
                rows.append(Row(name, digest.status or "interrupted", digest))
            except InputError as error:
                rows.append(Row(name, "damaged", None, str(error)))
        rows.sort(key=lambda row: row.digest.began_s if row.digest else time.time(), reverse=True)
        self._rows = [(row, _words(row, laboratory.register)) for row in rows]
        self._latest = {row.digest.station: row for row in reversed(rows) if row.digest}
        going = {row.name for row in rows if self._is_going(row)}
        self._going = {name: self._going[name] for name in going & self._going.keys()}
        if (
            at_rest := (files, {key: own for key, own in history.stamps.items() if key not in going})
        ) != self._at_rest:
            self._snapshot, self._at_rest = Snapshot(history), at_rest

    def _is_going(self, row: Row) -> bool:
        return row.status != "complete" and is_running(self._laboratory.folder / "sessions" / row.name)

    def as_now(self, row: Row) -> Row:
        """A run that is going is followed, and not read again from its start."""
        if not self._is_going(row):
            return row
        with self._lock, suppress(InputError):  # it may be only just begun
            if row.name not in self._going:
                with Recording(self._laboratory.folder / "sessions" / row.name, verify=False) as recording:
                    self._going[row.name] = Status(recording)
            with (status := self._going[row.name]).recording:
                status.catch_up()
            return row._replace(status=status.condition, problem="", doing=status.step_text())
        return row._replace(status="running", problem="", doing="starting")

    def latest_of(self, bench_names: list[str]) -> Row | None:
        """As the last snapshot has it."""
        rows = (row for name in bench_names if (row := self._latest.get(name)))
        latest = max(rows, key=lambda row: row.digest.began_s if row.digest else 0.0, default=None)
        return latest and self.as_now(latest)

    def find(self, search: str = "", skip: int = 0, most: int = 50) -> tuple[list[Row], int]:
        """Newest first, those that have every word of the search; and how many there are in all."""
        with self._lock:
            self.snapshot()
            found = self._rows
        for word in search.casefold().split():
            found = [pair for pair in found if word in pair[1]]
        return [self.as_now(row) for row, _ in found[skip : skip + most]], len(found)
