"""What every page of the application has to hand, and the one way in for a request that changes something."""

import asyncio
import logging
import os
import re
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from pydantic import TypeAdapter, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from daq.laboratory.catalogue import Catalogue
from daq.laboratory.editing.form import name_of
from daq.laboratory.folder import Laboratory
from daq.web.assets import page
from daq.web.controls import Token
from daq.web.routes import Views
from sequences.inputs.quantities import parse_number
from sequences.inputs.textfile import check_confines, confined_to
from sequences.inputs.validation import FieldError
from thermometry.errors import InputError

MAX_FORM_BYTES = 256 * 1024
PRACTICE = "practice"
# What a message calls a flag, a page calls by the label of its field.
FLAGS = {
    "time-column": "Time column",
    "time-unit": "Unit of time",
    "date-order": "Order of dates",
    "column": "Column of readings",
    "unit": "Unit of readings",
    "decimal": "Decimal mark",
    "r-tpw": "R(water)",
    "resistor": "Standard resistor",
    "metal": "Metal",
    "station": "Bench",
    "assay": "Assay",
    "ready-at": "Ready at",
    "plateau-at": "Plateau at",
    "range": "Range",
    "redundant": "Redundant points",
    "cell": "Cell",
    "step": "Step",
    "thermometer": "Thermometer",
    "u-mK": "Standard uncertainty",
    "self-heating-mK": "Self-heating",
    "approve": "Approved by",
    "reissue": "Reason",
}
_A_FLAG = re.compile(rf"--({'|'.join(FLAGS)})\b")
_TYPED = TypeAdapter(dict[str, str])


class Site:
    """One laboratory's folder, under one address."""

    def __init__(self, folder: Path, root: Path, token: Token, views: Views) -> None:
        self.folder, self.root, self.token, self.views = folder, root, token, views
        self.is_practice = folder != root
        self.base = f"/{folder.name}" if self.is_practice else ""
        self.followed: set[str] = set()  # the sessions that were seen running
        self._catalogue: Catalogue | None = None

    @property
    def laboratory(self) -> Laboratory:
        """Made anew for each request, as its files may have been edited."""
        if self.is_practice and not self.folder.is_dir():
            raise HTTPException(
                404, f"There is no {self.folder.name} laboratory yet. The page Calibrations makes one."
            )
        return Laboratory(self.folder)

    @property
    def catalogue(self) -> Catalogue:
        self._catalogue = self._catalogue or Catalogue(self.laboratory)
        return self._catalogue

    def url(self, *parts: str, **query: Any) -> str:
        asked = urlencode({key: value for key, value in query.items() if value}, doseq=True)
        path = "/".join(quote(part, safe="", errors="replace") for part in parts)
        return f"{self.base}/{path}?{asked}" if asked else f"{self.base}/{path}"

    def file(self, folder: str, name: str) -> Path:
        """One that is there. A name is never a path."""
        path = self.folder / folder / name
        if re.search(r"[/\\:\0]|^\.|^$", name) or len(name) > 200 or not path.exists():
            raise HTTPException(404, f"There is nothing of that name in the folder {folder}.")
        with confined_to(self.root):
            check_confines(path)
        return path

    def session(self, name: str) -> Path:
        return self.file("sessions", f"{name}.sqlite")

    def plain(self, message: object) -> str:
        return _A_FLAG.sub(
            lambda found: f"“{FLAGS[found[1]]}”", str(message).replace(f"{self.folder}{os.sep}", "")
        )

    def faults(self, error: InputError) -> dict[str, str]:
        """By field; a fault of no one field is under the empty name."""
        causes = error.causes if isinstance(error, FieldError) else {}
        return {"": self.plain(error)} | {name_of(place): self.plain(why) for place, why in causes.items()}


@dataclass(frozen=True)
class Call:
    site: Site
    request: Request
    typed: Mapping[str, str]  # the query, or the form

    @property
    def parts(self) -> Mapping[str, str]:
        """Of the address."""
        return self.request.path_params

    def text(self, name: str, needed: bool = False) -> str:
        if not (text := self.typed.get(name, "").strip()) and needed:
            raise FieldError("Fill in what is marked.", {(name,): "is missing"})
        return text

    def number(self, name: str, needed: bool = False) -> float | None:
        text = self.text(name, needed)
        try:
            return parse_number(text) if text else None
        except InputError as error:
            raise FieldError("Mend what is marked.", {(name,): str(error)}) from None

    def confirm(self, name: str) -> None:
        if not self.text(name):
            raise FieldError("Nothing was done.", {(name,): "confirm this first"})

    def under(self, prefix: str) -> list[str]:
        """The rest of the name of each field that begins so, and is filled in."""
        return [
            name.removeprefix(prefix) for name in self.typed if name.startswith(prefix) and self.text(name)
        ]

    def page(self, template: str, /, **values: Any) -> Response:
        return page(f"app/{template}", **{"site": self.site, "typed": self.typed, "faults": {}} | values)


def when(epoch_s: float, form: str = "%a %d %b %H:%M") -> str:
    return format(datetime.fromtimestamp(epoch_s).astimezone(), form)


def _words(error: Exception, site: Site) -> tuple[int, dict[str, str]]:
    if isinstance(error, HTTPException):
        return error.status_code, {"": error.detail}
    if isinstance(error, InputError):
        return 400, site.faults(error)
    if isinstance(error, OSError | ClientDisconnect):
        name = getattr(error, "filename", None)
        return 400, {"": site.plain(f"{name}: {getattr(error, 'strerror', '')}" if name else error)}
    logging.getLogger(__name__).error("A page failed.", exc_info=error)
    return 500, {"": f"This is a fault in freezepoint ({type(error).__name__}). No run is affected by it."}


def _route(path: str, method: str, site: Site, answer: Callable[[Request], Awaitable[Response]]) -> Route:
    async def endpoint(request: Request) -> Response:
        try:
            with confined_to(site.root):
                return await answer(request)
        except Exception as error:
            status, faults = _words(error, site)
            if method == "GET":
                return page("app/refusal", status, site=site, text=faults[""])
            return JSONResponse({"faults": faults}, status)

    return Route(site.base + path, endpoint, methods=[method])


def showing(site: Site, path: str, show: Callable[[Call], Response]) -> Route:
    async def answer(request: Request) -> Response:
        return await asyncio.to_thread(show, Call(site, request, request.query_params))

    return _route(path, "GET", site, answer)


def doing(site: Site, path: str, do: Callable[[Call], str]) -> Route:
    """`do` gives the address to go to afterwards."""

    async def answer(request: Request) -> Response:
        try:
            typed = _TYPED.validate_json(await site.token.body_of(request, MAX_FORM_BYTES, "a form"))
        except ValidationError:
            raise InputError("send the form as one JSON object of texts") from None
        return JSONResponse({"go": await asyncio.to_thread(do, Call(site, request, typed))})

    return _route(path, "POST", site, answer)


def receiving(site: Site, path: str, take: Callable[[Call], Awaitable[str]]) -> Route:
    """For a file, which `take` reads from the request."""

    async def answer(request: Request) -> Response:
        site.token.require(request)
        return JSONResponse({"go": await take(Call(site, request, request.query_params))})

    return _route(path, "POST", site, answer)
