"""The table of supported models. Nothing here talks to an instrument."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

from drivers import asl_protocol
from drivers.asl import AslBridge
from drivers.clock import Clock
from drivers.dialect import override
from drivers.druck import DruckGauge
from drivers.druck_protocol import DruckDialect
from drivers.errors import SettingError
from drivers.fluke import FlukeFurnace
from drivers.fluke_protocol import LOWEST_SETPOINT_C, FlukeDialect
from drivers.link import Link
from drivers.modbus import Framing, ModbusClient
from drivers.outputs import CoilOutput, LineOutput
from drivers.roles import Bridge, Furnace, Gauge, Output
from drivers.scpi import ScpiVoltmeter
from drivers.scpi_protocol import ScpiDialect

M = TypeVar("M")


class BridgeModel(NamedTuple):
    baud: int
    make: Callable[[Link, Clock, float, Mapping[str, object]], Bridge]


class FurnaceModel(NamedTuple):
    baud: int
    make: Callable[[Link, Clock, Mapping[str, object]], Furnace]


class VoltmeterModel(NamedTuple):
    baud: int
    make: Callable[[Link, Clock, Mapping[str, object]], Bridge]


class GaugeModel(NamedTuple):
    baud: int
    make: Callable[[Link, Clock, Mapping[str, object]], Gauge]


class OutputModel(NamedTuple):
    baud: int
    make: Callable[[Link, int, int, bool], Output]  # link, unit, coil, inverted


def _asl(dialect: asl_protocol.AslDialect) -> BridgeModel:
    def make(link: Link, clock: Clock, max_current_mA: float, changes: Mapping[str, object]) -> Bridge:
        return AslBridge(link, clock, override(dialect, changes), max_current_mA)

    return BridgeModel(9600, make)  # these are GPIB instruments: the rate is for a serial adapter


def _fluke(
    dialect: FlukeDialect,
    *,
    highest_C: float,
    lowest_C: float = LOWEST_SETPOINT_C,
    working_from_C: float | None = None,
) -> FurnaceModel:
    def make(link: Link, clock: Clock, changes: Mapping[str, object]) -> Furnace:
        return FlukeFurnace(link, override(dialect, changes), (lowest_C, highest_C), working_from_C)

    return FurnaceModel(2400, make)


def _scpi(dialect: ScpiDialect) -> VoltmeterModel:
    return VoltmeterModel(9600, lambda link, clock, changes: ScpiVoltmeter(link, override(dialect, changes)))


def _druck(dialect: DruckDialect) -> GaugeModel:
    return GaugeModel(9600, lambda link, clock, changes: DruckGauge(link, override(dialect, changes)))


def _line(name: str) -> OutputModel:
    return OutputModel(9600, lambda link, unit, coil, inverted: LineOutput(link, name, inverted))


def _coil(framing: Framing) -> OutputModel:
    def make(link: Link, unit: int, coil: int, inverted: bool) -> Output:
        return CoilOutput(link, ModbusClient(link, framing, unit), coil, inverted)

    return OutputModel(9600, make)


BRIDGES: Mapping[str, BridgeModel] = {
    "F18": _asl(asl_protocol.F18),
    "F900": _asl(asl_protocol.F900),
}
FURNACES: Mapping[str, FurnaceModel] = {
    "9114": _fluke(FlukeDialect(), highest_C=680.0),
    "9115": _fluke(FlukeDialect(), highest_C=1000.0, working_from_C=500.0),
    "9116": _fluke(FlukeDialect(), highest_C=1100.0),
    "7108": _fluke(FlukeDialect(setpoint_decimals=3, has_program=False), lowest_C=-5.0, highest_C=110.0),
}
VOLTMETERS: Mapping[str, VoltmeterModel] = {
    "34420A": _scpi(ScpiDialect(needs_remote=True)),
    "34401A": _scpi(ScpiDialect(needs_remote=True)),
    "2182": _scpi(ScpiDialect()),
    "2000": _scpi(ScpiDialect()),
}
GAUGES: Mapping[str, GaugeModel] = {
    "DPI104": _druck(DruckDialect()),
}
OUTPUTS: Mapping[str, OutputModel] = {
    "rts": _line("RTS"),
    "dtr": _line("DTR"),
    "modbus-tcp": _coil("tcp"),
    "modbus-rtu": _coil("rtu"),
}


def make_bridge(
    model: str, link: Link, clock: Clock, *, max_current_mA: float, dialect: Mapping[str, object]
) -> Bridge:
    return _look_up("bridge", model, BRIDGES).make(link, clock, max_current_mA, dialect)


def make_furnace(model: str, link: Link, clock: Clock, *, dialect: Mapping[str, object]) -> Furnace:
    return _look_up("furnace", model, FURNACES).make(link, clock, dialect)


def make_voltmeter(model: str, link: Link, clock: Clock, *, dialect: Mapping[str, object]) -> Bridge:
    return _look_up("voltmeter", model, VOLTMETERS).make(link, clock, dialect)


def make_gauge(model: str, link: Link, clock: Clock, *, dialect: Mapping[str, object]) -> Gauge:
    return _look_up("gauge", model, GAUGES).make(link, clock, dialect)


def make_output(model: str, link: Link, *, unit: int = 1, coil: int = 0, inverted: bool = False) -> Output:
    """`unit` and `coil` matter to Modbus only. An inverted output is on when its line or coil is low."""
    return _look_up("output", model, OUTPUTS).make(link, unit, coil, inverted)


def default_baud(model: str) -> int:
    """An unknown model is left for its role's make function to refuse, with the right choices."""
    models: dict[str, BridgeModel | FurnaceModel | VoltmeterModel | GaugeModel | OutputModel] = {
        **BRIDGES,
        **FURNACES,
        **VOLTMETERS,
        **GAUGES,
        **OUTPUTS,
    }
    return next((entry.baud for name, entry in models.items() if name.lower() == model.lower()), 9600)


def _look_up(role: str, model: str, table: Mapping[str, M]) -> M:
    for name, entry in table.items():
        if name.lower() == model.lower():
            return entry
    raise SettingError(f"unknown {role} model {model!r}; choose from {', '.join(table)}")
