"""Names, renames and command lines that also work on Windows."""

import os
import re
import shlex
import sys
import time
from pathlib import Path

from thermometry.errors import InputError

_DEVICE = re.compile(
    r"(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[0-9¹²³]) *([.:].*)?", re.IGNORECASE | re.DOTALL
)
RENAME_TRIES, RENAME_PAUSE_S = 20, 0.25


def is_device_name(name: str) -> bool:
    """To Windows, whatever follows it after a dot."""
    return bool(_DEVICE.fullmatch(name))


def refuse_device_name(path: Path) -> None:
    """On any system, since a laboratory's folder moves between them. What is there already may be used."""
    for part in (path, *path.parents):
        if is_device_name(part.name) and not (os.path.isfile(part) or os.path.isdir(part)):  # noqa: PTH112, PTH113
            raise InputError(f"{path}: Windows keeps the name {part.name!r} for a device; choose another")


def move(old: Path, new: Path) -> Path:
    """Over any file that is there. It is tried for five seconds, as a virus scanner may be holding either."""
    for _ in range(RENAME_TRIES):
        try:
            return old.replace(new)
        except PermissionError:
            time.sleep(RENAME_PAUSE_S)
    return old.replace(new)


def quoted(word: str, on_windows: bool = sys.platform == "win32") -> str:
    if not on_windows:
        return word if re.fullmatch(r"[\w%+=:,./@-]+", word) else shlex.quote(word)
    if re.fullmatch(r"[\w+:./\\-]+", word):
        return word
    return '"' + re.sub(r'(\\*)("|$)', lambda found: 2 * found[1] + 2 * found[2], word) + '"'


def command_line(
    *words: object, laboratory: Path | None = None, on_windows: bool = sys.platform == "win32"
) -> str:
    """To be pasted into the terminal that it is printed in."""
    if laboratory and (laboratory.resolve() != Path.cwd().resolve() or "FREEZEPOINT_LAB" in os.environ):
        words = (*words, "--lab", laboratory)
    texts = (
        f".{os.sep}{each}" if isinstance(each, Path) and str(each).startswith("-") else str(each)
        for each in words
    )
    return " ".join(["freezepoint", *(quoted(each, on_windows) for each in texts)])
