import json
import sqlite3
import sys
from contextlib import closing

import pytest

from daq.report import conclusion
from daq.report.concluder import concluder
from daq.running.acquisition import run
from daq.running.simulated.in_process import Simulation
from sequences.recipes.template import load_template
from tests.runs import QUICK, small_bench


@pytest.mark.parametrize("other", ["works", "cannot begin", "dies"])
def test_a_run_has_the_same_summary_and_plot_whatever_becomes_of_the_second_process(
    tmp_path, monkeypatch, other
):
    made_here, conclude = [], conclusion.conclude
    monkeypatch.setattr(conclusion, "conclude", lambda *paths: made_here.append(paths) or conclude(*paths))
    if other == "cannot begin":
        monkeypatch.setenv("MPLBACKEND", "no such thing")
    library = sys.modules["matplotlib"]
    monkeypatch.delitem(sys.modules, "matplotlib")
    with concluder(ahead=True) as ending:
        sys.modules["matplotlib"] = library
        bench, session = Simulation(small_bench()), tmp_path / "run.sqlite"
        run(load_template("zinc"), bench, session, QUICK, companions=[ending.following])
        if other == "dies":
            ending._other.kill()
            ending._other.wait()
        result, text, failure = ending.conclude(session, tmp_path / "a.txt", tmp_path / "a.png")
    assert (bool(made_here), failure) == (other != "works", None)
    assert json.dumps([result, text]) == json.dumps(
        conclude(session, tmp_path / "b.txt", tmp_path / "b.png")[:2]
    )
    for suffix in ("txt", "png"):
        assert (tmp_path / f"a.{suffix}").read_bytes() == (tmp_path / f"b.{suffix}").read_bytes()
    with closing(sqlite3.connect(session)) as file:  # a reader that held on would have left it in two parts
        assert file.execute("PRAGMA journal_mode").fetchone() == ("delete",)


def test_the_result_is_given_even_if_it_cannot_be_saved(tmp_path):
    session = run(load_template("water"), Simulation(), tmp_path / "run.sqlite")
    result, _, failure = conclusion.conclude(session, tmp_path / "gone" / "a.txt", tmp_path / "a.png")
    assert (result["status"], "gone" in failure) == ("complete", True)
