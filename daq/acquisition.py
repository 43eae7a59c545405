"""One run from start to end: the bench, real or simulated, joined to a sequencer and a session file."""

import asyncio
import math
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path

from daq.host import Desk, LiveHost, Source
from daq.rehearsal import Rehearsal, Simulation, choose_bench, station_for
from daq.session import SessionWriter
from daq.station import Instrument, Station
from daq.wiring import make_setup, real_transport, record_exchange
from drivers.clock import Clock, RealClock
from drivers.link import Exchange, Link
from sequences.errors import InputError
from sequences.plan import make_plan
from sequences.progress import Progress
from sequences.recipe import Recipe
from sequences.run import Run
from sequences.sequencer import execute
from sequences.template import Template
from simulators.virtual_time import VirtualClock

NAP_S = 0.1
# Runs beside the acquisition, in a thread of its own, and learns everything from the session file.
Companion = Callable[[Path, Desk], AbstractContextManager[object]]


class Acquisition:
    def __init__(
        self, recipe: Recipe, station: Station, rehearsal: Rehearsal | None, clock: Clock, started: datetime
    ) -> None:
        """Checks the recipe against the station. Nothing is opened or written yet."""
        self.clock = clock
        self.rehearsal = rehearsal
        self.setup = make_setup(station, self._link, clock, started.date())
        self.plan = make_plan(recipe, self.setup)
        self._writer: SessionWriter

    def _link(self, name: str, instrument: Instrument) -> Link:
        if self.rehearsal:
            return Link(name, self.rehearsal.transport(name, self.clock), self.clock, self._record)
        return Link(name, real_transport(name, instrument), self.clock, self._record)

    def _record(self, exchange: Exchange) -> None:
        record_exchange(self._writer, exchange)

    def conduct(self, writer: SessionWriter, desk: Desk, companions: Sequence[Companion]) -> None:
        self._writer = writer
        progress = Progress()
        sources: list[Source] = []
        nap_s = NAP_S
        if self.rehearsal:
            writer.simulator_state = self.rehearsal.state
            sources.append(partial(self.rehearsal.attend, progress))
        if isinstance(self.clock, VirtualClock):
            nap_s *= self.clock.speed or math.inf
        host = LiveHost(self.clock, writer, desk, sources, nap_s)
        run = Run(self.plan, self.setup, writer, host, progress)
        writer.flush()
        with ExitStack() as stack:
            for companion in companions:
                stack.enter_context(companion(writer.path, desk))
            (self.clock.run if isinstance(self.clock, VirtualClock) else asyncio.run)(execute(run))
            if self.rehearsal:
                self.rehearsal.record_truth(writer, run.now_s)
            writer.flush()


def run(
    recipe: Recipe | Template,
    bench: Station | Simulation,
    out: str | Path,
    settings: Mapping[str, float] | None = None,
    *,
    desk: Desk | None = None,
    companions: Sequence[Companion] = (),
) -> Path:
    """Run a recipe to its end, into a new session file. Raises InputError if it cannot start."""
    if isinstance(recipe, Recipe):
        recipe = Template(f"recipe {recipe.name}", recipe.model_dump(mode="json", exclude={"parameters"}))
    filled = recipe.recipe(settings)
    started = datetime.fromtimestamp(round(time.time(), 3), UTC)
    clock: Clock
    if isinstance(bench, Simulation):
        rehearsal = Rehearsal(choose_bench(bench.bench, filled), bench.seed)
        station = station_for(rehearsal.bench.spec)
        clock = VirtualClock(0.0, started.timestamp(), bench.speed)
    else:
        rehearsal, station, clock = None, bench, RealClock()
    acquisition = Acquisition(filled, station, rehearsal, clock, started)
    writer = SessionWriter.create(Path(out), batched=isinstance(bench, Simulation) and not bench.speed)
    header = {
        "session": uuid.uuid4().hex,
        "version": version("freezepoint"),
        "started_utc": started.isoformat(),
        "recipe": filled.model_dump(mode="json"),
        "template": recipe.document,
        "station": station.model_dump(mode="json"),
        "resistor_ohm": acquisition.setup.resistor_ohm,
        "simulation": rehearsal.header() if rehearsal else None,
    }
    writer.add(0.0, "start", header)
    try:
        acquisition.conduct(writer, desk or Desk(), companions)
    except InputError:
        writer.discard()
        raise
    writer.close()
    return writer.path
