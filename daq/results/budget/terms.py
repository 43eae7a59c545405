"""Each term of a realisation's budget, from the sessions or the station file."""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean, stdev
from typing import Any

from daq.results.budget.sessions import Evidence
from daq.station.file import Station
from daq.station.register import OwnTerm
from daq.station.words import quantity_text
from sequences.equipment import Cell
from thermometry.cells.sealed import UNCERTIFIED_PRESSURE_MK
from thermometry.uncertainty import Term, current_ratio_mK, rectangular, water_point_sensitivity


def _stated(name: str, value: float | None, mK_per_unit: float, key: str) -> Term:
    if value is None:
        return Term(name, None, f"the run's station had no {key}; use --terms")
    return Term(
        name,
        abs(value * mK_per_unit),
        f"u = {quantity_text(key.partition('.')[2], value)}, as the station states it",
    )


def _pressure(cell: Cell) -> Term:
    name = "Gas pressure"
    if not cell.sealed or cell.pressure_certified:
        return _stated(name, cell.u_pressure_Pa, 1e3 * cell.point.dT_dp_K_per_Pa, "cell.u_pressure_Pa")
    if cell.metal in UNCERTIFIED_PRESSURE_MK:
        return Term(name, UNCERTIFIED_PRESSURE_MK[cell.metal], "BIPM: sealed, and the pressure not certified")
    return Term(name, None, f"the BIPM gives no value for an uncertified sealed {cell.point.name} cell")


def _earlier(name: str, u_mK: float | None, key: str, need: str) -> Term:
    """For a term that these sessions cannot give."""
    if u_mK is None:
        return Term(name, None, f"{need}, or cell.{key} in the station file")
    return Term(name, u_mK, "from earlier runs, as the station states it")


def _spread(levels_C: Sequence[float], cell: Cell) -> Term:
    name = "Plateau spread"
    if len(levels_C) < 2:
        return _earlier(name, cell.u_plateau_spread_mK, "u_plateau_spread_mK", "needs two plateaus or more")
    return Term(name, 1e3 * stdev(levels_C), f"standard deviation of {len(levels_C)} plateaus")


def _results(sessions: Sequence[Evidence], figure: str) -> list[Any]:
    results = (entry["figures"] for each in sessions for entry in each.summary["results"])
    return [figures[figure] for figures in results if figure in figures]


def _slope(plateaus: Sequence[Evidence]) -> Term:
    name = "Plateau slope"
    falls_mK = [
        abs(freeze["drift_mK_per_h"]) * freeze["plateau_h"] / 2
        for session in plateaus
        for freeze in session.summary["freezes"]
        if None not in (freeze["drift_mK_per_h"], freeze["plateau_h"])
    ]
    if falls_mK:
        return Term(name, rectangular(fmean(falls_mK)), "drift over half the plateau, rectangular")
    if ranges_mK := _results(plateaus, "range_mK"):
        return Term(name, rectangular(fmean(ranges_mK) / 2), "half the melting range, rectangular")
    return Term(name, None, "needs a plateau followed to its end")


def _heat_flux(sessions: Sequence[Evidence], cell: Cell) -> Term:
    if found_mK := _results(sessions, "u_heat_flux_mK"):
        return Term("Heat flux", found_mK[-1], "two furnace offsets, rectangular")
    if found_mK := _results(sessions, "worst_mK"):
        return Term("Heat flux", rectangular(found_mK[-1]), "immersion profile, rectangular")
    return _earlier(
        "Heat flux", cell.u_heat_flux_mK, "u_heat_flux_mK", "add a heat-flux or immersion session"
    )


def _repeatability(measured: Sequence[dict[str, Any]]) -> Term:
    if not measured:
        return Term("Repeatability", None, "needs a measurement on the plateau")
    u_mK = math.sqrt(fmean(entry["u_mK"] ** 2 for entry in measured))
    return Term("Repeatability", u_mK, f"noise of one measurement, pooled over {len(measured)}")


def _self_heating(measured: Sequence[dict[str, Any]], station: Station) -> Iterator[Term]:
    assert station.bridge
    effects_mK = [entry["effect_mK"] for entry in measured]
    if not measured:
        yield from (
            Term(name, None, "no self-heating was measured") for name in ("Self-heating", "Current ratio")
        )
        return
    # Two effects can agree to the bridge's last digit, which does not make them exact.
    noise_mK = _repeatability(measured).u_mK or 0.0
    scatter_mK = stdev(effects_mK) if len(measured) > 1 else 0.0
    basis = (
        f"standard deviation of {len(measured)} effects" if scatter_mK > noise_mK else "noise of the effect"
    )
    yield Term("Self-heating", max(scatter_mK, noise_mK), basis)
    per_unit_mK = current_ratio_mK(fmean(effects_mK), 1.0)
    yield _stated("Current ratio", station.bridge.u_current_ratio, per_unit_mK, "bridge.u_current_ratio")


def _resistance(station: Station, cell: Cell) -> Iterator[Term]:
    assert station.bridge
    assert station.resistor
    resistor, calibration = station.resistor, station.thermometer.calibration
    mK_per_ohm = 1e3 / calibration.ohm_per_K(cell.point.t90_C)
    mK_per_ppm = 1e-6 * calibration.resistance_ohm(cell.point.t90_C) * mK_per_ohm
    yield _stated("Bridge ratio", station.bridge.u_ratio, resistor.ohm * mK_per_ohm, "bridge.u_ratio")
    yield _stated("Resistor stability", resistor.u_ppm, mK_per_ppm, "resistor.u_ppm")
    offset_K = (resistor.bath_C or 0.0) - (resistor.calibrated_at_C or 0.0)
    if ppm_per_K := resistor.alpha_ppm_per_K + 2 * resistor.beta_ppm_per_K2 * offset_K:
        yield _stated("Resistor bath", resistor.u_bath_K, ppm_per_K * mK_per_ppm, "resistor.u_bath_K")
    else:
        yield Term("Resistor bath", None, "needs resistor.u_bath_K and alpha_ppm_per_K; or use --terms")
    u_water_mK = station.water.u_mK if station.water else None
    yield _stated("Water point", u_water_mK, water_point_sensitivity(cell.point), "water.u_mK")


def found_terms(sessions: Sequence[Evidence]) -> Iterator[Term]:
    """All but the impurities. The station is that of the latest plateau."""
    plateaus = [session for session in sessions if session.levels_C]
    station, cell = plateaus[-1].station, plateaus[-1].cell
    kind = "self_heating" if station.bridge else "averages"
    measured = [entry for session in plateaus for entry in session.measured(kind)]
    yield _pressure(cell)
    yield _stated("Hydrostatic head", cell.u_depth_m, 1e3 * cell.point.dT_dh_K_per_m, "cell.u_depth_m")
    yield _spread([level_C for session in plateaus for level_C in session.corrected_C], cell)
    yield _slope(plateaus)
    yield _heat_flux([session for session in sessions if session.station.cell], cell)
    yield _repeatability(measured)
    if station.bridge:
        yield from _self_heating(measured, station)
        yield from _resistance(station, cell)
    else:
        names = ("Voltmeter", "Reference junction", "Inhomogeneity")
        yield from (Term(name, None, "give a term of this name") for name in names)


def own_term(term: OwnTerm, source: str) -> Term:
    if term.half_width_mK is None:
        return Term(term.name, term.u_mK, source)
    return Term.of_half_width(term.name, term.half_width_mK, source)
