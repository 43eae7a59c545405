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

from daq.report.conclusion import Conclusion, conclude
from daq.running.background import in_background
from daq.session.digest import Digest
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

    def conclude(self, session: Path, summary: Path, plot: Path) -> Conclusion:
        reply = self._ask(session, summary, plot)
        return Conclusion(*reply) if reply else conclude(session, summary, plot)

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
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},  # idle ones spin, on the simulation's core
            )
    try:
        yield Concluder(other)
    finally:
        if other:
            with suppress(OSError), other:  # a request that it never read cannot be flushed
                other.kill()


def _serve() -> None:
    gc.disable()  # nearly all that it makes is kept to the end
    import daq.results.summary  # noqa: F401
    from daq.report.plot import warm_up

    warm_up()
    digests: dict[Path, Digest] = defaultdict(Digest)  # a session that is rescued gets another name
    for line in sys.stdin.buffer:  # which ends if the run is killed
        session, *outputs = map(Path, json.loads(line))
        if outputs:
            print(json.dumps(conclude(session, outputs[0], outputs[1], digests[session])), flush=True)
        else:
            with Recording(session, verify=False) as recording:
                digests[session].read_on(recording)
            print("true", flush=True)


if __name__ == "__main__":
    _serve()
