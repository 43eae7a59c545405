"""Numbers and quantities as people type them, in any locale."""

import re
from collections.abc import Mapping

from thermometry.corrections import STANDARD_PRESSURE_PA
from thermometry.errors import InputError

_SECONDS = {"h": 3600.0, "min": 60.0, "s": 1.0}
PASCALS = {
    "mmHg": 133.322387,
    "Torr": 133.322368,
    "Pa": 1.0,
    "hPa": 100.0,
    "kPa": 1e3,
    "mbar": 100.0,
    "bar": 1e5,
    "atm": STANDARD_PRESSURE_PA,
}


def parse_number(text: str, name: str = "") -> float:
    """What could be read two ways is refused. A form gives no `name`, as it shows the cause by its field."""
    plain, place = text.strip().replace("−", "-"), f"{name}: " if name else ""
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", plain):
        raise InputError(f"{place}the comma in {text!r} could mark decimals or thousands; use a point")
    if not re.fullmatch(r"[-+]?(\d{1,15}([.,]\d*)?|[.,]\d+)([eE][-+]?\d{1,2})?", plain, re.ASCII):
        raise InputError(f"{place}{text!r} is not a number; write it without a unit, which the name gives")
    return float(plain.replace(",", "."))


def _with_unit(text: str, name: str, units: Mapping[str, float], example: str) -> float:
    found = re.fullmatch(rf"(.*?\d)\s*({'|'.join(units)})", text.strip().lower())
    if not found:
        raise InputError(f"{name}: give the unit too, such as {example}")
    return parse_number(found[1], name) * units[found[2]]


def parse_duration_s(text: str, name: str) -> float:
    return _with_unit(text, name, _SECONDS, "2h or 30min")


def parse_pressure_Pa(text: str) -> float:
    value_Pa = _with_unit(
        text, "pressure", {unit.lower(): size for unit, size in PASCALS.items()}, "101.3 kPa"
    )
    if not 0 <= value_Pa <= 300_000:
        raise InputError(f"pressure: {text} is not a pressure that a cell can hold")
    return value_Pa
