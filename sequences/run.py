"""The cycle that every step is built on: wait, poll the instruments, commit, and only then look."""

import asyncio
from collections import deque
from typing import Any

from drivers.errors import InstrumentError
from drivers.roles import FurnaceStatus
from sequences.channels import BridgeChannel, BridgePoll, FurnaceChannel, FurnacePoll
from sequences.detectors import PhaseDetector
from sequences.equipment import Setup
from sequences.errors import Stop
from sequences.guard import Target
from sequences.plan import Plan
from sequences.progress import Progress
from sequences.records import Host, Input, Journal, StorageError
from sequences.samples import Sample, Sampler

BRIDGE = "bridge"
RECENT_READINGS = 120
LOST_AFTER_S = 600.0


class SiteState:
    """What is known of one furnace and its cell."""

    def __init__(self, channel: FurnaceChannel, detector: PhaseDetector, fixed_point_C: float) -> None:
        self.channel = channel
        self.detector = detector
        self.fixed_point_C = fixed_point_C
        self.temperature_C: float | None = None
        self.hottest_C = 0.0
        self.status: FurnaceStatus | None = None
        self.in_force: Target | None = None


class Run:
    def __init__(self, plan: Plan, setup: Setup, journal: Journal, host: Host, progress: Progress) -> None:
        self.plan = plan
        self.setup = setup
        self.host = host
        self.progress = progress
        self.now_s = 0.0
        self.settings = setup.settings  # what the bridge is wanted at
        self.bridge = BridgeChannel(setup.bridge)
        self.sites = {
            name: SiteState(
                FurnaceChannel(site.furnace, plan.guards[name]),
                PhaseDetector(site.cell.point.t90_C),
                site.cell.point.t90_C,
            )
            for name, site in setup.sites.items()
        }
        self.sample: tuple[float, Sample] | None = None  # this cycle's, with its time
        self.recent_ohm: deque[tuple[float, float]] = deque(maxlen=RECENT_READINGS)
        self.polls: dict[str, asyncio.Task[Any]] = {}
        self._journal = journal
        self._sampler = Sampler(setup)
        self._due_s = 0.0
        self._bridge_due_s = 0.0
        self._heard_s = dict.fromkeys([BRIDGE, *setup.sites], 0.0)

    def note(self, kind: str, **data: Any) -> None:
        """Record an event. Nothing is done about it before it is committed."""
        self.progress.apply(self._journal.add(self.now_s, kind, data))
        self._commit()

    def alarm(self, cause: str, text: str) -> None:
        self.note("alarm", cause=cause, text=text)

    def clear(self, cause: str) -> None:
        if cause in self.progress.alarms:
            self.note("cleared", cause=cause)

    def aim(self, site: str, target: Target, standby: bool = False) -> None:
        self.plan.guards[site].check_setpoint(target.setpoint_C)
        self.note("setpoint", site=site, standby=standby, **target._asdict())

    async def cycle(self) -> None:
        await self._poll(await self.idle())

    async def idle(self, at_least_s: float = 0.0) -> float:
        """Wait for the next cycle and heed the operator, without polling. Returns the cycle's time."""
        tick = await self.host.wait(max(self._due_s, self.now_s + at_least_s))
        self.now_s = max(self.now_s, tick.t_s)
        self._due_s = tick.t_s + self.setup.cycle_s
        for given in tick.inputs:
            self._obey(given)
        return tick.t_s

    def _obey(self, given: Input) -> None:
        if given.name == "abort":
            raise Stop("operator", given.text, "aborted")
        if given.name == "answer" and self.progress.prompt:
            self.note("answer", text=given.text, answered=True)

    async def _poll(self, tick_s: float) -> None:
        polls = self.polls
        for name, site in self.sites.items():
            if name not in polls:
                polls[name] = asyncio.create_task(site.channel.poll(self.progress.targets.get(name)))
        if BRIDGE not in polls and tick_s >= self._bridge_due_s:
            self._bridge_due_s = tick_s + self.setup.bridge.interval_s(self.settings)
            polls[BRIDGE] = asyncio.create_task(self.bridge.poll(self.settings))
        # A poll that is late stays in flight, so that a hung instrument holds up no other.
        pending = await self.host.collect(polls, self._due_s)
        self.sample = None
        for name in sorted(polls.keys() - pending):
            outcome = polls.pop(name).result()
            if isinstance(outcome, InstrumentError):
                if self.now_s - self._heard_s[name] > LOST_AFTER_S:
                    raise Stop("instrument_lost", f"{name}: {outcome}")
                continue
            self._heard_s[name] = self.now_s
            if name == BRIDGE:
                self.store_reading(outcome)
            else:
                self.store_furnace(name, outcome)
        self._commit()
        if self.sample:
            self._detect(*self.sample)

    def store_reading(self, poll: BridgePoll) -> None:
        t_s, sample = poll.reading.t_s, self._sampler.sample(poll, self.progress)
        self._journal.add(t_s, "reading", sample._asdict())
        self.sample = t_s, sample
        self._due_s = max(self._due_s, t_s + self.setup.cycle_s / 4)  # never a burst after a delay
        self.now_s = max(self.now_s, t_s)

    def store_furnace(self, name: str, poll: FurnacePoll) -> None:
        site = self.sites[name]
        site.temperature_C, site.in_force = poll.temperature_C, poll.in_force
        site.hottest_C = max(site.hottest_C, poll.temperature_C)
        data: dict[str, Any] = {"site": name, "t_C": poll.temperature_C}
        if poll.status:
            site.status = poll.status
            data |= {"setpoint_C": poll.status.setpoint_C, "power_percent": poll.status.power_percent}
        self._journal.add(self.now_s, "furnace", data)
        if poll.cutout_C is not None:
            self.note("cutout", site=name, cutout_C=poll.cutout_C)

    def _detect(self, t_s: float, sample: Sample) -> None:
        if sample.state != "ok" or sample.t90_C is None:
            return
        self.recent_ohm.append((t_s, sample.ohm))
        site, target = self.sites[sample.place], self.progress.targets.get(sample.place)
        drive_K = target.setpoint_C - site.fixed_point_C if target else None
        for found in site.detector.add(t_s, sample.t90_C, drive_K):
            self.note(
                "phase",
                site=sample.place,
                name=found.name,
                at_s=found.t_s,
                t90_C=found.t90_C,
                peak_C=site.detector.peak_C,
            )

    def _commit(self) -> None:
        try:
            self._journal.commit()
        except StorageError as error:
            self.host.shout(str(error))
