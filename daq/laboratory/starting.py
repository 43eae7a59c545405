"""The command line for each thing that can be begun in a laboratory, and left to itself."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from daq.laboratory.activity import Activity, activities, begin
from daq.laboratory.folder import Laboratory, refuse_retired
from daq.laboratory.jobs.file import job_names
from daq.laboratory.jobs.ledger import Began, ledger_of
from daq.laboratory.planning.begun import asked_jobs, is_planned, plan_lock
from daq.session.locks import is_running
from daq.session.recording import Recording
from daq.station.examples import examples_in
from daq.station.file import Station
from daq.text import seal_of
from sequences.entries import Launch
from sequences.inputs.textfile import read_text
from thermometry.errors import InputError

_JSON = "--json"
PLAN = "plan"


def real_bench(laboratory: Laboratory, name: str) -> Station:
    """One that is fit to run with."""
    refuse_retired(path := laboratory.station_path(name))
    for place, why in examples_in(read_text(path)).items():
        raise InputError(f"{path}: {', '.join(map(str, place))}: {why}")
    return laboratory.station(name)


def _settings(values: Mapping[str, float]) -> Iterator[str]:
    return (f"--set={name}={value!r}" for name, value in values.items())


def start_run(
    laboratory: Laboratory, recipe: str, title: str, settings: Mapping[str, float], *flags: str
) -> Activity:
    """Its session has the activity's name."""
    sessions = laboratory.place("sessions").absolute()
    words = [*_settings(settings), *flags, _JSON, "--", recipe]
    return begin(laboratory, "run", title, lambda name: ["run", f"--out={sessions / name}.sqlite", *words])


def _seal(station: Station) -> str:
    """Of all that a check depends on. No name is among that."""
    unnamed = {
        "name": True,
        "entries": True,
        **{table: {"name"} for table in ("thermometer", "resistor", "cell", "water")},
    }
    return seal_of(station.model_dump_json(exclude=unnamed))  # type: ignore[arg-type]


def start_check(laboratory: Laboratory, station: str, *flags: str) -> Activity:
    words = ["check", f"--station={laboratory.station_path(station).absolute()}", *flags, _JSON]
    return begin(laboratory, "check", station, lambda _: words, seal=_seal(laboratory.station(station)))


class LastCheck(NamedTuple):
    activity: Activity
    verdict: str
    is_outdated: bool


def last_check(laboratory: Laboratory, name: str, station: Station) -> LastCheck | None:
    checks = (
        e for own in (name, *(station.former_names or ())) for e in activities(laboratory, "check", own)
    )
    if not (latest := max(checks, key=lambda each: each.asked["began_s"], default=None)):
        return None
    passed = (latest.result() or {}).get("usable")
    verdict = (
        "running"
        if latest.running
        else "not finished"
        if passed is None
        else "passed"
        if passed
        else "failed"
    )
    if "seal" in latest.asked:
        return LastCheck(latest, verdict, latest.asked["seal"] != _seal(station))
    return LastCheck(latest, verdict, laboratory.station_path(name).stat().st_mtime > latest.asked["began_s"])


def start_what_if(
    laboratory: Laboratory, session: Path, recipe: str, settings: Mapping[str, float]
) -> Activity:
    words = ["replay", str(session.absolute()), *_settings(settings), "--save-twin=twin.toml", _JSON]
    if recipe:
        words.append(f"--recipe={recipe}")
    return begin(laboratory, "what-if", session.stem, lambda _: words)


def job_is_running(laboratory: Laboratory, job: str) -> bool:
    return is_running(ledger_of(laboratory, job).path)


def start_job(laboratory: Laboratory, job: str, *flags: str) -> Activity:
    if job_is_running(laboratory, job):
        raise InputError(f"job {job} is running already")
    words = ["job", "run", job, f"--lab={laboratory.folder.absolute()}", *flags, _JSON]
    return begin(laboratory, "job", job, lambda _: words)


def plan_is_running(laboratory: Laboratory) -> bool:
    return is_running(plan_lock(laboratory))


def start_plan(laboratory: Laboratory, *flags: str) -> Activity:
    """Or find it running: several of its runs may ask for it at once."""
    with laboratory.alone():
        if (latest := next(activities(laboratory, PLAN, ""), None)) and latest.running:
            return latest
        if plan_is_running(laboratory):
            raise InputError("the plan is being carried out already, and resumes its own runs")
        words = ["lab", "run", f"--lab={laboratory.folder.absolute()}", *flags, _JSON]
        return begin(laboratory, PLAN, "", lambda _: words)


def resume_plan(laboratory: Laboratory) -> Activity:
    """For the jobs that it had when it was cut off."""
    return start_plan(laboratory, *(f"--job={name}" for name in asked_jobs(laboratory)))


def job_of(laboratory: Laboratory, session: str) -> str | None:
    """The job that a session is a step of."""
    for job in (name for name in job_names(laboratory) if session.startswith(f"{name}-")):
        lines = ledger_of(laboratory, job).read().lines
        if any(isinstance(line, Began) and line.session == session for line in lines):
            return job
    return None


def start_resume(laboratory: Laboratory, session: Path, from_step: str | None = None) -> Activity:
    """A job's step is carried on by its job or its plan, which goes on after it. A simulation keeps its pace."""
    if is_running(session):
        raise InputError(f"{session.name} is running already")
    if is_planned(laboratory, session.name):
        return resume_plan(laboratory)
    with Recording(session, verify=False) as recording:
        launch = recording.latest(Launch)
    flags = [f"--speed={pace}"] if (pace := launch and launch.pace) else []
    if job := job_of(laboratory, session.name):
        return start_job(laboratory, job, *flags)
    if from_step:
        flags.append(f"--from={from_step}")
    words = ["resume", str(session.absolute()), *flags, _JSON]
    return begin(laboratory, "resume", session.stem, lambda _: words)
