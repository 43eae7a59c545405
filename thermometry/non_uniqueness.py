"""How far ITS-90 itself is in doubt between its fixed points, after the CCT's Guide, part 5, section 6.3."""

import math

from thermometry.coefficients import ARGON_RANGE, RANGES
from thermometry.fixed_points import fixed_point
from thermometry.its90 import reference_slope_per_K, reference_w

_AR_C, _HG_C, _WATER_C, _SN_C, _ZN_C, _AL_C, _AG_C = (
    fixed_point(point).t90_C for point in ("Ar", "Hg", "H2O", "Sn", "Zn", "Al", "Ag")
)
_ZINC_AGAINST_ALUMINIUM = 8.0e-6  # White and Strouse, over 60 SPRTs
# Table 5, in mK: of the first power and upwards of the distance from the point below.
_ABOVE_ARGON = (1.26290e-2, -2.62539e-4, 2.32229e-6, -1.07172e-8, 2.11043e-11)
_ABOVE_MERCURY = (9.61622e-4, -1.95292e-5, -1.27628e-7)
# Table 7: the ends of each interval, and mK per K².
_PARABOLAS = ((0.0, _SN_C, 1.5e-5), (_SN_C, _ZN_C, 3e-5), (_ZN_C, _AL_C, 3e-5), (_AL_C, _AG_C, 5e-5))
STAND_INS = (
    "No non-uniqueness is published for the ranges that end at gallium, indium or tin, so that of the longer "
    "ranges stands in for it."
)


def has_own_formulas(name: str) -> bool:
    """For the other ranges none are published, and those of a longer range stand in."""
    return name == ARGON_RANGE or "Zn" in RANGES[name]


def sub_range_mK(t90_C: float) -> float:
    """The standard uncertainty from sub-range inconsistency."""
    if t90_C < _WATER_C:
        from_C, factors = (_AR_C, _ABOVE_ARGON) if t90_C < _HG_C else (_HG_C, _ABOVE_MERCURY)
        return abs(sum(factor * (t90_C - from_C) ** power for power, factor in enumerate(factors, 1)))
    if t90_C > _ZN_C:
        return 0.0
    apart = math.prod(reference_w(t90_C) - reference_w(knot_C) for knot_C in (_WATER_C, _SN_C, _ZN_C))
    return 1e3 * _ZINC_AGAINST_ALUMINIUM * abs(apart) / reference_slope_per_K(t90_C)


def type_3_mK(t90_C: float) -> float:
    """The standard uncertainty from the differences between thermometers of one range."""
    if t90_C < _HG_C:
        return 2.2e-4 * math.pow(max(0.0, t90_C - _AR_C) * (_HG_C - t90_C), 0.75)
    if t90_C <= _WATER_C:
        return 1.1e-5 * (t90_C - _HG_C) ** 2 * (_WATER_C - t90_C)
    return max(0.0, *(size * (t90_C - low_C) * (high_C - t90_C) for low_C, high_C, size in _PARABOLAS))
