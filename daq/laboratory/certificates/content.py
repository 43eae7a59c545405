"""All that a certificate says, once, for the PDF and the XML to set out. Each value is rounded to its U."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime
from importlib.metadata import version
from typing import Any

import GTC

from daq.laboratory.certificates import account
from daq.laboratory.jobs.results import Results
from daq.laboratory.jobs.state import JobState
from daq.laboratory.jobs.status import JobAssessment
from daq.results.model.measurements import Measurement
from daq.results.model.model import per_mK
from daq.session.recording import Recording
from daq.station.equipment import ThermometerEntry
from daq.station.particulars import Particulars
from daq.text import printable
from thermometry.coefficients import ARGON_RANGE, LIMITS, NUMBERS, RANGES
from thermometry.fixed_points import fixed_point
from thermometry.non_uniqueness import STAND_INS, has_own_formulas
from thermometry.rounding import rounded_to, two_figures_up
from thermometry.uncertainty import COVERAGE_FACTOR, Term, coverage_factor

Content = dict[str, Any]
SIMULATED = "SIMULATED: not a calibration of a real thermometer"
_TABLE_ROWS = 75
_TABLE_STEPS_K = (1, 2, 5, 10, 20)


@dataclass(frozen=True)
class Edition:
    number: str | None = None  # None for a draft
    approved_by: str | None = None
    issued: date | None = None
    replaces: str | None = None
    why: str | None = None


def _expanded(u_mK: float, k: float, t90_C: float, particulars: Particulars) -> dict[str, float]:
    """U as it is printed, and as it is plotted."""
    unrounded_mK = particulars.within_capability_mK(k * u_mK, t90_C)
    return {
        "u_mK": u_mK,
        "k": round(k, 2),
        "expanded_mK": two_figures_up(unrounded_mK),
        "unrounded_mK": unrounded_mK,
    }


def _equation(name: str) -> str:
    number = NUMBERS[name]
    if name == ARGON_RANGE:
        return f"W − Wr = a{number}·(W − 1) + b{number}·(W − 1)·ln W"
    terms = [
        f"a{number}·(W − 1)",
        f"b{number}·(W − 1)²",
        f"c{number}·(W − 1)³",
        "d·(W − W(Al))² above aluminium",
    ]
    return f"W − Wr = {' + '.join(terms[: len(RANGES[name])])}"


def equipment_of(state: JobState, results: Results) -> list[dict[str, Any]]:
    """Each item with the calibration whose values were used."""
    rows = []
    for reading in results.course.readings():
        equipment = state.equipment[reading.session]
        for kind, name in (
            ("bridge", reading.bridge),
            ("cell", reading.cell),
            ("resistor", reading.resistor),
        ):
            if entry := equipment.entry(kind, name):
                latest = entry.in_force(equipment.day)
                rows.append(
                    entry.model_dump(include={"name", "kind", "maker", "model", "serial"})
                    | {
                        "assigned_C": getattr(latest, "t90_C", None),
                        "ohm": getattr(latest, "ohm", None),
                        "calibrated": latest and latest.date.isoformat(),
                        "by": latest.by if latest else "",
                        "certificate": latest.certificate if latest else "",
                    }
                )
    return sorted({str(row): row for row in rows}.values(), key=lambda row: (row["kind"], row["name"]))


def _sizes_mK(terms: Iterable[Term]) -> dict[str, float | None]:
    """Terms of one name share a row."""
    found: dict[str, float | None] = {}
    for term in terms:
        so_far = found.get(term.name, 0.0)
        found[term.name] = None if so_far is None or term.u_mK is None else math.hypot(so_far, term.u_mK)
    return found


def _water(results: Results, reading: Measurement, particulars: Particulars) -> dict[str, Any]:
    assert results.water
    water = results.model.water(reading)
    ohm, t90_C = GTC.value(water.ohm), fixed_point("H2O").t90_C
    ohm_per_mK = ohm * per_mK("H2O")
    sizes = _expanded(GTC.uncertainty(water.ohm) / ohm_per_mK, coverage_factor(water.ohm), t90_C, particulars)
    expanded_ohm = two_figures_up(sizes["unrounded_mK"] * ohm_per_mK)
    return sizes | {
        "ohm": rounded_to(ohm, expanded_ohm),
        "ohm_at_current": rounded_to(ohm + reading.effect_ohm_at(results.water.current_mA), expanded_ohm),
        "expanded_ohm": expanded_ohm,
        "moved_mK": reading.mK_from(results.course.annealing[-1]),
        "depth_m": reading.depth_m,
        "terms_mK": _sizes_mK(line.term for line in water.lines),
    }


def points_of(results: Results, particulars: Particulars) -> Iterator[dict[str, Any]]:
    assert results.water
    water = _water(results, results.water, particulars)
    for name, point in results.points.items():
        t90_C, w, warmed = fixed_point(name).t90_C, results.w[name], results.w_at_current.get(name)
        sizes = _expanded(point.u_mK, coverage_factor(point.w), t90_C, particulars)
        expanded_w = two_figures_up(sizes["unrounded_mK"] / point.mK_per_w)
        expanded_ohm = two_figures_up(sizes["unrounded_mK"] / point.mK_per_w * point.water_ohm)
        reading = (plateau := results.course.plateaus.get(name)) and plateau.reading
        yield sizes | {
            "point": name,
            "t90_C": t90_C,
            "ohm": reading and rounded_to(w * point.water_ohm, expanded_ohm),
            "expanded_ohm": expanded_ohm,
            "water_ohm": reading and rounded_to(point.water_ohm, water["expanded_ohm"]),
            "w": rounded_to(w, expanded_w),
            "expanded_w": expanded_w,
            "w_at_current": warmed and rounded_to(warmed, expanded_w),
            "self_heating_mK": results.self_heating_mK.get(name),
            "current_mA": reading and reading.current_mA,
            "depth_m": reading and reading.depth_m,
            "fitted": name in results.job.ranges.points,
            "terms_mK": _sizes_mK(point.terms),
        }


def _table(results: Results, particulars: Particulars) -> Iterator[dict[str, Any]]:
    low_C, high_C = results.job.ranges.span_C
    step_K = next(step for step in _TABLE_STEPS_K if (high_C - low_C) / step <= _TABLE_ROWS)
    for at in results.at(results.temperatures_C(step_K)):
        sizes = _expanded(at.u_mK, at.k, at.t90_C, particulars)
        K_per_w = results.r_tpw_ohm / results.calibration.ohm_per_K(at.t90_C)
        expanded_w = two_figures_up(1e-3 * sizes["unrounded_mK"] / K_per_w)
        w = rounded_to(results.fitted_w(at.t90_C), expanded_w)
        yield sizes | {"t90_C": at.t90_C, "w": w, "expanded_w": expanded_w, "K_per_w": K_per_w}


def _budget_notes(results: Results) -> Iterator[str]:
    """Every term that was neither measured nor stated, and every one that another has replaced."""
    assert results.water
    water = results.model.water(results.water)
    budgets = {
        "water": [line.term for line in water.lines],
        **{n: e.terms for n, e in results.points.items()},
    }
    places: dict[tuple[str, str, str], list[str]] = {}
    for point, terms in budgets.items():
        for term in (each for each in terms if each.how in ("typical", "negligible")):
            places.setdefault((term.name, term.how, term.basis.partition(": ±")[0]), []).append(point)
    for (name, how, basis), points in places.items():
        verdict = "is negligible" if how == "negligible" else "has a typical value"
        yield f"{name}, at {', '.join(points)}, {verdict}: {basis}."
    for name, each in results.points.items():
        yield from (
            f"{text}." if text.startswith("At water") else f"At {name}, {text}." for text in each.replaced
        )
    yield from (f"{text}." for text in water.replaced)


def _statements(results: Results, factors: set[float], particulars: Particulars) -> Iterator[str]:
    k = "k = 2" if factors == {COVERAGE_FACTOR} else "the k beside it, from the effective degrees of freedom"
    yield (
        f"U is the standard uncertainty times {k}, for a coverage probability of about 95 %, evaluated after the "
        "GUM with correlations. U is rounded up, and is never less than the laboratory's stated capability."
    )
    yield (
        "Over the range, U includes the fixed points, one later reading of R(water) that is as good as ours, "
        "sub-range inconsistency and non-uniqueness of type 3, after the CCT's Guide to the Realization of the "
        "ITS-90. It does not include this thermometer's drift in use."
    )
    if not all(map(has_own_formulas, results.job.ranges.names)):
        yield STAND_INS
    yield "The results are traceable to ITS-90, and to the SI, through the calibrations of the equipment listed."
    yield "Each limit is judged by simple acceptance, with no guard band. Unless it names ITS-90, it is our own."
    yield (
        "The results relate only to the item named, as it was on the dates of the calibration. This certificate "
        "may be reproduced only in full."
    )
    if particulars.wording.statement:
        yield particulars.wording.statement


def _sessions(state: JobState, results: Results) -> Iterator[dict[str, str]]:
    used = {reading.session for reading in results.course.readings()}
    for each in {line.session: line for line in state.began if line.session in used}.values():
        ended = state.ended[each.session]
        with Recording(state.path(each.session), verify=False) as recording:
            of_records = ended.records_sha256 or recording.records_sha256()
            of_file = "" if recording.has_records_in_wal() else ended.sha256
        yield {
            "file": each.session,
            "step": each.step.title,
            "sha256": of_file,
            "records_sha256": of_records,
        }


def _lacking(content: Content, state: JobState) -> Iterator[str]:
    """What must be put right before it can be issued."""
    yield from (f"the budget is incomplete ({term})" for term in content["missing_terms"])
    for key in ("name", "address", "country", "conditions"):
        if not content["laboratory"][key]:
            yield f"{key} in laboratory.toml"
    yield from (
        f"customer.{key} in the job file" for key in ("name", "address") if not content["customer"][key]
    )
    if not content["item"]["serial"]:
        yield "the thermometer's serial in the register"
    if content["received"] > content["began"]:
        yield "a date `received` that is not after the first measurement"
    if content["ended"] > (today := datetime.now().astimezone().date().isoformat()):
        yield f"a right clock: it is {today}, and the last measurement is dated {content['ended']}"
    if changes := "; ".join(change.text for change in state.unexplained):
        yield f"a reason for the amendment of {changes} (`freezepoint job amend {state.name}`)"


def _as_text(node: Any) -> Any:
    if isinstance(node, dict):
        return {printable(key): _as_text(child) for key, child in node.items()}
    if isinstance(node, list):
        return list(map(_as_text, node))
    return " ".join(printable(node).split()) if isinstance(node, str) else node


def content_of(assessment: JobAssessment, thermometer: str, edition: Edition) -> Content:
    state, results = assessment.state, assessment.results[thermometer]
    job, particulars, course, water = state.job, state.laboratory.particulars(), results.course, results.water
    assert course.received
    assert water
    ranges, warmed, readings = job.ranges, results.coefficients_at_current, course.readings()
    item = state.laboratory.register.get(thermometer, ThermometerEntry)
    visits = {"As received": course.received, "After annealing": course.annealing[-1], "At the end": water}
    began, ended = (datetime.fromtimestamp(readings[at].epoch_s, UTC).astimezone().date() for at in (0, -1))
    waters = [{"when": when, **_water(results, each, particulars)} for when, each in visits.items()]
    points, table = list(points_of(results, particulars)), list(_table(results, particulars))
    content = {
        "number": edition.number or f"DRAFT {state.name} {thermometer}",
        "draft": edition.number is None,
        "approved_by": edition.approved_by,
        "issued": edition.issued and edition.issued.isoformat(),
        "replaces": edition.replaces,
        "why_replaced": edition.why,
        "simulated": SIMULATED if state.simulated else None,
        "software": version("freezepoint"),
        "job": state.name,
        "laboratory": particulars.model_dump(include={"name", "address", "country", "wording"})
        | {"conditions": account.conditions(state, results)},
        "logo": state.laboratory.logo(),
        "customer": job.customer.model_dump(),
        "item": item.model_dump(include={"name", "maker", "model", "serial"}) | {"condition": job.condition},
        # A simulated laboratory lives in the past, so that its work is not dated in the future.
        "received": (min(job.received, began) if state.simulated else job.received).isoformat(),
        "began": began.isoformat(),
        "ended": ended.isoformat(),
        "span_C": list(ranges.span_C),
        "current_mA": water.current_mA,
        "method": account.method(state, results),
        "waters": waters,
        "points": points,
        "equations": [{"range": name, "text": _equation(name)} for name in ranges.names],
        "coefficients": ranges.as_on_certificates(results.coefficients),
        "coefficients_at_current": warmed and ranges.as_on_certificates(warmed),
        "table": table,
        "budget_notes": list(dict.fromkeys(_budget_notes(results))),
        "checks": [
            {
                "text": check.text[0].upper() + check.text[1:],
                "passed": check.passed,
                "its90": check.test == "its90" and check.limit in (limit for _, limit in LIMITS.values()),
            }
            for check in assessment.checks
            if thermometer in check.thermometers
        ],
        "departures": account.departures(assessment, results),
        "statements": list(
            _statements(results, {row["k"] for row in (*waters, *points, *table)}, particulars)
        ),
        "equipment": equipment_of(state, results),
        "sessions": list(_sessions(state, results)),
        "missing_terms": results.missing,
    }
    return dict(_as_text(content | {"lacking": list(_lacking(content, state))}))
