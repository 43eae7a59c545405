"""One run, new or resumed: the bench, real or simulated, joined to a sequencer and a session file."""

import asyncio
import math
import time
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path

from daq.running.awake import kept_awake
from daq.running.commands import inbox
from daq.running.company import ALONE, Company, Timekeeper, TurnTaker, as_recorded, check_visits, within
from daq.running.computer import ComputerWatch, free_bytes
from daq.running.host import LiveHost, Mailbox
from daq.running.ready_at import timed
from daq.running.signals import resumes_on_boot, stop_on_signals
from daq.running.simulated.benches import choose_bench, station_for
from daq.running.simulated.in_process import SimulatedBench, Simulation
from daq.running.simulated.on_ports import Served
from daq.running.simulated.room import Room
from daq.session.locks import folder_for, hold_session, hold_station
from daq.session.recording import Recording
from daq.session.rescue import take_back
from daq.session.turns import Queue
from daq.session.wording import left_text
from daq.session.writer import SessionWriter
from daq.station.file import FurnaceEntry, Instrument, Station
from daq.station.hours import ALWAYS
from daq.station.sharing import claims_of, name_of, sharing_of
from daq.station.wiring import make_setup, real_transport
from drivers.link import Exchange, Link
from drivers.shared_line import SharedLink, Turns
from drivers.transports.clock import Clock, RealClock
from sequences.engine.cycle.run import Run
from sequences.engine.resume import recall, step_number
from sequences.engine.sequencer import NotStarted, execute
from sequences.entries import RULES, Entry, Launch, Start, Tick, Warned, Wire
from sequences.recipes.plan import make_plan
from sequences.recipes.reach import check_reach
from sequences.recipes.recipe import Recipe
from sequences.recipes.template import Template
from simulators.virtual_time import VirtualClock
from thermometry.errors import InputError

NAP_S = 0.1
SHORTEST_STALL_S = 10.0  # of real time, however fast a simulator on real ports runs
# Runs beside the acquisition, in a thread of its own, and learns everything from the session file.
Companion = Callable[[Path, Mailbox], AbstractContextManager[object]]


class Acquisition:
    def __init__(
        self,
        recipe: Recipe,
        station: Station,
        simulated: SimulatedBench | None,
        clock: Clock,
        started: datetime,
        served: Served | None = None,
        recorded: bool = False,
        company: Company = ALONE,
    ) -> None:
        """Checks the recipe against the station. Nothing is opened or written yet."""
        self._station = station
        self._simulated = simulated
        self._served = served
        self._clock = clock
        self._company, self._origin_s = company, started.timestamp()
        self._turns: dict[str, Turns] = {}  # by address, while the bench is held
        self._room = company.room or Room(self._origin_s + clock.now_s())
        if simulated and sharing_of(station):
            simulated.share_bridge(self._room, self._origin_s)
        self.setup = make_setup(station, self._link, clock, started.date(), recorded)
        self.plan = within(make_plan(recipe, self.setup), company.hours)
        if not recorded:
            check_reach(self.plan, self.setup)
            check_visits(self.plan, company.hours or ALWAYS)
        self.has_sent = False  # anything, to any instrument
        self._writer: SessionWriter

    def _link(self, name: str, instrument: Instrument) -> Link:
        if self._simulated:
            return Link(name, self._simulated.transport(name, self._clock), self._clock, self._record)
        parts = name, real_transport(name, instrument), self._clock, self._record, RealClock()
        if isinstance(instrument, FurnaceEntry) and instrument.shared:
            return SharedLink(*parts, lambda: self._turns[instrument.address])
        return Link(*parts)

    def _record(self, exchange: Exchange) -> None:
        self.has_sent = self.has_sent or bool(exchange.sent)
        self._writer.write(Wire.of(exchange))

    def hold_bench(self, stack: ExitStack) -> None:
        station = self._station
        if not self._simulated:
            stack.enter_context(hold_station(station, claims := claims_of(station)))
            for address in claims:
                self._turns[address] = stack.enter_context(closing(Queue(folder_for(name_of(address)))))
        elif station.bridge and station.bridge.shared:
            plugged = self._simulated.plugged_in(self._room, station, self._origin_s)
            self._turns[station.bridge.address] = stack.enter_context(plugged)

    def _keep_company(self, run: Run, host: LiveHost, session: Path) -> None:
        company, origin_s, simulated = self._company, self._origin_s, self._simulated
        if simulated and company.room:
            host.sources.insert(0, simulated.take_seat(company.room, session.name, run.progress, origin_s))
        if company.hours:
            host.sources.append(Timekeeper(run, company.hours, origin_s, company))
            if simulated:
                simulated.keep_hours(company.hours, origin_s, company.room)
        if run.turn.is_shared and self._station.bridge:
            host.sources.append(TurnTaker(run, self._turns[self._station.bridge.address]))

    def conduct(
        self,
        writer: SessionWriter,
        mailbox: Mailbox,
        companions: Sequence[Companion],
        past: Iterable[Entry] | None = None,
        from_step: int | None = None,
    ) -> None:
        self._writer, clock, simulated = writer, self._clock, self._simulated
        speed = self._served.speed if self._served else 1.0
        nap_s = NAP_S * ((clock.speed or math.inf) if isinstance(clock, VirtualClock) else speed)
        host = LiveHost(clock, writer, mailbox, nap_s, speed)
        start_s = round(clock.now_s(), 3)
        setup = replace(self.setup, stall_s=max(self.setup.stall_s, SHORTEST_STALL_S * speed))
        run = Run(self.plan, setup, writer, host, start_s)

        def epoch_s() -> float:
            return clock.utc_s() - clock.now_s() / speed

        resumption = None if past is None else recall(run, past, from_step)
        if simulated:
            assert isinstance(clock, VirtualClock)
            host.sources += simulated.join(run.progress, writer, clock)
        else:
            host.sources.append(ComputerWatch(writer, partial(free_bytes, writer.path), epoch_s))
        if self._served:
            host.sources.append(partial(self._served.attend, run.progress))
        self._keep_company(run, host, writer.path)
        writer.write(
            Launch(
                t_s=start_s,
                version=version("freezepoint"),
                epoch_s=round(epoch_s(), 3),
                speed=speed,
                stall_s=setup.stall_s,
                rules=RULES,
                pace=clock.speed if isinstance(clock, VirtualClock) else None,
            )
        )
        if not writer.flush():
            raise InputError(str(writer.failure))
        with ExitStack() as stack:
            stack.enter_context(stop_on_signals(mailbox))
            for companion in (inbox, *companions):
                stack.enter_context(companion(writer.path, mailbox))
            if not simulated and not self._served:
                stack.enter_context(kept_awake())
            mailbox.comes_back = partial(resumes_on_boot, writer.path)
            try:
                (clock.run if isinstance(clock, VirtualClock) else asyncio.run)(execute(run, resumption))
                if simulated:
                    simulated.record_truth(writer, run.now_s)
            except NotStarted as refusal:
                if not (self.has_sent or resumption):
                    raise
                sentences = [
                    str(refusal),
                    *(left_text(each) for each in refusal.furnaces),
                    f"the record is in {writer.path}",
                ]
                raise InputError("; ".join(sentences)) from None
            finally:
                writer.flush()


def _served(station: Station, speed: float | None) -> Served | None:
    if station.simulator_port:
        return Served(station, speed)
    if speed:
        raise InputError(f"station {station.name} is real, and cannot run at --speed {speed:g}")
    return None


def run(
    recipe: Recipe | Template,
    bench: Station | Simulation,
    out: str | Path,
    settings: Mapping[str, float] | None = None,
    *,
    ready_at: str | None = None,
    plateau_at: str | None = None,
    speed: float | None = None,
    station_file: Path | None = None,
    desk: Mailbox | None = None,
    companions: Sequence[Companion] = (),
    company: Company = ALONE,
) -> Path:
    """Run a recipe to its end, into a new session file. Raises InputError if it cannot start.

    `speed` is for a station that `freezepoint simulate` serves.
    """
    if isinstance(recipe, Recipe):
        recipe = Template(f"recipe {recipe.name}", recipe.model_dump(mode="json", exclude={"parameters"}))
    filled = recipe.recipe(settings)
    started = datetime.fromtimestamp(round(time.time(), 3), UTC)
    clock: Clock
    served = None
    if isinstance(bench, Simulation):
        simulated = SimulatedBench(
            choose_bench(bench.bench, filled), bench.seed, bench.faults, bench.attended, bench.plant
        )
        station, started = bench.station or station_for(simulated.bench.spec), bench.started or started
        clock = VirtualClock(0.0, started.timestamp(), bench.speed)
    else:
        simulated, station, served = None, bench, _served(bench, speed)
        clock = RealClock(0.0, served.speed if served else 1.0)
    acquisition = Acquisition(filled, station, simulated, clock, started, served, company=company)
    acquisition.plan = plan = timed(acquisition.plan, started, company.hours, ready_at, plateau_at)
    if simulated:
        simulated.prepare(plan)
    start = Start(
        session=uuid.uuid4().hex,
        version=version("freezepoint"),
        started_utc=started.isoformat(),
        recipe=filled.model_dump(mode="json"),
        template=recipe.document,
        ready_s=plan.ready_s,
        station=station.model_dump(mode="json"),
        station_file=str(station_file.absolute()) if station_file else None,
        resistor_ohm=acquisition.setup.resistor_ohm,
        simulation=simulated.made_with() if simulated else None,
        hours=company.hours.model_dump(mode="json") if company.hours else None,
    )
    with ExitStack() as stack:
        acquisition.hold_bench(stack)
        stack.enter_context(hold_session(Path(out)))
        writer = SessionWriter.create(Path(out), batched=isinstance(bench, Simulation) and not bench.speed)
        stack.callback(writer.close)
        writer.write(start)
        mailbox = desk or Mailbox()
        doubts = {"overdue": station.overdue(started.date()), "nominal": [*station.uncalibrated().values()]}
        for cause, text in ((cause, text) for cause, texts in doubts.items() for text in texts):
            writer.write(Warned(cause=cause, text=text))
            mailbox.shouts.append(f"WARNING: {text}")
        try:
            acquisition.conduct(writer, mailbox, companions)
        except InputError:
            if not acquisition.has_sent:
                writer.discard()
            raise
    return writer.path


def _real_clock(recording: Recording, speed: float) -> RealClock:
    """Only the calendar clock runs across a reboot. Steps that it took during the run are allowed for."""
    launch = recording.latest(Launch)
    assert launch
    inputs = (given for tick in recording.entries(Tick, after=launch.seq) for given in tick.inputs)
    stepped_s = sum(given.value or 0.0 for given in inputs if given.name == "clock_stepped")
    now_s = (time.time() - launch.epoch_s - stepped_s) * launch.speed
    return RealClock(max(recording.last_s() + 1, now_s), speed)


def resume(
    session: str | Path,
    *,
    from_step: str | None = None,
    speed: float | None = None,
    gap_s: float | None = None,
    desk: Mailbox | None = None,
    companions: Sequence[Companion] = (),
    company: Company = ALONE,
) -> Path:
    """Carry on in the same file. A complete session is left as it is."""
    Recording(session).close()  # refuse a bad file before anything is made beside it
    return carry_on(Path(session), from_step, speed, gap_s, desk=desk, companions=companions, company=company)


def carry_on(
    path: Path,
    from_step: str | None,
    speed: float | None,
    gap_s: float | None,
    *,
    desk: Mailbox | None,
    companions: Sequence[Companion],
    company: Company = ALONE,
) -> Path:
    """`resume`, for a file that the caller has verified."""
    with ExitStack() as stack:
        stack.enter_context(hold_session(path))
        take_back(path)
        with Recording(path, verify=False) as recording:
            if (end := recording.progress().end) and end.status == "complete":
                return path
            clock: Clock
            served = None
            if recording.start.simulation:
                simulated, idle_s = SimulatedBench.restored(recording)
                if recording.start.simulation.attended and (launch := recording.latest(Launch)):
                    speed = speed or launch.pace  # flat out, no one could answer in time
                clock = VirtualClock(
                    recording.last_s() + max(1.0, idle_s if gap_s is None else gap_s), 0.0, speed
                )
            elif gap_s is not None:
                raise InputError(f"{path} ran on a real clock: --gap is for a run made with --simulate")
            else:
                simulated, served = None, _served(recording.station, speed)
                clock = _real_clock(recording, served.speed if served else 1.0)
            company = replace(company, hours=recording.hours)
            acquisition = Acquisition(
                recording.recipe, recording.station, simulated, clock, recording.utc(0), served, True, company
            )
            acquisition.setup = replace(acquisition.setup, resistor_ohm=recording.start.resistor_ohm)
            acquisition.plan = as_recorded(acquisition.plan, recording)
            number = step_number(acquisition.plan, from_step) if from_step else None
            last_seq = recording.last_seq()
        acquisition.hold_bench(stack)
        writer = SessionWriter(path, batched=bool(simulated) and not speed)
        stack.callback(writer.close)
        past: Iterable[Entry] = stack.enter_context(Recording(path, verify=False)).entries(until=last_seq)
        acquisition.conduct(writer, desk or Mailbox(), companions, past, number)
    return path
