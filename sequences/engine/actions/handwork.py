"""The steps that the operator carries out: setting a furnace, moving a thermometer, pumping and filling."""

from contextlib import suppress
from dataclasses import replace
from statistics import median

from drivers.errors import InstrumentError
from sequences.engine.actions.prompts import (
    ask,
    ask_for_current,
    ask_for_setpoints,
    ask_once,
    confirm_setpoint,
)
from sequences.engine.cycle.run import Run
from sequences.engine.cycle.steering import aim_ramp
from sequences.entries import PressureRead, Prompt, Selected
from sequences.inputs.quantities import parse_pressure_Pa
from sequences.recipes.layout import Planned
from sequences.steps import Ask, Move, Pressure, Ramp
from thermometry.errors import InputError

GAUGE_READINGS = 3
_TYPE_IT = "Give the absolute pressure with its unit, such as: done 101.3 kPa"


async def errand(run: Run, step: Ask, planned: Planned) -> None:
    if planned.settings:
        await ask_for_current(run, planned.settings.current_mA)
    elif planned.cutout_C:
        await ask_once(
            run, Prompt(text=step.text, action="cutout", site=planned.site, cutout_C=planned.cutout_C), step
        )
    else:
        await ask_once(run, Prompt(text=step.text), step)


async def ramp(run: Run, step: Ramp, planned: Planned) -> None:
    """With no reading of the furnace, it is taken to arrive when its ramp should."""
    if not run.progress.aimed_in_step(planned.site):
        aim_ramp(run, planned)
    answer = await confirm_setpoint(run, planned.site)
    travel_s = planned.expected_s or 0.0
    level_C = run.sites[planned.site].estimator.level_C or (run.sample and run.sample.t90_C)
    if level_C and step.wait and run.progress.position.place == planned.site:
        to_C = run.progress.targets[planned.site].setpoint_C
        travel_s = min(travel_s, abs(to_C - level_C) / step.rate_K_per_min * 60)
    while answer and run.now_s < answer.t_s + travel_s:
        await ask_for_setpoints(run)
        await run.cycle()


async def move(run: Run, step: Move, planned: Planned) -> None:
    assert planned.move
    if step.in_place:
        run.note(Selected(position=planned.move))
        return
    prompt = Prompt(
        text=planned.text,
        action="move",
        thermometer_out=True,
        move=planned.move,
        preheat_s=step.preheat_min * 60,
        parks=step.parks,
    )
    # Either thermometer may be on the bridge meanwhile, so it gets the lesser of their currents.
    run.settings = min(
        run.usual, run.setup.settings_of(planned.move.thermometer), key=lambda each: each.current_mA
    )
    try:
        await ask_once(run, prompt, step)
    finally:
        run.settings = run.usual
    await ask_for_current(run, run.usual.current_mA)
    while step.recovers and run.sampler.disturbed(run.now_s, run.progress):
        await run.cycle()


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
    if run.progress.so_far(PressureRead):
        return
    text = planned.text if run.setup.gauge else f"{planned.text} {_TYPE_IT}"
    answer = await ask_once(run, prompt := Prompt(text=text, action="pressure", to_Pa=step.to_Pa), step)
    found = PressureRead(site=planned.site, to_Pa=step.to_Pa, pressure_Pa=0.0, typed=True)
    if answer and (read_Pa := await _from_gauge(run)) is not None:
        run.note(replace(found, pressure_Pa=read_Pa, typed=False))
        return
    while answer:
        with suppress(InputError):
            run.note(replace(found, pressure_Pa=parse_pressure_Pa(answer.text)))
            return
        answer = await ask(run, replace(prompt, text=_TYPE_IT), step)
