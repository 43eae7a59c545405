"""Choosing each set-point: an offset means the true one, and no sensor may pass its limit on the way to it."""

import math

from sequences.engine.cycle.site import SiteState
from sequences.engine.cycle.state import RunState
from sequences.entries import Setpoint, SetpointRequest, Why
from sequences.recipes.layout import Planned
from sequences.safety.guard import CUTOUT_MARGIN_K, LimitError
from sequences.steps import Ramp
from thermometry.detection.metals import FURNACE_DOUBT_K

MAX_CORRECTION_K = 10.0
LEAST_DRIVE_K = 1.0  # above the fixed point, for an ingot that must melt or stay molten
STEP_OVERSHOOT_K = 1.0  # of a furnace that moves by a kelvin or two
ARRIVED_WITHIN_K = 0.5
RAMP_OVERSHOOT_K = 2.0  # of a slow controller after a long ramp, beyond the margin that is always kept
RAMP_LEAD_K = 5.0  # a furnace that is further than this from a set-point is still on its way
CHECK_K, CHECK_S = 1.0, 2700.0  # a cell settles within this, after a step that harms nothing
WORTH_MOVING_K, WORTH_GUESSING_K, WORTH_ASKING_K = 0.15, 0.5, 1.0


def correction_K(site: SiteState) -> float:
    error_K = site.sensor_errors.correction_K if site.sensor_errors else 0.0
    return max(-MAX_CORRECTION_K, min(MAX_CORRECTION_K, round(error_K, 2))) + 0.0


def aim(
    run: RunState,
    name: str,
    setpoint_C: float,
    request: SetpointRequest,
    why: Why,
    most_K_per_min: float = math.inf,
) -> None:
    """Record a set-point. The furnace's next poll writes it."""
    site, rate = run.sites[name], min(request.wanted_K_per_min, most_K_per_min)
    site.guard.check_setpoint(setpoint_C)
    error_K = correction_K(site)
    if why not in ("step", "standby"):
        last = run.progress.targets[name].setpoint_C
        # A furnace that has nearly arrived may turn back, as its ramp is ahead of it.
        from_C = site.watch.level_C or last
        from_C = max(from_C, last) if abs(from_C - setpoint_C) < RAMP_LEAD_K else from_C
        allowed = site.guard.allowed_rate_K_per_min(from_C, setpoint_C, as_asked=why != "limit")
        rate = allowed if why == "limit" and setpoint_C < (site.watch.level_C or last) else min(rate, allowed)
    if (target := run.progress.targets.get(name)) and (level_C := site.watch.level_C):
        # A controller takes the rate before the set-point, and meanwhile goes on down an unfinished ramp at it.
        is_probe = (
            last_aim := run.progress.aims.get(name)
        ) and last_aim.why == "probe"  # it may end anywhere
        cooling = level_C > target.setpoint_C + (0.0 if is_probe else RAMP_LEAD_K)
        rate = min(rate, site.guard.allowed_rate_K_per_min(level_C, target.setpoint_C)) if cooling else rate
    run.note(
        Setpoint(
            site=name,
            standby=why == "standby",
            offset_K=round(setpoint_C + error_K - site.fixed_point_C, 4) if site.cell else None,
            error_K=error_K,
            setpoint_C=setpoint_C,
            rate_K_per_min=rate,
            why=why,
            **request._asdict(),
        )
    )


def hottest_C(site: SiteState) -> float:
    """The highest set-point at which each sensor, as read and as corrected, keeps clear of its limit."""
    guard, errors = site.guard, site.sensor_errors
    hotter_K = (
        errors.furnace_error_span_K()[1]
        if errors and site.furnace_error_K is not None
        else correction_K(site)
    )
    below_C = min(guard.cutout_C - max(hotter_K, 0.0), guard.ceiling_C - site.apart_K)
    low_C, high_C = guard.furnace.range_C
    return max(low_C, math.floor(min(below_C - CUTOUT_MARGIN_K, high_C) * 1e3 + 1e-6) / 1e3)


def surely_uncut_C(site: SiteState) -> float:
    """The highest that a furnace of unknown error can be stepped to without tripping its cut-out."""
    return math.floor(site.guard.cutout_C) - FURNACE_DOUBT_K - STEP_OVERSHOOT_K


def _short_of_C(site: SiteState, highest_C: float) -> float:
    """A long ramp may overshoot, so it stops short. The last step is taken once the furnace has settled."""
    short_C = highest_C - RAMP_OVERSHOOT_K
    is_there = site.in_force is not None and site.in_force.setpoint_C > short_C + ARRIVED_WITHIN_K
    settled = site.watch.has_settled_between(highest_C - RAMP_LEAD_K, short_C + ARRIVED_WITHIN_K)
    return highest_C if is_there or settled or site.manual else short_C


def setpoint_for(site: SiteState, request: SetpointRequest) -> float:
    if request.wanted_K is None:
        assert request.wanted_C is not None
        return min(request.wanted_C, hottest_C(site)) if site.sensor_errors else request.wanted_C
    setpoint_C = site.fixed_point_C + request.wanted_K - correction_K(site)
    if (errors := site.sensor_errors) and not request.by_operator:
        least_K, most_K = errors.furnace_error_span_K()
        if (
            not site.manual and site.furnace_error_K is None
        ):  # by hand, each further one would need the operator
            below_C = min(site.guard.cutout_C, site.guard.ceiling_C - (site.thermometer_error_K or 0.0))
            setpoint_C = min(setpoint_C, _short_of_C(site, below_C - most_K - CUTOUT_MARGIN_K))
        # Until the error is confirmed, an ingot that must melt or stay molten is only kept from stalling.
        known = site.estimator.balance.at_least_as_cold and site.thermometer_error_K is not None
        if request.wanted_K > 0 and not known and (not site.seeking or errors.taken_for_molten):
            warm_C = site.fixed_point_C + min(LEAST_DRIVE_K, request.wanted_K) - least_K
            if site.estimator.melts_briskly:  # so the furnace is warm enough as it is
                warm_C = min(warm_C, site.in_force.setpoint_C if site.in_force else setpoint_C)
            setpoint_C = max(setpoint_C, min(warm_C, _short_of_C(site, surely_uncut_C(site))))
    return max(site.guard.lowest_C, min(round(setpoint_C, 3), hottest_C(site)))


def _ordered_K(run: RunState, planned: Planned, step: Ramp) -> float | None:
    budget = run.sites[planned.site].budget
    chosen_K = budget.hold_K(step.plateau_h * 3600, run.now_s) if budget else None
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


def aim_ramp(run: RunState, planned: Planned) -> None:
    step, site = planned.step, run.sites[planned.site]
    assert isinstance(step, Ramp)
    request = SetpointRequest(
        _ordered_K(run, planned, step) if step.plateau_h else step.to_K, step.to_C, step.rate_K_per_min
    )
    aim(run, planned.site, setpoint_for(site, request), request, "step")


def _is_being_checked(run: RunState, name: str, last: Setpoint) -> bool:
    """A liquid that settles short of its furnace may have solid left in it. A liquid alone follows a step."""
    site = run.sites[name]
    errors, request, phase = site.sensor_errors, last.request, site.estimator.phase
    soaking = phase == "liquid" and (request.wanted_K or 0.0) > 0 and not (request.by_operator or site.manual)
    if not (errors and soaking and errors.awaits_confirmation):
        return False
    if run.now_s < last.t_s + CHECK_S:
        return last.why == "check"
    above_K = (site.estimator.level_C or math.inf) - site.liquidus_C
    to_C = last.setpoint_C + (-CHECK_K if above_K > LEAST_DRIVE_K + CHECK_K else CHECK_K)
    if to_C < last.setpoint_C or to_C <= min(surely_uncut_C(site), hottest_C(site)):
        aim(run, name, round(to_C, 3), request, "check")
    return True


def steer(run: RunState, name: str) -> bool:
    """Move the set-point if what has been learnt since calls for another. Returns whether it did."""
    site, last = run.sites[name], run.progress.aims.get(name)
    if not (site.sensor_errors and last) or name in run.progress.standing_by:
        return False
    request, was_C = last.request, last.setpoint_C
    known = site.furnace_error_K is not None
    least_K = WORTH_ASKING_K if site.manual else WORTH_MOVING_K if known else WORTH_GUESSING_K
    if (limit_C := hottest_C(site)) < was_C - least_K:
        aim(run, name, limit_C, request, "limit")
        return True
    arrest = site.estimator.first_arrest
    if last.why in ("search", "probe") and not (arrest and arrest.seen_s > last.t_s):
        return False
    if _is_being_checked(run, name, last):
        return False
    if abs((setpoint_C := setpoint_for(site, request)) - was_C) <= least_K:
        return False
    aim(run, name, setpoint_C, request, "learned" if arrest else "settled")
    return True


def _nearest_allowed(site: SiteState, refused_C: float) -> str:
    """Rounded inwards, so that it is accepted as it is written."""
    is_hot = refused_C > hottest_C(site)
    limit_C, inwards = (hottest_C(site), math.floor) if is_hot else (site.guard.lowest_C, math.ceil)
    text = f"the {'highest' if is_hot else 'lowest'} set-point is {inwards(10 * limit_C) / 10:.1f} °C"
    if not site.cell:
        return text
    offset_K = limit_C + correction_K(site) - site.fixed_point_C
    return f"{text}, or an offset of {inwards(10 * offset_K) / 10:+.1f} K"


def operator_setpoint(run: RunState, command: str, value: float) -> tuple[str, float, SetpointRequest]:
    """The furnace, set-point and request for the operator's `offset` or `setpoint`. Raises LimitError."""
    progress = run.progress
    if any(site.guard.watches_only for site in run.sites.values()):
        raise LimitError("this run only watches, and writes to no furnace")
    if not (run.under_way and progress.aims):
        raise LimitError("the run is not setting a furnace")
    name = progress.steered
    site, rate = run.sites[name], progress.aims[name].request.wanted_K_per_min
    if command == "offset" and not site.cell:
        raise LimitError("there is no cell to take an offset from; use setpoint")
    request = (
        SetpointRequest(value, None, rate, True)
        if command == "offset"
        else SetpointRequest(None, value, rate, True)
    )
    setpoint_C = value if command == "setpoint" else round(site.fixed_point_C + value - correction_K(site), 3)
    try:
        site.guard.check_setpoint(setpoint_C)
        if setpoint_C > hottest_C(site):
            raise LimitError(
                f"at {setpoint_C:g} °C the furnace's or the thermometer's error would take the cell past its limit"
            )
    except LimitError as error:
        raise LimitError(f"{error}; {_nearest_allowed(site, setpoint_C)}") from None
    return name, setpoint_C, request
