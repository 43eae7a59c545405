"""Whole weeks under one plan: python -m benchmarks.weeks [COUNT] [FIRST] [usual|mixed|no-scanner]

Every bench is unkind. Each second week has a late operator, each third a kill -9, and each fifth a repeated point.
Of each fifth, the orders are also really run one at a time, to check the figure that the program states for that.
"""

import json
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from functools import partial
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.hindsight import fewest_days
from benchmarks.jobs import errors_mK
from daq.laboratory.folder import Laboratory
from daq.laboratory.planning.orders import Orders
from daq.laboratory.simulated.furnishing import USUAL_WEEK, Week
from daq.laboratory.week import plan_now, simulated_in
from daq.laboratory.work import run_job
from daq.session.recording import Recording
from sequences.entries import Alarm, Sample, Truth

WEEKS = {
    "usual": USUAL_WEEK,
    "mixed": Week((("water-Al", 2), ("water-Zn", 2), ("water-Al", 1))),
    "no-scanner": Week(has_scanner=False),
}
MANY = Week([("water-Al" if number % 3 else "water-Zn", 1 + number % 4) for number in range(20)])
COMMAND = [sys.executable, "-m", "daq"]


def _lab_run(folder, kill_after_s=None, repeats=False):
    command = [*COMMAND, "lab", "run", "--lab", folder, "--json"]
    with (
        (folder / "out.json").open("w+") as out,
        subprocess.Popen(command, stdout=out, stderr=subprocess.PIPE, text=True) as process,
    ):
        if kill_after_s:
            threading.Timer(kill_after_s, process.kill).start()
        for line in process.stderr:
            if repeats and "water-after-Zn" in line and "run complete" in line:
                again = [*COMMAND, "job", "repeat", "order-2", "Zn", "--lab", folder]
                repeats = subprocess.run(again, capture_output=True, check=False).returncode
        process.wait()
        out.seek(0)
        return out.read(), repeats


def _harm(recording):
    """What the simulator knows, against the station's own limits."""
    if not (truth := recording.latest(Truth)):
        return 0, []
    true, station = truth.values, recording.station
    foreign = set(true["foreign_replies_s"])
    passed = {
        "cell": station.cell and true["max_cell_C"] > station.cell.limit_C,
        "thermometer": true["max_thermometer_C"] > min(each.max_C for each in station.thermometers),
        "cut-out": true["tripped"],
        "current": true["max_current_mA"] > station.limits.max_current_mA,
        "heating": true["max_ramp_heating_K_per_min"] > station.limits.max_heating_K_per_min + 1e-6,
        "cooling": true["max_ramp_cooling_K_per_min"] > station.limits.max_cooling_K_per_min + 1e-6,
    }
    return sum(each.t_s in foreign for each in recording.entries(Sample)), [k for k, v in passed.items() if v]


def _in_turn_days(seed, kind):
    """The same orders by `job run`, one after another, with an operator who is never late."""
    with TemporaryDirectory() as name:
        simulated = simulated_in(folder := Path(name), True, seed, ("unkind", "drifting"), WEEKS[kind])
        began_s, laboratory = simulated.now_s(), Laboratory(folder)
        done = [run_job(folder, job, drafts=False)["status"] for job in Orders(laboratory).chains]
        return (
            laboratory.hours().working_days(began_s, simulated.now_s()) if {*done} == {"complete"} else None
        )


def _best_days(orders, began_s, days):
    """With the anneals that turned out to be needed, and the repeat that was asked for."""
    chains = {}
    for name, job in orders.jobs.items():
        state, steps, done = job.state, [], set()
        for line in state.lines:
            if line.what == "repeat" and line.step == "Zn":
                done -= {("point", "Zn"), ("water", "Zn")}
            elif line.what == "began" and state.ended[line.session].status == "complete":
                if not line.step.check:
                    steps.append(line.step)
                elif (line.step.kind, line.step.point) not in done:
                    done.add((line.step.kind, line.step.point))
                    steps.append(line.step.model_copy(update={"thermometers": state.job.thermometers}))
        chains[name] = orders.chain(job, steps)
    return fewest_days(orders, chains, began_s, days)


def week(seed, kind="usual", first=1):
    with TemporaryDirectory() as name:
        faults = ("unkind", "drifting", *["late"] * (seed % 2))
        began_s = simulated_in(folder := Path(name), True, seed, faults, WEEKS[kind]).now_s()
        repeats = seed % 5 == 0
        if seed % 3 == 0:
            repeats = _lab_run(folder, Random(seed).uniform(5, 30), repeats)[1]
        result, misread, passed, alarms = json.loads(_lab_run(folder, None, repeats)[0]), 0, [], []
        for session in folder.glob("sessions/*.sqlite"):
            with Recording(session, verify=False) as recording:
                count, limits = _harm(recording)
                misread, passed = misread + count, passed + limits
                alarms += [each.cause for each in recording.entries(Alarm)]
        if result["status"] != "complete":
            print(f"Week {seed} is kept in {shutil.copytree(folder, f'{name}-kept')}", flush=True)
        times = [datetime.fromisoformat(each["due"]) for each in result["calls"]]
        is_whole = result["status"] == "complete"
        return {
            "seed": seed,
            "status": result["status"],
            "problems": result["problems"],
            "why": [job["reason"] or [e["text"] for e in job["failures"]] for job in result["jobs"]],
            "calls": len(times),
            "out_of_hours": sum(each.weekday() > 4 or not 8 <= each.hour < 17 for each in times),
            "days": result["working_days"],
            "plateaus": result["plateaus"],
            "stated_in_turn": result["one_at_a_time_working_days"],
            "in_turn": (seed - first) % 5 == 0 and _in_turn_days(seed, kind),
            "best": is_whole and _best_days(Orders(Laboratory(folder)), began_s, result["working_days"]),
            "misread": misread,
            "passed": passed,
            "alarms": sorted({*alarms}),
            "errors": [
                (e, at["u_mK"])
                for job in result["jobs"]
                for one in job["thermometers"]
                for e, at in errors_mK(one)
            ],
        }


def planning_s():
    with TemporaryDirectory() as name:
        simulated_in(Path(name), True, 1, (), MANY)
        began_s = time.perf_counter()
        subprocess.run([*COMMAND, "lab", "plan", "--lab", name], check=True, capture_output=True)
        return time.perf_counter() - began_s, plan_now(Laboratory(Path(name)))["working_days"]


def main(count=30, first=1, kind="usual"):
    weeks = []
    with ProcessPoolExecutor() as pool:
        for each in pool.map(partial(week, kind=kind, first=first), range(first, first + count)):
            print({key: value for key, value in each.items() if key != "errors" and value}, flush=True)
            weeks.append(each)
    whole = [each for each in weeks if each["status"] == "complete"]
    print(f"Complete: {len(whole)} of {count}")
    print(
        f"Calls outside working hours: {sum(e['out_of_hours'] for e in weeks)} of {sum(e['calls'] for e in weeks)}"
    )
    for key in ("days", "in_turn", "stated_in_turn", "best", "plateaus"):
        values = [each[key] for each in whole if each[key]]
        print(f"{key}: median {median(values)}, from {min(values)} to {max(values)}, of {len(values)}")
    for key in ("in_turn", "stated_in_turn", "best"):
        print(f"Days against {key}: median {median(e['days'] / e[key] for e in whole if e[key]):.2f}")
    print(f"Readings in the wrong session: {sum(each['misread'] for each in weeks)}")
    print(f"Limits passed: {[limit for each in weeks for limit in each['passed']]}")
    errors = [pair for each in weeks for pair in each["errors"]]
    covered = sum(abs(error_mK) <= 2 * u_mK for error_mK, u_mK in errors)
    print(f"U covers the truth: {covered} of {len(errors)}, {covered / len(errors):.1%}")
    print(
        "Planning 20 orders: {:.1f} s for the whole command; they take {} working days".format(*planning_s())
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:4])
