"""All that a run knows, and the one way in which it writes an event down."""

import asyncio
import math
import traceback
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from drivers.roles import BridgeSettings
from sequences.engine.channels.bridge import BridgeChannel
from sequences.engine.channels.outputs import Outputs
from sequences.engine.channels.samples import Sampler
from sequences.engine.channels.turn import Turn
from sequences.engine.cycle.site import SiteState
from sequences.entries import Alarm, Cleared, Entry, Journal, ProgramError, Sample, Warned
from sequences.equipment import Setup, Thermometer
from sequences.errors import UNFORESEEN
from sequences.progress import Progress
from sequences.recipes.plan import Plan
from sequences.records import Host
from sequences.safety.supervisor import Supervisor

RECENT_READINGS = 480  # enough to show slow noise


class RunState:
    def __init__(self, plan: Plan, setup: Setup, journal: Journal, host: Host, start_s: float = 0.0) -> None:
        self.plan = plan
        self.setup = setup
        self.journal = journal
        self.host = host
        self.progress = Progress()
        self.supervisor = Supervisor(self, plan.watches_only)
        self.now_s = start_s
        self.due_s = self.bridge_due_s = start_s  # of the next cycle, and of the next reading
        self.room_due_s, self.room_failures = start_s, 0
        self.under_way = False  # the steps are running, as opposed to the start or the clean-up
        self._unusual: BridgeSettings | None = None
        self.bridge = BridgeChannel(setup.bridge)
        self.turn, self.had_bridge_s = Turn(setup.sharing), start_s
        self.hands_until_s = -math.inf if plan.stretches else math.inf  # when people go home
        bus = asyncio.Lock() if setup.shared_bus else None
        self.sites = {
            name: SiteState(name, setup, guard, self.supervisor, bus) for name, guard in plan.guards.items()
        }
        self.outputs = Outputs(setup.outputs, self.progress, self.note)
        self.sampler = Sampler(setup, plan.may_raise_current, plan.checks_bridge)
        self.sample: Sample | None = None  # this cycle's
        self.recent_ohm: deque[tuple[float, float]] = deque(maxlen=RECENT_READINGS)
        self.polls: dict[str, asyncio.Future[Any]] = {}
        self.disk_full: str | None = None
        self.faults: set[str] = set()  # of the program itself

    @property
    def paused(self) -> bool:
        return self.progress.paused or bool(self.supervisor.pausing)

    @property
    def has_hands(self) -> bool:
        return self.now_s < self.hands_until_s

    @property
    def thermometer(self) -> Thermometer:
        return self.setup.thermometers[self.progress.position.thermometer - 1]

    @property
    def usual(self) -> BridgeSettings:
        """For the thermometer that is being read."""
        return self.setup.settings_of(self.progress.position.thermometer)

    @property
    def settings(self) -> BridgeSettings:
        """What the bridge is wanted at."""
        return self._unusual or self.usual

    @settings.setter
    def settings(self, wanted: BridgeSettings) -> None:
        self._unusual = None if wanted is self.usual else wanted

    def note(self, *events: Entry) -> None:
        """Record events, all or none. Nothing is done about them before they are committed."""
        self.add(*events)
        self.journal.commit()

    def add(self, *events: Entry) -> None:
        """As `note`, but they are committed with whatever else the cycle has brought."""
        for event in (replace(each, t_s=self.now_s) for each in events):
            self.progress.apply(replace(event, seq=self.journal.write(event)))

    def note_fault(self, error: BaseException) -> str:
        """Record an unforeseen error, once and if that can still be done. Returns it in a few words."""
        text = f"{type(error).__name__}: {error}"
        if text not in self.faults:
            self.faults.add(text)
            with suppress(Exception):
                self.note(ProgramError(text="".join(traceback.format_exception(error))))
        return text

    @contextmanager
    def surviving(self) -> Iterator[None]:
        """For the clean-up, which must go on."""
        try:
            yield
        except UNFORESEEN as error:
            self.note_fault(error)

    def alarm(self, cause: str, text: str, answer: str = "alarm", site: str | None = None) -> None:
        self.note(Alarm(cause=cause, text=text, answer=answer, site=site))
        if self.disk_full:
            self.host.shout(f"ALARM {cause}: {text}")

    def clear(self, cause: str, site: str | None = None) -> None:
        if (cause, site) in self.progress.alarms:
            self.note(Cleared(cause=cause, site=site))

    def warn(self, cause: str, text: str, site: str | None = None) -> None:
        self.note(Warned(cause=cause, text=text, site=site))
