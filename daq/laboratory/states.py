"""Every bench and every job, each with its state in a word."""

from contextlib import suppress
from typing import NamedTuple

from daq.laboratory.catalogue import Catalogue
from daq.laboratory.certificates.roll import Roll
from daq.laboratory.folder import Laboratory
from daq.laboratory.history import History
from daq.laboratory.jobs.file import job_names
from daq.laboratory.jobs.kinds import assess
from daq.laboratory.starting import job_is_running
from daq.live.status import Status
from daq.session.recording import Recording
from thermometry.errors import InputError


class State(NamedTuple):
    name: str
    state: str
    detail: str = ""
    session: str = ""


def bench_states(laboratory: Laboratory, catalogue: Catalogue) -> list[State]:
    found, latest = [], catalogue.latest_by_bench()
    for name in laboratory.station_names():
        try:
            row = latest.get(laboratory.station(name).name)
        except InputError as error:
            found.append(State(name, "damaged", str(error)))
            continue
        if not (row and row.digest) or row.status in ("complete", "aborted"):
            found.append(State(name, "free"))
            continue
        state, detail = row.status, row.digest.reason or row.digest.recipe
        with (
            suppress(InputError),
            Recording(laboratory.folder / "sessions" / row.name, verify=False) as recording,
        ):
            if state == "running":
                (status := Status(recording)).catch_up()
                state = (
                    "needs you"
                    if status.progress.prompt
                    else "waiting"
                    if status.progress.awaiting
                    else state
                )
                detail = f"{detail}: {status.step_text()}"
        found.append(State(name, state, detail, row.name.removesuffix(".sqlite")))
    return found


def job_states(laboratory: Laboratory) -> list[State]:
    """One that has its certificates is not worked out again."""
    found, certified = (
        [],
        {each.job for each in Roll(laboratory).certificates.values() if each.status == "valid"},
    )
    names = job_names(laboratory)
    history = History(laboratory) if {*names} - certified else None
    for name in names:
        if name in certified and not job_is_running(laboratory, name):
            found.append(State(name, "certified"))
            continue
        try:
            assessment = assess(laboratory, name, history)
        except InputError as error:
            found.append(State(name, "damaged", str(error)))
            continue
        state, step = assessment.status, assessment.next
        state = "in the plan" if state == "ready" and job_is_running(laboratory, name) else state
        found.append(
            State(name, state, f"{'now' if state == 'running' else 'next'}: {step.title}" if step else "")
        )
    return found
