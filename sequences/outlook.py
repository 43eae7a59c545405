"""What the cell's heat budget is used for: corrected set-points, a plateau to order, and the forecast."""

from itertools import takewhile
from typing import TYPE_CHECKING

from sequences.guard import CUTOUT_MARGIN_K, Target
from sequences.layout import Planned, duration_text
from sequences.steps import Measure, Ramp, Wait

if TYPE_CHECKING:
    from sequences.run import Run

MAX_CORRECTION_K = 3.0
FORECAST_EVERY_S = 900.0


def _ordered_K(run: "Run", planned: Planned, step: Ramp) -> float | None:
    chosen_K = run.sites[planned.site].budget.hold_K(step.plateau_h * 3600, run.now_s)
    if chosen_K is None:
        run.warn(
            "not_to_order", f"no whole melt was seen, or the time is past, so the hold is at {step.to_K:g} K"
        )
        return step.to_K
    allowed_K = min(step.warmest_K, max(step.coldest_K, chosen_K))
    if allowed_K != chosen_K:
        text = f"{step.plateau_h:g} h would need {chosen_K:.2f} K; the recipe allows {allowed_K:g} K"
        run.warn("not_to_order", text)
    return allowed_K


def aim_ramp(run: "Run", planned: Planned) -> None:
    """An offset means the true one, so the furnace's measured error is taken off it."""
    step, site, target = planned.step, run.sites[planned.site], planned.target
    assert isinstance(step, Ramp)
    assert target
    offset_K = _ordered_K(run, planned, step) if step.plateau_h else step.to_K
    if offset_K is None:
        return run.aim(planned.site, target)
    error_K = round(site.budget.furnace_error_K or 0.0, 2)
    if abs(error_K) > MAX_CORRECTION_K:
        run.warn("furnace_error", f"the furnace is {error_K:+.1f} K off, which is too much to correct")
        error_K = 0.0
    setpoint_C = min(round(site.fixed_point_C + offset_K - error_K, 3), site.guard.cutout_C - CUTOUT_MARGIN_K)
    return run.aim(planned.site, Target(setpoint_C, target.rate_K_per_min), error_K=error_K)


def _measuring_s(run: "Run") -> float:
    """How long the measurements that are planned on this plateau will take."""

    def on_this_plateau(planned: Planned) -> bool:
        return not planned.target and not (
            isinstance(planned.step, Wait) and planned.step.until == "plateau_end"
        )

    ahead = list(takewhile(on_this_plateau, run.plan.steps[run.progress.steps_done + 1 :]))
    last = max(
        (index for index, planned in enumerate(ahead, 1) if isinstance(planned.step, Measure)), default=0
    )
    return sum(planned.typical_s for planned in ahead[:last])


def forecast(run: "Run") -> None:
    for name, site in run.sites.items():
        latest = run.progress.forecasts.get(name)
        if site.detector.phase != "plateau" or (latest and run.now_s < latest.t_s + FORECAST_EVERY_S):
            continue
        if not (outlook := site.budget.forecast(run.now_s)):
            continue
        run.note("forecast", site=name, **outlook._asdict())
        needed_s = _measuring_s(run)
        if needed_s > outlook.flat_left_s and name not in run.progress.warned_short:
            left = duration_text(outlook.flat_left_s)
            text = f"the measurements need {duration_text(needed_s)}, but the flat half lasts {left} more"
            run.warn("plateau_short", text, name)
