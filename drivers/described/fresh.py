"""Telling a described bridge's new reading from the one that it gave before."""

import math
import re

from drivers.described.description import Description, Question
from drivers.described.line import DescribedLine, matches
from drivers.errors import BadReplyError, NoReplyError
from drivers.roles import Balance, Reading
from drivers.transports.clock import Clock

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")
_LOOKS = 8  # a quarter of its interval apart
_PATIENT_TIMEOUTS = 3  # its panel may be set to measure less often than its description says
_LONGEST_QUEUE = 500


def _is_stamped(question: Question | None) -> bool:
    return question is not None and "stamp" in re.compile(question.reply).groupindex


class FreshReadings:
    def __init__(self, line: DescribedLine, clock: Clock, description: Description) -> None:
        assert description.reading
        self._line, self._clock, self._description = line, clock, description
        self._reading = reading = description.reading
        self._shows_age = _is_stamped(reading) or _is_stamped(description.fresh) or bool(reading.none_waiting)
        patience_s = _PATIENT_TIMEOUTS * description.line.timeout_s * self._shows_age
        self._looks = max(_LOOKS, math.ceil(4 * patience_s / reading.interval_s))
        self._stamps: dict[str, str] = {}  # by question
        self._is_first = True

    def begin_again(self) -> None:
        """What it shows next may have been measured at any time, and under any settings."""
        self._is_first = True

    def _is_new(self, question: Question, found: re.Match[str]) -> bool:
        if (stamp := found.groupdict().get("stamp")) is None:
            return True
        was, self._stamps[question.ask] = self._stamps.get(question.ask), stamp
        return stamp != was

    async def _has_come(self, channel: int) -> bool:
        if not (fresh := self._description.fresh):
            return True
        if not (found := matches(fresh, (await self._line.ask(fresh, channel, str))[0], channel)):
            return False
        has_bit = fresh.bit is None or (found["status"].isdecimal() and int(found["status"]) >> fresh.bit & 1)
        return self._is_new(fresh, found) and bool(has_bit)

    def _parse(self, line: str, channel: int) -> tuple[re.Match[str], str]:
        found = matches(self._reading, line, channel)
        if not found or not _NUMBER.fullmatch(text := (found["value"] or "").strip()):
            raise BadReplyError(
                f"{line[:60]!r} is not a reading of this channel, such as {self._reading.example!r}"
            )
        return found, text

    async def latest(self, channel: int) -> tuple[Reading, re.Match[str]] | None:
        """New or not. None if it keeps a queue, and that is empty."""
        reading, last = self._reading, None
        for _ in range(_LONGEST_QUEUE):
            (found, text), t_s = await self._line.ask(
                reading, channel, lambda line: self._parse(line, channel)
            )
            if float(text) == reading.none_waiting:
                return last
            balance: Balance = reading.flags.get(found["flag"], "error") if reading.flags else "balanced"
            balance = balance if abs(float(text)) <= reading.highest else "error"
            last = Reading(t_s, text, min(float(text), reading.highest), balance), found
            if reading.none_waiting is None:
                return last
        raise BadReplyError("its queue of readings does not run out", self._line.link.name)

    async def _look(self, channel: int) -> Reading | None:
        if not await self._has_come(channel):
            return None
        valid = self._description.valid
        is_sound = not valid or matches(valid, (await self._line.ask(valid, channel, str))[0], channel)
        if not (latest := await self.latest(channel)) or not self._is_new(self._reading, latest[1]):
            return None
        return latest[0] if is_sound else latest[0]._replace(balance="error")

    async def next(self, channel: int) -> Reading:
        for _ in range(self._looks):
            reading = await self._look(channel)
            is_doubtful, self._is_first = self._is_first and self._shows_age, False
            if reading and not is_doubtful:
                return reading
            await self._clock.sleep(self._reading.interval_s / 4)
        raise NoReplyError(
            f"no new reading comes; is it measuring on channel {channel}?", self._line.link.name
        )
