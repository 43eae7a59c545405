"""A changed recipe, run on a twin of the bench that made a recording."""

import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from daq.replay.twins.fit import fit_twin
from daq.replay.twins.observations import Observations, gather
from daq.results.curves.figures import Options, events_of, figures, last_whole
from daq.results.summary import summarise, uncalibrated_in
from daq.running.acquisition import run
from daq.running.simulated.in_process import Simulation
from daq.running.simulated.twin_file import twin_text
from daq.session.recording import Recording
from daq.session.writer import create_file
from sequences.entries import Sample
from sequences.equipment import MAIN
from sequences.recipes.template import Template
from thermometry.curves.freeze import Series

_COMPARED = (("plateau_h", "plateau, h", 2), ("supercool_K", "supercool, K", 2), ("peak_C", "peak, °C", 4))


def _recorded(recording: Recording, seen: Observations) -> dict[str, Any]:
    curves = figures(seen.curves, seen.self_heating, Options().band_mK, None)
    chosen = last_whole(curves["melts" if seen.sign > 0 else "freezes"])
    withheld = {"peak_C": None} if 1 in uncalibrated_in(recording) else {}
    return {
        "session": str(recording.path),
        **events_of(chosen),
        **withheld,
        "corrections_mK": curves["corrections_mK"],
    }


def _curve(recording: Recording) -> Series:
    readings = list(recording.entries(Sample))
    rows = [
        (each.t_s - readings[0].t_s, each.t90_C)
        for each in readings
        if (each.state, each.place) == ("ok", MAIN)
    ]
    return Series(*np.array(rows, dtype=float).reshape(-1, 2).T)


def _text(result: Mapping[str, Any], change: str) -> str:
    twin, residuals = result["twin"], result["residuals"]
    lines = [f"PREDICTION, not a measurement: {change}", "", f"{'':14}{'recorded':>12}{'predicted':>12}"]
    for key, label, places in _COMPARED:
        pair = ("-" if run[key] is None else f"{run[key]:.{places}f}" for run in (result["recorded"], result))
        lines.append(f"{label:14}" + "".join(f"{figure:>12}" for figure in pair))
    lines += [
        "",
        f"The predicted run is {result['status']}" + (f": {result['reason']}" if result["reason"] else "."),
        *(f"Predicted alarm at {alarm['t_s'] / 3600:.1f} h: {alarm['cause']}" for alarm in result["alarms"]),
        f"Furnace: lag {twin['furnace_lag_s']:.0f} s, error {twin['furnace_error_K']:+.3f} K.",
        f"Cell: heat budget {twin['heat_budget_K_h']:.2f} K·h, time constant "
        f"{twin['cell_time_constant_s']:.0f} s, depression {twin['liquidus_depression_mK']:.3f} mK.",
        f"Residuals: {residuals['plateau_rms_mK']:.3f} mK rms on the plateau; nine readings in ten within "
        f"{residuals['thermometer_p90_K']:.3f} K.",
        *(f"Assumed: {words}." for words in twin["assumed"]),
    ]
    files = (("Plot", "plot"), ("Predicted session", "session"), ("Twin", "twin_file"))
    return "\n".join(lines + [f"{label}: {result[key]}" for label, key in files if result[key]])


def what_if(
    recording: Recording,
    template: Template | None,
    settings: Mapping[str, float],
    *,
    plot: Path,
    out: Path | None = None,
    save_twin: Path | None = None,
    seed: int = 0,
) -> tuple[dict[str, Any], str]:
    """The prediction, as JSON and as text. With no template, the recording's recipe and settings stand."""
    from daq.replay.twins.what_if_plot import plot_what_if  # matplotlib is slow to load

    used = {}
    if template is None:
        template = Template(f"the recipe of {recording.path}", recording.start.template)
        used = {
            name: value for name, value in recording.recipe.parameters.items() if name in template.parameters
        }
    usual = {name: each.value for name, each in template.parameters.items()} | used
    changes = [f"{name} = {value:g}" for name, value in settings.items() if value != usual.get(name)]
    settings = used | dict(settings)
    change = ", ".join([template.recipe(settings).name, *changes])
    seen = gather(recording)
    twin = fit_twin(seen)
    with ExitStack() as unfinished, tempfile.TemporaryDirectory() as folder:
        # The names are taken before the run, and given back if it is refused.
        for path in filter(None, (plot, save_twin)):
            create_file(path)
            unfinished.callback(path.unlink)
        session = run(template, Simulation(twin.spec, seed), out or Path(folder, "twin.sqlite"), settings)
        with Recording(session, verify=False) as predicted:
            result, curve = summarise(predicted), _curve(predicted)
        plot_what_if(seen, twin, curve, change, plot)
        if save_twin:
            save_twin.write_text(twin_text(twin.spec), encoding="utf-8")
        unfinished.pop_all()
    del result["truth"]
    result |= {
        "session": out and str(out),
        "prediction": True,
        "change": change,
        "identical": None,
        "recorded": _recorded(recording, seen),
        "twin": twin.values(),
        "twin_file": save_twin and str(save_twin),
        "residuals": twin.residuals,
        "plot": str(plot),
    }
    return result, _text(result, change)
