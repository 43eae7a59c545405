"""Watching a freeze that someone else runs."""

from dataclasses import replace

import pytest

from benchmarks.benches import misreading
from daq.replay.sessions.exact import replay_exactly
from daq.running.commands import parse_command
from daq.running.host import Mailbox
from daq.session.recording import Recording
from sequences.records import INTERRUPTION, Input
from tests.runs import meddle, recipe_of, simulate, small_bench
from thermometry.errors import InputError

WATCH = {"closure_uohm": 5}


def test_a_freeze_is_followed_forecast_and_measured_and_the_furnace_is_only_read(tmp_path, monkeypatch):
    desk = Mailbox()
    meddle(monkeypatch, lambda _, __, now_s: 600 <= now_s < 610 and desk.post(parse_command("setpoint 400")))
    bench = misreading(small_bench(mass_share=0.2, furnace={"error_K": -3.0}), "Zn", 4)
    run = simulate(tmp_path, "observe", bench, WATCH, desk)
    phases = [event.data["name"] for event in run.all("phase")]
    assert phases == ["melting", "molten", "recalescence", "plateau", "plateau_end"]
    assert (run.result["status"], run.causes) == ("complete", [])
    assert run.result["self_heating"][0]["r0_ohm"] == pytest.approx(run.result["truth"]["r0_ohm"], abs=1e-5)
    early = run.all("forecast")[1]
    assert early.t_s + early.data["left_s"] == pytest.approx(run.result["truth"]["frozen_s"], abs=2400)
    assert not [sent for sent in run.sent("furnace") if "=" in sent]
    assert "only watches" in run.all("operator")[0].data["refused"]
    with Recording(run.path) as recording:
        assert replay_exactly(recording)[0]["identical"]


@pytest.mark.parametrize(("name", "share"), [("zinc", 0.15), ("tin", 0.3), ("gallium", 0.3)])
def test_the_station_needs_no_furnace(tmp_path, name, share, slow_beat):
    bench = replace(
        small_bench(name, start_K=-6, mass_share=share, cell={"impurities": ()}), station={"furnace": None}
    )
    run = simulate(tmp_path, "observe", bench, WATCH)
    assert (run.result["status"], run.causes, run.all("furnace")) == ("complete", [], [])
    assert run.result["self_heating"]


def test_a_eurotherm_is_not_written_to_either(tmp_path, slow_beat):
    run = simulate(tmp_path, "observe", small_bench(furnace={"model": "eurotherm-3200"}), WATCH)
    assert (run.result["status"], run.result["truth"]["stored_writes"]) == ("complete", 0)


def test_an_overheating_furnace_is_alarmed_and_the_readings_go_on(tmp_path, slow_beat):
    run = simulate(tmp_path, "observe", settings={"limit_h": 1}, faults=["heater-stuck@20min,for=10min"])
    alarm = run.all("alarm", cause="over_temperature")[0]
    assert run.all("reading")[-1].t_s > alarm.t_s + 1500
    assert not run.all("setpoint")


def test_a_plateau_that_had_begun_before_the_watch_is_measured(tmp_path, monkeypatch, slow_beat):
    def freezing_already(bench, _, now_s):
        if not bench.ingot.state.liquid_fraction and now_s < 100:
            bench.ingot.state.enthalpy_J, bench.ingot.state.mantle = 0.9 * bench.ingot.latent_J, True

    monkeypatch.setattr("simulators.hand_freeze.HandFreeze.attend", lambda *_: None)
    meddle(monkeypatch, freezing_already)
    run = simulate(tmp_path, "observe", small_bench(start_K=-0.5, mass_share=0.2), WATCH | {"limit_h": 20})
    assert (run.result["status"], bool(run.result["self_heating"])) == ("complete", True)
    assert (run.result["plateau_h"], run.result["supercool_K"]) == (None, None)  # its start was not seen


def test_a_recipe_cannot_both_observe_and_ramp(tmp_path):
    with pytest.raises(InputError, match="cannot also ramp"):
        simulate(tmp_path, recipe_of({"do": "ramp", "to_K": 4, "rate_K_per_min": 1}, {"do": "observe"}))


@pytest.mark.parametrize(
    ("ending", "status"),
    [(Input("abort", "Ctrl-C"), "complete"), (Input("abort", "SIGTERM", INTERRUPTION), "aborted")],
)
def test_the_operator_ends_a_watch_in_the_ordinary_way_and_a_shutdown_does_not(
    tmp_path, monkeypatch, ending, status
):
    desk = Mailbox()
    meddle(monkeypatch, lambda _, __, now_s: 300 <= now_s < 310 and desk.post(ending))
    run = simulate(tmp_path, "observe", small_bench(), WATCH, desk)
    with Recording(run.path) as recording:
        assert (run.result["status"], replay_exactly(recording)[0]["identical"]) == (status, True)
