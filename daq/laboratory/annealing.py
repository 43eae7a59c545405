"""How hot and how long a session's anneal really was."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from daq.session.recording import Recording
from sequences.entries import Entry, FurnaceSample, Sample, Setpoint, StepBegun
from sequences.progress import Progress

ANNEAL, COOLING = "anneal", "cool slowly"  # the names of the soak, and of the ramp after it
HELD_WITHIN_K = 5.0


class Annealed(NamedTuple):
    at_C: float
    for_h: float
    epoch_s: float = 0.0  # when it began
    cooled_K_per_h: float | None = None


def annealing_in(recording: Recording, events: Sequence[Entry]) -> Annealed | None:
    """As the furnace showed it; or the thermometer, if the furnace is set by hand."""
    steps = [each for each in events if isinstance(each, StepBegun)]
    if not (soaks := [each for each in steps if (each.name, each.do) == (ANNEAL, "soak")]):
        return None
    after, until = soaks[0].seq, next((each.seq for each in steps if each.seq > soaks[-1].seq), None)
    site = Progress.after(each for each in events if each.seq < after).position.place
    furnace = recording.entries(FurnaceSample, after=after, until=until)
    shown = [(each.t_s, each.t_C) for each in furnace if each.site == site] or [
        (each.t_s, each.t90_C) for each in recording.entries(Sample, after=after, until=until) if each.t90_C
    ]
    if not shown:
        return None
    at_C = median(t_C for _, t_C in shown)
    held = [(t_s, abs(t_C - at_C) <= HELD_WITHIN_K) for t_s, t_C in shown]
    for_s = sum(to_s - from_s for (from_s, was), (to_s, still) in pairwise(held) if was and still)
    cooling = next((each.seq for each in steps if each.name == COOLING and each.seq > after), math.inf)
    rates = (
        60 * e.rate_K_per_min
        for e in events
        if isinstance(e, Setpoint) and e.site == site and e.seq > cooling
    )
    epoch_s = recording.utc(soaks[0].t_s).timestamp()
    return Annealed(float(round(at_C)), round(for_s / 3600, 1), epoch_s, next(rates, None))
