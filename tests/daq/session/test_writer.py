import sqlite3
import threading

import pytest

from daq.session import writer as writing
from daq.session.recording import Recording
from daq.session.writer import SessionWriter
from drivers.link import Exchange


@pytest.mark.parametrize("with_simulator", [False, True])
@pytest.mark.parametrize("count", [1, 63, 64, 65, 128, 1001])
def test_records_that_waited_for_the_disk_are_all_written_in_order(tmp_path, count, with_simulator):
    writer = SessionWriter.create(tmp_path / "run.sqlite")
    writer.simulator_state = dict if with_simulator else None
    writer.add(0.0, "start", {})
    writer.commit()
    writer.obstruction = lambda: True
    for number in range(count):
        writer.log(number / 3, "furnace", {"number": number})
        writer.commit()
    writer.obstruction = None
    assert writer.flush()
    writer.close()
    with Recording(writer.path) as recording:
        assert list(recording.records("furnace")) == [
            (number + 2, number / 3, "furnace", {"number": number}) for number in range(count)
        ]


def test_exchanges_that_differ_in_one_part_alone_are_each_recorded_as_they_were(tmp_path):
    usual = Exchange("furnace", 1.0, "query", b"t\r", b"t: 1.0 C\r", b"", None)
    changes = [{}, {"t_s": 2.0}, {"link": "second"}, {"stale": b"\xb0"}, {"error": "BadReplyError: no"}]
    writer = SessionWriter.create(tmp_path / "run.sqlite")
    writer.add(0.0, "start", {})
    for change in changes:
        writer.log_exchange(usual._replace(**change))
    writer.close()
    plain = {"link": "furnace", "op": "query", "sent": "t\r", "received": "t: 1.0 C\r"}
    with Recording(writer.path) as recording:
        assert [(record.t_s, record.data) for record in recording.records("wire")] == [
            (1.0, plain),
            (2.0, plain),
            (1.0, plain | {"link": "second"}),
            (1.0, plain | {"stale": "°"}),
            (1.0, plain | {"error": "BadReplyError: no"}),
        ]


@pytest.fixture
def batched(tmp_path, monkeypatch):
    """A writer with batches of ten, whose simulator's state is the number of the last record."""
    monkeypatch.setattr(writing, "BATCH_RECORDS", 10)
    writer = SessionWriter.create(tmp_path / "run.sqlite", batched=True)
    writer.simulator_state = lambda: {"seq": writer._seq}
    writer.add(0.0, "start", {})
    return writer


def fill(writer, count):
    for number in range(count):
        writer.log(number, "furnace", {"number": number})
        writer.commit()


def stored(writer):
    """The numbers of the records, after checking that the simulator's state belongs to the last of them."""
    with Recording(writer.path) as recording:
        assert recording.simulator_state() == {"seq": recording.last_seq()}
        return [record.data["number"] for record in recording.records("furnace")]


def before_each_batch(monkeypatch, action):
    write = writing._write

    def meddling(*arguments):
        if threading.current_thread() is not threading.main_thread():
            action()
        write(*arguments)

    monkeypatch.setattr(writing, "_write", meddling)


@pytest.mark.parametrize("variables", [999, 13, 4])
@pytest.mark.parametrize("count", [8, 9, 10, 95])
def test_batches_are_stored_whole_and_in_order_whatever_sqlite_takes_at_once(batched, count, variables):
    batched._db.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, variables)
    fill(batched, count)
    assert not batched._take_back()
    if count >= 9:
        assert stored(batched) == list(range((count + 1) // 10 * 10 - 1))
    batched._db.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 999)
    batched.close()
    assert stored(batched) == list(range(count))


@pytest.mark.parametrize(("failing", "count"), [({1}, 75), ({2, 3}, 75), ({4}, 39)])  # the last ends the run
def test_a_batch_that_could_not_be_written_is_written_later(batched, monkeypatch, failing, count):
    tries = []

    def fail():
        tries.append(len(tries) + 1)
        if tries[-1] in failing:
            raise sqlite3.OperationalError("disk I/O error")

    before_each_batch(monkeypatch, fail)
    fill(batched, count)
    batched.close()
    assert failing <= set(tries)
    assert stored(batched) == list(range(count))


def test_a_disk_that_stays_unwritable_is_reported_and_its_records_are_kept(batched):
    batched._db.execute("PRAGMA query_only = ON")
    fill(batched, 35)
    assert "cannot be written" in batched.failure
    batched._db.execute("PRAGMA query_only = OFF")
    batched.commit()
    assert (batched.failure, stored(batched)) == (None, list(range(35)))
    batched.close()


@pytest.mark.parametrize("ending", ["flush", "close", "discard"])
def test_an_ending_waits_for_the_batch_that_is_under_way(batched, monkeypatch, ending):
    waited_for = threading.Event()
    before_each_batch(monkeypatch, lambda: waited_for.wait(120))
    fill(batched, 12)
    under_way = batched._handed_over[1]
    wait = under_way.exception
    monkeypatch.setattr(under_way, "exception", lambda: waited_for.set() or wait())
    getattr(batched, ending)()
    assert (waited_for.is_set(), wait()) == (True, None)
    if ending == "discard":
        assert not list(batched.path.parent.iterdir())
    else:
        assert stored(batched) == list(range(12))
    if ending == "flush":
        batched.close()
