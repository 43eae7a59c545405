"""A run cut into the stretches that each need a scale of their own: a ramp in kelvins, a plateau in mK."""

from dataclasses import dataclass

from sequences.entries import Entry, Phase, Resumed, StepBegun
from sequences.equipment import MAIN, WATER, Position
from sequences.progress import Progress

BEFORE_RECALESCENCE_S = 1200.0
SHORTEST_S = 300.0  # a chapter that was over sooner is not kept
MOST = 100
_PLATEAUS = {"melting": "Melting plateau", "plateau": "Freezing plateau"}


@dataclass
class Chapter:
    title: str
    from_s: float
    position: Position
    level: bool  # flat to millikelvins
    to_s: float | None = None


class Chapters:
    def __init__(self, thermometers: list[str]) -> None:
        self._thermometers, self._progress = thermometers, Progress()
        self._phases: dict[str, Phase] = {}  # the latest, by site
        self._moved_s = 0.0
        self.all = [Chapter("Start", 0.0, Position(), False)]

    def add(self, event: Entry) -> None:
        progress, before = self._progress, self._progress.position
        progress.apply(event)
        if isinstance(event, Phase):
            self._phases[event.site] = event
        elif isinstance(event, Resumed) and event.from_step:
            self._phases.clear()
        elif progress.position != before:
            self._moved_s = event.t_s
        elif not isinstance(event, StepBegun):
            return
        last, now = self.all[-1], self._present()
        if (now.title, now.position[:2]) != (last.title, last.position[:2]):
            last.to_s = event.at_s if isinstance(event, Phase) else event.t_s
            kept = (each for each in self.all[-MOST:] if (each.to_s or 0) - each.from_s >= SHORTEST_S)
            self.all = [*(each for each in kept if each.from_s != now.from_s), now]

    def _present(self) -> Chapter:
        position, step = self._progress.position, self._progress.step
        phase = self._phases.get(position.place)
        name, at_s = (phase.name, phase.at_s) if phase else ("", 0.0)
        whose = f", {self._thermometers[position.thermometer - 1]}" if len(self._thermometers) > 1 else ""
        if position.place not in (MAIN, WATER):
            whose += ", second cell"
        if position.place == WATER:
            return Chapter(f"Water point{whose}", self._moved_s, position, True)
        if name in _PLATEAUS:
            from_s = at_s if position.thermometer == 1 else max(at_s, self._moved_s)
            return Chapter(_PLATEAUS[name] + whose, from_s, position, True)
        if name == "recalescence":
            return Chapter(
                f"Supercool and recalescence{whose}", at_s - BEFORE_RECALESCENCE_S, position, False
            )
        if not step or (phase and phase.seq > step.seq):
            title = {"molten": "Molten", "plateau_end": "After the plateau"}.get(name, "Start")
            return Chapter(title + whose, at_s, position, False)
        title = {"melt": "Warming to the melt"}.get(step.name, step.name)
        return Chapter(title[:1].upper() + title[1:] + whose, step.t_s, position, False)
