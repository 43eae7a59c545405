"""An SPRT's coefficients from its W at the fixed points, and the scale's criteria for accepting it."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from thermometry.fixed_points import NEAR_POINT_K, fixed_point
from thermometry.its90 import reference_w

ARGON_RANGE, MERCURY_RANGE = "Ar-water", "Hg-Ga"
# The points that each range needs besides water, in order of its upper end.
RANGES: Mapping[str, tuple[str, ...]] = {
    ARGON_RANGE: ("Ar", "Hg"),
    "water-Ga": ("Ga",),
    "Hg-Ga": ("Hg", "Ga"),
    "water-In": ("In",),
    "water-Sn": ("In", "Sn"),
    "water-Zn": ("Sn", "Zn"),
    "water-Al": ("Sn", "Zn", "Al"),
    "water-Ag": ("Sn", "Zn", "Al", "Ag"),
}
# Certificates number the coefficients by their range: a8 and b8 are those to zinc.
NUMBERS = {ARGON_RANGE: 4, MERCURY_RANGE: 5, "water-Ag": 6, "water-Al": 7, "water-Zn": 8, "water-Sn": 9}
NUMBERS |= {"water-In": 10, "water-Ga": 11}
COEFFICIENTS = ("a", "b", "c", "d", "a_argon", "b_argon", "a_mercury", "b_mercury")
# The text of ITS-90, section 3.3.
LIMITS: Mapping[str, tuple[str, float]] = {"Ga": ("≥", 1.11807), "Hg": ("≤", 0.844235), "Ag": ("≥", 4.2844)}


@dataclass(frozen=True)
class Criterion:
    point: str
    text: str
    w: float | None
    passed: bool | None  # None if the point was not measured


def _require(name: str, points: Collection[str]) -> None:
    if missing := [point for point in RANGES[name] if point not in points]:
        raise ValueError(f"the range {name} also needs {' and '.join(missing)}")


def ranges_for(points: Collection[str]) -> list[str]:
    """The range that ends at the highest point, and the argon range if argon is among them."""
    chosen = [ARGON_RANGE] if "Ar" in points else []
    above = [name for name, needed in RANGES.items() if name != ARGON_RANGE and needed[-1] in points]
    if "Ar" in points or "Hg" not in points:
        above = [name for name in above if name != "Hg-Ga"]
    chosen += above[-1:]
    if not chosen:
        raise ValueError("no range has just these points: Hg needs Ar or Ga, and water alone is not enough")
    for name in chosen:
        _require(name, points)
    return chosen


def deviation_terms(name: str, w: Any, w_aluminium: Any, log: Callable[[Any], Any] = math.log) -> list[Any]:
    """What each coefficient of a range multiplies. The numbers may be uncertain ones."""
    if name == ARGON_RANGE:
        return [w - 1, (w - 1) * log(w)]
    terms = [w - 1, (w - 1) * (w - 1), (w - 1) * (w - 1) * (w - 1)][: len(RANGES[name])]
    if "Ag" in RANGES[name]:
        terms.append((w - w_aluminium) * (w - w_aluminium) if w > w_aluminium else 0.0)
    return terms


@dataclass(frozen=True)
class Ranges:
    """One range, or one on each side of the water point, the lower first."""

    names: tuple[str, ...]

    def __post_init__(self) -> None:
        lower = [name in (ARGON_RANGE, MERCURY_RANGE) for name in self.names]
        if len(lower) > 1 and (lower != [True, False] and self.names != (ARGON_RANGE, MERCURY_RANGE)):
            raise ValueError(f"{' and '.join(self.names)} are not one range on each side of the water point")

    @property
    def points(self) -> list[str]:
        return list(dict.fromkeys(point for name in self.names for point in RANGES[name]))

    @property
    def span_C(self) -> tuple[float, float]:
        ends_C = [fixed_point(point).t90_C for point in (*self.points, "water")]
        return min(ends_C), max(ends_C)

    def holds(self, t90_C: float) -> bool:
        return self.span_C[0] - NEAR_POINT_K <= t90_C <= self.span_C[1] + NEAR_POINT_K

    def holding(self, t90_C: float) -> str:
        return self.names[0] if t90_C < fixed_point("water").t90_C else self.names[-1]

    def keys(self, name: str) -> list[str]:
        """Of one range's coefficients, as `Calibration` takes them."""
        suffix = "_argon" if name == ARGON_RANGE else "_mercury" if name != self.names[-1] else ""
        return [f"{letter}{suffix}" for letter in "abcd"[: len(RANGES[name])]]

    def as_on_certificates(self, fitted: Mapping[str, float]) -> dict[str, float]:
        return {
            "d" if key == "d" else f"{key[0]}{NUMBERS[name]}": fitted[key]
            for name in self.names
            for key in self.keys(name)
        }

    def fit(self, w: Mapping[str, float], t90s_C: Mapping[str, float] | None = None) -> dict[str, float]:
        """`t90s_C` holds the value of any cell that is not taken to be at its point's."""
        import numpy as np  # a run needs this module for its names alone, and must stay small

        found: dict[str, float] = {}
        for name in self.names:
            _require(name, w)
            terms = [deviation_terms(name, w[point], w.get("Al")) for point in RANGES[name]]
            cells_C = [(t90s_C or {}).get(point, fixed_point(point).t90_C) for point in RANGES[name]]
            deviations = [
                w[point] - reference_w(t90_C) for point, t90_C in zip(RANGES[name], cells_C, strict=True)
            ]
            found |= zip(self.keys(name), np.linalg.solve(terms, deviations).tolist(), strict=True)
        return found


def range_of(key: str) -> str | None:
    """That of a numbered coefficient, such as a8."""
    return next(
        (
            name
            for name, number in NUMBERS.items()
            for letter in "abc"[: len(RANGES[name])]
            if key.lower() == f"{letter}{number}"
        ),
        None,
    )


def from_certificate(given: Mapping[str, Any]) -> dict[str, Any]:
    """The same, with numbered coefficients such as a8 under the names that `Calibration` takes."""
    numbered = {key: name for key in given if (name := range_of(key))}
    ranges = Ranges(tuple(sorted(set(numbered.values()), key=NUMBERS.__getitem__)))
    found = {key: value for key, value in given.items() if key not in numbered}
    for key, name in numbered.items():
        own = ranges.keys(name)["abc".index(key[0].lower())]
        if name == MERCURY_RANGE and own in "ab" and {"a", "b"} & set(given):
            own += "_mercury"
        if own in found:
            raise ValueError(f"{key} and {own} are the same coefficient; give one")
        found[own] = given[key]
    return found


def criteria(w: Mapping[str, float], to_silver: bool) -> list[Criterion]:
    found = []
    for point, (sign, limit) in LIMITS.items():
        if point != "Ag" or to_silver:
            passed = (w[point] >= limit if sign == "≥" else w[point] <= limit) if point in w else None
            found.append(Criterion(point, f"W({point}) {sign} {limit}", w.get(point), passed))
    return found


def qualifies(tested: list[Criterion]) -> bool | None:
    """Gallium or mercury must pass, and silver too where it applies. None if that is not yet known."""
    either = [each.passed for each in tested if each.point != "Ag" and each.passed is not None]
    needed = [any(either) if either else None, *(each.passed for each in tested if each.point == "Ag")]
    return False if False in needed else None if None in needed else True
