"""A run's turns at a bridge that it shares. The host says when one begins, and the run when it ends."""

import math

from drivers.roles import Reading
from sequences.equipment import Sharing
from sequences.recipes.needs import Need

OVERDUE_S = 1800.0  # unread for this long, a thermometer comes before all that can be interrupted
FAIR_TURN_S = 900.0  # among equals; long enough for a search to see a cell settle
GLANCE_READINGS, LONGEST_GLANCE_S = 3, 300.0
STALE_READINGS = 2  # a bridge may still show the last turn's ratio, and call it balanced
BALANCE_WITHIN_S = 60.0  # after this it is the supervisor's affair


class Turn:
    def __init__(self, sharing: Sharing | None) -> None:
        self.is_shared, self.by_hand = sharing is not None, sharing == "by_hand"
        self.held = self.connected = not self.is_shared
        self.asks = Need.NONE  # of the host, while another run has the bridge
        self.wanted_for = Need.NONE  # by the most pressing of the others, while this one has it
        self.is_measuring = False
        self.is_ending = False
        self.read_s = -math.inf
        self._since_s = 0.0
        self._polls = self.readings = 0

    @property
    def reads(self) -> bool:
        return self.held and self.connected and not self.is_ending

    def begin(self, now_s: float) -> None:
        self.held, self.wanted_for = True, Need.NONE
        if not self.by_hand:
            self.connect(now_s)

    def connect(self, now_s: float) -> None:
        self.connected, self._since_s, self._polls, self.readings = True, now_s, 0, 0

    def end(self) -> None:
        self.held = self.connected = self.is_ending = False

    def ask(self, need: Need, now_s: float, has_hands: bool) -> None:
        if self.by_hand:
            self.asks = need if need > Need.GLANCE and has_hands else Need.NONE
        else:
            self.asks = Need.OVERDUE if now_s - self.read_s > OVERDUE_S else need

    def admits(self, reading: Reading) -> bool:
        """Whether a reading is surely of this run's thermometer."""
        self._polls += 1
        has_balanced = reading.balance == "balanced" or reading.t_s > self._since_s + BALANCE_WITHIN_S
        if self.readings or (self._polls > STALE_READINGS and has_balanced):
            self.readings, self.read_s = self.readings + 1, reading.t_s
        return bool(self.readings)

    def is_over(self, need: Need, now_s: float, is_suspect: bool) -> bool:
        if self.by_hand:
            return self.wanted_for > need or not (self.connected or self.asks)
        lasted_s = now_s - self._since_s
        has_glanced = (self.readings >= GLANCE_READINGS and not is_suspect) or lasted_s > LONGEST_GLANCE_S
        is_fair = self.wanted_for == need and lasted_s > FAIR_TURN_S
        return need < Need.KEEP and has_glanced and (self.wanted_for > need or is_fair)
