"""The question to ask before an operator's set-point that would spoil what the run is doing."""

from pathlib import Path

from daq.running.commands import parse_command
from daq.running.preview import recorded_plan
from daq.session.recording import Recording
from sequences.progress import Progress

_STEEP_K = 3.5  # no built-in recipe holds a plateau further from the fixed point
_FAR_K = 20.0


def _harm(progress: Progress, site: str, offset_K: float, recipes_K: float) -> str | None:
    phases = (phase for (of, _), phase in progress.phases.items() if of == site)
    phase = max(phases, key=lambda each: each.seq, default=None)
    is_freezing = phase is not None and phase.name in ("recalescence", "plateau")
    if recipes_K < 0 <= offset_K:
        return "melt the plateau" if is_freezing else "keep the ingot from freezing"
    if offset_K <= 0 < recipes_K:
        return "freeze the ingot" if phase and phase.name == "molten" else "keep the ingot from melting"
    is_flat = is_freezing or (phase is not None and phase.name == "melting")
    if is_flat and abs(offset_K) > max(_STEEP_K, 2 * abs(recipes_K)) and recipes_K:
        return f"use up the plateau {offset_K / recipes_K:.0f} times as fast"
    return None


def question_before(session: Path, line: str) -> str | None:
    """None if the command is harmless, or if the run will refuse it anyway."""
    given = parse_command(line)
    if given.name not in ("offset", "setpoint") or given.value is None:
        return None
    with Recording(session, verify=False) as recording:
        if not (progress := recording.progress()).aims:
            return None
        site = progress.steered
        cell, guard = recording.station.cells.get(site), recorded_plan(recording).guards[site]
    aim, recipes = progress.aims[site], progress.recipe_aims.get(site, progress.aims[site])
    level_C = cell.point.t90_C - aim.error_K if cell else 0.0  # what the furnace shows at the fixed point
    to_C = level_C + given.value if given.name == "offset" else given.value
    if (given.name == "offset" and not cell) or not guard.lowest_C <= to_C <= guard.highest_C:
        return None
    if recipes.offset_K is not None and (harm := _harm(progress, site, to_C - level_C, recipes.offset_K)):
        return (
            f"At {to_C - level_C:+.2f} K from the fixed point, the furnace would {harm}. "
            f"The recipe has it at {recipes.offset_K:+.2f} K."
        )
    if min(abs(to_C - each.setpoint_C) for each in (aim, recipes)) > _FAR_K:
        return f"{to_C:.1f} °C is far from the present set-point of {aim.setpoint_C:.1f} °C."
    return None
