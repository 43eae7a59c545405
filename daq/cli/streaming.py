"""The commands that send and receive sessions over MQTT."""

import math
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.output import Json, progress_stream, show
from thermometry.errors import InputError

if TYPE_CHECKING:
    from daq.live.mqtt.settings import Connection
    from daq.station.remote import Alerts

BrokerUrl = Annotated[str | None, typer.Option(metavar="URL", help="mqtt://HOST:PORT, or mqtts:// for TLS.")]
StationFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A station file, for its [broker] and [alerts].")
]


def _remote(url: str | None, station_file: Path | None) -> "tuple[Connection, Alerts | None]":
    from daq.live.mqtt.settings import connection
    from daq.station.file import load_station

    station = load_station(station_file) if station_file else None
    if not (found := connection(url, station.broker if station else None)):
        raise InputError("give --broker URL, or --station FILE with a [broker] table")
    return found, station.alerts if station else None


def listen(
    broker: BrokerUrl = None,
    folder: Annotated[Path, typer.Option("--dir", metavar="FOLDER", help="For the copies.")] = Path("copies"),
    station: StationFile = None,
    web: Annotated[bool, typer.Option("--web", help="Serve an overview of all stations.")] = False,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="For --web; 0 is any.")] = 0,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="For --web.")] = "127.0.0.1",
    silent_after: Annotated[
        str, typer.Option(metavar="TIME", help="Alarm when a running station is silent for this long.")
    ] = "5min",
    alerts: Annotated[bool, typer.Option("--alerts", help="Send alerts for simulated runs too.")] = False,
    as_json: Json = False,
) -> None:
    """Follow every station on a broker: copy and analyse their sessions, and alarm if one falls silent."""
    from daq.live.alerts.sender import Sender, alert_urls
    from daq.live.mqtt.listener import Listener, hold_folder
    from daq.live.mqtt.stations import Laboratory
    from daq.running.host import Mailbox
    from daq.running.signals import stop_on_signals
    from sequences.inputs.quantities import parse_duration_s

    connection, filed_alerts = _remote(broker, station)
    silent_after_s = parse_duration_s(silent_after, "--silent-after")
    if not 0 < silent_after_s < math.inf:
        raise InputError("--silent-after must be above 0")
    urls, mailbox = alert_urls(filed_alerts), Mailbox()

    def say(line: str) -> None:
        with suppress(OSError):  # a closed terminal must not end the watch
            print(f"{line}\n", end="", file=progress_stream(as_json), flush=True)

    def alert(title: str, body: str, simulated: bool) -> None:
        if sender and (alerts or not simulated):
            sender.send(title, body)

    with ExitStack() as stack:
        stack.enter_context(stop_on_signals(mailbox))
        sender = stack.enter_context(Sender(urls)) if urls else None
        name = stack.enter_context(hold_folder(folder))
        laboratory = Laboratory(folder, silent_after_s, say, alert)
        if web:
            from daq.web.server import overview

            page = overview(folder, lambda: laboratory.states(time.monotonic()), host=host, port=port)
            say(f"The overview is at {stack.enter_context(page)}")
        try:
            Listener(connection, name, laboratory, say).run(lambda: mailbox.urgent)
        finally:
            account = laboratory.close(time.monotonic())
    lines = [
        f"{account['records']:,} records of {len(account['sessions'])} sessions received into {folder}; "
        f"{account['duplicates']:,} duplicates and {account['dropped']:,} unusable messages dropped."
    ] + [
        f"{entry['station']}: session {entry['session']} lacks {entry['missing']:,} records; "
        "send them from the station with `freezepoint publish`."
        for entry in account["sessions"]
        if entry["missing"]
    ]
    show(account, "\n".join(lines), as_json)


def publish(
    session: Annotated[Path, typer.Argument(help="A session file.")],
    broker: BrokerUrl = None,
    station: StationFile = None,
    as_json: Json = False,
) -> None:
    """Send a whole session to a broker. Listeners drop what they have already."""
    from daq.live.mqtt.publisher import Publisher
    from daq.session.recording import Recording

    connection, _ = _remote(broker, station)
    Recording(session).close()
    publisher = Publisher(session, connection, lambda line: print(line, file=sys.stderr), live=False)
    publisher.start()
    publisher.finish(math.inf)
    error = None if publisher.complete else publisher.shortfall()
    result = {"status": "failed" if error else "complete", "sent": publisher.sent_seq, "error": error}
    show(
        result, f"Failed: {error}." if error else f"Sent {result['sent']:,} records to {connection}.", as_json
    )
    raise typer.Exit(1 if error else 0)


COMMANDS: tuple[Callable[..., None], ...] = (listen, publish)
