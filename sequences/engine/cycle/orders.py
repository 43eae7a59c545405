"""Heeding the operator's commands, and the computer's word about itself."""

from sequences.engine.cycle.state import RunState
from sequences.engine.cycle.steering import aim, operator_setpoint
from sequences.entries import Answer, Command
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
            run.note(_command(given, "the station does not allow the raised current"))
        case "answer" if run.progress.prompt:
            run.note(_command(given), Answer(text=given.text, answered=True))
        case _:
            run.note(_command(given, run.progress.objection(given)))


def _command(given: Input, refused: str | None = None) -> Command:
    return Command(command=given.name, text=given.text, value=given.value, refused=refused)


def _steer(run: RunState, given: Input) -> None:
    assert given.value is not None
    try:
        site, setpoint_C, request = operator_setpoint(run, given.name, given.value)
    except LimitError as error:
        run.note(_command(given, str(error)))
    else:
        run.note(_command(given))
        aim(run, site, setpoint_C, request, "operator")
