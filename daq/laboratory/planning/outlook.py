"""The plan as things stand: the open jobs, with what is left of the runs that are going."""

import math
from collections.abc import Collection, Mapping, Sequence

from daq.laboratory.planning.begun import Begun, Sight
from daq.laboratory.planning.orders import Orders
from daq.laboratory.planning.rule import Going, Schedule, Work, make_schedule
from daq.running.preview import recorded_plan
from daq.session.recording import Recording
from daq.station.file import Station
from daq.station.wiring import unplugged_setup
from sequences.recipes.plan import Plan, make_plan
from sequences.recipes.recipe import Recipe
from sequences.recipes.visits import Stretch, longest_s, stretch_of
from sequences.steps import Wait
from thermometry.errors import InputError

LEAST_LEFT_S = 300.0  # of a step that has taken longer than it should


def _rest_of(plan: Plan, stretch: Stretch, sight: Sight) -> Stretch:
    """From the present step on. A plateau's own forecast knows better than the recipe."""
    progress, number = sight.progress, min(sight.progress.steps_done + 1, stretch.last)
    rest, planned = stretch_of(plan.steps, plan.needs, number, stretch.last), plan.steps[number - 1]
    left_s = whole_s = longest_s(planned)
    if progress.step and progress.step_is_open:
        left_s = whole_s + progress.extension_s - (sight.now_s - progress.step.t_s)
    if isinstance(planned.step, Wait) and planned.step.until in ("plateau_end", "molten"):
        forecast = progress.forecasts.get(planned.site)
        left_s = forecast.t_s + forecast.high_s - sight.now_s if forecast else left_s
    more_s = max(left_s, LEAST_LEFT_S) - whole_s
    return rest._replace(
        hands_s=rest.hands_s and rest.hands_s + more_s,
        bridge_s=rest.bridge_s and rest.bridge_s + more_s,
        length_s=rest.length_s + more_s,
    )


class Started:
    """A run of the plan's, laid out once."""

    def __init__(self, orders: Orders, begun: Begun) -> None:
        self.begun, self.station = begun, Station.model_validate(begun.station)
        try:
            with Recording(orders.laboratory.place("sessions") / begun.session, verify=False) as recording:
                plan = recorded_plan(recording)
        except InputError:  # its process has yet to make the file
            setup = unplugged_setup(self.station, orders.hours.local(0).date(), recorded=True)
            plan = make_plan(Recipe.model_validate(begun.recipe), setup).in_stretches(orders.hours.longest_s)
        # One that `job run` began, in a laboratory with no hours, waits for nobody.
        self.plan, self._whole = (
            plan,
            plan.stretches or [stretch_of(plan.steps, plan.needs, 1, len(plan.steps))],
        )

    def going(self, orders: Orders, sight: Sight) -> Going:
        begun, progress = self.begun, sight.progress
        at = min(sum(each.last <= progress.steps_done for each in self._whole), len(self._whole) - 1)
        is_waiting = bool(progress.awaiting and not progress.awaiting.for_hands)
        is_under_way = not is_waiting and (progress.has_begun or progress.prompt is not None)
        left = list(self._whole[at:])
        left[0] = _rest_of(self.plan, left[0], sight) if is_under_way else left[0]
        shape = orders.shape(self.station, self.plan, begun.step, left, begun.tasks[0].job)
        joins, joined = shape.joins, self.joined(orders)
        has_joined = at > joins or (at == joins and is_under_way and bool(joined))
        tasks = [each for each in begun.tasks if not has_joined or each.job in joined]
        return Going(
            begun.session,
            tasks,
            shape._replace(joins=max(0, joins - at)),
            is_under_way,
            has_joined,
            joins > 0,
        )

    def joined(self, orders: Orders) -> list[str]:
        """The jobs whose ledgers have it as their open run."""
        opened = ((name, each.state.open) for name, each in orders.jobs.items())
        return [name for name, began in opened if began and began.session == self.begun.session]


def schedule_of(
    orders: Orders,
    going: Sequence[Going],
    now_s: float,
    aside: Collection[str] = (),
    taken_until_s: Mapping[str, float] = {},
) -> Schedule:
    """A job that has begun and stopped, as those `aside` have, keeps its thermometers from the next job for them."""
    chains = {name: chain for name, chain in orders.chains.items() if name not in aside}
    stopped = (
        each.state for name, each in orders.jobs.items() if name not in chains and each.status != "complete"
    )
    kept = {f"job {each.name}": math.inf for each in stopped if each.began}
    return make_schedule(
        Work(chains, orders.after(), orders.shape_of, going, kept | dict(taken_until_s)), orders.hours, now_s
    )
