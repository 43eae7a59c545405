"""How far a water cell lies from the triple point, by its isotopes and by the age of its mantle."""

import math

# The CCT's Guide, part 2.2, in mK for one part in a thousand against the ocean water VSMOW.
_DEUTERIUM_MK, _U_DEUTERIUM_MK, _OXYGEN_MK, _U_OXYGEN_MK = 673e-6, 4e-6, 630e-6, 10e-6
_U_ANALYSIS_MK = 0.002  # the Guide's most, for water that has been analysed
# Days, and the most by which it is then low.
_AGEING = ((0.0, 1.0), (1.0, 0.2), (2.5, 0.1), (7.0, 0.03), (10.0, 0.01))
AGED_DAYS = 2


def isotopes_mK(deuterium_permil: float, oxygen_18_permil: float) -> tuple[float, float]:
    """How much warmer than 273.16 K the cell is, which for fresh water is negative; and the uncertainty."""
    u_mK = math.hypot(_U_DEUTERIUM_MK * deuterium_permil, _U_OXYGEN_MK * oxygen_18_permil, _U_ANALYSIS_MK)
    return _DEUTERIUM_MK * deuterium_permil + _OXYGEN_MK * oxygen_18_permil, u_mK


def unaged_mK(days: float) -> float:
    """The most by which the strain in a new mantle lowers it."""
    return next(mK for since_days, mK in reversed(_AGEING) if max(days, 0.0) >= since_days)
