"""Which simulator answers on a furnace's port."""

from collections.abc import Callable

from simulators.instruments.eurotherm.bisynch import Bisynch
from simulators.instruments.eurotherm.line import EurothermLine
from simulators.instruments.eurotherm.modbus import ModbusRtu, ModbusTcp
from simulators.instruments.fluke import FlukeFurnace
from simulators.physics.furnace import Furnace
from simulators.specs import EUROTHERMS, MANUAL, NITROGEN

_LINES: dict[str, Callable[[Furnace, Callable[[float], None]], EurothermLine]] = {
    "modbus-rtu": ModbusRtu,
    "modbus-tcp": ModbusTcp,
    "bisynch": Bisynch,
}


def controller_for(furnace: Furnace, advance: Callable[[float], None]) -> FlukeFurnace | EurothermLine | None:
    """None for a manual furnace, which has no port."""
    spec = furnace.spec
    if spec.model in EUROTHERMS:
        return _LINES[spec.protocol](furnace, advance)
    return None if spec.model in (MANUAL, NITROGEN) else FlukeFurnace(furnace, advance)
