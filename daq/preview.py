"""What a recipe would do, told without touching an instrument."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from daq.acquisition import Acquisition
from daq.rehearsal import Rehearsal, choose_bench, station_for
from daq.wording import printable
from sequences.template import Template, built_in_names, load_recipe
from simulators.virtual_time import VirtualClock


def list_recipes() -> tuple[dict[str, Any], str]:
    found = [
        load_recipe(name).model_dump(include={"name", "title", "metal", "source"})
        for name in built_in_names()
    ]
    return {"recipes": found}, "\n".join(f"{entry['name']:<20} {entry['title']}" for entry in found)


def preview(template: Template, settings: Mapping[str, float]) -> tuple[dict[str, Any], str]:
    recipe = template.recipe(settings)
    rehearsal = Rehearsal(choose_bench(None, recipe), seed=0)
    plan = Acquisition(
        recipe, station_for(rehearsal.bench.spec), rehearsal, VirtualClock(), datetime.now(UTC)
    ).plan
    steps = [{"number": step.number, "name": step.name, "text": step.text} for step in plan.steps]
    lines = [f"{recipe.name}: {recipe.title}", f"Source: {recipe.source}", ""]
    lines += [f"{step.number:>3}. {step.name}: {step.text}" for step in plan.steps]
    lines += ["", "Parameters (change one with --set NAME=VALUE):"]
    lines += [
        f"  {f'{name} = {recipe.parameters[name]:g}':<30} {parameter.about}"
        for name, parameter in template.parameters.items()
    ]
    result = recipe.model_dump(include={"name", "title", "metal", "source", "parameters"}) | {"steps": steps}
    return result, "\n".join(map(printable, lines))
