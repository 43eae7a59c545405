"""A job for thermometers, with what follows from its state."""

from collections.abc import Hashable
from datetime import date
from typing import Any

from daq.laboratory.jobs.assessment import JobAssessment
from daq.laboratory.jobs.ledger import Step
from daq.laboratory.jobs.thermometers import steps
from daq.laboratory.jobs.thermometers.checks import checks_of
from daq.laboratory.jobs.thermometers.results import Results
from daq.laboratory.jobs.thermometers.state import ThermometerState
from daq.readers.points import point_named
from daq.station.file import Station
from sequences.recipes.recipe import Recipe
from thermometry.errors import InputError


class ThermometerAssessment(JobAssessment[ThermometerState]):
    kind = "thermometer"

    def __init__(self, state: ThermometerState) -> None:
        self.results: dict[str, Results] = {}
        self.to_type = [
            (name, point)
            for name, course in state.courses.items()
            for point in state.job.points
            if point not in state.job.stations and point not in course.typed
        ]
        super().__init__(state)

    def _judge(self) -> None:
        self.results = {thermometer: Results(self.state, thermometer) for thermometer in self.state.courses}
        self.missing = list({term: None for each in self.results.values() for term in each.missing})
        self.checks = checks_of(self.state, self.results)

    def _next(self) -> Step | None:
        return next(steps.steps_due(self.state, self.checks), None)

    def steps_to_come(self) -> list[Step]:
        return steps.steps_to_come(self.state, self.checks)

    @property
    def items(self) -> list[str]:
        return self.state.job.thermometers

    @property
    def about(self) -> dict[str, Any]:
        return {"kind": self.kind, "range": self.state.job.range, "water_rule": self.state.job.water_rule}

    @property
    def waiting(self) -> str:
        wanted = ", ".join(f"{point} of {name}" for name, point in self.to_type)
        return wanted and f"Type in, with `freezepoint job enter`: {wanted}"

    @property
    def progress(self) -> Hashable:
        return repr(self.state.courses)

    def point(self, text: str) -> str:
        if (point := point_named(text, "the point").symbol) not in (points := self.state.job.points):
            raise InputError(f"job {self.state.name} has no {point} point, only {', '.join(points)}")
        return point

    def repeatable(self, step: str) -> str:
        if step.lower() == "water" and not self.state.job.points:
            return "received"
        return step.lower() if step.lower() in ("received", "anneal", "water") else self.point(step)

    def station_name(self, step: Step) -> str:
        return steps.station_name(self.state, step)

    def station(self, step: Step, day: date) -> Station:
        return steps.station_for_step(self.state, step, day)

    def _recipe(self, step: Step, station: Station) -> Recipe:
        return steps.recipe_for_step(self.state, step, station)

    def _steps_ahead(self) -> list[Step]:
        return steps.steps_ahead(self.state)
