"""Real ports on virtual time: the clock stands still while bytes are on their way, however slow the machine."""

import asyncio
import selectors
import threading
import time

from drivers.transports.clock import RealClock
from drivers.transports.worker import Worker
from simulators.server import BenchServer

GLANCE_S = 0.002


class Lockstep:
    def __init__(self, monkeypatch):
        self.now_s, self.calls, self.server = 0.0, 0, None
        self._turn = threading.Lock()
        shared, result = self, Worker._result

        class Clock(RealClock):
            def now_s(self):
                return shared.now_s

            def utc_s(self):
                return 1.8e9 + shared.now_s

        class Server(BenchServer):
            def now_s(self):
                return shared.now_s

            def _exchange(self, ready):
                with shared._turn:
                    shared.server = self
                    super()._exchange(ready)
                    due_s = [device.next_output_s() for device in self.bench.devices.values()]
                    for when_s in sorted(each for each in due_s if each is not None):
                        shared.now_s = max(shared.now_s, when_s)  # a reply takes no real time
                        super()._exchange([])

        async def counted(worker, future, limit_s):
            shared.calls += 1
            try:
                return await result(worker, future, limit_s + 3600)  # other links' replies move the clock too
            finally:
                shared.calls -= 1

        def clock(*start):
            return Clock() if start else RealClock()  # the waits on the wire stay real

        for module in ("daq.running.acquisition", "daq.check.whole"):
            monkeypatch.setattr(f"{module}.RealClock", clock)
        monkeypatch.setattr("daq.running.simulated.on_ports.BenchServer", Server)
        monkeypatch.setattr(Worker, "_result", counted)
        monkeypatch.setattr(asyncio, "run", self.run)

    def jump(self, duration_s):
        """A command that has no reply must reach the bench before time goes on."""
        while True:
            with self._turn:  # or the server might close a socket while we look at it
                if not (self.server and self.server._selector.select(0)):
                    self.now_s += duration_s
                    return
            time.sleep(GLANCE_S / 10)

    def run(self, main):
        shared = self

        class Selector(selectors.DefaultSelector):
            def select(self, timeout=None):
                if shared.calls or not timeout:
                    return super().select(0 if timeout == 0 else GLANCE_S)
                shared.jump(timeout)
                return super().select(0)

        def make_loop():
            loop = asyncio.SelectorEventLoop(Selector())
            loop.time, loop._clock_resolution = lambda: shared.now_s, 1e-6
            return loop

        with asyncio.Runner(loop_factory=make_loop) as runner:
            return runner.run(main)
