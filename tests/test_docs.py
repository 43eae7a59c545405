"""The manual's commands and examples work, and its links lead somewhere."""

import posixpath
import re
import shlex
import shutil
import subprocess
from contextlib import ExitStack
from html import unescape
from pathlib import Path

import pytest
import typer

from daq.cli import app
from daq.running.simulated.on_ports import serving
from daq.web.manual import built_files
from sequences import engine
from sequences.engine.actions.waiting import _TIMEOUTS
from sequences.recipes.template import built_in_names
from sequences.safety.responses import RESPONSES
from simulators.bench import Bench
from simulators.benches import BENCHES
from tests.runs import COMMAND, simulate
from tools import reference

ROOT = Path(__file__).parents[1]
PAGES = {path.relative_to(ROOT / "docs").as_posix()[:-3]: path for path in (ROOT / "docs").rglob("*.md")}
PAGES["README"] = ROOT / "README.md"
UNTIL_STOPPED = ("serve", "watch", "simulate")


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page):
    """Each as its language, its file's name if it has one, and its text."""
    return re.findall(r'^```(\w*)(?: title="(.*?)")?\n(.*?)^```', text_of(page), re.DOTALL | re.MULTILINE)


def commands(text):
    lines = (line.removeprefix("uv run ") for line in text.splitlines())
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("freezepoint ")]


@pytest.fixture(scope="module")
def zinc(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("manual"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in sorted(PAGES) if any(b[0] == "sh" and commands(b[2]) for b in blocks(page))]
)
def test_the_commands_of_a_page_run_as_written(page, freezepoint, zinc):
    """In a folder with a session, a log and a bench. A run on that bench is only planned, as it would take days."""
    shutil.copy(zinc.path, "zinc.sqlite")
    rows = (f"{each.t_s},{each.data['t90_C']}\n" for each in zinc.all("reading", state="ok"))
    Path("freeze.csv").write_text("time (s),temperature (C)\n" + "".join(rows))
    with ExitStack() as stack:
        if "bench.toml" in text_of(page):
            stack.enter_context(serving(Bench(BENCHES["zinc"], 0), Path("bench.toml"), 50, tcp_only=True))
        for language, title, text in blocks(page):
            if title:
                Path(title).parent.mkdir(parents=True, exist_ok=True)
                Path(title).write_text(text, encoding="utf-8")
            for words in commands(text) if language == "sh" else ():
                if words[0] in UNTIL_STOPPED:
                    server = stack.enter_context(subprocess.Popen([*COMMAND, *words], stdout=subprocess.PIPE))
                    stack.callback(server.kill)
                    assert server.stdout.readline(), words
                else:
                    status, _, error = freezepoint(
                        *words, *["--dry-run"] * (words[0] == "run" and "--station" in words)
                    )
                    assert status == (137 if any(word.startswith("kill@") for word in words) else 0), (
                        words,
                        error,
                    )


def test_the_python_example_runs(freezepoint, capsys):
    exec(next(text for language, _, text in blocks("reference/python") if language == "python"), {})
    assert "R0 = 25.3198" in capsys.readouterr().out


@pytest.mark.parametrize("page", sorted(PAGES))
def test_every_command_and_flag_on_a_page_exists(page):
    known = dict(reference.commands_of(typer.main.get_command(app)))
    for name, *words in (words for *_, text in blocks(page) for words in commands(text)):
        if not name.startswith("--"):
            command = known[f"{name} {words[0]}" if hasattr(known[name], "commands") else name]
            flags = {
                flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)
            }
            assert set(re.findall(r"--[\w-]+", " ".join(words))) <= flags | {"--help"}, (name, words)


def test_every_link_and_picture_of_the_built_manual_leads_somewhere():
    files, broken = dict(built_files()), []
    for name in (name for name in files if name.endswith(".html")):
        for link in re.findall(r'(?:href|src)="(?!http|data:)(.*?)"', files[name].decode()):
            path, _, anchor = unescape(link).partition("#")
            target = files.get(
                posixpath.normpath(posixpath.join(posixpath.dirname(name), path)) if path else name
            )
            broken += [(name, link)] * (
                target is None or (bool(anchor) and f'id="{anchor}"'.encode() not in target)
            )
    links = re.findall(r"\]\((?!http|#)([^)#]+)", text_of("README"))
    assert broken == [link for link in links if not (ROOT / link).exists()] == []


def test_the_generated_pages_are_those_of_the_code():
    stale = [name for name, text in reference.pages().items() if text != text_of(f"reference/{name[:-3]}")]
    assert stale == [], "write them again with: python -m tools.reference"


def test_the_manual_lists_every_page_and_recipe():
    assert [
        page for page in PAGES if page not in ("README", "index") and f"({page}.md)" not in text_of("index")
    ] == []
    assert [name for name in built_in_names() if f"`{name}`" not in text_of("reference/recipes")] == []


def test_all_alarms_have_an_entry_that_says_what_to_do():
    source = "".join(path.read_text("utf-8") for path in Path(*engine.__path__).rglob("*.py"))
    raised = set(re.findall(r'(?:Stop|\.alarm|time_out|End)\(\s*(?:run,\s*[\w.]+,\s*)?"(\w+)"', source)) - {
        "operator"
    }
    entries = dict(re.findall(r"^### `(\w+)`\n(.*?)(?=^#|\Z)", text_of("alarms"), re.DOTALL | re.MULTILINE))
    causes = {*RESPONSES, *raised, *(cause for cause, _ in _TIMEOUTS.values())}
    assert {"not_safe", "wrong_position", "no_nucleation"} < causes
    assert [cause for cause in sorted(causes) if "**What to do:**" not in entries.get(cause, "")] == []
    assert [
        cause for cause, response in RESPONSES.items() if f"**{response.answer}**" not in entries[cause]
    ] == []


def test_the_example_of_a_plant_runs_and_its_furnaces_error_is_found(freezepoint, capsys):
    exec([text for language, _, text in blocks("reference/python") if language == "python"][1], {})
    assert float(capsys.readouterr().out) == pytest.approx(-1, abs=0.02)
