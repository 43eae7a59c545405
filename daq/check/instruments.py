"""Each instrument in turn. The failure of one does not stop the others."""

from collections.abc import Awaitable, Callable
from functools import partial

from daq.check.bridge import BridgeCheck
from daq.check.causes import likely_cure
from daq.check.findings import Findings, StoppedError
from daq.check.furnace import check_furnace
from daq.check.writing import prove_writes
from daq.station.file import Instrument, Station
from drivers.errors import InstrumentError
from drivers.roles import Gauge, Output
from sequences.equipment import MAIN, SECOND, Setup

_PARTS = {MAIN: "furnace", SECOND: "second"}
_PLAUSIBLE_PA = (-2_000.0, 300_000.0)  # a pumped cell may read a little below nothing


async def check_instruments(log: Findings, station: Station, setup: Setup, write: bool = False) -> None:
    entries = station.instruments()
    seen_C: dict[str, float] = {}
    try:
        for site, furnace in setup.furnaces.items():
            part = _PARTS[site]
            entry = station.furnaces[site]
            cell = setup.cells.get(site)
            await _attempt(log, part, entry, partial(check_furnace, log, part, furnace, entry, cell, seen_C))
        if setup.gauge:
            await _attempt(
                log, "gauge", entries["gauge"], partial(_gauge, log, setup.gauge, setup.gauge_offset_Pa)
            )
        for name, output in setup.outputs.items():
            part = f"output:{name}"
            await _attempt(log, part, entries[part], partial(_output, log, part, output))
        part = "bridge" if station.bridge else "voltmeter"
        await _attempt(log, part, entries["bridge"], BridgeCheck(log, part, setup, seen_C.get("furnace")).run)
        # Last, so that the thermometer was steady while the bridge was judged.
        for site, entry in station.furnaces.items() if write else ():
            if (part := _PARTS[site]) in seen_C:
                await _attempt(log, part, entry, partial(prove_writes, log, part, setup, site, entry))
    except StoppedError:
        log.add("fail", "check", "stopped", "it was interrupted, so the bench is not proved", "Run it again.")


async def _attempt(log: Findings, part: str, entry: Instrument, test: Callable[[], Awaitable[None]]) -> None:
    log.begin(f"{part}: {entry.model} {entry.address}".rstrip())
    first = len(log.exchanges)
    try:
        await test()
    except InstrumentError as error:
        text = error.what if error.instrument == part else str(error)
        log.add("fail", part, "link", text, likely_cure(error, entry, log.exchanges[first:]))


async def _gauge(log: Findings, gauge: Gauge, offset_Pa: float) -> None:
    try:
        await gauge.open()
        start_s = log.clock.now_s()
        pressure_Pa = await gauge.pressure_Pa() + offset_Pa
        text = f"{pressure_Pa:.0f} Pa absolute, read in {log.clock.now_s() - start_s:.2f} s"
    finally:
        await gauge.close()
    fits = _PLAUSIBLE_PA[0] <= pressure_Pa <= _PLAUSIBLE_PA[1]
    log.add("pass" if fits else "fail", "gauge", "pressure", text, "Check its units, and the key absolute.")


async def _output(log: Findings, part: str, output: Output) -> None:
    try:
        await output.open()
    finally:
        await output.close()
    log.add("pass", part, "link", "it opens and is off; it was not switched on")
