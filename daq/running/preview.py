"""What a recipe would do, told without touching an instrument."""

from collections.abc import Mapping
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

from daq.running.acquisition import Acquisition
from daq.running.company import Company, as_recorded, check_visits, expected_starts_s, within
from daq.running.ready_at import timed
from daq.running.simulated.benches import choose_bench, station_for
from daq.running.simulated.in_process import SimulatedBench, Simulation
from daq.session.recording import Recording
from daq.station.file import Station
from daq.station.hours import ALWAYS, Hours
from daq.station.wiring import unplugged_setup
from daq.text import printable
from sequences.recipes.layout import duration_text
from sequences.recipes.plan import Plan, make_plan
from sequences.recipes.reach import check_reach
from sequences.recipes.recipe import Recipe
from sequences.recipes.template import Template, built_in_names, load_recipe
from sequences.recipes.visits import VISIT_GAP_S
from sequences.safety.guard import CUTOUT_MARGIN_K
from simulators.virtual_time import VirtualClock
from thermometry.detection.metals import FURNACE_DOUBT_K
from thermometry.fixed_points import fixed_point


def visits(times_s: list[float]) -> list[float]:
    return [
        later for earlier, later in pairwise([-VISIT_GAP_S * 2, *times_s]) if later - earlier > VISIT_GAP_S
    ]


def list_recipes() -> tuple[dict[str, Any], str]:
    found = [
        load_recipe(name).model_dump(include={"name", "title", "metal", "source"})
        for name in built_in_names()
    ]
    return {"recipes": found}, "\n".join(f"{entry['name']:<20} {entry['title']}" for entry in found)


def plan_of(recipe: Recipe, bench: Station | Simulation, hours: Hours | None = None) -> Plan:
    if isinstance(bench, Station):
        plan = make_plan(recipe, setup := unplugged_setup(bench, datetime.now(UTC).date()))
        check_reach(plan := within(plan, hours), setup)
        check_visits(plan, hours or ALWAYS)
        return plan
    simulated = SimulatedBench(choose_bench(bench.bench, recipe), bench.seed, bench.faults)
    plan = Acquisition(
        recipe,
        bench.station or station_for(simulated.bench.spec),
        simulated,
        VirtualClock(),
        datetime.now(UTC),
        company=Company(hours),
    ).plan
    simulated.prepare(plan)
    return plan


def recorded_plan(recording: Recording) -> Plan:
    setup = unplugged_setup(recording.station, recording.utc(0).date(), recorded=True)
    return as_recorded(make_plan(recording.recipe, setup), recording)


def preview(
    template: Template,
    settings: Mapping[str, float],
    bench: Station | Simulation,
    ready_at: str | None = None,
    plateau_at: str | None = None,
    hours: Hours | None = None,
) -> tuple[dict[str, Any], str]:
    recipe = template.recipe(settings)
    plan = timed(plan_of(recipe, bench, hours), now := datetime.now(UTC), hours, ready_at, plateau_at)
    starts_s = expected_starts_s(plan, hours or ALWAYS, now.timestamp())
    steps = [
        {
            "number": step.number,
            "name": step.name,
            "text": step.text,
            "start_s": start_s,
            "operator": step.operator,
        }
        | {"setpoint_C": step.target and step.target.setpoint_C, "search_bound_C": step.bound_C}
        for step, start_s in zip(plan.steps, starts_s, strict=False)
    ]
    lines = [f"{recipe.name}: {recipe.title}", f"Source: {recipe.source}", ""]
    for step, start_s in zip(plan.steps, starts_s, strict=False):
        mark = ("OPERATOR " if step.operator else "") + (
            "(if not passed yet) " if step.step.unless_passed else ""
        )
        lines.append(f"{step.number:>3}. {start_s / 3600:5.1f} h  {mark}{step.name}: {step.text}")
    lines += [
        "",
        f"Expected duration: about {duration_text(starts_s[-1])}, from a cold furnace and with a typical cell.",
    ]
    needed = dict.fromkeys(
        f"{start_s / 3600:.1f} h"
        for step, start_s in zip(plan.steps, starts_s, strict=False)
        if step.operator
    )
    lines.append(
        f"The operator is needed at about {', '.join(needed)}." if needed else "No operator is needed."
    )
    lines += [
        f"Cut-out of the {site} furnace {guard.cutout_C:.1f} °C; standby {plan.standby[site].setpoint_C:.1f} °C."
        for site, guard in plan.guards.items()
        if not guard.watches_only
    ]
    if plan.watches_only:
        lines.append("Nothing is written to any furnace: you, or the furnace's own program, run the freeze.")
    elif any(step.bound_C for step in plan.steps):
        lines.append(
            "Set-points and search bounds are corrected for the furnace's error once the cell has shown it. "
            f"Until then, only a search comes within {FURNACE_DOUBT_K + CUTOUT_MARGIN_K:g} K of the cut-out."
        )
    warnings = list(dict.fromkeys(step.warning for step in plan.steps if step.warning))
    if isinstance(bench, Station):
        warnings += [*bench.overdue(datetime.now(UTC).date()), *bench.uncalibrated().values()]
    harm = fixed_point(recipe.metal).handling.harm if recipe.metal else ""
    warnings += [f"Mind the {fixed_point(recipe.metal or '').name} cell. {harm}"] if harm else []
    lines += [f"WARNING: {text}" for text in warnings]
    lines += ["", "Parameters (change one with --set NAME=VALUE):"]
    lines += [
        f"  {f'{name} = {recipe.parameters[name]:g}':<30} {parameter.about}"
        for name, parameter in template.parameters.items()
    ]
    result = recipe.model_dump(include={"name", "title", "metal", "source", "parameters"})
    furnaces = [
        {"site": site, "cutout_C": guard.cutout_C, "standby_C": plan.standby[site].setpoint_C}
        for site, guard in plan.guards.items()
        if not guard.watches_only
    ]
    result |= {"steps": steps, "expected_s": starts_s[-1], "furnaces": furnaces, "warnings": warnings}
    result["visits_s"] = visits(
        [start_s for step, start_s in zip(plan.steps, starts_s, strict=False) if step.operator]
    )
    return result, "\n".join(map(printable, lines))
