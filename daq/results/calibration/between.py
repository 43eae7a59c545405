"""The uncertainty at temperatures between the points, from a table's own uncertainties."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

from daq.readers.realisations import ByPoint, Realisations
from daq.results.conversion import typed_values
from thermometry.cells.comparison import WATER
from thermometry.coefficients import (
    Ranges,
)
from thermometry.errors import InputError
from thermometry.fixed_points import ZERO_CELSIUS_K, fixed_point
from thermometry.its90 import Calibration, reference_slope_per_K, reference_w


def temperatures_C(at: Sequence[str], ranges: Ranges) -> list[float]:
    found_C = []
    for given in typed_values(at, None):
        if given.unit not in ("C", "K"):
            raise InputError(f"--at {given.where}: give a temperature, such as 100C")
        found_C.append(given.value - ZERO_CELSIUS_K if given.unit == "K" else given.value)
        if not ranges.holds(found_C[-1]):
            raise InputError(
                "--at {}: outside the calibration's {:g} to {:g} °C".format(given.where, *ranges.span_C)
            )
    return found_C


def uncertainties(
    found: Realisations,
    by_point: ByPoint,
    ranges: Ranges,
    sprt: Calibration,
    at_C: list[float],
) -> list[dict[str, Any]]:
    """Repeats in one cell share its error, so they do not average it down."""
    from thermometry import propagation

    assert found.latest_water
    given = {WATER.symbol: [found.latest_water.ohm]} | {
        p: [cell.r0_ohm for cell in by_point[p]] for p in ranges.points
    }
    if lacking := [
        p for p, values in given.items() if not found.whole_uncertainties or None in (v.u for v in values)
    ]:
        found.warnings.append(f"--at needs a table with a column u (mK), filled in for {', '.join(lacking)}.")
        between_mK = [propagation.sub_range_mK(ranges.holding(t90_C), t90_C) for t90_C in at_C]
        return [
            {"t90_C": t90_C, "u_points_mK": None, "u_sub_range_mK": u_mK, "u_mK": None}
            for t90_C, u_mK in zip(at_C, between_mK, strict=True)
        ]
    u_mK = {}
    for symbol, values in given.items():
        t90_C = fixed_point(symbol).t90_C
        u_mK[symbol] = (
            1e3
            * fmean((v.u or 0.0) / v.value for v in values)
            * reference_w(t90_C)
            / reference_slope_per_K(t90_C)
        )
    water = propagation.water_factor(u_mK[WATER.symbol])
    w = {
        point: propagation.uncertain_w(fmean(cell.w_at_point for cell in by_point[point]), point, u_mK[point])
        / water
        for point in ranges.points
    }
    if not all(map(propagation.covers_sub_range, ranges.names)):
        found.warnings.append(
            "Sub-range inconsistency is known only for the ranges to zinc and beyond; elsewhere it is left out."
        )
    return [each._asdict() for each in propagation.propagate(ranges, sprt, w, 1 / water, at_C)]
