"""An earlier release's launch, replayed along its own decisions: today's drivers make each reading again."""

from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from statistics import median
from typing import TypeVar

from daq.replay.sessions.links import AnsweringLink
from daq.replay.sessions.script import same
from daq.replay.sessions.stage import Departure, recorded_setup
from daq.session.recording import Recording
from daq.station.file import Instrument
from drivers.errors import InstrumentError, SettingError
from sequences.engine.actions.handwork import GAUGE_READINGS
from sequences.engine.channels.samples import converted
from sequences.engine.channels.stuck_bridge import last_digit
from sequences.entries import Entry, FurnaceSample, Launch, PressureRead, Sample, Wire, ZeroCurrent
from sequences.readings import SETTLED
from simulators.virtual_time import VirtualClock
from thermometry.self_heating import extrapolate

_MOST_SAMPLES = 5000  # more than a measurement and its wait for a bend can take
T = TypeVar("T")


class Recomputation:
    def __init__(self, recording: Recording, launch: Launch, until: int) -> None:
        self.unparsed_replies = 0  # those that acknowledge a write, or answer what is no longer asked
        self._recording, self._launch, self._until = recording, launch, until
        self._links: dict[str, AnsweringLink] = {}
        self._setup = recorded_setup(recording, self._link)

    def _link(self, name: str, instrument: Instrument) -> AnsweringLink:
        return self._links.setdefault(name, AnsweringLink(name, instrument))

    def departure(self, tell: Callable[[Entry], None]) -> Departure | None:
        return VirtualClock().run(self._follow(tell)) or self._parse_every_reply()

    def _entries(self, *kinds: type[Entry]) -> Iterator[Entry]:
        return self._recording.entries(*kinds, after=self._launch.seq, until=self._until)

    async def _follow(self, tell: Callable[[Entry], None]) -> Departure | None:
        samples: deque[Sample] = deque(maxlen=_MOST_SAMPLES)
        for entry in self._entries():
            again: Entry | None = entry
            match entry:
                case Wire(op="query", error=None) if entry.link in self._links:
                    self._links[entry.link].give(entry)
                case Sample():
                    again = await self._reading(entry)
                    samples.append(entry)
                case ZeroCurrent():
                    again = self._zero_current(entry, list(samples))
                case FurnaceSample():
                    again = await self._furnace(entry)
                case PressureRead(typed=False):
                    again = await self._pressure(entry)
            if again is not entry and not (again and same(entry.data(), again.data())):
                return Departure(entry, again)
            tell(entry)
        return None

    def _parse_every_reply(self) -> Departure | None:
        for wire in self._entries(Wire):
            if isinstance(wire, Wire) and wire.op == "query" and not wire.error:
                parses = self._links[wire.link].parses(wire) if wire.link in self._links else None
                if parses is False:
                    return Departure(wire, replace(wire, error="the reply is not understood"))
                self.unparsed_replies += parses is None
        return None

    async def _all_from(self, ask: Callable[[], Awaitable[T]]) -> list[T]:
        """What the driver makes of the replies that have come since it was last asked."""
        found, used = [], None
        while used != (used := sum(link.replies_used for link in self._links.values())):
            with suppress(InstrumentError):
                found.append(await ask())
        return found

    async def _reading(self, sample: Sample) -> Sample | None:
        setup = self._setup
        if not 1 <= sample.thermometer <= len(setup.thermometers):
            return None
        thermometer = setup.thermometers[sample.thermometer - 1]
        setup.bridge.select(thermometer.channel)
        with suppress(InstrumentError, SettingError):  # some models name the current in each request
            await setup.bridge.configure(replace(setup.settings, current_mA=sample.current_mA))
        for reading in reversed(await self._all_from(setup.bridge.read)):
            if reading.t_s == sample.t_s:
                ohm, t90_C = converted(reading, thermometer, setup.resistor_ohm_of(sample.thermometer))
                return replace(sample, ratio=reading.text, balance=reading.balance, ohm=ohm, t90_C=t90_C)
        return None

    def _zero_current(self, recorded: ZeroCurrent, samples: list[Sample]) -> ZeroCurrent:
        """Its R0 from the readings about it. Where the current was set by hand, they cannot be picked out again."""
        plan = self._recording.recipe.self_heating
        blocks = [list(block) for _, block in groupby(samples, attrgetter("current_mA"))][-3:]
        if len(blocks) < 3 or self._setup.current_by_hand:
            return recorded
        blocks[2] = blocks[2][plan.discard :]
        count = plan.readings - plan.discard
        first, middle, last = (
            [(each.t_s, each.ohm or 0.0) for each in block if each.state in SETTLED] for block in blocks
        )
        step_ohm = min(last_digit(each.ratio) for each in samples[-count:]) * (
            self._setup.resistor_ohm or 0.0
        )
        with suppress(ValueError):
            currents_mA = blocks[0][0].current_mA, blocks[1][0].current_mA
            found = extrapolate(
                first[-count:], middle[-count:], last[:count], *currents_mA, step_ohm=step_ohm
            )
            return replace(recorded, r0_ohm=found.r0_ohm) if same(found.t_s, recorded.at_s) else recorded
        return recorded

    async def _furnace(self, sample: FurnaceSample) -> FurnaceSample | None:
        """A poll may ask more than once, and records one of the answers."""
        furnace = self._setup.furnaces.get(sample.site)
        if not (furnace and (shown_C := await self._all_from(furnace.temperature_C))):
            return None
        again = replace(sample, t_C=min(shown_C, key=lambda each_C: abs(each_C - sample.t_C)))
        if sample.setpoint_C is None:
            return again
        statuses = await self._all_from(furnace.status)
        setpoints_C, powers = (
            [each.setpoint_C for each in statuses],
            [each.power_percent for each in statuses],
        )
        return replace(
            again,
            setpoint_C=_among(setpoints_C, sample.setpoint_C),
            power_percent=_among(powers, sample.power_percent),
        )

    async def _pressure(self, read: PressureRead) -> PressureRead | None:
        if not (gauge := self._setup.gauge):
            return None
        with suppress(InstrumentError):
            await gauge.open()
        found_Pa = (await self._all_from(gauge.pressure_Pa))[:-1][-GAUGE_READINGS:]
        return replace(read, pressure_Pa=median(found_Pa) + self._setup.gauge_offset_Pa) if found_Pa else None


def _among(found: Sequence[float | None], recorded: float | None) -> float | None:
    return next((each for each in found if same(recorded, each)), found[-1] if found else None)
