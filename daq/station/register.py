"""A laboratory's register: one file for each thermometer, cell, resistor and bridge."""

import json
import re
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from daq.station.equipment import KINDS, Calibrated, CellCalibration, E, Entry, ThermometerCalibration
from daq.station.fitness import refuse_unfit
from drivers.strict import suggestion
from sequences.inputs.textfile import read_toml
from sequences.inputs.validation import check_format, validate
from thermometry.errors import InputError

FORMAT = 1
ISSUED = "certificate.json"  # in the folder of each certificate that the laboratory has issued
ROLL = "issued.txt"  # beside those folders
_CERTIFIED: dict[str, type[Calibrated]] = {"thermometer": ThermometerCalibration, "cell": CellCalibration}


def names_in(path: Path) -> list[str]:
    """Of an entry or a station, the present one first, and as far as a damaged file shows them."""
    with suppress(InputError, TypeError):
        document = read_toml(path)
        return [str(each) for each in (document.get("name") or path.stem, *document.get("former_names", ()))]
    return [path.stem]


class Register:
    """An entry that cannot be read spoils only what needs it."""

    def __init__(self, laboratory: Path) -> None:
        self.laboratory, self.folder = laboratory, laboratory / "register"
        self.entries: dict[str, Entry] = {}
        self.files: dict[str, Path] = {}  # of those entries
        self.problems: dict[str, str] = {}  # by each name that the entry would have had
        self.damaged: dict[str, Path] = {}  # and likewise
        self._present: dict[str, str] = {}
        for path in sorted(self.folder.glob("*.toml")):
            try:
                self._add(self._read(path), path)
            except InputError as error:
                for name in names_in(path):
                    self.problems[name], self.damaged[name] = str(error), path

    def _add(self, entry: Entry, path: Path) -> None:
        for name in (each for each in entry.names if each in self._present):
            was = "is" if self._present[name] == name else "was once"
            raise InputError(f"{path}: another file of the register {was} named {name!r} too")
        self.entries[entry.name], self.files[entry.name] = entry, path
        self._present |= dict.fromkeys(entry.names, entry.name)

    def present(self, name: str) -> str:
        """What is now the name of the item that a record calls so."""
        return self._present.get(name, name)

    def find(self, name: str) -> Entry | None:
        """Asked for by a former name, it answers to that, so that it matches the records that use it."""
        entry = self.entries.get(self.present(name))
        if entry and entry.name != name:
            others = [each for each in entry.names if each != name]
            return entry.model_copy(update={"name": name, "former_names": others})
        return entry

    def _read(self, path: Path) -> Entry:
        document = read_toml(path)
        check_format(document, FORMAT, path)
        if (kind := str(document.get("kind")).lower()) not in KINDS:
            raise InputError(f"{path}: kind: {suggestion(kind, KINDS)}")
        entry = validate(KINDS[kind], {"name": path.stem} | document | {"kind": kind}, path)
        issued = self.issued(entry)
        refuse_unfit(entry, issued, path)
        return entry.model_copy(update={"calibrations": [*issued, *entry.calibrations]})

    def issued(self, entry: Entry) -> list[Calibrated]:
        found = (each for name in entry.names for each in self._issued.get((entry.kind, name), ()))
        return sorted(found, key=lambda each: each.certificate, reverse=True)

    @cached_property
    def _issued(self) -> dict[tuple[str, str], list[Calibrated]]:
        """The laboratory's own certificates count as calibrations, unless they are replaced or withdrawn."""
        found: dict[tuple[str, str], list[Calibrated]] = {}
        void = set[str | None]()
        with suppress(OSError):
            roll = (self.laboratory / "certificates" / ROLL).read_text("ascii", "replace")
            void.update(re.findall(r'"what": "withdrawn", "number": "([\d-]+)".*\}$', roll, re.MULTILINE))
        for path in sorted(self.laboratory.glob(f"certificates/[0-9]*/{ISSUED}"), reverse=True):
            with suppress(OSError, ValueError, KeyError, TypeError):  # `lab check` names it
                record = json.loads(path.read_bytes())
                void.add(record["content"]["replaces"])
                if record["number"] not in void:
                    kind = record.get("kind", "thermometer")
                    calibration = _CERTIFIED[kind].model_validate(record["calibration"])
                    found.setdefault((kind, record["thermometer"]), []).append(calibration)
        return found

    def get(self, name: str, kind: type[E]) -> E:
        if name in self.problems:
            raise InputError(self.problems[name])
        if not isinstance(entry := self.find(name), kind):
            word = next(word for word, each in KINDS.items() if each is kind)
            known = [each.name for each in self.entries.values() if isinstance(each, kind)]
            raise InputError(f"{self.folder}: has no {word} {name!r}; {suggestion(name, known)}")
        return entry
