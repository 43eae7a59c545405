"""What each step needs of a bridge that is shared, and where a run can wait without loss."""

from collections.abc import Sequence
from enum import IntEnum

from sequences.equipment import Setup
from sequences.recipes.layout import Planned
from sequences.steps import Measure, Move, Observe, Ramp, Ratio, Soak, Switch, Wait

_BEGIN_AN_ARREST, _END_ONE = ("melting", "liquidus", "recalescence"), ("molten", "plateau_end", "solid")
_OVER_IN_SECONDS = ("liquidus", "recalescence", "plateau")


class Need(IntEnum):
    """A greater one comes first."""

    NONE = 0
    GLANCE = 1  # a reading now and then, for the supervisor
    FOLLOW = 2  # a curve, which may have gaps
    KEEP = 3  # every reading
    OVERDUE = 4  # a glance that has waited too long


def _awaited(steps: Sequence[Planned], at: int) -> str | None:
    """What this step waits for, or the wait that it is the ramp to."""
    step = steps[at].step
    if isinstance(step, Ramp) and at + 1 < len(steps):
        step = steps[at + 1].step
    return step.until if isinstance(step, Wait) else None


def on_arrest(steps: Sequence[Planned]) -> list[bool]:
    """For each step, whether a wait before it would use up a plateau."""
    found, is_on = [], False
    for at, planned in enumerate(steps):
        found.append(is_on)
        has_ended = isinstance(planned.step, Wait) and planned.step.until in _END_ONE
        is_on = (is_on or _awaited(steps, at) in _BEGIN_AN_ARREST) and not has_ended
    return found


def _own_need(steps: Sequence[Planned], at: int, setup: Setup) -> Need:
    planned, awaited = steps[at], _awaited(steps, at)
    match planned.step:
        case Measure() | Ratio() | Switch():
            return Need.KEEP
        case Wait() | Ramp() if awaited:
            return Need.KEEP if awaited in _OVER_IN_SECONDS else Need.FOLLOW
        case Observe():
            return Need.FOLLOW
        case Move(recovers=True) | Soak(molten=False) if (
            planned.move or planned.position
        ).place in setup.cells:
            return Need.FOLLOW
    return Need.GLANCE


def needs_of(steps: Sequence[Planned], setup: Setup) -> list[Need]:
    """Where each turn takes a person to change the leads, a step also asks for what the next ones need."""
    needs, held = [_own_need(steps, at, setup) for at in range(len(steps))], on_arrest(steps)
    for at in reversed(range(len(steps) - 1)) if setup.sharing == "by_hand" else ():
        step = steps[at].step
        leads_on = held[at + 1] or (needs[at] == Need.FOLLOW and isinstance(step, Move | Soak))
        in_a_cell = (steps[at].move or steps[at].position).place in setup.cells
        if needs[at + 1] == Need.KEEP and leads_on:
            needs[at] = Need.KEEP
        elif needs[at + 1] >= Need.FOLLOW and in_a_cell:
            needs[at] = max(needs[at], Need.FOLLOW)
    return needs
