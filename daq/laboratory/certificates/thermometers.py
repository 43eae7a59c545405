"""What a thermometer's certificate says of it. Each value is rounded to its U."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import GTC

from daq.laboratory.certificates import account
from daq.laboratory.certificates.content import Content, Edition, expanded, framed, unmeasured
from daq.laboratory.jobs.thermometers.assessment import ThermometerAssessment
from daq.laboratory.jobs.thermometers.results import Results
from daq.results.model.measurements import Measurement
from daq.results.model.model import per_mK
from daq.station.equipment import ThermometerEntry
from daq.station.particulars import Particulars
from thermometry.coefficients import ARGON_RANGE, NUMBERS, RANGES
from thermometry.fixed_points import fixed_point
from thermometry.non_uniqueness import STAND_INS, has_own_formulas
from thermometry.rounding import rounded_to, two_figures_up
from thermometry.uncertainty import Term, coverage_factor

_TABLE_ROWS, _EARLIER_ROWS = 75, 10
_TABLE_STEPS_K = (1, 2, 5, 10, 20)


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
    sizes = expanded(GTC.uncertainty(water.ohm) / ohm_per_mK, coverage_factor(water.ohm), t90_C, particulars)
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
        sizes = expanded(point.u_mK, coverage_factor(point.w), t90_C, particulars)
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
    if not results.points:
        return
    low_C, high_C = results.job.ranges.span_C
    step_K = next(step for step in _TABLE_STEPS_K if (high_C - low_C) / step <= _TABLE_ROWS)
    for at in results.at(results.temperatures_C(step_K)):
        sizes = expanded(at.u_mK, at.k, at.t90_C, particulars)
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
    yield from unmeasured(budgets)
    for name, each in results.points.items():
        yield from (
            f"{text}." if text.startswith("At water") else f"At {name}, {text}." for text in each.replaced
        )
    yield from (f"{text}." for text in water.replaced)


def _earlier(item: ThermometerEntry, received: Measurement, ohm: float) -> Iterator[dict[str, Any]]:
    """The calibrations before this one, each against `ohm`, which is R(water) as it was received."""
    known = sorted(
        (each for each in item.calibrations if each.date < received.day), key=lambda each: each.date
    )
    for each in known[-_EARLIER_ROWS:]:
        source = each.model_dump(mode="json", include={"date", "by", "certificate", "r_tpw_ohm"})
        yield source | {"since_mK": (ohm / each.r_tpw_ohm - 1) / per_mK("H2O")}


def _statements(results: Results) -> Iterator[str]:
    if results.is_secondary:
        yield (
            "This is a secondary thermometer and no SPRT: it was not judged by the criteria of ITS-90, and it only "
            "approximates that scale."
            + " Between the fixed points, U allows for its departure from the scale's equations."
            * bool(results.points)
        )
    if not results.points:
        yield "This is a check at the water point alone. It gives no coefficients, and does not renew earlier ones."
        return
    yield (
        "Over the range, U includes the fixed points, one later reading of R(water) that is as good as ours, "
        "sub-range inconsistency and non-uniqueness of type 3, after the CCT's Guide to the Realization of the "
        "ITS-90. It does not include this thermometer's drift in use."
    )
    if not all(map(has_own_formulas, results.job.ranges.names)):
        yield STAND_INS


def content_of(assessment: ThermometerAssessment, thermometer: str, edition: Edition) -> Content:
    state, results = assessment.state, assessment.results[thermometer]
    job, particulars, course, water = state.job, state.laboratory.particulars(), results.course, results.water
    assert course.received
    assert water
    ranges, warmed, readings = job.ranges, results.coefficients_at_current, course.readings()
    item = state.laboratory.register.get(thermometer, ThermometerEntry)
    visits = {"As received": course.received}
    visits |= {"After annealing": course.annealing[-1]} if course.annealing[-1] != course.received else {}
    visits |= {"At the end": water} if results.points else {}
    waters = [{"when": when, **_water(results, each, particulars)} for when, each in visits.items()]
    points, table = list(points_of(results, particulars)), list(_table(results, particulars))
    content = {
        "span_C": list(ranges.span_C),
        "current_mA": water.current_mA,
        "method": account.method(state, results),
        "waters": waters,
        "is_annealed": "After annealing" in visits,
        "earlier": list(
            _earlier(item, course.received, float(GTC.value(results.model.water(course.received).ohm)))
        ),
        "points": points,
        "equations": [{"range": name, "text": _equation(name)} for name in ranges.names],
        "coefficients": ranges.as_on_certificates(results.coefficients),
        "coefficients_at_current": warmed and ranges.as_on_certificates(warmed),
        "table": table,
        "budget_notes": list(dict.fromkeys(_budget_notes(results))),
        "departures": account.departures(assessment, results),
        "statements": list(_statements(results)),
        "missing_terms": results.missing,
    }
    factors = {row["k"] for row in (*waters, *points, *table)}
    item_title = f"{'Secondary' if results.is_secondary else 'Standard'} platinum resistance thermometer"
    return framed(content, assessment, item, item_title, edition, readings, factors)
