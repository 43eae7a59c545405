"""A job's ledger: what was ordered, each run begun or ended, each failure, and each word of a person's."""

from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter

from daq.laboratory.chain import BreakAccepted, Chain, Line
from daq.laboratory.folder import Laboratory
from daq.laboratory.jobs.file import Job, job_path
from drivers.strict import Strict

Kind = Literal["received", "anneal", "point", "water"]
_CLERICAL = ("customer", "condition", "received", "operator_limit_h")


class Ordered(Line):
    what: Literal["ordered"] = "ordered"
    job: Job
    late: bool = False  # an earlier version began the job, and kept no copy of it

    @property
    def needs_checksum(self) -> bool:
        return True


class Change(Strict):
    key: str
    old: Any
    new: Any

    @property
    def is_material(self) -> bool:
        """Whether it can touch a result or a limit."""
        return self.key.partition(".")[0] not in _CLERICAL

    @property
    def text(self) -> str:
        old, new = (
            f"{each:.10g}" if isinstance(each, float) else ", ".join(each) if isinstance(each, list) else each
            for each in (self.old, self.new)
        )
        return f"{self.key} from {'nothing' if old in (None, '') else old} to {'nothing' if new in (None, '') else new}"


class Amended(Line):
    """Its reason, if it has one, also serves the amendments before it that have none."""

    what: Literal["amended"] = "amended"
    changes: list[Change]
    by: str = Field(min_length=1, max_length=100)
    reason: str = Field("", max_length=1000)
    job: Job


class Step(Strict):
    kind: Kind
    thermometers: list[str]
    point: str | None = None  # of a water step, the point that it follows
    check: str | None = None  # the cell's check thermometer

    @property
    def title(self) -> str:
        if self.kind == "water":
            return f"water after {self.point}"
        return {"received": "water as received", "anneal": "anneal"}.get(self.kind, f"{self.point} point")


class Began(Line):
    what: Literal["began"] = "began"
    session: str
    step: Step


class Ended(Line):
    what: Literal["ended"] = "ended"
    session: str
    status: str
    sha256: str  # of the file; empty if a part of its content was still in the -wal file
    records_sha256: str = ""


class Repeat(Line):
    what: Literal["repeat"] = "repeat"
    step: str  # received, anneal, a point, or water for the latest water step
    thermometers: list[str]


class Typed(Line):
    what: Literal["typed"] = "typed"
    thermometer: str
    point: str
    w: float  # at zero current and at the point's own temperature
    u_mK: float = Field(gt=0, le=1000)
    self_heating_mK: float | None = Field(None, ge=0, le=1000)
    source: str = Field(min_length=1, max_length=300)
    by: str = Field(min_length=1, max_length=100)


class Failed(Line):
    what: Literal["failed"] = "failed"
    check: str
    value: float
    limit: float
    text: str
    thermometers: list[str]


class Accepted(Line):
    what: Literal["accepted"] = "accepted"
    check: str
    value: float  # the acceptance holds for this result alone
    reason: str = Field(min_length=1, max_length=1000)
    by: str = Field(min_length=1, max_length=100)


AnyLine = Ordered | Amended | Began | Ended | Repeat | Typed | Failed | Accepted | BreakAccepted
_READER: TypeAdapter[AnyLine] = TypeAdapter(Annotated[AnyLine, Field(discriminator="what")])


def ledger_of(laboratory: Laboratory, job: str) -> Chain[AnyLine]:
    return Chain(laboratory, job_path(laboratory, job).with_suffix(".ledger"), _READER.validate_json)


def _flat(table: dict[str, Any], within: str = "") -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in table.items():
        found |= _flat(value, f"{within}{key}.") if isinstance(value, dict) else {f"{within}{key}": value}
    return found


def changes_between(old: Job, new: Job) -> list[Change]:
    was, has = (_flat(each.model_dump(mode="json")) for each in (old, new))
    return [
        Change(key=key, old=was.get(key), new=has.get(key))
        for key in was | has
        if was.get(key) != has.get(key)
    ]
