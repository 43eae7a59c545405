"""What the page draws of a run: all of it, and one chapter at that chapter's scale."""

from collections import defaultdict
from typing import Any, NamedTuple

from daq.station.file import Station
from daq.web.chapters import Chapter, Chapters
from daq.web.curve import Curve, Line, RunningMean
from sequences.entries import Entry, FurnaceSample, Sample, ZeroCurrent
from sequences.progress import Progress

MEAN_READINGS = 30
NARROWEST_S = 1200.0
BEFORE_PLATEAU_S = 3600.0  # what `plateau` holds until there is one
Span = tuple[float, float]


class ChartQuery(NamedTuple):
    """A page that has drawn the charts named `drawn`, up to `after_s`, gets only what is new."""

    zoom_s: Span | None = None
    chapter_s: float | None = None  # the start of the one to show; by default the present one
    drawn: str | None = None
    after_s: float = 0.0


def _sensor(number: int) -> str:
    return "thermometer" if number == 1 else f"thermometer {number}"


class Charts:
    def __init__(self, station: Station, gap_s: float) -> None:
        self._station = station
        self._overlap_s = MEAN_READINGS * gap_s / 4  # a mean lies behind its last reading
        self._chapters = Chapters([each.name for each in station.thermometers])
        self._curves: dict[tuple[str, str], Curve] = defaultdict(lambda: Curve(gap_s))
        self._means: dict[tuple[str, str], Curve] = defaultdict(lambda: RunningMean(gap_s, MEAN_READINGS))

    def add(self, entry: Entry) -> None:
        if isinstance(entry, FurnaceSample):
            self._curves["furnace", entry.site].add((entry.t_s, entry.t_C))
        elif not isinstance(entry, Sample):
            self._chapters.add(entry)
        elif entry.t90_C is not None and entry.state == ("ok" if entry.thermometer == 1 else "aside"):
            for curves in (self._curves, self._means):
                curves[_sensor(entry.thermometer), entry.place].add((entry.t_s, entry.t90_C))

    def _chosen(self, query: ChartQuery, progress: Progress) -> Chapter:
        chapters, complete = (
            self._chapters.all[::-1],
            progress.end and progress.end.status == "complete",
        )
        asked = (each for each in chapters if each.from_s == query.chapter_s)
        return next(asked, None) or next((each for each in chapters if each.level and complete), chapters[0])

    def _scale(self, chapter: Chapter, progress: Progress) -> dict[str, Any]:
        """On a plateau the measured self-heating is taken off, so that the zero-current points lie on the line."""
        number, place, _ = chapter.position
        if not (chapter.level and (cell := self._station.cells.get(place))):
            return {"level": False, "origin_C": 0.0, "less_K": 0.0, "unit": "°C", "remark": "", "points": []}
        own = [
            each
            for each in progress.measurements
            if isinstance(each, ZeroCurrent) and each.position == (number, place, 0)
            if chapter.from_s <= each.at_s <= (chapter.to_s or 1e18)
        ]
        effect_mK = sum(each.effect_mK for each in own) / len(own) if own else 0.0
        remark = f"At zero current: {effect_mK:.2f} mK of self-heating is taken off the readings."
        calibrated = number not in progress.uncalibrated
        return {
            "level": True,
            "origin_C": cell.point.t90_C + progress.uncalibrated.get(number, 0.0),
            "less_K": effect_mK / 1e3,
            "unit": f"mK from {cell.point.t90_C} °C"
            if calibrated
            else "mK from the cell's level (not calibrated)",
            "remark": (remark if own else "As read: self-heating is included.")
            + " Head and pressure are not corrected.",
            "points": [{"t_s": each.at_s, "t_C": each.t90_C, "u_mK": each.u_mK} for each in own[-200:]],
        }

    def state(self, query: ChartQuery, progress: Progress, now_s: float) -> dict[str, Any]:
        chapter = self._chosen(query, progress)
        to_s, place = chapter.to_s or now_s, chapter.position.place
        from_s = chapter.from_s if chapter.level else min(chapter.from_s, to_s - NARROWEST_S)
        span_s, own = query.zoom_s or (max(0.0, from_s), to_s), (_sensor(chapter.position.thermometer), place)
        wanted = {"thermometer": self._curves.get(own)}
        wanted |= (
            {"mean": self._means.get(own)}
            if chapter.level
            else {"furnace": self._curves.get(("furnace", place))}
        )
        shown = {of: curve for of, curve in wanted.items() if curve}
        drawn = f"{chapter.from_s} {chapter.title} {query.zoom_s} {len(self._curves)} {len(shown)}"
        since_s = query.after_s - self._overlap_s
        tails = query.drawn == drawn and all(each.has_all_since(since_s) for each in self._curves.values())

        def line(curve: Curve, span_s: Span | None) -> Line:
            if tails:
                return curve.tail(since_s, span_s[1]) if span_s else curve.tail(since_s)
            return curve.between(*span_s) if span_s else curve.whole()

        lines = [{"of": of, **line(curve, span_s)} for of, curve in shown.items()]
        return {
            "drawn": drawn,
            "tails": tails,
            "chapters": [{"title": each.title, "from_s": each.from_s} for each in self._chapters.all],
            "focus": {
                "title": chapter.title,
                "span_s": span_s,
                "lines": lines,
                **self._scale(chapter, progress),
            },
            "curves": [{"of": of, "site": site, **line(c, None)} for (of, site), c in self._curves.items()],
        } | ({"plateau": self._plateau(query.zoom_s, progress, now_s)} if query.drawn is None else {})

    def _plateau(self, zoom_s: Span | None, progress: Progress, now_s: float) -> dict[str, Any] | None:
        """For other programs: the page itself draws `focus`."""
        cells, place = self._station.cells, progress.position.place
        if not (place := place if place in cells else next(iter(cells), "")):
            return None
        at_s = {name: e.at_s for (site, name), e in progress.phases.items() if site == place}
        found_s = None
        if starts := [at_s[name] for name in ("melting", "recalescence", "plateau") if name in at_s]:
            ends = [at_s[name] for name in ("molten", "plateau_end") if at_s.get(name, -1) > max(starts)]
            found_s = max(starts), min(ends, default=now_s)
        span_s = zoom_s or found_s or (max(0.0, now_s - BEFORE_PLATEAU_S), now_s)
        return {
            "found": found_s is not None,
            "fixed_point_C": cells[place].point.t90_C,
            "origin_C": cells[place].point.t90_C + progress.uncalibrated.get(1, 0.0),
            "calibrated": 1 not in progress.uncalibrated,
            "span_s": span_s,
            **self._curves.get(("thermometer", place), Curve(0.0)).between(*span_s),
        }
