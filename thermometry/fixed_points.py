"""The fixed points of ITS-90 from argon to copper: their constants, and how each one has to be handled."""

from dataclasses import dataclass
from typing import Literal

ZERO_CELSIUS_K = 273.15
GAS_CONSTANT_J_PER_MOL_K = 8.314462618  # exact in the SI, here to ten digits


NEAR_POINT_K = 0.1  # no cell that is fit to calibrate with lies further from its point
_ROOM_C = 23.0
_ABOVE_POINT_K = 20.0  # how far past its point a cell may go, unless its row or its maker says otherwise


@dataclass(frozen=True)
class Handling:
    """All that the program knows of one point and not of the others."""

    plateau: Literal["freeze", "melt", "mantle"] = "freeze"
    leave: Literal["colder", "warmer"] = "colder"  # the way that a run which stops may move its furnace
    most_C: float | None = None  # that its cell may take
    harm: str = ""  # what the operator must keep it from
    repeats_mK: float = 1.0  # the half-width within which its plateaus repeat
    usual_error_mK: float | None = None  # the root mean square, of sealed cells; None where no SPRT reaches
    stretch: str = "0.05-0.2"  # the solid fractions at which it is used
    recipe: str = ""  # the usual one, if that does not have the point's name


@dataclass(frozen=True)
class FixedPoint:
    symbol: str
    name: str
    t90_C: float
    dT_dp_K_per_Pa: float
    dT_dh_K_per_m: float
    cryoscopic_per_K: float
    triple: bool
    molar_mass_kg_per_mol: float

    @property
    def latent_heat_J_per_mol(self) -> float:
        """The heat of fusion, from the definition of the cryoscopic constant: A = L / (R·T²)."""
        return self.cryoscopic_per_K * GAS_CONSTANT_J_PER_MOL_K * (self.t90_C + ZERO_CELSIUS_K) ** 2

    @property
    def handling(self) -> Handling:
        return _HANDLING[self.symbol]

    @property
    def on_melt(self) -> bool:
        return self.handling.plateau == "melt"

    @property
    def has_furnace(self) -> bool:
        """Or a bath or a vessel, which a run takes through the point."""
        return self.handling.plateau != "mantle"

    @property
    def is_cold(self) -> bool:
        """Its cell begins molten, and is approached from above."""
        return self.t90_C < _ROOM_C

    @property
    def most_C(self) -> float:
        return self.t90_C + _ABOVE_POINT_K if self.handling.most_C is None else self.handling.most_C


# Temperatures and their dependence on pressure and depth: the text of ITS-90, tables 1 and 2.
# Molar masses: standard atomic weights. The cryoscopic constants of argon and mercury are worked
# out from heats of fusion of 1.18 and 2.29 kJ/mol, and are good to about 1 %.
FIXED_POINTS: tuple[FixedPoint, ...] = (
    FixedPoint("Ar", "argon", -189.3442, 250e-9, 3.3e-3, 0.0202, True, 39.948e-3),
    FixedPoint("Hg", "mercury", -38.8344, 54e-9, 7.1e-3, 0.00502, True, 200.592e-3),
    FixedPoint("H2O", "water", 0.01, -75e-9, -0.73e-3, 0.009684, True, 18.015e-3),
    FixedPoint("Ga", "gallium", 29.7646, -20e-9, -1.2e-3, 0.007321, False, 69.723e-3),
    FixedPoint("In", "indium", 156.5985, 49e-9, 3.3e-3, 0.002143, False, 114.818e-3),
    FixedPoint("Sn", "tin", 231.928, 33e-9, 2.2e-3, 0.003377, False, 118.710e-3),
    FixedPoint("Zn", "zinc", 419.527, 43e-9, 2.7e-3, 0.001772, False, 65.38e-3),
    FixedPoint("Al", "aluminium", 660.323, 70e-9, 1.6e-3, 0.001489, False, 26.9815e-3),
    FixedPoint("Ag", "silver", 961.78, 60e-9, 5.4e-3, 0.000890, False, 107.868e-3),
    FixedPoint("Au", "gold", 1064.18, 61e-9, 10e-3, 0.000855, False, 196.967e-3),
    FixedPoint("Cu", "copper", 1084.62, 33e-9, 2.6e-3, 0.000843, False, 63.546e-3),
)

# The Guide, parts 2.2 to 2.4, gives the hazards and how well plateaus repeat, except for gallium and past zinc. The
# errors of indium to silver are from the BIPM's survey of sealed cells. The other figures are our own.
_MIDDLE = "0.4-0.6"
_HANDLING = {
    "Ar": Handling(
        plateau="melt",
        most_C=40.0,
        harm="The cell holds up to 20 MPa when warm. Its vessel needs a relief valve, and the room needs air.",
        repeats_mK=0.1,
        usual_error_mK=0.2,
        stretch=_MIDDLE,
        recipe="argon-point",
    ),
    "Hg": Handling(
        leave="warmer",
        most_C=40.0,
        harm="Its vapour is toxic, so a glass cell needs a steel case. The bath's fluid may burn.",
        repeats_mK=0.1,
        usual_error_mK=0.2,
        stretch="0.35-0.5",
    ),
    "H2O": Handling(
        plateau="mantle",
        harm="Ice that bridges the top surface can burst it.",
        repeats_mK=0.03,
        usual_error_mK=0.07,
    ),
    "Ga": Handling(
        plateau="melt",
        harm="It expands as it freezes, so it must be frozen from the bottom up.",
        repeats_mK=0.1,
        usual_error_mK=0.17,
        stretch=_MIDDLE,
    ),
    "In": Handling(repeats_mK=0.1, usual_error_mK=0.33),
    # Its deep supercool freezes up to a third of the ingot at once.
    "Sn": Handling(repeats_mK=0.1, usual_error_mK=0.38, stretch="0.35-0.5"),
    "Zn": Handling(repeats_mK=0.2, usual_error_mK=0.69),
    "Al": Handling(usual_error_mK=2.17),
    "Ag": Handling(usual_error_mK=4.30),
    "Au": Handling(),
    "Cu": Handling(),
}

_BY_KEY = {key.lower(): point for point in FIXED_POINTS for key in (point.symbol, point.name)}
_BY_KEY["aluminum"] = _BY_KEY["al"]


def fixed_point(symbol_or_name: str) -> FixedPoint:
    """Look a fixed point up by its chemical symbol or its name, in any case."""
    try:
        return _BY_KEY[symbol_or_name.strip().lower()]
    except KeyError:
        choices = ", ".join(f"{point.name} ({point.symbol})" for point in FIXED_POINTS)
        raise ValueError(f"unknown fixed point {symbol_or_name!r}: choose from {choices}") from None
