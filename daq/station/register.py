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


class Register:
    """An entry that cannot be read spoils only what needs it."""

    def __init__(self, laboratory: Path) -> None:
        self.laboratory, self.folder = laboratory, laboratory / "register"
        self.entries: dict[str, Entry] = {}
        self.files: dict[str, Path] = {}  # of those entries
        self.problems: dict[str, str] = {}  # by the name that the entry would have had
        for path in sorted(self.folder.glob("*.toml")):
            try:
                entry = self._read(path)
            except InputError as error:
                self.problems[path.stem] = str(error)
            else:
                self.files.setdefault(entry.name, path)
                if self.entries.setdefault(entry.name, entry) is not entry:
                    self.problems[entry.name] = (
                        f"{path}: another file of the register is named {entry.name!r} too"
                    )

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
        return self._issued.get((entry.kind, entry.name), [])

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
        if not isinstance(entry := self.entries.get(name), kind):
            word = next(word for word, each in KINDS.items() if each is kind)
            known = [each.name for each in self.entries.values() if isinstance(each, kind)]
            raise InputError(f"{self.folder}: has no {word} {name!r}; {suggestion(name, known)}")
        return entry
