"""The live page of each session, and the word about every run that all the other pages carry."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from daq.running.commands import send_command
from daq.session.locks import is_running, running_in
from daq.web.app.site import Call, Site, showing
from daq.web.assets import page
from daq.web.controls import Controls
from daq.web.routes import chart_query
from daq.web.view import View
from thermometry.errors import InputError

INTERRUPTED = "The run was interrupted. Nothing is being read, and the furnace keeps its last set-point."


def _doubt(path: Path) -> str | None:
    return None if is_running(path) else INTERRUPTED


async def _view(site: Site, name: str) -> View:
    path = site.session(name)
    return await site.views.current(path, partial(_doubt, path))


def routes(site: Site) -> list[Route]:
    controls: dict[str, Controls] = {}

    def live(call: Call) -> Response:
        return page("live", site=site, zone=call.zone, name=site.session(call.parts["name"]).stem)

    async def state(request: Request) -> Response:
        shown = (await _view(site, request.path_params["name"])).state(chart_query(request))
        resumable = shown["stale"] == INTERRUPTED or bool(
            shown["end"] and shown["end"]["status"] != "complete"
        )
        return JSONResponse(shown | {"control": site.token.admits(request), "resumable": resumable})

    async def command(request: Request) -> Response:
        site.token.require(request)
        path = site.session(name := request.path_params["name"])
        own = controls.setdefault(name, Controls(partial(send_command, path), site.token))
        return await own.obey(await own.read(request), await _view(site, name))

    return [
        showing(site, "/session/{name}/", live),
        Route(site.base + "/session/{name}/state", state),
        Route(site.base + "/session/{name}/command", command, methods=["POST"]),
    ]


async def _runs(site: Site) -> list[dict[str, Any]]:
    """Those that are going, and those that went wrong while this server was watching."""
    runs, going = [], {path.stem for path in running_in(site.folder / "sessions")}
    site.followed |= going
    for name in sorted(site.followed):
        with suppress(InputError, HTTPException):  # it may be only just begun, or have been refused
            run = (await _view(site, name)).notice(site.url("session", name, ""), name in going)
            if (end := run["end"]) and end["status"] != "failed" and end["safe"] is not False:
                site.followed.discard(name)
            else:
                runs.append(run)
    return runs


def attention(sites: Sequence[Site]) -> Route:
    async def answer(request: Request) -> Response:
        runs = [run for site in sites for run in await _runs(site)]
        return JSONResponse({"control": sites[0].token.admits(request), "runs": runs})

    return Route("/attention", answer)
