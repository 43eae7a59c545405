"""Each kind of file that has a form: where it lies, and how it is proved and saved."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import tomli_w
import tomlkit

from daq.laboratory.editing.asking import ask
from daq.laboratory.editing.choices import choices_in, given_by
from daq.laboratory.editing.consequences import of_an_edit
from daq.laboratory.editing.document import Edit
from daq.laboratory.editing.form import Builder, Group, name_of
from daq.laboratory.editing.proposals import proposal
from daq.laboratory.editing.references import References
from daq.laboratory.editing.renaming import Renaming
from daq.laboratory.folder import Laboratory, file_name, refuse_retired, write_all
from daq.laboratory.jobs.cell_file import CellJob, is_of_cells
from daq.laboratory.jobs.file import Job
from daq.station.equipment import KINDS
from daq.station.examples import NOMINAL_OHM, examples_in
from daq.station.file import Station, station_from
from daq.station.fitness import refuse_unfit
from daq.station.particulars import Particulars
from daq.station.schemas import station_schema
from daq.station.wiring import unplugged_setup
from daq.text import seal_of
from sequences.inputs.textfile import MAX_TOML_BYTES, check_confines, parse_toml, read_text, read_toml
from sequences.inputs.validation import FieldError, Location, validate
from thermometry.errors import InputError

FOLDERS = {"station": "stations", "job": "jobs", "laboratory": ".", **dict.fromkeys(KINDS, "register")}
_MODELS: dict[str, Any] = {"job": Job, "laboratory": Particulars, **KINDS}
_USUAL_BENCH = ("bridge", "resistor", "furnace", "cell")
_FILES = ("assay", "slopes", "ca_file", "certificate_file", "key_file")
_CHANNEL = "bridge", "channel"


def kind_of(path: Path) -> str | None:
    """Of the form that can show the file as it is; None if it has to be repaired as text."""
    with suppress(InputError):
        document = read_toml(path)
        if path.parent.name == "register":
            return kind if (kind := str(document.get("kind")).lower()) in KINDS else None
        return {"stations": "station", "jobs": "job"}.get(path.parent.name, "laboratory")
    return None


def refuse_stale(path: Path, version: str) -> None:
    if version != seal_of(read_text(path)):
        raise InputError(f"{path} has been changed since this page was opened; open the page again")


class Editor:
    """With no `name`, of a new station or entry, whose file is named after what is typed.

    A new station is filled in for its `purpose`, which is a cell or annealing.
    """

    def __init__(self, laboratory: Laboratory, kind: str, name: str | None, purpose: str = "") -> None:
        self._laboratory, self.kind, self._folder = laboratory, kind, laboratory.folder / FOLDERS[kind]
        self.path = self._folder / f"{name}.toml" if name else None
        if self.path:
            refuse_retired(self.path)
            self._text = read_text(self.path)
        elif purpose:
            self._text = tomli_w.dumps(proposal(laboratory, purpose))
        else:
            self._text = "format = 1\n" + (f'kind = "{kind}"\n' if kind in KINDS else "")
        document = parse_toml(self._text, self.path)  # for its wording of what is wrong
        if self.path and kind_of(self.path) != kind:
            raise InputError(f"{self.path} is no {kind}, and this form would overwrite it")
        self.version = seal_of(self._text)
        self._model: Any = CellJob if kind == "job" and is_of_cells(document) else _MODELS.get(kind, Station)
        schema = station_schema() if kind == "station" else self._model.model_json_schema()
        self._builder = Builder(schema, choices_in(laboratory, kind))
        self.form = self._builder.form(tomlkit.parse(self._text))
        self.examples = examples_in(self._text) if kind == "station" else {}
        if purpose and _CHANNEL[1] in document["bridge"]:
            self.examples[_CHANNEL] = "give the channel of this bench's own thermometer"
        self.given = {each.name: given_by(each) for each in laboratory.in_use()} if kind == "station" else {}
        for group in self.form.walk():
            usual = group.name in ({"station": _USUAL_BENCH, "resistor": ("calibrations.0",)}.get(kind, ()))
            group.offered = group.present or (usual and not (name or purpose))
            for field in group.fields:
                field.text = "" if field.place in self.examples else field.text
                field.needed = field.needed and not (field.place == ("name",) and kind in KINDS and name)

    @property
    def unknown(self) -> list[str]:
        return [name_of(place) for group in self.form.walk() for place in group.unknown]

    def faults_now(self) -> dict[Location, str]:
        """Those of the file as it is, for the form to open with."""
        return self._faults(self._text, self.path) | self.examples if self.path else self.examples

    def _without_what_entries_give(self, typed: Mapping[str, str]) -> dict[str, str]:
        """A table that is given another entry loses the values that were typed for the earlier item."""
        changed = (
            (group, self.given.get(typed.get(field.name, ""), {}))
            for group in self.form.walk()
            for field in group.fields
            if field.place[-1] == "entry" and typed.get(field.name, field.text) != field.text
        )
        return {
            **typed,
            **{e.name: "" for group, given in changed for e in group.fields if e.place[-1] in given},
        }

    def _edited(self, typed: Mapping[str, str]) -> Edit:
        edit = Edit(self._text, typed)
        for place in self.examples:
            table, key = edit.document[str(place[0])], str(place[1])
            table[key].comment("as confirmed")  # so the same digits, typed on purpose, are no example
            if not typed.get(name_of(place), "").strip():
                del table[key]
                if place == _CHANNEL:
                    edit.faults[place] = "is missing"
        edit.apply(self.form, edit.document)
        return edit

    def save(self, typed: Mapping[str, str]) -> Path:
        """Raises FieldError or Question, and then writes nothing."""
        typed, laboratory = self._without_what_entries_give(typed), self._laboratory
        path = self.path or self._folder / f"{file_name(typed.get('name', '').strip())}.toml"
        with laboratory.alone():
            if self.path:
                refuse_stale(self.path, typed.get("version", self.version))
            edit, references = self._edited(typed), References(laboratory)
            renaming = Renaming(laboratory, references, path, edit.document, is_new=not self.path)
            if len((text := edit.text()).encode()) > MAX_TOML_BYTES:
                raise InputError(f"the file would be larger than the limit of {MAX_TOML_BYTES // 1024} KiB")
            faults = {self._in_form(place, edit): why for place, why in self._faults(text, path).items()}
            if faults := faults | self._unfit(typed, path) | renaming.faults() | edit.faults:
                raise FieldError("Nothing was saved. Mend what is marked.", faults)
            if self.path:
                ask(typed, lambda: of_an_edit(laboratory, path, text, references), "Save it all the same")
            self._folder.mkdir(exist_ok=True)
            write_all({path: text})
            return renaming.follow()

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
            if key == "r_tpw_ohm" and text.replace(",", ".") == NOMINAL_OHM != field.text:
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
