"""Which step of a job comes next, and the station and recipe that make it an ordinary run."""

from datetime import UTC, date, datetime
from typing import Any

from daq.laboratory.annealing import ANNEAL
from daq.laboratory.jobs.checks import Check
from daq.laboratory.jobs.file import CUTOUT_ABOVE_ANNEAL_K, Procedure
from daq.laboratory.jobs.ledger import Step
from daq.laboratory.jobs.state import JobState
from daq.results.model.equipment import Knowledge
from daq.running.preview import plan_of
from daq.running.simulated.in_process import Simulation
from daq.station.file import Station
from sequences.inputs.textfile import read_toml
from sequences.recipes.plan import Plan
from sequences.recipes.recipe import Recipe, SelfHeatingPlan, Standby
from sequences.recipes.template import load_template
from sequences.steps import Judge, Measure, Move, Ramp, Soak
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point

TAKE_OUT_C = 450.0  # below this an SPRT may cool in the air
SLOW_K_PER_MIN = 1.4
HANDLING_MIN = 25.0  # for the operator to come, and for a measurement that has to be made twice
PLATEAU_MARGIN = 1.3
_LABEL = "check_thermometer"


def next_step(state: JobState, checks: list[Check]) -> Step | None:
    """None when nothing more can be measured here."""
    courses, settled = state.courses, {check.of for check in checks if check.test == "anneal"}
    if names := [name for name, course in courses.items() if not course.received]:
        return Step(kind="received", thermometers=names)
    waiting = {name: step for name, course in courses.items() if (step := course.awaiting_water())}
    for step in waiting.values():
        names = [name for name, other in waiting.items() if other == step]
        return Step(kind="water", thermometers=names, point=step.point, check=step.check)
    if names := [name for name, course in courses.items() if name not in settled and not course.plateaus]:
        return Step(kind="anneal", thermometers=names)
    for point in state.job.points:
        names = [name for name, course in courses.items() if point not in course.plateaus | course.typed]
        if names and point in state.job.stations:
            return Step(
                kind="point", thermometers=names, point=point, check=state.job.check(state.laboratory, point)
            )
    return None


def station_name(state: JobState, step: Step) -> str:
    if step.kind == "point":
        return state.job.stations[step.point or ""]
    return state.job.stations["anneal" if step.kind == "anneal" or _was_hot(step) else "water"]


def _was_hot(step: Step) -> bool:
    return step.kind == "water" and fixed_point(step.point or "").t90_C > TAKE_OUT_C + 50


def station_for_step(state: JobState, step: Step, day: date) -> Station:
    """The step's station, with the job's thermometers in it, and the job's water cell."""
    laboratory, job = state.laboratory, state.job
    tables: list[dict[str, Any]] = [{"entry": name} for name in step.thermometers]
    if step.check:
        own = read_toml(laboratory.station_path(job.stations[step.point or ""])).get("thermometer", {})
        tables.insert(
            0, own if step.check in (own.get("entry"), own.get("name", "SPRT")) else {"entry": step.check}
        )
    for table in tables:
        if (name := table.get("entry", table.get("name"))) in job.channels:
            table["channel"] = job.channels[name]
    name, lender = station_name(state, step), job.stations["water"]
    water = read_toml(laboratory.station_path(lender)).get("water")
    station = laboratory.station(name, day, thermometer=tables[0], other_thermometers=tables[1:], water=water)
    filled: dict[str, Any] = {"conditions": station.conditions or laboratory.particulars().conditions}
    if name != lender:
        lent = Knowledge(laboratory.register).water_terms_of(lender)
        filled |= {"water_station": lender, "uncertainty": [*station.uncertainty, *lent]}
    return station.model_copy(update=filled)


def _procedure(state: JobState, point: str, wanted: dict[str, float]) -> Recipe:
    chosen = state.job.procedures.get(point, Procedure())
    own = state.laboratory.folder / chosen.recipe
    template = load_template(
        own if chosen.recipe and own.is_file() else chosen.recipe or fixed_point(point).name
    )
    return template.recipe(
        {key: wanted[key] for key in wanted.keys() & template.parameters} | chosen.settings
    )


def _on_plateau(state: JobState, step: Step, station: Station) -> Recipe:
    """The metal's own recipe as far as its first measurement; then each thermometer, between two of the check's."""
    job, point = state.job, step.point or ""
    preheat_min = job.preheat_min
    measuring_min = 3 * SelfHeatingPlan().readings * station.cycle_s / 60
    turns_min = [
        preheat_min + each.recovery_s / 60 + measuring_min + HANDLING_MIN for each in station.thermometers
    ]
    half_h = PLATEAU_MARGIN * (60 + measuring_min + sum(turns_min)) / 60
    base = _procedure(
        state,
        point,
        {"plateau_h": round(half_h / job.limits.solid_fraction, 1), "closure_uohm": job.closure_uohm},
    )
    if (first := next((at for at, each in enumerate(base.steps) if isinstance(each, Measure)), None)) is None:
        raise InputError(f"recipe {base.name} makes no measurement, so it cannot serve the {point} point")
    measure = Measure(name="self-heating", label=_LABEL)
    steps = [Move(name="begin", to="main", limit_min=60 * job.operator_limit_h), *base.steps[:first], measure]
    for number, turn_min in enumerate(turns_min[1:], 2):
        flat_min = turn_min + turns_min[0] - HANDLING_MIN
        steps += [
            Move(name="change", thermometer=number, preheat_min=preheat_min, needs_flat_min=flat_min),
            measure,
        ]
    steps += [Move(name="change back", thermometer=1, preheat_min=preheat_min), measure]
    steps += [Judge(test=_LABEL, limit_mK=job.limits.check_plateau_mK)]
    return base.model_copy(update={"steps": steps})


def _at_water(state: JobState, step: Step, station: Station) -> Recipe:
    anneal, numbers = state.job.anneal, range(1, len(station.thermometers) + 1)
    limit_min = 60 * state.job.operator_limit_h
    steps: list[Any] = []
    furnace: dict[str, Any] = {}
    if step.kind == "anneal" or _was_hot(step):
        at_C, for_h = anneal.at_C, anneal.for_h
        if step.kind == "water":
            at_C, for_h = min(at_C, fixed_point(step.point or "").t90_C), anneal.after_hot_point_h
        out_C = min(at_C, TAKE_OUT_C)
        steps += [
            Move(name="load", to="main", thermometer=number, limit_min=limit_min)
            for number in reversed(numbers)
        ]
        steps += [Ramp(name="heat", to_C=at_C, rate_K_per_min=4), Soak(name=ANNEAL, for_h=for_h)]
        steps += [Ramp(name="cool slowly", to_C=out_C, rate_K_per_min=SLOW_K_PER_MIN)]
        standby = Standby(to_C=out_C, rate_K_per_min=SLOW_K_PER_MIN)
        furnace = {"cutout_C": at_C + CUTOUT_ABOVE_ANNEAL_K, "standby": standby, "empty_furnace": True}
    for number in numbers:
        steps += [Move(name="to water", to="water", thermometer=number, limit_min=limit_min)]
        steps += [Soak(name="settle", for_min=10), Measure(name="water point", label="water_point")]
    closure = state.job.closure_uohm
    return Recipe(name=step.title, steps=steps, self_heating=SelfHeatingPlan(closure_uohm=closure), **furnace)


def recipe_for_step(state: JobState, step: Step, station: Station) -> Recipe:
    recipe = (_on_plateau if step.kind == "point" else _at_water)(state, step, station)
    return recipe.model_copy(update={"title": f"Job {state.name}: {step.title}"})


def plan_for_step(state: JobState, step: Step) -> Plan:
    """Raises InputError if it could not be run today. No instrument is touched."""
    station = station_for_step(state, step, datetime.now(UTC).date())
    has_ports = not (station.bridge and station.bridge.address.startswith("simulated"))
    return plan_of(
        recipe_for_step(state, step, station), station if has_ports else Simulation(station=station)
    )


def prove(state: JobState) -> None:
    """A fault in a later step's station or recipe must not wait days to be found."""
    names, courses = state.job.thermometers, state.courses.values()
    steps = [Step(kind=kind, thermometers=names) for kind in ("received", "anneal")]
    for point in state.job.points:
        if point in state.job.stations and any(point not in each.plateaus | each.typed for each in courses):
            check = state.job.check(state.laboratory, point)
            steps += [
                Step(kind=kind, thermometers=names, point=point, check=check) for kind in ("point", "water")
            ]
    for step in steps:
        try:
            plan_for_step(state, step)
        except InputError as error:
            raise InputError(f"job {state.name} could not run its {step.title}: {error}") from None
