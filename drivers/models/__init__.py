"""The table of supported models, to which a new instrument adds a line."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

from drivers.asl import protocol as asl_protocol
from drivers.asl.driver import AslBridge
from drivers.auxiliary.gauge import DruckGauge
from drivers.auxiliary.gauge_protocol import DruckDialect
from drivers.auxiliary.outputs import CoilOutput, LineOutput
from drivers.auxiliary.room import Fluke1620A, VaisalaPtu300
from drivers.auxiliary.voltmeter import ScpiVoltmeter
from drivers.auxiliary.voltmeter_protocol import ScpiDialect
from drivers.dialect import override
from drivers.errors import SettingError
from drivers.eurotherm import protocol as eurotherm_protocol
from drivers.eurotherm.driver import EurothermFurnace
from drivers.fluke.driver import FlukeFurnace
from drivers.fluke.protocol import LOWEST_SETPOINT_C, FlukeDialect
from drivers.isotech.driver import MicroK, MilliK
from drivers.isotech.protocol import MicroKDialect, MilliKDialect
from drivers.link import Link
from drivers.models import plugins
from drivers.protocols.modbus import Framing, ModbusClient
from drivers.roles import Bridge, BridgeInputs, Furnace, FurnaceOptions, Gauge, Output, RoomLogger
from drivers.transports.clock import Clock
from drivers.transports.line import SerialLine

M = TypeVar("M")


class BridgeModel(NamedTuple):
    baud: int
    make: Callable[[Link, Clock, float, Mapping[str, object], BridgeInputs], Bridge]  # float: max_current_mA
    has_channels: bool = False


class FurnaceModel(NamedTuple):
    baud: int
    make: Callable[[Link, Clock, Mapping[str, object], FurnaceOptions], Furnace]


class VoltmeterModel(NamedTuple):
    baud: int
    make: Callable[[Link, Clock, Mapping[str, object]], Bridge]


class GaugeModel(NamedTuple):
    baud: int
    make: Callable[[Link, Clock, Mapping[str, object]], Gauge]


class RoomModel(NamedTuple):
    line: SerialLine
    make: Callable[[Link, Clock, int], RoomLogger]  # int: the channel


class OutputModel(NamedTuple):
    baud: int
    make: Callable[[Link, int, int, bool], Output]  # link, unit, coil, inverted


_Model = BridgeModel | FurnaceModel | VoltmeterModel | GaugeModel | OutputModel
_KINDS: Mapping[str, type[_Model]] = {
    "bridge": BridgeModel,
    "furnace": FurnaceModel,
    "voltmeter": VoltmeterModel,
    "gauge": GaugeModel,
    "output": OutputModel,
}


def _asl(dialect: asl_protocol.AslDialect) -> BridgeModel:
    def make(
        link: Link, clock: Clock, max_current_mA: float, changes: Mapping[str, object], _: BridgeInputs
    ) -> Bridge:
        return AslBridge(link, clock, override(dialect, changes), max_current_mA)

    return BridgeModel(9600, make)  # these are GPIB instruments: the rate is for a serial adapter


def _fluke(
    dialect: FlukeDialect,
    *,
    highest_C: float,
    lowest_C: float = LOWEST_SETPOINT_C,
    working_from_C: float | None = None,
    warm_up: tuple[float, float] | None = None,
) -> FurnaceModel:
    def make(link: Link, clock: Clock, changes: Mapping[str, object], options: FurnaceOptions) -> Furnace:
        if options._replace(max_C=None) != FurnaceOptions():
            raise SettingError("protocol, unit and zones are for Eurotherm controllers")
        range_C = lowest_C, min(highest_C, options.max_C or highest_C)
        return FlukeFurnace(link, override(dialect, changes), range_C, working_from_C, warm_up)

    return FurnaceModel(2400, make)


def _eurotherm(dialect: eurotherm_protocol.EurothermDialect) -> FurnaceModel:
    def make(link: Link, clock: Clock, changes: Mapping[str, object], options: FurnaceOptions) -> Furnace:
        return EurothermFurnace(link, override(dialect, changes), options)

    return FurnaceModel(9600, make)


def _microk(
    link: Link, clock: Clock, most_mA: float, changes: Mapping[str, object], inputs: BridgeInputs
) -> Bridge:
    return MicroK(link, override(MicroKDialect(), changes), most_mA, inputs)


def _millik(
    link: Link, clock: Clock, most_mA: float, changes: Mapping[str, object], inputs: BridgeInputs
) -> Bridge:
    return MilliK(link, override(MilliKDialect(), changes), most_mA, inputs)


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
    "microK": BridgeModel(9600, _microk, has_channels=True),
    "milliK": BridgeModel(9600, _millik, has_channels=True),
}
FURNACES: Mapping[str, FurnaceModel] = {
    "9114": _fluke(FlukeDialect(), highest_C=680.0),
    "9115": _fluke(FlukeDialect(), highest_C=1000.0, working_from_C=500.0),
    # Its guide asks for at least 2.5 h from 25 to 550 °C.
    "9116": _fluke(FlukeDialect(), highest_C=1100.0, warm_up=(550.0, 3.5)),
    "7108": _fluke(FlukeDialect(setpoint_decimals=3, has_program=False), lowest_C=-5.0, highest_C=110.0),
    "7341": _fluke(FlukeDialect(has_program=False), lowest_C=-45.0, highest_C=150.0),
    "eurotherm-2000": _eurotherm(eurotherm_protocol.SERIES_2000),
    "eurotherm-3200": _eurotherm(eurotherm_protocol.SERIES_3200),
    "eurotherm-3500": _eurotherm(eurotherm_protocol.SERIES_3500),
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
ROOM_LOGGERS: Mapping[str, RoomModel] = {
    "PTU300": RoomModel(SerialLine(4800, 7, "even"), VaisalaPtu300),
    "1620A": RoomModel(SerialLine(9600), Fluke1620A),
}
OUTPUTS: Mapping[str, OutputModel] = {
    "rts": _line("RTS"),
    "dtr": _line("DTR"),
    "modbus-tcp": _coil("tcp"),
    "modbus-rtu": _coil("rtu"),
}


def bridge_model(model: str) -> BridgeModel:
    return _look_up("bridge", model, BRIDGES, BridgeModel)


def make_bridge(
    model: str,
    link: Link,
    clock: Clock,
    *,
    max_current_mA: float,
    dialect: Mapping[str, object],
    inputs: BridgeInputs | None = None,
) -> Bridge:
    return bridge_model(model).make(link, clock, max_current_mA, dialect, inputs or BridgeInputs())


def make_furnace(
    model: str,
    link: Link,
    clock: Clock,
    *,
    dialect: Mapping[str, object],
    options: FurnaceOptions | None = None,
) -> Furnace:
    entry = _look_up("furnace", model, FURNACES, FurnaceModel)
    return entry.make(link, clock, dialect, options or FurnaceOptions())


def make_voltmeter(model: str, link: Link, clock: Clock, *, dialect: Mapping[str, object]) -> Bridge:
    return _look_up("voltmeter", model, VOLTMETERS, VoltmeterModel).make(link, clock, dialect)


def make_gauge(model: str, link: Link, clock: Clock, *, dialect: Mapping[str, object]) -> Gauge:
    return _look_up("gauge", model, GAUGES, GaugeModel).make(link, clock, dialect)


def room_model(model: str) -> RoomModel:
    return _look_up("room", model, ROOM_LOGGERS, RoomModel)


def make_output(model: str, link: Link, *, unit: int = 1, coil: int = 0, inverted: bool = False) -> Output:
    """`unit` and `coil` matter to Modbus only. An inverted output is on when its line or coil is low."""
    return _look_up("output", model, OUTPUTS, OutputModel).make(link, unit, coil, inverted)


def default_baud(model: str) -> int:
    """An unknown model is left for its role's make function to refuse, with the right choices."""
    models: dict[str, _Model] = {**BRIDGES, **FURNACES, **VOLTMETERS, **GAUGES, **OUTPUTS}
    entry = _built_in(model, models)
    for role, kind in _KINDS.items():
        entry = entry or plugins.load(role, model, kind)
    return entry.baud if entry else 9600


def _built_in(model: str, table: Mapping[str, M]) -> M | None:
    return next((entry for name, entry in table.items() if name.lower() == model.lower()), None)


def _look_up(role: str, model: str, table: Mapping[str, M], kind: type[M]) -> M:
    if entry := _built_in(model, table) or plugins.load(role, model, kind):
        return entry
    described = (
        ["1594A", "1595A", "1529", "1586A", "F700", "a description's .toml file"] if role == "bridge" else []
    )
    choices = [*table, *described, *(point.name for point in plugins.registered(role))]
    raise SettingError(f"unknown {role} model {model!r}; choose from {', '.join(choices)}")
