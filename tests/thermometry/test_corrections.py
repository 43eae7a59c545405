import pytest

from thermometry.corrections import STANDARD_PRESSURE_PA, cell_offset_K, corrected_w, resistor_ohm
from thermometry.fixed_points import fixed_point


def test_aluminium_at_altitude():
    aluminium = fixed_point("Al")
    assert cell_offset_K(aluminium, 80_817, 0.17) == pytest.approx(-1.164e-3, abs=5e-7)
    assert corrected_w(3.37600860, aluminium, 80_817, 0.17) == pytest.approx(3.37601233, abs=5e-9)


@pytest.mark.parametrize(
    ("symbol", "open_mK", "filled_cold_mK"),
    [
        ("In", -0.55, 2.12),
        ("Sn", -0.37, 2.26),
        ("Zn", -0.49, 5.63),
        ("Al", -0.79, 14.78),
        ("Ag", -0.68, 18.70),
    ],
)
def test_errors_of_a_leaking_sealed_cell(symbol, open_mK, filled_cold_mK):
    point = fixed_point(symbol)
    filled_Pa = ((point.t90_C + 273.15) / 300 - 1) * 100e3
    for excess_Pa, expected_mK in ((-11_300, open_mK), (filled_Pa, filled_cold_mK)):
        offset_K = cell_offset_K(point, STANDARD_PRESSURE_PA + excess_Pa, 0)
        assert offset_K * 1e3 == pytest.approx(expected_mK, abs=0.005)


def test_a_triple_point_has_only_its_head():
    assert cell_offset_K(fixed_point("water"), 611, 0.25) == pytest.approx(-0.1825e-3)


def test_the_resistor_drifts_and_follows_its_bath():
    assert resistor_ohm(99.99954) == 99.99954
    r_ohm = resistor_ohm(
        100, drift_ppm_per_year=0.5, years=2, alpha_ppm_per_K=2, beta_ppm_per_K2=-0.5, bath_offset_K=-2
    )
    assert r_ohm == pytest.approx(100 * (1 - 5e-6), abs=1e-9)
