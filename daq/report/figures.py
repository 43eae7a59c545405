"""The report's pictures, each as a data address, so that the page needs no other file."""

import base64
import io
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from daq.report.plot import BLUE, GREY, ORANGE, plot_run
from daq.results import wording as result_wording
from daq.session.recording import Recording
from thermometry.curves.readings import block_means

if TYPE_CHECKING:
    from thermometry.curves.freeze import Freeze

METHOD_NAMES = result_wording.METHOD_NAMES | {"melt_against_freeze": "Melt against freeze"}
_MEAN_OVER = 0.02  # of the solid fraction
_SHOWN_TO = 0.85  # of the solid fraction; the fall past it would flatten all the rest


def _address(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def drawn(figure: Figure) -> str:
    for axes in figure.axes:
        axes.grid(alpha=0.25)
    figure.savefig(buffer := io.BytesIO(), dpi=130, format="png")
    return _address(buffer.getvalue())


def run_picture(recording: Recording, summary: Mapping[str, Any]) -> str:
    with TemporaryDirectory() as folder:
        plot_run(recording, summary, path := Path(folder) / "run.png")
        return _address(path.read_bytes())


def fit_picture(freeze: "Freeze") -> str | None:
    """Each fit that gave a correction, over means of the readings: a bridge's last digit would hide it."""
    fits = {name: fit for name, fit in freeze.fits.items() if fit.correction_mK is not None}
    if not fits:
        return None
    shown = (freeze.solid_fraction >= 0) & (freeze.solid_fraction <= _SHOWN_TO)
    solid, t90_C = freeze.solid_fraction[shown], freeze.t90_C[shown]
    means_at, means_C = block_means(solid, t90_C, _MEAN_OVER)
    top_C = float(means_C.max())
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    grid = figure.subplots(2, len(fits), sharex=True, sharey="row", squeeze=False, height_ratios=(2, 1))
    for (name, fit), upper, lower in zip(fits.items(), *grid, strict=True):
        label = f"means over {_MEAN_OVER:.0%} of the freeze"
        upper.plot(means_at, 1e3 * (means_C - top_C), "o", ms=2.5, color=BLUE, label=label)
        line = np.linspace(*fit.range)
        upper.plot(
            line, 1e3 * (fit.model_C(line) - top_C), color=ORANGE, lw=1.5, label="the fit, over its range"
        )
        upper.set_title(METHOD_NAMES.get(name, name), fontsize=10)
        if (inside := (solid >= fit.range[0]) & (solid <= fit.range[1])).any():
            at, left_K = block_means(solid[inside], t90_C[inside] - fit.model_C(solid[inside]), _MEAN_OVER)
            lower.plot(at, 1e3 * left_K, "o", ms=2.5, color=BLUE)
        lower.axhline(0, color=ORANGE, lw=1)
        lower.set_xlabel("solid fraction")
    grid[0, 0].set_ylabel("mK from the highest mean")
    grid[1, 0].set_ylabel("mean less fit, mK")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return drawn(figure)


def chart_picture(chart: Mapping[str, Any]) -> str:
    figure = Figure(figsize=(10, 3), layout="constrained")
    axes, runs = figure.subplots(), np.arange(1, len(chart["points"]) + 1)
    if chart["enough"]:
        fitted_mK, band_mK = np.array(chart["fitted_mK"]), 3 * chart["scatter_mK"]
        axes.fill_between(
            runs, fitted_mK - band_mK, fitted_mK + band_mK, color=GREY, alpha=0.2, label="± 3 s"
        )
        axes.plot(runs, fitted_mK, color=ORANGE, label="fitted")
        axes.legend()
    axes.plot(runs, [point["offset_mK"] for point in chart["points"]], "o", color=BLUE)
    axes.set(
        xlabel="run",
        ylabel=f"{chart.get('quantity', 'W')}, as mK from the first",
        xlim=(0.5, len(runs) + 0.5),
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return drawn(figure)
