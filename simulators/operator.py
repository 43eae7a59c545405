"""The person at the bench, who takes a while to come and a while to do things."""

from bisect import insort
from enum import StrEnum
from math import inf
from random import Random
from typing import Any, NamedTuple

from simulators.specs import ATMOSPHERE_PA, BenchSpec

_HANDLING_S = 5.0
_FILL_ERROR_PA = 15.0
_PUMP_ERROR = 0.05
_PAIR, _NETWORK = 1.0837, (0.7931, 0.4732, 0.3659, 0.2814, *[0.1] * 5)  # over the standard resistor


class Deed(StrEnum):
    THERMOMETER = "thermometer"
    """Move it to a height in cm; None takes it out."""
    ROD_IN = "rod in"
    ROD_OUT = "rod out"
    HEATER_IN = "heater in"
    CONNECT = "connect"
    """Put resistors of this true ratio in the thermometer's place."""
    PRESSURE = "pressure"
    GAS_ON = "gas on"
    GAS_OFF = "gas off"
    MOVE = "move"
    """Put a thermometer at a height in some place, and connect it to the bridge."""
    CURRENT = "current"
    CUTOUT = "cut-out"
    RATE = "rate"
    SETPOINT = "set-point"
    """These three are set at the furnace that the place names."""


class Act(NamedTuple):
    at_s: float
    deed: Deed
    value: float | None = None
    job: str | None = None
    thermometer: int | None = None
    """From 1. None for the one that is being read, as with the place."""
    place: str | None = None
    preheat_s: float = 0.0
    parks: str | None = None


def _true_ratio(of: str) -> float:
    if "/" in of:
        return _PAIR if of == "A/B" else 1 / _PAIR
    parts = [_NETWORK[int(name[1]) - 1] for name in of.replace("|", "+").split("+")]
    return 1 / sum(1 / each for each in parts) if "|" in of else sum(parts)


class Operator:
    """Plans acts; the bench carries each out at its time."""

    def __init__(self, spec: BenchSpec, seed: int) -> None:
        self._spec = spec
        self._answers: dict[str, str] = {}
        self._seed = seed
        self._done_s: dict[str, float] = {}
        self._start_s: dict[str, float] = {}
        self._free_s = 0.0
        self._away = False
        self.agenda: list[Act] = []

    def ask(self, key: str, action: str, now_s: float, duration_s: float = 60.0, **details: Any) -> None:
        """Start a job, unless this key was asked before. duration_s is the rod's time in the well."""
        if key in self._done_s or self._away:
            return
        random = Random(f"{self._seed}/operator/{key}")
        # Whoever turned the gas on stays near.
        latest_s = 60.0 - _HANDLING_S if action == "gas_off" else 90.0
        t_s = start_s = max(now_s + random.uniform(20.0, latest_s), self._free_s)
        if action in ("rod", "heater"):
            self.plan(Act(t_s, Deed.THERMOMETER, None, key))
            self.plan(Act(t_s + _HANDLING_S, Deed.ROD_IN if action == "rod" else Deed.HEATER_IN, job=key))
            self.plan(Act(t_s + _HANDLING_S + duration_s, Deed.ROD_OUT, job=key))
            t_s += duration_s + 2 * _HANDLING_S
            self.plan(Act(t_s, Deed.THERMOMETER, 0.0, key))
        elif action in ("gas_on", "gas_off"):
            self.plan(Act(t_s, Deed.GAS_ON if action == "gas_on" else Deed.GAS_OFF, job=key))
        elif action == "move":
            t_s = self._plan_move(key, t_s, details)
        elif action == "connect":
            self.plan(Act(t_s, Deed.CONNECT, _true_ratio(details["of"]), key))
        elif action == "current":
            self.plan(Act(t_s, Deed.CURRENT, details["current_mA"], key))
        elif action == "cutout":
            self.plan(Act(t_s, Deed.CUTOUT, details["cutout_C"], key, place=details.get("site")))
        elif action == "setpoint":
            self.plan(Act(t_s, Deed.RATE, details.get("rate_K_per_min"), key, place=details.get("site")))
            self.plan(Act(t_s, Deed.SETPOINT, details["setpoint_C"], key, place=details.get("site")))
        elif action == "pressure":
            t_s += random.uniform(90.0, 180.0)
            pressure_Pa = self._reached_Pa(details["to_Pa"], random)
            self.plan(Act(t_s, Deed.PRESSURE, pressure_Pa, key))
            self._answers[key] = f"{round(pressure_Pa, -1):.0f} Pa"
        self._start_s[key] = start_s
        self._done_s[key] = self._free_s = t_s + _HANDLING_S

    def answer(self, key: str) -> str:
        """What the operator types once the job is done."""
        return self._answers.get(key, "done")

    def _plan_move(self, key: str, start_s: float, details: dict[str, Any]) -> float:
        number, place = details.get("thermometer"), details.get("place")
        if number is not None and not 1 <= number <= 1 + len(self._spec.others):
            raise ValueError(f"the bench {self._spec.name!r} has no thermometer {number}")
        if place not in (None, "main", "water", "out") and not (place == "second" and self._spec.second):
            raise ValueError(f"the bench {self._spec.name!r} has no place {place!r}")
        preheat_s = details.get("preheat_s") or 0.0
        at_s = start_s + _HANDLING_S + preheat_s
        self.plan(
            Act(
                at_s,
                Deed.MOVE,
                details.get("height_cm") or 0.0,
                key,
                number,
                place,
                preheat_s,
                details.get("parks"),
            )
        )
        return at_s

    def _reached_Pa(self, to_Pa: float, random: Random) -> float:
        cell = self._spec.cell
        if cell is None or cell.sealed:
            return cell.pressure_Pa if cell else ATMOSPHERE_PA
        return max(cell.leak_Pa, random.gauss(to_Pa, min(_FILL_ERROR_PA, _PUMP_ERROR * to_Pa)))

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
        agenda = [[act.at_s, act.deed.value, *act[2:]] for act in self.agenda]
        return {
            "done_s": dict(self._done_s),
            "start_s": dict(self._start_s),
            "answers": dict(self._answers),
            "away": self._away,
            "agenda": agenda,
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._done_s = dict(snapshot["done_s"])
        self._start_s = dict(snapshot.get("start_s", {}))
        self._answers = dict(snapshot.get("answers", {}))
        self._away = snapshot.get("away", False)
        self._free_s = max(self._done_s.values(), default=0.0)
        self.agenda = [Act(at_s, Deed(deed), *rest) for at_s, deed, *rest in snapshot["agenda"]]
