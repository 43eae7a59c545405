"""A calibration from water to zinc that was computed by hand, against the certificate that the program makes of it."""

from pathlib import Path

from daq.laboratory.certificates.issuing import draft_of
from daq.laboratory.validation.on_paper import THERMOMETER, do_job, furnish
from daq.laboratory.validation.published import Value, Values
from thermometry.non_uniqueness import sub_range_mK, type_3_mK

_MK = 0.001
_TERMS_MK = {  # at water, tin and zinc
    "Cell": (0.03, 0.20, 0.35),
    "Heat flux": (0.01, 0.03, 0.05),
    "Hydrostatic head": (0.0037, 0.0110, 0.0135),
    "Gas pressure": (None, 0.0066, 0.0086),
    "Bridge ratio": (0.0295, 0.0317, 0.0337),
    "Repeatability": (0.0197, 0.0211, 0.0224),
    "Resistor stability": (0.0125, 0.0255, 0.0367),
    "Thermometer's stability": (None, 0.0923, 0.3494),
}
_POINTS = {  # W, and at 0.5 mA; the R(water) behind it; u and U in mK
    "Sn": (1.892681793, 1.892680282, 25.5000474, 0.2484, 0.50),
    "Zn": (2.568695174, 2.568692233, 25.5000394, 0.5208, 1.1),
}
# W; u from the points, sub-range inconsistency and type 3, and in all; U; with few degrees of freedom, k and U.
_BETWEEN = {
    100.0: (1.39272525, 0.2077, 0.4775, 0.1979, 0.5571, 1.2, 1.96, 1.094),
    200.0: (1.77356449, 0.2673, 0.1563, 0.0958, 0.3241, 0.65, 2.11, 0.683),
    300.0: (2.14268697, 0.2799, 0.2679, 0.2441, 0.4580, 0.92, 1.98, 0.905),
}


def calibration(folder: Path) -> Values:
    furnish(folder / "example")
    assessment = do_job(folder / "example")
    content, results = draft_of(assessment, THERMOMETER), assessment.results[THERMOMETER]
    water, points = content["waters"][-1], {row["point"]: row for row in content["points"]}
    for name, (w, warmed, water_ohm, u_mK, expanded_mK) in _POINTS.items():
        yield Value(f"W({name})", w, results.w[name], 2e-9)
        yield Value(f"W({name}) at 0.5 mA", warmed, results.w_at_current[name], 2e-9)
        yield Value(f"R(water) after {name}, Ω", water_ohm, results.points[name].water_ohm, 1e-7)
        yield Value(f"u of W({name}), mK", u_mK, points[name]["u_mK"], _MK)
        yield Value(f"U of W({name}) as printed, mK", expanded_mK, points[name]["expanded_mK"], 0.0)
    for key, a, b in (
        ("coefficients", -1.142664e-4, -1.742306e-5),
        ("coefficients_at_current", -1.157180e-4, -1.769316e-5),
    ):
        current = "zero current" if key == "coefficients" else "0.5 mA"
        yield from (
            Value(f"{n} at {current}", each, content[key][n], 2e-9) for n, each in (("a8", a), ("b8", b))
        )
    yield Value("u of one water reading, mK", 0.0493, water["u_mK"], _MK)
    for term, by_point_mK in _TERMS_MK.items():
        for (name, row), term_mK in zip(({"water": water} | points).items(), by_point_mK, strict=True):
            if term_mK:
                yield Value(f"{term} at {name}, mK", term_mK, row["terms_mK"][term], _MK)
    furnish(folder / "few", dof=2.6)
    few = draft_of(do_job(folder / "few"), THERMOMETER)
    for at, (w, *sizes_mK, expanded_mK, k, by_k_mK) in zip(
        results.at(list(_BETWEEN)), _BETWEEN.values(), strict=True
    ):
        where = f"at {at.t90_C:g} °C"
        row, few_row = (next(r for r in each["table"] if r["t90_C"] == at.t90_C) for each in (content, few))
        yield Value(f"W {where}", w, results.fitted_w(at.t90_C), 1e-8)
        names = ("u from the points", "Sub-range inconsistency", "Type 3", "u in all")
        for name, size_mK, found_mK in zip(names, sizes_mK, at[1:5], strict=True):
            yield Value(f"{name} {where}, mK", size_mK, found_mK, _MK)
        yield Value(f"U {where} as printed, mK", expanded_mK, row["expanded_mK"], 0.0)
        yield Value(f"k {where}, with 2.6 degrees of freedom for each cell", k, few_row["k"], 0.005)
        yield Value(f"U {where} with that k, mK", by_k_mK, few_row["unrounded_mK"], 2 * _MK)
    for t90_C, between_mK, third_mK in ((-100.0, 0.1261, 0.1398), (-20.0, 0.0103, 0.0781)):
        yield Value(f"Sub-range inconsistency at {t90_C:g} °C, mK", between_mK, sub_range_mK(t90_C), 5e-5)
        yield Value(f"Type 3 at {t90_C:g} °C, mK", third_mK, type_3_mK(t90_C), 5e-5)
