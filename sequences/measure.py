"""Self-heating, measured live: the usual current, √2 times it, and the usual one again."""

from dataclasses import replace

from drivers.roles import BridgeSettings
from sequences.plan import raised, reading_interval_s
from sequences.repeats import last_digit
from sequences.run import Run
from thermometry.self_heating import allow_for_bend, extrapolate

Series = list[tuple[float, float]]
PATIENCE = 3  # a block may take this many times its usual length
DRIFT_SPAN_S = 1200.0


async def block(run: Run, settings: BridgeSettings) -> Series | None:
    """The kept readings at one setting, or None if they were late or interrupted."""
    plan = run.plan.recipe.self_heating
    allowance_s = plan.readings * reading_interval_s(run.setup, settings) + run.setup.thermometer.settle_s
    deadline_s = run.active_s + PATIENCE * allowance_s + run.setup.thermometer.recovery_s
    run.settings = settings
    kept: Series = []
    seen, pauses = 0, run.pauses
    while len(kept) < plan.readings - plan.discard:
        await run.cycle()
        if run.active_s > deadline_s or run.pauses > pauses:
            return None
        if run.sample and run.sample[1].current_mA == settings.current_mA:
            t_s, sample = run.sample
            seen += 1
            if seen > plan.discard and sample.state in ("ok", "raised"):
                kept.append((t_s, sample.ohm))
    return kept


async def _attempt(run: Run) -> bool:
    low, high = run.setup.settings, raised(run.setup.settings)
    before = [point for point in run.recent_ohm if point[0] > run.now_s - DRIFT_SPAN_S]
    try:
        first = await block(run, low)
        middle = first and await block(run, high)
    finally:
        run.settings = low
    last = middle and await block(run, low)
    if not (first and middle and last and run.sample):
        return False
    sample = run.sample[1]
    result = extrapolate(
        first,
        middle,
        last,
        low.current_mA,
        high.current_mA,
        filter_s=0.25 / low.bandwidth_Hz,  # a single pole with that noise bandwidth
        step_ohm=last_digit(sample.ratio) * run.setup.resistor_ohm,
        before=before,
    )
    calibration = run.setup.thermometer.calibration
    t90_C = calibration.t90_C(result.r0_ohm)
    limit_ohm = run.plan.recipe.self_heating.closure_uohm * 1e-6
    difference_ohm = result.closure_ohm + result.drift_ohm
    if abs(difference_ohm) <= limit_ohm < abs(result.closure_ohm):
        # The means agree as they are; it is the earlier readings that were disturbed.
        result = replace(result, closure_ohm=difference_ohm, drift_ohm=0.0)
    elif min(abs(result.closure_ohm), abs(result.drift_ohm)) > limit_ohm:
        # A steep plateau also bends, so its slope beforehand tells only half.
        ended_s = run.now_s
        while run.now_s < ended_s + DRIFT_SPAN_S:
            await run.cycle()
        after = [point for point in run.recent_ohm if point[0] > ended_s]
        result = allow_for_bend(result, last[0][0] - first[0][0], before, after)
    # Current always warms: with no effect to see, the bridge did not change it.
    closed = abs(result.closure_ohm) <= limit_ohm and result.effect_ohm > 3 * result.u_r0_ohm
    run.note(
        "self_heating",
        place=sample.place,
        at_s=result.t_s,
        r0_ohm=result.r0_ohm,
        u_r0_ohm=result.u_r0_ohm,
        t90_C=t90_C,
        effect_ohm=result.effect_ohm,
        effect_mK=result.effect_ohm / calibration.ohm_per_K(t90_C) * 1e3,
        closure_ohm=result.closure_ohm,
        drift_ohm=result.drift_ohm,
        closed=closed,
    )
    return closed


async def self_heating(run: Run) -> bool:
    """Measure until the closure check passes, and say whether it did."""
    failures = 0
    while failures < run.plan.recipe.self_heating.attempts:
        pauses = run.pauses
        if await _attempt(run):
            return True
        failures += run.pauses == pauses
    return False
