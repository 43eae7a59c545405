"""Benches, the register, and the form that edits any of the laboratory's files."""

from pathlib import Path
from typing import Any

from starlette.exceptions import HTTPException
from starlette.responses import RedirectResponse, Response

from daq.laboratory.certificates.review import reviewed
from daq.laboratory.editing.files import FOLDERS, Editor, kind_of
from daq.laboratory.editing.form import name_of
from daq.laboratory.editing.proposals import without_a_bench
from daq.laboratory.folder import UPLOADS, is_retired
from daq.laboratory.history import History
from daq.laboratory.overview import breaks_in, dues, overview
from daq.laboratory.register.importing import import_tables
from daq.laboratory.register.starting import examples
from daq.laboratory.starting import last_check, real_bench, start_check
from daq.laboratory.uploads import remember
from daq.report.bench import parts_of
from daq.station.ports import find_ports
from daq.station.register import names_in
from daq.web.app.logs import MAX_UPLOAD_MB, TABLE, as_answered
from daq.web.app.sessions import download
from daq.web.app.site import Call
from daq.web.app.upkeep import address_to_edit
from thermometry.errors import InputError


def benches(call: Call) -> Response:
    laboratory, rows = call.site.laboratory, []
    for name in laboratory.station_names():
        path = laboratory.station_path(name)
        row: dict[str, Any] = {"name": name, "title": names_in(path)[0], "path": path, "problem": None}
        try:
            station = real_bench(laboratory, name)
            row["parts"] = [part for part in parts_of(station) if part.head][1:]
            row["check"] = last_check(laboratory, name, station)
        except InputError as error:
            row["problem"] = call.site.plain(error)
        rows.append(row)
    return call.page(
        "benches", benches=rows, lacking=without_a_bench(laboratory), retired=laboratory.retired("stations")
    )


def check(call: Call) -> str:
    flags = ["--write", "--yes"] if call.text("write") else []
    if call.text("test_alert"):
        flags.append("--test-alert")
    return call.site.url("activity", start_check(call.site.laboratory, call.text("bench"), *flags).name)


def register(call: Call) -> Response:
    laboratory = call.site.laboratory
    problems = overview(laboratory)[0]["problems"] if call.text("check") else None
    issued = reviewed(laboratory, History(laboratory)) if call.text("check") or call.text("saved") else []
    return call.page(
        "register",
        entries=dues(laboratory),
        damaged={
            path: laboratory.register.problems[name]
            for name, path in laboratory.register.damaged.items()
            if not is_retired(path)
        },
        retired=laboratory.retired("register"),
        lacking=without_a_bench(laboratory) if call.text("saved") else [],
        register=laboratory.register,
        problems=problems,
        has_a_break=bool(problems and breaks_in(laboratory)),
        outdated=[each["text"] for each in issued if each["outdated"]],
    )


def _imported(call: Call, write: bool) -> dict[str, Any]:
    path = call.site.file(UPLOADS, call.text("file", needed=True))
    order, decimal = (call.text(each) or None for each in ("date-order", "decimal"))
    found = import_tables(call.site.laboratory, [path], write, order, decimal)
    if write:
        remember(path, {TABLE: "yes", "date-order": order or "", "decimal": decimal or ""})
    return found


def importing(call: Call) -> Response:
    call = as_answered(call, call.site.file(UPLOADS, call.text("file"))) if call.text("file") else call
    found, faults = None, {}
    try:
        found = _imported(call, write=False) if call.text("file") else None
    except InputError as error:
        faults = call.site.faults(error)
    return call.page(
        "import", found=found, faults=faults, examples=sorted(examples()), limit_MB=MAX_UPLOAD_MB
    )


def take_table(call: Call) -> str:
    _imported(call, write=True)
    return call.site.url("register", saved=call.text("file"))


def example(call: Call) -> Response:
    if not (content := examples().get(name := call.parts["name"])):
        raise HTTPException(404, "There is no such example.")
    return download(content, name)


def ports(call: Call) -> Response:
    return call.page("ports", ports=find_ports())


def _to_edit(call: Call) -> Path | None:
    kind, name = call.parts["kind"], call.request.query_params.get("name")
    if kind not in FOLDERS or (kind == "job" and not name):
        raise HTTPException(404, "There is no such form.")
    name = "laboratory" if kind == "laboratory" else name
    return call.site.file(FOLDERS[kind], f"{name}.toml") if name else None


def _editor(call: Call) -> Editor:
    path, kind = _to_edit(call), call.parts["kind"]
    purpose = call.request.query_params.get("for", "") if kind == "station" else ""
    return Editor(call.site.laboratory, kind, path.stem if path else None, purpose)


def edit(call: Call) -> Response:
    if (path := _to_edit(call)) and kind_of(path) != call.parts["kind"]:
        return RedirectResponse(address_to_edit(call.site, path))
    editor = _editor(call)
    faults = {name_of(at): call.site.plain(why) for at, why in editor.faults_now().items()}
    is_blank = editor.kind == "station" and not (path or call.text("for"))
    return call.page(
        "edit",
        editor=editor,
        faults=faults,
        lacking=without_a_bench(call.site.laboratory) if is_blank else [],
    )


def save(call: Call) -> str:
    editor = _editor(call)
    name = editor.save(call.typed).stem
    if editor.kind == "job":
        return call.site.url("jobs", name, saved=name)
    return call.site.url("benches" if editor.kind == "station" else "register", saved=name)
