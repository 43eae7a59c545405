"""The ways in which a run, or a step, does not reach its end."""

from asyncio import CancelledError
from typing import Literal

# All that may strike a run unawares. What stands for a kill is none of these, and passes by the clean-up.
UNFORESEEN = (Exception, KeyboardInterrupt, SystemExit, CancelledError)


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


class Refusal(Stop):
    """The bench is not fit to start, or to go on. Its furnaces are left as they were found."""

    CAUSE = "refused"

    def __init__(self, reason: str) -> None:
        super().__init__(self.CAUSE, reason, holds=True)


class Skip(Exception):
    """The operator has ended the present step."""
