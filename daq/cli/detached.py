"""The process of one activity: the command that its folder, the present one, asks for."""

import signal
import sys
import threading
from contextlib import nullcontext
from pathlib import Path

from daq.cli import main
from daq.laboratory.activity import ALIVE, STOP, Activity
from daq.running.background import in_background
from daq.session.locks import hold_session
from sequences.inputs.textfile import confined_to

_LOOK_EVERY_S = 0.5


def _heed_stop(done: threading.Event) -> None:
    while not done.wait(_LOOK_EVERY_S):
        if Path(STOP).exists():
            Path(STOP).unlink()
            signal.raise_signal(signal.SIGINT)


if __name__ == "__main__":
    here = Path.cwd()
    asked = Activity(here).asked
    with (
        hold_session(here / ALIVE),
        in_background(_heed_stop),
        confined_to(here.parents[1]) if asked["confined"] else nullcontext(),
    ):
        sys.argv = ["freezepoint", *asked["words"]]
        main()
