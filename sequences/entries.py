"""A type for each kind of record in a session file. A field's name is its stored key, so none may be renamed.

A default is what a release that did not yet store the key meant by its absence.
"""

from dataclasses import dataclass, field
from functools import cache
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self

from pydantic import TypeAdapter

from drivers.link import Exchange
from sequences.equipment import MAIN, Position, Target
from sequences.readings import State
from sequences.records import Input, Record
from thermometry.detection.estimator import FirstArrest

KINDS: dict[str, type["Entry"]] = {}


@dataclass(frozen=True, kw_only=True)
class Entry:
    kind: ClassVar[str] = ""
    sparse: ClassVar[tuple[str, ...]] = ()  # the keys that are left out while they are None

    seq: int = 0  # known once it is written
    t_s: float = 0.0

    def __init_subclass__(cls, kind: str = "", sparse: tuple[str, ...] = ()) -> None:
        cls.kind, cls.sparse = kind, sparse
        if kind:
            KINDS[kind] = cls

    def data(self) -> dict[str, Any]:
        """As it is stored."""
        data = vars(self).copy()
        del data["seq"], data["t_s"]
        for key in self.sparse:
            if data[key] is None:
                del data[key]
        return data

    @classmethod
    def fields_from(cls, data: dict[str, Any]) -> dict[str, Any]:
        """The reverse of `data`, for any release's record."""
        return data


@cache
def _adapter(kind: str) -> TypeAdapter[Entry]:
    return TypeAdapter(KINDS.get(kind, Entry))


def entry_of(record: Record) -> Entry:
    """Raises ValidationError for a damaged one. Kinds and keys from a later version are passed over."""
    seq, t_s, kind, data = record
    return _adapter(kind).validate_python(
        {**KINDS.get(kind, Entry).fields_from(data), "seq": seq, "t_s": t_s}
    )


class Journal(Protocol):
    def write(self, entry: Entry) -> int:
        """Returns its number."""

    def commit(self) -> None:
        """Never raises: what cannot be written is kept for the next commit, and the host reports it."""


# How a run began, and what a replay needs


@dataclass(frozen=True)
class SimulatedWith:
    bench: dict[str, Any]
    seed: int
    faults: list[str]
    attended: bool = False


@dataclass(frozen=True, kw_only=True)
class Start(Entry, kind="start", sparse=("hours",)):
    session: str
    version: str
    started_utc: str
    recipe: dict[str, Any]
    template: dict[str, Any] = field(default_factory=dict)
    ready_s: float | None = None
    station: dict[str, Any]
    station_file: str | None = None
    resistor_ohm: float | None = None
    simulation: SimulatedWith | None = None
    hours: dict[str, Any] | None = None  # the working hours that it keeps to


RULES = 4  # raised by each release that decides otherwise, so that a replay knows which launches are its own


@dataclass(frozen=True, kw_only=True)
class Launch(Entry, kind="launch"):
    """The program's start on this session, or a resume."""

    version: str
    epoch_s: float
    speed: float
    stall_s: float = 60.0
    rules: int = 1
    pace: float | None = None


@dataclass(frozen=True, kw_only=True)
class Wire(Entry, kind="wire", sparse=("received", "stale", "error")):
    """An exchange, with its bytes as Latin-1 text."""

    link: str
    op: str
    sent: str
    received: str | None = None
    stale: str | None = None
    error: str | None = None

    @classmethod
    def of(cls, exchange: Exchange) -> Self:
        return cls(
            t_s=exchange.t_s,
            link=exchange.link,
            op=exchange.op,
            sent=exchange.sent.decode("latin-1"),
            received=exchange.received.decode("latin-1") or None,
            stale=exchange.stale.decode("latin-1") or None,
            error=exchange.error,
        )


@dataclass(frozen=True, kw_only=True)
class Tick(Entry, kind="tick"):
    """A cycle that came early or late, or that brought word from outside."""

    cycle: int
    inputs: list[Input]


@dataclass(frozen=True, kw_only=True)
class Pending(Entry, kind="pending"):
    cycle: int
    polls: list[str]  # that had not finished by its end


# What was read


@dataclass(frozen=True, kw_only=True)
class Sample(Entry, kind="reading", sparse=("calibrated",)):
    ratio: str  # or, from a voltmeter, volts
    balance: str
    current_mA: float
    ohm: float | None
    t90_C: float | None
    state: State
    place: str
    thermometer: int
    calibrated: Literal[False] | None = None


@dataclass(frozen=True, kw_only=True)
class FurnaceSample(Entry, kind="furnace", sparse=("identity",)):
    site: str
    t_C: float
    setpoint_C: float | None = None  # with the power, whenever its status was read
    power_percent: float | None = None
    identity: str | None = None

    def data(self) -> dict[str, Any]:
        data = super().data()
        if self.setpoint_C is None:
            del data["setpoint_C"], data["power_percent"]
        return data


# What the run did


@dataclass(frozen=True, kw_only=True)
class StepBegun(Entry, kind="step"):
    number: int
    of: int
    name: str
    do: str
    text: str
    expected_s: float | None
    operator_in_s: float | None
    molten: bool


@dataclass(frozen=True, kw_only=True)
class StepDone(Entry, kind="step_done"):
    number: int
    skipped: bool


Why = Literal["step", "learned", "settled", "check", "limit", "search", "probe", "operator", "standby"]


class SetpointRequest(NamedTuple):
    """What the recipe or the operator has asked for. It is recorded with each set-point that serves it."""

    wanted_K: float | None  # the true offset from the fixed point
    wanted_C: float | None  # or else what the furnace is to show
    wanted_K_per_min: float
    by_operator: bool = False


@dataclass(frozen=True, kw_only=True)
class Setpoint(Entry, kind="setpoint"):
    site: str
    standby: bool
    offset_K: float | None
    error_K: float
    setpoint_C: float
    rate_K_per_min: float
    why: Why
    wanted_K: float | None
    wanted_C: float | None
    wanted_K_per_min: float
    by_operator: bool = False

    @property
    def target(self) -> Target:
        return Target(self.setpoint_C, self.rate_K_per_min)

    @property
    def request(self) -> SetpointRequest:
        return SetpointRequest(self.wanted_K, self.wanted_C, self.wanted_K_per_min, self.by_operator)

    @classmethod
    def fields_from(cls, data: dict[str, Any]) -> dict[str, Any]:
        """The first release set just what was asked for."""
        return {
            "why": "standby" if data.get("standby") else "step",
            "wanted_K": data.get("offset_K"),
            "wanted_C": data.get("setpoint_C") if data.get("offset_K") is None else None,
            "wanted_K_per_min": data.get("rate_K_per_min"),
        } | data


@dataclass(frozen=True, kw_only=True)
class CutoutSet(Entry, kind="cutout"):
    site: str
    cutout_C: float
    on_bus: bool = True


@dataclass(frozen=True, kw_only=True)
class Switched(Entry, kind="output"):
    output: str
    on: bool


@dataclass(frozen=True, kw_only=True)
class Selected(Entry, kind="selected"):
    position: Position


# The operator

_PROMPT_DETAILS = (
    *("site", "setpoint_C", "rate_K_per_min", "cutout_C", "current_mA", "move", "preheat_s", "to_Pa"),
    *("output", "on", "for_s", "rebounded", "parks", "of"),
)


@dataclass(frozen=True, kw_only=True)
class Prompt(Entry, kind="prompt", sparse=_PROMPT_DETAILS):
    text: str
    action: str = "other"
    thermometer_out: bool = False
    site: str | None = None
    setpoint_C: float | None = None
    rate_K_per_min: float | None = None
    cutout_C: float | None = None
    current_mA: float | None = None
    move: Position | None = None
    preheat_s: float | None = None
    to_Pa: float | None = None
    output: str | None = None
    on: bool | None = None
    for_s: float | None = None
    parks: str | None = None  # where the thermometer that makes way is put
    of: str | None = None  # the resistors that are to be connected
    rebounded: bool | None = None  # whether that is why an output is to be turned off

    def asks_the_same_as(self, other: "Prompt | None") -> bool:
        return other is not None and self._task == other._task

    @property
    def _task(self) -> object:
        return self.action, self.site, self.setpoint_C, self.current_mA

    @property
    def may_be_skipped(self) -> bool:
        """Nothing is heated without its cut-out, and nothing goes on with the gas on."""
        return self.action not in ("cutout", "leads") and self.on is not False

    @property
    def can_wait(self) -> bool:
        """Whether the bench is as safe without it."""
        return self.output is None and self.action not in ("setpoint", "current")


@dataclass(frozen=True, kw_only=True)
class Answer(Entry, kind="answer"):
    """Closes the prompt that stands. One that timed out or was withdrawn is not `answered`."""

    text: str = ""
    answered: bool


@dataclass(frozen=True, kw_only=True)
class Awaiting(Entry, kind="awaiting"):
    """The run holds everything as it is, until the command `go`."""

    number: int  # of the step that comes next
    text: str
    for_hands: bool = False  # within a visit; the next working hours end it too

    @classmethod
    def of_hands(cls, number: int) -> Self:
        return cls(number=number, text="working hours", for_hands=True)


@dataclass(frozen=True, kw_only=True)
class Command(Entry, kind="operator"):
    command: str
    text: str
    value: float | None
    refused: str | None


# What the run found


@dataclass(frozen=True, kw_only=True)
class Phase(Entry, kind="phase"):
    site: str
    name: str
    at_s: float
    t90_C: float
    peak_C: float | None


@dataclass(frozen=True, kw_only=True)
class Learned(Entry, kind="learned"):
    site: str
    thermometer_error_K: float
    furnace_error_K: float | None
    u_furnace_error_K: float | None = None
    offset_K: float | None
    arrest: FirstArrest | None

    def data(self) -> dict[str, Any]:
        return super().data() | {"arrest": self.arrest and self.arrest._asdict()}


@dataclass(frozen=True, kw_only=True)
class Measured(Entry):
    """What both kinds of measurement hold."""

    label: str = ""
    thermometer: int = 1
    place: str = MAIN
    height_cm: float = 0.0
    offset_K: float | None = None
    calibrated: bool = True
    phase: str | None = None
    at_s: float
    t90_C: float
    u_mK: float

    @property
    def position(self) -> Position:
        return Position(self.thermometer, self.place, self.height_cm)


@dataclass(frozen=True, kw_only=True)
class ZeroCurrent(Measured, kind="self_heating"):
    r0_ohm: float
    u_r0_ohm: float
    effect_ohm: float
    effect_mK: float
    closure_ohm: float
    drift_ohm: float
    closed: bool


@dataclass(frozen=True, kw_only=True)
class Averaged(Measured, kind="average"):
    noise_mK: float
    peak_to_peak_mK: float
    current_mA: float
    bandwidth_Hz: float
    gain: int


@dataclass(frozen=True, kw_only=True)
class RatioRead(Entry, kind="ratio"):
    of: str
    ratio: float
    u_ratio: float


@dataclass(frozen=True, kw_only=True)
class PressureRead(Entry, kind="pressure"):
    site: str
    to_Pa: float
    pressure_Pa: float
    typed: bool


@dataclass(frozen=True, kw_only=True)
class RoomSample(Entry, kind="room"):
    t_C: float
    humidity_percent: float


@dataclass(frozen=True, kw_only=True)
class PlateauForecast(Entry, kind="forecast"):
    site: str
    solid_fraction: float
    left_s: float
    low_s: float
    high_s: float
    flat_left_s: float


@dataclass(frozen=True, kw_only=True)
class Judged(Entry, kind="result"):
    test: str
    limit: float
    passed: bool
    text: str
    figures: dict[str, Any]


# What went wrong, and how the run ended


@dataclass(frozen=True, kw_only=True)
class Alarm(Entry, kind="alarm"):
    cause: str
    text: str
    answer: str
    site: str | None


@dataclass(frozen=True, kw_only=True)
class Cleared(Entry, kind="cleared"):
    cause: str
    site: str | None


@dataclass(frozen=True, kw_only=True)
class Warned(Entry, kind="warning", sparse=("thermometer", "error_K")):
    """Nothing is wrong with the bench, but the result may not be what was hoped for."""

    cause: str
    text: str
    site: str | None = None
    thermometer: int | None = None
    error_K: float | None = None


@dataclass(frozen=True, kw_only=True)
class Gap(Entry, kind="gap"):
    from_s: float
    why: str
    cause: Literal["not_running", "stalled"] | None = None


@dataclass(frozen=True, kw_only=True)
class Resumed(Entry, kind="resume"):
    from_step: int | None


@dataclass(frozen=True, kw_only=True)
class ProgramError(Entry, kind="trace"):
    text: str


Ending = Literal["complete", "failed", "aborted"]


@dataclass(frozen=True)
class FurnaceLeft:
    site: str
    state: Literal["standby", "holding", "as_found", "unsafe"]
    setpoint_C: float | None  # None if it is not known


@dataclass(frozen=True, kw_only=True)
class End(Entry, kind="end"):
    status: Ending
    cause: str | None
    reason: str | None
    restart_from: int | None
    safe: bool
    interrupted: bool  # by the computer's doing, and by no one's decision about the run
    furnaces: list[FurnaceLeft] = field(default_factory=list)

    def data(self) -> dict[str, Any]:
        return super().data() | {"furnaces": [vars(each) for each in self.furnaces]}

    @classmethod
    def fields_from(cls, data: dict[str, Any]) -> dict[str, Any]:
        """Earlier releases stored an interruption only as one of these reasons."""
        return {
            "interrupted": data.get("reason") in ("SIGTERM", "the user logged off", "Windows shut down")
        } | data


@dataclass(frozen=True, kw_only=True)
class Truth(Entry, kind="truth"):
    values: dict[str, Any]  # the simulator's own, which no part of a run may look at

    def data(self) -> dict[str, Any]:
        return self.values

    @classmethod
    def fields_from(cls, data: dict[str, Any]) -> dict[str, Any]:
        return {"values": data}
