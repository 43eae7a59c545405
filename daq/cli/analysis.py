"""The command that analyses curves."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
