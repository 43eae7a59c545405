"""The recorded curve beside the predicted one, above the residuals of the twin's fit."""

from pathlib import Path
from textwrap import shorten

import numpy as np
from matplotlib.figure import Figure

from daq.replay.twins.estimates import level_C
from daq.replay.twins.fit import Twin
from daq.replay.twins.observations import Observations
from daq.report.plot import BLUE, GREY, ORANGE
from thermometry.curves.freeze import Series


def plot_what_if(seen: Observations, twin: Twin, predicted: Series, change: str, path: Path) -> None:
    figure = Figure(figsize=(10, 9))
    figure.subplots_adjust(left=0.09, right=0.98, bottom=0.06, top=0.91, hspace=0.22)
    figure.suptitle(shorten(f"PREDICTION, not a measurement: {change}", 90), parse_math=False, weight="bold")
    near, plateau, residuals = figure.subplots(3, sharex=True)
    fixed_C = seen.cell.point.t90_C
    curves = (("recorded", BLUE, seen.t_s, seen.t90_C), ("predicted", ORANGE, *predicted))
    for label, colour, t_s, t90_C in curves:
        near.plot(t_s / 3600, t90_C - fixed_C, color=colour, lw=1.2, label=label)
        plateau.plot(t_s / 3600, 1e3 * (t90_C - fixed_C), color=colour, lw=0.6)
    top_K = max(float(t90_C.max(initial=fixed_C)) for *_, t90_C in curves) - fixed_C
    near.set(title="Near the fixed point", ylabel="K from the fixed point", ylim=(-3.5, top_K + 0.5))
    near.legend(loc="upper right")
    level_mK, fitted = 1e3 * (level_C(seen) - fixed_C), twin.values()
    levels_mK = (level_mK, level_mK - (twin.residuals["level_mK"] or 0.0))
    span_mK = max(1.0, 3 * fitted["liquidus_depression_mK"], 5 * (twin.residuals["plateau_rms_mK"] or 0.0))
    limits_mK = (min(levels_mK) - 2 * span_mK, max(levels_mK) + span_mK)
    plateau.set(title="The plateaus", ylabel="mK from the fixed point", ylim=limits_mK)
    for label, colour, errors_K in (
        ("furnace", GREY, twin.furnace_K),
        ("thermometer", BLUE, twin.thermometer_K),
    ):
        residuals.plot(twin.t_s / 3600, 1e3 * np.asarray(errors_K), color=colour, lw=0.7, label=label)
    residuals.set_yscale("symlog", linthresh=1.0)
    residuals.yaxis.set_major_formatter("{x:g}")
    residuals.set(
        title="Residuals of the fit: the recording less the twin, under the recorded set-points",
        xlabel="hours from the first reading",
        ylabel="mK",
    )
    residuals.legend(loc="upper right", ncols=2)
    for axes in figure.axes:
        axes.grid(alpha=0.25)
    figure.savefig(path, dpi=110, format="png")
