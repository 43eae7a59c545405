"""The check thermometer's W in one cell, session by session."""

from collections.abc import Sequence
from dataclasses import asdict
from statistics import fmean
from typing import Any

from daq.results.budget.levels import Level
from daq.results.model.model import Besides, per_mK
from daq.results.model.sessions import SessionsModel
from thermometry.cells.sealed import FEWEST_RUNS, Control, control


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


def control_chart(model: SessionsModel, levels: Sequence[Level]) -> dict[str, Any] | None:
    """For the thermometer of the latest plateau that has a resistance at zero current."""
    if not (plateaus := [(each.evidence, each.plateau) for each in levels if each.plateau]):
        return None
    latest = plateaus[-1][1].reading
    own = [pair for pair in plateaus if pair[1].reading.thermometer == latest.thermometer]
    runs = list({run.path: run for run, _ in own}.values())
    ws = [fmean(model.on(plateau, Besides()).cell_w for of, plateau in own if of is run) for run in runs]
    offsets_mK = [(w - ws[0]) / per_mK(latest.point) for w in ws]
    return judged(offsets_mK, fmean(1e3 * p.reading.u_r0_ohm / p.reading.ohm_per_K for _, p in own)) | {
        "thermometer": latest.thermometer,
        "points": [
            {"session": str(run.path), "started_utc": run.started.isoformat(), "w": w, "offset_mK": offset_mK}
            for run, w, offset_mK in zip(runs, ws, offsets_mK, strict=True)
        ],
    }
