"""Where today's rules, given an earlier release's replies, would first have acted otherwise."""

from collections import defaultdict
from dataclasses import replace

from daq.replay.sessions.links import LenientLink
from daq.replay.sessions.script import EVENTS, Script, same
from daq.replay.sessions.stage import Cut, Departure, Stage, play
from daq.session.recording import Recording
from sequences.entries import (
    Alarm,
    Averaged,
    End,
    Entry,
    Launch,
    Prompt,
    Setpoint,
    StepBegun,
    Switched,
    Wire,
    ZeroCurrent,
)
from sequences.records import Input

_ACTS = (StepBegun, Setpoint, Switched, Prompt, ZeroCurrent, Averaged, Alarm, End)
_SAME_TIME_S = 1.0


def _substance(act: Entry) -> object:
    match act:
        case StepBegun():
            return act.number
        case Setpoint():
            return act.site, act.target
        case Switched():
            return act.output, act.on
        case Prompt():
            return act.action, act.setpoint_C, act.current_mA
        case ZeroCurrent():
            return act.at_s, act.t90_C, act.r0_ohm, act.effect_ohm, act.closed
        case Averaged():
            return act.at_s, act.t90_C
        case Alarm():
            return act.cause
        case End():
            return act.status
    return None


class _ActsStage(Stage):
    """Holds a run to what it does, whatever it notes down on the way."""

    def __init__(self, script: Script) -> None:
        super().__init__(script, lambda _: None)
        self._seq = script.launch.seq

    def write(self, entry: Entry) -> int:
        if isinstance(entry, _ACTS):
            recorded = self.script.take(EVENTS)
            if not recorded and not self.script.ended and entry.t_s > self.script.last_s - _SAME_TIME_S:
                raise Cut
            timely = recorded and recorded.kind == entry.kind and abs(recorded.t_s - entry.t_s) < _SAME_TIME_S
            if not (recorded and timely and same(_substance(recorded), _substance(entry))):
                raise self.departure(recorded, entry)
            if isinstance(again := self.script.peek(EVENTS), Setpoint) and again == replace(
                recorded, seq=again.seq
            ):
                self.script.take(EVENTS)  # to record a set-point twice is to set it once
        self._seq += 1
        return self._seq

    async def wait(self, due_s: float) -> tuple[float, list[Input]]:
        now_s, inputs = await super().wait(due_s)
        if (overdue := self.script.peek(EVENTS)) and overdue.t_s < now_s - _SAME_TIME_S:
            raise self.departure(overdue, None)
        if not overdue and now_s > self.script.last_s:
            raise Cut
        return now_s, inputs


def acts_otherwise(recording: Recording, launch: Launch, until: int) -> Departure | None:
    first: dict[str, dict[str, Wire]] = defaultdict(dict)
    for wire in recording.entries(Wire, after=launch.seq, until=until):
        if wire.op == "query" and not wire.error:
            first[wire.link].setdefault(wire.sent, wire)
    stage = _ActsStage(Script(recording, launch, until, Wire, *_ACTS))
    departure = play(
        recording, stage, lambda name, instrument: LenientLink(name, instrument, stage, first[name])
    )
    return departure or (Departure(left, None) if (left := stage.script.peek(EVENTS)) else None)
