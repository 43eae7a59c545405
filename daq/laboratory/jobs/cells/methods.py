"""Every estimate of what impurities do to a cell, side by side. A cold cell has a positive correction."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import GTC

from daq.laboratory.jobs.cells.results import CellResults, Run
from daq.results.curves.figures import over_curves
from daq.results.impurities import assay_estimates, nominal_estimates
from daq.results.wording import METHOD_NAMES
from daq.station.equipment import CellEntry
from sequences.inputs.textfile import confined_to
from thermometry.curves.fits import RANGES, Fit, Range, no_fits
from thermometry.curves.levels import HALF_SOLID, Curve, solid_range

NOMINAL = "nominal purity"
VERDICT, MELT_RANGE, COINCIDENCE = "The curves' verdict", "Melting range", "Melt less freeze"
_KNEE = "the curve has a knee, as from a mantle that bridges to the wall, and is fitted up to that"
_BIAS = 0.3  # a fit with k = 0 misses about this share of an impurity with k = 0.3
_ENDS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)


class Estimate(NamedTuple):
    method: str
    mK: float | None
    u_mK: float | None = None
    assay: str = ""
    span: Range | None = None  # of the solid fraction
    each_mK: Sequence[float | None] = ()  # by plateau
    sd_mK: float | None = None
    note: str = ""


def assays_of(results: CellResults, entry: CellEntry) -> dict[str, dict[str, Any]]:
    """By file. A cell that has none may have a nominal purity."""
    folder = results.state.laboratory.folder
    with confined_to(folder):
        slopes = folder / entry.slopes if entry.slopes else None
        stems = [Path(name).stem for name in entry.assays]
        names = stems if len(set(stems)) == len(stems) else entry.assays
        found = {
            name: assay_estimates(folder / file, entry.metal, slopes)
            for name, file in zip(names, entry.assays, strict=True)
        }
    if not found and entry.purity_percent:
        return {NOMINAL: nominal_estimates(f"{entry.purity_percent!r} %", entry.metal)}
    return found


def _fit(run: Run, name: str, span: Range | None) -> Fit:
    if not (freeze := run.curve and run.curve.freeze):
        return no_fits("it has no freeze")[name]
    return freeze.fitted(name, span) if span else freeze.fits[name]


def _notes(texts: Sequence[str | None]) -> str:
    """Each with the plateaus that it is of, unless it is of all."""
    numbers = {text: [str(at) for at, each in enumerate(texts, 1) if each == text] for text in texts if text}
    return "; ".join(
        text if len(own) == len(texts) else f"plateau {', '.join(own)}: {text}"
        for text, own in numbers.items()
    )


def _fitted(runs: Sequence[Run], name: str, span: Range | None) -> Estimate:
    fits = [_fit(run, name, span) for run in runs]
    given = [(fit.correction_mK, fit.u_mK or 0.0) for fit in fits if fit.correction_mK is not None]
    spans = [fit.range for fit in fits if fit.correction_mK is not None] or [span or RANGES[name]]
    mK, u_mK, sd_mK = over_curves(given)
    return Estimate(
        METHOD_NAMES[name],
        mK,
        u_mK,
        span=(min(low for low, _ in spans), max(high for _, high in spans)),
        each_mK=[fit.correction_mK for fit in fits],
        sd_mK=sd_mK,
        note=_notes([fit.warning for fit in fits]),
    )


def verdict_of(runs: Sequence[Run]) -> Estimate:
    verdicts = [run.curve.freeze.verdict for run in runs if run.curve and run.curve.freeze]
    given = [(each.correction_mK, each.u_mK or 0.0) for each in verdicts if each.correction_mK is not None]
    mK, u_mK, sd_mK = over_curves(given)
    note = _notes([each.why_not or _KNEE * bool(each.knee) for each in verdicts])
    return Estimate(
        VERDICT, mK, u_mK, each_mK=[each.correction_mK for each in verdicts], sd_mK=sd_mK, note=note
    )


def depression_of(runs: Sequence[Run]) -> Estimate:
    """What validates a value: the verdict, or failing that the first fit with k = 0 that holds, with its bias."""
    verdict = verdict_of(runs)
    if verdict.mK is not None or not any(run.curve and run.curve.freeze for run in runs):
        return verdict
    for fitted in (_fitted(runs, name, None) for name in ("scheil_k0", "hybrid")):
        if fitted.mK is not None:
            return fitted._replace(u_mK=math.hypot(fitted.u_mK or 0.0, _BIAS * fitted.mK))
    return verdict


def _hybrids(curve: Estimate, assays: Mapping[str, Mapping[str, Any]]) -> Iterator[Estimate]:
    yield curve._replace(method="Hybrid, the curve's part")
    for name, assay in assays.items():
        if curve.mK is not None and (assay_mK := assay["hybrid_sie_mK"]) is not None:
            yield curve._replace(
                method="Hybrid",
                assay=name,
                mK=curve.mK + assay_mK,
                u_mK=math.hypot(curve.u_mK or 0.0, assay["u_hybrid_sie_mK"]),
                each_mK=[None if each is None else each + assay_mK for each in curve.each_mK],
            )


def _span_mK(curve: Curve | None) -> float | None:
    try:
        return 1e3 * (curve.level_C("0.15-0.25") - curve.level_C("0.75-0.85")) if curve else None
    except ValueError:
        return None


def melt_range(results: CellResults, cell: str) -> Estimate | None:
    """Of the cell's own plateaus, where those are melts."""
    on_melt = results.point.on_melt
    if not (melts := results.runs_of(cell) if on_melt else list(filter(None, [results.melts.get(cell)]))):
        return None
    spans_mK = [_span_mK(each.curve) for each in melts]
    mK, _, sd_mK = over_curves([(each, 0.0) for each in spans_mK if each is not None])
    each_mK = spans_mK if on_melt else ()
    return Estimate(MELT_RANGE, mK, sd_mK, "", (0.2, 0.8), each_mK, sd_mK, "qualitative, and no correction")


def _half_solid_mK(run: Run, thermometer: str, stretch: str) -> float | None:
    level = next((each for each in run.levels if each.thermometer == thermometer), None)
    if not (level and run.curve):
        return None
    try:
        return float(GTC.value(level.mK)) + 1e3 * (run.curve.level_C(HALF_SOLID) - run.curve.level_C(stretch))
    except ValueError:
        return None


def coincidence(results: CellResults, cell: str) -> Estimate | None:
    """By one thermometer's W, since the melt and the freezes are of different days."""
    if not ((melt := results.melts.get(cell)) and melt.levels):
        return None
    level = melt.levels[0]
    freezes_mK = [
        _half_solid_mK(run, level.thermometer, results.job.stretch) for run in results.runs_of(cell)
    ]
    each_mK = [None if each is None else GTC.value(level.mK) - each for each in freezes_mK]
    mK, _, sd_mK = over_curves([(each, 0.0) for each in each_mK if each is not None])
    return Estimate(
        COINCIDENCE, mK, sd_mK, "", solid_range(HALF_SOLID), each_mK, sd_mK, "qualitative, and no correction"
    )


def estimates_of(results: CellResults, cell: str) -> Iterator[Estimate]:
    """In the order of NPL's table of methods."""
    assays, runs = assays_of(results, results.entry(cell)), results.runs_of(cell)
    for name, assay in assays.items():
        if assay["sie_mK"] is not None:
            yield Estimate("SIE", assay["sie_mK"], assay["u_sie_mK"], name)
    for name, assay in assays.items():
        yield Estimate("OME", 0.0, assay["u_ome_mK"], name, note=f"a bound of {assay['ome_mK']:.3f} mK")
    if any(run.curve and run.curve.freeze for run in runs):
        for method in ("hybrid", "scheil", "scheil_k0", "gradient", "inverse_f"):
            chosen: list[Range | None] = [solid_range(each) for each in results.job.fits.get(method, ())]
            for span in chosen or [None]:
                fitted = _fitted(runs, method, span)
                yield from _hybrids(fitted, assays) if method == "hybrid" else [fitted]
        yield verdict_of(runs)
    yield from filter(None, (melt_range(results, cell), coincidence(results, cell)))


def by_range(results: CellResults, cell: str) -> Iterator[Estimate]:
    """Scheil's two fits, as their range is made longer."""
    runs = [run for run in results.runs_of(cell) if run.curve and run.curve.freeze]
    for method in ("scheil_k0", "scheil") if runs else ():
        chosen = results.job.fits.get(method)
        low = (solid_range(chosen[0]) if chosen else RANGES[method])[0]
        yield from (_fitted(runs, method, (low, high)) for high in _ENDS if high > low + 0.1)
