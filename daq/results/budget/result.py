"""The result of a realisation: the corrected temperature, each correction, and the budget."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from statistics import fmean
from typing import Any

from daq.readers.terms import read_terms
from daq.results.budget.control_chart import control_chart
from daq.results.budget.levels import Level, levels_of, mean_corrections_mK
from daq.results.budget.sessions import Evidence
from daq.results.budget.terms import found_terms
from daq.results.impurities import assay_estimates
from daq.results.model.model import Besides, Point
from daq.results.model.sessions import SessionsModel
from daq.results.model.terms import Line, impurities, own_lines
from daq.text import printable, rounded_text
from sequences.equipment import MAIN
from thermometry.cells.sealed import UNCERTIFIED_PRESSURE_MK, slow_leak_mK
from thermometry.rounding import rounded_to, two_figures_up
from thermometry.uncertainty import Term, coverage_factor


def _corrections(
    levels: Sequence[Level], point: Point, assay: dict[str, Any] | None
) -> Iterator[dict[str, Any]]:
    cell, found_mK = levels[-1].cell, mean_corrections_mK(levels)
    methods = {
        "Self-heating": "two currents, extrapolated to zero",
        "Hydrostatic head": f"{cell.depth_m:g} m of {cell.point.name}",
        "Gas pressure": "to 101 325 Pa",
        "Water point": "as measured, in place of the thermometer's calibrated R(water)",
    }
    rows: list[tuple[str, float | None, str]] = [(name, mK, methods[name]) for name, mK in found_mK.items()]
    if levels[-1].evidence.station.bridge and "Self-heating" not in found_mK:
        rows.insert(0, ("Self-heating", None, "not measured"))
    term = impurities(cell, assay)
    if point.assigned_C is not None:
        rows.append((term.name, None, "the cell's assigned value allows for them"))
    elif assay and assay["sie_mK"] is not None:
        rows.append((term.name, assay["sie_mK"], term.basis))
    else:
        rows.append(
            (term.name, None, term.basis.replace(", rectangular", ": a bound") if term.u_mK else "no assay")
        )
    return ({"name": name, "correction_mK": mK, "method": method} for name, mK, method in rows)


def _notes(sessions: Sequence[Evidence], found: Sequence[Level], levels: Sequence[Level]) -> Iterator[str]:
    plateaus = [each.plateau for each in levels if each.plateau]
    used = {water.session for each in plateaus for water in (each.before, each.after) if water}
    for session in sessions:
        has_level, counts = (any(each.evidence is session for each in these) for these in (found, levels))
        if not session.summary["calibrated"]:
            yield f"{session.path.name} is left out of the result: its thermometer misreads the fixed point"
        elif has_level and not counts:
            yield f"{session.path.name} is left out of the result: its self-heating was not measured"
        elif counts and session.summary["status"] != "complete":
            yield f"{session.path.name} did not run to its end ({session.summary['status']})"
        if str(session.path) not in used and any(e.point == "H2O" for e in session.session.measurements):
            yield f"the water point of {session.path.name} is not used: it belongs to none of these plateaus"
    if len({session.summary["simulated"] for session in sessions}) > 1:
        yield "simulated and real sessions are mixed"
    cell = levels[-1].cell
    if cell.sealed and cell.metal in UNCERTIFIED_PRESSURE_MK:
        yield f"the cell is sealed: a slow leak could raise it by up to {slow_leak_mK(cell.point):.1f} mK"


def _earlier_terms(model: SessionsModel, levels: Sequence[Level], point: Point) -> Iterator[Line]:
    """The laboratory's own that only an earlier session has."""
    known = {term.key for term in point.terms}
    for run in (each.evidence for each in reversed(levels)):
        lines = list(own_lines(model.equipment[str(run.path)], MAIN, run.station.thermometer.name))
        yield from (line for line in lines if line.term.key not in known)
        known |= {line.term.key for line in lines}


def _budget(model: SessionsModel, levels: Sequence[Level], besides: Besides) -> Point:
    """That of the latest plateau."""
    latest, run = levels[-1], levels[-1].evidence

    def point(besides: Besides) -> Point:
        if latest.plateau:
            return model.on(latest.plateau, besides)
        return model.unmeasured(str(run.path), MAIN, run.station.thermometer.name, besides)

    earlier = list(_earlier_terms(model, levels, point(besides)))
    return point(replace(besides, stated=[*earlier, *besides.stated]))


def realisation(
    sessions: Sequence[Evidence], assay: Path | None = None, terms: Path | None = None
) -> dict[str, Any] | None:
    """None if no session holds a plateau."""
    from_table, table_notes = read_terms(terms) if terms else (list[Term](), [])
    model = SessionsModel([each.session for each in sessions])
    if not (found := levels_of(model, sessions)):
        return None
    # One without its self-heating would bias the rest.
    levels = [each for each in found if each.plateau] or found
    cell, by_assay = levels[-1].cell, assay is not None
    assay = assay or (Path(cell.assay) if cell.assay else None)
    slopes = Path(cell.slopes) if cell.slopes else None
    estimates = dict(assay_estimates(assay, cell.metal, slopes)) if assay else None
    usable = [each for each in sessions if each.summary["calibrated"]]
    stated = [Line(term, terms) for term in from_table]
    point = _budget(
        model, levels, Besides(estimates, by_assay, False, list(found_terms(levels, usable)), stated)
    )
    corrections = list(_corrections(levels, point, estimates))
    as_read_C = fmean(each.as_read_C for each in levels)
    t90_C = as_read_C + 1e-3 * sum(entry["correction_mK"] or 0.0 for entry in corrections)
    assigned_C, k = point.assigned_C or cell.point.t90_C, coverage_factor(point.w)
    particulars = model.equipment[str(levels[-1].evidence.path)].knowledge.particulars
    expanded_mK = particulars.within_capability_mK(k * point.u_mK, cell.point.t90_C)
    water = levels[-1].plateau and levels[-1].plateau.water
    return {
        "metal": cell.metal,
        "cell": cell.name,
        "simulated": any(session.summary["simulated"] for session in sessions),
        "plateaus": len(levels),
        "as_read_C": as_read_C,
        "corrections": corrections,
        "t90_C": t90_C,
        "assigned_C": assigned_C,
        "assigned_by": "ITS-90" if point.assigned_C is None else "the register",
        "from_assigned_mK": 1e3 * (t90_C - assigned_C),
        "terms": [asdict(term) for term in point.terms],
        "water_terms": [asdict(line.term) for line in model.water(water).lines] if water else [],
        "u_mK": point.u_mK or None,
        "k": k,
        "expanded_mK": expanded_mK or None,
        "stated_expanded_mK": (stated_mK := two_figures_up(expanded_mK)) or None,
        "stated_t90_C": rounded_to(t90_C, 1e-3 * stated_mK),
        "complete": not point.missing,
        "missing": [term.name for term in point.missing],
        "assay": estimates and {"file": str(assay), **estimates},
        "control_chart": control_chart(model, levels),
        "notes": [
            *_notes(sessions, found, levels),
            *model.corrections(),
            *point.replaced,
            *(["U is the least that the laboratory may state"] if expanded_mK > k * point.u_mK else []),
            *(estimates["warnings"] if estimates else ()),
            *table_notes,
        ],
    }


def stated_text(result: Mapping[str, Any]) -> str:
    if not (expanded_mK := result["stated_expanded_mK"]):
        return f"{result['t90_C']:.5f} °C, with no known uncertainty"
    value, expanded = (
        rounded_text(result["t90_C"], 1e-3 * expanded_mK),
        rounded_text(expanded_mK, expanded_mK),
    )
    return f"{value} °C ± {expanded} mK (k = {result['k']:.3g}{'' if result['complete'] else ', incomplete'})"


def _lines(result: Mapping[str, Any]) -> Iterator[str]:
    def row(name: str, value: float | None, form: str, remark: str, absent: str = "missing") -> str:
        return f"  {name:<24} {absent if value is None else format(value, form) + ' mK':>12}  {remark}"

    def rows(terms: Sequence[Mapping[str, Any]]) -> Iterator[str]:
        return (row(term["name"], term["u_mK"], ".3f", Term(**term).account) for term in terms)

    marked = " (SIMULATED)" if result["simulated"] else ""
    yield f"{result['cell'] or result['metal']}{marked}: {result['plateaus']} plateau(s)"
    yield f"As read: {result['as_read_C']:.5f} °C"
    for entry in result["corrections"]:
        yield row(entry["name"], entry["correction_mK"], "+.3f", entry["method"], "not applied")
    yield (
        f"Corrected: {result['t90_C']:.5f} °C, {result['from_assigned_mK']:+.2f} mK from the "
        f"{result['assigned_C']:.9g} °C that {result['assigned_by']} assigns"
    )
    if result["water_terms"]:
        yield from ("Standard uncertainties at the water point:", *rows(result["water_terms"]))
    yield from ("Standard uncertainties:", *rows(result["terms"]))
    caveat = "" if result["complete"] else f"INCOMPLETE: {len(result['missing'])} term(s) missing"
    yield row("Combined", result["u_mK"], ".3f", caveat)
    yield f"Result: {stated_text(result)}"
    if result["control_chart"]:
        yield f"Control chart: {result['control_chart']['verdict']}"
    yield from (f"Note: {note}" for note in result["notes"])


def budget_text(result: Mapping[str, Any]) -> str:
    return "\n".join(printable(line).rstrip() for line in _lines(result))
