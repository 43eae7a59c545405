"""Other programs' logs, and assays: taking one in, settling any doubt about how it is read, and its analysis."""

import asyncio
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from starlette.exceptions import HTTPException
from starlette.responses import Response

from daq.laboratory.editing.references import References
from daq.laboratory.folder import UPLOADS
from daq.laboratory.uploads import answers_about, remember, take_in
from daq.readers.assay import is_assay
from daq.readers.logs.preview import top_of
from daq.results.analysis import Options, checked_metal
from daq.results.curves.log import study_log
from daq.results.impurities import assay_estimates
from daq.results.overlay import curves_of_log
from daq.results.wording import summary_rows
from daq.station.equipment import CellEntry
from daq.station.file import station_file
from daq.web.app.site import Call
from daq.web.wording import FLAGS
from thermometry.errors import InputError, OptionError
from thermometry.fixed_points import FIXED_POINTS

MAX_UPLOAD_MB = 200
TABLE = "table"  # the answer that marks an upload as a table of equipment
_TOO_LARGE = f"The file is larger than the limit of {MAX_UPLOAD_MB} MB."
_WORDS = ("metal", "column", "time-column", "unit", "decimal", "date-order", "time-unit")
_ANSWERS = (*_WORDS, "r-tpw", "resistor", "station", "assay", "by")
_METALS = [(point.symbol, point.name) for point in FIXED_POINTS if point.has_furnace]


def listed(call: Call) -> Response:
    laboratory = call.site.laboratory
    uploads = [(each.name, each.stat(), TABLE in answers_about(each)) for each in laboratory.uploads()]
    return call.page("logs", uploads=uploads, retired=laboratory.retired(UPLOADS), limit_MB=MAX_UPLOAD_MB)


async def upload(call: Call, page: str = "") -> str:
    laboratory, name, size = call.site.laboratory, call.text("name", needed=True), 0
    if int(call.request.headers.get("content-length", 0)) > MAX_UPLOAD_MB * 10**6:
        raise HTTPException(413, _TOO_LARGE)
    with tempfile.TemporaryDirectory(prefix=".", dir=laboratory.place(UPLOADS)) as folder:
        with (received := Path(folder, "received")).open("wb") as file:
            async for chunk in call.request.stream():
                if (size := size + len(chunk)) > MAX_UPLOAD_MB * 10**6:
                    raise HTTPException(413, _TOO_LARGE)
                file.write(chunk)
        if not size:
            raise InputError("the file is empty")
        path = await asyncio.to_thread(take_in, laboratory, received, name)
    is_log = path.parent.name == UPLOADS
    if page and is_log:
        return call.site.url(page, file=path.name)
    return call.site.url("logs", path.name) if is_log else call.site.url("session", path.stem, "results")


def as_answered(call: Call, upload: Path) -> Call:
    """With what was said of the file before, less any bench or assay that has gone since."""
    folder, answers = call.site.folder, answers_about(upload)
    if not station_file(folder, answers.get("station", "")):
        answers.pop("station", None)
    if not (folder / UPLOADS / answers.get("assay", "")).is_file():
        answers.pop("assay", None)
    return replace(call, typed={**answers, **call.typed})


def answer(call: Call) -> str:
    path = call.site.file(UPLOADS, call.parts["name"])
    call.require(numbers=("r-tpw", "resistor"))
    remember(path, {key: call.text(key) for key in _ANSWERS})
    return call.site.url("logs", path.name)


def options_of(call: Call) -> Options:
    given: dict[str, Any] = {word.replace("-", "_"): call.text(word) or None for word in _WORDS}
    return Options(
        r_tpw_ohm=call.number("r-tpw"),
        resistor_ohm=call.number("resistor"),
        station=call.site.laboratory.station_path(name) if (name := call.text("station")) else None,
        assay=call.site.file(UPLOADS, name) if (name := call.text("assay")) else None,
        **given,
    )


def _assay(call: Call, path: Path) -> Response:
    laboratory, found, faults = call.site.laboratory, None, {}
    users = References(laboratory).naming(path)
    cells = [each for each in laboratory.in_use(CellEntry) if laboratory.register.files[each.name] in users]
    metal = call.text("metal") or next((each.metal for each in cells), "")
    slopes = next(
        (laboratory.folder / each.slopes for each in cells if each.slopes and each.metal == metal), None
    )
    given: dict[str, Any] = {key: call.text(key) or None for key in ("unit", "column", "decimal")}
    given["basis"] = call.text("by") if call.text("by") in ("mass", "mole") else None
    try:
        found = assay_estimates(path, metal, slopes, **given) if metal else None
    except InputError as error:
        faults = call.site.faults(error)
    shown = {"metal": metal, "metals": _METALS, "cells": cells, "is_helped": any(given.values())}
    return call.page("assay", name=path.name, found=found, faults=faults, flags=FLAGS, **shown)


def preview(call: Call) -> Response:
    path, laboratory = call.site.file(UPLOADS, call.parts["name"]), call.site.laboratory
    call = as_answered(call, path)
    if is_assay(path):
        return _assay(call, path)
    labels, rows, analysis, faults, channels = list[str](), list[list[str]](), None, {}, []
    try:
        labels, rows = top_of(path)
        checked_metal(options := options_of(call))
        studied = study_log(path, options)
        analysis = {"rows": list(summary_rows(studied.figures)), **curves_of_log(studied)}
    except InputError as error:
        faults = call.site.faults(error)
        channels = error.choices if isinstance(error, OptionError) else []
    if call.text("column").startswith("channel="):
        channels = [*channels, call.text("column")]
    return call.page(
        "log",
        name=path.name,
        labels=labels,
        rows=rows,
        channels=list(dict.fromkeys(channels)),
        analysis=analysis,
        faults=faults,
        flags=FLAGS,
        metals=_METALS,
        benches=laboratory.station_names(),
        others=[each.name for each in laboratory.uploads() if each != path],
    )
