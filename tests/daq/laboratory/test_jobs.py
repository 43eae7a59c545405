"""A job from the water point as received to its results, and what its limits stop."""

import json
import random
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks.jobs import errors_mK
from daq.laboratory.folder import Laboratory
from daq.laboratory.jobs.kinds import assess
from daq.laboratory.simulated.furnishing import THERMOMETERS
from daq.laboratory.simulated.laboratory import SimulatedLaboratory
from daq.laboratory.validation import on_paper
from daq.laboratory.work import run_job
from daq.running.simulated.on_ports import serving
from daq.station.particulars import Particulars
from sequences.engine.channels.samples import Sampler
from simulators.bench import Bench
from simulators.benches import BENCHES
from tests.daq.laboratory.editing import change, failing, put
from tests.daq.paper import ZINC_DAY
from tests.runs import COMMAND, Outcome
from thermometry.its90 import Calibration, reference_w

JOB = "water-Zn"
FILE = Path("lab/jobs/water-Zn.toml")


def test_a_job_goes_hottest_first_with_water_after_each_point_and_finds_the_truth(finished_once):
    folder, result = finished_once
    steps = [each["step"] for each in result["steps"]]
    assert (result["status"], steps[:2]) == ("complete", ["water as received", "anneal"])
    assert steps[-4:] == ["Zn point", "water after Zn", "Sn point", "water after Sn"]
    for each in result["thermometers"]:
        assert each["r_tpw_ohm"] == pytest.approx(each["truth"]["r_tpw_ohm"], abs=3e-5)
        assert all(abs(error_mK) < 3 * at["u_points_mK"] for error_mK, at in errors_mK(each))
        assert each["missing_terms"] == []
    assessment = assess(Laboratory(folder), JOB)
    first, second = (assessment.state.courses[name].plateaus["Zn"] for name in THERMOMETERS[:2])
    assert first.first.epoch_s < first.reading.epoch_s < second.reading.epoch_s < first.last.epoch_s
    assert first.last.solid_fraction < 0.5


def test_every_step_is_an_ordinary_session_that_replays(finished, freezepoint):
    for name in ("01-water-as-received", "*-Sn-point"):
        status, out, _ = freezepoint("replay", *finished.glob(f"sessions/{JOB}-{name}.sqlite"))
        assert (status, "Identical" in out) == (0, True)


def test_the_results_come_from_the_sessions_and_never_from_the_truth(finished, finished_once):
    (finished / "simulation.json").unlink()
    (finished / "index.sqlite").write_bytes(b"no database")
    found = run_job(finished, JOB, drafts=False)["thermometers"][0]
    assert found == {
        key: value for key, value in finished_once[1]["thermometers"][0].items() if key != "truth"
    }


@pytest.mark.parametrize(
    ("key", "tight", "test", "repeat"),
    [
        ("as_received_mK = 20.0", 1e-4, "as-received", "received"),
        ("water_step_mK = 0.3", 1e-4, "water-step", "anneal"),
        ("water_total_mK = 0.75", 1e-4, "water-total", "anneal"),
        ("check_plateau_mK = 0.3", 1e-4, "check-plateau", "Zn"),
        ("check_history_mK = 0.5", 1e-4, "check-history", "Zn"),
        ("solid_fraction = 0.5", 0.05, "first-half", "Zn"),
        ("least_w_gallium = 1.11807", 1.1182, "its90", "anneal"),
    ],
)
def test_each_limit_blocks_the_certificate_and_says_what_to_repeat(finished, ask, key, tight, test, repeat):
    change(FILE, key, f"{key.split()[0]} = {tight}")
    result = ask("job", "status", JOB)
    assert (result["status"], {name.split(":")[0] for name in failing(result)}) == ("blocked", {test})
    assert result["failures"][0]["repeat"] == repeat
    assert "job repeat" in ask("certificate", JOB)


def test_an_anneal_is_repeated_until_it_is_stable_or_its_number_is_up(finished, ask):
    change(FILE, "anneal_mK = 0.2", "anneal_mK = 1e-6")
    ask("job", "repeat", JOB, "anneal", "--thermometer", "SPRT-A")
    assert ask("job", "status")["next"]["step"] == "anneal"
    change(FILE, "most_anneals = 5", "most_anneals = 1")
    assert failing(ask("job", "status")) == ["anneal:SPRT-B"]


def test_every_command_agrees_with_the_certificate_on_a_plateau(finished, freezepoint):
    def result(*words):
        return json.loads(freezepoint(*words, "--json")[1])

    put(
        finished / "register/Zn-cell.toml",
        {"depth_m": 0.19, "uncertainty": [{"name": "Leakage", "u_mK": 1.2}]},
    )
    sessions, results = (
        sorted(finished.glob("sessions/*.sqlite")),
        assess(Laboratory(finished), JOB).results["SPRT-A"],
    )
    fitted = result("calibrate", *sessions, "--thermometer", "SPRT-A", "--at", "300C")
    assert fitted["coefficients"] == pytest.approx(results.coefficients, abs=1e-14)
    assert fitted["at"][0]["u_mK"] == pytest.approx(results.at([300])[0].u_mK, abs=1e-3)
    alone, with_water = result("budget", sessions[2]), result("budget", *sessions[2:4])
    assert with_water == result("report", *sessions[2:4], "--out", "r.html")["budget"]
    ours = {
        each.name: each.u_mK for each in results.points["Zn"].terms if each.name != "Thermometer's stability"
    }
    theirs = {each["name"]: each["u_mK"] for each in with_water["terms"]}
    # `budget` is of the check thermometer, and each measurement has found its own noise.
    noisy = ("Repeatability", "Water point")
    assert [theirs[name] for name in noisy] == pytest.approx([ours.pop(name) for name in noisy], abs=0.015)
    assert {name: theirs[name] for name in theirs if name in ours} == pytest.approx(ours, abs=3e-3)
    assert (with_water["assigned_C"], with_water["complete"]) == (results.points["Zn"].assigned_C, True)
    # The check thermometer's true R(water) is that of the register, so only the water cell's error is left.
    truth = SimulatedLaboratory(finished)._truth
    water = truth.cell("H2O")
    error_mK = 1e3 * (
        water.then_C - water.assigned_C + (truth.bridge(4).resistor_ohm / 100 - 1) / -3.98853e-3
    )
    assert 1e3 * (with_water["t90_C"] - alone["t90_C"]) == pytest.approx(-2.9311 * error_mK, abs=0.1)
    (before,), (after,) = (each["control_chart"]["points"] for each in (alone, with_water))
    assert (after["w"] - before["w"]) / 3.495367e-3 == pytest.approx(
        with_water["t90_C"] - alone["t90_C"], rel=1e-3
    )


def test_a_point_from_elsewhere_is_typed_in_and_a_redundant_one_is_judged(finished, ask):
    change(FILE, "redundant = []", 'redundant = ["In"]')
    waiting = ask("job", "status")
    assert (waiting["status"], "In of SPRT-A" in waiting["operator"]["text"]) == ("waiting", True)
    results = assess(Laboratory(finished), JOB).results
    rest = ["--u-mK", "0,4", "--source", "certificate 17", "--by", "the head of the laboratory"]
    for name, off_K in (("SPRT-A", 0.0), ("SPRT-B", 0.003)):
        result = ask(
            "job", "enter", JOB, name, "FP In", "--w", results[name].fitted_w(156.5985 + off_K), *rest
        )
    assert failing(result) == ["redundant:SPRT-B:In"]
    assert result["failures"][0]["value"] == pytest.approx(3.0, abs=0.01)
    w = results["SPRT-B"].fitted_w(156.6015)
    assert (
        ask("job", "enter", JOB, "SPRT-B", "In", "--w", w, "--t90-C", 156.6015, *rest)["status"] == "complete"
    )
    assert "indium" in ask("job", "enter", JOB, "SPRT-B", "In", "--w", reference_w(231.928), *rest)


def test_an_acceptance_holds_for_one_result_alone(finished, ask):
    change(FILE, "check_history_mK = 0.5", "check_history_mK = 1e-4")
    assert "by" in ask("job", "accept", JOB, "check-history:Zn", "--by", " ", "--reason", "none")
    for name in failing(ask("job", "status")):
        result = ask("job", "accept", JOB, name, "--by", "the quality manager", "--reason", "It is small.")
    assert result["status"] == "complete"
    change(finished / "register/Zn-cell.toml", "check_w = 2.568", "check_w = 2.569")
    assert failing(ask("job", "status")) == ["check-history:Zn"]


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["j", "--range", "water-Zn"], "1 to 5"),
        (["j", "--range", "water-Zn", "--thermometer", "SPRT-X"], "has no thermometer 'SPRT-X'"),
        (["j", "--range", "water-Ag", "--thermometer", "SPRT-C"], "rated for 680"),
        (["j", "--range", "water-Zn", "--thermometer", "SPRT-C", "--redundant", "Al"], "lies outside"),
        (["j", "--range", "water-Zn", "--thermometer", "SPRT-C", "--station", "Zn=zink"], "zinc"),
        (["j", "--range", "water-Zn", "--thermometer", "SPRT-C", "--station", "Zn=tin"], "no zinc cell"),
        (["j", "--range", "water-Zn", "--thermometer", "check-Zn"], "against itself"),
        (["../j", "--range", "water-Zn", "--thermometer", "SPRT-C"], "a job's name"),
        ([JOB, "--thermometer", "SPRT-C"], "never overwritten"),
    ],
)
def test_a_job_that_could_not_be_run_is_refused_when_it_is_made(finished, ask, words, named):
    assert named in ask("job", "new", *words)
    assert [path.name for path in finished.glob("jobs/*.toml")] == [FILE.name]


def test_a_ratio_that_the_bridge_cannot_reach_is_refused_before_the_first_step(finished, ask, freezepoint):
    for name in ("SPRT-C", "check-Zn"):
        put(finished / f"register/{name}.toml", {"calibrations.0.r_tpw_ohm": 99.98})
    put(finished / "stations/zinc.toml", {"bridge.address": "GPIB0::4::INSTR", "furnace.address": "COM3"})
    status, _, error = freezepoint("run", "zinc", "--station", "lab/stations/zinc.toml", "--dry-run")
    assert (status, "the bridge ends at 1.3" in error) == (2, True)
    ask("job", "new", "two", "--range", "water-Sn", "--thermometer", "SPRT-C")
    assert "SPRT-C has" in ask("job", "run", "two")
    assert not [*finished.glob("sessions/two-*"), *finished.glob("jobs/two.ledger*")]


def test_a_new_job_says_what_is_first_and_when_the_operator_is_needed(finished, ask):
    result = ask("job", "new", "order-7", "--range", "Hg-Ga+water-Zn", "--thermometer", "SPRT-C")
    assert (result["status"], result["next"]["step"]) == ("ready", "water as received")
    assert result["next"]["operator_at_s"] == [0.0]
    assert [each["job"] for each in ask("job", "status")["jobs"]] == ["order-7", JOB]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "check", "advice"),
    [
        ("leaking-cell", "check-history:Zn", "leaking"),
        ("strained", "water-step:SPRT-A:Sn", "strained"),
        ("swapped", "consistency:SPRT-A", "swapped at the Sn point"),
    ],
)
def test_a_fault_is_caught_and_repeating_cures_all_but_a_leak(ask, fault, check, advice):
    result = ask("job", "run", JOB, "--simulate", "--seed", 2, "--fault", fault)
    first = result["failures"][0]
    assert (result["status"], first["name"], advice in first["advice"]) == ("blocked", check, True)
    assert not list(Path("lab/certificates").rglob("*.pdf"))
    for each in result["failures"]:
        ask("job", "repeat", JOB, each["repeat"], *(f"--thermometer={name}" for name in each["thermometers"]))
    again = ask("job", "run", JOB)
    assert failing(again) == [check] * (fault == "leaking-cell")
    assert all(abs(e) < 3 * at["u_points_mK"] for each in again["thermometers"] for e, at in errors_mK(each))


@pytest.mark.slow
def test_five_thermometers_share_the_first_half_of_each_plateau(ask):
    SimulatedLaboratory.prepare(Path("lab"), "water-In", 4, ())
    five = [f"--thermometer={name}" for name in THERMOMETERS]
    ask("job", "new", "five", "--range", "water-In", "--redundant", "Ga", *five)
    result = ask("job", "run", "five")
    assert (result["status"], len(result["thermometers"])) == ("complete", 5)
    assert [each["step"] for each in result["steps"]].count("In point") == 1
    assert all(
        abs(check["value"]) < 0.4 for check in result["checks"] if check["name"].startswith("redundant")
    )


@pytest.mark.slow
def test_a_job_runs_through_real_ports(ask, lockstep):
    spec = replace(BENCHES["zinc-fluke"], cell=None)
    folder, name = Laboratory.create(Path("lab"), Particulars()).folder, "ours"
    (folder / "register/ours.toml").write_text('kind = "thermometer"\nmax_C = 200\n')
    with serving(Bench(spec, seed=1), folder / "stations/bench.toml"):
        ask("job", "new", "j", "--range", "water-In", "--thermometer", name)
        change(folder / "jobs/j.toml", "for_h = 4.0", "for_h = 0.5")
        assert ask("job", "run", "j")["status"] == "waiting"
    w = Calibration(1.0, spec.thermometer.a).resistance_ohm(156.5985)
    ask("job", "enter", "j", name, "In", "--w", w, "--u-mK", 1, "--source", "certificate 17", "--by", "us")
    (result,) = ask("job", "run", "j")["thermometers"]
    assert result["r_tpw_ohm"] == pytest.approx(spec.thermometer.r_tpw_ohm, abs=5e-6)
    assert "the bridge is not in the register" in " ".join(result["certificate"]["lacking"])


@pytest.mark.slow
def test_a_job_killed_again_and_again_loses_nothing_and_completes(tmp_path, ask):
    words, draws, kept = ["job", "run", "water-In", "--simulate", "--lab", "lab"], random.Random(1), {}
    for _ in range(6):
        command = [*COMMAND, *words, "--speed", "50000"]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
            for _ in range(draws.randint(1, 14)):
                process.stdout.readline()
            process.kill()
        status = ask("job", "status")
        assert (status["status"] in ("interrupted", "ready"), status["problems"]) == (True, [])
        assert status["next"]["step"]
    for path in tmp_path.glob("lab/sessions/*-01-*.sqlite"):
        kept[path] = Outcome.of(shutil.copy(path, tmp_path / "copy.sqlite")).records
    result = ask(*words[:3])
    assert (result["status"], {each["status"] for each in result["steps"]}) == ("complete", {"complete"})
    assert all(Outcome.of(path).records[: len(records)] == records for path, records in kept.items())


def test_a_kill_between_a_runs_end_and_the_ledgers_line_costs_nothing(finished, finished_once):
    ledger = finished / "jobs/water-Zn.ledger"
    ledger.write_bytes(ledger.read_bytes()[:-40])
    assert assess(Laboratory(finished), JOB).status == "interrupted"
    assert run_job(finished, JOB, drafts=False)["thermometers"] == finished_once[1]["thermometers"]


@pytest.mark.slow
def test_a_step_that_is_refused_keeps_its_session_and_begins_afresh_in_another(ask, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(
            Sampler,
            "sample",
            lambda *given, sample=Sampler.sample, **more: replace(sample(*given, **more), t90_C=None),
        )
        assert "check that the thermometer" in ask("job", "run", "water-Ga", "--simulate")
    steps = ask("job", "run", "water-Ga")["steps"]
    assert [(each["step"], each["status"]) for each in steps[:2]] == [
        ("water as received", "failed"),
        ("water as received", "complete"),
    ]
    assert Outcome.of(Path("lab/sessions", steps[0]["session"])).result["cause"] == "refused"


@pytest.mark.parametrize("left", [None, b""])
def test_a_kill_before_a_runs_first_record_begins_that_step_again(finished, left):
    ledger = finished / "jobs/water-Zn.ledger"
    *lines, ended = ledger.read_text().splitlines(keepends=True)
    ledger.write_text("".join(lines), newline="\n")
    ledger.with_suffix(".ledger-end").write_text(json.loads(lines[-1])["chain"])
    (session := finished / "sessions" / json.loads(ended)["session"]).unlink()
    if left is not None:
        session.write_bytes(left)
    assert run_job(finished, JOB, drafts=False)["steps"][-1] == {
        "step": "water after Sn",
        "session": session.name,
        "status": "complete",
        "reason": Outcome.of(session).result["reason"],
    }


def test_a_plateau_that_left_a_thermometer_out_is_ordered_longer_the_next_time(blank, monkeypatch):
    def ordered_h():
        assessment = blank.assessed()
        recipe = assessment.recipe(assessment.next, assessment.station(assessment.next, ZINC_DAY))
        return assessment.next.title, recipe.parameters["plateau_h"]

    while blank.assessed().next.kind != "point":
        blank.step()
    (title, first_h), whole = ordered_h(), on_paper._entries
    monkeypatch.setattr(
        on_paper, "_entries", lambda *given: (e for e in whole(*given) if getattr(e, "thermometer", 1) == 1)
    )
    blank.step()
    assert ordered_h() == (title, pytest.approx(2 * first_h, abs=0.15))
