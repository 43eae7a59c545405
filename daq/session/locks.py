"""One process to a session, and one to an instrument.

These are the operating system's locks, which end with their process: a stale lock cannot exist.
"""

import hashlib
import json
import os
import sys
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from daq.station.file import Station
from daq.station.sharing import Claim, name_of
from drivers.transports.address import spellings_of
from thermometry.errors import InputError

PATIENCE_S = 0.3  # is_running takes the lock for an instant
LONGEST_TURN_S = 120.0
GUARD = "guard"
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
    names = os.listdir(folder) if folder.is_dir() else []  # noqa: PTH208 - pages ask each second, among thousands
    locked = (folder / name.removesuffix(".lock") for name in names if name.endswith(".sqlite.lock"))
    return [session for session in locked if is_running(session)]


def _shared_folder() -> Path:
    """The same for every user of this computer, unlike the temporary folder."""
    base = os.environ.get("PROGRAMDATA", "C:/ProgramData") if sys.platform == "win32" else "/tmp"
    folder = Path(base, "freezepoint-locks")
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
        folder.chmod(0o777)
    return folder


def _path_for(key: str) -> Path:
    return _shared_folder() / hashlib.sha256(key.encode()).hexdigest()[:20]


def folder_for(key: str) -> Path:
    """For the claims on an instrument that is shared, and the turns at it."""
    with suppress(OSError):
        _path_for(key).mkdir(exist_ok=True)
        _path_for(key).chmod(0o777)
    return _path_for(key)


def living(folder: Path, kind: str, own: BaseFileLock | None = None) -> list[Path]:
    """The locks of a kind that others hold. The rest are cleared away, so the caller must hold the folder's GUARD."""
    found = []
    for path in (each for each in folder.glob(f"*.{kind}") if not (own and own.lock_file == str(each))):
        try:
            FileLock(path, timeout=0, mode=0o666).acquire().lock.release()
        except Timeout:
            found.append(path)
        else:
            for each in (path, path.with_suffix(".json")):
                each.unlink(missing_ok=True)
    return found


def _claims_on(folder: Path) -> list[Claim]:
    return [Claim(*json.loads(each.with_suffix(".json").read_bytes())) for each in living(folder, "claim")]


def _hold(stack: ExitStack, key: str, claim: Claim | None, taken: str) -> None:
    """With no claim, all of it."""
    whole, folder = _path_for(key).with_suffix(".lock"), folder_for(key)
    with in_turn(folder / GUARD), ExitStack() as alone:
        alone.enter_context(_held(whole, f"{taken} is in use by another freezepoint"))
        for other in _claims_on(folder):
            if why := claim.objection(other) if claim else f"the station {other.station} has it":
                raise InputError(f"{taken} is in use by another freezepoint: {why}")
        if claim:
            stack.enter_context(_held(path := folder / f"{uuid.uuid4().hex}.claim", taken))
            path.with_suffix(".json").write_text(json.dumps(claim), "ascii")
        else:
            stack.push(alone.pop_all())


@contextmanager
def hold_station(station: Station, claims: Mapping[str, Claim] | None = None) -> Iterator[None]:
    """By what each address leads to, so that neither a copy of the station file nor another spelling gets round it.

    An address with a claim is shared with whoever's claim agrees with it.
    """
    # The room's logger is held for a moment at a time. On an adapter, the bridge's claim stands for its scanner's.
    held = (each for name, each in reversed(station.instruments().items()) if name != "room")
    keys = {key: each.address for each in held for key in spellings_of(each.address)}
    with ExitStack() as stack:
        for key, address in sorted(keys.items()):
            if claim := (claims or {}).get(address):  # two spellings would have two queues
                claim = claim._replace(terms=claim.terms | {"address": name_of(address)})
            _hold(stack, key, claim, f"station {station.name}: {address}")
        yield
