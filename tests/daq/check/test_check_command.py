"""`check` and `init` as a user meets them, and the computer's own tests."""

import json
import socket
from datetime import date
from io import StringIO
from pathlib import Path
from types import SimpleNamespace

import pytest

from daq.check import computer
from daq.check.findings import Findings
from daq.running.simulated.on_ports import serving
from daq.session.locks import hold_station
from daq.station.file import load_station
from simulators.bench import Bench
from simulators.virtual_time import VirtualClock
from tests.runs import small_bench


@pytest.fixture
def absent(freezepoint, tmp_path):
    """A station whose instruments cannot be opened."""
    freezepoint("init")
    path = Path("station.toml")
    text = path.read_text("utf-8").replace("COM3", f"usb:{tmp_path.name}")
    library = (tmp_path / "no-visa").as_posix()
    path.write_text(
        text.replace('"GPIB0::4::INSTR"', f"'GPIB9::9::INSTR'\nvisa_library = '{library}'"), "utf-8"
    )
    return path


def test_a_bench_is_proved_through_real_ports(freezepoint, tmp_path, lockstep):
    bench = Bench(small_bench(), seed=1)
    with serving(bench, tmp_path / "station.toml"):
        status, out, progress = freezepoint("check", "--station", "station.toml", "--json")
    result = json.loads(out)
    assert (status, result["usable"], bench.truth()["bridge_online"]) == (0, True, False), progress
    assert "> 'CHK1\\r\\n'" in Path(result["transcript"]).read_text("utf-8")


def test_every_failure_is_reported_and_no_secret_is_kept(freezepoint, absent):
    Path("check.txt").write_text("mine")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        place = f"lab:hunter2@127.0.0.1:{unused.getsockname()[1]}"
        absent.write_text(absent.read_text("utf-8") + f'[alerts]\nurls = ["json://{place}"]\n', "utf-8")
        status, out, _ = freezepoint(
            "check", "--station", absent, "--broker", f"mqtt://{place}", "--test-alert"
        )
    for words in ("fail  furnace, link", "No VISA library", "warn  broker", "fail  alerts, URL 1"):
        assert words in out
    assert (status, Path("check.txt").read_text()) == (1, "mine")
    assert "hunter2" not in out + Path("check-2.txt").read_text("utf-8")


def test_a_station_in_use_is_not_touched(freezepoint, absent):
    with hold_station(load_station(absent)):
        status, out, _ = freezepoint("check", "--station", absent)
    assert (status, "in use by another" in out, "link" in out) == (1, True, False)


def test_bad_input_leaves_no_transcript(freezepoint, absent, monkeypatch):
    monkeypatch.delenv("FREEZEPOINT_ALERT_URLS", raising=False)
    for more in (["--test-alert"], ["--broker", "nonsense"], ["--transcript", absent]):
        assert freezepoint("check", "--station", absent, *more)[0] == 2
    assert list(Path().iterdir()) == [absent]


@pytest.mark.parametrize(
    ("utc_s", "slip_s", "calibrated", "verdict"),
    [
        (0, 0, None, "fail"),
        (1.8e9, 3, None, "warn"),
        (1.8e9, 0, date(2030, 1, 1), "warn"),
        (1.8e9, 0, None, "pass"),
    ],
)
def test_the_calendar_clock_is_judged(utc_s, slip_s, calibrated, verdict):
    log = Findings(VirtualClock(0.0, utc_s), StringIO(), print)
    computer.check_clock(log, slip_s, calibrated)
    assert [each.verdict for each in log.found] == [verdict]


def test_a_full_or_unwritable_disk_fails(tmp_path, monkeypatch):
    log = Findings(VirtualClock(), StringIO(), print)
    computer.check_disk(log, tmp_path / "absent")
    monkeypatch.setattr(computer, "free_bytes", lambda path: 1e6)
    computer.check_disk(log, tmp_path)
    assert [each.verdict for each in log.found] == ["fail", "fail"]


def test_init_lists_ports_as_comments_and_stays_off_the_network(freezepoint, monkeypatch, plug_in):
    port = SimpleNamespace(device="COM9", description="Öfen\nname = 1\x1b", serial_number="A5", hwid="")
    sockets = []
    plug_in([port])
    monkeypatch.setattr(socket.socket, "__init__", lambda *given, **_: sockets.append(given))
    status, out, error = freezepoint("init", "--json")
    assert (status, error, sockets, json.loads(out)["ports"]["serial"][0]["usb"]) == (0, "", [], "usb:A5")
    assert "could not be listed" not in out
    assert "#   COM9  Öfen name = 1   (or usb:A5)\n" in Path("station.toml").read_text("utf-8")
    assert load_station("station.toml").name == "my-bench"
