"""A job for cells, with what follows from its state."""

from collections.abc import Hashable
from datetime import date
from typing import Any

import GTC

from daq.laboratory.jobs.assessment import JobAssessment
from daq.laboratory.jobs.cell_file import entry_of
from daq.laboratory.jobs.cells import steps
from daq.laboratory.jobs.cells.checks import checks_of
from daq.laboratory.jobs.cells.findings import finding
from daq.laboratory.jobs.cells.results import CellResults
from daq.laboratory.jobs.cells.state import EVERYTHING, FREEZE, REFERENCE, CellState
from daq.laboratory.jobs.cells.value import Value
from daq.laboratory.jobs.ledger import Adopted, Step
from daq.laboratory.jobs.runs import station_with
from daq.station.file import Station
from daq.text import number_text
from drivers.strict import suggestion
from sequences.recipes.recipe import Recipe
from thermometry.consistency import WATER
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point
from thermometry.uncertainty import Uncertain


def _parts(mK: Uncertain | None) -> tuple[float | None, float | None]:
    return (None, None) if mK is None else (GTC.value(mK), GTC.uncertainty(mK))


class CellAssessment(JobAssessment[CellState]):
    kind = "cell"

    def __init__(self, state: CellState) -> None:
        self.results, self.values = CellResults(state), dict[str, Value]()
        self.due = list(steps.due(self.results))
        super().__init__(state)

    @property
    def is_measured(self) -> bool:
        return not (self.due or self.results.awaiting_water)

    def _judge(self) -> None:
        self.values = {cell: Value(self.results, cell) for cell in self.items}
        self.checks = checks_of(self.results, self.values, self.is_measured)
        self.missing = list(dict.fromkeys(self.results.missing()))

    def _next(self) -> Step | None:
        return steps.next_step(self.results)

    def steps_to_come(self) -> list[Step]:
        return steps.steps_to_come(self.results, self.next) if self.next else []

    @property
    def items(self) -> list[str]:
        return self.state.job.cells

    def _figures(self, value: Value) -> dict[str, Any]:
        (difference_mK, u_difference_mK), (mK, u_mK) = _parts(value.difference_mK), _parts(value.mK)
        sizes = [] if mK is None else [f"{value.t90_C:.5f} °C, with u = {u_mK:.3f} mK"]
        if difference_mK is not None:
            sizes.append(
                f"{number_text(difference_mK, '+z.3f')} ± {u_difference_mK:.3f} mK from {self.state.job.reference}"
            )
        return {
            "name": value.cell,
            "difference_mK": difference_mK,
            "u_difference_mK": u_difference_mK,
            "t90_C": None if mK is None else value.t90_C,
            "u_mK": u_mK,
            "finding": (self.is_measured and finding(value)) or None,
            "certificate": None,
            "text": f"{value.cell}{'' if self.is_measured else ', so far'}: {'; '.join(sizes) or 'no result'}.",
        }

    @property
    def about(self) -> dict[str, Any]:
        job, results = self.state.job, self.results
        against = f" against {job.reference}" if job.reference else ""
        return {
            "kind": self.kind,
            "range": f"{fixed_point(job.metal).name} cell{'s' * (len(job.cells) > 1)}{against}",
            "metal": job.metal,
            "reference": job.reference or None,
            "stretch": None if job.metal == WATER else job.stretch,
            "cells": [self._figures(each) for each in self.values.values()],
            "standing_in": [f"{each.file}, for a {each.step.title}" for each in results.used if each.adopted],
            "left_out": [*(f"{file}: {why}" for file, why in results.left_out.items()), *results.notes],
        }

    @property
    def waiting(self) -> str:
        for step in self.due[:1]:
            return (
                f"When its furnace is cold, put {entry_of(step.cell or '')} into the station {self.station_name(step)}, "
                "and name it as that station's cell. Then run the job again."
            )
        for value in (each for each in self.values.values() if each.mK is None):
            return f"No thermometer has given a level in both {value.cell} and the reference; repeat their freezes."
        return ""

    @property
    def progress(self) -> Hashable:
        return tuple(each.file for each in self.results.used if each.step.cell), len(
            self.results.awaiting_water
        )

    @property
    def repeats(self) -> list[str]:
        """All that can be set aside."""
        state, job = self.state, self.state.job
        files = [*(each.session for each in state.began), *(each.file for each in state.of_kind(Adopted))]
        return [EVERYTHING, FREEZE, *[REFERENCE] * bool(job.reference), *job.parts, *dict.fromkeys(files)]

    def repeatable(self, step: str) -> str:
        for each in (e for e in (step.lower(), step, f"{step}.sqlite") if e in self.repeats):
            return each
        raise InputError(
            f"job {self.state.name} has no step or file {step!r}; {suggestion(step, self.repeats)}"
        )

    def station_name(self, step: Step) -> str:
        return steps.station_name(self.state, step)

    def station(self, step: Step, day: date) -> Station:
        tables: list[dict[str, Any]] = [{"entry": name} for name in step.thermometers]
        return station_with(self.state, step, self.station_name(step), tables, day)

    def _recipe(self, step: Step, station: Station) -> Recipe:
        return steps.recipe_for_step(self.state, step, station)

    def _steps_ahead(self) -> list[Step]:
        job, ahead = self.state.job, [each for each in self.due if steps.is_in_place(self.state, each)]
        waters = [
            Step(kind=kind, thermometers=job.thermometers, point=job.metal) for kind in ("received", "water")
        ]
        return ahead + waters * (job.metal != WATER)
