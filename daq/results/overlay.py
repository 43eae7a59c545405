"""Plateaus, made ready to be laid over one another."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from daq.results.curves.log import Studied
from daq.results.curves.session import replayed, session_curves
from daq.results.summary import summarise
from daq.session.recording import Recording
from thermometry.curves.freeze import Series
from thermometry.curves.readings import Array, block_means

MEANS = 200
_GAP_STEPS = 5


def _means(t_s: Array, values: Array, width_s: float) -> tuple[Array, Array]:
    """With a NaN wherever readings are missing for longer than a mean is wide, so that no line joins them."""
    if len(t_s) < 2:
        return t_s[:0], values[:0]
    means_s, means = block_means(t_s, values, width_s)
    steps_s = np.diff(t_s)
    gaps = np.flatnonzero(steps_s > max(width_s, _GAP_STEPS * np.median(steps_s)))
    middles_s = t_s[gaps] + steps_s[gaps] / 2
    at = np.searchsorted(means_s, middles_s)
    return np.insert(means_s, at, middles_s), np.insert(means, at, np.nan)


def _listed(values: Array, decimals: int) -> list[float | None]:
    return [None if math.isnan(each) else each for each in np.round(values, decimals).tolist()]


def plateau_means(
    series: Series, from_s: float, to_s: float, top_C: float | None
) -> dict[str, list[float | None]]:
    """In hours and as a share of its length; and in mK from `top_C`, or else from its median."""
    (t_s, t90_C), length_s = series.between(from_s, to_s), max(to_s - from_s, 1.0)
    t_s, off_K = _means(t_s, t90_C - (top_C or (np.median(t90_C) if len(t_s) else 0.0)), length_s / MEANS)
    return {
        "hours": _listed((t_s - from_s) / 3600, 4),
        "share": _listed((t_s - from_s) / length_s, 4),
        "mK": _listed(1e3 * off_K, 4),
    }


def plateaus_of(path: Path) -> Iterator[dict[str, Any]]:
    """Each freeze of a session, or each melt where that is the plateau.

    `level_mK` is from the fixed point, at zero current, and corrected for head and pressure.
    """
    with Recording(path, verify=False) as recording:
        found, cell = replayed(recording), recording.station.cell
        curves, summary = session_curves(found), summarise(recording, found=found)
    if not cell:
        return
    arrests = curves.melts if cell.point.on_melt else [freeze.arrest for freeze in curves.freezes]
    for arrest, figures in zip(arrests, summary["melts" if cell.point.on_melt else "freezes"], strict=False):
        level_C = figures.get("peak_C", figures.get("middle_C"))
        known = level_C is not None and bool(summary["self_heating"])
        yield {
            "name": path.stem,
            "simulated": summary["simulated"],
            "plateau_h": figures["plateau_h"],
            "span_80_mK": figures.get("span_80_mK"),
            "level_mK": 1e3 * (level_C - cell.point.t90_C) + summary["pressure_and_head_mK"]
            if known
            else None,
            **plateau_means(curves.series, arrest.start_s, arrest.end_s, figures.get("peak_as_read_C")),
        }


def curves_of_log(studied: Studied) -> dict[str, Any]:
    """All of it, in the file's own unit, and each of its plateaus."""
    log, known, plateaus = studied.log, np.isfinite(studied.t90_C), []
    series = Series(log.t_s[known], studied.t90_C[known]).without(studied.other_currents)
    if log.t90_C is not None or studied.figures["metal"]:  # or else the size of a millikelvin is not known
        for kind, spans_s in studied.spans_s.items():
            for number, span_s in enumerate(spans_s[:6], 1):
                plateaus.append({"name": f"{kind[:-1]} {number}", **plateau_means(series, *span_s, None)})
    t_s, values = _means(log.t_s, log.value, max(float(log.t_s[-1]), 1.0) / (12 * MEANS))
    unit = {"C": "°C", "ohm": "Ω"}.get(log.unit, log.unit)
    return {
        "whole": {"hours": (t_s / 3600).tolist(), "values": _listed(values, 10), "unit": unit},
        "plateaus": plateaus,
    }
