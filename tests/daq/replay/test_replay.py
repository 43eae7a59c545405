import functools
import json
import math
import operator
import socket
import sqlite3
import sys
from contextlib import suppress

import pytest

from daq.replay.sessions.exact import replay_exactly
from daq.running.acquisition import resume
from daq.running.commands import parse_command
from daq.running.host import Mailbox
from daq.running.simulated.in_process import Killed
from daq.session.recording import Recording
from sequences.equipment import Thermometer
from tests.runs import Outcome, meddle, simulate, small_bench
from thermometry.detection.scales import Scales


def replayed(path):
    with Recording(path) as recording:
        return replay_exactly(recording)[0]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("plain"))


def altered(run, folder, record, **changes):
    copy = folder / "altered.sqlite"
    copy.write_bytes(run.path.read_bytes())
    database = sqlite3.connect(copy, isolation_level=None)
    database.execute("DROP TRIGGER no_update")
    database.execute("UPDATE log SET data = ? WHERE seq = ?", (json.dumps(record.data | changes), record.seq))
    database.close()
    return copy


def test_a_run_replays_identically_without_a_socket_and_is_not_changed(plain, freezepoint, monkeypatch):
    monkeypatch.setattr(socket, "create_connection", None)
    monkeypatch.setattr("daq.station.wiring.transport_for", None)
    before = plain.path.read_bytes()
    status, out, _ = freezepoint("replay", plain.path, "--json")
    result = json.loads(out)
    assert (status, result["identical"], result["cut_off"]) == (0, True, False)
    assert (result["plateau_h"], plain.path.read_bytes()) == (plain.result["plateau_h"], before)


@pytest.mark.parametrize(
    "faults",
    [
        [
            "bridge-late@melt,value=23",
            "furnace-garble@cool",
            "bridge-stuck@soak",
            "clock-step@soak",
            "sleep@plateau",
        ],
        [
            "bridge-silent@soak+5min",
            "furnace-power-cycle@soak+9min",
            "disk-full@melt",
            "bridge-garble@nucleate",
        ],
        ["bridge-silent@soak", "furnace-unplugged@soak+2min", "heater-stuck@soak+1min"],
    ],
)
@pytest.mark.slow
def test_a_run_with_faults_replays_identically(tmp_path, faults):
    run = simulate(tmp_path, faults=faults)
    assert (len(set(run.causes)) > 1, replayed(run.path)["difference"]) == (True, None)


@pytest.mark.slow
def test_a_run_with_pauses_kills_and_resumes_replays_identically_and_so_does_each_cut(tmp_path, monkeypatch):
    desk, orders = Mailbox(), {3000: "pause", 3300: "note tea", 3600: "continue"}

    def give(bench, progress, now_s):
        if orders and now_s > min(orders):
            desk.post(parse_command(orders.pop(min(orders))))

    meddle(monkeypatch, give)
    path, faults = tmp_path / "run-0.sqlite", ["bridge-silent@soak", "kill@soak+62s", "kill@induce+20s"]
    with suppress(Killed):
        simulate(tmp_path, faults=faults, desk=desk)
    for _ in range(2):
        result = replayed(path)
        assert (result["difference"], result["cut_off"]) == (None, True)
        with suppress(Killed):
            resume(path, gap_s=200)
    result = replayed(path)
    assert (result["difference"], result["cut_off"], result["status"]) == (None, False, "complete")
    assert len(Outcome.of(path).all("operator")) == 4


def test_a_run_with_an_output_replays_identically(tmp_path):
    run = simulate(
        tmp_path, "tin", small_bench("tin-unattended", mass_share=0.5), {"soak_h": 0.2, "hold_K": -3}
    )
    assert (len(run.all("output")), replayed(run.path)["identical"]) == (2, True)


def test_one_altered_reply_is_caught_with_its_time_step_and_exchanges(plain, tmp_path, freezepoint):
    wire = next(r for r in plain.all("wire", link="bridge") if r.seq > plain.step("soak").seq + 100)
    reply = wire.data["received"]
    copy = altered(plain, tmp_path, wire, received=f"{reply[:9]}{(int(reply[9]) + 1) % 10}{reply[10:]}")
    difference = replayed(copy)["difference"]
    assert (difference["t_s"], difference["step"], len(difference["exchanges"])) == (wire.t_s, "soak", 8)
    status, out, _ = freezepoint("replay", copy)
    assert (status, "NOT IDENTICAL" in out) == (1, True)


def test_an_altered_stored_reading_or_result_is_caught(plain, tmp_path):
    reading, result = plain.all("reading")[500], plain.all("self_heating")[0]
    for record, changes in (
        (reading, {"t90_C": reading.data["t90_C"] + 1e-6}),
        (result, {"r0_ohm": 65.03925}),
    ):
        assert replayed(altered(plain, tmp_path, record, **changes))["difference"]["seq"] == record.seq


def test_a_python_that_adds_more_exactly_replays_identically(plain, monkeypatch):
    """From 3.12 on, `sum` carries its rounding errors along. This is the sum of whichever Python is not running."""

    def other_sum(terms, start=0):
        terms = [start, *terms]
        if sys.version_info < (3, 12) and all(type(term) is float for term in terms[1:]) and terms[1:]:
            return math.fsum(terms)
        return functools.reduce(operator.add, terms)

    assert other_sum([0.1] * 10) != sum([0.1] * 10)
    for name, module in list(sys.modules.items()):
        if name.startswith(("thermometry.", "sequences.")):
            monkeypatch.setattr(module, "sum", other_sum, raising=False)
    assert replayed(plain.path)["identical"]


def test_a_changed_scale_of_the_estimator_is_caught(plain, monkeypatch):
    monkeypatch.setattr(Thermometer, "scales", Scales(band_K=0.15))
    difference = replayed(plain.path)["difference"]
    assert (difference["step"], difference["recorded"]["kind"]) in {("melt", "phase"), ("melt", "learned")}
