"""The station file's corrections to what is assumed about a model."""

import dataclasses
import difflib
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar, get_args, get_origin, get_type_hints

from drivers.errors import SettingError

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

D = TypeVar("D", bound="DataclassInstance")

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "a string"}


def override(dialect: D, changes: Mapping[str, object]) -> D:
    """Names and types are checked here, and values by the dialect itself."""
    types = get_type_hints(type(dialect))
    values = {}
    for key, value in changes.items():
        if key not in types:
            close = difflib.get_close_matches(key, types, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(types)}"
            raise SettingError(f"unknown dialect key {key!r}; {hint}")
        try:
            values[key] = _convert(value, types[key])
        except TypeError:
            default = getattr(dialect, key)
            kind = _KINDS.get(types[key], "a list")
            example = list(default) if isinstance(default, tuple) else default
            raise SettingError(
                f"dialect key {key!r} must be {kind}, such as {example!r}, not {value!r}"
            ) from None
    return dataclasses.replace(dialect, **values)


def require(holds: object, key: str, rule: str) -> None:
    if not holds:
        raise SettingError(f"dialect key {key!r} must be {rule}")


def _convert(value: object, kind: Any) -> Any:
    if get_origin(kind) is tuple and isinstance(value, list | tuple):
        return tuple(_convert(item, get_args(kind)[0]) for item in value)
    if kind is float:
        if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    elif type(value) is kind:
        return value
    raise TypeError
