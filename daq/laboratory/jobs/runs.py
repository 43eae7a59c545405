"""The stations and the pieces of recipes from which every kind of job makes its runs."""

from datetime import date
from typing import Any, Literal

from daq.laboratory.annealing import ANNEAL, COOLING
from daq.laboratory.jobs.cell_file import entry_of
from daq.laboratory.jobs.file import AFTER_HOT_POINT_H, CUTOUT_ABOVE_ANNEAL_K, TAKE_OUT_C, Procedure, is_hot
from daq.laboratory.jobs.ledger import Step
from daq.laboratory.jobs.state import AnyState
from daq.results.model.equipment import Knowledge
from daq.station.file import Station
from sequences.equipment import SECOND
from sequences.inputs.textfile import read_toml
from sequences.recipes.recipe import Recipe, SelfHeatingPlan, Standby
from sequences.recipes.template import load_template
from sequences.steps import Measure, Move, Ramp, Soak
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point

SLOW_K_PER_H, STATED_K_PER_H = 48.0, 84.0  # within the Guide's 50; and NPL's, where a station allows it
HANDLING_MIN = 25.0  # for the operator to come, and for a measurement that has to be made twice
HEATING_K_PER_MIN = 4.0
RESTING_C = 200.0
COOLED_C = 480.0  # the Guide's: to go on slowly below this only grows oxide


def is_still_hot(state: AnyState, step: Step) -> bool:
    """Whether a water step follows a hot point whose own run did not cool its thermometers."""
    if step.kind != "water" or not is_hot(step.point or "") or state.is_cooled_in_its_run:
        return False
    runs = (e for e in reversed(state.began) if e.step.kind != "water" and e.step.point == step.point)
    last = next((state.digests[each.session] for each in runs if each.session in state.digests), None)
    return not (last and last.annealed and last.status == "complete")


def water_station(state: AnyState, step: Step) -> str:
    return state.job.stations["anneal" if step.kind == "anneal" or is_still_hot(state, step) else "water"]


def cools_in_its_run(state: AnyState, step: Step, station: str) -> bool:
    """Whether the run of a hot point has an annealing furnace beside it."""
    return bool(_annealing_furnace(state, step, station).get("second"))


def _annealing_furnace(state: AnyState, step: Step, name: str) -> dict[str, Any]:
    """The table that puts it beside a hot cell's furnace. None is given if they are one and the same."""
    if step.kind == "water" or not (step.point and is_hot(step.point)):
        return {}
    own, other = (
        read_toml(state.laboratory.station_path(each)).get("furnace")
        for each in (name, state.job.stations["anneal"])
    )
    if not (isinstance(own, dict) and isinstance(other, dict)):
        return {}
    is_same = own.get("address") and all(own.get(key) == other.get(key) for key in ("address", "unit"))
    return {"second": None if is_same else {"furnace": other}}


def station_with(
    state: AnyState, step: Step, name: str, thermometers: list[dict[str, Any]], day: date
) -> Station:
    """The station with these thermometers in it, and with the job's water cell or the step's own."""
    laboratory, job, lender = state.laboratory, state.job, state.job.stations["water"]
    present = laboratory.register.present
    channels = {present(name): channel for name, channel in job.channels.items()}
    for table in thermometers:
        if (thermometer := present(table.get("entry", table.get("name", "")))) in channels:
            table["channel"] = channels[thermometer]
    water = read_toml(laboratory.station_path(lender)).get("water")
    if step.cell and step.point == "H2O":
        water = {"entry": entry_of(step.cell)}
    first, *others = thermometers
    tables = {"thermometer": first, "other_thermometers": others, "water": water}
    station = laboratory.station(name, day, state.called, **tables, **_annealing_furnace(state, step, name))
    filled: dict[str, Any] = {"conditions": station.conditions or laboratory.particulars().conditions}
    if name != lender:
        lent = Knowledge(laboratory.register).water_terms_of(lender)
        filled |= {"water_station": lender, "uncertainty": [*station.uncertainty, *lent]}
    return station.model_copy(update=filled)


def procedure(state: AnyState, point: str, wanted: dict[str, float]) -> Recipe:
    """The job's recipe for a point, with those of the `wanted` settings that it has and the job does not set."""
    chosen = state.job.procedures.get(point, Procedure())
    own = state.laboratory.folder / chosen.recipe
    usual = fixed_point(point).handling.recipe or fixed_point(point).name
    template = load_template(own if chosen.recipe and own.is_file() else chosen.recipe or usual)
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
    begin = Move(name="begin", to="main", limit_min=60 * state.job.operator_limit_h, recovers=False)
    return [begin, *recipe.steps[: first_measurement(recipe, point)]]


def measuring_min(station: Station) -> float:
    return 3 * SelfHeatingPlan().readings * station.cycle_s / 60


def turns_of(state: AnyState, station: Station) -> list[float]:
    """The minutes that each thermometer needs on a plateau."""
    each_min = state.job.preheat_min + measuring_min(station) + HANDLING_MIN
    return [each_min + each.recovery_s / 60 for each in station.thermometers]


def _parks(station: Station) -> bool:
    return bool(station.second and not station.second.cell and station.cell and is_hot(station.cell.metal))


def in_turn(state: AnyState, station: Station, measure: Measure, while_flat: bool = True) -> list[Any]:
    """Each further thermometer on the same plateau, and then the first again."""
    assert station.cell
    first_min, *others_min = turns_of(state, station)
    beside = "the bath" if station.cell.point.t90_C < 100 else "the furnace's preheating well"
    how: dict[str, Any] = {"preheat_min": state.job.preheat_min, "preheat_in": state.job.preheat_in or beside}
    if _parks(station):
        how = {"parks": SECOND}
    how["limit_min"] = 60 * state.job.operator_limit_h
    steps: list[Any] = []
    for number, turn_min in enumerate(others_min, 2):
        flat_min = turn_min + first_min - HANDLING_MIN if while_flat else 0.0
        steps += [Move(name="change", thermometer=number, needs_flat_min=flat_min, **how), measure]
    return [*steps, Move(name="change back", thermometer=1, **how), measure]


def _cooling(state: AnyState, station: Station, at_C: float, for_h: float) -> tuple[list[Any], Standby]:
    """Of the furnace that the thermometer is in."""
    stated_K_per_h, anneal = station.limits.max_slow_cooling_K_per_h, state.job.anneal
    usual_K_per_h = min(stated_K_per_h, STATED_K_PER_H) if stated_K_per_h else SLOW_K_PER_H
    rate = ((anneal and anneal.cool_K_per_h) or usual_K_per_h) / 60
    out_C = COOLED_C if at_C > COOLED_C else min(at_C, TAKE_OUT_C)
    steps = [Soak(name=ANNEAL, for_h=for_h), Ramp(name=COOLING, to_C=out_C, rate_K_per_min=rate)]
    return steps, Standby(to_C=out_C, rate_K_per_min=rate)


def _after_hot_point_h(state: AnyState) -> float:
    return state.job.anneal.after_hot_point_h if state.job.anneal else AFTER_HOT_POINT_H


def cooling_of(state: AnyState) -> tuple[float, float | None]:
    """How long the job anneals after a hot point, and how fast it then cools."""
    return _after_hot_point_h(state), state.job.anneal.cool_K_per_h if state.job.anneal else None


def _resting(station: Station, site: Literal["main", "second"], at_C: float) -> list[Any]:
    """The last run may have left an annealing furnace hot, and thermometers that wait there would gain oxide."""
    if station.furnaces[site].manual or at_C <= RESTING_C:
        return []
    rate = min(SLOW_K_PER_H, station.limits.max_slow_cooling_K_per_h or SLOW_K_PER_H) / 60
    return [Ramp(name="rest", furnace=site, to_C=RESTING_C, rate_K_per_min=rate, wait=False, only_down=True)]


def with_cooling(state: AnyState, station: Station, base: Recipe, steps: list[Any]) -> Recipe:
    """At a hot point, the annealing furnace is at the cell's temperature whenever a thermometer moves."""
    if not (_parks(station) and station.cell):
        return base.model_copy(update={"steps": steps})
    at_C, limit_min = float(round(station.cell.point.t90_C)), 60 * state.job.operator_limit_h
    heat = Ramp(name="preheat", furnace="second", to_C=at_C, rate_K_per_min=HEATING_K_PER_MIN)
    guests = sorted({each.thermometer or 1 for each in steps if isinstance(each, Move)} - {1})
    soaks = [at for at, each in enumerate(steps) if isinstance(each, Soak) and each.molten]
    hot_from = (soaks[-1] if soaks else 1) if guests else len(steps)
    loading = [
        Move(name="load", to="second", thermometer=number, limit_min=limit_min, recovers=False)
        for number in guests
    ]
    begin, steps = steps[0], [*steps[1:hot_from], heat, *steps[hot_from:]]
    cooling, standby = _cooling(state, station, at_C, _after_hot_point_h(state))
    leave = [
        Move(name="unload", to="second", thermometer=1, limit_min=limit_min),
        Ramp(
            name="leave the cell",
            furnace="main",
            to_C=standby.to_C,
            rate_K_per_min=standby.rate_K_per_min,
            wait=False,
        ),
    ]
    rest = _resting(station, "second", at_C) if guests else []
    whole = [*loading, begin.model_copy(update={"thermometer": 1}), *rest, *steps, *leave, *cooling]
    return base.model_copy(update={"steps": whole, "standby": standby})


def at_water(state: AnyState, step: Step, station: Station) -> Recipe:
    anneal, numbers = state.job.anneal, range(1, len(station.thermometers) + 1)
    limit_min = 60 * state.job.operator_limit_h
    steps: list[Any] = []
    furnace: dict[str, Any] = {}
    if step.kind == "anneal" or is_still_hot(state, step):
        if step.kind == "water":
            at_C, for_h = fixed_point(step.point or "").t90_C, _after_hot_point_h(state)
            at_C = min(at_C, anneal.at_C) if anneal else at_C
        elif anneal:
            at_C, for_h = anneal.at_C, anneal.for_h
        else:
            raise InputError(f"job {state.name} has no [anneal] any more; repeat its step `received`")
        steps += [
            Move(name="load", to="main", thermometer=number, limit_min=limit_min, recovers=number == 1)
            for number in reversed(numbers)
        ]
        cooling, standby = _cooling(state, station, at_C, for_h)
        steps += _resting(station, "main", at_C) if state.laboratory.hours() else []
        steps += [Ramp(name="heat", to_C=at_C, rate_K_per_min=HEATING_K_PER_MIN), *cooling]
        furnace = {"cutout_C": at_C + CUTOUT_ABOVE_ANNEAL_K, "standby": standby, "empty_furnace": True}
    frosted = step.kind == "water" and fixed_point(step.point or "").t90_C < 0
    for number in numbers:
        steps += [Move(name="to water", to="water", thermometer=number, limit_min=limit_min, frosted=frosted)]
        steps += [Soak(name="settle", for_min=10), Measure(name="water point", label="water_point")]
    closure = state.job.closure_uohm
    return Recipe(name=step.title, steps=steps, self_heating=SelfHeatingPlan(closure_uohm=closure), **furnace)
