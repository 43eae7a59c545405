"""A job's ledger: what was ordered, each run begun or ended, each failure, and each word of a person's."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, model_validator

from daq.laboratory.chain import BreakAccepted, Chain, Line
from daq.laboratory.folder import Laboratory
from daq.laboratory.jobs.cell_file import AnyJob
from daq.laboratory.jobs.file import job_path
from drivers.strict import Strict

Kind = Literal["received", "anneal", "point", "water", "melt", "immersion", "heat-flux"]
_CLERICAL = ("customer", "condition", "received", "operator_limit_h")


class Ordered(Line):
    what: Literal["ordered"] = "ordered"
    job: AnyJob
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
    job: AnyJob


class Step(Strict):
    kind: Kind
    thermometers: list[str]
    point: str | None = None  # of a water step, the point that it follows
    check: str | None = None  # the cell's check thermometer
    cell: str | None = None  # in a cell job

    @property
    def title(self) -> str:
        if self.cell:
            what = {"point": f"{self.point} point", "melt": "slow melt", "heat-flux": "heat flux"}
            return f"{what.get(self.kind, self.kind)} in {self.cell}"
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
    step: (
        str  # received, anneal, a point, or water for the latest water step; of a cell job, a part or a file
    )
    thermometers: list[str]  # or cells


class Typed(Line):
    what: Literal["typed"] = "typed"
    thermometer: str
    point: str
    w: float  # at zero current and at the point's own temperature
    u_mK: float = Field(gt=0, le=1000)
    self_heating_mK: float | None = Field(None, ge=0, le=1000)
    source: str = Field(min_length=1, max_length=300)
    by: str = Field(min_length=1, max_length=100)


class LogReading(Strict):
    """How another program's log is read, and what it takes to give a level as well as a curve."""

    column: str | None = None
    time_column: str | None = None
    unit: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    resistor_ohm: float | None = Field(None, gt=0)
    r_tpw_ohm: float | None = Field(None, gt=0)
    thermometer: str | None = Field(None, max_length=60)
    u_mK: float | None = Field(None, gt=0, le=1000)
    self_heating_mK: float | None = Field(None, ge=0, le=1000)

    @model_validator(mode="after")
    def _gives_a_whole_level(self) -> Self:
        if (self.thermometer or self.u_mK) and not (self.thermometer and self.u_mK and self.r_tpw_ohm):
            raise ValueError("to give a level, it needs all of --thermometer, --r-tpw and --u-mK")
        return self


class Adopted(Line):
    """A session or a log that stands in for a step."""

    what: Literal["adopted"] = "adopted"
    file: str = Field(pattern=r"^[^/\\:]+$")  # among the sessions, or the uploads
    sha256: str  # of a log, or of a session's records
    step: Step
    log: LogReading | None = None
    by: str = Field(min_length=1, max_length=100)

    @property
    def needs_checksum(self) -> bool:
        return True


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


AnyLine = Ordered | Amended | Began | Ended | Repeat | Typed | Adopted | Failed | Accepted | BreakAccepted
_READER: TypeAdapter[AnyLine] = TypeAdapter(Annotated[AnyLine, Field(discriminator="what")])


def ledger_of(laboratory: Laboratory, job: str) -> Chain[AnyLine]:
    return Chain(laboratory, job_path(laboratory, job).with_suffix(".ledger"), _READER.validate_json)


def _flat(table: dict[str, Any], within: str = "") -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in table.items():
        found |= _flat(value, f"{within}{key}.") if isinstance(value, dict) else {f"{within}{key}": value}
    return found


def changes_between(old: AnyJob, new: AnyJob) -> list[Change]:
    was, has = (_flat(each.model_dump(mode="json")) for each in (old, new))
    return [
        Change(key=key, old=was.get(key), new=has.get(key))
        for key in was | has
        if was.get(key) != has.get(key)
    ]
