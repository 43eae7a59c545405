"""What runs beside an acquisition from the command line. Each is imported only if it is wanted."""

import logging
from functools import partial
from pathlib import Path
from typing import NamedTuple, TextIO

from daq.live.alerts.sender import ENVIRONMENT, alert_urls
from daq.live.mqtt.settings import connection
from daq.live.terminal import terminal
from daq.running.acquisition import Companion
from daq.session.recording import Recording
from daq.station.file import Station, load_station
from thermometry.errors import InputError


class CompanionFlags(NamedTuple):
    broker: str | None = None
    web: bool = False
    host: str = "127.0.0.1"
    port: int = 0
    alerts: bool = False


def station_with_secrets(recording: Recording) -> Station | None:
    """The session holds no secrets, so a resumed run takes its broker and alerts from the station file."""
    if not (file := recording.start.station_file):
        return None
    try:
        return load_station(Path(file))
    except InputError as error:
        logging.getLogger(__name__).warning("The station's broker and alerts are not used: %s", error)
        return None


def companions(
    flags: CompanionFlags, station: Station | None, simulated: bool, stream: TextIO
) -> list[Companion]:
    chosen: list[Companion] = [partial(terminal, stream=stream)]
    if link := connection(flags.broker, station.broker if station else None):
        from daq.live.mqtt.publisher import publishing

        chosen.append(partial(publishing, connection=link))
    alerts = station.alerts if station else None
    urls = alert_urls(alerts)
    if flags.alerts and not urls:
        raise InputError(f"--alerts needs [alerts] in the station file, or {ENVIRONMENT}")
    if urls and (flags.alerts or not simulated):
        from daq.live.alerts.companion import alerting

        chosen.append(partial(alerting, urls=urls, repeat_s=60 * (alerts.repeat_min if alerts else 15.0)))
    if flags.web:
        from daq.web.server import live_page

        chosen.append(partial(live_page, host=flags.host, port=flags.port))
    return chosen
