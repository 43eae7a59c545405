"""Heeding the operator's commands, and the computer's word about itself."""

from sequences.engine.cycle.sharing import gentle
from sequences.engine.cycle.state import RunState
from sequences.engine.cycle.steering import aim, operator_setpoint
from sequences.entries import Answer, Command
from sequences.recipes.needs import Need
from sequences.records import Input
from sequences.safety.guard import LimitError
from sequences.steps import Wait


def obey(run: RunState, given: Input) -> bool:
    """Returns whether it applies."""
    refused = None
    match given.name:
        case "disk_full":
            run.disk_full = given.text or None
        case "disk_low":
            run.supervisor.see("disk_low", given.text)
        case "clock_stepped":
            run.supervisor.notice("clock_stepped", f"the computer's clock was stepped by {given.value:+g} s")
        case "hands":
            run.hands_until_s = max(run.hands_until_s, run.now_s + (given.value or 0.0))
        case "turn":
            run.turn.begin(run.now_s)
            run.bridge.begin_turn(gentle(run))
            run.recent_ohm.clear()
        case "turn_wanted":
            run.turn.wanted_for = Need(int(given.value or 0))
        case "offset" | "setpoint":
            _steer(run, given)
        case "answer" if run.progress.prompt:
            run.note(_command(given), Answer(text=given.text, answered=True))
        case _:
            refused = run.progress.objection(given) or (
                objection_to_measuring(run) if given.name == "measure" else None
            )
            run.note(_command(given, refused))
    return not refused


def objection_to_measuring(run: RunState) -> str | None:
    if run.setup.resistor_ohm and not run.plan.may_raise_current:
        return "the station does not allow the raised current"
    if run.turn.by_hand and not run.turn.reads:
        return "the bridge is connected to another run"
    # At the raised current the estimator sees nothing, so the operator would be called late.
    way = run.plan.way_to_prompt(run.progress.step.number) if run.progress.step else []
    if any(isinstance(each.step, Wait) and each.step.until != "plateau_end" for each in way):
        return "the cell may need the operator at any moment"
    return None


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
