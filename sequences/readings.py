"""What one poll of an instrument brings back."""

from dataclasses import dataclass, fields
from typing import Any, Literal

from drivers.roles import FurnaceStatus
from sequences.equipment import Target

# Only "ok" belongs to the curve. "raised" is at other than the usual settings; "aside" is from
# another thermometer than the first, or from above the bottom of the well.
State = Literal[
    "ok", "raised", "aside", "settling", "unbalanced", "out_of_range", "repeated", "out", "recovering"
]
SETTLED = ("ok", "raised", "aside")


@dataclass(slots=True)
class Sample:
    ratio: str  # or, from a voltmeter, volts
    balance: str
    current_mA: float
    ohm: float | None
    t90_C: float | None
    state: State
    place: str
    thermometer: int

    @classmethod
    def recorded(cls, data: dict[str, Any]) -> "Sample":
        return cls(*(data[field.name] for field in fields(cls)))

    def for_record(self) -> dict[str, Any]:
        return {
            "ratio": self.ratio,
            "balance": self.balance,
            "current_mA": self.current_mA,
            "ohm": self.ohm,
            "t90_C": self.t90_C,
            "state": self.state,
            "place": self.place,
            "thermometer": self.thermometer,
        }


@dataclass(slots=True)
class FurnacePoll:
    temperature_C: float
    status: FurnaceStatus | None
    in_force: Target | None  # what was wanted, once the furnace is on its way there
    cutout_C: float | None  # as read back, if this poll set it
    wrote: bool  # the first set-point for what is wanted
    written: Target | None = None  # what the furnace should show now, which may be only a stage of the way
    overran: str | None = None  # how its own ramp was seen to be too fast
