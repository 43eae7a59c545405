"""Reading a ratio that is no thermometer's, to check the bridge."""

import math
from statistics import fmean, stdev

from sequences.engine.actions.prompts import ask_once
from sequences.engine.cycle.run import Run
from sequences.entries import Prompt, RatioRead
from sequences.errors import Stop
from sequences.recipes.layout import RATIO_READINGS, RATIO_SETTLING, Planned
from sequences.steps import Ratio

_PATIENCE = 5  # times as many cycles as it should take


async def read_ratio(run: Run, step: Ratio, planned: Planned) -> None:
    if run.progress.so_far(RatioRead):
        return
    if planned.operator and not await ask_once(
        run, Prompt(text=planned.text, action="connect", of=step.of), step
    ):
        return
    assert planned.settings
    run.settings, ratios, wanted = planned.settings, list[float](), RATIO_SETTLING + RATIO_READINGS
    deadline_s = run.active_s + _PATIENCE * planned.typical_s
    try:
        while len(ratios) < wanted:
            if run.active_s > deadline_s:
                raise Stop(
                    "bridge_unbalanced", f"the bridge does not balance on {step.of}: is it within its range?"
                )
            run.settings = planned.settings  # again after a pause
            await run.cycle()
            if run.sample:
                ratios = [*ratios, float(run.sample.ratio)] if run.sample.balance == "balanced" else []
    finally:
        run.settings = run.usual
    kept = ratios[RATIO_SETTLING:]
    run.note(RatioRead(of=step.of, ratio=fmean(kept), u_ratio=stdev(kept) / math.sqrt(len(kept))))
