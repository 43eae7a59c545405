"""A simulated bench in the run's own process. The sequencer cannot tell them apart."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from datetime import datetime
from functools import partial
from typing import Any

from pydantic import TypeAdapter

from daq.running.computer import ComputerWatch
from daq.running.host import Source
from daq.running.simulated.room import Room, Seat
from daq.session.recording import Recording
from daq.session.writer import SessionWriter
from daq.station.file import Station
from daq.station.hours import Hours
from drivers.shared_line import Turns
from drivers.transports.clock import Clock
from drivers.transports.memory import MemoryTransport
from drivers.transports.prologix import Adapter, PrologixTransport
from drivers.transports.transport import Transport
from sequences.engine.resume import step_number
from sequences.entries import Journal, Prompt, SimulatedWith, Truth
from sequences.progress import Progress
from sequences.recipes.plan import Plan
from sequences.records import Input
from simulators.bench import Bench
from simulators.faults.kinds import parse_fault
from simulators.instruments.gpib_adapter import GpibAdapter
from simulators.plant import Plant
from simulators.specs import (
    GPIB_ADDRESS,
    BenchSpec,
)
from simulators.virtual_time import VirtualClock
from thermometry.errors import InputError

PROMPT_SPEED = 20.0  # slow enough for a person to answer in time
_JOB_DETAILS = (
    "to_Pa",
    "preheat_s",
    "site",
    "cutout_C",
    "setpoint_C",
    "rate_K_per_min",
    "current_mA",
    "parks",
    "of",
)


@dataclass(frozen=True)
class Simulation:
    """`speed` is in times real time; None runs flat out."""

    bench: BenchSpec | str | None = None
    seed: int = 0
    speed: float | None = None
    faults: Sequence[str] = ()
    attended: bool = False  # the simulated operator does the work, but a person gives the answer
    station: Station | None = (
        None  # what is believed of the bench; by default, what its certificates would say
    )
    started: datetime | None = None
    plant: Plant | None = None  # in place of the bench's own furnace and cell


class Killed(BaseException):
    """The simulated kill. Like the real one, it passes by all clean-up of the bench."""


def job_for(prompt: Prompt) -> dict[str, Any]:
    """A prompt, as the simulated operator takes it."""
    details = {name: value for name, value in prompt.data().items() if name in _JOB_DETAILS}
    details |= prompt.move._asdict() if prompt.move else {}
    return {"action": prompt.action, "for_s": prompt.for_s or 60.0, "details": details}


class SimulatedBench:
    def __init__(
        self,
        spec: BenchSpec,
        seed: int,
        faults: Sequence[str] = (),
        attended: bool = False,
        plant: Plant | None = None,
    ) -> None:
        self._attended, self._own_physics = attended, plant is None
        try:
            self._faults = [parse_fault(text) for text in faults]
        except ValueError as error:
            raise InputError(str(error)) from None
        self.bench = Bench(spec, seed, self._faults, plant)
        self._measured = False
        self._devices = dict(self.bench.devices)
        self._is_there: Callable[[Prompt, float], bool] = lambda *_: True
        self._on_leads: Callable[[float], None] = lambda _: None
        self._foreign_s: list[float] | None = None
        self._first_r0_ohm: float | None = None

    @classmethod
    def restored(cls, recording: Recording) -> tuple["SimulatedBench", float]:
        """The bench as it was last stored, and the real time that has passed since."""
        made, state = recording.start.simulation, recording.simulator_state()
        if made is None or state is None:
            raise InputError(f"{recording.path} is a copy without its simulator, and cannot be resumed")
        if not state.get("own_physics", True):
            raise InputError(
                f"{recording.path} was run on a plant that it does not hold, and cannot be resumed"
            )
        simulated = cls(
            TypeAdapter(BenchSpec).validate_python(made.bench), made.seed, made.faults, made.attended
        )
        simulated.bench.restore(state["bench"])
        simulated._measured, simulated._first_r0_ohm = state["first_r0_ohm"]
        return simulated, round(time.time() - state["stored_utc_s"])

    def prepare(self, plan: Plan) -> None:
        """A fault at a step that does not exist would never come, and prove nothing."""
        if plan.watches_only:
            self.bench.hand_freeze.stage = "begin"
        for fault in self._faults:
            if fault.step:
                step_number(plan, re.sub(r"^step\s*(?=\d)", "", fault.step))

    def made_with(self) -> SimulatedWith:
        faults = [fault.text for fault in self._faults]
        return SimulatedWith(asdict(self.bench.spec), self.bench.seed, faults, self._attended)

    def join(self, progress: Progress, writer: SessionWriter, clock: VirtualClock) -> list[Source]:
        """Store the simulator with every commit, and stand in for the operator and the computer."""
        computer = self.bench.faults.computer
        writer.simulator_state = self.state
        speed = clock.speed
        writer.obstruction = lambda: computer.disk_full

        def mishaps(now_s: float) -> list[Input]:
            if step := progress.step:
                self.bench.faults.step_began(step.number, step.name, step.t_s)
            if self._attended and speed:
                clock.speed = min(speed, PROMPT_SPEED) if progress.prompt else speed
            self.bench.advance(now_s)
            if not computer.disk_full and computer.take_kill():  # the simulator must be able to store itself
                raise Killed
            if sleep_s := computer.take_sleep_s():
                clock.jump(sleep_s)
            return []

        watch = ComputerWatch(writer, lambda: computer.free_bytes, lambda: computer.clock_offset_s)
        return [mishaps, watch, partial(self.attend, progress)]

    def take_seat(self, room: Room, session: str, progress: Progress, origin_s: float) -> Source:
        """Returns what keeps the run in step with the room's others."""
        room.runs[session] = Seat(progress, self.bench, origin_s)

        def in_step(now_s: float) -> list[Input]:
            room.baton.wait_until(origin_s + now_s)
            if room.baton.is_dropped:
                raise Killed
            return []

        return in_step

    def keep_hours(self, hours: Hours, origin_s: float, room: Room | None) -> None:
        """The operator hears a call only at work, whatever the run believes."""

        def is_there(prompt: Prompt, now_s: float) -> bool:
            late_s = room.lateness_s(origin_s + prompt.t_s) if room and prompt.on is not False else 0.0
            return now_s >= prompt.t_s + late_s and hours.open_for_s(origin_s + now_s) > 0

        self._is_there = is_there

    def share_bridge(self, room: Room, origin_s: float) -> None:
        """The room's, in place of the bench's own."""
        board, from_s = room.switchboard, origin_s - room.began_s
        self._devices |= {"bridge": board.port(self.bench, from_s), "scanner": board.scanner_port(from_s)}

    @contextmanager
    def plugged_in(self, room: Room, station: Station, origin_s: float) -> Iterator[Turns]:
        """The bench has one lead, on which its thermometers take turns."""
        channel = station.bridge.channel if station.bridge and station.scanner else id(self)
        self._on_leads = lambda now_s: room.switchboard.select(channel, origin_s - room.began_s + now_s)
        with room.bench_on(channel, self.bench, origin_s) as turns:
            self._foreign_s = room.switchboard.foreign[self.bench]
            yield turns

    def transport(self, name: str, clock: Clock) -> Transport:
        port = MemoryTransport(device := self._devices[name], clock)
        return (
            PrologixTransport(Adapter(port, clock), GPIB_ADDRESS) if isinstance(device, GpibAdapter) else port
        )

    def attend(self, progress: Progress, now_s: float) -> list[Input]:
        """The simulated operator's look at the screen, once a cycle."""
        if progress.self_heating and not self._measured:
            self._measured = True
            with suppress(ValueError):  # measured just before a kill, and the bench has forgotten
                self._first_r0_ohm = self.bench.r0_ohm_at(progress.self_heating.at_s)
        if not (prompt := progress.prompt):
            return []
        operator, key = self.bench.operator, str(prompt.seq)
        if self._is_there(prompt, now_s):
            job = job_for(prompt)
            operator.ask(key, job["action"], now_s, job["for_s"], **job["details"])
        if not operator.done(key, now_s):
            return []
        if prompt.action == "leads":
            self._on_leads(now_s)
        return [] if self._attended else [Input("answer", operator.answer(key))]

    def state(self) -> dict[str, Any]:
        return {
            "bench": self.bench.snapshot(),
            "first_r0_ohm": (self._measured, self._first_r0_ohm),
            "stored_utc_s": time.time(),
            "own_physics": self._own_physics,
        }

    def record_truth(self, journal: Journal, now_s: float) -> None:
        shared = {} if self._foreign_s is None else {"foreign_replies_s": self._foreign_s}
        journal.write(Truth(t_s=now_s, values={"r0_ohm": self._first_r0_ohm, **self.bench.truth(), **shared}))
