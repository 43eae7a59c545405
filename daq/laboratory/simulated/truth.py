"""What the equipment of a simulated laboratory is really like. It all follows from the seed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from random import Random
from typing import Any, NamedTuple

import numpy as np

from daq.laboratory.folder import Laboratory
from daq.running.simulated.benches import bench_like, furnace_like, with_models
from daq.station.equipment import CellEntry, ThermometerEntry
from daq.station.file import Station
from sequences.equipment import Thermometer
from simulators.benches import BENCHES
from simulators.specs import BenchSpec, BridgeSpec, CellSpec, Impurity, ThermometerSpec
from thermometry.coefficients import ARGON_RANGE, Ranges
from thermometry.curves.levels import LIQUIDUS, MAXIMUM, solid_range
from thermometry.fixed_points import fixed_point
from thermometry.its90 import Calibration, reference_w

# The bench that lends each cell its shape, and the standard uncertainty of its assigned value in mK.
CELLS = {
    "Ar": ("argon-point", 0.2),
    "Hg": ("mercury", 0.15),
    "Ga": ("gallium", 0.1),
    "In": ("indium", 0.25),
    "Sn": ("tin", 0.3),
    "Zn": ("zinc-fluke", 0.5),
    "Al": ("aluminium-fluke", 0.9),
    "Ag": ("silver", 1.8),
}
HIGH, SECONDARY = "HT-", "PRT-"  # how the names of 0.25 Ω SPRTs and of 100 Ω PRTs begin
_LEAKAGE_MK = 1.0
U_DEPTH_M, U_HEAT_FLUX_MK, U_RATIO, U_RESISTOR_PPM, U_STABILITY_PPM = 0.005, 0.02, 2e-8, 0.3, 0.05
_WATER_U_MK, _IMPURITY_K, _FLUX, _RESISTOR_OHM = 0.04, 6e-5, 1e-5, 100.0
_LEAK_PA, _CONTAMINATION_US = 40e3, 6.0  # the second is in standard uncertainties of the cell's value
_OXIDATION_MK_PER_H, _U_DRIFT_MK, _WATER_DRIFT_MK = (0.01, 0.06), 0.15, -0.006


def with_cold_range(spec: ThermometerSpec, bend: float = 0.0) -> ThermometerSpec:
    """Its equation below the water point meets the one above at mercury, and leaves it by `bend` in W at argon."""
    above = Calibration(1.0, spec.a, spec.b, spec.c)
    w = {
        point: above.resistance_ohm(fixed_point(point).t90_C) + bend * (point == "Ar")
        for point in ("Ar", "Hg")
    }
    cold: dict[str, Any] = Ranges((ARGON_RANGE,)).fit(w)
    return replace(spec, **cold)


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
        # The heat flux that the register states is among the draws, so the well itself lets little in.
        return replace(
            shape,
            offset_K=self.now_C - point.t90_C + self.impurity_K,
            impurities=(Impurity(0.0, self.impurity_K),),
            flux_with_mantle=_FLUX,
            flux_without_mantle=_FLUX,
        )


@dataclass(frozen=True)
class Truth:
    seed: int
    faults: Sequence[str]
    hot: bool
    first_names: Mapping[str, str]  # an item that is renamed is still the same

    def draws(self, *of: object) -> Random:
        return Random(f"{self.seed}/laboratory/{of}")

    def thermometer(self, name: str) -> ThermometerSpec:
        """As it arrives. The laboratory's own are free of strain."""
        random = self.draws(name := self.first_names.get(name, name))
        spec = replace(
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
        if name.startswith(HIGH):
            spec = replace(
                spec,
                r_tpw_ohm=round(spec.r_tpw_ohm / 100, 8),
                max_C=1000.0,
                self_heating_K=spec.self_heating_K / 100,
                leakage_mK=random.gauss(0, _LEAKAGE_MK),
            )
        if name.startswith(SECONDARY):
            spec = replace(
                spec, r_tpw_ohm=round(random.uniform(99.9, 100.1), 5), a=random.uniform(-0.02, -0.015)
            )
            spec = replace(
                spec, b=random.uniform(-1e-4, 1e-4), max_C=450.0, self_heating_K=4 * spec.self_heating_K
            )
        return with_cold_range(spec, random.uniform(-1e-5, 1e-5))

    def cell(self, point: str, name: str = "", may_fail: bool = False) -> TrueCell:
        """A reference is twice as good as a working cell, and never the one that fails."""
        is_reference, fixed = self.first_names.get(name, name) == cell_name(point, True), fixed_point(point)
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

    def bench(self, station: Station, may_fail: bool) -> BenchSpec:
        """But for its thermometers and its bridge."""
        if not (cell := station.cell):
            return replace(self.annealing, furnace=furnace_like(self.annealing.furnace, station.furnace))
        return replace(BENCHES[CELLS[cell.metal][0]], cell=self.cell(cell.metal, cell.name, may_fail).spec())

    @property
    def resistor_ohm(self) -> float:
        return _RESISTOR_OHM * (1.5 if self.hot else 1.0)

    @property
    def annealing(self) -> BenchSpec:
        """Fluke's furnace for silver does not work at the 475 °C that other ranges need."""
        spec = with_models(BENCHES["silver"], furnace="eurotherm-3500") if self.hot else BENCHES["zinc-fluke"]
        return replace(spec, cell=None)

    def resistor(self, name: str, stated_ohm: float, run: int) -> float:
        name = self.first_names.get(name, name)
        ohm = stated_ohm * (1 + 1e-6 * self.draws(name).gauss(0, U_RESISTOR_PPM))
        return ohm * (1 + 1e-6 * self.draws(name, run).gauss(0, U_STABILITY_PPM))

    def bridge(self, run: int, station: Station | None = None) -> BridgeSpec:
        ohm, errors = self.resistor("resistor", self.resistor_ohm, run), []
        for point in sorted(("H2O", *CELLS), key=lambda point: fixed_point(point).t90_C):
            ratio = 25.5 * reference_w(fixed_point(point).t90_C) / ohm
            error = self.draws("bridge", point).gauss(0, U_RATIO)
            errors += [(0.98 * ratio, error), (1.02 * ratio, error)]
        return BridgeSpec("F900", resistor_ohm=ohm, nonlinearity=tuple(errors))


@dataclass(frozen=True)
class AsRegistered(Truth):
    """For a rehearsal: everything is just what the laboratory believes it to be."""

    laboratory: Laboratory

    def _believed(self, name: str) -> Thermometer:
        if isinstance(entry := self.laboratory.register.find(name), ThermometerEntry):
            return Thermometer(**entry.station_keys(date.max))
        stations = map(self.laboratory.station, self.laboratory.station_names())
        return next(each.thermometer for each in stations if each.thermometer.name == name)

    def thermometer(self, name: str) -> ThermometerSpec:
        believed, usual = self._believed(name), BENCHES["zinc-fluke"].thermometer
        sprt = believed.calibration
        spec = replace(
            usual,
            **{key: getattr(sprt, key) for key in ("r_tpw_ohm", "a", "b", "c", "d", "a_argon", "b_argon")},
            max_C=believed.max_C,
            self_heating_K=usual.self_heating_K * sprt.r_tpw_ohm / usual.r_tpw_ohm,
        )
        return spec if sprt.a_argon is not None else with_cold_range(spec)

    def cell(self, point: str, name: str = "", may_fail: bool = False) -> TrueCell:
        entry = self.laboratory.register.find(name)
        known = entry.on(date.max) if isinstance(entry, CellEntry) else None
        t90_C = known.t90_C if known else fixed_point(point).t90_C
        return TrueCell(point, t90_C, 0.0, t90_C, t90_C, 0.0, _IMPURITY_K * (point in CELLS))

    def bench(self, station: Station, may_fail: bool) -> BenchSpec:
        spec = bench_like(station)
        if (cell := station.cell) and (shape := spec.cell):
            true = self.cell(cell.metal, cell.name).spec()
            own = cell.model_dump(include={"depth_m", "sealed", "pressure_Pa"})
            spec = replace(
                spec, cell=replace(shape, offset_K=true.offset_K, impurities=true.impurities, **own)
            )
        return replace(spec, water_depth_m=station.water.depth_m if station.water else spec.water_depth_m)

    def resistor(self, name: str, stated_ohm: float, run: int) -> float:
        return stated_ohm

    def bridge(self, run: int, station: Station | None = None) -> BridgeSpec:
        assert station
        spec = bench_like(station).bridge
        return replace(spec, resistor_ohm=station.resistor.ohm) if station.resistor else spec
