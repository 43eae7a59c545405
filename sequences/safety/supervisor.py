"""Turns what the watches see into alarms and answers. No recipe can reach it."""

from collections import deque
from dataclasses import dataclass
from typing import Literal, Protocol

from sequences.errors import Stop
from sequences.safety.responses import HOUR_S, RESPONSES, WHILE_WATCHING

RESTORE_EVERY_S = 300.0
RESTORES_PER_HOUR = 3  # more, and someone at the panel is insisting, or the instrument is failing
Finding = str | Literal[False] | None


class Alarms(Protocol):
    now_s: float

    def alarm(self, cause: str, text: str, answer: str = ..., site: str | None = ...) -> None: ...

    def clear(self, cause: str, site: str | None = ...) -> None: ...


@dataclass
class _Case:
    since_s: float
    sightings: int = 0
    raised_s: float | None = None
    restored_s: float = 0.0
    good_sightings: int = 0


class Supervisor:
    def __init__(self, run: Alarms, watches_only: bool = False) -> None:
        self._run = run
        self._responses = WHILE_WATCHING if watches_only else RESPONSES
        self._cases: dict[tuple[str, str | None], _Case] = {}
        self._restores_s: dict[str, deque[float]] = {}
        self.pausing: set[tuple[str, str | None]] = set()
        self.to_restore: set[str | None] = set()  # sites, and None for the bridge

    def see(self, cause: str, finding: Finding, site: str | None = None) -> None:
        """Take one look's result: what is wrong, or nothing. Raises Stop if the answer is standby."""
        if finding:
            self._found(cause, finding, site)
        elif case := self._cases.get((cause, site)):
            case.good_sightings += 1
            if case.raised_s is None or case.good_sightings >= self._responses[cause].sightings:
                del self._cases[cause, site]
                self.pausing.discard((cause, site))
                self._run.clear(cause, site)

    def notice(self, cause: str, text: str) -> None:
        """Something that has happened once and is over."""
        self.see(cause, text)
        self.see(cause, None)

    def suspects(self, site: str | None, but: str = "") -> bool:
        return any(where == site and cause != but for cause, where in self._cases)

    def _found(self, cause: str, text: str, site: str | None) -> None:
        now_s, response = self._run.now_s, self._responses[cause]
        case = self._cases.setdefault((cause, site), _Case(now_s))
        case.sightings, case.good_sightings = case.sightings + 1, 0
        if case.raised_s is None:
            if case.sightings < response.sightings or now_s - case.since_s < response.confirm_s:
                return
            if response.answer == "standby":
                raise Stop(cause, text)
            if response.answer == "restore" and site and self._too_often(cause):
                raise Stop(cause, f"{text}, for the {RESTORES_PER_HOUR + 1}th time within an hour")
            case.raised_s, case.restored_s = now_s, now_s - RESTORE_EVERY_S
            self._run.alarm(cause, text, response.answer, site)
            if response.answer == "pause":
                self.pausing.add((cause, site))
        elif response.standby_after_s and now_s - case.raised_s > response.standby_after_s:
            raise Stop(cause, f"{text}, for {response.standby_after_s / HOUR_S:g} h")
        if response.answer != "alarm" and now_s - case.restored_s >= RESTORE_EVERY_S:
            case.restored_s = now_s
            self.to_restore.add(site)

    def _too_often(self, cause: str) -> bool:
        times_s = self._restores_s.setdefault(cause, deque(maxlen=RESTORES_PER_HOUR + 1))
        times_s.append(self._run.now_s)
        return len(times_s) > RESTORES_PER_HOUR and times_s[-1] - times_s[0] < HOUR_S
