"""How steady the heat flow of a freeze is. A control sensor that follows the room hides a daily swing from the display.

The molten cell follows its true furnace, so the soak shows that swing.
"""

import math
from typing import NamedTuple

import numpy as np

from thermometry.curves.readings import Array, block_means, runs

_DAY_S = 86_400.0
_SWING_K = 0.018  # of each of its two phases, where nothing is known: amplitudes of up to some 50 mK
_UNLIKE_K = 0.003  # no two days are alike, and the means of a soak are no better than this
_SETTLING_S = 7200.0  # a liquid closes on its furnace to a millikelvin within this
_MEAN_S, _FEWEST_MEANS = 1800.0, 3
_MOLTEN_K, _STEADY_K = 0.5, 0.15


class Steadiness(NamedTuple):
    spread_K: Array
    """A square root of the expected products of the swing's cosine and sine parts."""
    range_K: float | None = None
    """Of the true furnace less its display, over the soak."""

    def heat_K_s(self, t_s: Array) -> Array:
        """Two columns, each one standard deviation of a way in which the heat drawn by then may be out."""
        turn = 2 * math.pi * t_s / _DAY_S
        return np.asarray(
            np.column_stack([np.sin(turn), -np.cos(turn)]) @ self.spread_K * _DAY_S / (2 * math.pi)
        )


UNKNOWN = Steadiness(_SWING_K * np.eye(2))


def _unlagged(t_s: Array, t90_C: Array, shown_C: Array) -> tuple[Array, Array]:
    """The true furnace less its display. The cell trails the wander that is displayed, by its time constant."""
    at_s, apart_K = block_means(t_s, t90_C - shown_C, _MEAN_S / 12)
    rates = np.gradient(block_means(t_s, t90_C, _MEAN_S / 12)[1], at_s)
    # From one mean to the next, the swing is too slow to matter.
    tau_s = -float(np.diff(apart_K) @ np.diff(rates)) / max(float(np.diff(rates) @ np.diff(rates)), 1e-30)
    return at_s, apart_K + np.clip(tau_s, 0, _MEAN_S) * rates


def steadiness_of(t_s: Array, t90_C: Array, shown_C: Array, liquidus_C: float) -> Steadiness:
    """From the readings before a freeze, by the longest stretch of liquid under one set-point."""
    if not (molten := t90_C > liquidus_C + _MOLTEN_K).any():
        return UNKNOWN
    steady = molten & (abs(shown_C - np.median(shown_C[molten])) < _STEADY_K)
    first, stop = max(runs(steady), key=lambda run: t_s[run[1] - 1] - t_s[run[0]], default=(0, 1))
    settled = (t_s > t_s[first] + _SETTLING_S) & (t_s <= t_s[stop - 1])
    if settled.sum() < 12 * _FEWEST_MEANS or np.ptp(t_s[settled]) < _FEWEST_MEANS * _MEAN_S:
        return UNKNOWN
    width_s = np.ptp(t_s[settled]) / (np.ptp(t_s[settled]) // _MEAN_S) * (1 + 1e-9)
    at_s, apart_K = block_means(*_unlagged(t_s[settled], t90_C[settled], shown_C[settled]), width_s)
    turn = 2 * math.pi * at_s / _DAY_S
    columns = np.column_stack([np.cos(turn), np.sin(turn)])
    columns, apart_K = columns - columns.mean(axis=0), apart_K - apart_K.mean()
    covariance = np.linalg.inv(columns.T @ columns / _UNLIKE_K**2 + np.eye(2) / _SWING_K**2)
    found_K = covariance @ columns.T @ apart_K / _UNLIKE_K**2
    unexplained = _UNLIKE_K**2 + float(np.var(apart_K - columns @ found_K))
    expected = np.outer(found_K, found_K) + covariance + unexplained * np.eye(2)
    return Steadiness(np.linalg.cholesky(expected).astype(float), float(np.ptp(apart_K)))
