"""Making a check again from its transcript: today's drivers must send the same, and find the same."""

from collections import deque
from io import StringIO
from itertools import zip_longest
from pathlib import Path
from typing import Any, cast

from daq.check.findings import Findings
from daq.check.instruments import check_instruments
from daq.check.transcript import load_transcript
from daq.station.file import Instrument
from daq.text import printable
from drivers.errors import BadReplyError
from drivers.link import Exchange, Link, Probe, Query, error_kind
from drivers.transports.transport import Transport
from simulators.virtual_time import VirtualClock


class _Script:
    def __init__(self, exchanges: list[tuple[int, Exchange]]) -> None:
        self.left = deque(exchanges)
        self.departure: str | None = None

    def take(self, made: Exchange) -> Exchange:
        """After a departure, everything fails at once."""
        if not self.departure:
            number, recorded = self.left.popleft() if self.left else (0, made._replace(op=""))
            if (recorded.link, recorded.op, recorded.sent) == (made.link, made.op, made.sent):
                return recorded
            was = (
                f"line {number} has {recorded.op} {recorded.sent!r}" if number else "the transcript has ended"
            )
            self.departure = f"the {made.link} now gets {made.op} {made.sent!r}, where {was}"
        return made._replace(error="LinkError: the replay has left the transcript")


class _ScriptedLink(Link):
    def __init__(self, name: str, script: _Script, log: Findings) -> None:
        super().__init__(name, cast(Transport, None), log.clock, log.record)
        self._script = script

    async def _perform(self, op: str, request: bytes, expect: Query[Any] | Probe | None) -> Exchange:
        exchange = self._script.take(Exchange(self.name, 0.0, op, request, b"", b"", None))
        if isinstance(expect, Query) and error_kind(exchange.error) in ("", BadReplyError.__name__):
            # It is for today's driver to say whether the reply is whole, and whether it is good.
            unfinished = exchange.error or "NoReplyError: the reply is no longer taken for whole"
            return exchange._replace(error=None if expect.complete(exchange.received) else unfinished)
        return exchange


def replay_check(path: Path) -> tuple[dict[str, Any], str]:
    """No port is opened."""
    transcript = load_transcript(path)
    script, stop = _Script(transcript.exchanges), transcript.stopped_after
    clock = VirtualClock()
    log: Findings = Findings(
        clock, StringIO(), lambda _: None, lambda: stop is not None and len(log.exchanges) >= stop
    )

    def link_for(name: str, instrument: Instrument) -> Link:
        return _ScriptedLink(name, script, log)

    clock.run(check_instruments(log, transcript.station, link_for, transcript.day, transcript.write))
    found = [each.line for each in log.found]
    changes = (
        f"it found `{then or 'nothing more'}`, and now finds `{now or 'nothing more'}`"
        for then, now in zip_longest(transcript.findings, found)
        if then != now
    )
    unmade = f"line {script.left[0][0]} is no longer reached" if script.left else None
    difference = script.departure or next(changes, unmade)
    verdict = (
        f"NOT IDENTICAL: {difference}"
        if difference
        else "Identical: every command and finding came out as recorded."
    )
    result = {
        "identical": not difference,
        "difference": difference,
        "exchanges": len(transcript.exchanges),
        "findings": [each._asdict() for each in log.found],
    }
    return result, "\n".join(map(printable, [*([] if script.departure else found), verdict]))
