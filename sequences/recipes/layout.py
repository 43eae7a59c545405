"""One step, laid out for one bench: its absolute temperatures, its words and its length."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from drivers.roles import BridgeSettings
from sequences.equipment import MAIN, ROOM_C, WATER, Cell, Position, Setup, Target
from sequences.manual import ManualFurnace, NitrogenVessel
from sequences.recipes.recipe import Recipe
from sequences.safety.guard import CUTOUT_MARGIN_K, Guard, makers_rate_K_per_min
from sequences.steps import (
    IN_THE_WELL,
    Ask,
    Judge,
    Measure,
    Move,
    Observe,
    Pressure,
    Ramp,
    Ratio,
    Soak,
    Step,
    Switch,
    Wait,
)
from thermometry.bridge_check import OWN_CHECKS
from thermometry.errors import InputError

OPERATOR_S = 180.0
SHORT_WAIT_S = 1200.0
# How well a cell's heat budget is known from its entry, and from a recipe.
STATED_SHARE, TYPICAL_SHARE = 0.12, 0.6
_AWAITED = {
    "melting": "the ingot begins to melt",
    "molten": "the ingot is fully molten",
    "liquidus": "the cell has cooled to the fixed point",
    "recalescence": "recalescence",
    "plateau": "the plateau is reached",
    "plateau_end": "the plateau ends",
    "solid": "the ingot is solid",
}
RATIO_SETTLING, RATIO_READINGS = 8, 24
_THAWED_ABOVE_C = 100.0  # frost that enters anything hotter turns to steam in the well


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
    doubt_s: float = 0.0  # how much longer the cell may take
    until_s: float | None = None
    operator: bool = False
    may_ask: bool = False  # a search by hand calls for the operator when it has to
    bound_C: float | None = None  # of a search, for a furnace that shows the truth
    cutout_C: float | None = None  # of a step that has the operator set one
    warning: str = ""

    @property
    def typical_s(self) -> float:
        return self.expected_s or self.guess_s

    @property
    def needs_hands(self) -> bool:
        return self.operator or self.may_ask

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
        self._has_moved = False
        self._places = {1: MAIN}  # of each thermometer that has been anywhere
        self._travel_s = 0.0  # of a ramp that goes on under the next wait

    def cell(self, site: str) -> Cell:
        if cell := self._setup.cells.get(site):
            return cell
        raise InputError(f"needs a cell in the {site} furnace, and the station has none")

    def absolute_C(self, site: str, given_C: float | None, offset_K: float | None) -> float:
        """An annealing furnace beside a cell's takes its offsets from that cell."""
        site = site if site in self._setup.cells else MAIN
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
        to_C = min(to_C, from_C) if step.only_down else to_C
        rate = makers_rate_K_per_min(self._setup.furnaces[site], from_C, target)
        travel_s = abs(to_C - from_C) / rate * 60
        plateau_h, warning = self._within_reach(step, site) if step.plateau_h else (0.0, "")
        self.furnace_C[site], self._plateau_s = to_C, plateau_h * 3600
        self._ramped.add(site)
        if site == self._site:
            self._travel_s = 0.0 if step.wait else travel_s
        aim = f"{target.setpoint_C:.3f} °C" + ("" if step.to_K is None else f" ({step.to_K:+g} K)")
        if step.plateau_h:
            aim = f"the offset for a plateau of {step.plateau_h:g} h ({step.coldest_K:g} to {step.warmest_K:g} K)"
        return {
            "text": self._by_hand(site, target)
            or f"ramp {'' if site == MAIN else 'the second furnace '}to {aim} at {rate:g} K/min"
            + (", the furnace's own limit" if rate < step.rate_K_per_min else ""),
            "site": site,
            "target": target,
            "expected_s": travel_s if step.wait else None,
            "operator": isinstance(self._setup.furnaces[site], ManualFurnace),
            "warning": warning,
        }

    def _heat_budget_K_h(self, site: str) -> float:
        return self.cell(site).heat_budget_K_h or self._recipe.heat_budget_K_h

    def _within_reach(self, step: Ramp, site: str) -> tuple[float, str]:
        """The length that a plateau to order will have, with a warning if that is not as ordered."""
        least_h, most_h = (
            self._heat_budget_K_h(site) / -hold_K for hold_K in (step.coldest_K, step.warmest_K)
        )
        if (length_h := min(max(step.plateau_h, least_h), most_h)) == step.plateau_h:
            return length_h, ""
        return length_h, (
            f"with {'this' if self.cell(site).heat_budget_K_h else 'a typical'} cell, the furnace's hold allows a "
            f"plateau of about {least_h:.0f} to {most_h:.0f} h, and not {step.plateau_h:g} h, "
            f"so the times are for {length_h:.0f} h"
        )

    def _by_hand(self, site: str, target: Target) -> str:
        furnace = self._setup.furnaces[site]
        return furnace.setting_text("", *target) if isinstance(furnace, NitrogenVessel) else ""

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
        guess_s = doubt_s = SHORT_WAIT_S / 2
        if step.until in ("molten", "plateau_end", "solid"):
            offset_K = max(0.1, abs(self.furnace_C[self._site] - cell.point.t90_C))
            guess_s = self._plateau_s or 3600 * self._heat_budget_K_h(self._site) / offset_K
            doubt_s = guess_s * (STATED_SHARE if self._plateau_s or cell.heat_budget_K_h else TYPICAL_SHARE)
        guess_s, self._travel_s = guess_s + self._travel_s, 0.0
        may_ask = bool(bound_C) and isinstance(self._setup.furnaces[self._site], ManualFurnace)
        return {"text": text, "guess_s": guess_s, "doubt_s": doubt_s, "bound_C": bound_C, "may_ask": may_ask}

    def _search_bound_C(self, step: Wait) -> float | None:
        recipe, site = self._recipe, self._site
        if not (step.search_sign and step.search_K and site in self._ramped):
            return None
        low_C = Guard(self._setup, site, None, self._setup.thermometers).lowest_C
        high_C = self._setup.furnaces[site].range_C[1]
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
        return {"text": text, "guess_s": 3 * 3600 * self._heat_budget_K_h(MAIN) / 2}

    def _ask(self, step: Ask) -> dict[str, Any]:
        return {"text": step.text, "operator": True, "guess_s": OPERATOR_S}

    def _switch(self, step: Switch) -> dict[str, Any]:
        lasting = f"for {step.for_s:g} s" if step.for_s else "until the cell rebounds"
        guess_s = step.for_s or SHORT_WAIT_S / 2
        if step.output in self._setup.outputs:
            return {"text": f"switch the output {step.output} on {lasting}", "guess_s": guess_s}
        name = self._setup.thermometers[self.position.thermometer - 1].name
        text = step.text.replace("the thermometer ", f"{name} ") if step.output in IN_THE_WELL else step.text
        return {"text": f"{text} ({lasting})", "operator": True, "guess_s": guess_s + OPERATOR_S}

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
        from_C = self._level_C(self._places.get(there.thermometer))
        if there.place == WATER and (
            (from_C > setup.limits.slow_cooling_above_C and not step.in_place) or thermometer.type != "SPRT"
        ):
            raise InputError("the water cell takes only an SPRT that has been cooled slowly")
        if from_C < 0 and self._level_C(there.place) > _THAWED_ABOVE_C:
            raise InputError(f"{thermometer.name} would carry frost from {from_C:.0f} °C into a hot furnace")
        if step.parks and step.parks not in setup.furnaces:
            raise InputError(f"needs the {step.parks} furnace, and the station has none")
        same_standard = setup.resistor_ohm_of(there.thermometer) == setup.resistor_ohm_of(here.thermometer)
        if (
            step.in_place
            and there.thermometer != here.thermometer
            and not (thermometer.channel is not None and same_standard)
        ):
            raise InputError(
                f"in_place needs a scanner, a channel for {thermometer.name}, and one standard resistor"
            )
        text = " ".join(self._handling(step, there, from_C))
        self._places = {
            number: place
            if place != there.place or place not in setup.cells or step.in_place
            else step.parks or ""
            for number, place in self._places.items()
        } | {there.thermometer: there.place}
        self.position, self._site = there, there.place if there.place != WATER else self._site
        if step.in_place:
            return {
                "text": f"switch to {thermometer.name}, in {self._place_text(there.place)}",
                "move": there,
            }
        guess_s = OPERATOR_S + step.preheat_min * 60 + thermometer.recovery_s * step.recovers
        return {"text": text, "move": there, "operator": True, "guess_s": guess_s}

    def _level_C(self, place: str | None) -> float:
        return self.furnace_C.get(place or "", ROOM_C)

    def _place_text(self, place: str) -> str:
        if not (cell := self._setup.cells.get(place)):
            return "the annealing furnace"
        which = (
            f" in the {place} furnace"
            if len(self._setup.cells.keys() - {WATER}) > 1 and place != WATER
            else ""
        )
        return f"the {cell.point.name} cell{f' {cell.name}' if cell.name else ''}{which}"

    def _making_way(self, step: Move, number: int, place: str) -> str:
        out, level_C = f"Take {self._setup.thermometers[number - 1].name} out", self._level_C(place)
        if step.parks:
            there = f"{self._place_text(step.parks)}, at {self._level_C(step.parks):.0f} °C"
            return f"{out}, and put it at once into {there}."
        if level_C > self._setup.limits.slow_cooling_above_C:
            return f"{out}, and put it at once into an annealing furnace at {level_C:.0f} °C, to be cooled slowly."
        return f"{out}, and let it {self._thaw if level_C < 0 else 'rest in the air'}."

    @property
    def _thaw(self) -> str:
        return f"warm in the air for {self._setup.limits.thaw_min:g} min; then wipe it dry"

    def _handling(self, step: Move, there: Position, from_C: float) -> Iterator[str]:
        """What the operator does, in order. Each thermometer is called by its name."""
        setup, cell, before = self._setup, self._setup.cells.get(there.place), self.position.thermometer
        sensor = setup.thermometers[there.thermometer - 1]
        is_new = self._places.get(there.thermometer) != there.place
        for number, place in self._places.items():
            if cell and is_new and place == there.place:
                yield self._making_way(step, number, place)
        if is_new and (step.frosted or from_C < 0):
            yield f"Let {sensor.name} {self._thaw}."
        if step.preheat_min:
            to_C = cell.point.t90_C if cell and step.preheat_C is None else step.preheat_C
            verb = "Cool" if cell and cell.point.is_cold else "Preheat"
            where = f" in {step.preheat_in}" * bool(step.preheat_in) + (
                "" if to_C is None else f" at {to_C:.0f} °C"
            )
            yield f"{verb} {sensor.name}{where} for {step.preheat_min:g} min."
        if there.place == WATER and is_new:
            yield f"Cool {sensor.name} in ice for 5 min. Make the cell's inner melt, and see that its mantle spins."
        height = f"{there.height_cm:g} cm above the bottom" if there.height_cm else "to the bottom"
        yield f"Put {sensor.name} into {self._place_text(there.place)}, {height}."
        if there.thermometer != before and sensor.channel is None:
            yield "Connect it."
        ohm = setup.resistor_ohm_of(there.thermometer)
        if ohm != setup.resistor_ohm_of(before) or (setup.own_resistors_ohm and not self._has_moved):
            named = f", {sensor.resistor.name}" if sensor.resistor and sensor.resistor.name else ""
            yield f"Connect the standard resistor of {ohm:.3g} Ω{named}."
        self._has_moved = True

    def _pressure(self, step: Pressure) -> dict[str, Any]:
        if self.cell(self._site).sealed:
            raise InputError("the station's cell is sealed")
        text = f"Fill the cell with argon to {step.to_Pa:g} Pa." if step.to_Pa else "Pump the cell down."
        return {"text": text, "operator": True, "guess_s": OPERATOR_S}

    def _ratio(self, step: Ratio) -> dict[str, Any]:
        own: Any = step.of if step.of in OWN_CHECKS else "normal"
        if not self._setup.resistor_ohm:
            raise InputError("needs a bridge")
        self._setup.bridge.validate(
            settings := self._usual if own == "normal" else replace(self._usual, check=own)
        )
        length_s = (RATIO_SETTLING + RATIO_READINGS) * reading_interval_s(self._setup, settings)
        if own != "normal":
            return {
                "text": f"read the bridge's own {own} check",
                "settings": settings,
                "expected_s": length_s,
            }
        if "/" in step.of:
            text = "Connect resistor {} as the thermometer, and {} as the standard.".format(
                *step.of.split("/")
            )
            text += " The two must be within a quarter of each other."
        else:
            how = step.of.replace("+", " in series with ").replace("|", " in parallel with ")
            text = f"Connect {how} of the network as the thermometer, against the usual standard resistor."
        return {"text": text, "settings": settings, "operator": True, "guess_s": OPERATOR_S + length_s}

    @property
    def _usual(self) -> BridgeSettings:
        return self._setup.settings_of(self.position.thermometer)

    def _check_self_heating(self) -> None:
        if self._setup.resistor_ohm:
            self._setup.bridge.validate(raised(self._usual))

    def _measure(self, step: Measure) -> dict[str, Any]:
        setup, readings = self._setup, self._recipe.self_heating.readings
        if not step.average and setup.resistor_ohm:
            self._check_self_heating()
            low_mA, high_mA = self._usual.current_mA, raised(self._usual).current_mA
            return {
                "text": f"measure at {low_mA:.4g}, {high_mA:.4g} and {low_mA:.4g} mA",
                "operator": setup.current_by_hand,
                "expected_s": 3 * readings * reading_interval_s(setup, self._usual),
            }
        changes = step.model_dump(include={"current_mA", "bandwidth_Hz", "gain"}, exclude_none=True)
        settings = replace(self._usual, **changes) if changes else self._usual
        setup.bridge.validate(settings)
        length_s = step.for_h * 3600 if step.for_h else readings * reading_interval_s(setup, settings)
        text = "".join(f", {name} = {value:.6g}" for name, value in changes.items())
        return {
            "text": f"average for {duration_text(length_s)}{text}",
            "settings": settings,
            "expected_s": length_s,
        }

    def _judge(self, step: Judge) -> dict[str, Any]:
        unit = "mK" if step.limit_mK else "%" if step.limit_percent else "Pa" if step.limit_Pa else "ppm"
        return {"text": f"test {step.test.replace('_', ' ')} against {step.limit:g} {unit}"}
