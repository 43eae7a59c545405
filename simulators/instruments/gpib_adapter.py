"""A Prologix or an AR488, with instruments on its bus. It starts with settings that a careless user left."""

import re
from collections.abc import Mapping

from simulators.instruments.wire import Instrument

VERSIONS = {
    "prologix": "Prologix GPIB-ETHERNET Controller version 01.06.06.00",
    "AR488": "AR488 GPIB controller, ver. 0.53.04, 13/04/2025",
}
_LEFT = {"mode": 0, "auto": 1, "eoi": 0, "eos": 0, "eot_enable": 1, "read_tmo_ms": 50, "addr": 9}
_LINE = re.compile(rb"((?:\x1b.|[^\x1b\r\n])*)[\r\n]", re.DOTALL)
_ENDINGS = (b"\r\n", b"\r", b"\n", b"")
_BUFFER_BYTES, _RESTART_S = 64, 1.0


class GpibAdapter:
    def __init__(self, model: str, bus: Mapping[int, Instrument]) -> None:
        self._model, self._bus = model, bus
        self.settings, self.saved = dict(_LEFT), dict(_LEFT)
        self.is_silent = False
        self._input = self._output = b""
        self._deaf_until_s = 0.0
        self._read_until_s: float | None = None

    def restart(self, now_s: float) -> None:
        self.settings, self._deaf_until_s = dict(self.saved), now_s + _RESTART_S
        self._input, self._output, self._read_until_s = b"", b"", None

    def connect(self, now_s: float) -> bool:
        """It is unplugged with its instruments."""
        is_there = all(each.connect(now_s) for each in self._bus.values())
        if not is_there:
            self.restart(now_s)
        return is_there

    def receive(self, data: bytes, now_s: float) -> None:
        self._work(now_s)
        if not self.is_silent and now_s >= self._deaf_until_s:
            self._input = (self._input + data)[: None if self._read_until_s is None else _BUFFER_BYTES]
            self._work(now_s)

    def _work(self, now_s: float) -> None:
        while True:
            if self._read_until_s is not None:
                talker = self._bus.get(self.settings["addr"])
                said = talker.take(min(now_s, self._read_until_s)) if talker else b""
                self._output += said
                if said.endswith(b"\n"):
                    self._output += b"*" * self.settings["eot_enable"]
                elif said:
                    self._read_until_s = now_s + self.settings["read_tmo_ms"] / 1000
                if now_s < self._read_until_s and not said.endswith(b"\n"):
                    return
                self._read_until_s = None
            if not (line := _LINE.match(self._input)):
                return
            self._input = self._input[line.end() :]
            if line[1].startswith(b"++"):
                name, _, value = line[1][2:].decode("latin-1").partition(" ")
                self._obey(name, value, now_s)
            elif line[1] and self.settings["mode"]:
                self._pass_on(re.sub(rb"\x1b(.)|\+", rb"\1", line[1], flags=re.DOTALL), now_s)

    def _pass_on(self, data: bytes, now_s: float) -> None:
        if listener := self._bus.get(self.settings["addr"]):
            listener.receive(data + _ENDINGS[self.settings["eos"]], now_s)
        if self.settings["auto"]:
            self._obey("read", "eoi", now_s)

    def _obey(self, name: str, value: str, now_s: float) -> None:
        if name == "ver":
            self._output += f"{VERSIONS[self._model]}\r\n".encode()
        elif name == "savecfg":
            self.saved = dict(self.settings) if self._model == "AR488" else self.saved
        elif not self.settings["mode"] and name in ("auto", "read", "read_tmo_ms", "clr"):
            self._output += b"Unrecognized command\r\n"
        elif name in self.settings and value.isdecimal():
            self.settings[name] = int(value)
        elif name in self.settings:
            self._output += b"%d\r\n" % self.settings[name]
        elif (name, value) == ("read", "eoi"):
            self._read_until_s = now_s + self.settings["read_tmo_ms"] / 1000
        elif name == "clr" and (listener := self._bus.get(self.settings["addr"])):
            listener.cable.held_until_s = 0.0  # on this bus, a late reply waits in the instrument
            listener.clear(now_s)

    def take(self, now_s: float) -> bytes:
        self._work(now_s)
        output, self._output = self._output, b""
        return output

    def next_output_s(self) -> float | None:
        if self._read_until_s is None:
            return None
        talker = self._bus.get(self.settings["addr"])
        due_s = talker.next_output_s() if talker else None
        return self._read_until_s if due_s is None else min(due_s, self._read_until_s)

    def clear(self, now_s: float) -> None:
        """A new client has come, which restarts an Arduino."""
        if self._model == "AR488":
            self.restart(now_s)
