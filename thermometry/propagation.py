"""The uncertainty of a calibrated SPRT between its fixed points. The fit is solved in GTC's uncertain numbers."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import GTC

from thermometry.coefficients import RANGES, Ranges, deviation_terms
from thermometry.fixed_points import fixed_point
from thermometry.its90 import Calibration, reference_slope_per_K, reference_w
from thermometry.non_uniqueness import sub_range_mK, type_3_mK
from thermometry.uncertainty import Uncertain, coverage_factor, rectangular

_WATER_C = fixed_point("water").t90_C


class At(NamedTuple):
    t90_C: float
    u_points_mK: float
    u_sub_range_mK: float
    u_type_3_mK: float
    u_mK: float
    k: float


def water_factor(u_mK: float) -> Uncertain:
    """R(water) as measured, over its true value."""
    return GTC.ureal(1.0, 1e-3 * u_mK * reference_slope_per_K(_WATER_C))


def uncertain_w(w: float, point: str, u_mK: float) -> Uncertain:
    return GTC.ureal(w, 1e-3 * u_mK * reference_slope_per_K(fixed_point(point).t90_C))


def _bow(knots_C: Sequence[float], t90_C: float) -> float:
    """0 at each fixed point, and 1 halfway between two."""
    spans = ((low, high) for low, high in pairwise(knots_C) if low <= t90_C <= high)
    return next((4 * (t90_C - low) * (high - t90_C) / (high - low) ** 2 for low, high in spans), 0.0)


def propagate(
    ranges: Ranges,
    calibration: Calibration,
    w: Mapping[str, Uncertain],
    in_use: Uncertain,
    at_C: Sequence[float],
    misfit_mK: float = 0.0,
) -> list[At]:
    """`w` may be correlated in any way. `in_use` multiplies the W that is later read, as an error at water does.

    `misfit_mK` is the most by which a thermometer that is no SPRT may leave the scale's equations between two points.
    """
    knots_C = sorted({_WATER_C, *(fixed_point(point).t90_C for point in ranges.points)})
    fits = {}
    for name in ranges.names:
        rows = [deviation_terms(name, w[point], w.get("Al"), GTC.log) for point in RANGES[name]]
        deviations = [w[point] - reference_w(fixed_point(point).t90_C) for point in RANGES[name]]
        # GTC's own solver passes over a deviation of exactly zero, and loses its uncertainty.
        fits[name] = GTC.la.inv(GTC.la.uarray(rows)) @ GTC.la.uarray(deviations)
    found = []
    for t90_C in at_C:
        name = ranges.holding(t90_C)
        read = calibration.w(calibration.resistance_ohm(t90_C)) * in_use
        terms = deviation_terms(name, read, w.get("Al"), GTC.log)
        reference = read - sum(term * size for term, size in zip(terms, fits[name], strict=True))
        points_mK = 1e3 * reference / reference_slope_per_K(t90_C)
        between_mK = (
            sub_range_mK(t90_C),
            math.hypot(type_3_mK(t90_C), rectangular(misfit_mK) * _bow(knots_C, t90_C)),
        )
        whole_mK = points_mK + GTC.ureal(0.0, math.hypot(*between_mK))
        u_points_mK, u_mK = (float(GTC.uncertainty(each)) for each in (points_mK, whole_mK))
        found.append(At(t90_C, u_points_mK, *between_mK, u_mK, coverage_factor(whole_mK)))
    return found
