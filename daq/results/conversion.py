"""Resistances and bridge ratios to t90, and back."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from daq.readers.concentrations import plain
from daq.readers.tables import read_table
from daq.station.file import load_station
from sequences.inputs.quantities import parse_number
from sequences.inputs.textfile import read_toml
from thermometry.cells.comparison import MOST_DEVIATION
from thermometry.coefficients import (
    ARGON_RANGE,
    COEFFICIENTS,
    MERCURY_RANGE,
    RANGES,
    from_certificate,
    range_of,
)
from thermometry.corrections import resistor_ohm as corrected_resistor_ohm
from thermometry.errors import InputError
from thermometry.fixed_points import NEAR_POINT_K, ZERO_CELSIUS_K, fixed_point
from thermometry.its90 import Calibration

_UNITS = {"ohm": "ohm", "ohms": "ohm", "ω": "ohm", "c": "C", "degc": "C", "k": "K", "ratio": "ratio"}


@dataclass(frozen=True)
class Given:
    value: float
    unit: str
    where: str


def from_station(path: Path, name: str | None, day: date) -> tuple[dict[str, float], float]:
    """A thermometer's coefficients, and the standard resistor on that day."""
    station = load_station(path)
    if not station.bridge or not station.resistor:
        raise InputError(f"{path}: its thermometer is a thermocouple, not an SPRT")
    if not (named := [each for each in station.thermometers if name in (None, each.name)]):
        listed = ", ".join(repr(each.name) for each in station.thermometers)
        raise InputError(f"{path}: has no thermometer {name!r}, only {listed}")
    if nominal := station.uncalibrated().get(named[0].name):
        raise InputError(f"{path}: {nominal}; enter its calibration, or leave out --station and give --r-tpw")
    known = named[0].model_dump(include={"r_tpw_ohm", *COEFFICIENTS}, exclude_none=True)
    # A station keeps the coefficients, but only its file has the numbers of their ranges.
    document = read_toml(path)
    table = [document.get("thermometer", {}), *document.get("other_thermometers", [])][
        station.thermometers.index(named[0])
    ]
    if numbered := {key.lower(): value for key, value in table.items() if range_of(key)}:
        known = {key: value for key, value in known.items() if key in table or key == "r_tpw_ohm"} | numbered
    return known, station.resistor.ohm_on(day)


def _flags(keys: Iterable[str]) -> str:
    return " and ".join(f"--{key.replace('_', '-')}" for key in keys)


def _one_range(known: Mapping[str, float], typed: Mapping[str, float]) -> dict[str, float]:
    """What is typed replaces the station's coefficient of that letter. Above the water point there is one range."""

    def is_upper(key: str) -> bool:
        return key in tuple("abcd") or range_of(key) not in (None, ARGON_RANGE, MERCURY_RANGE)

    upper = [key for key in typed if is_upper(key)]
    letters = [key[0] for key in upper]
    kept = {key: x for key, x in known.items() if x and not (is_upper(key) and key[0] in letters)}
    names = {range_of(key) for key in upper} - {None}
    if len(names) > 1:
        raise InputError(
            f"{_flags(filter(range_of, upper))} are of different ranges; give those of one range"
        )
    if len(set(letters)) < len(letters):
        raise InputError(
            f"{_flags(key for key in upper if letters.count(key[0]) > 1)} are the same coefficient; give one"
        )
    for name in filter(None, names):
        if beyond := [key for key in upper if key[0] not in "abcd"[: len(RANGES[name])]]:
            raise InputError(f"the range {name} of {_flags(filter(range_of, upper))} has no {_flags(beyond)}")
        if others := [key for key in kept if is_upper(key) and range_of(key) != name]:
            raise InputError(
                f"{_flags(upper)} would be mixed with the station's {' and '.join(others)}, which may be of "
                "another range; leave out --station, and give --r-tpw and every coefficient"
            )
    return kept | dict(typed)


def calibration_of(known: Mapping[str, float], typed: Mapping[str, float]) -> tuple[Calibration, list[str]]:
    """From a station's coefficients and those that were typed; with the ranges that their numbers name."""
    given = _one_range(known, typed)
    try:
        coefficients = from_certificate(given)
    except ValueError as error:
        raise InputError(f"{_flags(key for key in typed if key != 'r_tpw_ohm')}: {error}") from None
    if "r_tpw_ohm" not in coefficients:
        raise InputError("describe the thermometer with --r-tpw and its coefficients, or with --station")
    for name, value in coefficients.items():
        if name != "r_tpw_ohm" and abs(value) > MOST_DEVIATION:
            raise InputError(
                f"{name} = {value:g} is too large for a platinum thermometer; is its exponent missing?"
            )
    try:
        return Calibration(**coefficients), [name for name in RANGES if name in map(range_of, given)]
    except ValueError as error:
        raise InputError(str(error)) from None


def typed_resistor_ohm(
    certified_ohm: float | None,
    drift_ppm_per_year: float | None,
    years: float | None,
    alpha_ppm_per_K: float | None,
    beta_ppm_per_K2: float | None,
    bath_offset_K: float | None,
) -> float | None:
    """Half a correction is refused, since it would do nothing."""
    if (drift_ppm_per_year is None) != (years is None):
        raise InputError("--drift-ppm-per-year and --years go together")
    if (alpha_ppm_per_K is None and beta_ppm_per_K2 is None) != (bath_offset_K is None):
        raise InputError("--bath-offset-K goes together with --alpha-ppm-per-K or --beta-ppm-per-K2")
    if certified_ohm is None:
        if years is not None or bath_offset_K is not None:
            raise InputError("the resistor's corrections need --resistor")
        return None
    if certified_ohm <= 0:
        raise InputError("--resistor must be positive")
    return corrected_resistor_ohm(
        certified_ohm,
        drift_ppm_per_year=drift_ppm_per_year or 0.0,
        years=years or 0.0,
        alpha_ppm_per_K=alpha_ppm_per_K or 0.0,
        beta_ppm_per_K2=beta_ppm_per_K2 or 0.0,
        bath_offset_K=bath_offset_K or 0.0,
    )


def _unit(text: str) -> str | None:
    return _UNITS.get(plain(text).replace("°", "").strip())


def _settled(own: str | None, option: str | None, where: str) -> str:
    wanted = _unit(option) if option else None
    if option and not wanted:
        raise InputError(f"--unit: {option!r} is not ohm, ratio, C or K")
    if own and wanted and own != wanted:
        raise InputError(f"{where} is in {own}, but --unit says {wanted}")
    if not (unit := own or wanted):
        raise InputError(f"{where} has no unit: give --unit ohm, ratio, C or K")
    return unit


def typed_values(texts: Sequence[str], unit: str | None, have_resistor: bool = False) -> list[Given]:
    """Each may carry its unit. With a resistor, a bare number is a ratio."""
    values = []
    for text in texts:
        found = re.fullmatch(r"(.*\d\.?)\s*(\D*)", text)
        own = _unit(found[2]) if found else None
        if not found or (found[2] and not own):
            raise InputError(
                f"{text!r} is not a value such as 35.8254ohm, 100C or 373.15K; a file goes after --file"
            )
        default = "ratio" if have_resistor and not own else None
        values.append(Given(parse_number(found[1], "value"), _settled(own, unit or default, text), text))
    return values


def column_values(path: Path, column: str | None, unit: str | None, decimal: str | None) -> list[Given]:
    table = read_table(path, decimal=decimal)
    names = table.header or [f"column {number}" for number, _ in enumerate(table.rows[0].cells, 1)]
    chosen = [
        i for i, name in enumerate(names) if column is None or plain(column) in (plain(name), str(i + 1))
    ]
    if len(chosen) != 1:
        raise InputError(
            f"{path}: choose with --column, by name or number, one of {', '.join(map(repr, names))}"
        )
    index, heading = chosen[0], names[chosen[0]]
    words = re.findall(r"[^\W\d]+", plain(heading))
    unit = _settled(_unit(words[-1]) if words else None, unit, f"{path}: {heading!r}")
    return [
        Given(table.number(row.cells[index], row.line, heading), unit, f"{path}, line {row.line}")
        for row in table.rows
    ]


def _converted(given: Given, calibration: Calibration, resistor_ohm: float | None) -> dict[str, float | None]:
    if given.unit in ("C", "K"):
        t90_C = given.value - (ZERO_CELSIUS_K if given.unit == "K" else 0.0)
        r_ohm = calibration.resistance_ohm(t90_C)
    else:
        if not (scale_ohm := 1.0 if given.unit == "ohm" else resistor_ohm):
            raise ValueError("a ratio needs --resistor or --station")
        r_ohm = given.value * scale_ohm
        t90_C = calibration.t90_C(r_ohm)
    ratio = r_ohm / resistor_ohm if resistor_ohm else None
    return {
        "t90_C": t90_C,
        "t90_K": t90_C + ZERO_CELSIUS_K,
        "r_ohm": r_ohm,
        "w": calibration.w(r_ohm),
        "ratio": ratio,
    }


def _warnings(
    calibration: Calibration, ranges: Sequence[str], lowest_C: float, highest_C: float
) -> list[str]:
    argon = calibration.a_argon is not None or calibration.b_argon is not None
    mercury = calibration.a_mercury is not None or calibration.b_mercury is not None
    above = any((calibration.a, calibration.b, calibration.c, calibration.d))
    warnings = []
    if not above and (not (argon or mercury) or highest_C > NEAR_POINT_K):
        warnings.append(
            "With no coefficients a to d, the thermometer is taken to follow the reference function."
        )
    from_water = ranges and not (argon or mercury or MERCURY_RANGE in ranges)
    first = fixed_point("Ar" if argon else "water" if from_water else "Hg")
    if lowest_C < first.t90_C - NEAR_POINT_K and (argon or mercury or above):
        warnings.append(f"Below the {first.name} point these coefficients are extrapolated.")
    last = fixed_point("Ag" if calibration.d else "Al" if calibration.c else "Zn" if calibration.b else "In")
    if ends := [fixed_point(RANGES[name][-1]) for name in ranges if name != ARGON_RANGE]:
        unnumbered = ranges == [MERCURY_RANGE] and mercury  # the range above it was given without its number
        last = last if unnumbered else max(ends, key=lambda point: point.t90_C)
    if above and highest_C > last.t90_C + NEAR_POINT_K:
        warnings.append(f"Above the {last.name} point these coefficients are extrapolated.")
    return warnings


def convert(
    values: Sequence[Given], calibration: Calibration, resistor_ohm: float | None, ranges: Sequence[str] = ()
) -> dict[str, Any]:
    rows: list[dict[str, Any]] = []
    for given in values:
        try:
            rows.append(_converted(given, calibration, resistor_ohm))
        except ValueError as error:
            raise InputError(f"{given.where}: {error}") from None
    levels_C = [row["t90_C"] for row in rows]
    return {
        "resistor_ohm": resistor_ohm,
        "values": rows,
        "warnings": _warnings(calibration, ranges, min(levels_C), max(levels_C)),
    }


def describe(result: Mapping[str, Any]) -> str:
    """Enough digits that what is printed converts back within 1 µK, even for a 0.25 Ω thermometer."""
    digits = {"t90_C": 7, "r_ohm": 10, "w": 10} | ({"ratio": 12} if result["resistor_ohm"] else {})
    lines = ["".join(f"{name:>17}" for name in digits)]
    lines += [
        "".join(f"{row[name]:17.{places}f}" for name, places in digits.items()) for row in result["values"]
    ]
    if result["resistor_ohm"]:
        lines.append(f"# The standard resistor is {result['resistor_ohm']:.9f} Ω.")
    return "\n".join([*lines, *(f"# {warning}" for warning in result["warnings"])])
