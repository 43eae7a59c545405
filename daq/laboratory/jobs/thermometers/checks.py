"""The job's limits, applied to what has been measured so far. Each failure says what to repeat."""

from collections.abc import Iterator
from datetime import timedelta
from statistics import fmean

from daq.laboratory.annealing import HELD_WITHIN_K, Annealed
from daq.laboratory.jobs.check import Check, with_acceptances, within
from daq.laboratory.jobs.ledger import Accepted
from daq.laboratory.jobs.thermometers.results import Results
from daq.laboratory.jobs.thermometers.state import Course, ThermometerState
from daq.results.model.measurements import Measurement, Plateau
from daq.station.equipment import ThermometerEntry
from thermometry import consistency
from thermometry.coefficients import LIMITS
from thermometry.fixed_points import fixed_point
from thermometry.its90 import reference_slope_per_K

_SWAPPED_WITHIN_MK = 30.0
_LEAST_OF_AN_ANNEAL = 0.95


def _mistaken_for(name: str, reading: Measurement, ohms: dict[str, float | None]) -> str:
    """If the reading is another thermometer's, that is the likeliest cause by far."""
    for other, ohm in ohms.items():
        if other != name and ohm and abs(reading.ohm - ohm) < 1e-3 * _SWAPPED_WITHIN_MK * reading.ohm_per_K:
            return f"The reading would suit {other}: {name} and {other} seem to have been swapped."
    return ""


def _last_certified_ohm(state: ThermometerState, name: str, received: Measurement) -> float | None:
    latest = state.laboratory.register.get(name, ThermometerEntry).on(received.day - timedelta(days=1))
    return latest.r_tpw_ohm if latest else None


def _anneal_checks(state: ThermometerState, name: str, course: Course) -> Iterator[Check]:
    """The last anneal, as its furnace showed it, against what the job asks for."""
    if len(course.annealing) < 2 or not state.job.anneal:
        return
    done, asked = state.digests[course.annealing[-1].session].annealed or Annealed(0.0, 0.0), state.job.anneal
    advice = "It was cut short, or the job has been changed since."
    for test, value, limit, unit, passed in (
        ("anneal-temperature", done.at_C, asked.at_C, "°C", abs(done.at_C - asked.at_C) <= HELD_WITHIN_K),
        (
            "anneal-time",
            done.for_h,
            asked.for_h,
            "h",
            done.for_h >= round(_LEAST_OF_AN_ANNEAL * asked.for_h, 1),
        ),
    ):
        verb = "lasted" if unit == "h" else "was at"
        text = f"the last anneal of {name} {verb} {value:g} {unit}; the job asks for {limit:g} {unit}"
        yield Check(test, name, (name,), value, limit, passed, text, "anneal", advice)


def _water_checks(state: ThermometerState, name: str, course: Course) -> Iterator[Check]:
    limits, who = state.job.limits, (name,)
    if (received := course.received) is None:
        return
    if certified_ohm := _last_certified_ohm(state, name, received):
        moved_mK = 1e3 * (received.ohm - certified_ohm) / received.ohm_per_K
        ohms = {other: _last_certified_ohm(state, other, received) for other in state.courses}
        advice = (
            _mistaken_for(name, received, ohms) or "Check which thermometer it is, and its register entry."
        )
        what = f"R(water) of {name}, as received, differs from its last calibration"
        yield within("as-received", name, who, what, moved_mK, limits.as_received_mK, "received", advice)
    waters = {
        other: each.annealing[0].ohm if each.annealing else None for other, each in state.courses.items()
    }
    if (anneals := len(course.annealing) - 1) > 0:
        last, before = course.annealing[-1], course.annealing[-2]
        what = f"over anneal {anneals}, R(water) of {name} moved"
        swapped = _mistaken_for(name, last, waters) if abs(last.mK_from(before)) > _SWAPPED_WITHIN_MK else ""
        advice = swapped or "It may be contaminated or damaged."
        check = within("anneal", name, who, what, last.mK_from(before), limits.anneal_mK, "anneal", advice)
        if check.passed or swapped or anneals >= limits.most_anneals:
            yield check
    for point, plateau in course.plateaus.items():
        if (after := plateau.after) and plateau.before:
            moved_mK, what = (
                after.mK_from(plateau.before),
                f"over the {point} point, R(water) of {name} moved",
            )
            swapped = _mistaken_for(name, after, waters) if abs(moved_mK) > _SWAPPED_WITHIN_MK else ""
            strained = "It has been strained, by a knock or by quick cooling, and must be annealed again."
            strained = (
                strained if state.job.anneal else "It has moved, and this job has no anneal to settle it."
            )
            remedy = ("water", swapped) if swapped else ("anneal", strained)
            yield within("water-step", f"{name}:{point}", who, what, moved_mK, limits.water_step_mK, *remedy)
    if len(course.waters) > 1:
        levels_mK = [each.mK_from(course.annealing[-1]) for each in (course.annealing[-1], *course.waters)]
        since = "its anneal" if state.job.anneal else "it was received"
        what = f"since {since}, R(water) of {name} has spread"
        yield within(
            "water-total", name, who, what, max(levels_mK) - min(levels_mK), limits.water_total_mK, "anneal"
        )


def _usual_w(state: ThermometerState, plateau: Plateau, limit_w: float) -> tuple[float, int] | None:
    """The check thermometer's mean W in this cell since its value was assigned, and of how many values.

    A value that was itself past the limit is left out, or a leak would become the rule by being repeated.
    """
    first, equipment = plateau.first, state.equipment[plateau.first.session]
    assigned = (entry := equipment.entry("cell", first.cell)) and entry.on(equipment.day)
    kept = [assigned.check_w] if assigned and assigned.check_w else []
    for reading, w in state.history.ratios(first.thermometer, state.digests[first.session].simulated):
        earlier = reading.epoch_s < first.epoch_s and (not assigned or reading.day >= assigned.date)
        here = (reading.cell, reading.point) == (state.laboratory.register.present(first.cell), first.point)
        if earlier and here and (not kept or abs(w - fmean(kept)) <= limit_w):
            kept.append(w)
    return (fmean(kept), len(kept)) if kept else None


def _plateau_checks(
    state: ThermometerState, plateau: Plateau, who: tuple[str, ...], of: str
) -> Iterator[Check]:
    limits, first, last, point = state.job.limits, plateau.first, plateau.last, plateau.first.point
    what = f"on the {point} plateau, the check thermometer {first.thermometer} moved"
    advice = "The plateau was not flat, or a thermometer was put in too cold or too hot."
    yield within("check-plateau", of, who, what, last.mK_from(first), limits.check_plateau_mK, point, advice)
    if (solid := last.solid_fraction) is not None:
        text = f"{solid:.0%} of the {point} ingot had frozen by the end; the limit is {limits.solid_fraction:.0%}"
        advice = "Let it freeze more slowly, or come sooner when the program asks."
        passed = solid <= limits.solid_fraction
        yield Check(
            "first-half", of, who, round(solid, 6), limits.solid_fraction, passed, text, point, advice
        )
    per_mK = 1e-3 * reference_slope_per_K(fixed_point(point).t90_C)
    if plateau.check_water and (usual := _usual_w(state, plateau, limits.check_history_mK * per_mK)):
        earlier = f"the mean of its {usual[1]} earlier values" if usual[1] > 1 else "its earlier value"
        what = f"W of {first.thermometer} in {first.cell} differs from {earlier}"
        advice = f"The cell {first.cell} may be leaking or contaminated: compare it with another before you repeat."
        moved_mK = (first.ohm / plateau.check_water.ohm - usual[0]) / per_mK
        yield within("check-history", of, who, what, moved_mK, limits.check_history_mK, point, advice)


def _consistency(state: ThermometerState, results: dict[str, Results], name: str) -> Check:
    judged, limit = consistency.judge(results[name].w, {}), state.job.limits.consistency
    suspect = next((each for each in judged.suspects if each != consistency.WATER), list(results[name].w)[-1])
    advice, course = f"The {suspect} point is the likeliest to be wrong.", results[name].course
    for point, plateau in course.plateaus.items() if judged.departure > limit else ():
        for other, theirs in results.items():
            if (
                other != name
                and plateau.after
                and (rival := theirs.course.plateaus.get(point))
                and point in results[name].w
            ):
                tried = results[name].w | {point: rival.reading.ohm / plateau.after.ohm}
                if consistency.judge(tried, {}).departure <= limit:
                    suspect, advice = (
                        point,
                        f"{name} and {other} seem to have been swapped at the {point} point.",
                    )
    listed = ", ".join(f"{ratio:.5f} at {point}" for point, ratio in judged.ratios.items())
    text = f"(W−1)/(Wr−1) of {name} is {listed}: {judged.departure:.1f} times the usual spread; the limit is {limit:g}"
    return Check(
        "consistency",
        name,
        (name,),
        round(judged.departure, 6),
        limit,
        judged.departure <= limit,
        text,
        suspect,
        advice,
    )


def _scale_checks(state: ThermometerState, results: Results) -> Iterator[Check]:
    limits, name = state.job.limits, results.thermometer
    for point in state.job.redundant:
        what = f"at the redundant {point} point, {name} departs from its fitted function"
        yield within(
            "redundant",
            f"{name}:{point}",
            (name,),
            what,
            results.residual_mK(point),
            limits.redundant_mK,
            point,
        )
    if results.is_secondary:
        return
    criteria = {
        "Ga": ("≥", limits.least_w_gallium),
        "Hg": ("≤", limits.most_w_mercury),
        "Ag": ("≥", limits.least_w_silver),
    }
    found = {}
    for point, (sign, limit) in criteria.items():
        if state.job.ranges.holds(t90_C := fixed_point(point).t90_C):
            w, how = (
                (results.w[point], "measured")
                if point in results.w
                else (results.fitted_w(t90_C), "interpolated")
            )
            passed, meets_scale = (
                w >= each if sign == "≥" else w <= each for each in (limit, LIMITS[point][1])
            )
            text = f"W({point}) of {name}, as {how}, is {w:.6f}; ITS-90 asks for {sign} {limit}"
            if limit != LIMITS[point][1]:
                text = (
                    f"W({point}) of {name}, as {how}, is {w:.6f}; the laboratory's own limit is {sign} {limit}. "
                    f"It {'meets' if meets_scale else 'does NOT meet'} the scale's, which is {LIMITS[point][1]}"
                )
            advice = "Its platinum is strained, or not pure enough."
            found[point] = Check(
                "its90", f"{name}:{point}", (name,), round(w, 9), limit, passed, text, "anneal", advice
            )
    either = any(check.passed for point, check in found.items() if point != "Ag")
    yield from (check for point, check in found.items() if check.passed or point == "Ag" or not either)


def checks_of(state: ThermometerState, results: dict[str, Results]) -> list[Check]:
    found = [
        check
        for name, course in state.courses.items()
        for check in (*_water_checks(state, name, course), *_anneal_checks(state, name, course))
    ]
    plateaus: dict[str, tuple[Plateau, list[str]]] = {}
    for name, course in state.courses.items():
        for plateau in course.plateaus.values():
            plateaus.setdefault(plateau.first.session, (plateau, []))[1].append(name)
    points: list[str] = []
    for plateau, names in plateaus.values():
        points.append(point := plateau.first.point)
        found += _plateau_checks(
            state,
            plateau,
            tuple(names),
            f"{point}-{points.count(point)}" if points.count(point) > 1 else point,
        )
    for name, each in results.items():
        found += [_consistency(state, results, name)] if each.w else []
        found += _scale_checks(state, each) if each.w and each.can_be_fitted else []
    return with_acceptances(found, state.of_kind(Accepted))
