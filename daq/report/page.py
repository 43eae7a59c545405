"""Gathers what the report shows, and fills in its template."""

from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from daq.report import figures
from daq.report.bench import parts_of
from daq.report.export import new_file
from daq.results.analysis import curves_of
from daq.results.budget.result import realisation, stated_text
from daq.results.budget.sessions import Evidence, gather
from daq.results.wording import verdict_text
from daq.session import wording
from daq.session.recording import Recording
from daq.text import clock_text, number_text, printable, rounded_text
from sequences.entries import (
    Alarm,
    Answer,
    Cleared,
    Command,
    CutoutSet,
    End,
    Entry,
    Gap,
    Launch,
    Phase,
    PressureRead,
    Prompt,
    Resumed,
    Sample,
    StepBegun,
    StepDone,
    Switched,
    Warned,
)
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point
from thermometry.uncertainty import Term

_TROUBLE = (Alarm, Cleared, Warned, Gap, Resumed)
_PROCEDURE = (
    StepBegun,
    StepDone,
    CutoutSet,
    Prompt,
    Answer,
    Command,
    Switched,
    PressureRead,
    Phase,
    Resumed,
    End,
)


def _checksums(recording: Recording) -> Iterator[tuple[str, str]]:
    yield "of its records", recording.records_sha256()
    if of_file := recording.file_sha256():
        yield f"of the file {recording.path.name}", of_file


def _words(event: Entry) -> str | None:
    match event:
        case StepDone(skipped=True):
            return f"step {event.number} was skipped"
        case Prompt():
            return f"asked: {event.text}"
        case Answer(answered=False):
            return "no answer was given"
    return wording.event_text(event)


def _log(recording: Recording, kinds: Sequence[type[Entry]], first_s: float) -> Iterator[dict[str, Any]]:
    for event in recording.entries(*kinds):
        if text := _words(event):
            utc = f"{recording.utc(event.t_s):%Y-%m-%d %H:%M:%S}"
            yield {"utc": utc, "t_s": event.t_s - first_s, "kind": event.kind, "text": text}


def _session(evidence: Evidence) -> dict[str, Any]:
    with Recording(evidence.path, verify=False) as recording:
        first_s = next((reading.t_s for reading in recording.entries(Sample)), 0.0)
        launches = [launch.version for launch in recording.entries(Launch)]
        shown = {
            "recipe": recording.start.recipe,
            "checksums": list(_checksums(recording)),
            "versions": list(dict.fromkeys([recording.start.version, *launches])),
            "procedure": list(_log(recording, _PROCEDURE, first_s)),
            "trouble": list(_log(recording, _TROUBLE, first_s)),
            "picture": figures.run_picture(recording, evidence.summary),
            "fits": [figures.fit_picture(freeze) for freeze in curves_of(recording)],
        }
    return shown | {
        "name": evidence.path.name,
        "identity": evidence.identity,
        "started": f"{evidence.started:%Y-%m-%d %H:%M} UTC",
        "summary": evidence.summary,
        "bench": list(parts_of(evidence.station)),
    }


def _clean(value: object) -> object:
    # Exactly str: what a macro returns is a subclass, and must keep its mark of being safe.
    return printable(value) if type(value) is str else value


def template_named(name: str) -> Template:
    templates = Environment(
        loader=PackageLoader("daq.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_clean,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "n": number_text,
        "clock": clock_text,
        "average": wording.average_text,
        "verdict": verdict_text,
        "stated": stated_text,
        "rounded": rounded_text,
        "account": lambda term: Term(**term).account,
    }
    return templates.get_template(name)


def render(sessions: Sequence[Evidence], result: Mapping[str, Any] | None, head: str = "") -> str:
    """A server that has its own policy on scripts may give its `head`."""
    chart = result["control_chart"] if result else None
    return template_named("report.html").render(
        head=head,
        result=result,
        chart=chart,
        chart_picture=figures.chart_picture(chart) if chart and chart["enough"] else None,
        sessions=[_session(session) for session in sessions],
        simulated=any(session.summary["simulated"] for session in sessions),
        point_name=lambda metal: fixed_point(metal).name,
        method_names=figures.METHOD_NAMES,
        version=version("freezepoint"),
    )


def write_report(
    paths: Sequence[Path], out: Path, assay: Path | None = None, terms: Path | None = None
) -> dict[str, Any] | None:
    """Returns the result that heads the report, if there is a plateau to give one."""
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the name must end in .html")
    with new_file(out):
        sessions = gather(paths, assay)
        result = realisation(sessions, assay, terms)
        out.write_text(render(sessions, result), encoding="utf-8")
    return result
