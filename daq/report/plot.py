"""The picture of a run: all of it, and the plateau in millikelvin."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daq.session.recording import Recording
from daq.session.timeline import Timeline
from daq.text import AS_READ
from thermometry.curves.readings import Array, block_means

BLUE, PALE, ORANGE, GREY = "#1f5fa8", "#b9cfe8", "#d9730d", "#8a8a8a"
_MEAN_OVER_MIN = 10
_DPI = 110


def _measurements(axes: Axes, result: Mapping[str, Any]) -> None:
    measured = sorted(result["self_heating"] + result["averages"], key=lambda entry: entry["t_s"])
    axes.set(ylabel="mK from the first", title="The measurements")
    if not measured:
        axes.text(0.5, 0.5, "no plateau, and no measurement", ha="center", transform=axes.transAxes)
        return
    offsets_mK = [(entry["t90_as_read_C"] - measured[0]["t90_as_read_C"]) * 1e3 for entry in measured]
    hours, errors_mK = [entry["t_s"] / 3600 for entry in measured], [2 * entry["u_mK"] for entry in measured]
    axes.errorbar(hours, offsets_mK, errors_mK, fmt="o", color=ORANGE, label="± 2u")
    axes.legend()


def _plateau(axes: Axes, hours: Array, offset_mK: Array, result: Mapping[str, Any], fixed_C: float) -> None:
    origin = "the fixed point" if result["calibrated"] else "the plateau's maximum"
    axes.set(ylabel=f"mK from {origin}", title="The plateau")
    begin_h = result["plateau_start_s"] / 3600
    end_h = hours[-1] if result["plateau_end_s"] is None else result["plateau_end_s"] / 3600
    inside = (hours >= begin_h) & (hours <= end_h) & np.isfinite(offset_mK)
    axes.plot(hours[inside], offset_mK[inside], ".", ms=1, color=PALE, label="as read", rasterized=True)
    if inside.any():
        means = block_means(hours[inside], offset_mK[inside], _MEAN_OVER_MIN / 60)
        axes.plot(*means, color=BLUE, lw=1.2, label=f"means over {_MEAN_OVER_MIN} min")
    peak_mK = (result["peak_as_read_C"] - fixed_C) * 1e3
    depth_mK = max(0.5, peak_mK - float(np.quantile(offset_mK[inside], 0.15)))
    low_mK = peak_mK - 1.2 * depth_mK
    if measured := [entry for entry in result["self_heating"] if begin_h <= entry["t_s"] / 3600 <= end_h]:
        r0_mK = [(entry["t90_as_read_C"] - fixed_C) * 1e3 for entry in measured]
        axes.plot(
            [entry["t_s"] / 3600 for entry in measured], r0_mK, "o", color=ORANGE, label="at zero current"
        )
        low_mK -= measured[0]["effect_mK"]
    axes.set_ylim(low_mK, peak_mK + 0.12 * (peak_mK - low_mK))
    axes.legend(loc="center left", fontsize=9)


def _melt(axes: Axes, hours: Array, curve_C: Array, melt: Mapping[str, Any]) -> None:
    axes.set(ylabel="mK from its median", title="The melt")
    inside = (
        (hours >= melt["plateau_start_s"] / 3600)
        & (hours <= melt["plateau_end_s"] / 3600)
        & np.isfinite(curve_C)
    )
    if inside.any():
        offset_mK = 1e3 * (curve_C[inside] - np.median(curve_C[inside]))
        axes.plot(hours[inside], offset_mK, ".", ms=1, color=PALE, label="as read", rasterized=True)
        means = block_means(hours[inside], offset_mK, _MEAN_OVER_MIN / 60)
        axes.plot(*means, color=BLUE, lw=1.2, label=f"means over {_MEAN_OVER_MIN} min")
        most_mK = max(0.3, 2 * float(np.quantile(abs(offset_mK), 0.8)))
        axes.set_ylim(-most_mK, most_mK)
        axes.legend(loc="lower right", fontsize=9)


def _of_a_bridge(figure: Figure, errors: Mapping[str, float], title: str) -> None:
    """Its check has no temperatures to show."""
    figure.clear()
    figure.suptitle(title, parse_math=False)
    (axes := figure.subplots()).barh(list(errors), [1e9 * each for each in errors.values()], color=BLUE)
    axes.set(xlabel="error of the ratio × 10⁹", title="What the bridge got wrong")
    axes.invert_yaxis()
    axes.grid(alpha=0.25)


def _blank(with_near_view: bool) -> Figure:
    figure = Figure(figsize=(10, 9), dpi=_DPI, layout="constrained")
    heights = (2, 3, 4) if with_near_view else (1, 1)
    whole, *near, lower = figure.subplots(len(heights), height_ratios=heights)
    for axes in figure.axes:
        axes.grid(alpha=0.25)
    whole.set(ylabel="°C", title="The whole run")
    for axes in near:
        axes.set(ylabel="K from the fixed point, as shown", title="Near the fixed point")
    lower.set_xlabel("hours from the first reading")
    return figure


def plot_run(
    recording: Recording, result: Mapping[str, Any], path: Path, timeline: Timeline | None = None
) -> None:
    """`timeline` is the recording's, if that has been read already."""
    timeline, cell = timeline or Timeline.of(recording), recording.station.cell
    fixed_C = cell.point.t90_C if cell else 0.0
    hours, furnace_h = (
        (np.array(t_s) - timeline.first_s) / 3600 for t_s in (timeline.times_s, timeline.furnace_s)
    )
    settled_C, furnace_C = np.array(timeline.settled_C, float), np.array(timeline.furnace_C, float)
    curve_C = np.where([state == "ok" for state in timeline.states], settled_C, np.nan)
    near_it = bool(cell and np.any(abs(furnace_C - fixed_C) < 6))
    figure = _blank(near_it)
    title = f"{result['recipe']}, {result['status']}{' (SIMULATED)' if result['simulated'] else ''}"
    figure.suptitle(title, parse_math=False)
    *upper, lower = figure.axes
    label = "thermometer" if result["calibrated"] else f"thermometer, {AS_READ}"
    for axes, origin_C in zip(upper, (0.0, fixed_C), strict=False):
        axes.plot(furnace_h, furnace_C - origin_C, color=GREY, lw=1, label="furnace")
        axes.plot(hours, settled_C - origin_C, color=BLUE, lw=1.2, label=label)
    upper[0].legend(loc="lower right")
    if near_it:
        is_near = furnace_C < fixed_C + (3 if cell and cell.point.is_cold else np.inf)  # it comes from above
        top_K = float(furnace_C.max(where=is_near, initial=fixed_C + 1)) - fixed_C + 0.5
        errors_K = (0.0, result["thermometer_error_K"] or 0.0, -(result["furnace_error_K"] or 0.0))
        span_K = min(errors_K) - 3.5, max(top_K, top_K + errors_K[1] - errors_K[2], errors_K[1] + 1)
        upper[1].set_ylim(span_K)
        upper[1].sharex(upper[0])
    melts = [each for each in result["melts"] if cell and cell.point.on_melt and each["plateau_h"]]
    if melts:
        _melt(lower, hours, curve_C, melts[-1])
    elif None in (result["peak_as_read_C"], result["plateau_start_s"]):
        _measurements(lower, result)
    else:
        origin_C = fixed_C if result["calibrated"] else result["peak_as_read_C"]
        _plateau(lower, hours, (curve_C - origin_C) * 1e3, result, origin_C)
    for errors in filter(None, (each["figures"].get("errors") for each in result["results"])):
        _of_a_bridge(figure, errors, title)
    figure.align_ylabels()
    figure.savefig(path, format="png")
