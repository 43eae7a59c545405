"""The steps that need hands: the operator's, or a switched output's."""

import math
from statistics import median

from drivers.errors import InstrumentError
from sequences.engine.cycle.run import Run
from sequences.engine.cycle.steering import aim_ramp
from sequences.entries import Answer, PressureRead, Prompt, Selected, Switched
from sequences.equipment import MAIN, Target
from sequences.errors import Stop
from sequences.inputs.quantities import parse_pressure_Pa
from sequences.recipes.layout import Planned
from sequences.steps import Manual, Move, Outcome, Pressure, Ramp, Switch
from thermometry.errors import InputError

REMIND_AFTER_S = 900.0
MANUAL_RAMP_LIMIT_MIN = 24 * 60
GAUGE_READINGS = 3
REBOUND_K = 0.05
NEAR_LIQUIDUS_K = 1.0


def time_out(run: Run, outcome: Outcome, cause: str, text: str) -> None:
    if outcome == "standby":
        raise Stop(cause, text)
    run.alarm(cause, f"{text}; the run goes on")


async def prompt(run: Run, step: Manual, asked: Prompt, turn: int = 0) -> Answer | None:
    """The answer to the step's prompt number `turn`, or None if none came.

    A resumed run does not ask again: the prompt stands, or has been answered.
    """
    if len(run.progress.so_far(Prompt)) <= turn:
        run.note(asked)
    began_s, text = run.active_s, asked.text
    remind_s = REMIND_AFTER_S + (asked.preheat_s or 0)
    while len(answers := run.progress.so_far(Answer)) <= turn:
        waited_s = run.active_s - began_s
        if waited_s > step.limit_min * 60:
            run.note(Answer(answered=False))
            time_out(
                run, step.on_timeout, "unanswered", f"no one answered within {step.limit_min:g} min: {text}"
            )
            return None
        if waited_s > remind_s and ("unanswered", None) not in run.progress.alarms:
            run.alarm("unanswered", f"the operator is needed: {text}")
        await run.cycle()
    return answers[turn] if answers[turn].answered else None


def setpoint_prompt(site: str, target: Target) -> Prompt:
    which = "the furnace" if site == MAIN else "the second furnace"
    text = f"Set {which} to {target.setpoint_C:.2f} °C, ramping at {target.rate_K_per_min:g} K/min."
    return Prompt(text=text, action="setpoint", site=site, **target._asdict())


async def ask_for_current(run: Run, current_mA: float) -> bool:
    """Have the operator set a bridge that has no command for its current. Returns whether it is so set."""
    progress = run.progress
    while run.setup.current_by_hand:
        standing = progress.prompt if progress.prompt and progress.prompt.action == "current" else None
        if not standing and progress.hand_current_mA == current_mA:
            break
        asked_mA = standing.current_mA if standing else current_mA
        usual = asked_mA == run.setup.settings.current_mA
        # Without the usual current nothing can go on; without the raised one, only a measurement is lost.
        step = Manual(limit_min=12 * 60) if usual else Manual(limit_min=30, on_timeout="continue")
        text = f"Set the bridge's current to {asked_mA:.4g} mA" + (
            "." if usual else ", with its ×√2 key if it has one."
        )
        turn = len(progress.so_far(Prompt)) - bool(standing)
        answer = await prompt(run, step, Prompt(text=text, action="current", current_mA=asked_mA), turn)
        run.clear("unanswered")
        if not answer and asked_mA == current_mA:
            return False
    return True


async def ask_for_setpoint(run: Run, site: str) -> None:
    """Have the operator follow a set-point that the run has moved, if the furnace has no link."""
    progress = run.progress
    standing = progress.prompt and progress.prompt.action == "setpoint"
    if run.sites[site].manual and (standing or site in progress.unasked):
        turn = len(progress.so_far(Prompt)) - bool(standing)
        await prompt(
            run,
            Manual(limit_min=MANUAL_RAMP_LIMIT_MIN),
            setpoint_prompt(site, progress.targets[site]),
            turn,
        )


async def ramp_by_hand(run: Run, step: Ramp, planned: Planned) -> None:
    """With no reading of the furnace, it is taken to arrive when its ramp should."""
    if not run.progress.so_far(Prompt):
        aim_ramp(run, planned)
    target = run.progress.targets[planned.site]
    answer = await prompt(run, Manual(limit_min=MANUAL_RAMP_LIMIT_MIN), setpoint_prompt(planned.site, target))
    travel_s = planned.expected_s or 0.0
    level_C = run.sites[planned.site].detector.level_C or (run.sample and run.sample.t90_C)
    if level_C and step.wait and run.progress.position.place == planned.site:
        travel_s = min(travel_s, abs(target.setpoint_C - level_C) / step.rate_K_per_min * 60)
    while answer and run.now_s < answer.t_s + travel_s:
        await run.cycle()


async def move(run: Run, step: Move, planned: Planned) -> None:
    assert planned.move
    if step.in_place:
        return run.note(Selected(position=planned.move))
    await prompt(
        run,
        step,
        Prompt(
            text=planned.text,
            action="move",
            thermometer_out=True,
            move=planned.move,
            preheat_s=step.preheat_min * 60,
        ),
    )
    while run.sampler.disturbed(run.now_s, run.progress):
        await run.cycle()
    return None


async def _until_rebound(run: Run, step: Switch, planned: Planned) -> bool:
    """Quicker than the detector of recalescence: every minute of cold gas costs an hour of plateau."""
    site, deadline_s = run.sites[planned.site], run.active_s + step.limit_min * 60
    lowest_C = site.liquidus_C
    least_C = site.seeking.liquidus_span_C()[0] if site.seeking else math.inf
    while run.active_s < deadline_s:
        level_C = site.detector.level_C or lowest_C
        lowest_C = min(lowest_C, level_C)
        rebounded = level_C > max(lowest_C + REBOUND_K, min(site.liquidus_C, least_C) - NEAR_LIQUIDUS_K)
        if rebounded or site.detector.phase != "liquid":
            return True
        if step.output in run.setup.outputs:
            await run.outputs.switch(step.output, True)  # again after a pause, which turns it off
        await run.cycle()
    return False


async def _pulse(run: Run, step: Switch, for_s: float) -> None:
    if run.progress.so_far(Switched):
        return  # begun before a crash, and never done twice
    await run.outputs.switch(step.output, True)
    end_s = run.now_s + for_s
    while run.now_s < end_s and run.progress.outputs.get(step.output):
        await run.cycle()


async def switch(run: Run, step: Switch, planned: Planned) -> None:
    bound, rebounded = step.output in run.setup.outputs, True
    if bound:
        if step.for_s:
            await _pulse(run, step, step.for_s)
        else:
            rebounded = await _until_rebound(run, step, planned)
        await run.outputs.switch(step.output, False)
    elif step.for_s:
        await prompt(
            run,
            step,
            Prompt(
                text=planned.text, action=step.output, for_s=step.for_s, thermometer_out=step.output == "rod"
            ),
        )
    elif await prompt(
        run, step, Prompt(text=step.text, action=f"{step.output}_on", output=step.output, on=True)
    ):
        if len(run.progress.so_far(Prompt)) == 1:
            rebounded = await _until_rebound(run, step, planned)
        await prompt(
            run,
            step,
            Prompt(text=step.off_text, action=f"{step.output}_off", output=step.output, on=False),
            1,
        )
    if not rebounded:
        text = f"the freeze did not nucleate within {step.limit_min:g} min of {step.output}"
        time_out(run, step.on_timeout, "no_nucleation", text)


async def _from_gauge(run: Run) -> float | None:
    if not (gauge := run.setup.gauge):
        return None
    try:
        await gauge.open()
        return median([await gauge.pressure_Pa() for _ in range(GAUGE_READINGS)]) + run.setup.gauge_offset_Pa
    except InstrumentError as error:
        run.warn("gauge", f"the gauge cannot be read ({error})")
        return None
    finally:
        await gauge.close()


async def pressure(run: Run, step: Pressure, planned: Planned) -> None:
    ask_for = "Give the absolute pressure with its unit, such as: done 101.3 kPa"
    text, turn = planned.text if run.setup.gauge else f"{planned.text} {ask_for}", 0
    while not run.progress.so_far(PressureRead) and (
        answer := await prompt(run, step, Prompt(text=text, action="pressure", to_Pa=step.to_Pa), turn)
    ):
        try:
            value_Pa = await _from_gauge(run) if turn == 0 else None
            typed = value_Pa is None
            value_Pa = parse_pressure_Pa(answer.text) if value_Pa is None else value_Pa
        except InputError:
            text, turn = ask_for, turn + 1
        else:
            run.note(PressureRead(site=planned.site, to_Pa=step.to_Pa, pressure_Pa=value_Pa, typed=typed))
