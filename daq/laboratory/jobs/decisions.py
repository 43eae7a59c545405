"""What a person may tell a job: a repeat, an acceptance, a point from elsewhere, or why it was amended."""

from collections.abc import Sequence
from typing import Any

from daq.laboratory.chain import advice
from daq.laboratory.folder import Laboratory
from daq.laboratory.jobs.assessment import Assessment
from daq.laboratory.jobs.file import job_path
from daq.laboratory.jobs.kinds import state_of
from daq.laboratory.jobs.ledger import Accepted, Amended, Ended, Repeat, Typed
from daq.laboratory.jobs.record import up_to_date
from daq.laboratory.jobs.state import AnyState
from daq.laboratory.jobs.thermometers.assessment import ThermometerAssessment
from daq.readers.points import point_named
from drivers.strict import suggestion
from sequences.inputs.validation import validate
from thermometry.cells.comparison import point_w, w_at_point
from thermometry.corrections import STANDARD_PRESSURE_PA
from thermometry.errors import InputError
from thermometry.fixed_points import NEAR_POINT_K


def own_items(assessment: Assessment, names: Sequence[str]) -> list[str]:
    for name in names:
        if name not in (known := assessment.items):
            raise InputError(
                f"job {assessment.state.name} has no {assessment.kind} {name!r}; {suggestion(name, known)}"
            )
    return list(names)


def give_up(state: AnyState) -> None:
    if state.open:
        state.add(Ended(session=state.open.session, status="given up", sha256=""))


def repeat_line(assessment: Assessment, step: str, items: Sequence[str]) -> Repeat:
    line = Repeat(
        step=assessment.repeatable(step), thermometers=own_items(assessment, items) or assessment.items
    )
    if assessment.status == "running":
        raise InputError(f"job {assessment.state.name} is running; let its step end, or abort it, first")
    return line


def repeat(assessment: Assessment, step: str, items: Sequence[str]) -> None:
    """The earlier sessions are kept, but no longer count. A run that was interrupted is given up."""
    state, line = assessment.state, repeat_line(assessment, step, items)
    give_up(state)
    state.add(line)


def accept(assessment: Assessment, name: str, by: str, reason: str) -> None:
    failing = {check.name: check for check in assessment.failures}
    if name not in failing:
        raise InputError(
            f"no check {name!r} of job {assessment.state.name} is failing; {suggestion(name, failing)}"
        )
    line = {"check": name, "value": failing[name].value, "by": by.strip(), "reason": reason.strip()}
    assessment.state.add(validate(Accepted, line, "the acceptance"))


def amend(laboratory: Laboratory, name: str, by: str, reason: str) -> None:
    state = state_of(laboratory, name)
    if state.contents.broken:
        raise InputError(advice(state.contents.broken))
    if not (state.unrecorded or any(not line.reason for line in state.amendments)):
        raise InputError(
            f"job {name} has no change that lacks a reason; edit {job_path(laboratory, name)} first"
        )
    given: dict[str, Any] = {"changes": [], "by": by.strip(), "reason": reason.strip(), "job": state.job}
    if not validate(Amended, given, "the amendment").reason:
        raise InputError("the amendment: reason: is missing")
    up_to_date(laboratory, name, by.strip(), reason.strip())


def enter(
    assessment: Assessment, thermometer: str, point: str, w: float, t90_C: float | None, **keys: Any
) -> None:
    """`w` is at zero current, and at `t90_C` if the cell there was not taken to be at its point."""
    if not isinstance(assessment, ThermometerAssessment):
        raise InputError(
            f"job {assessment.state.name} is for cells; `freezepoint job use` takes a session or a log"
        )
    fixed = point_named(assessment.point(point), "")
    try:
        point_w(w, 1.0, fixed, STANDARD_PRESSURE_PA, 0.0)
        if t90_C is not None and not abs(t90_C - fixed.t90_C) <= NEAR_POINT_K:
            raise ValueError(f"{t90_C:g} °C is not within {NEAR_POINT_K} K of the {fixed.name} point")
    except ValueError as error:
        raise InputError(str(error)) from None
    w = w_at_point(w, fixed, t90_C)
    line = {"thermometer": own_items(assessment, [thermometer])[0], "point": fixed.symbol, "w": w, **keys}
    assessment.state.add(validate(Typed, line, "the point"))
