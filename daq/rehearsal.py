"""A simulated bench in the place of a real one. The sequencer cannot tell them apart."""

from dataclasses import asdict, dataclass
from typing import Any

from daq.station import BridgeEntry, Instrument, Station
from drivers.clock import Clock
from drivers.memory import MemoryTransport
from drivers.transport import Transport
from sequences.equipment import Cell, Resistor, Thermometer
from sequences.errors import InputError
from sequences.progress import Progress
from sequences.recipe import Recipe
from sequences.records import Input, Journal
from sequences.schema import suggestion
from simulators.bench import Bench
from simulators.benches import BENCHES
from simulators.specs import ATMOSPHERE_PA, BenchSpec
from thermometry.fixed_points import fixed_point


@dataclass(frozen=True)
class Simulation:
    """`speed` is in times real time; None runs flat out."""

    bench: BenchSpec | str | None = None
    seed: int = 0
    speed: float | None = None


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
    def __init__(self, spec: BenchSpec, seed: int) -> None:
        self.bench = Bench(spec, seed)
        self._first_r0_ohm: float | None = None

    def header(self) -> dict[str, Any]:
        return {"bench": asdict(self.bench.spec), "seed": self.bench.seed}

    def transport(self, name: str, clock: Clock) -> Transport:
        return MemoryTransport(self.bench.devices[name], clock)

    def attend(self, progress: Progress, now_s: float) -> list[Input]:
        """The simulated operator's look at the screen, once a cycle."""
        if progress.self_heating and self._first_r0_ohm is None:
            self._first_r0_ohm = self.bench.r0_ohm_at(progress.self_heating.data["at_s"])
        if not (prompt := progress.prompt):
            return []
        operator, key = self.bench.operator, str(prompt.seq)
        operator.ask(key, prompt.data["action"], now_s, prompt.data["for_s"])
        return [Input("answer", "done")] if operator.done(key, now_s) else []

    def state(self) -> dict[str, Any]:
        return {"bench": self.bench.snapshot(), "first_r0_ohm": self._first_r0_ohm}

    def record_truth(self, journal: Journal, now_s: float) -> None:
        journal.add(now_s, "truth", {"r0_ohm": self._first_r0_ohm, **self.bench.truth()})
