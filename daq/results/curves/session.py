"""The curves of a session, found by feeding its readings to the estimator again, as the run did."""

import math
from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter

import numpy as np

from daq.results.curves.figures import Curves
from daq.session.recording import Recording
from daq.session.timeline import Timeline
from sequences.entries import Gap, Learned, Phase, Resumed, ZeroCurrent
from sequences.equipment import MAIN
from thermometry.curves.freeze import Arrest, Series, freeze_of
from thermometry.curves.readings import THERMOMETER_OUT, Stretch, running_median, tame
from thermometry.detection.arrests import Arrests

_AFTER_GAP_S = 300.0  # what the estimator dates this soon after a gap happened within it
_WHY = {
    "out": THERMOMETER_OUT,
    "recovering": THERMOMETER_OUT,
    "raised": "another current or setting",
    "settling": "another current or setting",
    "aside": "another thermometer, height or cell",
}


@dataclass(frozen=True)
class Replayed:
    timeline: Timeline
    arrests: Arrests


def replayed(recording: Recording) -> Replayed:
    timeline, arrests, station = Timeline.of(recording), Arrests(), recording.station
    if not station.cell:
        return Replayed(timeline, arrests)
    watching = any(step["do"] == "observe" for step in recording.start.recipe.get("steps", ()))
    estimator, first = station.thermometer.estimator(station.cell, watching), 0
    for stop, events in [*timeline.events_after.items(), (len(timeline.curve), [])]:
        arrests.follow(estimator, timeline.curve[first:stop])
        first = stop
        for event in events:
            match event:
                case Resumed() if event.from_step:
                    estimator = estimator.afresh()
                    arrests.break_off()
                case Phase(name="molten") if event.site == MAIN and not estimator.first_arrest:
                    estimator.phase = "liquid"  # the run's search had taken it to be
                case Learned() if event.site != MAIN and not estimator.first_arrest:
                    estimator.know_liquidus(station.cell.point.t90_C + event.thermometer_error_K)
    return Replayed(timeline, arrests)


def _left_out(timeline: Timeline) -> list[Stretch]:
    stretches, first_s = [], timeline.first_s
    reasons = {state: _WHY.get(state, state.replace("_", " ")) for state in set(timeline.states)}
    timed = zip(timeline.times_s, map(reasons.__getitem__, timeline.states), strict=True)
    for why, group in groupby(timed, itemgetter(1)):
        if why != "ok":
            times_s = [t_s - first_s for t_s, _ in group]
            stretches.append(Stretch(times_s[0], times_s[-1], why))
    return stretches


def session_curves(found: Replayed) -> Curves:
    timeline, first_s = found.timeline, found.timeline.first_s
    gaps = [(event.from_s, event.t_s) for event in timeline.of_kind(Gap)]

    def placed(arrest: Arrest) -> Arrest:
        start, end = (
            not any(from_s < t_s < to_s + _AFTER_GAP_S for from_s, to_s in gaps)
            for t_s in (arrest.start_s, arrest.end_s)
        )
        return replace(
            arrest,
            start_s=arrest.start_s - first_s,
            end_s=arrest.end_s - first_s,
            start_seen=arrest.start_seen and start,
            end_seen=arrest.end_seen and end,
        )

    t_s, t90_C = (np.array([row[column] for row in timeline.curve], float) for column in (0, 1))
    kept = tame(t90_C)
    series, furnace = Series(t_s[kept] - first_s, t90_C[kept]), None
    if timeline.furnace_s and found.arrests.freezes:
        shown_C = running_median(np.array(timeline.furnace_C, float), 2)
        furnace = Series(np.array(timeline.furnace_s) - first_s, shown_C + timeline.furnace_error_K)
    left_out = _left_out(timeline)
    outs = [stretch for stretch in left_out if stretch.why == THERMOMETER_OUT]
    measured_s = [each.at_s - first_s for each in timeline.of_kind(ZeroCurrent)]

    def for_the_rod(arrest: Arrest) -> list[Stretch]:
        """Once the plateau has been measured, the thermometer comes out only to make way for another."""
        until_s = min((t_s for t_s in measured_s if t_s > arrest.start_s), default=math.inf)
        return [each for each in outs if each.from_s < until_s]

    freezes = [
        freeze_of(series, each, furnace, for_the_rod(each)) for each in map(placed, found.arrests.freezes)
    ]
    # Until the estimator has seen a plateau, the highest reading may be only part of the way up to it.
    freezes = [f if f.arrest.finished or f.arrest.level_C else replace(f, peak_C=None) for f in freezes]
    return Curves(series, freezes, [placed(arrest) for arrest in found.arrests.melts], left_out)
