"""The terms that a plateau's curve, or other sessions of its cell, add to the measurement model."""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean, stdev
from typing import Any

from daq.results.budget.levels import Level
from daq.results.budget.sessions import Evidence
from sequences.equipment import MAIN
from thermometry.uncertainty import Term, rectangular


def _results(sessions: Sequence[Evidence], figure: str) -> list[Any]:
    results = (entry["figures"] for each in sessions for entry in each.summary["results"])
    return [figures[figure] for figures in results if figure in figures]


def _slope(sessions: Sequence[Evidence]) -> Term:
    name = "Plateau slope"
    falls_mK = [
        abs(freeze["drift_mK_per_h"]) * freeze["plateau_h"] / 2
        for session in sessions
        for freeze in session.summary["freezes"]
        if None not in (freeze["drift_mK_per_h"], freeze["plateau_h"])
    ]
    if falls_mK:
        return Term(
            name, rectangular(fmean(falls_mK)), "drift over half the plateau, rectangular", "measured"
        )
    if ranges_mK := _results(sessions, "range_mK"):
        return Term(
            name, rectangular(fmean(ranges_mK) / 2), "half the melting range, rectangular", "measured"
        )
    return Term(name, None, "needs a plateau followed to its end")


def _without_zero_current(level: Level) -> Iterator[Term]:
    averages = level.evidence.summary["averages"]
    sizes_mK = [e["u_mK"] for e in averages if (e["place"], e["thermometer"], e["height_cm"]) == (MAIN, 1, 0)]
    if sizes_mK and not level.evidence.station.bridge:
        basis = f"noise of one measurement, pooled over {len(sizes_mK)}"
        yield Term("Repeatability", math.sqrt(fmean(u_mK**2 for u_mK in sizes_mK)), basis, "measured")
    else:
        yield Term("Repeatability", None, "needs a measurement on the plateau")
    if level.evidence.station.bridge:
        yield from (
            Term(name, None, "no self-heating was measured") for name in ("Self-heating", "Current ratio")
        )
    else:
        names = ("Voltmeter", "Reference junction", "Inhomogeneity")
        yield from (Term(name, None, "give a term of this name") for name in names)


def found_terms(levels: Sequence[Level], sessions: Sequence[Evidence]) -> Iterator[Term]:
    """For the latest of `levels`."""
    latest = levels[-1]
    if len(levels) > 1:
        spread_mK = 1e3 * stdev(each.t90_C for each in levels)
        yield Term("Plateau spread", spread_mK, f"standard deviation of {len(levels)} plateaus", "measured")
    if not (latest.plateau and latest.plateau.is_shared):
        yield _slope(list({each.evidence.path: each.evidence for each in levels}.values()))
    own = [
        e
        for e in sessions
        if e.station.cell
        and (e.station.cell.metal, e.station.cell.name) == (latest.cell.metal, latest.cell.name)
    ]
    if found_mK := _results(own, "u_heat_flux_mK"):
        yield Term("Heat flux", found_mK[-1], "two furnace offsets, rectangular", "measured")
    elif found_mK := _results(own, "worst_mK"):
        yield Term("Heat flux", rectangular(found_mK[-1]), "immersion profile, rectangular", "measured")
    if not latest.plateau:
        yield from _without_zero_current(latest)
