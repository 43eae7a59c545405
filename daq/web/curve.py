"""One quantity against time, as the page draws it: whole, or a span of it more finely."""

from collections import deque
from itertools import takewhile

from daq.web.decimator import Decimator, Point

DRAWN_BUCKETS = 600
ZOOM_BUCKETS = 8192  # about two minutes each after eight days
RECENT_POINTS = 1200  # kept as they were read
Line = dict[str, list[float | None]]


class Curve:
    def __init__(self, gap_s: float) -> None:
        """Readings further apart than `gap_s` are not joined."""
        self._gap_s = gap_s
        self._coarse = Decimator(DRAWN_BUCKETS)
        self._fine = Decimator(ZOOM_BUCKETS)
        self._recent: deque[Point] = deque(maxlen=RECENT_POINTS)

    def add(self, point: Point) -> None:
        self._coarse.add(point)
        self._fine.add(point)
        self._recent.append(point)

    def has_all_since(self, from_s: float) -> bool:
        return len(self._recent) < RECENT_POINTS or self._recent[0][0] <= from_s

    def tail(self, from_s: float, to_s: float = 1e18) -> Line:
        """With the point before it, so that a gap there shows. Its cost does not grow with the run."""
        count = sum(1 for _ in takewhile(lambda point: point[0] >= from_s, reversed(self._recent)))
        points = [self._recent[-back] for back in range(min(count + 1, len(self._recent)), 0, -1)]
        return self._line([point for point in points if point[0] <= to_s], 0.0)

    def whole(self) -> Line:
        return self._line(self._coarse.points(), self._coarse.width_s)

    def between(self, from_s: float, to_s: float) -> Line:
        if self.has_all_since(from_s):
            return self._line([point for point in self._recent if from_s <= point[0] <= to_s], 0.0)
        if to_s - from_s >= self._coarse.width_s * DRAWN_BUCKETS / 2:
            return self._line(self._coarse.points(from_s, to_s), self._coarse.width_s)
        span = Decimator(DRAWN_BUCKETS, self._fine.points(from_s, to_s))
        return self._line(span.points(), max(span.width_s, self._fine.width_s))

    def _line(self, points: list[Point], width_s: float) -> Line:
        line: Line = {"t_s": [], "t_C": []}
        for index, (t_s, t_C) in enumerate(points):
            if index and t_s - points[index - 1][0] > self._gap_s + 2 * width_s:
                line["t_s"].append(None)
                line["t_C"].append(None)
            line["t_s"].append(round(t_s, 1))
            line["t_C"].append(round(t_C, 7))
        return line


class RunningMean(Curve):
    """Of the latest readings, at their middle. It begins afresh after a gap."""

    def __init__(self, gap_s: float, readings: int) -> None:
        super().__init__(gap_s)
        self._window: deque[Point] = deque(maxlen=readings)

    def add(self, point: Point) -> None:
        window = self._window
        if window and point[0] - window[-1][0] > self._gap_s:
            window.clear()
        window.append(point)
        if len(window) == window.maxlen:
            super().add(((window[0][0] + point[0]) / 2, sum(value for _, value in window) / len(window)))
