"""A curve of any length in bounded memory, with its minima and maxima kept."""

from collections.abc import Iterable

Point = tuple[float, float]  # t_s, value


class Decimator:
    """Buckets of equal duration, which doubles whenever there would be more than `limit` of them."""

    def __init__(self, limit: int, points: Iterable[Point] = ()) -> None:
        self._limit = limit
        self._buckets: dict[int, tuple[Point, Point]] = {}  # the lowest and the highest
        self.width_s = 1.0
        for point in points:
            self.add(point)

    def add(self, point: Point) -> None:
        self._put(point)
        while len(self._buckets) > self._limit:
            kept, self._buckets = self.points(), {}
            self.width_s *= 2
            for each in kept:
                self._put(each)

    def _put(self, point: Point) -> None:
        index = int(point[0] // self.width_s)
        low, high = self._buckets.get(index, (point, point))
        self._buckets[index] = (point if point[1] < low[1] else low, point if point[1] >= high[1] else high)

    def points(self, from_s: float = -1e18, to_s: float = 1e18) -> list[Point]:
        """In order of time, from every bucket that touches the span."""
        first, last = from_s // self.width_s, to_s // self.width_s
        return sorted(
            {point for index, pair in self._buckets.items() if first <= index <= last for point in pair}
        )
