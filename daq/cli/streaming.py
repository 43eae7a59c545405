"""The commands that send and receive sessions over MQTT."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
