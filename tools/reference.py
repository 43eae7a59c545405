"""Writes the manual's reference of commands and keys from the code. Usage: python -m tools.reference"""

import inspect
import json
from pathlib import Path

import typer

from daq.cli import app
from daq.laboratory.jobs.cell_file import CellJob
from daq.laboratory.jobs.file import Job
from daq.station.equipment import KINDS
from daq.station.particulars import Particulars
from daq.station.schemas import station_schema
from daq.station.words import label_of, unit_of
from sequences.recipes.recipe import Recipe

FOLDER = Path(__file__).parents[1] / "docs" / "reference"
FILES = {
    "The station file": station_schema(),
    **{f"A {kind} in the register": model.model_json_schema() for kind, model in KINDS.items()},
    "The laboratory file": Particulars.model_json_schema(),
    "The job file": Job.model_json_schema(),
    "The file of a cell job": CellJob.model_json_schema(),
    "The recipe file": Recipe.model_json_schema(),
}
BOUNDS = {
    "exclusiveMinimum": "above",
    "minimum": "at least",
    "exclusiveMaximum": "below",
    "maximum": "at most",
}


def commands_of(group, prefix=""):
    for name, command in ((name, each) for name, each in group.commands.items() if not each.hidden):
        yield f"{prefix}{name}", command
        if hasattr(command, "commands"):
            yield from commands_of(command, f"{name} ")


def row(*cells):
    return "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in cells) + " |"


def command_lines():
    yield "# Commands\n"
    yield "This page is made from the program, and `freezepoint COMMAND --help` says the same. Every command also takes"
    yield "`--json`, and then prints one JSON object and nothing else. The exit status is 0 when the command is done,"
    yield "1 when a run, test or comparison has failed, and 2 for bad input."
    for name, command in commands_of(typer.main.get_command(app)):
        if hasattr(command, "commands"):
            continue
        yield f"\n## {name}\n\n{inspect.cleandoc(command.help)}\n\n| Give | Meaning |\n|---|---|"
        for each in (each for each in command.params if each.name != "as_json"):
            is_option = each.opts[0].startswith("-")
            value = "" if getattr(each, "is_flag", False) else each.metavar or each.name.upper()
            spelt = (
                f"{' / '.join([*each.opts, *each.secondary_opts])} {value}".strip() if is_option else value
            )
            default = each.default.as_posix() if isinstance(each.default, Path) else each.default
            usual = f" By default `{default}`." if default and not each.required else ""
            yield row(
                f"`{spelt}`",
                (each.help or "") + (" It is needed." if each.required and is_option else "") + usual,
            )
        if command.epilog:
            about, _, table = command.epilog.partition("\n\n\b\n")
            yield f"\n{about}\n\n| Fault | What happens |\n|---|---|"
            yield from (row(f"`{line.split()[0]}`", line.partition(" ")[2]) for line in table.splitlines())


def tables_in(node):
    """The names of the tables that a key can hold."""
    if isinstance(node, dict):
        yield from [node["$ref"].rpartition("/")[2]] if "$ref" in node else tables_in(list(node.values()))
    elif isinstance(node, list):
        for child in node:
            yield from tables_in(child)


def key_row(key, node, needed, table):
    plain = next((each for each in node.get("anyOf", ()) if each.get("type") != "null"), {}) | node
    allowed = [f"{words} {plain[bound]:g}" for bound, words in BOUNDS.items() if bound in plain]
    allowed += [f"`{each}`" for each in plain.get("enum", [plain["const"]] if "const" in plain else [])]
    default = plain.get("default")
    usual = "needed" if needed else "" if default in (None, "", [], {}) else f"`{json.dumps(default)}`"
    name = label_of(key, table) + (f", in {unit_of(key)}" if unit_of(key) else "")
    return row(f"`{key}`", f"{name}. {plain.get('description', '')}", usual, ", ".join(allowed))


def table_lines(schema, table, path, told):
    needed = table.get("required") or table.get("anyOf", [{}])[0].get("required", ())
    inner = {
        key: list(tables_in(node))
        for key, node in table["properties"].items()
        if key not in ("description", "entries")
    }
    if own := [
        key_row(key, table["properties"][key], key in needed, path.rstrip("."))
        for key in inner
        if not inner[key]
    ]:
        yield from ("", "| Key | Meaning | Default | Allowed |", "|---|---|---|---|", *own)
    for key, names in inner.items():
        for name in names:
            node, child = table["properties"][key], schema["$defs"][name]
            place = f"{path}{key}" + (".NAME" if "additionalProperties" in node else "")
            head = f"`[[{place}]]`" if node.get("type") == "array" else f"`[{place}]`"
            head = f"The step `{name.lower()}`" if len(names) > 1 else head
            yield f"\n### {head}"
            yield from (
                [f"\n{about}"] if (about := node.get("description") or child.get("description")) else []
            )
            if name in told:
                yield f"\nIts keys are those of {told[name]}."
            else:
                told[name] = head
                yield from table_lines(schema, child, f"{place}.", told)


def key_lines():
    yield "# Keys of the files\n"
    yield "This page is made from the program. It lists every key of the files that you may write, all of which are TOML."
    yield "The end of a key's name gives its unit, and a key that is not listed here is refused. A table in double"
    yield "brackets may be given several times. [Files](files.md), [the laboratory's folder](laboratory.md) and"
    yield "[recipes](recipes.md) explain how the files are used."
    for title, schema in FILES.items():
        yield f"\n## {title}"
        yield from table_lines(schema, schema, "", {})


def pages():
    return {"commands.md": "\n".join(command_lines()) + "\n", "keys.md": "\n".join(key_lines()) + "\n"}


if __name__ == "__main__":
    for file, text in pages().items():
        (FOLDER / file).write_text(text, encoding="utf-8")
