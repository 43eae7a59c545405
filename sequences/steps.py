"""The steps that a recipe is made of, as data. Temperatures in K are offsets from the fixed point."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sequences.schema import Strict

MAX_STEP_H = 500.0
Outcome = Literal["standby", "continue"]
Until = Literal["molten", "recalescence", "plateau", "plateau_end"]


def one_of(model: Strict, *names: str) -> None:
    if sum(getattr(model, name) is not None for name in names) != 1:
        raise ValueError(f"give exactly one of {' and '.join(names)}")


def absolute_C(given_C: float | None, offset_K: float | None, fixed_point_C: float) -> float:
    return given_C if given_C is not None else round(fixed_point_C + (offset_K or 0.0), 6)


class BaseStep(Strict):
    name: str = Field("", max_length=80, description="Shown to the operator.")
    only_if: Literal["open_cell"] | None = None


class Ramp(BaseStep):
    """Take the furnace to a temperature, on the controller's own ramp."""

    do: Literal["ramp"] = "ramp"
    to_K: float | None = None
    to_C: float | None = None
    rate_K_per_min: float = Field(gt=0)
    wait: bool = Field(True, description="Whether the step lasts until the furnace is there.")

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        one_of(self, "to_K", "to_C")
        return self


class Soak(BaseStep):
    """Leave everything as it is for a time."""

    do: Literal["soak"] = "soak"
    for_h: float | None = Field(None, ge=0, le=MAX_STEP_H)
    for_min: float | None = Field(None, ge=0, le=MAX_STEP_H * 60)
    since: Literal["recalescence"] | None = Field(None, description="By default, the step's start.")
    molten: bool = Field(False, description="The ingot must stay liquid. --ready-at times this soak.")
    at_least_h: float = Field(
        1.0, ge=0, le=MAX_STEP_H, description="The shortest that --ready-at may make it."
    )

    @model_validator(mode="after")
    def _one_duration(self) -> Self:
        one_of(self, "for_h", "for_min")
        return self

    @property
    def duration_s(self) -> float:
        return (self.for_h or 0) * 3600 + (self.for_min or 0) * 60


class Wait(BaseStep):
    """Go on when the readings show that something has happened."""

    do: Literal["wait"] = "wait"
    until: Until
    limit_h: float = Field(gt=0, le=MAX_STEP_H)
    on_timeout: Outcome = "standby"
    measure_every_h: float | None = Field(None, ge=0.25, description="Self-heating, while the plateau lasts.")


class Ask(BaseStep):
    """Have the operator do something. Readings go on meanwhile."""

    do: Literal["ask"] = "ask"
    text: str = Field(min_length=1, max_length=500)
    action: Literal["rod", "argon", "other"] = Field(
        "other", description="The rod takes the thermometer out."
    )
    for_s: float = Field(60.0, gt=0, le=3600, description="How long the rod stays in.")
    limit_min: float = Field(gt=0, le=MAX_STEP_H * 60)
    on_timeout: Outcome = "standby"


class Measure(BaseStep):
    """Extrapolate the thermometer's resistance to zero current."""

    do: Literal["measure"] = "measure"


Step = Annotated[Ramp | Soak | Wait | Ask | Measure, Field(discriminator="do")]
