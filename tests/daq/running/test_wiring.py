"""Whole runs on benches as they are really wired."""

from dataclasses import replace
from itertools import pairwise

import pytest

from daq.laboratory.certificates.account import conditions
from daq.laboratory.folder import Laboratory
from daq.laboratory.jobs.kinds import assess
from daq.laboratory.simulated.laboratory import SimulatedLaboratory
from daq.laboratory.work import run_job
from daq.replay.sessions.exact import replay_exactly
from daq.running.simulated.benches import with_models
from daq.session.recording import Recording
from tests.daq.laboratory.editing import put
from tests.daq.running.test_described import quiet
from tests.runs import recipe_of, simulate

WARMING = recipe_of(
    {"do": "ramp", "to_C": 40, "rate_K_per_min": 2},
    {"do": "soak", "name": "soak", "for_min": 10},
    cutout_C=100,
    cutout_K=None,
    standby={"to_C": 30},
)


def longest_gap_s(run, kind="reading"):
    return max(later.t_s - earlier.t_s for earlier, later in pairwise(run.all(kind)[1:]))


def replays(run):
    with Recording(run.path) as recording:
        return replay_exactly(recording)[0]["identical"]


@pytest.mark.parametrize("adapter", ["", "prologix", "AR488"])
@pytest.mark.parametrize(("fault", "most_s"), [("unplugged", 30.1), ("silent", 40.1)])
@pytest.mark.slow
def test_a_cable_that_is_back_after_six_seconds_is_used_at_once(tmp_path, adapter, fault, most_s):
    run = simulate(
        tmp_path, WARMING, replace(quiet(), adapter=adapter), faults=[f"bridge-{fault}@soak+8s,for=6s"]
    )
    assert (run.result["status"], run.causes, 10.1 < longest_gap_s(run) < most_s) == ("complete", [], True)
    assert replays(run)


@pytest.mark.parametrize(
    ("bridge", "furnace", "protocol"),
    [
        ("F18", "9114", None),
        ("microK", "eurotherm-3200", "modbus-rtu"),
        ("milliK", "eurotherm-2000", "bisynch"),
        ("1595A", "9114", None),
    ],
)
@pytest.mark.slow
def test_zeros_beside_every_reply_cost_no_reading(tmp_path, bridge, furnace, protocol):
    bench = with_models(quiet(), bridge, furnace, protocol)
    run = simulate(tmp_path, WARMING, bench, faults=["bridge-zeros", "furnace-zeros"])
    assert (run.result["status"], run.causes, replays(run)) == ("complete", [], True)
    assert (longest_gap_s(run) < 10.5, longest_gap_s(run, "furnace") < 12) == (True, True)
    errors = [each.data["error"] for each in run.all("wire") if "error" in each.data]
    assert [each for each in errors if "may stand for its first digit" not in each] == []


@pytest.mark.parametrize("model", ["PTU300", "1620A"])
def test_the_room_is_recorded_and_a_logger_that_dies_only_warns(tmp_path, model):
    recipe = recipe_of({"do": "soak", "for_min": 62})
    run = simulate(tmp_path, recipe, replace(quiet(), room=model), faults=["room-silent@12min,for=30min"])
    assert (run.result["status"], run.causes, longest_gap_s(run) < 10.1) == ("complete", [], True)
    assert [each.data["cause"] for each in run.all("warning")] == ["room"]
    first, *_, last = run.all("room")
    assert (first.data["t_C"], first.data["humidity_percent"]) == pytest.approx((23.0, 42.0), abs=0.02)
    assert (last.t_s > 3300, last.data["t_C"], replays(run)) == (True, pytest.approx(23.1, abs=0.02), True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("benches", "text"),
    [
        (("annealing", "zinc", "tin"), "23.0 °C to 23.4 °C and 37 % to 42 % relative humidity, as measured"),
        (("annealing",), "as measured in 3 of the 5 sessions; otherwise stated as 23 °C (simulated)"),
    ],
)
def test_a_certificate_gives_the_range_that_was_measured(tmp_path, benches, text):
    """Each run passes the simulated room's warmest hour, and none lasts until it is back at 23 °C."""
    SimulatedLaboratory.prepare(tmp_path, "water-Zn", 1, ())
    put(tmp_path / "jobs" / "water-Zn.toml", {"anneal": None})
    for name in benches:
        put(
            tmp_path / "stations" / f"{name}.toml", {"room": {"model": "PTU300", "address": "simulated room"}}
        )
    assert run_job(tmp_path, "water-Zn")["status"] == "complete"
    state = assess(Laboratory(tmp_path), "water-Zn").state
    said = conditions(state, list(state.courses["SPRT-A"].readings()))
    assert said.endswith(text)
    assert said in next(tmp_path.glob("certificates/drafts/**/*.xml")).read_text("utf-8")
