"""Every term of the model, in mK at the fixed point where it arises. The CCT's Guide gives the typical values."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

from daq.results.model.equipment import Equipment
from daq.results.model.measurements import Measurement, Plateau
from daq.station.equipment import CellEntry, OwnTerm
from daq.station.words import quantity_text
from sequences.equipment import WATER, Cell
from thermometry.cells.sealed import UNCERTIFIED_PRESSURE_MK
from thermometry.fixed_points import fixed_point
from thermometry.uncertainty import Term, current_ratio_mK, key_of, nominal_purity_mK, rectangular
from thermometry.water import isotopes_mK, unaged_mK

_ISOTOPES_MK = 0.035  # part 2.2: of water that has had no analysis
_WATER_DRIFT_MK_PER_YEAR = 0.02  # part 2.2: the worst of borosilicate cells
_OXIDE_LEFT_MK = 0.1  # part 5 has 1 mK and more at water; that a tenth of it fails to cancel is our own guess
_OXIDISES_ABOVE_C = 100.0
_STRAIN_MK = 0.15  # part 5: half of the usual hysteresis
_LEAKAGE_MK_PER_OHM = 1.0 / 0.25  # part 5: at silver, where a shunt counts in proportion to R(water)
_RESISTOR_PPM_PER_K = 5.0  # part 5: the most for a standard resistor


class Line(NamedTuple):
    term: Term
    owner: Hashable  # lines of one name and one owner share their error


def _stated(name: str, value: float | None, mK_per_unit: float, key: str, where: str) -> Term:
    if value is None:
        return Term(name, None, f"{where} needs {key}")
    return Term(name, abs(value * mK_per_unit), f"u = {quantity_text(key.split()[-1], value)}, from {where}")


def _where(equipment: Equipment, kind: str, name: str | None = None) -> str:
    return item.name if (item := equipment.item(kind, name)) else f"the station's {kind}"


def impurities(cell: Cell, estimates: dict[str, Any] | None) -> Term:
    """Only the SIE goes with a correction. An OME is a bound."""
    name = "Impurities"
    if estimates and estimates["sie_mK"] is not None:
        return Term(name, estimates["u_sie_mK"], "SIE, from the assay")
    if estimates:
        bound_mK, source = estimates["ome_mK"], "the assay"
    elif cell.purity_percent:
        bound_mK, source = nominal_purity_mK(cell.point, cell.purity_percent), "nominal purity"
    else:
        return Term(name, None, "give the cell's assay, or its nominal purity")
    return Term(name, rectangular(bound_mK), f"OME of {bound_mK:.2f} mK, from {source}, rectangular")


def repeats(name: str, metal: str) -> Term:
    return Term.of_half_width(
        name, fixed_point(metal).handling.repeats_mK, "how well such freezes repeat", how="typical"
    )


def drift(entry: CellEntry, day: date, check_mK: float | None) -> Term:
    name, latest = "Cell drift", entry.on(day)
    if check_mK is not None:
        return Term.of_half_width(
            name, abs(check_mK), "its check thermometer, against check_w", how="measured"
        )
    years = (day - latest.date).days / 365.25
    earlier = max((c for c in entry.calibrations if c.date < latest.date), key=lambda c: c.date, default=None)
    if earlier:
        mK_per_year = 1e3 * abs(latest.t90_C - earlier.t90_C) / ((latest.date - earlier.date).days / 365.25)
        return Term.of_half_width(name, mK_per_year * years, "its last two calibrations", how="measured")
    if entry.metal == "H2O":
        source = f"{_WATER_DRIFT_MK_PER_YEAR:g} mK a year"
        return Term.of_half_width(name, _WATER_DRIFT_MK_PER_YEAR * years, source, how="typical")
    return repeats(name, entry.metal)


def _pressure(cell: Cell, where: str, is_assigned: bool) -> Term:
    name, mK_per_Pa = "Gas pressure", 1e3 * cell.point.dT_dp_K_per_Pa
    if cell.point.triple:
        return Term(name, 0.0, "it is a triple point", "negligible")
    if not cell.sealed or cell.pressure_certified or (is_assigned and cell.u_pressure_Pa):
        return _stated(name, cell.u_pressure_Pa, mK_per_Pa, "u_pressure_Pa", where)
    if is_assigned:
        return Term(name, 0.0, "it is sealed, so its assigned value allows for its pressure", "negligible")
    if cell.metal in UNCERTIFIED_PRESSURE_MK:
        basis = "BIPM: sealed, and the pressure not certified"
        return Term(name, UNCERTIFIED_PRESSURE_MK[cell.metal], basis, "typical")
    return Term(name, None, f"the BIPM gives no value for an uncertified sealed {cell.point.name} cell")


def _spread(cell: Cell, where: str, is_assigned: bool) -> Term:
    name = "Plateau spread"
    if cell.u_plateau_spread_mK is not None:
        return _stated(name, cell.u_plateau_spread_mK, 1.0, "u_plateau_spread_mK", where)
    if is_assigned:
        return Term(name, 0.0, "it is within the cell's drift", "negligible")
    return Term(name, None, "needs two plateaus or more, or cell.u_plateau_spread_mK in the station file")


def isotopes(equipment: Equipment, assigned: CellEntry | None) -> tuple[float, Term]:
    """How much warmer its isotopes make the water cell, beyond its assigned value; and the term."""
    name, entry = "Isotopes", equipment.entry("cell", equipment.cell(WATER).name)
    if assigned and assigned.on(equipment.day).includes_isotopes:
        return 0.0, Term(name, 0.0, "its assigned value allows for them", "negligible")
    if not entry or entry.deuterium_permil is None:
        return 0.0, Term(name, _ISOTOPES_MK, "water that has had no isotopic analysis", "typical")
    mK, u_mK = isotopes_mK(entry.deuterium_permil, entry.oxygen_18_permil)
    return mK, Term(name, u_mK, f"corrected by {-1e3 * mK:+.1f} µK, from the analysis of {entry.name}")


def of_the_cells_value(
    equipment: Equipment,
    place: str,
    entry: CellEntry | None,
    assay: dict[str, Any] | None,
    check_mK: float | None,
) -> Iterator[Term]:
    """How well the cell's own temperature is known: from its calibration in `entry`, or else from its metal."""
    cell = equipment.cell(place)
    where = _where(equipment, "cell", cell.name)
    if entry and (latest := entry.on(equipment.day)):
        term = _stated("Cell", latest.u_mK, 1.0, "a calibration with u_mK", where)
        yield from (replace(term, dof=latest.dof), drift(entry, equipment.day, check_mK))
    elif place == WATER:
        yield Term("Cell", None, f"{where} needs a calibration with u_mK")
    else:
        yield impurities(cell, assay)
        yield Term("Cell drift", 0.0, "it has no assigned value to drift from", "negligible")
    if place == WATER:
        yield isotopes(equipment, entry)[1]
    else:
        yield from (_pressure(cell, where, bool(entry)), _spread(cell, where, bool(entry)))


def of_the_well(equipment: Equipment, place: str, compared: bool = False) -> Iterator[Term]:
    """`compared` is for a cell whose own temperature is what is sought."""
    cell = equipment.cell(place)
    where = _where(equipment, "cell", cell.name)
    if compared and not cell.sealed:
        yield _pressure(cell, where, False)
    yield _stated("Hydrostatic head", cell.u_depth_m, 1e3 * cell.point.dT_dh_K_per_m, "u_depth_m", where)
    yield _stated("Heat flux", cell.u_heat_flux_mK, 1.0, "u_heat_flux_mK", where)
    if place == WATER and (days := equipment.mantle_days) is not None:
        yield Term.of_half_width(
            "Age of the mantle", unaged_mK(days), f"the Guide, for {days} days", how="typical"
        )


def of_the_plateau(plateau: Plateau, u_carried_mK: float | None = None) -> Term:
    if u_carried_mK is not None:
        return Term("Plateau slope", u_carried_mK, "carried along the curve", "measured")
    if not plateau.is_shared:
        return Term("Plateau slope", None, "needs a plateau followed to its end")
    half_mK = abs(plateau.first.mK_from(plateau.last)) / 2
    return Term.of_half_width(
        "Plateau slope", half_mK, "half of the check thermometer's change", how="measured"
    )


def _bath(equipment: Equipment, mK_per_ppm: float) -> Term:
    name, resistor, where = "Resistor bath", equipment.resistor, _where(equipment, "resistor")
    assert resistor
    offset_K = (resistor.bath_C or 0.0) - (resistor.calibrated_at_C or 0.0)
    if ppm_per_K := resistor.alpha_ppm_per_K + 2 * resistor.beta_ppm_per_K2 * offset_K:
        return _stated(name, resistor.u_bath_K, ppm_per_K * mK_per_ppm, "u_bath_K", where)
    if resistor.u_bath_K is not None:
        source = f"u_bath_K, with a coefficient within {_RESISTOR_PPM_PER_K:g} ppm/K"
        return Term.of_half_width(
            name, _RESISTOR_PPM_PER_K * resistor.u_bath_K * mK_per_ppm, source, how="typical"
        )
    if equipment.item("resistor"):
        return Term(
            name, 0.0, "it has no temperature coefficient, so its stability stands for it", "negligible"
        )
    return Term(name, None, f"{where} needs u_bath_K and alpha_ppm_per_K")


def of_the_reading(equipment: Equipment, reading: Measurement, mK_per_ohm: float) -> Iterator[Line]:
    noise = Term("Repeatability", reading.u_r0_ohm * mK_per_ohm, "noise of the measurement", "measured")
    effect = Term("Self-heating", 0.0, "taken to zero current; its noise is in Repeatability", "measured")
    yield from (Line(noise, reading), Line(effect, reading))
    visit = reading.session, reading.point
    yield from of_the_bridge(equipment, visit, reading.r0_ohm, reading.effect_ohm, mK_per_ohm)


def of_the_bridge(
    equipment: Equipment, visit: tuple[str, str], ohm: float, effect_ohm: float, mK_per_ohm: float
) -> Iterator[Line]:
    """And of its standard resistor. `visit` is a session and a point."""
    bridge, where, is_registered = equipment.bridge, _where(equipment, "bridge"), equipment.entry("bridge")
    needs, which = "a calibration with " if is_registered else "", (where, bridge["model"])
    per_step_mK = current_ratio_mK(effect_ohm * mK_per_ohm, 1.0)
    per_ratio_mK = (equipment.resistor.ohm if equipment.resistor else 1.0) * mK_per_ohm
    step = _stated(
        "Current ratio", bridge.get("u_current_ratio"), per_step_mK, f"{needs}u_current_ratio", where
    )
    ratio = _stated("Bridge ratio", bridge.get("u_ratio"), per_ratio_mK, f"{needs}u_ratio", where)
    # Its error is the same whenever it reads the same ratio.
    yield from (Line(step, which), Line(ratio, (which, visit[1])))
    if not equipment.resistor:
        return
    where, mK_per_ppm = _where(equipment, "resistor"), 1e-6 * ohm * mK_per_ohm
    if (entry := equipment.entry("resistor")) and (latest := entry.in_force(equipment.day)).u_ppm is not None:
        yield Line(_stated("Resistor value", latest.u_ppm, mK_per_ppm, "u_ppm", where), (where, latest.date))
    yield Line(_stated("Resistor stability", equipment.resistor.u_ppm, mK_per_ppm, "u_ppm", where), visit)
    yield Line(_bath(equipment, mK_per_ppm), visit)


def of_the_thermometer(cell: Cell, r_tpw_ohm: float, from_water: float) -> Iterator[Term]:
    """`from_water` is the mK at this point for each at the water point."""
    if cell.point.t90_C > _OXIDISES_ABOVE_C:
        source = "a tenth of the usual oxide, which the water reading does not cancel"
        yield Term.of_half_width("Oxidation", _OXIDE_LEFT_MK * from_water, source, how="typical")
    else:
        yield Term("Oxidation", 0.0, "platinum does not oxidise at this temperature", "negligible")
    yield Term("Moisture", 0.0, "none, as in a sound thermometer insulated with silica", "typical")
    if cell.metal == "Ag":
        yield Term(
            "Insulation leakage",
            _LEAKAGE_MK_PER_OHM * r_tpw_ohm,
            "1 mK for each 0.25 Ω of R(water)",
            "typical",
        )
    else:
        yield Term("Insulation leakage", 0.0, "none, as in silica up to aluminium", "typical")


def stability(moved_mK: float | None, from_water: float) -> Term:
    """The thermometer's state in the cell lay somewhere between its two water readings."""
    name = "Thermometer's stability"
    if moved_mK is None:
        source = "the usual hysteresis, as water was read on one side only"
        return Term.of_half_width(name, _STRAIN_MK * from_water, source, how="typical")
    return Term.of_half_width(name, moved_mK * from_water, "R(water) before and after", how="measured")


def own_term(term: OwnTerm, source: str) -> Term:
    if term.negligible:
        return Term(term.name, 0.0, f"{term.negligible.rstrip('.')}, by {source}", "negligible")
    if term.half_width_mK is None:
        return Term(term.name, term.u_mK, f"from {source}", dof=term.dof)
    return Term.of_half_width(term.name, term.half_width_mK, f"from {source}", dof=term.dof)


def own_lines(equipment: Equipment, place: str, thermometer: str) -> Iterator[Line]:
    """The laboratory's own, from the station and from the entry of each item. Two of one name both count."""
    cell = equipment.cell(place)
    given = [(term, f"the station {name}") for term, name in equipment.station_terms(place)]
    for kind, name in (
        ("cell", cell.name),
        ("thermometer", thermometer),
        ("bridge", None),
        ("resistor", None),
    ):
        entry = equipment.entry(kind, name)
        if kind == "thermometer" and (item := equipment.item(kind, name)):
            entry = item.now or entry  # its certificate names today's entry, even with another serial number
        for term in entry.uncertainty if entry else ():
            if term.point == cell.metal if term.point else kind == "cell" or place != WATER:
                given.append((term, f"the entry {entry.name}"))
    for number, (term, source) in enumerate(given):
        alike = sum(key_of(other.name) == key_of(term.name) for other, _ in given[:number])
        yield Line(own_term(term, source), (source, cell.metal, cell.name, alike))


def _described(term: Term) -> str:
    return f"{term.name}, {'with no size' if term.u_mK is None else f'{term.u_mK:.3g} mK'} ({term.basis}),"


def overruled(lines: Iterable[Line], by: Iterable[Line]) -> tuple[list[Line], list[str]]:
    """A term of the user's takes the place of any of the same name. Also says which were replaced."""
    lines, by, kept, replaced = list(lines), list(by), [], []
    for term, owner in lines:
        if not (rivals := [each for each in by if each.term.key == term.key]):
            kept.append(Line(term, owner))
            continue
        kept += [each for each in rivals if each not in kept]
        if term.u_mK and term.how != "typical":
            replaced.append(f"{_described(term)} is replaced by {_described(rivals[0].term)[:-1]}")
    return [*kept, *(each for each in by if each not in kept)], replaced
