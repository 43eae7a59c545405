import numpy as np
import pytest

from thermometry.curves.steadiness import UNKNOWN, steadiness_of


def soak(hours, swing_K):
    """The liquid closes on a furnace that shows 4 K above the liquidus, and swings unseen."""
    t_s = np.arange(0, hours * 3600.0, 30)
    cell_C = 4 - 3 * np.exp(-t_s / 700) + swing_K * np.cos(2 * np.pi * t_s / 86_400)
    return steadiness_of(t_s, cell_C, np.full(len(t_s), 4.0), 0.0)


@pytest.mark.parametrize("swing_K", [0.0, 0.02, 0.08])
def test_a_long_soak_shows_the_swing(swing_K):
    found = soak(20, swing_K)
    assert np.linalg.norm(found.spread_K) == pytest.approx(swing_K, abs=0.005)
    assert found.range_K == pytest.approx(swing_K * (1 + np.cos(np.pi * 2.25 / 12)), abs=0.002)


def test_a_short_soak_shows_nothing():
    assert soak(3, 0.08) is UNKNOWN


def test_a_wander_that_the_display_shows_is_no_swing():
    t_s, turn, tau_s = np.arange(0, 8 * 3600.0, 30), 2 * np.pi / 5000, 650
    cell_C = 4 + 0.02 * np.sin(turn * t_s - np.arctan(turn * tau_s)) / np.hypot(1, turn * tau_s)
    assert steadiness_of(t_s, cell_C, 4 + 0.02 * np.sin(turn * t_s), 0.0).range_K < 0.002
