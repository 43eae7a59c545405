"""The end of a freeze: a solid cell falls toward its furnace, ever more slowly, with its own time constant."""

import math
from itertools import pairwise
from typing import NamedTuple

from thermometry.detection.scales import Scales
from thermometry.detection.trace import Block, Trace

_STEP = (
    0.04  # of the depth: rates are taken over steps that grow with the fall, so that noise cannot rule them
)
_PAST = 0.5  # the steepest fall is past once the rate is under this share of it
_STEADY = 0.9  # a rate that keeps this share of itself is not slowing
_STEEPER = 3.0  # the end falls this many times faster than the plateau sagged; a solution sags evenly


class _Leg(NamedTuple):
    from_s: float
    to_s: float
    from_C: float
    K_per_s: float

    @property
    def middle_s(self) -> float:
        return (self.from_s + self.to_s) / 2


def _legs(blocks: list[Block], step_K: float, least_s: float) -> list[_Leg]:
    """The latest first. A freezing ingot does not warm, so a dip that was made good is passed over."""
    marks, highest_C = [blocks[-1]], blocks[-1].cell_C
    for block in reversed(blocks):
        if block.cell_C >= highest_C:
            highest_C = block.cell_C
            if highest_C >= marks[-1].cell_C + step_K and marks[-1].t_s - block.t_s >= least_s:
                marks.append(block)
    return [
        _Leg(high.t_s, low.t_s, high.cell_C, (high.cell_C - low.cell_C) / (low.t_s - high.t_s))
        for low, high in pairwise(marks)
    ]


def steepest_fall(
    trace: Trace, scales: Scales, began_s: float, liquidus_C: float, step_K: float, cut_off: bool
) -> tuple[float, float] | None:
    """The time and level at which the fall from a plateau was steepest, once a lift cannot explain it.

    `cut_off` says that there will be no more readings.
    """
    now = trace.blocks[-1]
    step_K = max(step_K, _STEP * (liquidus_C - now.cell_C))
    if len(legs := _legs(trace.since(began_s), step_K, scales.window_s / 2)) < 2:
        return None
    steepest, latest = max(legs, key=lambda leg: leg.K_per_s), legs[0]
    if steepest.K_per_s * (steepest.from_s - began_s) < _STEEPER * (liquidus_C - steepest.from_C):
        return None
    age_s = now.t_s - steepest.to_s
    fall_K, before_K = -trace.rise_K(), -trace.rise_K(scales.window_s)
    if fall_K < -scales.flat_K:
        return None  # a thermometer that is on its way back
    if latest.K_per_s < _PAST * steepest.K_per_s:
        # A moved thermometer settles within a window or so, and a cell does not.
        relaxing = max(scales.flat_K, before_K / math.e) < fall_K < before_K
        relaxing = relaxing and fall_K > steepest.K_per_s * scales.window_s * math.exp(
            -age_s / scales.window_s
        )
        done = cut_off or age_s > scales.lift_s or (age_s > scales.settle_s and relaxing)
    elif latest.K_per_s < _STEADY * steepest.K_per_s:
        done = cut_off
    else:
        # Under a furnace that is still ramping, the solid falls at a constant rate.
        steepest = next(leg for leg in reversed(legs) if leg.K_per_s > _STEADY * steepest.K_per_s)
        steady = [leg for leg in legs if leg.from_s >= steepest.from_s]
        done = len(steady) > 1 / (2 * _STEP) or (cut_off and len(steady) > 2)
        done = done and (cut_off or now.t_s - steepest.to_s > scales.lift_s)
    middle_C = steepest.from_C - steepest.K_per_s * (steepest.middle_s - steepest.from_s)
    return (steepest.middle_s, middle_C) if done else None
