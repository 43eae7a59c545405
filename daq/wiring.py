"""From a station to drivers on links. Nothing is opened here."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date

from daq.station import Instrument, Station
from drivers.address import transport_for
from drivers.clock import Clock
from drivers.errors import SettingError
from drivers.link import Exchange, Link
from drivers.models import default_baud, make_bridge, make_furnace
from drivers.transport import Transport
from sequences.equipment import MAIN, Setup, Site
from sequences.errors import InputError
from sequences.records import Journal

LinkFor = Callable[[str, Instrument], Link]


def real_transport(name: str, instrument: Instrument) -> Transport:
    baud = instrument.baud or default_baud(instrument.model)
    return transport_for(instrument.address, baud=baud, visa_library=instrument.visa_library)


def record_exchange(journal: Journal, exchange: Exchange) -> None:
    data = {"link": exchange.link, "op": exchange.op, "sent": exchange.sent.decode("latin-1")}
    if exchange.received:
        data["received"] = exchange.received.decode("latin-1")
    if exchange.stale:
        data["stale"] = exchange.stale.decode("latin-1")
    if exchange.error:
        data["error"] = exchange.error
    journal.add(exchange.t_s, "wire", data)


@contextmanager
def _section(station: Station, name: str) -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        raise InputError(f"station {station.name}: {name}: {error}") from None


def make_setup(station: Station, link_for: LinkFor, clock: Clock, day: date) -> Setup:
    entry, settings = station.bridge, station.bridge.settings()
    with _section(station, "bridge"):
        bridge = make_bridge(
            entry.model,
            link_for("bridge", entry),
            clock,
            max_current_mA=station.limits.max_current_mA,
            dialect=entry.dialect,
        )
        bridge.validate(settings)
    with _section(station, "furnace"):
        link = link_for("furnace", station.furnace)
        furnace = make_furnace(station.furnace.model, link, clock, dialect=station.furnace.dialect)
    return Setup(
        bridge=bridge,
        settings=settings,
        resistor_ohm=station.resistor.ohm_on(day),
        thermometer=station.thermometer,
        sites={MAIN: Site(furnace, station.cell)},
        limits=station.limits,
        cycle_s=station.cycle_s,
    )
