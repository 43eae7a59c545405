"""Which step of a job comes next, and the station and recipe that make it an ordinary run."""

from datetime import date
from typing import Any

from daq.laboratory.jobs.check import Check
from daq.laboratory.jobs.file import Measuring
from daq.laboratory.jobs.ledger import Step
from daq.laboratory.jobs.runs import (
    at_water,
    in_turn,
    measuring_min,
    opening,
    procedure,
    station_with,
    turns_of,
    water_station,
    with_cooling,
)
from daq.laboratory.jobs.thermometers.state import ThermometerState
from daq.station.file import Station
from sequences.inputs.textfile import read_toml
from sequences.recipes.recipe import Recipe
from sequences.steps import Judge, Measure

PLATEAU_MARGIN = 1.3
_LABEL = "check_thermometer"


def next_step(state: ThermometerState, checks: list[Check]) -> Step | None:
    """None when nothing more can be measured here."""
    courses, settled = state.courses, {check.of for check in checks if check.test == "anneal"}
    if names := [name for name, course in courses.items() if not course.received]:
        return Step(kind="received", thermometers=names)
    waiting = {name: step for name, course in courses.items() if (step := course.awaiting_water())}
    for step in waiting.values():
        names = [name for name, other in waiting.items() if other == step]
        return Step(kind="water", thermometers=names, point=step.point, check=step.check)
    unsettled = [name for name, course in courses.items() if name not in settled and not course.plateaus]
    if names := unsettled if state.job.anneal else []:
        return Step(kind="anneal", thermometers=names)
    for point in state.job.points:
        names = [name for name, course in courses.items() if point not in course.plateaus | course.typed]
        if names and point in state.job.stations:
            return Step(
                kind="point", thermometers=names, point=point, check=state.job.check(state.laboratory, point)
            )
    return None


def station_name(state: ThermometerState, step: Step) -> str:
    return state.job.stations[step.point or ""] if step.kind == "point" else water_station(state, step)


def station_for_step(state: ThermometerState, step: Step, day: date) -> Station:
    """The step's station, with the job's thermometers in it, and the job's water cell."""
    laboratory, job = state.laboratory, state.job
    tables: list[dict[str, Any]] = [{"entry": name} for name in step.thermometers]
    for table in tables:
        chosen = job.measuring.get(table["entry"], Measuring())
        table |= {"current_mA": chosen.current_mA} if chosen.current_mA else {}
        table |= {"resistor": {"entry": chosen.resistor}} if chosen.resistor else {}
    if step.check:
        own = read_toml(laboratory.station_path(job.stations[step.point or ""])).get("thermometer", {})
        tables.insert(
            0, own if step.check in (own.get("entry"), own.get("name", "SPRT")) else {"entry": step.check}
        )
    return station_with(state, step, station_name(state, step), tables, day)


def _on_plateau(state: ThermometerState, step: Step, station: Station) -> Recipe:
    """The metal's own recipe as far as its first measurement; then each thermometer, between two of the check's."""
    job, point = state.job, step.point or ""
    turns_min = turns_of(state, station)
    half_h = PLATEAU_MARGIN * (60 + measuring_min(station) + sum(turns_min)) / 60
    base = procedure(state, point, {"plateau_h": round(half_h / job.limits.solid_fraction, 1)})
    steps = [*opening(state, base, point), (measure := Measure(name="self-heating", label=_LABEL))]
    steps += in_turn(state, station, measure)
    steps += [Judge(test=_LABEL, limit_mK=job.limits.check_plateau_mK)]
    return with_cooling(state, station, base, steps)


def recipe_for_step(state: ThermometerState, step: Step, station: Station) -> Recipe:
    return _on_plateau(state, step, station) if step.kind == "point" else at_water(state, step, station)


def steps_ahead(state: ThermometerState) -> list[Step]:
    """One of each kind that may still come."""
    names, courses = state.job.thermometers, state.courses.values()
    steps = [Step(kind="received", thermometers=names)]
    steps += [Step(kind="anneal", thermometers=names)] if state.job.anneal else []
    for point in state.job.points:
        if point in state.job.stations and any(point not in each.plateaus | each.typed for each in courses):
            check = state.job.check(state.laboratory, point)
            steps += [
                Step(kind=kind, thermometers=names, point=point, check=check) for kind in ("point", "water")
            ]
    return steps
