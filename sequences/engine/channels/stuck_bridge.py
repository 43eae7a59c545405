"""Telling a bridge that is stuck from one that is merely steady.

A quiet bridge may repeat its last digit for minutes. So a long repeat only raises a doubt, which a
moment at the raised current settles: a working bridge must then show something else.
"""

import math
from collections import deque
from statistics import median

LIVELY_STEPS = 5  # of the last digit, from one reading to the next
DOUBT_AFTER_IF_LIVELY = 6
DOUBT_AFTER = 60


class Repeats:
    def __init__(self, can_probe: bool, resolution: float = 0.0, patient: bool = False) -> None:
        """`resolution` is the signal's least step, where that is more than the last digit sent.

        A `patient` one doubts only a lively signal that stops dead: it is for a coarse bridge that cannot be probed.
        """
        self._patient = patient
        self._resolution = resolution
        self._can_probe = can_probe
        self._text = ""
        self._value = 0.0
        self._changes: deque[float] = deque(maxlen=5)
        self._count = 0
        self._doubt_at: float = DOUBT_AFTER
        self._current_mA = 0.0
        self.stuck = False

    def add(self, text: str, value: float, current_mA: float) -> None:
        if text != self._text:
            self._changes.append(abs(value - self._value))
            self._text, self._value, self._current_mA = text, value, current_mA
            self._count, self.stuck = 0, False
            return
        self._count += 1
        if self._count == 1:
            lively = median(self._changes) > LIVELY_STEPS * last_digit(text)
            # A coarse signal that came to rest by its least steps is steady, however fast it moved before.
            lively = lively and min(self._changes) > LIVELY_STEPS * max(
                self._resolution, self._patient * last_digit(text)
            )
            self._doubt_at = DOUBT_AFTER_IF_LIVELY if lively else math.inf if self._patient else DOUBT_AFTER
        probed = self._count >= DOUBT_AFTER_IF_LIVELY and current_mA != self._current_mA
        self.stuck = self.stuck or probed or (self.doubtful and not self._can_probe)

    @property
    def doubtful(self) -> bool:
        return self.stuck or self._count >= self._doubt_at

    @property
    def wants_probe(self) -> bool:
        return self.doubtful and not self.stuck


def last_digit(text: str) -> float:
    """What the last digit of a number, as an instrument sent it, is worth."""
    mantissa, _, exponent = text.upper().partition("E")
    return 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
