"""From a station to drivers on links. Nothing is opened here."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date

from daq.station import Instrument, OutputEntry, Station
from drivers.address import line_transport_for, transport_for
from drivers.clock import Clock
from drivers.errors import SettingError
from drivers.link import Exchange, Link
from drivers.models import default_baud, make_bridge, make_furnace, make_gauge, make_output, make_voltmeter
from drivers.roles import Bridge, BridgeSettings, Output
from drivers.transport import Transport
from sequences.equipment import MAIN, SECOND, Setup
from sequences.errors import InputError
from sequences.records import Journal

LinkFor = Callable[[str, Instrument], Link]


def real_transport(name: str, instrument: Instrument) -> Transport:
    if instrument.model.lower() in ("rts", "dtr") and isinstance(instrument, OutputEntry):
        return line_transport_for(instrument.address, idle_high=instrument.inverted)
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


def _reader(station: Station, link_for: LinkFor, clock: Clock) -> tuple[Bridge, BridgeSettings]:
    if meter := station.voltmeter:
        with _section(station, "voltmeter"):
            return make_voltmeter(
                meter.model, link_for("bridge", meter), clock, dialect=meter.dialect
            ), BridgeSettings()
    assert station.bridge
    entry, most_mA = station.bridge, station.limits.max_current_mA
    with _section(station, "bridge"):
        bridge = make_bridge(
            entry.model, link_for("bridge", entry), clock, max_current_mA=most_mA, dialect=entry.dialect
        )
        bridge.validate(entry.settings())
    return bridge, entry.settings()


def _outputs(station: Station, link_for: LinkFor) -> dict[str, Output]:
    links: dict[str, Link] = {}  # two lines of one port, or two coils of one box, share a link
    outputs = {}
    for name, entry in station.outputs.items():
        with _section(station, f"outputs.{name}"):
            if entry.address not in links:
                links[entry.address] = link_for(f"output:{name}", entry)
            link = links[entry.address]
            outputs[name] = make_output(
                entry.model, link, unit=entry.unit, coil=entry.coil, inverted=entry.inverted
            )
    return outputs


def make_setup(station: Station, link_for: LinkFor, clock: Clock, day: date) -> Setup:
    bridge, settings = _reader(station, link_for, clock)
    instruments, furnaces, gauge = station.instruments(), {}, None
    for site, name in ((MAIN, "furnace"), (SECOND, "second")):
        if entry := instruments.get(name):
            with _section(station, name):
                furnaces[site] = make_furnace(
                    entry.model, link_for(name, entry), clock, dialect=entry.dialect
                )
    if entry := station.gauge:
        with _section(station, "gauge"):
            gauge = make_gauge(entry.model, link_for("gauge", entry), clock, dialect=entry.dialect)
    return Setup(
        bridge=bridge,
        settings=settings,
        resistor_ohm=station.resistor.ohm_on(day) if station.bridge and station.resistor else None,
        thermometers=station.thermometers,
        furnaces=furnaces,
        cells=station.cells,
        limits=station.limits,
        cycle_s=station.cycle_s,
        outputs=_outputs(station, link_for),
        gauge=gauge,
        gauge_offset_Pa=(station.gauge and station.gauge.ambient_Pa) or 0.0,
    )
