"""One bridge and its switch box, with several benches on their channels. Whoever asks is given what is connected."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from drivers.transports.transport import Device
from simulators.bench import Bench
from simulators.benches import BENCHES
from simulators.instruments.wire import LineInstrument
from simulators.physics.bridge import Bridge

HOLDS_S = 3.0  # after a switch, the bridge goes on showing the last channel's ratio, and calls it balanced
_SELECT = re.compile(r"I(\d)L(\d)M(\d)")


class _Lead(NamedTuple):
    bench: Bench
    origin_s: float  # the room's time at which the bench's own is zero

    @property
    def bridge(self) -> Bridge:
        assert isinstance(self.bench.bridge, Bridge)
        return self.bench.bridge


class _SwitchBox(LineInstrument):
    """An SB148, which never replies."""

    def __init__(self, select: Callable[[int, float], None]) -> None:
        super().__init__(lambda _: None)
        self._select = select

    def obey(self, line: str, now_s: float) -> None:
        if found := _SELECT.fullmatch(line):
            self._select(int(found[2] + found[1] + found[3]), now_s)


class Switchboard:
    """Each bench brings a simulator of the bridge. The one that is connected answers, with the settings in force."""

    def __init__(self) -> None:
        self.scanner = _SwitchBox(self.select)
        self.foreign: dict[
            Bench, list[float]
        ] = {}  # on its own clock, when a bench was given another's reading
        self._leads: dict[int, _Lead] = {}
        self._live = self._open_circuit(0.0)
        self._channel: int | None = None
        self._switch_s: float | None = None

    @staticmethod
    def _open_circuit(now_s: float) -> _Lead:
        lead = _Lead(Bench(replace(BENCHES["tin"], cell=None), 0), now_s)
        lead.bridge.state.sensor_open = True
        return lead

    def plug(self, channel: int, bench: Bench, origin_s: float, now_s: float) -> None:
        self._leads[channel] = lead = _Lead(bench, origin_s)
        lead.bridge.state.current_mA = 0.0
        self.foreign[bench] = []
        self._switch_s = now_s if channel == self._channel else self._switch_s

    def unplug(self, channel: int, now_s: float) -> None:
        if self._leads.pop(channel) is self._live:
            self._switch_s = now_s
            self._connected(now_s)

    def select(self, channel: int, now_s: float) -> None:
        if channel != self._channel:
            self._channel, self._switch_s = channel, now_s + HOLDS_S

    def _connected(self, now_s: float) -> _Lead:
        if self._switch_s is not None and now_s >= self._switch_s:
            old, at_s, self._switch_s = self._live, self._switch_s, None
            new = self._leads.get(-1 if self._channel is None else self._channel) or self._open_circuit(at_s)
            if new is not old:
                for lead in (old, new):
                    lead.bench.advance(at_s - lead.origin_s)
                was, self._live = old.bridge.state, new
                vars(new.bench.asl.state).update(vars(old.bench.asl.state))
                new.bridge.state.bandwidth_Hz, new.bridge.state.gain = was.bandwidth_Hz, was.gain
                new.bridge.set_current(was.current_mA, at_s - new.origin_s)
                was.current_mA = 0.0
        return self._live

    def port(self, bench: Bench | None, origin_s: float) -> Device:
        """The bridge, for a client whose clock is zero at `origin_s`."""
        return _Port(self, bench, origin_s)

    def scanner_port(self, origin_s: float) -> Device:
        return _Shifted(lambda _: (self.scanner, 0.0), origin_s)


class _Shifted:
    """A device that keeps another time than its client."""

    def __init__(self, find: Callable[[float], tuple[Device, float]], origin_s: float) -> None:
        self._find, self._origin_s, self._now_s = find, origin_s, 0.0

    def _at(self, now_s: float) -> tuple[Device, float]:
        self._now_s = now_s
        device, its_origin_s = self._find(self._origin_s + now_s)
        return device, self._origin_s - its_origin_s + now_s

    def connect(self, now_s: float) -> bool:
        device, t_s = self._at(now_s)
        return device.connect(t_s)

    def receive(self, data: bytes, now_s: float) -> None:
        device, t_s = self._at(now_s)
        device.receive(data, t_s)

    def take(self, now_s: float) -> bytes:
        device, t_s = self._at(now_s)
        return device.take(t_s)

    def next_output_s(self) -> float | None:
        device, t_s = self._at(self._now_s)
        return None if (due_s := device.next_output_s()) is None else due_s - t_s + self._now_s

    def clear(self, now_s: float) -> None:
        device, t_s = self._at(now_s)
        device.clear(t_s)


class _Port(_Shifted):
    def __init__(self, board: Switchboard, bench: Bench | None, origin_s: float) -> None:
        super().__init__(self._bridge_at, origin_s)
        self._board, self._bench = board, bench

    def _bridge_at(self, room_s: float) -> tuple[Device, float]:
        lead = self._board._connected(room_s)
        return lead.bench.asl, lead.origin_s

    def take(self, now_s: float) -> bytes:
        data = super().take(now_s)
        if data and self._bench and self._board._live.bench is not self._bench:
            self._board.foreign[self._bench].append(round(now_s, 3))
        return data
