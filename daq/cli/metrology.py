"""The commands that work on assays, comparisons and calibrations."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
