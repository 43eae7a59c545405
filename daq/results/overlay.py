"""Plateaus, made ready to be laid over one another."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from daq.results.curves.log import Studied
from daq.results.curves.session import replayed, session_curves
from daq.results.summary import summarise
from daq.session.recording import Recording
from thermometry.curves.freeze import Series
from thermometry.curves.readings import block_means

MEANS = 200


def plateau_means(series: Series, from_s: float, to_s: float, top_C: float | None) -> dict[str, list[float]]:
    """In hours and as a share of its length; and in mK from `top_C`, or else from its median."""
    (t_s, t90_C), length_s = series.between(from_s, to_s), max(to_s - from_s, 1.0)
    if len(t_s) > 1:
        t_s, t90_C = block_means(t_s, t90_C - (top_C or np.median(t90_C)), length_s / MEANS)
    return {
        "hours": np.round((t_s - from_s) / 3600, 4).tolist(),
        "share": np.round((t_s - from_s) / length_s, 4).tolist(),
        "mK": np.round(1e3 * t90_C, 4).tolist() if len(t_s) > 1 else [],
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
    t_s, values = block_means(log.t_s, log.value, max(float(log.t_s[-1]), 1.0) / (12 * MEANS))
    unit = {"C": "°C", "ohm": "Ω"}.get(log.unit, log.unit)
    return {
        "whole": {"hours": (t_s / 3600).tolist(), "values": values.tolist(), "unit": unit},
        "plateaus": plateaus,
    }
