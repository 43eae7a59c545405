"""What the register may say of a thermometer, a cell, a resistor or a bridge."""

import calendar
import datetime
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, model_validator

from drivers.strict import Strict
from sequences.equipment import NumberedCoefficients
from sequences.inputs.validation import Metal
from thermometry.coefficients import COEFFICIENTS
from thermometry.fixed_points import NEAR_POINT_K, fixed_point

FormerNames = Annotated[
    list[str] | None,
    Field(max_length=100, description="Records that were made under these still count as its own."),
]


class OwnTerm(Strict):
    """A line that the laboratory adds to its uncertainty budget."""

    name: str = Field(min_length=1, max_length=100)
    u_mK: float | None = Field(None, ge=0, le=1e5, description="A standard uncertainty.")
    half_width_mK: float | None = Field(None, ge=0, le=1e5, description="Of a rectangular distribution.")
    negligible: str | None = Field(
        None, min_length=1, max_length=300, description="Why it is, in place of a size."
    )
    dof: float | None = Field(None, ge=1, le=1e5, description="Its degrees of freedom, if they are few.")
    point: Metal | None = Field(
        None, description="The one fixed point at which it applies, such as Zn or H2O."
    )

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if [self.u_mK, self.half_width_mK, self.negligible].count(None) != 2:
            raise ValueError("give either u_mK, half_width_mK or negligible")
        return self


class Calibrated(Strict):
    date: datetime.date = Field(description="Of the calibration.")
    due: datetime.date | None = Field(None, description="By default, the entry's interval after the date.")
    by: str = Field("", max_length=200, description="The laboratory that made it.")
    certificate: str = Field("", max_length=100, description="The number of its certificate.")


class ThermometerCalibration(Calibrated, NumberedCoefficients):
    r_tpw_ohm: float = Field(ge=0.1, le=1100, description="At the water point and zero current.")
    a: float | None = Field(None, description="The ITS-90 deviation coefficients above the water point.")
    b: float | None = None
    c: float | None = None
    d: float | None = None
    a_argon: float | None = None
    b_argon: float | None = None
    a_mercury: float | None = None
    b_mercury: float | None = None
    annealed: bool | None = Field(None, description="Whether it was annealed first, which explains a fall.")

    @property
    def coefficients(self) -> dict[str, float]:
        return self.model_dump(include=set(COEFFICIENTS), exclude_none=True)


class CellCalibration(Calibrated):
    t90_C: float = Field(description="Its assigned value: early on the plateau, at the surface of the metal.")
    u_mK: float | None = Field(None, ge=0, le=1000, description="Of that value, impurities included.")
    dof: float | None = Field(None, ge=1, le=1e5, description="Its degrees of freedom, if they are few.")
    check_w: float | None = Field(None, gt=0, description="Its check thermometer's W at the time.")
    includes_isotopes: bool | None = Field(None, description="Whether a water cell's value allows for them.")
    reference: str | None = Field(None, max_length=60, description="The cell that it was compared with.")
    difference_mK: float | None = Field(None, ge=-1000, le=1000, description="This cell less that one.")
    u_difference_mK: float | None = Field(None, ge=0, le=1000, description="Of that difference.")

    @model_validator(mode="after")
    def _has_a_whole_comparison(self) -> Self:
        sizes = [self.difference_mK, self.u_difference_mK]
        if sizes != [None, None] and (None in sizes or not self.reference):
            raise ValueError("a comparison needs all of reference, difference_mK and u_difference_mK")
        return self


class ResistorCalibration(Calibrated):
    ohm: float = Field(gt=0, le=10_000, description="As certified.")
    u_ppm: float | None = Field(None, ge=0, le=1000, description="Of that value.")
    at_C: float | None = Field(None, description="Its temperature when it was calibrated.")


class BridgeCalibration(Calibrated):
    u_ratio: float | None = Field(None, ge=0, le=1e-3, description="From non-linearity and quadrature.")
    u_current_ratio: float | None = Field(None, ge=0, le=0.1, description="Relative, of the √2 step.")


class Entry(Strict):
    format: Literal[1] = 1
    kind: str
    name: str = Field(min_length=1, max_length=60, description="By default the file's name.")
    former_names: FormerNames = None
    maker: str = Field("", max_length=100)
    model: str = Field("", max_length=100)
    serial: str = Field("", max_length=100)
    interval_months: int | None = Field(None, gt=0, le=600, description="Between calibrations.")
    uncertainty: list[OwnTerm] = Field([], max_length=100)
    calibrations: list[Any] = Field([])

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([self.name, *(self.former_names or ())]))

    def on(self, day: datetime.date) -> Any:
        """The latest calibration up to that day, if there is one."""
        return max(
            (each for each in self.calibrations if each.date <= day), key=lambda c: c.date, default=None
        )

    def in_force(self, day: datetime.date) -> Any:
        """The calibration whose values serve on that day."""
        return self.on(day)

    def due(self, day: datetime.date) -> datetime.date | None:
        if (latest := self.on(day)) is None or latest.due or not self.interval_months:
            return latest and latest.due  # type: ignore[no-any-return]
        year, month = divmod(12 * latest.date.year + latest.date.month - 1 + self.interval_months, 12)
        return datetime.date(year, month + 1, min(latest.date.day, calendar.monthrange(year, month + 1)[1]))

    def station_keys(self, day: datetime.date) -> dict[str, Any]:
        """What it puts into a station's table."""
        raise NotImplementedError

    def as_on(self, day: datetime.date) -> dict[str, Any]:
        """For a session to keep: all but the calibrations that are not in force."""
        latest = self.in_force(day)
        earlier = latest and self.on(latest.date - datetime.timedelta(days=1))  # two show a drift
        kept = [each for each in (latest, earlier) if each]
        return self.model_copy(update={"calibrations": kept}).model_dump(mode="json", exclude_none=True)

    def _own(self, *keys: str) -> dict[str, Any]:
        return self.model_dump(include=set(keys), exclude_none=True)


class ThermometerEntry(Entry):
    kind: Literal["thermometer"]
    max_C: float = Field(le=1000, description="The highest temperature that it is rated for.")
    min_C: float | None = Field(None, description="The lowest, if there is a limit to that.")
    grade: Literal["SPRT", "secondary"] = Field(
        "SPRT", description="A secondary PRT has limits that suit it."
    )
    current_mA: float | None = Field(
        None, gt=0, le=50, description="By default a job chooses one that suits it."
    )
    resistor: str | None = Field(
        None, description="Its standard, from the register. By default a job chooses."
    )
    nominal_ohm: float = Field(
        25.5, ge=0.1, le=1100, description="Stands for R(water) until it is calibrated."
    )
    recovery_s: float | None = Field(
        None, description="To reach equilibrium after it is put in; by default 600."
    )
    settle_s: float | None = Field(None, description="To settle after a change of current; by default 120.")
    calibrations: list[ThermometerCalibration] = Field([])

    def due(self, day: datetime.date) -> datetime.date | None:
        """A check at the water point does not renew a calibration."""
        full = [each.date for each in self.calibrations if each.coefficients and each.date <= day]
        is_stated = (latest := self.on(day)) and latest.due
        return super().due(day if is_stated else max(full, default=day))

    def station_keys(self, day: datetime.date) -> dict[str, Any]:
        latest, known = self.on(day), dict[str, Any]()
        for each in sorted((each for each in self.calibrations if each.date <= day), key=lambda c: c.date):
            known = each.coefficients or known  # a check at the water point leaves them as they were
        known |= {"r_tpw_ohm": latest.r_tpw_ohm} if latest else {}
        return {
            "r_tpw_ohm": self.nominal_ohm,
            **known,
            **self._own("name", "max_C", "min_C", "current_mA", "recovery_s", "settle_s"),
        }


class CellEntry(Entry):
    kind: Literal["cell"]
    metal: Metal
    depth_m: float = Field(gt=0, le=0.5, description="From the metal's surface to the sensor's middle.")
    u_depth_m: float | None = Field(None, ge=0, le=0.1)
    sealed: bool = True
    pressure_Pa: float | None = Field(None, description="Leave it out if the assigned value allows for it.")
    u_pressure_Pa: float | None = Field(None, ge=0, le=100_000, description="Of an open cell.")
    u_heat_flux_mK: float | None = Field(
        None, ge=0, le=100, description="From the recipe heat-flux or immersion."
    )
    max_C: float | None = Field(
        None, description="By default 20 K above the point; for argon and mercury, 40 °C."
    )
    heat_budget_K_h: float | None = Field(
        None, description="From an earlier run. It gives expected times, and a melt's forecast."
    )
    check_thermometer: str | None = Field(None, description="By default the first of the cell's station.")
    deuterium_permil: float | None = Field(None, ge=-500, le=500, description="Of its water, against VSMOW.")
    oxygen_18_permil: float | None = Field(None, ge=-100, le=100, description="Likewise.")
    mantle_made: datetime.date | None = Field(None, description="The recipe water-mantle fills this in.")
    assays: list[str] = Field(
        [],
        max_length=10,
        description="Files in the laboratory's folder. A value by assay rests on the first.",
    )
    slopes: str | None = Field(None, description="A file of liquidus slopes, for a metal with none built in.")
    purity_percent: float | None = Field(
        None, ge=99, lt=100, description="Nominal, for a cell with no assay."
    )
    calibrations: list[CellCalibration] = Field([])

    @model_validator(mode="after")
    def _is_near_its_point(self) -> Self:
        point, deltas = fixed_point(self.metal), [self.deuterium_permil, self.oxygen_18_permil]
        if self.metal != "H2O" and (self.mantle_made or deltas != [None, None]):
            raise ValueError("mantle_made, deuterium_permil and oxygen_18_permil are for a water cell")
        if deltas.count(None) == 1:
            raise ValueError("give both deuterium_permil and oxygen_18_permil")
        if None not in deltas and any(each.includes_isotopes is None for each in self.calibrations):
            raise ValueError(
                "say in each calibration, by includes_isotopes, whether its t90_C allows for the isotopes"
            )
        for each in self.calibrations:
            if abs(each.t90_C - point.t90_C) > NEAR_POINT_K:
                raise ValueError(
                    f"t90_C = {each.t90_C:g} is not within {NEAR_POINT_K} K of the {point.name} point"
                )
        return self

    def station_keys(self, day: datetime.date) -> dict[str, Any]:
        if self.metal == "H2O":
            latest = self.on(day)
            return self._own("name", "depth_m", "mantle_made") | ({"u_mK": latest.u_mK} if latest else {})
        sizes = "depth_m", "u_depth_m", "pressure_Pa", "u_pressure_Pa", "max_C", "heat_budget_K_h"
        return self._own("name", "metal", "sealed", "u_heat_flux_mK", *sizes)


class ResistorEntry(Entry):
    kind: Literal["resistor"]
    drift_ppm_per_year: float | None = None
    alpha_ppm_per_K: float | None = Field(None, description="Its linear temperature coefficient.")
    beta_ppm_per_K2: float | None = Field(None, description="Its quadratic temperature coefficient.")
    bath_C: float | None = Field(None, description="Its temperature in use.")
    u_bath_K: float | None = Field(None, ge=0, le=10)
    u_ppm: float | None = Field(None, ge=0, le=1000, description="Its stability from one run to the next.")
    calibrations: list[ResistorCalibration] = Field(min_length=1)

    def in_force(self, day: datetime.date) -> Any:
        """A resistor has no nominal value to fall back on, so its first calibration reaches back."""
        return self.on(day) or min(self.calibrations, key=lambda each: each.date)

    def station_keys(self, day: datetime.date) -> dict[str, Any]:
        latest = self.in_force(day)
        own = self._own(
            "drift_ppm_per_year", "alpha_ppm_per_K", "beta_ppm_per_K2", "bath_C", "u_bath_K", "u_ppm"
        )
        return {
            "name": self.name,
            "ohm": latest.ohm,
            "calibrated": latest.date,
            "calibrated_at_C": latest.at_C,
            **own,
        }


class BridgeItem(Entry):
    kind: Literal["bridge"]
    model: str = Field(min_length=1, max_length=100)
    calibrations: list[BridgeCalibration] = Field([])

    def station_keys(self, day: datetime.date) -> dict[str, Any]:
        latest = self.on(day)
        known = latest.model_dump(include={"u_ratio", "u_current_ratio"}, exclude_none=True) if latest else {}
        return {"model": self.model, **known}


KINDS: dict[str, type[Entry]] = {
    "thermometer": ThermometerEntry,
    "cell": CellEntry,
    "resistor": ResistorEntry,
    "bridge": BridgeItem,
}
E = TypeVar("E", bound=Entry)
