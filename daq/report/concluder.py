"""A second process that gets a run's conclusion ready while a flat-out simulation keeps the first one busy.

It loads the libraries and reads the session as that grows. Each request and each reply is a line of JSON.
"""

import gc
import json
import os
import subprocess
import sys
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from daq.running.background import in_background
from daq.session.recording import Recording

LOOK_EVERY_S = 0.15


class Concluder:
    """If there is no second process, or it fails for whatever reason, all is done in this one."""

    def __init__(self, other: "subprocess.Popen[bytes] | None") -> None:
        self._other = other

    @contextmanager
    def following(self, session: Path, desk: object) -> Iterator[None]:
        """A companion of the run. The other process has let go of the file when this ends."""

        def follow(stop: threading.Event) -> None:
            while self._ask(session) and not stop.wait(LOOK_EVERY_S):
                pass

        with in_background(follow):
            yield

    def conclude(self, session: Path, summary: Path, plot: Path) -> tuple[dict[str, Any], str, str | None]:
        if reply := self._ask(session, summary, plot):
            return tuple(reply)
        from daq.report.conclusion import conclude

        return conclude(session, summary, plot)

    def _ask(self, *paths: Path) -> Any:
        if (other := self._other) and other.stdin and other.stdout:
            with suppress(OSError, ValueError):
                other.stdin.write(json.dumps([str(path) for path in paths]).encode() + b"\n")
                other.stdin.flush()
                return json.loads(other.stdout.readline())
        self._other = None
        return None


@contextmanager
def concluder(ahead: bool) -> Iterator[Concluder]:
    other = None
    if ahead and "matplotlib" not in sys.modules:
        with suppress(OSError):
            other = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                # NumPy's idle threads would spin, on the simulation's core too. Fewer would change the last digits.
                env={"OPENBLAS_THREAD_TIMEOUT": "4", **os.environ},
            )
    try:
        yield Concluder(other)
    finally:
        if other:
            with suppress(OSError), other:  # a request that it never read cannot be flushed
                other.kill()


def _serve() -> None:
    gc.disable()  # nearly all that it makes is kept to the end
    from daq.report.conclusion import conclude
    from daq.report.plot import prepared_figure
    from daq.results.curves.session import Replayed

    figure = prepared_figure()
    found: dict[Path, Replayed] = defaultdict(Replayed)  # a session that is rescued gets another name
    for line in sys.stdin.buffer:  # which ends if the run is killed
        session, *outputs = map(Path, json.loads(line))
        if outputs:
            summary, plot = outputs
            print(json.dumps(conclude(session, summary, plot, found[session], figure)), flush=True)
        else:
            with Recording(session, verify=False) as recording:
                found[session].read_on(recording)
            print("true", flush=True)


if __name__ == "__main__":
    _serve()
