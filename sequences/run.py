"""The cycle that every step is built on: wait, poll the instruments, commit, and only then look."""

import asyncio
from collections import deque
from typing import Any

from drivers.errors import InstrumentError
from sequences.channels import BridgeChannel, BridgePoll, FurnacePoll
from sequences.detectors import Detection
from sequences.equipment import Setup, Thermometer
from sequences.errors import Skip, Stop
from sequences.guard import Target
from sequences.layout import duration_text, raised
from sequences.outlook import forecast
from sequences.outputs import Outputs
from sequences.plan import Plan
from sequences.progress import Progress
from sequences.records import Host, Input, Journal
from sequences.samples import Sample, Sampler
from sequences.sensor_watch import watch_bridge, watch_cell, watch_silence, watch_soak
from sequences.site import SiteState
from sequences.supervisor import Supervisor

BRIDGE = "bridge"
RECENT_READINGS = 120
AFTER_GAS_S = 900.0  # cold gas leaves cell and furnace apart for a while


class Run:
    def __init__(self, plan: Plan, setup: Setup, journal: Journal, host: Host, start_s: float = 0.0) -> None:
        self.plan = plan
        self.setup = setup
        self.progress = Progress()
        self.supervisor = Supervisor(self)
        self.now_s = start_s
        self.active_s = 0.0  # time limits count only the time in which the recipe was not paused
        self.pauses = 0
        self.under_way = False  # the steps are running, as opposed to the start or the clean-up
        self.settings = setup.settings  # what the bridge is wanted at
        self.bridge = BridgeChannel(setup.bridge)
        bus = asyncio.Lock() if setup.shared_bus else None
        self.sites = {
            name: SiteState(name, setup, guard, self.supervisor, bus) for name, guard in plan.guards.items()
        }
        self.outputs = Outputs(self)
        self.sample: tuple[float, Sample] | None = None  # this cycle's, with its time
        self.recent_ohm: deque[tuple[float, float]] = deque(maxlen=RECENT_READINGS)
        self.polls: dict[str, asyncio.Task[Any]] = {}
        self._host = host
        self._journal = journal
        self.sampler = Sampler(setup, plan.may_raise_current)
        self._due_s = self._bridge_due_s = start_s
        self._disk_full: str | None = None

    @property
    def thermometer(self) -> Thermometer:
        return self.setup.thermometers[self.progress.position.thermometer - 1]

    def note(self, kind: str, **data: Any) -> None:
        """Record an event. Nothing is done about it before it is committed."""
        self.progress.apply(self._journal.add(self.now_s, kind, data))
        self._journal.commit()

    def alarm(self, cause: str, text: str, answer: str = "alarm", site: str | None = None) -> None:
        self.note("alarm", cause=cause, text=text, answer=answer, site=site)
        if self._disk_full:
            self._host.shout(f"ALARM {cause}: {text}")

    def clear(self, cause: str, site: str | None = None) -> None:
        if (cause, site) in self.progress.alarms:
            self.note("cleared", cause=cause, site=site)

    def warn(self, cause: str, text: str, site: str | None = None) -> None:
        """Nothing is wrong with the bench, but the result may not be what was hoped for."""
        self.note("warning", cause=cause, text=text, site=site)

    def aim(self, site: str, target: Target, standby: bool = False, error_K: float = 0.0) -> None:
        state = self.sites[site]
        state.guard.check_setpoint(target.setpoint_C)
        offset_K = round(target.setpoint_C + error_K - state.fixed_point_C, 4) if state.cell else None
        self.note(
            "setpoint", site=site, standby=standby, offset_K=offset_K, error_K=error_K, **target._asdict()
        )

    async def cycle(self) -> None:
        """One round of readings; or, while the recipe is paused, as many as that takes."""
        await self._round()
        self.active_s += self.setup.cycle_s
        if self._paused:
            self.pauses += 1
            self.settings = self.setup.settings
            if error := await self.outputs.all_off():
                raise Stop("output_failed", f"an output cannot be switched off: {error}")
            while self._paused:
                await self._round()

    async def look(self) -> None:
        """A reading that steers nothing, from a bridge that may not be there."""
        await self.idle(self.setup.bridge.interval_s(self.settings))
        self.sample = None
        if isinstance(poll := await self.bridge.poll(self.settings, self.thermometer.channel), BridgePoll):
            self.store_reading(poll)
        self._journal.commit()

    async def idle(self, at_least_s: float = 0.0) -> float:
        """Wait for the next cycle and heed the operator, without polling. Returns the cycle's time."""
        tick = await self._host.wait(max(self._due_s, self.now_s + at_least_s))
        self.now_s = max(self.now_s, tick.t_s)
        self._due_s = tick.t_s + self.setup.cycle_s
        for given in tick.inputs:
            self._obey(given)
        names = {given.name: given for given in tick.inputs}
        if abort := names.get("abort"):
            raise Stop("operator", abort.text or "aborted by the operator", "aborted")
        if "skip" in names and self.under_way:
            raise Skip
        return tick.t_s

    @property
    def _paused(self) -> bool:
        return self.progress.paused or bool(self.supervisor.pausing)

    def _obey(self, given: Input) -> None:
        match given.name:
            case "disk_full":
                self._disk_full = given.text or None
            case "disk_low":
                self.supervisor.see("disk_low", given.text)
            case "clock_stepped":
                self.supervisor.notice(
                    "clock_stepped", f"the computer's clock was stepped by {given.value:+g} s"
                )
            case _:
                refused = self.progress.objection(given)
                self.note("operator", command=given.name, text=given.text, value=given.value, refused=refused)
                if given.name == "answer" and not refused:
                    self.note("answer", text=given.text, answered=True)

    async def _round(self) -> None:
        before_s = self.now_s
        self._launch(await self.idle())
        # A poll that is late stays in flight, so that a hung instrument holds up no other.
        pending = await self._host.collect(self.polls, self._due_s)
        done = [name for name in (*self.sites, BRIDGE) if name in self.polls and name not in pending]
        outcomes = {name: self.polls.pop(name).result() for name in done}
        self.sample = None
        for name, outcome in outcomes.items():
            if isinstance(outcome, BridgePoll):
                self.store_reading(outcome)
            elif isinstance(outcome, FurnacePoll):
                self.store_furnace(name, outcome)
        self._journal.commit()
        if self.sample:
            self.announce(self.sample[1].place, self.absorb(*self.sample))
        self._supervise(outcomes, before_s)
        forecast(self)

    def _launch(self, tick_s: float) -> None:
        polls, to_restore = self.polls, self.supervisor.to_restore
        for name, site in self.sites.items():
            if name not in polls and not site.manual:
                poll = site.channel.poll(
                    self.progress.targets.get(name), name in to_restore, site.watch.wants_status
                )
                polls[name] = asyncio.create_task(poll)
                to_restore.discard(name)
        if BRIDGE not in polls and tick_s >= self._bridge_due_s:
            settings = self.settings
            if self.sampler.repeats.wants_probe:
                usual = self.setup.settings
                settings = raised(usual) if settings.current_mA == usual.current_mA else usual
            self._bridge_due_s = tick_s + self.setup.bridge.interval_s(settings) - 1e-3
            polls[BRIDGE] = asyncio.create_task(
                self.bridge.poll(settings, self.thermometer.channel, None in to_restore)
            )
            to_restore.discard(None)

    def store_reading(self, poll: BridgePoll) -> None:
        t_s, sample = poll.reading.t_s, self.sampler.sample(poll, self.progress)
        self._journal.add(t_s, "reading", sample._asdict())
        self.sample = t_s, sample
        self._due_s = max(self._due_s, t_s + self.setup.cycle_s / 4)  # never a burst after a delay
        self.now_s = max(self.now_s, t_s)

    def store_furnace(self, name: str, poll: FurnacePoll) -> None:
        site = self.sites[name]
        site.take_temperature(self.now_s, poll.temperature_C)
        site.in_force = poll.in_force
        data: dict[str, Any] = {"site": name, "t_C": poll.temperature_C}
        if poll.status:
            site.status = poll.status
            data |= {"setpoint_C": poll.status.setpoint_C, "power_percent": poll.status.power_percent}
        self._journal.add(self.now_s, "furnace", data)
        if poll.cutout_C is not None:
            self.note(
                "cutout",
                site=name,
                cutout_C=poll.cutout_C,
                on_bus=self.setup.furnaces[name].cutout_on_bus,
            )

    def absorb(self, t_s: float, sample: Sample) -> list[Detection]:
        """Hand a sample to the analysis: live, or from the record when a run is resumed."""
        if sample.state == "out":
            self.recent_ohm.clear()
        if sample.state not in ("ok", "aside") or sample.t90_C is None:
            return []
        self.recent_ohm.append((t_s, sample.ohm or 0.0))
        site = self.sites.get(sample.place) if sample.state == "ok" else None
        return site.detect(t_s, sample.t90_C, self.progress.drives.get(sample.place)) if site else []

    def announce(self, site: str, detections: list[Detection]) -> None:
        for name, at_s, t90_C in detections:
            self.note(
                "phase", site=site, name=name, at_s=at_s, t90_C=t90_C, peak_C=self.sites[site].detector.peak_C
            )

    def _supervise(self, outcomes: dict[str, Any], before_s: float) -> None:
        supervisor, chilled = self.supervisor, self.now_s < self.progress.gas_off_s + AFTER_GAS_S
        if (gap_s := self.now_s - before_s) > self.setup.cycle_s + self.setup.stall_s:
            self.note("gap", from_s=before_s, why="the computer slept or stalled")
            for site in self.sites.values():
                site.watch.interrupt()
            supervisor.notice("computer_slept", f"the computer slept or stalled for {duration_text(gap_s)}")
        supervisor.see("disk_full", self._disk_full)
        supervisor.see("paused_too_long", self.progress.paused and "the recipe is still paused")
        for name, outcome in outcomes.items():
            if name == BRIDGE:
                watch_silence(supervisor, outcome if isinstance(outcome, InstrumentError) else None)
            elif isinstance(outcome, InstrumentError):
                self.sites[name].watch.failed(outcome)
            else:
                self.sites[name].watch.look(self.now_s, outcome, chilled)
        if self.sample and not self.sampler.disturbed(self.sample[0], self.progress):
            sample = self.sample[1]
            watch_bridge(supervisor, sample)
            supervisor.see(
                "bridge_stuck", self.sampler.repeats.stuck and f"the bridge repeats {sample.ratio}"
            )
            well = self.sites.get(sample.place)
            if well and sample.t90_C is not None and sample.state != "repeated":
                watch_cell(supervisor, sample.t90_C, well, self.setup.limits, chilled)
                watch_soak(supervisor, well, self.progress.must_be_molten)
