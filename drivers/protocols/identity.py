"""Asking an instrument who it is, where it may know the question."""

import re

from drivers.errors import BadReplyError, NoReplyError, StrangerError
from drivers.link import Link, Probe, Query

TIMEOUT_S = 2.0  # short, because a model that lacks the question is silent for all of it
_LINE = re.compile(rb"([ -~]*[!-~]) *[\r\n]")


def count_lines(received: bytes) -> int:
    return len(_LINE.findall(received))


def _first_line(received: bytes) -> str:
    if not (line := _LINE.search(received)):
        raise BadReplyError(f"{received[:60]!r} is not a line of text")
    return line[1].decode("ascii").strip()


class Identity:
    """The first answer is remembered, and every later connection must give it again."""

    def __init__(self, link: Link, request: bytes) -> None:
        self.text: str | None = None
        self._link = link
        self._request = request
        self._query = Query(request, count_lines, _first_line, TIMEOUT_S)
        self._probe = Probe(request, count_lines, TIMEOUT_S, 0.3)

    async def confirm(self) -> None:
        """Raises StrangerError if it is another instrument than before."""
        if not self._request:
            return
        try:
            text = (await self._link.query(self._query, self._probe))[0]
        except (NoReplyError, BadReplyError):
            if self.text:
                raise
            self._request = b""
            return
        if self.text not in (None, text):
            raise StrangerError(f"{text!r} answers where {self.text!r} was", self._link.name)
        self.text = text
