"""Taking up an interrupted run: its state from the record, and the bench as time has left it."""

from collections.abc import Iterable
from statistics import median
from typing import NamedTuple

from drivers.strict import suggestion
from sequences.engine.actions.perform import perform
from sequences.engine.cycle.learning import absorb, announce
from sequences.engine.cycle.run import Run
from sequences.engine.cycle.site import SiteState
from sequences.engine.cycle.steering import aim, aim_ramp
from sequences.entries import CutoutSet, Entry, FurnaceSample, Gap, Phase, Resumed, Sample
from sequences.equipment import Target
from sequences.errors import Stop
from sequences.recipes.layout import duration_text
from sequences.recipes.plan import Plan
from sequences.records import ROUTINE
from sequences.safety.sensor_watch import watch_metal
from sequences.steps import Judge, Move, Ramp, Wait
from thermometry.detection.cell import Detection
from thermometry.errors import InputError

LOOK_READINGS = 5
TURN_WITHIN_CYCLES = 12  # a measurement of another run's is not waited for
CLEAR_K = 0.1
STEADY_K = 0.005
SAME_EVENT_S = 900.0
LONGEST_SUPERCOOL_S = 2 * 3600.0  # after this, what lies below the liquidus is more likely solid than liquid


class Resumption(NamedTuple):
    from_s: float  # the last moment on record
    from_step: int | None  # the operator's choice of where to begin again
    unannounced: list[tuple[str, Detection]]


def step_number(plan: Plan, name_or_number: str) -> int:
    known = {step.name: step.number for step in reversed(plan.steps)}
    numbered = {str(step.number): step.number for step in plan.steps}
    if number := (known | numbered).get(name_or_number):
        return number
    raise InputError(
        f"the recipe has no step {name_or_number!r}; {suggestion(name_or_number, reversed(known))}"
    )


def recall(run: Run, entries: Iterable[Entry], from_step: int | None) -> Resumption:
    """Bring a new Run to the state that the record leaves it in."""
    last_s, unannounced = 0.0, []
    for entry in entries:
        last_s = max(last_s, entry.t_s)
        if entry.kind not in ROUTINE:
            run.progress.apply(entry)
        match entry:
            case Sample():
                unannounced += [(entry.place, found) for found in absorb(run, entry)]
            case FurnaceSample():
                _recall_furnace(run.sites[entry.site], entry)
            case CutoutSet():
                run.sites[entry.site].channel.memory.cutout_C = entry.cutout_C
            case Phase():
                unannounced.clear()
                if entry.name == "molten":
                    run.sites[entry.site].take_for_molten()
            case Resumed() if entry.from_step:
                _forget(run)
    run.recent_ohm.clear()
    for name, site in run.sites.items():
        site.watch.interrupt()
        memory = site.channel.memory
        # Killed between recording a set-point and writing it, the furnace may have either.
        memory.setpoints_C += tuple(
            target.setpoint_C for target in [run.progress.targets.get(name)] if target
        )
        if from_step or site.guard.watches_only:  # the operator vouches for its settings
            memory.setpoints_C = ()
    return Resumption(last_s, from_step, unannounced)


def _recall_furnace(site: SiteState, sample: FurnaceSample) -> None:
    site.take_temperature(sample.t_s, sample.t_C)
    memory = site.channel.memory
    memory.see(sample.t_C, sample.t_s)
    memory.identity = sample.identity or memory.identity
    if sample.setpoint_C is not None:
        memory.setpoints_C = (sample.setpoint_C,)


def _forget(run: Run) -> None:
    for site in run.sites.values():
        site.forget_phase()


def mark_gap(run: Run, resumption: Resumption) -> None:
    for site, detection in resumption.unannounced:
        # An earlier release may have announced the same thing a little sooner.
        known = run.progress.phases.get((site, detection.name))
        if not known or abs(known.at_s - detection.t_s) > SAME_EVENT_S:
            announce(run, site, [detection])
    run.note(
        Gap(from_s=resumption.from_s, why="the program was not running", cause="not_running"),
        Resumed(from_step=resumption.from_step),
    )
    if resumption.from_step:
        _forget(run)


def restart_step(run: Run, until: str) -> int:
    """The ramp that leads into the latest wait of this kind."""
    steps = run.plan.steps[: run.progress.steps_done + 1]
    waits = [step.number for step in steps if isinstance(step.step, Wait) and step.step.until == until]
    return max((step.number for step in steps[: max(waits, default=0)] if step.target), default=1)


async def _look_at_cell(run: Run) -> float | None:
    """The cell's temperature now, or None if the thermometer is on its way in or out."""
    levels_C, disturbed = [], False
    for _ in range(TURN_WITHIN_CYCLES if run.turn.is_shared else 0):
        if not run.turn.readings:
            await run.look()
    for _ in range(LOOK_READINGS):
        await run.look()
        if run.sample and run.sample.t90_C is not None:
            levels_C.append(run.sample.t90_C)
            disturbed = disturbed or run.sample.state in ("out", "recovering")
    if len(levels_C) < 3 or (disturbed and max(levels_C) - min(levels_C) > STEADY_K):
        return None
    return median(levels_C)


def _is_still_needed(run: Run, site: str) -> bool:
    """A cell that has been left, while its thermometers are cooled elsewhere, may freeze."""
    ahead = (
        e for e in run.plan.steps[run.progress.steps_done :] if not isinstance(e.step, Ramp | Move | Judge)
    )
    return any(site in (each.site, each.position.place) for each in ahead)


def _compare(run: Run, site: SiteState, cell_C: float, target: Target, gap_s: float) -> None:
    """Raise Stop if the ingot is no longer as the step at hand needs it."""
    steps, done = run.plan.steps, run.progress.steps_done
    above_K, phase = cell_C - site.liquidus_C, site.estimator.phase
    step = steps[done].step
    froze = False
    if phase == "liquid":
        apart_K = (
            (site.thermometer_error_K or 0.0) + (site.furnace_error_K or 0.0) if site.sensor_errors else 0.0
        )
        cooling = target.setpoint_C + apart_K < site.liquidus_C
        doubt = above_K < -CLEAR_K and (
            gap_s > LONGEST_SUPERCOOL_S
            or (cell_C - apart_K if site.manual else site.temperature_C) < target.setpoint_C - 3
        )
        froze = doubt if cooling else above_K < CLEAR_K
    elif phase in ("freezing", "plateau") and not (
        site.sensor_errors and target.setpoint_C + (site.furnace_error_K or 0.0) > site.fixed_point_C
    ):
        if above_K > CLEAR_K:
            reason = f"the ingot melted again meanwhile: the cell is at {cell_C:.2f} °C"
            raise Stop("melted_again", reason, restart_from=restart_step(run, "recalescence"))
        undisturbed = site.status is None or abs(site.status.setpoint_C - target.setpoint_C) < CLEAR_K
        ended_as_planned = isinstance(step, Wait) and step.until == "plateau_end" and undisturbed
        froze = above_K < -CLEAR_K and not ended_as_planned
    if froze:
        reason = f"the ingot froze during the gap of {duration_text(gap_s)}: the cell is at {cell_C:.2f} °C"
        raise Stop("froze_meanwhile", reason, restart_from=restart_step(run, "molten"))


async def _begin_again(run: Run, number: int) -> None:
    """Give each furnace the set-point that the recipe has before that step."""
    if run.plan.steps[number - 1].position != run.progress.position:
        moves = [step.number for step in run.plan.steps[:number] if step.move]
        reason = f"the thermometer is not where step {number} needs it"
        raise Stop("wrong_position", reason, restart_from=max(moves, default=None))
    for planned in run.plan.steps[: number - 1]:
        if planned.cutout_C and planned.site not in run.progress.cutouts_confirmed:
            await perform(run, planned)
    for planned in {step.site: step for step in run.plan.steps[: number - 1] if step.target}.values():
        aim_ramp(run, planned)


async def take_up(run: Run, resumption: Resumption) -> None:
    """Compare the bench with the record, then give each furnace the set-point that the recipe had reached."""
    steps_left = resumption.from_step or run.progress.steps_done < len(run.plan.steps)
    if not steps_left and run.plan.recipe.finish == "standby":
        return None
    in_standby = [name for name in run.progress.standing_by if run.sites[name].manual]
    if in_standby and not (resumption.from_step and run.plan.steps[resumption.from_step - 1].target):
        ramps = [step.number for step in run.plan.steps[: run.progress.steps_done + 1] if step.target]
        raise Stop(
            "manual_furnace",
            "a manual furnace must be set again, at a ramp step",
            restart_from=max(ramps, default=None),
        )
    if resumption.from_step:
        return await _begin_again(run, resumption.from_step)
    progress, within_K = run.progress, run.setup.limits.agree_within_K
    for site in run.sites.values():
        watch_metal(run.supervisor, site)
    looked_C = (
        await _look_at_cell(run) if progress.aims and progress.steps_done < len(run.plan.steps) else None
    )
    for name, last in progress.aims.items():
        site = run.sites[name]
        cell_C = looked_C if name == progress.position.place else None
        # A thermometer that is elsewhere, or a bridge that is lost, says nothing; the furnace is the next best.
        if not site.manual and (cell_C is None or abs(cell_C - site.temperature_C) > within_K):
            cell_C = site.temperature_C if abs(site.temperature_C - last.setpoint_C) > within_K else None
        if cell_C is not None and site.cell and not site.seeking and _is_still_needed(run, name):
            _compare(run, site, cell_C, last.target, run.now_s - resumption.from_s)
    for name, last in list(progress.aims.items()):
        if steered := progress.overruled.get(name):
            text = f"the run failed at the operator's set-point of {steered.setpoint_C:g} °C, so the recipe's is used"
            run.warn("steering_dropped", text, name)
        aim(run, name, last.setpoint_C, last.request, last.why, last.rate_K_per_min)
    return None
