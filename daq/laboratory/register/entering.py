"""Changing an entry's file, with its comments kept, and only into something that the register will read."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w
import tomlkit
from tomlkit.items import AoT

from daq.station.equipment import KINDS
from daq.station.fitness import refuse_unfit
from daq.station.register import Register
from sequences.inputs.textfile import MAX_TOML_BYTES, parse_toml, read_text
from sequences.inputs.validation import validate
from thermometry.errors import InputError


def entry_text(
    register: Register, path: Path, keys: Mapping[str, Any], calibrations: Sequence[Mapping[str, Any]]
) -> str:
    """The file with these added, or a new one. Raises FieldError if that would be unfit."""
    if path.exists():
        document = tomlkit.parse(read_text(path))
        document.update(keys)
        for each in calibrations:
            if not (known := document.get("calibrations")):
                document.pop("calibrations", None)
                document["calibrations"] = known = tomlkit.aot()
            (table := tomlkit.table() if isinstance(known, AoT) else tomlkit.inline_table()).update(each)
            known.append(table)
        text = tomlkit.dumps(document)
    else:
        tables = (f"\n[[calibrations]]\n{tomli_w.dumps(each)}" for each in calibrations)
        text = "".join([tomli_w.dumps({"format": 1, **keys}), *tables])
    if len(text.encode()) > MAX_TOML_BYTES:
        raise InputError(f"{path} would be larger than the limit of {MAX_TOML_BYTES // 1024} KiB")
    whole = {"name": path.stem} | parse_toml(text, path)
    entry = validate(KINDS[kind := str(whole["kind"]).lower()], whole | {"kind": kind}, path)
    refuse_unfit(entry, register.issued(entry), path)
    return text
