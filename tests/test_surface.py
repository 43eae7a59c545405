"""The public names, flags, keys and routes. Run as a module, it adds new ones to the list, and removes none."""

import inspect
import tempfile
from pathlib import Path

import typer

import daq
from daq.cli import app
from daq.laboratory.jobs.cell_file import CellJob
from daq.laboratory.jobs.file import Job
from daq.live.mqtt.messages import RECORD_LEAVES
from daq.report.export import COLUMNS
from daq.station.equipment import KINDS
from daq.station.file import Station
from daq.station.particulars import Particulars
from daq.web.app.routes import laboratory_app
from daq.web.controls import Token
from daq.web.routes import Views
from sequences.recipes.template import built_in_names, load_template
from tests.runs import simulate
from tools.reference import commands_of

LISTED = Path(__file__).with_name("surface.txt")


def keys_of(value, prefix):
    for key, child in value.items() if isinstance(value, dict) else ():
        yield f"{prefix}{key}"
        yield from keys_of(child[0] if isinstance(child, list) and child else child, f"{prefix}{key}.")


def surface(folder):
    for name, command in commands_of(typer.main.get_command(app)):
        yield from (f"command {name} {flag}" for parameter in command.params for flag in parameter.opts)
    for name in daq.__all__:
        yield f"python daq.{name}"
        if name not in ("InputError", "Plant", "Recipe"):  # a recipe's arguments are its file's keys
            yield from (
                f"python daq.{name}({argument})"
                for argument in inspect.signature(getattr(daq, name)).parameters
            )
    for model in (Station, daq.Recipe, Job, CellJob, Particulars, *KINDS.values()):
        schema = model.model_json_schema()
        for title, table in [(model.__name__, schema), *schema.get("$defs", {}).items()]:
            yield from (f"file {title}.{key}" for key in table.get("properties", ()))
    for name in built_in_names():
        yield f"recipe {name} {' '.join(sorted(load_template(name).parameters))}".strip()
    run = simulate(folder)
    yield from keys_of(run.result, "json ")
    yield from (f"record {record.kind}.{key}" for record in run.records for key in record.data)
    yield from (f"column {number} {name}" for number, name in enumerate(COLUMNS, 1))
    application = laboratory_app(folder / "lab", Token(), Views())
    yield from (
        f"route {method} {each.path}"
        for each in application.routes
        for method in getattr(each, "methods", ["GET"])
        if method != "HEAD" and not each.path.startswith(("/practice", "/static"))
    )
    yield from (f"topic {leaf}" for leaf in RECORD_LEAVES)


def spelt_out(lines):
    """A recipe's line stands for each of its parameters."""
    for line in lines:
        kind, name, *rest = line.split()
        yield from (
            (f"recipe {name} {parameter}" for parameter in rest) if kind == "recipe" and rest else [line]
        )


def test_nothing_public_has_gone_and_nothing_new_is_unlisted(tmp_path):
    now, listed = set(spelt_out(surface(tmp_path))), set(spelt_out(LISTED.read_text().splitlines()))
    assert sorted(listed - now) == [], "these were released, and must keep working"
    assert sorted(now - listed) == [], "list these with: python -m tests.test_surface"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        before = LISTED.read_text().splitlines() if LISTED.exists() else []
        LISTED.write_text("\n".join(sorted({*before, *surface(Path(scratch))})) + "\n")
