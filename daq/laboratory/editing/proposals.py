"""A new bench, filled in as far as the register and the laboratory's other benches allow."""

from contextlib import suppress
from typing import Any

from daq.laboratory.folder import Laboratory
from daq.station.equipment import CellEntry
from daq.station.file import Station
from sequences.inputs.textfile import read_toml
from thermometry.errors import InputError

ANNEALING = "annealing"
_IN_COMMON = ("cycle_s", "bridge", "scanner", "resistor", "room")


def _stations(laboratory: Laboratory) -> dict[str, Station]:
    """Those that can be read, the one that was saved last first."""
    found = {}
    for name in sorted(laboratory.station_names(), key=lambda e: -laboratory.station_path(e).stat().st_mtime):
        with suppress(InputError):
            found[name] = laboratory.station(name)
    return found


def without_a_bench(laboratory: Laboratory) -> list[str]:
    """The cells, and then the annealing furnace."""
    stations, cells = _stations(laboratory).values(), laboratory.in_use(CellEntry)
    held = {cell.name for each in stations for cell in each.cells.values()}
    anneals = any(each.furnace and not each.cell for each in stations)
    return [each.name for each in cells if each.name not in held] + [ANNEALING] * bool(cells and not anneals)


def proposal(laboratory: Laboratory, purpose: str) -> dict[str, Any]:
    """Nothing is proposed of a furnace, since another's model or address could heat the wrong cell."""
    document: dict[str, Any] = {"format": 1, "name": purpose, "bridge": {}, "resistor": {}}
    for kind in ("bridge", "resistor"):
        if len(names := [each.name for each in laboratory.in_use() if each.kind == kind]) == 1:
            document[kind] = {"entry": names[0]}
    checks = [each.check_thermometer for each in laboratory.in_use(CellEntry) if each.check_thermometer]
    for name, station in _stations(laboratory).items():
        if station.bridge:
            other = read_toml(laboratory.station_path(name))
            del document["resistor"]
            document |= {key: other[key] for key in _IN_COMMON if key in other}
            checks += [each.name for each in station.entries if each.kind == "thermometer"]
            if station.scanner:
                document["bridge"].setdefault("channel", station.bridge.channel)
            break
    cell = None if purpose == ANNEALING else laboratory.register.get(purpose, CellEntry)
    is_metal = cell is not None and cell.metal != "H2O"
    check = cell.check_thermometer if cell and is_metal else next(iter(checks), None)
    document["thermometer"] = {"entry": check} if check else {}
    document |= {"furnace": {}} if is_metal or not cell else {}
    return document | ({"cell" if is_metal else "water": {"entry": purpose}} if cell else {})
