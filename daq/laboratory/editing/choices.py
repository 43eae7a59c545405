"""What may be chosen in a form, and what a chosen entry of the register then fills in."""

from datetime import UTC, datetime
from typing import Any

from daq.laboratory.folder import UPLOADS, Laboratory
from daq.station.equipment import KINDS, Entry, ThermometerEntry
from daq.station.file import MANUAL, NITROGEN
from drivers import models
from drivers.described.description import built_in, built_in_names
from drivers.models.plugins import registered
from thermometry.coefficients import COEFFICIENTS
from thermometry.fixed_points import FIXED_POINTS

_VISA = [("@ivi", "the maker's library"), ("@py", "the built-in one, without GPIB")]
Choices = dict[str, list[tuple[str, str]]]


def _pairs(names: Any) -> list[tuple[str, str]]:
    return [(name, name) for name in names]


def _model_choices() -> Choices:
    described = {name: (built_in(name) or {})["role"] for name in ("1594A", *built_in_names())}
    tables = {
        "bridge": models.BRIDGES,
        "furnace": [*models.FURNACES, MANUAL, NITROGEN],
        "voltmeter": models.VOLTMETERS,
        "gauge": models.GAUGES,
        "room": models.ROOM_LOGGERS,
        "output": models.OUTPUTS,
        "scanner": (),
    }
    return {
        f"{role.replace('output', 'outputs')}.model": _pairs(
            [
                *known,
                *(name for name in described if described[name] == role),
                *(p.name for p in registered(role)),
            ]
        )
        for role, known in tables.items()
    }


def choices_in(laboratory: Laboratory, kind: str) -> Choices:
    points = [point for point in FIXED_POINTS if kind != "station" or point.has_furnace]
    choices = {"metal": [(point.symbol, f"{point.name} ({point.symbol})") for point in points]}
    entries = laboratory.in_use()

    def named(of: str, water: bool = False) -> list[tuple[str, str]]:
        return _pairs(e.name for e in entries if e.kind == of and (getattr(e, "metal", "") == "H2O") == water)

    if kind != "station":
        return (
            choices
            | {"check_thermometer": named("thermometer"), "resistor": named("resistor")}
            | ({"model": _model_choices()["bridge.model"]} if kind == "bridge" else {})
        )
    uploads = [(f"../{UPLOADS}/{each.name}", each.name) for each in laboratory.uploads()]
    choices |= {f"{table}.entry": named(table) for table in KINDS} | {"visa_library": _VISA}
    choices |= {"water.entry": named("cell", True), "other_thermometers.entry": named("thermometer")}
    return choices | _model_choices() | dict.fromkeys(("assay", "slopes"), uploads)


def given_by(entry: Entry) -> dict[str, Any]:
    """The keys of a bench's table that it stands for. Another thermometer's coefficients must not stay beside its own."""
    keys = {
        key: str(value).lower()
        for key, value in entry.station_keys(datetime.now(UTC).date()).items()
        if value is not None
    }
    if isinstance(entry, ThermometerEntry) and keys.keys() & COEFFICIENTS:
        return (
            dict.fromkeys((*COEFFICIENTS, *(f"{each}{n}" for each in "abc" for n in range(4, 12))), "") | keys
        )
    return keys
