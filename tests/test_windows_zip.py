"""The zip as a user gets it, under Wine, in a folder whose name has a space and an accent."""

import json
import os
import re
import subprocess
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from daq.laboratory.folder import Laboratory
from daq.running import windows
from daq.station.particulars import Particulars
from tests import endings
from tests.daq.web import first_job
from tests.daq.web.clients import Desk, ask, chromium
from tests.mosquitto import Mosquitto, wait_until
from tests.runs import COMMAND, Outcome

TOP = Path(os.environ.get("FREEZEPOINT_UNPACKED", "."))
PYTHON = TOP / "python" / "python.exe"
SHORT = ("--set", "melt_K=10", "--set", "soak_h=1", "--set", "hold_K=-2")
pytestmark = [pytest.mark.zip, pytest.mark.skipif(not PYTHON.exists(), reason="`.ci/windows` runs these")]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (folder := tmp_path / "Mesures d'été").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setenv("WINEPATH", f"Z:{TOP}".replace("/", "\\"))
    yield folder
    subprocess.run(["wineserver", "-k"], check=False)
    subprocess.run(["wineserver", "-w"], check=False)


def begin(*words):
    return subprocess.Popen(
        ["wine", *map(str, words)], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )


def said(process):
    """By its exit, and not its pipe's end: Wine's own servers may keep that open."""
    os.set_blocking(process.stdout.fileno(), False)
    text = b""
    while process.poll() is None:
        text += process.stdout.read() or b""
        time.sleep(0.05)
    text += process.stdout.read() or b""
    return process.returncode, text.decode()


def freezepoint(*words):
    return said(begin("cmd", "/c", "freezepoint.cmd", *words))


@contextmanager
def running(*words):
    """Until it has been ramping for a while. The session is not opened from here: Wine's locks are not Linux's."""
    with begin(PYTHON, "-m", "daq", "run", "zinc", *SHORT, *words) as run:
        next(line for line in run.stdout if b"step 1/" in line)
        yield run
        run.kill()


def test_a_freeze_its_report_and_its_piped_units(folder):
    status, text = freezepoint("run", "zinc", "--simulate", "--out", "été.sqlite", *SHORT)
    assert (status, "µΩ" in text, "°C" in text) == (0, True, True), text
    assert "µΩ" in Path("été.txt").read_text("utf-8")
    assert Path("été.png").read_bytes().startswith(b"\x89PNG")
    assert [freezepoint(*words)[0] for words in (("report", "été.sqlite"), ("replay", "été.sqlite"))] == [
        0,
        0,
    ]
    assert freezepoint("export", "été.sqlite", "--out", "a b.xlsx")[0] == 0
    assert freezepoint("report", "missing.sqlite")[0] == 2
    assert "<h1" in (TOP / "manual" / "alarms.html").read_text("utf-8")
    assert "numpy" in (TOP / "licences" / "CONTENTS.txt").read_text("utf-8")


def test_a_killed_run_is_resumed(folder):
    with running("--simulate", "--speed", "500", "--out", "a.sqlite"):
        pass
    status, text = freezepoint("resume", "a.sqlite", "--gap", "5min")
    assert (status, "Gap at" in text) == (0, True), text
    assert Outcome.of(folder / "a.sqlite").result["status"] == "complete"


def test_a_job_reaches_its_certificate(folder):
    assert freezepoint("job", "run", "water-In", "--simulate", "--lab", "läb")[0] == 0
    status, text = freezepoint("certificate", "--lab", "läb", "--approve", "The approver")
    assert (status, text.count("issued as")) == (0, 2), text
    assert next(folder.glob("läb/certificates/*-0001/*.pdf")).read_bytes().startswith(b"%PDF")


def launch(*words):
    launcher = begin("cmd", "/c", "call", f"Z:{TOP}/Start freezepoint.cmd".replace("/", "\\"), *words)
    return launcher, next(line for line in launcher.stdout if b"#token" in line).split()[-1].decode()


def test_the_manual_leads_from_an_empty_folder_to_a_certificate(folder):
    launcher, control = launch("lab")
    with ExitStack() as stack:
        stack.callback(launcher.kill)
        page = (desk := Desk(folder / "lab", stack, control)).page
        first_job.order(desk)
        desk.open("/edit/cell?name=Zinc_1")
        desk.fill(name="Zinc 2")
        desk.press("Save")
        desk.see("Saved.")
        desk.press("Calibrations")
        desk.fill(practise="water")
        desk.press("Practise a calibration")
        desk.press("Start the job")
        desk.press("Read the certificate of SPRT-A")
        desk.fill(by="The approver")
        page.get_by_label("I have read it").check()
        desk.press("Approve and issue")
        desk.see(re.compile("Certificate .* is issued"))
        assert next(folder.glob("lab/practice/certificates/*-0001/*.pdf")).read_bytes().startswith(b"%PDF")
        desk.press("Calibrations")
        desk.press("Reset the practice laboratory")
        desk.press("Reset it")
        desk.see("is reset")
        assert "<mark>" in ask(control, "/manual/search.html?for=certificate")[1]


def test_the_launcher_opens_the_application_and_its_run_outlives_it(folder):
    launcher, control = launch()
    with chromium() as browser:
        (page := browser.new_page()).set_default_timeout(180_000)
        page.goto(control)
        assert "freezepoint-lab" in page.inner_text("main")
        page.get_by_role("button", name="Run a simulated freeze").click()
        page.get_by_text("running mean").wait_for()
        subprocess.run(["pkill", "-KILL", "-f", f"{re.escape(TOP.name)}.*daq serve"], check=True)
        page.get_by_text("No connection").first.wait_for()
        launcher.kill()
        launcher, control = launch()
        page.goto(control)
        page.get_by_role("link", name=re.compile("Watch|Go to the run")).click()
        page.click("#abort")
        page.click("#abort-now")
        page.get_by_text("run aborted").first.wait_for()
        page.get_by_role("link", name="Results and report").click()
        page.get_by_text("Readings for Excel").wait_for()
    assert "What to do" in ask(control, "/manual/alarms.html")[1]
    launcher.kill()


def test_a_run_goes_through_a_com_port_that_cannot_be_listed(folder):
    serving = [*COMMAND, "simulate", "--write-station", "served.toml", "--speed", "1", "--json"]
    with subprocess.Popen(serving, stdout=subprocess.PIPE) as bench:
        try:
            terminal = json.loads(bench.stdout.readline())["addresses"]["furnace"]
            said(begin("reg", "add", r"HKLM\Software\Wine\Ports", "/v", "COM3", "/d", terminal, "/f"))
            subprocess.run(["wineserver", "-w"], check=True)  # it maps its ports when it starts
            # Without `simulator_port` this is a real bench, on the real clock.
            text = re.sub(r"simulator_port.*", "cycle_s = 1", Path("served.toml").read_text()).replace(
                terminal, "COM3"
            )
            Path("com.toml").write_text(text)
            Path("warm.toml").write_text(
                "cutout_C = 200\nstandby = { to_C = 100 }\n"
                '[[steps]]\ndo = "ramp"\nto_C = 105\nrate_K_per_min = 5\nwait = false\n'
                '[[steps]]\ndo = "soak"\nfor_min = 0.1\n'
            )
            status, text = freezepoint("run", "warm.toml", "--station", "com.toml", "--out", "com.sqlite")
        finally:
            bench.terminate()
    assert status == 0, text
    outcome = Outcome.of(folder / "com.sqlite")
    assert (outcome.all("cutout")[0].data["cutout_C"], len(outcome.all("furnace")) > 3) == (200, True)


@pytest.mark.parametrize(("registered", "standby"), [(False, True), (True, False)])
def test_a_shutdown_ends_a_run_in_good_order_and_it_is_resumed_afterwards(folder, registered, standby):
    Laboratory.create(folder / "lab", Particulars())
    if registered:
        status, text = freezepoint("lab", "autostart", "--lab", "lab")
        assert (status, "will be resumed" in text) == (0, True), text
    with running("--simulate", "--speed", "2000", "--out", "lab/sessions/a.sqlite") as run:
        said(begin("wineboot", "--end-session"))
        run.wait(120)
    outcome = Outcome.of(folder / "lab" / "sessions" / "a.sqlite")
    assert (outcome.result["reason"], bool(outcome.all("setpoint", standby=True))) == (
        windows.SHUT_DOWN,
        standby,
    )
    if registered:
        status, text = freezepoint("lab", "resume", "--lab", "lab")
        assert (status, "a.sqlite: complete" in text) == (0, True), text
        assert freezepoint("lab", "autostart", "--lab", "lab", "--remove")[0] == 0


@pytest.mark.parametrize(("ending", "reason"), [("close", windows.CLOSED), ("log-off", windows.LOGGED_OFF)])
def test_a_closed_console_or_a_log_off_ends_in_standby(folder, ending, reason):
    with running("--simulate", "--speed", "2000", "--out", "a.sqlite") as run:
        assert said(begin(PYTHON, endings.__file__, ending))[0] == 0
        run.wait(120)
    outcome = Outcome.of(folder / "a.sqlite")
    assert (outcome.result["reason"], len(outcome.all("setpoint", standby=True))) == (reason, 1)


def test_a_run_is_copied_over_mqtt(folder):
    with (
        Mosquitto(folder) as broker,
        begin(PYTHON, "-m", "daq", "listen", "--broker", broker.url) as listener,
    ):
        try:
            listener.stdout.readline()
            words = ("--simulate", "--speed", "2000", "--out", "a.sqlite", "--broker", broker.url)
            with running(*words):
                wait_until(lambda: list(folder.glob("copies/*.sqlite")))
                next(line for line in listener.stdout if b"step 2/" in line)
        finally:
            listener.kill()
    original, copy = (
        Outcome.of(path).records for path in (folder / "a.sqlite", *folder.glob("copies/*.sqlite"))
    )
    assert copy[:100] == original[:100]
