"""What a cell's certificate says of it. Each value is rounded to its U."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import GTC

from daq.laboratory.cell_report.tables import Tables
from daq.laboratory.certificates import account
from daq.laboratory.certificates.content import Content, Edition, expanded, framed, unmeasured
from daq.laboratory.jobs.cells import methods
from daq.laboratory.jobs.cells.assessment import CellAssessment
from daq.laboratory.jobs.cells.state import EVERYTHING, REFERENCE
from daq.laboratory.jobs.cells.value import Value
from daq.laboratory.jobs.ledger import Adopted, AnyLine, Repeat
from daq.station.particulars import Particulars
from thermometry.consistency import WATER
from thermometry.corrections import STANDARD_PRESSURE_PA
from thermometry.curves.levels import stretch_text
from thermometry.rounding import rounded_to, two_figures_up
from thermometry.uncertainty import coverage_factor

_PARTS = {"melt": "a slow melt", "immersion": "the immersion profile", "heat-flux": "the heat-flux test"}
_REPEATS = {EVERYTHING: "All that had been measured", REFERENCE: "The reference's plateaus"}


def result_of(value: Value, particulars: Particulars) -> dict[str, Any]:
    point = value.results.point
    sizes = expanded(GTC.uncertainty(value.mK), coverage_factor(value.mK), point.t90_C, particulars)
    correction_mK = rounded_to(-GTC.value(value.mK), sizes["expanded_mK"])
    found: dict[str, Any] = sizes | {
        "correction_mK": correction_mK,
        "t90_C": round(point.t90_C - 1e-3 * correction_mK, 9),
    }
    if (difference_mK := value.difference_mK) is not None:
        k = coverage_factor(difference_mK)
        expanded_mK = two_figures_up(k * GTC.uncertainty(difference_mK))
        found["difference"] = {
            "reference": value.results.job.reference,
            "mK": rounded_to(GTC.value(difference_mK), expanded_mK),
            "expanded_mK": expanded_mK,
            "k": round(k, 2),
        }
    return found


def _counted(value: Value, cell: str) -> str:
    count = len(value.results.runs_of(cell))
    word = value.results.point.handling.plateau.replace("mantle", "visit")
    return f"{count} {word}{'s' * (count != 1)} {'to' if word == 'visit' else 'of'} {cell}"


def _method(value: Value) -> str:
    results, job = value.results, value.results.job
    names = dict.fromkeys(level.thermometer for run in results.runs for level in run.levels)
    counted = " and ".join(_counted(value, each) for each in (value.cell, *filter(None, [job.against])))
    sentences = [f"The certificate draws on {counted}{', read with ' * bool(names)}{' and '.join(names)}."]
    if job.metal == WATER:
        sentences.append("Each resistance was taken to zero current, and corrected for the head of water.")
    elif names:
        sentences.append(
            f"Each resistance was taken to zero current, carried along its curve to {stretch_text(job.stretch)}, "
            "corrected for head and pressure, and divided by that thermometer's R(water)."
        )
    if parts := [text for part, text in _PARTS.items() if results.has(part, value.cell)]:
        sentences.append(
            f"The cell was also tested by {', '.join(parts[:-1])}{' and ' * (len(parts) > 1)}{parts[-1]}."
        )
    return " ".join(sentences)


def _meaning(value: Value) -> str:
    entry, job = value.entry, value.results.job
    where = f"at the surface, {entry.depth_m:g} m above the sensor's middle"
    if job.metal == WATER:
        return f"The value is the cell's temperature {where}."
    when = stretch_text(job.stretch) if job.basis == "comparison" else "the liquidus"
    if value.results.point.triple:
        return f"The value is the cell's temperature at {when} and {where}."
    gas = "The cell is sealed, and the value is not corrected for its pressure."
    if not entry.sealed or entry.pressure_Pa:
        gas = f"It is for a pressure of {STANDARD_PRESSURE_PA:.0f} Pa, so a reading is corrected from the cell's own."
    return f"The value is the cell's temperature at {when} and {where}. {gas}"


def _basis(value: Value) -> list[str]:
    job = value.results.job
    if job.basis == "assay":
        return ["It is a primary cell: its value rests on the analysis of its metal.", *value.basis]
    return [f"It is the value of {job.reference}, plus the difference that was measured here.", *value.basis]


def _told(value: Value, line: AnyLine) -> str | None:
    if isinstance(line, Repeat):
        what = _REPEATS.get(line.step, f"The {line.step} of {', '.join(line.thermometers)}")
        return f"{line.step if '.' in line.step else what} was set aside on {line.day}."
    if isinstance(line, Adopted) and any(each.adopted is line for each in value.results.used):
        what = "A log from another program" if line.log else "An earlier session"
        return f"{what}, {line.file}, stands in for a {line.step.title}. {line.by} took it in on {line.day}."
    return None


def _unused(value: Value) -> Iterator[str]:
    results = value.results
    yield from (f"{file} is left out: {why}." for file, why in results.left_out.items())
    yield from results.notes
    if (
        results.point.handling.plateau == "freeze"
        and (curve := methods.depression_of(results.runs_of(value.cell))).mK is None
    ):
        yield f"Its curves gave no correction that could validate the value: {curve.note}."


def content_of(assessment: CellAssessment, cell: str, edition: Edition) -> Content:
    value, results, tables = assessment.values[cell], assessment.results, Tables(assessment)
    result, readings = result_of(value, assessment.state.laboratory.particulars()), results.readings()
    budget, by_method = tables.budget(cell), tables.methods(cell)
    terms = [*(results.terms if value.difference_mK is not None else ()), *value.terms]
    own = {
        "metal": results.job.metal,
        "point_name": results.point.name,
        "point_C": results.point.t90_C,
        "current_mA": readings[-1].current_mA if readings else None,
        "result": result,
        "method": _method(value),
        "meaning": _meaning(value),
        "basis": _basis(value),
        "terms_mK": {row[0]: row[-1] for row in budget.rows},
        "estimates": [list(each[:5]) for each in tables.estimates[cell]],
        "tables": {
            "budget": budget.texts(),
            "methods": by_method.only(
                "Method", "Assay", "Solid from", "to", "Correction, mK", "u, mK"
            ).texts(),
            "history": tables.history(cell)
            .only("Source", "Date", "t90, °C", "u, mK", "From the first, mK")
            .texts(),
        },
        "budget_notes": list(unmeasured({results.job.metal: terms})),
        "departures": [
            *account.of_any_job(assessment, cell, readings, partial(_told, value)),
            *_unused(value),
        ],
        "statements": [
            "U does not include the cell's drift in use, nor the uncertainties of realising its plateau."
        ],
        "missing_terms": assessment.missing,
        "lacking": ["a reference other than the cell itself"] * (results.job.reference == cell),
    }
    title = f"{'Sealed' if value.entry.sealed else 'Open'} {results.point.name} cell"
    factors = {result["k"], result.get("difference", result)["k"]}
    return framed(
        own, assessment, value.entry, title, edition, readings, factors, [each.file for each in results.used]
    )
