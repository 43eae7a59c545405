"""Published benches. Couplings and impurities are fitted to the figures in docs/simulator.md."""

from dataclasses import replace

from simulators.specs import BenchSpec, BridgeSpec, CellSpec, FurnaceSpec, Impurity, ThermometerSpec

_ZINC = BenchSpec(
    name="zinc",
    cell=CellSpec(
        metal="Zn",
        mass_kg=0.9595,
        coupling_W_per_K=1.3,
        supercool_K=0.35,
        impurities=(Impurity(k=0.0, depression_K=0.083e-3),),
        heat_capacity_J_per_K=850.0,
        last_liquid=0.005,
    ),
    furnace=FurnaceSpec(),
    thermometer=ThermometerSpec(r_tpw_ohm=25.319871, a=-1.213085e-4, b=-9.92319e-6, self_heating_K=2.0e-3),
    # 4 µΩ at 0.1 Hz: enough to dither the F18's steps of 10 µΩ, so that a mean resolves less.
    bridge=BridgeSpec(model="F18", resistor_ohm=100.0, bandwidth_Hz=0.1, noise_ohm=5.7e-6),
)

_ALUMINIUM = BenchSpec(
    name="aluminium",
    cell=CellSpec(
        metal="Al",
        mass_kg=0.232,
        coupling_W_per_K=2.68,
        last_liquid=0.05,
        supercool_K=1.7,
        impurities=(Impurity(k=0.0, depression_K=1.9e-3),),
        depth_m=0.172,
        pressure_Pa=104_000.0,
        sealed=False,
    ),
    furnace=FurnaceSpec(),
    thermometer=ThermometerSpec(
        r_tpw_ohm=25.6324, a=-1.6462789e-4, b=-8.4598339e-6, c=1.8898584e-6, self_heating_K=2.45e-3
    ),
    bridge=BridgeSpec(model="F900", resistor_ohm=99.999540, bandwidth_Hz=0.2),
)

_ZINC_6N = replace(
    _ZINC, name="zinc-6n", cell=replace(_ZINC.cell, impurities=(Impurity(k=0.0, depression_K=0.174e-3),))
)

_ALUMINIUM_TITANIUM = replace(
    _ALUMINIUM,
    name="aluminium-titanium",
    cell=replace(
        _ALUMINIUM.cell,
        impurities=(Impurity(k=6.4, depression_K=-4.0e-3), Impurity(k=0.0, depression_K=0.7e-3)),
    ),
)

BENCHES: dict[str, BenchSpec] = {
    spec.name: spec for spec in (_ZINC, _ZINC_6N, _ALUMINIUM, _ALUMINIUM_TITANIUM)
}
