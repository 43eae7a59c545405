"""A recipe as written: found by name or path, its parts included, its parameters still open."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from drivers.strict import Strict, suggestion
from sequences.inputs.quantities import parse_number
from sequences.inputs.textfile import read_toml
from sequences.inputs.validation import check_format, validate
from sequences.recipes.recipe import FORMAT, MAX_STEPS, Recipe
from sequences.steps import one_of
from thermometry.errors import InputError

BUILT_IN = Path(__file__).parent
MAX_NESTING = 8
MAX_ROUNDS = 100


class Parameter(Strict):
    value: float
    min: float | None = None
    max: float | None = None
    about: str = ""

    def objection(self, value: float) -> str | None:
        if self.min is not None and value < self.min:
            return f"{value:g} is below its limit of {self.min:g}"
        if self.max is not None and value > self.max:
            return f"{value:g} is above its limit of {self.max:g}"
        return None


class Include(Strict):
    do: str
    part: str


class Repeat(Strict):
    do: str
    times: int | None = Field(None, ge=0, le=MAX_ROUNDS)
    first: int = Field(1, description="What $round is in the first round.")
    for_each: dict[str, list[float]] | None = Field(None, max_length=1)
    until_passed: bool = False
    only_if: str | None = None

    @model_validator(mode="after")
    def _one_count(self) -> Self:
        one_of(self, "times", "for_each")
        if any(len(values) > MAX_ROUNDS for values in (self.for_each or {}).values()):
            raise ValueError(f"for_each takes at most {MAX_ROUNDS} values")
        return self

    def rounds(self) -> list[dict[str, float]]:
        if self.for_each is None:
            return [{"round": self.first + index} for index in range(self.times or 0)]
        return [{name: value} for name, values in self.for_each.items() for value in values]


def built_in_names() -> list[str]:
    return sorted(name for name, path in _built_in().items() if path.parent.name != "parts")


def _built_in() -> dict[str, Path]:
    return {path.stem: path for path in BUILT_IN.glob("*/*.toml")}


def parse_settings(pairs: Iterable[str]) -> dict[str, float]:
    settings: dict[str, float] = {}
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"--set {pair}: write NAME=VALUE")
        if name in settings:
            raise InputError(f"--set {name}: given twice")
        settings[name] = parse_number(text, f"--set {name}")
    return settings


@dataclass(frozen=True)
class Template:
    origin: str
    document: dict[str, Any]

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {
            name: validate(Parameter, given, f"{self.origin}: parameter {name}")
            for name, given in self.document.get("parameters", {}).items()
        }

    def recipe(self, settings: Mapping[str, float] | None = None) -> Recipe:
        parameters = self.parameters
        values = {name: parameter.value for name, parameter in parameters.items()} | dict(settings or {})
        for name, value in values.items():
            if name not in parameters:
                raise InputError(f"{self.origin} has no parameter {name!r}; {suggestion(name, parameters)}")
            if why := parameters[name].objection(value):
                raise InputError(f"{self.origin}: {name} = {why}")
        head = self._filled(self.document | {"parameters": values, "steps": []}, values)
        steps = self._unrolled(self.document["steps"], values, iter(range(10 * MAX_STEPS)))
        return validate(Recipe, head | {"steps": steps}, self.origin)

    def _unrolled(self, steps: list[Any], values: Mapping[str, float], allowance: Iterator[int]) -> list[Any]:
        whole: list[Any] = []
        for step in steps:
            if next(allowance, None) is None or len(whole) > MAX_STEPS:
                raise InputError(f"{self.origin}: its repeats make more than {MAX_STEPS} steps")
            if not (isinstance(step, dict) and step.get("do") == "repeat"):
                whole.append(self._filled(step, values))
                continue
            head = self._filled({key: value for key, value in step.items() if key != "steps"}, values)
            repeat = validate(Repeat, head, f"{self.origin}: step {len(whole) + 1}, repeat")
            for index, bound in enumerate(repeat.rounds()):
                marks: dict[str, Any] = {"unless_passed": True} if repeat.until_passed and index else {}
                marks |= {"only_if": repeat.only_if} if repeat.only_if else {}
                inner = self._unrolled(step["steps"], {**values, **bound}, allowance)
                whole += [marks | each if isinstance(each, dict) else each for each in inner]
        return whole

    def _filled(self, node: Any, values: Mapping[str, float]) -> Any:
        if isinstance(node, dict):
            return {key: self._filled(child, values) for key, child in node.items()}
        if isinstance(node, list):
            return [self._filled(child, values) for child in node]
        if isinstance(node, str) and re.fullmatch(r"\$\w+", node):
            if node[1:] not in values:
                raise InputError(f"{self.origin}: no parameter {node[1:]!r}; {suggestion(node[1:], values)}")
            return values[node[1:]]
        return node


def load_template(name_or_path: str | Path) -> Template:
    name = str(name_or_path).lower().replace("aluminum", "aluminium")
    if isinstance(name_or_path, str) and name in built_in_names():
        path, origin = _built_in()[name], f"recipe {name}"
    else:
        path, origin = Path(name_or_path), str(name_or_path)
        if not path.suffix and not path.is_file():
            raise InputError(f"no recipe or file named {origin!r}; {suggestion(origin, built_in_names())}")
    return Template(origin, {"name": path.stem} | _Reader().document(path, depth=0))


def load_recipe(name_or_path: str | Path, **settings: float) -> Recipe:
    return load_template(name_or_path).recipe(settings)


class _Reader:
    """Reads a file and its parts, counting steps so that parts cannot multiply without end."""

    def __init__(self) -> None:
        self._steps_seen = 0

    def document(self, path: Path, depth: int) -> dict[str, Any]:
        own = read_toml(path)
        check_format(own, FORMAT, path)
        if not isinstance(own.get("parameters", {}), dict):
            raise InputError(f"{path}: parameters: should be a table")
        merged: dict[str, Any] = {}
        steps = self._steps(own.get("steps"), path, depth, merged)
        own["parameters"] = {
            name: given if isinstance(given, dict) else {"value": given}
            for name, given in own.get("parameters", {}).items()
        }
        _overlay(merged, own)
        return merged | {"steps": steps}

    def _steps(self, steps: Any, path: Path, depth: int, inherited: dict[str, Any]) -> list[Any]:
        if not isinstance(steps, list) or not steps:
            raise InputError(f"{path}: steps: there must be at least one [[steps]] table")
        if depth > MAX_NESTING:
            raise InputError(f"{path}: parts and repeats are nested more than {MAX_NESTING} deep")
        whole = []
        for number, step in enumerate(steps, 1):
            self._steps_seen += 1
            if self._steps_seen > MAX_STEPS:
                raise InputError(f"{path}: more than {MAX_STEPS} steps")
            if isinstance(step, dict) and step.get("do") == "include":
                include = validate(Include, step, f"{path}: step {number}")
                part = self.document(_find_part(include.part, path), depth + 1)
                whole += part.pop("steps")
                _overlay(inherited, part)
            elif isinstance(step, dict) and step.get("do") == "repeat":
                whole.append(step | {"steps": self._steps(step.get("steps"), path, depth + 1, inherited)})
            else:
                whole.append(step)
        return whole


def _find_part(part: str, including: Path) -> Path:
    if part.lower().endswith(".toml"):
        return including.parent / part
    known = _built_in()
    if part not in known:
        raise InputError(f"{including}: no part named {part!r}; {suggestion(part, known)}")
    return known[part]


def _overlay(base: dict[str, Any], over: Mapping[str, Any]) -> None:
    """A file's keys replace those of its parts; a parameter keeps the limits that it does not restate."""
    for key, value in over.items():
        if key == "parameters":
            known = base.setdefault(key, {})
            known |= {name: known.get(name, {}) | given for name, given in value.items()}
        else:
            base[key] = value
