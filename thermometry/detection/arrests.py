"""The phase detector's events, paired into melts and freezes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from thermometry.curves.freeze import Arrest
from thermometry.detection.first_arrest import FirstArrest
from thermometry.detection.phases import Detection, PhaseDetector


@dataclass
class Arrests:
    freezes: list[Arrest] = field(default_factory=list)
    melts: list[Arrest] = field(default_factory=list)
    detections: list[Detection] = field(default_factory=list)
    _open: list[Arrest] | None = None  # the list whose last arrest is still going on

    def follow(
        self,
        detector: PhaseDetector,
        readings: Iterable[tuple[float, float, float | None]],
        first_arrests: Mapping[float, FirstArrest] | None = None,
    ) -> None:
        """Feed the detector (t_s, t90_C, drive_K) until the readings end.

        Given `first_arrests`, by the time at which each was seen, it judges nothing before one of them.
        """
        self._open = None
        t_s, before = 0.0, detector.phase
        for t_s, t90_C, drive_K in readings:
            if first_arrests is None:
                for detection in detector.add(t_s, t90_C, drive_K):
                    self._take(detection, detector.peak_C)
            else:
                detector.follow(t_s, t90_C)
                if first := first_arrests.get(t_s):
                    first_arrests = None
                    self._take(detector.take_up(first), None)
                    assert self._open
                    self._open[-1] = replace(self._open[-1], start_seen=first.start_seen)
            if detector.phase != before:
                if before == "melting" and detector.phase in ("freezing", "solid"):
                    self._close(t_s)
                    if detector.phase == "freezing":
                        # A part-melted ingot freezes again from an unknown solid fraction.
                        self._begin(self.freezes, Arrest(t_s, t_s, start_seen=False))
                before = detector.phase
        self._end_at(t_s)

    def _begin(self, kind: list[Arrest], arrest: Arrest) -> None:
        self._close(arrest.start_s)
        kind.append(arrest)
        self._open = kind

    def _end_at(self, t_s: float, finished: bool = False) -> None:
        if self._open:
            self._open[-1] = replace(self._open[-1], end_s=t_s, finished=finished, end_seen=finished)

    def _close(self, t_s: float, finished: bool = False) -> None:
        self._end_at(t_s, finished)
        self._open = None

    def _take(self, detection: Detection, peak_C: float | None) -> None:
        self.detections.append(detection)
        name, t_s, t90_C = detection
        if name == "melting":
            self._begin(self.melts, Arrest(t_s, t_s))
        elif name == "recalescence":
            self._begin(self.freezes, Arrest(t_s, t_s, trough_C=t90_C))
        elif name == "molten":
            self._close(t_s, finished=self._open is self.melts)
        elif self._open is self.freezes:
            self.freezes[-1] = replace(self.freezes[-1], level_C=peak_C)
            if name == "plateau_end":
                self._close(t_s, finished=True)
