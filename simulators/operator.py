"""The person at the bench, who takes a while to come and a while to do things."""

from bisect import insort
from enum import StrEnum
from math import inf
from random import Random
from typing import Any, NamedTuple

from simulators.specs import ATMOSPHERE_PA

_HANDLING_S = 5.0
_PURGE_STAGE_S = 90.0
_PUMPED_PA = 10.0


class Deed(StrEnum):
    THERMOMETER = "thermometer"
    """Move it to a height in cm; None takes it out."""
    ROD_IN = "rod in"
    ROD_OUT = "rod out"
    PRESSURE = "pressure"


class Act(NamedTuple):
    at_s: float
    deed: Deed
    value: float | None = None
    job: str | None = None


class Operator:
    """Plans acts; the bench carries each out at its time."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._done_s: dict[str, float] = {}
        self._start_s: dict[str, float] = {}
        self._free_s = 0.0
        self._away = False
        self.agenda: list[Act] = []

    def ask(self, key: str, action: str, now_s: float, duration_s: float = 60.0) -> None:
        """Start a job, unless this key was asked before. duration_s is the rod's time in the well."""
        if key in self._done_s or self._away:
            return
        t_s = max(now_s + Random(f"{self._seed}/operator/{key}").uniform(20.0, 90.0), self._free_s)
        self._start_s[key] = t_s
        if action == "rod":
            self.plan(Act(t_s, Deed.THERMOMETER, None, key))
            self.plan(Act(t_s + _HANDLING_S, Deed.ROD_IN, job=key))
            self.plan(Act(t_s + _HANDLING_S + duration_s, Deed.ROD_OUT, job=key))
            t_s += duration_s + 2 * _HANDLING_S
            self.plan(Act(t_s, Deed.THERMOMETER, 0.0, key))
        elif action == "argon":
            # Two purges and the fill.
            for pressure_Pa in (_PUMPED_PA, ATMOSPHERE_PA) * 3:
                t_s += _PURGE_STAGE_S
                self.plan(Act(t_s, Deed.PRESSURE, pressure_Pa, key))
        self._done_s[key] = self._free_s = t_s + _HANDLING_S

    def done(self, key: str, now_s: float) -> bool:
        return now_s >= self._done_s.get(key, inf) and not self._away

    def set_away(self, away: bool, now_s: float) -> None:
        """A job in hand is finished first. Those not begun are forgotten, and must be asked again."""
        self._away = away
        if away:
            for key in [key for key, start_s in self._start_s.items() if start_s > now_s]:
                del self._start_s[key], self._done_s[key]
                self.agenda[:] = [act for act in self.agenda if act.job != key]
            self._free_s = max(self._done_s.values(), default=0.0)

    def plan(self, act: Act) -> None:
        insort(self.agenda, act, key=lambda planned: planned.at_s)

    def snapshot(self) -> dict[str, Any]:
        agenda = [[act.at_s, act.deed.value, act.value, act.job] for act in self.agenda]
        return {
            "done_s": dict(self._done_s),
            "start_s": dict(self._start_s),
            "away": self._away,
            "agenda": agenda,
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._done_s = dict(snapshot["done_s"])
        self._start_s = dict(snapshot.get("start_s", {}))
        self._away = snapshot.get("away", False)
        self._free_s = max(self._done_s.values(), default=0.0)
        self.agenda = [Act(at_s, Deed(deed), *rest) for at_s, deed, *rest in snapshot["agenda"]]
