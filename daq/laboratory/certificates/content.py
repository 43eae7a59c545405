"""All that a certificate says, once, for the PDF and the XML to set out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime
from importlib.metadata import version
from typing import Any

import GTC
import numpy as np

from daq.laboratory.folder import Particulars
from daq.laboratory.history import Measurement
from daq.laboratory.jobs.file import WATER_RULES
from daq.laboratory.jobs.results import Results
from daq.laboratory.jobs.status import JobAssessment
from daq.station.register import Entry, ThermometerEntry
from daq.text import printable
from thermometry.coefficients import ARGON_RANGE, NUMBERS, RANGES
from thermometry.fixed_points import fixed_point
from thermometry.propagation import covers_sub_range
from thermometry.uncertainty import COVERAGE_FACTOR

Content = dict[str, Any]
SIMULATED = "SIMULATED: not a calibration of a real thermometer"
_TABLE_ROWS = 75
_TIMES = {1: "once", 2: "twice"}


@dataclass(frozen=True)
class Edition:
    number: str | None = None  # None for a draft
    approved_by: str | None = None
    issued: date | None = None
    replaces: str | None = None
    why: str | None = None


def two_figures_up(value: float) -> float:
    """An uncertainty is never rounded down, but for the last few per cent of a digit."""
    if value <= 0:
        return 0.0
    decimals = 1 - math.floor(math.log10(value))
    return round(math.ceil(value * 10.0**decimals - 0.05) / 10.0**decimals, decimals)


def _expanded(u_mK: float, t90_C: float, particulars: Particulars) -> dict[str, float]:
    """U as it is printed, and as it is plotted."""
    least = sorted(
        (fixed_point(point).t90_C, each_mK) for point, each_mK in particulars.capability_mK.items()
    )
    floor_mK = float(np.interp(t90_C, *np.transpose(least))) if least else 0.0
    rounded_mK = two_figures_up(unrounded_mK := max(COVERAGE_FACTOR * u_mK, floor_mK))
    return {
        "expanded_mK": rounded_mK if rounded_mK >= floor_mK else two_figures_up(floor_mK * 1.01),
        "unrounded_mK": unrounded_mK,
    }


def readings_of(results: Results) -> list[Measurement]:
    """Every measurement that the certificate rests on."""
    course = results.course
    on_plateaus = [
        reading
        for each in course.plateaus.values()
        for reading in (each.before, each.first, each.reading, each.last, each.check_water)
    ]
    found = {each for each in (course.received, *course.annealing, *course.waters, *on_plateaus) if each}
    return sorted(found, key=lambda each: each.epoch_s)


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


def _equipment(assessment: JobAssessment, results: Results) -> Iterator[dict[str, Any]]:
    used: dict[tuple[str, Any], tuple[Entry, Any]] = {}
    for reading in readings_of(results):
        for name in (reading.cell, reading.bridge, reading.resistor):
            if entry := assessment.state.laboratory.register.entries.get(name or ""):
                latest = entry.on(reading.day)
                used[entry.name, latest and latest.date] = entry, latest
    for entry, latest in sorted(used.values(), key=lambda pair: (pair[0].kind, pair[0].name)):
        yield {
            **entry.model_dump(include={"name", "kind", "maker", "model", "serial"}),
            "assigned_C": getattr(latest, "t90_C", None),
            "calibrated": latest and latest.date.isoformat(),
            "by": latest.by if latest else "",
            "certificate": latest.certificate if latest else "",
        }


def _points(results: Results, particulars: Particulars) -> Iterator[dict[str, Any]]:
    for name, point in results.points.items():
        t90_C, u_mK = fixed_point(name).t90_C, GTC.uncertainty(point.w) * point.mK_per_w
        reading = point.plateau and point.plateau.reading
        yield {
            "point": name,
            "t90_C": t90_C,
            "ohm": point.ohm,
            "w": results.w[name],
            "w_at_current": point.w_at_current,
            "self_heating_mK": point.self_heating_mK,
            "u_mK": u_mK,
            **_expanded(u_mK, t90_C, particulars),
            "w_per_K": 1e3 / point.mK_per_w,
            "depth_m": reading and reading.depth_m,
            "fitted": name in results.job.ranges.points,
            "terms_mK": results.budget.terms_mK(point),
        }


def _departures(assessment: JobAssessment, results: Results) -> Iterator[str]:
    state = assessment.state
    for check in assessment.checks:
        if check.accepted and results.thermometer in check.thermometers:
            accepted = check.accepted
            who = f"Accepted by {accepted.by} on {accepted.utc[:10]}"
            yield f"A limit was not met: {check.text}. {who}: {accepted.reason}"
    for point in results.points.values():
        if typed := point.typed:
            yield f"The {typed.point} point was not measured here. Its source is: {typed.source}. Entered by {typed.by}."
    sessions = dict.fromkeys(each.session for each in readings_of(results))
    for text in dict.fromkeys(text for session in sessions for text in state.digests[session].overdue):
        yield f"When it was used, {text}."
    own = (check for check in assessment.checks if results.thermometer in check.thermometers)
    judged = {(check.test, check.repeat) for check in own}
    for name in results.course.plateaus:
        if ("check-history", name) not in judged:
            yield f"The {name} cell's check thermometer had no earlier value to be compared with."
        if ("first-half", name) not in judged and name != "Ga":
            yield f"There was no forecast of the {name} plateau; its flatness rests on the check thermometer."


def _statements(results: Results) -> list[str]:
    left_out = (
        "" if all(map(covers_sub_range, results.job.ranges.names)) else ", for the ranges to zinc and beyond"
    )
    return [
        "U is the standard uncertainty times k = 2, for a coverage probability of about 95 %, evaluated after the "
        "GUM with correlations. U is rounded up, and is never less than the laboratory's stated capability.",
        "Over the range, U includes the fixed points, one later reading of R(water) that is as good as ours, and "
        f"sub-range inconsistency below zinc (White and Strouse, 2009){left_out}. It does not include differences "
        "between thermometers of one range (non-uniqueness of type 3), nor this thermometer's drift in use.",
        "The results are traceable to ITS-90, and to the SI, through the calibrations of the equipment listed.",
        "The criteria of ITS-90 (section 3.3 of its text) are judged by simple acceptance, with no guard band.",
        "The results relate only to the item named, as it was on the dates of the calibration. This certificate "
        "may be reproduced only in full.",
    ]


def lacking(content: Content) -> list[str]:
    """What must be filled in before it can be issued."""
    laboratory, customer = content["laboratory"], content["customer"]
    keys = [
        f"{key} in laboratory.toml"
        for key in ("name", "address", "country", "conditions")
        if not laboratory[key]
    ]
    keys += [f"customer.{key} in the job file" for key in ("name", "address") if not customer[key]]
    if not content["item"]["serial"]:
        keys.append("the thermometer's serial in the register")
    if content["received"] > content["began"]:
        keys.append("a date `received` that is not after the first measurement")
    return [*(f"the budget is incomplete ({term})" for term in content["missing_terms"]), *keys]


def _as_text(node: Any) -> Any:
    if isinstance(node, dict):
        return {printable(key): _as_text(child) for key, child in node.items()}
    if isinstance(node, list):
        return list(map(_as_text, node))
    return " ".join(printable(node).split()) if isinstance(node, str) else node


def content_of(assessment: JobAssessment, thermometer: str, edition: Edition) -> Content:
    state, results = assessment.state, assessment.results[thermometer]
    job, particulars, readings, course = (
        state.job,
        state.laboratory.particulars(),
        readings_of(results),
        results.course,
    )
    assert course.received
    assert results.water
    ranges, (low_C, high_C) = job.ranges, job.ranges.span_C
    step_K = next(step for step in (1, 2, 5, 10, 20) if (high_C - low_C) / step <= _TABLE_ROWS)
    warmed, water, anneals = results.coefficients_at_current, results.water, len(course.annealing) - 1
    item = state.laboratory.register.get(thermometer, ThermometerEntry)
    waters = {"As received": course.received, "After annealing": course.annealing[-1], "At the end": water}
    began, ended = (datetime.fromtimestamp(readings[at].epoch_s, UTC).astimezone().date() for at in (0, -1))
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
        "laboratory": particulars.model_dump(include={"name", "address", "country", "conditions"}),
        "customer": job.customer.model_dump(),
        "item": item.model_dump(include={"name", "maker", "model", "serial"}) | {"condition": job.condition},
        # A simulated laboratory lives in the past, so that its work is not dated in the future.
        "received": (min(job.received, began) if state.simulated else job.received).isoformat(),
        "began": began.isoformat(),
        "ended": ended.isoformat(),
        "span_C": [low_C, high_C],
        "current_mA": water.current_mA,
        "method": (
            f"The thermometer was annealed {_TIMES.get(anneals, f'{anneals} times')} at {job.anneal.at_C:g} °C for "
            f"{job.anneal.for_h:g} h, and then calibrated at fixed points of ITS-90, between two readings of each cell's "
            f"check thermometer. Resistances were read at {water.current_mA:g} mA and at √2 times that, taken to zero "
            "current, and corrected for head, pressure, the cell's assigned value and the plateau's drift. "
            + WATER_RULES[job.water_rule]
        ),
        "waters": [
            {
                "when": when,
                "ohm": GTC.value(ohm := results.budget.ohm(each)),
                "ohm_at_current": GTC.value(ohm) + each.effect_ohm,
                "expanded_ohm": two_figures_up(COVERAGE_FACTOR * GTC.uncertainty(ohm)),
                "moved_mK": each.mK_from(course.annealing[-1]),
            }
            for when, each in waters.items()
        ],
        "points": list(_points(results, particulars)),
        "equations": [{"range": name, "text": _equation(name)} for name in ranges.names],
        "coefficients": ranges.as_on_certificates(results.coefficients),
        "coefficients_at_current": warmed and ranges.as_on_certificates(warmed),
        "table": [
            {
                "t90_C": at.t90_C,
                "w": results.fitted_w(at.t90_C),
                "K_per_w": results.r_tpw_ohm / results.calibration.ohm_per_K(at.t90_C),
                **_expanded(at.u_mK, at.t90_C, particulars),
            }
            for at in results.at(results.temperatures_C(step_K))
        ],
        "checks": [
            {
                "text": check.text[0].upper() + check.text[1:],
                "passed": check.passed,
                "its90": check.test == "its90",
            }
            for check in assessment.checks
            if thermometer in check.thermometers
        ],
        "departures": list(_departures(assessment, results)),
        "statements": _statements(results),
        "equipment": list(_equipment(assessment, results)),
        "sessions": [
            {"file": each.session, "step": each.step.title, "sha256": state.ended[each.session].sha256}
            for each in state.began
            if any(reading.session == each.session for reading in readings)
        ],
        "missing_terms": list(results.budget.missing),
    }
    return dict(_as_text(content | {"lacking": lacking(content)}))
