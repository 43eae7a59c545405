"""A run's steps, done and to come, each with when it began or is expected to."""

from collections.abc import Iterator
from typing import Any

from daq.running.preview import recorded_plan
from daq.session.recording import Recording
from sequences.entries import Entry, StepBegun
from sequences.progress import Progress
from sequences.recipes.layout import Planned
from sequences.steps import Wait
from thermometry.errors import InputError


class Schedule:
    def __init__(self, recording: Recording) -> None:
        self._begun: dict[int, StepBegun] = {}
        try:
            self._planned = recorded_plan(recording).steps
        except InputError:  # made with a plug-in that is not here; what it has done can still be shown
            self._planned = []

    def add(self, event: Entry) -> None:
        if isinstance(event, StepBegun):
            self._begun = {at: each for at, each in self._begun.items() if at < event.number}
            self._begun[event.number] = event
            self._planned = self._planned if event.of == len(self._planned) else []

    def _end_s(self, planned: Planned, start_s: float, progress: Progress, now_s: float) -> float:
        forecast = progress.forecasts.get(planned.site)
        if forecast and isinstance(planned.step, Wait) and planned.step.until == "plateau_end":
            return max(now_s, forecast.t_s + forecast.left_s)
        extension_s = progress.extension_s if planned.number in self._begun else 0.0
        return max(now_s, (planned.until_s or start_s + planned.typical_s) + extension_s)

    def _steps(self, progress: Progress, now_s: float) -> Iterator[dict[str, Any]]:
        plan, next_s = self._planned, now_s
        for number, event in self._begun.items():
            state = "done" if number <= progress.steps_done else "stopped" if progress.end else "now"
            if plan and state == "now":
                next_s = self._end_s(plan[number - 1], event.t_s, progress, now_s)
            words = {"number": number, "name": event.name, "text": event.text}
            operator = bool(plan) and plan[number - 1].operator
            yield words | {"state": state, "start_s": event.t_s, "end_s": next_s, "operator": operator}
        for planned in plan[max(self._begun, default=0) :]:
            start_s, next_s = next_s, self._end_s(planned, next_s, progress, next_s)
            words = {"number": planned.number, "name": planned.name, "text": planned.text}
            state, known_s = ("not run", None) if progress.end else ("to come", start_s)
            yield words | {"state": state, "start_s": known_s, "end_s": next_s, "operator": planned.operator}

    def at(self, progress: Progress, now_s: float) -> tuple[list[dict[str, Any]], float | None]:
        """The steps, and when the run is expected to end."""
        steps = list(self._steps(progress, now_s))
        ends_s = [step.pop("end_s") for step in steps]
        return steps, ends_s[-1] if self._planned and not progress.end else None
