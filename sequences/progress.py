"""Where a run stands. It follows from the events alone, so the sequencer and every display agree."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from sequences.entries import (
    Alarm,
    Answer,
    Averaged,
    Awaiting,
    Cleared,
    Command,
    End,
    Entry,
    Judged,
    Learned,
    Measured,
    Phase,
    PlateauForecast,
    PressureRead,
    Prompt,
    RatioRead,
    Resumed,
    Selected,
    Setpoint,
    StepBegun,
    StepDone,
    Switched,
    Warned,
    ZeroCurrent,
)
from sequences.equipment import ROOM_C, Position, Target
from sequences.records import Input
from sequences.steps import IN_THE_WELL

E = TypeVar("E", bound=Entry)
SETTLES_S = 600.0  # a furnace that is set by hand is taken to be steady this long after its ramp should end
MEASURES_IN = ("ramp", "soak", "wait", "observe")


def _subject(prompt: Prompt) -> str:
    return prompt.output or f"{prompt.action} {prompt.site}"


@dataclass(slots=True)
class Progress:
    step: StepBegun | None = None
    in_step: list[Entry] = field(default_factory=list)  # the events since that step began
    steps_done: int = 0
    targets: dict[str, Target] = field(default_factory=dict)
    aims: dict[str, Setpoint] = field(default_factory=dict)  # the latest set-points that were not standby
    drives: dict[str, float | None] = field(default_factory=dict)  # their true offsets from the fixed point
    recipe_aims: dict[str, Setpoint] = field(default_factory=dict)  # nor the operator's
    overruled: dict[str, Setpoint] = field(default_factory=dict)  # the operator's, under which the run failed
    standing_by: set[str] = field(default_factory=set)
    position: Position = field(default_factory=Position)
    prompt: Prompt | None = None  # asked and not yet answered
    confirmed: dict[str, tuple[Prompt, Answer]] = field(default_factory=dict)  # in this step, by subject
    cutouts_confirmed: set[str | None] = field(default_factory=set)
    outputs: dict[str, bool] = field(default_factory=dict)  # those switched by hand too
    on_by_hand: set[str] = field(default_factory=set)  # from the asking, until they are confirmed to be off
    moved_s: float | None = None  # when the thermometer was last put back
    gas_off_s: float = -math.inf
    phases: dict[tuple[str, str], Phase] = field(default_factory=dict)  # the latest, by site and name
    measurements: list[Measured] = field(default_factory=list)  # those that passed their checks
    self_heating: ZeroCurrent | None = None  # the latest that closed
    pressures_Pa: dict[str, float] = field(default_factory=dict)
    pressure_stages: list[tuple[float, float]] = field(default_factory=list)  # wanted and found
    ratios: list[RatioRead] = field(default_factory=list)  # of a check of the bridge
    results: list[Judged] = field(default_factory=list)
    forecasts: dict[str, PlateauForecast] = field(default_factory=dict)
    learned: dict[str, Learned] = field(default_factory=dict)  # the errors as last recorded, by site
    uncalibrated: dict[int, float] = field(default_factory=dict)  # thermometers, with their errors in K
    set_by_hand: dict[str, tuple[float, float]] = field(default_factory=dict)  # to what, and there by when
    hand_current_mA: float | None = None  # as confirmed, on a bridge that has no command for it
    possible_currents_mA: set[float] = field(default_factory=set)  # that one, and any asked for since
    hand_current_s: float = -math.inf
    measurement_asked: bool = False
    warned: set[tuple[str, str | None]] = field(default_factory=set)  # by cause and site
    warned_short: set[str | None] = field(default_factory=set)
    alarms: dict[tuple[str, str | None], Alarm] = field(default_factory=dict)  # standing, by cause and site
    awaiting: Awaiting | None = None
    omitted: set[int] = field(default_factory=set)  # thermometers that are to have no turn on the plateau
    paused: bool = False
    end: End | None = None

    @classmethod
    def after(cls, events: Iterable[Entry]) -> "Progress":
        progress = cls()
        for event in events:
            progress.apply(event)
        return progress

    def apply(self, event: Entry) -> None:
        if not isinstance(event, PlateauForecast):
            self.in_step.append(event)
        if isinstance(event, Measured):
            self.measurement_asked = False
        match event:
            case StepBegun():
                self.step, self.in_step, self.steps_done, self.confirmed = event, [], event.number - 1, {}
                self.awaiting = None
            case StepDone():
                self.steps_done = event.number
            case Setpoint():
                self._aimed(event)
            case Selected():
                self.position = event.position
            case Learned():
                self.learned[event.site], self.drives[event.site] = event, event.offset_K
            case Prompt():
                self._asked(event)
            case Answer():
                self._answered(event)
            case Switched():
                self._switched(event.t_s, event.output, event.on)
            case Phase():
                self.phases[event.site, event.name] = event
                self.forecasts.pop(event.site, None)
                self.warned_short.discard(event.site)
            case ZeroCurrent(closed=True):
                self.self_heating = event
                self.measurements.append(event)
            case Averaged():
                self.measurements.append(event)
            case PressureRead():
                self.pressures_Pa[event.site] = event.pressure_Pa
                self.pressure_stages.append((event.to_Pa, event.pressure_Pa))
            case RatioRead():
                self.ratios.append(event)
            case Judged():
                self.results.append(event)
            case PlateauForecast():
                self.forecasts[event.site] = event
            case Warned():
                self._warned(event)
            case Command(command="measure", refused=None):
                self.measurement_asked = True
            case Awaiting():
                self.awaiting = event
            case Command(command="go", refused=None):
                self.awaiting = None
            case Command(command="omit", refused=None):
                self.omitted.add(int(event.value or 0))
            case Command(command="pause" | "continue"):
                self.paused = event.command == "pause"
            case Alarm():
                self._alarmed(event)
            case Cleared():
                self.alarms.pop((event.cause, event.site), None)
            case Resumed():
                self._resumed(event)
            case End():
                self.end = event

    def _aimed(self, setpoint: Setpoint) -> None:
        site = setpoint.site
        self.targets[site], self.drives[site] = setpoint.target, setpoint.offset_K
        if setpoint.standby:
            self.standing_by.add(site)
            return
        self.standing_by.discard(site)
        self.overruled.pop(site, None)
        self.aims[site] = setpoint
        if not setpoint.by_operator:
            self.recipe_aims[site] = setpoint

    def _alarmed(self, alarm: Alarm) -> None:
        self.alarms[alarm.cause, alarm.site] = alarm
        if alarm.answer == "standby":  # the run has failed
            self.overruled |= {site: aim for site, aim in self.aims.items() if aim.by_operator}
            self.aims |= self.recipe_aims

    def _resumed(self, resumed: Resumed) -> None:
        """The watches raise again whatever is still wrong, but no instrument shows what was left on by hand."""
        self.awaiting = None
        self.end, self.alarms = (
            None,
            {key: each for key, each in self.alarms.items() if each.cause == "left_on"},
        )
        if resumed.from_step:
            self.step, self.prompt, self.phases, self.paused = None, None, {}, False
            self.steps_done, self.pressure_stages = resumed.from_step - 1, []

    def _warned(self, warning: Warned) -> None:
        self.warned.add((warning.cause, warning.site))
        match warning:
            case Warned(cause="plateau_short"):
                self.warned_short.add(warning.site)
            case Warned(cause="thermometer_error", thermometer=int(number), error_K=float(error_K)):
                self.uncalibrated[number] = error_K
            case Warned(cause="not_measured"):
                self.measurement_asked = False

    def _switched(self, t_s: float, output: str, on: bool) -> None:
        self.outputs[output] = on
        if output in IN_THE_WELL:
            self.moved_s = t_s
        elif output == "gas":
            self.gas_off_s = math.inf if on else t_s

    def _asked(self, prompt: Prompt) -> None:
        """What is asked for may be done from now on, though no one has said so yet."""
        self.prompt = prompt
        self.confirmed.pop(_subject(prompt), None)
        if prompt.output and prompt.on is not False:
            self.on_by_hand.add(prompt.output)
            self._switched(prompt.t_s, prompt.output, True)
        if prompt.current_mA is not None:
            self.possible_currents_mA.add(prompt.current_mA)

    def _answered(self, answer: Answer) -> None:
        asked, self.prompt = self.prompt, None
        if not asked:
            return
        if asked.thermometer_out:
            self.moved_s = answer.t_s
        if answer.answered:
            self._confirmed(asked, answer)

    def _confirmed(self, asked: Prompt, answer: Answer) -> None:
        self.confirmed[_subject(asked)] = asked, answer
        match asked:
            case Prompt(site=str(site)) if asked.setpoint_C is not None and asked.rate_K_per_min:
                from_C = self.set_by_hand.get(site, (ROOM_C, 0.0))[0]
                travel_s = abs(asked.setpoint_C - from_C) / asked.rate_K_per_min * 60
                self.set_by_hand[site] = asked.setpoint_C, answer.t_s + travel_s + SETTLES_S
            case Prompt(action="cutout"):
                self.cutouts_confirmed.add(asked.site)
            case Prompt() if asked.current_mA is not None:
                self.hand_current_mA, self.hand_current_s = asked.current_mA, answer.t_s
                self.possible_currents_mA = {asked.current_mA}
            case Prompt(move=Position() as position):
                self.position = position
            case Prompt(output=str(output), on=False | None):
                self.on_by_hand.discard(output)
                self._switched(answer.t_s, output, False)

    def confirmation(self, prompt: Prompt) -> Answer | None:
        """The answer to this prompt, if it is the last word on its subject in the present step."""
        asked, answer = self.confirmed.get(_subject(prompt), (None, None))
        return answer if prompt.asks_the_same_as(asked) else None

    def is_set_by_hand(self, site: str) -> bool:
        """Whether the operator has confirmed the furnace's present set-point, if it has one."""
        target = self.targets.get(site)
        return not target or target.setpoint_C == self.set_by_hand.get(site, (None,))[0]

    def steady_by_hand_C(self, site: str, t_s: float) -> float | None:
        """What stands in for the reading of a furnace that is set by hand, once it has had time to get there."""
        setpoint_C, steady_s = self.set_by_hand.get(site, (None, math.inf))
        return setpoint_C if t_s >= steady_s else None

    @property
    def steered(self) -> str:
        """The furnace that the operator's set-point is for: the thermometer's, or else the one last set."""
        here = self.position.place
        return here if here in self.aims else max(self.aims, key=lambda site: self.aims[site].seq)

    @property
    def current_is_known(self) -> bool:
        return self.possible_currents_mA == {self.hand_current_mA}

    @property
    def has_begun(self) -> bool:
        return bool(self.step or self.steps_done or self.targets)

    @property
    def thermometer_out(self) -> bool:
        return any(map(self.outputs.get, IN_THE_WELL)) or (
            self.prompt is not None and self.prompt.thermometer_out
        )

    @property
    def step_is_open(self) -> bool:
        return self.step is not None and self.step.number > self.steps_done

    @property
    def must_be_molten(self) -> bool:
        return self.step is not None and self.step.molten

    @property
    def extension_s(self) -> float:
        """What the operator has added to the present soak."""
        obeyed = (given for given in self.so_far(Command) if not given.refused)
        return sum(given.value or 0.0 for given in obeyed if given.command == "extend")

    def objection(self, given: Input) -> str | None:
        """Why an operator's command does not apply now, if it does not."""
        doing = self.step.do if self.step else None
        if given.name == "answer" and not self.prompt:
            return "nothing has been asked"
        if given.name == "skip" and self.prompt and not self.prompt.may_be_skipped:
            return "what is asked must be confirmed; answer it, or abort"
        if given.name == "skip" and not self.step_is_open:
            return "no step is under way"
        if given.name == "go" and not self.awaiting:
            return "the run is not waiting for its time"
        if given.name in ("extend", "measure") and self.awaiting:
            return "the run is waiting for its time"
        if given.name == "extend" and doing != "soak":
            return "the present step is not a soak"
        if given.name == "measure" and doing == "measure":
            return "a measurement is under way"
        if given.name == "measure" and (doing not in MEASURES_IN or self.prompt):
            return "the present step needs the thermometer or the operator"
        return None

    def aimed_in_step(self, site: str) -> bool:
        """So that a resumed ramp does not undo what the operator, or the cell, has changed since."""
        aim = self.aims.get(site)
        return aim is not None and self.step is not None and aim.seq > self.step.seq

    def so_far(self, kind: type[E]) -> list[E]:
        """The events of one kind in the present step."""
        return [event for event in self.in_step if isinstance(event, kind)]
