"""Whether a job's U covers the truth, and what it catches: python -m benchmarks.jobs [COUNT] [FIRST] [RANGE]"""

import shutil
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from daq.laboratory.work import run_job
from daq.session.recording import Recording
from thermometry.its90 import Calibration, reference_slope_per_K

RANGE, FAULTY_JOBS, AGEING = "water-Al", 3, ("oxidising", "drifting")
CAUGHT_BY = {"leaking-cell": "check-history", "strained": "water-step", "swapped": "consistency"}


def errors_mK(thermometer: dict) -> list[tuple[float, dict]]:
    """Of the temperature that the coefficients give for the thermometer's true W, at each of `at`."""
    true = Calibration(**thermometer["truth"] | {"r_tpw_ohm": 1.0})
    found = Calibration(1.0, **thermometer["coefficients"])
    return [
        (1e3 * (true.resistance_ohm(t_C) - found.resistance_ohm(t_C)) / reference_slope_per_K(t_C), at)
        for at in thermometer["at"]
        if abs(t_C := at["t90_C"]) > 1  # at water W is 1 by definition
    ]


def job(seed: int, faults: tuple[str, ...] = (), name: str = RANGE) -> dict:
    with TemporaryDirectory() as folder:
        return run_job(Path(folder), name, simulate=True, seed=seed, faults=(*AGEING, *faults), drafts=False)


def status_s(folder: Path, sessions: int) -> tuple[float, float]:
    """The whole command: once while it indexes the new sessions, and at best afterwards.

    The sessions that are added name a check thermometer, so that each one is part of a history that it needs.
    """
    place = folder / "sessions"
    sample = next(place.glob("*water-after-Sn.sqlite"))
    with Recording(sample) as recording:
        identity = recording.header["session"]
    for number in range(len(list(place.glob("*.sqlite"))), sessions):
        with closing(sqlite3.connect(shutil.copy(sample, place / f"earlier-{number}.sqlite"))) as db, db:
            db.execute("DROP TRIGGER no_update")  # a copy that kept its identity would count only once
            db.execute("UPDATE log SET data = replace(data, ?, ?) WHERE seq <= 1", (identity, str(number)))
    times_s = []
    for _ in range(6):
        began_s = time.perf_counter()
        command = [sys.executable, "-m", "daq", "job", "status", RANGE, "--lab", folder]
        subprocess.run(command, check=True, capture_output=True)
        times_s.append(time.perf_counter() - began_s)
    return times_s[0], min(times_s[1:])


def main(count: int = 40, first: int = 1, name: str = RANGE) -> None:
    """The faults and the status are tried on the usual range alone."""
    with ProcessPoolExecutor() as pool:
        jobs = list(pool.map(partial(job, name=name), range(first, first + count)))
        faulty = {
            fault: list(pool.map(job, range(first, first + FAULTY_JOBS), [(fault,)] * FAULTY_JOBS))
            for fault in CAUGHT_BY
            if name == RANGE
        }
    print(f"Complete: {sum(each['status'] == 'complete' for each in jobs)} of {count}")
    for seed, each in enumerate(jobs, first):
        if each["status"] != "complete":
            print(f"  seed {seed}: {each['reason'] or [check['text'] for check in each['failures']]}")
    errors = [pair for each in jobs for one in each["thermometers"] for pair in errors_mK(one)]
    for key in ("u_mK", "u_points_mK"):
        covered = sum(abs(error_mK) <= 2 * at[key] for error_mK, at in errors)
        print(f"Within twice {key}: {covered} of {len(errors)}, {covered / len(errors):.1%}")
    at_points = [(error_mK, at) for error_mK, at in errors if at["u_type_3_mK"] < 1e-6]
    print(f"At the fixed points: {sum(abs(e) <= 2 * at['u_mK'] for e, at in at_points)} of {len(at_points)}")
    for key in ("days", "operator_visits"):
        values = [each[key] for each in jobs]
        print(f"{key}: median {median(values):.1f}, from {min(values):.1f} to {max(values):.1f}")
    shares: dict[str, float] = {}
    for check in (check for each in jobs for check in each["checks"]):
        test = check["name"].partition(":")[0]
        shares[test] = max(shares.get(test, 0), abs(check["value"]) / check["limit"])
    print("The most of each limit that was used:", {test: round(share, 2) for test, share in shares.items()})
    for fault, found in faulty.items():
        caught = sum(any(c["name"].startswith(CAUGHT_BY[fault]) for c in each["failures"]) for each in found)
        print(f"{fault}: caught by {CAUGHT_BY[fault]} in {caught} of {len(found)}")
    if name != RANGE:
        return
    with TemporaryDirectory() as folder:
        run_job(Path(folder), RANGE, simulate=True, seed=first, drafts=False)
        (_, few_s), (indexing_s, many_s) = (status_s(Path(folder), sessions) for sessions in (100, 1000))
    print(
        f"job status: {few_s:.2f} s with 100 sessions, {many_s:.2f} s with 1000, {many_s / few_s:.2f} times"
    )
    print(f"  and once {indexing_s:.1f} s, to index 900 sessions that came from elsewhere")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:4])
