"""The manual as static HTML: served by every page's server, or written to a folder."""

import asyncio
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from markupsafe import Markup
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from daq.session.writer import create_file
from daq.web.assets import templates

_TYPES = {".html": "text/html", ".png": "image/png"}
# A wheel carries the pages here. In a clone they lie at its top.
SOURCE = next(filter(Path.is_dir, [Path(__file__).with_name("docs")]), Path(__file__).parents[2] / "docs")


def anchor_of(heading: str) -> str:
    """As code hosts make it, so that one link serves there and here."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def _html(path: Path) -> bytes:
    from markdown_it import MarkdownIt

    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens, headings = markdown.parse(path.read_text("utf-8")), []
    for index, token in enumerate(tokens):
        if token.type == "heading_open":
            text = "".join(child.content for child in tokens[index + 1].children or ())
            token.attrSet("id", anchor_of(text))
            headings.append((token.tag, anchor_of(text), text))
        for link in (child for child in token.children or () if child.type == "link_open"):
            link.attrSet("href", re.sub(r"^([^:#]+)\.md(?=#|$)", r"\1.html", str(link.attrs["href"])))
    body = Markup(markdown.renderer.render(tokens, markdown.options, {}))
    top = "../" * (len(path.relative_to(SOURCE).parts) - 1)
    return templates().get_template("manual.html").render(body=body, headings=headings, top=top).encode()


@cache
def _sources() -> dict[str, Path]:
    found = (path for path in sorted(SOURCE.rglob("*")) if path.suffix in (".md", ".png"))
    return {re.sub(r"\.md$", ".html", path.relative_to(SOURCE).as_posix()): path for path in found}


def _built(name: str) -> bytes:
    path = _sources()[name]
    return _html(path) if path.suffix == ".md" else path.read_bytes()


def built_files() -> Iterator[tuple[str, bytes]]:
    return ((name, _built(name)) for name in _sources())


def write_manual(folder: Path) -> Path:
    """Returns its first page."""
    for name, content in built_files():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        create_file(path)
        path.write_bytes(content)
    return folder / "index.html"


def manual_route() -> Route:
    async def send(request: Request) -> Response:
        if (name := request.path_params["name"] or "index.html") not in _sources():
            raise HTTPException(404, "the manual has no such page")
        return Response(await asyncio.to_thread(_built, name), media_type=_TYPES[Path(name).suffix])

    return Route("/manual/{name:path}", send)
