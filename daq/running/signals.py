"""Ctrl-C and its kin become a request to stop, so they never interrupt a write or the clean-up."""

import platform
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from daq.running import windows
from daq.running.host import Mailbox
from sequences.records import HOLD, INTERRUPTION, Input

_STOPS = {
    "SIGINT": Input("abort", "Ctrl-C"),
    "SIGBREAK": Input("abort", "Ctrl-Break"),
    "SIGTERM": Input("abort", "SIGTERM", INTERRUPTION),
}
AUTOSTART = (
    "autostart.txt"  # in a laboratory's folder; it names the computer that resumes its runs, and says when
)
AT_BOOT = "when Windows starts", "when the computer starts"  # and not only once somebody has logged on
_attended: list[tuple[Mailbox, threading.Event]] = []


def resumes_on_boot(session: Path) -> bool:
    with suppress(OSError, ValueError):
        computer, _, when = session.absolute().parent.with_name(AUTOSTART).read_text("utf-8").partition("\n")
        is_registered = session.absolute().parent.name == "sessions" and computer == platform.node()
        return is_registered and any(each in when for each in AT_BOOT)
    return False


def end_now(reason: str, within_s: float) -> None:
    """Returns once the work in hand has ended, or the time is up."""
    for mailbox, ended in _attended[:1]:
        value = None if reason == windows.CLOSED else INTERRUPTION
        if reason == windows.SHUT_DOWN and mailbox.comes_back():
            value = (
                HOLD  # standby would cost a melt or a plateau, which a run that is back in minutes can keep
            )
        mailbox.post(Input("abort", reason, value))
        ended.wait(within_s)


@cache
def _hear_windows() -> None:
    windows.hear_endings(end_now)


@contextmanager
def stop_on_signals(mailbox: Mailbox) -> Iterator[None]:
    def request_stop(number: int, frame: object) -> None:
        mailbox.post(_STOPS[signal.Signals(number).name])

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handlers = dict.fromkeys(_STOPS, request_stop) | {"SIGHUP": signal.SIG_IGN}  # a run outlives its terminal
    previous = {
        number: signal.signal(number, handler)
        for name, handler in handlers.items()
        if (number := getattr(signal, name, None))
    }
    _attended.append((mailbox, threading.Event()))
    _hear_windows()
    try:
        yield
    finally:
        _attended.pop()[1].set()
        for number, handler in previous.items():
            signal.signal(number, handler)
