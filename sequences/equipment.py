"""What stands on the bench, as the station file describes it."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

from pydantic import ConfigDict, Field, model_validator

from drivers.roles import Bridge, BridgeSettings, Furnace, Gauge, Output, RoomLogger
from drivers.strict import Strict
from sequences.inputs.validation import Metal
from thermometry.coefficients import COEFFICIENTS, from_certificate
from thermometry.corrections import STANDARD_PRESSURE_PA, resistor_ohm
from thermometry.detection.estimator import Estimator
from thermometry.detection.metals import THERMOMETER_DOUBT_K
from thermometry.detection.scales import Scales
from thermometry.fixed_points import FixedPoint, fixed_point
from thermometry.its90 import Calibration
from thermometry.thermocouple import emf_V

MAIN, SECOND, WATER = "main", "second", "water"
ROOM_C = 23.0
Sharing = Literal["switched", "by_hand"]  # how a bridge goes from one run's thermometer to another's
# The span in which each is fit for a stirred bath: clear of freezing, and of boiling or fire. These are our own.
FLUIDS_C = {
    "water": (2.0, 95.0),
    "glycol": (-30.0, 95.0),
    "ethanol": (-90.0, 40.0),
    "acetone": (-85.0, 40.0),
    "silicone oil": (-45.0, 130.0),
}


class Position(NamedTuple):
    """Of the thermometer that the bridge reads."""

    thermometer: int = 1
    place: str = MAIN
    height_cm: float = 0.0


class Target(NamedTuple):
    setpoint_C: float
    rate_K_per_min: float


class Cell(Strict):
    metal: Metal = Field(description="Its symbol or its name, such as Zn.")
    name: str = Field("", description="Sessions with the same cell name share a control chart.")
    depth_m: float = Field(gt=0, le=0.5, description="From the metal's surface to the sensor's middle.")
    pressure_Pa: float = Field(STANDARD_PRESSURE_PA, ge=1_000, le=300_000, description="At the fixed point.")
    sealed: bool = Field(True, description="An open cell is pumped and filled with argon during the run.")
    max_C: float | None = Field(
        None, description="By default 20 K above the point; for argon and mercury, 40 °C."
    )
    heat_budget_K_h: float | None = Field(
        None, gt=0, description="From an earlier run. It gives expected times, and a melt's forecast."
    )
    assay: str | None = Field(
        None, min_length=1, description="A table of its impurities. The path is relative to the station file."
    )
    slopes: str | None = Field(
        None, min_length=1, description="Liquidus slopes, for a metal with none built in."
    )
    purity_percent: float | None = Field(None, ge=99, lt=100, description="Nominal: 6N is 99.9999.")
    u_depth_m: float | None = Field(None, ge=0, le=0.1, description="A standard uncertainty.")
    u_pressure_Pa: float | None = Field(
        None, ge=0, le=100_000, description="Of an open cell, or of a sealed one whose pressure is certified."
    )
    pressure_certified: bool = Field(False, description="Of a sealed cell.")
    u_heat_flux_mK: float | None = Field(
        None,
        ge=0,
        le=100,
        description="From earlier runs; used if no heat-flux or immersion session is given.",
    )
    u_plateau_spread_mK: float | None = Field(
        None, ge=0, le=100, description="From earlier runs; used if only one plateau is given."
    )

    @cached_property
    def point(self) -> FixedPoint:
        return fixed_point(self.metal)

    @property
    def limit_C(self) -> float:
        return self.point.most_C if self.max_C is None else self.max_C


class Resistor(Strict):
    name: str = Field("", max_length=60, description="By which a prompt calls it.")
    ohm: float = Field(gt=0, le=10_000, description="As certified.")
    calibrated: date | None = Field(None, description="The date of its certificate.")
    drift_ppm_per_year: float = Field(0.0, description="It corrects the value, counting from that date.")
    calibrated_at_C: float | None = Field(None, description="Its temperature when it was calibrated.")
    bath_C: float | None = Field(None, description="Its temperature in use.")
    alpha_ppm_per_K: float = Field(0.0, description="Its linear temperature coefficient.")
    beta_ppm_per_K2: float = Field(0.0, description="Its quadratic temperature coefficient.")
    u_ppm: float | None = Field(None, ge=0, le=1000, description="Its stability since the water point.")
    u_bath_K: float | None = Field(None, ge=0, le=10, description="A standard uncertainty.")

    @model_validator(mode="after")
    def _corrections_are_whole(self) -> Self:
        if self.drift_ppm_per_year and self.calibrated is None:
            raise ValueError("drift_ppm_per_year needs the date in 'calibrated'")
        if (self.alpha_ppm_per_K or self.beta_ppm_per_K2) and None in (self.bath_C, self.calibrated_at_C):
            raise ValueError("a temperature coefficient needs both bath_C and calibrated_at_C")
        return self

    def ohm_on(self, day: date) -> float:
        known = self.bath_C is not None and self.calibrated_at_C is not None
        return resistor_ohm(
            self.ohm,
            drift_ppm_per_year=self.drift_ppm_per_year,
            years=(day - (self.calibrated or day)).days / 365.25,
            alpha_ppm_per_K=self.alpha_ppm_per_K,
            beta_ppm_per_K2=self.beta_ppm_per_K2,
            bath_offset_K=(self.bath_C or 0) - (self.calibrated_at_C or 0) if known else 0.0,
        )


class NumberedCoefficients(Strict):
    """A table whose coefficients may be named as on a certificate, such as a8."""

    model_config = ConfigDict(
        json_schema_extra={"patternProperties": {"^[abc]([4-9]|1[01])$": {"type": "number"}}}
    )

    @model_validator(mode="before")
    @classmethod
    def _as_on_a_certificate(cls, given: Any) -> Any:
        return from_certificate(given) if isinstance(given, dict) else given


class Thermometer(NumberedCoefficients):
    name: str = Field(
        "SPRT", min_length=1, max_length=60, description="Sessions with the same name share a control chart."
    )
    type: Literal["SPRT", "R", "S"] = Field("SPRT", description="R and S are thermocouples.")
    r_tpw_ohm: float | None = Field(
        None, ge=0.1, le=1100, description="From its certificate: at the water point and zero current."
    )
    channel: int | None = Field(
        None, ge=0, le=999, description="On a scanner; by default the bridge's channel."
    )
    junction_C: float = Field(0.0, ge=-10, le=60, description="Of a thermocouple's reference junction.")
    a: float = Field(
        0.0,
        ge=-0.03,
        le=0.03,
        description="The ITS-90 deviation coefficients above the water point, from its certificate.",
    )
    b: float = Field(0.0, ge=-0.01, le=0.01)
    c: float = Field(0.0, ge=-0.01, le=0.01)
    d: float = Field(0.0, ge=-0.01, le=0.01)
    a_argon: float | None = Field(None, ge=-0.03, le=0.03, description="With b_argon, from argon to water.")
    b_argon: float | None = Field(None, ge=-0.01, le=0.01)
    a_mercury: float | None = Field(
        None, ge=-0.03, le=0.03, description="With b_mercury, from mercury to water."
    )
    b_mercury: float | None = Field(None, ge=-0.01, le=0.01)
    max_C: float = Field(description="The highest temperature that it is rated for.")
    min_C: float | None = Field(None, description="The lowest, if there is a limit to that.")
    current_mA: float | None = Field(None, gt=0, le=50, description="Its own, in place of the bridge's.")
    resistor: Resistor | None = Field(None, description="Its own standard, in place of the station's.")
    recovery_s: float = Field(600, ge=0, le=7200, description="To reach equilibrium after it is put in.")
    settle_s: float = Field(120, ge=0, le=3600, description="To settle after a change of current.")

    @model_validator(mode="after")
    def _suits_its_type(self) -> Self:
        if {self.a_argon, self.b_argon} != {None} and {self.a_mercury, self.b_mercury} != {None}:
            raise ValueError(
                "below the water point, give the coefficients from argon or from mercury, not both"
            )
        if (self.type == "SPRT") != (self.r_tpw_ohm is not None):
            raise ValueError("an SPRT needs r_tpw_ohm, and a thermocouple has none")
        if self.type == "SPRT" and self.max_C > 1000:
            raise ValueError("max_C: an SPRT cannot be used above 1000 °C")
        return self

    @property
    def scales(self) -> Scales:
        return Scales() if self.type == "SPRT" else Scales(noise_K=0.005)

    def estimator(self, cell: Cell | None, watching: bool) -> Estimator:
        return Estimator(
            self.scales, cell.point if cell else None, self.share_per_K(cell) if cell else 0.0, watching
        )

    @property
    def explained_K(self) -> float:
        """How far from a fixed point a calibrated one may read: self-heating, head, pressure and impurity."""
        return 0.05 if self.type == "SPRT" else 1.0  # a thermocouple of class 1

    def further_doubt_K(self, t90_C: float, cell: Cell | None) -> float:
        """The microvolts that put a thermocouple 10 K off at its fixed point are worth more where it is cold."""
        if self.type == "SPRT" or not cell or not -40 < t90_C < cell.point.t90_C:
            return 0.0
        here, there = (
            emf_V(self.type, each_C + 1) - emf_V(self.type, each_C) for each_C in (t90_C, cell.point.t90_C)
        )
        return THERMOMETER_DOUBT_K * (there / here - 1)

    def share_per_K(self, cell: Cell) -> float:
        """(dR/dt)/R at the cell's fixed point; 0 for a thermocouple."""
        t90_C = cell.point.t90_C
        if self.type != "SPRT" or t90_C > self.max_C:
            return 0.0
        return self.calibration.ohm_per_K(t90_C) / self.calibration.resistance_ohm(t90_C)

    @cached_property
    def calibration(self) -> Calibration:
        assert self.r_tpw_ohm
        return Calibration(self.r_tpw_ohm, **{key: getattr(self, key) for key in COEFFICIENTS})


class Limits(Strict):
    max_C: float | None = Field(None, description="Beside those of the cell, thermometer and furnace.")
    max_heating_K_per_min: float = Field(5.0, gt=0, le=20, description="No recipe may heat faster.")
    max_cooling_K_per_min: float = Field(2.0, gt=0, le=20, description="No recipe may cool faster.")
    slow_cooling_above_C: float = Field(500.0, description="Above this an SPRT keeps quenched-in defects.")
    max_slow_cooling_K_per_h: float | None = Field(
        None,
        gt=0,
        le=1200,
        description="Of an SPRT above that temperature. Left out, it is 50 K/h, and a recipe may ask for 100.",
    )
    min_C: float | None = Field(None, description="Beside those of the thermometer, the bath and its fluid.")
    thaw_min: float = Field(10.0, ge=0, le=600, description="In the air, for a thermometer from below 0 °C.")
    max_current_mA: float = Field(
        2.0,
        gt=0,
        le=75,
        description="Through a thermometer. Left out, one with its own current may have that.",
    )
    follow_within_K: float = Field(5.0, ge=1, le=30, description="Of the furnace, from its set-point.")
    agree_within_K: float = Field(17.0, ge=11, le=50, description="Of the thermometer, from the furnace.")

    def slow_cooling_K_per_min(self, as_asked: bool) -> float:
        """The Guide allows 50 K/h. A rate that a person has asked for stands, as far as makers allow."""
        return (self.max_slow_cooling_K_per_h or (100.0 if as_asked else 50.0)) / 60


@dataclass(frozen=True, slots=True)
class Setup:
    bridge: Bridge
    settings: BridgeSettings
    resistor_ohm: float | None  # None with a voltmeter
    thermometers: list[Thermometer]  # the first follows the curve, and is the check thermometer
    furnaces: dict[str, Furnace]
    cells: dict[str, Cell]
    limits: Limits
    cycle_s: float
    stall_s: float = 60.0  # a cycle that is this late means that the computer slept
    outputs: dict[str, Output] = field(default_factory=dict)
    gauge: Gauge | None = None
    gauge_offset_Pa: float = 0.0  # the room's pressure, for a gauge that is not absolute
    shared_bus: bool = False  # both furnaces are on one line
    current_by_hand: bool = False  # the bridge's current can be set only at its panel
    own_settings: dict[int, BridgeSettings] = field(default_factory=dict)  # by thermometer, from 1
    own_resistors_ohm: dict[int, float] = field(default_factory=dict)
    fluids: dict[str, str] = field(default_factory=dict)  # by site
    sharing: Sharing | None = None  # None if the bridge is this run's alone
    room: RoomLogger | None = None

    def settings_of(self, thermometer: int) -> BridgeSettings:
        return self.own_settings.get(thermometer, self.settings)

    def resistor_ohm_of(self, thermometer: int) -> float | None:
        return self.own_resistors_ohm.get(thermometer, self.resistor_ohm)
