"""Real processes and real signals. The waits are for the run's output, never for a length of time."""

import json
import random
import signal
import subprocess

import pytest

from daq.running.simulated.benches import station_for
from daq.session.locks import hold_station
from simulators.benches import BENCHES
from tests.endings import send
from tests.runs import COMMAND, Outcome, cli
from thermometry.errors import InputError

SHORT = ["--set", "soak_h=1", "--set", "hold_K=-3", "--set", "melt_K=10"]
RUN = ["run", "zinc", "--simulate", "--out", "run.sqlite", *SHORT]


def start(folder, *arguments, until):
    process = subprocess.Popen(
        [*COMMAND, *arguments, "--speed", "20000"],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        encoding="utf-8",
    )
    assert any(until in line for line in process.stdout)
    return process


@pytest.mark.slow
def test_a_run_killed_again_and_again_loses_nothing_and_completes(tmp_path):
    path, before, arguments = tmp_path / "run.sqlite", [], RUN
    for lines in random.Random(1).choices(range(3), k=3):
        process = start(tmp_path, *arguments, until=":")
        for _ in range(lines):
            process.stdout.readline()
        process.kill()
        process.communicate()
        now = Outcome.of(path)
        assert now.result["status"] == "interrupted"
        assert now.records[: len(before)] == before
        before, arguments = now.records, ["resume", "run.sqlite"]
    done = cli("resume", "run.sqlite", "--json", cwd=tmp_path)
    result, run = json.loads(done.stdout), Outcome.of(path)
    assert (done.returncode, result["status"], result["truth"]["inductions"]) == (0, "complete", 1)
    assert run.records[: len(before)] == before
    assert result["readings"] == len(run.all("wire", link="bridge", op="query"))


@pytest.mark.parametrize("signals", [[signal.SIGTERM], [signal.SIGINT, signal.SIGINT, signal.SIGINT]])
@pytest.mark.slow
def test_a_signal_or_several_ends_in_standby_with_a_closed_file(tmp_path, signals):
    process = start(tmp_path, *RUN, until="is melting")
    for number in signals:
        send(process, number)
    process.communicate()
    run = Outcome.of(tmp_path / "run.sqlite")
    truth = run.result["truth"]
    assert (process.returncode, run.result["status"]) == (1, "aborted")
    assert (truth["setpoint_C"], truth["current_mA"], truth["bridge_online"]) == (400, 1, False)
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".png", ".sqlite", ".txt"]


def test_a_run_that_is_going_cannot_be_resumed_but_takes_commands(tmp_path, freezepoint):
    process = start(tmp_path, *RUN[:5], "--set", "soak_h=200", until="step 1")
    status, _, error = freezepoint("resume", "run.sqlite")
    assert (status, "still going" in error) == (2, True)
    assert freezepoint("control", "run.sqlite", "abort", "from", "elsewhere")[0] == 0
    assert "aborted: from elsewhere" in process.communicate()[0]
    assert "no run is going" in freezepoint("control", "run.sqlite", "pause")[2]
    assert "nothing to resume" in freezepoint("resume", "run.sqlite", "--if-interrupted")[1]


def test_one_instrument_cannot_be_held_twice_under_any_station_name(tmp_path):
    station = station_for(BENCHES["zinc"])
    own = {
        role: entry.model_copy(update={"address": f"{tmp_path}/{role}"})
        for role, entry in station.instruments().items()
    }
    first, second = (station.model_copy(update={"name": name, **own}) for name in ("one", "two"))
    with hold_station(first), pytest.raises(InputError, match="in use"), hold_station(second):
        pass
    with hold_station(second):
        pass
