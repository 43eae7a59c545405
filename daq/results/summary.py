"""The results of a session, derived from its record."""

from collections.abc import Iterable
from typing import Any

from daq.results.curves.figures import Figures, Options, assay_of, events_of, figures, last_whole
from daq.results.curves.session import Replayed, replayed, session_curves
from daq.results.uncalibrated import withhold_temperatures
from daq.session.locks import is_running
from daq.session.recording import Recording
from sequences.entries import Alarm, Averaged, Entry, Gap, Measured, Truth, Warned, ZeroCurrent
from sequences.equipment import MAIN, Cell
from sequences.progress import Progress
from thermometry.corrections import cell_offset_K
from thermometry.errors import InputError


def listed(events: Iterable[Entry], first_s: float) -> list[dict[str, Any]]:
    """As results in JSON, each dated when it happened."""
    return [
        {"t_s": (event.at_s if isinstance(event, Measured) else event.t_s) - first_s}
        | {key: value for key, value in event.data().items() if key != "at_s"}
        for event in events
    ]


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
        return {
            "furnace_error_K": learned.furnace_error_K,
            "thermometer_error_K": learned.thermometer_error_K,
        }
    level_C = chosen and chosen.get("peak_as_read_C", chosen.get("middle_C"))
    return {
        "furnace_error_K": (MAIN in progress.aims and progress.aims[MAIN].error_K) or None,
        "thermometer_error_K": round(level_C - cell.point.t90_C, 3) if level_C and cell else None,
    }


def summarise(
    recording: Recording,
    options: Options = Options(),  # noqa: B008 (frozen)
    found: Replayed | None = None,
) -> dict[str, Any]:
    """Times are in seconds from the first reading. `found` is from the same recording, if it is at hand."""
    found, cell = found or replayed(recording), recording.station.cell
    timeline, first_s = found.timeline, found.timeline.first_s
    progress, measured = Progress.after(timeline.events), timeline.of_kind(ZeroCurrent)
    closed = [each for each in measured if each.closed]
    on_curve = listed((each for each in closed if (each.place, each.thermometer) == (MAIN, 1)), first_s)
    assay, notes = _assay(recording, options)
    curves = figures(session_curves(found), on_curve, options.band_mK, assay)
    curves["notes"] += [*notes, *filter(None, [recording.wal_warning])]
    chosen = last_whole(curves["melts" if cell and cell.point.on_melt else "freezes"])
    pressure_Pa = progress.pressures_Pa.get(MAIN, cell.pressure_Pa if cell else 0.0)
    verdicts = {each.test: each.passed for each in progress.results}  # of a repeated test, the last
    end, ready_s = progress.end, recording.start.ready_s
    result: dict[str, Any] = {
        "status": end.status if end else "running" if is_running(recording.path) else "interrupted",
        "cause": end and end.cause,
        "reason": end and end.reason,
        "safe": end and end.safe,
        "furnaces_left": [vars(each) for each in end.furnaces] if end else [],
        "restart_from": end and end.restart_from,
        "ready_utc": ready_s and recording.utc(ready_s).isoformat(timespec="seconds"),
        "gaps": [
            {"from_s": event.from_s - first_s, "to_s": event.t_s - first_s, "why": event.why}
            for event in timeline.of_kind(Gap)
        ],
        "session": str(recording.path),
        "recipe": recording.recipe.name,
        "metal": cell and cell.metal,
        "simulated": recording.simulated,
        "readings": len(timeline.states),
        **events_of(chosen),
        "pressure_and_head_mK": cell and -1e3 * cell_offset_K(cell.point, pressure_Pa, cell.depth_m),
        **_errors(progress, chosen, cell),
        "averages": listed(timeline.of_kind(Averaged), first_s),
        "results": [each.data() for each in progress.results],
        "passed": all(verdicts.values()) if verdicts else None,
        "warnings": listed(timeline.of_kind(Warned), first_s),
        "self_heating": listed(closed, first_s),
        "self_heating_rejected": listed((each for each in measured if not each.closed), first_s),
        **curves,
        "alarms": listed(timeline.of_kind(Alarm), first_s),
    }
    uncalibrated = dict(progress.uncalibrated)
    if (
        not progress.learned
        and abs(error_K := result["thermometer_error_K"] or 0.0) > recording.station.thermometer.explained_K
    ):
        uncalibrated.setdefault(1, error_K)  # a run from before there was a warning for it
    withhold_temperatures(result, uncalibrated)
    if recording.simulated:
        result["truth"] = next((truth.values for truth in reversed(timeline.of_kind(Truth))), None)
    return result


def uncalibrated_in(recording: Recording) -> set[int]:
    """The thermometers that misread the fixed point. A run of the first release did not note them itself."""
    progress = recording.progress()
    doubted = not progress.learned and not summarise(recording)["calibrated"]
    return {1, *progress.uncalibrated} if doubted else set(progress.uncalibrated)
