import gc
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import serial.tools

# The only reasons to skip under Wine. The zip's tests use a COM port, a broker and a browser from outside it.
WINE_LACKS = ("pseudo-terminal", "the time zone cannot be changed", "mosquitto", "chromium")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Continuous integration installs all that the tests need, so there a skip is a failure."""
    report = yield
    excused = sys.platform == "win32" and any(gap in str(report.longrepr) for gap in WINE_LACKS)
    if (
        report.skipped
        and os.environ.get("FREEZEPOINT_NO_SKIPS")
        and not (excused or hasattr(report, "wasxfail"))
    ):
        report.outcome = "failed"
        report.longrepr = f"skipped, which is not allowed here: {report.longrepr}"
    return report


@pytest.fixture
def freezepoint(tmp_path, monkeypatch, capsys):
    """The command line, in this process and in an empty folder. Gives (status, stdout, stderr)."""
    from daq.cli import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr("sys.argv", ["freezepoint", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def plug_in(monkeypatch):
    """Has pyserial list these adapters. Its own module for that cannot be loaded under Wine."""

    def plug(adapters):
        listing = SimpleNamespace(comports=lambda: adapters)
        monkeypatch.setitem(sys.modules, "serial.tools.list_ports", listing)
        monkeypatch.setattr(serial.tools, "list_ports", listing, raising=False)

    return plug


@pytest.fixture
def shared():
    """Other people's data, which lies beside the checkout and is no part of it."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the shared data folder is not beside this checkout")
    return folder


@pytest.fixture
def slow_beat(monkeypatch):
    """Read every 30 s, not 10: for runs whose point is their length."""
    from daq.running import acquisition

    usual = acquisition.station_for
    monkeypatch.setattr(
        acquisition, "station_for", lambda spec: usual(spec).model_copy(update={"cycle_s": 30.0})
    )


@pytest.fixture
def lockstep(monkeypatch):
    """A served bench and its run share one virtual clock."""
    from tests.lockstep import Lockstep

    return Lockstep(monkeypatch)


def pytest_collection_finish(session):
    # Runs make millions of short-lived records, and the collector need not look at the imports for each batch.
    gc.freeze()
    gc.set_threshold(50_000)
