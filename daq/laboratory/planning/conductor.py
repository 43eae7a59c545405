"""Carrying the plan out. It is made again whenever something has happened, and whatever it has due now is done."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from contextlib import closing, suppress
from itertools import count

from daq.laboratory.folder import Laboratory, file_name, write_whole
from daq.laboratory.jobs.ledger import Began
from daq.laboratory.jobs.record import up_to_date
from daq.laboratory.jobs.running import open_session
from daq.laboratory.planning.begun import FOLDER, Begun, Sight, plan_lock, unfinished
from daq.laboratory.planning.benches import Benches
from daq.laboratory.planning.book import Book
from daq.laboratory.planning.orders import Run
from daq.laboratory.planning.outlook import Started
from daq.laboratory.planning.rule import Booking, Going, Schedule
from daq.running.host import Mailbox
from daq.session.locks import hold_session, is_running
from daq.session.wording import end_text, event_text
from sequences.records import Input
from sequences.steps import Ask
from thermometry.errors import InputError

TRY_AGAIN_S, MOST_RESUMES = 300.0, 12  # for a bench that is in use, or an adapter that is not up yet
_DUE_WITHIN_S = 1.0
_LOST = (
    "unanswered",
    "froze_meanwhile",
    "melted_again",
)  # nothing is wrong with the bench, so it is made again
Sights = Mapping[str, Sight]


class Conductor:
    def __init__(self, benches: Benches, tell: Callable[[str], None], mailbox: Mailbox) -> None:
        self._benches, self._tell, self._mailbox = benches, tell, mailbox
        self.book: Book
        self._said: set[object] = set()
        self._seen, self._dropped = set[str](), set[str]()  # sessions: running, and told to stop
        self._let_go: set[tuple[str, int]] = set()  # each with the number of the record that it waited at
        self._resumes, self._resume_s = Counter[str](), dict[str, float]()

    def _say(self, text: str, mark: object = None) -> None:
        """Once."""
        if (text, mark) not in self._said:
            self._said.add((text, mark))
            self._tell(f"{self.book.orders.hours.local(self._benches.now_s()):%a %d %b %H:%M}  {text}")

    def _attend(self, started: Started, sight: Sight) -> None:
        """To a run that is not going: it is closed, resumed, or left for a person."""
        book, session, end = self.book, started.begun.session, sight.progress.end
        joined, refusal = started.joined(book.orders), self._benches.refusal(session)
        if end and end.status == "aborted" and not end.interrupted and session in self._seen - self._dropped:
            self._seen.discard(session)
            if joined:
                book.set_aside(joined, f"{session}: {end.reason}")
            else:
                book.give_up_bench(started, f"{end.reason}")
        is_cut_off = (
            sight.progress.has_begun and (not end or end.interrupted) and session not in self._dropped
        )
        is_in_a_ledger = any(open_session(book.orders.jobs[name].state) for name in joined)
        if (end and end.status != "aborted") or not (is_cut_off or is_in_a_ledger):
            if end and end.status == "failed" and end.cause not in _LOST:
                book.give_up_bench(started, f"{end.reason}")
            elif refusal and not end:
                book.give_up_bench(started, refusal)
            self._say(f"{session}: {end_text(end) if end else 'it never began'}")
            book.close_run(
                started, was_wanted=session not in self._dropped and not (end and end.status == "aborted")
            )
        elif all(map(book.is_ours, joined)):
            self._resume(started, joined, refusal)

    def _resume(self, started: Started, joined: Collection[str], refusal: str | None) -> None:
        session, now_s = started.begun.session, self._benches.now_s()
        if self._resumes[session] == MOST_RESUMES:
            self.book.give_up_bench(
                started, f"it cannot be resumed, and keeps its last set-point: {refusal or 'it dies'}"
            )
            self._dropped |= set() if joined else {session}
        elif now_s >= self._resume_s.get(session, now_s):
            self._resumes[session] += 1
            self._resume_s[session] = now_s + TRY_AGAIN_S
            self._say(
                f"Carrying on with {session}{f', which was refused: {refusal}' if refusal else ''}", now_s
            )
            self._benches.launch(started.begun, self.book.orders)

    def _free_name(self, run: Run) -> str:
        orders = self.book.orders
        stem = f"{file_name(run.step.title.replace(' ', '-'))}-{orders.hours.local(self._benches.now_s()):%Y%m%d-%H%M}"
        names = (f"{stem}{f'-{number}' * (number > 1)}.sqlite" for number in count(1))
        folder = orders.laboratory.place("sessions")
        return next(name for name in names if not (folder / name).exists() and name not in self.book.sessions)

    def _start(self, booking: Booking) -> None:
        orders, now_s = self.book.orders, self._benches.now_s()
        run = orders.run_of(booking.tasks, orders.hours.local(now_s).date())
        if why := self._benches.why_taken(run):
            self._say(f"The {run.step.title} has to wait: {why}")
            self.book.taken_until_s |= dict.fromkeys(booking.shape.holds, now_s + TRY_AGAIN_S)
            return
        recipe = run.recipe
        if others := orders.left_in_the_annealing_furnace(run):
            text = f"Once the annealing furnace shows 480 °C or less, take out {', '.join(others)}, if still there."
            ask = Ask(name="make room", text=text[:500], limit_min=60 * run.lead.state.job.operator_limit_h)
            recipe = recipe.model_copy(update={"steps": [ask, *recipe.steps]})
        begun = Begun(
            session=self._free_name(run),
            step=run.step,
            tasks=list(booking.tasks),
            station_name=run.station_name,
            station=run.station.model_dump(mode="json"),
            recipe=recipe.model_dump(mode="json"),
        )
        self.book.keep(begun)
        self._say(f"{recipe.title}, with {', '.join(run.step.thermometers)}, in {begun.session}")
        self._benches.launch(begun, orders)

    def _join(self, booking: Booking, begun: Begun) -> None:
        """Each job's ledger takes the run before its thermometers are touched."""
        laboratory = self.book.orders.laboratory
        with laboratory.alone():
            for task in booking.tasks:
                state = up_to_date(laboratory, task.job).state
                if not (state.open and state.open.session == begun.session):
                    state.add(Began(session=begun.session, step=task.step))
        self._benches.hand_over(begun, self.book.orders)
        come = {name for each in booking.tasks for name in each.step.thermometers}
        for number in (at for at, name in enumerate(begun.step.thermometers, 2) if name not in come):
            self._benches.tell(begun.session, f"omit {number}")

    def _do(self, schedule: Schedule, sights: Sights) -> bool:
        """One thing at most, as each changes the plan. Returns whether anything was done."""
        for session in (each.session for each in schedule.dropped if each.session not in self._dropped):
            if sights[session].is_running:
                self._benches.tell(session, "abort no job needs it now")
            self._dropped.add(session)
            return True
        for booking in (
            e for e in schedule.bookings if e.starts_s[0] <= self._benches.now_s() + _DUE_WITHIN_S
        ):
            if not (going := booking.going):
                self._start(booking)
                return True
            progress, _, running = sights[going.session]
            if running and progress.awaiting and not progress.awaiting.for_hands:
                if not (booking.shape.joins or going.has_joined):
                    self._join(booking, self.book.started[going.session].begun)
                self._benches.tell(going.session, "go it is due")
                self._let_go.add((going.session, progress.awaiting.seq))
                return True
        return False

    def _look(self) -> Sights:
        sights = {session: self._benches.sight(session) for session in self.book.started}
        self._seen |= {
            session for session, each in sights.items() if each.is_running and not each.progress.end
        }
        for session, (progress, *_) in sights.items():
            prompts = [progress.prompt] if progress.prompt and self._benches.has_people else []
            for event in (*prompts, *progress.alarms.values()):
                name = self.book.started[session].begun.station_name
                self._say(f"{name}: {event_text(event)}", (session, event.seq))
        return sights

    def _heed(self, sights: Sights) -> Input | None:
        """Returns a request to stop."""
        while self._mailbox.shouts:
            self._tell(self._mailbox.shouts.popleft())
        for given in self._mailbox.take(0.0):
            asking = [session for session, each in sights.items() if each.progress.prompt and each.is_running]
            if given.name == "abort":
                return given
            if given.name != "answer" or len(asking) != 1:
                self._tell(
                    "Here, `done` answers if just one prompt stands. For all else, use `freezepoint control`."
                )
                continue
            with suppress(InputError):
                self._benches.tell(asking[0], f"done {given.text}")
        return None

    def _stop(self, why: Input) -> Input:
        """If it is the computer that asks, each run hears that for itself, and knows what to do."""
        for session in self.book.started if why.value is None else ():
            with suppress(InputError):
                self._benches.tell(session, f"abort {why.text}")
        while why.value is None and any(each.is_running for each in self._look().values()):
            self._benches.wait(math.inf)
        return why

    @staticmethod
    def _marks(going: list[Going]) -> object:
        """What frees the operator or the bridge sooner than was planned."""
        firsts = [(each, each.shape.stretches[0]) for each in going]
        return [
            (e.session, e.is_under_way, first.last, bool(first.hands_s), bool(first.bridge_s))
            for e, first in firsts
        ]

    def _follow(self) -> Input | None:
        benches, book = self._benches, self.book
        steps, marks, wake_s = object(), object(), 0.0
        while not (stop := self._heed(sights := self._look())):
            if book.catch_up():
                wake_s = 0.0
                continue
            for session in (name for name, each in sights.items() if not each.is_running):
                self._attend(book.started[session], sights[session])
            waits = [
                (name, e.progress.awaiting.seq)
                for name, e in sights.items()
                if e.progress.awaiting and e.is_running
            ]
            if book.has_changed:
                continue
            if self._let_go.intersection(waits):  # it has yet to act on the word
                benches.wait(0.0)
                continue
            was, steps = steps, (waits, [each.progress.steps_done for each in sights.values()])
            if was != steps or benches.now_s() >= wake_s:
                was, marks = marks, (waits, self._marks(going := book.going(sights)))
                if was != marks or benches.now_s() >= wake_s:
                    schedule = book.schedule(going, sights, now_s := benches.now_s())
                    if not (
                        schedule.bookings
                        or book.waits_for_others
                        or any(e.is_running for e in sights.values())
                    ):
                        book.set_aside(
                            schedule.stuck,
                            f"it waits for what has stopped{''.join(f'; {e}' for e in book.failures)}",
                        )
                        return None
                    starts_s = (
                        start_s for each in schedule.bookings for start_s in each.starts_s if start_s > now_s
                    )
                    wake_s = min(starts_s, default=now_s + TRY_AGAIN_S)
                    try:
                        wake_s = 0.0 if self._do(schedule, sights) else wake_s
                    except InputError as error:  # a run that has just ended, or a file that is being edited
                        self._say(f"PROBLEM: {error}")
                        wake_s = now_s + TRY_AGAIN_S / 10
            benches.wait(wake_s)
        return self._stop(stop)

    def conduct(self, laboratory: Laboratory, only: Collection[str] = ()) -> str | None:
        """Until no job can go further. Says why, if it stopped sooner. Raises InputError if no plan can be met."""
        laboratory.place(FOLDER)
        if is_running(lock := plan_lock(laboratory)):
            raise InputError(f"the plan of {laboratory.folder} is being carried out already")
        with hold_session(lock), closing(Book(laboratory, only, self._say)) as self.book:
            write_whole(unfinished(laboratory), "\n".join(only).encode())
            stop = self._follow()
            if not (stop and stop.value):  # or else it was the computer's doing, and the next boot carries on
                unfinished(laboratory).unlink(missing_ok=True)
            return f"it was stopped ({stop.text or 'abort'})" if stop else None
