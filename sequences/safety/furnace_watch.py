"""What the supervisor looks for in a furnace's replies."""

import math
from collections import deque

from drivers.errors import InstrumentError, ReadBackError
from drivers.roles import FurnaceStatus
from sequences.equipment import Setup, Target
from sequences.readings import FurnacePoll
from sequences.safety.guard import Guard
from sequences.safety.supervisor import Supervisor

MARK_EVERY_S = 30.0
MEMORY_MARKS = 120  # an hour: longer than a cell takes to catch up with its furnace
RECENT_MARKS = 3
PATIENT_MARKS = 20
TURN_S = 300.0  # a furnace goes on as it was for a while after its set-point is changed
RATE_ALLOWANCE = 1.2
STRAYED_K = 0.3
HEADWAY_K_PER_MIN = 0.01
SETTLED_K_PER_MIN = 0.5
MOMENTUM_MIN = 2.0  # a furnace that was moving faster than its new ramp may go on so for about this long
ASTRAY_K = 1.0
AHEAD_K, AHEAD_POLLS = 1.0, 2


class FurnaceWatch:
    def __init__(self, supervisor: Supervisor, site: str, guard: Guard, setup: Setup) -> None:
        self._supervisor = supervisor
        self._site = site
        self._guard = guard
        self._limits = setup.limits
        self._ramp_from_C = math.nan  # the furthest along that the present ramp can have begun
        self._set_C = math.nan  # as last read
        self._earlier_K_per_min = 0.0  # as the present ramp began
        self._ahead_polls = 0
        self._working: tuple[float, float | None] = (0.0, None)  # the ramp's age, and its working set-point
        self._stalled: str | None = None
        self.outran_its_ramp = False
        self._latest_C: deque[float] = deque(maxlen=3)
        self._marks_s: deque[float] = deque(maxlen=MEMORY_MARKS)
        self._marks_C: deque[float] = deque(maxlen=MEMORY_MARKS)
        self._written_s = 0.0
        self._cutout_C: float | None = None
        self._arrived = False
        self._unit = "C"
        self.wants_status = False

    @property
    def level_C(self) -> float | None:
        """The temperature, rid of wild readings."""
        return sorted(self._latest_C)[1] if len(self._latest_C) == 3 else None

    @property
    def span_C(self) -> tuple[float, float] | None:
        """The least and the most over the last hour."""
        return (min(self._marks_C), max(self._marks_C)) if self._marks_C else None

    def failed(self, error: InstrumentError) -> None:
        see, refuses = self._supervisor.see, isinstance(error, ReadBackError)
        see("furnace_refuses", refuses and str(error), self._site)
        text = (
            f"the furnace does not answer and CANNOT BE MADE SAFE from here; it keeps its set-point ({error})"
        )
        see("furnace_silent", not refuses and text, self._site)
        self.interrupt()

    def look(
        self, now_s: float, poll: FurnacePoll, chilled: bool, error_K: float = 0.0, loaded: bool = False
    ) -> None:
        """`error_K` is how much hotter than it shows the furnace is known to be; a melt makes it `loaded`."""
        supervisor, site = self._supervisor, self._site
        status, in_force, level_C = poll.status, poll.in_force, self.level_C
        self._cutout_C = poll.cutout_C or self._cutout_C
        supervisor.see("furnace_refuses", None, site)
        supervisor.see("furnace_silent", None, site)
        supervisor.see("ramp_too_fast", poll.overran, site)
        if poll.wrote or chilled:
            self._begin_ramp(now_s, poll)
        if status:
            if poll.wrote or not in_force:
                self._unit = status.unit  # some drivers set it as they write; others convert
            self._check_settings(status, in_force and (poll.written or in_force))
            self._set_C = status.setpoint_C
        if level_C is not None and (in_force or self._guard.watches_only):
            self._check_limits(level_C + error_K if error_K > 0 else level_C)
            if in_force:
                self._check_following(now_s, level_C, in_force)
                self._check_pace(now_s, level_C, in_force, status)
                self._check_response(now_s, level_C, in_force, status, loaded)
        if supervisor.suspects(site):
            self.wants_status = True

    def _begin_ramp(self, now_s: float, poll: FurnacePoll) -> None:
        self._written_s, self._arrived, self._working = now_s, False, (0.0, None)
        self._earlier_K_per_min = self._rate_K_per_min(RECENT_MARKS) or 0.0
        if poll.in_force:
            # An earlier set-point may have been drawing it on already, even all the way.
            now_C, to_C = self.level_C or poll.temperature_C, poll.in_force.setpoint_C
            from_C = now_C if math.isnan(self._set_C) else sorted((now_C, self._set_C, to_C))[1]
            self._ramp_from_C = max(
                from_C, self._guard.furnace.range_C[0]
            )  # in a cold room, its first set-point

    def remember(self, now_s: float, temperature_C: float) -> None:
        self._latest_C.append(temperature_C)
        due = not self._marks_s or now_s >= self._marks_s[-1] + MARK_EVERY_S
        if due and (level_C := self.level_C) is not None:
            self._marks_s.append(now_s)
            self._marks_C.append(level_C)

    def interrupt(self) -> None:
        """The latest readings are no longer the present."""
        self._latest_C.clear()

    def _rate_K_per_min(self, marks: int) -> float | None:
        if len(self._marks_s) <= marks:
            return None
        times_s, levels_C = self._marks_s, self._marks_C
        return (levels_C[-1] - levels_C[-1 - marks]) / (times_s[-1] - times_s[-1 - marks]) * 60

    def makes_headway(self, target: Target) -> bool:
        gain, level_C = self._rate_K_per_min(MEMORY_MARKS // 2), self.level_C
        if gain is None or level_C is None or abs(target.setpoint_C - level_C) < STRAYED_K:
            return False
        return math.copysign(1.0, target.setpoint_C - level_C) * gain > HEADWAY_K_PER_MIN

    def has_settled_between(self, least_C: float, most_C: float) -> bool:
        """Whether the furnace is there, and no longer carried along by a ramp."""
        rate = self._rate_K_per_min(RECENT_MARKS) or 0.0
        return least_C < (self.level_C or -math.inf) < most_C and rate < SETTLED_K_PER_MIN

    @property
    def remembers_enough(self) -> bool:
        """Whether `span_C` reaches back as far as a cell may trail its furnace."""
        return len(self._marks_s) >= MEMORY_MARKS // 2

    def _check_limits(self, level_C: float) -> None:
        limit_C, recent = self._guard.cutout_C, self._rate_K_per_min(RECENT_MARKS) or 0.0
        hot, fast = level_C > limit_C, recent > self._limits.max_heating_K_per_min * RATE_ALLOWANCE
        see, site = self._supervisor.see, self._site
        see("over_temperature", hot and f"the furnace is at {level_C:g} °C, past {limit_C:g} °C", site)
        see("rising_too_fast", fast and f"the furnace is rising at {recent:.1f} K/min", site)

    def _check_following(self, now_s: float, level_C: float, target: Target) -> None:
        error_K = level_C - target.setpoint_C
        off_K, within_K = abs(error_K), self._limits.follow_within_K
        if self._arrived and off_K > STRAYED_K:
            self.wants_status = True
        self._arrived = off_K <= STRAYED_K
        see, site = self._supervisor.see, self._site
        age_s, recent = now_s - self._written_s, self._rate_K_per_min(RECENT_MARKS) or 0.0
        stuck = error_K > within_K and age_s > TURN_S and recent > 0.2
        see("heater_stuck", stuck and f"the furnace is {error_K:.1f} K above its set-point, and rising", site)
        dead = error_K < -within_K and age_s > PATIENT_MARKS * MARK_EVERY_S
        if dead:
            gain = self._rate_K_per_min(PATIENT_MARKS)
            dead = gain is not None and max(gain, recent) < min(
                2 * HEADWAY_K_PER_MIN, target.rate_K_per_min / 3
            )
        see(
            "heater_dead",
            dead and f"the furnace is {-error_K:.1f} K below its set-point, and not rising",
            site,
        )

    def _check_pace(self, now_s: float, level_C: float, target: Target, status: FurnaceStatus | None) -> None:
        """A furnace trails its ramp. One that leads it, with its controller urging it on, has a faster one."""
        setpoint_C, rate_K_per_min = target
        ramped_K = rate_K_per_min * (now_s - self._written_s) / 60
        if ramped_K > abs(setpoint_C - self._ramp_from_C):  # the ramp is over
            self._ahead_polls = 0
            return
        sign = math.copysign(1.0, setpoint_C - self._ramp_from_C)
        due_C = self._ramp_from_C + sign * ramped_K
        ahead_K = min(sign * (level_C - due_C), sign * (setpoint_C - due_C))
        carried_K = MOMENTUM_MIN * max(sign * self._earlier_K_per_min - rate_K_per_min, 0.0)
        if not ahead_K > AHEAD_K + carried_K or self._supervisor.suspects(self._site, but="rising_too_fast"):
            self._ahead_polls = 0
            return
        self.wants_status = True
        if status and (status.power_percent is None or (status.power_percent > 50) == (sign > 0)):
            self._ahead_polls += 1
        if self._ahead_polls >= AHEAD_POLLS:
            self.outran_its_ramp = True
            text = f"the furnace is {ahead_K:.1f} K ahead of its ramp of {target.rate_K_per_min:g} K/min"
            self._supervisor.see(
                "ramp_too_fast", f"{text}; `freezepoint check --write` finds the cure", self._site
            )

    def _check_response(
        self, now_s: float, level_C: float, target: Target, status: FurnaceStatus | None, loaded: bool
    ) -> None:
        setpoint_C, finding = target.setpoint_C, None
        error_K, age_s = level_C - setpoint_C, now_s - self._written_s
        if status:
            self._stalled = self._why_stalled(status, target, age_s)
        # Further below, it is taken for a dead heater.
        astray = error_K > ASTRAY_K or (-ASTRAY_K > error_K >= -self._limits.follow_within_K and not loaded)
        if astray and age_s > PATIENT_MARKS * MARK_EVERY_S and len(self._marks_s) > PATIENT_MARKS:
            marks_K = [math.copysign(1.0, error_K) * (each_C - setpoint_C) for each_C in self._marks_C]
            marks_K, span_s = (
                marks_K[-1 - PATIENT_MARKS :],
                self._marks_s[-1] - self._marks_s[-1 - PATIENT_MARKS],
            )
            # Counted from its furthest, so that an overshoot which has turned is on its way back.
            if min(marks_K[1:]) > ASTRAY_K and max(marks_K) - marks_K[-1] < HEADWAY_K_PER_MIN * span_s / 60:
                finding = f"the furnace stays at {level_C:g} °C, although it has taken the set-point {setpoint_C:g} °C"
        self._supervisor.see("not_following", self._stalled or finding, self._site)

    def _why_stalled(self, status: FurnaceStatus, target: Target, age_s: float) -> str | None:
        if status.diverted:
            return f"the furnace obeys {status.diverted}, not the one that we write"
        before, self._working = self._working, (age_s, status.working_C)
        if status.working_C is None or before[1] is None or not 0 <= before[0] < age_s:
            return None
        due_K = target.rate_K_per_min * (age_s - before[0]) / 60
        if due_K < 4 * status.resolution_K:
            self._working = before
            return self._stalled
        left_K = abs(status.setpoint_C - status.working_C)
        if left_K > STRAYED_K and abs(status.setpoint_C - before[1]) - left_K < due_K / 4:
            return f"the controller works to {status.working_C:g} °C, not to its set-point of {status.setpoint_C:g} °C"
        return None

    def _check_settings(self, status: FurnaceStatus, target: Target | None) -> None:
        see, site = self._supervisor.see, self._site
        self.wants_status = False
        see("cutout_tripped", status.tripped and "the cut-out has tripped; only you may reset it", site)
        if self._guard.watches_only:
            return
        see(
            "program_running", status.program_running and "the furnace has started a program of its own", site
        )
        if target is None:
            return
        rate = status.rate_K_per_min
        lost = status.has_ramp if rate is None else rate > target.rate_K_per_min + 0.06
        lost = lost or (self._cutout_C is not None and abs(status.cutout_C - self._cutout_C) > 1)
        see("furnace_reset", lost and "the furnace has lost its ramp or its cut-out setting", site)
        moved = abs(status.setpoint_C - target.setpoint_C) > status.resolution_K + 0.005
        text = moved and f"the set-point is {status.setpoint_C:g} °C, not {target.setpoint_C:g} °C"
        see("setpoint_changed", not lost and text, site)
        see(
            "unit_changed",
            status.unit != self._unit and f"the furnace's unit was changed to {status.unit}",
            site,
        )
