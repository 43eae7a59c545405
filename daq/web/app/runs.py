"""Planning a run and beginning it: anew, after an interruption, or as a what-if on a twin."""

import time
from typing import Any

from starlette.responses import Response

from daq.laboratory import starting
from daq.laboratory.activity import activities
from daq.running.preview import list_recipes, preview
from daq.running.simulated.in_process import Simulation
from daq.session.locks import is_running
from daq.session.recording import Recording
from daq.station.file import Station
from daq.text import seal_of
from daq.web.app.activities import address_of
from daq.web.app.site import Call
from sequences.entries import StepBegun
from sequences.inputs.validation import FieldError, Location
from sequences.recipes.template import Template, built_in_names, load_template
from thermometry.errors import InputError

FIRST_RECIPE, FIRST_SPEED = "zinc", 1000
_TIMES = ("ready_at", "plateau_at")


def _recipes(call: Call) -> list[dict[str, Any]]:
    own = sorted(call.site.folder.glob("recipes/*.toml"))
    return [
        *({"name": path.name, "title": "Your own", "metal": None} for path in own),
        *list_recipes()[0]["recipes"],
    ]


def _recipe(call: Call, name: str) -> str:
    """As the command line takes it."""
    return name if name in built_in_names() else str(call.site.file("recipes", name))


def _settings(call: Call, template: Template) -> dict[str, float]:
    """Those that were typed."""
    settings, faults = {}, dict[Location, str]()
    for name, parameter in template.parameters.items():
        try:
            if (value := call.number(f"set.{name}")) is not None:
                settings[name] = value
                faults |= {(f"set.{name}",): why} if (why := parameter.objection(value)) else {}
        except FieldError as error:
            faults |= error.causes
    if faults:
        raise FieldError("Mend what is marked.", faults)
    return settings


def _planned(call: Call, template: Template, station: Station | None) -> dict[str, Any]:
    settings = _settings(call, template)
    times = [call.text(key) or None for key in _TIMES]
    hours = call.site.laboratory.hours() if station else None
    plan, _ = preview(template, settings, station or Simulation(), times[0], times[1], hours)
    shown = template.recipe(settings).model_dump_json() + (station.model_dump_json() if station else "")
    return plan | {"seal": seal_of(shown + repr(times))}


def plan(call: Call) -> Response:
    laboratory, recipes, recipe = call.site.laboratory, _recipes(call), call.text("recipe")
    names, station, template, planned, faults = laboratory.station_names(), None, None, None, {}
    bench = call.typed.get("bench", names[0] if names and not call.site.is_practice else "")
    try:
        if station := starting.real_bench(laboratory, bench) if bench else None:
            recipes = [
                each for each in recipes if each["metal"] in (None, station.cell and station.cell.metal)
            ]
            usual = station.cell.point.name if station.cell else "anneal" if station.furnace else "water"
            recipe = recipe if recipe in (each["name"] for each in recipes) else usual
        template = load_template(_recipe(call, recipe := recipe or FIRST_RECIPE))
        planned = _planned(call, template, station)
    except InputError as error:
        faults = call.site.faults(error)
    chosen = {"bench": bench, "recipe": recipe, "station": station, "plan": planned, "faults": faults}
    parameters = template.parameters if template else {}
    return call.page(
        "run", benches=names, recipes=recipes, parameters=parameters, now_s=time.time(), **chosen
    )


def run(call: Call) -> str:
    laboratory, bench, recipe = call.site.laboratory, call.text("bench"), call.text("recipe", needed=True)
    template = load_template(_recipe(call, recipe))
    station = starting.real_bench(laboratory, bench) if bench else None
    if call.text("seal") != _planned(call, template, station)["seal"]:
        raise InputError("the bench or the recipe has changed since this plan was shown; show the plan again")
    flags = [f"--{key.replace('_', '-')}={call.text(key)}" for key in _TIMES if call.text(key)]
    if station:
        call.require(ticks=["confirmed"])
        flags += [f"--station={laboratory.station_path(bench)}", f"--lab={laboratory.folder}"]
    else:
        flags.append("--simulate")
        if speed := call.number("speed"):
            flags.append(f"--speed={speed}")
            if call.text("attended"):
                flags.append("--attended")
    title, settings = recipe.removesuffix(".toml"), _settings(call, template)
    return address_of(call, starting.start_run(laboratory, _recipe(call, recipe), title, settings, *flags))


def first_freeze(call: Call) -> str:
    flags = "--simulate", f"--speed={FIRST_SPEED}", "--attended"
    return address_of(call, starting.start_run(call.site.laboratory, FIRST_RECIPE, FIRST_RECIPE, {}, *flags))


def offer_resume(call: Call) -> Response:
    with Recording(path := call.site.session(call.parts["name"]), verify=False) as recording:
        progress, last_s = recording.progress(), recording.utc(recording.last_s()).timestamp()
        about: dict[str, Any] = {
            "station": recording.station,
            "in_process": bool(recording.start.simulation),
            "last_s": last_s,
        }
        begun = {each.number: each for each in recording.entries(StepBegun)}
    about["steps"] = [
        (each.number, f"step {each.number}, {each.name}: {each.text}"[:110]) for each in begun.values()
    ]
    job = starting.job_of(call.site.laboratory, path.name)
    return call.page("resume", name=path.stem, progress=progress, job=job, running=is_running(path), **about)


def resume(call: Call) -> str:
    with Recording(path := call.site.session(call.parts["name"]), verify=False) as recording:
        if not recording.start.simulation:
            call.require(ticks=["confirmed"])
    return address_of(call, starting.start_resume(call.site.laboratory, path, call.text("from") or None))


def _to_try(call: Call) -> tuple[Template, dict[str, float]]:
    """The recipe, and the values that its parameters have unless they are changed."""
    if recipe := call.text("recipe"):
        return load_template(_recipe(call, recipe)), {}
    with Recording(call.site.session(call.parts["name"]), verify=False) as recording:
        return Template("the recorded recipe", recording.start.template), recording.recipe.parameters


def offer_what_if(call: Call) -> Response:
    name, (template, values) = call.site.session(call.parts["name"]).stem, _to_try(call)
    parameters = {
        key: each.model_copy(update={"value": values.get(key, each.value)})
        for key, each in template.parameters.items()
    }
    earlier = list(activities(call.site.laboratory, "what-if", name))
    return call.page("what_if", name=name, parameters=parameters, recipes=_recipes(call), earlier=earlier)


def what_if(call: Call) -> str:
    session, recipe = call.site.session(call.parts["name"]), call.text("recipe")
    settings = _settings(call, _to_try(call)[0])
    return address_of(
        call,
        starting.start_what_if(call.site.laboratory, session, recipe and _recipe(call, recipe), settings),
    )
