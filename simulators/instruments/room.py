"""A Vaisala PTU300 and a Fluke 1620A, in a room that is warmest, and driest, six hours after the start."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from simulators.instruments.wire import LineInstrument
from simulators.specs import ROOM_C

SWING_K, HUMIDITY_PERCENT, SWING_PERCENT = 0.4, 42.0, 5.0


@dataclass
class RoomState:
    is_stamped: bool = False


class RoomLogger(LineInstrument):
    def __init__(self, model: str, advance: Callable[[float], None]) -> None:
        super().__init__(advance)
        self._model, self.state = model, RoomState()

    def obey(self, line: str, now_s: float) -> None:
        phase = math.sin(2 * math.pi * now_s / 86_400)
        t_C, percent = ROOM_C + SWING_K * phase, HUMIDITY_PERCENT - SWING_PERCENT * phase
        if self._model == "PTU300":
            reading = f"P= 1013.2 hPa T= {t_C:4.1f} 'C RH= {percent:4.1f} %RH\r\n" * (line == "SEND")
            self.send(f"{line}\r\n{reading}>", now_s)
        elif line == "FORM:TDST:STAT 1":
            self.state.is_stamped = True
        elif line in ("FETC? 1", "FETC? 2"):
            (hours, minutes), t_F = divmod(int(now_s / 60), 60), 32 + 1.8 * t_C
            when = f"2026,1,{1 + hours // 24},{hours % 24},{minutes},{int(now_s % 60)}"
            stamped = f"1,{line[-1]},{t_F:.3f},F,{percent:.2f},%,{when}\r"
            self.send(stamped if self.state.is_stamped else f"{t_F:.3f},{percent:.2f}\r", now_s)
