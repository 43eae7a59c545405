"""ITS-90 for platinum resistance thermometers: the reference function, and one SPRT's deviation from it."""

import math
from dataclasses import dataclass, field

from thermometry.fixed_points import ZERO_CELSIUS_K, fixed_point

# The constants of ITS-90, lowest power first. A and C define the reference function below and above
# the water point. B and D are the published inverses, which err by up to 0.13 mK: first guesses only.
# fmt: off
_A = (-2.13534729, 3.18324720, -1.80143597, 0.71727204, 0.50344027, -0.61899395, -0.05332322,
      0.28021362, 0.10715224, -0.29302865, 0.04459872, 0.11868632, -0.05248134)
_B = (0.183324722, 0.240975303, 0.209108771, 0.190439972, 0.142648498, 0.077993465, 0.012475611,
      -0.032267127, -0.075291522, -0.056470670, 0.076201285, 0.123893204, -0.029201193, -0.091173542,
      0.001317696, 0.026025526)
_C = (2.78157254, 1.64650916, -0.13714390, -0.00649767, -0.00234444, 0.00511868, 0.00187982,
      -0.00204472, -0.00046122, 0.00045724)
_D = (439.932854, 472.418020, 37.684494, 7.472018, 2.920828, 0.005184, -0.963864, -0.188732,
      0.191203, 0.049025)
# fmt: on

_WATER_C = fixed_point("water").t90_C
_WATER_K = _WATER_C + ZERO_CELSIUS_K

LOWEST_C = -259.3467  # the triple point of equilibrium hydrogen, where the reference function begins
# The scale ends at silver, but melting a silver ingot takes the thermometer beyond it.
HIGHEST_C = fixed_point("silver").t90_C + 40.0


def _polynomial(coefficients: tuple[float, ...], x: float) -> tuple[float, float]:
    """The value and the derivative, by Horner's rule."""
    value = derivative = 0.0
    for coefficient in reversed(coefficients):
        derivative = derivative * x + value
        value = value * x + coefficient
    return value, derivative


def _below_water(t90_C: float) -> tuple[float, float]:
    t90_K = t90_C + ZERO_CELSIUS_K
    ln_w, derivative = _polynomial(_A, (math.log(t90_K / _WATER_K) + 1.5) / 1.5)
    wr = math.exp(ln_w)
    return wr, wr * derivative / (1.5 * t90_K)


def _above_water(t90_C: float) -> tuple[float, float]:
    wr, derivative = _polynomial(_C, (t90_C - 481.0) / 481.0)
    return wr, derivative / 481.0


def _reference(t90_C: float) -> tuple[float, float]:
    """Wr and dWr/dt."""
    if not LOWEST_C <= t90_C <= HIGHEST_C:
        raise ValueError(f"{t90_C} °C is outside the range of an SPRT, {LOWEST_C} to {HIGHEST_C:.2f} °C")
    return _below_water(t90_C) if t90_C < _WATER_C else _above_water(t90_C)


def reference_w(t90_C: float) -> float:
    """Wr: the resistance of the scale's ideal thermometer over its resistance at the water point."""
    return _reference(t90_C)[0]


def reference_slope_per_K(t90_C: float) -> float:
    """dWr/dt."""
    return _reference(t90_C)[1]


# The margin lets the ends of the range survive the rounding of a round trip.
_LOWEST_WR = reference_w(LOWEST_C) - 1e-14
_HIGHEST_WR = reference_w(HIGHEST_C) + 1e-14
# The two functions miss each other by 5e-9 (1.3 µK) at the water point: part them in the middle.
_SEAM_WR = (_below_water(_WATER_C)[0] + _above_water(_WATER_C)[0]) / 2
_ALUMINIUM_WR = reference_w(fixed_point("aluminium").t90_C)


def reference_t90_C(wr: float) -> float:
    """The inverse of `reference_w`. One Newton step takes the published inverse to within 1 nK."""
    if not _LOWEST_WR <= wr <= _HIGHEST_WR:
        raise ValueError(f"Wr = {wr} is outside the range of an SPRT, {_LOWEST_WR:.5f} to {_HIGHEST_WR:.5f}")
    if wr < _SEAM_WR:
        guess_C = _WATER_K * _polynomial(_B, (wr ** (1 / 6) - 0.65) / 0.35)[0] - ZERO_CELSIUS_K
        w, slope = _below_water(guess_C)
        return max(guess_C + (wr - w) / slope, LOWEST_C)
    guess_C = _polynomial(_D, (wr - 2.64) / 1.64)[0]
    w, slope = _above_water(guess_C)
    return min(guess_C + (wr - w) / slope, HIGHEST_C)


@dataclass(frozen=True)
class Calibration:
    """One SPRT: its resistance at the water point and the coefficients of W − Wr.

    Above the water point W − Wr = a(W−1) + b(W−1)² + c(W−1)³, plus d(W − W_Al)² above aluminium;
    a shorter range leaves its later coefficients at zero. Below the water point the same polynomial
    holds (the range from mercury to gallium) unless `a_argon` or `b_argon` is given, and then
    W − Wr = a_argon·(W−1) + b_argon·(W−1)·ln W. `a_mercury` and `b_mercury` are the coefficients from
    mercury to gallium, for use below the water point alone.
    """

    r_tpw_ohm: float
    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    d: float = 0.0
    a_argon: float | None = None
    b_argon: float | None = None
    a_mercury: float | None = None
    b_mercury: float | None = None
    w_aluminium: float = field(init=False, default=math.inf, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not 0 < self.r_tpw_ohm < math.inf:
            raise ValueError(f"the resistance at the water point must be positive, not {self.r_tpw_ohm} Ω")
        # w_aluminium is still infinite here, so d plays no part in finding it.
        object.__setattr__(self, "w_aluminium", self._solve(_ALUMINIUM_WR)[0])

    def w(self, r_ohm: float) -> float:
        return r_ohm / self.r_tpw_ohm

    def t90_C(self, r_ohm: float) -> float:
        """The temperature at which the thermometer has this resistance; ValueError outside the scale."""
        w = self.w(r_ohm)
        # Far outside the scale the deviation could bend Wr back into it.
        if not 0 < w < 2 * _HIGHEST_WR:
            raise ValueError(f"{r_ohm} Ω is outside the range of a {self.r_tpw_ohm} Ω SPRT")
        return reference_t90_C(w - self._deviation(w)[0])

    def resistance_ohm(self, t90_C: float) -> float:
        return self.r_tpw_ohm * self._solve(reference_w(t90_C))[0]

    def ohm_per_K(self, t90_C: float) -> float:
        """dR/dt."""
        wr, slope_per_K = _reference(t90_C)
        return self.r_tpw_ohm * slope_per_K * self._solve(wr)[1]

    def _deviation(self, w: float) -> tuple[float, float]:
        """W − Wr and its derivative with respect to W."""
        x = w - 1.0
        if x < 0.0:
            if self.a_argon is not None or self.b_argon is not None:
                a, b, ln_w = self.a_argon or 0.0, self.b_argon or 0.0, math.log(w)
                return x * (a + b * ln_w), a + b * (ln_w + x / w)
            if self.a_mercury is not None or self.b_mercury is not None:
                a, b = self.a_mercury or 0.0, self.b_mercury or 0.0
                return x * (a + b * x), a + 2 * b * x
        a, b, c = self.a, self.b, self.c
        value, derivative = x * (a + x * (b + x * c)), a + x * (2.0 * b + 3.0 * x * c)
        if w > self.w_aluminium:
            excess = w - self.w_aluminium
            return value + self.d * excess * excess, derivative + 2 * self.d * excess
        return value, derivative

    def _solve(self, wr: float) -> tuple[float, float]:
        """W and dW/dWr. The deviation is a function of W itself, so this takes Newton's method."""
        w = wr
        for _ in range(20):
            deviation, derivative = self._deviation(w)
            if not derivative < 1:
                break
            step = (wr + deviation - w) / (1 - derivative)
            w += step
            if not w > 0:
                break
            if abs(step) < 1e-10:
                return w, 1 / (1 - derivative)
        raise ValueError(f"no resistance gives Wr = {wr:.6f}: check the coefficients of {self}")
