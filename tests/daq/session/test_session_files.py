import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from daq.session.writer import SessionWriter
from sequences.entries import Launch
from tests import released
from thermometry.errors import InputError


@pytest.fixture
def frozen(tmp_path):
    return released.session("format-1", tmp_path)


def change(path, sql):
    database = sqlite3.connect(path)
    database.executescript(sql)
    database.close()


def overwrite_middle(path):
    raw = path.read_bytes()
    path.write_bytes(raw[:40960] + bytes(8192) + raw[49152:])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:50_000]), "damaged or cut short"),
        (overwrite_middle, "damaged or cut short"),
        (
            lambda path: change(path, "DROP TRIGGER no_delete; DELETE FROM log WHERE seq = 99"),
            "records are missing",
        ),
        (lambda path: path.write_text("time,ratio\n"), "not a freezepoint session"),
        (lambda path: path.write_bytes(b""), "not a freezepoint session"),
        (lambda path: change(path, "PRAGMA application_id = 7"), "not a freezepoint session"),
        (lambda path: change(path, "PRAGMA user_version = 2"), "from a newer freezepoint"),
    ],
)
@pytest.mark.parametrize("command", [["resume"], ["export", "--out", "out.csv"]])
def test_a_file_that_cannot_be_trusted_is_named_and_left_alone(frozen, freezepoint, spoil, words, command):
    spoil(frozen)
    before = frozen.read_bytes()
    status, _, error = freezepoint(*command, frozen)
    assert (status, words in error, error.count("\n")) == (2, True, 1)
    assert (frozen.read_bytes(), list(frozen.parent.iterdir())) == (before, [frozen])


def test_a_file_that_cannot_be_set_up_is_closed_before_it_is_removed(tmp_path, monkeypatch):
    """Windows would refuse to remove it, and that error would hide the real one."""
    opened, unlink = [], Path.unlink

    def fail(writer):
        opened.append(writer._db)
        raise sqlite3.OperationalError("disk I/O error")

    def unlink_unless_open(path):
        with pytest.raises(sqlite3.ProgrammingError, match="closed"):
            opened[0].execute("SELECT 1")
        unlink(path)

    monkeypatch.setattr(SessionWriter, "_prepare", fail)
    monkeypatch.setattr(Path, "unlink", unlink_unless_open)
    with pytest.raises(InputError, match="disk I/O error"):
        SessionWriter.create(tmp_path / "new.sqlite")
    assert list(tmp_path.iterdir()) == []


def test_a_session_that_was_copied_without_its_wal_says_so(tmp_path, freezepoint):
    session = released.session("b3513f8-tin-killed", tmp_path)
    with closing(SessionWriter(session)) as writer:
        writer.write(Launch(version="", epoch_s=0, speed=1))
        writer.flush()
        for folder, suffixes in (("whole", ("", "-wal")), ("part", ("",))):
            (tmp_path / folder).mkdir()
            for suffix in suffixes:
                shutil.copy(f"{session}{suffix}", tmp_path / folder)
    for folder, says_so in (("whole", False), ("part", True), ("part", True), (".", False)):
        notes = json.loads(freezepoint("analyse", tmp_path / folder / session.name, "--json")[1])["notes"]
        assert any("-wal is not beside it" in note for note in notes) == says_so
