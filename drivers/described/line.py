"""Talking to a described instrument, a line at a time."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from drivers.described.description import Description, Question, channel_fields
from drivers.errors import BadReplyError, SettingError, StrangerError
from drivers.link import Link, Probe, Query
from drivers.transports.clock import Clock

T = TypeVar("T")
_LINE = re.compile(r"([^\r\n]*[^\r\n ][^\r\n]*)[\r\n]")


def matches(question: Question, line: str, channel: int) -> re.Match[str] | None:
    """A reply that names a channel must name the one that was asked for."""
    found = re.fullmatch(question.reply, line)
    named = found and found.groupdict().get("channel")
    return found if named is None or named.strip().lstrip("0") == str(channel).lstrip("0") else None


class DescribedLine:
    def __init__(self, link: Link, clock: Clock, description: Description) -> None:
        self.version: str | None = None
        self.link = link
        self._clock = clock
        self._description = description

    def check_channel(self, channel: int) -> None:
        select = self._description.select
        if select and channel not in select.channels:
            raise SettingError(
                f"channel must be one of {', '.join(map(str, select.channels))}, not {channel}"
            )

    def _encode(self, command: str, fields: Mapping[str, float]) -> bytes:
        return (command.format(**fields) + self._description.line.terminator).encode("ascii")

    def _lines(self, received: bytes) -> list[str]:
        text = received.decode("latin-1").translate(dict.fromkeys(map(ord, self._description.line.ignore)))
        return [line.strip() for line in _LINE.findall(text)]

    async def connect(self, channel: int) -> None:
        """Changes no setting. Raises StrangerError unless it is this model, and the same one as before."""
        await self.link.open()
        await self.link.clear()
        if identity := self._description.identity:
            text, _ = await self.ask(identity, channel, str)
            if not re.fullmatch(identity.reply, text) or self.version not in (None, text):
                raise StrangerError(
                    f"{text!r} answers, and not {self.version or identity.example!r}", self.link.name
                )
            self.version = text

    async def send(self, commands: Sequence[str], channel: int, settle_s: float = 0.0, **more: float) -> None:
        for command in commands:
            await self.link.send(self._encode(command, channel_fields(channel) | more))
            await self._clock.sleep(self._description.line.pause_s)
        await self._clock.sleep(settle_s if commands else 0.0)

    async def ask(self, question: Question, channel: int, parse: Callable[[str], T]) -> tuple[T, float]:
        description, fields = self._description, channel_fields(channel)
        line, request = description.line, self._encode(question.ask, fields)
        probe = self._encode((description.identity or description.reading or question).ask, fields)

        def replies(received: bytes, sent: bytes) -> list[str]:
            return [each for each in self._lines(received) if each != sent.decode().strip()]  # less any echo

        def parse_one(received: bytes) -> T:
            if len(found := replies(received, request)) != 1:
                raise BadReplyError(f"{received[:60]!r} is not one line of reply to {question.ask!r}")
            return parse(found[0])

        return await self.link.query(
            Query(request, lambda raw: replies(raw, request), parse_one, line.timeout_s),
            Probe(probe, lambda raw: len(replies(raw, probe)), line.timeout_s, line.quiet_s),
        )

    async def close(self, connected: bool, channel: int) -> None:
        try:
            if connected:
                await self.send(self._description.close, channel)
        finally:
            await self.link.close()
