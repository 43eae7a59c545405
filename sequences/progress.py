"""Where a run stands. It follows from the events alone, so the sequencer and every display agree."""

from dataclasses import dataclass, field

from sequences.guard import Target
from sequences.records import Input, Record


@dataclass
class Progress:
    step: Record | None = None
    in_step: list[Record] = field(default_factory=list)  # the events since that step began
    steps_done: int = 0
    targets: dict[str, Target] = field(default_factory=dict)
    prompt: Record | None = None  # asked and not yet answered
    moved_s: float | None = None  # when the thermometer was last put back
    phases: dict[tuple[str, str], Record] = field(default_factory=dict)  # the latest, by site and name
    self_heating: Record | None = None  # the latest that closed
    alarms: dict[tuple[str, str | None], Record] = field(default_factory=dict)  # standing, by cause and site
    paused: bool = False
    end: Record | None = None

    def apply(self, event: Record) -> None:
        data = event.data
        self.in_step.append(event)
        match event.kind:
            case "step":
                self.step, self.in_step, self.steps_done = event, [], data["number"] - 1
            case "step_done":
                self.steps_done = data["number"]
            case "setpoint":
                self.targets[data["site"]] = Target(data["setpoint_C"], data["rate_K_per_min"])
            case "prompt":
                self.prompt = event
            case "answer":
                if self.thermometer_out:
                    self.moved_s = event.t_s
                self.prompt = None
            case "phase":
                self.phases[data["site"], data["name"]] = event
            case "self_heating" if data["closed"]:
                self.self_heating = event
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
                    self.steps_done = data["from_step"] - 1
            case "end":
                self.end = event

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
        return None

    @property
    def thermometer_out(self) -> bool:
        return self.prompt is not None and self.prompt.data["thermometer_out"]

    def so_far(self, kind: str) -> list[Record]:
        """The events of one kind in the present step."""
        return [event for event in self.in_step if event.kind == kind]
