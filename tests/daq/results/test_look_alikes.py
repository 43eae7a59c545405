"""Freezes that hide among other things in a log, and other things that look like freezes."""

import json
from itertools import pairwise

import numpy as np
import pytest

from daq.readers.logs import read_log
from daq.results.analysis import analyse
from tests import curves


@pytest.mark.parametrize(
    ("name", "at_s", "supercool_K", "level_C", "plateau_h"),
    [
        ("hold-then-freeze", 8100, 2.25, 231.928, 2.0),
        ("stairs-then-freeze", 13_500, 6.0, 0.0, 1.2),
        ("nul-bytes", 1200, 1.53, 231.928, 1.3),
        ("dashed-clock", 1200, 1.53, 231.928, 1.3),
    ],
)
def test_the_freeze_is_found(shared, name, at_s, supercool_K, level_C, plateau_h):
    result = analyse([shared / "failing-2" / f"{name}.csv"])
    assert (len(result["freezes"]), result["recalescence_s"]) == (1, at_s)
    assert (result["supercool_K"], result["plateau_h"]) == pytest.approx((supercool_K, plateau_h), abs=0.05)
    assert result["peak_C"] == pytest.approx(level_C, abs=0.01)


@pytest.mark.parametrize("name", ["step-to-room", "stuck-marker", "undershoot"])
def test_there_is_no_freeze(shared, name):
    result = analyse([shared / "failing-2" / f"{name}.csv"])
    assert result["freezes"] == []
    assert any("stuck at 85 from 5400 s" in note for note in result["notes"]) == (name == "stuck-marker")


def test_each_arrest_of_an_alloy_is_listed_and_the_larger_is_the_headline(shared):
    result = analyse([shared / "failing-2" / "two-arrests.csv"])
    small, large = result["freezes"]
    assert (small["recalescence_s"], result["recalescence_s"]) == pytest.approx((26, 157), abs=2)
    assert [small["supercool_K"], result["supercool_K"], large["minimum_C"]] == pytest.approx(
        [0.6, 4.7, 566.8], abs=0.05
    )


def test_a_plateau_that_the_file_does_not_see_end_has_only_a_lower_bound(shared, freezepoint):
    path = shared / "failing-2" / "endless-plateau.csv"
    result = analyse([path])
    assert (result["plateau_h"], result["plateau_at_least_h"]) == (
        None,
        pytest.approx(13_488 / 3600, abs=0.01),
    )
    assert (result["recalescence_s"], result["supercool_K"]) == (
        pytest.approx(4500, abs=12),
        pytest.approx(1.1, abs=0.05),
    )
    assert "at least 3.8 h" in freezepoint("analyse", path)[1]


def lagged(t_s, surroundings, tau_s):
    """A sample of one phase, in surroundings that step to each (time, level)."""
    levels = np.full(len(t_s), surroundings[0][1])
    for (_, before), (at_s, after) in pairwise(surroundings):
        levels += (before - after) * np.expm1(-np.maximum(t_s - at_s, 0) / tau_s)
    return levels


def analysed(folder, t_s, t90_C, noise_K, step_K=0.0):
    t90_C = t90_C + np.random.default_rng(2).normal(0, noise_K, len(t_s))
    t90_C = np.round(t90_C / step_K) * step_K if step_K else t90_C
    return analyse([curves.write(folder / "log.csv", "time (s),t90 (C)", t_s, t90_C)])


@pytest.mark.parametrize(("step_s", "noise_K", "step_K"), [(1, 0.05, 0), (10, 0.01, 0.0625), (60, 0.002, 0)])
@pytest.mark.parametrize("holds", [[55.0], [61.0, 56.0, 50.0], [57.0, 45.0]])
def test_a_freeze_is_found_after_any_holds(tmp_path, holds, step_s, noise_K, step_K):
    at_s = 5000 * len(holds)
    t_s = np.arange(0.0, at_s + 6000, step_s)
    cooled_C = lagged(t_s, [(0, 70.0), *((5000 * n + 100, each) for n, each in enumerate(holds))], 500)
    frozen_C = 58 + (holds[-1] - 58) * np.exp(-np.maximum(t_s - at_s, 0) / 15)
    result = analysed(tmp_path, t_s, np.where(t_s > at_s, frozen_C, cooled_C), noise_K, step_K)
    assert len(result["freezes"]) == 1
    assert result["recalescence_s"] == pytest.approx(at_s, abs=step_s + 10)
    assert result["supercool_K"] == pytest.approx(58 - holds[-1], abs=0.2)


@pytest.mark.parametrize("marker", [85.0, 0.0, -127.0, 999.9])
@pytest.mark.parametrize("until_s", [7000, 1e9])
def test_an_error_marker_is_no_freeze_wherever_it_lies(tmp_path, marker, until_s):
    t_s = np.arange(0.0, 12_000, 10)
    t90_C = lagged(t_s, [(0, 120.0), (1, -30.0)], 2000) + np.random.default_rng(1).normal(0, 0.3, len(t_s))
    result = analysed(tmp_path, t_s, np.where((t_s > 5000) & (t_s < until_s), marker, t90_C), 0)
    assert (result["freezes"], any("stuck" in note for note in result["notes"])) == ([], True)


@pytest.mark.parametrize("tau_s", [10, 100])
def test_steps_between_set_points_are_no_freeze(tmp_path, tau_s):
    t_s = np.arange(0.0, 30_000, 5)
    steps = [(0, 40.0), (3000, 25.0), (9000, 10.0), (15_000, 30.0), (24_000, 5.0)]
    assert analysed(tmp_path, t_s, lagged(t_s, steps, tau_s), 0.005)["freezes"] == []


ROWS = [f"{10 * n},{20 + n / 100:.2f}\n" for n in range(60)]


@pytest.mark.parametrize(
    ("text", "readings", "where"),
    [
        ("".join(ROWS[:20]) + "\0" * 500 + "".join(ROWS[23:]), 57, "500 NUL bytes"),
        ("".join(ROWS[:20]) + "200,2" + "\0" * 9 + "".join(ROWS[23:]), 57, "line 22"),
        ("".join(ROWS[:20]) + "\0" * 9 + "0,20.22\n" + "".join(ROWS[23:]), 57, "line 22"),
        ("".join(ROWS) + "600,2" + "\0" * 4096, 60, "4,096 NUL bytes"),
    ],
)
def test_nuls_are_skipped_and_counted_with_any_row_that_they_cut(tmp_path, text, readings, where):
    (tmp_path / "log.csv").write_text("time (s),T (C)\n" + text)
    result = analyse([tmp_path / "log.csv"])
    assert (result["readings"], any(where in note for note in result["notes"])) == (readings, True)


def test_a_table_with_a_hole_is_refused_since_a_row_may_be_missing(tmp_path, freezepoint):
    (tmp_path / "points.csv").write_text("point,R (ohm)\nwater,25.4871\n" + "\0" * 20 + "Zn,65.46413\n")
    assert freezepoint("calibrate", "points.csv")[0] == 2


@pytest.mark.parametrize(
    "form", ["{:02}-{:02}-{:02}", "{:02}.{:02}.{:02}", "{}h{:02}m{:02}s", "{:02}_{:02}_{:02}"]
)
def test_a_time_of_day_needs_no_colons(tmp_path, form):
    times = [form.format(9 + n * 20 // 3600, n * 20 // 60 % 60, n * 20 % 60) for n in range(200)]
    (tmp_path / "log.csv").write_text("Time;T (C)\n" + "".join(f"{each};20.5\n" for each in times))
    assert read_log(tmp_path / "log.csv").t_s.tolist() == [20.0 * n for n in range(200)]


def test_points_are_known_by_their_temperatures(shared, freezepoint):
    fitted = json.loads(freezepoint("calibrate", shared / "failing-2" / "points-t-r.csv", "--json")[1])
    assert fitted["coefficients"] == pytest.approx({"a": -2.27055e-4, "b": -1.66668e-5}, rel=1e-5)


@pytest.mark.parametrize(
    "flags", ["--a8 --b7", "--a7 --a8", "--a9 --b8", "--a8 --c", "--a10 --b", "--a --a8", "--a7 --b7 --d"]
)
def test_convert_never_mixes_two_ranges(freezepoint, flags):
    status, _, error = freezepoint(
        "convert", "50ohm", "--r-tpw=25.5", *(f"{each}=-1e-5" for each in flags.split())
    )
    assert (status, all(each in error for each in flags.split())) == (2, True)


@pytest.mark.parametrize(
    ("flags", "inside_C", "outside_C", "words"),
    [
        ("--a9 --b9", 231.9, 233, "Above the tin"),
        ("--a8 --b8", 419.5, 421, "Above the zinc"),
        ("--a8 --b8", 0, -2, "Below the water"),
        ("--a7 --b7 --c7", 660.3, 662, "Above the aluminium"),
        ("--a10", 156.5, 158, "Above the indium"),
        ("--a11", 29.7, 31, "Above the gallium"),
        ("--a5 --b5", 29.7, 31, "Above the gallium"),
        ("--a5 --b5", -38.8, -40, "Below the mercury"),
        ("--a4 --b4 --a9 --b9", -189, 233, "Above the tin"),
        ("--a5 --b5 --a8 --b8", -38, 421, "Above the zinc"),
    ],
)
def test_convert_says_when_it_extrapolates(freezepoint, flags, inside_C, outside_C, words):
    def warnings(t90_C):
        given = (f"{each}=-1e-5" for each in flags.split())
        return json.loads(freezepoint("convert", "--r-tpw=25.5", *given, "--json", "--", f"{t90_C}C")[1])[
            "warnings"
        ]

    assert (warnings(inside_C), [each.startswith(words) for each in warnings(outside_C)]) == ([], [True])


def test_convert_knows_the_range_of_a_stations_coefficients_and_mixes_no_other_with_it(tmp_path, freezepoint):
    (tmp_path / "s.toml").write_text(
        'name = "s"\n[bridge]\nmodel = "F900"\naddress = "GPIB0::4::INSTR"\n[resistor]\nohm = 100\n'
        "[thermometer]\nr_tpw_ohm = 25.5\nmax_C = 660\na9 = -2e-4\nb9 = -2e-5\n"
    )
    assert "Above the tin" in freezepoint("convert", "300C", "--station", "s.toml")[1]
    assert "b9" in freezepoint("convert", "300C", "--station", "s.toml", "--a8=-2e-4")[2]
    assert "Above" not in freezepoint("convert", "300C", "--station", "s.toml", "--a8=-2e-4", "--b8=-2e-5")[1]
