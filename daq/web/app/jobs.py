"""Calibration jobs and their certificates."""

import base64
import json
import os
from dataclasses import replace
from typing import Any
from urllib.parse import quote

from starlette.exceptions import HTTPException
from starlette.responses import HTMLResponse, Response

from daq.laboratory import starting
from daq.laboratory.activity import activities
from daq.laboratory.catalogue import Snapshot
from daq.laboratory.certificates import roll
from daq.laboratory.certificates.issuing import certificates, draft_of
from daq.laboratory.certificates.review import reviewed
from daq.laboratory.editing.asking import ask
from daq.laboratory.editing.consequences import of_a_repeat
from daq.laboratory.folder import UPLOADS, Laboratory, is_retired
from daq.laboratory.jobs import decisions
from daq.laboratory.jobs.cell_file import new_cell_job, parts_of
from daq.laboratory.jobs.cells import adopting
from daq.laboratory.jobs.cells.assessment import CellAssessment
from daq.laboratory.jobs.file import MOST_THERMOMETERS, WATER_CHECK, free_path, job_path, jobs_in_use
from daq.laboratory.jobs.kinds import AnyAssessment, assess
from daq.laboratory.jobs.record import up_to_date
from daq.laboratory.jobs.status import status_of
from daq.laboratory.jobs.thermometers.ordering import new_job
from daq.laboratory.simulated.laboratory import SimulatedLaboratory, clear, is_simulated
from daq.laboratory.simulated.rehearsal import REHEARSAL, copy_for_rehearsal
from daq.laboratory.states import condition_of
from daq.station.equipment import CellEntry, ThermometerEntry
from daq.text import seal_of
from daq.web.app.logs import as_answered, options_of
from daq.web.app.sessions import DRAWING, download
from daq.web.app.site import PRACTICE, Call
from daq.web.assets import NOTICES
from thermometry.coefficients import RANGES
from thermometry.errors import InputError
from thermometry.fixed_points import FIXED_POINTS

PRACTICE_JOBS = {"thermometer": "water-Zn", "cell": "cell-Zn"}
PRACTICE_RANGES = [
    *((name, name) for name in (WATER_CHECK, "Ar-water", "Hg-Ga", "Hg-Ga+water-Zn", "water-Al", "water-Ag")),
    ("PRT-water-Zn", "water-Zn, of 100 Ω secondary PRTs"),
]
RANGE_NAMES = [
    WATER_CHECK,
    *RANGES,
    *(f"{low}-{high}" for low in ("Hg", "Ar") for high in ("In", "Sn", "Zn", "Al")),
]
POINTS = tuple(each.symbol for each in FIXED_POINTS if each.has_furnace and each.handling.usual_error_mK)


def _assessed(call: Call) -> AnyAssessment:
    return assess(call.site.laboratory, call.parts["name"])


def _recorded(call: Call) -> AnyAssessment:
    return up_to_date(call.site.laboratory, call.parts["name"])


def _certificates(now: Snapshot, job: str | None = None) -> list[dict[str, Any]]:
    return now.once(("certificates", job), lambda: reviewed(now.laboratory, now.history, job))


def listed(call: Call) -> Response:
    now, jobs = call.site.catalogue.snapshot(), []
    for name in jobs_in_use(laboratory := now.laboratory):
        try:
            status = condition_of(assessment := now.assessment(name), call.site.catalogue)
            jobs.append(
                {"job": name, "status": status, "range": assessment.about["range"], "next": assessment.next}
            )
        except InputError:  # its own page says why
            jobs.append({"job": name, "status": "damaged", "range": "", "next": None})
    return call.page(
        "jobs",
        jobs=jobs,
        retired=laboratory.retired("jobs"),
        certificates=_certificates(now)[::-1],
        thermometers=[each.name for each in laboratory.in_use(ThermometerEntry)],
        cells=[each.name for each in laboratory.in_use(CellEntry)],
        ranges=RANGE_NAMES,
        practice=PRACTICE_RANGES,
        has_practised=is_simulated(call.site.root / PRACTICE),
        points=POINTS,
        benches=laboratory.station_names(),
    )


def _against_name(call: Call, field: str) -> dict[str, str]:
    try:
        free_path(call.site.laboratory, call.text(field))
    except InputError as error:
        return {field: str(error).replace(f"{call.site.folder / 'jobs'}{os.sep}", "")}
    return {}


def new(call: Call) -> str:
    unticked = (
        None if 0 < len(call.under("thermometer.")) <= MOST_THERMOMETERS else f"tick 1 to {MOST_THERMOMETERS}"
    )
    call.require("name", "range", thermometers=unticked, **_against_name(call, "name"))
    name, stations = call.text("name"), {key: call.text(f"station.{key}") for key in call.under("station.")}
    customer = {"name": call.text("customer.name"), "address": call.text("customer.address")}
    keys: dict[str, Any] = {"redundant": call.under("redundant."), "customer": customer}
    new_job(
        call.site.laboratory,
        name,
        call.text("range"),
        call.under("thermometer."),
        stations,
        {"yes": True, "no": False}.get(call.text("anneal")),
        **keys,
    )
    return call.site.url("jobs", name)


def new_for_cells(call: Call) -> str:
    laboratory, name, form, cells = (
        call.site.laboratory,
        call.text("job"),
        call.text("form"),
        call.under("cell."),
    )
    faults = {"cells": None if cells else "tick at least one", **_against_name(call, "job")}
    if not call.text("reference") and form != "primary":
        faults["reference"] = "is missing; only a primary cell, whose value rests on its assay, needs none"
    call.require("job", "first", numbers=["freezes"], ticks=(), **faults)
    fitting = parts_of(laboratory.register.get(cells[0], CellEntry).metal)
    keys: dict[str, Any] = {
        "customer": {"name": call.text("owner.name"), "address": call.text("owner.address")},
        "basis": "assay" if form == "primary" else None,
        "freezes": call.number("freezes"),
        "stretch": call.text("stretch") or None,
        "parts": None if form == "recheck" else [each for each in call.under("part.") if each in fitting],
    }
    thermometers = [call.text(key) for key in ("first", "second") if call.text(key)]
    stations = {key: call.text(f"bench.{key}") for key in call.under("bench.") if key in ("water", "anneal")}
    stations |= {cell: call.text("bench.cell") for cell in cells if call.text("bench.cell")}
    stations |= {call.text("reference"): call.text("bench.reference")} if call.text("bench.reference") else {}
    new_cell_job(
        laboratory, name, cells, call.text("reference"), thermometers, stations, form == "recheck", **keys
    )
    return call.site.url("jobs", name)


def practise(call: Call) -> str:
    name = call.text("practise") or PRACTICE_JOBS["cell" if call.text("kind") == "cell" else "thermometer"]
    SimulatedLaboratory.prepare(call.site.root / PRACTICE, name, None, (), hot=True)
    return f"/{PRACTICE}/jobs/{quote(name)}"


def reset(call: Call) -> str:
    folder = call.site.root / PRACTICE
    sessions, issued = (len([*folder.glob(each)]) for each in ("sessions/*.sqlite", "certificates/[0-9]*"))
    lost = (
        f"This deletes the practice laboratory, with its {sessions} session(s) and {issued} certificate(s)."
    )
    ask(call.typed, lambda: [lost, "Your own laboratory is not touched."], "Reset it")
    clear(folder)
    call.site.views.forget(folder)
    return "/jobs?done=reset"


def rehearse(call: Call) -> str:
    name = call.parts["name"]
    copy_for_rehearsal(call.site.laboratory, name, folder := call.site.root / REHEARSAL)
    call.site.views.forget(folder)
    starting.start_job(Laboratory(folder), name)
    return f"/{REHEARSAL}/jobs/{quote(name)}"


def _stand_ins(assessment: CellAssessment) -> list[tuple[str, str]]:
    state = assessment.state
    sessions = (name for name in reversed(state.history.files) if name not in state.ended)
    return [
        *((f"{UPLOADS}/{each.name}", each.name) for each in state.laboratory.uploads()),
        *((f"sessions/{name}", name) for name in sessions),
    ]


def job(call: Call) -> Response:
    now, name = call.site.catalogue.snapshot(), call.parts["name"]
    laboratory, path = now.laboratory, job_path(now.laboratory, name)
    try:
        assessment = now.assessment(name)
    except InputError as error:
        if not path.exists():
            raise
        return call.page("damaged_job", path=path, why=error)
    latest = next(activities(laboratory, "job", name), None)
    running = bool(latest and latest.running)
    said = (latest.result() if latest and not running else None) or {}
    status = status_of(assessment)
    condition = condition_of(assessment, call.site.catalogue) if status["status"] == "running" else ""
    if running or starting.job_is_running(laboratory, name):  # between two of its runs, it is running too
        status["status"] = "running"
    return call.page(
        "job",
        job=status,
        condition=condition or status["status"],
        is_retired=is_retired(path),
        assessment=assessment,
        activity=latest if running else None,
        is_planned=starting.plan_is_running(laboratory),
        stopped=said.get("error") or said.get("reason"),
        certificates=_certificates(now, name),
        is_simulated=is_simulated(laboratory.folder),
        files=_stand_ins(assessment) if isinstance(assessment, CellAssessment) else [],
    )


def _back(call: Call) -> str:
    return call.site.url("jobs", call.parts["name"])


def run(call: Call) -> str:
    laboratory, state, speed = call.site.laboratory, _recorded(call).state, call.number("speed")
    if not is_simulated(laboratory.folder):
        for name in state.job.stations.values():
            starting.real_bench(laboratory, name)
        call.require(ticks=["confirmed"])
    call.site.refuse_the_future()
    starting.start_job(laboratory, state.name, *([f"--speed={speed}"] if speed else []))
    return _back(call)


def repeat(call: Call) -> str:
    assessment, step, items = _recorded(call), call.text("step", needed=True), call.under("thermometer.")
    ask(call.typed, lambda: of_a_repeat(assessment, step, items), "Set them aside, and repeat")
    decisions.repeat(assessment, step, items)
    return _back(call)


def accept(call: Call) -> str:
    call.require("by", "reason")
    decisions.accept(_recorded(call), call.text("check"), call.text("by"), call.text("reason"))
    return _back(call)


def amend(call: Call) -> str:
    call.require("by", "reason")
    decisions.amend(call.site.laboratory, call.parts["name"], call.text("by"), call.text("reason"))
    return _back(call)


def withdraw(call: Call) -> str:
    call.require("number", "by", "reason")
    roll.withdraw(call.site.laboratory, call.text("number"), call.text("by"), call.text("reason"))
    return _back(call)


def enter(call: Call) -> str:
    call.require("w", "u_mK", "source", "by", numbers=("w", "u_mK", "t90_C", "self_heating_mK"))
    decisions.enter(
        _recorded(call),
        call.text("thermometer"),
        call.text("point"),
        call.number("w") or 0.0,
        call.number("t90_C"),
        u_mK=call.number("u_mK"),
        self_heating_mK=call.number("self_heating_mK"),
        source=call.text("source"),
        by=call.text("by"),
    )
    return _back(call)


def _of_cells(assessment: AnyAssessment) -> CellAssessment:
    if not isinstance(assessment, CellAssessment):
        raise HTTPException(404, "That job is not for cells.")
    return assessment


def use(call: Call) -> str:
    call.require("file", "by", numbers=("r-tpw", "resistor", "u_mK", "self_heating_mK"))
    place, _, name = call.text("file").partition("/")
    path = call.site.file(UPLOADS if place == UPLOADS else "sessions", name)
    filled = replace(call, typed={key: text for key, text in call.typed.items() if text.strip()})
    log = options_of(as_answered(filled, path)).for_logs() | {"thermometer": call.text("thermometer") or None}
    log |= {key: call.number(key) for key in ("u_mK", "self_heating_mK")}
    state, by = _of_cells(_recorded(call)).state, call.text("by")
    for why in adopting.use(state, [path], by, call.text("step") or None, call.text("cell") or None, **log):
        raise InputError(f"It is left out. {why}")
    return _back(call)


def report(call: Call) -> Response:
    from daq.laboratory.cell_report.page import PAGE, report_file

    with DRAWING:
        content = report_file(_of_cells(_assessed(call)), name := call.parts["file"], NOTICES)
    return HTMLResponse(content) if name == PAGE else download(content, f"{call.parts['name']}-{name}")


def _seal(content: dict[str, Any]) -> str:
    return seal_of(json.dumps(content, sort_keys=True))


def draft(call: Call) -> Response:
    from daq.laboratory.certificates.dcc import as_xml
    from daq.laboratory.certificates.pdf import as_pictures

    assessment, thermometer = _assessed(call), call.text("thermometer")
    content = draft_of(assessment, thermometer)
    with DRAWING:
        pages = [base64.b64encode(each).decode() for each in as_pictures(content, as_xml(content))]
    issued = reviewed(call.site.laboratory, assessment.state.history, assessment.state.name)
    earlier = [each for each in issued if each["thermometer"] == thermometer]
    return call.page("certificate", content=content, pages=pages, seal=_seal(content), earlier=earlier)


def draft_pdf(call: Call) -> Response:
    from daq.laboratory.certificates.dcc import as_xml
    from daq.laboratory.certificates.pdf import as_pdf

    content = draft_of(_assessed(call), call.text("thermometer"))
    with DRAWING:
        return download(
            as_pdf(content, as_xml(content), "draft.xml"), f"{content['number']}.pdf", "application/pdf"
        )


def approve(call: Call) -> str:
    call.require("by", *["reissue"] * bool(call.text("replaces")), ticks=["read"])
    assessment, thermometer, by = _recorded(call), call.text("thermometer"), call.text("by")
    if call.text("seal") != _seal(draft_of(assessment, thermometer)):
        raise InputError("the draft has changed since this page was opened; open it again, and read it")
    with DRAWING:
        number = certificates(assessment, [thermometer], by, call.text("reissue") or None)[thermometer][
            "number"
        ]
    return call.site.url("jobs", call.parts["name"], issued=number)


def issued_file(call: Call) -> Response:
    folder = call.site.file("certificates", call.parts["number"])
    path = call.site.file(f"certificates/{folder.name}", call.parts["file"])
    if path.suffix not in (".pdf", ".xml"):
        raise HTTPException(404, "That file is not shown.")
    return download(path.read_bytes(), path.name, f"application/{path.suffix[1:]}")
