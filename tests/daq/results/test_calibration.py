"""Certificates and budgets as laboratories keep them, slips, and the uncertainty between the points."""

import json
import math

import pytest

from daq.readers.terms import read_terms
from daq.results.calibration import calibrate
from sequences.equipment import Thermometer
from thermometry.coefficients import RANGES
from thermometry.errors import InputError
from thermometry.fixed_points import fixed_point
from thermometry.its90 import Calibration, reference_w

GOOD = {"water": "25.51234", "Sn": "48.28612", "Zn": "65.53270"}
# Isotech's sample Icarus certificate of 2004.
ICARUS = (
    "Point,t90 (C),R (ohm)\nHg,-38.8344,21.563901\nGa,29.7646,28.561074\nSn,231.927,48.342838\n"
    "Zn,419.527,65.608169\nAl,660.32,86.217653\nwater,0.01,25.544261\n"
)


def typed(points):
    return [f"{name}={ohm}" for name, ohm in points.items()]


@pytest.fixture
def table(tmp_path):
    def write(text):
        (path := tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    "text",
    [
        "name,u (mK)\nA,0.3\nB,0.4\nCombined standard uncertainty,0.5\nExpanded uncertainty (k=2),1.0\n",
        "name,u_mK,divisor,sensitivity\nA,0.6,2,1\nB,0.4,2,-2\nu_c,0.5,,\nU (k = 2),1,,\n",
        "Source of uncertainty;Value (µK);Distribution;Divisor;ci;ui (mK)\n"
        "A;519,6;rect.;√3;1;0,30\nB;800;normal;2;1;0,40\n",
        "Component,Standard uncertainty / mK,Distribution,Divisor\n"
        "A,0.3,rectangular,1.732\nB,0.4,normal,2\nTOTAL,0.5,,\n",
        "Term,Value,Unit,Divisor,Sensitivity (mK/unit)\nA,0.6,ppm,2,1\nB,20,mm,sqrt(4),0.04\n",
        "Name,U M K\nA,0.3\nB,0.4\n",
        'name,"U (mK, k=2)"\nType A,\nA,0.6\nType B,\nB,0.8\nSubtotal type B,0.8\n',
        "name,u (K),U (k=2) (K),dof\nA,0.0003,0.0006,9\nB,0.0004,0.0008,50\nGesamtunsicherheit,0.0005,0.001,\n",
        "Quantity,Limit (mK),Distribution\nA,0.5196,Rectangular\nB,0.9798,Triangular\n",
    ],
)
def test_a_budget_gives_its_two_terms_however_it_is_kept(table, text):
    terms, _ = read_terms(table(text))
    assert {term.name: term.u_mK for term in terms} == pytest.approx({"A": 0.3, "B": 0.4}, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "count", "said"),
    [
        ("name,u_mK,remark\nA,0.3,new\n", 1, "'remark' was not used"),
        ("name,u_mK\nA,0.3\nB,0.4\nTotal,0.9\n", 2, "not what the rows above it add up to"),
        ("name,u_mK\nA,0.3\nB,0.4\nResult,0.5\n", 3, "if it is a total"),
        ("name,u_mK\nA,0.3\nTotal immersion,0.1\n", 2, "counted as a term"),
    ],
)
def test_nothing_in_a_budget_is_dropped_or_doubted_in_silence(table, text, count, said):
    terms, notes = read_terms(table(text))
    assert (len(terms), said in " ".join(notes)) == (count, True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,u\nA,0.3\n", "needs its unit"),
        ("name,value (mK)\nA,0.3\n", "needs a divisor"),
        ("name,u,unit\nA,0.3,ppm\n", "needs a sensitivity"),
        ("name,value (mK),divisor,u (mK)\nA,0.6,2,0.6\n", "make them agree"),
        ("name,u_mK,divisor\nA,0.6,0\n", "above 0"),
    ],
)
def test_a_budget_that_could_mean_two_things_is_refused(table, text, cause):
    with pytest.raises(InputError, match=cause):
        read_terms(table(text))


@pytest.mark.parametrize("name", ["terms-combined.csv", "terms-kcol.csv", "terms-paren2.csv"])
def test_the_shared_budgets(shared, name):
    assert [term.u_mK for term in read_terms(shared / "failing" / name)[0]] == [0.3, 0.4]


@pytest.mark.parametrize(
    "names",
    [
        ("TP H2O", "FP Sn", "FP Zn"),
        ("WTP", "SnFP", "Zn-FP"),
        ("Triple point of water", "Freezing point of tin", "Zinc freezing point"),
        ("R(TPW)", "R(Sn)", "Zinc (FP)"),
    ],
)
def test_points_are_known_by_the_names_that_certificates_give_them(table, names):
    rows = "".join(
        f"C-{n},{name},{ohm}\n" for n, (name, ohm) in enumerate(zip(names, GOOD.values(), strict=True))
    )
    found = calibrate([str(table(f"Cell,Fixed point,Resistance (Ω)\n{rows}"))])
    assert found["coefficients"] == calibrate(typed(GOOD))["coefficients"]
    assert "The column 'Cell' was not used." in found["warnings"]


def test_w_alone_gives_coefficients_and_no_resistance(shared, freezepoint):
    status, out, _ = freezepoint("calibrate", shared / "failing" / "points-as-w.csv", "--json")
    found = json.loads(out)
    assert (status, found["r_tpw_ohm"], list(found["certificate_coefficients"])) == (0, None, ["a8", "b8"])
    assert Calibration(1, **found["coefficients"]).t90_C(1.89265) == pytest.approx(231.928, abs=1e-6)


def test_a_certificates_w_is_checked_by_its_resistance_and_its_coefficients_by_ours(table):
    text = "Point,R (ohm),W\nTPW,25.51234,1\nSn,48.28612,1.8926574\nZn,65.53270,2.5686668\n"
    text += "Coefficient,Value\na8,-1.6e-4\n"
    assert any("own a8 were not used" in note for note in calibrate([str(table(text))])["warnings"])
    with pytest.raises(InputError, match="line 3: W and the resistance"):
        calibrate([str(table(text.replace("1.8926", "1.8962")))])


def test_icarus_coefficients_are_reproduced_at_the_cells_assigned_values(table):
    found = calibrate([str(table(ICARUS))], "Hg-Al")
    printed = {"a5": -2.796694758e-4, "b5": -3.199472366e-4, "a7": -2.982376094e-4, "b7": -2.347216137e-5}
    assert found["certificate_coefficients"] == pytest.approx(printed | {"c7": 5.058518333e-6}, abs=3e-10)
    assert found["suspects"] == []
    sprt = Thermometer(r_tpw_ohm=25.544261, max_C=670, **found["certificate_coefficients"]).calibration
    assert [sprt.t90_C(ohm) for ohm in (21.563901, 48.342838)] == pytest.approx([-38.8344, 231.927], abs=1e-6)


def test_numbered_coefficients_are_taken_by_stations_and_by_convert(freezepoint):
    numbered = {"a4": -2e-4, "b4": 1e-5, "a8": -3e-4, "b8": -2e-5}
    sprt = Calibration(25.5, a=-3e-4, b=-2e-5, a_argon=-2e-4, b_argon=1e-5)
    assert Thermometer(r_tpw_ohm=25.5, max_C=450, **numbered).calibration == sprt
    flags = [f"--{name}={value}" for name, value in numbered.items()]
    values = json.loads(freezepoint("convert", "--r-tpw=25.5", *flags, "--json", "--", "-100C", "300C")[1])[
        "values"
    ]
    assert [each["r_ohm"] for each in values] == [sprt.resistance_ohm(-100), sprt.resistance_ohm(300)]
    with pytest.raises(ValueError, match="one range on each side"):
        Thermometer(r_tpw_ohm=25.5, max_C=450, a7=1e-4, b8=1e-5)


@pytest.mark.parametrize(
    ("points", "name", "wrong"),
    [
        (GOOD, "Sn", "48.82612"),
        (GOOD, "Sn", "48.26812"),
        (GOOD, "Zn", "65.35270"),
        (GOOD, "water", "25.15234"),
        (GOOD | {"Al": "86.12010"}, "Al", "86.21010"),
        (GOOD | {"In": "41.06737"}, "In", "41.07637"),
    ],
)
def test_two_swapped_digits_are_named_and_give_no_coefficients(freezepoint, points, name, wrong):
    assert calibrate(typed(points))["suspects"] == []
    status, out, _ = freezepoint("calibrate", *typed(points | {name: wrong}))
    assert (status, "[thermometer]" in out) == (1, False)
    assert f"The {fixed_point(name).name} ({fixed_point(name).symbol}) point is suspect" in out
    assert f"{float(points[name])} would fit" in out


def test_a_slight_departure_is_a_doubt_and_an_industrial_thermometer_is_none():
    slight = calibrate(typed(GOOD | {"Sn": "48.28312", "Al": "86.12010"}))
    assert (slight["suspects"], slight["coefficients"] is None) == (["Sn"], False)
    industrial = Calibration(100.0, a=-1.949075e-2, b=-2.148739e-4)
    ohms = {name: industrial.resistance_ohm(fixed_point(name).t90_C) for name in ("water", "In", "Sn", "Zn")}
    assert calibrate(typed(ohms))["suspects"] == []


def ideal(u_mK):
    rows = (f"{name},{25 * reference_w(fixed_point(name).t90_C):.10f},{u}\n" for name, u in u_mK.items())
    return "point,R (ohm),u (mK)\n" + "".join(rows)


def test_the_uncertainty_between_the_points_is_the_derived_one(table, freezepoint):
    path = table(ideal({"water": 0.1, "Sn": 0.3, "Zn": 0.5, "Al": 1.0}))
    flags = [f"--at={at}" for at in ("29.7646C", "100C", "573.15K", "550C", "93C")]
    found = json.loads(freezepoint("calibrate", path, *flags, "--json")[1])["at"]
    assert [each["u_points_mK"] for each in found[:4]] == pytest.approx(
        [0.1832, 0.3673, 0.2879, 0.6159], abs=1e-4
    )
    assert [found[at]["u_sub_range_mK"] for at in (3, 4)] == pytest.approx([0, 0.48], abs=0.005)
    assert found[1]["u_mK"] == pytest.approx(math.hypot(0.3673, 0.4777, 0.1979), abs=1e-4)
    assert "outside" in freezepoint("calibrate", path, "--at", "700C")[2]


@pytest.mark.parametrize("name", RANGES)
def test_at_each_fixed_point_the_uncertainty_is_that_points_own(table, name):
    u_mK = {point: 0.2 * number for number, point in enumerate(("water", *RANGES[name]), 1)}
    found = calibrate([str(table(ideal(u_mK)))], name, at=[f"{fixed_point(point).t90_C}C" for point in u_mK])
    assert [each["u_points_mK"] for each in found["at"]] == pytest.approx(list(u_mK.values()), rel=1e-3)


def test_no_uncertainty_is_made_up_for_points_that_have_none():
    found = calibrate(typed(GOOD), at=["100C"])
    assert (found["at"][0]["u_mK"], "u (mK)" in found["warnings"][-1]) == (None, True)
