"""Which step of a cell job comes next, and the recipe that makes it an ordinary run."""

from collections.abc import Iterator
from typing import Any

from daq.laboratory.jobs.cell_file import entry_of
from daq.laboratory.jobs.cells.results import CellResults
from daq.laboratory.jobs.cells.state import CellState
from daq.laboratory.jobs.ledger import Kind, Step
from daq.laboratory.jobs.runs import (
    at_water,
    first_measurement,
    in_turn,
    opening,
    procedure,
    water_station,
    with_cooling,
)
from daq.station.file import Station
from sequences.inputs.textfile import read_toml
from sequences.recipes.recipe import Recipe
from sequences.recipes.template import load_recipe
from sequences.steps import Ask, Judge, Measure, Move, Ramp, Soak, Wait
from thermometry.consistency import WATER
from thermometry.errors import InputError
from thermometry.fixed_points import Handling, fixed_point

# From the Guide. The bottom is read first too, which shows the plateau's drift.
_HEIGHTS_CM = (8, 6, 4, 3, 2, 1, 0)
_GUESTS_AT = 0.22  # of the plateau: the first thermometer keeps the well while the early ranges are fitted
_COLDEST_K, _EVEN_OUT_MIN = -3.0, 30.0


def station_name(state: CellState, step: Step) -> str:
    if step.cell and step.point != WATER:
        return state.job.stations[entry_of(step.cell)]
    return water_station(state, step)


def is_in_place(state: CellState, step: Step) -> bool:
    """A metal cell is where a station's file says: the program never has a hot one moved."""
    if not step.cell or step.point == WATER:
        return True
    table = read_toml(state.laboratory.station_path(station_name(state, step))).get("cell")
    return isinstance(table, dict) and state.called(str(table.get("entry"))) == entry_of(step.cell)


def step_for(state: CellState, kind: Kind, cell: str) -> Step:
    thermometers = state.job.thermometers[: None if kind == "point" else 1]
    return Step(kind=kind, thermometers=thermometers, point=state.job.metal, cell=cell)


def due(results: CellResults) -> Iterator[Step]:
    """The cells take turns, there and back, so that a steady drift falls on all alike."""
    state, cells = results.state, results.state.job.all_cells
    counts = {cell: len(results.runs_of(cell)) for cell in cells}
    short = [cell for cell in cells if counts[cell] < state.job.freezes]
    for cell in sorted(short, key=lambda cell: (counts[cell], cells.index(cell) * (-1) ** counts[cell])):
        yield step_for(state, "point", cell)
    # What stood in may have been measured with other thermometers, or have given only a curve.
    if (
        state.job.reference
        and not short
        and any(cell not in results.differences_mK for cell in state.job.cells)
    ):
        own = {each.cell for each in results.runs if not each.piece.adopted}
        lacking = (cell for cell in cells if cell == state.job.against or cell not in results.differences_mK)
        yield from (step_for(state, "point", cell) for cell in lacking if cell not in own)
    for cell in state.job.cells:
        yield from (step_for(state, part, cell) for part in state.job.parts if not results.has(part, cell))


def next_step(results: CellResults) -> Step | None:
    state, own = results.state, [each.step for each in results.used if not each.adopted]
    step = next((each for each in due(results) if is_in_place(state, each)), None)
    if state.job.metal == WATER:
        return step
    if own and own[-1].cell:
        return Step(kind="water", thermometers=own[-1].thermometers, point=state.job.metal)
    if unread := [name for name in state.job.thermometers if name in results.awaiting_water]:
        return Step(kind="received", thermometers=unread)
    return Step(kind="received", thermometers=state.job.thermometers) if step and not own else step


def steps_to_come(results: CellResults, first: Step) -> list[Step]:
    state, job, owed = results.state, results.state.job, list(due(results))
    later = [
        step_for(state, "point", cell)
        for turn in range(2, job.freezes + 1)
        for cell in job.all_cells
        if len(results.runs_of(cell)) + turn <= job.freezes
    ]
    owed = [*(e for e in owed if e.kind == "point"), *later, *(e for e in owed if e.kind != "point")]
    if first in owed:
        owed.remove(first)
    found = []
    for step in (first, *(each for each in owed if is_in_place(state, each))):
        has_water = step.cell and job.metal != WATER
        found += (
            [step, Step(kind="water", thermometers=step.thermometers, point=job.metal)]
            if has_water
            else [step]
        )
    return found


def _lifts() -> list[Any]:
    measure = Measure(name="self-heating", label="immersion")
    return [measure, *(step for cm in _HEIGHTS_CM for step in (Move(name="lift", height_cm=cm), measure))]


def _two_offsets(base: Recipe, steps: list[Any]) -> list[Any]:
    """Twice as far from the point and back, so that the plateau's own slope drops out."""
    hold = next((each for each in reversed(steps) if isinstance(each, Ramp)), None)
    if not (hold and hold.to_K and hold.to_K > _COLDEST_K and not hold.plateau_h):
        raise InputError(f"recipe {base.name} must hold its plateau at a set offset, above {_COLDEST_K:g} K")
    measure, found = Measure(name="self-heating", label="heat_flux"), list[Any]()
    for to_K in (max(2 * hold.to_K, _COLDEST_K), hold.to_K):
        ramp = Ramp(name="change the offset", to_K=to_K, rate_K_per_min=hold.rate_K_per_min)
        found += [ramp, Soak(name="even out", for_min=_EVEN_OUT_MIN), measure]
    return [measure, *found]


def _whole_plateau(state: CellState, base: Recipe, station: Station) -> list[Any]:
    """Every thermometer, and then the curve to its end, which gives the solid fraction."""
    job, measure, guests = state.job, Measure(name="self-heating", label="plateau"), list[Any]()
    if len(station.thermometers) > 1:
        is_early = fixed_point(job.metal).handling.stretch == Handling.stretch
        for_h = _GUESTS_AT * base.parameters.get("plateau_h", 0.0) * is_early
        guests = [Soak(name="follow the curve", for_h=round(for_h, 2), since="recalescence")] if for_h else []
        # The curve itself gives the plateau's fall.
        guests += in_turn(state, station, measure, while_flat=False)
    rest = base.steps[first_measurement(base, job.metal) + 1 :]
    end = next((at for at, each in enumerate(rest, 1) if isinstance(each, Wait)), len(rest))
    return [measure, *guests, *(each for each in rest[:end] if not isinstance(each, Judge))]


def _to_a_solid(state: CellState, base: Recipe) -> list[Any]:
    """A cold cell begins molten."""
    steps = opening(state, base, state.job.metal)
    if not fixed_point(state.job.metal).is_cold:
        return steps[:1]
    return [
        *steps,
        Wait(name="freeze", until="plateau_end", limit_h=240),
        Soak(name="freeze it through", for_min=45),
    ]


def _in_furnace(state: CellState, step: Step, station: Station) -> Recipe:
    job, wanted = state.job, {"measure_every_h": 500.0}
    base = procedure(
        state, job.metal, wanted | ({} if step.kind == "heat-flux" else {"plateau_h": job.plateau_h})
    )
    if step.kind == "melt":
        melt = load_recipe("melting-plateau", **wanted, limit_mK=job.limits.melt_range_mK)
        return with_cooling(state, station, base, [*_to_a_solid(state, base), *melt.steps])
    steps, point = opening(state, base, job.metal), fixed_point(job.metal)
    if point.on_melt and not point.is_cold:
        text = f"Freeze the cell {station.cell and station.cell.name} from the bottom up, and put it back in its bath."
        steps.insert(0, Ask(name="freeze the cell", text=text, limit_min=60 * job.operator_limit_h))
    match step.kind:
        case "immersion":
            steps += _lifts()
        case "heat-flux":
            steps += _two_offsets(base, steps)
        case _:
            steps += _whole_plateau(state, base, station)
    return with_cooling(state, station, base, steps)


def recipe_for_step(state: CellState, step: Step, station: Station) -> Recipe:
    if step.cell and step.point != WATER:
        return _in_furnace(state, step, station)
    recipe = at_water(state, step, station)
    if not step.cell:
        return recipe
    text = f"The water cell of this step is {entry_of(step.cell)}. Make its inner melt, and see that its mantle spins."
    ask = Ask(name="choose the cell", text=text, limit_min=60 * state.job.operator_limit_h)
    rest = [*recipe.steps[:-1], *_lifts()] if step.kind == "immersion" else recipe.steps
    return recipe.model_copy(update={"steps": [ask, *rest]})
