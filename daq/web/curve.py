"""One quantity against time, as the page draws it: whole, or a span of it more finely."""

from daq.web.decimator import Decimator, Point

DRAWN_BUCKETS = 600
ZOOM_BUCKETS = 8192  # about two minutes each after eight days
Line = dict[str, list[float | None]]


class Curve:
    def __init__(self, gap_s: float) -> None:
        """Readings further apart than `gap_s` are not joined."""
        self._gap_s = gap_s
        self._coarse = Decimator(DRAWN_BUCKETS)
        self._fine = Decimator(ZOOM_BUCKETS)

    def add(self, point: Point) -> None:
        self._coarse.add(point)
        self._fine.add(point)

    def whole(self) -> Line:
        return self._line(self._coarse.points(), self._coarse.width_s)

    def between(self, from_s: float, to_s: float) -> Line:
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
