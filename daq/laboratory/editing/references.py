"""Which of a laboratory's files name which others."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

import tomlkit

from daq.laboratory.folder import Laboratory
from daq.laboratory.jobs.cell_file import is_of_cells
from daq.station.file import station_file
from sequences.inputs.textfile import read_text, read_toml
from thermometry.errors import InputError

Of = Literal["entry", "cited entry", "station", "file"]
_OF_JOBS: dict[str, Of] = {
    r"thermometers/\d+|measuring/.*/resistor|(measuring|channels)/": "entry",
    "stations/.+": "station",
    "procedures/.*/recipe": "file",
}
# By the way to a value. One that ends in a stroke is of a table's keys.
_PLACES: dict[str, dict[str, Of]] = {
    "stations": {".*/entry": "entry", "(second/)?cell/(assay|slopes)": "file"},
    "register": {
        "check_thermometer|resistor": "entry",
        r"calibrations/\d+/reference": "cited entry",
        r"assays/\d+|slopes": "file",
    },
    "jobs": _OF_JOBS,
    "cell jobs": _OF_JOBS | {r"cells/\d+|reference|stations/": "entry"},
    "laboratory": {"logo": "file"},
}


class Reference(NamedTuple):
    of: Of
    name: str
    table: Any
    key: str | int
    is_the_key: bool


def _within(table: Any, places: Mapping[str, Of], way: str = "") -> Iterator[Reference]:
    for key, value in list(table.items() if isinstance(table, Mapping) else enumerate(table)):
        for pattern, of in places.items():
            if isinstance(value, str) and re.fullmatch(pattern, f"{way}{key}"):
                yield Reference(of, str(value), table, key, False)
        if isinstance(value, Mapping | list):
            yield from _within(value, places, f"{way}{key}/")
        if isinstance(key, str) and key not in ("water", "anneal"):
            keyed = (of for pattern, of in places.items() if way and re.fullmatch(pattern, way))
            yield from (Reference(of, key, table, key, True) for of in keyed)


def has_ledger(path: Path) -> bool:
    return path.parent.name == "jobs" and any(
        path.with_suffix(end).exists() for end in (".ledger", ".ledger-end")
    )


class References:
    def __init__(self, laboratory: Laboratory) -> None:
        self._laboratory, folder = laboratory, laboratory.folder
        self._named: list[tuple[Path, Of, Path]] = []
        files = [
            path
            for each in ("register", "stations", "jobs")
            for path in sorted(folder.glob(f"{each}/*.toml"))
        ]
        for path in (*files, laboratory.file):
            with suppress(InputError):  # one that cannot be read needs nothing
                found = ((each.of, self._file_of(each, path)) for each in self._in(path, read_toml(path)))
                self._named += [(path, of, target) for of, target in found if target and target != path]

    def _in(self, path: Path, document: Mapping[str, Any]) -> Iterator[Reference]:
        kind = "laboratory" if path == self._laboratory.file else path.parent.name
        return _within(document, _PLACES["cell jobs" if kind == "jobs" and is_of_cells(document) else kind])

    def _file_of(self, reference: Reference, source: Path) -> Path | None:
        folder, register = self._laboratory.folder, self._laboratory.register
        if reference.of == "station":
            return station_file(folder, reference.name)
        if reference.of == "file":
            path = (source.parent if source.parent.name == "stations" else folder) / reference.name
            with suppress(ValueError, OSError):
                return folder / path.resolve().relative_to(folder.resolve())
            return None
        return register.files.get(register.present(reference.name)) or register.damaged.get(reference.name)

    def naming(self, target: Path, cited: bool = False) -> list[Path]:
        """The files that need it; or else those whose calibrations cite it."""
        found = (
            path for path, of, named in self._named if named == target and (of == "cited entry") == cited
        )
        return list(dict.fromkeys(found))

    def named_by(self, source: Path) -> list[Path]:
        return list(
            dict.fromkeys(named for path, of, named in self._named if path == source and of != "cited entry")
        )

    def resting_on(self, target: Path) -> list[Path]:
        """Itself, what needs it, what needs that, and so on."""
        found = [target]
        for each in found:
            found += [path for path in self.naming(each) if path not in found]
        return found

    def renamed(self, target: Path, name: str) -> Iterator[tuple[Path, str]]:
        """Each file that names it, with that name in its place. A job that has a ledger stays as it was ordered."""
        for path in {*self.naming(target), *self.naming(target, cited=True)}:
            if has_ledger(path):
                continue
            document = tomlkit.parse(read_text(path))
            for each in (e for e in self._in(path, document) if self._file_of(e, path) == target):
                if each.is_the_key:
                    each.table[name] = each.table.pop(each.key)
                else:
                    each.table[each.key] = name
            yield path, tomlkit.dumps(document)
