"""Who and what is taken when, and the first or last moment at which a stretch of a run can be fitted in."""

import math
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from daq.station.hours import Hours
from sequences.recipes.visits import Stretch

OPERATOR = "operator"


class Shape(NamedTuple):
    """What a run takes."""

    stretches: Sequence[Stretch]
    joins: int  # the stretch from which the jobs' thermometers are in it; a cell may be melted before that
    holds: frozenset[str]  # from its start to its end, such as a furnace
    uses: frozenset[str]  # whenever it needs the bridge: that, and the water cell
    leads: str = ""  # changed by hand, and so left on its cell until the last measurement
    takes_turns: bool = False  # its melt is only watched, and can share the bridge if there is no better time


class Diary:
    def __init__(self, hours: Hours, now_s: float) -> None:
        self._hours = hours
        self.free_s: dict[str, float] = defaultdict(lambda: now_s)  # of what is held
        self._busy: dict[str, list[tuple[float, float]]] = defaultdict(list)  # each end with its start

    @staticmethod
    def _needs(shape: Shape, stretch: Stretch) -> Iterator[tuple[str, float]]:
        if shape.takes_turns and not stretch.hands_s:
            return ((f"a melt on {each}", stretch.bridge_s) for each in shape.uses if stretch.bridge_s)
        needs = ((OPERATOR, stretch.hands_s), *((each, stretch.bridge_s) for each in shape.uses))
        return (need for need in needs if need[1])

    def _clash(self, shape: Shape, stretch: Stretch, at_s: float) -> tuple[float, float] | None:
        """The latest start that would end before it, and the first that is after it."""
        for what, for_s in self._needs(shape, stretch):
            busy = self._busy[what]
            for end_s, start_s in busy[bisect_right(busy, (at_s + 1e-3, math.inf)) :]:
                if start_s < at_s + for_s - 1e-3:
                    return start_s - for_s, end_s
        return None

    def earliest_s(self, shape: Shape, stretch: Stretch, from_s: float) -> float:
        while True:
            from_s = self._hours.fit_s(from_s, stretch.hands_s) if stretch.hands_s else from_s
            if (shape.takes_turns and not stretch.hands_s) or not (
                clash := self._clash(shape, stretch, from_s)
            ):
                return from_s
            from_s = clash[1]

    def _latest_s(self, shape: Shape, stretch: Stretch, from_s: float, by_s: float, at_night: bool) -> float:
        while by_s > from_s:
            opens_s = next(self._hours.stays(by_s))[0] if at_night else math.inf
            if opens_s < by_s + stretch.bridge_s - 1e-3:
                by_s = opens_s - stretch.bridge_s
            elif clash := self._clash(shape, stretch, by_s):
                by_s = clash[0]
            else:
                return by_s
        return -math.inf

    def timed_s(self, shape: Shape, stretch: Stretch, from_s: float, by_s: float) -> float:
        """As late as can be, so that nothing stays hot in vain. A melt is followed at night, when the bridge is free."""
        nights = (True, False) if stretch.bridge_s and not self._hours.never_close else (False,)
        found = (self._latest_s(shape, stretch, from_s, by_s, each) for each in nights)
        return next(
            (each for each in found if each > from_s), max(by_s, from_s) if shape.takes_turns else from_s
        )

    def last_day_s(self, shape: Shape, stretch: Stretch, from_s: float, by_s: float) -> float:
        """As early as can be on the last day that will do, so that a delay does not cost a night."""
        for opens_s, closes_s in self._hours.stays(from_s):
            if (
                math.isinf(closes_s)
                or (start_s := self.earliest_s(shape, stretch, max(opens_s, from_s))) > by_s
            ):
                break
            from_s = start_s
        return from_s

    def book(self, shape: Shape, stretch: Stretch, at_s: float) -> None:
        for what, for_s in self._needs(shape, stretch):
            insort(self._busy[what], (at_s + for_s, at_s))
