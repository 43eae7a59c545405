"""The operator's commands: as typed, and their way from another process to the run."""

import json
import re
import shutil
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from daq.paths import command_line, move
from daq.running.background import in_background
from daq.running.host import Mailbox
from daq.session.locks import is_running
from daq.session.recording import Recording
from drivers.strict import suggestion
from sequences.entries import Command
from sequences.inputs.quantities import parse_duration_s, parse_number
from sequences.records import Input
from thermometry.errors import InputError

COMMANDS = (
    "done",
    "pause",
    "continue",
    "go",
    "omit",
    "skip",
    "extend",
    "offset",
    "setpoint",
    "measure",
    "note",
    "ack",
    "abort",
)
USAGE = "done, pause, continue, go, omit 3, skip, extend 2h, offset -1.5, setpoint 418, measure, note TEXT, ack, abort"
HELP = f"Commands: {USAGE}. Ctrl-C ends the run in standby."
JUDGED = ("offset", "setpoint", "measure")  # the run may refuse these, so their sender waits for its word
_UNITS = {"offset": r"\s*K$", "setpoint": r"\s*°?C$"}
MAX_TEXT = 2000
MAX_EXTENSION_S = 200 * 3600
LOOK_EVERY_S = 0.2
DELIVERY_S = 5.0


def parse_command(line: str) -> Input:
    word, _, text = (part.strip() for part in line.strip().partition(" "))
    word = word.lower().replace("set-point", "setpoint")
    if word not in COMMANDS:
        raise InputError(f"no command {word[:40]!r}; {suggestion(word[:40], COMMANDS)}")
    if len(text) > MAX_TEXT:
        raise InputError(f"{word}: the text is longer than {MAX_TEXT} characters")
    if word == "extend":
        if not 0 < (duration_s := parse_duration_s(text, word)) <= MAX_EXTENSION_S:
            raise InputError(f"extend: give a time above 0 and up to {MAX_EXTENSION_S // 3600} h")
        return Input(word, text, duration_s)
    if word == "omit":
        if not re.fullmatch(r"[0-9]{1,2}", text) or int(text) < 2:
            raise InputError("omit: give the thermometer's number in the station, from 2")
        return Input(word, text, int(text))
    if word in _UNITS:
        if not text:
            raise InputError(
                f"{word}: give the value, such as {'offset -1.5' if word == 'offset' else 'setpoint 418'}"
            )
        return Input(word, text, parse_number(re.sub(_UNITS[word], "", text, flags=re.IGNORECASE), word))
    if word == "note" and not text:
        raise InputError("note: the text is missing")
    return Input("answer", text or "done") if word == "done" else Input(word, text)


def _inbox(session: Path) -> Path:
    return Path(f"{session.resolve()}.inbox")


def send_command(session: Path, line: str) -> None:
    """Returns once the run has taken it."""
    parse_command(line)
    if not is_running(session):
        raise InputError(
            f"{session}: no run is going; `{command_line('resume', session)}` carries on an interrupted one"
        )
    letter = _inbox(session) / f"{time.time_ns()}-{uuid.uuid4().hex}.json"
    letter.with_suffix(".tmp").write_text(json.dumps(line), encoding="ascii")
    move(letter.with_suffix(".tmp"), letter)
    deadline_s = time.monotonic() + DELIVERY_S
    while letter.exists():
        if time.monotonic() > deadline_s:
            letter.unlink(missing_ok=True)
            raise InputError(f"{session}: the run did not take the command")
        time.sleep(LOOK_EVERY_S / 4)


def give_command(session: Path, line: str) -> str:
    """Send a command and say what came of it. Raises InputError if the run refuses it."""
    given = parse_command(line)
    if given.name not in JUDGED or not is_running(session):
        send_command(session, line)
        return "The run has the command, and acts on it at its next reading."
    with Recording(session, verify=False) as recording:
        seq, deadline_s = recording.last_seq(), time.monotonic() + DELIVERY_S + 2 * recording.station.cycle_s
        send_command(session, line)
        while time.monotonic() < deadline_s:
            for event in recording.entries(Command, after=seq):
                if (event.command, event.text) == (given.name, given.text):
                    if event.refused:
                        raise InputError(f"{given.name}: refused: {event.refused}")
                    return "The run has accepted the command."
            time.sleep(LOOK_EVERY_S)
    return (
        "The run has the command, but has not acted on it yet; its record will show whether it was accepted."
    )


@contextmanager
def inbox(session: Path, mailbox: Mailbox) -> Iterator[None]:
    """A folder beside the session, so that whoever may write there may command the run."""
    folder = _inbox(session)

    def collect(stop: threading.Event) -> None:
        while not stop.wait(LOOK_EVERY_S):
            for letter in sorted(folder.glob("*.json")):
                with suppress(OSError, ValueError):
                    line = letter.read_text(encoding="ascii")
                    letter.unlink()
                    mailbox.post(parse_command(str(json.loads(line))))

    shutil.rmtree(folder, ignore_errors=True)  # what was meant for a killed run is not for this one
    folder.mkdir(exist_ok=True)
    try:
        with in_background(collect):
            yield
    finally:
        shutil.rmtree(folder, ignore_errors=True)
