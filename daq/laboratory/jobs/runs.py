"""The stations and the pieces of recipes from which every kind of job makes its runs."""

from datetime import date
from typing import Any

from daq.laboratory.annealing import ANNEAL
from daq.laboratory.jobs.cell_file import entry_of
from daq.laboratory.jobs.file import CUTOUT_ABOVE_ANNEAL_K, TAKE_OUT_C, Procedure, is_hot
from daq.laboratory.jobs.ledger import Step
from daq.laboratory.jobs.state import AnyState
from daq.results.model.equipment import Knowledge
from daq.station.file import Station
from sequences.inputs.textfile import read_toml
from sequences.recipes.recipe import Recipe, SelfHeatingPlan, Standby
from sequences.recipes.template import load_template
from sequences.steps import Measure, Move, Ramp, Soak
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point

SLOW_K_PER_MIN = 1.4
HANDLING_MIN = 25.0  # for the operator to come, and for a measurement that has to be made twice


def _was_hot(step: Step) -> bool:
    return step.kind == "water" and is_hot(step.point or "")


def water_station(state: AnyState, step: Step) -> str:
    return state.job.stations["anneal" if step.kind == "anneal" or _was_hot(step) else "water"]


def station_with(
    state: AnyState, step: Step, name: str, thermometers: list[dict[str, Any]], day: date
) -> Station:
    """The station with these thermometers in it, and with the job's water cell or the step's own."""
    laboratory, job, lender = state.laboratory, state.job, state.job.stations["water"]
    for table in thermometers:
        if (thermometer := table.get("entry", table.get("name"))) in job.channels:
            table["channel"] = job.channels[thermometer]
    water = read_toml(laboratory.station_path(lender)).get("water")
    if step.cell and step.point == "H2O":
        water = {"entry": entry_of(step.cell)}
    first, *others = thermometers
    station = laboratory.station(name, day, thermometer=first, other_thermometers=others, water=water)
    filled: dict[str, Any] = {"conditions": station.conditions or laboratory.particulars().conditions}
    if name != lender:
        lent = Knowledge(laboratory.register).water_terms_of(lender)
        filled |= {"water_station": lender, "uncertainty": [*station.uncertainty, *lent]}
    return station.model_copy(update=filled)


def procedure(state: AnyState, point: str, wanted: dict[str, float]) -> Recipe:
    """The job's recipe for a point, with those of the `wanted` settings that it has and the job does not set."""
    chosen = state.job.procedures.get(point, Procedure())
    own = state.laboratory.folder / chosen.recipe
    template = load_template(
        own if chosen.recipe and own.is_file() else chosen.recipe or fixed_point(point).name
    )
    wanted = wanted | {"closure_uohm": state.job.closure_uohm}
    return template.recipe(
        {key: wanted[key] for key in wanted.keys() & template.parameters} | chosen.settings
    )


def first_measurement(recipe: Recipe, point: str) -> int:
    if (
        first := next((at for at, each in enumerate(recipe.steps) if isinstance(each, Measure)), None)
    ) is None:
        raise InputError(f"recipe {recipe.name} makes no measurement, so it cannot serve the {point} point")
    return first


def opening(state: AnyState, recipe: Recipe, point: str) -> list[Any]:
    """The recipe as far as its first measurement, once the operator has come."""
    begin = Move(name="begin", to="main", limit_min=60 * state.job.operator_limit_h)
    return [begin, *recipe.steps[: first_measurement(recipe, point)]]


def measuring_min(station: Station) -> float:
    return 3 * SelfHeatingPlan().readings * station.cycle_s / 60


def turns_of(state: AnyState, station: Station) -> list[float]:
    """The minutes that each thermometer needs on a plateau."""
    each_min = state.job.preheat_min + measuring_min(station) + HANDLING_MIN
    return [each_min + each.recovery_s / 60 for each in station.thermometers]


def in_turn(state: AnyState, station: Station, measure: Measure, while_flat: bool = True) -> list[Any]:
    """Each further thermometer on the same plateau, and then the first again."""
    (first_min, *others_min), preheat_min = turns_of(state, station), state.job.preheat_min
    steps: list[Any] = []
    for number, turn_min in enumerate(others_min, 2):
        flat_min = turn_min + first_min - HANDLING_MIN if while_flat else 0.0
        steps += [
            Move(name="change", thermometer=number, preheat_min=preheat_min, needs_flat_min=flat_min),
            measure,
        ]
    return [*steps, Move(name="change back", thermometer=1, preheat_min=preheat_min), measure]


def at_water(state: AnyState, step: Step, station: Station) -> Recipe:
    anneal, numbers = state.job.anneal, range(1, len(station.thermometers) + 1)
    limit_min = 60 * state.job.operator_limit_h
    steps: list[Any] = []
    furnace: dict[str, Any] = {}
    if step.kind == "anneal" or _was_hot(step):
        assert anneal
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
