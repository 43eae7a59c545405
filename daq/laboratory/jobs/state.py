"""Where a job stands. It follows from the ledger and the sessions alone, so a kill can lose nothing."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from daq.laboratory.chain import BreakAccepted, advice
from daq.laboratory.folder import Laboratory
from daq.laboratory.history import Digest, History
from daq.laboratory.jobs.file import Job, load_job
from daq.laboratory.jobs.ledger import (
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
from daq.results.model.equipment import Equipment
from daq.results.model.measurements import Measurement, Plateau, plateaus_of
from thermometry.consistency import WATER
from thermometry.errors import InputError

L = TypeVar("L")


@dataclass
class Course:
    """One thermometer's results so far, less those that are to be repeated."""

    received: Measurement | None = None
    annealing: list[Measurement] = field(
        default_factory=list
    )  # R(water) before the first anneal and after each
    plateaus: dict[str, Plateau] = field(default_factory=dict)  # in the order of measurement
    steps: dict[str, Step] = field(default_factory=dict)  # that gave each of them
    typed: dict[str, Typed] = field(default_factory=dict)
    waters: list[Measurement] = field(default_factory=list)  # those after its points

    @property
    def latest_water(self) -> Measurement | None:
        return next(reversed(self.annealing + self.waters), None)

    def awaiting_water(self) -> Step | None:
        return next((self.steps[point] for point, each in self.plateaus.items() if not each.after), None)

    def readings(self) -> list[Measurement]:
        """Every measurement that its results rest on, in order of time."""
        around = (
            e for p in self.plateaus.values() for e in (p.before, p.first, p.reading, p.last, p.check_water)
        )
        found = {each for each in (self.received, *self.annealing, *self.waters, *around) if each}
        return sorted(found, key=lambda each: each.epoch_s)

    def forget(self, what: str) -> None:
        if what == "received":
            self.received, self.annealing, self.waters, self.plateaus = None, [], [], {}
        elif what == "anneal":
            self.annealing, self.waters, self.plateaus = (self.annealing + self.waters)[-1:], [], {}
        elif what == "water":
            if self.plateaus and (plateau := list(self.plateaus.values())[-1]).after:
                self.waters.remove(plateau.after)
                plateau.after = plateau.check_water = None
        else:
            self.plateaus.pop(what, None)
            self.typed.pop(what, None)


class JobState:
    def __init__(
        self, laboratory: Laboratory, name: str, history: History | None = None, until: str | None = None
    ) -> None:
        """With `until`, a checksum of its ledger's, it is the job as it stood and was ordered at that line."""
        self.laboratory, self.name, self.history = laboratory, name, history or History(laboratory)
        self.ledger = ledger_of(laboratory, name)
        self.contents = contents = self.ledger.read()
        if until and until not in contents.links:
            raise InputError(f"{self.ledger.path} is not the one that a certificate of the job was made from")
        self.lines = contents.lines[: contents.links[until or contents.end]]
        self.ordered: Job | None = next(
            (e.job for e in self.lines[::-1] if isinstance(e, Ordered | Amended)), None
        )
        self.job = (until and self.ordered) or load_job(laboratory, name)
        self.courses = {thermometer: Course() for thermometer in self.job.thermometers}
        self.began: list[Began] = []
        self.ended: dict[str, Ended] = {}
        self.digests: dict[str, Digest] = {}
        self.equipment: dict[str, Equipment] = {}
        self._lost: list[tuple[Step, str]] = []
        self._damage = [advice(contents.broken)] if contents.broken else []
        for line in self.lines:
            self._apply(line)
        own = re.compile(rf"{re.escape(name)}-\d+-(water-(as|after)-\w+|anneal|\w+-point)\.sqlite")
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
            case Repeat():
                self._repeat(line)
            case Typed() if course := self.courses.get(line.thermometer):
                course.forget(line.point)
                course.typed[line.point] = line
                self._lost = [pair for pair in self._lost if pair[0].point != line.point]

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
            f"{text}; restore it from a copy, or measure again with `freezepoint job repeat {self.name} "
            f"{step.point or step.kind}`"
            for step, text in self._lost
        ]

    @property
    def open(self) -> Began | None:
        """The run that was begun and has not been closed."""
        return self.began[-1] if self.began and self.began[-1].session not in self.ended else None

    @property
    def simulated(self) -> bool:
        return any(digest.simulated for digest in self.digests.values())

    def _repeat(self, line: Repeat) -> None:
        for name in self.courses.keys() & line.thermometers:
            self.courses[name].forget(line.step)
        undone = {"received": None, "anneal": ("anneal", "point", "water")}.get(line.step, ())
        self._lost = [
            (step, text)
            for step, text in self._lost
            if not (undone is None or step.kind in undone or step.point == line.step)
        ]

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
            self._lost += [(step, str(error))] if line.status == "complete" else []
            return
        self.digests[line.session], self.equipment[line.session] = digest, self.history.equipment(digest)
        measurements = list(map(self.equipment[line.session].corrected, digest.measurements))
        for name in self.courses.keys() & step.thermometers if line.status == "complete" else ():
            _take(self.courses[name], name, step, measurements)


def _take(course: Course, name: str, step: Step, measurements: list[Measurement]) -> None:
    if step.kind == "point":
        for plateau in plateaus_of(name, measurements):
            if plateau.is_shared and course.latest_water:
                plateau.before = course.latest_water
                course.plateaus[plateau.reading.point], course.steps[plateau.reading.point] = plateau, step
        return
    waters = [each for each in measurements if each.point == WATER]
    own, checks = ([each for each in waters if each.thermometer == who] for who in (name, step.check))
    if not own:
        return
    if step.kind == "received":
        course.received, course.annealing = own[-1], [own[-1]]
    elif step.kind == "anneal":
        course.annealing += own[-1:] if course.annealing else []
    elif (waiting := course.plateaus.get(step.point or "")) and checks:
        waiting.after, waiting.check_water = own[-1], checks[-1]
        course.waters.append(own[-1])
