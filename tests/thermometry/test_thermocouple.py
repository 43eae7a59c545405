import math

import pytest

from thermometry.thermocouple import emf_V, t90_C


@pytest.mark.parametrize(
    ("kind", "point_C", "emf_mV"),
    [
        ("R", 961.78, 10.003433),
        ("R", 1064.18, 11.363745),
        ("R", 1084.62, 11.640430),
        ("S", 961.78, 9.148382),
        ("S", 1064.18, 10.334204),
        ("S", 1084.62, 10.574801),
    ],
)
def test_silver_gold_and_copper_give_the_reference_emfs(kind, point_C, emf_mV):
    assert emf_V(kind, point_C) == pytest.approx(emf_mV / 1e3, abs=5e-10)
    assert t90_C(kind, emf_mV / 1e3) == pytest.approx(point_C, abs=1e-4)


@pytest.mark.parametrize("kind", "RS")
@pytest.mark.parametrize("junction_C", [0.0, 23.0])
def test_the_inverse_is_good_to_a_tenth_of_a_millikelvin(kind, junction_C):
    for true_C in range(-49, 1768, 7):
        read_V = emf_V(kind, true_C) - emf_V(kind, junction_C)
        assert t90_C(kind, read_V, junction_C) == pytest.approx(true_C, abs=1e-4)


@pytest.mark.parametrize("read_V", [-1e-3, 0.03, 9.9e37, math.nan])
def test_an_emf_out_of_range_is_refused(read_V):
    with pytest.raises(ValueError, match="outside"):
        t90_C("S", read_V)


def test_other_types_and_temperatures_out_of_range_are_refused():
    with pytest.raises(ValueError, match="R or S"):
        emf_V("K", 100.0)
    with pytest.raises(ValueError, match="defined from"):
        emf_V("R", 1800.0)
