"""Where a plan's runs go on: each in a process of its own, or side by side in a simulated room."""

from typing import Protocol

from daq.laboratory.planning.begun import Begun, Sight
from daq.laboratory.planning.orders import Orders, Run


class Benches(Protocol):
    has_people: bool  # who need to be shown the prompts

    def now_s(self) -> float: ...

    def wait(self, until_s: float) -> None:
        """A while, and no longer than that."""

    def why_taken(self, run: Run) -> str | None:
        """By something that is not in the plan."""

    def launch(self, begun: Begun, orders: Orders) -> None:
        """Start it, or resume it."""

    def sight(self, session: str) -> Sight: ...

    def refusal(self, session: str) -> str | None:
        """Why its last launch was refused, if it was."""

    def tell(self, session: str, line: str) -> None:
        """Raises InputError if the run does not take the command."""

    def hand_over(self, begun: Begun, orders: Orders) -> None:
        """The jobs' thermometers come into the run."""
