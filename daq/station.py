"""The station file: one bench, its instruments and its limits."""

from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from daq.remote import Alerts, Broker
from drivers.roles import BridgeSettings
from sequences.equipment import MAIN, SECOND, WATER, Cell, Limits, Resistor, Thermometer
from sequences.schema import Strict, check_format, validate
from sequences.steps import one_of
from sequences.textfile import read_toml

FORMAT = 1


class Instrument(Strict):
    model: str
    address: str = Field(description="GPIB0::4::INSTR, COM3, /dev/ttyUSB0, usb:SERIAL or tcp://HOST:PORT")
    baud: int | None = Field(None, gt=0, description="By default the model's factory setting.")
    visa_library: str = Field("", description='A path, or "@py"; by default whichever is installed.')
    dialect: dict[str, Any] = Field({}, description="Overrides of what is assumed about the model.")


class BridgeEntry(Instrument):
    current_mA: float = Field(BridgeSettings.current_mA, gt=0)
    bandwidth_Hz: float = Field(BridgeSettings.bandwidth_Hz, gt=0)
    gain: int = BridgeSettings.gain
    source_ohm: int = BridgeSettings.source_ohm
    carrier: Literal["low", "high"] = BridgeSettings.carrier
    quadrature_gain: int = BridgeSettings.quadrature_gain
    meter: Literal["balance", "quadrature", "residual"] = BridgeSettings.meter
    u_ratio: float | None = Field(None, ge=0, le=1e-3, description="From non-linearity and quadrature.")
    u_current_ratio: float | None = Field(None, ge=0, le=0.1, description="Relative, of the √2 step.")

    def settings(self) -> BridgeSettings:
        return BridgeSettings(**self.model_dump(include={field.name for field in fields(BridgeSettings)}))


class GaugeEntry(Instrument):
    absolute: bool
    ambient_Pa: float | None = Field(None, ge=50_000, le=110_000, description="Added if it is not absolute.")

    @model_validator(mode="after")
    def _can_be_made_absolute(self) -> Self:
        if self.absolute == (self.ambient_Pa is not None):
            raise ValueError("give ambient_Pa if, and only if, the gauge is not absolute")
        return self


class OutputEntry(Instrument):
    unit: int = Field(1, ge=0, le=255)
    coil: int = Field(0, ge=0, le=65535)
    inverted: bool = False


class Second(Strict):
    furnace: Instrument
    cell: Cell


class WaterCell(Strict):
    depth_m: float = Field(gt=0, le=0.5)
    u_mK: float | None = Field(None, ge=0, le=100, description="Of the whole water-point measurement.")


class OwnTerm(Strict):
    """A line that the laboratory adds to its uncertainty budget."""

    name: str = Field(min_length=1, max_length=100)
    u_mK: float | None = Field(None, ge=0, le=1e5, description="A standard uncertainty.")
    half_width_mK: float | None = Field(None, ge=0, le=1e5, description="Of a rectangular distribution.")

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if (self.u_mK is None) == (self.half_width_mK is None):
            raise ValueError("give either u_mK or half_width_mK")
        return self


class Station(Strict):
    format: Literal[1] = 1
    name: str = Field(min_length=1, max_length=60)
    cycle_s: float = Field(10.0, ge=0.5, le=30, description="How often the instruments are read.")
    simulator_port: int | None = Field(None, gt=0, lt=65536, description="Written by `simulate` alone.")
    bridge: BridgeEntry | None = None
    voltmeter: Instrument | None = None
    resistor: Resistor | None = None
    thermometer: Thermometer
    other_thermometers: list[Thermometer] = Field([], max_length=20)
    furnace: Instrument | None = None
    cell: Cell | None = None
    second: Second | None = None
    water: WaterCell | None = None
    gauge: GaugeEntry | None = None
    outputs: dict[str, OutputEntry] = Field({}, max_length=8)
    limits: Limits = Limits()
    broker: Broker | None = Field(None, exclude=True)
    alerts: Alerts | None = Field(None, exclude=True)
    uncertainty: list[OwnTerm] = Field([], max_length=100)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        one_of(self, "bridge", "voltmeter")
        if self.bridge and not self.resistor:
            raise ValueError("a bridge needs a [resistor] table")
        if any((each.type == "SPRT") != bool(self.bridge) for each in self.thermometers):
            raise ValueError("an SPRT is read by a [bridge], and a thermocouple by a [voltmeter]")
        if self.cell and self.cell.point.triple:
            raise ValueError("[cell] is the metal in the furnace; a water cell goes under [water]")
        return self

    @property
    def thermometers(self) -> list[Thermometer]:
        return [self.thermometer, *self.other_thermometers]

    @cached_property
    def cells(self) -> dict[str, Cell]:
        water = self.water and Cell(metal="H2O", depth_m=self.water.depth_m)
        found = {MAIN: self.cell, SECOND: self.second and self.second.cell, WATER: water}
        return {place: cell for place, cell in found.items() if cell}

    def instruments(self) -> dict[str, Instrument]:
        """By the name of each one's link."""
        found = {
            "bridge": self.bridge or self.voltmeter,
            "furnace": self.furnace,
            "second": self.second and self.second.furnace,
            "gauge": self.gauge,
            **{f"output:{name}": entry for name, entry in self.outputs.items()},
        }
        return {name: entry for name, entry in found.items() if entry}


def load_station(path: str | Path) -> Station:
    document = read_toml(Path(path))
    check_format(document, FORMAT, path)
    second = document.get("second")
    for cell in (document.get("cell"), second.get("cell") if isinstance(second, dict) else None):
        # The session keeps the station, and may be analysed from any folder.
        for key in ("assay", "slopes"):
            if isinstance(cell, dict) and isinstance(cell.get(key), str) and cell[key]:
                cell[key] = str(Path(path).absolute().parent / cell[key])
    return validate(Station, document, path)
