"""What a laboratory's stations have in common, and so which of their runs can go on together."""

from contextlib import suppress
from itertools import combinations

from daq.laboratory.folder import Laboratory
from daq.station.file import FurnaceEntry, Station
from daq.station.sharing import bridge_claim, channels_of, is_switched, name_of
from thermometry.errors import InputError


class Sharing:
    """A plan shares whatever several stations name, whether or not their files say so."""

    def __init__(self, laboratory: Laboratory) -> None:
        self._on_bridge: dict[str, list[Station]] = {}
        self._units: dict[str, set[int]] = {}
        for name in laboratory.station_names():
            with suppress(InputError):  # a job that needs it says why
                if (station := laboratory.station(name)).bridge:
                    self._on_bridge.setdefault(name_of(station.bridge.address), []).append(station)
                for entry in (each for each in station.furnaces.values() if each.eurotherm):
                    self._units.setdefault(name_of(entry.address), set()).add(entry.unit)

    def _neighbours(self, station: Station) -> list[Station]:
        return self._on_bridge.get(name_of(station.bridge.address), []) if station.bridge else []

    def why_not(self, station: Station) -> str | None:
        """Of a bridge that several stations name."""
        if is_switched(station) and any(each.resistor for each in station.thermometers):
            return "a thermometer's own standard resistor is connected by hand"
        for one, other in combinations([station, *self._neighbours(station)], 2):
            if why := bridge_claim(one)._replace(parts=[]).objection(bridge_claim(other)):
                return f"for the station {one.name}, {why}"
        return None

    def _furnace(self, entry: FurnaceEntry) -> FurnaceEntry:
        has_others = entry.eurotherm and len(self._units.get(name_of(entry.address), ())) > 1
        return entry.model_copy(update={"shared": True}) if has_others else entry

    def of(self, station: Station) -> Station:
        tables: dict[str, object] = {}
        if station.bridge and (len(self._neighbours(station)) > 1 or station.bridge.shared):
            tables["bridge"] = station.bridge.model_copy(update={"shared": not self.why_not(station)})
        if station.furnace:
            tables["furnace"] = self._furnace(station.furnace)
        if second := station.second:
            tables["second"] = second.model_copy(update={"furnace": self._furnace(second.furnace)})
        return station.model_copy(update=tables)

    def held_by(self, station: Station) -> set[str]:
        """For the whole of a run. One that has the bridge to itself holds every other bench's lead too."""
        is_shared = station.bridge and station.bridge.shared
        held = {
            lead
            for each in (station, *([] if is_shared else self._neighbours(station)))
            for lead in _leads(each)
        }
        held |= {furnace_name(station, each) for each in station.furnaces.values()}
        return held | {name_of(each.address) for each in (station.gauge, *station.outputs.values()) if each}


def furnace_name(station: Station, entry: FurnaceEntry) -> str:
    return f"furnace of {station.name}" if entry.manual else f"furnace {name_of(entry.address)} {entry.unit}"


def bridge_name(station: Station) -> str:
    return name_of(station.instruments()["bridge"].address)


def _leads(station: Station) -> list[str]:
    ends = channels_of(station) if is_switched(station) else [station.name]
    return [f"{bridge_name(station)} to {each}" for each in ends]
