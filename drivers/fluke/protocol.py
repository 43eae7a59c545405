"""Commands and replies of the Fluke (Hart Scientific) 9114, 9115 and 9116 furnaces and 7108 bath. No I/O."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from drivers.dialect import require
from drivers.errors import BadReplyError, SettingError
from drivers.link import Probe, Query

T = TypeVar("T")

LOWEST_SETPOINT_C = 20.0  # below the working range, since a furnace starts and is left cold
CUTOUT_HEADROOM_K = 10.0
RATE_RANGE_K_PER_MIN = (0.1, 99.9)
_PLAUSIBLE_C = (-100.0, 1500.0)

# Nothing else is ever written: commands a letter away from these overwrite the calibration.
_ALLOWED_WRITES = re.compile(r"(s=-?|sr=|cu?=)[0-9]+(\.[0-9]+)?|sc=o[nf]|u=[cf]|cu?=r")
_VERSION = re.compile(rb"(?:^|[\r\n]) *ver\.([ -~]+)(?=[\r\n])", re.IGNORECASE)
_SETPOINT = re.compile(rb"(?:^|[\r\n]) *set *:[ -~]+(?=[\r\n])", re.IGNORECASE)
_READS = ("t", "s", "sr", "u", "sc", "pc", "po", "*ver")
_DEGREES = r"([+-]?[0-9]+\.[0-9]+) *([CF])"


@dataclass(frozen=True)
class FlukeDialect:
    setpoint_decimals: int = 2
    cutout_decimals: int = 0
    cutout_command: str = "c"
    tripped_word: str = "out"
    has_program: bool = True  # whether `pc` is answered
    has_ramp: bool = True  # false leaves `sc` and `sr` alone, and a run then steps the set-point
    reads: tuple[str, ...] = _READS
    timeout_s: float = 3.0
    quiet_s: float = 0.3  # must be shorter than the gap between unasked samples

    def __post_init__(self) -> None:
        require(0 <= self.setpoint_decimals <= 4, "setpoint_decimals", "from 0 to 4")
        require(0 <= self.cutout_decimals <= 2, "cutout_decimals", "from 0 to 2")
        require(self.cutout_command in ("c", "cu"), "cutout_command", '"c" or "cu"')
        word = self.tripped_word.lower()
        require(re.fullmatch("[a-z]+", word) and word != "in", "tripped_word", 'one word, other than "in"')
        # With no "=", none of them can write.
        harmless = len(self.reads) == len(_READS) and all(
            re.fullmatch(r"\*?[a-z]{1,12}", name) for name in self.reads
        )
        require(harmless, "reads", f"the words that this model has for {list(_READS)}, in that order")
        require(self.timeout_s > 0, "timeout_s", "positive")
        require(self.quiet_s > 0, "quiet_s", "positive")


class Quantity(NamedTuple):
    """A temperature in °C or a rate in K/min, whatever `unit` it was displayed in."""

    value: float
    resolution: float
    unit: str

    def shows(self, written: float) -> bool:
        # Within one last digit, since the controller may round or truncate.
        return self.unit == "C" and abs(self.value - written) < self.resolution * 0.999


class Cutout(NamedTuple):
    limit: Quantity
    word: str  # in lower case; empty if the furnace gives none


class Queries:
    """Every question that the driver asks, in one dialect."""

    def __init__(self, dialect: FlukeDialect) -> None:
        spelt = dict(zip(_READS, dialect.reads, strict=True))

        def query(command: str, label: str, form: str, convert: Callable[..., T]) -> Query[T]:
            return _labelled_query(spelt.get(command, command), label, form, convert, dialect.timeout_s)

        self.temperature = query("t", "t", _DEGREES, _temperature)
        self.setpoint = query("s", "set", _DEGREES, _temperature)
        self.rate = query("sr", "srat", _DEGREES + " */ *min", _rate)
        self.scan = query("sc", "scan|sc", "(ON|OFF?)", _is_on)
        self.program = query("pc", "prog", "(ON|OFF?)", _is_on)
        self.power = query("po", "po|p%|pow(?:er)?", r"([+-]?[0-9]+(?:\.[0-9]+)?) *%?", _power_percent)
        cutout_form = r"([0-9]+(?:\.[0-9]+)?) *([CF])(?: *, *([A-Z]+))?"
        self.cutout = query(dialect.cutout_command, "cu?", cutout_form, _cutout)
        self.version = Query(f"{spelt['*ver']}\r".encode(), _VERSION.search, _version, dialect.timeout_s)
        self.probe = Probe(self.version.request, _count_versions, dialect.timeout_s, dialect.quiet_s)
        # For a model that does not tell its version.
        self.plain_probe = Probe(self.setpoint.request, _count_setpoints, dialect.timeout_s, dialect.quiet_s)


def encode_write(name: str, value: str) -> bytes:
    command = f"{name}={value}"
    if not _ALLOWED_WRITES.fullmatch(command):
        raise SettingError(f"{command!r} is not among the commands that may be written to a furnace")
    # If the first byte is lost it is this space. Without it, sr=1 would become r=1, the sensor's R0.
    return f" {command}\r".encode("ascii")


def format_down(value: float, decimals: int) -> str:
    # The inner rounding keeps 2.3, which is stored as 2.2999…, from becoming 2.2.
    steps = math.floor(round(value * 10**decimals, 9))
    return f"{steps / 10**decimals:.{decimals}f}"


def _labelled_query(
    command: str, label: str, form: str, convert: Callable[..., T], timeout_s: float
) -> Query[T]:
    # Only a finished line with this label counts, which passes over echoes and unasked samples.
    line = re.compile(rf"(?:^|[\r\n]) *(?:{label}) *:([^\r\n]*)(?=[\r\n])".encode("ascii"), re.IGNORECASE)
    body = re.compile(f" *{form} *", re.IGNORECASE | re.ASCII)

    def parse(received: bytes) -> T:
        lines = line.findall(received)
        match = body.fullmatch(lines[-1].decode("latin-1")) if lines else None
        if not match:
            raise BadReplyError(f"cannot understand {received[-60:]!r} as the reply to {command!r}")
        return convert(*match.groups())

    return Query(f"{command}\r".encode("ascii"), line.search, parse, timeout_s)


def _quantity(number: str, unit: str, zero_F: float) -> Quantity:
    resolution = 10.0 ** -len(number.partition(".")[2])
    if unit in "Ff":
        return Quantity((float(number) - zero_F) / 1.8, resolution / 1.8, "F")
    return Quantity(float(number), resolution, "C")


def _temperature(number: str, unit: str) -> Quantity:
    quantity = _quantity(number, unit, zero_F=32.0)
    if not _PLAUSIBLE_C[0] <= quantity.value <= _PLAUSIBLE_C[1]:
        raise BadReplyError(f"{number} {unit} cannot be a temperature of this furnace")
    return quantity


def _rate(number: str, unit: str) -> Quantity:
    return _quantity(number, unit, zero_F=0.0)


def _cutout(number: str, unit: str, word: str | None) -> Cutout:
    return Cutout(_temperature(number, unit), (word or "").lower())


def _is_on(word: str) -> bool:
    return word.upper() == "ON"


def _power_percent(number: str) -> float:
    if abs(float(number)) > 100:
        raise BadReplyError(f"{number} % cannot be a heater's power")
    return float(number)


def _version(received: bytes) -> str:
    match = _VERSION.search(received)
    if not match:
        raise BadReplyError(f"cannot understand {received[-60:]!r} as the reply to '*ver'")
    return match[1].decode("ascii").strip()


def _count_versions(received: bytes) -> int:
    return len(_VERSION.findall(received))


def _count_setpoints(received: bytes) -> int:
    return len(_SETPOINT.findall(received))
