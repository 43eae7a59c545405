"""The equipment of a session: what it recorded of its station, with whatever the register has corrected since."""

import math
from collections.abc import Iterator
from datetime import date
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from daq.results.model.measurements import Measurement
from daq.session.recording import Recording
from daq.station.equipment import KINDS, CellEntry, Entry, OwnTerm
from daq.station.file import station_file
from daq.station.particulars import FILE, Particulars, load_particulars
from daq.station.register import Register
from drivers.strict import Strict
from sequences.equipment import MAIN, SECOND, WATER, Cell, Resistor, Thermometer
from sequences.inputs.textfile import read_toml
from sequences.inputs.validation import validate
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point
from thermometry.uncertainty import key_of

Table = dict[str, Any]


class Recorded(NamedTuple):
    """As plain data, for an index to keep."""

    day: str
    station_file: str
    station: Table

    @classmethod
    def of(cls, recording: Recording) -> "Recorded":
        unused: dict[str, Any] = {"furnace": True, "scanner": True, "limits": True, "bridge": {"description"}}
        station = recording.station.model_dump(mode="json", exclude=unused, exclude_defaults=True)
        return cls(recording.utc(0).date().isoformat(), recording.start.station_file or "", station)


class _Terms(Strict):
    uncertainty: list[OwnTerm]


class Knowledge:
    """What a laboratory knows today. Outside one, nothing is known but what each session recorded."""

    def __init__(self, register: Register | None = None) -> None:
        self.register = register

    @classmethod
    def around(cls, session: Path, recorded: Recorded) -> "Knowledge":
        """The laboratory that holds the session, or else the one whose station made it."""
        for file, place in ((session.absolute(), "sessions"), (Path(recorded.station_file), "stations")):
            if file.parent.name == place and (file.parent.parent / "register").is_dir():
                return cls(Register(file.parent.parent))
        return cls()

    @cached_property
    def particulars(self) -> Particulars:
        if self.register and (self.register.laboratory / FILE).exists():
            return load_particulars(self.register.laboratory)
        return Particulars()

    def _station(self, name: str) -> tuple[Table, Path | None]:
        path = station_file(self.register.laboratory, name) if self.register else None
        return (read_toml(path), path) if path else ({}, None)

    def terms_of(self, station: str) -> list[OwnTerm]:
        document, path = self._station(station)
        return validate(_Terms, {"uncertainty": document.get("uncertainty", [])}, path).uncertainty

    def water_terms_of(self, station: str) -> list[OwnTerm]:
        """Those that go with its water cell, wherever that is used."""
        points = ("H2O",) if self._station(station)[0].get("cell") else ("H2O", None)
        return [t.model_copy(update={"point": "H2O"}) for t in self.terms_of(station) if t.point in points]


class Item(NamedTuple):
    """One of the register's, in one session."""

    name: str
    then: Entry | None  # an earlier version did not record it
    now: Entry | None
    is_another: bool  # today's entry of that name is of another item

    @property
    def entry(self) -> Entry | None:
        return self.then if self.is_another else self.now or self.then


class Equipment:
    def __init__(self, recorded: Recorded, knowledge: Knowledge) -> None:
        self.knowledge, self.day = knowledge, date.fromisoformat(recorded.day)
        self._station, self._station_name = recorded.station, PureWindowsPath(recorded.station_file).stem
        self.conditions: str = self._station.get("conditions", "")
        self._recorded, self._views = recorded, dict[str, Equipment]()

    def _thermometers(self) -> dict[str, Table]:
        tables = [self._station["thermometer"], *self._station.get("other_thermometers", ())]
        return {each.get("name", "SPRT"): each for each in reversed(tables)}

    def serving(self, thermometer: str) -> "Equipment":
        """As one thermometer had it: with its own standard resistor, if it has one, and with no other."""
        tables = self._thermometers()
        if not any("resistor" in each for each in tables.values()):
            return self
        if thermometer not in self._views:
            resistor = tables[thermometer].get("resistor") or self._station.get("resistor", {})
            named = self._station.get("entries", [])
            entries = [e for e in named if e["kind"] != "resistor" or e["name"] == resistor.get("name")]
            first, *others = (
                {k: v for k, v in e.items() if k != "resistor"} for e in reversed(tables.values())
            )
            station = {
                "resistor": resistor,
                "entries": entries,
                "thermometer": first,
                "other_thermometers": others,
            }
            self._views[thermometer] = Equipment(
                self._recorded._replace(station=self._station | station), self.knowledge
            )
        return self._views[thermometer]

    @property
    def mantle_days(self) -> int | None:
        made = self._station.get("water", {}).get("mantle_made")
        return (self.day - date.fromisoformat(made)).days if made else None

    @cached_property
    def _tables(self) -> dict[str, Table]:
        station = self._station
        found = {MAIN: station.get("cell"), SECOND: station.get("second", {}).get("cell")}
        found[WATER] = station.get("water") and station["water"] | {"metal": "H2O"}
        return {place: table for place, table in found.items() if table}

    def _item(self, kind: str, name: str, held: Table) -> Item:
        register, metals = self.knowledge.register, {t.get("name"): t["metal"] for t in self._tables.values()}
        then = KINDS[kind].model_validate(held) if held else None
        if not (register and (now := register.find(name))):
            return Item(name, then, None, False)
        is_another = now.kind != kind or (isinstance(now, CellEntry) and now.metal != metals.get(name))
        if isinstance(now, CellEntry) and now.check_thermometer:  # by the name that it had in this session
            check = register.present(now.check_thermometer)
            own = next((each for each in self._thermometers() if register.present(each) == check), check)
            now = now.model_copy(update={"check_thermometer": own})
        return Item(name, then, now, is_another or bool(then and then.serial not in ("", now.serial)))

    @cached_property
    def items(self) -> dict[tuple[str, str], Item]:
        """By kind and name."""
        named = self._station.get("entries", [])
        return {(e["kind"], e["name"]): self._item(e["kind"], e["name"], e.get("held", {})) for e in named}

    def item(self, kind: str, name: str | None = None) -> Item | None:
        return next((e for (of, _), e in self.items.items() if of == kind and name in (None, e.name)), None)

    def entry(self, kind: str, name: str | None = None) -> Any:
        """Raises InputError if its file is damaged, since that file may hold a correction."""
        if not (item := self.item(kind, name)):
            return None
        if (register := self.knowledge.register) and item.name in register.problems:
            raise InputError(register.problems[item.name])
        return item.entry

    def _as_now(self, kind: str, name: str | None, table: Table) -> Table:
        if not (item := self.item(kind, name)) or not item.entry:
            return table
        given = item.then.station_keys(self.day) if item.then else {}
        known = {key: value for key, value in item.entry.station_keys(self.day).items() if value is not None}
        return {key: value for key, value in table.items() if given.get(key) is None} | known

    def cell(self, place: str) -> Cell:
        table = self._as_now("cell", (recorded := self._tables[place]).get("name", ""), recorded)
        if place == WATER and (item := self.item("cell", table.get("name", ""))) and item.entry:
            table = table | item.entry.model_dump(include={"u_depth_m", "u_heat_flux_mK"})
        return Cell(**{key: value for key, value in table.items() if key not in ("u_mK", "mantle_made")})

    @property
    def water_u_mK(self) -> float | None:
        water = self._station.get("water", {})
        return self._as_now("cell", water.get("name", ""), water).get("u_mK")

    @cached_property
    def resistor(self) -> Resistor | None:
        if not (table := self._station.get("resistor")):
            return None
        # How warm its bath was is a fact of that day, and no property of the resistor.
        bath = {key: table[key] for key in table.keys() & {"bath_C"}}
        known = self._as_now("resistor", None, table) | bath
        return validate(Resistor, known, f"the resistor of station {self._station['name']}")

    @cached_property
    def bridge(self) -> Table:
        return self._as_now("bridge", None, self._station.get("bridge", {}))

    def thermometer(self, name: str) -> Thermometer:
        table = self._as_now("thermometer", name, self._thermometers()[name])
        return Thermometer.model_validate({key: table[key] for key in table.keys() - {"resistor"}})

    def corrected(self, measured: Measurement) -> Measurement:
        """From the same ratios. A station that names no entry has nothing to be corrected by."""
        cell, resistor_ohm = self.cell(measured.place), measured.resistor_ohm
        if measured.resistor and (resistor := self.serving(measured.thermometer).resistor):
            resistor_ohm = resistor.ohm_on(self.day)
        scale = resistor_ohm / measured.resistor_ohm
        return measured._replace(
            r0_ohm=measured.r0_ohm * scale,
            effect_ohm=measured.effect_ohm * scale,
            resistor_ohm=resistor_ohm,
            depth_m=cell.depth_m,
            pressure_Pa=measured.pressure_Pa if measured.pressure_read else cell.pressure_Pa,
        )

    def untraced(self, reading: Measurement, compared: bool = False) -> Iterator[str]:
        """A certificate rests on calibrations that the register holds. A cell that is `compared` needs none."""
        for kind, title, name, key in (
            ("cell", f"{fixed_point(reading.point).name} cell", reading.cell, None if compared else "u_mK"),
            ("bridge", "bridge", reading.bridge, None),
            ("resistor", "standard resistor", reading.resistor, "u_ppm"),
        ):
            entry, item = self.entry(kind, name), self.item(kind, name)
            if not (entry and item and item.now):
                yield f"the {title}{f' {name}' if name else ''} is not in the register, or its station names no entry"
            elif key and getattr(entry.in_force(self.day), key, None) is None:
                when = f", of {self.day} or before" if not entry.in_force(self.day) else ""
                yield f"{title.capitalize()}: {name} needs a calibration with {key}{when}"

    def station_terms(self, place: str) -> Iterator[tuple[OwnTerm, str]]:
        """Each with its station's name. Today's file corrects a recorded term of the same name."""
        metal, own = self._tables[place]["metal"], self._station_name or self._station["name"]
        recorded = [OwnTerm.model_validate(each) for each in self._station.get("uncertainty", [])]
        today = [(term, own) for term in self.knowledge.terms_of(self._station_name)]
        if lender := self._station.get("water_station"):
            today += [(term, lender) for term in self.knowledge.water_terms_of(lender)]
        only_water = set(self._tables) == {WATER}

        def applies(term: OwnTerm) -> bool:
            return term.point == metal if term.point else place != WATER or only_water

        today = [(term, station) for term, station in today if applies(term)]
        corrected = {key_of(term.name) for term, _ in today}
        yield from ((t, own) for t in recorded if applies(t) and key_of(t.name) not in corrected)
        yield from today

    def corrections(self, measured: Measurement) -> Iterator[str]:
        """In words, how `measured`, as it was recorded, has been corrected; and what was not."""
        now = self.corrected(measured)
        for what, unit, was, has in (
            (f"The depth in {measured.cell}", "m", measured.depth_m, now.depth_m),
            (f"The pressure in {measured.cell}", "Pa", measured.pressure_Pa, now.pressure_Pa),
            (f"The value of the resistor {measured.resistor}", "Ω", measured.resistor_ohm, now.resistor_ohm),
        ):
            if not math.isclose(was, has, rel_tol=1e-12):
                yield f"{what} was recorded as {was:.10g} {unit}. The register's {has:.10g} {unit} is used in its place."
        for kind, name in (("cell", measured.cell), ("resistor", measured.resistor), ("bridge", None)):
            if (item := self.item(kind, name)) and item.is_another:
                yield (
                    f"The register's entry {item.name} now has another serial number or kind than the {kind} "
                    "that was used, so the values that were recorded are kept."
                )
        own = self.serving(measured.thermometer)
        entry, used = own.entry("resistor"), own.resistor
        if entry and used and entry.bath_C not in (None, used.bath_C):
            yield f"The resistor's bath is taken at the recorded {used.bath_C:g} °C, not today's {entry.bath_C:g} °C."
