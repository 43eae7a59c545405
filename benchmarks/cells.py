"""Whether a cell job's u covers the truth, and what it catches: python -m benchmarks.cells [COUNT] [FIRST] [JOB]"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory

from daq.laboratory.folder import Laboratory
from daq.laboratory.jobs.cell_file import new_cell_job
from daq.laboratory.jobs.state import load_job
from daq.laboratory.simulated.laboratory import SimulatedLaboratory
from daq.laboratory.work import run_job

FEW = 4
POINTS_TO = {"leaking-cell": "point to a leak", "contaminated-cell": "point to contamination"}


def _ageing(seed: int) -> tuple[str, ...]:
    return ("oxidising",) if seed % 2 else ()


def job(name: str, seed: int, faults: tuple[str, ...] = ()) -> dict:
    with TemporaryDirectory() as folder:
        return run_job(
            Path(folder), name, simulate=True, seed=seed, faults=(*_ageing(seed), *faults), drafts=False
        )


def against_itself(name: str, seed: int) -> dict:
    with TemporaryDirectory() as folder:
        SimulatedLaboratory.prepare(Path(folder), name, seed, _ageing(seed))
        usual = load_job(laboratory := Laboratory(Path(folder)), name)
        keys = {"parts": [], "freezes": usual.freezes, "procedures": usual.procedures}
        new_cell_job(laboratory, "itself", usual.cells, usual.cells[0], usual.thermometers, **keys)
        return run_job(Path(folder), "itself", drafts=False)


def _coverage(title: str, jobs: list[dict]) -> None:
    cells = [cell for each in jobs for cell in each["cells"] if cell["difference_mK"] is not None]
    errors = [(e["difference_mK"] - e["truth"]["difference_mK"]) / e["u_difference_mK"] for e in cells]
    values = [1e3 * (e["t90_C"] - e["truth"]["t90_C"]) / e["u_mK"] for e in cells]
    print(
        f"{title}: the true difference is within 2u in {sum(abs(each) <= 2 for each in errors)} of {len(errors)}"
    )
    print(
        f"  its error over u: mean {fmean(errors):+.2f}, rms {fmean(each**2 for each in errors) ** 0.5:.2f}"
    )
    print(f"  the true value is within 2u in {sum(abs(each) <= 2 for each in values)}")
    print("  each error over u:", " ".join(f"{each:+.1f}" for each in errors))
    for key in ("u_difference_mK", "u_mK"):
        print(f"  median {key}: {median(each[key] for each in cells):.3f}")


def main(count: int = 40, first: int = 1, name: str = "cell-Zn") -> None:
    few = range(first, first + min(FEW, count))
    with ProcessPoolExecutor() as pool:
        jobs = list(pool.map(partial(job, name), range(first, first + count)))
        selves = list(pool.map(partial(against_itself, name), few))
        faulty = {fault: list(pool.map(partial(job, name, faults=(fault,)), few)) for fault in POINTS_TO}
    print(f"Complete: {sum(each['status'] == 'complete' for each in jobs)} of {count}")
    for seed, each in enumerate(jobs, first):
        if each["status"] != "complete":
            print(f"  seed {seed}: {each['reason'] or [check['text'] for check in each['failures']]}")
    _coverage(name, jobs)
    _coverage("A cell against itself", selves)
    print(f"Days: median {median(each['days'] for each in jobs):.1f}")
    for fault, found in faulty.items():
        named = sum(POINTS_TO[fault] in (each["cells"][0]["finding"] or "") for each in found)
        print(
            f"{fault}: stopped in {sum(e['status'] == 'blocked' for e in found)} of {len(found)}, and named in {named}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:4])
