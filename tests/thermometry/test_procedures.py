import pytest

from thermometry.procedures import Point, change, comparison, immersion, uniformity


def test_a_profile_on_the_hydrostatic_line_does_not_depart_from_it():
    # Zinc freezes 2.7 mK hotter for each metre of depth, so 0.027 mK colder for each centimetre up.
    points = [Point(419.527 - 27e-6 * cm, 0.001, cm) for cm in range(5)]
    verdict = immersion(points, 2.7e-3, limit=0.01)
    assert verdict.passed
    assert verdict.figures["departure_mK"] == pytest.approx([0] * 5, abs=1e-6)


@pytest.mark.parametrize(("change_mK", "passed"), [(-0.6, False), (-0.4, True), (0.4, True), (0.6, False)])
def test_a_change_is_limited_in_both_directions(change_mK, passed):
    assert change("it moved", Point(0, 0.01), Point(change_mK / 1e3, 0.01), limit=0.5).passed == passed


@pytest.mark.parametrize(("rise_mK", "passed"), [(-5, False), (5, True), (60, False)])
def test_the_top_of_a_furnace_must_be_hotter_but_not_by_much(rise_mK, passed):
    verdict = uniformity([Point(400 + rise_mK * 1e-4 * cm, 0.1, cm) for cm in (0, 5, 10)], limit=50)
    assert (verdict.passed, verdict.figures["rise_mK"]) == (passed, pytest.approx(rise_mK))


def test_a_comparison_has_the_uncertainty_of_its_two_means():
    verdict = comparison([Point(0, 0.6)] * 4, [Point(1e-3, 0.4)], limit=2)
    assert verdict.figures == pytest.approx({"difference_mK": 1, "u_mK": 0.5})
