"""What Wine cannot show, with stand-ins for Windows. Flags and numbers are from Microsoft's pages."""

import re
import shlex
from pathlib import Path
from unittest.mock import Mock

import pytest

from daq import paths
from daq.laboratory.folder import file_name, write_whole
from daq.running import windows
from daq.running.awake import power_requests
from thermometry.errors import InputError


@pytest.mark.parametrize(
    ("flags", "ending", "may_end"),
    [
        (0, windows.SHUT_DOWN, True),
        (0x4000_0000, windows.SHUT_DOWN, True),
        (0x8000_0000, windows.LOGGED_OFF, True),
        (0x1, windows.ASKED_TO_CLOSE, False),
        (0x4000_0001, windows.ASKED_TO_CLOSE, True),
    ],
)
def test_an_installers_request_is_no_shutdown(flags, ending, may_end):
    assert (windows.ending_of(flags), windows.may_end(flags)) == (ending, may_end)


@pytest.mark.parametrize(("is_modern", "kinds"), [(True, [1, 3, 0]), (False, [1, 3])])
def test_the_system_and_the_program_are_kept_running_and_then_let_go(is_modern, kinds):
    kernel32 = Mock(**{"PowerCreateRequest.return_value": 7})
    with power_requests(kernel32, is_modern) as is_granted:
        assert (is_granted, [each.args[1] for each in kernel32.PowerSetRequest.mock_calls]) == (True, kinds)
        assert not kernel32.PowerClearRequest.called
    assert [each.args[1] for each in kernel32.PowerClearRequest.mock_calls] == kinds
    kernel32.PowerSetRequest.side_effect = lambda _, kind: kind != 3
    with power_requests(kernel32, is_modern) as is_granted:
        assert not is_granted


def test_a_rename_outlasts_a_virus_scanner_but_not_a_lock(tmp_path, monkeypatch):
    replace, refusals = Path.replace, [PermissionError(13, "Access is denied")] * 4
    monkeypatch.setattr(paths, "RENAME_PAUSE_S", 0)
    monkeypatch.setattr(
        Path,
        "replace",
        lambda old, new: Mock(side_effect=refusals.pop())() if refusals else replace(old, new),
    )
    write_whole(path := tmp_path / "job.toml", b"first")
    refusals += [PermissionError(13, "Access is denied")] * 100
    with pytest.raises(InputError, match="cannot be written"):
        write_whole(path, b"second")
    assert ([*tmp_path.iterdir()], path.read_bytes()) == ([path], b"first")


def test_every_rename_in_the_program_is_one_that_is_tried_again():
    sources = {each: each.read_text("utf-8") for each in Path(paths.__file__).parent.rglob("*.py")}
    renaming = r"\.rename\(|os\.replace\(|shutil\.move\(|\.replace\(\w+\)"
    assert [each.name for each, text in sources.items() if re.search(renaming, text)] == ["paths.py"]


@pytest.mark.parametrize(
    "words",
    [
        ("init", "CON"),
        ("init", "aux.toml"),
        ("run", "zinc", "--simulate", "--out", "nul.sqlite"),
        ("lab", "init", "--lab", "prn/lab"),
        ("lab", "plan", "--calendar", "COM1.ics"),
        (
            "job",
            "new",
            "lpt1",
            "--lab",
            "lab",
            "--range",
            "water",
            "--thermometer",
            "A",
            "--customer",
            "c",
            "--address",
            "a",
        ),
    ],
)
def test_a_devices_name_is_refused(freezepoint, words):
    freezepoint("lab", "init", "--lab", "lab")
    status, _, error = freezepoint(*words)
    assert (status, "for a device" in error, [each.name for each in Path().iterdir()]) == (2, True, ["lab"])


def test_a_name_of_the_users_is_made_safe_and_a_near_one_is_kept():
    assert [*map(file_name, ("con", "NUL.a.b", "COM¹", "console", "COM10"))] == [
        "_con",
        "_NUL.a.b",
        "_COM¹",
        "console",
        "COM10",
    ]


def test_a_command_is_quoted_for_its_terminal():
    words = "job", "accept", "R&D (2)", "it's $5", 'a "b"', "C:\\my lab\\", "Ω-1"
    assert shlex.split(paths.command_line(*words, on_windows=False))[1:] == [*words]
    on_windows = 'freezepoint job accept "R&D (2)" "it\'s $5" "a ""b""" "C:\\my lab\\\\" Ω-1'
    assert paths.command_line(*words, on_windows=True) == on_windows


def pasted(text, start):
    return shlex.split(re.search(rf"freezepoint ({start}[^`\n]*)", text)[1])


def test_printed_commands_can_be_pasted(freezepoint):
    error = freezepoint("lab", "check", "--lab", "my (new) lab")[2]
    assert freezepoint(*pasted(error, "lab init"))[0] == 0
    assert pasted(freezepoint("init", "R&D bench.toml")[1], "check") == [
        "check",
        "--station",
        "R&D bench.toml",
    ]
    error = freezepoint("run", "water", "--simulate", "--fault", "kill@1min", "--out", "a b.sqlite")[2]
    assert pasted(error, "resume") == ["resume", "a b.sqlite"]
    out = freezepoint("lab", "plan", "--simulate", "--lab", "a week", "--job", "order-3")[1]
    assert pasted(out, "lab run") == ["lab", "run", "--job", "order-3", "--lab", "a week"]
    out = freezepoint("job", "status", "order-3", "--lab", "a week")[1]
    assert pasted(out, "job run") == ["job", "run", "order-3", "--lab", "a week"]
