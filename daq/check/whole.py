"""The whole check of a station, through its real ports."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from io import StringIO
from pathlib import Path

from daq.check.computer import check_alerts, check_broker, check_clock, check_disk
from daq.check.findings import Findings
from daq.check.instruments import check_instruments
from daq.check.transcript import BEGIN, END, heading
from daq.live.alerts.sender import ENVIRONMENT, alert_urls, deliverers
from daq.live.mqtt.settings import connection
from daq.running.awake import MODERN_STANDBY, has_modern_standby
from daq.running.host import Mailbox
from daq.running.signals import stop_on_signals
from daq.running.simulated.on_ports import Served
from daq.session.locks import hold_station
from daq.session.writer import create_file
from daq.station.file import Instrument, Station
from daq.station.wiring import make_setup, real_transport
from drivers.link import Link
from drivers.transports.clock import RealClock
from sequences.inputs.validation import Location
from thermometry.errors import InputError


def check_station(
    station: Station,
    transcript: Path,
    say: Callable[[str], None],
    *,
    broker_url: str | None = None,
    test_alert: bool = False,
    write: bool = False,
    examples: Mapping[Location, str] | None = None,
) -> Findings:
    """Bad input is refused before anything is opened or written."""
    broker = connection(broker_url, station.broker)
    services = deliverers(alert_urls(station.alerts)) if test_alert else []
    if test_alert and not services:
        raise InputError(f"--test-alert needs an [alerts] table in the station file, or {ENVIRONMENT}")
    speed = Served(station, None).speed if station.simulator_port else 1.0
    clock, mailbox = RealClock(0.0, speed), Mailbox()
    log = Findings(clock, StringIO(), say, lambda: mailbox.urgent)

    def link_for(name: str, instrument: Instrument) -> Link:
        return Link(name, real_transport(name, instrument), clock, log.record, RealClock())

    def epoch_s() -> float:
        return clock.utc_s() - clock.now_s() / speed

    make_setup(station, link_for, clock, day := datetime.now(UTC).date())  # which refuses what it cannot wire
    create_file(transcript)
    with ExitStack() as stack:
        log.transcript = transcript.open("w", encoding="utf-8")
        stack.callback(_close, log)
        stack.enter_context(stop_on_signals(mailbox))
        for line in heading(station, day, write):
            log.write(line)
        first_epoch_s = epoch_s()
        for place, why in (examples or {}).items():
            log.add("warn", str(place[0]), str(place[1]), why, "Take it from the certificate or the maker.")
        check_disk(log, Path.cwd())
        try:
            stack.enter_context(hold_station(station))
        except InputError as error:
            log.add("fail", "station", "lock", str(error), "Let the other run or check end first.")
        else:
            log.write(BEGIN)
            asyncio.run(check_instruments(log, station, link_for, day, write))
            log.write(END)
        if has_modern_standby():
            log.add("warn", "computer", "sleep", "it may suspend a run", MODERN_STANDBY)
        check_clock(log, epoch_s() - first_epoch_s, station.resistor.calibrated if station.resistor else None)
        if not mailbox.urgent:
            if broker:
                check_broker(log, broker)
            check_alerts(log, services, station.name)
    return log


def _close(log: Findings) -> None:
    with suppress(OSError):  # a full disk is among the findings already
        log.transcript.close()
