"""Taking tables into the register. Nothing that is there is changed, and an error leaves all as it was."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from daq.laboratory.folder import Laboratory, file_name, write_all
from daq.laboratory.register.entering import entry_text
from daq.laboratory.register.rows import CALIBRATIONS, TELLING, Given, kind_named, read_rows
from daq.readers.concentrations import plain
from daq.station.equipment import KINDS, Entry
from daq.station.register import Register
from daq.text import printable
from sequences.inputs.validation import FieldError, validate
from thermometry.coefficients import range_of
from thermometry.errors import InputError

_LISTED = 20


@dataclass
class Item:
    name: str
    kind: str
    where: str
    known: Entry | None
    keys: dict[str, Any] = field(default_factory=dict)  # those that are new, as are the calibrations
    calibrations: list[tuple[str, dict[str, Any]]] = field(default_factory=list)  # each with its row


def _kind(row: Given, so_far: str | None) -> str:
    stated = row.values.get("kind")
    if stated and not kind_named(stated):
        raise InputError(f"{row.where}: {stated[:40]!r} is none of the kinds {', '.join(KINDS)}")
    told = next((kind for key, kind in TELLING.items() if key in row.values), None)
    kind = kind_named(stated) if stated else so_far or told or row.hint
    if not kind:
        raise InputError(f"{row.where}: add a column kind, with one of {', '.join(KINDS)}")
    if so_far not in (None, kind):
        raise InputError(f"{row.where}: that name is a {so_far}'s already, and this is a {kind}")
    return kind


def _add_key(item: Item, where: str, key: str, value: Any) -> None:
    is_known = item.known is not None and key in item.known.model_fields_set
    if (has := getattr(item.known, key) if is_known else item.keys.setdefault(key, value)) != value:
        source = "the register" if is_known else "an earlier row"
        raise InputError(f"{where}: {key} of {item.name} is {value}, but {source} has {has}")


def _add_calibration(item: Item, where: str, given: dict[str, Any]) -> None:
    """One that the register has already is passed over, so that a file can be taken in again."""
    new: Any = validate(CALIBRATIONS[item.kind], given, where)
    if (old := item.known and item.known.on(new.date)) and old.date == new.date:
        if differing := [key for key in new.model_fields_set if getattr(old, key) != getattr(new, key)]:
            raise InputError(
                f"{where}: the register's calibration of {new.date} has another {min(differing)}"
            )
    elif given not in (each for _, each in item.calibrations):
        item.calibrations.append((where, given))


def _take(item: Item, row: Given, unkept: dict[str, set[str]]) -> None:
    values, calibration = {key: row.values[key] for key in row.values if key not in ("name", "kind")}, {}
    if plain(row.values.get("kind", "")).startswith(("prt", "secondary")):
        values.setdefault("grade", "secondary")
    for key, value in values.items():
        if key in CALIBRATIONS[item.kind].model_fields or (item.kind == "thermometer" and range_of(key)):
            calibration[key] = value
        elif (own := key.replace("stability_ppm", "u_ppm")) in KINDS[item.kind].model_fields:
            _add_key(item, row.where, own, value)
        else:
            unkept.setdefault(item.kind, set()).add(key)
    if calibration:
        _add_calibration(item, row.where, calibration)


def _items(register: Register, rows: Sequence[Given], notes: list[str]) -> list[Item]:
    entries = {name.casefold(): entry for entry in register.entries.values() for name in entry.names}
    damaged = {name.casefold(): why for name, why in register.problems.items()}
    items, unkept = dict[str, Item](), dict[str, set[str]]()
    for row in rows:
        if not (name := row.values.get("name") or row.values.get("serial")):
            raise InputError(f"{row.where}: has no name; repeat the item's name on each of its rows")
        if (key := name.casefold()) in damaged:
            raise InputError(f"{row.where}: mend the register's entry first: {damaged[key]}")
        earlier = items.get(key) or entries.get(key)
        kind = _kind(row, earlier.kind if earlier else None)
        item = Item(earlier.name if earlier else name, kind, row.where, entries.get(key))
        _take(items.setdefault(item.name.casefold(), item), row, unkept)
    notes += (
        f"The register keeps no {', '.join(sorted(keys))} for a {kind}." for kind, keys in unkept.items()
    )
    return list(items.values())


def _texts(register: Register, items: Sequence[Item]) -> dict[Path, str]:
    taken, texts = {path.stem.casefold() for path in register.folder.glob("*.toml")}, {}
    for item in (each for each in items if each.keys or each.calibrations or not each.known):
        stem = file_name(item.name)[:60]
        while stem.casefold() in taken:
            stem += "_"
        path = register.files[item.name] if item.known else register.folder / f"{stem}.toml"
        taken.add(path.stem.casefold())
        keys = item.keys if item.known else {"kind": item.kind, "name": item.name} | item.keys
        try:
            texts[path] = entry_text(register, path, keys, [each for _, each in item.calibrations])
        except FieldError as error:
            place, why = next(iter(error.causes.items()))
            index = place[1] if len(place) > 1 and place[0] == "calibrations" else None
            own = len(item.known.calibrations) - len(register.issued(item.known)) if item.known else 0
            where = (
                item.calibrations[index - own][0] if isinstance(index, int) and index >= own else item.where
            )
            key = [each for each in place[-1:] if isinstance(each, str)]
            raise InputError(": ".join([where, item.name, *key, why])) from None
    return texts


def import_tables(
    laboratory: Laboratory,
    files: Sequence[Path],
    write: bool = False,
    date_order: str | None = None,
    decimal: str | None = None,
) -> dict[str, Any]:
    """What is new in them. Unless it is to `write` that, it only looks."""
    read = [read_rows(path, date_order, decimal) for path in files]
    notes = [note for _, own in read for note in own]
    with laboratory.alone():
        register = Register(laboratory.folder)
        items = _items(register, [row for rows, _ in read for row in rows], notes)
        texts = _texts(register, items)
        if write:
            laboratory.place("register")
            write_all(texts)
    listed = [
        {
            "name": each.name,
            "kind": each.kind,
            "change": "new"
            if not each.known
            else "added to"
            if each.keys or each.calibrations
            else "unchanged",
            "keys": _as_text(each.keys),
            "calibrations": [_as_text(calibration) for _, calibration in each.calibrations],
        }
        for each in items
    ]
    return {"written": write, "files": len(texts), "items": listed, "notes": notes}


def _as_text(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in values.items())


def import_text(result: dict[str, Any]) -> str:
    lines, items = [], result["items"]
    for each in items[:_LISTED]:
        lines.append(
            f"{each['name']} ({each['kind']}): {each['change']}{'; ' * bool(each['keys'])}{each['keys']}"
        )
        lines += (f"  calibration: {text}" for text in each["calibrations"])
    lines += [f"… and {len(items) - _LISTED} more, which --json lists."] * (len(items) > _LISTED)
    lines += (f"Note: {each}" for each in result["notes"])
    count = f"{result['files']} of {len(items)} entries, with {sum(len(e['calibrations']) for e in items)} calibrations"
    lines.append(
        f"Wrote {count}." if result["written"] else f"Nothing is written yet. --write would write {count}."
    )
    return "\n".join(map(printable, lines))
