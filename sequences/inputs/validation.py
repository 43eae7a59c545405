"""One clear message for whatever is wrong in a user's file."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ValidationError

from drivers.strict import suggestion
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point

M = TypeVar("M", bound=BaseModel)
Metal = Annotated[str, AfterValidator(lambda name: fixed_point(name.strip()).symbol)]

Location = tuple[int | str, ...]


class FieldError(InputError):
    """Its message is of the first fault. A form shows every one of `causes` beside its field."""

    def __init__(self, message: str, causes: Mapping[Location, str] | None = None) -> None:
        super().__init__(message)
        self.causes = dict(causes or {})


def place_text(location: tuple[int | str, ...]) -> str:
    words: list[str] = []
    for part in location:
        if isinstance(part, int):
            words[-1] = f"{words[-1].removesuffix('s')} {part + 1}"
        else:
            words.append(part)
    return ", ".join(words)


def cause_of(error: Mapping[str, Any]) -> str:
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
        case "unexpected_keyword_argument":
            return "unknown key"
        case "model_type":
            return "should be a table"
        case kind if kind.startswith("date_"):
            return f"should be a date, written year first like 2025-01-31, not {error['input']}"[:120]
    if {"broker", "alerts"} & set(error["loc"]):
        return str(error["msg"].removeprefix("Input "))  # the value may be a secret
    return f"{error['msg'].removeprefix('Input ')}, not {repr(error['input'])[:60]}"


def validate(model: type[M], document: object, name: object) -> M:
    """The model, or one InputError that names the file, the field and the cause."""
    try:
        return model.model_validate(document)
    except ValidationError as errors:
        error = errors.errors()[0]
        parts = (str(name), place_text(error["loc"]), cause_of(error))
        causes = {each["loc"]: cause_of(each) for each in errors.errors()}
        raise FieldError(": ".join(part for part in parts if part), causes) from None


def check_format(document: Mapping[str, Any], newest: int, name: object) -> None:
    found = document.get("format", 1)
    if isinstance(found, int) and found > newest:
        raise InputError(f"{name}: format {found} is from a newer freezepoint; this one reads up to {newest}")
