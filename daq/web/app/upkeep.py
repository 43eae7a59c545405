"""Retiring, deleting and repairing the laboratory's files."""

from pathlib import Path

from starlette.exceptions import HTTPException
from starlette.responses import Response

from daq.laboratory.editing import removal, repair
from daq.laboratory.editing.files import kind_of
from daq.laboratory.folder import UPLOADS, is_retired
from daq.laboratory.overview import accept_breaks
from daq.text import seal_of
from daq.web.app.site import Call, Site

# By folder, the page that lists its files.
LISTED_ON = {
    "register": "register",
    "stations": "benches",
    "jobs": "jobs",
    UPLOADS: "logs",
    "laboratory": "register",
}


def _file(call: Call) -> Path:
    place, name = call.parts["place"], call.request.query_params.get("name", "")
    if place not in LISTED_ON:
        raise HTTPException(404, "There is no such folder.")
    if place == "laboratory":
        return call.site.laboratory.file
    return call.site.file(place, name if place == UPLOADS else f"{name}.toml")


def _removable(call: Call) -> Path:
    if call.parts["place"] == "laboratory":
        raise HTTPException(404, "The laboratory itself is not removed from here.")
    return _file(call)


def address_to_edit(site: Site, path: Path) -> str:
    """Of its own form; or, if none can show it, of its text."""
    if kind := kind_of(path):
        return site.url("edit", kind, name=path.stem)
    return site.url(
        "repair", "laboratory" if path.parent == site.folder else path.parent.name, name=path.stem
    )


def offer_removal(call: Call) -> Response:
    standing = removal.standing_of(call.site.laboratory, path := _removable(call))
    shown = {
        "title": removal.title_of(path),
        "is_retired": is_retired(path),
        "section": LISTED_ON[call.parts["place"]],
    }
    return call.page("remove", standing=standing, **shown)


def remove(call: Call) -> str:
    laboratory, path, how = call.site.laboratory, _removable(call), call.text("how")
    if how == "put back":
        removal.put_back(laboratory, path)
    elif how in ("retired", "deleted"):
        removal.put_away(laboratory, path, retire=how == "retired")
    else:
        raise HTTPException(400, "Say whether it is to be retired, deleted or put back.")
    return call.site.url(LISTED_ON[call.parts["place"]], done=how)


def offer_repair(call: Call) -> Response:
    text = repair.text_of(path := _file(call))
    damage = "" if kind_of(path) else call.site.plain(repair.damage_of(path))
    shown = {
        "title": removal.title_of(path),
        "section": LISTED_ON[call.parts["place"]],
        "faults": {"text": damage},
    }
    return call.page("repair", text=text, version=seal_of(text), **shown)


def save_repair(call: Call) -> str:
    repair.repair(call.site.laboratory, path := _file(call), call.typed)
    return address_to_edit(call.site, path)


def accept_break(call: Call) -> str:
    call.require("by", "reason")
    accept_breaks(call.site.laboratory, call.text("by"), call.text("reason"))
    return call.site.url("register", check="files")
