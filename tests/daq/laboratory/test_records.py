"""What an assessor asks of the records: chained lines, approvers, withdrawals, backups, and nothing lost."""

import json
import shutil
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from daq.laboratory import chain, folder
from daq.laboratory.certificates import issuing
from daq.laboratory.folder import Laboratory
from daq.laboratory.jobs.thermometers.ordering import new_job
from daq.laboratory.validation import on_paper
from daq.laboratory.work import run_job
from daq.session import writer
from daq.session.locks import hold_session
from daq.session.recording import Recording, sha256_of
from sequences.entries import Warned
from tests import released
from tests.daq.laboratory.editing import change
from thermometry.errors import InputError

HEAD = "the head of the laboratory"
BY = ("--by", HEAD, "--reason", "It had to be.")
LEDGER, ROLL = Path("lab/jobs/example.ledger"), Path("lab/certificates/issued.txt")


@pytest.fixture(autouse=True)
def quick_pdf(monkeypatch):
    monkeypatch.setattr(
        "daq.laboratory.certificates.pdf.as_pdf", lambda content, *_: content["number"].encode()
    )


@pytest.fixture
def issue(ask):
    def numbers(*words):
        found = ask("certificate", "example", "--approve", HEAD, *words)
        return found if isinstance(found, str) else [each["number"] for each in found["certificates"]]

    return numbers


def problems(ask):
    return " ".join(ask("lab", "check")["problems"])


def states(ask):
    return {each["number"]: each for each in ask("lab", "check")["certificate_states"]}


TAMPERINGS = {
    "an edit": lambda lines: [lines[0], lines[1].replace(b'"utc": "2', b'"utc": "1'), *lines[2:]],
    "an edit of the last": lambda lines: [*lines[:-1], lines[-1].replace(b'"utc": "2', b'"utc": "1')],
    "a removal of the first": lambda lines: lines[1:],
    "a removal": lambda lines: [lines[0], *lines[2:]],
    "a removal of the last": lambda lines: lines[:-1],
    "a removal of all": lambda lines: [],
    "a swap": lambda lines: [lines[1], lines[0], *lines[2:]],
    "a line twice": lambda lines: [*lines, lines[-1]],
    "a line with no checksum": lambda lines: [*lines, lines[-1].partition(b', "chain"')[0] + b"}\n"],
    "no checksums at all": lambda lines: [line.partition(b', "chain"')[0] + b"}\n" for line in lines],
    "a line made to look torn": lambda lines: [*lines[:-1], lines[-1].rstrip() + b" (cut short)\n"],
}


@pytest.mark.parametrize("path", [LEDGER, ROLL], ids=["ledger", "roll"])
@pytest.mark.parametrize("tampering", TAMPERINGS)
def test_a_changed_line_is_found_and_stops_approval_until_it_is_accepted(paper, ask, issue, path, tampering):
    for words in ([], ["--reissue", "one"], ["--reissue", "two"]):
        issue(*words)
    assert problems(ask) == ""
    path.write_bytes(b"".join(TAMPERINGS[tampering](path.read_bytes().splitlines(keepends=True))))
    assert path.name in problems(ask)
    assert "accept-break" in issue("--reissue", "three")
    assert path.name in problems(ask)
    ask("lab", "accept-break", *BY)
    result = ask("lab", "check")
    assert (result["problems"], [path.name in text for text in result["accepted_breaks"]]) == ([], [True])


@pytest.mark.parametrize(
    "pattern", ["jobs/*-end", "jobs/*.ledger*", "jobs/*", "certificates/*-end", "certificates/issued*"]
)
def test_a_chain_is_missed_with_or_without_its_second_file(paper, ask, issue, pattern):
    issue()
    for path in paper.folder.glob(pattern):
        path.unlink()
    assert problems(ask) != ""


def test_a_ledger_as_an_editor_saves_it_is_not_broken_and_another_jobs_is(paper, ask):
    LEDGER.write_bytes(b"\xef\xbb\xbf" + LEDGER.read_bytes().rstrip().replace(b"\n", b"\r\n"))
    assert (ask("job", "repeat", "example", "Sn")["status"], problems(ask)) == ("ready", "")
    for path in paper.folder.glob("jobs/example.*"):
        shutil.copy(path, path.with_stem("other"))
    assert "other.ledger, line 1" in problems(ask)


def test_an_older_copy_of_a_ledger_is_found_by_the_certificate_that_rests_on_the_newer(paper, ask, issue):
    shutil.copytree("lab/jobs", "older")
    paper.put("example", {"customer.order": "7"})
    issue()
    shutil.copytree("older", "lab/jobs", dirs_exist_ok=True)
    assert "is not the one that certificate" in problems(ask)


def test_a_changed_or_swapped_certificate_is_found(paper, ask, issue):
    (first,), (second,) = issue(), issue("--reissue", "why")
    one, two = (paper.folder / "certificates" / number for number in (first, second))
    (record := two / "certificate.json").chmod(0o644)
    before = record.read_bytes()
    change(record, '"r_tpw_ohm": 25.5', '"r_tpw_ohm": 25.6')
    assert f"{second}" in problems(ask)
    record.write_bytes(before)
    assert problems(ask) == ""
    one.rename("aside"), two.rename(one), Path("aside").rename(two)
    assert problems(ask).count("put in the place of another") == 2


@pytest.mark.parametrize("key", ["sha256", "calibration", "content", "job", "ledger", "thermometer"])
def test_a_mangled_record_or_a_stray_file_is_a_problem_and_stops_no_check(paper, ask, issue, key):
    (path := paper.folder / "certificates" / issue()[0] / "certificate.json").chmod(0o644)
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {key: [7]}))
    shutil.copy("lab/jobs/example.toml", "lab/jobs/example - Copy.toml")
    assert ("certificate.json" in problems(ask), "example - Copy" in problems(ask)) == (True, True)


def test_a_lost_certificate_is_missed_until_it_is_withdrawn_and_its_number_is_never_used_again(
    paper, ask, issue
):
    (first,) = issue()
    (paper.folder / "certificates" / first).rename("elsewhere")
    assert (first in problems(ask), "restore it" in issue()) == (True, True)
    ask("lab", "withdraw", first, *BY)
    assert (problems(ask), issue()) == ("", [first[:-1] + "2"])


def test_only_an_approver_approves_or_withdraws(paper, ask, issue):
    paper.put("laboratory", {"approvers": ["The  Deputy"]})
    assert "is not among the approvers" in issue()
    (issued,) = ask("certificate", "--approve", " the deputy")["certificates"]
    assert "is not among the approvers" in ask("lab", "withdraw", issued["number"], *BY)
    assert "The Deputy" in Path(issued["xml"]).read_text("utf-8")


def test_replaced_and_withdrawn_certificates_are_marked_and_no_longer_count(paper, ask, issue, freezepoint):
    (first,), (second,) = issue(), issue("--reissue", "why")
    assert [each.certificate for each in Laboratory(paper.folder).register.entries["SPRT"].calibrations] == [
        second
    ]
    ask("lab", "withdraw", second, *BY)
    assert Laboratory(paper.folder).register.entries["SPRT"].calibrations == []
    assert [each["status"] for each in states(ask).values()] == ["replaced", "withdrawn"]
    for command in (("lab", "check"), ("job", "status")):
        out = freezepoint(*command, "--lab", "lab")[1]
        assert (
            f"{first}, of SPRT: replaced by {second}" in out,
            f"{second}, of SPRT: withdrawn by {HEAD}" in out,
        ) == (True, True)
    assert (
        "already" in ask("lab", "withdraw", second, *BY),
        "has no certificate" in ask("lab", "withdraw", "x", *BY),
    ) == (True, True)
    assert "is withdrawn" in issue()


@pytest.mark.parametrize(
    ("name", "changes", "moved_mK", "water_mK", "words"),
    [
        ("Zn-cell", {"depth_m": 0.22}, 0.135, 0, "move by up to +0.135 mK, at 419.527 °C"),
        ("Zn-cell", {"calibrations.0.t90_C": 419.5246}, -2.0, 0, "move by up to -2.000 mK"),
        ("resistor", {"calibrations.0.ohm": 100.002}, 0, 5.014, "R(water) moves by +20.00 ppm"),
        ("resistor", {"calibrations.0.certificate": "new"}, 0, 0, "resistor now has the calibration new"),
        ("Zn-cell", {"calibrations.0.u_mK": 1.0}, 0, 0, "U at Zn grows from 1.1 to 2.2 mK"),
        ("example", {"water_rule": "final"}, 0, 0, None),
        ("Zn-cell", {"maker": "someone"}, 0, 0, None),
    ],
)
def test_a_certificate_that_rests_on_an_old_value_is_listed_with_how_far_it_moves(
    paper, ask, issue, name, changes, moved_mK, water_mK, words
):
    (number,) = issue()
    paper.put(name, changes).recorded()
    found = states(ask)[number]
    assert (found["moved_mK"], found["water_moved_mK"]) == pytest.approx((moved_mK, water_mK), abs=1e-3)
    assert words in found["outdated"] if words else found["outdated"] is None


def test_the_ledger_takes_who_when_why_and_both_values_and_approval_waits_for_the_reason(paper, ask, issue):
    assert "no change" in ask("job", "amend", "example", *BY)
    before = LEDGER.read_bytes()
    paper.put("example", {"limits.water_step_mK": 3})
    assert (ask("job", "status")["unexplained"], LEDGER.read_bytes()) == (
        ["limits.water_step_mK from 0.3 to 3"],
        before,
    )
    assert "a reason for the amendment" in issue()
    line = json.loads(LEDGER.read_text().splitlines()[-1])
    assert (line["changes"], line["by"].startswith(("the computer's user", "an unknown"))) == (
        [{"key": "limits.water_step_mK", "old": 0.3, "new": 3}],
        True,
    )
    assert "reason" in ask("job", "amend", "example", "--by", HEAD, "--reason", " ")
    (amendment,) = ask("job", "amend", "example", *BY)["amendments"]
    assert (amendment["by"], amendment["reason"], amendment["utc"]) == (HEAD, BY[-1], line["utc"])
    assert len(issue()) == 1


def test_a_failure_that_a_kill_kept_out_of_the_ledger_is_noted_before_the_amendment_that_ends_it(blank):
    blank.put("example", {"limits.water_step_mK": 0.1}).step(4)
    (failure,) = blank.put("example", {"limits.water_step_mK": 3}).recorded().earlier_failures
    assert (failure.check, failure.limit) == ("water-step:SPRT:Zn", 0.1)


class Killed(BaseException):
    pass


@pytest.mark.parametrize(
    "error", [Killed(), OSError(28, "No space left on device")], ids=["kill", "full disk"]
)
@pytest.mark.parametrize("reissue", [[], ["--reissue", "why"]], ids=["first", "again"])
@pytest.mark.slow
def test_a_stop_at_each_write_of_two_certificates_leaves_each_issued_once(
    blank, ask, issue, monkeypatch, error, reissue
):
    shutil.copy("lab/register/SPRT.toml", "lab/register/B.toml")
    blank.put("example", {"thermometers": ["SPRT", "B"]}).do()
    earlier = issue() if reissue else []
    Path("lab").rename("ready")
    for stop_at in range(1, 99):
        shutil.copytree("ready", "lab")
        writes = []

        def sync(_, writes=writes, stop_at=stop_at):
            writes.append(None)
            if len(writes) == stop_at:
                raise error

        with monkeypatch.context() as patch:
            for module in (chain, folder):
                patch.setattr(module.os, "fsync", sync)
            try:
                issuing.certificates(blank.recorded(), ["SPRT", "B"], HEAD, "why" if reissue else None)
                break
            except (Killed, InputError, OSError):
                pass
        assert problems(ask) == ""
        if len(states(ask)) < len(earlier) + 2:
            assert len(issue(*reissue)) == 2
        assert [each["status"] for each in states(ask).values()] == ["replaced"] * len(earlier) + [
            "valid"
        ] * 2
        assert problems(ask) == ""
        Path("lab").rename(f"stopped-{stop_at}")
    assert 12 < stop_at < 98


def test_commands_at_once_make_one_job_and_never_share_a_number(paper):
    def at_once(work):
        barrier = threading.Barrier(4)

        def attempt(number):
            barrier.wait()
            try:
                return work(number)
            except InputError:
                return None

        with ThreadPoolExecutor(4) as pool:
            return [each for each in pool.map(attempt, range(4)) if each]

    assert (
        len(at_once(lambda n: new_job(Laboratory(paper.folder), "oOne"[n % 2] + "ne", "water-Zn", ["SPRT"])))
        == 1
    )
    assert len(at_once(lambda _: issuing.certificates(paper.recorded(), ["SPRT"], HEAD))) == 1
    again = at_once(
        lambda n: issuing.certificates(paper.recorded(), ["SPRT"], HEAD, f"reason {n}")["SPRT"]["number"]
    )
    assert len(set(again)) == 4


@pytest.fixture
def held_open(blank, monkeypatch):
    """A reader keeps the zinc session's records in its -wal file."""
    blank.step(2)
    readers, create = [], writer.SessionWriter.create

    def create_and_read(path, batched):
        made = create(path, batched)
        readers.append(reader := sqlite3.connect(path, isolation_level=None))
        reader.executescript("BEGIN; SELECT * FROM log;")
        return made

    with monkeypatch.context() as patch:
        patch.setattr(on_paper.SessionWriter, "create", create_and_read)
        patch.setattr(writer, "_FOLD_PAUSE_S", 0)
        patch.setattr(writer, "_FOLD_PATIENCE_MS", 0)
        blank.step()
    blank.do()
    with closing(readers[0]):
        yield blank, blank.sessions(3)[0], readers[0]


def test_a_checksum_covers_the_records_wherever_they_lie(held_open, ask):
    paper, session, reader = held_open
    listed = paper.content()["sessions"][2]
    assert (session.stat().st_size <= 16_384, listed["sha256"]) == (True, "")
    reader.close()
    with closing(sqlite3.connect(session, isolation_level=None)) as db:
        db.executescript("PRAGMA journal_mode = DELETE;")
        assert (paper.content()["sessions"][2], problems(ask)) == (listed, "")
        db.executescript("DROP TRIGGER no_update; UPDATE log SET data = replace(data, '65.5018', '65.5019');")
    assert "has been changed" in ask("certificate")


def test_a_job_whose_session_was_copied_without_its_wal_says_so(held_open, ask, freezepoint):
    shutil.copytree("lab", "copy", ignore=shutil.ignore_patterns("*-wal", "*-shm"))
    assert "-Zn-point.sqlite-wal" in freezepoint("certificate", "--lab", "copy")[2]
    assert ask("lab", "backup", "whole")["problems"] == []
    assert freezepoint("certificate", "--lab", "whole")[0] == 0


def test_a_backup_is_whole_verified_and_made_while_a_run_writes(paper, ask, issue):
    issue()
    session = shutil.copy(paper.sessions(1)[0], Path("lab/sessions/going.sqlite"))
    with hold_session(session), closing(writer.SessionWriter(session)) as going:
        going.write(Warned(cause="test", text="only in the -wal"))
        going.flush()
        result = ask("lab", "backup", "kept/monday")
    assert (result["running"], result["problems"]) == (["going.sqlite"], [])
    with Recording("kept/monday/sessions/going.sqlite") as copy:
        assert (copy.latest(Warned).text, copy.wal_warning) == ("only in the -wal", None)
    listed = dict(
        line.split("  ")[::-1] for line in Path("kept/monday/backup.sha256").read_text().splitlines()
    )
    assert all(sha256_of(Path("kept/monday", name)) == checksum for name, checksum in listed.items())
    at_rest = [
        path
        for path in Path("lab").rglob("*.*")
        if path.is_file() and path.stem not in ("going", "index", ".lock")
    ]
    assert all(
        listed[path.relative_to("lab").as_posix()] == sha256_of(path)
        for path in at_rest
        if ".sqlite-" not in path.name
    )
    assert (
        "never overwritten" in ask("lab", "backup", "kept/monday"),
        "inside" in ask("lab", "backup", "lab/b"),
    ) == (True, True)


def test_a_backup_that_does_not_read_back_is_not_left(paper, ask, monkeypatch):
    monkeypatch.setattr("daq.laboratory.backup.sha256_of", lambda _: "other")
    assert "does not read back" in ask("lab", "backup", "kept/monday")
    assert list(Path("kept").iterdir()) == []


@pytest.mark.slow
def test_after_a_full_disk_the_job_takes_back_its_readings_and_carries_on(tmp_path, monkeypatch, ask):
    (spare := tmp_path / "spare").mkdir()
    for module in ("writer", "rescue"):
        monkeypatch.setattr(f"daq.session.{module}.rescue_folders", lambda: [spare])
    write = writer._write

    def full(db, rows, state):
        if (
            db.execute("PRAGMA database_list").fetchone()[2].endswith("-anneal.sqlite")
            and rows
            and rows[-1][0] > 1000
        ):
            raise sqlite3.OperationalError("database or disk is full")
        write(db, rows, state)

    with monkeypatch.context() as patch:
        patch.setattr(writer, "_write", full)
        stopped = run_job(Path("lab"), "water-Ga", simulate=True, drafts=False)
        assert (stopped["status"], "the disk is full" in stopped["reason"]) == ("interrupted", True)
        assert "make room" in ask("job", "run", "water-Ga")
    assert run_job(Path("lab"), "water-Ga", drafts=False)["status"] == "complete"
    with (
        Recording(*spare.glob("*.sqlite")) as rescued,
        Recording("lab/sessions/water-Ga-02-anneal.sqlite") as own,
    ):
        assert own.records_sha256() == rescued.records_sha256()


def test_a_released_laboratory_is_sealed_by_its_next_certificate(tmp_path, ask):
    released.laboratory(tmp_path).rename("lab")
    (old,) = states(ask).values()
    assert (old["status"], old["outdated"]) == ("valid", None)
    change(Path("lab/register/Ga-cell.toml"), "depth_m = 0.", "depth_m = 0.0")
    assert states(ask)[old["number"]]["outdated"].startswith("its temperatures move")
    words = "--thermometer", old["thermometer"], "--approve", HEAD, "--reissue", "The depth was wrong."
    assert ask("certificate", "water-Ga", *words)["certificates"][0]["replaces"] == old["number"]
    assert problems(ask) == ""
    change(
        Path("lab/jobs/water-Ga.ledger"),
        '"began", "session": "water-Ga-01',
        '"began",  "session": "water-Ga-01',
    )
    assert "water-Ga.ledger" in problems(ask)
