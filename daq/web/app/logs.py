"""Other programs' logs: taking one in, settling any doubt about its columns, and its analysis."""

import asyncio
import tempfile
from pathlib import Path
from typing import Any

from starlette.exceptions import HTTPException
from starlette.responses import Response

from daq.laboratory.folder import UPLOADS
from daq.laboratory.uploads import take_in
from daq.readers.logs.preview import top_of
from daq.results.analysis import Options, checked_metal
from daq.results.curves.log import study_log
from daq.results.overlay import curves_of_log
from daq.results.wording import summary_rows
from daq.web.app.site import FLAGS, Call
from thermometry.errors import InputError, OptionError
from thermometry.fixed_points import FIXED_POINTS

MAX_UPLOAD_MB = 200
_TOO_LARGE = f"The file is larger than the limit of {MAX_UPLOAD_MB} MB."


def listed(call: Call) -> Response:
    uploads = [(each.name, each.stat()) for each in call.site.laboratory.uploads()]
    return call.page("logs", uploads=uploads, limit_MB=MAX_UPLOAD_MB)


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


def options_of(call: Call) -> Options:
    words = ("metal", "column", "time-column", "unit", "decimal", "date-order", "time-unit")
    given: dict[str, Any] = {word.replace("-", "_"): call.text(word) or None for word in words}
    return Options(
        r_tpw_ohm=call.number("r-tpw"),
        resistor_ohm=call.number("resistor"),
        station=call.site.laboratory.station_path(name) if (name := call.text("station")) else None,
        assay=call.site.file(UPLOADS, name) if (name := call.text("assay")) else None,
        **given,
    )


def preview(call: Call) -> Response:
    path, laboratory = call.site.file(UPLOADS, call.parts["name"]), call.site.laboratory
    labels, rows, analysis, faults, channels = list[str](), list[list[str]](), None, {}, []
    try:
        labels, rows = top_of(path)
        checked_metal(options := options_of(call))
        studied = study_log(path, options)
        analysis = {"rows": list(summary_rows(studied.figures)), **curves_of_log(studied)}
    except InputError as error:
        faults = call.site.faults(error)
        if isinstance(error, OptionError):
            faults[error.option], channels = "please answer this", error.choices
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
        metals=[(point.symbol, point.name) for point in FIXED_POINTS if point.has_furnace],
        benches=laboratory.station_names(),
        others=[each.name for each in laboratory.uploads() if each != path],
    )
