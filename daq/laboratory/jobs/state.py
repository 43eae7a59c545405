"""Where a job stands. It follows from the ledger and the sessions alone, so a kill can lose nothing."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from daq.laboratory.chain import BreakAccepted, Chain, Contents, advice
from daq.laboratory.folder import Laboratory
from daq.laboratory.history import Digest, History
from daq.laboratory.jobs.cell_file import AnyJob, CellJob, is_of_cells
from daq.laboratory.jobs.file import FORMAT, Job, job_names, job_path
from daq.laboratory.jobs.ledger import (
    Adopted,
    Amended,
    AnyLine,
    Began,
    Change,
    Ended,
    Ordered,
    Repeat,
    Step,
    Typed,
    changes_between,
    ledger_of,
)
from daq.paths import command_line
from daq.results.model.equipment import Equipment
from daq.results.model.measurements import Measurement
from drivers.strict import suggestion
from sequences.inputs.textfile import read_toml
from sequences.inputs.validation import check_format, validate
from thermometry.errors import InputError

L = TypeVar("L")
J = TypeVar("J", bound=AnyJob, covariant=True)
_STEPS = r"(water-(as|after)-\w+|anneal|\w+-point|(\w+-point|slow-melt|immersion|heat-flux)-in-.+)"


class Lost(NamedTuple):
    """A step whose file cannot be read any more."""

    step: Step
    repeat: str  # what `job repeat` is to be given
    text: str


def _ordered(lines: Sequence[AnyLine]) -> AnyJob | None:
    return next((each.job for each in reversed(lines) if isinstance(each, Ordered | Amended)), None)


def _lines(ledger: Chain[AnyLine], contents: Contents[AnyLine], until: str | None) -> list[AnyLine]:
    if until and until not in contents.links:
        raise InputError(f"{ledger.path} is not the one that a certificate of the job was made from")
    return contents.lines[: contents.links[until or contents.end]]


def load_job(laboratory: Laboratory, name: str, until: str | None = None) -> AnyJob:
    """With `until`, a checksum of its ledger's, it is the job as it was ordered at that line."""
    ledger = ledger_of(laboratory, name)
    ordered = _ordered(_lines(ledger, ledger.read(), until))
    if until and ordered:
        return ordered
    if not (path := job_path(laboratory, name)).exists():
        known = job_names(laboratory)
        raise InputError(
            f"{path} is missing; {'restore it from a copy' if name in known else suggestion(name, known)}"
        )
    check_format(document := read_toml(path), FORMAT, path)
    job: AnyJob = (
        validate(CellJob, document, path) if is_of_cells(document) else validate(Job, document, path)
    )
    if ordered and type(ordered) is not type(job):
        raise InputError(f"{path} is another kind of job than its ledger holds; restore it from a copy")
    return job


class JobState(ABC, Generic[J]):
    is_cooled_in_its_run = (
        False  # a plan sets this on a copy, for the water after a hot point that is to come
    )

    def __init__(
        self, laboratory: Laboratory, name: str, job: J, history: History, until: str | None
    ) -> None:
        """With `until`, it is the job as it stood at that line of its ledger."""
        self.laboratory, self.name, self.job, self.history = laboratory, name, job, history
        self.ledger = ledger_of(laboratory, name)
        self.contents = contents = self.ledger.read()
        self.lines = _lines(self.ledger, contents, until)
        self.ordered = _ordered(self.lines)
        self.began: list[Began] = []
        self.ended: dict[str, Ended] = {}
        self.digests: dict[str, Digest] = {}
        self.equipment: dict[str, Equipment] = {}
        self._lost: list[Lost] = []
        self._damage = [advice(contents.broken)] if contents.broken else []
        for line in self.lines:
            self._apply(line)
        own = re.compile(rf"{re.escape(name)}-\d+-{_STEPS}\.sqlite")
        self.strays = strays = {*filter(own.fullmatch, self.history.files)} - {
            each.session for each in self.began
        }
        if strays and not until and not self.of_kind(BreakAccepted):
            self._damage.append(
                f"{self.ledger.path} lacks {min(strays)}; restore the ledger, or move the job's sessions away"
            )

    def _apply(self, line: AnyLine) -> None:
        match line:
            case Began():
                self.began.append(line)
            # An earlier version closed a run under the name of its copy from a full disk.
            case Ended() if "-rescued-" not in line.session.removeprefix(self.name):
                self._end(line)
            case Repeat() | Typed() | Adopted():
                self.decide(line)

    @abstractmethod
    def decide(self, line: Repeat | Typed | Adopted) -> None:
        """Heeds a person's word on what is to count."""

    @abstractmethod
    def counted(self) -> set[tuple[str, str]]:
        """Each thermometer or cell, with each file or typed point that counts for it."""

    @abstractmethod
    def _take(self, step: Step, session: str) -> None:
        """Counts a run that was completed."""

    def _to_repeat(self, step: Step, session: str) -> str:
        return step.point or step.kind

    @property
    def _ordered_names(self) -> list[str]:
        return self.job.thermometers

    def called(self, name: str) -> str:
        """An item by the job's own name for it, which may be a former one. Errors are shared by name."""
        present = self.laboratory.register.present
        own = chain(self._ordered_names, *(each.items for each in self.digests.values()))
        return next((each for each in own if present(each) == present(name)), name)

    def of_kind(self, kind: type[L]) -> list[L]:
        return [line for line in self.lines if isinstance(line, kind)]

    def add(self, line: AnyLine) -> None:
        """With its first line, the ledger takes the job as it is ordered."""
        with self.laboratory.alone():
            self.order()
            self.ledger.add(line)

    def order(self) -> None:
        if not any(isinstance(line, Ordered | Amended) for line in self.ledger.read().lines):
            self.ledger.add(Ordered(job=self.job, late=bool(self.began)))

    @property
    def unrecorded(self) -> list[Change]:
        """How the job's file differs from what its ledger holds."""
        return changes_between(self.ordered, self.job) if self.ordered else []

    @property
    def amendments(self) -> list[Amended]:
        """Each with the name and the reason that were given for it, then or later."""
        found, given = [], None
        for line in reversed(self.of_kind(Amended)):
            given = line if line.reason else given
            found.append(line.model_copy(update={"by": given.by, "reason": given.reason}) if given else line)
        return [line for line in reversed(found) if line.changes]

    @property
    def unexplained(self) -> list[Change]:
        """The changes that can touch a result or a limit, and have no reason yet."""
        recorded = [change for line in self.amendments if not line.reason for change in line.changes]
        return [change for change in (*recorded, *self.unrecorded) if change.is_material]

    def path(self, session: str) -> Path:
        return self.laboratory.place("sessions") / session

    @property
    def problems(self) -> list[str]:
        """What stands in the way of going on."""
        return self._damage + [
            f"{text}; restore it from a copy, or measure again with "
            f"`{command_line('job', 'repeat', self.name, repeat, laboratory=self.laboratory.folder)}`"
            for _, repeat, text in self._lost
        ]

    @property
    def open(self) -> Began | None:
        """The run that was begun and has not been closed."""
        return self.began[-1] if self.began and self.began[-1].session not in self.ended else None

    @property
    def simulated(self) -> bool:
        return any(digest.simulated for digest in self.digests.values())

    def _end(self, line: Ended) -> None:
        self.ended[line.session] = line
        if not (step := next((each.step for each in self.began if each.session == line.session), None)):
            if not self.of_kind(BreakAccepted):
                self._damage.append(f"{self.ledger.path}: the line that began {line.session} is missing")
            return
        try:
            digest = self.history.digest(line.session)
            if line.status == "complete" and digest.status != "complete":
                raise InputError(digest.wal_warning or f"{self.path(line.session)} lacks the end of its run")
        except InputError as error:
            if line.status == "complete":
                self._lost.append(Lost(step, self._to_repeat(step, line.session), str(error)))
            return
        self._keep(line.session, digest)
        if line.status == "complete":
            self._take(step, line.session)

    def _keep(self, session: str, digest: Digest) -> None:
        self.digests[session], self.equipment[session] = digest, self.history.equipment(digest)

    def measured(self, session: str) -> list[Measurement]:
        """With whatever the register has corrected since."""
        return list(map(self.equipment[session].corrected, self.digests[session].measurements))


AnyState = JobState[AnyJob]
