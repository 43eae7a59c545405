"""Every bench and every job, each with its state in a word."""

from typing import NamedTuple

from daq.laboratory.catalogue import Catalogue, Row, Snapshot
from daq.laboratory.certificates.roll import Roll
from daq.laboratory.jobs.assessment import Assessment
from daq.laboratory.jobs.file import jobs_in_use
from daq.laboratory.starting import job_is_running
from thermometry.errors import InputError


class State(NamedTuple):
    name: str
    state: str
    detail: str = ""
    session: str = ""


def bench_states(catalogue: Catalogue, now: Snapshot) -> list[State]:
    found = []
    for name in now.laboratory.station_names():
        try:
            station = now.laboratory.station(name)
        except InputError as error:
            found.append(State(name, "damaged", str(error)))
            continue
        row = catalogue.latest_of([station.name, *(station.former_names or ())])
        if not (row and row.digest) or row.status in ("complete", "aborted"):
            found.append(State(name, "free"))
        else:
            detail = (
                f"{row.digest.recipe}: {row.doing}" if row.doing else row.digest.reason or row.digest.recipe
            )
            found.append(State(name, row.status, detail, row.name.removesuffix(".sqlite")))
    return found


def condition_of(assessment: Assessment, catalogue: Catalogue) -> str:
    """Its status; but while one of its runs is going, that run's."""
    state, status = assessment.state, assessment.status
    if state.open and status == "running":
        return catalogue.as_now(Row(state.open.session, status)).status
    return "in the plan" if status == "ready" and job_is_running(state.laboratory, state.name) else status


def job_states(catalogue: Catalogue, now: Snapshot) -> list[State]:
    """One that has its certificates is not worked out again."""
    laboratory, found = now.laboratory, []
    certified = now.once(
        "certified", lambda: {e.job for e in Roll(laboratory).certificates.values() if e.status == "valid"}
    )
    for name in jobs_in_use(laboratory):
        if name in certified and not job_is_running(laboratory, name):
            found.append(State(name, "certified"))
            continue
        try:
            assessment = now.assessment(name)
        except InputError as error:
            found.append(State(name, "damaged", str(error)))
            continue
        step, when = assessment.next, "now" if assessment.status == "running" else "next"
        found.append(
            State(name, condition_of(assessment, catalogue), f"{when}: {step.title}" if step else "")
        )
    return found
