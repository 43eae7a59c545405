"""Moving the set-point, a step at a time, when the cell has settled and neither melts nor nucleates."""

from collections import deque
from dataclasses import dataclass

from sequences.engine.cycle.learning import announce
from sequences.engine.cycle.state import RunState
from sequences.engine.cycle.steering import (
    aim,
    correction_K,
    hottest_C,
    setpoint_for,
    surely_uncut_C,
)
from sequences.entries import Setpoint
from sequences.errors import Stop
from sequences.recipes.layout import Planned
from sequences.steps import Wait
from thermometry.detection.cell import Detection

SETTLED_S, SETTLED_K = 300.0, 0.15  # a cell that moves less than this is within a few tenths of its end
SETTLED_SWING_K = 1.0  # or it has stayed within this for the whole of PATIENCE_S, as in a furnace that hunts
PATIENCE_S = 1800.0
MELT_DWELL_S, NUCLEATION_DWELL_S = 600.0, 1200.0  # nucleation is a matter of chance, and needs time
LAST_DWELL_S = 2400.0
SURE_AFTER_S = 600.0
BEYOND_K = 0.7
FOLLOWED_SHARE, MOST_TESTS = 0.75, 3
ON_ARREST_K = 0.3
LEAST_STEP_K = 0.1
ARRIVED_K = 1.0
PROBE_K_PER_MIN = 0.5


class Exhausted(Exception):
    def __init__(self, cause: str, text: str) -> None:
        self.cause, self.text = cause, text


@dataclass(slots=True)
class _Level:
    t_s: float
    cell_C: float


class Search:
    """One wait's search. All but the last half hour of readings is in the record, so it survives a resume."""

    def __init__(self, run: RunState, step: Wait, planned: Planned) -> None:
        self._run, self._step, self._name = run, step, planned.site
        self._site = run.sites[planned.site]
        self._sign = step.search_sign
        self._upward = self._sign > 0
        self._levels: deque[_Level] = deque()
        self._verdict: tuple[tuple[bool, int], float] | None = None  # what it is, and since when
        self._was_past = False
        self._before: tuple[float, float] | None = None  # the set-point and the cell, before the latest step
        self._tests = 0
        self._seen = run.progress.aims.get(planned.site)

    def look(self) -> None:
        """Call once a cycle. Raises Exhausted at the bound."""
        run, site = self._run, self._site
        if not (self._sign and site.sensor_errors and (last := run.progress.aims.get(self._name))):
            return
        if (request := last.request).by_operator:
            return
        cell_C = site.cell_C(run.now_s)
        arrested = site.estimator.phase in ("melting", "freezing", "plateau")
        if self._upward and not site.seeking and site.furnace_error_K is not None:
            # The rounded start of a melt may not have been called one yet.
            arrested = arrested or (last.setpoint_C + site.furnace_error_K > site.fixed_point_C + ON_ARREST_K)
        if cell_C is None or (arrested and cell_C > site.liquidus_C - ON_ARREST_K):
            self._levels.clear()
            return
        if self._levels and self._levels[0].t_s < last.t_s:
            self._levels.clear()
        self._levels.append(_Level(run.now_s, cell_C))
        while self._levels[0].t_s < run.now_s - PATIENCE_S - 60:
            self._levels.popleft()
        at_C, waited_s = last.setpoint_C, run.now_s - last.t_s
        if waited_s < (MELT_DWELL_S if self._upward else NUCLEATION_DWELL_S) or not self._settled(at_C):
            return
        from_C = (
            request.wanted_C
            if request.wanted_K is None
            else site.fixed_point_C + request.wanted_K - correction_K(site)
        )
        assert from_C is not None
        if self._upward:
            self._warmer(cell_C, at_C, from_C)
            return
        moved = self._move(at_C, max(from_C - self._step.search_K, site.guard.lowest_C))
        if not moved and waited_s >= LAST_DWELL_S:
            raise Exhausted("no_nucleation", self._no_nucleation_text(cell_C, at_C))

    def has_moved(self) -> bool:
        """Whether the search has moved the set-point since this was last asked."""
        last = self._run.progress.aims.get(self._name)
        moved = last is not None and last is not self._seen and last.why in ("search", "probe")
        self._seen = last
        return moved

    def explain(self, stop: Stop) -> Stop:
        """With no ingot to arrest it, a furnace that is hotter than it shows may be searched into its cut-out."""
        last = self._run.progress.aims.get(self._name)
        if (
            stop.cause == "cutout_tripped"
            and self._upward
            and self._site.seeking
            and last
            and last.why == "search"
            and self._site.temperature_C < last.setpoint_C + ARRIVED_K  # or else its heater ran away
        ):
            return Stop("no_melt", f"the cell warmed without an arrest until {stop.reason}; {self._advice}")
        return stop

    def finish(self) -> None:
        """The cold that it took to nucleate would only shorten the plateau."""
        last = self._run.progress.aims.get(self._name)
        if self._step.until == "recalescence" and last and last.why == "search":
            self._return()

    def _return(self) -> None:
        run = self._run
        last = run.progress.aims[self._name]
        if (setpoint_C := setpoint_for(self._site, last.request)) != last.setpoint_C:
            aim(run, self._name, setpoint_C, last.request, "learned")

    def _settled(self, at_C: float) -> bool:
        site, now = self._site, self._levels[-1]
        if not site.manual and abs((site.watch.level_C or site.temperature_C) - at_C) > ARRIVED_K:
            return False
        if site.manual and not self._run.progress.steady_by_hand_C(self._name, now.t_s):
            return False
        # On a sound bench, a cell that has just stopped at its point is melting, and will soon be seen to be.
        at_point = self._upward and site.seeking and abs(now.cell_C - site.fixed_point_C) < ON_ARREST_K
        for span_s, within_K in (
            (SURE_AFTER_S if at_point else SETTLED_S, SETTLED_K),
            (PATIENCE_S, SETTLED_SWING_K),
        ):
            levels_C = [level.cell_C for level in self._levels if level.t_s >= now.t_s - span_s]
            if len(levels_C) < len(self._levels) and max(levels_C) - min(levels_C) < within_K:
                return True
        return False

    def _move(self, at_C: float, bound_C: float) -> bool:
        """One step towards the bound, unless it has been reached."""
        if (step_K := min(self._step.search_step_K, self._sign * (bound_C - at_C))) < LEAST_STEP_K:
            return False
        self._step_to(at_C + self._sign * step_K)
        return True

    def _step_to(self, setpoint_C: float) -> None:
        run, last = self._run, self._run.progress.aims[self._name]
        if abs(setpoint_C - last.setpoint_C) >= self._step.search_step_K / 2 or not self._before:
            self._before = last.setpoint_C, self._levels[-1].cell_C
        aim(run, self._name, round(setpoint_C, 3), last.request, "search")

    def _has_followed(self, cell_C: float, at_C: float) -> bool:
        """Whether the cell went where the latest step took its furnace, as only one of a single phase does."""
        if not self._before or at_C == self._before[0]:
            return False
        return (cell_C - self._before[1]) / (at_C - self._before[0]) > FOLLOWED_SHARE

    def _has_room(self, at_C: float, bound_C: float) -> bool:
        return at_C + self._step.search_step_K <= min(bound_C, surely_uncut_C(self._site))

    def _warmer(self, cell_C: float, at_C: float, from_C: float) -> None:
        run, site, seeking = self._run, self._site, self._site.seeking
        probes = [event for event in run.progress.so_far(Setpoint) if event.why == "probe"]
        if probes and probes[-1] is run.progress.aims[self._name]:
            return self._end_probe(cell_C)
        doubt = seeking is not None and seeking.may_be_liquid and not probes
        can_probe = doubt and self._step.until == "molten" and self._step.probe_K > 0
        bound_C = min(from_C + self._step.search_K, hottest_C(site))
        if can_probe and seeking and seeking.likely_liquid and site.furnace_error_K is None:
            bound_C = min(bound_C, surely_uncut_C(site))
        past = seeking is not None and seeking.is_past_the_point(cell_C)
        if not doubt and site.thermometer_error_K is None:
            # A furnace may be colder than is allowed for, so a solid is taken past the thermometer's point too.
            past = past and (cell_C > site.fixed_point_C + BEYOND_K or not self._has_room(at_C, bound_C))
        if seeking and not self._has_followed(cell_C, at_C) and self._tests < MOST_TESTS:
            # It may be sitting on an arrest that was too gentle to see. Moving the furnace shows that.
            if past or not self._has_room(at_C, bound_C):
                self._tests += 1
                up = self._has_room(at_C, bound_C)
                return self._step_to(at_C + self._step.search_step_K * (1 if up else -1))
        elif seeking and not past:  # no further than it takes to get past
            short_K = seeking.liquidus_span_C()[1] + BEYOND_K - cell_C
            bound_C = min(bound_C, max(at_C + max(short_K, 2 * LEAST_STEP_K), surely_uncut_C(site)))
        if not past and self._move(at_C, bound_C):
            return None
        if not self._is_sure(past):
            return None
        if past and doubt and seeking and seeking.likely_liquid:
            site.take_for_molten()
            announce(run, self._name, [Detection("molten", run.now_s, cell_C)])
            return self._return()
        if can_probe:
            return self._begin_probe(past)
        if past:
            text = f"the cell has warmed to {cell_C:.1f} °C, through its fixed point, without an arrest"
            raise Exhausted("no_melt", f"{text}; {self._advice}")
        text = f"the cell stays at {cell_C:.1f} °C and does not melt, with the furnace at its bound of {at_C:.1f} °C"
        raise Exhausted(
            "no_melt", f"{text}; check the furnace's own error, the recipe's cut-out, and the cell"
        )

    def _is_sure(self, past: bool) -> bool:
        """The first minutes of an arrest look like a cell that has settled, so a verdict must last."""
        verdict, now_s = (past, self._run.progress.aims[self._name].seq), self._run.now_s
        if not self._verdict or self._verdict[0] != verdict:
            self._verdict = verdict, now_s
        return now_s - self._verdict[1] >= SURE_AFTER_S

    def _begin_probe(self, past: bool) -> None:
        """An ingot that melted before it was watched shows its fixed point on cooling."""
        site, request = self._site, self._run.progress.aims[self._name].request
        probe_C = round(max(site.fixed_point_C - self._step.probe_K, site.guard.lowest_C), 3)
        self._was_past = past
        aim(self._run, self._name, probe_C, request, "probe", most_K_per_min=PROBE_K_PER_MIN)

    def _end_probe(self, cell_C: float) -> None:
        if not self._is_sure(False):
            return
        if self._was_past:
            text = f"the cell warmed through its point, and cooled again to {cell_C:.1f} °C, with no arrest"
            raise Exhausted("no_melt", f"{text}; {self._advice}")
        self._return()

    @property
    def _advice(self) -> str:
        assert self._site.cell
        return (
            f"check that the {self._site.cell.point.name} cell is in the furnace with the thermometer in its well, "
            "and that the ingot was solid"
        )

    def _no_nucleation_text(self, cell_C: float, at_C: float) -> str:
        text = f"the cell stays at {cell_C:.1f} °C and does not nucleate, with the furnace at its bound of {at_C:.1f} °C"
        if self._site.seeking:
            return f"{text}; no melt was seen either, so check that the right cell is in the furnace"
        return f"{text}; nucleate it with a cold rod or gas, or let the recipe search further"
