"""Uncertainty budgets after the GUM. Each term is an independent contribution, in millikelvin."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from GTC import uncertainty, ureal

from thermometry.fixed_points import FixedPoint, fixed_point
from thermometry.its90 import reference_slope_per_K, reference_w

COVERAGE_FACTOR = 2


@dataclass(frozen=True)
class Term:
    """With no data `u_mK` is None, and `basis` says what would supply it."""

    name: str
    u_mK: float | None
    basis: str = ""

    @classmethod
    def of_half_width(cls, name: str, half_width_mK: float, source: str) -> Self:
        return cls(name, rectangular(half_width_mK), f"{source}: ± {half_width_mK:g} mK, rectangular")

    @property
    def key(self) -> str:
        return " ".join(self.name.casefold().replace("-", " ").split())


@dataclass(frozen=True)
class Budget:
    terms: tuple[Term, ...]

    def extended(self, terms: Iterable[Term]) -> Self:
        """A term of a name that is already there takes its place."""
        return type(self)(tuple({term.key: term for term in (*self.terms, *terms)}.values()))

    @property
    def missing(self) -> list[str]:
        return [term.name for term in self.terms if term.u_mK is None]

    @property
    def combined_mK(self) -> float | None:
        """Of the terms that are known: a lower bound while any is missing."""
        known = [ureal(0.0, term.u_mK, label=term.name) for term in self.terms if term.u_mK is not None]
        return float(uncertainty(sum(known))) if known else None

    @property
    def expanded_mK(self) -> float | None:
        combined_mK = self.combined_mK
        return None if combined_mK is None else COVERAGE_FACTOR * combined_mK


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
