"""Writing the session file: one append-only log in SQLite."""

import json
import logging
import os
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from pydantic_core import PydanticSerializationError, to_json

from daq.paths import refuse_device_name
from sequences.entries import Entry
from thermometry.errors import InputError

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"FrzP")
BATCH_RECORDS = 5000
_Row = tuple[int, float, str, str]
_FOLD_TRIES, _FOLD_PAUSE_S, _FOLD_PATIENCE_MS = 10, 0.05, 2000
_log = logging.getLogger(__name__)

_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE log (seq INTEGER PRIMARY KEY, t_s REAL NOT NULL, kind TEXT NOT NULL, data TEXT NOT NULL);
CREATE TRIGGER no_update BEFORE UPDATE ON log BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE TRIGGER no_delete BEFORE DELETE ON log BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE TABLE simulator (id INTEGER PRIMARY KEY, state TEXT NOT NULL);
"""


def encode(data: Any) -> str:
    try:
        return to_json(data).decode()  # four times as quick as the standard library
    except PydanticSerializationError:
        return json.dumps(
            data, default=vars
        )  # which alone takes text that is not valid Unicode, such as some file names


def rescue_folders() -> list[Path]:
    return [Path(tempfile.gettempdir()), Path.home()]


def _write(db: sqlite3.Connection, rows: list[_Row], state: str | None) -> None:
    """All or nothing. `state` is the simulator's, as it stood after the last of the rows."""
    try:
        db.execute("BEGIN")
        # A commit that reported failure may yet have reached the disk.
        db.executemany("INSERT OR IGNORE INTO log VALUES (?, ?, ?, ?)", rows)
        if state:
            db.execute("REPLACE INTO simulator VALUES (1, ?)", (state,))
        db.execute("COMMIT")
    except sqlite3.Error:
        with suppress(sqlite3.Error):
            db.execute("ROLLBACK")
        raise


def create_file(path: Path) -> None:
    """Make an empty file, or refuse: nothing is ever overwritten."""
    refuse_device_name(path)
    try:
        os.close(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o666))
    except FileExistsError:
        raise InputError(f"{path} already exists, and is never overwritten; choose another name") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be created: {error.strerror}") from None


class SessionWriter:
    def __init__(self, path: Path, batched: bool = False) -> None:
        """`batched` commits once in many records. It suits a flat-out simulation alone, which its seed can repeat."""
        self.path = path
        self.simulator_state: Callable[[], dict[str, Any]] | None = None
        self.obstruction: Callable[[], bool] | None = None  # a simulated full disk
        self.failure: str | None = None  # why records are waiting, if they are
        self._batch = BATCH_RECORDS if batched else 1
        self._waiting: list[_Row] = []
        self._db = sqlite3.connect(path, isolation_level=None)
        try:
            self.last_seq = self._prepare()
        except sqlite3.Error:
            self._db.close()  # Windows will not remove a file that is open
            raise

    def _prepare(self) -> int:
        """Returns the last record's number."""
        self._db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;"
            "PRAGMA cache_size = -256; PRAGMA wal_autocheckpoint = 200;"  # a log that is reused syncs faster
        )
        if not self._db.execute("PRAGMA user_version").fetchone()[0]:
            self._db.executescript(f"BEGIN; {_SCHEMA} COMMIT;")
        return int(self._db.execute("SELECT coalesce(max(seq), 0) FROM log").fetchone()[0])

    @classmethod
    def create(cls, path: Path, batched: bool = False) -> "SessionWriter":
        # SQLite would discard a stray log, which may hold the last readings of a session that was moved.
        if not path.exists() and Path(f"{path}-wal").exists():
            raise InputError(f"{path}-wal belongs to an earlier session of this name; choose another name")
        create_file(path)
        try:
            return cls(path, batched)
        except sqlite3.Error as error:
            path.unlink()
            raise InputError(f"{path}: cannot be written: {error}") from None

    def write(self, entry: Entry) -> int:
        return self.add(entry.t_s, entry.kind, entry.data())

    def add(self, t_s: float, kind: str, data: dict[str, Any]) -> int:
        """A record as it is stored. Returns its number."""
        self._waiting.append((self.last_seq + 1, t_s, kind, encode(data)))
        self.last_seq += 1
        return self.last_seq

    def take(self, rows: Iterable[_Row], state: dict[str, Any] | None) -> bool:
        """Add those of a copy, all or none. Returns whether they are durable."""
        try:
            _write(self._db, list(rows), encode(state) if state else None)
        except sqlite3.Error as error:
            self.failure = f"{self.path} cannot be written ({error})"
        return not self.failure

    def commit(self) -> None:
        if len(self._waiting) >= self._batch or self.failure or (self.obstruction and self.obstruction()):
            self.flush()

    def flush(self) -> bool:
        """Returns whether all is durable. If not, the records are kept for the next time."""
        try:
            if self.obstruction and self.obstruction():
                raise sqlite3.OperationalError("database or disk is full")
            _write(self._db, self._waiting, self._state())
        except sqlite3.Error as error:
            self.failure = f"{self.path} cannot be written ({error})"
            return False
        self._waiting.clear()
        self.failure = None
        return True

    def _state(self) -> str | None:
        return encode(self.simulator_state()) if self.simulator_state else None

    def close(self) -> None:
        if self._waiting and not self.flush():
            self._rescue()
        self._fold_in_the_log()
        self._db.close()

    def _fold_in_the_log(self) -> None:
        """Back to one plain file, which can be copied and opened on read-only media."""
        with suppress(sqlite3.Error):  # this much can be done while a page is following the run
            self._db.executescript(
                f"PRAGMA busy_timeout = {_FOLD_PATIENCE_MS}; PRAGMA wal_checkpoint(TRUNCATE);"
            )
        for _ in range(_FOLD_TRIES):
            with suppress(sqlite3.Error):
                self._db.executescript("PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE;")
                return
            time.sleep(_FOLD_PAUSE_S)

    def _rescue(self) -> None:
        """Save the whole session, with the records that would not fit, on some other disk."""
        for folder in rescue_folders():
            with suppress(OSError, sqlite3.Error), ExitStack() as unless_saved:
                handle, name = tempfile.mkstemp(".sqlite", f"{self.path.stem}-rescued-", folder)
                os.close(handle)
                unless_saved.callback(Path(name).unlink)
                with closing(sqlite3.connect(name, isolation_level=None)) as copy:
                    self._db.backup(copy)
                    _write(copy, self._waiting, self._state())
                unless_saved.pop_all()
                _log.error("%s. The whole session has been saved as %s instead.", self.failure, name)
                self.path = Path(name)
                return
        _log.error("%s, nor can any other place. These records are not in it:", self.failure)
        for row in self._waiting:
            _log.error("%d,%r,%s,%s", *row)

    def discard(self) -> None:
        """Remove the file of a run that never reached an instrument."""
        self._waiting.clear()
        self._db.close()
        for suffix in ("", "-wal", "-shm"):
            Path(f"{self.path}{suffix}").unlink(missing_ok=True)
