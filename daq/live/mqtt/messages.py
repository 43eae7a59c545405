"""Topics and payloads. No I/O."""

import hashlib
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from daq.station.file import Station
from sequences.entries import Start, entry_of
from sequences.recipes.recipe import Recipe
from sequences.records import Record

ROOT = "freezepoint"
LISTENERS = f"{ROOT}/_listeners"  # no station's topic begins with an underscore
MAX_PAYLOAD_BYTES = 2 * 2**20
RESEND_RECORDS = 2000  # the most that one request can ask for
RECORD_LEAVES = ("reading", "event", "wire")
STATION_TOPIC = re.compile(r"[A-Za-z0-9][A-Za-z0-9_~-]{0,79}")
_LEAVES = {"reading": "reading", "wire": "wire", "tick": "wire", "pending": "wire"}
Seq = Annotated[int, Field(ge=0, lt=2**53)]


def station_topic(name: str) -> str:
    """A plain name stands as it is. Any other gets a digest, after a mark that no plain name has."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "-", name).lstrip("_-")[:60]
    if plain and plain == name:
        return name
    return f"{plain or 'station'}~{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:16]}"


def leaf_of(kind: str) -> str:
    return _LEAVES.get(kind, "event")


class Message(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, frozen=True)
    session: str = Field(pattern=r"^[0-9a-f]{32}$")
    seq: Seq


class RecordMessage(Message):
    """One record of a session."""

    t_s: float = Field(ge=-1e9, le=1e9)
    kind: str = Field(pattern=r"^[a-z_]{1,40}$")
    data: dict[str, Any]

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.seq < 1 or (self.seq == 1) != (self.kind == "start"):
            raise ValueError("a session has one start, which is record 1")
        if isinstance(entry := entry_of(Record(self.seq, self.t_s, self.kind, self.data)), Start):
            Station.model_validate(entry.station)
            Recipe.model_validate(entry.recipe)
        return self


class State(Message):
    """`seq` is the last record sent. It is `final` when no more will follow."""

    simulated: bool
    running: bool
    final: bool


class Presence(Message):
    status: Literal["online", "offline", "lost"]
    simulated: bool
    running: bool


class Have(Message):
    """A listener has stored every record up to `seq`, and asks again for the `missing` ranges."""

    listener: str = Field(max_length=64)
    missing: list[tuple[Seq, Seq]] = Field(max_length=RESEND_RECORDS)

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        sizes = [last - first + 1 for first, last in self.missing]
        if sum(sizes) > RESEND_RECORDS or min(sizes, default=1) < 1:
            raise ValueError("too much is asked for")
        return self
