"""A thermometer's resistance in a cell, with what is needed to turn it into W."""

from dataclasses import dataclass, field
from typing import Any

from daq.station.particulars import Particulars
from thermometry.cells.comparison import MOST_DEVIATION, Value, point_w, w_at_point
from thermometry.corrections import STANDARD_PRESSURE_PA
from thermometry.errors import InputError
from thermometry.fixed_points import FixedPoint


@dataclass(frozen=True)
class WaterPoint:
    ohm: Value  # at zero current and head
    source: str


@dataclass(frozen=True)
class Realisation:
    name: str
    where: str  # for messages
    point: FixedPoint
    r0_ohm: Value
    water: WaterPoint
    depth_m: float = 0.0
    pressure_Pa: float = STANDARD_PRESSURE_PA
    t90_C: float | None = None  # the cell's assigned value, if it has one of its own
    most_deviation: float = MOST_DEVIATION
    modelled_w: Any = None  # of a session: the measurement model's uncertain number, with every correction
    carried_mK: float = 0.0  # from there to the stretch at which cells are compared
    thermometer: int = 0  # the same for all that one thermometer measured
    thermometer_text: str = ""

    @property
    def w(self) -> float:
        if self.point.symbol in ("Au", "Cu"):
            raise InputError(f"{self.where}: an SPRT's range ends at silver, below {self.point.name}")
        try:
            if self.modelled_w is not None:
                return point_w(
                    self.modelled_w.x, 1.0, self.point, STANDARD_PRESSURE_PA, 0.0, self.most_deviation
                )
            return point_w(
                self.r0_ohm.value,
                self.water.ohm.value,
                self.point,
                self.pressure_Pa,
                self.depth_m,
                self.most_deviation,
            )
        except ValueError as error:
            raise InputError(f"{self.where}: {error}; check the metal and both resistances") from None

    @property
    def w_at_point(self) -> float:
        return w_at_point(self.w, self.point, self.t90_C)


ByPoint = dict[str, list[Realisation]]


@dataclass
class Realisations:
    cells: list[Realisation] = field(default_factory=list)
    latest_water: WaterPoint | None = None
    warnings: list[str] = field(default_factory=list)
    simulated: bool = False
    has_ohms: bool = True  # otherwise only W was given, and R(water) stands as 1
    whole_uncertainties: bool = False  # as stated in a table, rather than the bridge's noise alone
    stated: dict[str, float] = field(default_factory=dict)  # coefficients that the table gives
    in_use: Any = None  # of sessions: what a later water reading does to a W, as an uncertain number
    missing: list[str] = field(default_factory=list)  # the terms that their budget lacks
    left_out: list[str] = field(default_factory=list)  # each session that could not be compared, and why
    stretch: str | None = None  # of the plateaus, at which they are compared
    particulars: Particulars = field(default_factory=Particulars)
