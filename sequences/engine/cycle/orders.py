"""Heeding the operator's commands, and the computer's word about itself."""

from sequences.engine.cycle.state import RunState
from sequences.engine.cycle.steering import aim, operator_setpoint
from sequences.records import Input
from sequences.safety.guard import LimitError


def obey(run: RunState, given: Input) -> None:
    match given.name:
        case "disk_full":
            run.disk_full = given.text or None
        case "disk_low":
            run.supervisor.see("disk_low", given.text)
        case "clock_stepped":
            run.supervisor.notice("clock_stepped", f"the computer's clock was stepped by {given.value:+g} s")
        case "offset" | "setpoint":
            _steer(run, given)
        case "measure" if run.setup.resistor_ohm and not run.plan.may_raise_current:
            _record(run, given, "the station does not allow the raised current")
        case _:
            refused = run.progress.objection(given)
            _record(run, given, refused)
            if given.name == "answer" and not refused:
                run.note("answer", text=given.text, answered=True)


def _record(run: RunState, given: Input, refused: str | None) -> None:
    run.note("operator", command=given.name, text=given.text, value=given.value, refused=refused)


def _steer(run: RunState, given: Input) -> None:
    assert given.value is not None
    try:
        site, setpoint_C, request = operator_setpoint(run, given.name, given.value)
    except LimitError as error:
        _record(run, given, str(error))
    else:
        _record(run, given, None)
        aim(run, site, setpoint_C, request, "operator")
