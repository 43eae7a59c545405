"""Calibration jobs and their certificates."""

import base64
import hashlib
import json
from typing import Any
from urllib.parse import quote

from starlette.exceptions import HTTPException
from starlette.responses import HTMLResponse, Response

from daq.laboratory import starting
from daq.laboratory.activity import activities
from daq.laboratory.certificates import roll
from daq.laboratory.certificates.issuing import certificates, draft_of
from daq.laboratory.certificates.review import reviewed
from daq.laboratory.folder import UPLOADS, Laboratory
from daq.laboratory.history import History
from daq.laboratory.jobs import decisions
from daq.laboratory.jobs.cell_file import new_cell_job, parts_of
from daq.laboratory.jobs.cells import adopting
from daq.laboratory.jobs.cells.assessment import CellAssessment
from daq.laboratory.jobs.file import WATER_CHECK, job_names
from daq.laboratory.jobs.kinds import AnyAssessment, assess
from daq.laboratory.jobs.record import up_to_date
from daq.laboratory.jobs.status import status_of
from daq.laboratory.jobs.thermometers.ordering import new_job
from daq.laboratory.simulated.laboratory import SimulatedLaboratory, is_simulated
from daq.laboratory.simulated.rehearsal import REHEARSAL, copy_for_rehearsal
from daq.station.equipment import CellEntry
from daq.web.app.logs import options_of
from daq.web.app.sessions import DRAWING, download
from daq.web.app.site import PRACTICE, Call
from sequences.inputs.validation import FieldError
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


def _status(assessment: AnyAssessment, begun: bool = False) -> dict[str, Any]:
    """Between two of its runs, a job is running too."""
    running = begun or starting.job_is_running(assessment.state.laboratory, assessment.state.name)
    return status_of(assessment) | ({"status": "running"} if running else {})


def listed(call: Call) -> Response:
    laboratory, jobs = call.site.laboratory, []
    history = History(laboratory)
    for name in job_names(laboratory):
        try:
            jobs.append(_status(assess(laboratory, name, history)))
        except InputError:  # its own page says why
            jobs.append({"job": name, "status": "damaged", "range": "", "next": None})
    return call.page(
        "jobs",
        jobs=jobs,
        certificates=reviewed(laboratory, history)[::-1],
        thermometers=[
            each.name for each in laboratory.register.entries.values() if each.kind == "thermometer"
        ],
        cells=[each.name for each in laboratory.register.entries.values() if isinstance(each, CellEntry)],
        ranges=RANGE_NAMES,
        practice=PRACTICE_RANGES,
        points=POINTS,
        benches=laboratory.station_names(),
    )


def new(call: Call) -> str:
    name, stations = (
        call.text("name", needed=True),
        {key: call.text(f"station.{key}") for key in call.under("station.")},
    )
    customer = {"name": call.text("customer.name"), "address": call.text("customer.address")}
    keys: dict[str, Any] = {"redundant": call.under("redundant."), "customer": customer}
    new_job(
        call.site.laboratory,
        name,
        call.text("range", needed=True),
        call.under("thermometer."),
        stations,
        {"yes": True, "no": False}.get(call.text("anneal")),
        **keys,
    )
    return call.site.url("jobs", name)


def new_for_cells(call: Call) -> str:
    laboratory, name, form = call.site.laboratory, call.text("job", needed=True), call.text("form")
    if not (cells := call.under("cell.")):
        raise FieldError("Tick at least one cell to test.", {})
    fitting = parts_of(laboratory.register.get(cells[0], CellEntry).metal)
    keys: dict[str, Any] = {
        "customer": {"name": call.text("owner.name"), "address": call.text("owner.address")},
        "basis": "assay" if form == "primary" else None,
        "freezes": call.number("freezes"),
        "stretch": call.text("stretch") or None,
        "parts": None if form == "recheck" else [each for each in call.under("part.") if each in fitting],
    }
    thermometers = [call.text(key) for key in ("first", "second") if call.text(key, needed=key == "first")]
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


def rehearse(call: Call) -> str:
    name = call.parts["name"]
    copy_for_rehearsal(call.site.laboratory, name, folder := call.site.root / REHEARSAL)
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
    laboratory, name = call.site.laboratory, call.parts["name"]
    latest = next(activities(laboratory, "job", name), None)
    running = bool(latest and latest.running)
    said = (latest.result() if latest and not running else None) or {}
    return call.page(
        "job",
        job=_status(assessment := _assessed(call), running),
        assessment=assessment,
        activity=latest if running else None,
        is_planned=starting.plan_is_running(laboratory),
        stopped=said.get("error") or said.get("reason"),
        certificates=reviewed(laboratory, assessment.state.history, name),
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
        call.confirm("confirmed")
    starting.start_job(laboratory, state.name, *([f"--speed={speed}"] if speed else []))
    return _back(call)


def repeat(call: Call) -> str:
    decisions.repeat(_recorded(call), call.text("step", needed=True), call.under("thermometer."))
    return _back(call)


def accept(call: Call) -> str:
    decisions.accept(
        _recorded(call), call.text("check"), call.text("by", needed=True), call.text("reason", needed=True)
    )
    return _back(call)


def amend(call: Call) -> str:
    by, reason = call.text("by", needed=True), call.text("reason", needed=True)
    decisions.amend(call.site.laboratory, call.parts["name"], by, reason)
    return _back(call)


def withdraw(call: Call) -> str:
    number, by, reason = (call.text(key, needed=True) for key in ("number", "by", "reason"))
    roll.withdraw(call.site.laboratory, number, by, reason)
    return _back(call)


def enter(call: Call) -> str:
    decisions.enter(
        _recorded(call),
        call.text("thermometer"),
        call.text("point"),
        call.number("w", needed=True) or 0.0,
        call.number("t90_C"),
        u_mK=call.number("u_mK", needed=True),
        self_heating_mK=call.number("self_heating_mK"),
        source=call.text("source", needed=True),
        by=call.text("by", needed=True),
    )
    return _back(call)


def _of_cells(assessment: AnyAssessment) -> CellAssessment:
    if not isinstance(assessment, CellAssessment):
        raise HTTPException(404, "That job is not for cells.")
    return assessment


def use(call: Call) -> str:
    place, _, name = call.text("file", needed=True).partition("/")
    path = call.site.file(UPLOADS if place == UPLOADS else "sessions", name)
    log = options_of(call).for_logs() | {"thermometer": call.text("thermometer") or None}
    log |= {key: call.number(key) for key in ("u_mK", "self_heating_mK")}
    state, by = _of_cells(_recorded(call)).state, call.text("by", needed=True)
    for why in adopting.use(state, [path], by, call.text("step") or None, call.text("cell") or None, **log):
        raise InputError(f"It is left out. {why}")
    return _back(call)


def report(call: Call) -> Response:
    from daq.laboratory.cell_report.page import PAGE, report_file

    with DRAWING:
        content = report_file(_of_cells(_assessed(call)), name := call.parts["file"])
    return HTMLResponse(content) if name == PAGE else download(content, f"{call.parts['name']}-{name}")


def _seal(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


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
    assessment, thermometer, by = _recorded(call), call.text("thermometer"), call.text("by", needed=True)
    call.confirm("read")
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
