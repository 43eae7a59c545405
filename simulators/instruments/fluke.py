"""The Fluke (Hart) 9114, 9115 and 9116 furnaces and the 7108 bath, as they answer on their port."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from simulators.instruments.wire import MAX_UNREAD, LineInstrument
from simulators.physics.furnace import Furnace

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?")
_CALIBRATION = frozenset({"r", "al", "de", "be", "*b0", "*bg"})
_SWITCH = {"on": True, "of": False, "off": False}


@dataclass
class FlukeState:
    echo: bool
    linefeed: bool
    sample_s: int
    next_sample_s: float
    unit: str = "C"
    calibration_writes: int = 0
    cutout_resets: int = 0
    mute: str = ""
    """The commands that this model lacks, between blanks."""
    relabelled: bool = False
    ramp_is_dead: bool = False
    wild_K: float = 0.0
    """The error of the next temperature that is asked for."""


class FlukeFurnace(LineInstrument):
    def __init__(self, furnace: Furnace, advance: Callable[[float], None]) -> None:
        super().__init__(self._advance_and_sample)
        self._advance_bench = advance
        self._furnace = furnace
        self._decimals = furnace.model.decimals
        spec = furnace.spec
        self.state = FlukeState(spec.echo, spec.linefeed, spec.sample_s, next_sample_s=spec.sample_s)

    def power_up(self) -> None:
        self.state.echo = True
        self._furnace.power_up()

    def _advance_and_sample(self, now_s: float) -> None:
        state = self.state
        if state.sample_s:
            # Samples that the buffer would drop anyway need not be made.
            overflow = (now_s - state.next_sample_s) // state.sample_s - MAX_UNREAD
            state.next_sample_s += max(0, overflow) * state.sample_s
            while state.next_sample_s <= now_s:
                self._advance_bench(state.next_sample_s)
                self._say(self._temperature(), state.next_sample_s)
                state.next_sample_s += state.sample_s
        self._advance_bench(now_s)

    def next_output_s(self) -> float | None:
        due_s = super().next_output_s()
        return self.state.next_sample_s if due_s is None and self.state.sample_s else due_s

    def obey(self, line: str, now_s: float) -> None:
        if self.state.echo:
            self._say(line, now_s)
        name, equals, value = line.replace(" ", "").lower().partition("=")
        if self.state.mute and name in self.state.mute.split():
            return
        if not equals:
            if reply := self._read(name):
                self._say(reply, now_s)
        elif name in _CALIBRATION:
            self.state.calibration_writes += 1
        elif _NUMBER.fullmatch(value):
            self._write_number(name, float(value), now_s)
        else:
            self._write_word(name, value)

    def _say(self, line: str, now_s: float) -> None:
        self.send(line + ("\r\n" if self.state.linefeed else "\r"), now_s)

    def _shown(self, t_C: float) -> float:
        return t_C if self.state.unit == "C" else t_C * 1.8 + 32

    def _temperature(self, error_K: float = 0.0) -> str:
        shown = self._shown(self._furnace.indicated_C + error_K)
        return f"t: {shown:z.{self._decimals}f} {self.state.unit}"

    def _read(self, name: str) -> str | None:
        state, furnace = self.state, self._furnace.state
        match name:
            case "t":
                error_K, state.wild_K = state.wild_K, 0.0
                return self._temperature(error_K)
            case "s":
                return f"set: {self._shown(furnace.setpoint_C):.{self._decimals}f} {state.unit}"
            case "po":
                return f"{'p%' if state.relabelled else 'po'}: {100 * furnace.demand:.1f}"
            case "c":
                position = "out" if furnace.tripped else "in"
                limit = f"c: {self._shown(furnace.cutout_C):.0f} {state.unit}"
                return limit if state.relabelled else f"{limit}, {position}"
            case "u":
                return f"u: {state.unit}"
            case "sc":
                return f"scan: {'ON' if furnace.scan else 'OFF'}"
            case "sr":
                rate = furnace.scan_K_per_min * (1.0 if state.unit == "C" else 1.8)
                return f"srat: {rate:.1f} {state.unit}/min"
            case "sa":
                return f"sa: {state.sample_s}"
            case "pc":
                return "prog: OFF"
            case "*ver":
                return f"ver.{self._furnace.spec.model},1.00"
        return None

    def _write_number(self, name: str, value: float, now_s: float) -> None:
        state, furnace, max_C = self.state, self._furnace.state, self._furnace.max_C
        zero, per_K = (0.0, 1.0) if state.unit == "C" else (32.0, 1.8)
        t_C = (value - zero) / per_K
        # One model takes t= for s=. Doing the same shows up a driver that sends it.
        if name in ("s", "t") and self._furnace.model.min_C <= t_C <= max_C:
            furnace.setpoint_C = (round(value, self._decimals) - zero) / per_K
            if not furnace.scan or state.ramp_is_dead:
                furnace.working_C = furnace.setpoint_C
        elif name == "c" and 0 <= t_C <= self._furnace.max_cutout_C:
            furnace.cutout_C = (round(value) - zero) / per_K
        elif name == "sr" and 0.1 <= value <= 99.9:
            furnace.scan_K_per_min = round(value, 1) / per_K
        elif name == "sa" and 0 <= value <= 4000:
            state.sample_s = int(value)
            state.next_sample_s = now_s + state.sample_s

    def _write_word(self, name: str, word: str) -> None:
        state = self.state
        if name == "u" and word in ("c", "f"):
            state.unit = word.upper()
        elif name == "sc" and word in _SWITCH:
            self._furnace.state.scan = _SWITCH[word]
        elif name == "lf" and word in _SWITCH:
            state.linefeed = _SWITCH[word]
        elif name == "du" and word in ("f", "full", "h", "half"):
            state.echo = word[0] == "f"
        elif name == "c" and word in ("r", "reset"):
            state.cutout_resets += 1
            self._furnace.reset_cutout()
