import json
import tomllib
from importlib.resources import files
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from daq.station.schemas import schema_of
from sequences.recipes.template import BUILT_IN

ROOT = Path(__file__).parents[3]
TEMPLATE = (files("daq.station") / "template.toml").read_text("utf-8")


def errors(schema, text):
    return [error.message for error in Draft202012Validator(schema).iter_errors(tomllib.loads(text))]


def test_the_template_is_valid_and_a_misspelt_key_is_not():
    schema = schema_of("station")
    assert errors(schema, TEMPLATE) == []
    assert "depht_m" in str(errors(schema, TEMPLATE.replace("depth_m", "depht_m")))


def test_every_built_in_recipe_and_part_is_valid_as_written():
    schema = schema_of("recipe")
    found = {path.name: errors(schema, path.read_text("utf-8")) for path in BUILT_IN.rglob("*.toml")}
    assert {"zinc.toml", "melt.toml"} <= set(found)
    assert {name: wrong for name, wrong in found.items() if wrong} == {}


@pytest.mark.parametrize(
    ("step", "word"),
    [
        ('{do = "include", prat = "melt"}', "prat"),
        ('{do = "rmap"}', "rmap"),
        ('{do = "ramp", to_K = "melt_K"}', "melt_K"),
        ('{do = "repeat", times = "$n", steps = [{do = "ramp", too_K = 1}]}', "too_K"),
    ],
)
def test_a_misspelt_step_is_rejected(step, word):
    assert word in str(errors(schema_of("recipe"), f"steps = [{step}]"))


@pytest.mark.parametrize("kind", ["station", "recipe"])
def test_the_committed_schema_has_the_present_keys(freezepoint, kind):
    def keys(schema):
        return {
            name: set(table.get("properties", ())) for name, table in (schema["$defs"] | {"": schema}).items()
        }

    committed = json.loads((ROOT / "schemas" / f"{kind}.json").read_text("utf-8"))
    printed = json.loads(freezepoint("schema", kind)[1])
    assert keys(committed) == keys(printed), f"run: freezepoint schema {kind} > schemas/{kind}.json"


def test_an_unknown_kind_is_refused(freezepoint):
    status, _, error = freezepoint("schema", "staton")
    assert (status, "did you mean 'station'" in error) == (2, True)
