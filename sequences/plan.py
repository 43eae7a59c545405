"""A recipe laid out for one bench, and checked against it whole before anything is written."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from drivers.errors import SettingError
from drivers.roles import BridgeSettings
from sequences.equipment import MAIN, Setup
from sequences.errors import InputError
from sequences.guard import Guard, Target
from sequences.recipe import Recipe
from sequences.steps import Ask, Measure, Ramp, Soak, Step, Wait, absolute_C
from thermometry.fixed_points import fixed_point

ROOM_C = 23.0
TYPICAL_K_H = 22.0  # furnace offset times the length of a melt or freeze, for a large cell
_AWAITED = {
    "molten": "the ingot is fully molten",
    "recalescence": "recalescence",
    "plateau": "the plateau is reached",
    "plateau_end": "the plateau ends",
}


@dataclass(frozen=True)
class Planned:
    number: int
    step: Step
    text: str
    target: Target | None = None
    expected_s: float | None = None  # where the recipe fixes it
    guess_s: float = 0.0  # where the cell does
    until_s: float | None = None

    @property
    def typical_s(self) -> float:
        return self.expected_s or self.guess_s

    @property
    def name(self) -> str:
        return self.step.name or self.step.do


@dataclass(frozen=True)
class Plan:
    recipe: Recipe
    steps: list[Planned]
    guards: dict[str, Guard]
    standby: dict[str, Target]
    may_raise_current: bool
    ready_s: float | None = None  # when the first molten soak is to end, on the run's clock

    def _timed_soak(self) -> tuple[Planned, Soak]:
        for planned in self.steps:
            if isinstance(planned.step, Soak) and planned.step.molten:
                return planned, planned.step
        raise InputError(f"--ready-at needs a recipe that melts and soaks, which {self.recipe.name} does not")

    def earliest_ready_s(self) -> float:
        planned, soak = self._timed_soak()
        return sum(step.typical_s for step in self.steps[: planned.number - 1]) + soak.at_least_h * 3600

    def ready_at(self, ready_s: float | None) -> "Plan":
        if ready_s is None:
            return self
        soak, _ = self._timed_soak()
        timed = replace(soak, text="hold until the operator arrives", expected_s=None, until_s=ready_s)
        return replace(self, steps=[timed if step is soak else step for step in self.steps], ready_s=ready_s)


def raised(settings: BridgeSettings) -> BridgeSettings:
    return replace(settings, current_mA=settings.current_mA * 2**0.5)


def reading_interval_s(setup: Setup, settings: BridgeSettings) -> float:
    return max(setup.cycle_s, setup.bridge.interval_s(settings))


def duration_text(duration_s: float) -> str:
    if duration_s < 90:
        return f"{duration_s:.0f} s"
    return f"{duration_s / 60:.0f} min" if duration_s < 5400 else f"{duration_s / 3600:.1f} h"


@contextmanager
def _at(recipe: Recipe, where: str) -> Iterator[None]:
    try:
        yield
    except (InputError, SettingError) as error:
        raise InputError(f"recipe {recipe.name}, {where}: {error}") from None


def make_plan(recipe: Recipe, setup: Setup) -> Plan:
    cell = setup.sites[MAIN].cell
    fixed_C = cell.point.t90_C
    if recipe.metal not in (None, cell.metal):
        raise InputError(
            f"recipe {recipe.name} is for {fixed_point(recipe.metal or '').name}, "
            f"but the station's cell is {cell.point.name}"
        )
    guard = Guard(setup, MAIN, absolute_C(recipe.cutout_C, recipe.cutout_K, fixed_C))
    steps: list[Planned] = []
    at_C = hottest_C = ROOM_C
    for step in recipe.steps:
        if step.only_if == "open_cell" and cell.sealed:
            continue
        number = len(steps) + 1
        with _at(recipe, f"step {number} ({step.name or step.do})"):
            planned = _lay_out(number, step, at_C, recipe, setup)
            if planned.target:
                guard.check_ramp(at_C, planned.target)
                at_C = planned.target.setpoint_C
        hottest_C = max(hottest_C, at_C)
        steps.append(planned)
    standby = Target(
        absolute_C(recipe.standby.to_C, recipe.standby.to_K, fixed_C), recipe.standby.rate_K_per_min
    )
    with _at(recipe, "cut-out"):
        guard.check_cutout()
    with _at(recipe, "standby"):
        guard.check_ramp(hottest_C, standby)
    return Plan(recipe, steps, {MAIN: guard}, {MAIN: standby}, _may_raise_current(setup))


def _may_raise_current(setup: Setup) -> bool:
    try:
        setup.bridge.validate(raised(setup.settings))
    except SettingError:
        return False
    return True


def _lay_out(number: int, step: Step, at_C: float, recipe: Recipe, setup: Setup) -> Planned:
    match step:
        case Ramp():
            to_C = absolute_C(step.to_C, step.to_K, setup.sites[MAIN].cell.point.t90_C)
            travel_s = abs(to_C - at_C) / step.rate_K_per_min * 60
            offset = "" if step.to_K is None else f" ({step.to_K:+g} K)"
            text = f"ramp to {to_C:.3f} °C{offset} at {step.rate_K_per_min:g} K/min"
            return Planned(number, step, text, Target(to_C, step.rate_K_per_min), travel_s * step.wait)
        case Soak():
            length = duration_text(step.duration_s)
            text = f"hold until {length} after {step.since}" if step.since else f"hold for {length}"
            return Planned(number, step, text, expected_s=None if step.since else step.duration_s)
        case Wait():
            text = f"wait until {_AWAITED[step.until]}, for {step.limit_h:g} h at most"
            if step.measure_every_h:
                setup.bridge.validate(raised(setup.settings))
                text += f", measuring self-heating every {step.measure_every_h:g} h"
            offset_K = max(0.1, abs(at_C - setup.sites[MAIN].cell.point.t90_C))
            whole = step.until in ("molten", "plateau_end")
            return Planned(number, step, text, guess_s=3600 * (TYPICAL_K_H / offset_K if whole else 0.3))
        case Ask():
            return Planned(number, step, f"ask the operator: {step.text}")
        case Measure():
            low, high = setup.settings, raised(setup.settings)
            setup.bridge.validate(high)
            text = f"measure at {low.current_mA:.4g}, {high.current_mA:.4g} and {low.current_mA:.4g} mA"
            expected_s = 3 * recipe.self_heating.readings * reading_interval_s(setup, low)
            return Planned(number, step, text, expected_s=expected_s)
