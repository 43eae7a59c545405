"""The forecast of a plateau's end, and whether the planned measurements will fit before it."""

from itertools import takewhile

from sequences.engine.cycle.state import RunState
from sequences.entries import PlateauForecast
from sequences.recipes.layout import STATED_SHARE, TYPICAL_SHARE, Planned, duration_text
from sequences.steps import Measure, Move, Wait

FORECAST_EVERY_S = 900.0


def _measuring_s(run: RunState) -> float:
    """How long the measurements that are planned on this plateau will take."""

    def on_this_plateau(planned: Planned) -> bool:
        return not planned.target and not (
            isinstance(planned.step, Wait) and planned.step.until in ("plateau_end", "molten")
        )

    ahead = list(takewhile(on_this_plateau, run.plan.steps[run.progress.steps_done + 1 :]))
    if any(isinstance(planned.step, Move) and planned.step.needs_flat_min for planned in ahead):
        return 0.0  # what does not fit will be left out
    last = max(
        (index for index, planned in enumerate(ahead, 1) if isinstance(planned.step, Measure)), default=0
    )
    return sum(planned.typical_s for planned in ahead[:last])


def _is_measured_on(run: RunState) -> bool:
    """Whether a melt is a plateau in its own right, and not only the way to a freeze."""
    waits = (
        each.step.until
        for each in reversed(run.plan.steps[: run.progress.steps_done])
        if isinstance(each.step, Wait)
    )
    return next(waits, None) == "melting"


def forecast(run: RunState) -> None:
    for name, site in run.sites.items():
        melts = site.estimator.phase == "melting" and _is_measured_on(run)
        if not (site.budget and site.cell) or not (melts or site.estimator.phase == "plateau"):
            continue
        if (latest := run.progress.forecasts.get(name)) and run.now_s < latest.t_s + FORECAST_EVERY_S:
            continue
        known_K_h = site.cell.heat_budget_K_h or run.plan.recipe.heat_budget_K_h
        share = STATED_SHARE if site.cell.heat_budget_K_h else TYPICAL_SHARE
        outlook = (
            site.budget.melt_forecast(run.now_s, 3600 * known_K_h, share)
            if melts
            else site.budget.forecast(run.now_s)
        )
        if not outlook:
            continue
        run.note(PlateauForecast(site=name, **outlook._asdict()))
        needed_s = _measuring_s(run)
        if needed_s > outlook.flat_left_s and name not in run.progress.warned_short:
            left = duration_text(outlook.flat_left_s)
            text = f"the measurements need {duration_text(needed_s)}, but the flat half lasts {left} more"
            run.warn("plateau_short", text, name)
