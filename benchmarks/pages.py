"""The browser application's three ratios, each measured in turns. Usage: python -m benchmarks.pages [HOW_MANY]"""

import json
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from statistics import fmean, median
from urllib.parse import urlencode
from urllib.request import urlopen

from daq.laboratory.folder import Laboratory
from daq.laboratory.jobs.thermometers.ordering import new_job
from daq.laboratory.simulated.laboratory import TRUTH
from daq.laboratory.work import run_job
from daq.running.acquisition import run
from daq.running.simulated.in_process import Simulation
from daq.session.locks import running_in
from daq.session.recording import Recording
from daq.session.writer import SessionWriter
from sequences.recipes.template import load_template

COMMAND = [sys.executable, "-m", "daq"]
MOST_ADDED = 400  # as in charts.js
UPDATES, TURNS = 300, 40
CHANGED = "?after-a-change"
PAGES = (
    *("", "attention", "sessions", "sessions?search=water", "session/going-0/state", "benches", "run"),
    *("register", "jobs", "jobs/water-Zn", "jobs/next", "plan", "charts"),
)


@contextmanager
def serving(*words):
    with subprocess.Popen([*COMMAND, *words, "--json"], stdout=subprocess.PIPE) as server:
        try:
            yield json.loads(server.stdout.readline()).get("url")
        finally:
            server.terminate()


def timed(url):
    began_s = time.perf_counter()
    with urlopen(url) as response:
        body = response.read()
    return time.perf_counter() - began_s, body


class Page:
    """Asks as the live page does: for what is new, and now and then for all."""

    def __init__(self, url):
        self._url, self._state, self._added = url, None, 0

    def update(self):
        state = self._state
        query = {
            "drawn": state["drawn"] if state and self._added < MOST_ADDED else "",
            "after_s": state["now_s"] if state else 0,
        }
        took_s, body = timed(f"{self._url}state?{urlencode(query)}")
        self._state = now = json.loads(body)
        lines = [*now["curves"], *now["focus"]["lines"]]
        new = sum(t_s is not None and t_s > query["after_s"] for line in lines for t_s in line["t_s"])
        self._added = self._added + new if now["tails"] else 0
        return took_s


def _grown(lab, count):
    """A laboratory that has done a job, with more of its sessions, each of its own, and with one job to come."""
    originals = sorted(lab.glob("sessions/*.sqlite"))
    for number in range(count - len(originals)):
        copy = shutil.copy(originals[number % len(originals)], lab / "sessions" / f"earlier-{number}.sqlite")
        (lab / "activity" / f"earlier-{number}").mkdir(parents=True)
        with closing(sqlite3.connect(copy)) as db, db:
            for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
                db.execute(f"DROP TRIGGER {name}")
            db.execute(
                "UPDATE log SET data = json_set(data, '$.session', ?) WHERE seq = 1", (f"{number:032}",)
            )
    new_job(Laboratory(lab), "next", "water-Zn", ["SPRT-C"])
    (lab / TRUTH).unlink()


def _six_runs(lab, stack):
    for number in range(6):
        words = [
            "run",
            "zinc",
            "--simulate",
            "--speed=10",
            "--out",
            lab / "sessions" / f"going-{number}.sqlite",
        ]
        going = stack.enter_context(
            subprocess.Popen([*COMMAND, *words], stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        )
        stack.callback(going.kill)
    while len(running_in(lab / "sessions")) < 6:
        time.sleep(0.5)


def growing(folder):
    run_job(folder / "one", "water-Zn", simulate=True, seed=1, drafts=False)
    with ExitStack() as stack:
        urls = []
        for count in (100, 1000):
            _grown(lab := shutil.copytree(folder / "one", folder / str(count)), count)
            _six_runs(lab, stack)
            urls.append(url := stack.enter_context(serving("serve", "--lab", lab)))
            print(
                f"  {count} new sessions are indexed once; the first page waits {timed(url)[0]:.1f} s for that"
            )
        print("With six runs going, 1000 sessions against 100: the median and the slowest, in ms")
        for page in (*PAGES, CHANGED):
            turns = []
            for _ in range(TURNS):
                for entry in folder.glob("*/register/SPRT-E.toml") if page == CHANGED else ():
                    entry.touch()
                turns.append([timed(url + page)[0] for url in urls])
            few_s, many_s = zip(*turns, strict=True)
            sides = (f"{1e3 * median(each):.1f} ({1e3 * max(each):.0f})" for each in (many_s, few_s))
            print(f"  /{page:<28} {median(many_s) / median(few_s):.2f}  {' and '.join(sides)}")


def updating(folder):
    long = run(load_template("zinc"), Simulation(), folder / "long.sqlite", {"soak_h": 170})
    with serving("serve", "--lab", folder / "ages") as url, ExitStack() as stack:
        ages = []
        for name, from_s in (("early", 1800), ("late", 8 * 86400)):
            records = stack.enter_context(Recording(long)).records()
            writer = SessionWriter.create(folder / "ages" / "sessions" / f"{name}.sqlite", batched=True)
            stack.callback(writer.close)
            for record in takewhile(lambda record, from_s=from_s: record.t_s < from_s, records):
                writer.add(*record[1:])
            writer.flush()
            (page := Page(f"{url}session/{name}/")).update()
            ages.append((records, writer, page, []))
        for _ in range(UPDATES):
            for records, writer, page, times_s in ages:
                for record in records:
                    writer.add(*record[1:])
                    if record.kind == "reading":
                        break
                writer.flush()
                times_s.append(page.update())
    early_s, late_s = (fmean(times_s) for *_, times_s in ages)
    print(
        f"An update after day 8 against hour 1: {late_s / early_s:.2f} ({1e3 * late_s:.1f} and {1e3 * early_s:.1f} ms)"
    )


def delay(folder, url, pages, name):
    done, answered = threading.Event(), []

    def watch():
        page = Page(f"{url}session/{name}/")
        while not done.wait(1):
            with suppress(OSError):  # before the run has begun
                answered.append(page.update() + timed(f"{url}attention")[0])

    station = folder / f"{name}.toml"
    with serving("simulate", "--tcp", "--speed", "200", "--write-station", station):
        for _ in range(pages):
            threading.Thread(target=watch).start()
            time.sleep(1 / pages)  # people do not open pages in the same millisecond
        words = [
            "-m",
            "benchmarks.acquiring",
            "latency",
            folder / "watched" / "sessions" / f"{name}.sqlite",
            station,
        ]
        figures = json.loads(subprocess.run([sys.executable, *words], capture_output=True, check=True).stdout)
        done.set()
    assert len(answered) >= 10 * pages
    return figures


def watching(folder):
    with serving("serve", "--lab", folder / "watched") as url:
        turns = [[delay(folder, url, pages, f"run-{turn}-{pages}") for pages in (0, 10)] for turn in range(2)]
    for key in ("median_ms", "p99_ms"):
        alone, watched = (fmean(each[key] for each in own) for own in zip(*turns, strict=True))
        print(
            f"Delay with ten pages against none, {key}: {watched / alone:.2f} ({watched:.1f} and {alone:.1f})"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for measure in (growing, updating, watching)[: int(sys.argv[1]) if sys.argv[1:] else None]:
            measure(Path(scratch))
