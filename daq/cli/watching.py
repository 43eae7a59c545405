"""The commands that serve pages to a browser."""

import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.laboratory import HERE, Lab
from daq.cli.output import Json, show

Host = Annotated[str, typer.Option(metavar="ADDRESS", help="Listen here; 0.0.0.0 lets other computers look.")]
Port = Annotated[int, typer.Option(metavar="N", help="The port; 0 takes a free one.")]


def _until_stopped(
    pages: AbstractContextManager[tuple[str, str]], as_json: bool, browser: bool = False
) -> None:
    from daq.running.host import Mailbox
    from daq.running.signals import stop_on_signals

    mailbox = Mailbox()
    with pages as (look, control), stop_on_signals(mailbox):
        text = f"to look: {look}\nto control: {control}\nCtrl-C closes the pages, and leaves every run alone."
        show({"url": look, "control_url": control}, text, as_json)
        if browser:
            import webbrowser

            threading.Thread(target=webbrowser.open, args=(control,), daemon=True).start()
        while not mailbox.urgent:
            time.sleep(0.1)


def serve(
    folder: Lab = HERE,
    host: Host = "127.0.0.1",
    port: Port = 0,
    browser: Annotated[
        bool | None,
        typer.Option(
            "--open/--no-open", help="Open it in the browser; by default, when run from a terminal."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Do all of a laboratory's work in the browser, until Ctrl-C."""
    from daq.web.server import front_door

    has_screen = sys.platform != "linux" or "DISPLAY" in os.environ or "WAYLAND_DISPLAY" in os.environ
    by_default = has_screen and sys.stdout.isatty() and not as_json
    _until_stopped(
        front_door(folder, host=host, port=port), as_json, by_default if browser is None else browser
    )


def watch(
    session: Annotated[Path, typer.Argument(help="The session file of a run, going or finished.")],
    host: Host = "127.0.0.1",
    port: Port = 0,
    as_json: Json = False,
) -> None:
    """Serve the live page of a session, until Ctrl-C."""
    from daq.web.server import watched_page

    _until_stopped(watched_page(session, host=host, port=port), as_json)


def manual(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to create.")] = Path("manual"),
    as_json: Json = False,
) -> None:
    """Write the manual as HTML pages that need no network."""
    from daq.web.manual import write_manual

    first = write_manual(out)
    show({"manual": str(first)}, f"Open {first} in a browser.", as_json)


COMMANDS: tuple[Callable[..., None], ...] = (watch, manual)
