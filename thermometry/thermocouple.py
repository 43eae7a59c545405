"""Type R and S thermocouples, by the NIST reference functions."""

from functools import cache
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from thermocouple_its90 import Thermocouple

ThermocoupleType = Literal["R", "S"]


@cache
def _reference(type: ThermocoupleType) -> "Thermocouple":
    if type not in ("R", "S"):
        raise ValueError(f"the thermocouple's type must be R or S, not {type!r}")
    # Imported late, so that a run with an SPRT does not pay for the tables.
    from thermocouple_its90 import get

    return get(type)


def emf_V(type: ThermocoupleType, t90_C: float) -> float:
    """Against a reference junction at 0 °C. Raises ValueError outside the reference function's range."""
    return _reference(type).emf(t90_C) / 1e3


def t90_C(type: ThermocoupleType, emf_V: float, junction_C: float = 0.0) -> float:
    """The inverse of the reference function itself. Raises ValueError outside its range."""
    return _reference(type).temperature(emf_V * 1e3, junction_C)
