"""What a check has found so far, and what went over the wire meanwhile."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TextIO

from daq.check.transcript import STOP, exchange_line
from daq.text import printable
from drivers.link import Exchange
from drivers.transports.clock import Clock

Verdict = Literal["pass", "warn", "fail", "note"]
_NAP_S = 1.0


class StoppedError(Exception):
    """The operator asked to stop. Raised between exchanges only, so a clean-up is never cut short."""


class Finding(NamedTuple):
    verdict: Verdict
    part: str
    test: str
    text: str
    cure: str = ""

    @property
    def line(self) -> str:
        return printable(f"{self.verdict}  {self.part}, {self.test}: {self.text}").rstrip()

    def __str__(self) -> str:
        return f"{self.line}\n      {self.cure}" if self.cure else self.line


@dataclass
class Findings:
    clock: Clock
    transcript: TextIO
    say: Callable[[str], None]
    stop_wanted: Callable[[], bool] = lambda: False
    found: list[Finding] = field(default_factory=list)
    exchanges: list[Exchange] = field(default_factory=list)

    @property
    def usable(self) -> bool:
        return all(finding.verdict != "fail" for finding in self.found)

    @property
    def now_s(self) -> float:
        """When the last exchange ended. Nothing is timed by anything else, so a transcript gives the same findings."""
        return self.exchanges[-1].t_s if self.exchanges else 0.0

    def add(self, verdict: Verdict, part: str, test: str, text: str, cure: str = "") -> None:
        finding = Finding(verdict, part, test, text, "" if verdict == "pass" else cure)
        self.found.append(finding)
        self.say(str(finding))
        self.write("# " + str(finding).replace("\n", "\n# "))

    def begin(self, doing: str) -> None:
        self._heed_stop()
        self.say(f"....  {doing}")

    def record(self, exchange: Exchange) -> None:
        self.exchanges.append(exchange)
        self.write(exchange_line(exchange))

    def write(self, line: str) -> None:
        try:
            print(line, file=self.transcript, flush=True)
        except OSError:
            # A full disk must not keep the bridge from being put back. The disk's own test reports it.
            return

    async def pause(self, duration_s: float) -> None:
        self._heed_stop()
        while duration_s > 0:
            await self.clock.sleep(min(duration_s, _NAP_S))
            duration_s -= _NAP_S
            self._heed_stop()

    def _heed_stop(self) -> None:
        if self.stop_wanted():
            self.write(STOP)
            raise StoppedError
