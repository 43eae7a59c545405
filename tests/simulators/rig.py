"""Drives a bench by raw bytes, with the simulator's truth in place of detectors."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from simulators.bench import Bench
from simulators.benches import BENCHES

HOUR_S = 3600.0


class Rig:
    """A bench with a quiet furnace and a balanced bridge, at start_K from its fixed point."""

    def __init__(self, name, seed=1, start_K=None, step_s=10.0, **furnace):
        spec = BENCHES[name]
        self.point_C = Bench(spec, seed).ingot.point.t90_C
        if start_K is not None:
            furnace["start_C"] = self.point_C + start_K
        self.bench = Bench(replace(spec, step_s=step_s, furnace=replace(spec.furnace, **furnace)), seed)
        self.furnace("du=h\rsa=0")
        self.bridge("ONL\r\nAU\r\nB1\r\nG5")
        self.wait(10)

    @property
    def now_s(self):
        return self.bench.state.now_s

    @property
    def sensor_C(self):
        return self.bench.thermometer.state.t_C

    def _exchange(self, role, text):
        device = self.bench.devices[role]
        device.receive(text.encode(), self.now_s)
        return device.take(self.now_s).decode()

    def furnace(self, command):
        return self._exchange("furnace", command + "\r")

    def bridge(self, command):
        return self._exchange("bridge", command + "\r\n")

    def wait(self, duration_s):
        self.bench.advance(self.now_s + duration_s)

    def hold(self, offset_K):
        self.furnace(f"s={self.point_C + offset_K:.2f}")

    def flag(self):
        return self.bridge("?")[-3]

    def ohms(self, count, every_s=10.0):
        ratios = []
        for _ in range(count):
            self.wait(every_s)
            ratios.append(float(self.bridge("?")[:-3]))
        return np.array(ratios) * self.bench.spec.bridge.resistor_ohm

    def until(self, event, limit_s, every_s=10.0):
        """Rows of time and sensor temperature, up to the event."""
        rows, end_s, ingot = [], self.now_s + limit_s, self.bench.ingot.state
        while getattr(ingot, event) is None:
            assert self.now_s < end_s, f"no {event} in {limit_s} s"
            self.wait(every_s)
            rows.append((self.now_s, self.sensor_C))
        return np.array(rows)

    def start_plateau(self, hold_K):
        """From the melt, through recalescence and the rod. Returns the lowest temperature."""
        self.hold(-2.0 if self.bench.spec.cell.metal == "Al" else -2.5)
        lowest_C = self.until("nucleated_s", HOUR_S)[:, 1].min()
        self.wait(60)
        self.hold(hold_K)
        self.bench.operator.ask("induce", "rod", self.now_s)
        self.wait(660)
        return lowest_C


def on_plateau(name, seed=1):
    rig = Rig(name, seed, start_K=1.0)
    rig.start_plateau(-0.5)
    rig.wait(HOUR_S)
    return rig


@dataclass(frozen=True)
class Freeze:
    supercool_K: float
    length_h: float
    peak_C: float
    t_h: np.ndarray
    drop_mK: np.ndarray

    def within_h(self, band_mK):
        return self.t_h[self.drop_mK <= band_mK][-1]

    def slope_mK(self, low, high):
        """Against 1/F, with F from the time as a laboratory would take it."""
        inverse = 1 / np.maximum(1 - self.t_h / self.length_h, 1e-6)
        chosen = (inverse >= low) & (inverse <= high)
        return np.polyfit(inverse[chosen], self.drop_mK[chosen], 1)[0]


@cache
def freeze(name, hold_K, step_s=10.0):
    rig = Rig(name, start_K=4.0, step_s=step_s)
    lowest_C = rig.start_plateau(hold_K)
    t_s, t_C = rig.until("frozen_s", 100 * HOUR_S, every_s=60.0).T
    truth = rig.bench.truth()
    return Freeze(
        supercool_K=t_C.max() - lowest_C,
        length_h=(truth["frozen_s"] - truth["nucleated_s"]) / HOUR_S,
        peak_C=t_C.max(),
        t_h=(t_s - truth["nucleated_s"]) / HOUR_S,
        drop_mK=1e3 * (t_C.max() - t_C),
    )
