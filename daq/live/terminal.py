"""The terminal during a run. It follows the session file from threads, so it cannot hold the run up."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from daq.live.slips import question_before
from daq.live.status import Status
from daq.running.background import in_background
from daq.running.commands import HELP, parse_command
from daq.running.host import Mailbox
from daq.session.recording import Recording
from daq.session.wording import event_line, event_text
from daq.text import clock_text, printable
from sequences.entries import Alarm, End, Prompt
from sequences.errors import Refusal
from sequences.records import Input
from thermometry.errors import InputError

REFRESH_S = 0.2
PATIENCE_S = 5.0  # with a terminal that takes no output
PLAIN_STATUS_EVERY_S = 1800.0


def _obey(line: str, mailbox: Mailbox) -> None:
    try:
        if line.strip():
            mailbox.post(parse_command(line))
    except InputError as error:
        mailbox.shouts.append(str(error))


class _Follower:
    def __init__(self, path: Path, mailbox: Mailbox, say: Callable[[str], None], plain: bool) -> None:
        self.panel = ""
        self._path, self._mailbox, self._say, self._plain = path, mailbox, say, plain
        with Recording(path, verify=False) as recording:
            self._launch_seq = recording.last_seq()

    def follow(self, stop: threading.Event) -> None:
        path, launch_seq, mailbox, say, plain = (
            self._path,
            self._launch_seq,
            self._mailbox,
            self._say,
            self._plain,
        )
        shown_s = 0.0
        with Recording(path, verify=False) as recording, suppress(OSError):  # a closed pipe ends only this
            status = Status(recording)
            status.catch_up(until=launch_seq)  # a resumed run's past is not news
            while True:
                last_look = stop.is_set()
                for event in status.catch_up():
                    refused = (
                        isinstance(event, End) and event.cause == Refusal.CAUSE
                    )  # that has its one message
                    if not refused and (line := event_line(event)):
                        say(line)
                        if isinstance(event, Alarm | Prompt) and not plain:
                            print("\a", end="", file=sys.__stdout__, flush=True)
                while mailbox.shouts:
                    say(printable(mailbox.shouts.popleft()))
                parts = [
                    status.step_text(),
                    status.thermometer_text(),
                    status.furnace_text(),
                    status.r0_text(),
                ]
                self.panel = "\n".join(parts + _needs(status))
                if last_look:
                    return
                if plain and not status.progress.end and status.now_s >= shown_s + PLAIN_STATUS_EVERY_S:
                    shown_s = status.now_s
                    say(f"{clock_text(shown_s):>9}  {'; '.join(parts)}")
                stop.wait(REFRESH_S)


def _needs(status: Status) -> list[str]:
    standing = [status.progress.prompt, *status.progress.alarms.values()]
    return [printable(event_text(event) or "") for event in standing if event]


def _read_lines(mailbox: Mailbox) -> None:
    # Not through sys.stdin: a thread left waiting on its lock would crash the interpreter's exit.
    pending = b""
    with suppress(OSError, ValueError, AttributeError):
        while chunk := os.read(sys.stdin.fileno(), 1024):
            *lines, pending = (pending + chunk).split(b"\n")
            for line in lines:
                _obey(line.decode(errors="replace"), mailbox)


def hear_keyboard(mailbox: Mailbox) -> None:
    if _may_read_input():
        threading.Thread(target=_read_lines, args=(mailbox,), daemon=True).start()


@contextmanager
def _plain(path: Path, mailbox: Mailbox, stream: TextIO) -> Iterator[None]:
    hear_keyboard(mailbox)
    follower = _Follower(path, mailbox, lambda line: print(line, file=stream, flush=True), plain=True)
    with in_background(follower.follow, PATIENCE_S):
        yield


def _may_read_input() -> bool:
    """A background job that reads its terminal is stopped by the system, and the run with it."""
    if sys.stdin is None:
        return False
    if sys.platform != "win32" and sys.stdin.isatty():
        with suppress(OSError):
            return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    return True


@contextmanager
def _interactive(path: Path, mailbox: Mailbox) -> Iterator[None]:
    from prompt_toolkit import PromptSession
    from prompt_toolkit.patch_stdout import patch_stdout

    session: PromptSession[str] = PromptSession(refresh_interval=REFRESH_S, erase_when_done=True)

    def converse(done: threading.Event) -> None:
        def leave_when_done(_: object) -> None:
            if done.is_set() and session.app.is_running and not session.app.is_done:
                session.app.exit(result="")

        session.app.after_render += leave_when_done
        while not done.is_set():
            try:
                line = session.prompt(lambda: f"\n{follower.panel}\n{HELP}\n> ", handle_sigint=False)
            except KeyboardInterrupt:
                mailbox.post(Input("abort", "Ctrl-C"))
            except EOFError:
                done.wait(REFRESH_S)
            else:
                _obey(line if is_meant(line) else "", mailbox)

    def is_meant(line: str) -> bool:
        try:
            question = question_before(path, line)
            return (
                not question
                or session.prompt(f"{question} Type yes to set it: ", handle_sigint=False).strip() == "yes"
            )
        except InputError:  # it is told of that when it is obeyed
            return True
        except (KeyboardInterrupt, EOFError):
            return False

    follower = _Follower(path, mailbox, print, plain=False)
    with patch_stdout(), in_background(converse, PATIENCE_S), in_background(follower.follow, PATIENCE_S):
        yield


@contextmanager
def terminal(path: Path, mailbox: Mailbox, stream: TextIO) -> Iterator[None]:
    live = stream is sys.stdout and stream.isatty() and _may_read_input() and sys.stdin.isatty()
    with _interactive(path, mailbox) if live else _plain(path, mailbox, stream):
        yield
