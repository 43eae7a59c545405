"""The result of each procedure, and whether it meets its criterion. All limits are in mK unless named."""

import math
from collections.abc import Sequence
from statistics import fmean, linear_regression, stdev
from typing import Any, NamedTuple

COVERAGE = 2.0  # where noise matters, a result fails only if it is past its limit by this many u
IMMERSION_WITHIN_CM = 4.0


class Verdict(NamedTuple):
    passed: bool
    text: str
    figures: dict[str, Any]


class Point(NamedTuple):
    """One measurement. `x` is what the procedure varied."""

    t90_C: float
    u_mK: float
    x: float = 0.0


def _mK(point: Point, origin: Point) -> float:
    return (point.t90_C - origin.t90_C) * 1e3


def melt_range(middle_C: Sequence[float], limit: float) -> Verdict:
    """`middle_C` is the melt from a fifth to four fifths of its length."""
    range_mK, level_C = (max(middle_C) - min(middle_C)) * 1e3, middle_C[len(middle_C) // 2]
    text = f"the melt is at {level_C:.5f} °C as read, and spans {range_mK:.2f} mK from 20 to 80 %"
    return Verdict(range_mK <= limit, text, {"level_C": level_C, "range_mK": range_mK})


def melt_against_freeze(middle_C: Sequence[float], freeze_C: Sequence[float], limit: float) -> Verdict:
    """`freeze_C` is the first 80 % of the freeze."""
    difference_mK = (middle_C[len(middle_C) // 2] - max(freeze_C)) * 1e3
    span_mK = (max(freeze_C) - freeze_C[-1]) * 1e3
    text = f"the melt is {difference_mK:+.2f} mK from the freeze, whose first 80 % span {span_mK:.2f} mK"
    return Verdict(abs(difference_mK) <= limit, text, {"difference_mK": difference_mK, "span_mK": span_mK})


def repeatability(points: Sequence[Point], limit: float) -> Verdict:
    levels_C = [point.t90_C for point in points]
    mean_C, sd_mK = fmean(levels_C), stdev(levels_C) * 1e3
    text = f"{len(points)} plateaus average {mean_C:.5f} °C, with a standard deviation of {sd_mK:.3f} mK"
    return Verdict(sd_mK <= limit, text, {"mean_C": mean_C, "sd_mK": sd_mK, "t90_C": levels_C})


def change(what: str, before: Point, after: Point, limit: float) -> Verdict:
    change_mK = _mK(after, before)
    figures = {"change_mK": change_mK, "u_mK": math.hypot(before.u_mK, after.u_mK)}
    return Verdict(abs(change_mK) <= limit, f"{what} by {change_mK:+.3f} mK", figures)


def immersion(points: Sequence[Point], dT_dh_K_per_m: float, limit: float) -> Verdict:
    """`x` is the height in cm. The hydrostatic line is drawn through the lowest point."""
    bottom = min(points, key=lambda point: point.x)
    departures = [_mK(point, bottom) + (point.x - bottom.x) * 10 * dT_dh_K_per_m for point in points]
    near = [(d, point) for d, point in zip(departures, points, strict=True) if point.x <= IMMERSION_WITHIN_CM]
    worst_mK, worst = max(near, key=lambda pair: abs(pair[0]))
    u_mK = math.hypot(worst.u_mK, bottom.u_mK)
    text = f"up to {IMMERSION_WITHIN_CM:g} cm the profile leaves the hydrostatic line by {worst_mK:+.3f} ± {u_mK:.3f} mK"
    figures = {"height_cm": [point.x for point in points], "departure_mK": departures, "worst_mK": worst_mK}
    return Verdict(len(near) > 1 and abs(worst_mK) <= limit + COVERAGE * u_mK, text, figures | {"u_mK": u_mK})


def heat_flux(first: Point, second: Point, limit: float) -> Verdict:
    """The difference is taken as the half-width of a rectangular distribution."""
    difference_mK, noise_mK = _mK(second, first), math.hypot(first.u_mK, second.u_mK)
    u_mK = abs(difference_mK) / math.sqrt(3)
    text = f"the plateaus differ by {difference_mK:+.3f} ± {noise_mK:.3f} mK, a standard uncertainty of {u_mK:.3f} mK"
    passed = (abs(difference_mK) - COVERAGE * noise_mK) / math.sqrt(3) <= limit
    return Verdict(passed, text, {"difference_mK": difference_mK, "u_heat_flux_mK": u_mK})


def linearity(points: Sequence[Point], limit_percent: float) -> Verdict:
    """`x` is the current in mA. Residuals from a line in i² are set against the self-heating at 1 mA."""
    squares, levels_mK = [point.x**2 for point in points], [_mK(point, points[0]) for point in points]
    slope, intercept = linear_regression(squares, levels_mK)
    residuals = [level - intercept - slope * square for square, level in zip(squares, levels_mK, strict=True)]
    allowed_mK = limit_percent / 100 * slope
    passed = slope > 0 and all(
        abs(r) <= allowed_mK + COVERAGE * p.u_mK for r, p in zip(residuals, points, strict=True)
    )
    worst_mK = max(map(abs, residuals))
    text = f"self-heating is {slope:.3f} mK/mA², and leaves a line in i² by {worst_mK:.3f} mK at most"
    return Verdict(
        passed, text, {"mK_per_mA2": slope, "current_mA": [p.x for p in points], "residual_mK": residuals}
    )


def comparison(main: Sequence[Point], second: Sequence[Point], limit: float) -> Verdict:
    """Each cell's points are already corrected for its pressure and head."""
    difference_mK = (fmean(p.t90_C for p in second) - fmean(p.t90_C for p in main)) * 1e3
    u_mK = math.hypot(*(p.u_mK / len(cell) for cell in (main, second) for p in cell))
    text = f"the second cell is {difference_mK:+.3f} ± {u_mK:.3f} mK from the main one"
    return Verdict(abs(difference_mK) <= limit, text, {"difference_mK": difference_mK, "u_mK": u_mK})


def stability(peak_to_peak_mK: float, limit: float) -> Verdict:
    text = f"the furnace is stable to {peak_to_peak_mK:.1f} mK peak to peak"
    return Verdict(peak_to_peak_mK <= limit, text, {"peak_to_peak_mK": peak_to_peak_mK})


def uniformity(points: Sequence[Point], limit: float) -> Verdict:
    """`x` is the height in cm. A top that is colder can break the crucible in a melt, however slightly so."""
    heights_cm = sorted({point.x for point in points})
    means_C = [fmean(point.t90_C for point in points if point.x == height) for height in heights_cm]
    profile_mK = [(mean_C - means_C[0]) * 1e3 for mean_C in means_C]
    slope, intercept = linear_regression(heights_cm, profile_mK)
    span_cm = heights_cm[-1] - heights_cm[0]
    # The furnace's wander, which scatters the points, is what limits this.
    scatter_mK = stdev((p.t90_C - means_C[0]) * 1e3 - intercept - slope * p.x for p in points)
    rise_mK, u_mK = (
        slope * span_cm,
        span_cm * scatter_mK / stdev(p.x for p in points) / math.sqrt(len(points) - 2),
    )
    text = f"the top is {abs(rise_mK):.0f} ± {u_mK:.0f} mK {'hotter' if rise_mK > 0 else 'COLDER'} than the bottom"
    if abs(rise_mK) < COVERAGE * u_mK:
        text += ", which is too little to be sure of the sign"
    if not 0 < rise_mK <= limit:
        text += (
            f"; change the top zone's offset by about {(limit / 2 - rise_mK) / 1e3:+.3f} K and survey again"
        )
    return Verdict(
        0 < rise_mK <= limit,
        text,
        {"height_cm": heights_cm, "profile_mK": profile_mK, "rise_mK": rise_mK, "u_mK": u_mK},
    )


def purge(wanted_and_found_Pa: Sequence[tuple[float, float]], limit_Pa: float) -> Verdict:
    worst_Pa = max(abs(found - wanted) for wanted, found in wanted_and_found_Pa)
    final_Pa = wanted_and_found_Pa[-1][1]
    text = f"the cell is at {final_Pa:.0f} Pa; the worst stage missed its aim by {worst_Pa:.0f} Pa"
    return Verdict(worst_Pa <= limit_Pa, text, {"pressure_Pa": final_Pa, "worst_Pa": worst_Pa})
