"""The computer's reports about itself: its disk and its calendar clock."""

import math
import shutil
from collections.abc import Callable
from pathlib import Path

from daq.session.writer import SessionWriter
from sequences.records import Input

DISK_LOW_BYTES = 200e6  # a month of readings
DISK_EVERY_S = 60.0
CLOCK_STEP_S = 5.0


def free_bytes(session: Path) -> float:
    try:
        return shutil.disk_usage(session.parent).free
    except OSError:
        return 0.0


class ComputerWatch:
    """Reports changes only. `utc_offset_s` gives the calendar clock less the run's own."""

    def __init__(
        self, writer: SessionWriter, free: Callable[[], float], utc_offset_s: Callable[[], float]
    ) -> None:
        self._writer = writer
        self._free = free
        self._utc_offset_s = utc_offset_s
        self._offset_s = utc_offset_s()
        self._disk_s = -math.inf
        self._low = self._full = False

    def __call__(self, now_s: float) -> list[Input]:
        inputs = []
        if bool(self._writer.failure) != self._full:
            self._full = not self._full
            kept = f"{self._writer.failure}; readings are kept in memory until it can"
            inputs.append(Input("disk_full", kept if self._full else ""))
        if now_s >= self._disk_s + DISK_EVERY_S:
            self._disk_s, free = now_s, self._free()
            if (free < DISK_LOW_BYTES) != self._low:
                self._low = not self._low
                inputs.append(
                    Input("disk_low", f"only {free / 1e6:.0f} MB of disk is left" if self._low else "")
                )
        before_s, self._offset_s = self._offset_s, self._utc_offset_s()
        if abs(self._offset_s - before_s) > CLOCK_STEP_S:
            inputs.append(Input("clock_stepped", value=round(self._offset_s - before_s, 1)))
        return inputs
