"""What the one who carries out a plan has in hand: its jobs, its runs, and whatever has gone wrong with them."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack, suppress

from daq.laboratory.folder import Laboratory, stamps_in
from daq.laboratory.jobs.ledger import ledger_of
from daq.laboratory.jobs.lost import repeat_lost_plateaus
from daq.laboratory.jobs.record import up_to_date
from daq.laboratory.jobs.running import TRIES, close_step, open_session
from daq.laboratory.planning import begun as records
from daq.laboratory.planning.begun import Begun, Sight
from daq.laboratory.planning.orders import Orders
from daq.laboratory.planning.outlook import Started, schedule_of
from daq.laboratory.planning.rule import Going, Schedule
from daq.session.locks import hold_session, is_running
from daq.session.recording import Recording
from daq.session.rescue import take_back
from thermometry.errors import InputError


class Book:
    """It holds each planned job's ledger, as `job run` does, so that no job is run twice."""

    def __init__(self, laboratory: Laboratory, only: Collection[str], say: Callable[[str], None]) -> None:
        """Raises InputError if an open job cannot be planned."""
        self._only, self._say = only, say
        self.orders = Orders(laboratory, only)
        self.orders.refuse()
        self.started = {e.session: Started(self.orders, e) for e in records.all_begun(laboratory)}
        self.sessions = list(self.started)  # these two are all that it has had
        self.jobs: set[str] = set()
        self.aside: dict[str, str] = {}  # jobs that need a person before they go on, and why
        self.failures: list[str] = []
        self.taken_until_s: dict[str, float] = {}
        self._locks: dict[str, ExitStack] = {}
        self._elsewhere: set[str] = set()
        self._stamp: object = None
        self._tries = Counter[object]()

    def close(self) -> None:
        for stack in self._locks.values():
            stack.close()

    def _files(self) -> object:
        """Changes with a new order, a person's decision, or an edit of a bench or of the hours."""
        folder = self.orders.laboratory.folder
        return [
            stamps_in(folder / place, lambda name: name.endswith((".toml", ".ledger")))
            for place in (".", "jobs", "stations", "register")
        ]

    def catch_up(self) -> bool:
        """Returns whether anything had changed. While a file cannot be read, the plan stands as it was."""
        laboratory = self.orders.laboratory
        is_freed = any(not is_running(ledger_of(laboratory, name).path) for name in self._elsewhere)
        if (stamp := self._files()) == self._stamp and not is_freed:
            return False
        self._stamp = stamp
        try:
            self.orders = orders = Orders(Laboratory(laboratory.folder), self._only)
        except InputError as error:
            self._say(f"PROBLEM: {error}")
            self.orders = orders = Orders(Laboratory(laboratory.folder), self._only, self.orders.hours)
        for why in orders.refused.values():
            self._say(f"PROBLEM: {why}")
        for name, why in orders.unplanned.items():
            self._say(f"Job {name} is not in the plan: {why}")
        self.jobs |= orders.chains.keys()
        self._hold_ledgers()
        self._adopt()
        return True

    def _hold_ledgers(self) -> None:
        wanted, self._elsewhere = self.orders.chains.keys() - self.aside.keys(), set()
        for name in self._locks.keys() - wanted:
            self._locks.pop(name).close()
        for name in wanted - self._locks.keys():
            try:
                (stack := ExitStack()).enter_context(
                    hold_session(ledger_of(self.orders.laboratory, name).path)
                )
                self._locks[name] = stack
            except InputError:
                self._elsewhere.add(name)
                self._say(f"Job {name} is being run by itself, and is not in the plan meanwhile.")

    def _adopt(self) -> None:
        """A step that `job run` left open becomes one of the plan's."""
        opened = {name: open_session(self.orders.jobs[name].state) for name in sorted(self._locks)}
        for session in {each for each in opened.values() if each and each.name not in self.started}:
            tasks = [self.orders.chains[name][0] for name, own in opened.items() if own == session]
            with Recording(session, verify=False) as recording:
                start, step = recording.start, tasks[0].step
            station = self.orders.jobs[tasks[0].job].station_name(step)
            self.keep(
                Begun(
                    session=session.name,
                    step=step,
                    tasks=tasks,
                    station_name=station,
                    station=start.station,
                    recipe=start.recipe,
                )
            )

    def keep(self, begun: Begun) -> None:
        records.keep(self.orders.laboratory, begun)
        self.started[begun.session] = Started(self.orders, begun)
        self.sessions.append(begun.session)

    def is_ours(self, job: str) -> bool:
        return job in self._locks and job not in self.aside

    @property
    def has_changed(self) -> bool:
        """By its own doing, since it last caught up."""
        return self._stamp is None

    @property
    def waits_for_others(self) -> bool:
        return bool(self._elsewhere)

    def set_aside(self, jobs: Collection[str], why: str) -> None:
        for name in (each for each in jobs if each not in self.aside):
            self.aside[name], self._stamp = why, None
            self._say(f"Job {name} has stopped: {why}")

    def give_up_bench(self, started: Started, why: str) -> None:
        """No other job is sent to a bench that has failed."""
        self.taken_until_s |= dict.fromkeys(self.orders.sharing.held_by(started.station), math.inf)
        self.failures.append(why := f"{started.begun.session}: {why}")
        self._say(f"The bench {started.begun.station_name} is not used again: {why}")
        self.set_aside(started.joined(self.orders), why)

    def close_run(self, started: Started, was_wanted: bool) -> None:
        """Noise can spoil one run of a step; if two come to nothing, a person should look."""
        laboratory, begun, jobs = self.orders.laboratory, started.begun, started.joined(self.orders)
        if (path := laboratory.place("sessions") / begun.session).exists():
            with suppress(InputError), hold_session(path):
                take_back(path)
        idle = []
        for name in jobs:
            before = self.orders.jobs[name]
            close_step(before.state)
            after = up_to_date(laboratory, name)
            for point in repeat_lost_plateaus(after):
                self._say(f"Job {name}: its {point} plateau was lost, and will be made again.")
            idle += [(name, before.progress)] if after.progress == before.progress else []
        is_sound = len(idle) < len(jobs)  # though it may have been too short for all
        for marks in () if is_sound else idle:
            self._tries[marks] += 1
            if self._tries[marks] == TRIES:
                self.set_aside(
                    marks[:1], f"the {begun.step.title} twice gave no measurement that could be used"
                )
        self._tries[begun.tasks[0].key] += was_wanted and not jobs
        if self._tries[begun.tasks[0].key] == TRIES:
            self.give_up_bench(started, f"the {begun.step.title} twice came to nothing")
        records.forget(laboratory, begun.session)
        del self.started[begun.session]
        self._stamp = None

    def going(self, sights: Mapping[str, Sight]) -> list[Going]:
        return [each.going(self.orders, sights[session]) for session, each in self.started.items()]

    def schedule(self, going: list[Going], sights: Mapping[str, Sight], now_s: float) -> Schedule:
        """A run that is not to be resumed keeps what it holds, as its thermometers are still in there."""
        stopped = [
            each
            for each in going
            if each.has_joined
            and not (sights[each.session].is_running or all(self.is_ours(e.job) for e in each.tasks))
        ]
        taken = self.taken_until_s | {held: math.inf for each in stopped for held in each.shape.holds}
        aside = {name for name in self.orders.chains if not self.is_ours(name)}
        aside |= {task.job for each in stopped for task in each.tasks}
        return schedule_of(self.orders, [each for each in going if each not in stopped], now_s, aside, taken)
