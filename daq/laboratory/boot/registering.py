"""Having the system run `lab resume` when it starts: a task on Windows, a service under systemd."""

import getpass
import hashlib
import os
import platform
import re
import stat
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

from daq.laboratory.folder import Laboratory, write_whole
from daq.paths import command_line
from daq.running.signals import AT_BOOT, AUTOSTART
from thermometry.errors import InputError

_SYSTEM_UNITS = Path("/etc/systemd/system")


class Way(NamedTuple):
    """One way to register. A later one asks for less, and gives less."""

    when: str
    file: Path
    text: str
    encoding: str
    commands: list[list[str]]
    undoing: list[str]
    secrets: str = ""  # for the file beside it, which its owner alone can read

    @property
    def secrets_file(self) -> Path:
        return self.file.with_suffix(".env")


def _name(folder: Path) -> str:
    return f"freezepoint-{hashlib.sha256(os.fsencode(folder)).hexdigest()[:8]}"


def _arguments(folder: Path) -> list[str]:
    return ["-P", "-m", "daq", "lab", "resume", "--lab", str(folder)]


def _is_out_of_reach_at_boot(folder: Path) -> bool:
    """A task that runs with no password reaches no share, and no encrypted file."""
    if str(folder).startswith("\\\\"):  # resolving a path has turned any mapped drive into its share
        return True
    parts = (each for each in (folder, *folder.glob("*")) if each.is_dir())
    return any(
        getattr(each.stat(), "st_file_attributes", 0) & stat.FILE_ATTRIBUTE_ENCRYPTED for each in parts
    )


def task_ways(folder: Path, python: Path, user: str) -> list[Way]:
    """No time limit, as Windows would end the task after three days; and the usual priority, not a task's low one."""
    quiet = python.with_name("pythonw.exe")
    log_on = f"<LogonTrigger><UserId>{escape(user)}</UserId></LogonTrigger>"
    kinds: Sequence[tuple[str, str, str]] = (
        (f"{AT_BOOT[0]}, and when you log on", f"<BootTrigger/>{log_on}", "S4U"),
        (
            "when you log on. To resume before anyone does, give this command as an administrator",
            log_on,
            "InteractiveToken",
        ),
    )
    if _is_out_of_reach_at_boot(folder) or _is_out_of_reach_at_boot(python.parent):
        kinds = [
            ("when you log on, as a share or an encrypted folder cannot be read before that", *kinds[1][1:])
        ]
    file, name = folder / ".task.xml", _name(folder)
    return [
        Way(
            when,
            file,
            f"""<?xml version="1.0" encoding="UTF-16"?>
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <Triggers>{triggers}</Triggers>
  <Principals><Principal id="Author">
    <UserId>{escape(user)}</UserId><LogonType>{logon}</LogonType>
  </Principal></Principals>
  <Settings>
    <MultipleInstancesPolicy>Parallel</MultipleInstancesPolicy>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <ExecutionTimeLimit>PT0S</ExecutionTimeLimit>
    <Priority>5</Priority>
  </Settings>
  <Actions Context="Author"><Exec>
    <Command>"{escape(str(quiet if quiet.exists() else python))}"</Command>
    <Arguments>{escape(subprocess.list2cmdline(_arguments(folder)))}</Arguments>
  </Exec></Actions>
</Task>
""",
            "utf-16",
            [["schtasks", "/create", "/f", "/tn", name, "/xml", str(file)]],
            ["schtasks", "/delete", "/f", "/tn", name],
        )
        for when, triggers, logon in kinds
    ]


def _quoted(word: str) -> str:
    for sign, spelt in (("\\", "\\\\"), ('"', '\\"'), ("%", "%%"), ("$", "$$"), ("\n", "\\n")):
        word = word.replace(sign, spelt)
    return f'"{word}"'


def _environment() -> str:
    """As systemd reads it. A service would otherwise start without the alerts' addresses and the broker's password."""
    own = (
        each
        for each in sorted(os.environ.items())
        if re.fullmatch(r"FREEZEPOINT_(ALERT_URLS|MQTT_[A-Z_]+)", each[0])
    )
    escaped = ((name, re.sub(r'["\\$`]', r"\\\g<0>", value)) for name, value in own)
    return "".join(f'{name}="{value}"\n' for name, value in escaped)


def service_ways(folder: Path, python: Path, user: str) -> list[Way]:
    """Under sudo, a service of the system that runs as the user; otherwise one of the user's own."""
    system, unit = user == "root" or "SUDO_USER" in os.environ, f"{_name(folder)}.service"
    own = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config") / "systemd" / "user"
    lines = [
        "[Unit]",
        "Description=Resume the interrupted runs of a freezepoint laboratory",
        "After=network.target",
        "",
    ]
    lines.append("[Service]")
    if system:
        lines.append(f"User={os.environ.get('SUDO_USER', user)}")
    file = (_SYSTEM_UNITS if system else own) / unit
    lines += [
        f"EnvironmentFile=-{str(file.with_suffix('.env')).replace('%', '%%')}",
        f"ExecStart={' '.join(map(_quoted, [str(python), *_arguments(folder)]))}",
        "TimeoutStopSec=180",
        "",
    ]
    lines += ["[Install]", f"WantedBy={'multi-user' if system else 'default'}.target", ""]
    control = ["systemctl"] if system else ["systemctl", "--user"]
    way = Way(
        AT_BOOT[1],
        file,
        "\n".join(lines),
        "utf-8",
        [[*control, "enable", unit]],
        [*control, "disable", unit],
        _environment(),
    )
    if system:
        return [way]
    lingering = way._replace(commands=[*way.commands, ["loginctl", "enable-linger", user]])
    return [
        lingering,
        way._replace(when="when you log in. To resume before anyone does, give this command with sudo"),
    ]


def ways_here(laboratory: Laboratory) -> list[Way]:
    folder, python, user = laboratory.folder.resolve(), Path(sys.executable), getpass.getuser()
    if platform.system() == "Windows":
        return task_ways(folder, python, "\\".join(filter(None, [os.environ.get("USERDOMAIN"), user])))
    if platform.system() != "Linux":
        raise InputError(
            f"only Windows and systemd are known here; "
            f"have your system run: {command_line('lab', 'resume', '--lab', folder)}"
        )
    return service_ways(folder, python, user)


def _refusal(command: list[str]) -> str | None:
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        return f"{command[0]}: {error.strerror}"
    return f"{command[0]}: {' '.join((done.stderr or done.stdout).split())}" if done.returncode else None


def register(laboratory: Laboratory) -> Way:
    """Again, it replaces the earlier one: so a newer version takes over."""
    for way in ways_here(laboratory):
        way.file.parent.mkdir(parents=True, exist_ok=True)
        write_whole(way.file, way.text.encode(way.encoding))
        if way.secrets:  # with none, as under sudo, those of an earlier registration are kept
            write_whole(way.secrets_file, way.secrets.encode(), 0o600)
        refusal = next(filter(None, map(_refusal, way.commands)), None)
        if refusal or way.file.suffix == ".xml":  # the scheduler keeps a copy
            way.file.unlink()
        if refusal and way.secrets:
            way.secrets_file.unlink()
        if not refusal:
            text = f"{platform.node()}\nThat computer resumes this laboratory's runs {way.when}.\n"
            write_whole(laboratory.folder / AUTOSTART, text.encode())
            return way
    raise InputError(f"resuming on boot could not be registered: {refusal}")


def unregister(laboratory: Laboratory) -> None:
    way, marker = ways_here(laboratory)[0], laboratory.folder / AUTOSTART
    was_registered, refusal = marker.exists(), _refusal(way.undoing)
    marker.unlink(missing_ok=True)  # first of all, no run may count on coming back
    way.file.unlink(missing_ok=True)
    way.secrets_file.unlink(missing_ok=True)
    if refusal and was_registered:
        raise InputError(f"resuming on boot could not be removed: {refusal}")
