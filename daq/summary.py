"""The results of a session, derived from its record."""

from typing import Any

from daq.locks import is_running
from daq.recording import Recording
from sequences.equipment import MAIN
from sequences.records import Record
from thermometry.corrections import cell_offset_K


def _seen(phase: Record, events: list[Record]) -> bool:
    """What happened in a gap has no known time."""
    gaps = (event for event in events if event.kind == "gap")
    return not any(gap.data["from_s"] < phase.data["at_s"] < gap.t_s + 300 for gap in gaps)


def _freeze(phases: dict[str, Record], first_s: float) -> dict[str, float | None]:
    began, reached, ended = (phases.get(name) for name in ("recalescence", "plateau", "plateau_end"))
    if began and ended and ended.seq < began.seq:
        ended = None
    peak_C = next((event.data["peak_C"] for event in (ended, reached) if event), None)
    return {
        "recalescence_s": began.data["at_s"] - first_s if began else None,
        "supercool_K": max(0.0, peak_C - began.data["t90_C"]) if began and peak_C else None,
        "plateau_start_s": began.data["at_s"] - first_s if began else None,
        "peak_as_read_C": peak_C,
        "plateau_end_s": ended.data["at_s"] - first_s if ended else None,
        "plateau_h": (ended.data["at_s"] - began.data["at_s"]) / 3600 if began and ended else None,
    }


def _melt(phases: dict[str, Record], first_s: float) -> dict[str, float | None]:
    """Gallium is realised on its melt."""
    began, ended = phases.get("melting"), phases.get("molten")
    return _freeze({}, first_s) | {
        "plateau_end_s": ended.data["at_s"] - first_s if ended else None,
        "plateau_h": (ended.data["at_s"] - began.data["at_s"]) / 3600 if began and ended else None,
    }


def _listed(events: list[Record], kind: str, first_s: float) -> list[dict[str, Any]]:
    return [
        {"t_s": event.data.get("at_s", event.t_s) - first_s}
        | {k: v for k, v in event.data.items() if k != "at_s"}
        for event in events
        if event.kind == kind
    ]


def summarise(recording: Recording) -> dict[str, Any]:
    """Times are in seconds from the first reading."""
    readings, first_s = 0, 0.0
    for readings, reading in enumerate(recording.records("reading"), 1):
        first_s = reading.t_s if readings == 1 else first_s
    progress, events = recording.progress(), list(recording.events())
    measured = _listed(events, "self_heating", first_s)
    closed = [entry for entry in measured if entry["closed"]]
    phases = {
        name: event
        for (site, name), event in progress.phases.items()
        if site == MAIN and _seen(event, events)
    }
    cell = recording.station.cell
    freeze = _melt(phases, first_s) if cell and cell.metal == "Ga" else _freeze(phases, first_s)
    as_read_C = freeze["peak_as_read_C"]
    effects_mK = [
        entry["effect_mK"] for entry in closed if (entry["place"], entry["thermometer"]) == (MAIN, 1)
    ]
    peak_C = as_read_C - effects_mK[0] / 1e3 if as_read_C and effects_mK else as_read_C
    pressure_Pa = progress.pressures_Pa.get(MAIN, cell.pressure_Pa if cell else 0.0)
    results = [event.data for event in progress.results]
    verdicts = {entry["test"]: entry["passed"] for entry in results}  # of a repeated test, the last
    end = progress.end.data if progress.end else {}
    ready_s = recording.header["ready_s"]
    result = {
        "status": end.get("status") or ("running" if is_running(recording.path) else "interrupted"),
        "cause": end.get("cause"),
        "reason": end.get("reason"),
        "safe": end.get("safe"),
        "restart_from": end.get("restart_from"),
        "ready_utc": ready_s and recording.utc(ready_s).isoformat(timespec="seconds"),
        "gaps": [
            {"from_s": event.data["from_s"] - first_s, "to_s": event.t_s - first_s, "why": event.data["why"]}
            for event in events
            if event.kind == "gap"
        ],
        "session": str(recording.path),
        "recipe": recording.header["recipe"]["name"],
        "metal": cell and cell.metal,
        "simulated": recording.simulated,
        "readings": readings,
        **freeze,
        "peak_C": peak_C,
        "pressure_and_head_mK": cell and -1e3 * cell_offset_K(cell.point, pressure_Pa, cell.depth_m),
        "furnace_error_K": (MAIN in progress.aims and progress.aims[MAIN].data["error_K"]) or None,
        "averages": _listed(events, "average", first_s),
        "results": results,
        "passed": all(verdicts.values()) if verdicts else None,
        "warnings": _listed(events, "warning", first_s),
        "self_heating": closed,
        "self_heating_rejected": [entry for entry in measured if not entry["closed"]],
        "corrections_mK": dict.fromkeys(("scheil_k0", "scheil", "gradient", "inverse_f")),
        "alarms": _listed(events, "alarm", first_s),
    }
    if recording.simulated:
        result["truth"] = next((event.data for event in reversed(events) if event.kind == "truth"), None)
    return result
