"""What the page shows of one session. It belongs to the thread that made it."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from daq.live.schedule import Schedule
from daq.live.status import Status
from daq.session.recording import Recording
from daq.session.wording import end_text, event_text, forecast_parts, left_text, phase_text, r0_parts
from daq.text import clock_text
from daq.web.charts import ChartQuery, Charts
from daq.web.wording import in_page_words
from sequences.entries import (
    Alarm,
    Answer,
    Command,
    Entry,
    FurnaceSample,
    Gap,
    Launch,
    Phase,
    Prompt,
    Sample,
    StepBegun,
    Warned,
)
from sequences.recipes.layout import duration_text

SLICE_RECORDS = 5000
MAX_EVENTS = 100
MAX_MARKS = 200
STALE_CYCLES = 6
STALE_AT_LEAST_S = 30.0
STEPS_EACH_WAY = 30
_TOLD = (
    *("recipe", "station", "simulated", "step", "doing", "holding", "paused", "measuring"),
    *("operator", "prompt", "alarms", "stale", "end", "seq"),
)


def _unwritten_s(path: Path) -> float:
    """By stat alone: opening the file would cost a writer in this process its locks."""
    written_s = 0.0
    for each in (path, Path(f"{path}-wal")):
        with suppress(OSError):
            if (found := each.stat()).st_size:  # a reader alone makes an empty log
                written_s = max(written_s, found.st_mtime)
    return max(0.0, time.time() - written_s)


def _words(event: Entry) -> str | None:
    match event:
        case Phase():  # the terminal gives elapsed time, and the page gives clock time
            return phase_text(event, f", {duration_text(event.t_s - event.at_s)} earlier")
        case Prompt():
            return f"asked: {event.text}"
        case Command(command="note") | Answer():  # the operator's own
            return event_text(event)
    return (text := event_text(event)) and in_page_words(text)


class View:
    def __init__(self, path: Path, doubt: Callable[[], str | None]) -> None:
        """`doubt` says why a run that has not ended is not being heard, if it is not."""
        self._recording = Recording(path, verify=False)
        self._doubt = doubt
        self._status = Status(self._recording)
        self.progress = self._status.progress
        self._stale_s = max(STALE_AT_LEAST_S, STALE_CYCLES * self._recording.station.cycle_s)
        self._charts, self._schedule = (
            Charts(self._recording.station, self._stale_s),
            Schedule(self._recording),
        )
        self._events: deque[dict[str, Any]] = deque(maxlen=MAX_EVENTS)
        self._marks: deque[dict[str, Any]] = deque(maxlen=MAX_MARKS)
        self._refusal: str | None = None  # of the latest command
        self._uncalibrated: str | None = None
        self._seq = self._command_seq = self._acknowledged_seq = self._launch_seq = 0
        self._opened_seq = self._recording.last_seq()
        self._grew_s = time.monotonic() - _unwritten_s(path)

    def close(self) -> None:
        self._recording.close()

    def advance(self) -> bool:
        """Take in one slice of what is new, and say whether that was all."""
        with self._recording:  # held open, it would keep the run from folding its log into one file
            return self._advance()

    def _advance(self) -> bool:
        last = self._recording.last_seq()
        until = min(last, self._seq + SLICE_RECORDS)
        if until == self._seq:
            return True
        for sample in self._recording.entries(Sample, FurnaceSample, after=self._seq, until=until):
            self._charts.add(sample)
        for event in self._status.catch_up(until):
            self._take(event)
        self._seq = until
        if until > self._opened_seq:
            self._grew_s = time.monotonic()
        return until == last

    def _take(self, event: Entry) -> None:
        self._charts.add(event)
        self._schedule.add(event)
        match event:
            case Command():
                self._acknowledged_seq = event.seq if event.command == "ack" else self._acknowledged_seq
                self._command_seq = event.seq
                self._refusal = event.refused and in_page_words(f"Refused: {event.refused}.")
            case Launch():
                self._launch_seq = event.seq
            case StepBegun():
                self._refusal = None
            case Warned(cause="thermometer_error"):
                self._uncalibrated = event.text
        if text := _words(event):
            line = {"seq": event.seq, "t_s": event.t_s, "kind": event.kind, "text": text}
            self._events.append(line)
            if isinstance(event, Phase):
                self._marks.append(line | {"t_s": event.at_s})
            elif isinstance(event, StepBegun | Alarm | Prompt | Gap):
                self._marks.append(line)

    @property
    def path(self) -> Path:
        return self._recording.path

    @property
    def prompt_key(self) -> str | None:
        """What one answer is given for. An answer may be lost in a kill, so a resumed prompt takes another."""
        return f"{self.progress.prompt.seq} after {self._launch_seq}" if self.progress.prompt else None

    def _stale(self) -> str | None:
        if self.progress.end:
            return None
        if doubt := self._doubt():
            return doubt
        if (quiet_s := time.monotonic() - self._grew_s) > self._stale_s:
            return f"Nothing has been recorded for {clock_text(quiet_s)}."
        reading = None if self._status.shares_bridge else self._status.reading
        for name, latest in (("thermometer", reading), ("furnace", self._status.furnace)):
            if latest and (age_s := self._status.now_s - latest.t_s) > self._stale_s:
                return f"The {name} has not been read for {clock_text(age_s)}."
        return None

    def _operator_text(self, needed_s: float | None) -> str:
        if self.progress.end or not (self.progress.step or self.progress.awaiting):
            return "–"
        if self.progress.prompt:
            return "now"
        if needed_s is None:
            return "not again in this run"
        if self.progress.awaiting:
            return "in working hours"
        if self.progress.paused:
            return "not known while paused"
        if (left_s := needed_s - self._status.now_s) < 60:
            return "at any moment"
        return f"in about {left_s / 60:.0f} min" if left_s < 5400 else f"in about {left_s / 3600:.1f} h"

    def brief(self) -> dict[str, Any]:
        """All but the charts and the events."""
        status, progress = self._status, self.progress
        step, end, prompt = progress.step, progress.end, progress.prompt
        forecast = progress.forecasts.get(progress.position.place)
        steps, end_s = self._schedule.at(progress, status.now_s)
        needed_s = next(
            (each["start_s"] for each in steps if each["operator"] and each["state"] == "to come"), None
        )
        at = next((at for at, each in enumerate(steps) if each["state"] != "done"), len(steps))
        tiles = {
            "step": status.step_parts(),
            "thermometer": status.thermometer_parts(),
            "furnace": status.furnace_parts(),
            "r0": r0_parts(progress.self_heating.data()) if progress.self_heating else ["not measured yet"],
            "forecast": forecast_parts(forecast) if forecast else ["no forecast"],
        }
        return {
            "seq": self._seq,
            "now_s": status.now_s,
            "epoch_s": self._recording.utc(0).timestamp(),
            "station": self._recording.station.name,
            "recipe": self._recording.recipe.name,
            "simulated": self._recording.simulated,
            "stale": self._stale(),
            "end": end
            and {
                "text": in_page_words(end_text(end)),
                "status": end.status,
                "safe": end.safe,
                "furnaces": "; ".join(map(left_text, end.furnaces)),
            },
            "paused": progress.paused,
            "steerable": bool(progress.aims),
            "extendable": bool(step and step.do == "soak" and not progress.awaiting),
            "watching": bool(step and step.do == "observe" and step.number == step.of),
            "measuring": status.is_measuring,
            "refusal": self._refusal,
            "command_seq": self._command_seq,
            "uncalibrated": self._uncalibrated,
            "step": status.step_text(),
            "doing": tiles["step"][0]
            if progress.awaiting
            else f"step {tiles['step'][0]}"
            if step
            else "the check of the instruments",
            "holding": bool(progress.awaiting) and not end,
            "step_detail": step.text if step and not progress.awaiting else "",
            "steps": steps[max(0, at - STEPS_EACH_WAY) : at + STEPS_EACH_WAY],
            "end_s": None if progress.paused or progress.awaiting else end_s,
            "thermometer": status.thermometer_text(),
            "furnace": status.furnace_text(),
            "r0": ", ".join(tiles["r0"]),
            "forecast": ", ".join(tiles["forecast"]),
            "tiles": tiles,
            "operator": self._operator_text(needed_s),
            "operator_s": None if prompt or progress.paused or progress.awaiting else needed_s,
            "prompt": {"seq": prompt.seq, "key": self.prompt_key, "text": prompt.text}
            if prompt and not end
            else None,
            "alarms": [
                {
                    "seq": alarm.seq,
                    "cause": alarm.cause,
                    "text": _words(alarm),
                    "acknowledged": alarm.seq < self._acknowledged_seq,
                }
                for alarm in progress.alarms.values()
            ],
        }

    def notice(self, url: str, is_going: bool) -> dict[str, Any]:
        """What other pages are told of it."""
        brief = self.brief()
        return {key: brief[key] for key in _TOLD} | {"url": url, "going": is_going and not brief["end"]}

    def state(self, query: ChartQuery) -> dict[str, Any]:
        charts = self._charts.state(query, self.progress, self._status.now_s)
        return self.brief() | {"events": list(self._events), "marks": list(self._marks)} | charts
