"""Commands and replies of the ASL F18 and F900 bridges. No I/O."""

import math
import re
import string
from collections.abc import Sequence
from dataclasses import dataclass

from drivers.dialect import require
from drivers.errors import BadReplyError, SettingError
from drivers.roles import Balance, BridgeSettings

F18_CURRENTS_mA = (0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0)  # C0 to C8
ROOT2_CODE = 10  # added to a current's code
RATIO_LIMIT = 1.3  # the display ends just below
STATUS_BYTES = 72

_CARRIERS = ("low", "high")
_CHECKS = ("normal", "zero", "unity")
_METERS = ("balance", "quadrature", "residual")
_BALANCE: dict[bytes, Balance] = {b"B": "balanced", b"L": "low", b"H": "high", b"E": "error"}
_READING = re.compile(rb"[ \r\n]*([+-]?) *([0-9]+\.[0-9]+)[ ,]*([BLHE]) *\r?\n")
_LINE = re.compile(rb"[^\r\n]\r?\n")


@dataclass(frozen=True)
class AslDialect:
    """The defaults are the F18's. In each list, a value's position is its command's code."""

    trigger: str = "?"
    terminator: str = "\r\n"
    ratio_decimals: int = 7
    currents_mA: tuple[float, ...] = F18_CURRENTS_mA
    bandwidths_Hz: tuple[float, ...] = (0.5, 0.1, 0.02)
    gains: tuple[int, ...] = tuple(10**n for n in range(8))
    sources_ohm: tuple[int, ...] = (1, 10, 100)
    carriers: tuple[str, ...] = _CARRIERS
    checks: tuple[str, ...] = _CHECKS
    meters: tuple[str, ...] = _METERS
    quadrature_gains: tuple[int, ...] = ()
    quadrature_command: str = "REF"
    interval_cycles: float = 0.9  # between fresh readings, in units of 1/bandwidth
    timeout_s: float = 15.0
    quiet_s: float = 0.5
    clear_pause_s: float = 1.0
    current_pause_s: float = 1.5
    gain_pause_s: float = 0.5

    def __post_init__(self) -> None:
        # Every command has a letter, so no trigger can be one.
        require(set(self.trigger) <= set(string.punctuation), "trigger", 'punctuation, such as "?", or ""')
        other = re.fullmatch(
            "[ABD-OR-Z][A-Z]{1,3}", self.quadrature_command
        )  # never a current, preset or status
        require(
            other and self.quadrature_command not in ("SRC", "FRQ", "MET"),
            "quadrature_command",
            "a command of its own",
        )
        require(self.terminator in ("\r\n", "\n", "\r"), "terminator", "CR LF, LF or CR")
        require(1 <= self.ratio_decimals <= 12, "ratio_decimals", "from 1 to 12")
        require(len(self.currents_mA) <= len(F18_CURRENTS_mA), "currents_mA", "at most nine currents")
        for key in ("currents_mA", "bandwidths_Hz", "gains", "sources_ohm"):
            values = getattr(self, key)
            require(values and min(values) > 0, key, "a list of positive numbers")
        for key, words in (("carriers", _CARRIERS), ("checks", _CHECKS), ("meters", _METERS)):
            require(sorted(getattr(self, key)) == sorted(words), key, f"{list(words)} in some order")
        for key in ("interval_cycles", "timeout_s", "quiet_s"):
            require(getattr(self, key) > 0, key, "positive")
        for key in ("clear_pause_s", "current_pause_s", "gain_pause_s"):
            require(getattr(self, key) >= 0, key, "zero or more")


F18 = AslDialect()
F900 = AslDialect(
    ratio_decimals=9,
    bandwidths_Hz=(0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001),
    quadrature_gains=(1, 10, 100),
)


def encode(command: str, dialect: AslDialect) -> bytes:
    return (command + dialect.terminator).encode("ascii") if command else b""


def setting_codes(settings: BridgeSettings, dialect: AslDialect, max_current_mA: float) -> dict[str, int]:
    """Each command's code, in the order of sending. The current is first: the panel's may be too high."""
    codes = {
        "C": current_code(settings.current_mA, dialect, max_current_mA),
        "B": _code("bandwidth_Hz", settings.bandwidth_Hz, dialect.bandwidths_Hz),
        "G": _code("gain", settings.gain, dialect.gains),
        "SRC": _code("source_ohm", settings.source_ohm, dialect.sources_ohm),
        "FRQ": _code("carrier", settings.carrier, dialect.carriers),
        "MET": _code("meter", settings.meter, dialect.meters),
        "CHK": _code("check", settings.check, dialect.checks),
    }
    if dialect.quadrature_gains:
        codes[dialect.quadrature_command] = _code(
            "quadrature_gain", settings.quadrature_gain, dialect.quadrature_gains
        )
    return codes


def current_code(current_mA: float, dialect: AslDialect, max_current_mA: float) -> int:
    for offset, factor in ((0, 1.0), (ROOT2_CODE, math.sqrt(2))):
        for code, listed_mA in enumerate(dialect.currents_mA):
            if math.isclose(current_mA, listed_mA * factor, rel_tol=0.005):
                # The dialect may be wrong, so the code must be safe by the F18's known table too.
                worst_mA = max(listed_mA, F18_CURRENTS_mA[code]) * factor
                if not worst_mA <= max_current_mA * 1.0005:  # a limit of 1.414 means √2
                    raise SettingError(
                        f"current_mA = {current_mA:g} needs the command C{code + offset}, which can "
                        f"select {worst_mA:.4g} mA, above the limit of {max_current_mA:g} mA"
                    )
                return code + offset
    raise SettingError(
        f"current_mA = {current_mA:g} is not available; choose from {_list(dialect.currents_mA)}, "
        "or √2 times one of them"
    )


def preset_command(ratio: float | None, dialect: AslDialect) -> str:
    if ratio is None:
        return "PA"
    if not 0 <= round(ratio, dialect.ratio_decimals) < RATIO_LIMIT:
        raise SettingError(f"a preset ratio must be from 0 to below {RATIO_LIMIT}, not {ratio}")
    return f"P{abs(ratio):.{dialect.ratio_decimals}f}"


def service_request_command(mask: int) -> str:
    if not 0 <= mask <= 255:
        raise SettingError(f"the service-request mask must be from 0 to 255, not {mask}")
    return f"SRM{mask:d}"


def count_lines(received: bytes) -> int:
    return len(_LINE.findall(received))


def has_line(received: bytes) -> bool:
    return received.lstrip().find(b"\n") >= 0


def has_status(received: bytes) -> bool:
    return len(received) >= STATUS_BYTES


def parse_reading(received: bytes) -> tuple[str, float, Balance]:
    """The ratio as sent, its value, and the balance flag."""
    match = _READING.fullmatch(received)
    if not match:
        raise BadReplyError(f"{received[:60]!r} is not a ratio with a balance flag")
    sign, digits, flag = match.groups()
    text = (sign + digits).decode("ascii")
    value = float(text)
    if abs(value) > RATIO_LIMIT and flag == b"B":
        raise BadReplyError(f"the ratio {text} is outside the bridge's range")
    return text, value, _BALANCE[flag]


def _code(field: str, value: object, choices: Sequence[object]) -> int:
    if value not in choices:
        raise SettingError(f"{field} = {value!r} is not available; choose from {_list(choices)}")
    return choices.index(value)


def _list(choices: Sequence[object]) -> str:
    return ", ".join(f"{choice:g}" if isinstance(choice, float) else str(choice) for choice in choices)
