"""The steps that a recipe is made of, as data. Temperatures in K are offsets from the fixed point."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers.strict import Strict
from thermometry.bridge_check import PATTERN

MAX_STEP_H = 500.0
Outcome = Literal["standby", "continue"]
Until = Literal["melting", "molten", "liquidus", "recalescence", "plateau", "plateau_end", "solid"]
Test = Literal[
    "melt_range",
    "melt_against_freeze",
    "repeatability",
    "check_thermometer",
    "immersion",
    "heat_flux",
    "linearity",
    "comparison",
    "stability",
    "uniformity",
    "annealed",
    "water_point",
    "purge",
    "bridge",
]
IN_THE_WELL = ("rod", "heater")  # the outputs for which the thermometer comes out


def one_of(model: Strict, *names: str) -> None:
    if sum(getattr(model, name) is not None for name in names) != 1:
        raise ValueError(f"give exactly one of {' and '.join(names)}")


class BaseStep(Strict):
    name: str = Field("", max_length=80, description="Shown to the operator.")
    only_if: Literal["open_cell", "available"] | None = Field(
        None,
        description="Left out for a sealed cell; or for a bridge that lacks, or may not use, the setting.",
    )
    unless_passed: bool = Field(False, description="Left out once the latest test has passed.")


class Ramp(BaseStep):
    """Take a furnace to a temperature, on the controller's own ramp."""

    do: Literal["ramp"] = "ramp"
    to_K: float | None = Field(None, description="Corrected for the furnace's error, once that is measured.")
    to_C: float | None = None
    rate_K_per_min: float = Field(gt=0)
    wait: bool = Field(True, description="Whether the step lasts until the furnace is there.")
    furnace: Literal["main", "second"] | None = Field(None, description="By default the thermometer's.")
    only_down: bool = Field(False, description="Left out if the furnace is colder than that already.")
    plateau_h: float = Field(0, ge=0, le=MAX_STEP_H, description="Above 0, chooses to_K for this length.")
    coldest_K: float = Field(-3.0, lt=0, description="That plateau_h may choose.")
    warmest_K: float = Field(-0.2, lt=0)

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        one_of(self, "to_K", "to_C")
        if self.plateau_h and (self.to_K is None or self.coldest_K > self.warmest_K):
            raise ValueError("plateau_h needs to_K to fall back on, and coldest_K below warmest_K")
        return self


class Soak(BaseStep):
    """Leave everything as it is for a time."""

    do: Literal["soak"] = "soak"
    for_h: float | None = Field(None, ge=0, le=MAX_STEP_H)
    for_min: float | None = Field(None, ge=0, le=MAX_STEP_H * 60)
    since: Literal["melting", "recalescence"] | None = Field(
        None, description="By default, the step's start."
    )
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
    measure_every_h: float | None = Field(None, ge=0.25, description="While the plateau lasts.")
    search_K: float = Field(
        8.0,
        ge=0,
        le=40,
        description="How far past its ramp the set-point may go, if the cell has settled in vain.",
    )
    search_step_K: float = Field(1.0, ge=0.1, le=3)
    probe_K: float = Field(
        12.0,
        ge=0,
        le=40,
        description="How far below the point an ingot that may have begun molten is cooled.",
    )

    @property
    def search_sign(self) -> int:
        return {"melting": 1, "molten": 1, "liquidus": -1, "recalescence": -1}.get(self.until, 0)


class Observe(BaseStep):
    """Follow a melt and freeze that someone else runs, and measure on its plateau. No furnace is written to."""

    do: Literal["observe"] = "observe"
    measure_after_min: float = Field(60.0, ge=0, le=600, description="From the start of the plateau.")
    measure_every_h: float = Field(4.0, ge=0.25)
    limit_h: float = Field(MAX_STEP_H, gt=0, le=MAX_STEP_H)
    on_timeout: Outcome = "standby"


class Manual(BaseStep):
    """A step that may need the operator. Readings go on meanwhile."""

    limit_min: float = Field(gt=0, le=MAX_STEP_H * 60)
    on_timeout: Outcome = "standby"


class Ask(Manual):
    """Have the operator do something."""

    do: Literal["ask"] = "ask"
    text: str = Field(min_length=1, max_length=500)


class Switch(Manual):
    """Turn something on and off again: by the station's output of that name, or else by the operator."""

    do: Literal["switch"] = "switch"
    output: str = Field(
        pattern=r"^[a-z_]{1,30}$", description='"rod" and "heater" take the thermometer out; "gas" cools.'
    )
    text: str = Field(min_length=1, max_length=500)
    off_text: str = Field("Turn it off again.", min_length=1, max_length=500)
    for_s: float | None = Field(None, gt=0, le=3600)
    until: Literal["rebound"] | None = None

    @model_validator(mode="after")
    def _one_end(self) -> Self:
        one_of(self, "for_s", "until")
        return self


class Move(Manual):
    """Have the operator put a thermometer somewhere, and wait until it has recovered."""

    do: Literal["move"] = "move"
    to: Literal["main", "second", "water"] | None = Field(None, description="By default the same cell.")
    thermometer: int | None = Field(None, ge=1, description="By its place in the station file.")
    height_cm: float = Field(0.0, ge=0, le=30, description="Above the bottom of the well.")
    preheat_min: float = Field(0.0, ge=0, le=240, description="For a cold cell, it is cooled for this long.")
    preheat_in: str = Field("", max_length=100, description="Where that is done, in your own words.")
    preheat_C: float | None = Field(None, description="By default the cell's fixed point.")
    parks: Literal["second"] | None = Field(None, description="Where the thermometer that comes out is put.")
    frosted: bool = Field(
        False, description="It comes from below 0 °C, in an earlier run, and must thaw first."
    )
    in_place: bool = Field(
        False, description="It is there already, so the scanner switches and no one is asked."
    )
    recovers: bool = Field(
        True, description="Whether the step lasts until it has recovered. No measurement begins sooner."
    )
    limit_min: float = Field(240.0, gt=0, le=MAX_STEP_H * 60)
    needs_flat_min: float = Field(
        0.0,
        ge=0,
        description="If the forecast gives the plateau's first half less, all up to the next move is left out.",
    )


class Pressure(Manual):
    """Have an open cell pumped down or filled, and record the pressure from the gauge or as typed."""

    do: Literal["pressure"] = "pressure"
    to_Pa: float = Field(ge=0, le=200_000)


class Measure(BaseStep):
    """Extrapolate to zero current; or, with `average`, just average the readings."""

    do: Literal["measure"] = "measure"
    label: str = Field("", max_length=40, description="A test uses the measurements with its label.")
    average: bool = False
    for_h: float | None = Field(None, gt=0, le=MAX_STEP_H, description="Of an average.")
    current_mA: float | None = Field(None, gt=0)
    bandwidth_Hz: float | None = Field(None, gt=0)
    gain: int | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _settings_are_for_averages(self) -> Self:
        if not self.average and (self.for_h or self.current_mA or self.bandwidth_Hz or self.gain):
            raise ValueError("for_h, current_mA, bandwidth_Hz and gain need average = true")
        return self


class Ratio(Manual):
    """Read the bridge's own zero or unity check, or resistors that the operator connects."""

    do: Literal["ratio"] = "ratio"
    of: str = Field(pattern=PATTERN, description="zero, unity, A/B, B/A, or such as R1, R1+R2 or R1|R2.")
    limit_min: float = Field(240.0, gt=0, le=MAX_STEP_H * 60)


class Judge(BaseStep):
    """Work out a procedure's result, and pass or fail it."""

    do: Literal["judge"] = "judge"
    test: Test
    label: str | None = Field(None, description="By default the test's name.")
    limit_mK: float | None = Field(None, gt=0)
    limit_percent: float | None = Field(None, gt=0)
    limit_Pa: float | None = Field(None, gt=0)
    limit_ppm: float | None = Field(None, gt=0)
    on_fail: Outcome = "continue"

    @model_validator(mode="after")
    def _limit_in_its_unit(self) -> Self:
        one_of(self, "limit_mK", "limit_percent", "limit_Pa", "limit_ppm")
        wanted = {"linearity": "limit_percent", "purge": "limit_Pa", "bridge": "limit_ppm"}.get(
            self.test, "limit_mK"
        )
        if getattr(self, wanted) is None:
            raise ValueError(f"the test {self.test} takes {wanted}")
        return self

    @property
    def limit(self) -> float:
        return self.limit_mK or self.limit_percent or self.limit_Pa or self.limit_ppm or 0.0


Step = Annotated[
    Ramp | Soak | Wait | Observe | Ask | Switch | Move | Pressure | Measure | Ratio | Judge,
    Field(discriminator="do"),
]
