"""Published worked examples, each put through the code that the commands use."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import GTC

from daq.results.calibration import calibrate
from daq.results.comparison import compare
from thermometry.cells.sealed import slow_leak_mK
from thermometry.coefficients import Ranges
from thermometry.fixed_points import fixed_point
from thermometry.its90 import Calibration, reference_w
from thermometry.self_heating import zero_current_ohm
from thermometry.thermocouple import emf_V
from thermometry.uncertainty import Errors, Term, coverage_factor, nominal_purity_mK, water_point_sensitivity


class Value(NamedTuple):
    what: str
    expected: float
    found: float
    within: float  # half of the last digit that the source prints, unless it states another agreement

    @property
    def passed(self) -> bool:
        return abs(self.found - self.expected) <= self.within


Values = Iterator[Value]


def scale() -> Values:
    table = {"Ar": 0.21585975, "Hg": 0.84414211, "Ga": 1.11813889, "In": 1.60980185, "Sn": 1.89279768}
    for point, wr in (table | {"Zn": 2.56891730, "Al": 3.37600860, "Ag": 4.28642053}).items():
        yield Value(f"Wr({point})", wr, reference_w(fixed_point(point).t90_C), 1e-8)


def coefficients() -> Values:
    fitted = calibrate(["water=25.319871", "Sn=47.922451", "Zn=65.039218"])["coefficients"]
    yield Value("IPQ, water to zinc: a", -1.213085e-4, fitted["a"], 5e-11)
    yield Value("IPQ, water to zinc: b", -9.92319e-6, fitted["b"], 5e-11)
    yield Value(
        "IPQ: t90 of 65.039218 Ω, °C", 419.527, Calibration(25.319871, **fitted).t90_C(65.039218), 1e-6
    )
    ohms = {"Hg": 21.563901, "Ga": 28.561074, "Sn": 48.342838, "Zn": 65.608169, "Al": 86.217653}
    w = {point: ohm / 25.544261 for point, ohm in ohms.items()}
    for name, expected in (
        ("Hg-Ga", {"a": -2.796694758e-4, "b": -3.199472366e-4}),
        ("water-Al", {"a": -2.982376094e-4, "b": -2.347216137e-5, "c": 5.058518333e-6}),
    ):
        fitted = Ranges((name,)).fit(w, {"Sn": 231.927, "Al": 660.32})
        yield from (
            Value(f"Isotech, {name}: {key}", value, fitted[key], 1e-9) for key, value in expected.items()
        )


def comparison(folder: Path) -> Values:
    yield Value(
        "R at zero current, Ω", 86.5332425, zero_current_ohm(86.5334430, 86.5336434, 1, math.sqrt(2)), 1.5e-7
    )
    (table := folder / "comparison.csv").write_text(
        "cell,R 1 mA (ohm),R 1.414 mA (ohm),TPW 1 mA (ohm),TPW 1.414 mA (ohm),depth (mm),TPW depth (mm),pressure (mmHg)\n"
        "reference,86.5347853,86.5349897,25.6330925,25.6333078,174.00,274,760.0\n"
        "Al-E,86.5334430,86.5336434,25.6326474,25.6328674,173.98,272,760.8\n"
        "Al-H,86.5336976,86.5339036,25.6327140,25.6329265,174.01,272,760.0\n",
        "ascii",
    )
    for cell in compare([table], fixed_point("Al"))["cells"][1:]:
        yield Value(f"{cell['name']} less the reference, mK", 2.19, cell["difference_mK"], 0.01)


def _combined(*sizes_mK: float) -> tuple[float, float]:
    errors = Errors()
    whole = sum(errors.mK(Term("a term", u_mK), number) for number, u_mK in enumerate(sizes_mK))
    return GTC.uncertainty(whole), coverage_factor(whole) * GTC.uncertainty(whole)


def budgets() -> Values:
    for name, expanded_mK, sizes_mK in (
        ("zinc by its assay", 0.28, (0.018, 0.03, 0.10, 0.01, 0.05, 0.02, 0.02, 0.02, 0.02, 0.01, 0.06)),
        (
            "zinc by its nominal purity",
            0.69,
            (0.32, 0.03, 0.08, 0.01, 0.01, 0.04, 0.02, 0.02, 0.02, 0.01, 0.07),
        ),
        ("the comparison", 0.28, (0.06, 0.01, 0.10, 0.02, 0.01, 0.07)),
    ):
        yield Value(f"INRiM, U of {name}, mK", expanded_mK, _combined(*sizes_mK)[1], 0.005)
    yield Value("INRiM, OME of 6N zinc, mK", 0.56, nominal_purity_mK(fixed_point("Zn"), 99.9999), 0.005)
    water_mK = 0.059 * water_point_sensitivity(fixed_point("Al"))
    whole_mK, _ = _combined(0.080, 0.858, 0.009, 0.214, 0.035, 0.036, 0.022, 0.051, 0.106, water_mK)
    yield Value("NPL, u of aluminium with its water point, mK", 0.931, whole_mK, 0.0005)
    for point, leak_mK in (("In", 2.12), ("Sn", 2.26), ("Zn", 5.63), ("Al", 14.78), ("Ag", 18.70)):
        yield Value(f"BIPM, a slow leak at {point}, mK", leak_mK, slow_leak_mK(fixed_point(point)), 0.005)


def thermocouples() -> Values:
    tables_mV: dict[Literal["R", "S"], tuple[float, ...]] = {
        "R": (10.003433, 11.363745, 11.640430),
        "S": (9.148382, 10.334204, 10.574801),
    }
    for kind, emfs_mV in tables_mV.items():
        for point, emf_mV in zip(("Ag", "Au", "Cu"), emfs_mV, strict=True):
            yield Value(
                f"Type {kind} at {point}, mV", emf_mV, 1e3 * emf_V(kind, fixed_point(point).t90_C), 1e-6
            )
