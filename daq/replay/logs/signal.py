"""The rows of a log that are played back, and what has to be known of the whole log beforehand."""

import math
from dataclasses import dataclass

import numpy as np

from daq.results.curves.log import Studied
from thermometry.curves.readings import resolution_of, tame
from thermometry.detection.scales import Scales
from thermometry.detection.survey import FEWEST_READINGS, scales_for
from thermometry.errors import InputError

MOST_ROWS = 20_000  # a little more than a two-day run has
_GAP_STEPS = 5


@dataclass(frozen=True)
class Signal:
    t_s: list[float]
    t90_C: list[float]
    # False where a sequencer would itself have lifted the thermometer or raised the current.
    usable: list[bool]
    stride: int
    scales: Scales
    resolution_K: float
    median_C: float
    gap_s: float  # a longer step between rows is a silence


def signal_of(studied: Studied) -> Signal:
    log = studied.log
    rows = np.flatnonzero(np.diff(log.t_s, prepend=-math.inf) > 0)
    stride = math.ceil(len(rows) / MOST_ROWS)
    # Rows are dropped, not averaged, so that the estimator meets the log's own noise and steps.
    rows = rows[::stride]
    t_s, t90_C = log.t_s[rows], studied.t90_C[rows]
    usable = np.ones(len(rows), dtype=bool) if log.usable is None else log.usable[rows]
    for from_s, to_s, *_ in studied.other_currents:
        usable &= (t_s < from_s) | (t_s > to_s)
    known = np.flatnonzero(np.isfinite(t90_C) & usable)
    if not len(known):
        raise InputError(f"{log.path} has no usable reading to replay")
    known = known[tame(t90_C[known])]
    enough = len(known) >= FEWEST_READINGS
    # A resistance too low to have a temperature is a short; one too high is left as an open lead.
    shorted = np.isnan(t90_C) & (log.value[rows] < np.nanmedian(log.value))
    return Signal(
        t_s=t_s.tolist(),
        t90_C=np.where(shorted, -math.inf, t90_C).tolist(),
        usable=usable.tolist(),
        stride=stride,
        scales=scales_for(t_s[known], t90_C[known], studied.wander_K) if enough else Scales(),
        resolution_K=resolution_of(t90_C[known]) if enough else 0.0,
        median_C=float(np.median(t90_C[known])),
        gap_s=_GAP_STEPS * float(np.median(np.diff(t_s))) if len(t_s) > 1 else math.inf,
    )
