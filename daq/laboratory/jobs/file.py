"""The job file: which thermometers go through which range, on which stations, and within which limits."""

import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from daq.laboratory.folder import Laboratory, as_toml, is_retired, write_whole
from daq.paths import refuse_device_name
from daq.readers.points import point_named, point_or_none, ranges_named
from daq.station.equipment import CellEntry, ThermometerEntry
from drivers.strict import Strict, suggestion
from sequences.inputs.validation import Metal
from thermometry.coefficients import LIMITS, Ranges
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point

FORMAT = 1
MOST_THERMOMETERS = 5
WATER_RULES = {
    "after": "Each W uses the water reading that followed its point.",
    "mean": "Each W uses the mean of the water readings before and after its point.",
    "final": "Each W uses the last water reading of the calibration.",
}
CUTOUT_ABOVE_ANNEAL_K, AFTER_HOT_POINT_H = 6.0, 1.0
WATER_CHECK = "water"  # the range of a job that measures nothing else
TAKE_OUT_C = 450.0  # below this an SPRT may cool in the air

Preheat = Annotated[float, Field(ge=0, le=120, description="Of each thermometer, before it enters a cell.")]
Closure = Annotated[
    float, Field(ge=0.1, le=1000, description="How well a measurement's two halves must agree.")
]
Patience = Annotated[float, Field(gt=0, le=500, description="The longest that a step waits to begin.")]
PreheatIn = Annotated[
    str, Field(max_length=100, description="Where that is done; by default, beside the cell.")
]
Channels = Annotated[dict[str, int], Field(description="Of each thermometer, where a scanner reads them.")]


def is_hot(point: str) -> bool:
    """Whether a thermometer must be cooled slowly after it."""
    return fixed_point(point).t90_C > TAKE_OUT_C + 50


def needs(anneals: bool, points: Iterable[str]) -> list[str]:
    """The stations that a job must have besides those of its points."""
    return ["water", "anneal"] if anneals or any(map(is_hot, points)) else ["water"]


def job_ranges(text: str, flag: str = "--range") -> Ranges:
    point = point_or_none(text.lower().removesuffix("check").strip(" -"))
    return Ranges(()) if point and not point.has_furnace else ranges_named(text, flag)


class Limits(Strict):
    as_received_mK: float = Field(20.0, gt=0, description="R(water) as received, from its last calibration.")
    anneal_mK: float = Field(0.2, gt=0, description="How far R(water) may move over the last anneal.")
    most_anneals: int = Field(5, ge=1, le=20)
    water_step_mK: float = Field(0.3, gt=0, description="How far R(water) may move over one point.")
    water_total_mK: float = Field(0.75, gt=0, description="Its range, from the last anneal to the end.")
    check_plateau_mK: float = Field(0.3, gt=0, description="The check thermometer's change on one plateau.")
    check_history_mK: float = Field(0.5, gt=0, description="Its W, from its mean in that cell so far.")
    solid_fraction: float = Field(0.5, gt=0, le=0.8, description="At the check thermometer's last reading.")
    consistency: float = Field(2.0, gt=0, description="Of (W−1)/(Wr−1); 1 is the spread of a good SPRT.")
    redundant_mK: float = Field(2.0, gt=0, description="A redundant point, from the fitted function.")
    least_w_gallium: float = Field(
        LIMITS["Ga"][1], gt=0, description="These three are the criteria of ITS-90."
    )
    most_w_mercury: float = Field(LIMITS["Hg"][1], gt=0)
    least_w_silver: float = Field(LIMITS["Ag"][1], gt=0)


class Anneal(Strict):
    at_C: float = Field(ge=50, le=975)
    for_h: float = Field(ge=0.5, le=48)
    after_hot_point_h: float = Field(
        AFTER_HOT_POINT_H, ge=0, le=48, description="Before the slow cooling from above 500 °C."
    )
    cool_K_per_h: float | None = Field(
        None, ge=6, le=1200, description="Down to 480 °C. By default 48, unless the station states a limit."
    )


class Measuring(Strict):
    current_mA: float | None = Field(None, gt=0, le=50, description="In place of the bridge's.")
    resistor: str | None = Field(None, description="From the register, in place of each station's.")


class Customer(Strict):
    name: str = Field("", max_length=200)
    address: str = Field("", max_length=500)
    order: str = Field("", max_length=100)


class Procedure(Strict):
    recipe: str = Field("", description="A built-in name, or a file in the laboratory's folder.")
    settings: dict[str, float] = Field({})


class Job(Strict):
    format: Literal[1] = 1
    range: str = Field(description="Such as water-Zn or Hg-Ga+water-Al; water alone is a check.")
    thermometers: list[str] = Field(
        min_length=1, max_length=MOST_THERMOMETERS, description="Names in the register."
    )
    redundant: list[Metal] = Field(
        [], description="Points within the range that are measured but not fitted."
    )
    received: datetime.date
    condition: str = Field(
        "No damage was seen.", max_length=500, description="Of the thermometers, as received."
    )
    water_rule: Literal["after", "mean", "final"] = Field("after", description="after, mean or final.")
    preheat_min: Preheat = 20.0
    preheat_in: PreheatIn = ""
    closure_uohm: Closure = 2.0
    operator_limit_h: Patience = 96.0
    customer: Customer = Customer()
    anneal: Anneal | None = Field(None, description="Left out, the thermometers are not annealed.")
    limits: Limits = Limits()
    stations: dict[str, str] = Field(
        description="For water, anneal and each point. A point with none is typed in."
    )
    procedures: dict[Metal, Procedure] = Field({}, description="Such as Zn.settings = { soak_h = 4 }.")
    channels: Channels = Field({})
    measuring: dict[str, Measuring] = Field({}, description="By thermometer, where its entry does not say.")

    @field_validator("water_rule", mode="before")
    @classmethod
    def _in_any_case(cls, rule: object) -> object:
        return rule.strip().lower() if isinstance(rule, str) else rule

    @cached_property
    def ranges(self) -> Ranges:
        return job_ranges(self.range, "range")

    @property
    def points(self) -> list[str]:
        """Hottest first."""
        return sorted({*self.ranges.points, *self.redundant}, key=lambda point: -fixed_point(point).t90_C)

    def check(self, laboratory: Laboratory, point: str) -> str:
        """The check thermometer of that point's cell."""
        station = laboratory.station(self.stations[point])
        if not station.cell or station.cell.metal != point:
            raise InputError(f"the station {self.stations[point]} has no {fixed_point(point).name} cell")
        entry = (register := laboratory.register).find(station.cell.name)
        name = (entry.check_thermometer if isinstance(entry, CellEntry) else None) or station.thermometer.name
        if register.present(name) in map(register.present, self.thermometers):
            raise InputError(
                f"{name} is the check thermometer of the {point} cell, and cannot be calibrated against itself"
            )
        return name

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        try:
            ranges = self.ranges
        except InputError as error:
            raise ValueError(str(error)) from None
        if len(set(self.thermometers)) < len(self.thermometers):
            raise ValueError("thermometers: one is named twice")
        for point in self.redundant:
            if point in (*ranges.points, "H2O") or not ranges.holds(fixed_point(point).t90_C):
                raise ValueError(f"redundant: {point} is fitted, or lies outside {self.range}")
        for key in {*self.stations} - {"water", "anneal", *self.points}:
            raise ValueError(
                f"stations: unknown key {key!r}; {suggestion(key, ['water', 'anneal', *self.points])}"
            )
        for key in needs(bool(self.anneal), self.stations.keys() & self.points):
            if key not in self.stations:
                raise ValueError(f"stations: {key} is missing")
        return self


def job_names(laboratory: Laboratory) -> list[str]:
    """A ledger counts too, so that a job whose file is lost is named and not forgotten."""
    suffixes = (".toml", ".ledger", ".ledger-end")
    return sorted({path.stem for path in laboratory.folder.glob("jobs/*") if path.suffix in suffixes})


def jobs_in_use(laboratory: Laboratory) -> list[str]:
    return [name for name in job_names(laboratory) if not is_retired(laboratory.folder / f"jobs/{name}.toml")]


def job_path(laboratory: Laboratory, name: str) -> Path:
    if not re.fullmatch(r"\w[\w.+-]{0,59}", name):
        raise InputError(f"a job's name is up to 60 letters, digits and the signs _ . + -, not {name!r}")
    refuse_device_name(path := laboratory.place("jobs") / f"{name}.toml")
    return path


def stations_for(
    laboratory: Laboratory, purposes: Sequence[str], chosen: Mapping[str, str]
) -> dict[str, str]:
    """The station for each purpose: the one that was chosen, or the only one that fits."""
    fitting: dict[str, list[str]] = {key: [] for key in purposes}
    wishes = {
        key.lower()
        if key.lower() in ("water", "anneal")
        else point_named(key, "--station").symbol: laboratory.station_path(name).stem
        for key, name in chosen.items()
    }
    damage, annealing = [], []
    for name in laboratory.station_names():
        try:
            station = laboratory.station(name)
        except InputError as error:
            damage.append(error)
            continue
        uses = ["water"] if station.water else []
        if station.furnace:
            uses.append(station.cell.metal if station.cell else "anneal")
        annealing += [name] * ("anneal" in uses)
        for purpose in fitting.keys() & uses:
            fitting[purpose].append(name)
    fitting["water"] = [name for name in fitting["water"] if name in annealing] or fitting["water"]
    for purpose, names in (fitting | {key: [name] for key, name in wishes.items()}).items():
        if len(names) > 1:
            raise InputError(
                f"the stations {', '.join(names)} all suit {purpose}; choose with --station {purpose}=NAME"
            )
        if not names and damage:  # the one that cannot be read may be the one that is wanted
            raise damage[0]
        if not names and purpose in ("water", "anneal"):
            needed = "a [water] table" if purpose == "water" else "a furnace and no cell, for annealing"
            raise InputError(f"{laboratory.folder / 'stations'}: no station has {needed}")
        wishes |= dict.fromkeys([purpose] * len(names), *names)
    return wishes


def usual_anneal(top_C: float, rated_C: float) -> Anneal:
    at_C, for_h = (970.0, 3.0) if top_C > 700 else (670.0, 3.0) if top_C > 500 else (475.0, 4.0)
    return Anneal(at_C=min(at_C, rated_C - CUTOUT_ABOVE_ANNEAL_K), for_h=for_h)


def free_path(laboratory: Laboratory, name: str) -> Path:
    """Windows takes names that differ only in their capitals for one."""
    for taken in (each for each in job_names(laboratory) if each.casefold() == name.casefold()):
        raise InputError(
            f"{job_path(laboratory, taken)} already exists, and is never overwritten; choose another name"
        )
    return job_path(laboratory, name)


def rated_C(laboratory: Laboratory, thermometers: Sequence[str], top_C: float, top: str) -> float:
    """The least that one of them is rated for. Raises InputError if that is too little."""
    if not 0 < len(thermometers) <= MOST_THERMOMETERS:
        raise InputError(f"a job takes 1 to {MOST_THERMOMETERS} thermometers, not {len(thermometers)}")
    weakest = min(
        (laboratory.register.get(each, ThermometerEntry) for each in thermometers), key=lambda e: e.max_C
    )
    if weakest.max_C < top_C:
        raise InputError(f"{weakest.name} is rated for {weakest.max_C:g} °C, which is below {top}")
    return weakest.max_C


def write_new(laboratory: Laboratory, name: str, job: Strict) -> Path:
    with laboratory.alone():
        write_whole(path := free_path(laboratory, name), as_toml(job).encode())
    return path
