"""What every page of the application has to hand, and the one way in for a request that changes something."""

import asyncio
import logging
import os
import re
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from daq.laboratory.catalogue import Catalogue
from daq.laboratory.editing.asking import Question
from daq.laboratory.editing.form import name_of
from daq.laboratory.folder import Laboratory
from daq.laboratory.simulated.laboratory import SimulatedLaboratory
from daq.web.assets import page
from daq.web.controls import Token
from daq.web.routes import Views
from daq.web.wording import FLAGS, in_page_words
from daq.web.zones import zone_of
from sequences.inputs.quantities import parse_number
from sequences.inputs.textfile import check_confines, confined_to
from sequences.inputs.validation import FieldError
from thermometry.errors import InputError, OptionError

MAX_FORM_BYTES = 256 * 1024
PRACTICE = "practice"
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
        laboratory = self.laboratory  # which may have gone
        self._catalogue = self._catalogue or Catalogue(laboratory)
        return self._catalogue

    def refuse_the_future(self) -> None:
        if self.folder == self.root / PRACTICE:
            SimulatedLaboratory(self.folder).refuse_the_future()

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
        return in_page_words(str(message).replace(f"{self.folder}{os.sep}", ""))

    def faults(self, error: InputError) -> dict[str, str]:
        """By field; a fault of no one field is under the empty name."""
        causes = (
            {name_of(at): why for at, why in error.causes.items()} if isinstance(error, FieldError) else {}
        )
        if isinstance(error, OptionError):
            causes[error.option] = "please answer this"
        elif (found := re.match(r"--([\w-]+)[^:]*: (.*)", str(error), re.DOTALL)) and found[1] in FLAGS:
            causes |= dict.fromkeys([found[1].replace("-at", "_at")], found[2])
        return {"": self.plain(error)} | {name: self.plain(why) for name, why in causes.items() if name}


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

    def require(
        self, *needed: str, numbers: Iterable[str] = (), ticks: Iterable[str] = (), **also: str | None
    ) -> None:
        """Raises one FieldError, with every fault of these fields, and `also` any that the caller has found."""
        faults = {name: why for name, why in also.items() if why}
        for name in numbers:
            try:
                self.number(name)
            except FieldError as error:
                faults[name] = error.causes[name,]
        faults |= {name: "is missing" for name in needed if not self.text(name)}
        faults |= {name: "confirm this first" for name in ticks if not self.text(name)}
        if faults:
            raise FieldError(
                "Nothing was done. Mend what is marked.", {(name,): why for name, why in faults.items()}
            )

    @cached_property
    def zone(self) -> ZoneInfo:
        return zone_of(self.site.folder)

    def when(self, epoch_s: float, form: str = "%a %d %b %H:%M") -> str:
        return format(datetime.fromtimestamp(epoch_s, self.zone), form)

    def under(self, prefix: str) -> list[str]:
        """The rest of the name of each field that begins so, and is filled in."""
        return [
            name.removeprefix(prefix) for name in self.typed if name.startswith(prefix) and self.text(name)
        ]

    def page(self, template: str, /, **values: Any) -> Response:
        return page(
            f"app/{template}", site=self.site, typed=self.typed, zone=self.zone, when=self.when, **values
        )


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
                return page("app/refusal", status, site=site, zone=zone_of(site.folder), text=faults[""])
            if isinstance(error, Question):
                asked = {
                    "lines": list(map(site.plain, error.lines)),
                    "button": error.button,
                    "seal": error.seal,
                }
                return JSONResponse({"faults": faults, "question": asked}, 409)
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
