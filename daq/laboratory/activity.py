"""Commands that outlive whoever began them. Each is a process of its own, with a folder for what it says."""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

from daq.laboratory.folder import Laboratory, file_name, write_whole
from daq.session.locks import is_running
from sequences.inputs.textfile import is_confined

FOLDER = "activity"
ASKED, RESULT, LOG, ALIVE, STOP = "asked.json", "result.json", "log.txt", "process", "stop"
_START_S = 60.0  # a virus scanner may take long over a new process
_LOG_BYTES = 20_000


@dataclass(frozen=True)
class Activity:
    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    @cached_property
    def asked(self) -> dict[str, Any]:
        """Its `kind`, its `subject`, the command's `words`, and when it `began_s`."""
        try:
            return dict(json.loads((self.folder / ASKED).read_bytes()))
        except (OSError, ValueError, TypeError):
            return {"kind": "", "subject": "", "words": [], "began_s": 0.0}

    @property
    def running(self) -> bool:
        return is_running(self.folder / ALIVE)

    def result(self) -> dict[str, Any] | None:
        """What the command printed with --json; None while it goes on, and if it was killed."""
        with suppress(OSError, ValueError, TypeError):
            return dict(json.loads((self.folder / RESULT).read_bytes()))
        return None

    def log(self) -> str:
        with suppress(OSError), (self.folder / LOG).open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _LOG_BYTES))
            return file.read().decode(errors="replace")
        return ""

    def stop(self) -> None:
        """As Ctrl-C would."""
        (self.folder / STOP).touch()


def _detach(command: list[str], **given: Any) -> "subprocess.Popen[bytes]":
    if sys.platform == "win32":
        apart = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        with suppress(PermissionError):  # not every job lets its processes go
            return subprocess.Popen(
                command, creationflags=apart | subprocess.CREATE_BREAKAWAY_FROM_JOB, **given
            )
        return subprocess.Popen(command, creationflags=apart, **given)
    return subprocess.Popen(command, start_new_session=True, **given)


def _new_folder(laboratory: Laboratory, title: str) -> Path:
    stem = f"{file_name(title)[:60]}-{datetime.now().astimezone():%Y%m%d-%H%M%S}"
    for number in count(1):
        folder = laboratory.place(FOLDER) / (f"{stem}-{number}" if number > 1 else stem)
        with suppress(FileExistsError):
            if not (laboratory.folder / "sessions" / f"{folder.name}.sqlite").exists():
                folder.mkdir()
                break
    return folder.absolute()


def begin(
    laboratory: Laboratory, kind: str, subject: str, words_for: Callable[[str], Sequence[str]], **kept: str
) -> Activity:
    """`words_for` gives the command line, from a name that nothing else in the laboratory has."""
    activity = Activity(folder := _new_folder(laboratory, subject if kind == "run" else f"{kind}-{subject}"))
    asked = {"kind": kind, "subject": subject, "words": list(words_for(folder.name)), "began_s": time.time()}
    asked |= {"confined": is_confined(), **kept}  # what a page begins may read no more than the page
    write_whole(folder / ASKED, json.dumps(asked).encode())
    with (folder / RESULT).open("wb") as result, (folder / LOG).open("wb") as log:
        process = _detach(
            [sys.executable, "-P", "-X", "utf8", "-m", "daq.cli.detached"],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=result,
            stderr=log,
        )
    threading.Thread(target=process.wait, daemon=True).start()
    deadline_s = time.monotonic() + _START_S
    while process.returncode is None and not activity.running and time.monotonic() < deadline_s:
        time.sleep(0.05)
    return activity


def activities(laboratory: Laboratory, kind: str, subject: str) -> Iterator[Activity]:
    """Newest first."""
    prefix = f"{file_name(f'{kind}-{subject}')[:60]}-"
    folder = laboratory.folder / FOLDER
    names = os.listdir(folder) if folder.is_dir() else []  # noqa: PTH208 - there is one for every run
    found = (Activity(folder / name) for name in names if name.startswith(prefix))
    own = (each for each in found if (each.asked["kind"], each.asked["subject"]) == (kind, subject))
    return iter(sorted(own, key=lambda each: each.asked["began_s"], reverse=True))
