"""How a result is stated: its expanded uncertainty rounded up to two figures, and its value to the same place."""

import math


def decimals_of(expanded: float) -> int:
    """Those of its second figure."""
    return 1 - math.floor(math.log10(expanded))


def two_figures_up(value: float) -> float:
    if value <= 0:
        return 0.0
    decimals = decimals_of(value)
    return round(math.ceil(round(value * 10.0**decimals, 9)) / 10.0**decimals, decimals)


def rounded_to(value: float, expanded: float) -> float:
    return round(value, decimals_of(expanded)) if expanded else value
