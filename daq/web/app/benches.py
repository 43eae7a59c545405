"""Benches, the register, and the form that edits any of the laboratory's files."""

from typing import Any

from starlette.exceptions import HTTPException
from starlette.responses import Response

from daq.laboratory.activity import activities
from daq.laboratory.certificates.review import reviewed
from daq.laboratory.editing.files import FOLDERS, Editor
from daq.laboratory.editing.form import name_of
from daq.laboratory.folder import UPLOADS
from daq.laboratory.history import History
from daq.laboratory.overview import dues, overview
from daq.laboratory.register.importing import import_tables
from daq.laboratory.register.starting import examples
from daq.laboratory.starting import real_bench, start_check
from daq.report.bench import parts_of
from daq.station.ports import find_ports
from daq.web.app.logs import MAX_UPLOAD_MB
from daq.web.app.sessions import download
from daq.web.app.site import Call
from thermometry.errors import InputError


def benches(call: Call) -> Response:
    laboratory, rows = call.site.laboratory, []
    for name in laboratory.station_names():
        row: dict[str, Any] = {"name": name, "parts": [], "problem": None}
        try:
            row["parts"] = [part for part in parts_of(real_bench(laboratory, name)) if part.head][1:]
        except InputError as error:
            row["problem"] = call.site.plain(error)
        rows.append(row | {"check": next(activities(laboratory, "check", name), None)})
    return call.page("benches", benches=rows)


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
        entries=dues(laboratory.register),
        register=laboratory.register,
        problems=problems,
        outdated=[each["text"] for each in issued if each["outdated"]],
    )


def _imported(call: Call, write: bool) -> dict[str, Any]:
    path, answers = call.site.file(UPLOADS, call.text("file", needed=True)), ("date-order", "decimal")
    return import_tables(call.site.laboratory, [path], write, *(call.text(each) or None for each in answers))


def importing(call: Call) -> Response:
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


def _editor(call: Call) -> Editor:
    kind, name = call.parts["kind"], call.request.query_params.get("name")
    if kind not in FOLDERS or (kind == "job" and not name):
        raise HTTPException(404, "There is no such form.")
    if name := "laboratory" if kind == "laboratory" else name:
        call.site.file(FOLDERS[kind], f"{name}.toml")
    return Editor(call.site.laboratory, kind, name)


def edit(call: Call) -> Response:
    editor = _editor(call)
    return call.page("edit", editor=editor, faults={name_of(at): why for at, why in editor.examples.items()})


def save(call: Call) -> str:
    editor = _editor(call)
    name = editor.save(call.typed).stem
    if editor.kind == "job":
        return call.site.url("jobs", name, saved=name)
    return call.site.url("benches" if editor.kind == "station" else "register", saved=name)
