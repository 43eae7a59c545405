"""Choosing a simulated bench, and the station file that a laboratory would write for it."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from daq.running.simulated.twin_file import load_twin
from daq.station.file import FurnaceEntry, Station, load_description
from drivers.described.description import built_in, built_in_names
from drivers.strict import Strict, suggestion
from sequences.equipment import Cell, Thermometer
from sequences.inputs.validation import validate
from sequences.recipes.recipe import Recipe
from simulators.bench import Bench
from simulators.benches import BENCHES
from simulators.physics.furnace import FURNACES, MODELS, body_of
from simulators.specs import (
    ADAPTERS,
    ATMOSPHERE_PA,
    BRIDGES,
    EUROTHERMS,
    MANUAL,
    NITROGEN,
    OWN_CHANNELS,
    PROTOCOLS,
    ROOM_LOGGERS,
    STANDARD_CHANNEL,
    VOLTMETERS,
    BenchSpec,
    CellSpec,
    FurnaceSpec,
    SiteSpec,
    ThermometerSpec,
    channel_of,
)
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point

# Examples of the uncertainties that a good laboratory states, so that a simulated ends in a whole budget.
_STATED: dict[str, dict[str, Any]] = {
    "cell": {"u_depth_m": 0.005, "u_pressure_Pa": 500.0, "u_plateau_spread_mK": 0.05},
    "bridge": {"u_ratio": 2e-8, "u_current_ratio": 1e-3},
    "resistor": {
        "u_ppm": 0.05,
        "u_bath_K": 0.01,
        "alpha_ppm_per_K": 1.0,
        "bath_C": 23.0,
        "calibrated_at_C": 23.0,
    },
    "water": {"u_mK": 0.05},
}


def _saved_twin(path: Path) -> BenchSpec:
    spec = load_twin(path)
    try:
        station_for(spec)
        Bench(spec, seed=0)
    except ValidationError as errors:
        error = errors.errors()[0]
        raise InputError(f"{path}: {', '.join(map(str, error['loc']))}: {error['msg']}") from None
    except (InputError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
    return spec


def _spelled(role: str, name: str, choices: Sequence[str]) -> str:
    for choice in choices:
        if choice.lower() == name.lower():
            return choice
    raise InputError(f"no simulated {role} {name!r}; choose from {', '.join(choices)}")


def _with_furnace(spec: FurnaceSpec, model: str | None, protocol: str | None) -> FurnaceSpec:
    model = spec.model if model is None else _spelled("furnace", model, FURNACES)
    if protocol is not None and model not in EUROTHERMS:
        raise InputError(f"only a Eurotherm has a choice of protocol, and this furnace is {model!r}")
    return replace(
        spec,
        model=model,
        body=spec.body if model in MODELS else body_of(spec),
        protocol=spec.protocol if protocol is None else _spelled("protocol", protocol, PROTOCOLS),
        zones=spec.zones if model in EUROTHERMS else (),
    )


def _description(name: str) -> dict[str, Any] | None:
    if name.lower().endswith(".toml"):
        return load_description(Path(name)).model_dump(mode="json", exclude_none=True)
    return built_in(name)


def with_models(
    spec: BenchSpec, bridge: str | None = None, furnace: str | None = None, protocol: str | None = None
) -> BenchSpec:
    """The same physics behind other instruments. A second furnace stays as it is."""
    if bridge is not None and (document := _description(bridge)):
        if document["role"] == "scanner":
            spec = replace(spec, scanner=document)
        else:
            spec = replace(spec, bridge=replace(spec.bridge, model=Path(bridge).stem, description=document))
    elif bridge is not None:
        sprt = spec.thermometer.type == "SPRT"
        role = "bridge for an SPRT" if sprt else "voltmeter for a thermocouple"
        model = _spelled(role, bridge, BRIDGES if sprt else list(VOLTMETERS))
        # The F18 has fewer bandwidths than the F900, and both have this one.
        narrowed = model == "F18" and spec.bridge.bandwidth_Hz not in (0.5, 0.1, 0.02)
        bandwidth_Hz = 0.1 if narrowed else spec.bridge.bandwidth_Hz
        spec = replace(
            spec, bridge=replace(spec.bridge, model=model, bandwidth_Hz=bandwidth_Hz, description=None)
        )
    return replace(spec, furnace=_with_furnace(spec.furnace, furnace, protocol))


def named_bench(name: str) -> BenchSpec:
    """A twin's file, or a bench's name with any other models: `zinc+microK+eurotherm-3500/bisynch`."""
    base, *models = name.split("+")
    if base not in BENCHES and (Path(name).suffix or Path(name).is_file()):
        return _saved_twin(Path(name))
    if base not in BENCHES:
        raise InputError(f"no simulated bench named {base!r}; {suggestion(base, BENCHES)}")
    spec = BENCHES[base]
    for part in models:
        if _description(part):
            spec = with_models(spec, bridge=part)
            continue
        model, slash, protocol = part.partition("/")
        model = _spelled(
            "model", model, (*BRIDGES, *built_in_names(), *VOLTMETERS, *FURNACES, *ADAPTERS, *ROOM_LOGGERS)
        )
        if model in (*ADAPTERS, *ROOM_LOGGERS) and not slash:
            spec = replace(spec, adapter=model) if model in ADAPTERS else replace(spec, room=model)
        elif model in FURNACES or slash:
            spec = with_models(spec, furnace=model, protocol=protocol if slash else None)
        else:
            spec = with_models(spec, bridge=model)
    return spec


def choose_bench(bench: BenchSpec | str | None, recipe: Recipe) -> BenchSpec:
    """A bench as given, by its name, from a twin's file, or else the one that suits the recipe."""
    if isinstance(bench, BenchSpec):
        return bench
    usual = fixed_point(recipe.metal or "Zn")
    return named_bench(
        bench or (recipe.name if recipe.name in BENCHES else usual.handling.recipe or usual.name)
    )


def furnace_like(spec: FurnaceSpec, entry: FurnaceEntry | None) -> FurnaceSpec:
    """Behind the entry's controller, if that can be simulated."""
    with suppress(InputError):
        if entry:
            return _with_furnace(spec, entry.model, entry.protocol if entry.eurotherm else None)
    return spec


def bench_like(station: Station) -> BenchSpec:
    """The usual bench of the station's cell, with its instruments as far as they can be simulated."""
    point, second = station.cell.point if station.cell else fixed_point("Ag"), station.second
    spec = BENCHES[point.handling.recipe or point.name]
    spec = replace(
        spec,
        cell=spec.cell if station.cell else None,
        furnace=furnace_like(spec.furnace, station.furnace),
        second=SiteSpec(None, furnace_like(BENCHES["silver"].furnace, second.furnace)) if second else None,
        others=(spec.thermometer,) * len(station.other_thermometers),
        station={},
    )
    with suppress(InputError):
        spec = with_models(spec, bridge=station.bridge.model if station.bridge else None)
    return spec


def _channel(bench: BenchSpec, number: int) -> int | None:
    if switch := bench.scanner or bench.bridge.description:
        channels = switch.get("select", {}).get("channels", [])
        return int(channels[number - 1]) if number <= len(channels) else None
    model = bench.bridge.model
    return channel_of(model, number, 1 + len(bench.others)) if model in OWN_CHANNELS else None


def _thermometer(spec: ThermometerSpec, number: int, bench: BenchSpec) -> Thermometer:
    if spec.type != "SPRT":
        return Thermometer(name=f"thermocouple {number}", type=spec.type, max_C=spec.max_C)
    certificate = {
        key: getattr(spec, key) for key in ("r_tpw_ohm", "a", "b", "c", "d", "a_argon", "b_argon", "max_C")
    }
    return Thermometer(name=f"SPRT {number}", channel=_channel(bench, number), **certificate)


def _cell(spec: CellSpec) -> Cell:
    depression_K = sum(abs(each.depression_K) for each in spec.impurities)
    impure = depression_K * fixed_point(spec.metal).cryoscopic_per_K
    nines = min(8, max(2, math.floor(-math.log10(impure)))) if impure else 8
    return Cell(
        metal=spec.metal,
        depth_m=spec.depth_m,
        pressure_Pa=spec.pressure_Pa if spec.sealed else ATMOSPHERE_PA,
        sealed=spec.sealed,
        purity_percent=round(100 - 10.0 ** (2 - nines), 6),
        pressure_certified=spec.sealed,
        # What the recipe heat-flux would find for a change of 1 K.
        u_heat_flux_mK=round(1e3 * spec.flux_with_mantle / math.sqrt(3), 4),
        **_STATED["cell"],
    )


def furnace_table(name: str, spec: FurnaceSpec) -> dict[str, object]:
    entry: dict[str, object] = {"model": spec.model}
    if spec.model not in (MANUAL, NITROGEN):
        entry["address"] = f"simulated {name}"
    if spec.model != NITROGEN and (lowest_C := MODELS[body_of(spec)].min_C) < -20:
        entry |= {"fluid": "ethanol"} | ({"min_C": lowest_C} if spec.model == MANUAL else {})
    if spec.model not in MODELS:
        entry["max_C"] = MODELS[body_of(spec)].max_C
    if spec.model in EUROTHERMS:
        zones = [{"unit": unit, "offset_K": offset_K} for unit, offset_K in enumerate(spec.zones, 2)]
        entry |= {"protocol": spec.protocol, "unit": 1, "zones": zones}
    return entry


def station_for(spec: BenchSpec) -> Station:
    """What a laboratory would know of this bench: its certificates, and nothing hidden."""

    def at(name: str, model: str, **keys: object) -> dict[str, object]:
        return {"model": model, "address": f"simulated {name}", **keys}

    bridge, second = spec.bridge, spec.second
    reader: dict[str, object] = {"voltmeter": at("voltmeter", bridge.model)}
    if spec.thermometer.type == "SPRT":
        wiring: dict[str, Any] = {"reference": STANDARD_CHANNEL} if bridge.model == "microK" else {}
        wiring |= {"description": bridge.description} if bridge.description else {}
        if bridge.description and (first := _channel(replace(spec, scanner=None), 1)) is not None:
            wiring["channel"] = first
        reader = {
            "bridge": at(
                "bridge", bridge.model, bandwidth_Hz=bridge.bandwidth_Hz, **wiring, **_STATED["bridge"]
            )
        }
        if bridge.model != "milliK":  # which reads ohms against a resistor of its own
            reader["resistor"] = {"ohm": bridge.resistor_ohm, **_STATED["resistor"]}
    document: dict[str, Any] = {
        "name": f"simulated-{spec.name}"[:60],
        **reader,
        "thermometer": _thermometer(spec.thermometer, 1, spec),
        "other_thermometers": [
            _thermometer(other, number, spec) for number, other in enumerate(spec.others, 2)
        ],
        "furnace": furnace_table("furnace", spec.furnace),
        "cell": spec.cell and _cell(spec.cell),
        "second": second
        and {"furnace": furnace_table("second", second.furnace), "cell": second.cell and _cell(second.cell)},
        "scanner": at("scanner", "scanner", description=spec.scanner) if spec.scanner else None,
        "water": {"depth_m": spec.water_depth_m, **_STATED["water"]},
        "gauge": at("gauge", "DPI104", absolute=True) if spec.gauge else None,
        "room": at("room", spec.room) if spec.room else None,
        "outputs": {name: at(name, "rts") for name in spec.outputs},
    }
    for key, kept in spec.station.items():
        own = document.get(key)
        document[key] = (
            dict(own) | kept if isinstance(own, dict | Strict) and isinstance(kept, dict) else kept
        )
    return validate(Station, document, "station")
