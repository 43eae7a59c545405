"""Where a cell of one phase is heading, from the last hour of its smoothed curve."""

from collections.abc import Sequence
from math import hypot
from typing import NamedTuple

from thermometry.detection.lag_fit import LagFit

_SPAN_S = 1800.0
_SPAN_K = 30.0
_U_TIMING_S = 5.0  # the two instruments are not read at the same moment
_RATE_BLOCKS, _STEADY_FROM_K, _STEADY_SHARE = 4, 0.5, 0.7
# A thermometer whose constants are 10 K out also shows each kelvin too large or small, by up to this share.
_GAIN_DOUBT = 0.035


class Block(NamedTuple):
    """Half a minute of readings. The furnace is as it shows, if it can be read."""

    t_s: float
    cell_C: float
    furnace_C: float | None


class Settling(NamedTuple):
    offset_K: float  # the settled cell's reading less the furnace's
    u_K: float
    cell_C: float  # the mean level at which it was found

    def doubt_K(self, at_C: float) -> float:
        """The most by which the offset may be out, at another level."""
        return 3 * self.u_K + _GAIN_DOUBT * abs(at_C - self.cell_C)


def fit_settling(blocks: Sequence[Block], span_s: float = _SPAN_S) -> Settling | None:
    rows: list[tuple[float, float, float]] = []
    for t_s, cell_C, furnace_C in reversed(blocks):
        if furnace_C is None or blocks[-1].t_s - t_s > span_s or abs(cell_C - blocks[-1].cell_C) > _SPAN_K:
            break
        rows.append((t_s, furnace_C, cell_C))
    if not rows:
        return None
    fit = LagFit(*rows[-1])
    for row in reversed(rows[:-1]):
        fit.add(*row)
    if not (lag := fit.solve()):
        return None
    # On a steady ramp, an offset and a time constant look alike, and the fit may trade one for the other.
    mean_C = sum(row[2] for row in rows) / len(rows)
    moved_K = abs(rows[0][2] - rows[-1][2])
    rates = [abs(a[2] - b[2]) / (a[0] - b[0]) for a, b in zip(rows, rows[_RATE_BLOCKS:], strict=False)]
    steady = moved_K > _STEADY_FROM_K and min(rates) > _STEADY_SHARE * max(rates)
    timing_K = _U_TIMING_S * abs(rows[0][1] - rows[-1][1]) / (rows[0][0] - rows[-1][0])
    return None if steady else Settling(lag.offset_K, hypot(lag.u_offset_K, timing_K), mean_C)
