"""Which metal an arrest belongs to, by a thermometer and a furnace that may both be far out."""

from thermometry.fixed_points import FIXED_POINTS, FixedPoint

# A bench that is off by no more than these is sure to finish its freeze.
FURNACE_DOUBT_K = 5.5
THERMOMETER_DOUBT_K = 10.0
STRANGE_K = 1.5 * THERMOMETER_DOUBT_K  # an arrest further than this from a fixed point is not at it
AT_A_POINT_K = 0.5  # a common thermometer reads a fixed point within this


def metal_at(level_C: float, offset_K: float | None = None) -> FixedPoint | None:
    """The metal whose arrest a thermometer reads so. Gold and copper are close enough to need the furnace too."""

    def misfit(point: FixedPoint) -> float:
        by_furnace = 0.0 if offset_K is None else abs(level_C - offset_K - point.t90_C) / FURNACE_DOUBT_K
        return max(abs(level_C - point.t90_C) / THERMOMETER_DOUBT_K, by_furnace)

    near = [point for point in FIXED_POINTS if point.has_furnace and abs(level_C - point.t90_C) <= STRANGE_K]
    return min(near, key=misfit, default=None)


def is_a_fixed_point(level_C: float, within_K: float = AT_A_POINT_K) -> bool:
    return any(abs(level_C - point.t90_C) < within_K for point in FIXED_POINTS)
