"""The base of every model that a user's file fills in, and its messages."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, model_validator

from sequences.errors import InputError
from thermometry.fixed_points import fixed_point

M = TypeVar("M", bound=BaseModel)
Metal = Annotated[str, AfterValidator(lambda name: fixed_point(name.strip()).symbol)]


def suggestion(word: str, known: Iterable[str]) -> str:
    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1)
    if close:
        return f"did you mean {by_lower[close[0]]!r}?"
    return f"the choices are {', '.join(by_lower.values())}" if by_lower else "there are none"


class Strict(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key, value in given.items() if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}; {suggestion(key, cls.model_fields)}")
            # pydantic would take true for 1, which is never what a temperature meant.
            if isinstance(value, bool) and cls.model_fields[key].annotation is not bool:
                raise ValueError(f"{key} cannot be {str(value).lower()}")
        return given


def _place(location: tuple[int | str, ...]) -> str:
    words: list[str] = []
    for part in location:
        if isinstance(part, int):
            words[-1] = f"{words[-1].removesuffix('s')} {part + 1}"
        else:
            words.append(part)
    return ", ".join(words)


def _cause(error: Mapping[str, Any]) -> str:
    context = error.get("ctx", {})
    match error["type"]:
        case "value_error":
            return str(context["error"])
        case "missing":
            return "is missing"
        case "union_tag_not_found":
            return 'needs a line such as do = "ramp"'
        case "union_tag_invalid":
            known = context["expected_tags"].replace("'", "").split(", ")
            return f"unknown step {context['tag']!r}; {suggestion(context['tag'], known)}"
        case "model_type":
            return "should be a table"
    if {"broker", "alerts"} & set(error["loc"]):
        return str(error["msg"].removeprefix("Input "))  # the value may be a secret
    return f"{error['msg'].removeprefix('Input ')}, not {repr(error['input'])[:60]}"


def validate(model: type[M], document: object, name: object) -> M:
    """The model, or one InputError that names the file, the field and the cause."""
    try:
        return model.model_validate(document)
    except ValidationError as errors:
        error = errors.errors()[0]
        parts = (str(name), _place(error["loc"]), _cause(error))
        raise InputError(": ".join(part for part in parts if part)) from None


def check_format(document: Mapping[str, Any], newest: int, name: object) -> None:
    found = document.get("format", 1)
    if isinstance(found, int) and found > newest:
        raise InputError(f"{name}: format {found} is from a newer freezepoint; this one reads up to {newest}")
