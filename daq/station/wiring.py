"""From a station to drivers on links. Nothing is opened here."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from typing import cast

from daq.station.file import (
    NITROGEN,
    BridgeEntry,
    Describable,
    FurnaceEntry,
    Instrument,
    OutputEntry,
    RoomEntry,
    ScannerEntry,
    Station,
)
from daq.station.sharing import channels_of, is_switched, sharing_of
from drivers.auxiliary.switched import SwitchedBridge
from drivers.described.bridge import DescribedBridge
from drivers.described.scanner import DescribedScanner
from drivers.errors import SettingError
from drivers.link import Link
from drivers.models import (
    FURNACES,
    default_baud,
    make_bridge,
    make_furnace,
    make_gauge,
    make_output,
    make_voltmeter,
    room_model,
)
from drivers.protocols.rewriting import Rewriter
from drivers.roles import (
    Bridge,
    BridgeInputs,
    BridgeSettings,
    ChecksChannels,
    Furnace,
    FurnaceOptions,
    MayBeSetByHand,
    Output,
)
from drivers.transports import prologix
from drivers.transports.address import behind_adapter, line_transport_for, transport_for
from drivers.transports.clock import Clock, RealClock
from drivers.transports.line import SerialLine
from drivers.transports.transport import Transport
from sequences.equipment import MAIN, Setup
from sequences.manual import ManualFurnace, NitrogenVessel
from thermometry.errors import InputError

LinkFor = Callable[[str, Instrument], Link]

_VESSEL_MAX_C = -183.0  # nitrogen is then at 3.6 bar
_RAISED = 1.4143  # a thermometer that states its own current may take √2 times that
_PLATINUM_PER_K = 0.004  # a little more than any SPRT gains


def _usual_line(instrument: Instrument) -> SerialLine:
    if behind_adapter(instrument.address):
        return SerialLine(prologix.BAUD)
    if isinstance(instrument, Describable) and instrument.description:
        return SerialLine(**instrument.description.line.model_dump(include={*SerialLine._fields}))
    if isinstance(instrument, RoomEntry):
        return room_model(instrument.model).line
    line = SerialLine(default_baud(instrument.model))
    is_bisynch = isinstance(instrument, FurnaceEntry) and instrument.protocol == "bisynch"
    return line._replace(data_bits=7, parity="even") if is_bisynch else line


def line_of(instrument: Instrument) -> SerialLine:
    return _usual_line(instrument)._replace(
        **instrument.model_dump(include={*SerialLine._fields}, exclude_none=True)
    )


def real_transport(name: str, instrument: Instrument) -> Transport:
    if instrument.model.lower() in ("rts", "dtr") and isinstance(instrument, OutputEntry):
        return line_transport_for(instrument.address, idle_high=instrument.inverted)
    line, protocol = line_of(instrument), instrument.model
    if isinstance(instrument, FurnaceEntry) and instrument.eurotherm:
        protocol = instrument.protocol
    if protocol.lower() == "modbus-rtu" and line.data_bits != 8:
        raise SettingError("data_bits: Modbus needs 8")
    if protocol.lower() in ("modbus-rtu", "bisynch") and line.flow_control == "xon-xoff":
        raise SettingError("flow_control: xon-xoff would swallow bytes of its frames")
    return transport_for(instrument.address, visa_library=instrument.visa_library, **line._asdict())


@contextmanager
def _section(station: Station, name: str) -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        raise InputError(f"station {station.name}: {name}: {error}") from None


def _inputs(station: Station, entry: BridgeEntry) -> BridgeInputs:
    most_ohm = max(
        (each.r_tpw_ohm or 0) * (1 + _PLATINUM_PER_K * max(each.max_C, 30)) for each in station.thermometers
    )
    return BridgeInputs(entry.channel, entry.reference, entry.range_ohm or math.ceil(most_ohm))


def _check_channels(station: Station, bridge: Bridge, has_channels: bool) -> None:
    for thermometer in station.thermometers:
        with _section(station, f"thermometer {thermometer.name}"):
            if thermometer.channel is not None and not has_channels:
                raise SettingError("it has a channel, but the instrument that reads it has no scanner")
            bridge.select(thermometer.channel)
    bridge.select(None)


def _bridge(station: Station, entry: BridgeEntry, link: Link, clock: Clock) -> Bridge:
    own_mA = (_RAISED * each.current_mA for each in station.thermometers if each.current_mA)
    most_mA = max([station.limits.max_current_mA, *own_mA])
    if described := entry.description:
        return DescribedBridge(link, clock, described, most_mA, entry.channel)
    inputs = _inputs(station, entry)
    return make_bridge(entry.model, link, clock, max_current_mA=most_mA, dialect=entry.dialect, inputs=inputs)


def _behind_scanner(
    station: Station, entry: ScannerEntry, bridge: Bridge, link_for: LinkFor, clock: Clock
) -> Bridge:
    channels = channels_of(station)
    own = [each.channel for each in station.thermometers if each.channel is not None]
    with _section(station, "scanner"):
        if not entry.description:
            raise SettingError(
                f"unknown scanner model {entry.model!r}; choose SB148, or name a description's .toml file"
            )
        if len(set(channels)) < len(own) + (len(own) < len(channels)):  # the rest take turns on the bench's
            raise SettingError("each thermometer needs a channel of its own")
        scanner = DescribedScanner(
            link_for("scanner", entry), clock, entry.description, entry.resistor_channel
        )
        return SwitchedBridge(bridge, scanner, channels[0])


def _reader(
    station: Station, link_for: LinkFor, clock: Clock, recorded: bool
) -> tuple[Bridge, BridgeSettings]:
    if meter := station.voltmeter:
        with _section(station, "voltmeter"):
            bridge = make_voltmeter(meter.model, link_for("bridge", meter), clock, dialect=meter.dialect)
        settings = BridgeSettings()
    else:
        assert station.bridge
        with _section(station, "bridge"):
            bridge = _bridge(station, station.bridge, link_for("bridge", station.bridge), clock)
            bridge.validate(settings := station.bridge.settings())
            if not recorded and isinstance(bridge, ChecksChannels):
                bridge.check_together([thermometer.channel for thermometer in station.thermometers])
    if station.scanner:
        bridge = _behind_scanner(station, station.scanner, bridge, link_for, clock)
    _check_channels(station, bridge, is_switched(station))
    return bridge, settings


def _resistor_ohm(station: Station, day: date) -> float | None:
    if station.bridge and station.bridge.reads_ohms:
        return 1.0
    return station.resistor.ohm_on(day) if station.bridge and station.resistor else None


def shares_bus(station: Station) -> bool:
    """Whether both furnaces are on one line, and so on the link named "furnace"."""
    addresses = [entry.address for entry in station.furnaces.values() if not entry.manual]
    return len(set(addresses)) < len(addresses)


def _check_bus(first: FurnaceEntry, second: FurnaceEntry) -> None:
    if any(entry.model in FURNACES and not entry.eurotherm for entry in (first, second)):
        raise SettingError("it has the first furnace's address, but only Eurotherm controllers share a line")
    if len({(entry.protocol, line_of(entry)) for entry in (first, second)}) > 1:
        raise SettingError(
            "furnaces on one line need the same protocol and baud rate, and the same bits and parity"
        )
    if set(first.units) & set(second.units):
        raise SettingError("each controller on one line needs a unit of its own")


def _furnaces(station: Station, link_for: LinkFor, clock: Clock) -> dict[str, Furnace]:
    links: dict[str, Link] = {}
    furnaces: dict[str, Furnace] = {}
    for site, entry in station.furnaces.items():
        if entry.manual:
            is_vessel = entry.model.lower() == NITROGEN
            furnaces[site] = (
                NitrogenVessel(_VESSEL_MAX_C) if is_vessel else ManualFurnace(entry.max_C or 0.0, entry.min_C)
            )
            continue
        name = "furnace" if site == MAIN else "second"
        with _section(station, name):
            if entry.address in links:
                _check_bus(station.furnaces[MAIN], entry)
            else:
                links[entry.address] = link_for(name, entry)
            zones = tuple((zone.unit, zone.offset_K) for zone in entry.zones)
            options = FurnaceOptions(entry.protocol, entry.unit, zones, entry.max_C)
            furnaces[site] = make_furnace(
                entry.model, links[entry.address], clock, dialect=entry.dialect, options=options
            )
    return furnaces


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


def _mending(link_for: LinkFor) -> LinkFor:
    def mending_link(name: str, instrument: Instrument) -> Link:
        link = link_for(name, instrument)
        link.rewrite = Rewriter(instrument.replies) if instrument.replies else None
        return link

    return mending_link


def _own_settings(station: Station, bridge: Bridge, settings: BridgeSettings) -> dict[int, BridgeSettings]:
    own = {}
    for number, each in enumerate(station.thermometers, 1):
        with _section(station, f"thermometer {each.name}"):
            if each.current_mA:
                own[number] = replace(settings, current_mA=each.current_mA)
                bridge.validate(own[number])
            elif station.bridge and settings.current_mA > station.limits.max_current_mA:
                raise SettingError(f"{settings.current_mA:g} mA is past the station's limit")
    return own


def make_setup(station: Station, link_for: LinkFor, clock: Clock, day: date, recorded: bool = False) -> Setup:
    """A `recorded` station has been run already, and is not refused for what a later version has learnt to check."""
    link_for = _mending(link_for)
    bridge, settings = _reader(station, link_for, clock, recorded)
    if sharing_of(station) == "switched" and any(each.resistor for each in station.thermometers):
        raise InputError(
            f"station {station.name}: bridge: shared: a thermometer's own standard resistor is connected by hand, "
            "and would give the other runs wrong readings"
        )
    furnaces, gauge = _furnaces(station, link_for, clock), None
    if entry := station.gauge:
        with _section(station, "gauge"):
            gauge = make_gauge(entry.model, link_for("gauge", entry), clock, dialect=entry.dialect)
    room = None
    if logger := station.room:
        with _section(station, "room"):
            room = room_model(logger.model).make(link_for("room", logger), clock, logger.channel)
    return Setup(
        room=room,
        bridge=bridge,
        settings=settings,
        resistor_ohm=_resistor_ohm(station, day),
        thermometers=station.thermometers,
        furnaces=furnaces,
        cells=station.cells,
        limits=station.limits,
        cycle_s=station.cycle_s,
        outputs=_outputs(station, link_for),
        gauge=gauge,
        gauge_offset_Pa=(station.gauge and station.gauge.ambient_Pa) or 0.0,
        shared_bus=shares_bus(station),
        current_by_hand=isinstance(bridge, MayBeSetByHand) and bridge.current_by_hand,
        own_settings=_own_settings(station, bridge, settings),
        own_resistors_ohm={
            n: e.resistor.ohm_on(day) for n, e in enumerate(station.thermometers, 1) if e.resistor
        },
        fluids={site: entry.fluid for site, entry in station.furnaces.items() if entry.fluid},
        sharing=sharing_of(station),
    )


def unplugged_setup(station: Station, day: date, recorded: bool = False) -> Setup:
    """For planning and proving alone: its links lead nowhere."""
    clock = RealClock()

    def link_for(name: str, instrument: Instrument) -> Link:
        if not (recorded or instrument.address.startswith("simulated")):
            real_transport(name, instrument)  # which refuses an address that it does not understand
        return Link(name, cast(Transport, None), clock, lambda _: None)

    return make_setup(station, link_for, clock, day, recorded)
