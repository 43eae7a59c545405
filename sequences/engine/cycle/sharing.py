"""How badly a run needs a shared bridge just now, and giving it up."""

import math
from dataclasses import replace

from drivers.errors import SettingError
from drivers.roles import BridgeSettings
from sequences.engine.cycle.site import SiteState
from sequences.engine.cycle.state import RunState
from sequences.equipment import MAIN
from sequences.recipes.layout import duration_text
from sequences.recipes.needs import Need

KEPT_TOO_LONG_S = 3 * 3600.0
NEAR_K, NEAR_S, STILL_K = 30.0, 600.0, 0.1


def _nears_its_melt(site: SiteState) -> bool:
    """The start of a melt is a corner that passes in minutes, and the plateau's forecast rests on it."""
    estimator = site.estimator
    is_near = -NEAR_K < (estimator.level_C or -math.inf) - site.fixed_point_C < NEAR_K / 3
    return estimator.phase in ("unknown", "solid") and is_near and estimator.trace.range_K(NEAR_S) > STILL_K


def need_of(run: RunState) -> Need:
    progress, needs = run.progress, run.plan.needs
    if run.paused or progress.steps_done >= len(needs):
        return Need.GLANCE
    if run.turn.is_measuring:
        return Need.KEEP
    need = needs[progress.steps_done]
    if progress.awaiting or (progress.prompt and not progress.step_is_open and not run.turn.by_hand):
        # Leads that are changed by hand have to be on tonight's melt before everyone goes home.
        return min(need, Need.FOLLOW if run.turn.by_hand and MAIN in run.setup.cells else Need.GLANCE)
    site = run.sites.get(progress.position.place)
    if need == Need.FOLLOW and site and run.turn.reads and not run.turn.by_hand and _nears_its_melt(site):
        return Need.KEEP
    errors = site.sensor_errors if site and progress.must_be_molten else None
    if errors and (errors.furnace_error_K is None or errors.awaits_confirmation):
        return max(need, Need.FOLLOW)
    return need


def gentle(run: RunState) -> BridgeSettings:
    """For the moments in which the bridge may be on another run's thermometer."""
    if not run.turn.is_shared or run.usual.current_mA <= BridgeSettings.current_mA:
        return run.usual
    try:
        run.setup.bridge.validate(lower := replace(run.usual, current_mA=BridgeSettings.current_mA))
    except SettingError:
        return run.usual
    return lower


def watch_turns(run: RunState) -> None:
    turn = run.turn
    if turn.held or not turn.asks or (turn.by_hand and turn.asks < Need.KEEP):
        run.had_bridge_s = run.now_s
    waited_s = run.now_s - run.had_bridge_s
    text = waited_s > KEPT_TOO_LONG_S and f"another run has kept the bridge for {duration_text(waited_s)}"
    run.supervisor.see("bridge_kept", text)
