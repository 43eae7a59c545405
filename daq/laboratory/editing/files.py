"""Each kind of file that has a form: where it lies, what may be chosen in it, and how it is proved."""

import hashlib
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import tomlkit

from daq.laboratory.editing.document import Edit
from daq.laboratory.editing.form import Builder, Group, name_of
from daq.laboratory.folder import UPLOADS, Laboratory, file_name, write_whole
from daq.laboratory.jobs.cell_file import CellJob, is_of_cells
from daq.laboratory.jobs.file import Job
from daq.station.equipment import KINDS
from daq.station.examples import NOMINAL_OHM, examples_in
from daq.station.file import MANUAL, NITROGEN, Station, station_from
from daq.station.fitness import refuse_unfit
from daq.station.particulars import Particulars
from daq.station.register import Register
from daq.station.schemas import station_schema
from daq.station.wiring import unplugged_setup
from drivers import models
from drivers.described.description import built_in, built_in_names
from drivers.models.plugins import registered
from sequences.inputs.textfile import MAX_TOML_BYTES, check_confines, parse_toml, read_text
from sequences.inputs.validation import FieldError, Location, validate
from thermometry.errors import InputError
from thermometry.fixed_points import FIXED_POINTS

FOLDERS = {"station": "stations", "job": "jobs", "laboratory": ".", **dict.fromkeys(KINDS, "register")}
_MODELS: dict[str, Any] = {"job": Job, "laboratory": Particulars, **KINDS}
_USUAL_BENCH = ("bridge", "resistor", "furnace", "cell")
_FILES = ("assay", "slopes", "ca_file", "certificate_file", "key_file")
_VISA = [("@ivi", "the maker's library"), ("@py", "the built-in one, without GPIB")]
Choices = dict[str, list[tuple[str, str]]]


def _pairs(names: Any) -> list[tuple[str, str]]:
    return [(name, name) for name in names]


def _model_choices() -> Choices:
    described = {name: (built_in(name) or {})["role"] for name in ("1594A", *built_in_names())}
    tables = {
        "bridge": models.BRIDGES,
        "furnace": [*models.FURNACES, MANUAL, NITROGEN],
        "voltmeter": models.VOLTMETERS,
        "gauge": models.GAUGES,
        "room": models.ROOM_LOGGERS,
        "output": models.OUTPUTS,
        "scanner": (),
    }
    return {
        f"{role.replace('output', 'outputs')}.model": _pairs(
            [
                *known,
                *(name for name in described if described[name] == role),
                *(p.name for p in registered(role)),
            ]
        )
        for role, known in tables.items()
    }


def _choices(laboratory: Laboratory, kind: str) -> Choices:
    points = [point for point in FIXED_POINTS if kind != "station" or point.has_furnace]
    choices = {"metal": [(point.symbol, f"{point.name} ({point.symbol})") for point in points]}
    entries = laboratory.register.entries.values()

    def named(of: str, water: bool = False) -> list[tuple[str, str]]:
        return _pairs(e.name for e in entries if e.kind == of and (getattr(e, "metal", "") == "H2O") == water)

    if kind != "station":
        return (
            choices
            | {"check_thermometer": named("thermometer"), "resistor": named("resistor")}
            | ({"model": _model_choices()["bridge.model"]} if kind == "bridge" else {})
        )
    uploads = [(f"../{UPLOADS}/{each.name}", each.name) for each in laboratory.uploads()]
    choices |= {f"{table}.entry": named(table) for table in KINDS} | {"visa_library": _VISA}
    choices |= {"water.entry": named("cell", True), "other_thermometers.entry": named("thermometer")}
    return choices | _model_choices() | dict.fromkeys(("assay", "slopes"), uploads)


class Editor:
    """With no `name`, of a new station or entry, whose file is named after what is typed."""

    def __init__(self, laboratory: Laboratory, kind: str, name: str | None) -> None:
        self._laboratory, self.kind, self._folder = laboratory, kind, laboratory.folder / FOLDERS[kind]
        self.path = self._folder / f"{name}.toml" if name else None
        self._text = (
            read_text(self.path)
            if self.path
            else "format = 1\n" + (f'kind = "{kind}"\n' if kind in KINDS else "")
        )
        document = parse_toml(self._text, self.path)  # for its wording of what is wrong
        self.version = hashlib.sha256(self._text.encode()).hexdigest()[:16]
        self._model: Any = CellJob if kind == "job" and is_of_cells(document) else _MODELS.get(kind, Station)
        schema = station_schema() if kind == "station" else self._model.model_json_schema()
        self._builder = Builder(schema, _choices(laboratory, kind))
        self.form = self._builder.form(tomlkit.parse(self._text))
        self.examples = examples_in(self._text) if kind == "station" else {}
        for group in self.form.walk():
            usual = group.name in ({"station": _USUAL_BENCH, "resistor": ("calibrations.0",)}.get(kind, ()))
            group.offered = group.present or (usual and not name)
            for field in group.fields:
                field.text = "" if field.place in self.examples else field.text
                field.needed = field.needed and not (field.place == ("name",) and kind in KINDS and name)

    @property
    def unknown(self) -> list[str]:
        return [name_of(place) for group in self.form.walk() for place in group.unknown]

    def save(self, typed: Mapping[str, str]) -> Path:
        """Raises FieldError, and then writes nothing."""
        stale = InputError(f"{self.path} has been changed since this page was opened; open the page again")
        if typed.get("version", self.version) != self.version:
            raise stale
        edit = Edit(self._text, typed)
        for (
            place
        ) in self.examples:  # so that the same digits, typed on purpose, no longer look like the example
            edit.document[str(place[0])][str(place[1])].comment("as confirmed")
            if not typed.get(name_of(place), "").strip():
                del edit.document[str(place[0])][str(place[1])]
        edit.apply(self.form, edit.document)
        text = edit.text()
        if len(text.encode()) > MAX_TOML_BYTES:
            raise InputError(f"the file would be larger than the limit of {MAX_TOML_BYTES // 1024} KiB")
        path = self.path or self._folder / f"{file_name(typed.get('name', '').strip())}.toml"
        with self._laboratory.alone():
            if self.path and read_text(self.path) != self._text:
                raise stale
            faults = {self._in_form(place, edit): why for place, why in self._faults(text, path).items()}
            if faults := faults | self._unfit(typed, path) | edit.faults:
                raise FieldError("Nothing was saved. Mend what is marked.", faults)
            windows = bool(self.path and b"\r\n" in self.path.read_bytes())
            self._folder.mkdir(exist_ok=True)
            write_whole(path, text.replace("\n", "\r\n" if windows else "\n").encode())
        return path

    def _in_form(self, place: Location, edit: Edit) -> Location:
        table = next(place[:end] for end in range(len(place), -1, -1) if place[:end] in edit.moved)
        return (*edit.moved[table], *place[len(table) : len(table) + 1])

    def _unfit(self, typed: Mapping[str, str], path: Path) -> dict[Location, str]:
        """What a file may hold, but a form must not put there."""
        faults: dict[Location, str] = {}
        groups = (
            each for each in self.form.walk() if not each.optional or typed.get(each.name, each.present)
        )
        for field in (field for group in groups for field in group.fields):
            key, text = field.place[-1], typed.get(field.name, field.text).strip()
            table = name_of(field.place[:-1])
            if key == "r_tpw_ohm" and text.replace(",", ".") == NOMINAL_OHM:
                faults[field.place] = (
                    f"{text} is only the nominal value; give the certificate's, with all its digits"
                )
            elif key == "r_tpw_ohm" and not (text or typed.get(f"{table}.entry")) and field.name in typed:
                faults |= (
                    {field.place: "is missing"} if typed.get(f"{table}.type") in ("", "SPRT", None) else {}
                )
            elif text and text != field.text and field.choices and text not in dict(field.choices):
                faults[field.place] = "is none of the choices"
            elif text and text != field.text and key in _FILES:
                try:
                    check_confines(path.parent / text)
                except InputError:
                    faults[field.place] = "must name a file inside the laboratory's folder"
        name, entries = typed.get("name", "").strip(), Register(self._laboratory.folder).entries
        was = next((each.text for each in self.form.fields if each.name == "name"), "") or path.stem
        taken = self.kind in KINDS and name in entries and (not self.path or name != was)
        if not self.path and not name:
            faults["name",] = "is missing"
        elif taken or (
            not self.path and any(each.name.lower() == path.name.lower() for each in path.parent.glob("*"))
        ):
            faults["name",] = "is taken already; choose another"
        return faults

    def _faults(self, text: str, path: Path) -> dict[Location, str]:
        document = parse_toml(text, path)
        for group in self._builder.form(document).walk():  # these stay in the file, and are not judged here
            for *way, key in group.unknown:
                table: Any = document
                for step in way:
                    table = table[step]
                del table[key]
        try:
            if self.kind == "station":
                station = station_from(document, path, self._laboratory.register)
                unplugged_setup(station, datetime.now(UTC).date())
            else:
                entry = {"name": path.stem} | document | {"kind": self.kind}
                model = validate(self._model, entry if self.kind in KINDS else document, path)
                if self.kind in KINDS:
                    refuse_unfit(model, self._laboratory.register.issued(model), path, alone=True)
        except FieldError as error:
            return {self._nearer(place, why): why for place, why in error.causes.items()}
        except InputError as error:
            why = re.sub(r"^(station .*?|.*?\.toml): ", "", str(error), count=1)
            table = re.match(r"[\w.]*", why)
            found = next((each for each in self.form.walk() if table and each.name == table[0]), self.form)
            why = why.removeprefix(found.name).lstrip(":, ")
            return {self._nearer(found.place, why): why}
        return {}

    def _nearer(self, place: Location, why: str) -> Location:
        """A fault of a whole table goes beside the first field that it names."""
        with suppress(StopIteration):
            group: Group = next(each for each in self.form.walk() if each.place == place)
            keys = {str(each.place[-1]) for each in group.fields} - set("abcd")
            keys_by_word = {key.partition("_")[0]: key for key in keys if "_" in key[2:]} | {
                key: key for key in keys
            }
            return (
                *place,
                next(keys_by_word[word] for word in re.findall(r"\w+", why) if word in keys_by_word),
            )
        return place
