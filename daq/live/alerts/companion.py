"""Follows a run's session file, and sends its alerts."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from daq.live.alerts.policy import Policy
from daq.live.alerts.sender import Sender
from daq.live.status import Status
from daq.running.background import in_background
from daq.running.host import Mailbox
from daq.session.recording import Recording
from daq.text import printable

LOOK_EVERY_S = 0.5
TITLE_CHARACTERS = 120


@contextmanager
def alerting(path: Path, mailbox: Mailbox, *, urls: list[str], repeat_s: float) -> Iterator[None]:
    with Recording(path, verify=False) as recording:
        launch_seq = recording.last_seq()
        who = printable(recording.station.name + (" (SIMULATED)" if recording.simulated else ""))

    def tell(text: str, context: str = "") -> None:
        sender.send(f"{who}: {text}"[:TITLE_CHARACTERS], f"{text}\n{context}".strip())

    def follow(stop: threading.Event) -> None:
        with Recording(path, verify=False) as recording:
            status, policy = Status(recording), Policy(repeat_s)
            status.catch_up(until=launch_seq)
            last_look = False
            while not last_look:
                last_look = stop.wait(LOOK_EVERY_S)
                texts = [text for event in status.catch_up() if (text := policy.take(event))]
                for text in texts + policy.reminders(status.progress, recording.last_s()):
                    tell(text, f"{status.step_text()}; {status.thermometer_text()}; {status.furnace_text()}")

    with Sender(urls, mailbox.shouts.append) as sender:
        mailbox.echoes.append(tell)  # alarms that a full disk keeps out of the file
        with in_background(follow):
            yield
