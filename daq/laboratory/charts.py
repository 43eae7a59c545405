"""Control charts from a laboratory's history: one for each thermometer in each cell."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, time
from itertools import accumulate, pairwise
from statistics import fmean
from typing import Any, NamedTuple

from daq.laboratory.history import History, cell_title
from daq.results.budget.control_chart import judged
from daq.results.model.measurements import Measurement
from daq.station.equipment import Calibrated, CellEntry, ThermometerEntry
from thermometry.consistency import WATER
from thermometry.fixed_points import fixed_point
from thermometry.its90 import reference_slope_per_K, reference_w

Pair = tuple[str, str, bool]  # a thermometer, a cell, and whether they were simulated
_CERTIFIED_MK = 0.1  # how well two laboratories' values agree at best


class Dot(NamedTuple):
    epoch_s: float
    value: float
    point: str
    session: str | None = None  # None if it is from a calibration in the register
    certificate: str = ""
    annealed: bool = False  # as that calibration says


def _series(history: History) -> dict[Pair, list[Measurement]]:
    """The first reading of each session: later ones are further down the plateau."""
    found: dict[Pair, dict[str, Measurement]] = defaultdict(dict)
    for digest in sorted(history.digests(), key=lambda digest: digest.began_s):
        for each in history.measured(digest):
            pair = each.thermometer, cell_title(each.cell, each.point), digest.simulated
            found[pair].setdefault(each.session, each)
    return {pair: list(sessions.values()) for pair, sessions in found.items()}


def _dot(of: Calibrated, value: float, point: str) -> Dot:
    epoch_s = datetime.combine(of.date, time(), UTC).timestamp()
    return Dot(epoch_s, value, point, None, of.certificate, bool(getattr(of, "annealed", False)))


def _certified(history: History) -> Iterator[tuple[str, str | None, list[Dot]]]:
    """A thermometer's R(water), which is of no one cell; and a check thermometer's W in its cell."""
    for entry in history.laboratory.register.entries.values():
        if isinstance(entry, ThermometerEntry):
            yield entry.name, None, sorted(_dot(each, each.r_tpw_ohm, WATER) for each in entry.calibrations)
        elif isinstance(entry, CellEntry) and entry.check_thermometer:
            dots = (_dot(each, each.check_w, entry.metal) for each in entry.calibrations if each.check_w)
            yield history.laboratory.register.present(entry.check_thermometer), entry.name, sorted(dots)


def _histories(history: History) -> dict[Pair, tuple[list[Dot], list[Measurement]]]:
    """With the certified values from before each chart's first session."""
    found = {pair: (list[Dot](), runs) for pair, runs in _series(history).items()}
    pairs: dict[tuple[str, str | None], list[Pair]] = defaultdict(list)
    for pair, (_, runs) in found.items():
        pairs[pair[0], None if runs[0].point == WATER else pair[1]] += [] if pair[2] else [pair]
    for thermometer, cell, dots in _certified(history):
        for earlier, runs in (found[pair] for pair in pairs[thermometer, cell]):
            earlier += (each for each in dots if each.epoch_s < runs[0].epoch_s - 86_400)
        if len(dots) > 1 and not pairs[thermometer, cell]:
            found.setdefault((thermometer, cell or "water", False), (dots, []))
    return found


def charted(history: History) -> dict[str, dict[str, int]]:
    """The cells and the thermometers that have a chart, each with its number of points."""
    counts: dict[str, dict[str, int]] = {"cells": defaultdict(int), "thermometers": defaultdict(int)}
    for (thermometer, cell, _), (earlier, runs) in _histories(history).items():
        if runs or earlier[0].point != WATER:
            counts["cells"][cell] += len(earlier) + len(runs)
        counts["thermometers"][thermometer] += len(earlier) + len(runs)
    return {kind: dict(sorted(names.items())) for kind, names in counts.items()}


def _by_anneals_mK(history: History, pair: Pair, dots: list[Dot], offsets_mK: list[float]) -> list[float]:
    """Each point's fall over an anneal. An anneal explains no rise."""
    present = history.laboratory.register.present
    alike = (each for each in history.naming(pair[0]) if each.simulated == pair[2])
    own = (each for each in alike if pair[0] in map(present, each.thermometers))
    anneals_s = [each.annealed.epoch_s for each in own if each.annealed]
    falls_mK = [0.0]
    for (before, after), (from_mK, to_mK) in zip(pairwise(dots), pairwise(offsets_mK), strict=True):
        is_annealed = after.annealed or any(before.epoch_s < at_s < after.epoch_s for at_s in anneals_s)
        falls_mK.append(min(to_mK - from_mK, 0.0) if is_annealed and after.point == WATER else 0.0)
    return falls_mK


def _chart(history: History, pair: Pair, earlier: list[Dot], runs: list[Measurement]) -> dict[str, Any]:
    thermometer, cell, simulated = pair
    point = runs[0].point if runs else earlier[0].point
    t90_C = fixed_point(point).t90_C
    ratios = {} if point == WATER else {each.epoch_s: w for each, w in history.ratios(thermometer, simulated)}
    by_ratio = point != WATER and all(each.epoch_s in ratios for each in runs)
    dots = earlier if by_ratio or point == WATER else []
    dots = [
        *dots,
        *(Dot(e.epoch_s, ratios[e.epoch_s] if by_ratio else e.ohm, point, e.session) for e in runs),
    ]
    per_K = reference_slope_per_K(t90_C) * (1.0 if by_ratio else dots[0].value / reference_w(t90_C))
    offsets_mK = [1e3 * (each.value - dots[0].value) / per_K for each in dots]
    falls_mK = _by_anneals_mK(history, pair, dots, offsets_mK)
    explained_mK = list(accumulate(falls_mK))
    floor_mK = fmean(1e3 * each.u_r0_ohm / each.ohm_per_K for each in runs) if runs else 0.0
    found = judged(
        [offset_mK - mK for offset_mK, mK in zip(offsets_mK, explained_mK, strict=True)],
        max(floor_mK, _CERTIFIED_MK * (len(dots) > len(runs))),
    )
    return found | {
        "fitted_mK": [fitted + mK for fitted, mK in zip(found["fitted_mK"], explained_mK, strict=False)],
        "thermometer": thermometer,
        "cell": cell,
        "simulated": simulated,
        "quantity": "W" if by_ratio else "R",
        "points": [
            {
                "session": each.session,
                "certificate": each.certificate,
                "utc": datetime.fromtimestamp(each.epoch_s, UTC).isoformat(timespec="minutes"),
                "value": each.value,
                "offset_mK": offset_mK,
                "by_anneal_mK": fall_mK,
            }
            for each, offset_mK, fall_mK in zip(dots, offsets_mK, falls_mK, strict=True)
        ],
    }


def control_charts(history: History, name: str) -> list[dict[str, Any]]:
    """Of a cell or a thermometer. Without a water point to give W, the chart is of the resistance."""
    name = history.laboratory.register.present(name)
    return [_chart(history, pair, *both) for pair, both in _histories(history).items() if name in pair[:2]]
