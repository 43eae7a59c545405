"""Starting a laboratory from its own tables, and what runs give back to the register."""

import shutil
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest
from openpyxl import Workbook

from daq.laboratory import folder
from daq.laboratory.folder import Laboratory
from daq.laboratory.simulated.laboratory import SimulatedLaboratory
from daq.running.acquisition import run
from daq.running.simulated.in_process import Simulation
from sequences.recipes.template import load_template
from simulators.benches import BENCHES
from thermometry.errors import InputError

LAB = Path("lab")
TABLE = """Name,Serial No.,Max temp (°C),Calibration date,R(TPW) / Ω,a8,b8,Shelf
One,007,675,2021-03-10,25.512301,-1.51e-4,-1.2e-5,A
One,,,2023-03-14,25.512345,-1.52e-4,-1.1e-5,A
Two,1E5,480,,,,,B
"""


@pytest.fixture
def take(ask):
    ask("lab", "init")

    def call(text, *words, encoding="utf-8"):
        Path("table.csv").write_text(text, encoding)
        return ask("lab", "import", "table.csv", *words)

    return call


def entries():
    register = Laboratory(LAB).register
    assert register.problems == {}
    return register.entries


def test_a_table_is_previewed_then_written_and_can_be_taken_again(take):
    preview = take(TABLE)
    assert (preview["files"], entries(), "not taken: Shelf" in preview["notes"][0]) == (2, {}, True)
    take(TABLE, "--write")
    one, two = entries().values()
    assert (one.serial, two.serial, two.max_C, two.calibrations) == ("007", "1E5", 480, [])
    assert [(e.date, e.r_tpw_ohm, e.a, e.b) for e in one.calibrations] == [
        (date(2021, 3, 10), 25.512301, -1.51e-4, -1.2e-5),
        (date(2023, 3, 14), 25.512345, -1.52e-4, -1.1e-5),
    ]
    (file := LAB / "register/One.toml").write_text(f"# my note\n{file.read_text('utf-8')}", "utf-8")
    assert take(TABLE, "--write")["files"] == 0
    assert (
        take("name,date,r_tpw_ohm\none,2024-01-05,25.51236\n", "--write")["items"][0]["change"] == "added to"
    )
    assert (len(entries()["One"].calibrations), file.read_text("utf-8")[:9]) == (3, "# my note")


def test_a_table_as_a_german_spreadsheet_saves_it_reads_like_a_clean_one(take):
    head = "Inventar 2026\n\nNAME;Fixed point;Depth (mm);Date;t90 (°C);U (mK, k = 2)\n"
    take(f"{head}Zn-1;Zinc;180;02.05.2023;419,5266;1,0\n", "--write", encoding="cp1252")
    (cell,) = entries().values()
    known = cell.calibrations[0]
    assert (cell.metal, cell.depth_m, known.date, known.t90_C, known.u_mK) == (
        "Zn",
        0.18,
        date(2023, 5, 2),
        419.5266,
        0.5,
    )


def test_every_sheet_of_a_workbook_is_taken(take, ask):
    (book := Workbook()).active.append(["Our equipment"])
    sheets = {
        "Thermometers": [("Name", "max_C"), ("One", 675)],
        "Resistors": [("Name", "Date", "Value (ohm)", "u_ppm"), ("Rs", date(2023, 1, 2), 100.00042, 0.3)],
        "History": [("Name", "Date", "Rtpw"), ("One", date(2022, 3, 4), 25.5123)],
    }
    for title, rows in sheets.items():
        for row in (sheet := book.create_sheet(title)) and rows:
            sheet.append(row)
    book.save("all.xlsx")
    ask("lab", "import", "all.xlsx", "--write")
    found = {name: (each.kind, each.calibrations[0].date) for name, each in entries().items()}
    assert found == {"One": ("thermometer", date(2022, 3, 4)), "Rs": ("resistor", date(2023, 1, 2))}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("25.512345", "25.5x", "line 3, R(TPW) / Ω: '25.5x' is not a number"),
        ("2023-03-14", "2023-02-30", "line 3: '2023-02-30' is no date"),
        ("2023-03-14", "2099-03-14", "line 3: One: date: 2099-03-14 is in the future"),
        ("2023-03-14", "2021-03-10", "line 3: One: date: another calibration is of 2021-03-10"),
        ("2023-03-14", "03/04/2023", "line 3: '03/04/2023' can be read in more than one order"),
        ("One,,,", "One,008,,", "line 3: serial of One is 008, but an earlier row has 007"),
        ("One,,,", ",,,", "line 3: has no name"),
        ("1E5,480", "1E5,", "line 4"),
        ("Shelf", "Rtpw", "are headings for the same thing"),
        ("a8,b8", "U (mK),b8", "must give its coverage factor"),
    ],
)
def test_an_error_is_named_with_its_line_and_nothing_is_written(take, old, new, cause):
    assert (cause in (said := take(TABLE.replace(old, new), "--write")), entries()) == (True, {}), said


def test_a_disk_that_fills_leaves_the_register_as_it_was(take, monkeypatch):
    def full(path, content, write=folder.write_whole):
        if path.stem == "Two":
            raise InputError("the disk is full")
        write(path, content)

    monkeypatch.setattr(folder, "write_whole", full)
    assert ("the disk is full" in take(TABLE, "--write"), entries()) == (True, {})


@pytest.mark.parametrize("heading", ["kind", "Type"])
def test_a_furnace_in_the_list_is_left_out_by_name(take, heading):
    said = take(f"name,{heading},max_C\nOne,SPRT,500\nBig one,Three-zone furnace,hot\n", "--write")
    assert (list(entries()), "not in the register: Big one." in said["notes"][0]) == (["One"], True)


def test_names_never_leave_the_register_nor_share_a_file(take):
    take("name,kind,max_C\n../up,SPRT,500\na/b,PRT,500\na?b,SPRT,500\nCON,SPRT,500\n", "--write")
    assert {name: each.grade for name, each in entries().items()} == {
        "../up": "SPRT",
        "a/b": "secondary",
        "a?b": "SPRT",
        "CON": "SPRT",
    }


def test_every_example_is_fit_for_the_register(take, ask):
    for path in LAB.glob("examples/*.toml"):
        shutil.copy(path, LAB / "register")
    assert ask("lab", "import", "lab/examples/register.csv", "--write")["files"] == 2
    assert {each.kind for each in entries().values()} == {"thermometer", "cell", "resistor", "bridge"}


@pytest.mark.parametrize(
    ("step_mK", "annealed", "flagged"), [(-3, "no", True), (-3, "yes", False), (3, "yes", True)]
)
def test_earlier_calibrations_are_charted_and_an_anneal_explains_only_a_fall(
    take, ask, step_mK, annealed, flagged
):
    rows = (
        f"One,675,{2010 + at}-03-01,{25.5 + 1.017e-4 * mK:.7f},{annealed * (at == 5)}"
        for at, mK in enumerate(step_mK * (at >= 5) + 0.03 * (at % 2) for at in range(9))
    )
    take("\n".join(["name,max_C,date,r_tpw_ohm,annealed", *rows]), "--write")
    (chart,) = ask("lab", "history", "One")["control_charts"]
    assert (len(chart["points"]), chart["flagged"]) == (9, flagged)
    assert chart["points"][6]["offset_mK"] == pytest.approx(step_mK, abs=0.01)


@pytest.mark.slow
def test_a_jobs_own_anneal_is_not_a_step_in_its_chart(finished, ask):
    (chart,) = (each for each in ask("lab", "history", "SPRT-A")["control_charts"] if each["quantity"] == "R")
    explained_mK = [each["by_anneal_mK"] for each in chart["points"]]
    assert explained_mK == [0, pytest.approx(chart["points"][1]["offset_mK"]), 0, 0]
    assert explained_mK[1] < 0


@pytest.mark.slow
@pytest.mark.usefixtures("slow_beat")
def test_a_bridges_check_and_a_new_mantle_go_into_the_register(tmp_path, ask):
    """The simulated bridge is off by up to 3e-8, in a zigzag whose rms is that over √3."""
    SimulatedLaboratory.prepare(tmp_path / LAB, "water", 1, ())
    station = Laboratory(LAB).station("annealing")
    for recipe in ("bridge-check", "water-mantle"):
        bench = replace(BENCHES["bridge-check"], cell=None)
        run(load_template(recipe), Simulation(bench, station=station), Path(f"{recipe}.sqlite"), {})
        assert "now has" in ask("lab", "enter", f"{recipe}.sqlite")["entered"]
    ask("lab", "enter", "bridge-check.sqlite")
    earlier, check = entries()["bridge"].calibrations
    assert (check.u_ratio, check.u_current_ratio) == (pytest.approx(1.7e-8, rel=0.3), earlier.u_current_ratio)
    assert Laboratory(LAB).station("zinc").bridge.u_ratio == check.u_ratio != earlier.u_ratio
    assert entries()["water-cell"].mantle_made == check.date
    (LAB / "simulation.json").unlink()
    assert "says nothing of your equipment" in ask("lab", "enter", "bridge-check.sqlite")
