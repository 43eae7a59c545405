"""The rule that makes a plan. docs/methods/planning.md describes it, and measures it against the best one."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from daq.laboratory.jobs.ledger import Step
from daq.laboratory.planning.diary import Diary, Shape
from daq.station.hours import Hours

PLATEAU_DAYS = 0.75  # what a further plateau is taken to cost, beside the days by which orders are ready
ENDING_S = 300.0  # for a run that is told to stop


class Way(NamedTuple):
    """Of choosing the next run."""

    patience: int  # how many steps behind another order may be, and still be waited for
    urgency: (
        int  # 1 puts the order with the most steps left first, −1 that with the fewest; 0 goes by the clock
    )
    day_share: float = 1.0  # that one visit to the water cell may take, so that another fits beside it


_WAYS = Way(0, 0), Way(6, 0), Way(0, 1), Way(0, -1), Way(2, -1, 0.5)


class Task(NamedTuple):
    """One step of one job."""

    job: str
    step: Step
    key: str  # those with the same can be made in one run


class Going(NamedTuple):
    """A run that has been started."""

    session: str
    tasks: Sequence[Task]
    shape: Shape  # of what is left
    is_under_way: bool  # within its first stretch, and not waiting before it
    has_joined: bool
    can_omit: bool = False  # a thermometer that was expected


class Booking(NamedTuple):
    tasks: Sequence[Task]
    shape: Shape
    starts_s: Sequence[float]  # of its stretches
    going: Going | None

    @property
    def end_s(self) -> float:
        return self.starts_s[-1] + self.shape.stretches[-1].length_s

    @property
    def is_plateau(self) -> bool:
        return any(each.step.kind == "point" for each in self.tasks)


class Work(NamedTuple):
    chains: Mapping[str, Sequence[Task]]  # each job's steps to come; the first job has precedence
    after: Mapping[str, Collection[str]]  # the jobs that one has to wait for
    shape_of: Callable[[Sequence[Task]], Shape | None]  # None if they cannot be one run
    going: Sequence[Going] = ()
    taken_until_s: Mapping[str, float] = {}  # by something that is not in the plan


class Schedule(NamedTuple):
    bookings: list[Booking]
    dropped: list[Going]  # melts that no job has a use for any more
    stuck: list[str]  # jobs that wait for something that is taken without end

    def ready_s(self) -> dict[str, float]:
        ends_s = {task.job: each.end_s for each in self.bookings for task in each.tasks}
        return {job: end_s for job, end_s in ends_s.items() if job not in self.stuck}


def _own(tasks: Sequence[Task]) -> list[str]:
    return [name for each in tasks for name in (f"job {each.job}", *map(thermometer, each.step.thermometers))]


def thermometer(name: str) -> str:
    return f"thermometer {name}"


def _serves(going: Going, task: Task) -> bool:
    return any(
        (own.job, own.key) == (task.job, task.key) and {*task.step.thermometers} <= {*own.step.thermometers}
        for own in going.tasks
    )


class _Attempt:
    """Books one run after another, each as early as it can be."""

    def __init__(self, work: Work, hours: Hours, now_s: float, way: Way) -> None:
        self._way = way
        self._work, self._hours, self._now_s, self._diary = work, hours, now_s, Diary(hours, now_s)
        self._left = {job: list(chain) for job, chain in work.chains.items()}
        self._melting = [each for each in work.going if not each.has_joined]
        self.schedule = Schedule([], [], [])
        self._diary.free_s.update(work.taken_until_s)
        for each in (each for each in work.going if each.is_under_way):
            self._diary.book(each.shape, each.shape.stretches[0], self._goes_on_s(each))
        for each in (each for each in work.going if each.has_joined):
            self._book(self._tried(each.tasks, each.shape, each))

    def _goes_on_s(self, going: Going) -> float:
        return self._hours.fit_s(self._now_s, 0.0) if going.shape.stretches[0].hands_s else self._now_s

    def _tried(self, tasks: Sequence[Task], shape: Shape, going: Going | None) -> Booking:
        """Its starts are infinite if it waits for something that is never given up."""
        diary, free_s, starts_s = self._diary, self._diary.free_s, list[float]()
        waits_for = [
            *shape.holds,
            shape.leads,
            *(f"job {e}" for t in tasks for e in self._work.after.get(t.job, ())),
        ]
        at_s = self._now_s if going else max(free_s[each] for each in waits_for)
        for index, stretch in enumerate(shape.stretches):
            if index == shape.joins and not (going and going.has_joined):
                at_s = max(at_s, *(free_s[each] for each in _own(tasks)))
            if going and going.is_under_way and not index:
                at_s = self._goes_on_s(going)
            elif at_s < math.inf:
                at_s = diary.earliest_s(shape, stretch, at_s)
            starts_s.append(at_s)
            at_s += stretch.length_s
        return Booking(tasks, shape, starts_s, going)

    def _book(self, booking: Booking) -> None:
        diary, shape, starts_s = self._diary, booking.shape, list(booking.starts_s)
        first = int(bool(booking.going and booking.going.is_under_way))
        for index in reversed(range(first, len(starts_s) - 1)):
            stretch = shape.stretches[index]
            span_s = starts_s[index], starts_s[index + 1] - stretch.length_s
            if not stretch.hands_s:
                starts_s[index] = diary.timed_s(shape, stretch, *span_s)
            elif index < shape.joins:
                starts_s[index] = diary.last_day_s(shape, stretch, *span_s)
        for stretch, start_s in list(zip(shape.stretches, starts_s, strict=True))[first:]:
            diary.book(shape, stretch, start_s)
        self.schedule.bookings.append(booking := booking._replace(starts_s=starts_s))
        for each in (*shape.holds, *_own(booking.tasks)):
            diary.free_s[each] = max(diary.free_s[each], booking.end_s)
        if shape.leads:
            diary.free_s[shape.leads] = starts_s[-1] + shape.stretches[-1].bridge_s
        for task in booking.tasks:
            del self._left.get(task.job, [])[:1]

    def _heads(self) -> list[Task]:
        after = self._work.after
        return [
            chain[0]
            for job, chain in self._left.items()
            if chain and not any(map(self._left.get, after.get(job, ())))
        ]

    def _due_on(self, going: Going) -> list[Task]:
        found = (
            next((e for e in self._left.get(own.job, ()) if _serves(going, e)), None) for own in going.tasks
        )
        return [each for each in found if each]

    def _is_too_long(self, task: Task, shape: Shape) -> bool:
        most_s = self._way.day_share * self._hours.longest_s
        return task.step.kind in ("received", "anneal") and shape.stretches[-1].hands_s > most_s

    def _choices(self) -> Iterator[Booking]:
        heads, held = self._heads(), set[str]()
        for going in self._melting:
            due, held = self._due_on(going), held | going.shape.holds | {going.shape.leads} - {""}
            if all(each in heads for each in due):
                yield self._tried(due, going.shape, going)
            heads = [each for each in heads if each not in due]
        for key in dict.fromkeys(each.key for each in heads):
            tasks, shape = list[Task](), None
            for task in (each for each in heads if each.key == key):
                if (larger := self._work.shape_of([*tasks, task])) and not (
                    shape and self._is_too_long(task, larger)
                ):
                    tasks, shape = [*tasks, task], larger
            if shape and not held & {*shape.holds, shape.leads, *_own(tasks)}:
                yield self._tried(tasks, shape, None)

    def _is_waited_with(self, choice: Booking) -> bool:
        """Whether another order will soon need the same plateau or anneal, and there is room for it."""
        key, jobs = choice.tasks[0].key, {each.job for each in choice.tasks}
        if choice.going or choice.tasks[0].step.kind not in ("point", "anneal"):
            return False
        others = (self._left[each.job] for each in self._heads() if each.job not in jobs)
        soon = (task for chain in others if chain[0].key != key for task in chain[1 : self._way.patience + 1])
        return any(task.key == key and self._work.shape_of([*choice.tasks, task]) for task in soon)

    def _drop_unwanted(self) -> None:
        """Thermometers that are handled from a run's start cannot be left out of it."""
        for going in list(self._melting):
            due = self._due_on(going)
            if not due or not (going.can_omit or due == list(going.tasks)):
                self._melting.remove(going)
                self._drop(going)

    def _drop(self, going: Going) -> None:
        self.schedule.dropped.append(going)
        for each in going.shape.holds:
            self._diary.free_s[each] = max(self._diary.free_s[each], self._now_s + ENDING_S)

    def finish(self) -> Schedule:
        def precedence(choice: Booking) -> tuple[float, ...]:
            # Water follows its point at once, before the thermometer's state can change.
            start_s, left = (
                choice.starts_s[choice.shape.joins],
                max(len(self._left[e.job]) for e in choice.tasks),
            )
            is_water = choice.tasks[0].step.kind == "water"
            return not is_water, self._is_waited_with(choice), -left * self._way.urgency, start_s, -left

        self._drop_unwanted()
        while any(self._left.values()):
            if choices := [each for each in self._choices() if each.end_s < math.inf]:
                self._book(choice := min(choices, key=precedence))
                self._melting = [each for each in self._melting if each is not choice.going]
            elif self._melting:  # it holds what an earlier step needs
                self._drop(self._melting.pop())
            else:
                break
        self.schedule.stuck.extend(job for job, chain in self._left.items() if chain)
        return self.schedule


def make_schedule(work: Work, hours: Hours, now_s: float) -> Schedule:
    """The best of a few ways to choose the next run."""

    def cost_days(schedule: Schedule) -> tuple[float, float]:
        ends_s = list(schedule.ready_s().values()) or [now_s]
        days = [hours.working_days(now_s, each) for each in ends_s]
        plateaus = sum(each.is_plateau for each in schedule.bookings) + len(schedule.dropped)
        return max(days) + fmean(days) + PLATEAU_DAYS * plateaus, fmean(ends_s)

    ways = _WAYS if len(work.chains) > 1 else _WAYS[:1]
    return min((_Attempt(work, hours, now_s, way).finish() for way in ways), key=cost_days)
