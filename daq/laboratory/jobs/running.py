"""Running a job: one ordinary run after another, each written into the ledger before it begins."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path

from daq.laboratory.folder import Laboratory, file_name
from daq.laboratory.history import digest_of
from daq.laboratory.jobs.kinds import AnyAssessment, assess, state_of
from daq.laboratory.jobs.ledger import Began, Step, ledger_of
from daq.laboratory.jobs.lost import repeat_lost_plateaus
from daq.laboratory.jobs.record import closing_line, up_to_date
from daq.laboratory.jobs.state import AnyState
from daq.running import acquisition
from daq.running.acquisition import Companion
from daq.running.company import Company
from daq.running.host import Mailbox
from daq.running.simulated.in_process import Simulation
from daq.session.locks import hold_session, is_running
from daq.session.recording import NeverBegan, Recording
from daq.session.rescue import take_back
from daq.station.file import Station

# What stands in for the real bench, given the job so far, the step and its station.
Simulate = Callable[[AnyState, Step, Callable[[datetime], Station]], Simulation]
TRIES = 2  # noise can spoil one run of a step; if it spoils two, a person should look
_NO_END = "its end could not be stored; make room on the disk, and run the job again"
Beside = Callable[[Station], Sequence[Companion]]


def has_begun(path: Path) -> bool:
    try:
        Recording(path).close()
    except NeverBegan:
        return False
    return True


def remove_empty(session: Path) -> None:
    """Of a run that was killed before its first record, so that its files hold nothing."""
    for suffix in ("", "-wal", "-shm"):
        Path(f"{session}{suffix}").unlink(missing_ok=True)


def open_session(state: AnyState) -> Path | None:
    """That of the open run, unless it has no record yet."""
    if not (state.open and (session := state.path(state.open.session)).exists()):
        return None
    return session if has_begun(session) else None


def close_step(state: AnyState) -> None:
    """A run that was refused has failed too, so the next begins afresh. An aborted one can still be resumed."""
    if (session := open_session(state)) and (status := digest_of(session).status) in ("complete", "failed"):
        state.add(closing_line(session, status))


class Runner:
    def __init__(
        self,
        laboratory: Laboratory,
        name: str,
        tell: Callable[[str], None],
        beside: Beside = lambda _: (),
        simulate: Simulate | None = None,
        mailbox: Mailbox | None = None,
    ) -> None:
        self._laboratory, self._name, self._tell = laboratory, name, tell
        self._beside, self._simulate, self._mailbox = beside, simulate, mailbox or Mailbox()
        self._sessions = laboratory.place("sessions")

    def _assessed(self) -> AnyAssessment:
        """Afresh, since the register and the job may be edited while it runs."""
        self._laboratory = Laboratory(self._laboratory.folder)
        assessment = up_to_date(self._laboratory, self._name)
        for point in (lost := repeat_lost_plateaus(assessment)):
            self._tell(f"The {point} plateau was lost, and will be made again.")
        return up_to_date(self._laboratory, self._name) if lost else assessment

    def run(self, speed: float | None = None) -> tuple[AnyAssessment, str | None]:
        """Until the job is complete, or needs a person. Also says why it stopped, if a run was the cause."""
        with hold_session(ledger_of(self._laboratory, self._name).path):
            tried: list[object] = []
            state = state_of(self._laboratory, self._name)
            if not state.problems and (session := open_session(state)) and not is_running(session):
                with hold_session(session):
                    take_back(session)
                close_step(state)
            while (assessment := self._assessed()).status in ("ready", "interrupted"):
                assert assessment.next
                if not tried:
                    assessment.prove()
                if self._mailbox.urgent:
                    return assessment, "it was stopped by the operator"
                if tried.count(marks := (assessment.next, assessment.progress)) == TRIES:
                    return (
                        assessment,
                        f"the {assessment.next.title} twice gave no measurement that could be used",
                    )
                try:
                    session = self._step(assessment, assessment.next, speed)
                finally:
                    close_step(state_of(self._laboratory, self._name))
                digest = digest_of(session)
                tried.append(marks)
                if session.parent != self._sessions:
                    why = f"the disk is full; make room and run the job again, which takes back {session}"
                    return assess(self._laboratory, self._name), why
                if digest.status != "complete":
                    return self._assessed(), f"{session.name}: {digest.reason or _NO_END}"
            return assessment, None

    def _step(self, assessment: AnyAssessment, step: Step, speed: float | None) -> Path:
        state = assessment.state

        def station_on(day: datetime) -> Station:
            return assessment.station(step, day.date())

        if session := open_session(state):
            self._tell(f"Carrying on with the {step.title}, in {session}")
            beside = self._beside(station_on(datetime.now(UTC)))
            return acquisition.resume(session, speed=speed, desk=self._mailbox, companions=beside)
        if state.open:
            remove_empty(self._sessions / state.open.session)
        simulation = self._simulate and self._simulate(state, step, station_on)
        station = (simulation and simulation.station) or station_on(datetime.now(UTC))
        recipe = assessment.recipe(step, station)
        number = len(state.ended) + 1
        while any(each.startswith(f"{state.name}-{number:02}-") for each in state.strays):
            number += 1
        session = (
            self._sessions / f"{state.name}-{number:02}-{file_name(step.title.replace(' ', '-'))}.sqlite"
        )
        if not state.open or state.open.session != session.name:
            state.add(Began(session=session.name, step=step))
        self._tell(
            f"Step {number}: {step.title} {'with' if step.cell else 'of'} {', '.join(step.thermometers)}, in {session}"
        )
        return acquisition.run(
            recipe,
            simulation or station,
            session,
            speed=None if simulation else speed,
            station_file=self._laboratory.station_path(assessment.station_name(step)),
            desk=self._mailbox,
            companions=self._beside(station),
            company=Company(self._laboratory.hours()),
        )
