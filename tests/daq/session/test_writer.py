import pytest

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
