import math
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thermometry.fixed_points import fixed_point
from thermometry.its90 import (
    HIGHEST_C,
    LOWEST_C,
    Calibration,
    reference_slope_per_K,
    reference_t90_C,
    reference_w,
)

PRT_TABLE = Path(__file__).resolve().parents[3] / "shared" / "data" / "real" / "prt-table.tsv"
WR = {
    "Ar": 0.21585975, "Hg": 0.84414211, "H2O": 1.0, "Ga": 1.11813889, "In": 1.60980185,
    "Sn": 1.89279768, "Zn": 2.56891730, "Al": 3.37600860, "Ag": 4.28642053,
}  # fmt: skip
SLOPES_PER_KK = {"In": 3.801024, "Sn": 3.712721, "Zn": 3.495367, "Al": 3.204971, "Ag": 2.840862}
FULL_RANGE = Calibration(25.5, -1.6e-4, -8e-6, 2e-6, 3e-5, a_argon=-1.5e-4, b_argon=2e-5)
repeatable = settings(derandomize=True, database=None, deadline=None)


@pytest.mark.parametrize(("symbol", "wr"), WR.items())
def test_reference_function_at_the_fixed_points(symbol, wr):
    assert reference_w(fixed_point(symbol).t90_C) == pytest.approx(wr, abs=5e-9)


@pytest.mark.parametrize(("symbol", "slope"), SLOPES_PER_KK.items())
def test_reference_slope_at_the_fixed_points(symbol, slope):
    assert reference_slope_per_K(fixed_point(symbol).t90_C) * 1e3 == pytest.approx(slope, abs=5e-7)


@repeatable
@given(st.floats(LOWEST_C, HIGHEST_C))
def test_the_inverse_is_good_to_nanokelvins(t90_C):
    assert reference_t90_C(reference_w(t90_C)) == pytest.approx(t90_C, abs=2e-9)


@repeatable
@given(st.floats(-190, 1000))
def test_resistance_and_temperature_round_trip(t90_C):
    assert FULL_RANGE.t90_C(FULL_RANGE.resistance_ohm(t90_C)) == pytest.approx(t90_C, abs=1e-6)


@pytest.mark.parametrize("t90_C", [-180, -20, 30, 420, 900])
def test_sensitivity_is_the_derivative_of_resistance(t90_C):
    rise_ohm = FULL_RANGE.resistance_ohm(t90_C + 0.01) - FULL_RANGE.resistance_ohm(t90_C - 0.01)
    assert FULL_RANGE.ohm_per_K(t90_C) == pytest.approx(rise_ohm / 0.02, rel=1e-8)


def test_a_certificate_to_zinc_returns_its_fixed_points():
    sprt = Calibration(25.319871, a=-1.213085e-4, b=-9.92319e-6)
    assert sprt.t90_C(47.922451) == pytest.approx(231.928, abs=1e-6)
    assert sprt.t90_C(65.039218) == pytest.approx(419.527, abs=1e-6)


def test_a_certificate_to_aluminium_gives_its_table():
    sprt = Calibration(25.72360, a=-1.6462789e-4, b=-8.4598339e-6, c=1.8898584e-6)
    assert sprt.resistance_ohm(100) == pytest.approx(35.825437, abs=5e-7)
    assert sprt.resistance_ohm(660) == pytest.approx(86.805832, abs=5e-7)


def test_d_acts_only_above_this_thermometers_aluminium_point():
    plain = Calibration(25.5, FULL_RANGE.a, FULL_RANGE.b, FULL_RANGE.c)
    w_aluminium = plain.w(plain.resistance_ohm(660.323))
    assert FULL_RANGE.w_aluminium == pytest.approx(w_aluminium, abs=1e-12)
    assert FULL_RANGE.t90_C(86.0) == plain.t90_C(86.0)
    shift = reference_w(plain.t90_C(25.5 * 4.2)) - reference_w(FULL_RANGE.t90_C(25.5 * 4.2))
    assert shift == pytest.approx(FULL_RANGE.d * (4.2 - w_aluminium) ** 2, abs=1e-11)


def test_mercury_to_gallium_uses_one_polynomial_on_both_sides_of_water():
    t90_C = Calibration(25.0, a=-2e-4, b=1e-4).t90_C(22.5)
    assert 0.9 - reference_w(t90_C) == pytest.approx(2.1e-5, abs=1e-11)


@pytest.mark.skipif(not PRT_TABLE.exists(), reason="the shared data folder is not beside the checkout")
def test_a_real_thermometers_table():
    prt = Calibration(99.9968, a=-1.949075e-2, b=-2.148739e-4, a_argon=-1.951465e-2, b_argon=-1.742478e-4)
    rows = [line.split() for line in PRT_TABLE.read_text().splitlines()[1:]]
    assert len(rows) == 501
    assert max(abs(prt.t90_C(float(r_ohm)) - float(t90_C)) for t90_C, r_ohm, *_ in rows) < 0.15e-3


@pytest.mark.parametrize("r_ohm", [-1, 0, 0.001, 115, 1e5, math.inf, math.nan])
def test_resistances_outside_the_scale_are_refused(r_ohm):
    with pytest.raises(ValueError, match="outside the range"):
        FULL_RANGE.t90_C(r_ohm)


def test_impossible_temperatures_and_calibrations_are_refused():
    with pytest.raises(ValueError, match="outside the range"):
        reference_w(1064.18)
    with pytest.raises(ValueError, match="must be positive"):
        Calibration(0)
    with pytest.raises(ValueError, match="check the coefficients"):
        Calibration(25.5, a=1.2)
