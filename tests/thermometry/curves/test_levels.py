"""A plateau's level at a stretch, from curves whose shape is a formula."""

import math

import numpy as np
import pytest

from thermometry.curves.freeze import Arrest, Series, freeze_of
from thermometry.curves.levels import Curve, stretch_named

near = pytest.approx
LENGTH_S, POINT_C = 72_000.0, 419.527


def freeze(depression_mK=2.0, gap_s=(0, 0), knee=1.0, finished=True, drift_mK=0.0):
    t_s = np.arange(0, LENGTH_S, 20.0)
    solid, noise = t_s / LENGTH_S, np.random.default_rng(1).normal(0, 0.01, len(t_s))
    mK = (
        -depression_mK / np.maximum(1 - solid, 0.02)
        - 300 * np.exp(-t_s / 60)
        - 25 * np.maximum(solid - knee, 0)
    )
    kept = (t_s <= gap_s[0]) | (t_s > gap_s[1])
    series = Series(t_s[kept], POINT_C + 1e-3 * (mK + drift_mK * solid + noise)[kept])
    return freeze_of(series, Arrest(0.0, LENGTH_S, finished, True, finished), None, [])


def level_mK(curve, stretch):
    return 1e3 * (curve.level_C(stretch) - POINT_C)


def test_each_stretch_has_the_level_that_scheils_law_gives_it():
    curve = Curve.of_freeze(freeze())
    assert level_mK(curve, "liquidus") == near(-2.0, abs=0.01)
    assert level_mK(curve, "0.05-0.2") == near(-2 * math.log(0.95 / 0.8) / 0.15, abs=0.005)
    assert level_mK(curve, "0-0.2") == near(
        -2 * math.log(1 / 0.8) / 0.2, abs=0.01
    )  # the recalescence is no part of it


def test_a_plateau_that_rises_to_a_late_maximum_still_gives_its_early_stretch():
    assert level_mK(Curve.of_freeze(freeze(0.0, drift_mK=2.0)), "0.05-0.2") == near(0.25, abs=0.01)


def test_a_measurement_made_while_another_thermometer_had_the_well_is_carried_across_the_gap():
    curve = Curve.of_freeze(freeze(gap_s=(0.22 * LENGTH_S, 0.28 * LENGTH_S)))
    carried_mK, u_mK = curve.carried_mK(0.25 * LENGTH_S, "liquidus")
    assert carried_mK == near(2 / 0.75 - 2, abs=0.015)
    assert 0.015 < u_mK < 0.05


def test_a_freeze_whose_end_was_not_seen_gives_its_maximum_and_nothing_else():
    curve = Curve.of_freeze(freeze(finished=False))
    assert level_mK(curve, "maximum") == near(-2.03, abs=0.03)
    for stretch in ("liquidus", "0.05-0.2"):
        with pytest.raises(ValueError, match="solid fraction is unknown"):
            curve.level_C(stretch)


def test_a_fit_takes_the_range_that_is_chosen():
    found = freeze().fitted("scheil_k0", (0.3, 0.6))
    assert (found.correction_mK, found.range) == (near(2.0, abs=0.02), (0.3, 0.6))


@pytest.mark.parametrize("knee", [0.5, 0.7])
def test_the_fall_past_a_bridged_mantle_is_not_taken_for_impurity(knee):
    found = freeze(0.3, knee=knee)
    assert found.verdict.knee == near(knee - 0.02, abs=0.025)
    assert found.verdict.correction_mK == near(0.3, abs=2 * found.verdict.u_mK)
    assert "knee" in found.fitted("scheil_k0", (0.05, 0.8)).warning
    assert found.fitted("scheil_k0", (0.05, 0.45)).correction_mK == near(0.3, abs=0.02)


@pytest.mark.parametrize("depression_mK", [0.02, 2.0, 20.0])
def test_segregation_alone_makes_no_knee(depression_mK):
    assert freeze(depression_mK).verdict.knee is None


@pytest.mark.parametrize("text", ["0.05-0.2", "0,05 – 0,20", ".05 to .2", "5-20 %", "5% TO 20%"])
def test_a_stretch_is_read_as_people_write_it(text):
    assert stretch_named(text) == "0.05-0.2"


@pytest.mark.parametrize("text", ["", "0.2", "0.2-0.05", "5-20", "0.5-1", "top"])
def test_what_is_no_stretch_is_refused(text):
    with pytest.raises(ValueError, match="no range of solid fraction"):
        stretch_named(text)


@pytest.mark.parametrize("range_mK", [0.6, 30.0])
def test_a_melt_leaves_out_the_time_for_which_the_well_had_lost_its_solid(range_mK):
    t_s = np.arange(0, LENGTH_S, 20.0)
    melted = t_s / LENGTH_S
    t90_C = POINT_C + 1e-3 * range_mK * melted / 0.6 + 0.4 * ((melted > 0.78) & (melted < 0.9))
    curve = Curve.of_melt(Series(t_s, t90_C), Arrest(0.0, LENGTH_S, True, True, True))
    assert level_mK(curve, "0.15-0.25") - level_mK(curve, "0.75-0.85") == near(range_mK, rel=0.02)
