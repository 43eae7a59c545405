"""A bridge or a scanner that answers as its description says.

This rehearses a description. Unlike the other simulators it cannot show that the description is right.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from string import Formatter

from drivers.described.description import Description, Question, channel_fields
from simulators.instruments.wire import LineInstrument
from simulators.physics.bridge import Bridge

_PLACES = {"units": 1, "tens": 10, "hundreds": 100}


@dataclass
class DescribedState:
    online: bool = False
    channel: int | None = None
    wild_K: float = 0.0
    taken_stamp: int = -1


def _numbers(template: str, line: str) -> dict[str, float] | None:
    """The fields of a command, if the line is that command."""
    parts = list(Formatter().parse(template))
    forms = ("" if not name else "([0-9])" if name in _PLACES else "([-+0-9.eE]+)" for _, name, _, _ in parts)
    found = re.fullmatch(
        "".join(re.escape(part[0]) + form for part, form in zip(parts, forms, strict=True)), line
    )
    try:
        return found and dict(
            zip((part[1] for part in parts if part[1]), map(float, found.groups()), strict=True)
        )
    except ValueError:
        return None


class Described(LineInstrument):
    def __init__(
        self,
        description: Description,
        bridge: Bridge,
        advance: Callable[[float], None],
        connect: Callable[[int], None],
        indices: Mapping[int, int],
    ) -> None:
        """`connect` switches to a thermometer by its index, and `indices` gives that for each channel."""
        super().__init__(advance)
        self._description = description
        self._bridge = bridge
        self._connect = connect
        self._indices = indices
        self.state = DescribedState()
        if description.reading:
            bridge.state.bandwidth_Hz = bridge.spec.bandwidth_Hz  # no command sets one

    def power_up(self, now_s: float) -> None:
        if self._description.current:
            self._bridge.set_current(1.0, now_s)

    def obey(self, line: str, now_s: float) -> None:
        description, current = self._description, self._description.current
        for template in description.select.send if description.select else ():
            self._switch(_numbers(template, line), now_s)
        for template in current.send if current else ():
            if (given := _numbers(template, line)) and (
                current_mA := given.get("mA", 1e3 * given.get("A", 0.0))
            ):
                self._bridge.set_current(current_mA, now_s)
        for key, template in current.codes.items() if current else ():
            if _numbers(template, line) is not None:
                self._bridge.set_current(float(key), now_s)
        questions = description.identity, description.fresh, description.valid, description.reading
        for question in (*questions, *description.read_back):
            if question and (given := _numbers(question.ask, line)) is not None:
                self._switch(given, now_s)
                self.send(self._answer(question, now_s) + "\r\n", now_s)
                return

    def _switch(self, given: dict[str, float] | None, now_s: float) -> None:
        if not given or not given.keys() & {"channel", *_PLACES}:
            return
        channel = round(
            given.get("channel", sum(given.get(name, 0) * size for name, size in _PLACES.items()))
        )
        if channel != self.state.channel and self._indices:
            self.state.channel = channel
            self._bridge.state.sensor_open = channel not in self._indices
            self._connect(self._indices.get(channel, 0))
            self._bridge.upset(now_s, "L")

    def _answer(self, question: Question, now_s: float) -> str:
        bridge, reading, fields = (
            self._bridge,
            self._description.reading,
            channel_fields(self.state.channel or 0),
        )
        fields["stamp"] = int(now_s / reading.interval_s) if reading else 0
        if question is not reading:
            faulty = question is self._description.valid and bridge.state.sensor_open
            return "faulty" if faulty else question.example.format(value=0.0, **fields)
        was, self.state.taken_stamp = self.state.taken_stamp, fields["stamp"]
        if reading.none_waiting is not None and was == fields["stamp"]:
            return question.example.format(value=reading.none_waiting, **fields)
        if (r_ohm := bridge.resistance_ohm(now_s)) is None:
            return question.example.format(value=2 * reading.highest, **fields)
        r_ohm += self.state.wild_K * bridge.ratio_per_K * bridge.spec.resistor_ohm
        self.state.wild_K = 0.0
        return question.example.format(
            value=r_ohm / (1 if reading.gives == "ohm" else bridge.spec.resistor_ohm), **fields
        )
