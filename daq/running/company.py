"""A run among people and other runs: when somebody is there, when a stretch is due, and whose turn it is."""

from dataclasses import dataclass

from daq.running.simulated.room import Room
from daq.session.recording import Recording
from daq.station.hours import Hours
from drivers.shared_line import Turns
from sequences.engine.cycle.state import RunState
from sequences.recipes.layout import duration_text
from sequences.recipes.plan import Plan
from sequences.recipes.visits import Stretch
from sequences.records import Input
from thermometry.errors import InputError

_FOR_EVER_S = 1e9


@dataclass(frozen=True)
class Company:
    hours: Hours | None = None  # a resumed run keeps to those that it began with
    in_person: bool = False  # whoever starts it is there, whatever the hour
    is_led: bool = False  # a laboratory's plan says when each stretch is due
    room: Room | None = None  # a simulated run's


ALONE = Company()


def within(plan: Plan, hours: Hours | None) -> Plan:
    return plan.in_stretches(hours.longest_s) if hours else plan


def as_recorded(plan: Plan, recording: Recording) -> Plan:
    return within(plan.ready_at(recording.start.ready_s), recording.hours)


def check_visits(plan: Plan, hours: Hours) -> None:
    for stretch in (each for each in plan.stretches if each.hands_s > hours.longest_s):
        raise InputError(
            f"from its step {stretch.first} ({plan.steps[stretch.first - 1].name}), the run "
            f"needs somebody for {duration_text(stretch.hands_s)} on end, and the longest working day has "
            f"{duration_text(hours.longest_s)}"
        )


def due_s(plan: Plan, hours: Hours, stretch: Stretch, now_s: float) -> float:
    """With nothing else to plan for. A melt or an anneal starts as late as lets it meet its visit."""
    if stretch.hands_s:
        return hours.fit_s(now_s, stretch.hands_s)
    if not (visit := next((each for each in plan.stretches if each.first > stretch.first), None)):
        return now_s
    if not visit.hands_s or any(each.until_s for each in plan.steps[stretch.first - 1 : stretch.last]):
        return now_s
    return hours.fit_s(now_s + stretch.length_s, visit.hands_s) - stretch.length_s


def expected_starts_s(plan: Plan, hours: Hours, now_s: float) -> list[float]:
    """Of each step and of the end, from now, for a run that somebody starts now."""
    starts_s, stretches = [0.0], {each.first: each for each in plan.stretches if each.first > 1}
    for planned in plan.steps:
        if stretch := stretches.get(planned.number):
            starts_s[-1] = due_s(plan, hours, stretch, now_s + starts_s[-1]) - now_s
        starts_s.append(starts_s[-1] + planned.typical_s)
    return starts_s


class Timekeeper:
    """Tells a run when people come and for how long; and, unless a plan does, when each stretch is due."""

    def __init__(self, run: RunState, hours: Hours, origin_s: float, company: Company) -> None:
        self._run, self._hours, self._origin_s, self._company = run, hours, origin_s, company
        self._opens_s = self._closes_s = 0.0
        self._due: tuple[int, float] = (-1, 0.0)

    def __call__(self, now_s: float) -> list[Input]:
        epoch_s, inputs, awaiting = self._origin_s + now_s, [], self._run.progress.awaiting
        if epoch_s >= self._closes_s:
            self._opens_s, self._closes_s = next(self._hours.stays(epoch_s))
        if epoch_s >= self._opens_s:
            inputs.append(Input("hands", value=round(min(self._closes_s - epoch_s, _FOR_EVER_S), 3)))
            self._opens_s = self._closes_s
        if not awaiting or awaiting.for_hands or self._company.is_led:
            return inputs
        plan = self._run.plan
        if self._due[0] != awaiting.seq or epoch_s > self._due[1] + 60:
            stretch = plan.stretch_from(awaiting.number)
            assert stretch
            at_once = self._company.in_person and awaiting.number == 1 and stretch.hands_s
            self._due = awaiting.seq, epoch_s if at_once else due_s(plan, self._hours, stretch, epoch_s)
        return [*inputs, Input("go", "it is due")] if epoch_s >= self._due[1] - 1e-3 else inputs


class TurnTaker:
    """Keeps a run's place in the queue for a shared bridge."""

    def __init__(self, run: RunState, turns: Turns) -> None:
        self._turn, self._turns, self._is_ours = run.turn, turns, False

    def __call__(self, now_s: float) -> list[Input]:
        turn, turns = self._turn, self._turns
        if self._is_ours and not turn.held:
            turns.give()
            self._is_ours = False
        if self._is_ours:
            return [Input("turn_wanted", value=rank)] if (rank := turns.wanted()) != turn.wanted_for else []
        self._is_ours = turns.take(turn.asks)
        return [Input("turn")] * self._is_ours
