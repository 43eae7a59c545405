"""What has come of a run, a check or a what-if that was begun from here."""

from contextlib import suppress
from pathlib import PureWindowsPath

from starlette.exceptions import HTTPException
from starlette.responses import FileResponse, Response

from daq.laboratory.activity import FOLDER, Activity
from daq.laboratory.starting import PLAN
from daq.session.locks import is_running
from daq.session.recording import Recording
from daq.station.file import station_file
from daq.web.app.site import Call
from sequences.entries import End, Launch, Sample, StepBegun
from thermometry.errors import InputError

_FILES = {".txt": "text/plain", ".toml": "text/plain", ".png": "image/png"}


def address_of(call: Call, shown: Activity) -> str:
    if shown.asked["kind"] == PLAN:
        return call.site.url("plan")
    is_job = shown.asked["kind"] == "job"
    return call.site.url("jobs", shown.asked["subject"]) if is_job else call.site.url("activity", shown.name)


def _activity(call: Call) -> Activity:
    return Activity(call.site.file(FOLDER, call.parts["name"]))


def _under_way(call: Call, name: str) -> bool:
    """Whether the run has met its bench, and so will not be refused any more."""
    with (
        suppress(InputError, HTTPException),
        Recording(path := call.site.session(name), verify=False) as recording,
    ):
        launch, end = recording.latest(Launch), recording.latest(End)
        begun = launch and not (end and end.seq > launch.seq) and recording.latest(StepBegun)
        return bool(begun and launch and is_running(path) and recording.latest(Sample, launch.seq))
    return False


def activity(call: Call) -> Response:
    shown = _activity(call)
    running, kind, go = shown.running, shown.asked["kind"], None
    result = None if running else shown.result()
    if kind in ("run", "resume"):
        session = shown.name if kind == "run" else shown.asked["subject"]
        killed = not (running or result) and (call.site.folder / "sessions" / f"{session}.sqlite").exists()
        if killed or (result and "error" not in result) or _under_way(call, session):
            go = call.site.url("session", session, "")
    plot = result and PureWindowsPath(result.get("plot") or "").name
    bench = station_file(call.site.folder, shown.asked["subject"]) if kind == "check" else None
    return call.page(
        "activity",
        bench=bench and bench.stem,
        activity=shown,
        running=running,
        result=result,
        go=go,
        plot=plot,
    )


def activity_file(call: Call) -> Response:
    path = call.site.file(f"{FOLDER}/{_activity(call).name}", call.parts["file"])
    if path.suffix not in _FILES:
        raise HTTPException(404, "That file is not shown.")
    return FileResponse(path, media_type=_FILES[path.suffix])


def stop(call: Call) -> str:
    (shown := _activity(call)).stop()
    return address_of(call, shown)
