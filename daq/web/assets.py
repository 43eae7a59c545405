"""The pages' templates, and the files that they load."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, Response
from starlette.routing import BaseRoute, Route

from daq.web.zones import zone_of
from thermometry.errors import InputError

_STATIC = Path(__file__).with_name("static")
_TYPES = {".css": "text/css", ".js": "text/javascript"}  # Windows's own may be wrong
# For the head of a page that has a look of its own, such as a report.
NOTICES = Markup(
    '<link rel="stylesheet" href="/static/notices.css"><script type="module" src="/static/notices.js"></script>'
)


@cache
def templates() -> Environment:
    loader = PackageLoader("daq.web", "templates")
    return Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )


def page(template: str, status: int = 200, /, **values: Any) -> Response:
    text = (
        templates()
        .get_template(f"{template}.html")
        .render({"site": None, "faults": {}, "typed": {}} | values)
    )
    return HTMLResponse(text.encode(errors="replace"), status)  # a file's name need not be Unicode


def fixed_page(address: str, template: str, **values: Any) -> Route:
    async def send(request: Request) -> Response:
        return page(template, zone=zone_of(), **values)

    return Route(address, send)


def _file(path: Path) -> Route:
    async def send(request: Request) -> Response:
        return FileResponse(path, media_type=_TYPES[path.suffix])

    return Route(f"/static/{path.name}", send)


def static_routes() -> list[BaseRoute]:
    plotly = find_spec("plotly")  # importing it would take a second
    if not plotly or not plotly.origin:
        raise InputError("the live page needs the package plotly, which is not installed")
    files = [*_STATIC.glob("*.js"), *_STATIC.glob("*.css")]
    return [_file(path) for path in (*files, Path(plotly.origin).with_name("package_data") / "plotly.min.js")]
