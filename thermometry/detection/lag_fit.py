"""Where a liquid cell is heading, found before it gets there.

With no latent heat in play, ∫(furnace − cell) dt = τ·cell + lag·furnace − offset·t + constant, where τ is
the cell's time constant and lag the thermometer's. Fitting the integral spares differentiating noise.
"""

from math import sqrt
from typing import NamedTuple

# A steady furnace says nothing of the thermometer's lag, and a settled cell nothing of its own.
_LAG_S, _U_LAG_S = 30.0, 30.0
_U_TAU_S = 3000.0
_LEAST_SCATTER_K_S = 0.3  # what a furnace read in steps of 0.01 K leaves in the integral
_INDEPENDENT_READINGS = 6  # the residuals of an integral are strongly correlated
_LEAST_READINGS = 12


class Lag(NamedTuple):
    offset_K: float
    """The settled cell's reading less the furnace's."""
    u_offset_K: float
    tau_s: float
    u_tau_s: float


class LagFit:
    """Least squares over one unbroken stretch of readings, from running sums."""

    def __init__(self, t_s: float, furnace_C: float, cell_C: float) -> None:
        self._first = (t_s, furnace_C, cell_C)
        self.readings = 1
        self.span_s = 0.0
        self._lead_K = furnace_C - cell_C
        self._integral_K_s = 0.0
        self._sums: tuple[float, ...] = (0.0,) * 14

    def add(self, t_s: float, furnace_C: float, cell_C: float) -> None:
        first_s, first_furnace_C, first_cell_C = self._first
        t, f, c = t_s - first_s, furnace_C - first_furnace_C, cell_C - first_cell_C
        lead_K = furnace_C - cell_C
        self._integral_K_s += (t - self.span_s) * (lead_K + self._lead_K) / 2
        self.span_s, self._lead_K = t, lead_K
        self.readings += 1
        y = self._integral_K_s - _LAG_S * f
        st, sf, sc, sy, tt, tf, tc, ty, ff, fc, fy, cc, cy, yy = self._sums
        self._sums = (
            st + t, sf + f, sc + c, sy + y,
            tt + t * t, tf + t * f, tc + t * c, ty + t * y,
            ff + f * f, fc + f * c, fy + f * y,
            cc + c * c, cy + c * y,
            yy + y * y,
        )  # fmt: skip

    def solve(self) -> Lag | None:
        if self.readings < _LEAST_READINGS:
            return None
        # The priors' weight depends on the scatter, which a first pass finds.
        _, variance = self._regress(_LEAST_SCATTER_K_S**2)
        return self._regress(variance)[0]

    def _regress(self, variance: float) -> tuple[Lag, float]:
        n = self.readings
        st, sf, sc, sy, tt, tf, tc, ty, ff, fc, fy, cc, cy, yy = self._sums
        weighted = variance * n / _INDEPENDENT_READINGS
        # Eliminate the constant, then the furnace's term.
        tt, tf, tc, ty = tt - st * st / n, tf - st * sf / n, tc - st * sc / n, ty - st * sy / n
        ff, fc, fy = ff - sf * sf / n + weighted / _U_LAG_S**2, fc - sf * sc / n, fy - sf * sy / n
        cc, cy, yy = cc - sc * sc / n + weighted / _U_TAU_S**2, cy - sc * sy / n, yy - sy * sy / n
        tt, tc, ty = tt - tf * tf / ff, tc - tf * fc / ff, ty - tf * fy / ff
        cc, cy, yy = cc - fc * fc / ff, cy - fc * fy / ff, yy - fy * fy / ff
        determinant = tt * cc - tc * tc
        slope_K, tau_s = (ty * cc - cy * tc) / determinant, (cy * tt - ty * tc) / determinant
        lag = Lag(-slope_K, sqrt(weighted * cc / determinant), tau_s, sqrt(weighted * tt / determinant))
        return lag, max((yy - slope_K * ty - tau_s * cy) / n, _LEAST_SCATTER_K_S**2)
