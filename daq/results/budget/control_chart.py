"""The check thermometer's W in one cell, session by session."""

from collections.abc import Sequence
from dataclasses import asdict
from statistics import fmean
from typing import Any

from daq.results.budget.sessions import Evidence
from sequences.equipment import WATER
from thermometry.cells.sealed import FEWEST_RUNS, Control, control
from thermometry.corrections import cell_offset_K
from thermometry.its90 import reference_slope_per_K


def _water_ohm(session: Evidence, sessions: Sequence[Evidence]) -> float:
    """The nearest in time that was measured; failing that, the station's."""
    calibration = session.station.thermometer.calibration
    measured = [each for each in sessions if each.measured(place=WATER)]
    if not measured:
        return calibration.r_tpw_ohm
    nearest = min(measured, key=lambda each: abs(each.started - session.started))
    cell = nearest.station.cells[WATER]
    head_K = cell_offset_K(cell.point, cell.pressure_Pa, cell.depth_m)
    return float(nearest.measured(place=WATER)[-1]["r0_ohm"] - head_K * calibration.ohm_per_K(0.01))


def _w(session: Evidence, sessions: Sequence[Evidence]) -> float:
    t90_C = fmean(session.corrected_C)
    return session.station.thermometer.calibration.resistance_ohm(t90_C) / _water_ohm(session, sessions)


def _verdict(found: Control, runs: int) -> str:
    if not found.enough:
        return f"too few sessions to judge: {runs}, and it takes {FEWEST_RUNS}"
    flags = []
    if found.step_at is not None:
        flags.append(f"a step of {found.step_mK:+.2f} mK at run {found.step_at + 1}")
    if found.drift_mK_per_run is not None:
        flags.append(f"a drift of {found.drift_mK_per_run:+.3f} mK per run")
    if not flags:
        return f"no step or drift in {runs} sessions"
    return f"{' and '.join(flags)}: the cell may have leaked, or the thermometer changed"


def judged(offsets_mK: Sequence[float], floor_mK: float) -> dict[str, Any]:
    found = control(offsets_mK, floor_mK)
    flagged = found.step_mK is not None or found.drift_mK_per_run is not None
    return asdict(found) | {"flagged": flagged, "verdict": _verdict(found, len(offsets_mK))}


def control_chart(sessions: Sequence[Evidence]) -> dict[str, Any] | None:
    """For the thermometer of the latest plateau that has a resistance at zero current."""
    usable = [session for session in sessions if session.levels_C and session.measured()]
    if not usable:
        return None
    name = usable[-1].station.thermometer.name
    same = [session for session in sessions if session.station.thermometer.name == name]
    runs = [session for session in usable if session.station.thermometer.name == name]
    ws = [_w(session, same) for session in runs]
    offsets_mK = [1e3 * (w - ws[0]) / reference_slope_per_K(runs[0].cell.point.t90_C) for w in ws]
    return judged(offsets_mK, fmean(session.measured()[0]["u_mK"] for session in runs)) | {
        "thermometer": name,
        "points": [
            {"session": str(run.path), "started_utc": run.started.isoformat(), "w": w, "offset_mK": offset_mK}
            for run, w, offset_mK in zip(runs, ws, offsets_mK, strict=True)
        ],
    }
