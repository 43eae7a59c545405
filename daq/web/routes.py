"""The addresses that the pages ask for."""

import asyncio
import hashlib
import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import BaseRoute, Route

from daq.web.assets import fixed_page, static_routes
from daq.web.charts import ChartQuery
from daq.web.controls import Controls
from daq.web.manual import manual_route
from daq.web.view import View
from thermometry.errors import InputError

MAX_OPEN_SESSIONS = 16
States = Callable[[], list[dict[str, Any]]]
Doubt = Callable[[], str | None]


class Views:
    """The sessions that are being followed, all on the server's one thread."""

    def __init__(self) -> None:
        self._open: dict[Path, View] = {}
        self.asked_s = -math.inf

    async def current(self, path: Path, doubt: Doubt) -> View:
        known = self._open.pop(path, None)
        view = self._open[path] = known or View(path, doubt)
        if len(self._open) > MAX_OPEN_SESSIONS:
            self._open.pop(next(iter(self._open))).close()
        while not view.advance():  # noqa: ASYNC110 - other requests get a turn between slices
            await asyncio.sleep(0)
        return view

    async def keep_up(self) -> None:
        """So that a page opened after days finds nothing left to read."""
        for view in list(self._open.values()):
            with suppress(InputError):  # the page is told when it asks
                while not view.advance():  # noqa: ASYNC110
                    await asyncio.sleep(0)

    def forget(self, folder: Path) -> None:
        """Any thread may: a folder that is made anew gives its sessions the same names again."""
        for path in (each for each in list(self._open) if each.is_relative_to(folder)):
            self._open.pop(path, None)

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()


def application(*routes: BaseRoute) -> Starlette:
    async def refuse(request: Request, error: Exception) -> Response:
        return PlainTextResponse(str(error), 400)

    handlers = {InputError: refuse, OSError: refuse, ClientDisconnect: refuse}
    has_runs = any(getattr(each, "path", "") == "/attention" for each in routes)
    return Starlette(routes=[*routes, *static_routes(), manual_route(has_runs)], exception_handlers=handlers)


def chart_query(request: Request) -> ChartQuery:
    query, zoom_s = request.query_params, _zoom_s(request)
    try:
        chapter_s = float(query["chapter_s"]) if "chapter_s" in query else None
        return ChartQuery(zoom_s, chapter_s, query.get("drawn"), float(query.get("after_s", 0)))
    except ValueError:
        raise InputError("give chapter_s and after_s as numbers") from None


def _zoom_s(request: Request) -> tuple[float, float] | None:
    query = request.query_params
    if "from_s" not in query and "to_s" not in query:
        return None
    with suppress(KeyError, ValueError):
        from_s, to_s = float(query["from_s"]), float(query["to_s"])
        if -1e12 < from_s < to_s < 1e12:
            return from_s, to_s
    raise InputError("give from_s and to_s as numbers, the smaller first")


def session_app(views: Views, path: Path, doubt: Doubt, controls: Controls) -> Starlette:
    async def state(request: Request) -> Response:
        views.asked_s = time.monotonic()
        view = await views.current(path, doubt)
        return JSONResponse(view.state(chart_query(request)) | {"control": controls.token.admits(request)})

    async def command(request: Request) -> Response:
        given = await controls.read(request)
        return await controls.obey(given, await views.current(path, doubt))

    async def attention(request: Request) -> Response:
        run = (await views.current(path, doubt)).notice("/", not doubt())
        return JSONResponse({"control": controls.token.admits(request), "runs": [run]})

    return application(
        fixed_page("/", "live", has_notices=True),
        Route("/state", state),
        Route("/attention", attention),
        Route("/command", command, methods=["POST"]),
    )


def overview_app(views: Views, folder: Path, states: States) -> Starlette:
    folder_name = folder.resolve().name

    def key_of(station: dict[str, Any]) -> str | None:
        """Neither a name nor a path goes into an address, or comes out of one."""
        return hashlib.sha256(str(station["path"]).encode()).hexdigest()[:16] if station["path"] else None

    def find(key: str) -> dict[str, Any] | None:
        return next((station for station in states() if key_of(station) == key), None)

    def doubt(key: str) -> str | None:
        return None if (station := find(key)) and station["online"] else "The station is offline."

    async def stations(request: Request) -> Response:
        shown = ("station", "session", "online", "alarm", "heard_s_ago")
        rows = [{name: each[name] for name in shown} | {"key": key_of(each)} for each in states()]
        return JSONResponse({"folder": folder_name, "stations": rows})

    async def state(request: Request) -> Response:
        if not (station := find(key := request.path_params["key"])):
            raise HTTPException(404, "no station is running this session now")
        view = await views.current(Path(station["path"]), partial(doubt, key))
        return JSONResponse(view.state(chart_query(request)) | {"control": False})

    return application(
        fixed_page("/", "overview"),
        Route("/stations", stations),
        fixed_page("/session/{key}/", "live"),
        Route("/session/{key}/state", state),
    )
