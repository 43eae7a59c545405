"""A recipe laid out for one bench, and checked against it whole before anything is written."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from drivers.errors import SettingError
from sequences.equipment import MAIN, ROOM_C, Position, Setup, Target
from sequences.manual import ManualFurnace, by_hand
from sequences.recipes.layout import OPERATOR_S, Layout, Planned, raised
from sequences.recipes.needs import Need, needs_of
from sequences.recipes.recipe import Recipe
from sequences.recipes.visits import Stretch, stretches_of
from sequences.safety.guard import Guard
from sequences.steps import Ask, Observe, Ramp, Ratio, Soak, Wait
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point

CUTOUT_STEP = "cut-out"


@dataclass(frozen=True)
class Plan:
    recipe: Recipe
    steps: list[Planned]
    guards: dict[str, Guard]  # of the furnaces that the recipe uses
    standby: dict[str, Target]
    may_raise_current: bool
    needs: list[Need]  # of a bridge that is shared, by step
    ready_s: float | None = None  # when the first molten soak is to end, on the run's clock
    stretches: Sequence[Stretch] = ()  # if it keeps to working hours, or to a laboratory's plan

    @property
    def watches_only(self) -> bool:
        return any(guard.watches_only for guard in self.guards.values())

    @property
    def checks_bridge(self) -> bool:
        return any(isinstance(each.step, Ratio) for each in self.steps)

    def way_to_prompt(self, number: int) -> list[Planned]:
        """The steps from this one up to the next prompt, if that may be due the moment that this one ends."""
        way, ramped = [self.steps[number - 1]], False
        for later in self.steps[number:]:
            step = later.step
            if later.operator:
                return way
            on_the_cell = isinstance(step, Wait) or (isinstance(step, Soak) and step.since is not None)
            ramped = ramped or isinstance(step, Ramp)  # what the cell does then has yet to be set going
            if later.typical_s and (ramped or not on_the_cell):
                return []
            way.append(later)
        by_hand = any(isinstance(self.guards[site].furnace, ManualFurnace) for site in self.standby)
        return way if by_hand and self.recipe.finish == "standby" else []

    def _timed_soak(self) -> tuple[Planned, Soak]:
        for planned in self.steps:
            if isinstance(planned.step, Soak) and planned.step.molten:
                return planned, planned.step
        raise InputError(f"--ready-at needs a recipe that melts and soaks, which {self.recipe.name} does not")

    def earliest_ready_s(self) -> float:
        planned, soak = self._timed_soak()
        return sum(step.typical_s for step in self.steps[: planned.number - 1]) + soak.at_least_h * 3600

    def to_plateau_s(self) -> float:
        """From the end of the soak until the freeze has begun."""
        later = self.steps[self._timed_soak()[0].number :]
        for count, each in enumerate(later, 1):
            if isinstance(each.step, Wait) and each.step.until == "recalescence":
                return sum(step.typical_s for step in later[:count])
        raise InputError(f"--plateau-at needs a recipe that freezes, which {self.recipe.name} does not")

    def stretch_from(self, number: int) -> Stretch | None:
        """The one that begins with this step."""
        return next((each for each in self.stretches if each.first == number), None)

    def in_stretches(self, day_s: float) -> "Plan":
        """`day_s` is the length of a working day."""
        return replace(self, stretches=stretches_of(self.steps, self.needs, day_s))

    def ready_at(self, ready_s: float | None) -> "Plan":
        if ready_s is None:
            return self
        soak, _ = self._timed_soak()
        timed = replace(
            soak,
            text="hold until the operator arrives",
            expected_s=None,
            guess_s=ready_s - sum(step.typical_s for step in self.steps[: soak.number - 1]),
            until_s=ready_s,
        )
        return replace(self, steps=[timed if step is soak else step for step in self.steps], ready_s=ready_s)


@contextmanager
def _at(recipe: Recipe, where: str) -> Iterator[None]:
    try:
        yield
    except (InputError, SettingError) as error:
        raise InputError(f"recipe {recipe.name}, {where}: {error}") from None


def _check_cells(recipe: Recipe, setup: Setup, sites: list[str]) -> None:
    for site in sites:
        cell = setup.cells.get(site)
        if recipe.empty_furnace and cell:
            raise InputError(f"recipe {recipe.name} needs an empty furnace, but the station has a cell in it")
        if recipe.metal and (cell.metal != recipe.metal if cell else site == MAIN):
            found = f"the station's cell is {cell.point.name}" if cell else "the station has no cell"
            raise InputError(f"recipe {recipe.name} is for {fixed_point(recipe.metal).name}, but {found}")


def _lay_out(recipe: Recipe, setup: Setup, layout: Layout) -> list[Planned]:
    steps: list[Planned] = []
    for step in recipe.steps:
        if step.only_if == "open_cell" and (MAIN not in setup.cells or setup.cells[MAIN].sealed):
            continue
        with _at(recipe, f"step {len(steps) + 1} ({step.name or step.do})"):
            try:
                steps.append(layout.add(len(steps) + 1, step))
            except SettingError:
                if step.only_if != "available":
                    raise
    if not steps:
        raise InputError(f"recipe {recipe.name}: none of its steps applies to this station")
    return steps


def _guard(
    recipe: Recipe, setup: Setup, layout: Layout, site: str, steps: list[Planned]
) -> tuple[Guard, Target]:
    if not recipe.standby or (recipe.cutout_C is None) == (recipe.cutout_K is None):
        raise InputError(f"recipe {recipe.name}: a recipe that ramps needs standby, and cutout_K or cutout_C")
    used = {1} | {step.move.thermometer for step in steps if step.move}
    with _at(recipe, "cut-out"):
        cutout_C = layout.absolute_C(site, recipe.cutout_C, recipe.cutout_K)
    guard = Guard(setup, site, cutout_C, [setup.thermometers[number - 1] for number in used])
    at_C = hottest_C = ROOM_C
    for planned in steps:
        if planned.target and planned.site == site and isinstance(step := planned.step, Ramp):
            with _at(recipe, f"step {planned.number} ({planned.name})"):
                guard.check_ramp(at_C, planned.target)
                for offset_K in (step.coldest_K, step.warmest_K) if step.plateau_h else ():
                    guard.check_setpoint(layout.absolute_C(site, None, offset_K))
            at_C = planned.target.setpoint_C
            hottest_C = max(hottest_C, at_C)
    with _at(recipe, "cut-out"):
        guard.check_cutout()
    with _at(recipe, "furnace"):
        guard.check_working_range(hottest_C)
    with _at(recipe, "standby"):
        standby_C = layout.absolute_C(site, recipe.standby.to_C, recipe.standby.to_K)
        standby = Target(standby_C, recipe.standby.rate_K_per_min)
        guard.check_ramp(hottest_C, standby)
    return guard, standby


def _may_raise_current(setup: Setup) -> bool:
    try:
        setup.bridge.validate(raised(setup.settings_of(1)))
    except SettingError:
        return False
    return setup.resistor_ohm is not None


def _cutout_check(site: str, guard: Guard) -> Planned:
    """A cut-out that is off the bus cannot be read back, so nothing is heated until the operator has seen to it."""
    which = "the furnace's" if site == MAIN else "the second furnace's"
    text = by_hand(guard.furnace).cutout_text(which, math.floor(guard.cutout_C))
    step = Ask(name=CUTOUT_STEP, text=text, limit_min=720)
    return Planned(
        0,
        step,
        Position(),
        text,
        site,
        guess_s=OPERATOR_S,
        operator=True,
        cutout_C=math.floor(guard.cutout_C),
    )


def _numbered(setup: Setup, steps: list[Planned]) -> list[Planned]:
    """A current that cannot be set or read remotely is confirmed by the operator first of all."""
    if setup.current_by_hand:
        text = f"Set the bridge's current to {setup.settings_of(1).current_mA:.4g} mA."
        ask = Ask(name="current", text=text, limit_min=720)
        steps = [
            Planned(
                0, ask, Position(), text, settings=setup.settings_of(1), guess_s=OPERATOR_S, operator=True
            ),
            *steps,
        ]
    return [replace(step, number=number) for number, step in enumerate(steps, 1)]


def make_plan(recipe: Recipe, setup: Setup) -> Plan:
    _check_cells(recipe, setup, [MAIN])
    layout = Layout(recipe, setup)
    steps = _lay_out(recipe, setup, layout)
    sites = sorted(layout.furnace_C)
    if (kinds := {each.step.do for each in steps}) & {"ratio"} and kinds - {"ratio", "ask", "judge"}:
        raise InputError(f"recipe {recipe.name}: a recipe that reads ratios can only ask and judge besides")
    if any(isinstance(planned.step, Observe) for planned in steps):
        if sites or any(planned.step.do == "switch" for planned in steps):
            raise InputError(f"recipe {recipe.name}: a recipe that observes cannot also ramp, wait or switch")
        guard = Guard(setup, MAIN, None, setup.thermometers[:1])
        steps = _numbered(setup, steps)
        return Plan(recipe, steps, {MAIN: guard}, {}, _may_raise_current(setup), needs_of(steps, setup))
    _check_cells(recipe, setup, sites)
    if len({setup.cells[site].metal for site in sites if site in setup.cells}) > 1:
        raise InputError(f"recipe {recipe.name} uses both furnaces, whose cells must be of one metal")
    guards, standby = {}, {}
    for site in sites:
        guards[site], standby[site] = _guard(recipe, setup, layout, site, steps)
    checks = [
        _cutout_check(site, guard) for site, guard in guards.items() if not setup.furnaces[site].cutout_on_bus
    ]
    steps = _numbered(setup, checks + steps)
    return Plan(recipe, steps, guards, standby, _may_raise_current(setup), needs_of(steps, setup))
