import pytest

from daq.session import writer as writing
from daq.session.recording import Recording
from daq.session.writer import SessionWriter
from drivers.link import Exchange
from sequences.entries import Wire


@pytest.mark.parametrize("with_simulator", [False, True])
@pytest.mark.parametrize("count", [1, 1001])
def test_records_that_waited_for_the_disk_are_all_written_in_order(tmp_path, count, with_simulator):
    writer = SessionWriter.create(tmp_path / "run.sqlite")
    writer.simulator_state = dict if with_simulator else None
    writer.add(0.0, "start", {})
    writer.commit()
    writer.obstruction = lambda: True
    for number in range(count):
        writer.add(number / 3, "furnace", {"number": number})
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
        writer.write(Wire.of(usual._replace(**change)))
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
    writer.simulator_state = lambda: {"seq": writer.last_seq}
    writer.add(0.0, "start", {})
    return writer


def fill(writer, count):
    for number in range(count):
        writer.add(number, "furnace", {"number": number})
        writer.commit()


def stored(writer):
    """The numbers of the records, after checking that the simulator's state belongs to the last of them."""
    with Recording(writer.path) as recording:
        assert recording.simulator_state() == {"seq": recording.last_seq()}
        return [record.data["number"] for record in recording.records("furnace")]


@pytest.mark.parametrize("count", [9, 10, 95])
def test_batches_are_stored_whole_and_in_order(batched, count):
    fill(batched, count)
    assert stored(batched) == list(range((count + 1) // 10 * 10 - 1))
    batched.close()
    assert stored(batched) == list(range(count))


def test_a_disk_that_stays_unwritable_is_reported_and_its_records_are_kept(batched):
    batched._db.execute("PRAGMA query_only = ON")
    fill(batched, 35)
    assert "cannot be written" in batched.failure
    batched._db.execute("PRAGMA query_only = OFF")
    batched.commit()
    assert (batched.failure, stored(batched)) == (None, list(range(35)))
    batched.close()
