"""The estimator's events, paired into melts and freezes."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from thermometry.curves.freeze import Arrest
from thermometry.detection.cell import Detection
from thermometry.detection.estimator import Estimator

Reading = tuple[float, float, float | None]  # a time, the cell, and what the furnace showed then


@dataclass
class Arrests:
    freezes: list[Arrest] = field(default_factory=list)
    melts: list[Arrest] = field(default_factory=list)
    detections: list[Detection] = field(default_factory=list)
    _open: list[Arrest] | None = None  # the list whose last arrest is still going on

    def follow(self, estimator: Estimator, readings: Iterable[Reading], to_the_end: bool = False) -> None:
        """`to_the_end` has it judge what a run would still have waited on when the readings ended."""
        t_s, before = None, estimator.phase
        for t_s, t90_C, shown_C in readings:
            if shown_C is not None:
                estimator.see_furnace(t_s, shown_C)
            if found := estimator.add(t_s, t90_C):
                self._take(found[0], estimator)
            elif before == "melting" != estimator.phase:
                self._close(t_s)
                if estimator.phase == "freezing":
                    # A part-melted ingot freezes again from an unknown solid fraction.
                    self._begin(self.freezes, Arrest(t_s, t_s, start_seen=False))
            before = estimator.phase
        if t_s is None:
            return
        self._end_at(t_s)
        for detection in estimator.finish() if to_the_end else ():
            self._take(detection, estimator)
            self._end_at(t_s)

    def _begin(self, kind: list[Arrest], arrest: Arrest) -> None:
        self._close(arrest.start_s)
        kind.append(arrest)
        self._open = kind

    def _end_at(self, t_s: float, finished: bool = False) -> None:
        if self._open:
            self._open[-1] = replace(self._open[-1], end_s=t_s, finished=finished, end_seen=finished)

    def break_off(self) -> None:
        self._open = None

    def _close(self, t_s: float, finished: bool = False) -> None:
        self._end_at(t_s, finished)
        self.break_off()

    def _take(self, detection: Detection, estimator: Estimator) -> None:
        last = self.detections[-1].name if self.detections else None
        self.detections.append(detection)
        name, t_s, t90_C = detection
        if name == "melting" and last == "molten" and self.melts and self.melts[-1].end_s == estimator.left_s:
            self._open = self.melts  # it sagged, and the same melt goes on
        elif name == "melting":
            self._begin(self.melts, Arrest(t_s, t_s, start_seen=estimator.onset.start_seen))
        elif name == "recalescence":
            onset = estimator.onset
            arrest = Arrest(
                t_s,
                t_s,
                start_seen=onset.start_seen,
                trough_C=t90_C if onset.rebounded or estimator.point else None,
                liquidus_C=onset.level_C,
                domed=onset.dome_K > 0,
            )
            self._begin(self.freezes, arrest)
        elif name == "molten":
            self._close(estimator.left_s, finished=self._open is self.melts)
        elif self._open is self.freezes:
            self.freezes[-1] = replace(self.freezes[-1], level_C=estimator.peak_C)
            if name == "plateau_end":
                self._close(t_s, finished=True)
