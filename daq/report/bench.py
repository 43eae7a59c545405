"""The bench of a session, in words: what each part is, and the settings that apply to it."""

from collections.abc import Iterator, Mapping
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

from daq.station.file import Station
from daq.station.sharing import is_switched
from daq.station.words import applies, label_of, quantity_text, title_of
from sequences.equipment import MAIN
from thermometry.fixed_points import fixed_point

_IN_THE_HEAD = ("name", "model", "address", "metal", "type", "sealed", "description")
_NOT_HERE = (
    "format",
    "name",
    "cycle_s",
    "simulator_port",
    "uncertainty",
    "conditions",
    "entries",
    "water_station",
)


class Part(NamedTuple):
    title: str
    head: str
    details: list[tuple[str, str]]


def _head(values: Mapping[str, Any]) -> str:
    words = [values.get("name"), values.get("model")]
    if metal := values.get("metal"):
        words.append(f"{fixed_point(metal).name}, {'sealed' if values['sealed'] else 'open'}")
    if values.get("type") in ("R", "S"):
        words.append(f"type {values['type']}")
    text, address = ", ".join(filter(None, words)), values.get("address", "")
    return f"{text} at {address}" if address and not address.startswith("simulated") else text


def _value(key: str, value: Any) -> str:
    if key == "zones":
        return ", ".join(f"unit {zone['unit']} at {zone['offset_K']:+g} K" for zone in value)
    if isinstance(value, dict):
        return ", ".join(f"{name}: {each!r}" for name, each in value.items())
    return PureWindowsPath(value).name if key in ("assay", "slopes") else quantity_text(key, value)


def _part(title: str, table: str, values: Mapping[str, Any]) -> Part:
    # Uncertainties stand in the budget. A coefficient of zero, or an option that is off, says nothing.
    details = [
        (label_of(key, table), _value(key, value))
        for key, value in values.items()
        if key not in _IN_THE_HEAD and not key.startswith("u_") and applies(table, key, values)
        if value or (value == 0 and key in ("channel", "unit", "coil", "junction_C", "bath_C"))
    ]
    return Part(title, _head(values), details)


def parts_of(station: Station) -> Iterator[Part]:
    yield Part("Station", station.name, [(label_of("cycle_s"), quantity_text("cycle_s", station.cycle_s))])
    unused: Any = dict.fromkeys(_NOT_HERE, True) | ({} if is_switched(station) else {"bridge": {"channel"}})
    for table, part in station.model_dump(mode="json", exclude=unused).items():
        if table == "second":
            yield from (_part(f"Second {key}", key, each) for key, each in (part or {}).items())
        elif table == "outputs":
            yield from (_part(f"Output for the {key}", table, each) for key, each in part.items())
        elif part:
            yield from (
                _part(title_of(table), table, each) for each in (part if isinstance(part, list) else [part])
            )
    if station.conditions:
        yield Part("Room", station.conditions, [])
    if station.entries:
        dues = [(each.name, f"due {each.due}" if each.due else "no date due") for each in station.entries]
        yield Part("From the register", "", dues)


def what_is_in(station: Station) -> str:
    """For the operator to confirm, before anything is heated."""
    holds = []
    for site in station.furnaces:
        cell = station.cells.get(site)
        held = f"the {cell.point.name} cell" if cell else "no cell"
        if cell and cell.name:
            held += f" “{cell.name}”"
        holds.append(f"the {'' if site == MAIN else 'second '}furnace holds {held}, and ")
    return f"{''.join(holds)}the thermometer is {station.thermometer.name}."
