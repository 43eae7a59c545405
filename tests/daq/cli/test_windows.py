"""What Windows does differently, as far as it can be shown anywhere."""

import os
import subprocess
from pathlib import PurePosixPath, PureWindowsPath
from unittest.mock import patch

import pytest

from daq.session.recording import read_only_uri
from drivers.errors import LinkError
from drivers.transports.line import SerialLine
from drivers.transports.serial_port import Locator, as_port_takes
from tests.runs import COMMAND


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"C:\Messung #2\zinc.sqlite"), "file:///C:/Messung%20%232/zinc.sqlite?mode=ro"),
        (PureWindowsPath(r"\\server\lab\zinc.sqlite"), "file:////server/lab/zinc.sqlite?mode=ro"),
        (PurePosixPath("/data/why?.sqlite"), "file:///data/why%3F.sqlite?mode=ro"),
    ],
)
def test_a_session_is_found_on_a_drive_on_a_share_and_under_any_name(path, uri):
    assert read_only_uri(path) == uri


@pytest.mark.slow
def test_a_legacy_console_gets_units_spelt_out(tmp_path):
    command, legacy = [*COMMAND, "run", "water", "--simulate"], os.environ | {"PYTHONIOENCODING": "cp1252"}
    out = subprocess.run(command, cwd=tmp_path, env=legacy, capture_output=True, check=True).stdout.decode(
        "cp1252"
    )
    assert ("µohm" in out, "?" in out) == (True, False)


@pytest.mark.slow
def test_a_pipe_keeps_its_units_whatever_the_code_page(tmp_path):
    legacy = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    command = [*COMMAND, "run", "zinc", "--simulate", "--set=melt_K=10", "--set=soak_h=1", "--set=hold_K=-3"]
    out = subprocess.run(command, cwd=tmp_path, env=legacy, capture_output=True, check=True).stdout.decode()
    for text in (out, next(tmp_path.glob("*.txt")).read_text("utf-8-sig")):
        assert [sign for sign in "°µΩ" if sign not in text] == []


def test_a_port_opens_where_the_ports_cannot_be_listed(monkeypatch):
    def fail():
        raise AttributeError("function 'CM_MapCrToWin32Err' not found")

    monkeypatch.setattr("drivers.transports.serial_port._serial_numbers", fail)
    (locator := Locator("COM3")).remember(locator.locate())
    assert locator.locate() == "COM3"
    with pytest.raises(LinkError, match="the ports cannot be listed, so usb:A1 cannot be found"):
        Locator("usb:A1").locate()


@pytest.mark.parametrize("name", ["COM3", "com12", r"\\.\COM12", "3"])
def test_a_com_port_is_not_resolved_as_a_file(name):
    with patch("os.path.realpath", side_effect=PermissionError("[WinError 31] General failure")):
        assert as_port_takes(name, SerialLine(parity="even")).parity == "even"
