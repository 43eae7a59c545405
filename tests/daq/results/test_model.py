"""Each term and correction of the measurement model, against the example that was computed by hand."""

import math
from dataclasses import replace
from datetime import date, timedelta

import GTC
import pytest

from daq.results.model import terms
from daq.results.model.equipment import Equipment, Knowledge, Recorded
from daq.results.model.measurements import Plateau
from daq.results.model.model import Besides, Model
from daq.results.model.terms import Line
from daq.station.equipment import CellEntry
from sequences.equipment import Cell
from tests.daq.paper import FROM_WATER, PER_MK, ZINC_DAY, W
from thermometry.uncertainty import Term

ROOT_3 = math.sqrt(3)
near = pytest.approx


def sizes(found):
    return {each.name: each.u_mK for each in found}


def term(found, name):
    (only,) = (each for each in found if each.name == name)
    return only


def zinc(paper):
    return paper.results().points["Zn"]


def water_terms(paper):
    results = paper.results()
    return [line.term for line in results.model.water(results.water).lines]


def moved_mK(point):
    return (GTC.value(point.w) - W[point.point]) / PER_MK[point.point]


def test_w_and_every_term_are_those_of_the_hand_calculation(paper):
    point = zinc(paper)
    assert (GTC.value(point.w), point.water_ohm) == (near(W["Zn"], abs=2e-9), near(25.5000394, abs=1e-7))
    by_hand = {"Cell": 0.35, "Heat flux": 0.05, "Hydrostatic head": 0.0135, "Gas pressure": 0.0086}
    by_hand |= {"Bridge ratio": 0.0337, "Repeatability": 0.0224, "Resistor stability": 0.0367}
    by_hand |= {"Thermometer's stability": 0.3494, "Water point": math.hypot(0.0684, 0.1272)}
    assert sizes(point.terms) == near(dict.fromkeys(sizes(point.terms), 0.0) | by_hand, abs=1e-4)
    assert (point.u_mK, point.missing, point.replaced) == (near(0.5208, abs=1e-4), [], [])
    assert (point.cell_w - W["Zn"]) / PER_MK["Zn"] == near(-0.40, abs=1e-3)
    by_hand = {"Cell": 0.03, "Heat flux": 0.01, "Hydrostatic head": 0.0037, "Bridge ratio": 0.0295}
    by_hand |= {"Repeatability": 0.0197, "Resistor stability": 0.0125}
    assert {name: u_mK for name, u_mK in sizes(water_terms(paper)).items() if u_mK} == near(by_hand, abs=1e-4)


def test_what_the_water_readings_share_counts_once_and_the_users_reading_apart(paper):
    assert [at.u_points_mK for at in paper.results().at([100, 200, 300])] == near(
        [0.2077, 0.2673, 0.2799], abs=1e-4
    )


def test_the_resistors_value_cancels_in_w_and_counts_in_r(paper):
    results = paper.put("resistor", {"calibrations.0.u_ppm": 30}).results()
    value = term(results.points["Zn"].terms, "Resistor value")
    assert (value.u_mK, "the water reading shares it" in value.basis) == (near(0, abs=1e-3), True)
    assert "shares" not in term(results.points["Zn"].terms, "Bridge ratio").basis
    assert GTC.uncertainty(results.model.water(results.water).ohm) == near(30e-6 * 25.5, rel=1e-3)
    assert results.at([100])[0].u_points_mK == near(0.2077, abs=1e-4)


def test_an_error_of_the_currents_ratio_is_shared_with_the_water_reading(paper):
    paper.put("bridge", {"calibrations.0.u_current_ratio": 0.01})
    at_water_mK, at_zinc_mK = 51e-6 / 25.5 / PER_MK["H2O"], 56e-6 / 25.5 / PER_MK["Zn"]
    assert term(water_terms(paper), "Current ratio").u_mK == near(0.04 * at_water_mK, rel=1e-3)
    expected_mK = 0.04 * (at_water_mK * FROM_WATER["Zn"] - at_zinc_mK)
    assert term(zinc(paper).terms, "Current ratio").u_mK == near(expected_mK, rel=1e-3)


@pytest.mark.parametrize(
    ("entry", "changes", "expected_mK"),
    [
        ("Zn-cell", {"depth_m": 0.22}, -0.135),
        ("Zn-cell", {"pressure_Pa": 92_000}, 0.43),
        ("Zn-cell", {"pressure_Pa": None}, 0.029),
        ("Zn-cell", {"calibrations.0.t90_C": 419.5246}, 2.0),
        ("water-cell", {"calibrations.0.t90_C": 0.009824}, -0.1 * FROM_WATER["Zn"]),
        ("water-cell", {"depth_m": 0.365}, -0.073 * FROM_WATER["Zn"]),
        ("resistor", {"calibrations.0.ohm": 100.002}, 0.0),
        ("Zn-cell", {"depth_m": 0.22, "serial": "another cell"}, 0.0),
    ],
)
def test_a_corrected_register_corrects_w(paper, entry, changes, expected_mK):
    assert moved_mK(zinc(paper.put(entry, changes))) == near(expected_mK, abs=1e-3)


def test_a_resistor_is_corrected_by_the_calibration_that_was_in_force_on_each_day(paper):
    first = {"date": date(2025, 12, 1), "ohm": 100.002, "u_ppm": 0}
    results = paper.put(
        "resistor", {"calibrations": [first, first | {"date": date(2026, 6, 1), "ohm": 101}]}
    ).results()
    assert results.r_tpw_ohm == near(25.5000474 * 1.00002, abs=1e-7)
    between = first | {"date": ZINC_DAY + timedelta(days=1), "ohm": 100.0021}
    point = zinc(paper.put("resistor", {"calibrations": [first, between]}))
    assert GTC.value(point.w) == near(W["Zn"] / 1.000001, abs=3e-9)


def test_the_bath_is_as_it_was_recorded_and_its_term_follows_the_coefficient(blank):
    warmed = {"alpha_ppm_per_K": 2, "beta_ppm_per_K2": 0.25, "bath_C": 25, "calibrations.0.at_C": 23}
    blank.put("resistor", warmed | {"u_bath_K": 0.01}).do()
    assert blank.put("resistor", {"bath_C": 30}).results().r_tpw_ohm == near(25.5000474, abs=1e-7)
    assert term(water_terms(blank), "Resistor bath").u_mK == near(3 * 0.01 * 1e-6 / PER_MK["H2O"], rel=1e-4)


def test_a_bath_with_no_coefficient_takes_the_guides(paper):
    assert term(water_terms(paper), "Resistor bath").how == "negligible"
    bath = term(water_terms(paper.put("resistor", {"u_bath_K": 0.1})), "Resistor bath")
    assert (bath.u_mK, bath.how) == (near(0.5e-6 / ROOT_3 / PER_MK["H2O"], rel=1e-4), "typical")


@pytest.mark.parametrize(("sign", "share"), [(1, 0.25), (-1, 0.75)])
def test_a_reading_is_taken_back_to_the_plateaus_start(paper, sign, share):
    results = paper.results()
    plateau, fall_ohm = results.course.plateaus["Zn"], sign * 0.4 * 25.5 * PER_MK["Zn"]
    plateau.last = plateau.first._replace(
        epoch_s=plateau.first.epoch_s + 1000, r0_ohm=plateau.first.r0_ohm - fall_ohm
    )
    plateau.reading = plateau.reading._replace(epoch_s=plateau.first.epoch_s + 1000 * share)
    point = Model(results.model.equipment).point(plateau, [plateau.after])
    assert moved_mK(point) == near(sign * 0.4 * share, abs=1e-3)
    assert term(point.terms, "Plateau slope").u_mK == near(0.2 / ROOT_3, rel=1e-3)


def test_a_plateau_on_its_own_is_taken_back_to_its_maximum_and_lacks_its_slope(paper):
    results = paper.results()
    shared = results.course.plateaus["Zn"]
    reading = shared.reading._replace(below_peak_mK=0.7)
    point = results.model.point(Plateau(reading, reading, reading, None, shared.after), [shared.after])
    assert (moved_mK(point), [each.name for each in point.missing]) == (
        near(0.7, abs=1e-3),
        ["Plateau slope"],
    )
    stability = term(point.terms, "Thermometer's stability")
    assert (stability.u_mK, stability.how) == (near(0.15 / ROOT_3 * FROM_WATER["Zn"], rel=1e-3), "typical")


def test_with_no_water_reading_the_thermometers_calibration_and_the_water_cells_u_serve(paper):
    results = paper.results()
    point = results.model.point(
        replace(results.course.plateaus["Zn"], reading=results.course.plateaus["Zn"].first), []
    )
    assert GTC.value(point.w) == near(65.5018282 / 25.5, abs=5e-9)
    assert term(point.terms, "Water point").u_mK == near(0.03 * FROM_WATER["Zn"], rel=1e-3)
    assert "Thermometer's stability" not in sizes(point.terms)


@pytest.mark.parametrize(
    ("rule", "water_ohm", "moved_ohm"),
    [("after", 25.5000394, 21e-6), ("mean", 25.5000289, 10.5e-6), ("final", 25.5000474, 29e-6)],
)
def test_the_water_rule_chooses_the_reading_and_the_stability_follows(paper, rule, water_ohm, moved_ohm):
    point = zinc(paper.put("example", {"water_rule": rule}))
    assert (point.water_ohm, GTC.value(point.w)) == (
        near(water_ohm, abs=1e-7),
        near(65.5018282 / water_ohm, abs=1e-8),
    )
    expected_mK = moved_ohm / 25.5 / PER_MK["H2O"] / ROOT_3 * FROM_WATER["Zn"]
    assert term(point.terms, "Thermometer's stability").u_mK == near(expected_mK, rel=1e-3)


def test_terms_that_no_file_gives_take_typical_values_and_say_so(paper):
    for name in ("Zn-cell", "Sn-cell", "water-cell", "SPRT"):
        paper.put(name, {"uncertainty": None})
    found = {point: each.terms for point, each in paper.results().points.items()} | {
        "H2O": water_terms(paper)
    }
    typical = {(point, e.name): e.u_mK for point, each in found.items() for e in each if e.how == "typical"}
    assert typical == near(
        {
            **{(point, name): 0.0 for point in ("Sn", "Zn") for name in ("Moisture", "Insulation leakage")},
            **{(point, "Oxidation"): 0.1 / ROOT_3 * FROM_WATER[point] for point in ("Sn", "Zn")},
            ("Sn", "Cell drift"): 0.1 / ROOT_3,
            ("Zn", "Cell drift"): 0.2 / ROOT_3,
            ("H2O", "Cell drift"): 0.02 * 40 / 365.25 / ROOT_3,
            ("H2O", "Isotopes"): 0.035,
        },
        rel=1e-3,
    )
    assert paper.results().missing == []


@pytest.mark.parametrize(
    ("metal", "oxidation_mK", "leakage_mK"), [("Ga", 0, 0), ("In", 0.3 / ROOT_3, 0), ("Ag", 0.3 / ROOT_3, 10)]
)
def test_oxide_forms_above_gallium_and_insulation_leaks_at_silver(metal, oxidation_mK, leakage_mK):
    found = sizes(terms.of_the_thermometer(Cell(metal=metal, depth_m=0.2), 2.5, 3.0))
    assert found == near({"Oxidation": oxidation_mK, "Moisture": 0, "Insulation leakage": leakage_mK})


def test_a_cells_drift_is_measured_by_its_check_thermometer_or_else_by_its_calibrations(paper):
    latest = {"date": ZINC_DAY - timedelta(days=200), "t90_C": 419.5266, "u_mK": 0.35}
    earlier = [
        latest | {"date": ZINC_DAY - timedelta(days=d), "t90_C": t}
        for d, t in ((600, 419.5272), (900, 419.52))
    ]
    paper.put("Zn-cell", {"uncertainty": None, "calibrations": [*earlier, latest]})
    drift = term(zinc(paper).terms, "Cell drift")
    assert (drift.u_mK, drift.how) == (near(0.3 / ROOT_3), "measured")
    check_w = (
        W["Zn"] + (-0.40 + 0.076 * FROM_WATER["Zn"] + 0.45) * PER_MK["Zn"]
    )  # as read, with neither cell's offset
    paper.put("Zn-cell", {"calibrations.2.check_w": check_w})
    assert term(zinc(paper).terms, "Cell drift").u_mK == near(0.45 / ROOT_3, abs=1e-3)
    paper.put("Zn-cell", {"check_thermometer": "another"})
    assert term(zinc(paper).terms, "Cell drift").u_mK == near(0.3 / ROOT_3)


def own(name, **keys):
    return {"uncertainty": [{"name": name, "u_mK": 1.2} | keys]}


@pytest.mark.parametrize("name", ["Leakage", "Heat flux", "heat-FLUX", "Cell", "Repeatability"])
@pytest.mark.parametrize("where", ["zinc", "resistor", "bridge"])
def test_a_users_term_is_counted_whatever_its_name_and_what_it_replaces_is_named(paper, name, where):
    point = zinc(paper.put(where, own(name)))
    gone_mK = {"Leakage": 0, "Cell": 0.35, "Repeatability": 0.0224}.get(name, 0.05)
    assert point.u_mK == near(math.sqrt(0.5208**2 - gone_mK**2 + 1.2**2), abs=1e-4)
    assert [f"{gone_mK:g} mK" in text and where in text for text in point.replaced] == [True] * bool(gone_mK)


def test_terms_of_one_name_in_two_places_or_twice_in_one_all_count(paper):
    twice = {"uncertainty": own("Ours")["uncertainty"] * 2}
    assert zinc(paper.put("zinc", twice).put("bridge", own("Ours"))).u_mK == near(
        math.hypot(0.5208, 1.2 * ROOT_3), abs=1e-4
    )


@pytest.mark.parametrize(
    ("where", "point", "tin_mK", "zinc_mK"),
    [
        ("bridge", None, 1.2, 1.2),
        ("bridge", "Sn", 1.2, 0),
        ("bridge", "H2O", 1.2 * FROM_WATER["Sn"], 1.2 * FROM_WATER["Zn"]),
        ("water", None, 1.2 * FROM_WATER["Sn"], 1.2 * FROM_WATER["Zn"]),
        ("tin", None, 1.2, 0),
    ],
)
def test_a_users_term_counts_at_the_points_that_it_is_for(paper, where, point, tin_mK, zinc_mK):
    points = paper.put(where, own("Ours", **({"point": point} if point else {}))).results().points
    expected = [math.hypot(0.2484, tin_mK), math.hypot(0.5208, zinc_mK)]
    assert [points["Sn"].u_mK, points["Zn"].u_mK] == near(expected, abs=2e-4)


def test_a_term_of_the_water_cells_own_is_counted_and_named_at_water(paper):
    point = zinc(
        paper.put("water-cell", {"uncertainty.0": {"name": "Heat flux", "half_width_mK": 0.3, "dof": 4}})
    )
    assert point.u_mK > math.hypot(0.5208, 0.3 / ROOT_3 * FROM_WATER["Zn"]) - 1e-3
    assert [text.startswith("At water, Heat flux, 0.01 mK") for text in point.replaced] == [True]
    assert GTC.dof(point.w) == near(4 * (point.u_mK / (0.3 / ROOT_3 * FROM_WATER["Zn"])) ** 4, rel=1e-3)


def test_a_recorded_term_stays_until_the_station_corrects_it(blank):
    blank.put("zinc", own("Ours")).do()
    assert term(zinc(blank.put("zinc", {"uncertainty": None})).terms, "Ours").u_mK == near(1.2)
    assert term(zinc(blank.put("zinc", own("Ours", u_mK=0.12))).terms, "Ours").u_mK == near(0.12)


def test_the_water_stations_terms_go_with_its_cell_to_another_station(blank):
    (blank.folder / "stations/oven.toml").write_bytes((blank.folder / "stations/water.toml").read_bytes())
    blank.put("oven", {"water": None}).put("example", {"stations.anneal": "oven"}).put(
        "water", own("Early")
    ).do()
    results = blank.put("water", own("Late")).results()
    after_anneal = sizes(line.term for line in results.model.water(results.course.annealing[-1]).lines)
    assert (after_anneal["Early"], after_anneal["Late"]) == (1.2, 1.2)
    assert not {"Early", "Late"} & sizes(results.points["Zn"].terms).keys()


def test_a_users_whole_water_point_replaces_the_measured_one(paper):
    point = zinc(paper.put("resistor", {"calibrations.0.u_ppm": 30}).put("zinc", own("Water point")))
    assert point.u_mK == near(math.sqrt(0.5208**2 - 0.0684**2 - 0.1272**2 + 1.2**2), abs=2e-4)
    assert (moved_mK(point), len(point.replaced)) == (near(0, abs=1e-3), 1)


def test_a_term_with_no_data_is_missing_and_never_zero(paper):
    point = zinc(paper.put("Zn-cell", {"u_pressure_Pa": None}).put("water-cell", {"u_depth_m": None}))
    assert [(each.name, each.basis) for each in point.missing] == [
        ("Gas pressure", "Zn-cell needs u_pressure_Pa"),
        ("Water point, Hydrostatic head", "water-cell needs u_depth_m"),
    ]


@pytest.mark.parametrize(("stated_Pa", "u_mK"), [(200, 0.0086), (None, 0.0)])
def test_a_sealed_cell_with_an_assigned_value_takes_no_term_of_the_bipms(paper, stated_Pa, u_mK):
    paper.put("Zn-cell", {"sealed": True, "u_pressure_Pa": stated_Pa})
    assert term(zinc(paper).terms, "Gas pressure").u_mK == near(u_mK, abs=1e-4)


def test_an_assay_takes_the_assigned_values_place_only_when_that_is_asked(paper):
    results, assay = paper.results(), {"sie_mK": 0.9, "u_sie_mK": 0.25}
    plateau = results.course.plateaus["Zn"]
    assigned, assayed = (
        results.model.point(plateau, [plateau.after], Besides(assay, by)) for by in (False, True)
    )
    assert (moved_mK(assigned), assigned.assigned_C) == (near(0, abs=1e-3), 419.5266)
    assert (moved_mK(assayed), assayed.assigned_C) == (near(0.5, abs=1e-3), None)
    assert (term(assayed.terms, "Impurities").u_mK, "Cell" in sizes(assayed.terms)) == (near(0.25), False)


def test_a_comparison_leaves_out_the_cells_own_value(paper):
    results = paper.results()
    plateau = results.course.plateaus["Zn"]
    point = results.model.point(plateau, [plateau.after], Besides(compared=True))
    assert (moved_mK(point), point.u_mK) == near((-0.40, math.sqrt(0.5208**2 - 0.35**2)), abs=1e-3)
    assert term(point.terms, "Gas pressure").u_mK == near(0.0086, abs=1e-4)


def alone(**tables):
    """A model of one session, outside any laboratory."""
    station = {"name": "bench", "thermometer": {"r_tpw_ohm": 25.5, "max_C": 700}, "resistor": {"ohm": 100}}
    station |= {"bridge": {"model": "F900"}, "cell": {"metal": "Zn", "depth_m": 0.2} | tables.pop("cell", {})}
    return Model({"s": Equipment(Recorded("2026-01-01", "", station | tables), Knowledge())})


@pytest.mark.parametrize(
    ("cell", "assay", "name", "u_mK"),
    [
        ({"purity_percent": 99.9999}, None, "Impurities", 0.326),
        ({"purity_percent": 99.9999}, {"sie_mK": None, "ome_mK": 0.9}, "Impurities", 0.9 / ROOT_3),
        ({}, None, "Impurities", None),
        ({}, None, "Cell drift", 0.0),
        ({"u_pressure_Pa": 700}, None, "Gas pressure", 1.7),
        ({"u_pressure_Pa": 700, "pressure_certified": True}, None, "Gas pressure", 0.0301),
        ({"metal": "Ga"}, None, "Gas pressure", None),
        ({"u_plateau_spread_mK": 0.2}, None, "Plateau spread", 0.2),
        ({}, None, "Plateau spread", None),
        ({}, None, "Resistor bath", None),
        ({}, None, "Water point", None),
    ],
)
def test_a_cell_with_no_assigned_value_rests_on_its_station(cell, assay, name, u_mK):
    point = alone(cell=cell).unmeasured("s", "main", "SPRT", Besides(assay))
    assert term(point.terms, name).u_mK == (u_mK and near(u_mK, rel=2e-3))
    assert (name in sizes(point.missing)) == (u_mK is None)


def test_a_plateau_that_was_only_followed_has_the_bridges_terms_and_a_table_overrules_all():
    model = alone(
        bridge={"model": "F900", "u_ratio": 3e-8}, water={"depth_m": 0.2, "u_mK": 0.1}, **own("Heat flux")
    )
    besides = Besides(found=[Term("Plateau slope", 0.4)], stated=[Line(Term("heat flux", 0.3), "table")])
    point = model.unmeasured("s", "main", "SPRT", besides)
    expected = {
        "Gas pressure": 1.7,
        "Bridge ratio": 0.0337,
        "Water point": 0.2931,
        "Oxidation": 0.2931 / ROOT_3,
    }
    expected |= {"Plateau slope": 0.4, "heat flux": 0.3}
    assert {name: u_mK for name, u_mK in sizes(point.terms).items() if u_mK} == near(expected, abs=2e-4)
    assert (point.u_mK, "1.2 mK" in point.replaced[0]) == (
        near(math.hypot(*expected.values()), abs=2e-4),
        True,
    )


def test_a_station_outside_the_register_states_its_water_point_as_a_whole(paper):
    reading = paper.results().water._replace(session="s", cell="")
    water = alone(water={"depth_m": 0.265, "u_mK": 0.1}).water(reading)
    assert sizes(line.term for line in water.lines) == near({"Cell": 0.1, "Repeatability": 0.0197}, abs=1e-4)
    assert GTC.value(water.ohm) == near(25.5000474 - 0.076 * 25.5 * PER_MK["H2O"], abs=1e-7)


def test_a_bridge_that_reads_in_ohms_has_no_resistor():
    model = alone(bridge={"model": "milliK", "u_ratio": 3e-6}, resistor=None)
    found = sizes(model.unmeasured("s", "main", "SPRT", Besides()).terms)
    assert (found["Bridge ratio"], "Resistor stability" in found) == (near(0.0337, abs=1e-4), False)


def test_the_sensitivities_are_the_published_ones_to_their_last_digit(paper):
    point = zinc(
        paper.put("Zn-cell", {"u_depth_m": 0.1, "u_pressure_Pa": 1e5, "depth_m": 0.5, "pressure_Pa": 202_000})
    )
    assert [term(point.terms, name).u_mK for name in ("Hydrostatic head", "Gas pressure")] == near(
        [0.27, 4.3]
    )
    assert moved_mK(point) == near(-0.33 * 2.7 - 4.3, abs=1e-3)
    assert term(point.terms, "Cell").basis == "u = 0.35 mK, from Zn-cell"


@pytest.mark.parametrize(
    ("metal", "t90_C", "half_mK"), [("Ga", 29.7646, 0.1), ("In", 156.5985, 0.1), ("Al", 660.323, 1.0)]
)
def test_a_metal_cell_typically_drifts_by_as_much_as_its_freezes_differ(metal, t90_C, half_mK):
    calibrations = [{"date": date(2025, 1, 1), "t90_C": t90_C}]
    entry = CellEntry(kind="cell", name="c", metal=metal, depth_m=0.2, calibrations=calibrations)
    found = terms.of_the_cells_value(alone(cell={"metal": metal}).equipment["s"], "main", entry, None, None)
    assert term(found, "Cell drift").u_mK == near(half_mK / ROOT_3)


def test_a_missing_term_names_the_file_that_should_give_it(paper):
    registered = zinc(paper.put("bridge", {"calibrations.0.u_ratio": None}))
    point = alone().unmeasured("s", "main", "SPRT", Besides())
    assert [term(each.terms, "Bridge ratio").basis for each in (registered, point)] == [
        "bridge needs a calibration with u_ratio",
        "the station's bridge needs u_ratio",
    ]


def test_with_no_assay_nothing_is_corrected_and_with_no_self_heating_no_current_counts():
    model = alone(bridge={"model": "F900", "u_current_ratio": 0.1, "u_ratio": 1e-4})
    point = model.unmeasured("s", "main", "SPRT", Besides())
    assert (point.warmer_mK, term(point.terms, "Current ratio").u_mK) == (0, 0)
    assert term(point.terms, "Bridge ratio").u_mK == near(1e-2 / 25.5 / PER_MK["Zn"], rel=1e-5)


def test_two_sessions_of_one_named_cell_share_its_errors_and_two_of_unnamed_cells_do_not():
    for name, expected_mK in (("ours", 0.0), ("", 0.3 * math.sqrt(2))):
        equipment = alone(cell={"name": name, "u_heat_flux_mK": 0.3}).equipment["s"]
        model = Model({"one": equipment, "two": equipment})
        one, two = (
            model.error_mK(model.cell_lines(e, "main", Besides(compared=True))[0]) for e in ("one", "two")
        )
        assert GTC.uncertainty(one - two) == near(expected_mK)


def test_the_thermometers_own_terms_count_even_after_its_serial_number_was_corrected(paper):
    assert term(zinc(paper.put("SPRT", {"serial": "mended"} | own("Moisture"))).terms, "Moisture").u_mK == 1.2
