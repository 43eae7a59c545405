"""The keys of stations and the register in a metrologist's words, and which of them apply to which model."""

import re
from collections.abc import Mapping
from typing import Any

_UNITS = {  # by the end of a key, the longer first
    "ppm_per_year": "ppm/year",
    "ppm_per_K2": "ppm/K²",
    "ppm_per_K": "ppm/K",
    "K_per_min": "K/min",
    "K_per_h": "K/h",
    "K_h": "K·h",
    "percent": "%",
    "permil": "‰",
    "uohm": "µΩ",
    "ohm": "Ω",
    "C": "°C",
    **{unit: unit for unit in ("mK", "K", "mA", "Hz", "Pa", "ppm", "cm", "m", "months", "h", "min", "s")},
}
_LABELS = {
    "address": "Address",
    "alpha_ppm_per_K": "Coefficient α",
    "agree_within_K": "Thermometer agrees within",
    "ambient_Pa": "Room's pressure",
    "at_C": "Temperature",
    "bath_C": "Bath temperature",
    "baud": "Baud rate",
    "beta_ppm_per_K2": "Coefficient β",
    "ca_file": "Authority's file",
    "calibrated": "Calibrated on",
    "check_w": "Check thermometer's W",
    "cycle_s": "Read every",
    "depth_m": "Immersion depth",
    "entry": "From the register",
    "follow_within_K": "Furnace follows within",
    "for_h": "Duration",
    "interval_months": "Calibration interval",
    "max_C": "Highest temperature",
    "min_C": "Lowest temperature",
    "thaw_min": "Thawing time",
    "deuterium_permil": "Deuterium, δD",
    "oxygen_18_permil": "Oxygen-18, δ¹⁸O",
    "max_cooling_K_per_min": "Fastest cooling",
    "max_current_mA": "Highest current",
    "max_heating_K_per_min": "Fastest heating",
    "max_slow_cooling_K_per_h": "Fastest slow cooling",
    "nominal_ohm": "Nominal resistance",
    "ohm": "Resistance",
    "r_tpw_ohm": "R(water)",
    "bridge.reference": "Resistor's channel",
    "reference": "Reference cell",
    "difference_mK": "Less the reference",
    "u_difference_mK": "Uncertainty of the difference",
    "serial": "Serial number",
    "shared": "Shared with other benches",
    "resistor_channel": "Resistor's channel",
    "daily": "Hours",
    "source_ohm": "Source impedance",
    "t90_C": "Assigned temperature",
    "u_bath_K": "Uncertainty of the bath",
    "u_mK": "Standard uncertainty",
    "u_ppm": "Standard uncertainty",
    "url": "Address (URL)",
    "urls": "Addresses (URLs)",
    "username": "User name",
    "visa_library": "VISA library",
}
TABLES = {
    "alerts": "Alerts by e-mail or phone",
    "broker": "MQTT broker",
    "calibrations": "Calibration",
    "cell": "Cell in the furnace",
    "gauge": "Pressure gauge",
    "hours": "Working hours",
    "room": "Logger of the room's temperature and humidity",
    "other_thermometers": "Further thermometer",
    "outputs": "Switched output",
    "resistor": "Standard resistor",
    "second": "Second furnace and cell",
    "uncertainty": "Own uncertainty term",
    "voltmeter": "Voltmeter, for a thermocouple",
    "water": "Water cell",
    "zones": "Further zone",
}
_ASL, _EUROTHERM, _SPRT = ("model", "f900|f18"), ("model", "eurotherm.*"), ("type", "sprt|")
_LINKED = ("model", "(?!(manual|nitrogen)$).*")
# By table and key: the key of the same table that decides whether it applies, and the values for which it does.
_ONLY: dict[str, dict[str, tuple[str, str]]] = {
    "bridge": {
        **dict.fromkeys(("gain", "source_ohm", "carrier", "quadrature_gain", "meter"), _ASL),
        "bandwidth_Hz": _ASL,
        "reference": ("model", "microk"),
        "range_ohm": ("model", "microk|millik"),
    },
    "furnace": {
        **dict.fromkeys(("protocol", "unit", "zones", "shared"), _EUROTHERM),
        "min_C": ("model", "manual"),
        **dict.fromkeys(
            ("address", "baud", "data_bits", "parity", "stop_bits", "flow_control", "visa_library"), _LINKED
        ),
    },
    "thermometer": {
        **dict.fromkeys(
            ("r_tpw_ohm", *"abcd", "a_argon", "b_argon", "a_mercury", "b_mercury", "settle_s"), _SPRT
        ),
        "junction_C": ("type", "r|s"),
    },
    "outputs": dict.fromkeys(("unit", "coil"), ("model", "modbus.*")),
    "room": {"channel": ("model", "1620a")},
    "cell": {"pressure_certified": ("sealed", "true|")},
}
_ONLY["other_thermometers"] = _ONLY["thermometer"]


def _split(key: str) -> tuple[str, str]:
    for end, unit in _UNITS.items():
        if key == end or key.endswith(f"_{end}"):
            return key.removesuffix(end).rstrip("_"), unit
    return key, ""


def unit_of(key: str) -> str:
    return _split(key)[1]


def label_of(key: str, table: str = "") -> str:
    if label := _LABELS.get(f"{table}.{key}") or _LABELS.get(key):
        return label
    words = _split(key)[0].replace("_", " ")
    if re.fullmatch(r"[a-d]( \w+|\d*)", words):
        return f"Coefficient {words.replace(' ', ', from ')}"
    return re.sub(r"^u ", "uncertainty of the ", words).capitalize().replace(" w ", " W at ")


def title_of(table: str) -> str:
    return TABLES.get(table) or label_of(table)


def only_for(table: str, key: str) -> tuple[str, str] | None:
    return _ONLY.get(table, {}).get(key)


def applies(table: str, key: str, values: Mapping[str, Any]) -> bool:
    rule = only_for(table, key)
    return not rule or bool(re.fullmatch(rule[1], str(values.get(rule[0], "")), re.IGNORECASE))


def quantity_text(key: str, value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        text = re.sub(r"e(-?)\+?0*", r"e\1", f"{value:.10g}").replace("-", "−")
        return f"{text} {unit_of(key)}".rstrip()
    return f"{value} {unit_of(key)}".rstrip()
