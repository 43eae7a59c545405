"""What the equipment of a simulated laboratory is really like. It all follows from the seed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from random import Random
from typing import NamedTuple

import numpy as np

from simulators.benches import BENCHES
from simulators.specs import ATMOSPHERE_PA, BenchSpec, BridgeSpec, CellSpec, Impurity, ThermometerSpec
from thermometry.curves.levels import LIQUIDUS, MAXIMUM, solid_range
from thermometry.fixed_points import fixed_point
from thermometry.its90 import reference_w

# The bench that lends each cell its shape, and the standard uncertainty of its assigned value in mK.
CELLS = {
    "Ga": ("gallium", 0.1),
    "In": ("indium", 0.25),
    "Sn": ("tin", 0.3),
    "Zn": ("zinc-fluke", 0.5),
    "Al": ("aluminium-fluke", 0.9),
    "Ag": ("silver", 1.8),
}
U_DEPTH_M, U_HEAT_FLUX_MK, U_RATIO, U_RESISTOR_PPM, U_STABILITY_PPM = 0.005, 0.02, 2e-8, 0.3, 0.05
_WATER_U_MK, _IMPURITY_K, _FLUX, _RESISTOR_OHM = 0.04, 6e-5, 1e-5, 100.0
_LEAK_PA, _CONTAMINATION_US = 40e3, 6.0  # the second is in standard uncertainties of the cell's value
_OXIDATION_MK_PER_H, _U_DRIFT_MK, _WATER_DRIFT_MK = (0.01, 0.06), 0.15, -0.006


def cell_name(point: str, is_reference: bool = False) -> str:
    return f"{'water' if point == 'H2O' else point}-{'reference' if is_reference else 'cell'}"


class TrueCell(NamedTuple):
    point: str
    assigned_C: float
    u_mK: float
    then_C: float  # as a thermometer found its liquidus when its value was assigned
    now_C: float
    head_K: float  # the part of both that is only the error of its stated depth
    impurity_K: float

    def at_C(self, stretch: str) -> float:
        """Its own temperature, by Scheil's law."""
        solid = 0.0 if stretch in (LIQUIDUS, MAXIMUM) else np.linspace(*solid_range(stretch))
        return self.now_C - self.head_K - self.impurity_K * float(np.mean(1 / (1 - solid)) - 1)

    def spec(self) -> CellSpec:
        point, shape = fixed_point(self.point), BENCHES[CELLS[self.point][0]].cell
        assert shape
        # In this simulator, pressure is what sets a pure cell's temperature. The heat flux that the register
        # states is among the draws, so the well itself lets little in.
        return replace(
            shape,
            pressure_Pa=ATMOSPHERE_PA + (self.now_C - point.t90_C + self.impurity_K) / point.dT_dp_K_per_Pa,
            impurities=(Impurity(0.0, self.impurity_K),),
            flux_with_mantle=_FLUX,
            flux_without_mantle=_FLUX,
        )


@dataclass(frozen=True)
class Truth:
    seed: int
    faults: Sequence[str]
    hot: bool

    def draws(self, *of: object) -> Random:
        return Random(f"{self.seed}/laboratory/{of}")

    def thermometer(self, name: str) -> ThermometerSpec:
        """As it arrives. The laboratory's own are free of strain."""
        random = self.draws(name)
        return replace(
            BENCHES["zinc-fluke"].thermometer,
            r_tpw_ohm=round(random.uniform(25.2, 25.8), 6),
            a=random.uniform(-3e-4, -1e-4),
            b=random.uniform(-1.5e-5, -0.5e-5),
            c=random.uniform(0, 2e-6),
            max_C=1000.0 if self.hot else 680.0,
            self_heating_K=random.uniform(1e-3, 3e-3),
            strain_mK=0.0 if name.startswith("check-") else random.uniform(0.1, 1.2),
            oxidation_mK_per_h=random.uniform(*_OXIDATION_MK_PER_H) if "oxidising" in self.faults else 0.0,
        )

    def cell(self, point: str, name: str = "", may_fail: bool = False) -> TrueCell:
        """A reference is twice as good as a working cell, and never the one that fails."""
        is_reference, fixed = name == cell_name(point, True), fixed_point(point)
        key, share = ((point, "reference"), 0.5) if is_reference else ((point,), 1.0)
        random, u_mK = self.draws(*key), share * (CELLS[point][1] if point in CELLS else _WATER_U_MK)
        sizes_mK = u_mK, abs(1e3 * U_DEPTH_M * fixed.dT_dh_K_per_m), U_HEAT_FLUX_MK
        errors_K = [1e-3 * random.gauss(0, each) for each in sizes_mK]
        assigned_C = round(fixed.t90_C - random.uniform(0, 1e-3 * u_mK), 5)
        random, then_C, impurity_K = self.draws("drift", *key), assigned_C + sum(errors_K), 0.0
        drift_mK = random.uniform(_WATER_DRIFT_MK, 0) if point == "H2O" else random.gauss(0, _U_DRIFT_MK)
        now_C = then_C + (1e-3 * drift_mK if "drifting" in self.faults else 0.0)
        if point in CELLS and (shape := BENCHES[CELLS[point][0]].cell):
            impurity_K = share * min(_IMPURITY_K, shape.impurities[0].depression_K)
        faults = self.faults if may_fail and not is_reference else ()
        now_C += _LEAK_PA * fixed.dT_dp_K_per_Pa * ("leaking-cell" in faults)
        dirt_K = 1e-3 * _CONTAMINATION_US * u_mK * ("contaminated-cell" in faults)
        impurity_K += dirt_K * (point in CELLS)
        return TrueCell(point, assigned_C, u_mK, then_C, now_C - dirt_K, errors_K[1], impurity_K)

    @property
    def resistor_ohm(self) -> float:
        return _RESISTOR_OHM * (1.5 if self.hot else 1.0)

    @property
    def annealing(self) -> BenchSpec:
        return replace(BENCHES["silver" if self.hot else "zinc-fluke"], cell=None)

    def bridge(self, run: int) -> BridgeSpec:
        ohm = self.resistor_ohm * (1 + 1e-6 * self.draws("resistor").gauss(0, U_RESISTOR_PPM))
        ohm *= 1 + 1e-6 * self.draws("resistor", run).gauss(0, U_STABILITY_PPM)
        errors = []
        for point in ("H2O", *CELLS):
            ratio = 25.5 * reference_w(fixed_point(point).t90_C) / ohm
            error = self.draws("bridge", point).gauss(0, U_RATIO)
            errors += [(0.98 * ratio, error), (1.02 * ratio, error)]
        return BridgeSpec("F900", resistor_ohm=ohm, nonlinearity=tuple(errors))
