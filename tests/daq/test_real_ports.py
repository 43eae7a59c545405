"""A whole freeze on a real clock, sped up, through real pyvisa and pyserial."""

import sys

import pytest

from daq.acquisition import run
from daq.recording import Recording
from daq.replay.exact import replay_exactly
from daq.served import serving
from daq.station import load_station
from sequences.errors import InputError
from sequences.template import load_template
from simulators.bench import Bench
from tests.runs import Outcome, small_bench

SHORT = {"soak_h": 0.2, "melt_K": 10, "hold_K": -1.5, "measure_after_min": 30}


def test_a_whole_freeze_runs_through_real_ports_and_replays_identically(tmp_path):
    bench, station_file = Bench(small_bench(), seed=1), tmp_path / "station.toml"
    with serving(bench, station_file, speed=1000):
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
