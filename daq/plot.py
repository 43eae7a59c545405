"""The picture of a run: all of it, and the plateau in millikelvin."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from daq.recording import Recording

BLUE, ORANGE, GREY = "#1f5fa8", "#d9730d", "#8a8a8a"
Array = NDArray[np.float64]


def _series(recording: Recording) -> tuple[Array, Array]:
    """Rows of time, temperature and (for readings) whether it belongs to the curve."""
    readings, furnace = [], []
    for record in recording.records("reading", "furnace"):
        if record.kind == "furnace":
            furnace.append((record.t_s, record.data["t_C"]))
        else:
            readings.append((record.t_s, record.data["t90_C"], record.data["state"] == "ok"))
    return np.array(readings, dtype=float).reshape(-1, 3), np.array(furnace, dtype=float).reshape(-1, 2)


def _plateau(axes: Axes, hours: Array, offset_mK: Array, result: Mapping[str, Any], fixed_C: float) -> None:
    axes.set(xlabel="hours from the first reading", ylabel="mK from the fixed point", title="The plateau")
    if result["peak_as_read_C"] is None:
        axes.text(0.5, 0.5, "no plateau was reached", ha="center", transform=axes.transAxes)
        return
    begin_h = result["recalescence_s"] / 3600
    end_h = hours[-1] if result["plateau_end_s"] is None else result["plateau_end_s"] / 3600
    inside = (hours >= begin_h) & (hours <= end_h) & np.isfinite(offset_mK)
    axes.plot(hours[inside], offset_mK[inside], ".", ms=1, color=BLUE, label="as read", rasterized=True)
    peak_mK = (result["peak_as_read_C"] - fixed_C) * 1e3
    depth_mK = max(0.5, peak_mK - float(np.quantile(offset_mK[inside], 0.15)))
    low_mK = peak_mK - 1.2 * depth_mK
    if measured := result["self_heating"]:
        r0_mK = [(entry["t90_C"] - fixed_C) * 1e3 for entry in measured]
        axes.plot(
            [entry["t_s"] / 3600 for entry in measured], r0_mK, "o", color=ORANGE, label="at zero current"
        )
        low_mK -= measured[0]["effect_mK"]
    axes.set_ylim(low_mK, peak_mK + 0.12 * (peak_mK - low_mK))
    axes.legend(loc="lower left")


def plot_run(recording: Recording, result: Mapping[str, Any], path: Path) -> None:
    readings, furnace = _series(recording)
    fixed_C = recording.station.cell.point.t90_C
    first_s = readings[0, 0] if len(readings) else 0.0
    hours, furnace_h = (readings[:, 0] - first_s) / 3600, (furnace[:, 0] - first_s) / 3600
    curve_C = np.where(readings[:, 2] > 0, readings[:, 1], np.nan)
    figure = Figure(figsize=(10, 9), layout="constrained")
    title = f"{result['recipe']}, {result['status']}{' (SIMULATED)' if result['simulated'] else ''}"
    figure.suptitle(title, parse_math=False)
    whole, near, plateau = figure.subplots(3, height_ratios=(2, 3, 4))
    for axes, origin_C in ((whole, 0.0), (near, fixed_C)):
        axes.plot(furnace_h, furnace[:, 1] - origin_C, color=GREY, lw=1, label="furnace")
        axes.plot(hours, curve_C - origin_C, color=BLUE, lw=1.2, label="thermometer")
    whole.set(ylabel="°C", title="The whole run")
    whole.legend(loc="lower right")
    top_K = max(1.0, float(furnace[:, 1].max(initial=fixed_C)) - fixed_C) + 0.5
    near.set(ylabel="K from the fixed point", ylim=(-3.5, top_K), title="Near the fixed point")
    near.sharex(whole)
    _plateau(plateau, hours, (curve_C - fixed_C) * 1e3, result, fixed_C)
    for axes in figure.axes:
        axes.grid(alpha=0.25)
    figure.savefig(path, dpi=110, format="png")
