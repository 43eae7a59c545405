"""Finding the runs that the computer cut off, and carrying them on."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from daq.laboratory.folder import Laboratory
from daq.laboratory.history import History
from daq.laboratory.planning.begun import is_planned, unfinished
from daq.laboratory.starting import plan_is_running, resume_plan, start_resume
from daq.session.locks import is_running
from thermometry.errors import InputError

TRIES, PAUSE_S = 20, 30.0  # adapters and networks come up some time after the computer
_LOOK_EVERY_S = 0.5


def _written_s(path: Path) -> float:
    return max(
        each.stat().st_mtime for each in (path, Path(f"{path}-wal")) if each.exists() and each.stat().st_size
    )


def cut_off(laboratory: Laboratory, within_s: float) -> tuple[list[Path], list[str]]:
    """The sessions to carry on, and why each other unfinished one is left. Someone may have changed its cell."""
    history, digests = History(laboratory), {}
    for name in history.files:
        try:
            digests[laboratory.place("sessions") / name] = history.digest(name)
        except InputError:
            continue
    chosen, left, benches = [], list(history.problems), set()
    for path, digest in sorted(digests.items(), key=lambda pair: (-pair[1].began_s, -pair[1].ended_s)):
        newest = digest.station not in benches
        benches.add(digest.station)
        if (digest.status and not digest.interrupted) or is_running(path):
            continue
        # A simulation has a clock of its own.
        idle_s = time.time() - (_written_s(path) if digest.simulated else digest.ended_s)
        if not newest:
            left.append(f"{path.name} is left alone: its bench has been used since")
        elif idle_s > within_s:
            left.append(f"{path.name} is left alone: it stopped {idle_s / 3600:.0f} h ago")
        else:
            chosen.append(path)
    return chosen, left


def _plan_cut_off(laboratory: Laboratory, within_s: float) -> tuple[list[Path], list[str]]:
    """It may have been between two runs. It resumes its own."""
    if not (mark := unfinished(laboratory)).exists() or plan_is_running(laboratory):
        return [], []
    if (idle_s := time.time() - mark.stat().st_mtime) > within_s:
        return [], [f"the plan is left alone: it stopped {idle_s / 3600:.0f} h ago"]
    return [mark.parent], []


def _see_through(laboratory: Laboratory, session: Path, tell: Callable[[str], None]) -> dict[str, Any]:
    for attempt in range(TRIES):
        if attempt:
            time.sleep(PAUSE_S)
        try:
            activity = resume_plan(laboratory) if session.is_dir() else start_resume(laboratory, session)
        except InputError as error:  # someone else has been quicker
            return {"session": str(session), "status": "refused", "reason": str(error)}
        tell(f"Carrying on with {session.name}; what it says is in {activity.folder}")
        while activity.running:
            time.sleep(_LOOK_EVERY_S)
        if "error" not in (result := activity.result() or {"status": "interrupted"}):
            break
        tell(f"{session.name} cannot go on yet: {result['error']}")
    return {
        "session": str(session),
        "status": result["status"],
        "reason": result.get("error") or result.get("reason"),
    }


def resume_all(laboratory: Laboratory, within_s: float, tell: Callable[[str], None]) -> dict[str, Any]:
    """Returns when they have all ended. Each is a process of its own."""
    sessions, left = cut_off(laboratory, within_s)
    plan, why_not = _plan_cut_off(laboratory, within_s)
    if plan:
        sessions = [*plan, *(each for each in sessions if not is_planned(laboratory, each.name))]
    for line in (left := left + why_not):
        tell(line)
    with ThreadPoolExecutor(max(1, len(sessions))) as pool:
        return {
            "resumed": list(pool.map(lambda each: _see_through(laboratory, each, tell), sessions)),
            "left": left,
        }
