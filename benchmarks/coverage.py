"""Whether what a run without faults states, with its uncertainty, covers the simulator's truth."""

from collections.abc import Sequence
from pathlib import Path

from benchmarks.benches import Drawn
from benchmarks.verdicts import Trace
from daq.results.analysis import analyse

# The least and the most of each share that is wanted.
WANTED = {
    "every furnace error that was given is within 0.5 K": (0.99, 1.0),
    "R0 is within 2u": (0.90, 0.99),
    "a good curve gets a verdict": (0.80, 1.0),
    "the verdict is within 2u": (0.90, 0.99),
    "the plateau ends inside the forecast's interval": (0.85, 0.97),
}
MUST_HOLD = [name for name, (least, _) in WANTED.items() if least >= 0.99]


def _forecast_covers(trace: Trace, truth: dict) -> bool | None:
    """The last one in the plateau's first quarter."""
    if not (truth["nucleated_s"] and truth["frozen_s"]):
        return None
    began_s, ended_s = truth["nucleated_s"], truth["frozen_s"]
    early = [each for each in trace.all("forecast") if began_s < each.t_s < began_s + (ended_s - began_s) / 4]
    return early[-1].data["low_s"] <= ended_s - early[-1].t_s <= early[-1].data["high_s"] if early else None


def marks_of(trace: Trace, bench: Drawn, session: Path) -> dict[str, bool]:
    """A mark is left out where the run states nothing."""
    truth, cell = trace.all("truth")[-1].data, bench.spec.cell
    errors_K = [each.data["furnace_error_K"] for each in trace.all("learned")]
    misses_K = [abs(each - bench.spec.furnace.error_K) for each in errors_K if each is not None]
    first = next((each.data for each in trace.all("self_heating") if each.data["closed"]), None)
    verdict = analyse([session])["curve_correction"]
    # A thermocouple cannot see an impurity's millikelvin, and a bridged mantle spoils the curve.
    good = (
        trace.all("end")[-1].data["status"] == "complete"
        and bench.metal not in ("Ga", "Ar")
        and bench.spec.thermometer.type == "SPRT"
        and cell.bridges_at == 1
    )
    marks = (
        max(misses_K) <= 0.5 if misses_K else None,
        first and truth["r0_ohm"] and abs(first["r0_ohm"] - truth["r0_ohm"]) <= 2 * first["u_r0_ohm"],
        verdict is not None if good else None,
        verdict and abs(verdict["correction_mK"] - truth["liquidus_depression_mK"]) <= 2 * verdict["u_mK"],
        _forecast_covers(trace, truth),
    )
    return {name: mark for name, mark in zip(WANTED, marks, strict=True) if mark is not None}


def tell_of_coverage(runs: Sequence[dict[str, bool]]) -> bool:
    """Returns whether every share is as wanted."""
    holds = True
    for name, (least, most) in WANTED.items():
        if marks := [run[name] for run in runs if name in run]:
            share = sum(marks) / len(marks)
            print(f"{name}: {sum(marks)} of {len(marks)}, {share:.1%} (wanted: {least:.0%} to {most:.0%})")
            holds = holds and least <= share <= most
    return holds
