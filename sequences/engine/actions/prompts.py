"""Asking the operator. What needs hands counts as done only once it has been confirmed."""

from collections.abc import Callable

from sequences.engine.cycle.run import Run
from sequences.entries import Answer, Awaiting, Command, Prompt
from sequences.equipment import MAIN, Target
from sequences.errors import Stop
from sequences.manual import by_hand
from sequences.steps import MAX_STEP_H, Manual, Outcome

REMIND_AFTER_S = 900.0
FINISHING_S = 2700.0  # a prompt stands for this long after hours, as someone may be in the middle of it
STAYS_S = 4 * 3600.0
AS_LONG_AS_IT_TAKES = Manual(limit_min=MAX_STEP_H * 60)
_FOR_A_SETPOINT = Manual(limit_min=24 * 60)
_FOR_THE_USUAL = Manual(limit_min=12 * 60)  # without the usual current, or with the gas on, nothing can go on
_FOR_A_MEASUREMENT = Manual(limit_min=30, on_timeout="continue")
Condition = Callable[[], bool]


def never() -> bool:
    return False


def time_out(run: Run, outcome: Outcome, cause: str, text: str) -> None:
    if outcome == "standby":
        raise Stop(cause, text)
    run.alarm(cause, f"{text}; the run goes on")


def withdraw(run: Run) -> None:
    """Take back the prompt that stands, if one does, and the call for it."""
    if run.progress.prompt:
        run.note(Answer(answered=False))
        run.clear("unanswered")


async def wait_for_word(run: Run, awaiting: Awaiting, hands_s: float = STAYS_S) -> None:
    """Whoever says `go` to a visit is taken to stay for it."""
    deadline_s = run.now_s + MAX_STEP_H * 3600
    run.note(awaiting)
    while run.progress.awaiting:
        if awaiting.for_hands and run.has_hands:
            return run.note(Command(command="go", text="working hours have begun", value=None, refused=None))
        if run.now_s > deadline_s:
            raise Stop("unanswered", f"the run has waited {MAX_STEP_H:g} h for {awaiting.text}")
        await ask_for_leads(run)
        await run.beat()
    run.hands_until_s = max(run.hands_until_s, run.now_s + hands_s)
    return None


async def ask(run: Run, prompt: Prompt, patience: Manual, is_moot: Condition = never) -> Answer | None:
    """The confirmation, or None if none came. The same prompt, if it stands from before a resume, is not repeated."""
    progress = run.progress
    if not prompt.asks_the_same_as(progress.prompt):
        withdraw(run)
        run.clear("unanswered")
        run.note(prompt)
    limit_s, reminder_s = run.active_s + patience.limit_min * 60, REMIND_AFTER_S + (prompt.preheat_s or 0)
    while progress.prompt:
        if is_moot():
            withdraw(run)
            return None
        if prompt.can_wait and run.now_s > run.hands_until_s + FINISHING_S:
            withdraw(run)
            left_s, reminder_s = limit_s - run.active_s, REMIND_AFTER_S + (prompt.preheat_s or 0)
            await wait_for_word(run, Awaiting.of_hands(progress.steps_done + 1))
            limit_s = run.active_s + left_s
            run.note(prompt)
        if run.active_s > limit_s:
            run.note(Answer(answered=False))
            text = f"no one answered within {patience.limit_min:g} min: {prompt.text}"
            time_out(run, patience.on_timeout, "unanswered", text)
            return None
        is_urgent = run.has_hands or not prompt.can_wait
        if reminder_s < 0 and is_urgent and ("unanswered", None) not in progress.alarms:
            run.alarm("unanswered", f"the operator is needed: {prompt.text}")
        await run.beat()
        reminder_s -= run.setup.cycle_s
    run.clear("unanswered")
    return progress.confirmation(prompt)


async def ask_once(run: Run, prompt: Prompt, patience: Manual) -> Answer | None:
    """What was confirmed in this step, before a resume, is not asked for again."""
    return run.progress.confirmation(prompt) or await ask(run, prompt, patience)


def setpoint_prompt(site: str, target: Target, furnace: object = None) -> Prompt:
    which = "the furnace" if site == MAIN else "the second furnace"
    text = by_hand(furnace).setting_text(which, *target)
    return Prompt(text=text, action="setpoint", site=site, **target._asdict())


def _for_its_target(run: Run, site: str) -> Prompt:
    return setpoint_prompt(site, run.progress.targets[site], run.setup.furnaces[site])


async def confirm_setpoint(run: Run, site: str) -> Answer | None:
    return await ask_once(run, _for_its_target(run, site), _FOR_A_SETPOINT)


def unconfirmed_setpoints(run: Run) -> list[str]:
    """The furnaces with no link whose set-point has moved since the operator last followed it."""
    return [name for name, site in run.sites.items() if site.manual and not run.progress.is_set_by_hand(name)]


async def ask_for_setpoints(run: Run) -> None:
    while sites := unconfirmed_setpoints(run):
        await ask(run, _for_its_target(run, sites[0]), _FOR_A_SETPOINT)


async def ask_for_current(run: Run, current_mA: float, is_moot: Condition = never) -> bool:
    """Have the operator set a bridge that has no command for its current. Returns whether it is so set."""
    progress = run.progress
    if not run.setup.current_by_hand or (
        progress.current_is_known and progress.hand_current_mA == current_mA
    ):
        return True
    usual = current_mA == run.usual.current_mA
    text = f"Set the bridge's current to {current_mA:.4g} mA" + (
        "." if usual else ", with its ×√2 key if it has one."
    )
    prompt = Prompt(text=text, action="current", current_mA=current_mA)
    return await ask(run, prompt, _FOR_THE_USUAL if usual else _FOR_A_MEASUREMENT, is_moot) is not None


async def ask_for_leads(run: Run) -> None:
    """Without a scanner, a turn begins when the operator has changed the leads."""
    turn, sensor = run.turn, run.thermometer
    if not turn.held or turn.connected or turn.is_ending:
        return
    ohm = run.setup.resistor_ohm_of(run.progress.position.thermometer)
    text = f"Connect {sensor.name} to the bridge" + (
        f", against the standard of {ohm:.3g} Ω." if ohm != 1.0 else "."
    )
    if await ask(
        run, Prompt(text=text, action="leads"), AS_LONG_AS_IT_TAKES, lambda: turn.is_ending or not turn.held
    ):
        turn.connect(run.now_s)


def off_prompt(output: str, text: str, rebounded: bool) -> Prompt:
    return Prompt(text=text, action=f"{output}_off", output=output, on=False, rebounded=rebounded)


def left_by_hand(run: Run) -> list[str]:
    """What the operator may have switched on, and has not confirmed to be off again."""
    usual_mA = run.usual.current_mA
    left = [f"the {output} may still be on: turn it off" for output in sorted(run.progress.on_by_hand)]
    if run.progress.possible_currents_mA - {usual_mA}:
        left.append(f"the bridge may be at a raised current: set it to {usual_mA:g} mA")
    return left


async def undo_by_hand(run: Run) -> None:
    for output in sorted(run.progress.on_by_hand):
        await ask(run, off_prompt(output, f"Turn the {output} off, if it is on.", False), _FOR_THE_USUAL)
    if run.progress.steps_done:  # the first step asks for it
        await ask_for_current(run, run.usual.current_mA)
    run.clear("left_on")
