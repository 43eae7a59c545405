"""What one poll of an instrument brings back."""

from dataclasses import dataclass
from typing import Literal

from drivers.roles import FurnaceStatus
from sequences.equipment import Target

# Only "ok" belongs to the curve. "raised" is at other than the usual settings; "aside" is from
# another thermometer than the first, or from above the bottom of the well.
State = Literal[
    "ok", "raised", "aside", "settling", "unbalanced", "out_of_range", "repeated", "out", "recovering"
]
SETTLED = ("ok", "raised", "aside")


@dataclass(slots=True)
class FurnacePoll:
    temperature_C: float
    status: FurnaceStatus | None
    in_force: Target | None  # what was wanted, once the furnace is on its way there
    cutout_C: float | None  # as read back, if this poll set it
    wrote: bool  # the first set-point for what is wanted
    written: Target | None = None  # what the furnace should show now, which may be only a stage of the way
    overran: str | None = None  # how its own ramp was seen to be too fast
