"""Where things lie in a laboratory's folder, and writing there so that a kill leaves nothing half-made."""

import base64
import os
import re
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress
from datetime import date
from functools import cached_property
from itertools import filterfalse
from pathlib import Path
from typing import Any, overload

import tomli_w
from pydantic import BaseModel

from daq.paths import command_line, is_device_name, move, refuse_device_name
from daq.session.locks import in_turn
from daq.station.equipment import E, Entry
from daq.station.file import Station, station_file, station_from
from daq.station.hours import Hours
from daq.station.particulars import FILE, Particulars, load_particulars
from daq.station.register import Register
from drivers.strict import suggestion
from sequences.inputs.textfile import confined_to, read_bytes, read_toml
from thermometry.errors import InputError

FOLDERS = ("register", "stations", "sessions", "jobs", "certificates")
LOCK = ".lock"
MOST_LOGO_BYTES = 1024**2
UPLOADS = "uploads"  # other programs' logs, and assays


def write_whole(path: Path, content: bytes, mode: int = 0o666) -> None:
    refuse_device_name(path)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with open(partial, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        move(partial, path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def as_toml(model: BaseModel, table: str = "") -> str:
    """Every key with its description, for a person to edit."""
    values, tables = [], []
    for key, field in type(model).model_fields.items():
        value, about = getattr(model, key), f"# {field.description}\n" if field.description else ""
        if isinstance(value, BaseModel):
            tables.append(f"\n{about}[{table}{key}]\n{as_toml(value, f'{table}{key}.')}")
        elif isinstance(value, dict):
            whole = {key: model.model_dump(exclude_none=True)[key]}
            for outer in reversed(table.split(".")[:-1]):
                whole = {outer: whole}
            tables.append(f"\n{about}{tomli_w.dumps(whole)}")
        elif value is not None:
            values.append(about + tomli_w.dumps({key: value}))
    return "".join(values + tables)


def file_name(name: str) -> str:
    """A name of the user's, made safe to be part of a path on any system."""
    name = re.sub(r"[^\w.-]+", "_", name).strip(".") or "_"
    return f"_{name}" if is_device_name(name) else name


def stamps_in(folder: Path, counts: Callable[[str], bool]) -> set[tuple[str, int, int]]:
    """They change when a file whose name `counts` is made, written or removed."""
    found = set()
    with suppress(OSError), os.scandir(folder) as files:
        for file in (each for each in files if counts(each.name)):
            with suppress(FileNotFoundError):
                found.add((file.path, (stat := file.stat()).st_mtime_ns, stat.st_size))
    return found


def write_all(texts: Mapping[Path, str]) -> None:
    """Or, if one cannot be written, none."""
    before: dict[Path, bytes | None] = {}
    try:
        for path, text in texts.items():
            before[path] = old = path.read_bytes() if path.exists() else None
            write_whole(path, text.replace("\n", "\r\n" if old and b"\r\n" in old else "\n").encode())
    except BaseException:
        for path in (path for path, content in before.items() if content is None):
            path.unlink(missing_ok=True)  # first, since the disk may be full
        for path, content in before.items():
            if content is not None and path.read_bytes() != content:
                write_whole(path, content)
        raise


def retirement_of(path: Path) -> Path:
    """A file beside it, so that what a record rests on is not changed by being retired."""
    return path.with_name(f".{path.name}.retired")


def is_retired(path: Path) -> bool:
    return retirement_of(path).exists()


def refuse_retired(path: Path) -> None:
    if is_retired(path):
        raise InputError(f"{path} is retired; put it back in use first")


class Laboratory:
    def __init__(self, folder: Path) -> None:
        self.folder, self.file = folder, folder / FILE
        if not (self.file.exists() or (folder / "jobs").is_dir() or (folder / "register").is_dir()):
            raise InputError(
                f"{folder} is no laboratory; `{command_line('lab', 'init', '--lab', folder)}` makes one"
            )

    @classmethod
    def create(cls, folder: Path, particulars: Particulars) -> "Laboratory":
        """Whatever is there already is kept."""
        for name in FOLDERS:
            (folder / name).mkdir(parents=True, exist_ok=True)
        laboratory = cls(folder)
        if not laboratory.file.exists():
            write_whole(laboratory.file, as_toml(particulars).encode())
        return laboratory

    def place(self, name: str) -> Path:
        (folder := self.folder / name).mkdir(exist_ok=True)
        return folder

    def particulars(self) -> Particulars:
        return load_particulars(self.folder)

    def hours(self) -> Hours | None:
        return self.particulars().hours if self.file.exists() else None

    def logo(self) -> str | None:
        """In base 64."""
        if not (name := self.particulars().logo):
            return None
        with confined_to(self.folder):
            return base64.b64encode(read_bytes(self.folder / name, MOST_LOGO_BYTES)).decode()

    def alone(self) -> AbstractContextManager[None]:
        """Meanwhile, no other command takes a name or a number here, or adds to a ledger."""
        return in_turn(self.folder / LOCK)

    @cached_property
    def register(self) -> Register:
        return Register(self.folder)

    @overload
    def in_use(self) -> list[Entry]: ...
    @overload
    def in_use(self, kind: type[E]) -> list[E]: ...
    def in_use(self, kind: type[Entry] = Entry) -> list[Any]:
        """The register's entries that are not retired."""
        entries, files = self.register.entries.values(), self.register.files
        return [each for each in entries if isinstance(each, kind) and not is_retired(files[each.name])]

    def in_use_as(self, name: str) -> str:
        """An entry's present name. Raises InputError if it is retired."""
        if path := self.register.files.get(name := self.register.present(name)):
            refuse_retired(path)
        return name

    def retired(self, place: str) -> list[Path]:
        marks = sorted(self.folder.glob(f"{place}/{retirement_of(Path('*')).name}"))
        return [path for mark in marks if (path := mark.with_name(mark.stem[1:])).exists()]

    def uploads(self) -> list[Path]:
        """Those in use, newest first."""
        found = (each for each in self.folder.glob(f"{UPLOADS}/*") if each.is_file() and each.name[0] != ".")
        return sorted(filterfalse(is_retired, found), key=lambda each: each.stat().st_mtime, reverse=True)

    def station_names(self) -> list[str]:
        """Of those in use."""
        return sorted(path.stem for path in self.folder.glob("stations/*.toml") if not is_retired(path))

    def station_path(self, name: str) -> Path:
        if not (path := station_file(self.folder, name)):
            where = self.folder / "stations"
            raise InputError(f"{where / name}.toml is missing; {suggestion(name, self.station_names())}")
        return path

    def station(
        self, name: str, day: date | None = None, called: Callable[[str], str] = str, **tables: Any
    ) -> Station:
        """`tables` replace those of the file. Its entries go by the names that they are `called`."""
        path = self.station_path(name)
        return station_from(read_toml(path) | tables, path, self.register, day, called)
