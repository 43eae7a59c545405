"""Taking a file into the laboratory. Nothing that is there is replaced."""

import filecmp
import os
from itertools import count
from pathlib import Path, PureWindowsPath

from daq.laboratory.folder import UPLOADS, Laboratory, file_name
from daq.session.recording import Recording, is_sqlite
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
            received.replace(path)
            break
        if path.is_file() and not path.is_symlink() and filecmp.cmp(path, received, shallow=False):
            break
    return path
