"""The ways in which a run, or a step, does not reach its end."""

from typing import Literal


class Stop(Exception):
    """The run must end now, in standby; or, if it `holds`, with the furnaces as they are."""

    def __init__(
        self,
        cause: str,
        reason: str,
        status: Literal["failed", "aborted"] = "failed",
        restart_from: int | None = None,
        holds: bool = False,
        interrupted: bool = False,
    ) -> None:
        super().__init__(reason)
        self.cause = cause
        self.reason = reason
        self.status = status
        self.restart_from = restart_from
        self.holds = holds
        self.interrupted = interrupted


class Skip(Exception):
    """The operator has ended the present step."""
