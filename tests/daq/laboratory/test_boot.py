"""Resuming on boot: which runs, how it is registered, and what a shutdown leaves for it."""

import os
import platform
import shlex
import shutil
import subprocess
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest

from daq.laboratory.boot import registering, resuming
from daq.laboratory.folder import Laboratory
from daq.replay.sessions.exact import replay_exactly
from daq.running import signals, windows
from daq.running.acquisition import resume
from daq.running.simulated.in_process import Killed
from daq.session.locks import hold_session
from daq.session.recording import Recording
from daq.station.particulars import Particulars
from tests.runs import Outcome, meddle, simulate

AT_BOOT = (
    "That computer resumes this laboratory's runs when Windows starts, and when you log on.\n"  # as released
)


@pytest.fixture
def lab(tmp_path):
    return Laboratory.create(tmp_path / "lab", Particulars())


@pytest.fixture
def system(monkeypatch, tmp_path):
    """Stands in for the scheduler's commands. It refuses those that hold a word of `refuses`."""

    class System:
        def __init__(self):
            self.commands, self.tasks, self.refuses = [], [], set()

        def __call__(self, command):
            self.commands.append(command)
            task = Path(command[-1]).read_text("utf-16") if "/xml" in command else ""
            if any(word in task or word in command for word in self.refuses):
                return f"{command[0]}: Access is denied."
            self.tasks += [task] * bool(task)
            return None

    monkeypatch.setattr(registering, "_refusal", fake := System())
    monkeypatch.setattr(registering, "_SYSTEM_UNITS", tmp_path / "system")
    monkeypatch.setattr("getpass.getuser", lambda: "metrologist")
    monkeypatch.setattr("platform.system", lambda: "Linux")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    monkeypatch.delenv("SUDO_USER", raising=False)
    return fake


def killed(lab, **keys):
    with pytest.raises(Killed):
        simulate(lab.place("sessions"), faults=["kill@soak+5min"], **keys)
    return max(lab.folder.glob("sessions/*.sqlite"))


def ended_by(reason, lab, monkeypatch):
    def end(bench, progress, now_s):
        if progress.step and progress.step.name == "soak" and not progress.end:
            signals.end_now(reason, 0.0)

    with monkeypatch.context() as patch:
        meddle(patch, end)
        return simulate(lab.place("sessions"))


@pytest.mark.parametrize(
    ("reason", "computer", "standby", "comes_back"),
    [
        (windows.CLOSED, platform.node(), True, False),
        (windows.LOGGED_OFF, platform.node(), True, True),
        (windows.ASKED_TO_CLOSE, platform.node(), True, True),
        (windows.SHUT_DOWN, None, True, True),
        (windows.SHUT_DOWN, "another computer", True, True),
        (windows.SHUT_DOWN, platform.node(), False, True),
    ],
    ids=["closed", "logged off", "by an installer", "not registered", "registered elsewhere", "registered"],
)
def test_only_a_run_that_will_be_back_keeps_its_set_point(
    lab, monkeypatch, reason, computer, standby, comes_back
):
    if computer:
        (lab.folder / signals.AUTOSTART).write_text(f"{computer}\n{AT_BOOT}", "utf-8")
    run = ended_by(reason, lab, monkeypatch)
    truth = run.result["truth"]
    assert (run.result["reason"], truth["current_mA"], truth["bridge_online"]) == (reason, 1, False)
    assert (truth["setpoint_C"] == 400) if standby else (truth["setpoint_C"] > 420)
    assert resuming.cut_off(lab, 3600)[0] == [run.path] * comes_back


def test_a_restart_for_updates_costs_no_melt_and_replays(lab, monkeypatch):
    (lab.folder / signals.AUTOSTART).write_text(f"{platform.node()}\n{AT_BOOT}", "utf-8")
    run = Outcome.of(resume(ended_by(windows.SHUT_DOWN, lab, monkeypatch).path, gap_s=1200))
    assert (run.result["status"], len(run.all("step", name="melt"))) == ("complete", 1)
    with Recording(run.path) as recording:
        assert replay_exactly(recording)[0]["identical"]


def test_a_run_is_left_if_it_is_going_old_or_not_its_benchs_last(lab):
    first = killed(lab)
    with hold_session(first):
        assert resuming.cut_off(lab, 3600) == ([], [])
    for file in first.parent.iterdir():
        os.utime(file, (time.time() - 30 * 3600,) * 2)
    assert resuming.cut_off(lab, 24 * 3600) == ([], [f"{first.name} is left alone: it stopped 30 h ago"])
    assert resuming.cut_off(lab, 48 * 3600) == ([first], [])
    simulate(lab.place("sessions"))
    assert resuming.cut_off(lab, 48 * 3600) == (
        [],
        [f"{first.name} is left alone: its bench has been used since"],
    )


@pytest.mark.slow
def test_lab_resume_sees_a_killed_run_through_beside_a_damaged_file(lab, freezepoint):
    session = killed(lab)
    session.with_name("broken.sqlite").write_text("time,ratio")
    status, out, _ = freezepoint("lab", "resume", "--lab", "lab")
    assert (status, "broken.sqlite" in out, Outcome.of(session).result["status"]) == (0, True, "complete")
    assert freezepoint("lab", "resume", "--lab", "lab")[1].endswith("There is nothing to resume.\n")


def test_a_windows_task_runs_for_ever_and_falls_back_to_log_on(lab, system, freezepoint, monkeypatch):
    monkeypatch.setattr("platform.system", lambda: "Windows")
    assert "when Windows starts" in freezepoint("lab", "autostart", "--lab", "lab")[1]
    assert signals.resumes_on_boot(lab.folder / "sessions" / "any.sqlite")
    system.refuses = {"BootTrigger"}
    assert "as an administrator" in freezepoint("lab", "autostart", "--lab", "lab")[1]
    tasks = [ElementTree.fromstring(each.encode("utf-16")) for each in system.tasks]
    assert [len(task.find("{*}Triggers")) for task in tasks] == [2, 1]
    assert {task.findtext(".//{*}ExecutionTimeLimit") for task in tasks} == {"PT0S"}
    assert not signals.resumes_on_boot(lab.folder / "sessions" / "any.sqlite")
    assert freezepoint("lab", "autostart", "--lab", "lab", "--remove")[0] == 0
    assert (system.commands[-1][:2], system.commands[-1][-1]) == (
        ["schtasks", "/delete"],
        system.commands[0][4],
    )
    assert not signals.resumes_on_boot(lab.folder / "sessions" / "any.sqlite")


def test_a_folders_name_stays_one_word_in_a_task_and_in_a_service(tmp_path):
    folder = tmp_path / "R&D <é> 100% $HOME"
    task = ElementTree.fromstring(registering.task_ways(folder, Path("py"), "a&b")[0].text.encode("utf-16"))
    assert task.findtext(".//{*}Arguments").endswith(f'lab resume --lab "{folder}"')
    line = (
        registering.service_ways(folder, Path("py"), "me")[0].text.partition("ExecStart=")[2].splitlines()[0]
    )
    assert shlex.split(line)[-1] == str(tmp_path / "R&D <é> 100%% $$HOME")


@pytest.mark.parametrize(("sudo", "target"), [(True, "multi-user"), (False, "default")])
def test_a_service_is_written_enabled_and_removed(
    lab, system, freezepoint, monkeypatch, tmp_path, sudo, target
):
    if sudo:
        monkeypatch.setenv("SUDO_USER", "owner")
    assert "ExecStart" in freezepoint("lab", "autostart", "--lab", "lab", "--dry-run")[1]
    assert (system.commands, list(tmp_path.rglob("*.service"))) == ([], [])
    assert "when the computer starts" in freezepoint("lab", "autostart", "--lab", "lab")[1]
    (unit,) = tmp_path.rglob("*.service")
    text = unit.read_text("utf-8")
    assert ("User=owner" in text, f"WantedBy={target}.target" in text) == (sudo, True)
    assert (system.commands[0][-2:], len(system.commands)) == (["enable", unit.name], 1 if sudo else 2)
    if shutil.which("systemd-analyze"):
        checked = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
        assert (checked.returncode, unit.name in checked.stderr) == (0, False), checked.stderr
    assert (freezepoint("lab", "autostart", "--lab", "lab", "--remove")[0], unit.exists()) == (0, False)


def test_a_laboratory_on_a_share_is_not_promised_a_boot():
    (way,) = registering.task_ways(Path("\\\\server\\share\\lab"), Path("py"), "me")
    assert ("BootTrigger" in way.text, any(each in way.when for each in signals.AT_BOOT)) == (False, False)


def test_a_service_keeps_the_alerts_addresses_from_other_users(
    lab, system, freezepoint, monkeypatch, tmp_path
):
    monkeypatch.setenv("FREEZEPOINT_ALERT_URLS", 'json://me:hunter2$"x@127.0.0.1 ntfy://127.0.0.1/b')
    said = [
        freezepoint("lab", "autostart", "--lab", "lab", *more)[1] for more in (["--dry-run", "--json"], [])
    ]
    (unit,), (kept,) = tmp_path.rglob("*.service"), tmp_path.rglob("*.env")
    assert "hunter2" not in str([said, unit.read_text("utf-8"), system.commands])
    assert f"EnvironmentFile=-{kept}\n" in unit.read_text("utf-8")
    assert (
        kept.read_text("utf-8")
        == 'FREEZEPOINT_ALERT_URLS="json://me:hunter2\\$\\"x@127.0.0.1 ntfy://127.0.0.1/b"\n'
    )
    assert os.name == "nt" or kept.stat().st_mode & 0o777 == 0o600
    assert (freezepoint("lab", "autostart", "--lab", "lab", "--remove")[0], kept.exists()) == (0, False)


def test_a_refused_registration_leaves_nothing_to_count_on(lab, system, freezepoint, tmp_path):
    system.refuses = {"enable"}
    status, _, error = freezepoint("lab", "autostart", "--lab", "lab")
    assert (status, "Access is denied" in error) == (2, True)
    assert list(tmp_path.rglob("*.service")) == list(tmp_path.rglob(signals.AUTOSTART)) == []
