"""The command that serves the live page."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
