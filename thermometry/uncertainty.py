"""Uncertainty after the GUM: the terms of a budget, and their sum in GTC."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal, Self

import GTC

from thermometry.fixed_points import FixedPoint, fixed_point
from thermometry.its90 import reference_slope_per_K, reference_w

Uncertain = Any  # a float, or one of GTC's uncertain numbers
COVERAGE_FACTOR = 2
COVERAGE_PERCENT = 95


def key_of(name: str) -> str:
    return " ".join(name.casefold().replace("-", " ").replace("'s ", " ").split())


@dataclass(frozen=True)
class Term:
    """With no data `u_mK` is None, and `basis` says what would supply it."""

    name: str
    u_mK: float | None
    basis: str = ""
    how: Literal["measured", "stated", "negligible", "typical"] = "stated"
    dof: float | None = None  # its degrees of freedom, where they are given

    @classmethod
    def of_half_width(cls, name: str, half_width_mK: float, source: str, **more: Any) -> Self:
        return cls(
            name, rectangular(half_width_mK), f"{source}: ± {half_width_mK:.3g} mK, rectangular", **more
        )

    @property
    def account(self) -> str:
        """Its basis, marked where the size is not the laboratory's own."""
        return f"{self.how}: {self.basis}" if self.how in ("typical", "negligible") else self.basis

    @property
    def key(self) -> str:
        return key_of(self.name)


class Errors:
    """Each cause of error is one uncertain number, however many readings it enters."""

    def __init__(self) -> None:
        self._causes: dict[tuple[str, Hashable], Uncertain] = {}
        self._terms: dict[str, Term] = {}

    def cause(self, term: Term, owner: Hashable) -> Uncertain:
        """Of unit size. Terms of one name and one owner have the same cause."""
        if (key := (term.key, owner)) not in self._causes:
            self._causes[key] = GTC.ureal(0.0, 1.0, term.dof or math.inf)
            self._terms.setdefault(term.key, term)
        return self._causes[key]

    def mK(self, term: Term, owner: Hashable) -> Uncertain:
        return (term.u_mK or 0.0) * self.cause(term, owner)

    def budget(self, result: Uncertain) -> dict[str, float]:
        """What the causes of each name give to a result. Those that cancel in it give 0."""
        sizes = dict.fromkeys((term.name for term in self._terms.values()), 0.0)
        for (key, _), cause in self._causes.items():
            name = self._terms[key].name
            sizes[name] = math.hypot(sizes[name], GTC.component(result, cause))
        return sizes


def coverage_factor(result: Uncertain) -> float:
    """Student's t for the effective degrees of freedom, if any term has its own."""
    dof = GTC.dof(result) if GTC.uncertainty(result) else math.inf
    return COVERAGE_FACTOR if math.isinf(dof) else float(GTC.rp.k_factor(dof, COVERAGE_PERCENT))


def rectangular(half_width: float) -> float:
    return abs(half_width) / math.sqrt(3)


def water_point_sensitivity(point: FixedPoint) -> float:
    """Millikelvin at this point for each at the water point, whose resistance divides every W."""
    at_water = reference_slope_per_K(fixed_point("H2O").t90_C)
    return reference_w(point.t90_C) * at_water / reference_slope_per_K(point.t90_C)


def current_ratio_mK(effect_mK: float, relative_error: float) -> float:
    """R0 = R1 − (R2 − R1)/(q² − 1), so at q = √2 an error in q counts four times in the effect."""
    return abs(4 * effect_mK * relative_error)


def nominal_purity_mK(point: FixedPoint, purity_percent: float) -> float:
    """The overall maximum estimate, with all that is not the metal taken as a mole fraction."""
    return 1e3 * (1 - purity_percent / 100) / point.cryoscopic_per_K
