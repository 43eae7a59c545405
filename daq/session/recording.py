"""Reading a session file, finished or still growing. It is never modified from here."""

import hashlib
import json
import logging
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path, PurePath
from types import TracebackType
from typing import Any, Self, TypeVar, cast
from urllib.parse import quote

from pydantic import ValidationError
from pydantic_core import from_json

from daq.session.locks import is_running
from daq.session.writer import APPLICATION_ID, FORMAT
from daq.station.file import Station
from daq.station.hours import Hours
from sequences.entries import Entry, Start, entry_of
from sequences.inputs.validation import validate
from sequences.progress import Progress
from sequences.recipes.recipe import Recipe
from sequences.records import FOR_REPLAY, ROUTINE, Record
from thermometry.errors import InputError

E = TypeVar("E", bound=Entry)
_SQLITE_MARK = b"SQLite format 3\0"
_PAGE_RECORDS = 2000
_log = logging.getLogger(__name__)


class NeverBegan(InputError):
    """The program was stopped before the run's first record."""


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _decode(text: str) -> Any:
    try:
        return from_json(text)
    except ValueError:
        return json.loads(text)  # see `encode`


def read_only_uri(path: PurePath) -> str:
    """SQLite takes no host in a URI, so a Windows share goes in the path."""
    quoted = quote(os.fsencode(path.as_posix()), safe="/:")
    return f"file:///{quoted.removeprefix('/')}?mode=ro"


def is_sqlite(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_SQLITE_MARK)) == _SQLITE_MARK
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


class Recording:
    def __init__(self, path: str | Path, verify: bool = True) -> None:
        """`verify=False` is for a reader inside the writing process.

        Closing any plain handle on the file there would drop the writer's POSIX locks.
        """
        self.path = Path(path)
        if verify and not is_sqlite(self.path):
            raise (InputError if self.path.stat().st_size else NeverBegan)(
                f"{path} is not a freezepoint session file"
            )
        self._db: sqlite3.Connection | None = None
        try:
            self._check(verify)
        except InputError:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()

    def close(self) -> None:
        """A later read opens the file again, so a follower need not hold it between two looks."""
        if self._db:
            self._db.close()
        self._db = None

    def _open(self) -> sqlite3.Connection:
        try:
            return sqlite3.connect(read_only_uri(self.path.resolve()), uri=True)
        except sqlite3.Error as error:
            raise InputError(f"{self.path}: cannot be opened: {error}") from None

    def _damaged(self, why: object) -> InputError:
        return InputError(f"{self.path} is damaged or cut short ({why}); it has not been changed")

    def _rows(self, sql: str, values: Sequence[object] = ()) -> list[Any]:
        try:
            if not self._db:
                self._db = self._open()
                self._db.execute("PRAGMA cache_size = -256")
            return self._db.execute(sql, values).fetchall()
        except (sqlite3.Error, UnicodeDecodeError) as error:
            raise self._damaged(error) from None

    def _check(self, verify: bool) -> None:
        if self._rows("PRAGMA application_id")[0][0] != APPLICATION_ID:
            raise (InputError if self._rows("SELECT 1 FROM sqlite_master") else NeverBegan)(
                self.wal_warning or f"{self.path} is not a freezepoint session file"
            )
        if (found := self._rows("PRAGMA user_version")[0][0]) > FORMAT:
            raise InputError(
                f"{self.path} has format {found}, from a newer freezepoint; this one reads up to {FORMAT}"
            )
        if verify:
            if (verdict := self._rows("PRAGMA quick_check(1)")[0][0]) != "ok":
                raise self._damaged(verdict.splitlines()[-1])
            first, last, count = self._rows("SELECT min(seq), max(seq), count(*) FROM log")[0]
            if count and (first, last) != (1, count):
                raise self._damaged("records are missing")
            if bad := self._rows("SELECT seq FROM log WHERE NOT json_valid(data) LIMIT 1"):
                raise self._damaged(f"record {bad[0][0]} cannot be read")
        first = self._select("WHERE seq = 1 AND kind = 'start'")
        if not first:
            why = f"it was copied without {self.path.name}-wal, or " if self._is_without_wal() else ""
            raise NeverBegan(f"{self.path} holds no run: {why}the program was stopped before it began")
        self.header = first[0].data
        if verify and self.wal_warning:
            _log.warning("%s", self.wal_warning)

    def has_records_in_wal(self) -> bool:
        """Any reader makes an empty one."""
        with suppress(FileNotFoundError):
            return bool(Path(f"{self.path.resolve()}-wal").stat().st_size)
        return False

    def _is_without_wal(self) -> bool:
        if self.has_records_in_wal():
            return False
        return self._rows("PRAGMA journal_mode")[0][0] == "wal" and not is_running(self.path)

    @cached_property
    def wal_warning(self) -> str | None:
        """A run that was not closed keeps its latest records in a second file."""
        last = "SELECT kind FROM log WHERE kind IN ('end', 'launch') ORDER BY seq DESC LIMIT 1"
        has_log = self._rows("SELECT 1 FROM sqlite_master WHERE name = 'log'")
        if not self._is_without_wal() or (has_log and self._rows(last) == [("end",)]):
            return None
        return (
            f"{self.path} may lack its latest records: it was not closed, and {self.path.name}-wal is not "
            "beside it. If this is a copy, copy both files"
        )

    def rows(self, after: int = 0) -> Iterator[tuple[int, float, str, str]]:
        """Just as they are stored."""
        query = f"SELECT seq, t_s, kind, data FROM log WHERE seq > ? ORDER BY seq LIMIT {_PAGE_RECORDS}"
        while page := self._rows(query, (after,)):
            yield from page
            after = page[-1][0]

    def records_sha256(self) -> str:
        """Of the content, in whichever of the two files it lies."""
        checksum = hashlib.sha256()
        for seq, t_s, kind, data in self.rows():
            checksum.update(f"{seq}\t{t_s!r}\t{kind}\t{data}\n".encode())
        return checksum.hexdigest()

    def file_sha256(self) -> str | None:
        """As any tool computes it. None while a part of the content is in the -wal file."""
        return None if self.has_records_in_wal() else sha256_of(self.path)

    def _select(self, clause: str, values: Sequence[object] = ()) -> list[Record]:
        rows = self._rows(f"SELECT seq, t_s, kind, data FROM log {clause}", values)
        try:
            return [Record(seq, t_s, kind, _decode(data)) for seq, t_s, kind, data in rows]
        except (ValueError, TypeError) as error:
            raise self._damaged(error) from None

    def _paged(self, test: str, kinds: Sequence[str], after: int, until: int | None) -> Iterator[Record]:
        # In pages, so that a slow reader never holds a transaction open against the writer.
        clause = f"WHERE seq > ? AND seq <= ? AND kind {test} ({','.join('?' * len(kinds))}) ORDER BY seq"
        until = self.last_seq() if until is None else until
        while page := self._select(f"{clause} LIMIT {_PAGE_RECORDS}", (after, until, *kinds)):
            yield from page
            after = page[-1].seq

    def records(self, *kinds: str, after: int = 0, until: int | None = None) -> Iterator[Record]:
        """Those of the given kinds, or all, in order."""
        return self._paged("IN" if kinds else "NOT IN", kinds, after, until)

    def events(self, after: int = 0, until: int | None = None) -> Iterator[Record]:
        return self._paged("NOT IN", ROUTINE, after, until)

    def entry(self, record: Record) -> Entry:
        try:
            return entry_of(record)
        except ValidationError as error:
            place = ", ".join(map(str, error.errors()[0]["loc"]))
            raise self._damaged(
                f"record {record.seq}, of the kind {record.kind}, has no valid {place}"
            ) from None

    def entries(self, *kinds: type[E], after: int = 0, until: int | None = None) -> Iterator[E]:
        """The records of the given kinds, or all, each as its type."""
        records = self.records(*(each.kind for each in kinds), after=after, until=until)
        return cast(Iterator[E], map(self.entry, records))

    def event_entries(self, after: int = 0, until: int | None = None) -> Iterator[Entry]:
        return map(self.entry, self.events(after, until))

    def without_replay(self) -> Iterator[Entry]:
        """All but the records that only a replay needs."""
        return map(self.entry, self._paged("NOT IN", FOR_REPLAY, 0, None))

    def latest(self, kind: type[E], after: int = 0) -> E | None:
        found = self._select("WHERE seq > ? AND kind = ? ORDER BY seq DESC LIMIT 1", (after, kind.kind))
        return cast(E, self.entry(found[0])) if found else None

    def last_seq(self) -> int:
        return int(self._rows("SELECT max(seq) FROM log")[0][0])

    def last_s(self) -> float:
        # Records of one cycle are not quite in order of time.
        return float(
            self._rows("SELECT max(t_s) FROM (SELECT t_s FROM log ORDER BY seq DESC LIMIT 200)")[0][0]
        )

    def progress(self) -> Progress:
        return Progress.after(self.event_entries())

    def simulator_state(self) -> dict[str, Any] | None:
        rows = self._rows("SELECT state FROM simulator")
        return json.loads(rows[0][0]) if rows else None

    @cached_property
    def start(self) -> Start:
        """The header, as its type."""
        return cast(Start, self.entry(Record(1, 0.0, Start.kind, self.header)))

    @cached_property
    def station(self) -> Station:
        return validate(Station, self.start.station, f"{self.path}: its station")

    @cached_property
    def recipe(self) -> Recipe:
        return validate(Recipe, self.start.recipe, f"{self.path}: its recipe")

    @cached_property
    def hours(self) -> Hours | None:
        return (
            None if self.start.hours is None else validate(Hours, self.start.hours, f"{self.path}: its hours")
        )

    @property
    def simulated(self) -> bool:
        return self.start.simulation is not None or self.station.simulator_port is not None

    def utc(self, t_s: float) -> datetime:
        """The start's UTC plus monotonic time, so that a stepped clock cannot disorder the record."""
        return datetime.fromisoformat(self.start.started_utc).astimezone(UTC) + timedelta(seconds=t_s)
