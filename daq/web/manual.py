"""The manual as static HTML: served by every page's server, or written to a folder."""

import asyncio
import re
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

from markupsafe import Markup
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from daq.session.writer import create_file
from daq.web.assets import NOTICES, templates
from daq.web.searching import Section, search

if TYPE_CHECKING:
    from markdown_it import MarkdownIt
    from markdown_it.token import Token

_TYPES = {".html": "text/html", ".png": "image/png"}
# A wheel carries the pages here. In a clone they lie at its top.
SOURCE = next(filter(Path.is_dir, [Path(__file__).with_name("docs")]), Path(__file__).parents[2] / "docs")


def anchor_of(heading: str) -> str:
    """As code hosts make it, so that one link serves there and here."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def _parsed(path: Path) -> tuple["MarkdownIt", list["Token"]]:
    from markdown_it import MarkdownIt

    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens = markdown.parse(path.read_text("utf-8"))
    for index, token in enumerate(tokens):
        if token.type == "heading_open":
            token.attrSet("id", anchor_of(_text(tokens[index + 1])))
        for link in (child for child in token.children or () if child.type == "link_open"):
            link.attrSet("href", re.sub(r"^([^:#]+)\.md(?=#|$)", r"\1.html", str(link.attrs["href"])))
    return markdown, tokens


def _text(token: "Token") -> str:
    if token.children is None:
        return token.content
    return "".join(" " if child.type == "softbreak" else child.content for child in token.children)


def _page(title: str, top: str, head: Markup | None, **values: Any) -> bytes:
    """With no `head` it is a file in a folder, where nothing could answer a search."""
    shown = {"body": "", "found": None, "wanted": ""} | values
    return templates().get_template("manual.html").render(title=title, top=top, head=head, **shown).encode()


def _html(path: Path, head: Markup | None) -> bytes:
    markdown, tokens = _parsed(path)
    body = Markup(markdown.renderer.render(tokens, markdown.options, {}))
    return _page(_text(tokens[1]), "../" * (len(path.relative_to(SOURCE).parts) - 1), head, body=body)


@cache
def _sections() -> list[Section]:
    found = []
    for name, path in (each for each in _sources().items() if each[1].suffix == ".md"):
        _, tokens = _parsed(path)
        starts = [at for at, token in enumerate(tokens) if token.type == "heading_open"]
        for at, end in pairwise([*starts, len(tokens)]):
            text = " ".join(filter(None, map(_text, tokens[at + 2 : end])))
            found.append(
                Section(f"{name}#{tokens[at].attrs['id']}", _text(tokens[1]), _text(tokens[at + 1]), text)
            )
    return found


def _found(wanted: str, head: Markup) -> bytes:
    return _page("Search", "", head, wanted=wanted, found=search(_sections(), wanted))


@cache
def _sources() -> dict[str, Path]:
    found = (path for path in sorted(SOURCE.rglob("*")) if path.suffix in (".md", ".png"))
    return {re.sub(r"\.md$", ".html", path.relative_to(SOURCE).as_posix()): path for path in found}


def _built(name: str, head: Markup | None = None) -> bytes:
    path = _sources()[name]
    return _html(path, head) if path.suffix == ".md" else path.read_bytes()


def built_files() -> Iterator[tuple[str, bytes]]:
    return ((name, _built(name)) for name in _sources())


def write_manual(folder: Path) -> Path:
    """Returns its first page."""
    for name, content in built_files():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        create_file(path)
        path.write_bytes(content)
    return folder / "index.html"


def manual_route(has_runs: bool) -> Route:
    head = NOTICES if has_runs else Markup()

    async def send(request: Request) -> Response:
        if (name := request.path_params["name"] or "index.html") == "search.html":
            return HTMLResponse(
                await asyncio.to_thread(_found, request.query_params.get("for", "")[:200], head)
            )
        if name not in _sources():
            raise HTTPException(404, "the manual has no such page")
        return Response(await asyncio.to_thread(_built, name, head), media_type=_TYPES[Path(name).suffix])

    return Route("/manual/{name:path}", send)
