"""Serving the pages from a thread of their own, so that no browser can hold up a run."""

import asyncio
import socket
import sys
import threading
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp

from daq.paths import command_line
from daq.running.commands import parse_command, send_command
from daq.running.host import Mailbox
from daq.session.locks import is_running
from daq.session.recording import Recording
from daq.web.controls import Controls, Token
from daq.web.guard import EVERYWHERE, Guard
from daq.web.routes import Doubt, States, Views, overview_app, session_app
from thermometry.errors import InputError

LOOPBACK = "127.0.0.1"
KEEP_UP_EVERY_S = 1.0
LAST_LOOK_S = 1.5  # a page asks once a second
OPEN_PAGE_S = 5.0
EXIT_S = 2.0


def _listen(host: str, port: int) -> socket.socket:
    if not host:
        raise InputError("--host is empty; give 0.0.0.0 to listen on every address")
    if not 0 <= port <= 65535:
        raise InputError(f"--port must be from 0 to 65535, not {port}")
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        raise InputError(f"the live page cannot listen on {host}, port {port}: {error}") from None


@contextmanager
def _serving(
    app: ASGIApp, views: Views, keep_up: Callable[[], Awaitable[object]], host: str, port: int
) -> Iterator[str]:
    async def follow() -> None:
        while True:
            with suppress(InputError):  # the page is told when it asks
                await keep_up()
            await asyncio.sleep(KEEP_UP_EVERY_S)

    async def serve() -> None:
        following = asyncio.create_task(follow())
        try:
            await server.serve([listener])
        finally:
            following.cancel()
            for connection in list(server.server_state.connections):
                connection.transport.abort()
            views.close()

    def work() -> None:
        # On Windows the other loop reports every browser that hangs up.
        with asyncio.Runner(
            loop_factory=asyncio.SelectorEventLoop if sys.platform == "win32" else None
        ) as on:
            on.run(serve())

    with _listen(host, port) as listener:
        config = uvicorn.Config(
            Guard(app, host),
            lifespan="off",
            ws="none",
            log_config=None,
            log_level="critical",
            proxy_headers=False,
            server_header=False,
            limit_concurrency=200,
            timeout_graceful_shutdown=1,
        )
        server = uvicorn.Server(config)
        name = socket.gethostname() if host in EVERYWHERE else f"[{host}]" if ":" in host else host
        url = f"http://{name}:{listener.getsockname()[1]}/"
        thread = threading.Thread(target=work, name="live page", daemon=True)
        thread.start()
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join(EXIT_S)


@contextmanager
def _session_page(
    path: Path, views: Views, doubt: Doubt, deliver: Callable[[str], None], host: str, port: int
) -> Iterator[tuple[str, str]]:
    controls = Controls(deliver, Token())
    app = session_app(views, path, doubt, controls)
    with _serving(app, views, partial(views.current, path, doubt), host, port) as url:
        # A browser sends a fragment to no one, so the token reaches no log.
        yield url, f"{url}#token={controls.token.text}"


@contextmanager
def live_page(path: Path, mailbox: Mailbox, *, host: str = LOOPBACK, port: int = 0) -> Iterator[None]:
    """A companion of the run that writes `path`."""
    views = Views()
    page = _session_page(
        path, views, lambda: None, lambda line: mailbox.post(parse_command(line)), host, port
    )
    with page as (look, control):
        mailbox.shouts.extend([f"to look: {look}", f"to control: {control}"])
        yield
        if time.monotonic() - views.asked_s < OPEN_PAGE_S:
            time.sleep(LAST_LOOK_S)


@contextmanager
def watched_page(path: Path, *, host: str = LOOPBACK, port: int = 0) -> Iterator[tuple[str, str]]:
    """For any process but the run's. Yields the addresses to look and to control."""

    def doubt() -> str | None:
        return (
            None
            if is_running(path)
            else f"The run was interrupted. `{command_line('resume', path)}` carries it on."
        )

    Recording(path).close()
    with _session_page(path, Views(), doubt, partial(send_command, path), host, port) as urls:
        yield urls


@contextmanager
def overview(folder: Path, states: States, *, host: str = LOOPBACK, port: int = 0) -> Iterator[str]:
    """Every station that a listener follows. `states` is called from the server's thread."""
    views = Views()
    with _serving(overview_app(views, folder, states), views, views.keep_up, host, port) as url:
        yield url


@contextmanager
def front_door(folder: Path, *, host: str = LOOPBACK, port: int = 0) -> Iterator[tuple[str, str]]:
    """The whole application, for one laboratory. Yields the addresses to look and to control."""
    from daq.web.app.routes import laboratory_app

    token, views = Token(), Views()
    with _serving(laboratory_app(folder, token, views), views, views.keep_up, host, port) as url:
        yield url, f"{url}#token={token.text}"
