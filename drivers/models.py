"""The table of supported models. Nothing here talks to an instrument."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

from drivers import asl_protocol
from drivers.asl import AslBridge
from drivers.clock import Clock
from drivers.dialect import override
from drivers.errors import SettingError
from drivers.fluke import FlukeFurnace
from drivers.fluke_protocol import FlukeDialect
from drivers.link import Link
from drivers.roles import Bridge, Furnace

M = TypeVar("M")


class BridgeModel(NamedTuple):
    baud: int
    make: Callable[[Link, Clock, float, Mapping[str, object]], Bridge]


class FurnaceModel(NamedTuple):
    baud: int
    make: Callable[[Link, Clock, Mapping[str, object]], Furnace]


def _asl(dialect: asl_protocol.AslDialect) -> BridgeModel:
    def make(link: Link, clock: Clock, max_current_mA: float, changes: Mapping[str, object]) -> Bridge:
        return AslBridge(link, clock, override(dialect, changes), max_current_mA)

    return BridgeModel(9600, make)  # these are GPIB instruments: the rate is for a serial adapter


def _fluke(highest_C: float) -> FurnaceModel:
    def make(link: Link, clock: Clock, changes: Mapping[str, object]) -> Furnace:
        return FlukeFurnace(link, override(FlukeDialect(), changes), highest_C)

    return FurnaceModel(2400, make)


BRIDGES: Mapping[str, BridgeModel] = {
    "F18": _asl(asl_protocol.F18),
    "F900": _asl(asl_protocol.F900),
}
FURNACES: Mapping[str, FurnaceModel] = {
    "9114": _fluke(highest_C=680.0),
    "9115": _fluke(highest_C=1000.0),
    "9116": _fluke(highest_C=1100.0),
}


def make_bridge(
    model: str, link: Link, clock: Clock, *, max_current_mA: float, dialect: Mapping[str, object]
) -> Bridge:
    return _look_up("bridge", model, BRIDGES).make(link, clock, max_current_mA, dialect)


def make_furnace(model: str, link: Link, clock: Clock, *, dialect: Mapping[str, object]) -> Furnace:
    return _look_up("furnace", model, FURNACES).make(link, clock, dialect)


def default_baud(model: str) -> int:
    """An unknown model is left for make_bridge or make_furnace to refuse, with the right choices."""
    models: dict[str, BridgeModel | FurnaceModel] = {**BRIDGES, **FURNACES}
    return next((entry.baud for name, entry in models.items() if name.lower() == model.lower()), 9600)


def _look_up(role: str, model: str, table: Mapping[str, M]) -> M:
    for name, entry in table.items():
        if name.lower() == model.lower():
            return entry
    raise SettingError(f"unknown {role} model {model!r}; choose from {', '.join(table)}")
