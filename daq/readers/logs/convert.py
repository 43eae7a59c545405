"""Readings as t90."""

import math

import numpy as np

from daq.readers.logs.values import Floats
from thermometry.errors import OptionError
from thermometry.fixed_points import ZERO_CELSIUS_K
from thermometry.its90 import Calibration

_KNOTS = 40_000  # straight lines between them stay within 1 µK from argon to silver


def _t90_C(calibration: Calibration, r_ohm: float) -> float:
    try:
        return calibration.t90_C(r_ohm)
    except ValueError:
        return math.nan


def _from_ohm(calibration: Calibration, r_ohm: Floats) -> Floats:
    w = r_ohm / calibration.r_tpw_ohm
    possible = r_ohm[(w > 1e-3) & (w < 4.5)]
    if not len(possible):
        return np.full(len(r_ohm), np.nan)
    few = len(possible) <= _KNOTS
    knots = np.unique(possible if few else np.geomspace(possible.min(), possible.max(), _KNOTS))
    at_knots = [_t90_C(calibration, knot) for knot in knots.tolist()]
    return np.asarray(np.interp(r_ohm, knots, at_knots, left=np.nan, right=np.nan))


def to_t90_C(
    value: Floats,
    unit: str,
    calibration: Calibration | None,
    r_tpw_ohm: float | None,
    resistor_ohm: float | None,
    notes: list[str],
) -> Floats | None:
    """NaN where a reading is no temperature; None where the thermometer is not known."""
    for flag, given in (("--r-tpw", r_tpw_ohm), ("--resistor", resistor_ohm)):
        if given is not None and not 0 < given < math.inf:
            raise OptionError(
                f"{flag} must be a positive resistance in ohms, not {given}", flag.removeprefix("--")
            )
    if unit in ("C", "K"):
        t90_C = value - (ZERO_CELSIUS_K if unit == "K" else 0.0)
        return np.where(t90_C >= -ZERO_CELSIUS_K, t90_C, np.nan)
    if unit == "W":
        calibration = calibration or Calibration(1.0)
        resistor_ohm = calibration.r_tpw_ohm
    elif calibration is None and r_tpw_ohm is not None:
        calibration = Calibration(r_tpw_ohm)
    scale_ohm = 1.0 if unit == "ohm" else resistor_ohm
    if calibration is None or scale_ohm is None:
        missing = [
            flag for flag, given in (("--r-tpw", calibration), ("--resistor", scale_ohm)) if given is None
        ]
        notes.append(f"the readings are not temperatures; to convert them give {' and '.join(missing)}")
        return None
    if calibration == Calibration(calibration.r_tpw_ohm):
        notes.append(
            "no deviation coefficients are known, so t90 is from the reference function alone: "
            "differences hold, but the temperature itself may be off by tens of mK or more"
        )
    return _from_ohm(calibration, value * scale_ohm)
