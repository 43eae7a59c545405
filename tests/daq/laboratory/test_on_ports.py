"""Jobs as separate processes, over real loopback ports, with the simulated operator at their prompts."""

import json
import subprocess
import sys

import pytest

from daq.laboratory.jobs.thermometers.ordering import new_job
from daq.laboratory.work import run_job
from daq.session.locks import is_running
from daq.session.recording import Recording
from sequences.entries import Launch, Sample
from tests.served_laboratory import SPEED, served_laboratory
from thermometry.its90 import Calibration, reference_slope_per_K

pytestmark = pytest.mark.slow
QUICK = {"In": {"settings": {"soak_h": 0.5, "measure_after_min": 30}}}


def start(laboratory, *words):
    command = [sys.executable, "-m", "daq", *words, "--lab", laboratory.folder, f"--speed={SPEED}", "--json"]
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, encoding="utf-8", **pipes)


def until(process, text):
    return next(line for line in process.stderr if text in line)


def result_of(process):
    out, error = process.communicate()
    assert "Traceback" not in error
    assert process.returncode == 0, (out + error)[-3000:]
    return json.loads(out)


def order(laboratory, name, range_name, thermometer, **keys):
    # On a busy computer, cycles come late and a measurement closes less well.
    keys = {"closure_uohm": 20.0, "procedures": QUICK if range_name != "water" else {}} | keys
    new_job(laboratory, name, range_name, [thermometer], anneals=False, **keys)


def assert_true(job, truth):
    (found,) = job["thermometers"]
    spec = truth.thermometer(found["name"])
    true = Calibration(spec.r_tpw_ohm, spec.a, spec.b, spec.c)
    assert found["r_tpw_ohm"] == pytest.approx(true.r_tpw_ohm, abs=4e-5)  # 0.4 mK, with the resistor's error
    for point in found["points"]:
        error_mK = (
            1e3
            * (point["w"] - true.resistance_ohm(156.5985) / true.r_tpw_ohm)
            / reference_slope_per_K(156.5985)
        )
        assert abs(error_mK) < 3 * point["u_mK"]


def test_a_whole_job_ends_with_the_true_values(tmp_path):
    with served_laboratory(tmp_path / "lab") as (laboratory, truth, _):
        order(laboratory, "one", "water-In", "SPRT-A")
        job = result_of(start(laboratory, "job", "run", "one"))
    assert [each["step"] for each in job["steps"]][:2] == ["water as received", "In point"]
    assert len(job["thermometers"][0]["points"]) == 1
    assert_true(job, truth)


def test_of_two_jobs_that_want_one_bench_the_second_is_refused_and_loses_nothing(tmp_path):
    with served_laboratory(tmp_path / "lab") as (laboratory, truth, _):
        order(laboratory, "one", "water", "SPRT-A")
        order(laboratory, "two", "water", "SPRT-B")
        until(first := start(laboratory, "job", "run", "one"), "OPERATOR")
        assert (
            subprocess.call([*first.args[:3], "control", *tmp_path.glob("lab/sessions/*.sqlite"), "pause"])
            == 0
        )
        error = (second := start(laboratory, "job", "run", "two")).communicate()[1]
        assert (second.returncode, "in use by another freezepoint" in error) == (2, True)
        assert (
            subprocess.call([*first.args[:3], "control", *tmp_path.glob("lab/sessions/*.sqlite"), "continue"])
            == 0
        )
        assert_true(result_of(first), truth)
        assert_true(result_of(start(laboratory, "job", "run", "two")), truth)


def test_a_plan_gives_two_jobs_one_bench_in_turn_and_its_runs_outlive_its_kill(tmp_path):
    with served_laboratory(tmp_path / "lab") as (laboratory, truth, _):
        order(laboratory, "one", "water-In", "SPRT-A")
        order(laboratory, "two", "water", "SPRT-B", closure_uohm=21.0)  # so they cannot share a run
        line = until(planner := start(laboratory, "lab", "run"), "In point")
        session = laboratory.place("sessions") / line.split()[-1]
        until(planner, "indium: OPERATOR")
        planner.kill()
        planner.communicate()
        assert is_running(session)
        assert result_of(start(laboratory, "lab", "run"))["status"] == "complete"
    for name in ("one", "two"):
        assert_true(run_job(laboratory.folder, name, drafts=False), truth)
    with Recording(session) as recording:
        assert len(list(recording.entries(Launch))) == 1
        # The other bench's thermometers were at the water point or in the room meanwhile.
        late = [
            each.t90_C for each in recording.entries(Sample) if each.state == "ok" and each.t_s > 4 * 3600
        ]
    assert late
    assert min(late) > 100
