"""The sizes and times that fit the phase detector to a curve. The defaults suit an SPRT in a fixed-point cell.

The ratios that do not depend on the curve stand beside their rules, in `phases` and `fall`.
"""

import math
from dataclasses import dataclass, fields


@dataclass(frozen=True)
class Scales:
    """Times are counted in windows, so `window_s` alone adapts the detector to a faster or slower curve."""

    tolerance_K: float = 0.5  # how far off the thermometer may read the fixed point
    noise_K: float = 5e-5  # standard deviation of one reading
    window_s: float = 120.0  # slopes and flatness are judged over this; a longer silence is a gap

    furnace_error_K: float = 0.6  # how far the furnace may be from its set-point
    deepest_hold_K: float = 10.0  # stands in for the furnace's offset where that is not known
    deepest_supercool_K: float = 30.0  # no liquid survives further below the fixed point
    arrest_K: float = 5e-3  # an arrest moves less than this in a window
    plateau_K: float = 1e-3  # a plateau moves less than this in `plateau_windows`
    liquidus_band_K: float = 0.05  # how well a melt and a freeze agree on the liquidus
    clear_K: float = 0.1  # this far from the liquidus, the curve has left it
    rough_clear_K: float = 0.3  # the same, while only the rounded start of a melt has been seen
    noise_sigmas: float = 3.0  # allowance for noise in the range of the smoothed curve

    block_windows: float = 0.25  # readings are averaged over this before they are judged
    plateau_windows: float = 2.5
    peak_windows: float = 5.0  # the plateau's peak is the highest mean over this
    settle_windows: float = 2.5  # a moved thermometer settles within this; a cell does not
    lift_windows: float = 14.0  # the longest unannounced lift, with its settling

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not (0 < value < math.inf or (value == 0 and field.name in ("noise_K", "furnace_error_K"))):
                raise ValueError(f"{field.name} must be positive, not {value}")

    @property
    def flat_K(self) -> float:
        return self.arrest_K + self.noise_sigmas * self.noise_K

    @property
    def plateau_flat_K(self) -> float:
        return self.plateau_K + self.noise_sigmas * self.noise_K

    @property
    def settle_s(self) -> float:
        return self.settle_windows * self.window_s

    @property
    def lift_s(self) -> float:
        return self.lift_windows * self.window_s
