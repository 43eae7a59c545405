"""What the pages say and draw."""

import ast
import re
from datetime import date
from pathlib import Path

import numpy as np
import pytest

import daq
from daq.results.overlay import plateau_means
from daq.running.preview import preview
from daq.running.simulated.in_process import Simulation
from daq.station.equipment import BridgeItem
from daq.web.wording import in_page_words
from sequences.recipes.template import load_template
from thermometry.curves.freeze import Series

TOP = Path(daq.__file__).parents[1]
# What these say reaches no page.
OF_THE_TERMINAL = re.compile(
    r"daq/(cli|paths|web/(server|wording)|live/(terminal|mqtt)|check/replaying|replay/logs|station/schemas"
    r"|results/(conversion|comparison|calibration|impurities)|running/(commands|signals|acquisition|simulated)"
    r"|laboratory/(boot|week|work|folder|jobs/status|register/importing|planning/(conductor|showing)|simulated))"
)


def words_of(node):
    if isinstance(node, ast.JoinedStr):
        return "".join(map(words_of, node.values))
    if isinstance(node, ast.Constant):
        return node.value
    if getattr(getattr(node.value, "func", None), "id", "") != "command_line":
        return "X"
    given = (each.value if isinstance(each, ast.Constant) else "job amend" for each in node.value.args)
    return " ".join(["freezepoint", *given])


def messages_in(path):
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    parts = [part for each in nodes if isinstance(each, ast.JoinedStr) for part in each.values]
    passed = {*map(id, parts), *(id(each.value) for each in nodes if isinstance(each, ast.Expr))}
    for node in (each for each in nodes if id(each) not in passed):
        if isinstance(node, ast.JoinedStr) or isinstance(getattr(node, "value", None), str):
            yield words_of(node)


def test_no_message_that_can_reach_a_page_keeps_a_flag_a_command_or_ctrl_c():
    files = (
        path for top in ("daq", "sequences", "drivers", "thermometry") for path in (TOP / top).rglob("*.py")
    )
    ours = [path for path in files if not OF_THE_TERMINAL.match(path.relative_to(TOP).as_posix())]
    shown = [in_page_words(text) for path in ours for text in messages_in(path) if " " in text]
    assert len(shown) > 2000
    assert [text for text in shown if re.search(r"Ctrl-C|(^|[ (])--[a-z]|`freezepoint|`job ", text)] == []


@pytest.mark.parametrize(
    ("said", "shown"),
    [
        ("run aborted: Ctrl-C", "run aborted: it was stopped by the operator"),
        ("give --date-order dmy or mdy", "give “Order of dates” as day first or month first"),
        ("choose with --station Zn=NAME", "choose one under “Choose the benches”"),
        ("the station has no [water] table", "the bench has no “Water cell”"),
        ("zinc.toml: cell, depth_m: is missing", "zinc.toml: cell, “Immersion depth”: is missing"),
        *(
            (text, text)
            for text in (
                "uploads/run--unit.csv, stations/max_C.toml and station 2",
                "ALARM disk_low: try a longer timeout_s",
                "a.toml, line 3: depth_m = 18,0: write numbers with a decimal point",
            )
        ),
    ],
)
def test_a_page_has_its_own_words_and_leaves_names_alone(said, shown):
    assert in_page_words(said) == shown


@pytest.mark.parametrize(
    ("made", "months", "due"),
    [
        ("2025-01-31", 12, "2026-01-31"),
        ("2025-01-31", 1, "2025-02-28"),
        ("2023-08-30", 6, "2024-02-29"),
        ("2024-02-29", 12, "2025-02-28"),
        ("2025-12-31", 6, "2026-06-30"),
    ],
)
def test_a_calibration_falls_due_on_its_own_day_or_on_the_months_last(made, months, due):
    entry = BridgeItem(
        kind="bridge", name="b", model="F18", interval_months=months, calibrations=[{"date": made}]
    )
    assert entry.due(date(2026, 1, 1)).isoformat() == due


def test_an_overlay_leaves_a_gap_as_a_gap():
    t_s = np.concatenate([np.arange(0, 3 * 3600, 10.0), np.arange(4 * 3600, 10 * 3600, 10.0)])
    drawn = plateau_means(Series(t_s, 419.527 - 1e-8 * t_s), 0, 10 * 3600, 419.527)
    assert [hours for hours, mK in zip(drawn["hours"], drawn["mK"], strict=True) if mK is None] == [
        pytest.approx(3.5, abs=0.01)
    ]


@pytest.mark.parametrize(("ordered_h", "planned_h"), [(2, 12.5 / 3), (100, 12.5 / 0.2), (20, 20)])
def test_a_plateau_that_the_hold_cannot_give_is_warned_of_and_planned_as_it_will_be(ordered_h, planned_h):
    plan, _ = preview(load_template("tin"), {"plateau_h": ordered_h}, Simulation())
    assert ["about 4 to 62 h" in text for text in plan["warnings"]] == [True] * (ordered_h != planned_h)
    assert (plan["expected_s"] - plan["steps"][-1]["start_s"]) / 3600 == pytest.approx(planned_h, abs=0.2)
