"""Measurements: self-heating (the usual current, √2 times it, the usual again), and plain averages."""

from statistics import fmean
from typing import TypedDict

from drivers.roles import BridgeSettings
from sequences.engine.actions.attendance import have_bridge
from sequences.engine.actions.prompts import Condition, ask_for_current, never
from sequences.engine.channels.stuck_bridge import last_digit
from sequences.engine.cycle.learning import judge_thermometer
from sequences.engine.cycle.run import Run
from sequences.entries import Averaged, Sample, ZeroCurrent
from sequences.readings import SETTLED
from sequences.recipes.layout import raised, reading_interval_s
from sequences.steps import Measure
from thermometry.self_heating import SelfHeating, allow_for_bend, average, extrapolate

Series = list[tuple[float, float]]
PATIENCE = 3  # a block may take this many times its usual length
DRIFT_SPAN_S = 1200.0
STRETCH_READINGS = 12


async def _block(run: Run, settings: BridgeSettings, gives_way: Condition) -> list[Sample]:
    """The kept readings at one setting; none if they were late or interrupted."""
    plan, thermometer = run.plan.recipe.self_heating, run.thermometer
    allowance_s = plan.readings * reading_interval_s(run.setup, settings) + thermometer.settle_s
    if not await ask_for_current(run, settings.current_mA, gives_way):
        return []
    deadline_s = run.active_s + PATIENCE * allowance_s + thermometer.recovery_s
    run.settings = settings
    kept: list[Sample] = []
    seen, pauses = 0, run.pauses
    while len(kept) < plan.readings - plan.discard:
        await run.cycle()
        if run.active_s > deadline_s or run.pauses > pauses or gives_way():
            return []
        if run.sample and run.sampler.settings is settings:
            seen += 1
            if seen > plan.discard and run.sample.state in SETTLED:
                kept.append(run.sample)
    return kept


def _ohms(block: list[Sample]) -> Series:
    return [(sample.t_s, sample.ohm or 0.0) for sample in block]


def _filter_s(settings: BridgeSettings) -> float:
    return 0.25 / settings.bandwidth_Hz  # a single pole with that noise bandwidth


class _Circumstances(TypedDict):
    label: str
    thermometer: int
    place: str
    height_cm: float
    offset_K: float | None
    calibrated: bool
    phase: str | None


def _circumstances(run: Run, step: Measure) -> _Circumstances:
    number, place, height_cm = run.progress.position
    site = run.sites.get(place)
    return _Circumstances(
        label=step.label,
        thermometer=number,
        place=place,
        height_cm=height_cm,
        offset_K=run.progress.drives.get(place),
        calibrated=number not in run.progress.uncalibrated,
        phase=site.estimator.phase if site and site.cell else None,
    )


async def _with_bend(
    run: Run, result: SelfHeating, before: Series, span_s: float, limit_ohm: float, gives_way: Condition
) -> SelfHeating:
    if min(abs(result.closure_ohm), abs(result.drift_ohm)) <= limit_ohm:
        return result
    # A steep plateau also bends, so its slope beforehand tells only half.
    ended_s = run.now_s
    site = run.sites.get(run.progress.position.place)
    while run.now_s < ended_s + DRIFT_SPAN_S:
        if (site and site.estimator.phase == "solid") or gives_way():
            return result
        await run.cycle()
    return allow_for_bend(result, span_s, before, [point for point in run.recent_ohm if point[0] > ended_s])


async def _self_heating(run: Run, step: Measure, gives_way: Condition) -> bool:
    low, high = run.usual, raised(run.usual)
    before = [point for point in run.recent_ohm if point[0] > run.now_s - DRIFT_SPAN_S]
    first = await _block(run, low, gives_way)
    middle = first and await _block(run, high, gives_way)
    last = middle and await _block(run, low, gives_way)
    if not last:
        return False
    step_ohm = min(last_digit(sample.ratio) for sample in last) * (
        run.setup.resistor_ohm_of(run.progress.position.thermometer) or 0.0
    )
    # No bridge can show a closure finer than half of its last digit.
    limit_ohm = max(run.plan.recipe.self_heating.closure_uohm * 1e-6, step_ohm / 2)
    series = _ohms(first), _ohms(middle), _ohms(last)
    result = extrapolate(
        *series,
        low.current_mA,
        high.current_mA,
        filter_s=_filter_s(low),
        step_ohm=step_ohm,
        before=before,
        history=list(run.recent_ohm),
    )
    result = await _with_bend(run, result, before, last[0].t_s - first[0].t_s, limit_ohm, gives_way)
    calibration = run.thermometer.calibration
    t90_C = calibration.t90_C(result.r0_ohm)
    mK_per_ohm = 1e3 / calibration.ohm_per_K(t90_C)
    # Current always warms: with no effect to see, the bridge did not change it.
    closed = abs(result.closure_ohm) <= limit_ohm and result.effect_ohm > 3 * result.u_r0_ohm
    _judge_thermometer(run, t90_C)
    run.note(
        ZeroCurrent(
            **_circumstances(run, step),
            at_s=result.t_s,
            r0_ohm=result.r0_ohm,
            u_r0_ohm=result.u_r0_ohm,
            t90_C=t90_C,
            u_mK=result.u_r0_ohm * mK_per_ohm,
            effect_ohm=result.effect_ohm,
            effect_mK=result.effect_ohm * mK_per_ohm,
            closure_ohm=result.closure_ohm,
            drift_ohm=result.drift_ohm,
            closed=closed,
        )
    )
    return closed


def _judge_thermometer(run: Run, t90_C: float) -> None:
    """The first thermometer is judged as it follows the curve; the others only here."""
    number, place, height_cm = run.progress.position
    site = run.sites.get(place)
    if number > 1 and not height_cm and site and site.sensor_errors and site.estimator.phase == "plateau":
        judge_thermometer(run, number, t90_C - site.fixed_point_C, place)


async def _stretches(run: Run, settings: BridgeSettings, length_s: float) -> Series:
    """Medians of short stretches, so that days of readings stay small and a wild one counts for nothing."""
    medians: Series = []
    stretch: Series = []
    end_s = run.active_s + (length_s if await ask_for_current(run, settings.current_mA) else 0.0)
    while run.active_s < end_s:
        run.settings = settings
        await run.cycle()
        if run.sample and run.sample.state in SETTLED and run.sample.t90_C is not None:
            stretch.append((run.sample.t_s, run.sample.t90_C))
        if len(stretch) == STRETCH_READINGS:
            medians.append(
                (fmean(t_s for t_s, _ in stretch), sorted(t_C for _, t_C in stretch)[len(stretch) // 2])
            )
            stretch = []
    return medians


async def _average(run: Run, step: Measure, settings: BridgeSettings, gives_way: Condition) -> bool:
    if step.for_h:
        series = await _stretches(run, settings, step.for_h * 3600)
    else:
        series = [(sample.t_s, sample.t90_C or 0.0) for sample in await _block(run, settings, gives_way)]
    if len(series) < 3 or not run.sample:
        return False
    step_K = last_digit(run.sample.ratio) / run.sampler.signal_per_K(series[0][1], run.thermometer)
    result = average(series, filter_s=_filter_s(settings), step=step_K)
    levels_C = [t_C for _, t_C in series]
    run.note(
        Averaged(
            **_circumstances(run, step),
            at_s=result.t_s,
            t90_C=result.mean,
            u_mK=result.u * 1e3,
            noise_mK=result.sd * 1e3,
            peak_to_peak_mK=(max(levels_C) - min(levels_C)) * 1e3,
            current_mA=settings.current_mA,
            bandwidth_Hz=settings.bandwidth_Hz,
            gain=settings.gain,
        )
    )
    return True


async def measure(
    run: Run, step: Measure, settings: BridgeSettings | None, attempts: int, gives_way: Condition = never
) -> bool:
    """Try until a measurement passes its checks, and say whether one did. A thermocouple is averaged.

    It is broken off as soon as `gives_way` says so.
    """
    failures = 0
    passed = False
    while failures < attempts and not (passed or gives_way()):
        pauses = run.pauses
        try:
            run.turn.is_measuring = True
            await have_bridge(run)
            if step.average or not run.setup.resistor_ohm:
                passed = await _average(run, step, settings or run.usual, gives_way)
            else:
                passed = await _self_heating(run, step, gives_way)
        finally:
            run.settings, run.turn.is_measuring = run.usual, False
        await ask_for_current(run, run.usual.current_mA)
        failures += run.pauses == pauses
    return passed
