"""Which events are worth waking someone for, and which must be said again until someone answers."""

from daq.session.wording import event_text
from daq.text import printable
from sequences.entries import Alarm, Answer, Command, End, Entry, Phase, Prompt
from sequences.progress import Progress

NOTICE_S = 600.0


class Policy:
    def __init__(self, repeat_s: float) -> None:
        self._repeat_s = repeat_s
        self._told_s: dict[int, float] = {}  # by the sequence number of what still stands
        self._acknowledged_seq = 0
        self._forewarned = False

    def take(self, event: Entry) -> str | None:
        match event:
            case Command(command="ack"):
                self._acknowledged_seq = event.seq
            case Answer():
                self._forewarned = False
            case Alarm() | Prompt() | End() | Phase(name="plateau"):
                self._told_s[event.seq] = event.t_s
                return printable(event_text(event) or "")
        return None

    def reminders(self, progress: Progress, now_s: float) -> list[str]:
        if progress.end:
            return []
        standing = [event for event in (progress.prompt, *progress.alarms.values()) if event]
        self._told_s = {event.seq: self._told_s.get(event.seq, event.t_s) for event in standing}
        texts = []
        for event in standing:
            if event.seq > self._acknowledged_seq and now_s >= self._told_s[event.seq] + self._repeat_s:
                self._told_s[event.seq] = now_s
                texts.append(printable(f"STILL: {event_text(event)}"))
        step = progress.step
        if step and step.operator_in_s is not None and not (self._forewarned or progress.prompt):
            left_s = step.t_s + step.operator_in_s + progress.extension_s - now_s
            if left_s <= NOTICE_S and not progress.paused:
                self._forewarned = True
                texts.append(f"operator needed in about {NOTICE_S / 60:.0f} minutes")
        return texts
