"""A simulated bench in the place of a real one. The sequencer cannot tell them apart."""

import re
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from pydantic import TypeAdapter

from daq.computer import ComputerWatch
from daq.host import Source
from daq.recording import Recording
from daq.session import SessionWriter
from daq.station import BridgeEntry, Instrument, Station
from drivers.clock import Clock
from drivers.memory import MemoryTransport
from drivers.transport import Transport
from sequences.equipment import Cell, Resistor, Thermometer
from sequences.errors import InputError
from sequences.plan import Plan
from sequences.progress import Progress
from sequences.recipe import Recipe
from sequences.records import Input, Journal
from sequences.resume import step_number
from sequences.schema import suggestion
from simulators.bench import Bench
from simulators.benches import BENCHES
from simulators.fault_specs import parse_fault
from simulators.specs import ATMOSPHERE_PA, BenchSpec
from simulators.virtual_time import VirtualClock
from thermometry.fixed_points import fixed_point


@dataclass(frozen=True)
class Simulation:
    """`speed` is in times real time; None runs flat out."""

    bench: BenchSpec | str | None = None
    seed: int = 0
    speed: float | None = None
    faults: Sequence[str] = ()


class Killed(BaseException):
    """The simulated kill. Like the real one, it passes by all clean-up of the bench."""


def choose_bench(bench: BenchSpec | str | None, recipe: Recipe) -> BenchSpec:
    if isinstance(bench, BenchSpec):
        return bench
    name = bench or (recipe.name if recipe.name in BENCHES else fixed_point(recipe.metal or "Zn").name)
    if name not in BENCHES:
        raise InputError(f"no simulated bench named {name!r}; {suggestion(name, BENCHES)}")
    return BENCHES[name]


def station_for(spec: BenchSpec) -> Station:
    """What a laboratory would know of this bench: its certificates, and nothing hidden."""
    sensor, cell = spec.thermometer, spec.cell
    return Station(
        name=f"simulated-{spec.name}"[:60],
        bridge=BridgeEntry(
            model=spec.bridge.model, address="simulated", bandwidth_Hz=spec.bridge.bandwidth_Hz
        ),
        resistor=Resistor(ohm=spec.bridge.resistor_ohm),
        thermometer=Thermometer(
            r_tpw_ohm=sensor.r_tpw_ohm, a=sensor.a, b=sensor.b, c=sensor.c, d=sensor.d, max_C=sensor.max_C
        ),
        furnace=Instrument(model=spec.furnace.model, address="simulated"),
        cell=Cell(
            metal=cell.metal,
            depth_m=cell.depth_m,
            pressure_Pa=cell.pressure_Pa if cell.sealed else ATMOSPHERE_PA,
            sealed=cell.sealed,
        ),
    )


class Rehearsal:
    def __init__(self, spec: BenchSpec, seed: int, faults: Sequence[str] = ()) -> None:
        try:
            self._faults = [parse_fault(text) for text in faults]
        except ValueError as error:
            raise InputError(str(error)) from None
        self.bench = Bench(spec, seed, self._faults)
        self._measured = False
        self._first_r0_ohm: float | None = None

    @classmethod
    def restored(cls, recording: Recording) -> tuple["Rehearsal", float]:
        """The bench as it was last stored, and the real time that has passed since."""
        made, state = recording.header["simulation"], recording.simulator_state()
        if state is None:
            raise InputError(f"{recording.path} is a copy without its simulator, and cannot be resumed")
        rehearsal = cls(TypeAdapter(BenchSpec).validate_python(made["bench"]), made["seed"], made["faults"])
        rehearsal.bench.restore(state["bench"])
        rehearsal._measured, rehearsal._first_r0_ohm = state["first_r0_ohm"]
        return rehearsal, round(time.time() - state["stored_utc_s"])

    def check_faults(self, plan: Plan) -> None:
        """A fault at a step that does not exist would never come, and prove nothing."""
        for fault in self._faults:
            if fault.step:
                step_number(plan, re.sub(r"^step\s*(?=\d)", "", fault.step))

    def header(self) -> dict[str, Any]:
        faults = [fault.text for fault in self._faults]
        return {"bench": asdict(self.bench.spec), "seed": self.bench.seed, "faults": faults}

    def join(self, progress: Progress, writer: SessionWriter, clock: VirtualClock) -> list[Source]:
        """Store the simulator with every commit, and stand in for the operator and the computer."""
        computer = self.bench.faults.computer
        writer.simulator_state = self.state
        writer.obstruction = lambda: computer.disk_full

        def mishaps(now_s: float) -> list[Input]:
            if step := progress.step:
                self.bench.faults.step_began(step.data["number"], step.data["name"], step.t_s)
            self.bench.advance(now_s)
            if not computer.disk_full and computer.take_kill():  # the simulator must be able to store itself
                raise Killed
            if sleep_s := computer.take_sleep_s():
                clock.jump(sleep_s)
            return []

        watch = ComputerWatch(writer, lambda: computer.free_bytes, lambda: computer.clock_offset_s)
        return [mishaps, watch, partial(self.attend, progress)]

    def transport(self, name: str, clock: Clock) -> Transport:
        return MemoryTransport(self.bench.devices[name], clock)

    def attend(self, progress: Progress, now_s: float) -> list[Input]:
        """The simulated operator's look at the screen, once a cycle."""
        if progress.self_heating and not self._measured:
            self._measured = True
            with suppress(ValueError):  # measured just before a kill, and the bench has forgotten
                self._first_r0_ohm = self.bench.r0_ohm_at(progress.self_heating.data["at_s"])
        if not (prompt := progress.prompt):
            return []
        operator, key = self.bench.operator, str(prompt.seq)
        operator.ask(key, prompt.data["action"], now_s, prompt.data["for_s"])
        return [Input("answer", "done")] if operator.done(key, now_s) else []

    def state(self) -> dict[str, Any]:
        return {
            "bench": self.bench.snapshot(),
            "first_r0_ohm": (self._measured, self._first_r0_ohm),
            "stored_utc_s": time.time(),
        }

    def record_truth(self, journal: Journal, now_s: float) -> None:
        journal.add(now_s, "truth", {"r0_ohm": self._first_r0_ohm, **self.bench.truth()})
