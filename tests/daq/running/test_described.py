"""Instruments that are attached by a description, and a scanner."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from daq.replay.sessions.exact import replay_exactly
from daq.running.acquisition import resume
from daq.running.simulated.benches import with_models
from daq.running.simulated.in_process import Killed
from daq.session.recording import Recording
from tests.runs import Outcome, recipe_of, simulate, small_bench

ACME = """
role = "bridge"
open = ["REMOTE"]
close = ["LOCAL"]

[line]
terminator = "\\r"

[identity]
ask = "ID?"
reply = 'ACME .*'
example = "ACME 9, no. 17"

[current]
send = ["AMPS {A:.7f}"]

[reading]
ask = "READ?"
reply = 'R=(?P<value>[0-9.]+) (?P<flag>OK|HUNT)'
example = "R={value:.7f} OK"
flags = { OK = "balanced", HUNT = "low" }
gives = "ohm"
"""
STATION = """
name = "mine"
[bridge]
model = "acme.toml"
address = "tcp://127.0.0.1:1"
[thermometer]
r_tpw_ohm = 25.5
max_C = 670
[water]
depth_m = 0.27
"""
SWITCHED = '[scanner]\nmodel = "SB148"\naddress = "COM9"\n[[other_thermometers]]\nr_tpw_ohm = 25\nmax_C = 1\n'
WATER = recipe_of(
    {"do": "move", "to": "water"}, {"do": "measure", "name": "measure"}, {"do": "soak", "for_min": 5}
)


def quiet(*models, name="zinc"):
    bench = small_bench(name, start_K=-390, bridge={"noise_ohm": 1e-6, "resistor_ohm": 25.0})
    for model in models:
        bench = with_models(bench, bridge=model)
    return bench


def replays(path):
    with Recording(path) as recording:
        return replay_exactly(recording)[0]["identical"]


def test_a_description_runs_measures_and_replays_without_its_file(tmp_path):
    (file := tmp_path / "acme.toml").write_text(ACME)
    run = simulate(tmp_path, WATER, quiet(str(file)))
    file.unlink()
    assert run.result["self_heating"][0]["r0_ohm"] == pytest.approx(run.result["truth"]["r0_ohm"], abs=3e-6)
    assert [sent for sent in run.sent("bridge") if sent != "READ?"] == [
        *("ID?", "REMOTE", "AMPS 0.0010000", "AMPS 0.0014142", "AMPS 0.0010000", "LOCAL")
    ]
    assert replays(run.path)


@pytest.mark.parametrize(
    ("model", "within_ohm"),
    [("1595A", 3e-6), ("1594a", 3e-6), ("F700", 5e-5), ("1529", 3e-4), ("1586A", 3e-5)],
)
def test_a_current_that_has_no_command_is_asked_of_the_operator(tmp_path, model, within_ohm):
    run = simulate(tmp_path, WATER, quiet(model))
    asked = run.all("prompt", action="current")
    assert [prompt.data["current_mA"] for prompt in asked] == [1, 2**0.5, 1]
    assert run.result["self_heating"][0]["r0_ohm"] == pytest.approx(
        run.result["truth"]["r0_ohm"], abs=within_ohm
    )
    answered_s = next(answer.t_s for answer in run.all("answer") if answer.seq > asked[2].seq)
    assert not [r for r in run.all("reading", state="ok") if asked[1].t_s < r.t_s < answered_s + 120]
    assert (run.result["status"], run.causes, replays(run.path)) == ("complete", [], True)


def test_a_current_that_was_raised_by_hand_is_asked_back_after_a_kill(tmp_path):
    with pytest.raises(Killed):
        simulate(tmp_path, WATER, quiet("1595A"), faults=["kill@measure+11min"])
    run = Outcome.of(resume(tmp_path / "run-0.sqlite", gap_s=60))
    after = [r for r in run.all("reading") if r.seq > run.all("resume")[0].seq]
    assert (after[0].data["current_mA"], after[0].data["state"] != "ok") == (2**0.5, True)
    assert (run.result["truth"]["current_mA"], len(run.result["self_heating"])) == (1, 1)


def test_a_whole_freeze_runs_on_a_described_bridge(tmp_path, slow_beat):
    bench = small_bench(cell={"impurities": ()}, bridge={"noise_ohm": 1e-6}, mass_share=0.2)
    run = simulate(tmp_path, bench=with_models(bench, bridge="1595A"))
    assert (run.result["status"], run.causes) == ("complete", [])
    assert run.result["self_heating"][0]["effect_mK"] == pytest.approx(2.0, abs=0.05)


def test_a_switch_box_reads_the_thermometers_in_turn_and_each_reading_is_its_own(tmp_path):
    turns = [
        [{"do": "move", "thermometer": n, "in_place": True}, {"do": "soak", "for_min": 4}] for n in (2, 3, 1)
    ]
    bench = quiet("F900", "SB148", name="thermometers")
    bench = replace(bench, furnace=replace(bench.furnace, start_C=23.0))
    run = simulate(
        tmp_path, recipe_of({"do": "soak", "for_min": 4}, *(step for turn in turns for step in turn)), bench
    )
    assert run.sent("scanner") == [f"I0L0M{channel}" for channel in (0, 1, 2, 0) for _ in range(2)]
    assert not run.all("prompt")
    good = [r for r in run.all("reading") if r.data["state"] in ("ok", "aside")]
    assert {r.data["thermometer"] for r in good} == {1, 2, 3}
    # With another's constants, a thermometer would be kelvins from the room's temperature.
    assert [r for r in good if abs(r.data["t90_C"] - 23) > 0.05] == []
    for switched in run.all("selected"):
        assert not [r for r in good if switched.t_s < r.t_s < switched.t_s + 120]
    assert replays(run.path)


def test_thermometers_share_a_plateau_through_a_switch_box(tmp_path, slow_beat):
    bench = with_models(small_bench("thermometers", mass_share=0.4, cell={"impurities": ()}), bridge="SB148")
    run = simulate(tmp_path, "thermometers", bench, {"soak_h": 0.5, "preheat_min": 15})
    assert [entry["thermometer"] for entry in run.result["self_heating"]] == [1, 2, 3, 1]
    assert [entry["effect_mK"] for entry in run.result["self_heating"]] == pytest.approx(
        [2, 1.4, 2.8, 2], abs=0.1
    )
    assert not [prompt for prompt in run.all("prompt") if "Connect" in prompt.data["text"]]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"REMOTE"', '"REMOTE;CAL:ZERO"', "open 1: 'REMOTE;CAL:ZERO' must be one command"),
        ('"READ?"', '"READ?\\rCAL"', "reading, ask: "),
        ('"READ?"', '"READ? {channel.__class__}"', "is no field here"),
        ("{A:.7f}", "{A:c}", "is no field here"),
        ("{A:.7f}", "{A", "current, send 1: "),
        ("{A:.7f}", "1", "needs {mA} or {A}"),
        ("(?P<value>", "(?P<number>", "reading: reply needs a group (?P<value>"),
        ("[0-9.]+)", "[0-9.]+", "reading, reply: "),
        ("R={value:.7f} OK", "{value} ohms", "does not match its example"),
        ("gives =", "give =", "did you mean 'gives'"),
        ('terminator = "\\r"', 'terminator = "\\rCAL\\r"', "line, terminator: "),
        ('role = "bridge"', 'role = "scanner"', "a scanner needs a [select]"),
    ],
)
def test_a_malformed_description_gets_one_message_with_its_key_and_cause(freezepoint, old, new, words):
    Path("acme.toml").write_text(ACME.replace(old, new))
    Path("station.toml").write_text(STATION)
    status, _, error = freezepoint("run", "water", "--station", "station.toml", "--dry-run")
    assert (status, error.count("\n")) == (2, 1)
    assert "acme.toml: " in error
    assert words in error


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ('[scanner]\nmodel = "SB184"\naddress = "COM9"', "unknown scanner model"),
        ('[scanner]\nmodel = "F700"\naddress = "COM9"', "F700 is a bridge, not a scanner"),
        (
            SWITCHED + "channel = 12",
            "channel must be one of 0, 1,",
        ),
        (
            SWITCHED + "channel = 1\n",
            "a channel of its own",
        ),
    ],
)
def test_a_scanner_that_cannot_work_is_refused(freezepoint, more, words):
    Path("acme.toml").write_text(ACME)
    Path("station.toml").write_text(STATION)
    assert json.loads(freezepoint("run", "water", "--station", "station.toml", "--dry-run", "--json")[1])[
        "steps"
    ]
    Path("station.toml").write_text(STATION + more)
    status, _, error = freezepoint("run", "water", "--station", "station.toml", "--dry-run")
    assert (status, words in error) == (2, True)


def test_a_milliks_channel_2_is_refused_beside_its_scanner(freezepoint):
    others = "".join(f"[[other_thermometers]]\nr_tpw_ohm = 25\nmax_C = 1\nchannel = {n}\n" for n in (2, 10))
    Path("station.toml").write_text(STATION.replace("acme.toml", "milliK") + others)
    status, _, error = freezepoint("run", "water", "--station", "station.toml", "--dry-run")
    assert (status, "the scanner's own link" in error) == (2, True)
