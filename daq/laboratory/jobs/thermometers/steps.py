"""Which step of a job comes next, and the station and recipe that make it an ordinary run."""

from collections.abc import Iterator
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
from sequences.steps import Judge, Measure, Ramp

PLATEAU_MARGIN = 1.3
MARGIN_WITH_HOURS = 2.0  # a quarter of a tin ingot freezes at once, and what is left out then costs a day
LONGEST_PLATEAU_H = 200.0  # that the built-in recipes take
USUAL_ANNEALS = 2  # one to take the strain out, and one to show that it is out
_LABEL = "check_thermometer"


def _with_its_water(step: Step) -> list[Step]:
    return [step, step.model_copy(update={"kind": "water"})] if step.kind == "point" else [step]


def steps_due(state: ThermometerState, checks: list[Check]) -> Iterator[Step]:
    """In their order. The first is the next; how many anneals follow it is only a guess."""
    courses, settled = state.courses, {check.of for check in checks if check.test == "anneal"}
    if names := [name for name, course in courses.items() if not course.received]:
        yield Step(kind="received", thermometers=names)
    waiting = {name: step for name, course in courses.items() if (step := course.awaiting_water())}
    for step in {each.model_dump_json(): each for each in waiting.values()}.values():
        names = [name for name, other in waiting.items() if other == step]
        yield Step(kind="water", thermometers=names, point=step.point, check=step.check)
    unsettled = [name for name, course in courses.items() if name not in settled and not course.plateaus]
    for names in (unsettled, [name for name in unsettled if len(courses[name].annealing) < USUAL_ANNEALS]):
        yield from [Step(kind="anneal", thermometers=names)] if names and state.job.anneal else ()
    for point in state.job.points:
        names = [name for name, course in courses.items() if point not in course.plateaus | course.typed]
        if names and point in state.job.stations:
            check = state.called(state.job.check(state.laboratory, point))
            yield from _with_its_water(Step(kind="point", thermometers=names, point=point, check=check))


def steps_to_come(state: ThermometerState, checks: list[Check]) -> list[Step]:
    """The run that is open may have only some of the thermometers that are due."""
    steps = list(steps_due(state, checks))
    for begun in (first := _with_its_water(state.open.step) if state.open else []):
        for at in [
            at for at, each in enumerate(steps) if (each.kind, each.point) == (begun.kind, begun.point)
        ][:1]:
            names = [name for name in steps[at].thermometers if name not in begun.thermometers]
            steps[at : at + 1] = [steps[at].model_copy(update={"thermometers": names})] if names else []
    return [*first, *steps]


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
            0,
            own
            if step.check in (state.called(own.get("entry", "")), own.get("name", "SPRT"))
            else {"entry": step.check},
        )
    return station_with(state, step, station_name(state, step), tables, day)


def _to_fall_back_on(step: Any, base: Recipe, station: Station) -> Any:
    """If the melt is not seen whole, the hold is chosen by what was known of the cell before."""
    if not (isinstance(step, Ramp) and step.plateau_h and step.to_K and station.cell):
        return step
    usual_K = -(station.cell.heat_budget_K_h or base.heat_budget_K_h) / step.plateau_h
    return step.model_copy(update={"to_K": round(min(max(usual_K, step.to_K), step.warmest_K), 2)})


def _times_left_out(state: ThermometerState, step: Step) -> int:
    """How many of this point's completed runs gave one of these thermometers no measurement."""
    runs = (e for e in state.began if (e.step.kind, e.step.point) == ("point", step.point))
    return sum(
        bool({*each.step.thermometers} & {*step.thermometers} - {e.thermometer for e in digest.measurements})
        for each in runs
        if (digest := state.digests.get(each.session)) and digest.status == "complete"
    )


def _on_plateau(state: ThermometerState, step: Step, station: Station) -> Recipe:
    """The metal's own recipe as far as its first measurement; then each thermometer, between two of the check's."""
    job, point = state.job, step.point or ""
    turns_min = turns_of(state, station)
    margin = MARGIN_WITH_HOURS if state.laboratory.hours() else PLATEAU_MARGIN
    margin *= 1 + _times_left_out(state, step)  # the same order would fall short in the same way
    half_h = margin * (60 + measuring_min(station) + sum(turns_min)) / 60
    base = procedure(
        state, point, {"plateau_h": min(round(half_h / job.limits.solid_fraction, 1), LONGEST_PLATEAU_H)}
    )
    steps = [_to_fall_back_on(each, base, station) for each in opening(state, base, point)]
    steps += [(measure := Measure(name="self-heating", label=_LABEL))]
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
            check = state.called(state.job.check(state.laboratory, point))
            steps += [
                Step(kind=kind, thermometers=names, point=point, check=check) for kind in ("point", "water")
            ]
    return steps
