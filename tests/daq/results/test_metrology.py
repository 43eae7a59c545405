import json
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.results.calibration import calibrate
from daq.results.conversion import Given, convert, describe
from daq.running.simulated.benches import station_for
from daq.session.writer import SessionWriter
from sequences.entries import Phase, PressureRead, Start
from simulators.benches import BENCHES
from thermometry.cells.comparison import tabulated_r0_ohm
from thermometry.coefficients import RANGES
from thermometry.fixed_points import fixed_point
from thermometry.its90 import Calibration

COMPARISON = Path(__file__).parent / "published" / "al-cell-comparison.csv"
IPQ = ("water=25.319871", "Sn=47.922451", "Zn=65.039218")
SPRT = ("--r-tpw", 25.72360, "--a", -1.6462789e-4, "--b", -8.4598339e-6, "--c", 1.8898584e-6)


@pytest.fixture
def result(freezepoint):
    def of(command, *arguments):
        status, out, error = freezepoint(command, "--json", *arguments)
        assert status == 0, error
        return json.loads(out)

    return of


def test_npls_comparison_is_reproduced(result):
    cells = result("compare", COMPARISON, "--metal", "Al")["cells"]
    assert [cell["name"] for cell in cells] == ["reference", "Al-E", "Al-H"]
    assert [cell["difference_mK"] for cell in cells] == pytest.approx([0, 2.19, 2.19], abs=0.01)
    assert cells[1]["r0_ohm"] == pytest.approx(86.5332426, abs=1e-9)
    assert cells[1]["u_difference_mK"] is None


def test_any_pair_of_currents_extrapolates():
    assert tabulated_r0_ohm(25.0001, 25.0004, 1, 2) == pytest.approx(25, abs=1e-12)


def test_pressure_and_head_are_corrected_in_any_unit(result):
    Path("t.csv").write_text(
        "Cell,R0 / Ω,R_tpw,Immersion [cm],p (kPa)\nA,84.400215,25,0,101.325\nB,84.400215,25,17 cm,80.817\n",
        "utf-8",
    )
    cell = result("compare", "t.csv", "--metal", "Al")["cells"][1]
    assert cell["w"] == pytest.approx(3.37601233, abs=5e-9)
    assert cell["difference_mK"] == pytest.approx(1.164, abs=5e-4)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("depth (mm),TPW", "depth,TPW", "needs one of the units mm, cm, m"),
        ("(mmHg)", "(Pa)", "line 2, pressure (Pa): 760.0 is outside"),
        ("86.5336434", "86.5332434", "line 3: 'R 1.414 mA (ohm)' must be slightly above"),
        ("173.98", "", "line 3, depth (mm): is empty"),
        ("86.53", "65.53", "is not that of aluminium"),
    ],
)
def test_doubtful_comparisons_are_refused(freezepoint, old, new, cause):
    Path("t.csv").write_text(COMPARISON.read_text().replace(old, new))
    status, _, error = freezepoint("compare", "t.csv", "--metal", "Al")
    assert (status, cause in error) == (2, True), error


def session(name, day, *events, metal="Zn", thermometer="A", second=True, cell=""):
    """An event is a pressure, or a place, a resistance and what differs from a good measurement."""
    station = station_for(BENCHES["zinc"]).model_dump(mode="json")
    cell = {"metal": metal, "depth_m": 0.2, "name": cell}
    station |= {
        "cell": cell,
        "second": {"furnace": station["furnace"], "cell": cell} if second else None,
        "water": {"depth_m": 0.25},
    }
    station["thermometer"] |= {"name": thermometer, "r_tpw_ohm": 25.0}
    writer = SessionWriter.create(Path(name), batched=True)
    started = f"2025-01-{day:02}T00:00:00Z"
    writer.write(Start(session=name, version="", started_utc=started, recipe={}, station=station))
    for event in events:
        if isinstance(event, Phase):
            writer.write(event)
        elif isinstance(event, int):
            writer.write(PressureRead(t_s=1.0, site="main", to_Pa=event, pressure_Pa=event, typed=True))
        else:
            good = {"thermometer": 1, "height_cm": 0.0, "closed": True, "u_r0_ohm": 1e-6}
            good |= dict.fromkeys(
                ("at_s", "t90_C", "u_mK", "effect_ohm", "effect_mK", "closure_ohm", "drift_ohm"), 0
            )
            writer.add(1.0, "self_heating", good | {"place": event[0], "r0_ohm": event[1]} | dict(*event[2:]))
    writer.close()
    return name


def test_a_session_with_two_cells_gives_both_from_its_sound_measurements(result):
    unsound = [("main", 64.3, other) for other in ({"closed": False}, {"height_cm": 2}, {"thermometer": 2})]
    two = session("two", 1, ("main", 64.22), ("second", 64.22 + 25 * 3.495367e-6), *unsound)
    cell = result("compare", two, "--metal", "Zn")["cells"][1]
    assert cell["difference_mK"] == pytest.approx(1, abs=1e-5)
    assert cell["u_difference_mK"] == pytest.approx(2**0.5 * 1e-6 / (25 * 3.495367e-6), rel=1e-4)
    assert cell["water_point"] == "the station's r_tpw_ohm"


def test_a_late_measurement_is_taken_back_to_the_maximum_of_its_own_freeze(result):
    def freeze(peak_C, ohm, t90_C):
        phases = (
            Phase(site="main", name=name, at_s=0, t90_C=0, peak_C=peak_C)
            for name in ("recalescence", "plateau")
        )
        return *phases, ("main", ohm, {"t90_C": t90_C, "effect_mK": 2.0, "u_mK": 0.05}), ("main", 60.0)

    early = session("early", 1, *freeze(419.529, 64.22, 419.527), second=False)
    late = session(
        "late",
        2,
        *freeze(419.529, 64.22 - 25 * 3.495367e-6, 419.526),
        *freeze(419.531, 64.22, 419.527),
        second=False,
    )
    cell = result("compare", early, late, "--metal", "Zn")["cells"][1]
    assert cell["difference_mK"] == pytest.approx((-0.05 + 1.95) / 2, abs=1e-4)


def test_sessions_take_the_nearest_water_point_and_the_pressure_at_the_time(result):
    files = (
        session("a", 1, ("main", 64.22)),
        session("b", 9, 91_325, ("main", 64.22 * 1.00001), 50_000),
        session("w1", 2, ("water", 25.0)),
        session("w2", 10, ("water", 25.0 * 1.00001)),
    )
    cells = result("compare", *files, "--metal", "Zn")["cells"]
    assert [cell["water_point"] for cell in cells] == ["w1", "w2"]
    assert cells[1]["difference_mK"] == pytest.approx(0.43, abs=1e-6)


@pytest.mark.parametrize(
    ("other", "cause"), [({"metal": "Sn"}, "is tin, not zinc"), ({"thermometer": "B"}, "used B")]
)
def test_sessions_of_another_metal_or_thermometer_are_refused(freezepoint, other, cause):
    files = session("a", 1, ("main", 64.22)), session("b", 2, ("main", 64.22), **other)
    status, _, error = freezepoint("compare", *files, "--metal", "Zn")
    assert (status, cause in error) == (2, True)


def test_sessions_calibrate_as_their_table_does(result):
    files = session("z", 1, ("main", 64.22), ("water", 25.0)), session("s", 2, ("main", 47.318), metal="Sn")
    Path("t.csv").write_text(
        "point,R,depth (m),pressure (Pa)\nZn,64.22,0.2,101325\ntin,47.318,0.2,101325\nTPW,25,0.25,\n"
    )
    assert result("calibrate", *files)["coefficients"] == pytest.approx(
        result("calibrate", "t.csv")["coefficients"]
    )


def test_ipqs_coefficients_are_reproduced_and_can_be_pasted(freezepoint):
    out = freezepoint("calibrate", *IPQ)[1]
    pasted = tomllib.loads(out.split("[thermometer]:")[1].split("Note")[0])
    assert (pasted["a"], pasted["b"]) == pytest.approx((-1.213085e-4, -9.92319e-6), abs=5e-11)
    assert Calibration(**pasted).t90_C(65.039218) == pytest.approx(419.527, abs=1e-6)


@pytest.mark.parametrize("name", RANGES)
def test_every_range_is_inferred_and_recovers_its_coefficients(name):
    true = dict(list({"a": -2e-4, "b": -1e-5, "c": 2e-6, "d": 3e-5}.items())[: len(RANGES[name])])
    true = {"a_argon": -2e-4, "b_argon": 1e-5} if name == "Ar-water" else true
    sprt = Calibration(25.5, **true)
    found = calibrate(
        ["water=25.5", *(f"{p}={sprt.resistance_ohm(fixed_point(p).t90_C)}" for p in RANGES[name])]
    )
    assert found["ranges"] == [name]
    assert found["coefficients"] == pytest.approx(true, abs=1e-12)


@pytest.mark.parametrize(
    ("points", "verdict"),
    [
        ("In=1.6097", "not tested"),
        ("Ga=1.11807", "pass"),
        ("Ga=1.11806", "fail"),
        ("Ga=1.11806 Hg=0.844235", "pass"),
        ("Ga=1.1181 Sn=1.8926 Zn=2.568 Al=3.3745 Ag=4.2843", "fail"),
    ],
)
def test_acceptance_follows_the_scale(points, verdict):
    assert calibrate(["water=1", *points.split()])["acceptance"] == verdict


def test_a_range_can_be_chosen_and_names_what_it_lacks(result, freezepoint):
    chosen = result("calibrate", *IPQ, "In=40.758", "--range", "water to tin")
    assert [point["point"] for point in chosen["points"] if point["used"]] == ["In", "Sn"]
    assert "water-Al also needs Al" in freezepoint("calibrate", *IPQ, "--range", "water-Al")[2]


def test_worked_resistances_convert_both_ways(result):
    values = result("convert", *SPRT, "--", "100C", "933.15K", "-38.8344°C", "35.825437ohm")["values"]
    assert [each["r_ohm"] for each in values[:2]] == pytest.approx([35.825437, 86.805832], abs=5e-7)
    assert [each["t90_C"] for each in values[2:]] == pytest.approx([-38.8344, 100], abs=5e-6)


def test_ratios_in_a_file_take_the_resistors_corrections(result):
    Path("t.csv").write_text("time;ratio\n1;0,358254\n")
    resistor = (
        "--resistor",
        100,
        "--drift-ppm-per-year",
        0.5,
        "--years",
        2,
        "--alpha-ppm-per-K",
        2,
        "--bath-offset-K",
        1,
    )
    found = result("convert", *SPRT, *resistor, "--file", "t.csv", "--column", "Ratio")
    assert found["values"][0]["r_ohm"] == pytest.approx(35.8254 * (1 + 3e-6), abs=1e-9)


def test_a_station_gives_the_thermometer_and_the_aged_resistor(result):
    Path("s.toml").write_text(
        'name = "lab"\nbridge = {model = "F900", address = "COM3"}\nthermometer = {r_tpw_ohm = 25.0, max_C = 660}\n'
        "resistor = {ohm = 100.0, calibrated = 2020-01-01, drift_ppm_per_year = 1.0}\n"
    )
    found = result("convert", "0.25ratio", "--station", "s.toml", "--date", "2024-01-01")
    assert found["values"][0]["w"] == pytest.approx(1 + 4e-6, abs=1e-12)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("100", "has no unit"),
        ("2000C", "outside"),
        ("1ratio", "needs --resistor"),
        ("1C --years 2", "together"),
    ],
)
def test_doubtful_conversions_are_refused(freezepoint, arguments, cause):
    status, _, error = freezepoint("convert", *SPRT, *arguments.split())
    assert (status, cause in error) == (2, True)


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(-189.3442, 961.78), st.floats(0.25, 100), st.floats(-3e-4, 3e-4), st.floats(-3e-5, 3e-5))
def test_what_is_printed_converts_back_within_a_microkelvin(t90_C, r_tpw_ohm, a, b):
    sprt = Calibration(r_tpw_ohm, a, b, b / 10, b, a, b)
    printed = describe(convert([Given(t90_C, "C", "")], sprt, 10.0)).splitlines()[1].split()
    back = convert([Given(float(printed[1]), "ohm", ""), Given(float(printed[3]), "ratio", "")], sprt, 10.0)
    assert [each["t90_C"] for each in back["values"]] == pytest.approx([t90_C] * 2, abs=1e-6)


@pytest.mark.slow
def test_a_cell_does_not_differ_from_itself_however_far_down_its_plateau_it_was_measured(
    tmp_path, result, slow_beat
):
    runs = []
    for seed, every_h in ((1, 100), (2, 3)):
        words = "--set", "soak_h=1", "--set", f"measure_every_h={every_h}", "--seed", seed
        runs.append(result("run", "aluminium", "--simulate", *words, "--out", f"{seed}.sqlite"))
    assert [len(each["self_heating"]) > 2 for each in runs] == [False, True]
    cells = result("compare", "1.sqlite", "2.sqlite", "--metal", "Al")["cells"]
    assert cells[1]["difference_mK"] == pytest.approx(0, abs=0.05)
    assert all(0.02 < each["carried_mK"] < 0.4 for each in cells)  # from the maximum, up to the liquidus
    later = result("compare", "1.sqlite", "2.sqlite", "--metal", "Al", "--at", "0.4-0.5")["cells"]
    assert later[1]["difference_mK"] == pytest.approx(0, abs=0.1)
    assert later[0]["carried_mK"] - cells[0]["carried_mK"] == pytest.approx(1.9 - 1.9 / 0.55, abs=0.1)
    chart = result("budget", "1.sqlite", "2.sqlite")["control_chart"]["points"]
    assert [each["w"] for each in chart] == pytest.approx([each["w"] for each in cells], abs=1e-12)
