"""Each instrument in turn. The failure of one does not stop the others."""

from collections.abc import Awaitable, Callable
from datetime import date
from functools import partial

from daq.check.bridge import BridgeCheck
from daq.check.causes import likely_cure
from daq.check.findings import Findings, StoppedError
from daq.check.furnace import check_furnace
from daq.check.lines import search_line
from daq.check.writing import prove_writes
from daq.station.file import Instrument, Station
from daq.station.wiring import LinkFor, make_setup
from drivers.errors import BadReplyError, InstrumentError, NoReplyError
from drivers.link import Link
from drivers.roles import Gauge, Output, RoomLogger
from drivers.transports.address import is_serial
from sequences.equipment import MAIN, SECOND

_PARTS = {MAIN: "furnace", SECOND: "second"}
_PLAUSIBLE_PA = (-2_000.0, 300_000.0)  # a pumped cell may read a little below nothing


class _Bench:
    def __init__(self, log: Findings, station: Station, link_for: LinkFor, day: date) -> None:
        self._log, self._link_for, self._entries = log, link_for, station.instruments()
        self._links: dict[str, Link] = {}
        self.setup = make_setup(station, self._kept, log.clock, day)

    def _kept(self, name: str, instrument: Instrument) -> Link:
        return self._links.setdefault(name, self._link_for(name, instrument))

    async def attempt(self, part: str, entry: Instrument, test: Callable[[], Awaitable[None]]) -> None:
        log = self._log
        log.begin(f"{part}: {entry.model} {entry.address}".rstrip())
        first = len(log.exchanges)
        try:
            await test()
        except InstrumentError as error:
            text = error.what if error.instrument == part else str(error)
            if error.instrument == "scanner":
                part, entry = "scanner", self._entries["scanner"]
            cure = likely_cure(error, entry, log.exchanges[first:])
            log.add("warn" if part == "room" else "fail", part, "link", text, cure)
            own = (each for each in log.exchanges if each.link == error.instrument and each.op == "query")
            is_mute = isinstance(error, NoReplyError | BadReplyError) and all(each.error for each in own)
            link = self._links.get(error.instrument)
            if is_mute and is_serial(entry.address) and link and link.probe and link.probe.request:
                await search_line(log, self._link_for, part, link.name, entry, link.probe)


async def check_instruments(
    log: Findings, station: Station, link_for: LinkFor, day: date, write: bool = False
) -> None:
    entries, bench = station.instruments(), _Bench(log, station, link_for, day)
    setup, attempt = bench.setup, bench.attempt
    seen_C: dict[str, float] = {}
    try:
        for site, furnace in setup.furnaces.items():
            part = _PARTS[site]
            entry = station.furnaces[site]
            cell = setup.cells.get(site)
            await attempt(part, entry, partial(check_furnace, log, part, furnace, entry, cell, seen_C))
        if setup.gauge:
            await attempt("gauge", entries["gauge"], partial(_gauge, log, setup.gauge, setup.gauge_offset_Pa))
        if setup.room:
            await attempt("room", entries["room"], partial(_room, log, setup.room))
        for name, output in setup.outputs.items():
            part = f"output:{name}"
            await attempt(part, entries[part], partial(_output, log, part, output))
        part = "bridge" if station.bridge else "voltmeter"
        await attempt(part, entries["bridge"], BridgeCheck(log, part, setup, seen_C.get("furnace")).run)
        # Last, so that the thermometer was steady while the bridge was judged.
        for site, entry in station.furnaces.items() if write else ():
            if (part := _PARTS[site]) in seen_C:
                await attempt(part, entry, partial(prove_writes, log, part, setup, site, entry))
    except StoppedError:
        log.add("fail", "check", "stopped", "it was interrupted, so the bench is not proved", "Run it again.")


async def _room(log: Findings, logger: RoomLogger) -> None:
    air = await logger.read()
    log.add("pass", "room", "air", f"{air.t_C:.1f} °C and {air.humidity_percent:.0f} % relative humidity")


async def _gauge(log: Findings, gauge: Gauge, offset_Pa: float) -> None:
    try:
        await gauge.open()
        start_s = log.now_s
        pressure_Pa = await gauge.pressure_Pa() + offset_Pa
        text = f"{pressure_Pa:.0f} Pa absolute, read in {log.now_s - start_s:.2f} s"
    finally:
        await gauge.close()
    fits = _PLAUSIBLE_PA[0] <= pressure_Pa <= _PLAUSIBLE_PA[1]
    log.add(
        "pass" if fits else "fail", "gauge", "pressure", text, "Check its units, and whether it is absolute."
    )


async def _output(log: Findings, part: str, output: Output) -> None:
    try:
        await output.open()
    finally:
        await output.close()
    log.add("pass", part, "link", "it opens and is off; it was not switched on")
