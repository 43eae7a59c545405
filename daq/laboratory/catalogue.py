"""The list of a laboratory's sessions, kept in memory for as long as their folder is unchanged."""

import threading
import time
from datetime import datetime
from typing import NamedTuple

from daq.laboratory.folder import Laboratory
from daq.laboratory.history import Digest, History
from daq.session.locks import is_running
from thermometry.errors import InputError

FRESH_S = 60.0  # a run that is going changes its file, but not its folder
_COARSEST_STAMP_S = 2.0  # a folder may change twice within one tick of its file system's clock


class Row(NamedTuple):
    name: str
    status: str
    digest: Digest | None = None
    problem: str = ""


def _words(row: Row) -> str:
    if not (digest := row.digest):
        return f"{row.name} {row.status}".casefold()
    day = datetime.fromtimestamp(digest.began_s).astimezone()
    about = [
        row.name,
        digest.recipe,
        digest.station,
        f"{day:%Y-%m-%d %B}",
        digest.status or "interrupted running",
    ]
    about += [word for word, holds in (("simulated", digest.simulated), ("alarm", digest.alarms)) if holds]
    return " ".join([*about, *digest.cells, *digest.thermometers, *digest.notes, *digest.alarms]).casefold()


class Catalogue:
    def __init__(self, laboratory: Laboratory) -> None:
        self._laboratory, self._lock = laboratory, threading.Lock()
        self._rows: list[tuple[Row, str]] = []
        self._changed_s = self._read_s = 0.0

    def _refresh(self) -> None:
        changed_s, now_s = self._laboratory.place("sessions").stat().st_mtime, time.time()
        settled = abs(self._read_s - changed_s) > _COARSEST_STAMP_S
        if changed_s == self._changed_s and settled and 0 <= now_s - self._read_s < FRESH_S:
            return
        history, rows = History(self._laboratory), []
        for name in history.files:
            try:
                digest = history.digest(name)
                rows.append(Row(name, digest.status or "interrupted", digest))
            except InputError as error:
                rows.append(Row(name, "damaged", None, str(error)))
        rows.sort(key=lambda row: row.digest.began_s if row.digest else now_s, reverse=True)
        self._rows, self._changed_s, self._read_s = [(row, _words(row)) for row in rows], changed_s, now_s

    def _as_now(self, row: Row) -> Row:
        going = row.status != "complete" and is_running(self._laboratory.folder / "sessions" / row.name)
        return row._replace(status="running", problem="") if going else row

    def latest_by_bench(self) -> dict[str, Row]:
        with self._lock:
            self._refresh()
            rows = {row.digest.station: row for row, _ in reversed(self._rows) if row.digest}
        return {bench: self._as_now(row) for bench, row in rows.items()}

    def find(self, search: str = "", skip: int = 0, most: int = 50) -> tuple[list[Row], int]:
        """Newest first, those that have every word of the search; and how many there are in all."""
        with self._lock:
            self._refresh()
            found = self._rows
        for word in search.casefold().split():
            found = [pair for pair in found if word in pair[1]]
        return [self._as_now(row) for row, _ in found[skip : skip + most]], len(found)
