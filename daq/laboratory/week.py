"""A laboratory's plan from its first run to the draft certificates, on real benches or simulated ones."""

import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any

from daq.laboratory.folder import Laboratory
from daq.laboratory.history import History
from daq.laboratory.jobs.kinds import AnyAssessment
from daq.laboratory.jobs.ledger import Step
from daq.laboratory.planning.begun import Sessions, all_begun
from daq.laboratory.planning.benches import Benches
from daq.laboratory.planning.conductor import Conductor
from daq.laboratory.planning.orders import Orders
from daq.laboratory.planning.outlook import Started, schedule_of
from daq.laboratory.planning.processes import Processes
from daq.laboratory.planning.showing import figures_of
from daq.laboratory.simulated.furnishing import USUAL_WEEK, Week
from daq.laboratory.simulated.laboratory import SimulatedLaboratory, is_simulated
from daq.laboratory.simulated.side_by_side import SideBySide
from daq.laboratory.starting import real_bench
from daq.laboratory.work import result_of
from daq.running.awake import kept_awake
from daq.running.company import due_s, expected_starts_s
from daq.running.host import Mailbox
from daq.running.preview import plan_of
from daq.session.recording import Recording
from sequences.entries import Prompt
from thermometry.errors import InputError


def simulated_in(
    folder: Path, simulate: bool, seed: int | None, faults: Sequence[str], week: Week = USUAL_WEEK
) -> SimulatedLaboratory | None:
    """A laboratory that was made simulated stays so."""
    if simulate or is_simulated(folder):
        return SimulatedLaboratory.prepare(folder, None, seed, faults, week=week)
    if seed is not None or faults or week != USUAL_WEEK:
        raise InputError("--seed, --fault and --no-scanner are for --simulate only")
    return None


def plan_now(
    laboratory: Laboratory, only: Collection[str] = (), refuses: bool = False, history: History | None = None
) -> dict[str, Any]:
    """It names the jobs for which no plan can be met, unless it `refuses` for them. Nothing is written."""
    orders, sessions = Orders(laboratory, only, history=history), Sessions(laboratory)
    if refuses:
        orders.refuse()
    now_s = SimulatedLaboratory(laboratory.folder).now_s() if is_simulated(laboratory.folder) else time.time()
    started = [Started(orders, each) for each in all_begun(laboratory)]
    going = [each.going(orders, sessions.sight(each.begun.session)) for each in started]
    return figures_of(orders, schedule_of(orders, going, now_s), now_s)


def _steps_done(assessment: AnyAssessment) -> Iterator[Step]:
    """As a job by itself would have needed them: a plateau that was split, to share another's, counts once."""
    state, seen = assessment.state, set[object]()
    for began in (e for e in state.began if getattr(state.ended.get(e.session), "status", "") == "complete"):
        step = began.step
        if not step.check:
            yield step
        elif (step.kind, step.point) not in seen:
            seen.add((step.kind, step.point))
            yield step.model_copy(update={"thermometers": state.job.thermometers})


def _days_in_turn(orders: Orders, names: Sequence[str], from_s: float) -> int | None:
    """As `job run` would take them under the same hours: each step of its typical length, and after the last."""
    hours, now_s = orders.hours, from_s
    with suppress(InputError):  # a bench has been changed since
        for job in (orders.jobs[name] for name in names):
            for run in (orders.run_of([each]) for each in orders.chain(job, list(_steps_done(job)))):
                plan = plan_of(run.recipe, run.station, hours)
                now_s = due_s(plan, hours, plan.stretches[0], now_s)
                now_s += expected_starts_s(plan, hours, now_s)[-1]
        return hours.working_days(from_s, now_s)
    return None


def _account(orders: Orders, names: Sequence[str], others: Sequence[str]) -> dict[str, Any]:
    """`others` are sessions that may have served no job in the end."""
    began = [each for name in names for each in orders.jobs[name].state.began]
    calls, spans_s, hours = [], [], orders.hours
    for session in dict.fromkeys([*(each.session for each in began), *others]):
        with (
            suppress(InputError),
            Recording(orders.laboratory.place("sessions") / session, verify=False) as recording,
        ):
            origin_s = recording.utc(0).timestamp()
            calls += [(origin_s + each.t_s, each.text, session) for each in recording.entries(Prompt)]
            spans_s += [origin_s, origin_s + recording.last_s()]
    return {
        "calls": [
            {"due": hours.local(at_s).isoformat(timespec="seconds"), "text": text, "session": session}
            for at_s, text, session in sorted(calls)
        ],
        "plateaus": len({each.session for each in began if each.step.kind == "point"}),
        "working_days": hours.working_days(min(spans_s), max(spans_s)) if spans_s else 0,
        "one_at_a_time_working_days": _days_in_turn(orders, names, min(spans_s)) if spans_s else 0,
    }


def run_plan(
    folder: Path,
    simulated: SimulatedLaboratory | None = None,
    *,
    only: Collection[str] = (),
    speed: float | None = None,
    flags: Sequence[str] = (),
    tell: Callable[[str], None] = lambda _: None,
    mailbox: Mailbox | None = None,
    drafts: bool = True,
) -> dict[str, Any]:
    """As far as every job can go. `flags` are for each run's process."""
    laboratory = Laboratory(folder)
    place: AbstractContextManager[Benches] = nullcontext(Processes(laboratory, speed, flags))
    if simulated:
        place = SideBySide(laboratory, simulated, speed).in_one_process()
    else:
        orders = Orders(laboratory, only)
        for name in {each for job in orders.chains for each in orders.jobs[job].state.job.stations.values()}:
            if not real_bench(laboratory, name).simulator_port and speed:
                raise InputError(f"station {name} is real, and cannot run at --speed {speed:g}")
    with place as benches, nullcontext() if simulated or speed else kept_awake():
        stopped = (conductor := Conductor(benches, tell, mailbox or Mailbox())).conduct(laboratory, only)
    orders, book = Orders(Laboratory(folder), only, conductor.book.orders.hours), conductor.book
    asked = (each for each in orders.jobs.values() if not only or each.state.name in only)
    names = [e.state.name for e in asked if simulated or e.state.name in book.jobs or e.status != "complete"]
    jobs = [result_of(orders.jobs[name], book.aside.get(name), simulated, drafts) for name in names]
    unread = [f"job {name}: {why}" for name, why in orders.unplanned.items() if name not in orders.jobs]
    status = next(
        (each["status"] for each in jobs if each["status"] != "complete"), "damaged" if unread else "complete"
    )
    return {
        "status": "stopped" if stopped or status == "ready" else status,
        "reason": stopped,
        "problems": [*unread, *orders.refused.values(), *book.failures],
        "jobs": jobs,
        **_account(orders, names, book.sessions),
    }
