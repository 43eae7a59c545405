"""A file that no form can show, as text."""

import re
from collections.abc import Mapping
from pathlib import Path

from daq.laboratory.editing.files import kind_of, refuse_stale
from daq.laboratory.folder import Laboratory, write_all
from daq.station.equipment import KINDS
from drivers.strict import suggestion
from sequences.inputs.textfile import as_if, read_text, read_toml
from sequences.inputs.validation import FieldError
from thermometry.errors import InputError

_SECRET = re.compile(r"^[^#\n]*(password|urls?\b|://.*[@?]|broker|alerts)", re.IGNORECASE | re.MULTILINE)


def damage_of(path: Path) -> str:
    try:
        return f"{path}: kind: {suggestion(str(read_toml(path).get('kind')), KINDS)}"
    except InputError as error:
        return str(error)


def text_of(path: Path) -> str:
    """Raises InputError if it may hold a secret, which no page shows."""
    text = read_text(path)
    if path.parent.name == "stations" and _SECRET.search(text):
        raise InputError(
            f"{damage_of(path)}. It may hold a password, so mend it in a text editor, and not here"
        )
    return text


def repair(laboratory: Laboratory, path: Path, typed: Mapping[str, str]) -> None:
    text = typed.get("text", "").replace("\r\n", "\n")
    with laboratory.alone():
        text_of(path)
        refuse_stale(path, typed.get("version", ""))
        with as_if(path, text):
            if not (text.strip() and kind_of(path)):
                raise FieldError(
                    "Nothing was saved.", {("text",): damage_of(path) if text.strip() else "is empty"}
                )
        write_all({path: text})
