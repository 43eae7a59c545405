"""Other people's logs: no freeze without evidence, no figure without its end, and one verdict."""

import json
import re

import numpy as np
import pytest

from benchmarks import corrections, freezes
from daq.replay.logs.play import replay_log
from daq.results.analysis import Options, analyse
from tests import curves
from tests.runs import recipe_of, simulate

LAYOUTS = (
    *("reference.csv", "unit-before-bracket-F.csv", "commented-header-K.dat", "toa5.dat", "keysight-usb.csv"),
    *("benchlink.csv", "date-dash-time.csv", "excel-mmss.csv", "degree-space-C.csv"),
)
NEED_THE_END = ("plateau_end_s", "plateau_h", "drift_mK_per_h", "span_80_mK", "curve_correction")


@pytest.mark.parametrize("name", LAYOUTS)
def test_one_curve_reads_alike_in_every_loggers_layout(shared, name):
    result = analyse([shared / "failing" / name], Options(column="T_cell" if name == "toa5.dat" else None))
    found = [result[key] for key in ("readings", "recalescence_s", "plateau_end_s", "supercool_K", "peak_C")]
    assert found[:3] == pytest.approx([240, 900, 6435], abs=0.1)
    assert found[3:] == pytest.approx([1.5, 231.928], abs=1e-3)
    assert not any("names no unit" in note for note in result["notes"])


def test_no_duration_is_taken_across_a_jump_of_the_clock(shared):
    result = analyse([shared / "failing" / "clock-jump.csv"])
    assert [result[key] for key in (*NEED_THE_END, "within_band_h")] == [None] * 6
    assert result["supercool_K"] == pytest.approx(1.5, abs=0.01)
    assert any(note.startswith("line 63: the clock jumps") for note in result["notes"])


def test_a_room_holds_no_freeze_for_analyse_or_for_replay(shared):
    result, _ = replay_log(shared / "failing" / "room.csv", Options())
    assert (result["freezes"], result["melts"], result["detections"]) == ([], [], [])


def test_a_freeze_is_seen_through_a_ripple_and_may_be_ended_by_warming(shared):
    result, _ = replay_log(shared / "failing" / "ripple-hides-freeze.csv", Options())
    (freeze,) = result["freezes"]
    assert (freeze["recalescence_s"], freeze["finished"]) == (15_000, False)
    assert (freeze["supercool_K"], freeze["peak_C"]) == pytest.approx((1.8, 231.93), abs=0.02)
    assert [freeze[key] for key in NEED_THE_END] == [None] * 5
    (seen,) = [entry for entry in result["detections"] if entry["name"] != "plateau"]
    assert (seen["name"], seen["happened_s"]) == ("recalescence", pytest.approx(15_000, abs=300))


@pytest.mark.parametrize(("name", "true_mK"), [("raising-impurity.csv", -1.0), ("lasting-step.csv", 1.0)])
def test_the_verdict_is_right_where_the_published_methods_disagree(shared, freezepoint, name, true_mK):
    result = json.loads(freezepoint("analyse", shared / "failing" / name, "--json")[1])
    verdict = result["curve_correction"]
    assert verdict["correction_mK"] == pytest.approx(true_mK, abs=0.1)
    assert 0.03 < verdict["u_mK"] < 0.2
    stepped = any(re.search(r"lasting step of -0\.20 mK at 2[456]% solid", note) for note in result["notes"])
    assert stepped == ("lasting step" in (result["freezes"][0]["methods"]["scheil_k0"]["warning"] or ""))
    assert stepped == (name == "lasting-step.csv")
    assert "Curve correction" in freezepoint("analyse", shared / "failing" / name)[1].splitlines()[2]


def analysed(folder, t_s, t90_C, **options):
    return analyse([curves.write(folder / "log.csv", "time (s),t90 (C)", t_s, t90_C)], Options(**options))


def test_a_plateau_that_rises_gets_no_verdict_and_a_reason(tmp_path):
    t_s, t90_C = curves.log(impurities=((0.0, 1e-6),))
    result = analysed(tmp_path, t_s, t90_C + 2e-3 * (t_s / t_s[-1]) ** 2)
    assert result["curve_correction"] is None
    assert any("no correction from the curve" in note for note in result["notes"])


def test_an_arrest_with_no_rebound_is_a_freeze_only_if_the_metal_is_known(tmp_path):
    t_s = np.arange(0.0, 20_000, 10)
    offsets_K = np.interp(t_s, [0, 3000, 15_000], [5, 0, 0]) + 3 * np.expm1(
        -np.maximum(t_s - 15_000, 0) / 600
    )
    t90_C = 231.928 + offsets_K + np.random.default_rng(1).normal(0, 1e-4, len(t_s))
    unknown, known = analysed(tmp_path, t_s, t90_C), analysed(tmp_path, t_s, t90_C, metal="Sn")
    assert unknown["freezes"] == []
    assert any("--metal" in note for note in unknown["notes"])
    assert (known["supercool_K"], known["plateau_h"]) == (None, pytest.approx(12_000 / 3600, rel=0.02))


@pytest.mark.slow
def test_a_sample_of_generated_logs_has_no_freeze_missed_or_made_up(tmp_path):
    assert [fault for seed in range(48) for fault in freezes.faults(seed, tmp_path)] == []


@pytest.mark.slow
def test_a_sample_of_generated_curves_is_covered_by_the_verdict(tmp_path):
    marks = [corrections.judged(seed, tmp_path) for seed in range(20)]
    answered = [each for each in marks if "answered" in each]
    assert len(answered) >= 18
    assert sum("covered" in each for each in answered) >= 0.85 * len(answered)


@pytest.mark.parametrize(
    "flag", [("--column", "2"), ("--metal", "Zn"), ("--r-tpw", "25"), ("--date-order", "dmy")]
)
def test_replay_refuses_a_logs_options_for_a_session(tmp_path, freezepoint, flag):
    status, _, err = freezepoint(
        "replay", simulate(tmp_path, recipe_of({"do": "soak", "for_min": 1})).path, *flag
    )
    assert status == 2
    assert f"{flag[0]} is for logs only" in err


@pytest.mark.parametrize("seed", [30110, 30470, 30782])
def test_a_melt_between_two_freezes_is_no_freeze_even_at_one_reading_a_minute(tmp_path, seed):
    assert freezes.faults(seed, tmp_path) == []
