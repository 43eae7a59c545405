"""A file that is only added to. Each line holds a checksum of all before it, so an edit, a removal or a swap shows."""

import hashlib
import json
import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Generic, Literal, TypeVar

from pydantic import Field

from daq.laboratory.folder import Laboratory
from drivers.strict import Strict
from thermometry.errors import InputError

_LINKED = re.compile(rb'(.*), "chain": "([0-9a-f]{64})"\}', re.DOTALL)
_CUT = b" (cut short)"


class Line(Strict):
    utc: str = Field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))

    @property
    def day(self) -> str:
        return self.utc[:10]

    @property
    def needs_checksum(self) -> bool:
        """Whether only a version that chains its lines can have written it."""
        return False


class BreakAccepted(Line):
    what: Literal["break accepted"] = "break accepted"
    found: str
    by: str = Field(min_length=1, max_length=100)
    reason: str = Field(min_length=1, max_length=1000)


L = TypeVar("L", bound=Line)


@dataclass
class Contents(Generic[L]):
    links: dict[str, int]  # the checksum after each line, with the number of lines up to there
    lines: list[L] = field(default_factory=list)
    broken: str | None = None  # the first fault that no one has accepted
    lead: bytes = b""  # what must end a last line that was left unfinished

    @property
    def end(self) -> str:
        return next(reversed(self.links))


def _link(before: str, line: bytes) -> str:
    return hashlib.sha256(before.encode() + line).hexdigest()


class Chain(Generic[L]):
    """A second file holds the last checksum, without which lines could be taken from the end unseen.

    Lines from before there was a chain come first, and are sealed by the first line that has a checksum.
    """

    def __init__(self, laboratory: Laboratory, path: Path, parse: Callable[[bytes], L]) -> None:
        self.path, self.end_path = path, path.with_name(f"{path.name}-end")
        self._laboratory, self._parse = laboratory, parse

    def _noted_end(self) -> str:
        with suppress(FileNotFoundError):
            return self.end_path.read_bytes().decode("ascii", "replace").strip()
        return ""

    def read(self) -> Contents[L]:
        noted = self._noted_end()  # first, as a line that is being added comes before it
        raw = self.path.read_bytes().removeprefix(b"\xef\xbb\xbf") if self.path.exists() else b""
        *whole, rest = (line.strip() for line in raw.split(b"\n"))
        found, is_chained = Contents[L]({_link("", self.path.name.lower().encode()): 0}), False
        if _LINKED.fullmatch(rest):
            whole, found.lead = [*whole, rest], b"\n"
        elif rest:
            found.lead = _CUT + b"\n"
        for number, text in enumerate(whole, 1):
            if not text or text.endswith(_CUT):
                continue
            linked = _LINKED.fullmatch(text)
            body, is_chained = linked[1] + b"}" if linked else text, is_chained or bool(linked)
            link = _link(found.end, body)
            is_sound = linked[2].decode() == link if linked else not is_chained
            try:
                found.lines.append(line := self._parse(body))
            except ValueError:
                found.broken = found.broken or f"{self.path}, line {number}: is damaged"
            else:
                if not is_sound or (line.needs_checksum and not linked):
                    why = "has been changed, or a line before it has been changed, moved or removed"
                    found.broken = found.broken or f"{self.path}, line {number}: {why}"
                elif isinstance(line, BreakAccepted):
                    found.broken = None
            found.links[linked[2].decode() if linked else link] = len(found.lines)
        # A torn line that only closed a run hides nothing: it is written again from the run's session.
        if (
            noted
            and noted not in found.links
            and b'"what": "ended"' not in (rest if found.lead != b"\n" else b"")
        ):
            found.broken = (
                found.broken or f"{self.path} {'lacks its last lines' if raw else 'is missing or empty'}"
            )
        elif is_chained and not (noted or self._noted_end()):
            found.broken = found.broken or f"{self.end_path} is missing, so lines may have been removed"
        return found

    def _note_end(self, link: str) -> None:
        # In place: that needs no room on the disk, and Windows allows it while a page is reading the file.
        with self.end_path.open("r+b" if self.end_path.exists() else "wb") as file:
            file.write(f"{link}\n".encode())
            file.truncate()
            os.fsync(file.fileno())

    def begin(self) -> Contents[L]:
        """From now on, the loss of either file shows."""
        if not (found := self.read()).broken:
            self._note_end(found.end)
        return found

    def add(self, line: L) -> None:
        try:
            with self._laboratory.alone():
                if (found := self.begin()).broken and not isinstance(line, BreakAccepted):
                    raise InputError(advice(found.broken))
                body = json.dumps(line.model_dump(mode="json")).encode()
                link = _link(found.end, body)
                with self.path.open("ab") as file:
                    file.write(found.lead + body[:-1] + f', "chain": "{link}"}}\n'.encode())
                    file.flush()
                    os.fsync(file.fileno())
                self._note_end(link)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror}") from None


def advice(broken: str) -> str:
    return f"{broken}; restore both of its files from a copy, or go on with `freezepoint lab accept-break`"
