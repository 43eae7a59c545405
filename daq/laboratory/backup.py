"""A consistent, verified copy of a laboratory's folder, made while its runs go on."""

import hashlib
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from daq.laboratory.folder import Laboratory
from daq.laboratory.overview import overview
from daq.paths import move
from daq.session.locks import is_running
from daq.session.recording import read_only_uri, sha256_of
from thermometry.errors import InputError

MANIFEST = "backup.sha256"
_PASSING = (".lock", ".partial", "-shm", "-wal", "-journal")
_OF_ONE_MOMENT = ("jobs", "certificates", "register", "stations")


def _is_kept(name: Path) -> bool:
    return not (
        name.name.endswith(_PASSING) or name.name in ("index.sqlite", MANIFEST) or ".issuing" in name.parts
    )


def _names(folder: Path) -> list[Path]:
    """The sessions' folder may be a link to another disk."""
    paths = (Path(place, file) for place, _, files in os.walk(folder, followlinks=True) for file in files)
    return [name for path in paths if path.is_file() and _is_kept(name := path.relative_to(folder))]


def _copy(source: Path, target: Path) -> str:
    """Returns the checksum of what was read."""
    checksum = hashlib.sha256()
    with source.open("rb") as reading, target.open("wb") as writing:
        while piece := reading.read(2**20):
            checksum.update(piece)
            writing.write(piece)
        writing.flush()
        os.fsync(writing.fileno())
    shutil.copystat(source, target)
    return checksum.hexdigest()


def _stamp(session: Path) -> list[tuple[int, int]]:
    return [(e.stat().st_size, e.stat().st_mtime_ns) for e in (session, Path(f"{session}-wal")) if e.exists()]


def _snapshot(session: Path, target: Path) -> str:
    """Of a session that is being written: all that it had committed at one moment, in one file."""
    for stale in (target, Path(f"{target}-wal")):
        stale.unlink(missing_ok=True)
    try:
        with (
            closing(sqlite3.connect(read_only_uri(session.resolve()), uri=True)) as source,
            closing(sqlite3.connect(target, isolation_level=None)) as copy,
        ):
            source.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
            verdict = copy.execute("PRAGMA integrity_check").fetchone()[0]
    except sqlite3.Error as error:
        verdict = str(error)
    if verdict != "ok":
        raise InputError(f"{session}: could not be copied: {verdict}")
    return sha256_of(target)


class _Copy:
    def __init__(self, source: Path, target: Path) -> None:
        self._source, self._target = source, target
        self.checksums: dict[Path, str] = {}
        self.running: list[str] = []

    def add(self, name: Path) -> None:
        source, target = self._source / name, self._target / name
        target.parent.mkdir(parents=True, exist_ok=True)
        if name.suffix != ".sqlite":
            self.checksums[name] = _copy(source, target)
            return
        # One that is at rest is copied byte for byte, since a certificate may give its checksum.
        if not is_running(source):
            before, wal = _stamp(source), name.with_name(f"{name.name}-wal")
            parts = [name, wal] if before[1:] and before[1][0] else [name]
            copied = {part: _copy(self._source / part, self._target / part) for part in parts}
            if _stamp(source) == before:
                self.checksums |= copied
                return
        self.checksums[name] = _snapshot(source, target)
        self.running.append(name.name)

    def verify(self) -> None:
        for name, checksum in self.checksums.items():
            if sha256_of(self._target / name) != checksum:
                raise InputError(
                    f"{self._target / name} does not read back as it was written; try another disk"
                )
        lines = (f"{checksum}  {name.as_posix()}\n" for name, checksum in sorted(self.checksums.items()))
        (self._target / MANIFEST).write_bytes("".join(lines).encode(errors="surrogateescape"))


def back_up(laboratory: Laboratory, to: Path) -> dict[str, Any]:
    """The copy gets its name only when it is whole. `problems` are those that `lab check` finds in it."""
    folder = laboratory.folder
    if to.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{to} lies inside the laboratory; choose a folder outside it")
    if to.exists() and (to.is_file() or any(to.iterdir())):
        raise InputError(f"{to} already exists, and is never overwritten; choose another name")
    to.resolve().parent.mkdir(parents=True, exist_ok=True)
    (partial := to.resolve().with_name(f"{to.resolve().name}.{os.getpid()}.partial")).mkdir()
    copy = _Copy(folder, partial)
    try:
        # A ledger names a session before it is made, so one that is copied later is never a stranger.
        with laboratory.alone():
            names = _names(folder)
            for name in (each for each in names if set(each.parts) & set(_OF_ONE_MOMENT)):
                copy.add(name)
        for name in (each for each in names if each not in copy.checksums and (folder / each).exists()):
            copy.add(name)
        copy.verify()
        if to.exists():
            to.rmdir()
        move(partial, to)
    except BaseException:
        shutil.rmtree(partial, ignore_errors=True)
        raise
    problems = overview(Laboratory(to))[0]["problems"]
    return {"backup": str(to), "files": len(copy.checksums), "running": copy.running, "problems": problems}
