"""Naming the point that was mistyped, or measured in the wrong cell."""

from collections.abc import Mapping
from statistics import fmean

from daq.readers.realisations import ByPoint, Realisations
from thermometry.consistency import (
    IMPOSSIBLE,
    Judgement,
    departure_of,
    is_like_an_sprt,
    judge,
    ratios_of,
    residual_limit_mK,
)
from thermometry.fixed_points import fixed_point
from thermometry.its90 import reference_slope_per_K


def _swapped(found: Realisations, suspect: str, w: Mapping[str, float]) -> str:
    """The value that two exchanged digits would make consistent, if just one does."""
    assert found.latest_water
    ohms = [cell.r0_ohm.value for cell in found.cells if cell.point.symbol == suspect]
    digits, fitting = repr(ohms[0] if ohms else found.latest_water.ohm.value), []
    for at in range(len(digits) - 1) if len(digits) < 13 and len(ohms) < 2 else ():
        if digits[at : at + 2].isdigit():
            other = digits[:at] + digits[at + 1] + digits[at] + digits[at + 2 :]
            share = float(other) / float(digits)
            tried = (
                {**w, suspect: w[suspect] * share}
                if ohms
                else {point: each / share for point, each in w.items()}
            )
            if len(w) > 1 and departure_of(ratios_of(tried)) <= 1:
                fitting.append(other)
    return f" With two digits exchanged, {fitting[0]} would fit." if len(fitting) == 1 else ""


def find_slips(found: Realisations, by_point: ByPoint, residuals_mK: Mapping[str, float]) -> Judgement:
    """Notes what it finds."""
    values = {symbol: [cell.w_at_point for cell in cells] for symbol, cells in by_point.items()}
    w = {symbol: fmean(each) for symbol, each in values.items()}
    judged = judge(w, residuals_mK)
    for symbol, each in values.items():
        if len(each) > 1:
            span_mK = 1e3 * (max(each) - min(each)) / reference_slope_per_K(fixed_point(symbol).t90_C)
            found.warnings.append(
                f"W({symbol}) is the mean of {len(each)} values that span {span_mK:.2f} mK."
            )
            if (departure := span_mK / residual_limit_mK(judged.ratios)) > max(1.0, judged.departure):
                judged = judged._replace(departure=departure, suspects=[symbol])
    if judged.suspects:
        named = " or the ".join(f"{fixed_point(symbol).name} ({symbol})" for symbol in judged.suspects)
        listed = ", ".join(f"{ratio:.5f} at {symbol}" for symbol, ratio in judged.ratios.items())
        how = "is suspect" if judged.departure > IMPOSSIBLE else "is somewhat suspect"
        found.warnings.insert(
            0,
            f"The {named} point {how}: check its value and its cell. (W−1)/(Wr−1) should be alike at all points and "
            f"just below 1, and is {listed}.{_swapped(found, judged.suspects[0], w)}",
        )
    elif not is_like_an_sprt(judged.ratios):
        found.warnings.append(
            "(W−1)/(Wr−1) is too far from 1 for an SPRT; if this is one, check every value."
        )
    return judged
