"""Putting what was typed into a TOML document. Only what has changed is touched, and no comment is lost."""

import datetime
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.items import AoT, InlineTable

from daq.laboratory.editing.form import Field, Group, name_of
from sequences.inputs.quantities import parse_number
from sequences.inputs.textfile import parse_toml
from sequences.inputs.validation import Location
from thermometry.errors import InputError

REMOVE = "remove:"  # before the name of a secret or an unknown key that is to go
_STRINGS_AND_COMMENTS = re.compile(
    r'"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*"|\'[^\'\n]*\'|(#[^\n]*)', re.DOTALL
)


def _number(text: str, whole: bool) -> Any:
    value = parse_number(text)
    if whole:
        if not value.is_integer():
            raise InputError(f"{text} is not a whole number")
        return int(value)
    spelt = text.replace(",", ".").replace("−", "-")
    return tomlkit.value(spelt) if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?", spelt) else value


def _value(field: Field, text: str) -> Any:
    match field.kind:
        case "number" | "integer":
            return _number(text, field.kind == "integer")
        case "boolean":
            return {"true": True, "false": False}.get(text, text)
        case "date":
            try:
                return datetime.date.fromisoformat(text)
            except ValueError:
                raise InputError("write the date year first, like 2025-01-31") from None
        case "lines" | "secrets":
            return [line.strip() for line in text.splitlines() if line.strip()]
        case "pairs":
            return parse_toml(text, "one name = value to a line")
    return text


def _put_pairs(table: Any, key: str, pairs: dict[str, Any]) -> None:
    if not isinstance(table.get(key), Mapping):
        table[key] = tomlkit.inline_table()
    for name in [name for name in table[key] if name not in pairs]:
        del table[key][name]
    for name, value in pairs.items():
        if table[key].get(name) != value:
            table[key][name] = value


class Edit:
    def __init__(self, text: str, typed: Mapping[str, str]) -> None:
        self._before, self._typed = text, typed
        self.document = tomlkit.parse(text)
        self.faults: dict[Location, str] = {}
        self.moved: dict[Location, Location] = {}  # where each table now is, and where the form has it

    def apply(self, group: Group, table: Any, now_at: Location = ()) -> None:
        self.moved[now_at] = group.place
        for field in group.fields:
            try:
                self._field(field, table)
            except InputError as error:
                self.faults[field.place] = str(error)
        for place in group.unknown:
            if self._typed.get(REMOVE + name_of(place)):
                del table[place[-1]]
        gone: Counter[Location] = Counter()
        for child in group.groups:
            *way, last = child.place[len(group.place) :]
            at = last - gone[tuple(way)] if isinstance(last, int) else last
            wanted = not child.optional or bool(self._typed.get(child.name, child.present))
            if wanted:
                self.apply(child, inner := self._reach(table, way, at), (*now_at, *way, at))
            if not wanted or not (child.optional or inner or last in ("thermometer", "furnace", "cell")):
                self._drop(table, way, at, there=child.present or wanted)
                gone[tuple(way)] += 1

    def _reach(self, table: Any, way: list[Any], at: int | str) -> Any:
        inline = isinstance(table, InlineTable)
        for key in way:
            if not isinstance(table.get(key), list if isinstance(at, int) else Mapping) or table[key] == []:
                table.pop(key, None)
                if isinstance(at, int):
                    table[key] = tomlkit.array() if inline else tomlkit.aot()
                else:
                    table[key] = tomlkit.inline_table() if inline else tomlkit.table(True)
            table = table[key]
        if isinstance(at, int):
            if at >= len(table):
                table.append(tomlkit.table() if isinstance(table, AoT) else tomlkit.inline_table())
        elif not isinstance(table.get(at), Mapping):
            table[at] = tomlkit.inline_table() if isinstance(table, InlineTable) else tomlkit.table()
        return table[at]

    def _drop(self, table: Any, way: list[Any], at: int | str, there: bool) -> None:
        if there:
            del (table[way[0]] if way else table)[at]
            if way and not table[way[0]]:
                del table[way[0]]

    def _field(self, field: Field, table: Any) -> None:
        key = str(field.place[-1])
        text = self._typed.get(field.name, field.text).replace("\r\n", "\n").strip()
        if self._typed.get(REMOVE + field.name) and not text:
            table.pop(key, None)
        elif text == field.text.strip():  # so also a secret that was left alone
            return
        elif not text:
            del table[key]
        elif field.kind == "pairs":
            _put_pairs(table, key, _value(field, text))
        else:
            table[key] = _value(field, text)

    def text(self) -> str:
        text = tomlkit.dumps(self.document)
        before, after = (
            Counter(filter(None, _STRINGS_AND_COMMENTS.findall(each))) for each in (self._before, text)
        )
        if lost := list((before - after).elements()):
            text = "\n".join([text.rstrip("\n"), "", "# Comments on parts that were removed:", *lost, ""])
        return text
