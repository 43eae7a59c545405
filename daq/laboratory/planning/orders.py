"""The open jobs as work to be planned, and the one run that serves several of them."""

import json
from collections.abc import Collection, Iterator, Sequence
from copy import copy
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

from daq.laboratory.folder import Laboratory
from daq.laboratory.history import History
from daq.laboratory.jobs.file import Job, is_hot, job_names, jobs_in_use
from daq.laboratory.jobs.kinds import AnyAssessment, assess
from daq.laboratory.jobs.ledger import Step
from daq.laboratory.jobs.runs import cooling_of, cools_in_its_run, is_still_hot
from daq.laboratory.jobs.thermometers.assessment import ThermometerAssessment
from daq.laboratory.planning.diary import Shape
from daq.laboratory.planning.rule import Task, thermometer
from daq.laboratory.planning.sharing import Sharing, bridge_name, furnace_name
from daq.running.preview import plan_of
from daq.station.equipment import ThermometerEntry
from daq.station.file import Station
from daq.station.hours import ALWAYS, Hours
from daq.station.sharing import sharing_of
from drivers.strict import suggestion
from sequences.equipment import MAIN, WATER
from sequences.recipes.plan import Plan
from sequences.recipes.recipe import Recipe
from sequences.recipes.visits import Stretch
from sequences.steps import Ramp
from thermometry.errors import InputError

MOST_TOGETHER = 20
CHANGING_LEADS_S = 300.0
OPEN = ("ready", "interrupted", "running")


class Run(NamedTuple):
    """Of one job's step, or of the same step of several."""

    lead: AnyAssessment
    step: Step
    station_name: str
    station: Station
    recipe: Recipe


def joining(plan: Plan, step: Step) -> int:
    """The stretch from which a job's thermometers are in a run. Until then, a cell is melted with its check."""
    guests = [each.number for each in plan.steps if each.move and each.move.thermometer > 1]
    if not (step.kind == "point" and step.check and guests):
        return 0
    return sum(each.last < guests[0] for each in plan.stretches)


def _lasts(plan: Plan, station: Station) -> bool:
    """Whether the cell can be frozen slowly enough for all to be measured within the solid fraction allowed."""
    budget_K_h = (station.cell and station.cell.heat_budget_K_h) or plan.recipe.heat_budget_K_h
    holds = (each for each in plan.recipe.steps if isinstance(each, Ramp))
    return all(-each.warmest_K * each.plateau_h <= budget_K_h for each in holds)


class Orders:
    """As they stand now. Looking at them writes nothing."""

    def __init__(
        self,
        laboratory: Laboratory,
        only: Collection[str] = (),
        hours: Hours | None = None,
        history: History | None = None,
    ) -> None:
        self.laboratory, self.hours = laboratory, hours or laboratory.hours() or ALWAYS
        self.history = history or History(laboratory)
        self.sharing = Sharing(laboratory)
        self.jobs: dict[str, AnyAssessment] = {}
        self.unplanned: dict[str, str] = {}  # why
        self.refused: dict[str, str] = {}  # those that are open, but for which no plan can be met
        self.chains: dict[str, list[Task]] = {}
        self._shapes: dict[tuple[str, int], Shape | InputError] = {}
        self._supposed: set[str] = (
            set()
        )  # the keys of water steps whose hot point is yet to come, and will cool them
        names, in_use = job_names(laboratory), jobs_in_use(laboratory)
        for name in (each for each in only if each not in names):
            raise InputError(f"{laboratory.folder} has no job {name!r}; {suggestion(name, names)}")
        for name in names:
            try:
                self.jobs[name] = assess(laboratory, name, self.history)
            except InputError as error:
                self.unplanned |= {name: str(error)} if name in in_use else {}
        self._order = sorted(self.jobs.keys() & in_use, key=self._precedence)
        for name in (each for each in self._order if not only or each in only):
            self._take(self.jobs[name])

    def _precedence(self, name: str) -> tuple[bool, date, str]:
        state = self.jobs[name].state
        return not state.began, state.job.received, name

    def _take(self, assessment: AnyAssessment) -> None:
        name, status = assessment.state.name, assessment.status
        if status in OPEN:
            try:
                self.chains[name] = self.chain(assessment, assessment.steps_to_come())
                for _, point in assessment.to_type if isinstance(assessment, ThermometerAssessment) else ():
                    raise InputError(
                        f"it has no bench for its {point} point. Name one under [stations] in its file, or type "
                        f"that point in with `freezepoint job enter`"
                    )
            except InputError as error:
                self.chains.pop(name, None)
                self.refused[name] = f"job {name} cannot be planned: {error}"
        elif status != "complete":
            why = [*assessment.problems, *(each.text for each in assessment.failures), assessment.waiting]
            self.unplanned[name] = f"it is {status}: {why[0]}"

    def refuse(self) -> None:
        """Raises InputError if an open job cannot be planned."""
        for why in self.refused.values():
            raise InputError(f"{why}. To plan the other jobs alone, name them with --job")

    def after(self) -> dict[str, list[str]]:
        """A thermometer that is in two jobs finishes one first, so that it keeps its order of points."""
        open_jobs = (self.jobs[name].state for name in self._order if self.jobs[name].status != "complete")
        owners = [
            (each.name, {*map(self.laboratory.register.present, each.job.thermometers)})
            for each in open_jobs
            if each.began or each.name in self.chains
        ]
        return {name: [e for e, its in owners[:at] if own & its] for at, (name, own) in enumerate(owners)}

    def _key(self, assessment: AnyAssessment, step: Step, is_supposed: bool) -> str:
        """All that shapes the run, but for which thermometers are in it."""
        state, job = assessment.state, assessment.state.job
        facts: list[Any] = [
            step.kind,
            step.point,
            step.check,
            step.cell,
            job.stations["water"],
            job.closure_uohm,
        ]
        if not isinstance(job, Job):
            return json.dumps([*facts, state.name, step.thermometers, is_supposed])
        register = self.laboratory.register
        resistors = {
            (name in job.measuring and job.measuring[name].resistor)
            or register.get(name, ThermometerEntry).resistor
            for name in step.thermometers
        }
        facts += [sorted(filter(None, resistors)), job.stations.get(step.point or step.kind)]
        if step.kind == "point":
            limits, procedure = job.limits, job.procedures.get(step.point or "")
            facts += [job.preheat_min, job.preheat_in, limits.solid_fraction, limits.check_plateau_mK]
            facts += [procedure and procedure.model_dump()]
        if step.kind == "anneal" or (step.point and is_hot(step.point)):
            facts += [job.stations.get("anneal"), cooling_of(state), is_supposed]
            if step.kind == "anneal" or (is_still_hot(state, step) and not is_supposed):
                facts += [job.anneal and job.anneal.model_dump()]
        return json.dumps(facts)

    def chain(self, assessment: AnyAssessment, steps: Sequence[Step]) -> list[Task]:
        """Thermometers that are too many for one day's plateau get another. Raises InputError if one is too many."""

        def task(at: int, names: Sequence[str]) -> Task:
            step = steps[at].model_copy(update={"thermometers": list(names)})
            state, before = assessment.state, steps[at - 1]
            is_supposed = (
                at > 0
                and step.kind == "water"
                and cools_in_its_run(state, before, assessment.station_name(before))
            )
            found = Task(assessment.state.name, step, self._key(assessment, step, is_supposed))
            self._supposed |= {found.key} if is_supposed else set()
            return found

        def together(at: int, names: Sequence[str]) -> Iterator[Sequence[str]]:
            counts = range(len(names), 1, -1) if steps[at].check and steps[at].kind == "point" else ()
            count = next(
                (n for n in counts if self.shape_of([task(at, names[:n])])), 1 if counts else len(names)
            )
            yield names[:count]
            yield from together(at, names[count:]) if names[count:] else ()

        found, pairs = (
            list[Task](),
            {at + 1 for at, each in enumerate(steps[:-1]) if each.kind == "point" and each.check},
        )
        for at in (each for each in range(len(steps)) if each not in pairs):
            for names in together(at, steps[at].thermometers):
                found += [task(each, names) for each in (at, at + 1) if each == at or each in pairs]
        for each in found:
            if isinstance(error := self._shape([each]), InputError):
                raise InputError(f"its {each.step.title}: {error}")
        return found

    def run_of(self, tasks: Sequence[Task], day: date | None = None) -> Run:
        lead, jobs = copy(self.jobs[tasks[0].job]), [self.jobs[each.job].state.job for each in tasks]
        names = [name for each in tasks for name in each.step.thermometers]
        step = tasks[0].step.model_copy(update={"thermometers": names})
        lead.state = state = copy(lead.state)
        state.is_cooled_in_its_run = tasks[0].key in self._supposed
        merged = {
            key: {name: value for job in jobs for name, value in getattr(job, key).items()}
            for key in ("channels", "measuring")
            if len(jobs) > 1
        }
        state.job = state.job.model_copy(update=merged)
        station = self.sharing.of(lead.station(step, day or datetime.now(UTC).date()))
        title = f"Job{'s' * (len(tasks) > 1)} {', '.join(each.job for each in tasks)}: {step.title}"
        recipe = lead.recipe(step, station).model_copy(update={"title": title})
        return Run(lead, step, lead.station_name(step), station, recipe)

    def shape(
        self, station: Station, plan: Plan, step: Step, stretches: Sequence[Stretch], job: str
    ) -> Shape:
        holds = self.sharing.held_by(station) | (
            {thermometer(self.laboratory.register.present(step.check))} if step.check else set()
        )
        if step.kind == "water" and is_hot(step.point or "") and job in self.jobs:  # that is where they are
            annealing = self.laboratory.station(self.jobs[job].state.job.stations["anneal"])
            holds |= {furnace_name(annealing, each) for each in annealing.furnaces.values()}
        uses, leads = {bridge_name(station)}, ""
        if station.water and any(each.move and each.move.place == WATER for each in plan.steps):
            uses.add(f"water cell {station.water.name}")
        takes_turns = (
            sharing_of(station) == "switched" and not step.cell
        )  # a cell job's curves are its results
        if sharing_of(station) == "by_hand":
            leads = f"leads of {bridge_name(station)}" if station.cell and MAIN in plan.guards else ""
            stretches = [
                each._replace(
                    hands_s=min(max(each.hands_s, each.bridge_s) + CHANGING_LEADS_S, self.hours.longest_s)
                )
                if each.hands_s
                else each
                for each in stretches
            ]
        return Shape(stretches, joining(plan, step), frozenset(holds), frozenset(uses), leads, takes_turns)

    def _shape(self, tasks: Sequence[Task]) -> Shape | InputError:
        if (known := (tasks[0].key, sum(len(each.step.thermometers) for each in tasks))) not in self._shapes:
            try:
                run = self.run_of(tasks)
                plan = plan_of(run.recipe, run.station, self.hours)
                if known[1] > 1 and run.step.check and not _lasts(plan, run.station):
                    raise InputError("its plateau cannot be made to last long enough")
                self._shapes[known] = self.shape(run.station, plan, run.step, plan.stretches, tasks[0].job)
            except InputError as error:
                self._shapes[known] = error
        return self._shapes[known]

    def shape_of(self, tasks: Sequence[Task]) -> Shape | None:
        """None unless they fit into as few visits as the first of them alone."""
        names = [name for each in tasks for name in each.step.thermometers]
        channels = [
            self.jobs[e.job].state.job.channels.get(name) for e in tasks for name in e.step.thermometers
        ]
        own = [each for each in channels if each is not None]
        if len(names) > MOST_TOGETHER or len({*names}) < len(names) or len({*own}) < len(own):
            return None
        shape, alone = self._shape(tasks), self._shape(tasks[:1])
        if (
            isinstance(shape, InputError)
            or isinstance(alone, InputError)
            or len(shape.stretches) > len(alone.stretches)
        ):
            return None
        return shape._replace(holds=shape.holds | {f"channel {each}" for each in own}) if own else shape

    def left_in_the_annealing_furnace(self, run: Run) -> list[str]:
        """Others' thermometers, which a step that has stopped may have left there, and this run would heat again."""
        furnace, last = run.lead.state.job.stations.get("anneal"), dict[str, tuple[float, bool]]()
        if not (run.station.second or run.recipe.empty_furnace):
            return []
        for state in (each.state for each in self.jobs.values()):
            for began in (each for each in state.began if each.session in state.digests):
                step, digest = began.step, state.digests[began.session]
                ends_there = is_hot(step.point or "H2O") if step.kind != "water" else False
                ends_there = ends_there or (step.kind == "anneal" and digest.status != "complete")
                for name in filter(None, (*step.thermometers, step.check)):
                    found = digest.ended_s, ends_there and state.job.stations.get("anneal") == furnace
                    last[name] = max(last.get(name, found), found)
        own = {each.name for each in run.station.thermometers}
        return [name for name, (_, is_there) in last.items() if is_there and name not in own]
