"""One process to a session, and one to an instrument.

These are the operating system's locks, which end with their process: a stale lock cannot exist.
"""

import hashlib
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from daq.station.file import Station
from drivers.transports.address import spellings_of
from thermometry.errors import InputError

PATIENCE_S = 0.3  # is_running takes the lock for an instant
LONGEST_TURN_S = 120.0
_ONE_LOOK = threading.Lock()  # or one thread would take another's look for a run


@contextmanager
def _held(path: Path, taken: str) -> Iterator[None]:
    lock = FileLock(path, timeout=PATIENCE_S, mode=0o666)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(taken) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be created: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def in_turn(path: Path) -> Iterator[None]:
    """For short work that processes and threads must do one at a time. Its holder may take it again."""
    lock = FileLock(path.resolve(), timeout=LONGEST_TURN_S, mode=0o666, is_singleton=True)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{path.parent} is busy with another command; try again when that has ended"
        ) from None
    try:
        yield
    finally:
        lock.release()


def _lock_path(session: Path) -> Path:
    return Path(f"{session.resolve()}.lock")


@contextmanager
def hold_session(session: Path) -> Iterator[None]:
    if not session.parent.is_dir():
        raise InputError(f"{session}: cannot be created: there is no folder {session.parent}")
    with _held(_lock_path(session), f"{session} is held by a run that is still going"):
        try:
            yield
        finally:
            with suppress(OSError):  # Windows will not while it is held; the library does it there
                _lock_path(session).unlink()


def is_running(session: Path) -> bool:
    if not _lock_path(session).exists():
        return False
    try:
        with _ONE_LOOK, FileLock(_lock_path(session), timeout=0):
            return False
    except OSError as error:
        return isinstance(error, Timeout)


def running_in(folder: Path) -> list[Path]:
    locked = (lock.with_suffix("") for lock in folder.glob("*.sqlite.lock"))
    return [session for session in locked if is_running(session)]


def _shared_folder() -> Path:
    """The same for every user of this computer, unlike the temporary folder."""
    base = os.environ.get("PROGRAMDATA", "C:/ProgramData") if sys.platform == "win32" else "/tmp"
    folder = Path(base, "freezepoint-locks")
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
        folder.chmod(0o777)
    return folder


@contextmanager
def hold_station(station: Station) -> Iterator[None]:
    """By what each address leads to, so that neither a copy of the station file nor another spelling gets round it."""
    keys = {
        key: each.address for each in station.instruments().values() for key in spellings_of(each.address)
    }
    with ExitStack() as stack:
        for key, address in sorted(keys.items()):
            path = _shared_folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.lock"
            stack.enter_context(
                _held(path, f"station {station.name}: {address} is in use by another freezepoint")
            )
        yield
