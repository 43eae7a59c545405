"""What every command shares: --json, and how bad input ends."""

import codecs
import io
import json
import os
import sys
from collections.abc import Callable, Mapping
from itertools import count
from pathlib import Path
from typing import Annotated, Any, NoReturn, TextIO

import typer

from daq.text import printable

Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON object, and nothing else, on standard output.")
]


_SPELLINGS = {"Ω": "ohm", "µ": "u", "−": "-", "±": "+/-", "√": "sqrt", "°": "deg", "²": "^2", "·": "*"}


def _spelt(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_SPELLINGS.get(char, "?") for char in error.object[error.start : error.end]), error.end


def tolerate_any_console() -> None:
    """A file or a pipe gets UTF-8. A legacy code page, if one is chosen, has no Ω, and that must not end a run."""
    codecs.register_error("spelt", _spelt)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=stream.encoding if chosen else "utf-8", errors="spelt")


def progress_stream(as_json: bool) -> TextIO:
    return sys.stderr if as_json else sys.stdout


def teller(as_json: bool) -> Callable[[str], None]:
    """Prints a line of progress at once."""
    return lambda line: print(printable(line), file=progress_stream(as_json), flush=True)


def show(result: Mapping[str, Any], text: str, as_json: bool) -> None:
    print(json.dumps(result, allow_nan=False) if as_json else text, flush=True)


def refuse(message: str) -> NoReturn:
    print(f"freezepoint: {message}", file=sys.stderr)
    if "--json" in sys.argv:
        print(json.dumps({"status": "refused", "error": message}))
    sys.exit(2)


def free_name(path: Path) -> Path:
    """This name, or the first numbered one that is not taken."""
    names = (path.with_stem(f"{path.stem}-{number}") if number > 1 else path for number in count(1))
    return next(name for name in names if not name.exists())
