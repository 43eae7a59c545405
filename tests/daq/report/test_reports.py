import csv
import hashlib
import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest
from openpyxl import load_workbook

from daq.report.bench import parts_of
from daq.report.export import COLUMNS, as_text
from daq.report.figures import chart_picture
from daq.report.page import write_report
from daq.report.workbook import Sheet, write_workbook
from daq.results.budget.result import realisation
from daq.results.budget.sessions import gather
from daq.station.file import Station, load_station
from tests.daq.web.clients import chromium, needs_chromium
from tests.runs import simulate, small_bench
from thermometry.errors import InputError

NOTE = '=1+1 <script>document.title="ran"</script><img src="x.png">\x07'


@pytest.fixture(scope="module")
def zinc(tmp_path_factory):
    run = simulate(tmp_path_factory.mktemp("zinc"))
    note = {"command": "note", "text": NOTE, "value": None, "refused": None}
    with closing(sqlite3.connect(run.path)) as db, db:
        row = (len(run.records) + 1, run.records[-1].t_s, "operator", json.dumps(note))
        db.execute("INSERT INTO log VALUES (?, ?, ?, ?)", row)
    return run


@pytest.fixture(scope="module")
def session(zinc):
    return gather([zinc.path])[0]


@pytest.fixture(scope="module")
def report(zinc):
    write_report([zinc.path], out := zinc.path.with_suffix(".html"))
    return out


def with_station(session, **changes):
    station = session.station.model_dump()
    for name, part in changes.items():
        station[name] = (station[name] or {}) | part if isinstance(part, dict) else part
    made = Station.model_validate(station)
    recorded = session.session.recorded._replace(station=made.model_dump(mode="json", exclude_defaults=True))
    measured = [each._replace(cell=made.cell.name) for each in session.session.measurements]
    return replace(
        session, station=made, session=session.session._replace(recorded=recorded, measurements=measured)
    )


def later(session, day, warmer_mK):
    """Another run like it. A millikelvin is 88.5 µΩ."""
    path = session.path.with_stem(f"day-{day}")
    measured = [
        each._replace(session=str(path), r0_ohm=each.r0_ohm + warmer_mK * 25.319871 * 3.495367e-6)
        for each in session.session.measurements
    ]
    started, own = (
        session.started + timedelta(days=day),
        session.session._replace(path=path, measurements=measured),
    )
    return replace(session, path=path, started=started, session=own)


def sizes(result):
    return {term["name"]: term["u_mK"] for term in result["terms"]}


def test_the_corrected_temperature_is_the_cell_s_true_liquidus(zinc, freezepoint):
    status, out, _ = freezepoint("budget", zinc.path, "--json")
    result = json.loads(out)
    assert (status, result["missing"], len(result["terms"])) == (0, [], 17)
    # The run's highest mean, less the measurement's u, by which noise is taken to have raised it.
    peak_C, u_K = zinc.all("phase")[-1].data["peak_C"], 1e-3 * zinc.result["self_heating"][0]["u_mK"]
    assert result["as_read_C"] == pytest.approx(peak_C - u_K, abs=1e-6)
    assert peak_C == pytest.approx(zinc.result["peak_as_read_C"], abs=2e-5)
    assert result["stated_expanded_mK"] - 0.01 < 2 * result["u_mK"] <= result["stated_expanded_mK"]
    assert (
        f"Result: {result['t90_C']:.5f} °C ± {result['stated_expanded_mK']:.2f} mK"
        in freezepoint("budget", zinc.path)[1]
    )
    truth_mK = -zinc.result["truth"]["liquidus_depression_mK"]
    assert result["from_assigned_mK"] == pytest.approx(truth_mK, abs=0.15)
    assert "too few" in result["control_chart"]["verdict"]


def test_the_station_and_a_table_complete_the_budget(session, tmp_path):
    (terms := tmp_path / "terms.csv").write_text("Name;u_mK;half_width_mK\nheat flux;;0,3\nOurs;0,2;\n")
    described = with_station(
        session,
        cell={
            "purity_percent": 99.9999,
            "u_depth_m": 0.005,
            "u_pressure_Pa": 700,
            "pressure_certified": True,
        },
        bridge={"u_ratio": 2e-8, "u_current_ratio": 1e-3},
        resistor={"u_ppm": 0.1, "u_bath_K": 0.01, "alpha_ppm_per_K": 2, "bath_C": 23, "calibrated_at_C": 23},
        water={"depth_m": 0.27, "u_mK": 0.059},
        uncertainty=[{"name": "Plateau spread", "u_mK": 0.1}, {"name": "Ours", "u_mK": 9}],
    )
    result = realisation([described], terms=terms)
    expected = {"Impurities": 0.326, "Gas pressure": 0.0301, "Hydrostatic head": 0.0135, "heat flux": 0.173}
    expected |= {"Bridge ratio": 0.0226, "Resistor stability": 0.0735, "Resistor bath": 0.0147}
    expected |= {"Water point": 0.173, "Ours": 0.2}
    assert {name: sizes(result)[name] for name in expected} == pytest.approx(expected, rel=0.005)
    assert result["complete"]
    assert result["expanded_mK"] == pytest.approx(2 * sum(u**2 for u in sizes(result).values()) ** 0.5)


def test_a_stated_spread_stands_in_only_until_the_sessions_give_one(session):
    warmer = later(session, 1, 1.0)
    assert sizes(realisation([session]))["Plateau spread"] == session.station.cell.u_plateau_spread_mK
    assert sizes(realisation([session, warmer]))["Plateau spread"] == pytest.approx(0.5**0.5, rel=1e-3)
    bare = with_station(session, cell={"u_plateau_spread_mK": None, "u_heat_flux_mK": None})
    assert realisation([bare])["missing"] == ["Plateau spread", "Heat flux"]


def test_the_bench_is_in_words_with_only_what_applies_to_its_models(session):
    def details(station, title):
        return dict(next(part for part in parts_of(station) if part.title == title).details)

    assert details(session.station, "Furnace") == {}
    assert details(session.station, "Thermometer")["R(water)"] == "25.319871 Ω"
    assert not {"Resistor's channel", "Channel"} & details(session.station, "Bridge").keys()
    other = with_station(
        session, furnace={"model": "eurotherm-3200", "max_C": 700}, bridge={"model": "microK"}
    ).station
    assert details(other, "Furnace")["Protocol"] == "modbus-rtu"
    assert "Gain" not in details(other, "Bridge")


def test_an_uncertified_sealed_cell_takes_the_bipm_term(session):
    sealed = with_station(session, cell={"sealed": True, "u_pressure_Pa": 10, "pressure_certified": False})
    assert sizes(realisation([sealed]))["Gas pressure"] == 1.7


def test_an_assay_corrects_the_temperature(session, tmp_path):
    (assay := tmp_path / "assay.csv").write_text("element,mass fraction (ppm)\nPb,2\n")
    result = realisation([with_station(session, cell={"assay": str(assay)})])
    assert result["assay"]["sie_mK"] > 0.1
    assert 1e3 * (result["t90_C"] - realisation([session])["t90_C"]) == pytest.approx(
        result["assay"]["sie_mK"]
    )


def test_an_assay_is_found_beside_the_station_file(freezepoint, tmp_path):
    freezepoint("init")
    written = next(tmp_path.glob("*.toml"))
    written.write_text(written.read_text("utf-8").replace("# assay", "assay"), "utf-8")
    assert load_station(written.name).cell.assay == str(tmp_path / "zinc-assay.csv")


def test_a_leak_shows_on_the_control_chart(session):
    chart = realisation([later(session, day, 2.0 * (day >= 5)) for day in range(8)])["control_chart"]
    assert "a step of +2.00 mK at run 6" in chart["verdict"]
    assert chart_picture(chart).startswith("data:image/png")
    assert not realisation([later(session, day, 0.0) for day in range(8)])["control_chart"]["flagged"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,size\na,1\n", "needs a column"),
        ("name,u_mK\na,-1\n", "line 2"),
        ("name,u_mK\na,1\nA,2\n", "twice"),
        ("name,u_mK,half_width_mK\na,1,2\n", "either"),
    ],
)
def test_a_bad_table_of_terms_is_refused(session, tmp_path, table, message):
    (terms := tmp_path / "terms.csv").write_text(table)
    with pytest.raises(InputError, match=message):
        realisation([session], terms=terms)


def test_sessions_of_different_cells_are_refused(session):
    with pytest.raises(InputError, match="different cells"):
        realisation([session, with_station(later(session, 1, 0), cell={"name": "another"})])


def test_k_follows_from_the_degrees_of_freedom_in_a_table(session, tmp_path):
    (terms := tmp_path / "terms.csv").write_text(
        "name,u (mK),ν\nOurs,100,4\nOther,0.1,∞\nThird,0.1,\n", "utf-8"
    )
    assert realisation([session], terms=terms)["k"] == pytest.approx(2.776, abs=1e-3)  # Student's table


def test_a_plateau_with_no_measurement_is_corrected_by_the_register_too(session, paper):
    named = [{"kind": "resistor", "name": "resistor"}, {"kind": "cell", "name": "Zn-cell"}]
    unmeasured = with_station(
        session, entries=named, cell={"name": "Zn-cell"}, resistor={"ohm": 100, "alpha_ppm_per_K": 0}
    )
    own = unmeasured.session._replace(path=paper.folder / "sessions/s.sqlite", measurements=[])
    unmeasured = replace(unmeasured, path=own.path, session=own)
    before = realisation([unmeasured])
    paper.put("resistor", {"calibrations.0.ohm": 100.0001}).put("Zn-cell", {"depth_m": 0.27})
    moved_mK = 1e3 * (realisation([unmeasured])["t90_C"] - before["t90_C"])
    assert (moved_mK, "Self-heating" in before["missing"]) == (pytest.approx(0.7349 - 0.27, abs=1e-3), True)


def test_a_term_that_only_an_earlier_session_has_is_counted(session):
    earlier = with_station(session, uncertainty=[{"name": "Ours", "u_mK": 0.7}])
    assert sizes(realisation([earlier, later(session, 1, 0)]))["Ours"] == pytest.approx(0.7)


def test_a_report_has_the_checksum_and_is_never_overwritten(zinc, report, freezepoint):
    assert hashlib.sha256(zinc.path.read_bytes()).hexdigest() in report.read_text("utf-8")
    status, _, error = freezepoint("report", zinc.path)
    assert (status, "never overwritten" in error) == (2, True)


def test_a_session_without_a_plateau_has_a_report_but_no_budget(tmp_path, freezepoint):
    water = simulate(tmp_path, "water", "zinc", {})
    assert freezepoint("report", water.path, water.path)[0] == 2
    assert (freezepoint("report", water.path)[0], freezepoint("budget", water.path)[0]) == (0, 2)
    assert "R(water)" in water.path.with_suffix(".html").read_text("utf-8")


@pytest.mark.slow
@needs_chromium
def test_in_a_browser_the_report_asks_for_nothing_and_notes_stay_text(report):
    with chromium() as browser:
        page, asked = browser.new_page(), []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(report.as_uri())
        assert [url for url in asked if not url.startswith("data:")] == [report.as_uri()]
        assert NOTE[:-1] in page.inner_text("body")
        assert "SIMULATED" in page.title()
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]


def test_a_workbook_holds_what_the_csv_holds(zinc, freezepoint, tmp_path):
    assert [freezepoint("export", zinc.path, "--out", name)[0] for name in ("a.csv", "a.xlsx")] == [0, 0]
    with (tmp_path / "a.csv").open(encoding="utf-8") as file, closing(load_workbook("a.xlsx", True)) as book:
        rows = list(book["readings"].values)
        assert (book.sheetnames, rows[0]) == (["readings", "events", "summary"], COLUMNS)
        assert [row[3] for row in rows] == [row[3] for row in csv.reader(file)]
        assert ("status", "complete") in list(book["summary"].values)


def test_text_stays_text_and_long_tables_go_on_in_further_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr("daq.report.workbook.SHEET_ROWS", 3)
    write_workbook(tmp_path / "a.xlsx", [Sheet("notes", ["text"], [[NOTE], ["#N/A"], ["+1.50"], ["007"]])])
    book = load_workbook(tmp_path / "a.xlsx")
    cells = [cell for page in book for (cell,) in page.iter_rows(min_row=2)]
    assert book.sheetnames == ["notes", "notes 2"]
    assert [cell.value for cell in cells] == [f"{NOTE[:-1]} ", "#N/A", "+1.50", "007"]
    assert {cell.data_type for cell in cells} == {"s"}
    assert as_text("\x00=1+1") == "' =1+1"


def test_a_report_says_why_the_curves_correction_is_not_applied(tmp_path):
    run = simulate(tmp_path, bench=small_bench(mass_share=0.5))
    write_report([run.path], out := tmp_path / "freeze.html")
    text = out.read_text()
    assert (
        text.index("Corrected")
        < text.index("the one to believe")
        < text.index("It is not applied above, since")
    )


def test_the_report_of_a_melt_says_that_it_was_recorded(tmp_path, freezepoint):
    run = simulate(tmp_path, "melting-plateau", settings={})
    write_report([run.path], out := tmp_path / "melt.html")
    assert ("A melting plateau of" in out.read_text(), "No plateau" in out.read_text()) == (True, False)
    assert "only a melt was recorded" in freezepoint("budget", str(run.path))[2]
