"""Showing each cycle's outcome to the watches."""

from typing import Any

from drivers.errors import InstrumentError
from sequences.engine.cycle.polling import BRIDGE
from sequences.engine.cycle.state import RunState
from sequences.entries import Gap
from sequences.equipment import WATER
from sequences.recipes.layout import duration_text
from sequences.safety.sensor_watch import (
    watch_bridge,
    watch_cell,
    watch_metal,
    watch_silence,
    watch_soak,
    watch_water,
)

AFTER_GAS_S = 900.0  # cold gas leaves cell and furnace apart for a while


def supervise(run: RunState, outcomes: dict[str, Any], before_s: float) -> None:
    supervisor, progress, now_s = run.supervisor, run.progress, run.now_s
    chilled = now_s < progress.gas_off_s + AFTER_GAS_S
    if now_s - before_s > run.setup.cycle_s + run.setup.stall_s:
        _note_stall(run, before_s)
    supervisor.see("disk_full", run.disk_full)
    supervisor.see("paused_too_long", progress.paused and "the recipe is still paused")
    for name, outcome in outcomes.items():
        error = outcome if isinstance(outcome, InstrumentError) else None
        if name == BRIDGE:
            watch_silence(supervisor, error)
        elif error:
            run.sites[name].watch.failed(error)
        else:
            site = run.sites[name]
            error_K = (site.sensor_errors and site.furnace_error_K) or 0.0
            site.watch.look(now_s, outcome, chilled, error_K, site.estimator.phase == "melting")
    if (sample := run.sample) and not run.sampler.disturbed(sample.t_s, progress):
        cell = run.setup.cells.get(sample.place)
        watch_bridge(
            supervisor, sample.ratio, sample.balance, sample.t90_C, cell.point.t90_C if cell else 0.0
        )
        if sample.t90_C is not None:
            watch_water(supervisor, sample.t90_C if sample.place == WATER else 0.0)
        supervisor.see("bridge_stuck", run.sampler.repeats.stuck and f"the bridge repeats {sample.ratio}")
        well = run.sites.get(sample.place)
        if well and sample.t90_C is not None and sample.state != "repeated":
            watch_metal(supervisor, well)
            watch_cell(supervisor, sample, well, run.setup.limits, chilled)
            steered = (aim := progress.aims.get(sample.place)) and aim.by_operator
            watch_soak(supervisor, well, progress.must_be_molten and not steered)


def _note_stall(run: RunState, before_s: float) -> None:
    run.note(Gap(from_s=before_s, why="the computer slept or stalled", cause="stalled"))
    for site in run.sites.values():
        site.watch.interrupt()
    text = f"the computer slept or stalled for {duration_text(run.now_s - before_s)}"
    run.supervisor.notice("computer_slept", text)
