"""A run in stretches: the visits that need a person, and the melts and anneals that are timed to meet them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sequences.recipes.layout import Planned
from sequences.recipes.needs import Need, on_arrest
from sequences.steps import Measure, Move, Ramp, Soak

VISIT_GAP_S = 75 * 60.0  # prompts that are closer together are one stay at the bench
# Margins, beside that of the cell's own forecast: for a person, a ramp's last kelvin, a measurement that is made
# again, and a second look at the furnace's error.
_PERSON_S, _RAMP_SHARE, _MEASURE_SHARE, _CONFIRMING_S = 180.0, 0.1, 0.1, 3600.0


class Stretch(NamedTuple):
    """A run may wait before it. Its times count from its start, and include their margins."""

    first: int  # these two are steps' numbers
    last: int
    hands_s: float  # until the last prompt is answered; 0 if it needs nobody
    margin_s: float  # the part of that which is margin
    bridge_s: float  # until the bridge is needed only now and then
    length_s: float


def longest_s(planned: Planned) -> float:
    match planned.step:
        case Ramp():
            margin_s = _RAMP_SHARE * planned.typical_s
        case Measure():
            margin_s = _MEASURE_SHARE * planned.typical_s
        case Soak(molten=True) if planned.until_s is None:
            margin_s = _CONFIRMING_S
        case _:
            margin_s = planned.doubt_s
    return planned.typical_s + margin_s + _PERSON_S * planned.operator


def _through_last(steps: Sequence[Planned], chosen: Iterable[bool]) -> Sequence[Planned]:
    return steps[: max((at for at, is_chosen in enumerate(chosen, 1) if is_chosen), default=0)]


def stretch_of(steps: Sequence[Planned], needs: Sequence[Need], first: int, last: int) -> Stretch:
    own = steps[first - 1 : last]
    by_hand = _through_last(own, (each.needs_hands for each in own))
    read = _through_last(own, (need >= Need.FOLLOW for need in needs[first - 1 : last]))
    hands_s, bridge_s, length_s = (sum(map(longest_s, each)) for each in (by_hand, read, own))
    return Stretch(first, last, hands_s, hands_s - sum(e.typical_s for e in by_hand), bridge_s, length_s)


def _visits(steps: Sequence[Planned], held: Sequence[bool], day_s: float) -> list[tuple[int, int]]:
    """The index at which each begins, and that of its last prompt."""
    whole: list[tuple[int, int]] = []
    for at in (at for at, each in enumerate(steps) if each.needs_hands):
        start = max(earlier for earlier in range(at + 1) if not held[earlier])
        whole[-1:] = [(whole[-1][0], at)] if whole and start <= whole[-1][1] else [*whole[-1:], (start, at)]
    visits = whole[:1]
    for start, end in whole[1:]:
        began, ended = visits[-1]
        is_near = sum(each.typical_s for each in steps[ended + 1 : start]) < VISIT_GAP_S
        fits = sum(map(longest_s, steps[began : end + 1])) <= day_s
        visits[-1:] = [(began, end)] if is_near and fits else [visits[-1], (start, end)]
    return visits


def _sets_going(planned: Planned) -> bool:
    return isinstance(planned.step, Ramp) and not planned.step.only_down


def stretches_of(steps: Sequence[Planned], needs: Sequence[Need], day_s: float) -> list[Stretch]:
    """`day_s` is the length of a working day, past which prompts are not gathered into one visit."""
    held, starts, after = on_arrest(steps), {0}, 0
    for start, end in _visits(steps, held, day_s):
        ramps = (at for at in range(after, start) if _sets_going(steps[at]) and not held[at])
        starts |= {next(ramps, start), start}
        after = end + 1
    firsts = sorted(starts)
    return [
        stretch_of(steps, needs, first + 1, last)
        for first, last in zip(firsts, [*firsts[1:], len(steps)], strict=True)
    ]


def hands_left_s(steps: Sequence[Planned], number: int, last: int) -> float:
    """From this step to its visit's last prompt, if every later thermometer that can be left out is."""
    kept, is_spare = [], False
    for planned in steps[number - 1 : last]:
        if isinstance(planned.step, Move):
            is_spare = bool(planned.step.needs_flat_min) and planned.number != number
        kept += [] if is_spare else [planned]
    return sum(each.typical_s for each in _through_last(kept, (each.needs_hands for each in kept)))
