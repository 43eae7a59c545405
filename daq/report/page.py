"""Gathers what the report shows, and fills in its template."""

from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from daq.report import figures
from daq.report.bench import parts_of
from daq.report.export import new_file
from daq.results.analysis import curves_of
from daq.results.budget.result import realisation
from daq.results.budget.sessions import Evidence, gather
from daq.results.wording import verdict_text
from daq.session import wording
from daq.session.recording import Recording, sha256_of
from daq.text import clock_text, number_text, printable
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point

_TROUBLE = ("alarm", "cleared", "warning", "gap", "resume")
_PROCEDURE = (
    "step",
    "cutout",
    "prompt",
    "answer",
    "operator",
    "output",
    "pressure",
    "phase",
    "resume",
    "end",
)


def _checksums(path: Path) -> Iterator[tuple[str, str]]:
    """After a crash the last records lie in the write-ahead log, so that counts too."""
    for part in (path, path.with_name(f"{path.name}-wal")):
        if part.exists() and part.stat().st_size:
            yield part.name, sha256_of(part)


def _log(recording: Recording, kinds: Sequence[str], first_s: float) -> Iterator[dict[str, Any]]:
    for event in recording.records(*kinds, "step_done"):
        if event.kind == "step_done":
            skipped = "step" in kinds and event.data["skipped"]
            text = f"step {event.data['number']} was skipped" if skipped else None
        elif event.kind == "prompt":
            text = f"asked: {event.data['text']}"
        elif event.kind == "answer" and not event.data["answered"]:
            text = "no answer was given"
        else:
            text = wording.event_text(event)
        if text:
            utc = f"{recording.utc(event.t_s):%Y-%m-%d %H:%M:%S}"
            yield {"utc": utc, "t_s": event.t_s - first_s, "kind": event.kind, "text": text}


def _session(evidence: Evidence) -> dict[str, Any]:
    with Recording(evidence.path, verify=False) as recording:
        first_s = next((reading.t_s for reading in recording.records("reading")), 0.0)
        launches = [launch.data["version"] for launch in recording.records("launch")]
        shown = {
            "recipe": recording.header["recipe"],
            "versions": list(dict.fromkeys([recording.header["version"], *launches])),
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
        "checksums": list(_checksums(evidence.path)),
    }


def _clean(value: object) -> object:
    # Exactly str: what a macro returns is a subclass, and must keep its mark of being safe.
    return printable(value) if type(value) is str else value


def render(sessions: Sequence[Evidence], result: Mapping[str, Any] | None) -> str:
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
    }
    chart = result["control_chart"] if result else None
    return templates.get_template("report.html").render(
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
