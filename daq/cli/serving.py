"""The command that serves a simulated bench on real ports."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
