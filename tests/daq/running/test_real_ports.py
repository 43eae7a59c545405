"""A whole freeze through real pyvisa and pyserial."""

import json
import signal
import subprocess
import sys

import pytest

from daq.replay.sessions.exact import replay_exactly
from daq.running.acquisition import run
from daq.running.simulated.benches import with_models
from daq.running.simulated.on_ports import servable_faults, serving
from daq.session.recording import Recording
from daq.station.file import load_station
from sequences.recipes.template import load_template
from simulators.bench import Bench
from tests.endings import send
from tests.runs import COMMAND, Outcome, cli, recipe_of, small_bench
from thermometry.errors import InputError

SHORT = {"soak_h": 0.2, "melt_K": 10, "hold_K": -1.5, "measure_after_min": 30}


@pytest.mark.slow
def test_a_whole_freeze_runs_through_real_ports_and_replays_identically(tmp_path, lockstep):
    bench, station_file = Bench(small_bench(), seed=1), tmp_path / "station.toml"
    with serving(bench, station_file):
        station = load_station(station_file)
        outcome = Outcome.of(run(load_template("zinc"), station, tmp_path / "run.sqlite", SHORT))
    assert station.bridge.address.startswith("TCPIP::")
    assert station.furnace.address.startswith("tcp://" if sys.platform == "win32" else "/dev/")
    result, truth = outcome.result, bench.truth()
    assert (result["status"], result["simulated"], truth["inductions"]) == ("complete", True, 1)
    assert result["self_heating"][0]["effect_mK"] == pytest.approx(2.0, abs=0.2)
    assert (truth["setpoint_C"], truth["bridge_online"], station_file.exists()) == (400, False, False)
    with Recording(outcome.path) as recording:
        assert replay_exactly(recording)[0]["difference"] is None


def test_only_a_station_that_is_wholly_the_simulators_can_be_sped_up(tmp_path):
    zinc, out = load_template("zinc"), tmp_path / "run.sqlite"
    with serving(Bench(small_bench(), seed=1), tmp_path / "station.toml"):
        station = load_station(tmp_path / "station.toml")
        furnace = station.furnace.model_copy(update={"address": "/dev/null/real"})
        with pytest.raises(InputError, match="not the simulator's"):
            run(zinc, station.model_copy(update={"furnace": furnace}), out, speed=100)
        with pytest.raises(InputError, match="is real"):
            run(zinc, station.model_copy(update={"simulator_port": None}), out, speed=100)
    with pytest.raises(InputError, match="not running"):
        run(zinc, station, out)


@pytest.mark.parametrize(
    "models",
    [
        ("microK", "eurotherm-2000", "modbus-rtu"),
        ("milliK", "eurotherm-3200", "bisynch"),
        ("F900", "eurotherm-3500", "modbus-tcp"),
    ],
    ids="+".join,
)
def test_each_protocol_ramps_a_furnace_through_real_ports(tmp_path, lockstep, models):
    bench, station_file = Bench(with_models(small_bench(), *models), seed=1), tmp_path / "station.toml"
    recipe = recipe_of({"do": "ramp", "to_K": -8, "rate_K_per_min": 2}, metal="Zn")
    with serving(bench, station_file):
        outcome = Outcome.of(run(recipe, load_station(station_file), tmp_path / "run.sqlite"))
    assert outcome.result["status"] == "complete"
    assert bench.truth()["max_heating_K_per_min"] > 0.5


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_simulate_serves_until_it_is_stopped(tmp_path, stop):
    file = tmp_path / "station.toml"
    options = ["--write-station", str(file), "--bridge", "microK", "--furnace", "eurotherm-3200", "--tcp"]
    with subprocess.Popen([*COMMAND, "simulate", *options, "--json"], stdout=subprocess.PIPE) as process:
        try:
            addresses = json.loads(process.stdout.readline())["addresses"]
            station = load_station(file)
        finally:
            send(process, stop)
        assert process.wait(30) == 0
    assert addresses == {"bridge": station.bridge.address, "furnace": station.furnace.address}
    assert (station.furnace.model, station.furnace.address[:16]) == ("eurotherm-3200", "tcp://127.0.0.1:")
    assert not list(tmp_path.iterdir())


def test_simulate_leaves_an_existing_file_alone(tmp_path):
    (file := tmp_path / "station.toml").write_text("mine")
    done = cli("simulate", "--write-station", file, cwd=tmp_path)
    assert (done.returncode, "already exists" in done.stderr) == (2, True)
    assert (file.read_text(), list(tmp_path.iterdir())) == ("mine", [file])


@pytest.mark.parametrize(
    ("fault", "message"), [("heater-dead@soak", "no steps"), ("kill@1h", "the computer"), ("x", "no such")]
)
def test_faults_that_a_served_bench_cannot_have_are_refused(fault, message):
    with pytest.raises(InputError, match=message):
        servable_faults([fault])
