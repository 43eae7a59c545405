"""Corrections on the way from a bridge ratio to W: the standard resistor, gas pressure and head."""

from thermometry.fixed_points import FixedPoint
from thermometry.its90 import reference_slope_per_K

STANDARD_PRESSURE_PA = 101_325.0  # at which ITS-90 assigns its melting and freezing points


def resistor_ohm(
    certified_ohm: float,
    *,
    drift_ppm_per_year: float = 0.0,
    years: float = 0.0,
    alpha_ppm_per_K: float = 0.0,
    beta_ppm_per_K2: float = 0.0,
    bath_offset_K: float = 0.0,
) -> float:
    """A standard resistor `years` after its calibration, in a bath `bath_offset_K` warmer than then."""
    aged_ppm = drift_ppm_per_year * years
    warmed_ppm = alpha_ppm_per_K * bath_offset_K + beta_ppm_per_K2 * bath_offset_K**2
    return certified_ohm * (1 + aged_ppm * 1e-6) * (1 + warmed_ppm * 1e-6)


def cell_offset_K(point: FixedPoint, pressure_Pa: float, depth_m: float) -> float:
    """How much warmer than its assigned value the cell is, `depth_m` below the liquid's surface."""
    # A triple point sets its own pressure.
    excess_Pa = 0.0 if point.triple else pressure_Pa - STANDARD_PRESSURE_PA
    return excess_Pa * point.dT_dp_K_per_Pa + depth_m * point.dT_dh_K_per_m


def corrected_w(w: float, point: FixedPoint, pressure_Pa: float, depth_m: float) -> float:
    """The W that the thermometer would show at the point's assigned temperature."""
    return w - cell_offset_K(point, pressure_Pa, depth_m) * reference_slope_per_K(point.t90_C)
