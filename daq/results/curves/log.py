"""The results of someone else's log."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daq.readers.logs import Log, read_log
from daq.results.curves.currents import other_currents, self_heating
from daq.results.curves.figures import (
    Curves,
    Figures,
    Options,
    assay_of,
    events_of,
    figures,
    last_whole,
    means_over,
)
from daq.station.file import Station, load_station
from thermometry.corrections import cell_offset_K
from thermometry.curves.freeze import Arrest, Series, freeze_of
from thermometry.curves.readings import Array, Stretch, block_means, running_median, runs, tame
from thermometry.detection.survey import Survey, survey
from thermometry.errors import InputError, OptionError
from thermometry.fixed_points import FixedPoint, fixed_point
from thermometry.its90 import reference_slope_per_K, reference_w

_NOTEWORTHY_K = 0.1
_ONLY_IN_SESSIONS = (
    "cause",
    "reason",
    "safe",
    "restart_from",
    "ready_utc",
    "furnace_error_K",
    "thermometer_error_K",
    "calibrated",
    "passed",
)
_LISTS_IN_SESSIONS = ("gaps", "averages", "results", "warnings", "self_heating_rejected", "alarms")
_ABSOLUTE = ("peak_C", "peak_as_read_C", "liquidus_C", "minimum_C", "middle_C", "t90_C")
_RELATIVE = (
    "supercool_K",
    "drift_mK_per_h",
    "within_band_h",
    "span_80_mK",
    "span_20_80_mK",
    "effect_mK",
    "u_mK",
)


class Studied(NamedTuple):
    """The results, and the signal that they came from."""

    figures: Figures
    log: Log
    t90_C: Array  # of every row; only about right in size where the log's thermometer is not calibrated
    other_currents: list[Stretch]
    level_C: float | None  # about where the plateaus lie
    station: Station | None
    wander_K: float
    spans_s: dict[str, list[tuple[float, float]]]  # of the freezes and the melts, as far as each was seen
    curves: Curves


def _read(path: Path, options: Options, station: Station | None) -> Log:
    given = options.for_logs()
    if station and station.resistor:
        saved = datetime.fromtimestamp(path.stat().st_mtime, UTC).date()  # for the resistor's drift
        given.setdefault("resistor_ohm", station.resistor.ohm_on(saved))
    if station and station.thermometer.type == "SPRT" and options.r_tpw_ohm is None:
        given["calibration"] = station.thermometer.calibration
    return read_log(path, **given)


def _series(t_s: Array, values: Array) -> Series:
    """In order of time, with one value for each time and no wild ones."""
    known = np.flatnonzero(np.isfinite(values) & np.isfinite(t_s))
    known = known[np.argsort(t_s[known], kind="stable")]
    known = known[tame(values[known])]
    t_s, values = t_s[known], values[known]
    return Series(*block_means(t_s, values, 1e-6)) if (np.diff(t_s) == 0).any() else Series(t_s, values)


def _as_temperatures(log: Log, plateau: float, point: FixedPoint) -> Array:
    """A platinum thermometer's curve, given what it reads at the fixed point."""
    if point.t90_C > fixed_point("Ag").t90_C:
        raise InputError(f"a platinum resistance thermometer cannot be used at the {point.name} point")
    if not plateau > 0:
        raise OptionError("resistances and ratios must be above 0: check --column and --unit", "column")
    per_share_K = reference_w(point.t90_C) / reference_slope_per_K(point.t90_C)
    return np.asarray(point.t90_C + (log.value / plateau - 1) * per_share_K)


def _timed(arrest: Arrest, log: Log) -> Arrest:
    jumped = any(arrest.start_s < t_s <= arrest.end_s for t_s in log.jumps_s)
    return replace(arrest, end_seen=False, clock_jumped=True) if jumped else arrest


def _curves(
    log: Log, t90_C: Array, fixed_C: float | None, left_out: list[Stretch], any_level: bool = False
) -> tuple[Curves, Survey]:
    usable_C = t90_C if log.usable is None else np.where(log.usable, t90_C, np.nan)
    series = _series(log.t_s, usable_C).without(left_out)
    furnace = None
    if log.furnace_C is not None and np.isfinite(log.furnace_C).any():
        t_s, furnace_C = _series(log.t_s, log.furnace_C)
        furnace = Series(t_s, running_median(furnace_C, 2))
    found = survey(series, furnace, fixed_C, np.sort(log.t_s), any_level)
    series, outs = series.without(found.dips), found.dips
    if log.usable is not None:
        marked = [
            Stretch(float(log.t_s[a]), float(log.t_s[b - 1]), "marked in the file")
            for a, b in runs(~log.usable)
        ]
        left_out = left_out + marked
    freezes = [freeze_of(series, _timed(arrest, log), furnace, outs) for arrest in found.freezes]
    return Curves(series, freezes, [_timed(melt, log) for melt in found.melts], left_out + outs), found


def _blank(entries: list[Figures], keys: tuple[str, ...]) -> None:
    for entry in entries:
        entry.update({key: None for key in keys if key in entry})


def _unconverted(result: Figures, point: FixedPoint | None) -> str:
    """Blank what a thermometer with no calibration cannot tell, and say why."""
    entries = result["freezes"] + result["melts"] + result["self_heating"]
    _blank(entries, _ABSOLUTE)
    if point:
        return (
            f"the thermometer's calibration is not known, so the plateau is taken to be at the {point.name} "
            "point and its own temperature is not given; --station or --r-tpw would give it"
        )
    _blank(entries, _RELATIVE)
    for freeze in result["freezes"]:
        for method in freeze["methods"].values():
            _blank([method], ("correction_mK", "u_mK", "curve_part_mK", "u_curve_part_mK", "k"))
            method["warning"] = "it needs --metal, or the thermometer's calibration"
        freeze["curve_correction"] = None
    result.update(means_over([]))
    return "the readings are not temperatures, so only times are given; add --metal, --station or --r-tpw"


def analyse_log(path: Path, options: Options) -> Figures:
    return study_log(path, options).figures


def study_log(path: Path, options: Options) -> Studied:
    station = load_station(options.station) if options.station else None
    cell = station.cell if station else None
    point = fixed_point(options.metal) if options.metal else cell.point if cell else None
    if cell and point is not cell.point:
        raise OptionError(
            f"--metal is {options.metal}, but the cell in {options.station} is {cell.point.name}", "metal"
        )
    if options.assay and point is None:
        raise OptionError("--assay needs --metal", "metal")
    log, metal = _read(path, options, station), point.symbol if point else None
    left_out, steady = ([], []) if log.current_mA is None else other_currents(log.t_s, log.current_mA)
    if (t90_C := log.t90_C) is not None:
        curves, found = _curves(log, t90_C, point.t90_C if point else None, left_out)
    else:
        # Any scale of about the right size finds the plateau, which then fixes the scale.
        guess = point or fixed_point("Sn")
        t90_C = _as_temperatures(log, float(np.nanmedian(log.value)), guess)
        curves, found = _curves(log, t90_C, None, left_out, any_level=bool(point))
        if found.level_C is not None and abs(found.level_C - guess.t90_C) > 0.01:
            t90_C = _as_temperatures(log, float(log.value[np.nanargmin(abs(t90_C - found.level_C))]), guess)
            curves, found = _curves(log, t90_C, guess.t90_C, left_out)
    level_C = found.level_C

    measured: list[Figures] = []
    if steady:
        resistor_ohm = options.resistor_ohm or (
            station.resistor.ohm if station and station.resistor else None
        )
        to_ohm = {"ohm": 1.0, "ratio": resistor_ohm}.get(log.unit)
        whole, ohms = _series(log.t_s, t90_C), _series(log.t_s, log.value * to_ohm) if to_ohm else None
        measured = [entry for each in steady if (entry := self_heating(whole, curves.series, ohms, *each))]
    result = figures(curves, measured, options.band_mK, assay_of(options, metal, cell))
    result |= {"self_heating": measured, "notes": [*log.notes, *result["notes"], *found.doubts]}
    chosen = max(result["freezes"], key=lambda freeze: freeze["supercool_K"] or 0.0, default=None)
    if result["melts"] and point and point.on_melt:
        chosen = last_whole(result["melts"])
    if log.t90_C is None:
        result["notes"].append(_unconverted(result, point))
    elif point and level_C is not None:
        off_K = ((chosen or {}).get("peak_C") or level_C) - point.t90_C
        if abs(off_K) > _NOTEWORTHY_K:
            result["notes"].append(
                f"the plateau reads {abs(off_K):.1f} K {'below' if off_K < 0 else 'above'} the {point.name} "
                f"point, {point.t90_C} °C: check the thermometer and the metal"
            )
    result = {
        "status": "complete",
        "session": str(path),
        "recipe": None,
        "metal": metal,
        "simulated": False,
        "readings": len(log.t_s),
        "unit": log.unit,
        "clock_origin_s": log.clock_origin_s,
        **events_of(chosen),
        "pressure_and_head_mK": cell and -1e3 * cell_offset_K(cell.point, cell.pressure_Pa, cell.depth_m),
        **result,
        **dict.fromkeys(_ONLY_IN_SESSIONS),
        **{key: [] for key in _LISTS_IN_SESSIONS},
    }
    kinds = {"freezes": found.freezes, "melts": found.melts}
    spans_s = {kind: [(each.start_s, each.end_s) for each in arrests] for kind, arrests in kinds.items()}
    return Studied(result, log, t90_C, left_out, level_C, station, found.wander_K, spans_s, curves)
