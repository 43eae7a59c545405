"""Taking a file into the laboratory. Nothing that is there is replaced."""

import filecmp
import json
import os
import shutil
import sqlite3
from collections.abc import Mapping
from contextlib import closing, suppress
from itertools import count
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

from daq.laboratory.folder import UPLOADS, Laboratory, file_name, retirement_of, write_whole
from daq.paths import move
from daq.session.recording import Recording, is_sqlite, read_only_uri
from daq.session.writer import create_file
from thermometry.errors import InputError


def take_in(laboratory: Laboratory, received: Path, name: str) -> Path:
    """A session joins the sessions. A file that is there already, byte for byte, is not kept twice."""
    given = PureWindowsPath(file_name(PureWindowsPath(name).name[-100:]))
    folder, suffix = laboratory.place(UPLOADS), given.suffix
    if is_sqlite(received):
        try:
            Recording(received).close()
        except InputError as error:
            raise InputError(str(error).replace(str(received), given.name)) from None
        folder, suffix = laboratory.place("sessions"), ".sqlite"
    for number in count(1):
        path = folder / (f"{given.stem}-{number}{suffix}" if number > 1 else f"{given.stem}{suffix}")
        if not any(os.path.lexists(f"{path}{end}") for end in ("", "-wal", ".lock")):
            create_file(path)
            move(received, path)
            break
        if path.is_file() and not path.is_symlink() and filecmp.cmp(path, received, shallow=False):
            retirement_of(path).unlink(missing_ok=True)
            break
    return path


def copied_in(laboratory: Laboratory, source: Path) -> Path:
    """A file that is in its place already stays as it is."""
    is_session = is_sqlite(source)
    if (
        source.resolve().parent
        == (folder := laboratory.place("sessions" if is_session else UPLOADS)).resolve()
    ):
        return folder / source.name
    with TemporaryDirectory(prefix=".", dir=laboratory.folder) as place:
        copy = Path(place, "copy")
        if is_session:  # with whatever is still in its -wal file
            with (
                closing(sqlite3.connect(read_only_uri(source), uri=True)) as old,
                closing(sqlite3.connect(copy)) as new,
            ):
                old.backup(new)
        else:
            shutil.copyfile(source, copy)
        return take_in(laboratory, copy, source.name)


def answers_file(upload: Path) -> Path:
    return upload.with_name(f".{upload.name}.answers")


def answers_about(upload: Path) -> dict[str, str]:
    """What a person has said of how it is to be read."""
    with suppress(OSError, ValueError, AttributeError):
        return {key: str(text) for key, text in json.loads(answers_file(upload).read_bytes()).items()}
    return {}


def remember(upload: Path, answers: Mapping[str, str]) -> None:
    write_whole(
        answers_file(upload), json.dumps({key: text for key, text in answers.items() if text}).encode()
    )
