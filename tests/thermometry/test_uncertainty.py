import numpy as np
import pytest

from thermometry.cells.sealed import UNCERTIFIED_PRESSURE_MK, control, slow_leak_mK
from thermometry.fixed_points import fixed_point
from thermometry.self_heating import extrapolate
from thermometry.uncertainty import (
    current_ratio_mK,
    nominal_purity_mK,
    rectangular,
    water_point_sensitivity,
)


def test_the_water_point_counts_four_times_at_aluminium():
    assert round(water_point_sensitivity(fixed_point("Al")), 1) == 4.2


def test_six_nines_zinc():
    bound_mK = nominal_purity_mK(fixed_point("Zn"), 99.9999)
    assert (round(bound_mK, 2), round(rectangular(bound_mK), 3)) == (0.56, 0.326)


def test_an_error_in_the_current_ratio_moves_the_extrapolation_as_stated():
    currents = enumerate((1.0, 2**0.5 * 1.0001, 1.0))
    blocks = [[(100.0 * n + t, 25 + 2e-3 * i**2) for t in range(10)] for n, i in currents]
    found = extrapolate(*blocks, 1.0, 2**0.5, filter_s=1.0, step_ohm=1e-9)
    assert 25 - found.r0_ohm == pytest.approx(current_ratio_mK(2e-3, 1e-4), rel=1e-3)


@pytest.mark.parametrize(
    ("metal", "at_1000_m", "slow", "uncertified"),
    [
        ("In", -0.55, 2.12, 0.7),
        ("Sn", -0.37, 2.26, 0.7),
        ("Zn", -0.49, 5.63, 1.7),
        ("Al", -0.79, 14.78, 4.5),
        ("Ag", -0.68, 18.70, 4.5),
    ],
)
def test_bipm_sealed_cells(metal, at_1000_m, slow, uncertified):
    point = fixed_point(metal)
    assert round(-11_300 * point.dT_dp_K_per_Pa * 1e3, 2) == at_1000_m
    assert round(slow_leak_mK(point), 2) == slow
    assert UNCERTIFIED_PRESSURE_MK[metal] == uncertified


def test_stable_runs_are_flagged_no_more_than_once_in_a_hundred():
    found = [control(run) for run in np.random.default_rng(1).normal(0, 0.1, (400, 12))]
    assert sum(each.step_mK is not None or each.drift_mK_per_run is not None for each in found) <= 4


@pytest.mark.parametrize(("step_mK", "drift_mK"), [(1.0, None), (None, -0.15), (1.5, 0.15)])
def test_a_step_and_a_drift_are_told_apart(step_mK, drift_mK):
    runs = np.arange(16)
    levels_mK = np.random.default_rng(2).normal(0, 0.05, 16)
    found = control(levels_mK + (step_mK or 0) * (runs >= 9) + (drift_mK or 0) * runs)
    assert found.step_mK == (step_mK and pytest.approx(step_mK, rel=0.15))
    assert found.step_at == (step_mK and 9)
    assert found.drift_mK_per_run == (drift_mK and pytest.approx(drift_mK, rel=0.15))


def test_a_step_in_the_latest_run_is_seen_but_not_one_within_its_noise():
    assert control([0, 0, 0, 0, 0, 1.0], floor_mK=0.03).step_at == 5
    assert control([0, 0, 0, 0, 0, 0.03], floor_mK=0.03).step_at is None
    assert not control([0, 0, 0, 0, 9.0]).enough
