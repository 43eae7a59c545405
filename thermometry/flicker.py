"""Flicker (1/f) noise, which hardly shows in the scatter of a few readings but moves one mean against the next."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from statistics import fmean, median

# Noises that relax over these times add up to 1/f. Whatever is slower than the last counts as the bridge's drift.
_RELAXING_S = tuple(10 * 10 ** (half_decades / 2) for half_decades in range(8))
_GROUPS = (5, 10, 20)  # readings: in means of so many, flicker that matters stands out from quick noise
_WILD = 4.5  # median distances: three standard deviations
_CHANCE = 1.12  # quick noise alone often exceeds its share by this much
_FEW_DEGREES = (
    1.3  # an hour holds few such means, so twice the estimate would cover too little, as in Student's t
)


def flicker_of_means(weights: Sequence[tuple[float, float]], length_s: float) -> float:
    """The variance of a weighted sum of means, for a unit variance in each decade.

    Each weight goes with its mean's time. The means are `length_s` long, and do not overlap.
    """
    variance = 0.0
    for relaxing_s in _RELAXING_S:
        x = length_s / relaxing_s
        own, shared = 2 * (x + math.expm1(-x)) / x**2, (math.expm1(-x) / x) ** 2
        for t_s, weight in weights:
            for other_s, other in weights:
                apart_s = max(abs(t_s - other_s) - length_s, 0.0)
                variance += (
                    weight * other * (own if t_s == other_s else shared * math.exp(-apart_s / relaxing_s))
                )
    return variance / 2  # there are two to a decade


def _bend_variance(times_s: list[float], sums: list[float], n: int, step_s: float) -> float | None:
    """Of the third difference of four neighbouring means of n readings, which a smooth curve hardly has."""
    bends = [
        abs(sums[at + 4 * n] - 4 * sums[at + 3 * n] + 6 * sums[at + 2 * n] - 4 * sums[at + n] + sums[at]) / n
        for at in range(len(times_s) - 4 * n + 1)
        if times_s[at + 4 * n - 1] - times_s[at] < 4.5 * n * step_s
    ]
    if len(bends) < 2 * n:
        return None
    most = _WILD * median(bends)  # a thermometer that is still recovering is not smooth enough
    return fmean(min(bend, most) ** 2 for bend in bends)


def flicker_per_decade(series: Sequence[tuple[float, float]], correlation: float) -> float:
    """The variance in each decade: what the bends between means have beyond the share of quick noise.

    `correlation` is that of the quick noise, from one reading to the next.
    """
    if len(series) < 6 * _GROUPS[0]:
        return 0.0
    times_s, values = [t_s for t_s, _ in series], [value - series[0][1] for _, value in series]
    step_s, sums = median(late - early for early, late in pairwise(times_s)), [0.0, *accumulate(values)]
    # Second differences, as a plateau slopes; without the largest, as a reading may be wild.
    squares = sorted((a - 2 * b + c) ** 2 for a, b, c in zip(values, values[1:], values[2:], strict=False))
    of_one = fmean(squares[: math.ceil(0.98 * len(squares))]) / (6 - 8 * correlation + 2 * correlation**2)
    found = []
    for n in _GROUPS:
        if (seen := _bend_variance(times_s, sums, n, step_s)) is not None:
            quick = _CHANCE * 20 * of_one / n * (1 + correlation) / (1 - correlation)
            pattern = [(at * n * step_s, weight) for at, weight in enumerate((1.0, -3.0, 3.0, -1.0))]
            found.append((seen - quick) / flicker_of_means(pattern, n * step_s))
    return _FEW_DEGREES * max(fmean(found), 0.0) if found else 0.0
