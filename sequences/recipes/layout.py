"""One step, laid out for one bench: its absolute temperatures, its words and its length."""

from dataclasses import dataclass, replace
from typing import Any

from drivers.roles import BridgeSettings
from sequences.equipment import MAIN, ROOM_C, WATER, Cell, Position, Setup, Target
from sequences.manual import ManualFurnace
from sequences.recipes.recipe import Recipe
from sequences.safety.guard import CUTOUT_MARGIN_K, makers_rate_K_per_min
from sequences.steps import Ask, Judge, Measure, Move, Observe, Pressure, Ramp, Soak, Step, Switch, Wait
from thermometry.errors import InputError

OPERATOR_S = 180.0
SHORT_WAIT_S = 1200.0
_AWAITED = {
    "melting": "the ingot begins to melt",
    "molten": "the ingot is fully molten",
    "liquidus": "the cell has cooled to the fixed point",
    "recalescence": "recalescence",
    "plateau": "the plateau is reached",
    "plateau_end": "the plateau ends",
}
_PLACES = {"main": "the main well", "second": "the second furnace's well", "water": "the water cell"}


@dataclass(frozen=True)
class Planned:
    number: int
    step: Step
    position: Position  # as the step begins
    text: str = ""
    site: str = MAIN
    target: Target | None = None
    move: Position | None = None
    settings: BridgeSettings | None = None
    expected_s: float | None = None  # where the recipe fixes it
    guess_s: float = 0.0  # where the cell or the operator does
    until_s: float | None = None
    operator: bool = False
    bound_C: float | None = None  # of a search, for a furnace that shows the truth
    cutout_C: float | None = None  # of a step that has the operator set one

    @property
    def typical_s(self) -> float:
        return self.expected_s or self.guess_s

    @property
    def name(self) -> str:
        return self.step.name or self.step.do


def raised(settings: BridgeSettings) -> BridgeSettings:
    return replace(settings, current_mA=settings.current_mA * 2**0.5)


def reading_interval_s(setup: Setup, settings: BridgeSettings) -> float:
    return max(setup.cycle_s, setup.bridge.interval_s(settings))


def duration_text(duration_s: float) -> str:
    if duration_s < 90:
        return f"{duration_s:.0f} s"
    return f"{duration_s / 60:.0f} min" if duration_s < 5400 else f"{duration_s / 3600:.1f} h"


class Layout:
    """Walks through a recipe, keeping track of where the thermometer and each furnace will be."""

    def __init__(self, recipe: Recipe, setup: Setup) -> None:
        self._recipe = recipe
        self._setup = setup
        self.position = Position()
        self.furnace_C: dict[str, float] = {}
        self._site = MAIN  # the furnace that the thermometer was last in
        self._ramped: set[str] = set()
        self._plateau_s = 0.0
        self._travel_s = 0.0  # of a ramp that goes on under the next wait

    def cell(self, site: str) -> Cell:
        if cell := self._setup.cells.get(site):
            return cell
        raise InputError(f"needs a cell in the {site} furnace, and the station has none")

    def absolute_C(self, site: str, given_C: float | None, offset_K: float | None) -> float:
        return given_C if given_C is not None else round(self.cell(site).point.t90_C + (offset_K or 0.0), 6)

    def add(self, number: int, step: Step) -> Planned:
        planned = Planned(number, step, self.position, site=self._site)
        return replace(planned, **getattr(self, f"_{step.do}")(step))

    def _ramp(self, step: Ramp) -> dict[str, Any]:
        site = step.furnace or self._site
        if site not in self._setup.furnaces:
            raise InputError(f"needs the {site} furnace, and the station has none")
        to_C = self.absolute_C(site, step.to_C, step.to_K)
        from_C, target = self.furnace_C.get(site, ROOM_C), Target(to_C, step.rate_K_per_min)
        rate = makers_rate_K_per_min(self._setup.furnaces[site], from_C, target)
        travel_s = abs(to_C - from_C) / rate * 60
        self.furnace_C[site], self._plateau_s = to_C, step.plateau_h * 3600
        self._ramped.add(site)
        if site == self._site:
            self._travel_s = 0.0 if step.wait else travel_s
        aim = f"{to_C:.3f} °C" + ("" if step.to_K is None else f" ({step.to_K:+g} K)")
        if step.plateau_h:
            aim = f"the offset for a plateau of {step.plateau_h:g} h ({step.coldest_K:g} to {step.warmest_K:g} K)"
        return {
            "text": f"ramp {'' if site == MAIN else 'the second furnace '}to {aim} at {rate:g} K/min"
            + (", the furnace's own limit" if rate < step.rate_K_per_min else ""),
            "site": site,
            "target": target,
            "expected_s": travel_s if step.wait else None,
            "operator": isinstance(self._setup.furnaces[site], ManualFurnace),
        }

    def _soak(self, step: Soak) -> dict[str, Any]:
        length = duration_text(step.duration_s)
        if step.since:
            guess_s = max(0.0, step.duration_s - SHORT_WAIT_S)
            return {"text": f"hold until {length} after {step.since}", "guess_s": guess_s}
        return {"text": f"hold for {length}", "expected_s": step.duration_s}

    def _wait(self, step: Wait) -> dict[str, Any]:
        cell = self.cell(self._site)
        if self.position != Position(1, self._site) or self._site not in self._setup.furnaces:
            raise InputError("needs a furnace, with the first thermometer at the bottom of its well")
        self.furnace_C.setdefault(self._site, ROOM_C)
        text = f"wait until {_AWAITED[step.until]}, for {step.limit_h:g} h at most"
        if bound_C := self._search_bound_C(step):
            way = "up" if step.search_sign > 0 else "down"
            text += f", searching in steps of {step.search_step_K:g} K {way} to {bound_C:.1f} °C if need be"
        if step.measure_every_h:
            self._check_self_heating()
            text += f", measuring every {step.measure_every_h:g} h"
        guess_s = SHORT_WAIT_S / 2
        if step.until in ("molten", "plateau_end"):
            offset_K = max(0.1, abs(self.furnace_C[self._site] - cell.point.t90_C))
            guess_s = (
                self._plateau_s or 3600 * (cell.heat_budget_K_h or self._recipe.heat_budget_K_h) / offset_K
            )
        guess_s, self._travel_s = guess_s + self._travel_s, 0.0
        return {"text": text, "guess_s": guess_s, "bound_C": bound_C}

    def _search_bound_C(self, step: Wait) -> float | None:
        recipe, site = self._recipe, self._site
        if not (step.search_sign and step.search_K and site in self._ramped):
            return None
        low_C, high_C = self._setup.furnaces[site].range_C
        cutout_C = self.absolute_C(site, recipe.cutout_C, recipe.cutout_K)
        bound_C = self.furnace_C[site] + step.search_sign * step.search_K
        return round(max(low_C, min(bound_C, high_C, cutout_C - CUTOUT_MARGIN_K)), 3)

    def _observe(self, step: Observe) -> dict[str, Any]:
        cell = self.cell(MAIN)
        if self.position != Position():
            raise InputError("needs the first thermometer at the bottom of the main well")
        self._check_self_heating()
        text = (
            f"watch the {cell.point.name} cell until its plateau ends, for {step.limit_h:g} h at most, measuring "
            f"after {step.measure_after_min:g} min and then every {step.measure_every_h:g} h"
        )
        return {
            "text": text,
            "guess_s": 3 * 3600 * (cell.heat_budget_K_h or self._recipe.heat_budget_K_h) / 2,
        }

    def _ask(self, step: Ask) -> dict[str, Any]:
        return {"text": step.text, "operator": True, "guess_s": OPERATOR_S}

    def _switch(self, step: Switch) -> dict[str, Any]:
        lasting = f"for {step.for_s:g} s" if step.for_s else "until the cell rebounds"
        guess_s = step.for_s or SHORT_WAIT_S / 2
        if step.output in self._setup.outputs:
            return {"text": f"switch the output {step.output} on {lasting}", "guess_s": guess_s}
        return {"text": f"{step.text} ({lasting})", "operator": True, "guess_s": guess_s + OPERATOR_S}

    def _move(self, step: Move) -> dict[str, Any]:
        setup, here = self._setup, self.position
        there = Position(step.thermometer or here.thermometer, step.to or here.place, step.height_cm)
        if there.thermometer > len(setup.thermometers):
            raise InputError(
                f"needs {there.thermometer} thermometers; the station has {len(setup.thermometers)}"
            )
        if there.place == WATER and WATER not in setup.cells:
            raise InputError("needs a [water] table in the station file, with the cell's depth_m")
        if there.place != WATER and there.place not in setup.furnaces:
            raise InputError(f"needs the {there.place} furnace, and the station has none")
        thermometer = setup.thermometers[there.thermometer - 1]
        hot = self.furnace_C.get(here.place, ROOM_C) > setup.limits.slow_cooling_above_C
        if there.place == WATER and ((hot and not step.in_place) or thermometer.type != "SPRT"):
            raise InputError("the water cell takes only an SPRT that has been cooled slowly")
        if step.in_place:
            if there.thermometer != here.thermometer and thermometer.channel is None:
                raise InputError(f"in_place needs a scanner, and a channel for {thermometer.name}")
            self.position, self._site = there, there.place if there.place != WATER else self._site
            return {"text": f"switch to {thermometer.name}, in {_PLACES[there.place]}", "move": there}
        text = f"Put {thermometer.name} into {_PLACES[there.place]}"
        text += f", {there.height_cm:g} cm above the bottom." if there.height_cm else ", to the bottom."
        if step.preheat_min:
            text = f"Preheat {thermometer.name} for {step.preheat_min:g} min. {text}"
        if there.thermometer != here.thermometer and thermometer.channel is None:
            text += " Connect it."
        if there.thermometer != here.thermometer and hot:
            text += " Put the one that comes out into an annealing furnace."
        self.position = there
        self._site = there.place if there.place != WATER else self._site
        guess_s = OPERATOR_S + step.preheat_min * 60 + thermometer.recovery_s
        return {"text": text, "move": there, "operator": True, "guess_s": guess_s}

    def _pressure(self, step: Pressure) -> dict[str, Any]:
        if self.cell(self._site).sealed:
            raise InputError("the station's cell is sealed")
        text = f"Fill the cell with argon to {step.to_Pa:g} Pa." if step.to_Pa else "Pump the cell down."
        return {"text": text, "operator": True, "guess_s": OPERATOR_S}

    def _check_self_heating(self) -> None:
        if self._setup.resistor_ohm:
            self._setup.bridge.validate(raised(self._setup.settings))

    def _measure(self, step: Measure) -> dict[str, Any]:
        setup, readings = self._setup, self._recipe.self_heating.readings
        if not step.average and setup.resistor_ohm:
            self._check_self_heating()
            low_mA, high_mA = setup.settings.current_mA, raised(setup.settings).current_mA
            return {
                "text": f"measure at {low_mA:.4g}, {high_mA:.4g} and {low_mA:.4g} mA",
                "operator": setup.current_by_hand,
                "expected_s": 3 * readings * reading_interval_s(setup, setup.settings),
            }
        changes = step.model_dump(include={"current_mA", "bandwidth_Hz", "gain"}, exclude_none=True)
        settings = replace(setup.settings, **changes) if changes else setup.settings
        setup.bridge.validate(settings)
        length_s = step.for_h * 3600 if step.for_h else readings * reading_interval_s(setup, settings)
        text = "".join(f", {name} = {value:.6g}" for name, value in changes.items())
        return {
            "text": f"average for {duration_text(length_s)}{text}",
            "settings": settings,
            "expected_s": length_s,
        }

    def _judge(self, step: Judge) -> dict[str, Any]:
        unit = "mK" if step.limit_mK else "%" if step.limit_percent else "Pa"
        return {"text": f"test {step.test.replace('_', ' ')} against {step.limit:g} {unit}"}
