"""What a simulated bench needs of its physics. docs/reference/python.md shows how to supply your own."""

from typing import NamedTuple, Protocol


class Controls(NamedTuple):
    """What is done to the furnace and its cell during one step."""

    setpoint_C: float
    """Where the controller's ramp has got to."""
    heater_on: bool
    """False once the cut-out has tripped."""
    gas: bool
    """Whether the cold gas is flowing."""
    rod: bool
    """Whether the cold rod is in the well."""


class Temperatures(NamedTuple):
    shown_C: float
    """What the furnace's controller displays."""
    furnace_C: float
    """The truth, on which the cut-out acts."""
    well_C: float
    """At the bottom of the thermometer's well. The thermometer's own lag and self-heating are added to it."""
    power: float = 0.5
    """The share of its heater's power that the controller asks for."""


class Plant(Protocol):
    """A furnace with its controller's loop, and the cell in it."""

    def temperatures(self) -> Temperatures: ...

    def step(self, end_s: float, dt_s: float, controls: Controls) -> None:
        """Move on by `dt_s`, which is at most 10 s, to `end_s` from the start of the run."""
