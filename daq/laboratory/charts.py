"""Control charts from a laboratory's history: one for each thermometer in each cell."""

from collections import defaultdict
from datetime import UTC, datetime
from statistics import fmean
from typing import Any

from daq.laboratory.history import History, cell_title
from daq.results.budget.control_chart import judged
from daq.results.model.measurements import Measurement
from thermometry.consistency import WATER
from thermometry.fixed_points import fixed_point
from thermometry.its90 import reference_slope_per_K

Pair = tuple[str, str, bool]  # a thermometer, a cell, and whether they were simulated


def _series(history: History) -> dict[Pair, list[Measurement]]:
    """The first reading of each session: later ones are further down the plateau."""
    found: dict[Pair, dict[str, Measurement]] = defaultdict(dict)
    for digest in sorted(history.digests(), key=lambda digest: digest.began_s):
        for each in history.measured(digest):
            pair = each.thermometer, cell_title(each.cell, each.point), digest.simulated
            found[pair].setdefault(each.session, each)
    return {pair: list(sessions.values()) for pair, sessions in found.items()}


def charted(history: History) -> dict[str, dict[str, int]]:
    """The cells and the thermometers that have a chart, each with its number of points."""
    counts: dict[str, dict[str, int]] = {"cells": defaultdict(int), "thermometers": defaultdict(int)}
    for (thermometer, cell, _), runs in _series(history).items():
        counts["cells"][cell] += len(runs)
        counts["thermometers"][thermometer] += len(runs)
    return {kind: dict(sorted(names.items())) for kind, names in counts.items()}


def _chart(history: History, pair: Pair, runs: list[Measurement]) -> dict[str, Any]:
    thermometer, cell, simulated = pair
    point = runs[0].point
    ratios = {} if point == WATER else {each.epoch_s: w for each, w in history.ratios(thermometer, simulated)}
    if by_ratio := all(each.epoch_s in ratios for each in runs):
        values = [ratios[each.epoch_s] for each in runs]
        per_K = reference_slope_per_K(fixed_point(point).t90_C)
    else:
        values, per_K = [each.ohm for each in runs], runs[0].ohm_per_K
    offsets_mK = [1e3 * (value - values[0]) / per_K for value in values]
    return judged(offsets_mK, fmean(1e3 * each.u_r0_ohm / each.ohm_per_K for each in runs)) | {
        "thermometer": thermometer,
        "cell": cell,
        "simulated": simulated,
        "quantity": "W" if by_ratio else "R",
        "points": [
            {
                "session": each.session,
                "utc": datetime.fromtimestamp(each.epoch_s, UTC).isoformat(timespec="minutes"),
                "value": value,
                "offset_mK": offset_mK,
            }
            for each, value, offset_mK in zip(runs, values, offsets_mK, strict=True)
        ],
    }


def control_charts(history: History, name: str) -> list[dict[str, Any]]:
    """Of a cell or a thermometer. Without a water point to give W, the chart is of the resistance."""
    return [_chart(history, pair, runs) for pair, runs in _series(history).items() if name in pair[:2]]
