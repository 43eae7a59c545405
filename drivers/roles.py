"""What the sequencer needs of each kind of instrument, whatever its model.

Every coroutine either returns within a bounded time or raises InstrumentError. `open` may be
called again after a failure: it drops the old connection and makes a new one.
"""

import math
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol, runtime_checkable

from drivers.protocols.optional import OptionalQueries

Balance = Literal["balanced", "low", "high", "error"]


@dataclass(frozen=True)
class BridgeSettings:
    current_mA: float = 1.0  # the √2 currents are given as such: 1.414 or 2**0.5
    bandwidth_Hz: float = 0.1
    gain: int = 100_000
    source_ohm: int = 100
    carrier: Literal["low", "high"] = "low"
    quadrature_gain: int = 10  # on models that have one
    meter: Literal["balance", "quadrature", "residual"] = "balance"
    check: Literal["normal", "zero", "unity"] = "normal"


class BridgeInputs(NamedTuple):
    """How a bridge with several inputs is wired."""

    channel: int = 1
    reference: int = 2
    range_ohm: float = 115.0  # the most that it will have to read


class FurnaceOptions(NamedTuple):
    """What the station says of a furnace whose controller is sold separately."""

    protocol: Literal["modbus-rtu", "modbus-tcp", "bisynch"] = "modbus-rtu"
    unit: int = 1
    zones: tuple[tuple[int, float], ...] = ()  # each one's unit and offset_K
    max_C: float | None = None


class Reading(NamedTuple):
    t_s: float  # when its exchange ended
    text: str  # the number, with every digit that the instrument sent
    value: float
    balance: Balance


class Bridge(Protocol):
    def validate(self, settings: BridgeSettings) -> None:
        """Raise SettingError, naming the field and the choices, unless these can be set. No I/O."""

    def interval_s(self, settings: BridgeSettings) -> float:
        """The shortest time between two fresh readings."""

    def select(self, channel: int | None) -> None:
        """Choose the scanner channel of the following reads, or with None the station's. No I/O.

        A model with a scanner raises SettingError for a channel that it lacks. Others do nothing.
        """

    async def open(self, settings: BridgeSettings) -> None:
        """Connect, take control and send every setting."""

    async def configure(self, settings: BridgeSettings) -> None:
        """Send the settings that differ from those known to be in force."""

    async def read(self) -> Reading: ...

    async def close(self) -> None:
        """Give the front panel back. The port is released even if this raises."""


@dataclass(frozen=True)
class FurnaceStatus:
    setpoint_C: float
    resolution_K: float  # of the set-point as reported
    rate_K_per_min: float | None  # None when the ramp is off, and a new set-point would be a step
    cutout_C: float
    tripped: bool
    power_percent: float | None  # None if the furnace does not tell
    unit: str  # of the display; the values here are in °C regardless
    program_running: bool
    working_C: float | None = None  # where its own ramp has got to, if it tells
    has_ramp: bool = True  # if not, `ramp_to` steps the set-point, and its caller must keep the steps small
    slowest_K_per_min: float = 0.0  # that its ramp can be set to, in its present unit and decimals
    diverted: str | None = None  # what it obeys in place of the set-point that we write


class Furnace(Protocol):
    @property
    def cutout_on_bus(self) -> bool:
        """False if the cut-out is a separate unit, whose setting the operator must confirm."""

    @property
    def range_C(self) -> tuple[float, float]:
        """The lowest and the highest set-point."""

    @property
    def lowest_working_C(self) -> float:
        """It may be warmed through lower temperatures, but does not control well at them."""

    @property
    def rate_range_K_per_min(self) -> tuple[float, float]: ...

    async def open(self) -> None:
        """Connect and prove that the furnace answers. Changes no setting."""

    async def temperature_C(self) -> float: ...

    async def status(self) -> FurnaceStatus: ...

    async def set_cutout(self, cutout_C: float) -> float:
        """Set the cut-out, rounded down to what the model takes, and return what was read back."""

    async def ramp_to(self, setpoint_C: float, rate_K_per_min: float) -> None:
        """Start the controller's own ramp, never faster than asked. Every write is read back."""

    async def reset_cutout(self) -> None:
        """For the operator's request alone."""

    async def close(self) -> None: ...


class Scanner(Protocol):
    """A switch box between several thermometers and a bridge with one input."""

    def validate(self, channel: int) -> None:
        """Raise SettingError unless it has this channel. No I/O."""

    async def open(self) -> None: ...

    async def switch_to(self, channel: int) -> None:
        """Returns once the contacts have settled."""

    async def close(self) -> None: ...


class Gauge(Protocol):
    async def open(self) -> None:
        """Connect, select the unit and prove that the gauge answers."""

    async def pressure_Pa(self) -> float:
        """The gauge's own reading. For a relative gauge the caller adds the ambient pressure."""

    async def close(self) -> None: ...


class Air(NamedTuple):
    t_C: float
    humidity_percent: float


class RoomLogger(Protocol):
    async def read(self) -> Air:
        """Connect, read and let go."""


class Output(Protocol):
    """A switch for a valve or an actuator. Several may share one link."""

    async def open(self) -> None:
        """Connect and switch off, leaving the link's other outputs as they are."""

    async def switch(self, on: bool) -> None: ...

    async def close(self) -> None:
        """Switch off. The link is given up even if this raises."""


# What only some drivers can do.


@runtime_checkable
class TellsVersion(Protocol):
    @property
    def version(self) -> str | None:
        """Its model and firmware, once it is open, if the instrument tells them."""


def version_of(instrument: object) -> str | None:
    return instrument.version if isinstance(instrument, TellsVersion) else None


@runtime_checkable
class MayBeSetByHand(Protocol):
    @property
    def current_by_hand(self) -> bool:
        """Whether the bridge's current can be set only at its panel."""


@runtime_checkable
class HasRange(Protocol):
    @property
    def highest_reading(self) -> float:
        """A bridge cannot read past this ratio; or, if it reads in ohms, past this resistance."""


def highest_reading_of(bridge: object) -> float:
    return bridge.highest_reading if isinstance(bridge, HasRange) else math.inf


@runtime_checkable
class Listens(Protocol):
    async def listen(self) -> Reading:
        """Connect and read, changing no setting. Raises NoReplyError if it will not talk until it is set up."""


@runtime_checkable
class ChecksChannels(Protocol):
    def check_together(self, channels: Collection[int | None]) -> None:
        """Raise SettingError for channels that cannot all be in use."""


@runtime_checkable
class WarmsUpSlowly(Protocol):
    @property
    def warm_up(self) -> tuple[float, float] | None:
        """A temperature, and the most K/min at which the maker lets it be heated below that."""


@runtime_checkable
class Disownable(Protocol):
    def disown(self) -> None:
        """Another furnace may be on the line, so closing must put nothing back."""


@runtime_checkable
class KeepsSettings(Protocol):
    async def keep_settings(self) -> Callable[[], Awaitable[None]]:
        """Returns what puts every setting back as it is now."""


@runtime_checkable
class AsksOptionally(Protocol):
    optional: OptionalQueries
