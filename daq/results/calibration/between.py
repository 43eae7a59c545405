"""The uncertainty at temperatures between the points, from a table's uncertainties or from the sessions' model."""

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
from thermometry.non_uniqueness import STAND_INS, has_own_formulas, sub_range_mK, type_3_mK
from thermometry.propagation import At, propagate, uncertain_w, water_factor
from thermometry.rounding import two_figures_up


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


def _from_table(found: Realisations, by_point: ByPoint, ranges: Ranges) -> tuple[dict[str, Any], Any] | None:
    """Repeats in one cell share its error, so they do not average it down."""
    assert found.latest_water
    given = {WATER.symbol: [found.latest_water.ohm]} | {
        p: [cell.r0_ohm for cell in by_point[p]] for p in ranges.points
    }
    if lacking := [
        p for p, values in given.items() if not found.whole_uncertainties or None in (v.u for v in values)
    ]:
        found.warnings.append(f"--at needs a table with a column u (mK), filled in for {', '.join(lacking)}.")
        return None
    u_mK = {}
    for symbol, values in given.items():
        t90_C = fixed_point(symbol).t90_C
        u_mK[symbol] = (
            1e3
            * fmean((v.u or 0.0) / v.value for v in values)
            * reference_w(t90_C)
            / reference_slope_per_K(t90_C)
        )
    water = water_factor(u_mK[WATER.symbol])
    w = {
        point: uncertain_w(fmean(cell.w_at_point for cell in by_point[point]), point, u_mK[point]) / water
        for point in ranges.points
    }
    return w, 1 / water


def _from_sessions(found: Realisations, by_point: ByPoint) -> tuple[dict[str, Any], Any] | None:
    if lacking := found.missing + ([] if found.in_use is not None else ["a measured water point"]):
        found.warnings.append(
            f"--at needs a whole budget, and that of these sessions lacks: {'; '.join(lacking)}."
        )
        return None
    return {
        p: sum(cell.modelled_w for cell in cells) / len(cells) for p, cells in by_point.items()
    }, found.in_use


def uncertainties(
    found: Realisations, by_point: ByPoint, ranges: Ranges, sprt: Calibration, at_C: list[float]
) -> list[dict[str, Any]]:
    is_table = found.cells[0].modelled_w is None
    if not (given := _from_table(found, by_point, ranges) if is_table else _from_sessions(found, by_point)):
        unknown = dict.fromkeys((*At._fields, "expanded_mK"))
        return [
            unknown | {"t90_C": t, "u_sub_range_mK": sub_range_mK(t), "u_type_3_mK": type_3_mK(t)}
            for t in at_C
        ]
    if not all(map(has_own_formulas, ranges.names)):
        found.warnings.append(STAND_INS)
    return [
        each._asdict()
        | {
            "expanded_mK": two_figures_up(
                found.particulars.within_capability_mK(each.k * each.u_mK, each.t90_C)
            )
        }
        for each in propagate(ranges, sprt, *given, at_C)
    ]
