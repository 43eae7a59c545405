"""What a certificate tells of the work: its method, and every departure from it. All of it is from the record."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import ceil, floor

from daq.laboratory.chain import BreakAccepted
from daq.laboratory.history import Digest
from daq.laboratory.jobs.assessment import Assessment
from daq.laboratory.jobs.file import TAKE_OUT_C, WATER_RULES
from daq.laboratory.jobs.ledger import Accepted, AnyLine, Failed, Ordered, Repeat, Typed
from daq.laboratory.jobs.state import AnyState
from daq.laboratory.jobs.thermometers.assessment import ThermometerAssessment
from daq.laboratory.jobs.thermometers.results import Results
from daq.results.model.measurements import Measurement
from thermometry.fixed_points import fixed_point

_TIMES = {1: "once", 2: "twice"}
_REPEATS = {
    "received": "The whole calibration",
    "anneal": "The anneal, and all after it,",
    "water": "A water point",
}


def _heatings(state: AnyState, thermometer: str) -> Iterator[str]:
    """Those that were later set aside were done to it all the same."""
    done = [
        (each.step.point, digest.annealed._replace(epoch_s=0.0))
        for each in state.began
        if thermometer in each.step.thermometers
        and (digest := state.digests.get(each.session))
        and digest.annealed
    ]
    for (point, (at_C, for_h, _, K_per_h)), count in Counter(done).items():
        after = f" after the {point} point" if point else ""
        cooled = f", with cooling at {K_per_h:.0f} K/h" if K_per_h and at_C > TAKE_OUT_C + 50 else ""
        yield f"{_TIMES.get(count, f'{count} times')} at {at_C:g} °C for {for_h:g} h{after}{cooled}"


def _currents(results: Results) -> str:
    assert results.water
    usual_mA = results.water.current_mA
    readings = [each for each in results.course.readings() if each.thermometer == results.thermometer]
    others = dict.fromkeys(
        f"{e.current_mA:g} mA in {e.cell or e.point}" for e in readings if e.current_mA != usual_mA
    )
    if not others:
        return f"Resistances were read at {usual_mA:g} mA and at √2 times that."
    return (
        f"The measuring current was {', '.join(others)}, and otherwise {usual_mA:g} mA, each also raised √2 times. "
        f"Self-heating was scaled to {usual_mA:g} mA by the square of the current."
    )


def method(state: AnyState, results: Results) -> str:
    heatings = ", and ".join(_heatings(state, results.thermometer))
    sentences = [f"The thermometer was annealed {heatings}." if heatings else "No anneal was recorded."]
    if not results.job.points:
        corrected = (
            "Each was taken to zero current, and corrected for head and for the cell's assigned value."
        )
        return " ".join(
            [*sentences, "It was measured at the triple point of water.", _currents(results), corrected]
        )
    if results.course.plateaus:
        sentences.append(
            "It was calibrated at fixed points of ITS-90, between two readings of each cell's check thermometer."
        )
    corrected = (
        "Each resistance was taken to zero current, and corrected for head, pressure, the cell's assigned value and the "
        "plateau's drift."
    )
    return " ".join([*sentences, _currents(results), corrected, WATER_RULES[results.job.water_rule]])


def _span(least: float, most: float, decimals: int, unit: str) -> str:
    """Rounded outwards."""
    ends = (
        end(round(value * 10**decimals, 6)) / 10**decimals for end, value in ((floor, least), (ceil, most))
    )
    return " to ".join(dict.fromkeys(f"{each:.{decimals}f} {unit}" for each in ends))


def _measured_room(digests: Sequence[Digest], of: int) -> str:
    cold, warm, dry, damp = zip(*(each.room for each in digests), strict=True)
    spans = _span(min(cold), max(warm), 1, "°C"), _span(min(dry), max(damp), 0, "%")
    share = f" in {len(digests)} of the {of} sessions" * (len(digests) < of)
    gaps = ", with gaps" * any(each.room_has_gaps for each in digests)
    return f"{spans[0]} and {spans[1]} relative humidity, as measured{share}{gaps}"


def conditions(state: AnyState, readings: Sequence[Measurement]) -> str:
    """What was measured; and for any session in which nothing was, what was stated."""
    sessions = list(dict.fromkeys(each.session for each in readings))
    measured = {name: found for name in sessions if (found := state.digests.get(name)) and found.room}
    stated = [state.equipment[name].conditions for name in sessions if name not in measured]
    if not (sessions and all(stated)) and (today := state.laboratory.particulars().conditions):
        stated.append(f"{today} (as the laboratory now states it; not every session recorded it)")
    text = "; ".join(dict.fromkeys(filter(None, stated)))
    if not measured:
        return text
    return _measured_room(list(measured.values()), len(sessions)) + f"; otherwise stated as {text}" * bool(
        text
    )


def _failures(assessment: Assessment, thermometer: str) -> Iterator[str]:
    state, own = assessment.state, [check for check in assessment.checks if thermometer in check.thermometers]
    for check in own:
        if accepted := check.accepted:
            yield f"A limit was not met: {check.text}. Accepted by {accepted.by} on {accepted.day}: {accepted.reason}"
    for line in assessment.earlier_failures:
        if thermometer in line.thermometers:
            yield f"On {line.day}, a limit that was then in force was not met: {line.text}."
    known = {line.check for line in state.of_kind(Failed)} | {e.name for e in assessment.checks if e.accepted}
    others = set(assessment.items) - {thermometer}
    for earlier in state.of_kind(Accepted):  # an earlier version kept no other record of a failure
        if earlier.check not in known and not others & set(earlier.check.split(":")):
            yield f"On {earlier.day}, {earlier.by} accepted a failure of the check {earlier.check}: {earlier.reason}"


def _set_aside(results: Results, line: AnyLine) -> str | None:
    match line:
        case Repeat() if results.thermometer in line.thermometers:
            what = _REPEATS.get(line.step, f"The {line.step} point")
            return f"{what} was set aside on {line.day}, to be done again."
        case Typed() if results.course.typed.get(line.point) is line:
            return f"The {line.point} point was typed in by {line.by}. Its source is: {line.source}."
        case Typed() if line.thermometer == results.thermometer:
            return f"W({line.point}) = {line.w:.8f}, which {line.by} typed in on {line.day}, was set aside."
    return None


def _decisions(state: AnyState, told: Callable[[AnyLine], str | None]) -> Iterator[str]:
    for line in state.lines:
        match line:
            case Ordered(late=True):
                yield f"The job's limits are on record from {line.day} only, which is after its start."
            case BreakAccepted():
                yield f"The job's ledger was changed or damaged. {line.by} accepted that on {line.day}: {line.reason}"
            case _ if text := told(line):
                yield text
    for amended in state.amendments:
        if changes := "; ".join(each.text for each in amended.changes if each.is_material):
            why = f"The reason: {amended.reason}" if amended.reason else "No reason has been given."
            yield f"On {amended.day}, {amended.by} amended the job: {changes}. {why}"
    if changes := "; ".join(each.text for each in state.unrecorded if each.is_material):
        yield f"The job has been amended: {changes}. No reason has been given."


def _unfinished(state: AnyState, name: str) -> Iterator[str]:
    """A cell's value rests on every run of its job."""
    for each in state.began:
        status = getattr(state.ended.get(each.session), "status", "complete")
        if status != "complete" and (name in each.step.thermometers or name not in state.job.thermometers):
            yield f"A run for the {each.step.title} did not complete ({status}), and is not used: {each.session}."


def _equipment(assessment: Assessment, own: str, readings: Sequence[Measurement]) -> Iterator[str]:
    state = assessment.state
    for session in dict.fromkeys(each.session for each in readings):
        equipment = state.equipment[session]
        for measured in state.digests[session].measurements:
            yield from equipment.corrections(measured)
        for (kind, name), item in equipment.items.items():
            if name == own and item.is_another and item.then:
                yield f"When it was measured, the register gave the {kind}'s serial number as {item.then.serial}."
            if name in assessment.items or not item.entry:
                continue
            if (due := item.entry.due(equipment.day)) and due < equipment.day:
                yield f"When it was used, the {kind} {name} had been due for calibration since {due}."
            if (used := item.entry.in_force(equipment.day)) and used.date > equipment.day:
                yield f"The {kind} {name} was used before its first calibration, of {used.date}."


def _unjudged(assessment: Assessment, results: Results) -> Iterator[str]:
    state = assessment.state
    for began in state.began:
        is_done = getattr(state.ended.get(began.session), "status", None) == "complete"
        is_ours = results.thermometer in began.step.thermometers and began.step.kind == "point"
        if is_done and is_ours and began.step.point in results.course.typed:
            yield f"The {began.step.title} that was measured here is not used: {began.session}."
    judged = {
        (each.test, each.repeat) for each in assessment.checks if results.thermometer in each.thermometers
    }
    for name in results.course.plateaus:
        if ("check-history", name) not in judged:
            yield f"The {name} cell's check thermometer had no earlier value to be compared with."
        if ("first-half", name) not in judged and fixed_point(name).handling.plateau == "freeze":
            yield f"There was no forecast of the {name} plateau; its flatness rests on the check thermometer."


def of_any_job(
    assessment: Assessment, name: str, readings: Sequence[Measurement], told: Callable[[AnyLine], str | None]
) -> list[str]:
    """The departures that any certificate may have. `told` words the lines that are special to its kind."""
    texts = (
        *_failures(assessment, name),
        *_decisions(assessment.state, told),
        *_unfinished(assessment.state, name),
        *_equipment(assessment, name, readings),
    )
    return list(dict.fromkeys(texts))


def departures(assessment: ThermometerAssessment, results: Results) -> list[str]:
    common = of_any_job(
        assessment, results.thermometer, results.course.readings(), partial(_set_aside, results)
    )
    return [*common, *_unjudged(assessment, results)]
