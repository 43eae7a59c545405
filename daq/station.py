"""The station file: one bench, its instruments and its limits."""

from dataclasses import fields
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from drivers.roles import BridgeSettings
from sequences.equipment import Cell, Limits, Resistor, Thermometer
from sequences.schema import Strict, check_format, validate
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

    def settings(self) -> BridgeSettings:
        return BridgeSettings(**self.model_dump(include={field.name for field in fields(BridgeSettings)}))


class Station(Strict):
    format: Literal[1] = 1
    name: str = Field(min_length=1, max_length=60)
    cycle_s: float = Field(10.0, ge=0.5, le=30, description="How often the instruments are read.")
    bridge: BridgeEntry
    resistor: Resistor
    thermometer: Thermometer
    furnace: Instrument
    cell: Cell
    limits: Limits = Limits()

    def instruments(self) -> dict[str, Instrument]:
        """By the name of each one's link."""
        return {"bridge": self.bridge, "furnace": self.furnace}


def load_station(path: str | Path) -> Station:
    document = read_toml(Path(path))
    check_format(document, FORMAT, path)
    return validate(Station, document, path)
