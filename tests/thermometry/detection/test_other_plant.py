"""The estimator, on traces from a plant that someone else modelled. The truths are those of their README."""

import numpy as np
import pytest

from daq.results.analysis import analyse
from thermometry.detection.estimator import Estimator
from thermometry.detection.scales import Scales
from thermometry.detection.sensor_errors import SensorErrors
from thermometry.fixed_points import fixed_point
from thermometry.flicker import flicker_per_decade


def rows(shared, name):
    return np.loadtxt(shared / "plants" / f"{name}.csv", delimiter=",", skiprows=1).tolist()


def followed(shared, name, metal):
    """The detections, and each time at which the furnace's error was given or acted on, with both values."""
    estimator, found, errors_K = Estimator(Scales(), fixed_point(metal)), [], []
    errors = SensorErrors(fixed_point(metal), estimator)
    for t_s, _, shown_C, read_C in rows(shared, name):
        estimator.see_furnace(t_s, shown_C)
        found += estimator.add(t_s, read_C)
        errors_K += [
            each for each in (errors.furnace_error_K, errors.correction_K or None) if each is not None
        ]
    return found, errors_K


def test_a_shoulder_is_no_settled_liquid(shared):
    found, errors_K = followed(shared, "zinc-shoulder", "Zn")
    assert [each.name for each in found] == ["melting", "molten"]
    assert found[1].t_s == pytest.approx(36_022, abs=300)
    assert (min(errors_K), max(errors_K)) == pytest.approx((-0.7, -0.7), abs=0.25)


def test_a_melt_that_sags_is_melting_all_along(shared):
    assert [each.name for each in followed(shared, "aluminium-sag", "Al")[0]] == ["melting"]


def test_an_overshoot_teaches_no_error(shared):
    found, errors_K = followed(shared, "indium-overshoot", "In")
    assert [each.name for each in found] == ["melting", "molten"]
    assert [each for each in errors_K if abs(each) > 0.3] == []


def test_a_long_tail_is_followed_to_its_end(shared):
    (nucleated, _, ended), _ = followed(shared, "aluminium-daily-swing", "Al")
    assert (nucleated.t_s, ended.t_s) == pytest.approx((96_378, 205_578), abs=250)


@pytest.mark.parametrize(("name", "true_mK"), [("aluminium-daily-swing", 2.0), ("tin-cold-gas", 0.8)])
def test_the_verdict_covers_the_truth_and_is_still_of_use(shared, name, true_mK):
    verdict = analyse([shared / "plants" / f"{name}.csv"])["curve_correction"]
    assert abs(verdict["correction_mK"] - true_mK) < 2 * verdict["u_mK"] < true_mK / 3


def test_flicker_is_measured_through_white_noise(shared):
    series = [(t_s, read_C) for t_s, *_, read_C in rows(shared, "zinc-pink-noise")]
    assert flicker_per_decade(series, 0.0) ** 0.5 == pytest.approx(12e-6, rel=0.3)
