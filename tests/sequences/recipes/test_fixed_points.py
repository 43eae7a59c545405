"""Every fixed point on its simulated bench, and what is done about the furnace's error and the plateau's length."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from daq.running.acquisition import resume
from daq.running.host import Mailbox
from daq.running.simulated.in_process import Killed
from sequences.recipes.template import built_in_names, load_recipe
from sequences.records import Input
from simulators.benches import BENCHES
from tests.runs import QUICK, Outcome, meddle, simulate, small_bench
from thermometry.fixed_points import fixed_point

SHORT_NIGHT = {"soak_h": 0.5}


@pytest.mark.parametrize(
    "name", ["indium", "tin", "zinc-fluke", "aluminium-fluke", "silver", "gold", "copper"]
)
@pytest.mark.usefixtures("slow_beat")
@pytest.mark.slow
def test_each_metal_gives_a_plateau_of_eight_hours_at_its_fixed_point(tmp_path, name):
    noble = name in ("gold", "copper")
    settings = SHORT_NIGHT | ({"even_out_h": 0.1} if noble else {})
    result = simulate(tmp_path, name, small_bench(name, -90, mass_share=1), settings).result
    assert (result["status"], result["alarms"], result["warnings"]) == ("complete", [], [])
    assert result["plateau_h"] > 8
    assert result["peak_C"] == pytest.approx(fixed_point(result["metal"]).t90_C, abs=1 if noble else 0.002)
    assert result["averages" if noble else "self_heating"]


@pytest.mark.usefixtures("slow_beat")
def test_gallium_is_realised_on_its_melt(tmp_path):
    result = simulate(tmp_path, "gallium", "gallium", {}).result
    assert (result["status"], result["passed"], result["recalescence_s"]) == ("complete", True, None)
    assert result["plateau_h"] > 8
    assert result["self_heating"][1]["t90_C"] + result["pressure_and_head_mK"] / 1e3 == pytest.approx(
        29.7646, abs=3e-4
    )


def unattended(tmp_path, **keys):
    return simulate(tmp_path, "tin", small_bench("tin-unattended", mass_share=0.5), SHORT_NIGHT, **keys)


@pytest.mark.usefixtures("slow_beat")
def test_tin_runs_from_cold_to_its_end_with_no_one_present(tmp_path):
    run = simulate(tmp_path, "tin", "tin-unattended", SHORT_NIGHT, faults=["no-operator"])
    assert (run.result["status"], run.causes, run.all("prompt")) == ("complete", [], [])
    assert ([event.data["on"] for event in run.all("output")], run.result["truth"]["outputs_on"]) == (
        [True, False],
        [],
    )
    assert run.result["plateau_h"] > 8


def test_the_gas_goes_off_on_abort(tmp_path, monkeypatch):
    desk = Mailbox()
    meddle(monkeypatch, lambda bench, *_: bench.truth()["outputs_on"] and desk.post(Input("abort")))
    result = unattended(tmp_path, desk=desk).result
    assert (result["status"], result["truth"]["outputs_on"]) == ("aborted", [])


def test_the_gas_goes_off_first_of_all_on_resume(tmp_path):
    with pytest.raises(Killed):
        unattended(tmp_path, faults=["kill@induce+1min"])
    before = Outcome.of(tmp_path / "run-0.sqlite")
    run = Outcome.of(resume(before.path, gap_s=30))
    sent = [r.data["sent"] for r in run.records[len(before.records) :] if r.kind == "wire" and r.data["sent"]]
    assert (before.all("output")[-1].data["on"], sent[0]) == (True, "RTS=0\n")
    assert (run.result["status"], run.result["truth"]["outputs_on"]) == ("complete", [])


def test_the_gas_does_not_flow_while_the_bridge_is_lost(tmp_path):
    run = unattended(tmp_path, faults=["bridge-silent@induce+1min"])
    assert [event.data["on"] for event in run.all("output")] == [True, False, True, False]
    assert run.result["status"] == "complete"


def test_a_rod_on_an_output_needs_no_operator(tmp_path):
    run = simulate(tmp_path, bench=replace(small_bench(), outputs=("rod",)), faults=["no-operator"])
    assert (run.result["status"], run.causes, run.result["truth"]["inductions"]) == ("complete", [], 1)


@pytest.mark.usefixtures("slow_beat")
def test_a_furnace_that_is_off_either_way_gives_the_same_plateau(tmp_path):
    settings = QUICK | {"hold_K": -0.5}
    cold, true, warm = (
        simulate(tmp_path, bench=small_bench(furnace={"error_K": error_K}), settings=settings).result
        for error_K in (-0.6, 0.0, 0.6)
    )
    assert [cold["furnace_error_K"], warm["furnace_error_K"]] == pytest.approx([-0.6, 0.6], abs=0.03)
    assert [cold["plateau_h"], warm["plateau_h"]] == pytest.approx([true["plateau_h"]] * 2, rel=0.08)


@pytest.mark.usefixtures("slow_beat")
def test_a_plateau_is_made_to_order_within_the_recipes_limits(tmp_path):
    result = simulate(tmp_path, bench=small_bench(mass_share=1), settings=QUICK | {"plateau_h": 12}).result
    assert (result["plateau_h"], result["warnings"]) == (pytest.approx(12, rel=0.1), [])
    run = simulate(tmp_path, settings=QUICK | {"plateau_h": 0.5})
    assert "not_to_order" in [warning["cause"] for warning in run.result["warnings"]]
    assert run.all("setpoint", standby=False)[-1].data["offset_K"] == pytest.approx(-3)


@pytest.mark.usefixtures("slow_beat")
def test_measurements_that_will_not_fit_are_warned_of_beforehand(tmp_path):
    run = simulate(tmp_path, "immersion", settings=QUICK)
    assert run.all("warning", cause="plateau_short")[0].seq < run.all("self_heating")[0].seq


@pytest.mark.parametrize("name", built_in_names())
def test_every_recipe_names_its_source_and_can_be_shown(freezepoint, name):
    status, out, _ = freezepoint("recipes", name, "--json")
    shown = json.loads(out)
    assert (status, bool(shown["source"]), bool(shown["title"])) == (0, True, True)
    assert shown["expected_s"] > 0


def test_the_expected_duration_and_the_operators_moment_are_about_right(freezepoint):
    shown = json.loads(freezepoint("recipes", "zinc", "--json")[1])
    assert shown["expected_s"] / 3600 == pytest.approx(59, rel=0.1)
    assert [step["start_s"] / 3600 for step in shown["steps"] if step["operator"]] == [
        pytest.approx(15.4, abs=1)
    ]


@pytest.mark.parametrize(
    ("recipe", "changes", "words"),
    [
        ("tin", {}, "is for tin, but the station's cell is zinc"),
        ("zinc", {'"9114"': '"9115"'}, "made to work from 500 °C up"),
        ("silver", {'"Zn"': '"Ag"', "max_C = 480": "max_C = 1000"}, "outside the furnace's range"),
        ("aluminium", {'"Zn"': '"Al"'}, "past the limit of the thermometer"),
        ("anneal", {}, "needs an empty furnace"),
        ("two-cells", {}, "needs the second furnace"),
        ("thermometers", {}, "needs 2 thermometers"),
        ("water", {}, "needs a [water] table"),
        ("argon", {}, "none of its steps applies"),
    ],
)
def test_a_recipe_that_does_not_suit_the_station_is_refused(freezepoint, recipe, changes, words):
    freezepoint("init")
    text = Path("station.toml").read_text()
    for old, new in changes.items():
        text = text.replace(old, new)
    Path("station.toml").write_text(text)
    status, _, error = freezepoint("run", recipe, "--station", "station.toml", "--dry-run")
    assert (status, words in error) == (2, True), error


def test_a_dry_run_touches_nothing(freezepoint):
    freezepoint("init")
    status, out, _ = freezepoint("run", "zinc", "--station", "station.toml", "--dry-run")
    assert (status, "423.527 °C" in out, [path.name for path in Path().iterdir()]) == (
        0,
        True,
        ["station.toml"],
    )


@pytest.mark.parametrize(
    ("depth", "times", "words"),
    [(1, 101, "less than or equal to 100"), (5, 100, "more than 2000"), (9, 1, "nested")],
)
def test_repeats_past_their_limits_are_refused(tmp_path, depth, times, words):
    steps = '[{ do = "soak", for_min = 1 }]'
    for _ in range(depth):
        steps = f'[{{ do = "repeat", times = {times}, steps = {steps} }}]'
    (tmp_path / "deep.toml").write_text(f"steps = {steps}")
    with pytest.raises(ValueError, match=words):
        load_recipe(tmp_path / "deep.toml")


def test_every_freeze_has_its_bench_and_a_hold_offset():
    freezes = [name for name in built_in_names() if load_recipe(name).metal not in (None, "Ga", "Ar")]
    assert all(name in BENCHES and load_recipe(name).parameters["hold_K"] < 0 for name in freezes)
