"""Published benches. Couplings and impurities are fitted to the figures in docs/methods/simulator.md."""

from dataclasses import replace

from simulators.specs import BenchSpec, BridgeSpec, CellSpec, FurnaceSpec, Impurity, SiteSpec, ThermometerSpec

_ZINC_CELL = CellSpec(
    metal="Zn",
    mass_kg=0.9595,
    coupling_W_per_K=1.3,
    supercool_K=0.35,
    impurities=(Impurity(k=0.0, depression_K=0.083e-3),),
    heat_capacity_J_per_K=850.0,
    last_liquid=0.005,
)
_ZINC = BenchSpec(
    name="zinc",
    cell=_ZINC_CELL,
    furnace=FurnaceSpec(),
    thermometer=ThermometerSpec(r_tpw_ohm=25.319871, a=-1.213085e-4, b=-9.92319e-6, self_heating_K=2.0e-3),
    # 4 µΩ at 0.1 Hz: enough to dither the F18's steps of 10 µΩ, so that a mean resolves less.
    bridge=BridgeSpec(model="F18", resistor_ohm=100.0, bandwidth_Hz=0.1, noise_ohm=5.7e-6),
)

_ALUMINIUM_CELL = CellSpec(
    metal="Al",
    mass_kg=0.232,
    coupling_W_per_K=2.68,
    last_liquid=0.05,
    supercool_K=1.7,
    impurities=(Impurity(k=0.0, depression_K=1.9e-3),),
    depth_m=0.172,
    pressure_Pa=104_000.0,
    sealed=False,
)
_ALUMINIUM = BenchSpec(
    name="aluminium",
    cell=_ALUMINIUM_CELL,
    furnace=FurnaceSpec(),
    thermometer=ThermometerSpec(
        r_tpw_ohm=25.6324, a=-1.6462789e-4, b=-8.4598339e-6, c=1.8898584e-6, self_heating_K=2.45e-3
    ),
    bridge=BridgeSpec(model="F900", resistor_ohm=99.999540, bandwidth_Hz=0.2),
)

_ZINC_6N_CELL = replace(_ZINC_CELL, impurities=(Impurity(k=0.0, depression_K=0.174e-3),))

_ALUMINIUM_TITANIUM = replace(
    _ALUMINIUM,
    name="aluminium-titanium",
    cell=replace(
        _ALUMINIUM_CELL,
        impurities=(Impurity(k=6.4, depression_K=-4.0e-3), Impurity(k=0.0, depression_K=0.7e-3)),
    ),
)

# The stem length goes with these cells' shorter immersion.
_FLUKE_SPRT = replace(_ALUMINIUM.thermometer, r_tpw_ohm=25.5431, self_heating_K=1.8e-3, stem_length_cm=0.75)
_F900 = BridgeSpec(model="F900")
_9115 = FurnaceSpec(model="9115", heater_W=2500.0, proportional_band_K=8.6)
_9116 = replace(_9115, model="9116")


def _fluke(
    name: str, metal: str, mass_kg: float, W_per_K: float, J_per_K: float, supercool_K: float
) -> BenchSpec:
    cell = CellSpec(
        metal=metal,
        mass_kg=mass_kg,
        coupling_W_per_K=W_per_K,
        heat_capacity_J_per_K=J_per_K,
        supercool_K=supercool_K,
        impurities=(Impurity(k=0.0, depression_K=0.25e-3),),
        depth_m=0.14,
    )
    return BenchSpec(name, cell, FurnaceSpec(), _FLUKE_SPRT, _F900)


_TIN = _fluke("tin", "Sn", 0.55, 0.61, 300.0, 25.0)

_SILVER = replace(
    _fluke("silver", "Ag", 0.75, 1.66, 550.0, 0.4),
    furnace=_9115,
    thermometer=replace(_FLUKE_SPRT, r_tpw_ohm=2.5, max_C=1000.0, self_heating_K=0.6e-3),
    bridge=replace(_F900, resistor_ohm=10.0, noise_ohm=0.2e-6, slew_ohm_per_s=0.002),
)

_THERMOCOUPLE = ThermometerSpec(type="R", max_C=1200.0, self_heating_K=0.0, stem_length_cm=0.75)

_GOLD = replace(
    _fluke("gold", "Au", 1.0, 1.34, 500.0, 1.0),
    furnace=_9116,
    thermometer=replace(_THERMOCOUPLE, type="S", emf_error_V=-2e-6),
    bridge=BridgeSpec(model="34420A"),
)

_COPPER = replace(
    _fluke("copper", "Cu", 0.65, 2.87, 700.0, 1.0),
    furnace=_9116,
    thermometer=replace(_THERMOCOUPLE, emf_error_V=3e-6),
    bridge=_GOLD.bridge,
)

_GALLIUM = BenchSpec(
    name="gallium",
    cell=CellSpec(
        metal="Ga",
        mass_kg=0.5,
        coupling_W_per_K=0.8,
        heat_capacity_J_per_K=400.0,
        supercool_K=20.0,
        impurities=(Impurity(k=0.0, depression_K=0.004e-3),),
        depth_m=0.14,
        flux_with_mantle=2e-5,
        flux_without_mantle=1e-4,
    ),
    furnace=FurnaceSpec(
        model="7108",
        wander_K=0.002,
        heater_W=800.0,
        heat_capacity_J_per_K=20_000.0,
        proportional_band_K=1.65,
        gradient_K_per_m=0.005,
    ),
    thermometer=_FLUKE_SPRT,
    bridge=_F900,
    station={"cell": {"heat_budget_K_h": 13.5}},
)

_COLD_SPRT = replace(_FLUKE_SPRT, a_argon=-1.41e-4, b_argon=1.2e-6)

_MERCURY = BenchSpec(
    name="mercury",
    cell=CellSpec(
        metal="Hg",
        mass_kg=1.75,
        coupling_W_per_K=1.2,
        heat_capacity_J_per_K=450.0,
        supercool_K=0.25,
        impurities=(Impurity(k=0.0, depression_K=0.02e-3),),
        depth_m=0.18,
        flux_with_mantle=2e-5,
        flux_without_mantle=1e-4,
    ),
    furnace=replace(_GALLIUM.furnace, model="7341", wander_K=0.01, heater_W=1400.0, proportional_band_K=2.9),
    thermometer=_COLD_SPRT,
    bridge=_F900,
)

_ARGON = BenchSpec(
    name="argon-point",
    cell=CellSpec(
        metal="Ar",
        mass_kg=0.18,
        coupling_W_per_K=0.6,
        heat_capacity_J_per_K=180.0,
        supercool_K=0.4,
        impurities=(Impurity(k=0.0, depression_K=0.02e-3),),
        depth_m=0.16,
        flux_with_mantle=5e-5,
        flux_without_mantle=2e-4,
    ),
    furnace=FurnaceSpec(model="nitrogen", wander_K=0.02, gradient_K_per_m=0.5),
    thermometer=_COLD_SPRT,
    bridge=_F900,
)

_OTHER_SPRTS = (
    ThermometerSpec(r_tpw_ohm=25.48712, a=-1.52e-4, b=-1.1e-5, self_heating_K=1.4e-3),
    ThermometerSpec(r_tpw_ohm=25.60395, a=-0.94e-4, b=-0.7e-5, self_heating_K=2.8e-3),
)

_BOWED = tuple((step / 10, 3e-8 * (-1) ** step) for step in range(14))  # its decades are a little off

BENCHES: dict[str, BenchSpec] = {
    spec.name: spec
    for spec in (
        _ZINC,
        replace(_ZINC, name="zinc-6n", cell=_ZINC_6N_CELL),
        _ALUMINIUM,
        _ALUMINIUM_TITANIUM,
        _GALLIUM,
        _MERCURY,
        _ARGON,
        replace(_ZINC, name="water-mantle", mantle_days=0.0),
        replace(_ALUMINIUM, name="bridge-check", bridge=replace(_F900, nonlinearity=_BOWED)),
        _fluke("indium", "In", 0.56, 0.35, 200.0, 0.3),
        _TIN,
        replace(_TIN, name="tin-unattended", outputs=("gas",)),
        _fluke("zinc-fluke", "Zn", 0.54, 1.27, 500.0, 0.3),
        _fluke("aluminium-fluke", "Al", 0.2, 1.74, 550.0, 0.45),
        _SILVER,
        _GOLD,
        _COPPER,
        replace(_ZINC, name="thermometers", others=_OTHER_SPRTS),
        replace(_ZINC, name="two-cells", second=SiteSpec(_ZINC_6N_CELL, FurnaceSpec())),
        replace(
            _ALUMINIUM, name="anneal", cell=None, thermometer=replace(_ALUMINIUM.thermometer, strain_mK=6.0)
        ),
        replace(_ALUMINIUM, name="argon", gauge=True),
    )
}
