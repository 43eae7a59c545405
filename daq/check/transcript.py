"""The one file that a check leaves: all that it sent and heard, and all that is needed to replay it."""

import ast
import json
import platform
import re
from collections.abc import Iterator
from datetime import date
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, NamedTuple

from daq.station.file import Station
from daq.text import printable
from drivers.link import Exchange
from sequences.inputs.textfile import read_text
from sequences.inputs.validation import validate
from thermometry.errors import InputError

TITLE = "# freezepoint check, transcript format 1"
BEGIN, END, STOP = "# --- the instruments", "# --- the computer", "# --- stopped"
_SETTING = "# checked: "
_LIBRARIES = ("freezepoint", "pyvisa", "pyvisa-py", "pyserial", "pymodbus")
_PRIVATE = {"assay", "slopes"}  # their paths name the user
_BYTES = r"""('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_EXCHANGE = re.compile(
    rf" *([0-9.]+)  (.+?) +(open|send|query|resync|clear|close)"
    rf"(?: +stale {_BYTES})?(?: +> {_BYTES})?(?: +< {_BYTES})?(?: +! (.*))?"
)


class Transcript(NamedTuple):
    station: Station
    day: date
    write: bool
    exchanges: list[tuple[int, Exchange]]  # each with its line's number
    findings: list[str]  # of the instruments, less their cures
    stopped_after: int | None  # so many exchanges


def _version(name: str) -> str:
    try:
        return f"{name} {version(name)}"
    except PackageNotFoundError:
        return f"no {name}"


def heading(station: Station, day: date, write: bool) -> Iterator[str]:
    """A station is dumped without its alerts and its broker, which hold the passwords."""
    unsaid: Any = {"cell": _PRIVATE, "second": {"cell": _PRIVATE}, "entries": True, "simulator_port": True}
    document = station.model_dump(mode="json", exclude_defaults=True, exclude=unsaid)
    yield TITLE
    yield f"# {', '.join(map(_version, _LIBRARIES))}; Python {platform.python_version()} on {platform.platform()}"
    yield "# > is what was sent, < what was received, and ! what went wrong"
    yield _SETTING + json.dumps({"day": day.isoformat(), "write": write, "station": document})


def exchange_line(exchange: Exchange) -> str:
    marked = (("stale", exchange.stale), (">", exchange.sent), ("<", exchange.received))
    words = [f"{mark} {repr(data)[1:]}" for mark, data in marked if data]
    words += [f"! {printable(exchange.error)}"] if exchange.error else []
    return f"{exchange.t_s:9.3f}  {exchange.link:8} {exchange.op:6} {'  '.join(words)}".rstrip()


def is_transcript(path: Path) -> bool:
    """Also if a mail program or an editor has changed its encoding."""
    try:
        with path.open("rb") as file:
            return TITLE.partition(",")[0].encode() in file.read(200).replace(b"\0", b"")
    except OSError:
        return False


def _exchange(line: str) -> Exchange:
    if not (found := _EXCHANGE.fullmatch(line)):
        raise ValueError(line)
    stale, sent, received = (ast.literal_eval(f"b{each}") if each else b"" for each in found.groups()[3:6])
    return Exchange(found[2], float(found[1]), found[3], sent, received, stale, found[7])


def load_transcript(path: Path) -> Transcript:
    lines = [each.rstrip() for each in read_text(path).split("\n")]
    if TITLE not in lines[:5]:
        raise InputError(f"{path} is no transcript of a check that this version can replay")
    if not {BEGIN, END} <= {*lines}:
        raise InputError(f"{path} is cut short, or its check never came to the instruments")
    exchanges: list[tuple[int, Exchange]] = []
    findings, stopped_after, number = [], None, 0
    try:
        number, line = next(each for each in enumerate(lines, 1) if each[1].startswith(_SETTING))
        checked = json.loads(line.removeprefix(_SETTING))
        document, day, write = checked["station"], date.fromisoformat(checked["day"]), checked["write"]
        for number, line in list(enumerate(lines, 1))[lines.index(BEGIN) + 1 : lines.index(END)]:
            if line == STOP:
                stopped_after = len(exchanges)
            elif re.match("# (pass|warn|fail|note)  ", line):
                findings.append(line[2:])
            elif line and not line.startswith("#"):
                exchanges.append((number, _exchange(line)))
    except (ValueError, SyntaxError, KeyError, TypeError, StopIteration):
        raise InputError(f"{path}, line {number}: it has been changed since the check wrote it") from None
    return Transcript(validate(Station, document, path), day, bool(write), exchanges, findings, stopped_after)
