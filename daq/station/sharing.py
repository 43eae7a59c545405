"""What a station takes of the instruments that it shares, and what the others on them must agree with."""

from typing import Any, NamedTuple

from daq.station.file import Station
from drivers.models import bridge_model
from drivers.transports.address import spellings_of
from sequences.equipment import Sharing


class Claim(NamedTuple):
    station: str
    parts: list[str]  # that no other run may have meanwhile
    terms: dict[str, Any]  # on which any two that state one must agree

    def objection(self, other: "Claim") -> str | None:
        for part in (each for each in self.parts if each in other.parts):
            return f"its {part} is in use by the station {other.station}"
        for term in (key for key in self.terms if self.terms[key] != other.terms.get(key, self.terms[key])):
            return (
                f"it is in use by the station {other.station}, whose {term} is {other.terms[term]}, "
                f"and not {self.terms[term]}"
            )
        return None


def is_switched(station: Station) -> bool:
    """Whether the program can change from one thermometer's leads to another's."""
    if station.scanner or not (bridge := station.bridge):
        return bool(station.scanner)
    return (
        bridge.description.select is not None
        if bridge.description
        else bridge_model(bridge.model).has_channels
    )


def sharing_of(station: Station) -> Sharing | None:
    if not (station.bridge and station.bridge.shared):
        return None
    return "switched" if is_switched(station) else "by_hand"


def channels_of(station: Station) -> list[int]:
    """A thermometer with no channel of its own is connected to the bench's."""
    home = station.bridge.channel if station.bridge else 1
    return [home if each.channel is None else each.channel for each in station.thermometers]


def name_of(address: str) -> str:
    return min(spellings_of(address))


def bridge_claim(station: Station) -> Claim:
    bridge, scanner, resistor = station.bridge, station.scanner, station.resistor
    assert bridge
    terms: dict[str, Any] = {"scanner": name_of(scanner.address) if scanner else "none"}
    if bridge.description and not bridge.description.current:
        terms["current, which is set by hand,"] = sorted(
            {each.current_mA or bridge.current_mA for each in station.thermometers}
        )
    if not is_switched(station):
        return Claim(station.name, [], terms)
    if resistor and not bridge.reads_ohms:
        place = scanner.resistor_channel if scanner else None
        place = bridge.reference if bridge.model.lower() == "microk" else place
        terms["standard resistor's channel"] = "none" if place is None else "stated"
        terms["standard resistor" + ("" if place is None else f" on channel {place}")] = (
            f"{resistor.name} of {resistor.ohm:.4g} Ω".removeprefix(" of ")
        )
    return Claim(station.name, [f"channel {each}" for each in sorted(set(channels_of(station)))], terms)


def claims_of(station: Station) -> dict[str, Claim]:
    """By address. Whatever has none is the run's alone."""
    claims: dict[str, Claim] = {}
    if station.bridge and station.bridge.shared:
        claims[station.bridge.address] = bridge_claim(station)
        claims |= {station.scanner.address: Claim(station.name, [], {})} if station.scanner else {}
    for entry in (each for each in station.furnaces.values() if each.shared):
        own = claims.setdefault(entry.address, Claim(station.name, [], {"protocol": entry.protocol}))
        own.parts.extend(f"unit {unit}" for unit in entry.units)
    return claims
