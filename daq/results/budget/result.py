"""The result of a realisation: the corrected temperature, each correction, and the budget."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from statistics import fmean
from typing import Any

from daq.readers.terms import read_terms
from daq.results.budget.control_chart import control_chart
from daq.results.budget.sessions import Evidence
from daq.results.budget.terms import found_terms, own_term
from daq.results.impurities import assay_estimates
from daq.text import printable
from sequences.equipment import Cell
from thermometry.cells.sealed import UNCERTIFIED_PRESSURE_MK, slow_leak_mK
from thermometry.errors import InputError
from thermometry.uncertainty import COVERAGE_FACTOR, Budget, Term, nominal_purity_mK, rectangular


def _correction(name: str, correction_mK: float | None, method: str) -> dict[str, Any]:
    return {"name": name, "correction_mK": correction_mK, "method": method}


def _impurities(cell: Cell, estimates: Mapping[str, Any] | None) -> tuple[dict[str, Any], Term]:
    """Only the SIE is a correction. An OME is a bound, and goes into the budget alone."""
    name = "Impurities"
    if estimates and estimates["sie_mK"] is not None:
        method = "SIE, from the assay"
        return _correction(name, estimates["sie_mK"], method), Term(name, estimates["u_sie_mK"], method)
    if estimates:
        bound_mK, source = estimates["ome_mK"], "the assay"
    elif cell.purity_percent:
        bound_mK, source = nominal_purity_mK(cell.point, cell.purity_percent), "nominal purity"
    else:
        need = "give --assay, or cell.assay or cell.purity_percent in the station file"
        return _correction(name, None, "no assay"), Term(name, None, need)
    method = f"OME of {bound_mK:.2f} mK, from {source}"
    return _correction(name, None, f"{method}: a bound"), Term(
        name, rectangular(bound_mK), f"{method}, rectangular"
    )


def _corrections(plateaus: Sequence[Evidence]) -> Iterator[dict[str, Any]]:
    each = [session for session in plateaus for _ in session.levels_C]
    if plateaus[-1].station.bridge:
        if any(session.effect_mK is not None for session in each):
            effect_mK = fmean(session.effect_mK or 0.0 for session in each)
            yield _correction("Self-heating", -effect_mK, "two currents, extrapolated to zero")
        else:
            yield _correction("Self-heating", None, "not measured")
    cell = plateaus[-1].cell
    head_mK = fmean(-1e3 * session.cell.depth_m * cell.point.dT_dh_K_per_m for session in each)
    both_mK = fmean(session.summary["pressure_and_head_mK"] for session in each)
    yield _correction("Hydrostatic head", head_mK, f"{cell.depth_m:g} m of {cell.point.name}")
    yield _correction("Gas pressure", round(both_mK - head_mK, 9) + 0.0, "to 101 325 Pa")


def _of_one_cell(sessions: Sequence[Evidence]) -> list[Evidence]:
    """Those that give a plateau. One without its self-heating would bias those that have it."""
    plateaus = [session for session in sessions if session.levels_C]
    for session in plateaus:
        if (session.cell.metal, session.cell.name) != (plateaus[0].cell.metal, plateaus[0].cell.name):
            raise InputError(
                f"{plateaus[0].path} and {session.path} are of different cells; "
                "take one cell at a time, or use 'freezepoint compare'"
            )
    return [session for session in plateaus if session.effect_mK is not None] or plateaus


def _notes(sessions: Sequence[Evidence], plateaus: Sequence[Evidence]) -> Iterator[str]:
    for session in sessions:
        if not session.summary["calibrated"]:
            yield f"{session.path.name} is left out of the result: its thermometer misreads the fixed point"
        elif session.levels_C and session not in plateaus:
            yield f"{session.path.name} is left out of the result: its self-heating was not measured"
        elif session.levels_C and session.summary["status"] != "complete":
            yield f"{session.path.name} did not run to its end ({session.summary['status']})"
    if len({session.summary["simulated"] for session in sessions}) > 1:
        yield "simulated and real sessions are mixed"
    cell = plateaus[-1].cell
    if cell.sealed and cell.metal in UNCERTIFIED_PRESSURE_MK:
        yield f"the cell is sealed: a slow leak could raise it by up to {slow_leak_mK(cell.point):.1f} mK"


def realisation(
    sessions: Sequence[Evidence], assay: Path | None = None, terms: Path | None = None
) -> dict[str, Any] | None:
    """None if no session holds a plateau."""
    from_table, table_notes = read_terms(terms) if terms else ([], [])
    if not (plateaus := _of_one_cell(sessions)):
        return None
    used = [
        session
        for session in sessions
        if session in plateaus or (not session.levels_C and session.summary["calibrated"])
    ]
    station, cell = plateaus[-1].station, plateaus[-1].cell
    assay = assay or (Path(cell.assay) if cell.assay else None)
    estimates = (
        assay_estimates(assay, cell.metal, Path(cell.slopes) if cell.slopes else None) if assay else None
    )
    impurities, u_impurities = _impurities(cell, estimates)
    corrections = [*_corrections(plateaus), impurities]
    budget = Budget((u_impurities, *found_terms(used)))
    budget = budget.extended([*(own_term(term, "station file") for term in station.uncertainty), *from_table])
    as_read_C = [level + (each.effect_mK or 0.0) / 1e3 for each in plateaus for level in each.levels_C]
    t90_C = fmean(as_read_C) + sum(entry["correction_mK"] or 0.0 for entry in corrections) / 1e3
    return {
        "metal": cell.metal,
        "cell": cell.name,
        "simulated": any(session.summary["simulated"] for session in sessions),
        "plateaus": len(as_read_C),
        "as_read_C": fmean(as_read_C),
        "corrections": corrections,
        "t90_C": t90_C,
        "from_assigned_mK": 1e3 * (t90_C - cell.point.t90_C),
        "terms": [asdict(term) for term in budget.terms],
        "u_mK": budget.combined_mK,
        "k": COVERAGE_FACTOR,
        "expanded_mK": budget.expanded_mK,
        "complete": not budget.missing,
        "missing": budget.missing,
        "assay": estimates and {"file": str(assay), **estimates},
        "control_chart": control_chart(used),
        "notes": [*_notes(sessions, plateaus), *(estimates["warnings"] if estimates else ()), *table_notes],
    }


def _lines(result: Mapping[str, Any]) -> Iterator[str]:
    def row(name: str, value: float | None, form: str, remark: str, absent: str = "missing") -> str:
        return f"  {name:<22} {absent if value is None else format(value, form) + ' mK':>12}  {remark}"

    marked = " (SIMULATED)" if result["simulated"] else ""
    yield f"{result['cell'] or result['metal']}{marked}: {result['plateaus']} plateau(s)"
    yield f"As read: {result['as_read_C']:.5f} °C"
    for entry in result["corrections"]:
        yield row(entry["name"], entry["correction_mK"], "+.3f", entry["method"], "not applied")
    yield f"Corrected: {result['t90_C']:.5f} °C, {result['from_assigned_mK']:+.2f} mK from the assigned value"
    yield "Standard uncertainties:"
    for term in result["terms"]:
        yield row(term["name"], term["u_mK"], ".3f", term["basis"])
    caveat = "" if result["complete"] else f"INCOMPLETE: {len(result['missing'])} term(s) missing"
    yield row("Combined", result["u_mK"], ".3f", caveat)
    yield row(f"Expanded, k = {result['k']}", result["expanded_mK"], ".3f", caveat)
    if result["control_chart"]:
        yield f"Control chart: {result['control_chart']['verdict']}"
    yield from (f"Note: {note}" for note in result["notes"])


def budget_text(result: Mapping[str, Any]) -> str:
    return "\n".join(printable(line).rstrip() for line in _lines(result))
