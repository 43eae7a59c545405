"""The station file: one bench, its instruments and its limits."""

import math
from collections.abc import Callable, Iterator
from dataclasses import fields
from datetime import UTC, date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from daq.station.equipment import KINDS, FormerNames, OwnTerm, ThermometerEntry
from daq.station.fitness import unlikely
from daq.station.register import Register, names_in
from daq.station.remote import Alerts, Broker
from drivers.described.description import FORMAT as DESCRIPTION_FORMAT
from drivers.described.description import Description, built_in
from drivers.roles import BridgeSettings
from drivers.strict import Strict
from drivers.transports.line import DataBits, FlowControl, Parity, StopBits
from sequences.equipment import MAIN, SECOND, WATER, Cell, Limits, Resistor, Thermometer
from sequences.inputs.textfile import read_toml
from sequences.inputs.validation import FieldError, Location, check_format, validate
from sequences.steps import one_of
from thermometry.errors import InputError
from thermometry.water import AGED_DAYS

FORMAT = 1
MANUAL = "manual"  # a furnace that the operator sets by hand
NITROGEN = "nitrogen"  # a vessel of it, whose valve the operator sets


class Instrument(Strict):
    model: str
    address: str = Field(
        description="GPIB0::4::INSTR, COM3, /dev/ttyUSB0, usb:SERIAL, tcp://HOST:PORT, "
        "prologix://HOST:1234/4 or prologix:COM3/4"
    )
    baud: int | None = Field(None, gt=0, description="By default the model's factory setting.")
    data_bits: DataBits | None = Field(
        None, description="Of a serial port; by default the model's, mostly 8."
    )
    parity: Parity | None = Field(None, description="Most models have none.")
    stop_bits: StopBits | None = Field(None, description="By default 1.")
    flow_control: FlowControl | None = Field(None, description="Most models have none.")
    visa_library: str = Field("", description='A path, or "@py"; by default whichever is installed.')
    dialect: dict[str, Any] = Field({}, description="Overrides of what is assumed about the model.")
    replies: dict[str, str] = Field(
        {}, max_length=20, description="Regular expressions that mend lines of reply."
    )


class Describable(Instrument):
    description: Description | None = Field(
        None,
        description="Filled in from the model, if that is a described one or a .toml file beside this one.",
    )
    role: ClassVar[str]

    @model_validator(mode="before")
    @classmethod
    def _described(cls, given: Any) -> Any:
        """The description goes into the session with the station, so that a replay needs no other file."""
        if isinstance(given, dict) and not given.get("description") and isinstance(given.get("model"), str):
            return given | {"description": built_in(given["model"])}
        return given

    @model_validator(mode="after")
    def _fits_its_description(self) -> Self:
        if self.description and self.description.role != self.role:
            raise ValueError(f"{self.model} is a {self.description.role}, not a {self.role}")
        if self.description and self.dialect:
            raise ValueError("a described instrument has no dialect: change a copy of its description")
        return self


class ScannerEntry(Describable):
    role: ClassVar[str] = "scanner"
    resistor_channel: int | None = Field(
        None,
        ge=0,
        le=999,
        description="Of this bench's standard resistor, if the scanner switches those too.",
    )


class BridgeEntry(Describable):
    role: ClassVar[str] = "bridge"
    channel: int = Field(
        1, ge=0, le=999, description="Of the thermometer, on a bridge or scanner that has several."
    )
    shared: bool = Field(False, description="Whether runs on other benches may take turns at it meanwhile.")
    reference: int = Field(2, ge=1, le=205, description="microK: a channel, or 201 to 205 for its own.")
    range_ohm: float | None = Field(None, gt=0, description="By default one that suits the thermometers.")
    current_mA: float = Field(
        BridgeSettings.current_mA, gt=0, description="Self-heating is measured at this and at √2 times this."
    )
    bandwidth_Hz: float = Field(
        BridgeSettings.bandwidth_Hz,
        gt=0,
        description="Of the detector; a narrower one is quieter and slower.",
    )
    gain: int = BridgeSettings.gain
    source_ohm: int = Field(BridgeSettings.source_ohm, description="As on the bridge's panel.")
    carrier: Literal["low", "high"] = Field(
        BridgeSettings.carrier, description="The frequency of the measuring current."
    )
    quadrature_gain: int = BridgeSettings.quadrature_gain
    meter: Literal["balance", "quadrature", "residual"] = Field(
        BridgeSettings.meter, description="What the panel meter shows."
    )
    u_ratio: float | None = Field(None, ge=0, le=1e-3, description="From non-linearity and quadrature.")
    u_current_ratio: float | None = Field(None, ge=0, le=0.1, description="Relative, of the √2 step.")

    @property
    def reads_ohms(self) -> bool:
        reading = self.description and self.description.reading
        return reading.gives == "ohm" if reading else self.model.lower() == "millik"

    def settings(self) -> BridgeSettings:
        return BridgeSettings(**self.model_dump(include={field.name for field in fields(BridgeSettings)}))


class Zone(Strict):
    """A further controller of the same furnace, on the same line."""

    unit: int = Field(ge=0, le=255, description="The controller's address on the line.")
    offset_K: float = Field(0.0, ge=-5, le=5, description="From the main set-point.")


class FurnaceEntry(Instrument):
    address: str = Field("", description="COM3, /dev/ttyUSB0, usb:SERIAL or tcp://HOST:PORT; none if manual.")
    protocol: Literal["modbus-rtu", "modbus-tcp", "bisynch"] = Field(
        "modbus-rtu", description="Of a Eurotherm controller."
    )
    unit: int = Field(1, ge=0, le=255, description="The controller's address on its line.")
    zones: list[Zone] = Field([], max_length=2)
    shared: bool = Field(False, description="Whether other benches' controllers are on the same line.")
    max_C: float | None = Field(None, gt=0, le=2000, description="The furnace's rating.")
    min_C: float | None = Field(
        None, ge=-200, le=100, description="Of a bath that is set by hand; by default 20 °C."
    )
    fluid: Literal["water", "glycol", "ethanol", "acetone", "silicone oil"] | None = Field(
        None, description="Of a bath, which is then kept where that neither freezes nor burns."
    )

    @property
    def manual(self) -> bool:
        return self.model.lower() in (MANUAL, NITROGEN)

    @property
    def eurotherm(self) -> bool:
        return self.model.lower().startswith("eurotherm")

    @property
    def units(self) -> list[int]:
        return [self.unit, *(zone.unit for zone in self.zones)]

    @model_validator(mode="after")
    def _suits_its_model(self) -> Self:
        if not self.address and not self.manual:
            raise ValueError("address is missing; only a manual furnace has none")
        if self.max_C is None and (self.model.lower() == MANUAL or self.eurotherm):
            raise ValueError("give max_C, the furnace's rating")
        if self.shared and not self.eurotherm:
            raise ValueError("shared: only Eurotherm controllers share a line")
        if self.manual and self.zones:
            raise ValueError("a manual furnace has no zones")
        if len(set(self.units)) < len(self.units):
            raise ValueError("each zone needs a unit of its own")
        return self


class GaugeEntry(Instrument):
    absolute: bool = Field(description="Whether it reads from vacuum, and not from the room's pressure.")
    ambient_Pa: float | None = Field(None, ge=50_000, le=110_000, description="Added if it is not absolute.")

    @model_validator(mode="after")
    def _can_be_made_absolute(self) -> Self:
        if self.absolute == (self.ambient_Pa is not None):
            raise ValueError("give ambient_Pa if, and only if, the gauge is not absolute")
        return self


class RoomEntry(Instrument):
    channel: int = Field(1, ge=1, le=2, description="Of a logger that has two probes.")


class OutputEntry(Instrument):
    unit: int = Field(1, ge=0, le=255, description="The Modbus address of the relay box.")
    coil: int = Field(0, ge=0, le=65535, description="The number of its relay, from 0.")
    inverted: bool = Field(False, description="Whether the output is on when its line or coil is low.")


class Second(Strict):
    furnace: FurnaceEntry
    cell: Cell | None = Field(None, description="Left out, it is an annealing furnace.")


class WaterCell(Strict):
    name: str = ""
    depth_m: float = Field(gt=0, le=0.5, description="From the water's surface to the sensor's middle.")
    u_mK: float | None = Field(None, ge=0, le=100, description="Of the whole water-point measurement.")
    mantle_made: date | None = Field(None, description="When its ice mantle was grown.")


class Registered(Strict):
    """An entry of the laboratory's register that the station was made from."""

    kind: str
    name: str
    due: date | None = None
    held: dict[str, Any] = Field({}, description="What the entry said then.")


class Station(Strict):
    format: Literal[1] = 1
    name: str = Field(min_length=1, max_length=60, description="What you call this bench.")
    former_names: FormerNames = Field(None, exclude=True)
    cycle_s: float = Field(10.0, ge=0.5, le=30, description="How often the instruments are read.")
    simulator_port: int | None = Field(None, gt=0, lt=65536, description="Written by `simulate` alone.")
    bridge: BridgeEntry | None = None
    voltmeter: Instrument | None = None
    scanner: ScannerEntry | None = None
    resistor: Resistor | None = None
    thermometer: Thermometer
    other_thermometers: list[Thermometer] = Field([], max_length=20)
    furnace: FurnaceEntry | None = None
    cell: Cell | None = None
    second: Second | None = None
    water: WaterCell | None = None
    gauge: GaugeEntry | None = None
    room: RoomEntry | None = None
    outputs: dict[str, OutputEntry] = Field({}, max_length=8)
    limits: Limits = Limits()
    broker: Broker | None = Field(None, exclude=True)
    alerts: Alerts | None = Field(None, exclude=True)
    uncertainty: list[OwnTerm] = Field([], max_length=100)
    conditions: str = Field("", max_length=500, description="Of the room. A job fills in the laboratory's.")
    water_station: str = Field("", description="Filled in by a job: the station whose water cell it uses.")
    entries: list[Registered] = Field([], description="Filled in from the tables that say entry = NAME.")

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        one_of(self, "bridge", "voltmeter")
        if self.bridge and not self.resistor and not self.bridge.reads_ohms:
            raise ValueError("a bridge needs a [resistor] table")
        if any((each.type == "SPRT") != bool(self.bridge) for each in self.thermometers):
            raise ValueError("an SPRT is read by a [bridge], and a thermocouple by a [voltmeter]")
        if self.cell and not self.cell.point.has_furnace:
            raise ValueError("[cell] is the metal in the furnace; a water cell goes under [water]")
        for site, furnace in self.furnaces.items():
            is_cold = site in self.cells and self.cells[site].point.t90_C < 0
            if is_cold and not (furnace.fluid or furnace.model.lower() == NITROGEN):
                raise ValueError("furnace: give fluid, since a bath below 0 °C must not hold water")
        if self.bridge and self.bridge.reads_ohms and any(each.resistor for each in self.thermometers):
            raise ValueError(f"the {self.bridge.model} takes no standard resistor of a thermometer's own")
        for term in self.uncertainty:
            if term.point not in (None, *(cell.metal for cell in self.cells.values())):
                raise ValueError(
                    f"uncertainty: {term.name} is for {term.point}, but the station has no such cell"
                )
        return self

    @property
    def thermometers(self) -> list[Thermometer]:
        return [self.thermometer, *self.other_thermometers]

    @cached_property
    def cells(self) -> dict[str, Cell]:
        water = self.water and Cell(metal="H2O", name=self.water.name, depth_m=self.water.depth_m)
        found = {MAIN: self.cell, SECOND: self.second and self.second.cell, WATER: water}
        return {place: cell for place, cell in found.items() if cell}

    @property
    def furnaces(self) -> dict[str, FurnaceEntry]:
        """By site, the manual ones too."""
        found = {MAIN: self.furnace, SECOND: self.second and self.second.furnace}
        return {site: entry for site, entry in found.items() if entry}

    def check_currents(self) -> None:
        """The default limit yields to a thermometer's own current. One that the file states does not."""
        most_mA = self.limits.max_current_mA
        for each in self.thermometers if "max_current_mA" in self.limits.model_fields_set else ():
            if each.current_mA and math.sqrt(2) * each.current_mA > most_mA:
                raise InputError(
                    f"station {self.name}: limits, max_current_mA: is {most_mA:g} mA, and {each.name} "
                    f"needs √2 times its own {each.current_mA:g} mA"
                )

    def overdue(self, day: date) -> list[str]:
        return [
            f"the {each.kind} {each.name} has been due for calibration since {each.due}"
            for each in self.entries
            if each.due and each.due < day
        ] + [
            f"the water cell's mantle, of {made}, is under {AGED_DAYS} days old, and may read up to 1 mK low"
            for made in [self.water and self.water.mantle_made]
            if made and 0 <= (day - made).days < AGED_DAYS
        ]

    def uncalibrated(self) -> dict[str, str]:
        """By name, a warning for each thermometer of the register that has only its nominal value."""
        return {
            each.name: f"the thermometer {each.name} has no calibration in the register, so its temperatures "
            f"rest on a nominal {each.held['nominal_ohm']:g} Ω and may be several kelvin wrong"
            for each in self.entries
            if each.kind == "thermometer" and each.held and not each.held["calibrations"]
        }

    def instruments(self) -> dict[str, Instrument]:
        """By the name of each one's link."""
        found = {
            "bridge": self.bridge or self.voltmeter,
            "scanner": self.scanner,
            "furnace": self.furnace,
            "second": self.second and self.second.furnace,
            "gauge": self.gauge,
            "room": self.room,
            **{f"output:{name}": entry for name, entry in self.outputs.items()},
        }
        return {
            name: entry
            for name, entry in found.items()
            if entry and not (isinstance(entry, FurnaceEntry) and entry.manual)
        }


def _tables(document: dict[str, Any]) -> Iterator[tuple[str, Location, Any]]:
    """Those that may name an entry, each with the kind of that entry."""
    second, others = document.get("second"), document.get("other_thermometers")
    thermometers: dict[Location, Any] = {("thermometer",): document.get("thermometer")}
    thermometers |= {
        ("other_thermometers", at): e for at, e in enumerate(others if isinstance(others, list) else ())
    }
    yield from ((kind, (kind,), document.get(kind)) for kind in KINDS)
    yield "cell", ("water",), document.get("water")
    yield "cell", ("second", "cell"), isinstance(second, dict) and second.get("cell")
    yield from (("thermometer", place, table) for place, table in thermometers.items() if len(place) > 1)
    for place, table in thermometers.items():  # by now, its entry may have named a resistor
        yield "resistor", (*place, "resistor"), isinstance(table, dict) and table.get("resistor")


def _fill_in(
    document: dict[str, Any], path: Path, register: Register | None, day: date, called: Callable[[str], str]
) -> None:
    """Give each table that names an entry what the register knows of it."""
    faults: dict[Location, str] = {}
    messages = []
    for kind, place, table in _tables(document):
        if not (isinstance(table, dict) and "entry" in table):
            continue
        register = register or Register(path.absolute().parent.parent)
        try:
            entry = register.get(called(str(table.pop("entry"))), KINDS[kind])
        except InputError as error:
            raise FieldError(f"{path}: {error}", faults | {(*place, "entry"): str(error)}) from None
        for key, value in entry.station_keys(day).items():
            if value is not None and table.setdefault(key, value) != value:
                faults[*place, key] = f"the register has {value} for {entry.name}; give it there alone"
                messages.append(f"{path}: {kind}, {key}: {faults[*place, key]}")
        if isinstance(entry, ThermometerEntry) and entry.resistor:
            table.setdefault("resistor", {"entry": entry.resistor})
        used = {"kind": kind, "name": entry.name, "due": entry.due(day), "held": entry.as_on(day)}
        if used not in document.setdefault("entries", []):
            document["entries"].append(used)
    if faults:
        raise FieldError(messages[0], faults)


def station_file(laboratory: Path, name: str) -> Path | None:
    """Of the station that has that name, or once had it."""
    paths = {path.stem: path for path in sorted(laboratory.glob("stations/*.toml"))}
    renamed = (path for path in paths.values() if name and name in names_in(path)[1:])
    return paths.get(name) or next(renamed, None)


def load_station(path: str | Path) -> Station:
    return station_from(read_toml(Path(path)), Path(path))


def station_from(
    document: dict[str, Any],
    path: Path,
    register: Register | None = None,
    day: date | None = None,
    called: Callable[[str], str] = str,
) -> Station:
    """By default the register is that of the laboratory whose `stations` folder holds the file."""
    check_format(document, FORMAT, path)
    _fill_in(document, path, register, day or datetime.now(UTC).date(), called)
    second = document.get("second")
    for cell in (document.get("cell"), second.get("cell") if isinstance(second, dict) else None):
        # The session keeps the station, and may be analysed from any folder.
        for key in ("assay", "slopes"):
            if isinstance(cell, dict) and isinstance(cell.get(key), str) and cell[key]:
                cell[key] = str(Path(path).absolute().parent / cell[key])
    for entry in (document.get("bridge"), document.get("scanner")):
        if isinstance(entry, dict) and str(entry.get("model")).lower().endswith(".toml"):
            entry["description"] = load_description(Path(path).parent / entry["model"])
    station = validate(Station, document, path)
    if station.resistor and station.resistor.calibrated and (why := unlikely(station.resistor.calibrated)):
        raise FieldError(f"{path}: resistor, calibrated: {why}", {("resistor", "calibrated"): why})
    station.check_currents()
    return station


def load_description(path: Path) -> Description:
    document = read_toml(path)
    check_format(document, DESCRIPTION_FORMAT, path)
    return validate(Description, document, path)
