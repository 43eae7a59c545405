"""What a simulated bench is made of. The sequencer is never shown any of it."""

from dataclasses import dataclass, field
from typing import Any, Literal

from thermometry.corrections import STANDARD_PRESSURE_PA

ROOM_C = 23.0
ATMOSPHERE_PA = STANDARD_PRESSURE_PA
VOLTMETERS = {
    "34420A": "HEWLETT-PACKARD,34420A",
    "34401A": "HEWLETT-PACKARD,34401A",
    "2182": "KEITHLEY INSTRUMENTS INC.,MODEL 2182",
    "2000": "KEITHLEY INSTRUMENTS INC.,MODEL 2000",
}
"""Each with the start of its identity."""
BRIDGES = ("F18", "F900", "microK", "milliK")
EUROTHERMS = ("eurotherm-2000", "eurotherm-3200", "eurotherm-3500")
PROTOCOLS = ("modbus-rtu", "modbus-tcp", "bisynch")
ROOM_LOGGERS, ADAPTERS, GPIB_ADDRESS = ("PTU300", "1620A"), ("prologix", "AR488"), 4
MANUAL, NITROGEN = "manual", "nitrogen"
STANDARD_CHANNEL = 2
"""Where a microK has its standard resistor."""
OWN_CHANNELS = {"microK": (1, 3), "milliK": (1, 2)}
"""Those that take thermometers, before the scanner's."""
_FIRST_SCANNER_CHANNEL = 10


def channel_of(model: str, thermometer: int, count: int = 1) -> int:
    """Thermometers count from 1, up to `count`. Any other model's channels do too."""
    if not (own := OWN_CHANNELS.get(model)):
        return thermometer
    if (model, thermometer) == ("milliK", 2) and count > len(own):  # its channel 2 is then the scanner's link
        thermometer = count + 1
    return (
        own[thermometer - 1]
        if thermometer <= len(own)
        else _FIRST_SCANNER_CHANNEL + thermometer - 1 - len(own)
    )


@dataclass(frozen=True)
class Impurity:
    k: float
    """Distribution coefficient: concentration in the solid over that in the liquid."""
    depression_K: float
    """How far it lowers the liquidus of the whole melt. Negative where k > 1."""


@dataclass(frozen=True)
class CellSpec:
    metal: str
    mass_kg: float
    coupling_W_per_K: float
    """From the furnace block to the ingot. It sets the length of a plateau."""
    supercool_K: float
    impurities: tuple[Impurity, ...] = ()
    depth_m: float = 0.17
    """From the metal's surface to the middle of the sensor."""
    pressure_Pa: float = ATMOSPHERE_PA
    """At the fixed point. In an open cell, what it holds until it is refilled."""
    sealed: bool = True
    heat_capacity_J_per_K: float = 800.0
    """Of the metal and its crucible together."""
    last_liquid: float = 0.02
    """The liquid fraction below which Scheil's law, which diverges, gives way to its tangent."""
    recalescence_s: float = 15.0
    flux_with_mantle: float = 5e-5
    """The share of (furnace − ingot) that reaches a well sheathed in solid."""
    flux_without_mantle: float = 3e-4
    coupling_change: float = 0.0
    """During a freeze, the coupling is nominal × (1 + coupling_change × solid fraction)."""
    leak_Pa: float = 0.0
    """The lowest pressure to which an open cell can be pumped."""
    top_share: float = 0.0
    """Of the ingot, the part above the sensor that has a temperature of its own."""
    top_insulation: float = 0.0
    """The share of its coupling to the furnace that fibre takes from the top."""
    top_colder_K: float = 0.0
    """By how much the furnace is colder there."""
    top_link: float = 1.0
    """The conductance from the top to the rest of the ingot, over the cell's coupling."""
    top_slides_at: float = 0.0
    """Once the rest is liquid and less than this share of the top is solid, that solid sinks round the well."""
    mantle_cover: float = 1.0
    """The share of the well that the rod's mantle sheathes."""
    bridges_at: float = 1.0
    """The solid fraction from which the mantle touches the wall's solid, and so lets the furnace through."""
    rod_J_per_K: float = 3.0
    offset_K: float = 0.0
    """By how much it is too warm for reasons that its curve does not show."""
    heater_W: float = 10.0
    """Of the heater that makes an inner melt."""
    gas_K_per_min: float = 3.0
    """How fast the cold gas cools the liquid at its fixed point."""
    gas_lag_s: float = 0.0
    """The gas chills the envelope, which passes that on with this time constant."""

    def __post_init__(self) -> None:
        shares = ("top_insulation", "top_slides_at", "mantle_cover", "bridges_at")
        for name, most in (("top_share", 0.5), ("top_link", 3), *((name, 1) for name in shares)):
            if not 0 <= getattr(self, name) <= most:
                raise ValueError(f"{name} must be from 0 to {most}, not {getattr(self, name)}")


@dataclass(frozen=True)
class FurnaceSpec:
    model: str = "9114"
    error_K: float = 0.0
    """True minus indicated."""
    start_C: float = ROOM_C
    wander_K: float = 0.032
    """Peak to peak."""
    heater_W: float = 1750.0
    heater_lag_s: float = 15.0
    heat_capacity_J_per_K: float = 12_000.0
    loss_W_per_K: float = 1.15
    proportional_band_K: float = 6.0
    integral_s: float = 150.0
    setpoint_weight: float = 0.0
    """How much of a change of set-point the proportional term sees. Above 0, a ramp ends in an overshoot."""
    swing_K: float = 0.0
    """The amplitude of a daily swing that the display does not show, as the control sensor follows the room."""
    swing_peak_s: float = 0.0
    echo: bool = True
    linefeed: bool = True
    sample_s: int = 0
    """The period of unasked temperatures at power-up; 0 for none."""
    gradient_K_per_m: float = 0.09
    """Positive where the top is the hotter end."""
    body: str = "9114"
    """The furnace or bath that a Eurotherm, or a person, controls."""
    protocol: str = "modbus-rtu"
    """A Eurotherm's."""
    decimals: int = 1
    """Of a Eurotherm's display."""
    zones: tuple[float, ...] = ()
    """The offsets in K of a Eurotherm's zone controllers, which are units 2, 3, …"""

    def __post_init__(self) -> None:
        if self.protocol not in PROTOCOLS:
            raise ValueError(f"protocol can be {', '.join(PROTOCOLS)}, not {self.protocol!r}")
        if self.decimals not in (0, 1, 2):
            raise ValueError(f"decimals can be 0, 1 or 2, not {self.decimals}")
        if self.zones and self.model not in EUROTHERMS:
            raise ValueError(f"only a Eurotherm has zones, not the furnace {self.model!r}")


@dataclass(frozen=True)
class ThermometerSpec:
    r_tpw_ohm: float = 25.5
    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    d: float = 0.0
    a_argon: float | None = None
    b_argon: float | None = None
    resistor_ohm: float | None = None
    """The standard that is connected with it, in place of the bench's."""
    leakage_mK: float = 0.0
    """How much too low its insulation makes it read at the silver point. It falls e times in each 70 K below."""
    max_C: float = 680.0
    response_s: float = 24.0
    cooling_s: float = 90.0
    """Its time constant in the open air."""
    self_heating_K: float = 2.5e-3
    """At 1 mA."""
    self_heating_s: float = 12.0
    heat_capacity_J_per_K: float = 2.0
    stem_length_cm: float = 1.17
    """The lift that makes the stem-conduction error e times larger."""
    type: Literal["SPRT", "R", "S"] = "SPRT"
    emf_error_V: float = 0.0
    """A thermocouple's emf less its reference function."""
    strain_mK: float = 0.0
    """The resistance of quenched-in defects, as seen at the water point."""
    lasting_drift_mK_per_h: float = 0.0
    """At 670 °C and above. No anneal removes it."""
    oxide_mK: float = 0.0
    """The oxide on its wire, as seen at the water point."""
    oxidation_mK_per_h: float = 0.0
    """From 350 to 550 °C. From 100 °C up to there it is a quarter of this, and above 600 °C the oxide breaks up."""
    self_heating_nonlinearity: float = 0.0
    """Self-heating goes as i² + this × i⁴, with i in mA."""


@dataclass(frozen=True)
class BridgeSpec:
    model: str
    resistor_ohm: float = 100.0
    bandwidth_Hz: float = 0.2
    """The setting that the laboratory published. A driver still has to select it."""
    noise_ohm: float = 1.5e-6
    """The rms at 1 mA, 0.2 Hz and high gain."""
    flicker_ohm: float = 0.0
    """The rms of its 1/f noise in each decade of frequency."""
    rebalance_s: float = 4.0
    slew_ohm_per_s: float = 0.02
    """The fastest change that it follows in balance: about 13 K/min with a 25 Ω SPRT."""
    nonlinearity: tuple[tuple[float, float], ...] = ()
    """Ratios in order, each with the error there. Between them the error runs straight."""
    noise_V: float = 30e-9
    """A voltmeter's rms over 10 cycles of the mains."""
    description: dict[str, Any] | None = field(default=None, hash=False)
    """Of a model that has no simulator of its own."""


@dataclass(frozen=True)
class SiteSpec:
    cell: CellSpec | None
    furnace: FurnaceSpec


@dataclass(frozen=True)
class BenchSpec:
    name: str
    cell: CellSpec | None
    """None for an empty annealing furnace."""
    furnace: FurnaceSpec
    thermometer: ThermometerSpec
    bridge: BridgeSpec
    step_s: float = 10.0
    second: SiteSpec | None = None
    others: tuple[ThermometerSpec, ...] = ()
    """Thermometers 2, 3, …, which start in the room."""
    water_depth_m: float = 0.27
    water_error_K: float = 0.0
    """How much warmer than the triple point its water cell is."""
    mantle_days: float = 30.0
    """The age of that cell's mantle as the run begins."""
    gauge: bool = False
    room: str = ""
    """The model of the logger of the room, if there is one."""
    adapter: str = ""
    """The GPIB adapter through which the bridge is reached, if there is one."""
    scanner: dict[str, Any] | None = field(default=None, hash=False)
    """The description of a switch box. The thermometers are on its first channels."""
    outputs: tuple[str, ...] = ()
    station: dict[str, Any] = field(default_factory=dict, hash=False)
    """Keys of a station file that a twin keeps: limits, ratings and settings. The physics ignores them."""

    def __post_init__(self) -> None:
        # The furnace's controller runs once a step, and rings if it runs much more rarely.
        if not 0 < self.step_s <= 10:
            raise ValueError(f"step_s must be above 0 and at most 10, not {self.step_s}")
        for key, known in (("room", ROOM_LOGGERS), ("adapter", ADAPTERS)):
            if getattr(self, key) not in ("", *known):
                raise ValueError(f"{key} can be {' or '.join(known)}, not {getattr(self, key)!r}")
        if not set(self.outputs) <= {"gas", "rod"}:
            raise ValueError(f"outputs can be 'gas' and 'rod', not {self.outputs}")
        for sensor in (self.thermometer, *self.others):
            if (sensor.type == "SPRT") == (self.bridge.model in VOLTMETERS):
                raise ValueError(f"the {self.bridge.model} cannot read a thermometer of type {sensor.type}")
