from itertools import pairwise

import pytest

from daq.running.acquisition import resume
from daq.running.simulated.in_process import Killed
from daq.session import writer
from tests.runs import Outcome, recipe_of, simulate, small_bench


def killed(tmp_path, *faults):
    with pytest.raises(Killed):
        simulate(tmp_path, bench=small_bench(mass_share=0.2), faults=faults)
    return Outcome.of(tmp_path / "run-0.sqlite")


@pytest.mark.parametrize(
    "when",
    [
        "0s",
        "heat",
        "melt+20min",
        "soak+20min",
        "nucleate+8min",
        "induce+10s",
        "induce+100s",
        "self-heating+9min",
    ],
)
@pytest.mark.slow
def test_a_killed_run_carries_on_in_the_same_file_and_does_nothing_twice(tmp_path, when):
    before = killed(tmp_path, f"kill@{when}")
    assert before.result["status"] == "interrupted"
    run = Outcome.of(resume(before.path, gap_s=400))
    truth = run.result["truth"]
    assert (run.result["status"], run.causes, truth["inductions"]) == ("complete", [], 1)
    assert run.records[: len(before.records)] == before.records
    assert [step.data["number"] for step in run.all("step")] == list(range(1, len(run.all("step")) + 1))
    assert [gap["to_s"] - gap["from_s"] for gap in run.result["gaps"]] == [pytest.approx(400, abs=1)]
    assert run.step("cool").t_s - run.step("soak").t_s < 1800 + 20
    assert run.result["self_heating"][0]["effect_mK"] == pytest.approx(2.0, abs=0.1)
    assert min(b.t_s - a.t_s for a, b in pairwise(run.all("reading"))) > 2


def test_the_raised_current_is_put_back_at_once(tmp_path):
    before = killed(tmp_path, "kill@self-heating+9min")
    assert before.all("reading")[-1].data["current_mA"] > 1
    assert Outcome.of(resume(before.path, gap_s=60)).sent("bridge")[len(before.sent("bridge")) :][:2] == [
        "ONL",
        "C3",
    ]


def test_an_ingot_that_froze_in_a_power_cut_is_explained_and_can_be_melted_again(tmp_path):
    before = killed(tmp_path, "kill@soak+10min", "furnace-power-cycle@soak+11min")
    result = Outcome.of(resume(before.path, gap_s=7200)).result
    assert (result["status"], result["cause"], result["restart_from"]) == ("failed", "froze_meanwhile", 1)
    assert result["truth"]["setpoint_C"] < 300  # standby would have heated it again
    again = Outcome.of(resume(before.path, from_step="heat", gap_s=60)).result
    assert (again["status"], again["truth"]["inductions"]) == ("complete", 1)


def test_a_freeze_that_ran_its_course_before_the_rod_is_not_induced(tmp_path):
    result = Outcome.of(resume(killed(tmp_path, "kill@nucleate").path, gap_s=6 * 3600)).result
    assert (result["cause"], result["truth"]["inductions"]) == ("froze_meanwhile", 0)


def test_a_freeze_that_ran_its_course_while_the_rod_was_asked_for_is_named(tmp_path):
    result = Outcome.of(resume(killed(tmp_path, "kill@induce+30s").path, gap_s=6 * 3600)).result
    assert result["cause"] == "froze_meanwhile"


def test_a_plateau_that_ended_in_the_gap_completes_the_run(tmp_path):
    result = Outcome.of(resume(killed(tmp_path, "kill@plateau+10min").path, gap_s=12 * 3600)).result
    assert (result["status"], result["plateau_h"]) == ("complete", None)


def test_a_tripped_cut_out_is_not_reset_by_a_resume(tmp_path):
    result = Outcome.of(
        resume(killed(tmp_path, "kill@soak+1min", "cutout-trip@soak+2min").path, gap_s=300)
    ).result
    assert (result["cause"], result["truth"]["cutout_resets"]) == ("cutout_tripped", 0)


def test_a_complete_run_is_left_as_it_is(tmp_path, freezepoint):
    path = simulate(tmp_path).path
    before = path.read_bytes()
    status, out, _ = freezepoint("resume", path)
    assert (status, "nothing to resume" in out, path.read_bytes()) == (0, True, before)


def test_no_commit_parts_a_bridges_reply_from_its_reading(tmp_path, monkeypatch):
    """A kill comes between two commits, so each must leave the file whole."""
    commits, write = [], writer._write

    def watched(db, rows, state):
        replies = sum(kind == "wire" and '"link":"bridge","op":"query"' in data for _, _, kind, data in rows)
        commits.append((replies, sum(kind == "reading" for _, _, kind, _ in rows)))
        write(db, rows, state)

    monkeypatch.setattr(writer, "_write", watched)
    monkeypatch.setattr(writer, "BATCH_RECORDS", 1)
    simulate(
        tmp_path, recipe_of({"do": "ramp", "to_K": -9, "rate_K_per_min": 1}, {"do": "soak", "for_min": 5})
    )
    assert (1, 1) in commits
    assert [replies for replies, _ in commits] == [readings for _, readings in commits]
