import asyncio
import contextlib

import pytest

from drivers.errors import BadReplyError, LinkError, NoReplyError
from drivers.link import MAX_REPLY_BYTES, Exchange, Link, Probe, Query
from tests.drivers.fakes import Rig


def number(received):
    if not received.strip().isdigit():
        raise BadReplyError("not a number")
    return int(received)


ASK = Query(b"?", lambda received: b"\n" in received, number, timeout_s=10)
PROBE = Probe(b"?", lambda received: received.count(b"\n"), timeout_s=10, quiet_s=0.5)


async def first_answer(link):
    for _ in range(10):
        with contextlib.suppress(NoReplyError, BadReplyError):
            return (await link.query(ASK, PROBE))[0]
    return None


def test_every_operation_is_recorded_once_with_what_was_drained():
    rig = Rig((b"set", b"echo\n"), (b"?", b"7\n", 0.12345))

    async def action():
        await rig.link.clear()
        await rig.link.send(b"set")
        assert await rig.link.query(ASK, PROBE) == (7, 0.123)
        await rig.link.close()

    rig.run(action)
    assert [exchange.op for exchange in rig.log] == ["open", "clear", "send", "query", "close"]
    assert rig.log[3] == Exchange("rig", 0.123, "query", b"?", b"7\n", b"echo\n", None)


@pytest.mark.parametrize(("delay_s", "probes"), [(10.01, 1), (19, 1), (25, 2), (47, 4)])
@pytest.mark.parametrize("probe_delay_s", [0, 4])
def test_a_late_reply_never_answers_a_later_query(delay_s, probes, probe_delay_s):
    rig = Rig((b"?", b"1\n", delay_s), *[(b"?", b"2\n", probe_delay_s)] * probes, (b"?", b"3\n", 1))
    assert rig.run(lambda: first_answer(rig.link)) == 3
    assert [exchange.op for exchange in rig.log] == ["open", "query", *["resync"] * probes, "query"]


def test_without_resynchronisation_the_late_reply_would_be_taken():
    class Careless(Link):
        async def _resynchronise(self, probe):
            pass

    rig = Rig((b"?", b"1\n", 10.01), (b"?", b"2\n", 1), link_type=Careless)
    assert rig.run(lambda: first_answer(rig.link)) == 1


@pytest.mark.parametrize(
    ("reply", "kind"), [(b"", "NoReplyError"), (b"x\n", "BadReplyError"), (b"x" * 9000, "BadReplyError")]
)
def test_a_lost_garbled_or_endless_reply_is_recorded_and_recovered_from(reply, kind):
    rig = Rig((b"?", reply), (b"?", b"2\n"), (b"?", b"3\n"))
    assert rig.run(lambda: first_answer(rig.link)) == 3
    assert rig.log[1].error.startswith(f"{kind}: ")
    assert len(rig.log[1].received) <= MAX_REPLY_BYTES


def test_a_cancelled_query_is_recorded_and_its_reply_discarded():
    rig = Rig((b"?", b"1\n", 5), (b"?", b"2\n", 1), (b"?", b"3\n", 1))

    async def action():
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(rig.link.query(ASK, PROBE), 1)
        return await first_answer(rig.link)

    assert rig.run(action) == 3
    assert [exchange.error for exchange in rig.log] == [None, "CancelledError: interrupted", None, None]


def test_a_command_still_reaches_an_instrument_that_has_stopped_answering():
    rig = Rig((b"?", b""), (b"C3", b""), (b"?", b"2\n"), (b"?", b"3\n"))

    async def action():
        with pytest.raises(NoReplyError):
            await rig.link.query(ASK, PROBE)
        await rig.link.send(b"C3")
        return await first_answer(rig.link)

    assert rig.run(action) == 3


def test_concurrent_queries_take_turns():
    rig = Rig((b"?", b"1\n", 2), (b"?", b"2\n", 1))
    replies = rig.run(lambda: asyncio.gather(rig.link.query(ASK, PROBE), rig.link.query(ASK, PROBE)))
    assert replies == [(1, 2.0), (2, 3.0)]


def test_a_reply_that_is_already_there_costs_no_suspension():
    rig = Rig((b"?", b"1\n"))

    async def action():
        with pytest.raises(StopIteration) as stop:
            rig.link.query(ASK, PROBE).send(None)
        return stop.value.value

    assert rig.run(action) == (1, 0.0)


def test_a_broken_link_works_again_once_reopened():
    rig = Rig((b"?", b"1\n"), (b"?", b"2\n"))

    async def action():
        rig.device.present = False
        with pytest.raises(LinkError, match="rig: the connection broke"):
            await rig.link.query(ASK, PROBE)
        with pytest.raises(LinkError, match="absent"):
            await rig.link.open()
        rig.device.present = True
        await rig.link.open()
        return await first_answer(rig.link)

    assert rig.run(action) == 2


def test_the_recorded_exchanges_alone_reproduce_a_conversation():
    rig = Rig((b"?", b"1\n", 11), (b"?", b"2\n"), (b"?", b"x\n"), (b"?", b"4\n"), (b"?", b"5\n"))
    rig.run(lambda: first_answer(rig.link))
    recorded = iter(rig.log)

    class Replay(Link):
        async def _perform(self, op, request, expect):
            return next(recorded)

    again = Rig()
    again.link = Replay("rig", None, None, again.log.append)
    assert again.run(lambda: first_answer(again.link)) == 5
    assert again.log == rig.log
