"""A whole bench: the parts joined by their heat flows, and moved on through time."""

from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from math import expm1
from typing import Any

from drivers.transport import Device
from simulators.asl import AslBridge
from simulators.bridge import Bridge
from simulators.cable import Cable
from simulators.fault_effects import EFFECTS
from simulators.fault_specs import Fault
from simulators.faults import Faults
from simulators.fluke import FlukeFurnace
from simulators.furnace import Furnace
from simulators.ingot import Ingot
from simulators.operator import Act, Deed, Operator
from simulators.specs import ROOM_C, BenchSpec
from simulators.thermometer import Thermometer
from simulators.wire import LineInstrument

HISTORY_S = 3 * 3600.0
_FINE_STEPS = 10
_ROD_J_PER_K = 3.0
_ROD_RESPONSE_S = 40.0


@dataclass
class BenchState:
    now_s: float = 0.0
    rod_C: float | None = None
    """None while the rod is out of the well."""


class Bench:
    def __init__(self, spec: BenchSpec, seed: int, faults: Sequence[Fault] = ()) -> None:
        start_C = spec.furnace.start_C
        self.spec = spec
        self.seed = seed
        self.state = BenchState()
        self.operator = Operator(seed)
        self.furnace = Furnace(spec.furnace, seed)
        self.ingot = Ingot(spec.cell, start_C, seed)
        self.thermometer = Thermometer(spec.thermometer, start_C)
        self.bridge = Bridge(spec.bridge, self.thermometer.calibration, start_C, seed)
        self.asl = AslBridge(self.bridge, self.advance)
        self.fluke = FlukeFurnace(self.furnace, self.advance)
        self.instruments: dict[str, LineInstrument] = {"bridge": self.asl, "furnace": self.fluke}
        self.devices: dict[str, Device] = dict(self.instruments)
        self._history = deque([(0.0, start_C)])
        self.faults = Faults(faults, self._switch, self.advance)
        for role, device in self.instruments.items():
            device.cable, device.may_fail = Cable(f"{seed}/{role}"), bool(faults)
        self.faults.run_due(0.0)

    def advance(self, t_s: float) -> None:
        """Run the physics on to t_s. A time that has passed changes nothing."""
        state, faults = self.state, self.faults
        if faults.next_s <= state.now_s:
            faults.run_due(state.now_s)
        while state.now_s < t_s:
            agenda = self.operator.agenda
            step_s = self.spec.step_s
            if state.rod_C is not None or self.ingot.changing_fast:
                step_s /= _FINE_STEPS
            end_s = min(t_s, state.now_s + step_s, faults.next_s)
            if agenda and agenda[0].at_s < end_s:
                end_s = agenda[0].at_s
            if end_s > state.now_s:
                self._step(end_s)
            while agenda and agenda[0].at_s <= state.now_s:
                self._do(agenda.pop(0))
            if faults.next_s <= state.now_s:
                faults.run_due(state.now_s)

    def lift(self, at_s: float, duration_s: float, height_cm: float | None = None) -> None:
        """Have someone raise the thermometer unannounced, or with no height take it right out."""
        self.operator.plan(Act(at_s, Deed.THERMOMETER, height_cm))
        self.operator.plan(Act(at_s + duration_s, Deed.THERMOMETER, 0.0))

    def r0_ohm_at(self, t_s: float) -> float:
        """The true resistance at zero current, within the last HISTORY_S and since any restore."""
        history = self._history
        if not history[0][0] <= t_s <= history[-1][0]:
            raise ValueError(f"the bench remembers {history[0][0]} s to {history[-1][0]} s, not {t_s} s")
        index = bisect_left(history, t_s, key=lambda entry: entry[0])
        after_s, t_C = history[index]
        if after_s > t_s:
            before_s, before_C = history[index - 1]
            t_C += (before_C - t_C) * (after_s - t_s) / (after_s - before_s)
        return self.thermometer.calibration.resistance_ohm(t_C)

    def truth(self) -> dict[str, Any]:
        """What no instrument shows. Each time is that of the latest such event, or None."""
        ingot, furnace = self.ingot.state, self.furnace.state
        return {
            "liquidus_depression_mK": 1e3 * self.ingot.depression_K,
            "furnace_error_K": self.spec.furnace.error_K,
            "self_heating_mK": 1e3 * self.spec.thermometer.self_heating_K,
            "solid_fraction": 1 - ingot.liquid_fraction,
            "molten_s": ingot.molten_s,
            "nucleated_s": ingot.nucleated_s,
            "frozen_s": ingot.frozen_s,
            "inductions": ingot.inductions,
            "max_cell_C": ingot.max_C,
            "max_thermometer_C": self.thermometer.state.max_C,
            "max_heating_K_per_min": 60 * furnace.max_heating_K_per_s,
            "max_cooling_K_per_min": 60 * furnace.max_cooling_K_per_s,
            "calibration_writes": self.fluke.state.calibration_writes,
            "setpoint_C": furnace.setpoint_C,
            "cutout_C": furnace.cutout_C,
            "tripped": furnace.tripped,
            "cutout_resets": self.fluke.state.cutout_resets,
            "current_mA": self.bridge.state.current_mA,
            "max_current_mA": self.bridge.state.max_current_mA,
            "bridge_online": self.asl.state.online,
            "faults": self.faults.truth(),
        }

    def snapshot(self) -> dict[str, Any]:
        """Everything that changes, ready for JSON. The spec and the seed are not in it."""
        return {
            **{name: dict(vars(state)) for name, state in self._states().items()},
            "operator": self.operator.snapshot(),
            "faults": self.faults.snapshot(),
            "buffers": {role: device.snapshot_buffers() for role, device in self.instruments.items()},
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        for name, state in self._states().items():
            vars(state).update(snapshot.get(name, {}))
        self.faults.restore(snapshot.get("faults", []))
        self.operator.restore(snapshot["operator"])
        for role, device in self.instruments.items():
            device.restore_buffers(snapshot["buffers"][role])
            device.may_fail = bool(self.faults)
        self.bridge.reseed(self.state.now_s)
        self._history = deque([(self.state.now_s, self.thermometer.state.t_C)])

    def _states(self) -> dict[str, object]:
        return {
            "bench": self.state,
            "furnace": self.furnace.state,
            "ingot": self.ingot.state,
            "thermometer": self.thermometer.state,
            "bridge": self.bridge.state,
            "asl": self.asl.state,
            "fluke": self.fluke.state,
            "computer": self.faults.computer,
        }

    def _switch(self, fault: Fault, on: bool) -> None:
        EFFECTS[fault.kind](self, on, fault.value or 0.0)

    def _step(self, end_s: float) -> None:
        state, ingot, furnace, sensor = self.state, self.ingot, self.furnace.state, self.thermometer.state
        dt_s = end_s - state.now_s
        block_C = furnace.block_C
        well_C = ingot.well_C(block_C)
        sensed_C = sensor.t_C + sensor.self_heating_K
        if state.rod_C is not None:
            warming_K = (state.rod_C - well_C) * expm1(-dt_s / _ROD_RESPONSE_S)
            state.rod_C += warming_K
            ingot.give_heat(_ROD_J_PER_K * warming_K)
        self.furnace.step(end_s, dt_s, ingot.coupling_W_per_K(block_C) * (block_C - ingot.state.t_C))
        ingot.step(end_s, dt_s, (block_C + furnace.block_C) / 2)
        self.thermometer.step(
            dt_s, ingot, well_C, ingot.well_C(furnace.block_C), self.bridge.state.current_mA
        )
        self.bridge.step(dt_s, sensed_C, sensor.t_C + sensor.self_heating_K)
        state.now_s = end_s
        history = self._history
        history.append((end_s, sensor.t_C))
        while history[1][0] < end_s - HISTORY_S:
            history.popleft()

    def _do(self, act: Act) -> None:
        match act.deed:
            case Deed.THERMOMETER:
                self.thermometer.state.height_cm = act.value
            case Deed.ROD_IN:
                self.state.rod_C = ROOM_C
                self.ingot.induce(self.state.now_s)
            case Deed.ROD_OUT:
                self.state.rod_C = None
            case Deed.PRESSURE if act.value is not None and not self.spec.cell.sealed:
                self.ingot.state.pressure_Pa = act.value
