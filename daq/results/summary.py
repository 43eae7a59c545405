"""The results of a session, derived from its record."""

from collections.abc import Mapping
from typing import Any

from daq.results.curves.figures import Figures, Options, assay_of, events_of, figures, last_whole
from daq.results.curves.session import Replayed, replayed, session_curves
from daq.results.uncalibrated import withhold_temperatures
from daq.session.locks import is_running
from daq.session.recording import Recording
from sequences.equipment import MAIN, Cell
from sequences.progress import Progress
from sequences.records import Record
from thermometry.corrections import cell_offset_K
from thermometry.errors import InputError


def _listed(events: list[Record], kind: str, first_s: float) -> list[dict[str, Any]]:
    return [
        {"t_s": event.data.get("at_s", event.t_s) - first_s}
        | {k: v for k, v in event.data.items() if k != "at_s"}
        for event in events
        if event.kind == kind
    ]


def off_plateau(measurement: Mapping[str, Any]) -> bool:
    """The operator may ask for a measurement at any time, and only one on the freeze is of the fixed point."""
    return measurement.get("label") == "asked" and measurement["phase"] not in ("plateau", None)


def _assay(recording: Recording, options: Options) -> tuple[Figures | None, list[str]]:
    """The estimates, or a note: a run's results must not be lost because its assay has been moved."""
    if (cell := recording.station.cell) is None:
        return None, []
    try:
        return assay_of(options, cell.metal, cell), []
    except (InputError, OSError) as error:
        if options.assay or options.slopes:
            raise
        return None, [f"the station's assay was not used: {error}"]


def _errors(progress: Progress, chosen: Figures | None, cell: Cell | None) -> dict[str, float | None]:
    if learned := progress.learned.get(MAIN):
        return {key: learned[key] for key in ("furnace_error_K", "thermometer_error_K")}
    level_C = chosen and chosen.get("peak_as_read_C", chosen.get("middle_C"))
    return {
        "furnace_error_K": (MAIN in progress.aims and progress.aims[MAIN].data["error_K"]) or None,
        "thermometer_error_K": round(level_C - cell.point.t90_C, 3) if level_C and cell else None,
    }


def summarise(
    recording: Recording,
    options: Options = Options(),  # noqa: B008 (frozen)
    found: Replayed | None = None,
) -> dict[str, Any]:
    """Times are in seconds from the first reading. `found` is from the same recording, if it is at hand."""
    found, cell = found or replayed(recording), recording.station.cell
    readings, first_s, events = len(found.timeline.states), found.timeline.first_s, found.timeline.events
    progress = Progress.after(events)
    measured = _listed(events, "self_heating", first_s)
    closed = [entry for entry in measured if entry["closed"]]
    on_curve = [entry for entry in closed if (entry["place"], entry["thermometer"]) == (MAIN, 1)]
    assay, notes = _assay(recording, options)
    curves = figures(session_curves(found), on_curve, options.band_mK, assay)
    curves["notes"] += notes
    # Gallium is realised on its melt.
    chosen = last_whole(curves["melts" if cell and cell.metal == "Ga" else "freezes"])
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
        **events_of(chosen),
        "pressure_and_head_mK": cell and -1e3 * cell_offset_K(cell.point, pressure_Pa, cell.depth_m),
        **_errors(progress, chosen, cell),
        "averages": _listed(events, "average", first_s),
        "results": results,
        "passed": all(verdicts.values()) if verdicts else None,
        "warnings": _listed(events, "warning", first_s),
        "self_heating": closed,
        "self_heating_rejected": [entry for entry in measured if not entry["closed"]],
        **curves,
        "alarms": _listed(events, "alarm", first_s),
    }
    uncalibrated = dict(progress.uncalibrated)
    if (
        not progress.learned
        and abs(error_K := result["thermometer_error_K"] or 0.0) > recording.station.thermometer.explained_K
    ):
        uncalibrated.setdefault(1, error_K)  # a run from before there was a warning for it
    withhold_temperatures(result, uncalibrated)
    if recording.simulated:
        result["truth"] = next((event.data for event in reversed(events) if event.kind == "truth"), None)
    return result


def uncalibrated_in(recording: Recording) -> set[int]:
    """The thermometers that misread the fixed point. A run of the first edition did not note them itself."""
    progress = recording.progress()
    doubted = not progress.learned and not summarise(recording)["calibrated"]
    return {*progress.uncalibrated, *[1] * doubted}
