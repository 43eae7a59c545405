"""The figures of melts and freezes as they are printed, for sessions and logs alike."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from sequences.equipment import Cell
from thermometry.curves.fits import RANGES
from thermometry.curves.freeze import Arrest, Freeze, Series, melt_levels_C
from thermometry.curves.readings import Stretch
from thermometry.curves.verdict import Verdict

METHODS = (*RANGES, "melt_against_freeze")
EVENTS = (
    *("recalescence_s", "supercool_K", "plateau_start_s", "peak_as_read_C", "plateau_end_s", "plateau_h"),
    *("plateau_at_least_h", "peak_C", "drift_mK_per_h", "within_band_h", "span_80_mK"),
)
Figures = dict[str, Any]


@dataclass(frozen=True)
class Options:
    """The options of `analyse`. A session brings its own bench, and heeds only the first three."""

    band_mK: float = 0.25
    assay: Path | None = None
    slopes: Path | None = None
    metal: str | None = None
    station: Path | None = None
    column: str | None = None
    time_column: str | None = None
    unit: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    r_tpw_ohm: float | None = None
    resistor_ohm: float | None = None

    def for_logs(self) -> dict[str, Any]:
        """Those that were given, of the options that say how to read a log."""
        names = (
            "column",
            "time_column",
            "unit",
            "decimal",
            "date_order",
            "time_unit",
            "r_tpw_ohm",
            "resistor_ohm",
        )
        return {name: value for name in names if (value := getattr(self, name)) is not None}


def flags_for_logs(options: Options) -> list[str]:
    return [f"--{name.removesuffix('_ohm').replace('_', '-')}" for name in options.for_logs()]


@dataclass(frozen=True)
class Curves:
    """All that was found in one file. Times are from its first reading."""

    series: Series
    freezes: list[Freeze]
    melts: list[Arrest]
    left_out: list[Stretch]


def _times(arrest: Arrest) -> Figures:
    whole = arrest.start_seen and arrest.end_seen
    return {
        "plateau_start_s": arrest.start_s if arrest.start_seen else None,
        "plateau_end_s": arrest.end_s if arrest.end_seen else None,
        "plateau_h": (arrest.end_s - arrest.start_s) / 3600 if whole else None,
        "plateau_at_least_h": None
        if whole or arrest.clock_jumped or arrest.finished
        else (arrest.end_s - arrest.start_s) / 3600,
        "finished": arrest.finished,
    }


def _scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor


def _less(a: float | None, b: float | None) -> float | None:
    return None if a is None or b is None else a - b


def _melt(series: Series, arrest: Arrest, effect_K: float) -> Figures:
    early_C, middle_C, late_C = melt_levels_C(series, arrest)
    return _times(arrest) | {
        "middle_C": _less(middle_C, effect_K) if arrest.end_seen else None,
        "span_20_80_mK": _scaled(_less(late_C, early_C), 1e3) if arrest.finished else None,
    }


def _against_melt(curves: Curves, freeze: Freeze) -> Figures:
    """The two plateaus where each is half liquid."""
    start_s = freeze.arrest.start_s
    since_s = max((f.arrest.start_s for f in curves.freezes if f.arrest.start_s < start_s), default=-math.inf)
    melts = [m for m in curves.melts if m.start_seen and m.end_seen and since_s < m.end_s <= start_s]
    melt_C = melt_levels_C(curves.series, melts[-1])[1] if melts else None
    difference_mK = _scaled(_less(melt_C, freeze.level_C(0.5)), 1e3)
    why = "it needs a whole melt and the whole freeze after it" if difference_mK is None else None
    return {"correction_mK": difference_mK, "u_mK": None, "range": (0.48, 0.52), "warning": why}


def _hybrid(curve_part: Figures, assay: Mapping[str, Any] | None) -> Figures:
    hybrid = curve_part | {
        "curve_part_mK": curve_part["correction_mK"],
        "u_curve_part_mK": curve_part["u_mK"],
    }
    if curve_part["correction_mK"] is None:
        return hybrid
    if assay is None or assay["hybrid_sie_mK"] is None:
        why = "it needs an assay, and liquidus slopes for the metal"
        return hybrid | {"correction_mK": None, "u_mK": None, "warning": why}
    return hybrid | {
        "correction_mK": curve_part["correction_mK"] + assay["hybrid_sie_mK"],
        "u_mK": math.hypot(curve_part["u_mK"], assay["u_hybrid_sie_mK"]),
        "assay_part_mK": assay["hybrid_sie_mK"],
        "u_assay_part_mK": assay["u_hybrid_sie_mK"],
    }


def _verdict(verdict: Verdict) -> Figures | None:
    if verdict.correction_mK is None:
        return None
    return {"method": verdict.method, "correction_mK": verdict.correction_mK, "u_mK": verdict.u_mK}


def _verdict_notes(freezes: list[Freeze]) -> Iterator[str]:
    for number, freeze in enumerate(freezes, 1):
        which, verdict = f"freeze {number}: " if len(freezes) > 1 else "", freeze.verdict
        for step in verdict.steps:
            yield (
                f"{which}a lasting step of {step.size_mK:+.2f} mK at {step.solid_fraction:.0%} solid; "
                "the verdict allows for it, and the published methods do not"
            )
        if verdict.knee:
            yield (
                f"{which}from about {verdict.knee:.0%} solid on, the curve falls faster than any impurity can make "
                "it, as when a mantle bridges to the wall; nothing is fitted past that knee"
            )
        if verdict.correction_mK is None:
            yield f"{which}no correction from the curve can be believed: {verdict.why_not}"


def over_curves(found: Sequence[tuple[float, float]]) -> tuple[float | None, float | None, float | None]:
    """The mean of values that each have an uncertainty; its own uncertainty; and their standard deviation.

    The doubt about a model is the same for each curve of one cell, so it does not average away.
    """
    if not found:
        return None, None, None
    values_mK, sizes_mK = zip(*found, strict=True)
    sd_mK = stdev(values_mK) if len(found) > 1 else None
    return fmean(values_mK), max(fmean(sizes_mK), sd_mK or 0.0), sd_mK


def _mean_verdict(freezes: Sequence[Figures]) -> Figures | None:
    if not (verdicts := [each["curve_correction"] for each in freezes if each.get("curve_correction")]):
        return None
    mean_mK, u_mK, _ = over_curves([(each["correction_mK"], each["u_mK"]) for each in verdicts])
    method = "; ".join(dict.fromkeys(each["method"] for each in verdicts))
    return {"method": method, "correction_mK": mean_mK, "u_mK": u_mK}


def _freeze(
    curves: Curves, freeze: Freeze, effect_K: float, band_mK: float, assay: Mapping[str, Any] | None
) -> Figures:
    arrest = freeze.arrest
    trough_C = arrest.trough_C if arrest.start_seen else None
    supercool_K = _less(freeze.peak_C, trough_C)
    methods: dict[str, Figures] = {
        name: {
            "correction_mK": fit.correction_mK,
            "u_mK": fit.u_mK,
            "range": fit.range,
            "warning": fit.warning,
        }
        for name, fit in freeze.fits.items()
    }
    free = freeze.fits["scheil"]
    methods["scheil"]["k"] = None if free.correction_mK is None else free.k
    methods["hybrid"] = _hybrid(methods["hybrid"], assay)
    methods["melt_against_freeze"] = _against_melt(curves, freeze)
    first = float(freeze.solid_fraction[0]) if len(freeze.t_s) else math.nan
    return _times(arrest) | {
        "recalescence_s": None if trough_C is None else arrest.start_s,
        "supercool_K": None if supercool_K is None else max(0.0, supercool_K),
        "minimum_C": trough_C,
        "peak_as_read_C": freeze.peak_C,
        "peak_C": _less(freeze.peak_C, effect_K),
        "liquidus_C": _less(freeze.liquidus_C, effect_K),
        "solid_at_peak": None if math.isnan(first) else first,
        "weighted_by_furnace": freeze.weighted,
        "furnace_unsteady_mK": _scaled(freeze.unsteady_K, 1e3),
        "drift_mK_per_h": _scaled(freeze.drift_K_per_s(), 3.6e6),
        "within_band_h": _scaled(freeze.within_s(band_mK / 1e3), 1 / 3600),
        "span_80_mK": _scaled(_less(freeze.peak_C, freeze.level_C(0.8)), 1e3),
        "curve_correction": _verdict(freeze.verdict),
        "methods": {name: method | {"range": list(method["range"])} for name, method in methods.items()},
    }


def means_over(freezes: Sequence[Figures]) -> Figures:
    """Each method's mean. Its uncertainty is that of one curve: the fit's, or the spread if that is more."""
    means: Figures = {
        key: dict.fromkeys(METHODS) for key in ("corrections_mK", "u_corrections_mK", "spread_mK")
    }
    for name in METHODS:
        fits = [f["methods"][name] for f in freezes if f["methods"][name]["correction_mK"] is not None]
        if not fits:
            continue
        own = [(fit["correction_mK"], fit.get("u_curve_part_mK", fit["u_mK"]) or 0.0) for fit in fits]
        mean_mK, curve_mK, spread_mK = over_curves(own)
        means["corrections_mK"][name], means["spread_mK"][name] = mean_mK, spread_mK
        if name == "melt_against_freeze":
            means["u_corrections_mK"][name] = spread_mK
            continue
        # The assay is the same for every curve, so the spread knows nothing of its uncertainty.
        assay_mK = fmean(fit.get("u_assay_part_mK", 0.0) for fit in fits)
        means["u_corrections_mK"][name] = math.hypot(curve_mK or 0.0, assay_mK)
    return {"curve_correction": _mean_verdict(freezes), **means}


def _effect_K(arrest: Arrest, self_heating: Sequence[Figures]) -> float:
    """As measured on this plateau, or else anywhere."""
    here = [entry for entry in self_heating if arrest.start_s <= entry["t_s"] <= arrest.end_s]
    return fmean(entry["effect_mK"] for entry in here or self_heating[:1]) / 1e3 if self_heating else 0.0


def figures(
    curves: Curves, self_heating: Sequence[Figures], band_mK: float, assay: Mapping[str, Any] | None
) -> Figures:
    freezes = [_freeze(curves, f, _effect_K(f.arrest, self_heating), band_mK, assay) for f in curves.freezes]
    left_out = sorted(curves.left_out + [stretch for f in curves.freezes for stretch in f.left_out])
    return {
        "freezes": freezes,
        "melts": [_melt(curves.series, melt, _effect_K(melt, self_heating)) for melt in curves.melts],
        **means_over(freezes),
        "band_mK": band_mK,
        "assay": assay,
        "left_out": [stretch._asdict() for stretch in left_out],
        "notes": [
            *(_verdict_notes(curves.freezes) if freezes else ["no freeze was found"]),
            *(assay["warnings"] if assay else ()),
        ],
    }


def events_of(chosen: Figures | None) -> Figures:
    return {key: chosen.get(key) if chosen else None for key in EVENTS}


def last_whole(arrests: Sequence[Figures]) -> Figures | None:
    return next((each for each in reversed(arrests) if each["finished"]), arrests[-1] if arrests else None)


def assay_of(options: Options, metal: str | None, cell: Cell | None) -> Figures | None:
    """The files named in the options, or else the station's."""
    path, slopes = options.assay or (cell and cell.assay), options.slopes or (cell and cell.slopes)
    if not path or metal is None:
        return None
    from daq.results.impurities import assay_estimates

    return dict(assay_estimates(Path(path), metal, Path(slopes) if slopes else None))
