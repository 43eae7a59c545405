"""The fields of a file, from its schema, each with the text that stands in it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import tomli_w

from daq.station.words import label_of, only_for, quantity_text, title_of, unit_of
from sequences.inputs.validation import Location

Kind = Literal[
    "text", "number", "integer", "boolean", "date", "choice", "secret", "lines", "secrets", "pairs"
]
Schema = Mapping[str, Any]
SPARES = 3  # empty rows that a list offers at a time
_BY_THE_PROGRAM = ("format", "kind", "simulator_port", "entries", "description", "water_station")
_OUTPUTS = ("gas", "rod")
_SELDOM = {
    *(
        "cycle_s",
        "visa_library",
        "dialect",
        "replies",
        "gain",
        "source_ohm",
        "carrier",
        "quadrature_gain",
        "meter",
    ),
    *("data_bits", "parity", "stop_bits", "flow_control"),
    *("range_ohm", "a_argon", "b_argon", "a_mercury", "b_mercury", "d", "recovery_s", "settle_s", "slopes"),
    *(
        "heat_budget_K_h",
        "beta_ppm_per_K2",
        "ca_file",
        "certificate_file",
        "key_file",
        "procedures",
        "channels",
        "former_names",
    ),
}


def name_of(place: Location) -> str:
    return ".".join(map(str, place))


@dataclass
class Field:
    place: Location
    kind: Kind
    text: str  # never a secret
    stored: bool
    about: str = ""
    default: str = ""
    needed: bool = False
    choices: Sequence[tuple[str, str]] = ()
    only: tuple[str, str] | None = None

    def __post_init__(self) -> None:
        key = str(self.place[-1])
        self.name, self.label, self.unit = (
            name_of(self.place),
            label_of(key, str(self.place[0])),
            unit_of(key),
        )
        self.seldom = key in _SELDOM and not self.stored


@dataclass
class Group:
    place: Location
    title: str
    optional: bool
    present: bool
    spare: bool = False
    only: tuple[str, str] | None = None
    offered: bool = False  # shown as present, which a new file's usual tables are
    fields: list[Field] = field(default_factory=list)
    groups: list["Group"] = field(default_factory=list)
    unknown: list[Location] = field(default_factory=list)

    @property
    def name(self) -> str:
        return name_of(self.place)

    def walk(self) -> Iterator["Group"]:
        yield self
        for group in self.groups:
            yield from group.walk()


def _kind(node: Schema) -> Kind:
    kind = node.get("type")
    if "enum" in node:
        return "choice"
    if kind == "array":
        return "secrets" if node["items"].get("writeOnly") else "lines"
    if node.get("writeOnly"):
        return "secret"
    kinds: dict[str, Kind] = {
        "number": "number",
        "integer": "integer",
        "boolean": "boolean",
        "object": "pairs",
    }
    return "date" if node.get("format") == "date" else kinds.get(str(kind), "text")


def _text(kind: Kind, item: Any) -> str:
    if item is None or kind in ("secret", "secrets"):
        return ""
    value = item.unwrap() if hasattr(item, "unwrap") else item
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return tomli_w.dumps(value).strip()
    if isinstance(value, list):
        return "\n".join(map(str, value))
    # A number keeps the digits that it was written with.
    return str(item.as_string().replace("_", "") if isinstance(value, float) and item is not value else value)


class Builder:
    """`choices` are by "table.key" or by key alone."""

    def __init__(self, schema: Schema, choices: Mapping[str, Sequence[tuple[str, str]]]) -> None:
        self._schema, self._choices = schema, choices

    def form(self, document: Mapping[str, Any]) -> Group:
        return self._filled(Group((), "", False, True), "", self._schema, document)

    def _resolved(self, node: Schema) -> Schema:
        if options := [
            each for each in node.get("anyOf", ()) if each.get("type", "null") != "null" or "$ref" in each
        ]:
            node = {**options[0], **{key: value for key, value in node.items() if key != "anyOf"}}
        if "$ref" in node:
            return {**self._schema["$defs"][node["$ref"].rpartition("/")[2]], "default": node.get("default")}
        return node

    def _table(self, group: Group, key: str, node: Schema, given: Any) -> Group:
        return self._filled(group, key, node, given if isinstance(given, Mapping) else {})

    def _rows(
        self, place: Location, node: Schema, given: Any, only: tuple[str, str] | None
    ) -> Iterator[Group]:
        key, rows = str(place[-1]), given if isinstance(given, list) else []
        for index in range(max(len(rows), min(len(rows) + SPARES, node.get("maxItems", 1000)))):
            there = index < len(rows)
            row = Group(
                (*place, index),
                title_of(key) + (f" {index + 1}" if index else ""),
                True,
                there,
                not there,
                only,
            )
            yield self._table(row, key, self._resolved(node["items"]), rows[index] if there else None)

    def _named(self, place: Location, node: Schema, given: Any) -> Iterator[Group]:
        key, rows = str(place[-1]), given if isinstance(given, Mapping) else {}
        for name in dict.fromkeys([*rows, *_OUTPUTS]):
            row = Group((*place, name), f"{title_of(key)} for the {name}", True, name in rows)
            yield self._table(row, key, self._resolved(node["additionalProperties"]), rows.get(name))

    def _filled(self, group: Group, table: str, schema: Schema, values: Mapping[str, Any]) -> Group:
        keys = dict(schema["properties"])
        for pattern, node in schema.get("patternProperties", {}).items():
            keys |= {key: node for key in values if re.fullmatch(pattern, key)}
        needed = schema.get("required") or schema.get("anyOf", [{}])[0].get("required", ())
        group.unknown = [(*group.place, key) for key in values if key not in keys]
        for key in sorted(keys.keys() - set(_BY_THE_PROGRAM), key=["entry", *keys].index):
            node, place, given = self._resolved(keys[key]), (*group.place, key), values.get(key)
            if "properties" in node:
                optional = key not in needed and node["default"] is None
                child = Group(place, title_of(key), optional, not optional or given is not None)
                group.groups.append(self._table(child, key, node, given))
            elif "$ref" in node.get("items", {}):
                group.groups += self._rows(place, node, given, only_for(table, key))
            elif key == "outputs":
                group.groups += self._named(place, node, given)
            else:
                group.fields.append(self._field(place, table, node, given, key in needed))
        group.fields = [each for each in group.fields if each.place[-1] != "entry" or each.choices]
        return group

    def _field(self, place: Location, table: str, node: Schema, given: Any, needed: bool) -> Field:
        key, kind, default = str(place[-1]), _kind(node), node.get("default")
        known = self._choices.get(f"{table}.{key}", self._choices.get(key))
        choices = list(known or [(str(each), str(each)) for each in node.get("enum", ())])
        choices = [("true", "yes"), ("false", "no")] if kind == "boolean" else choices
        text = _text(kind, given)
        if text and (choices or known is not None) and text not in dict(choices):
            same = next((name for name, _ in choices if name.lower() == text.lower()), None)
            choices = [(text if name == same else name, title) for name, title in choices]
            if not same:
                choices.append((text, text))
        default = (
            "the model's" if key in ("parity", "flow_control") else default
        )  # so that empty does not read as none
        return Field(
            place,
            kind,
            text,
            given is not None,
            node.get("description", ""),
            "" if default in (None, "", [], {}) else quantity_text(key, default),
            needed or key == "r_tpw_ohm" or (table, key) == ("furnace", "address"),
            choices,
            only_for(table, key),
        )
