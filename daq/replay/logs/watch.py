"""The supervisor's checks of the thermometer, over a log. An answer of standby is noted, not obeyed."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from daq.replay.logs.signal import Signal
from drivers.errors import InstrumentError
from drivers.roles import Reading
from sequences.engine.channels.stuck_bridge import Repeats
from sequences.equipment import Limits
from sequences.errors import Stop
from sequences.safety.furnace_watch import MARK_EVERY_S, RATE_ALLOWANCE, RECENT_MARKS
from sequences.safety.sensor_watch import watch_bridge, watch_silence
from sequences.safety.supervisor import Supervisor
from simulators.instruments.playback import K_PER_RATIO

_RATE_OVER_S = RECENT_MARKS * MARK_EVERY_S


class LogWatch:
    def __init__(self, signal: Signal, limits: Limits, limit_C: float | None) -> None:
        self.now_s = 0.0
        self.alarms: list[dict[str, Any]] = []
        self.standing: set[str] = set()
        self._supervisor = Supervisor(self)
        self._repeats = Repeats(can_probe=False, resolution=signal.resolution_K / K_PER_RATIO)
        self._fastest_K_per_min = limits.max_heating_K_per_min * RATE_ALLOWANCE
        self._limit_C = limit_C
        # A log that lies far below zero throughout is cold, not shorted.
        self._cold_K = max(0.0, -signal.median_C)
        self._levels: deque[tuple[float, float]] = deque()

    def alarm(self, cause: str, text: str, answer: str = "alarm", site: str | None = None) -> None:
        if cause not in self.standing:
            self.standing.add(cause)
            self.alarms.append({"t_s": self.now_s, "cause": cause, "text": text, "answer": answer})

    def clear(self, cause: str, site: str | None = None) -> None:
        self.standing.discard(cause)

    @contextmanager
    def _going_on(self) -> Iterator[None]:
        try:
            yield
        except Stop as stop:
            self.alarm(stop.cause, stop.reason, "standby")

    def silence(self, now_s: float, error: InstrumentError) -> None:
        self.now_s = now_s
        with self._going_on():
            watch_silence(self._supervisor, error)

    def reading(self, reading: Reading, t90_C: float) -> bool:
        """Whether it is a temperature at all."""
        self.now_s, supervisor = reading.t_s, self._supervisor
        judged_C = t90_C + self._cold_K if reading.value > 0 else None
        watch_silence(supervisor, None)
        shown = f"{t90_C:.4f} °C"
        with self._going_on():
            watch_bridge(supervisor, shown, reading.balance, judged_C)
        if reading.balance != "balanced" or judged_C is None:
            return False
        self._repeats.add(reading.text, reading.value, 0.0)
        with self._going_on():
            supervisor.see("bridge_stuck", self._repeats.stuck and f"the bridge repeats {shown}")
        if (limit_C := self._limit_C) is not None:
            with self._going_on():
                text = t90_C > limit_C and f"the cell is at {t90_C:.1f} °C, past {limit_C:g} °C"
                supervisor.see("over_temperature", text)
        return True

    def level(self, t_s: float, level_C: float, rebounding: bool) -> None:
        """With no furnace to watch, its limit on heating is applied to the cell."""
        levels = self._levels
        if rebounding:  # that heat is the ingot's own
            levels.clear()
        levels.append((t_s, level_C))
        while len(levels) > 1 and t_s - levels[1][0] >= _RATE_OVER_S:
            levels.popleft()
        then_s, then_C = levels[0]
        rate_K_per_min = 60 * (level_C - then_C) / max(t_s - then_s, _RATE_OVER_S)
        fast = rate_K_per_min > self._fastest_K_per_min
        with self._going_on():
            text = fast and f"the cell is rising at {rate_K_per_min:.1f} K/min"
            self._supervisor.see("rising_too_fast", text)
