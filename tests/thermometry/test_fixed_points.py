import pytest

from thermometry.fixed_points import FIXED_POINTS, fixed_point

LATENT_KJ_PER_MOL = {
    "Ga": 5.59,
    "In": 3.29,
    "Sn": 7.16,
    "Zn": 7.07,
    "Al": 10.79,
    "Ag": 11.29,
    "Au": 12.71,
    "Cu": 12.92,
}


@pytest.mark.parametrize(("symbol", "expected"), LATENT_KJ_PER_MOL.items())
def test_latent_heat_follows_from_the_cryoscopic_constant(symbol, expected):
    assert fixed_point(symbol).latent_heat_J_per_mol / 1000 == pytest.approx(expected, abs=0.005)


def test_points_are_found_by_symbol_or_name_in_any_case():
    for point in FIXED_POINTS:
        assert fixed_point(point.symbol.upper()) is fixed_point(point.name.title()) is point
    assert fixed_point("aluminum").symbol == "Al"


def test_an_unknown_point_lists_the_choices():
    with pytest.raises(ValueError, match=r"'lead'.*zinc \(Zn\)"):
        fixed_point("lead")
