"""How hot and how long a session's anneal really was."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from daq.session.recording import Recording
from sequences.entries import Entry, FurnaceSample, Sample, StepBegun

ANNEAL = "anneal"  # the name of the soak
HELD_WITHIN_K = 5.0


class Annealed(NamedTuple):
    at_C: float
    for_h: float


def annealing_in(recording: Recording, events: Sequence[Entry]) -> Annealed | None:
    """As the furnace showed it; or the thermometer, if the furnace is set by hand."""
    steps = [each for each in events if isinstance(each, StepBegun)]
    if not (soaks := [each for each in steps if (each.name, each.do) == (ANNEAL, "soak")]):
        return None
    after, until = soaks[0].seq, next((each.seq for each in steps if each.seq > soaks[-1].seq), None)
    shown = [(each.t_s, each.t_C) for each in recording.entries(FurnaceSample, after=after, until=until)] or [
        (each.t_s, each.t90_C) for each in recording.entries(Sample, after=after, until=until) if each.t90_C
    ]
    if not shown:
        return None
    at_C = median(t_C for _, t_C in shown)
    held = [(t_s, abs(t_C - at_C) <= HELD_WITHIN_K) for t_s, t_C in shown]
    for_s = sum(to_s - from_s for (from_s, was), (to_s, still) in pairwise(held) if was and still)
    return Annealed(float(round(at_C)), round(for_s / 3600, 1))
