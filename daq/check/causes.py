"""From a failed exchange to its likely cause and cure."""

import re
from collections.abc import Sequence

from daq.station.file import Describable, Instrument
from daq.station.wiring import line_of
from drivers.errors import InstrumentError, LinkError, NoReplyError, ReadBackError, StrangerError
from drivers.link import Exchange, error_kind
from drivers.transports.address import behind_adapter
from drivers.transports.prologix import SILENT

_ADDRESS = "Check the address, the cable and the power. `freezepoint init` lists the ports."
_PORT_CURES = (
    (
        SILENT,
        "The port opens, so it is the adapter that is silent; the instrument has not been asked. Check that this is "
        "the adapter's port, that no other program has it, and an AR488's baud rate (115200 unless you changed it).",
    ),
    ("adapter does not take", "Check that it is a Prologix or an AR488, and bring its firmware up to date."),
    (
        "visa library|gpib library",
        'No VISA library: install one, or set visa_library = "@py" if not on GPIB.',
    ),
    # Windows says "Access is denied" of a COM port that another program holds.
    ("busy|exclusively lock|access is denied|rsrc_locked", "The port is in use: close the other program."),
    ("permission", "No permission on the port: join its group (often dialout or uucp), and log in again."),
)
_OTHER_CUTOUT = {b"c\r": "cu", b"cu\r": "c"}
_NOT_TEXT = re.compile(rb"[^ -~\r\n\t]")
_REPORT = "No dialect key covers this: send the transcript with a bug report."


def likely_cure(error: InstrumentError, entry: Instrument, exchanges: Sequence[Exchange]) -> str:
    """`exchanges` are those with this instrument, up to the error."""
    if isinstance(error, LinkError):
        return next((cure for signs, cure in _PORT_CURES if re.search(signs, str(error), re.I)), _ADDRESS)
    if isinstance(error, StrangerError):
        return f"Another model than the {entry.model} answers on this port: check the model, and the address."
    if isinstance(error, ReadBackError) and isinstance(entry, Describable) and entry.description:
        return "Set that at its panel, and check again."
    doubt = f"A wrong model is a likely cause: see that the instrument's label says {entry.model}."
    return f"{doubt} {_cure_for_its_model(entry, exchanges)}"


def _cure_for_its_model(entry: Instrument, exchanges: Sequence[Exchange]) -> str:
    if not (failed := [exchange for exchange in exchanges if exchange.error]):
        return "It answers, but refuses, so look at its panel too."
    model, last = entry.model.lower(), failed[-1]
    heard = b"".join(exchange.received for exchange in failed)
    baud = f"baud (now {line_of(entry).baud})"
    if (behind := behind_adapter(entry.address)) and not heard:
        return (
            f"The adapter answers, but nothing at GPIB address {behind[1]} does. Check that the instrument is on, "
            "its address switches, and the GPIB cable; then the dialect's terminator and trigger."
        )
    if model.startswith("eurotherm"):  # its frames are not text
        return (
            f"Compare protocol, unit, {baud} and the parity with the controller's, and try A and B swapped."
        )
    if _NOT_TEXT.search(heard):
        return f"Garbage came back, which means a wrong baud rate: set {baud} to the instrument's."
    if other := _OTHER_CUTOUT.get(last.sent):
        return "The cut-out may have another command. " + dialect_lines(
            last.link, f'cutout_command = "{other}"'
        )
    if model in ("f18", "f900") and not heard:
        return (
            'Silence. Check the address; then in the dialect table try terminator = "\\n" or "\\r", '
            'trigger = "", or a longer timeout_s.'
        )
    if not heard:
        return f"Silence. Check the address, the cable (null-modem or not), {baud}, the terminator and timeout_s."
    if error_kind(last.error) == NoReplyError.__name__:
        return f"Only part of a reply came: check the instrument's terminator, and timeout_s. {_REPORT}"
    return f"The reply has another form than is assumed. {_REPORT}"


def dialect_lines(part: str, *lines: str) -> str:
    table = "second.furnace" if part == "second" else part
    return "\n      ".join(["Put these lines into the station file:", f"[{table}.dialect]", *lines])
