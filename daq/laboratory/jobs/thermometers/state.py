"""Each thermometer's course through a job, as its ledger and its sessions tell it."""

from dataclasses import dataclass, field

from daq.laboratory.folder import Laboratory
from daq.laboratory.history import History
from daq.laboratory.jobs.file import Job
from daq.laboratory.jobs.ledger import Adopted, Repeat, Step, Typed
from daq.laboratory.jobs.state import JobState
from daq.results.model.measurements import Measurement, Plateau, plateaus_of
from thermometry.consistency import WATER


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


class ThermometerState(JobState[Job]):
    def __init__(
        self, laboratory: Laboratory, name: str, job: Job, history: History, until: str | None
    ) -> None:
        self.courses = {thermometer: Course() for thermometer in job.thermometers}
        super().__init__(laboratory, name, job, history, until)

    def decide(self, line: Repeat | Typed | Adopted) -> None:
        if isinstance(line, Repeat):
            self._repeat(line)
        elif isinstance(line, Typed) and (course := self.courses.get(line.thermometer)):
            course.forget(line.point)
            course.typed[line.point] = line
            self._lost = [each for each in self._lost if each.step.point != line.point]

    def _repeat(self, line: Repeat) -> None:
        for name in self.courses.keys() & line.thermometers:
            self.courses[name].forget(line.step)
        undone = {"received": None, "anneal": ("anneal", "point", "water")}.get(line.step, ())
        self._lost = [
            each
            for each in self._lost
            if not (undone is None or each.step.kind in undone or each.step.point == line.step)
        ]

    def counted(self) -> set[tuple[str, str]]:
        courses, wanted = self.courses.items(), (WATER, *self.job.points)
        measured = {(name, e.session) for name, own in courses for e in own.readings() if e.point in wanted}
        return measured | {(name, f"the typed {point} point") for name, own in courses for point in own.typed}

    def _take(self, step: Step, session: str) -> None:
        measurements = self.measured(session)
        for name in self.courses.keys() & step.thermometers:
            _add(self.courses[name], name, step, measurements)


def _add(course: Course, name: str, step: Step, measurements: list[Measurement]) -> None:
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
