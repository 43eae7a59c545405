"""Where a run stands. It follows from the events alone, so the sequencer and every display agree."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from sequences.equipment import ROOM_C, Position, Target
from sequences.records import Input, Record

SETTLES_S = 600.0  # a furnace that is set by hand is taken to be steady this long after its ramp should end
MEASURES_IN = ("ramp", "soak", "wait", "observe")


@dataclass(slots=True)
class Progress:
    step: Record | None = None
    in_step: list[Record] = field(default_factory=list)  # the events since that step began
    steps_done: int = 0
    targets: dict[str, Target] = field(default_factory=dict)
    aims: dict[str, Record] = field(default_factory=dict)  # the latest set-points that were not standby
    drives: dict[str, float | None] = field(default_factory=dict)  # their true offsets from the fixed point
    standing_by: set[str] = field(default_factory=set)
    position: Position = field(default_factory=Position)
    prompt: Record | None = None  # asked and not yet answered
    outputs: dict[str, bool] = field(default_factory=dict)  # those switched by hand too
    moved_s: float | None = None  # when the thermometer was last put back
    gas_off_s: float = -math.inf
    phases: dict[tuple[str, str], Record] = field(default_factory=dict)  # the latest, by site and name
    measurements: list[Record] = field(default_factory=list)  # those that passed their checks
    self_heating: Record | None = None  # the latest that closed
    pressures_Pa: dict[str, float] = field(default_factory=dict)
    pressure_stages: list[tuple[float, float]] = field(default_factory=list)  # wanted and found
    results: list[Record] = field(default_factory=list)
    forecasts: dict[str, Record] = field(default_factory=dict)
    learned: dict[str, dict[str, Any]] = field(default_factory=dict)  # the errors as last recorded, by site
    uncalibrated: dict[int, float] = field(default_factory=dict)  # thermometers, with their errors in K
    set_by_hand: dict[str, tuple[float, float]] = field(default_factory=dict)  # to what, and there by when
    unasked: set[str] = field(default_factory=set)  # furnaces whose set-point no prompt has named yet
    hand_current_mA: float | None = (
        None  # as the operator last confirmed it, on a bridge that has no command for it
    )
    hand_current_s: float = -math.inf
    measurement_asked: bool = False
    warned: set[tuple[str, str | None]] = field(default_factory=set)  # by cause and site
    warned_short: set[str] = field(default_factory=set)
    alarms: dict[tuple[str, str | None], Record] = field(default_factory=dict)  # standing, by cause and site
    paused: bool = False
    end: Record | None = None

    @classmethod
    def after(cls, events: Iterable[Record]) -> "Progress":
        progress = cls()
        for event in events:
            progress.apply(event)
        return progress

    def apply(self, event: Record) -> None:
        data = event.data
        if event.kind != "forecast":
            self.in_step.append(event)
        if event.kind in ("self_heating", "average"):
            self.measurement_asked = False
        match event.kind:
            case "step":
                self.step, self.in_step, self.steps_done = event, [], data["number"] - 1
            case "step_done":
                self.steps_done = data["number"]
            case "setpoint":
                self._aimed(data["site"], data["setpoint_C"])
                self.targets[data["site"]] = Target(data["setpoint_C"], data["rate_K_per_min"])
                self.drives[data["site"]] = data["offset_K"]
                (self.standing_by.add if data["standby"] else self.standing_by.discard)(data["site"])
                if not data["standby"]:
                    self.aims[data["site"]] = event
            case "selected":
                self.position = Position(*data["position"])
            case "learned":
                self.learned[data["site"]] = data
                self.drives[data["site"]] = data["offset_K"]
            case "prompt":
                self.prompt = event
                if data.get("action") == "setpoint":
                    self.unasked.discard(data["site"])
                if data.get("on"):  # it may be on from now, though no one has said so yet
                    self._switched(event.t_s, data["output"], True)
            case "answer":
                self._answered(event)
            case "output":
                self._switched(event.t_s, data["output"], data["on"])
            case "phase":
                self.phases[data["site"], data["name"]] = event
                self.forecasts.pop(data["site"], None)
                self.warned_short.discard(data["site"])
            case "self_heating" if data["closed"]:
                self.self_heating = event
                self.measurements.append(event)
            case "average":
                self.measurements.append(event)
            case "pressure":
                self.pressures_Pa[data["site"]] = data["pressure_Pa"]
                self.pressure_stages.append((data["to_Pa"], data["pressure_Pa"]))
            case "result":
                self.results.append(event)
            case "forecast":
                self.forecasts[data["site"]] = event
            case "warning":
                self._warned(data)
            case "operator" if data["command"] == "measure" and not data["refused"]:
                self.measurement_asked = True
            case "alarm":
                self.alarms[data["cause"], data["site"]] = event
            case "cleared":
                self.alarms.pop((data["cause"], data["site"]), None)
            case "operator" if data["command"] in ("pause", "continue"):
                self.paused = data["command"] == "pause"
            case "resume":
                self.end, self.alarms = None, {}
                if data["from_step"]:
                    self.step, self.prompt, self.phases, self.paused = None, None, {}, False
                    self.steps_done, self.pressure_stages = data["from_step"] - 1, []
            case "end":
                self.end = event

    @property
    def thermometer_out(self) -> bool:
        return self.outputs.get("rod", False) or (
            self.prompt is not None and self.prompt.data.get("thermometer_out", False)
        )

    def _aimed(self, site: str, setpoint_C: float) -> None:
        if site not in self.targets or self.targets[site].setpoint_C != setpoint_C:
            self.unasked.add(site)

    def _warned(self, data: dict[str, Any]) -> None:
        self.warned.add((data["cause"], data["site"]))
        if data["cause"] == "plateau_short":
            self.warned_short.add(data["site"])
        elif data["cause"] == "thermometer_error":
            self.uncalibrated[data["thermometer"]] = data["error_K"]
        elif data["cause"] == "not_measured":
            self.measurement_asked = False

    def _switched(self, t_s: float, output: str, on: bool) -> None:
        self.outputs[output] = on
        if output == "rod":
            self.moved_s = t_s
        elif output == "gas":
            self.gas_off_s = math.inf if on else t_s

    def _answered(self, answer: Record) -> None:
        asked, self.prompt = self.prompt.data if self.prompt else {}, None
        if asked.get("thermometer_out"):
            self.moved_s = answer.t_s
        if answer.data["answered"] and asked.get("action") == "setpoint":
            from_C = self.set_by_hand.get(asked["site"], (ROOM_C, 0.0))[0]
            travel_s = abs(asked["setpoint_C"] - from_C) / asked["rate_K_per_min"] * 60
            self.set_by_hand[asked["site"]] = asked["setpoint_C"], answer.t_s + travel_s + SETTLES_S
        if asked.get("action") == "current":
            self.hand_current_s = answer.t_s
            self.hand_current_mA = asked["current_mA"] if answer.data["answered"] else self.hand_current_mA
        if answer.data["answered"] and "move" in asked:
            self.position = Position(*asked["move"])
        if answer.data["answered"] and asked.get("on") is False:
            self._switched(answer.t_s, asked["output"], False)

    @property
    def step_is_open(self) -> bool:
        return self.step is not None and self.step.data["number"] > self.steps_done

    @property
    def must_be_molten(self) -> bool:
        return self.step is not None and self.step.data["molten"]

    @property
    def extension_s(self) -> float:
        """What the operator has added to the present soak."""
        given = (event.data for event in self.so_far("operator"))
        return sum(data["value"] for data in given if data["command"] == "extend" and not data["refused"])

    def objection(self, given: Input) -> str | None:
        """Why an operator's command does not apply now, if it does not."""
        if given.name == "answer" and not self.prompt:
            return "nothing has been asked"
        if given.name == "extend" and not (self.step and self.step.data["do"] == "soak"):
            return "the present step is not a soak"
        if given.name == "measure" and not (
            self.step and self.step.data["do"] in MEASURES_IN and not self.prompt
        ):
            measuring = self.step and self.step.data["do"] == "measure"
            return (
                "a measurement is under way"
                if measuring
                else "the present step needs the thermometer or the operator"
            )
        return None

    def aimed_in_step(self, site: str) -> bool:
        """So that a resumed ramp does not undo what the operator, or the cell, has changed since."""
        aim = self.aims.get(site)
        return aim is not None and self.step is not None and aim.seq > self.step.seq

    def so_far(self, kind: str) -> list[Record]:
        """The events of one kind in the present step."""
        return [event for event in self.in_step if event.kind == kind]
