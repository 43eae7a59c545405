"""The first page, and what was recorded: the list, results, reports, overlays and control charts."""

import tempfile
import threading
from pathlib import Path
from typing import Any
from urllib.parse import quote

from starlette.responses import HTMLResponse, Response

from daq.laboratory.catalogue import Row
from daq.laboratory.charts import charted, control_charts
from daq.laboratory.overview import assigned_values, dues
from daq.laboratory.states import bench_states, job_states
from daq.results.budget.result import realisation
from daq.results.budget.sessions import gather
from daq.results.overlay import plateaus_of
from daq.results.summary import summarise
from daq.results.wording import summary_rows
from daq.session.recording import Recording
from daq.web.app.site import Call
from daq.web.assets import NOTICES
from thermometry.errors import InputError

PER_PAGE = 50
MOST_TOGETHER = 12
DRAWING = threading.Lock()  # matplotlib is not made for threads


def home(call: Call) -> Response:
    now = (catalogue := call.site.catalogue).snapshot()
    return call.page(
        "home",
        rows=catalogue.find(most=8)[0],
        interrupted=[row for row in catalogue.find("interrupted", most=10)[0] if row.status == "interrupted"],
        benches=bench_states(catalogue, now),
        jobs=job_states(catalogue, now),
        overdue=[each for each in dues(now.laboratory) if each["overdue"]],
        has_entries=bool(now.laboratory.register.entries),
    )


def listed(call: Call) -> Response:
    skip = max(0, int(call.number("skip") or 0))
    rows, count = call.site.catalogue.find(call.text("search"), skip, PER_PAGE)
    return call.page("sessions", rows=rows, count=count, skip=skip, per_page=PER_PAGE)


def results(call: Call) -> Response:
    from daq.report.figures import run_picture

    with Recording(path := call.site.session(call.parts["name"]), verify=False) as recording, DRAWING:
        summary = summarise(recording)
        picture = run_picture(recording, summary)
    condition = call.site.catalogue.as_now(Row(path.name, summary["status"])).status
    rows = [
        row for row in summary_rows(summary | {"status": condition}, call.zone) if row[0] != "To begin again"
    ]
    return call.page(
        "results", name=path.stem, summary=summary, condition=condition, rows=rows, picture=picture
    )


def _chosen(call: Call) -> list[Path]:
    names = list(dict.fromkeys(call.request.query_params.getlist("session")))
    if not 0 < len(names) <= MOST_TOGETHER:
        raise InputError(f"tick from 1 to {MOST_TOGETHER} sessions in the list first")
    return [call.site.session(name) for name in names]


def download(content: bytes, name: str, kind: str = "application/octet-stream") -> Response:
    return Response(
        content,
        media_type=kind,
        headers={"Content-Disposition": f"attachment; filename*=utf-8''{quote(name)}"},
    )


def report(call: Call) -> Response:
    from daq.report.page import render

    sessions = gather(_chosen(call))
    with DRAWING:
        content = render(sessions, realisation(sessions), "" if call.text("save") else NOTICES).encode(
            errors="replace"
        )
    return download(content, f"{sessions[0].path.stem}.html") if call.text("save") else HTMLResponse(content)


def readings(call: Call) -> Response:
    from daq.report.export import export

    path, form = call.site.session(call.parts["name"]), "xlsx" if call.parts["form"] == "xlsx" else "csv"
    with (
        tempfile.TemporaryDirectory(prefix=".", dir=call.site.folder) as folder,
        Recording(path, verify=False) as recording,
    ):
        export(recording, out := Path(folder, f"readings.{form}"))
        return download(out.read_bytes(), f"{path.stem}.{form}")


def overlay(call: Call) -> Response:
    found = {path.stem: list(plateaus_of(path)) for path in _chosen(call)}
    plateaus = [each for own in found.values() for each in own]
    return call.page("overlay", plateaus=plateaus, without=[name for name in found if not found[name]])


def charts(call: Call) -> Response:
    from daq.report.figures import chart_picture

    now, name = call.site.catalogue.snapshot(), call.text("name")
    names = now.once("charted", lambda: charted(now.history))

    def draw() -> list[dict[str, Any]]:
        with DRAWING:
            return [chart | {"picture": chart_picture(chart)} for chart in control_charts(now.history, name)]

    is_charted = any(now.laboratory.register.present(name) in each for each in names.values())
    drawn = now.once(("charts", name), draw) if is_charted else []
    assigned = assigned_values(now.laboratory.register, name)
    return call.page("charts", names=names, name=name, charts=drawn, assigned=assigned)
