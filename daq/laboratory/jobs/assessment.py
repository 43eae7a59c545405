"""What follows from a job's state: its limits, its next step, and the run that makes that step."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from datetime import UTC, date, datetime
from typing import Any, Generic, TypeVar

from daq.laboratory.folder import refuse_retired
from daq.laboratory.jobs.check import Check
from daq.laboratory.jobs.file import job_path
from daq.laboratory.jobs.ledger import Failed, Step
from daq.laboratory.jobs.state import AnyState
from daq.running.preview import plan_of
from daq.session.locks import is_running
from daq.station.file import Station
from sequences.recipes.plan import Plan
from sequences.recipes.recipe import Recipe
from thermometry.errors import InputError

S = TypeVar("S", bound=AnyState, covariant=True)


class JobAssessment(ABC, Generic[S]):
    """Each kind of job says what it measures and how it is judged. All the rest is common to them."""

    kind: str  # of the items that it certifies

    def __init__(self, state: S) -> None:
        self.state, self.problems = state, list(state.problems)
        self.checks: list[Check] = []
        self.next: Step | None = None
        self.missing: list[str] = []  # the terms that a budget lacks
        try:
            self._judge()
            self.next = state.open.step if state.open else self._next()
        except InputError as error:
            self.problems.append(str(error))
        self.failures = [check for check in self.checks if check.blocks]

    @abstractmethod
    def _judge(self) -> None:
        """Works out the results so far, with their `checks` and what is `missing`."""

    @abstractmethod
    def _next(self) -> Step | None:
        """None when nothing more can be measured as things stand."""

    @property
    @abstractmethod
    def items(self) -> list[str]:
        """The thermometers or cells that are to get certificates."""

    @property
    @abstractmethod
    def about(self) -> dict[str, Any]:
        """Its own part of the job's status."""

    @property
    @abstractmethod
    def waiting(self) -> str:
        """What a person has to supply before it is complete, if anything."""

    @property
    @abstractmethod
    def progress(self) -> Hashable:
        """Changes with every run that gave something of use."""

    @abstractmethod
    def repeatable(self, step: str) -> str:
        """A step as the ledger spells it. Raises InputError if the job has none such."""

    @abstractmethod
    def station_name(self, step: Step) -> str: ...

    @abstractmethod
    def station(self, step: Step, day: date) -> Station: ...

    @abstractmethod
    def _recipe(self, step: Step, station: Station) -> Recipe: ...

    @abstractmethod
    def _steps_ahead(self) -> Sequence[Step]:
        """One of each kind that may still come."""

    @abstractmethod
    def steps_to_come(self) -> list[Step]:
        """In their order, from the next, if all goes as it usually does."""

    def recipe(self, step: Step, station: Station) -> Recipe:
        return self._recipe(step, station).model_copy(
            update={"title": f"Job {self.state.name}: {step.title}"}
        )

    def plan(self, step: Step) -> Plan:
        """Raises InputError if it could not be run today. No instrument is touched."""
        station = self.station(step, datetime.now(UTC).date())
        return plan_of(self.recipe(step, station), station, self.state.laboratory.hours())

    def prove(self) -> None:
        """A fault in a later step's station or recipe must not wait days to be found."""
        laboratory, job = self.state.laboratory, self.state.job
        refuse_retired(job_path(laboratory, self.state.name))
        for name in job.stations.values():
            refuse_retired(laboratory.station_path(name))
        for step in self._steps_ahead():
            try:
                self.plan(step)
            except InputError as error:
                raise InputError(f"job {self.state.name} could not run its {step.title}: {error}") from None

    @property
    def earlier_failures(self) -> list[Failed]:
        """Those that a repeat, an amendment or a correction has ended."""
        failing = [check for check in self.checks if not check.passed]
        return [
            line
            for line in self.state.of_kind(Failed)
            if not any(check.is_the_failure(line) for check in failing)
        ]

    @property
    def status(self) -> str:
        state = self.state
        if state.open and is_running(state.path(state.open.session)):
            return "running"
        if self.problems or (self.failures and not state.open):
            return "damaged" if self.problems else "blocked"
        if self.next:
            return "interrupted" if state.open else "ready"
        return "waiting" if self.waiting else "complete"


Assessment = JobAssessment[AnyState]
