"""The one time zone in which the pages give every time, whatever the browser's own is."""

from contextlib import suppress
from pathlib import Path
from zoneinfo import ZoneInfo

from tzlocal import get_localzone_name

from daq.station.particulars import load_particulars
from thermometry.errors import InputError


def zone_of(laboratory: Path | None = None) -> ZoneInfo:
    """That of the laboratory's working hours, or else this computer's."""
    with suppress(InputError):
        if laboratory and (hours := load_particulars(laboratory).hours) and hours.time_zone:
            return ZoneInfo(hours.time_zone)
    with suppress(LookupError, ValueError, OSError):
        return ZoneInfo(get_localzone_name() or "UTC")
    return ZoneInfo("UTC")
