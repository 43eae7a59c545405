"""Finding the settings at which a silent serial port answers. Only its driver's harmless question is sent."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product

from daq.check.findings import Findings
from daq.station.file import FurnaceEntry, Instrument
from daq.station.wiring import LinkFor, line_of
from drivers.errors import BadReplyError, InstrumentError, NoReplyError
from drivers.link import Probe, Query
from drivers.transports.line import SerialLine
from drivers.zeros import is_text

_PATIENCE_S, _REPLY_BITS = 1.0, 600
_EIGHT, _SEVEN = SerialLine(), SerialLine(data_bits=7, parity="even")
_EUROTHERM_BAUDS = 9600, 19200, 4800, 2400, 1200, 38400
_FAMILIES = {
    "modbus": (_EUROTHERM_BAUDS, [_EIGHT, SerialLine(parity="even"), SerialLine(parity="odd")]),
    "bisynch": (_EUROTHERM_BAUDS, [_SEVEN]),
    "fluke": ((2400, 9600, 1200, 4800, 600, 300), [_EIGHT]),
    "other": (
        (9600, 4800, 19200, 2400, 1200, 38400, 57600, 115200),
        [_EIGHT, _SEVEN, SerialLine(stop_bits=2)],
    ),
}


def _family(entry: Instrument) -> str:
    if isinstance(entry, FurnaceEntry):
        return entry.protocol.partition("-")[0] if entry.eurotherm else "fluke"
    return "modbus" if entry.model.lower().startswith("modbus") else "other"


def usual_lines(entry: Instrument) -> Iterator[SerialLine]:
    """Of its family, less the one that has been tried."""
    bauds, frames = _FAMILIES[_family(entry)]
    lines = (frame._replace(baud=baud) for frame, baud in product(frames, bauds))
    return (each for each in lines if each != line_of(entry))


async def _answers(link_for: LinkFor, name: str, entry: Instrument, probe: Probe) -> bool:
    def is_answer(received: bytes) -> bool:
        # A wrong rate makes noise, in which there may be a line's end.
        return bool(probe.count_answers(received)) and (is_text(received) or not is_text(probe.request))

    query = Query(probe.request, is_answer, bytes, _PATIENCE_S + _REPLY_BITS / line_of(entry).baud)
    for _ in range(2):  # the first may be spoilt by the noise that the last rate left in the instrument
        link = link_for(name, entry)
        try:
            await link.open()
            with suppress(NoReplyError, BadReplyError):
                return bool(await link.query(query, probe))
        finally:
            await link.close()
    return False


async def search_line(
    log: Findings, link_for: LinkFor, part: str, name: str, entry: Instrument, probe: Probe
) -> None:
    tried = list(usual_lines(entry))
    for line in tried:
        log.begin(f"{part}: trying {line}")
        try:
            if await _answers(link_for, name, entry.model_copy(update=line._asdict()), probe):
                table = "second.furnace" if part == "second" else part.replace("output:", "outputs.")
                keys = (f"{key} = {value!r}" for key, value in line._asdict().items())
                cure = "\n      ".join([f"Put these lines under [{table}] in the station file:", *keys])
                return log.add(
                    "warn" if part == "room" else "fail",
                    part,
                    "line",
                    f"it answers at {line}, and not at {line_of(entry)}",
                    cure,
                )
        except InstrumentError:  # not every port has every rate
            continue
    cure = "So look at the cable, the power and the address first."
    return log.add(
        "note", part, "line", f"it answers at none of {len(tried)} other usual settings either", cure
    )
