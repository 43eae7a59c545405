"""The sizes and times by which a curve is judged. The defaults suit an SPRT in a fixed-point cell."""

import math
from dataclasses import dataclass, fields

SIGMAS = 3.0  # a difference of this many standard deviations is not noise


@dataclass(frozen=True)
class Scales:
    """Times are counted in windows, so `window_s` adapts the estimator to a faster or slower curve."""

    noise_K: float = 5e-5  # the standard deviation of one reading
    window_s: float = 120.0  # flatness is judged over this; no cell follows its furnace more quickly
    block_s: float = 30.0  # readings are averaged over this before they are judged
    gap_s: float = 120.0  # a longer silence may hide something
    arrest_K: float = 5e-3  # impurities move a melt or a freeze by less than this in a window
    plateau_K: float = 1e-3  # and a plateau by less than this in `settle_s`
    band_K: float = 0.05  # how well a melt and a freeze agree on the liquidus
    deepest_hold_K: float = 10.0  # stands in for the furnace's offset where that is not known

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not (0 < value < math.inf or (value == 0 and field.name == "noise_K")):
                raise ValueError(f"{field.name} must be positive, not {value}")

    @property
    def flat_K(self) -> float:
        return self.arrest_K + SIGMAS * self.noise_K

    @property
    def plateau_flat_K(self) -> float:
        return self.plateau_K + SIGMAS * self.noise_K

    @property
    def clear_K(self) -> float:
        """This far from the liquidus, the curve has left it."""
        return 2 * self.band_K

    @property
    def rounded_K(self) -> float:
        """The start of an impure metal's melt may lie this far below its liquidus."""
        return 6 * self.band_K

    @property
    def settle_s(self) -> float:
        """A thermometer that is moved settles within this. A cell does not."""
        return 2.5 * self.window_s

    @property
    def lift_s(self) -> float:
        """The longest for which a thermometer is lifted unannounced, with its settling."""
        return max(14 * min(self.window_s, Scales.window_s), 2 * self.settle_s)
