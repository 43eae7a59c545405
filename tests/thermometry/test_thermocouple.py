import math

import pytest

from thermometry.thermocouple import emf_V, t90_C

# NIST Monograph 175's tables in µV: from −50 to 1750 °C in steps of 50 K, and at 1768 °C.
NIST_UV = {
    "R": "-226 0 296 647 1041 1469 1923 2401 2896 3408 3933 4471 5021 5583 6157 6743 7340 7950 8571 9205 9850 "
    "10506 11173 11850 12535 13228 13926 14629 15334 16040 16746 17451 18152 18849 19540 20222 20877 21101",
    "S": "-236 0 299 646 1029 1441 1874 2323 2786 3259 3742 4233 4732 5239 5753 6275 6806 7345 7893 8449 9014 "
    "9587 10168 10757 11351 11951 12554 13159 13766 14373 14978 15582 16182 16777 17366 17947 18503 18693",
}


@pytest.mark.parametrize("kind", "RS")
def test_the_library_gives_nists_tables_to_their_last_digit(kind):
    found_uV = [round(1e6 * emf_V(kind, each_C)) for each_C in (*range(-50, 1751, 50), 1768)]
    assert found_uV == [int(word) for word in NIST_UV[kind].split()]


@pytest.mark.parametrize("kind", "RS")
@pytest.mark.parametrize("join_C", [1064.18, 1664.5])
def test_the_polynomials_meet_where_their_ranges_join(kind, join_C):
    assert emf_V(kind, join_C + 1e-9) == pytest.approx(emf_V(kind, join_C - 1e-9), abs=1e-11)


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
