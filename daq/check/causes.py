"""From a failed exchange to its likely cause and cure."""

import re
from collections.abc import Sequence

from daq.station.file import Instrument
from daq.station.wiring import baud_of
from drivers.errors import InstrumentError, LinkError, NoReplyError, StrangerError
from drivers.link import Exchange, error_kind

_ADDRESS = "Check the address, the cable and the power. `freezepoint init` lists the ports."
_PORT_CURES = (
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
_REPORT = "No dialect key covers this: check the model, and send the transcript with a bug report."


def likely_cure(error: InstrumentError, entry: Instrument, exchanges: Sequence[Exchange]) -> str:
    """`exchanges` are those with this instrument, up to the error."""
    if isinstance(error, LinkError):
        return next((cure for signs, cure in _PORT_CURES if re.search(signs, str(error), re.I)), _ADDRESS)
    if isinstance(error, StrangerError):
        return "Another model answers on this port: check the address."
    failed = [exchange for exchange in exchanges if exchange.error]
    if not failed:
        return "The instrument answers, but refuses: check the model, and look at its panel."
    model, last = entry.model.lower(), failed[-1]
    heard = b"".join(exchange.received for exchange in failed)
    baud = f"baud (now {baud_of(entry)})"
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
