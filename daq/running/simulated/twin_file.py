"""A twin as a TOML file that can be read, edited and rehearsed on."""

import json
from collections.abc import Iterator
from dataclasses import asdict, fields, is_dataclass
from pathlib import Path
from typing import Any, Literal

from drivers.strict import Strict
from sequences.inputs.textfile import read_toml
from sequences.inputs.validation import check_format, validate
from simulators.specs import BenchSpec
from thermometry.errors import InputError

FORMAT = 1
_HEAD = "# A model of one bench, fitted to a recording. Use: freezepoint run RECIPE --simulate --bench FILE"
_POSITIVE = {
    *("mass_kg", "coupling_W_per_K", "supercool_K", "heat_capacity_J_per_K", "last_liquid", "recalescence_s"),
    *("heater_W", "heater_lag_s", "proportional_band_K", "integral_s", "depth_m", "pressure_Pa"),
    *("r_tpw_ohm", "response_s", "cooling_s", "self_heating_s", "stem_length_cm"),
    *("resistor_ohm", "bandwidth_Hz", "slew_ohm_per_s"),
}
_NOT_NEGATIVE = {
    *("k", "wander_K", "loss_W_per_K", "self_heating_K", "noise_ohm", "noise_V", "sample_s"),
    *("rod_J_per_K", "gas_K_per_min", "gas_lag_s", "setpoint_weight", "flicker_ohm"),
}


class _File(Strict):
    format: Literal[1]
    bench: BenchSpec


def _lines(name: str, table: dict[str, Any], heading: str = "[{}]") -> Iterator[str]:
    yield "\n" + heading.format(name)
    below: list[str] = []
    for key, value in table.items():
        if isinstance(value, dict):
            below += _lines(f"{name}.{key}", value)
        elif isinstance(value, tuple | list) and value and isinstance(value[0], dict):
            below += (line for each in value for line in _lines(f"{name}.{key}", each, "[[{}]]"))
        elif value is not None:
            yield f"{key} = {json.dumps(value, ensure_ascii=False)}"  # JSON's scalars are TOML's too
    yield from below


def twin_text(spec: BenchSpec) -> str:
    return "\n".join([_HEAD, f"format = {FORMAT}", *_lines("bench", asdict(spec)), ""])


def _check_signs(part: object, place: str) -> None:
    if isinstance(part, tuple):
        for each in part:
            _check_signs(each, place)
    elif is_dataclass(part):
        for name in (field.name for field in fields(part)):
            value = getattr(part, name)
            if name in _POSITIVE and value is not None and value <= 0:
                raise InputError(f"{place}, {name}: must be above 0, not {value:g}")
            if name in _NOT_NEGATIVE and value < 0:
                raise InputError(f"{place}, {name}: must be 0 or more, not {value:g}")
            _check_signs(value, f"{place}, {name}")


def load_twin(path: Path) -> BenchSpec:
    document = read_toml(path)
    check_format(document, FORMAT, path)
    if isinstance(document.get("bench"), dict):
        document["bench"].setdefault("cell", None)  # an empty furnace; TOML has no null
    spec = validate(_File, document, path).bench
    _check_signs(spec, f"{path}: bench")
    return spec
