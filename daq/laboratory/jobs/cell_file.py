"""The file of a cell job: which cells are set against which reference, how, and within which limits."""

import datetime
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from daq.laboratory.folder import Laboratory, refuse_retired
from daq.laboratory.jobs.file import (
    MOST_THERMOMETERS,
    Anneal,
    Channels,
    Closure,
    Customer,
    Job,
    Patience,
    Preheat,
    PreheatIn,
    Procedure,
    free_path,
    is_hot,
    needs,
    rated_C,
    stations_for,
    usual_anneal,
    write_new,
)
from daq.station.equipment import CellEntry
from drivers.strict import Strict, suggestion
from sequences.inputs.validation import Metal, validate
from thermometry.cells.network import MOST_MISFIT
from thermometry.curves.fits import RANGES
from thermometry.curves.levels import LIQUIDUS, MAXIMUM, solid_range, stretch_named
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point

MOST_CELLS = 6
Part = Literal["melt", "immersion", "heat-flux"]
_PARTS: dict[str, list[Part]] = {
    "freeze": ["melt", "immersion", "heat-flux"],
    "melt": ["immersion", "heat-flux"],
    "mantle": ["immersion"],
}
_AS_REFERENCE = " (as reference)"
_USUAL_FITS = {name: ["0.05-0.5", "0.05-0.8"] for name in ("scheil", "scheil_k0")}


def parts_of(metal: str) -> list[Part]:
    return _PARTS[fixed_point(metal).handling.plateau]


def entry_of(cell: str) -> str:
    """Its name in the register. A cell that is compared with itself goes by two names."""
    return cell.removesuffix(_AS_REFERENCE)


class CellLimits(Strict):
    water_step_mK: float = Field(2.0, gt=0, description="How far R(water) may move over a whole freeze.")
    repeatability_mK: float = Field(gt=0, description="The standard deviation of a cell's plateaus.")
    thermometers_mK: float = Field(gt=0, description="How far two thermometers' results may differ.")
    check_history_mK: float = Field(
        gt=0, description="The check thermometer's W, from the last calibration's."
    )
    value_mK: float = Field(gt=0, description="The assigned value, from the fixed point.")
    impurity_mK: float = Field(gt=0, description="The correction that the freezing curves give.")
    melt_range_mK: float = Field(gt=0, description="The slow melt, from 20 to 80 % of its length.")
    coincidence_mK: float = Field(gt=0, description="The slow melt less the freeze, each half solid.")
    immersion_mK: float = Field(0.087, gt=0, description="From the hydrostatic line, up to 4 cm.")
    heat_flux_mK: float = Field(0.05, gt=0, description="The standard uncertainty that the test gives.")
    agreement: float = Field(
        MOST_MISFIT,
        gt=0,
        description="Of the value with a curve, an assay or a loop, in standard uncertainties.",
    )


def _usual_limits(metal: str) -> dict[str, float]:
    usual = fixed_point(metal).handling
    repeats_mK, faulty_mK = round(1.5 * usual.repeats_mK, 2), round(3 * (usual.usual_error_mK or 1.0), 2)
    return {
        **dict.fromkeys(("repeatability_mK", "thermometers_mK"), repeats_mK),
        **dict.fromkeys(("value_mK", "impurity_mK"), faulty_mK),
        "check_history_mK": max(0.5, repeats_mK),
        "melt_range_mK": max(0.6, faulty_mK),
        "coincidence_mK": max(1.0, repeats_mK),
    }


class CellJob(Strict):
    format: Literal[1] = 1
    metal: Metal = Field(description="Of all the cells, such as Zn or H2O.")
    cells: list[str] = Field(
        min_length=1, max_length=MOST_CELLS, description="Those under test, from the register."
    )
    reference: str = Field("", description="The cell that they are compared with.")
    basis: Literal["comparison", "assay"] = Field(
        "comparison", description="What each value rests on: comparison, or for a primary cell assay."
    )
    thermometers: list[str] = Field(
        min_length=1,
        max_length=MOST_THERMOMETERS,
        description="From the register. The first follows the curves.",
    )
    freezes: int = Field(3, ge=1, le=20, description="Of each cell; for gallium melts, and for water visits.")
    parts: list[Part] = Field(
        [], description="Any of melt, immersion and heat-flux, for each cell under test."
    )
    stretch: str = Field(
        "",
        description="Where plateaus are compared: a solid fraction, liquidus or maximum. By default it is early.",
    )
    plateau_h: float = Field(20.0, ge=4, le=100, description="How long each freeze is to last.")
    received: datetime.date
    condition: str = Field("No damage was seen.", max_length=500, description="Of the cells, as received.")
    preheat_min: Preheat = 20.0
    preheat_in: PreheatIn = ""
    closure_uohm: Closure = 2.0
    operator_limit_h: Patience = 96.0
    customer: Customer = Customer()
    anneal: Anneal | None = Field(None, description="For the slow cooling of thermometers from above 500 °C.")
    limits: CellLimits
    stations: dict[str, str] = Field(
        description="For water, for each metal cell, and above 500 °C for anneal."
    )
    fits: dict[str, list[str]] = Field(
        {},
        description="Solid fractions to fit, for scheil, scheil_k0, gradient, inverse_f or hybrid.",
    )
    procedures: dict[Metal, Procedure] = Field({}, description="Such as Zn.settings = { soak_h = 4 }.")
    channels: Channels = Field({})

    @model_validator(mode="before")
    @classmethod
    def _as_is_usual_for_its_metal(cls, given: Any) -> Any:
        try:
            metal = fixed_point(given["metal"]).symbol
            limits = _usual_limits(metal) | given.get("limits", {})
        except (ValueError, KeyError, TypeError, AttributeError):  # its own key says what is wrong
            return given
        return given | {
            "stretch": given.get("stretch") or fixed_point(metal).handling.stretch,
            "limits": limits,
        }

    @field_validator("metal")
    @classmethod
    def _suits_an_sprt(cls, metal: str) -> str:
        if fixed_point(metal).handling.usual_error_mK is None:
            raise ValueError(f"no SPRT reaches the {fixed_point(metal).name} point")
        return metal

    @field_validator("stretch")
    @classmethod
    def _is_a_stretch(cls, text: str) -> str:
        return stretch_named(text)

    @field_validator("fits")
    @classmethod
    def _are_ranges(cls, fits: dict[str, list[str]]) -> dict[str, list[str]]:
        for name, ranges in fits.items():
            if name not in RANGES:
                raise ValueError(f"unknown method {name!r}; {suggestion(name, RANGES)}")
            if not 0 < len({solid_range(each) for each in ranges}) == len(ranges) <= 6:
                raise ValueError(f"{name} takes 1 to 6 ranges that differ")
        return fits

    @property
    def points(self) -> list[str]:
        return [self.metal]

    @property
    def against(self) -> str:
        """The reference, by a name that no cell under test has."""
        return self.reference + _AS_REFERENCE * (self.reference in self.cells)

    @property
    def all_cells(self) -> list[str]:
        return [*filter(None, [self.against]), *self.cells]

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        name, is_water = fixed_point(self.metal).name, self.metal == "H2O"
        for key in ("cells", "thermometers", "parts"):
            if len(set(listed := getattr(self, key))) < len(listed):
                raise ValueError(f"{key}: one is named twice")
        if not self.reference and (self.basis == "comparison" or is_water):
            raise ValueError(
                "reference: is missing; only a primary cell, whose basis is its assay, needs none"
            )
        if is_water and self.basis == "assay":
            raise ValueError("basis: a water cell's value rests on a comparison")
        for part in {*self.parts} - {*parts_of(self.metal)}:
            raise ValueError(f"parts: a {name} cell has no {part}, only {', '.join(parts_of(self.metal))}")
        if (point := fixed_point(self.metal)).on_melt and self.stretch in (LIQUIDUS, MAXIMUM):
            raise ValueError(
                f"stretch: {name} is compared on its melt, at a solid fraction such as {point.handling.stretch}"
            )
        if is_hot(self.metal) and not self.anneal:
            raise ValueError("anneal: is missing")
        needed = [*needs(False, self.points), *map(entry_of, () if is_water else self.all_cells)]
        for key in {*self.stations} - {*needed}:
            raise ValueError(f"stations: unknown key {key!r}; {suggestion(key, needed)}")
        for key in {*needed} - {*self.stations}:
            raise ValueError(f"stations: {key} is missing")
        return self


AnyJob = Job | CellJob


def is_of_cells(document: Mapping[str, Any]) -> bool:
    return "range" not in document and bool({"cells", "metal"} & document.keys())


def _furnace_for(laboratory: Laboratory, cell: CellEntry) -> str:
    """The station that holds it; or else the only one of its metal, whose cell will have to be changed."""
    held = {}
    for name in laboratory.station_names():
        with suppress(InputError):  # `lab check` names it
            if (station := laboratory.station(name)).cell and station.cell.metal == cell.metal:
                held[name] = station.cell.name
    names = [name for name in held if held[name] == cell.name] or list(held)
    if not names:
        raise InputError(
            f"{laboratory.folder / 'stations'}: no station has a {fixed_point(cell.metal).name} cell"
        )
    if len(names) > 1:
        raise InputError(
            f"the stations {', '.join(names)} all suit {cell.name}; choose with --station {cell.name}=NAME"
        )
    return names[0]


def new_cell_job(
    laboratory: Laboratory,
    name: str,
    cells: Sequence[str],
    reference: str,
    thermometers: Sequence[str],
    stations: Mapping[str, str] | None = None,
    recheck: bool = False,
    **keys: Any,
) -> Path:
    """A `recheck` is one plateau of each cell, and nothing more. Keys that are None are as usual."""
    free_path(laboratory, name)
    if not cells:
        raise InputError("a cell job needs a cell to test")
    cells, thermometers = (list(map(laboratory.in_use_as, each)) for each in (cells, thermometers))
    reference = laboratory.in_use_as(reference)
    entries = [laboratory.register.get(each, CellEntry) for each in (*cells, *filter(None, [reference]))]
    point, chosen = fixed_point(entries[0].metal), dict(stations or {})
    for each in (e for e in entries if e.metal != point.symbol):
        raise InputError(
            f"{each.name} is a {fixed_point(each.metal).name} cell, and {cells[0]} is of {point.name}"
        )
    most_C = rated_C(laboratory, thermometers, point.t90_C, f"the {point.name} point")
    purposes = needs(False, [point.symbol])
    found = stations_for(laboratory, purposes, {key: chosen.pop(key) for key in chosen.keys() & purposes})
    for each in entries if point.symbol != "H2O" else ():
        found[each.name] = chosen.get(each.name) or _furnace_for(laboratory, each)
    document = {
        "metal": point.symbol,
        "cells": list(cells),
        "reference": reference,
        "thermometers": list(thermometers),
        "received": datetime.datetime.now().astimezone().date(),
        "anneal": usual_anneal(point.t90_C, most_C) if is_hot(point.symbol) else None,
        "stations": found | chosen,
        "fits": _USUAL_FITS if point.handling.plateau == "freeze" else {},
        **({"freezes": 1} if recheck else {"parts": parts_of(point.symbol)}),
    }
    job = validate(
        CellJob, document | {key: keys[key] for key in keys if keys[key] is not None}, f"job {name}"
    )
    for station in job.stations.values():
        refuse_retired(laboratory.station_path(station))
    return write_new(laboratory, name, job)
