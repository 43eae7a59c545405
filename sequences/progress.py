"""Where a run stands. It follows from the events alone, so the sequencer and every display agree."""

from dataclasses import dataclass, field

from sequences.guard import Target
from sequences.records import Record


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
    alarms: dict[str, Record] = field(default_factory=dict)  # those that stand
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
                self.alarms[data["cause"]] = event
            case "cleared":
                self.alarms.pop(data["cause"], None)
            case "end":
                self.end = event

    @property
    def thermometer_out(self) -> bool:
        return self.prompt is not None and self.prompt.data["thermometer_out"]

    def so_far(self, kind: str) -> list[Record]:
        """The events of one kind in the present step."""
        return [event for event in self.in_step if event.kind == kind]
