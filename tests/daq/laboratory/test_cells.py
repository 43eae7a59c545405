"""A cell job, from its file to its certificate. The expected values are the simulator's truth."""

import csv
import json
import math
import shutil
from pathlib import Path

import pytest
from openpyxl import load_workbook

from daq.laboratory.folder import Laboratory
from daq.laboratory.jobs.kinds import assess
from daq.laboratory.simulated.laboratory import SimulatedLaboratory
from daq.laboratory.work import run_job
from daq.session.recording import Recording
from sequences.entries import Sample
from tests.daq.laboratory.editing import failing, put
from tests.daq.laboratory.test_certificates import opened, values
from tests.daq.results.test_metrology import session

near = pytest.approx
JOB, CELL, REFERENCE, BY = "recheck-Zn", "Zn-cell", "Zn-reference", ("--by", "the head")
SPRTS = "--thermometer=check-Zn", "--thermometer=check-Zn-reference"
NEW = "job", "new", "again", f"--cell={CELL}", f"--reference={REFERENCE}", *SPRTS
FILE, ENTRY = Path(f"lab/jobs/{JOB}.toml"), Path(f"lab/register/{CELL}.toml")


@pytest.fixture(scope="session")
def rechecked_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rechecked") / "lab"
    return folder, run_job(folder, JOB, simulate=True, seed=7, drafts=False)


@pytest.fixture
def rechecked(rechecked_once, tmp_path):
    return shutil.copytree(rechecked_once[0], tmp_path / "lab")


@pytest.fixture
def furnished(tmp_path):
    SimulatedLaboratory.prepare(tmp_path / "lab", JOB, 7, ())


def own(number):
    return next(Path("lab/sessions").glob(f"{JOB}-{number:02}-*.sqlite"))


def is_true(cell):
    return abs(cell["difference_mK"] - cell["truth"]["difference_mK"]) < 3 * cell["u_difference_mK"]


@pytest.mark.slow
def test_a_recheck_finds_the_true_difference_and_adds_it_to_the_references_value(rechecked_once):
    folder, result = rechecked_once
    steps = [
        "water as received",
        f"Zn point in {REFERENCE}",
        "water after Zn",
        f"Zn point in {CELL}",
        "water after Zn",
    ]
    assert (result["status"], [each["step"] for each in result["steps"]]) == ("complete", steps)
    (cell,), known = result["cells"], Laboratory(folder).register.entries[REFERENCE].calibrations[0]
    assert (is_true(cell), abs(cell["truth"]["difference_mK"]) > 0.3, cell["finding"]) == (True, True, None)
    assert cell["t90_C"] == near(known.t90_C + 1e-3 * cell["difference_mK"], abs=1e-9)
    assert cell["u_mK"] == near(math.hypot(known.u_mK, cell["u_difference_mK"]), abs=0.01)


@pytest.mark.slow
def test_what_both_cells_share_cancels_and_what_is_each_ones_own_counts_twice(rechecked_once):
    assessment = assess(Laboratory(rechecked_once[0]), JOB)
    budget = assessment.results.model.errors.budget(assessment.values[CELL].difference_mK)
    assert [budget[name] for name in ("Cell", "Bridge ratio", "Oxidation", "Reference cell")] == near(
        [0] * 4, abs=1e-4
    )
    twice = {"Hydrostatic head": 0.005 * 2.7, "Heat flux": 0.02, "Plateau spread": 0.2 / math.sqrt(3)}
    assert {name: budget[name] / math.sqrt(2) for name in twice} == near(twice, rel=1e-3)


@pytest.mark.slow
def test_the_job_never_reads_the_truth_and_a_corrected_depth_moves_its_result(rechecked, rechecked_once, ask):
    (rechecked / "simulation.json").unlink()
    put(ENTRY, {"depth_m": 0.24})
    cell = ask("job", "run", JOB)["cells"][0]
    assert "truth" not in cell
    assert cell["difference_mK"] == near(rechecked_once[1]["cells"][0]["difference_mK"] - 0.1 * 2.7, abs=1e-3)


@pytest.mark.slow
def test_an_approved_certificate_is_the_cells_calibration_until_it_is_withdrawn(
    rechecked, rechecked_once, ask
):
    cell = rechecked_once[1]["cells"][0]
    issued = ask("certificate", JOB, "--approve", "the head")["certificates"][0]
    pages, tree = opened(issued)
    assert all(
        words in " ".join(pages)
        for words in (f"{cell['t90_C']:.5f} °C", f"{REFERENCE} was given", "SIMULATED")
    )
    assert values(tree, "Assigned value", "T90 of the cell") == (
        [near(cell["t90_C"] + 273.15, abs=6e-6)],
        r"\kelvin",
    )
    assert values(tree, "Comparison", f"The cell less {REFERENCE}")[0] == [
        near(1e-3 * cell["difference_mK"], abs=6e-6)
    ]
    ours, earlier = Laboratory(rechecked).register.entries[CELL].calibrations
    assert (ours.certificate, ours.reference, ours.t90_C, ours.u_mK) == (
        issued["number"],
        REFERENCE,
        cell["t90_C"],
        cell["u_mK"],
    )
    assert ours.check_w == near(earlier.check_w, abs=0.3 * 3.5e-6)
    drift = ask("lab", "history", CELL)["calibrations"]
    assert [each["moved_mK"] for each in drift] == near([0, 1e3 * (cell["t90_C"] - earlier.t90_C)])
    status = ask("job", "status", JOB)
    assert (status["status"], status["certificates"][0]["outdated"], ask("lab", "check")["problems"]) == (
        "complete",
        None,
        [],
    )
    known = Laboratory(rechecked).register.entries[REFERENCE].calibrations[0]
    put(rechecked / f"register/{REFERENCE}.toml", {"calibrations.0.t90_C": known.t90_C + 2e-4})
    assert "its value moves by +0.200 mK" in ask("job", "status", JOB)["certificates"][0]["outdated"]
    ask("lab", "withdraw", issued["number"], *BY, "--reason", "The reference was wrong.")
    assert len(Laboratory(rechecked).register.entries[CELL].calibrations) == 1


@pytest.mark.slow
def test_a_value_that_its_curve_its_assay_and_its_history_do_not_bear_out_fails(rechecked, ask):
    known = Laboratory(rechecked).register.entries[REFERENCE].calibrations[0]
    put(rechecked / f"register/{REFERENCE}.toml", {"calibrations.0.t90_C": known.t90_C + 4e-3})
    status = ask("job", "status", JOB)
    assert set(failing(status)) == {f"{test}:{CELL}" for test in ("value", "curve", "assay")} | {"loop:Zn"}
    assert f"One of {REFERENCE} and {CELL} does not fit" in status["failures"][-1]["advice"]
    assert f"no certificate for {CELL}" in ask("certificate", JOB)


@pytest.mark.slow
def test_the_report_saves_every_table_with_its_digits_and_keeps_users_words_as_text(
    rechecked, rechecked_once, ask
):
    Path("lab/uploads/=cmd <b>$x$.csv").write_text("element,concentration (ng/g)\nFe,100\nPb,<5\n")
    put(ENTRY, {"assays": ["uploads/Zn-cell-supplier.csv", "uploads/=cmd <b>$x$.csv"]})
    put(FILE, {"fits": {"scheil_k0": ["0.1-0.3", "0.1-0.45"]}})
    page = Path(ask("job", "report", JOB)["report"])
    assert ("<b>" in page.read_text("utf-8"), page.read_text("utf-8").count("<img")) == (False, 5)
    with page.with_name("methods.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["Cell"] == CELL]
    sies = {row["Assay"]: float(row["Correction, mK"]) for row in rows if row["Method"] == "SIE"}
    assert sies["'=cmd <b>$x$"] == near(0.1 * 0.58)
    fits = [
        (row["Solid from"], row["to"], float(row["Correction, mK"]))
        for row in rows
        if row["Method"] == "Scheil, k = 0"
    ]
    assert fits == [("0.1", end, near(0.06, abs=0.05)) for end in ("0.3", "0.45")]
    assert float(rows[-1]["Correction, mK"]) == near(1e3 * (419.527 - rechecked_once[1]["cells"][0]["t90_C"]))
    book = load_workbook(page.with_name("tables.xlsx"))
    assert set(book.sheetnames) == {each.stem for each in page.parent.glob("*.csv")}
    assert {each.data_type for row in book["assays-2"] for each in row} == {"s", "n"}


@pytest.mark.slow
def test_earlier_sessions_stand_in_and_those_that_cannot_are_named(rechecked, rechecked_once, ask):
    ask(*NEW, "--recheck", "--customer=X", "--address=Y")
    Path("notes.txt").write_text("no readings here")
    strangers = session("tin.sqlite", 1, ("main", 47.3), metal="Sn"), "notes.txt", "lost.sqlite", own(2)
    found = ask("job", "use", "again", *map(own, range(1, 6)), *strangers, *BY)
    causes = "not simulated", "does not name its cell", "no such file", "has it already"
    assert [cause in text for cause, text in zip(causes, found["left_out"], strict=True)] == [True] * 4
    assert (found["status"], found["steps"], len(found["standing_in"])) == ("complete", [], 5)
    assert found["cells"][0]["difference_mK"] == near(
        rechecked_once[1]["cells"][0]["difference_mK"], abs=1e-6
    )
    pages, _ = opened(ask("certificate", "again")["certificates"][0])
    assert f"stands in for a Zn point in {CELL}" in " ".join(pages)
    assert ask("job", "repeat", "again", own(4).stem)["next"]["step"] == "water as received"


@pytest.mark.slow
def test_a_session_with_no_usable_plateau_or_of_another_cell_is_left_out(rechecked, ask):
    ask(*NEW, "--recheck")
    for words, cause in (
        ((own(2), f"--cell={CELL}"), f"its cell is {REFERENCE}, not {CELL}"),
        ((own(4), "--step=immersion"), "holds no immersion profile"),
        ((own(4), "--step=heat-flux"), "holds no heat-flux test"),
        ((own(1), "--step=freeze", f"--cell={CELL}"), "it has no such cell"),
    ):
        found = ask("job", "use", "again", *words, *BY)
        assert (cause in found["left_out"][0], found["standing_in"]) == (True, []), found["left_out"]
    assert "no water point of that thermometer" in ask("job", "use", "again", own(4), *BY)["left_out"][0]


@pytest.mark.slow
def test_another_programs_log_gives_the_same_level_as_the_session_that_it_was_made_from(
    rechecked, rechecked_once, ask
):
    with Recording(own(4)) as recording:
        rows = [e for e in recording.entries(Sample) if e.thermometer == 1 and e.state == "ok"]
    Path("old.csv").write_text(
        "time (s);R (ohm)\n" + "".join(f"{e.t_s};{e.ohm:.8f}\n".replace(".", ",") for e in rows)
    )
    results = assess(Laboratory(rechecked), JOB).results
    level = results.runs_of(CELL)[0].levels[0]
    water_ohm, effect_mK = (
        results.model.water(level.plateau.water).ohm.x,
        1e3 * level.reading.effect_ohm / level.reading.ohm_per_K,
    )
    ask(*NEW, "--recheck")
    ask("job", "use", "again", *map(own, (1, 2, 3)), *BY)
    words = (
        "job",
        "use",
        "again",
        "old.csv",
        f"--cell={CELL}",
        *BY,
        "--thermometer=check-Zn",
        f"--r-tpw={water_ohm}",
    )
    assert "needs all of" in ask(*words)
    assert "two currents or --self-heating-mK" in ask(*words, "--u-mK=0.2")["left_out"][0]
    assert not Path("lab/uploads/old.csv").exists()
    cell = ask(*words, "--u-mK=0.2", f"--self-heating-mK={effect_mK}")["cells"][0]
    assert cell["difference_mK"] == near(results.links[0].difference_mK.x, abs=0.04)
    assert cell["u_difference_mK"] > 0.2
    Path("lab/uploads/old.csv").write_text("changed")
    assert "has been changed" in ask("job", "status", "again")["problems"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("assay", "below_mK", "words"),
    [
        ("Fe,1000,100", 0.58, "taken to lie that far below"),
        ("Fe,1000,1500", 0, "too uncertain to correct by"),
        ("Fe,20000,100", 0, "It is a bound"),  # less pure than 5N
    ],
)
def test_a_primary_cell_is_corrected_by_its_assay_only_as_the_guide_allows(
    rechecked, ask, assay, below_mK, words
):
    Path("lab/uploads/a.csv").write_text(f"element,concentration (ng/g),u (ng/g)\n{assay}\n")
    put(ENTRY, {"assays": ["uploads/a.csv"]})
    ask("job", "new", "primary", f"--cell={CELL}", "--primary", "--recheck", SPRTS[0])
    cell = ask("job", "use", "primary", own(4), own(5), *BY)["cells"][0]
    assert (cell["t90_C"], cell["difference_mK"]) == (near(419.527 - 1e-3 * below_mK, abs=1e-9), None)
    assert cell["u_mK"] > 1.7  # it is sealed, and its pressure is not certified
    assert words in assess(Laboratory(rechecked), "primary").values[CELL].basis[0]


@pytest.mark.slow
def test_a_cell_that_is_not_in_its_furnace_is_waited_for(rechecked, ask):
    (rechecked / "stations/zinc.toml").unlink()
    ask(*NEW, "--recheck")
    status = ask("job", "use", "again", *map(own, (1, 2, 3)), *BY)
    assert (
        status["status"],
        f"put {CELL} into the station zinc-reference" in status["operator"]["text"],
    ) == ("waiting", True)
    put(rechecked / "stations/zinc-reference.toml", {"cell": {"entry": CELL}})
    assert ask("job", "status", "again")["status"] == "ready"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((f"--cell={CELL}",), "reference: is missing"),
        ((f"--cell={CELL}", "--reference=Sn-cell"), "Sn-cell is a tin cell"),
        (("--cell=Zn-cel", f"--reference={REFERENCE}"), "did you mean 'Zn-cell'"),
        ((*NEW[3:5], "--stretch=0.4-0.2"), "no range of solid fraction"),
        ((*NEW[3:5], "--freezes=0"), "freezes"),
        ((*NEW[3:5], "--part=boil"), "not 'boil'"),
        ((*NEW[3:5], "--range=water-Zn"), "do not go with --cell"),
        (("--cell=water-cell", "--reference=water-cell", "--part=melt"), "has no melt"),
        (("--recheck",), "give --cell"),
    ],
)
def test_a_job_that_makes_no_sense_is_refused_and_not_written(furnished, ask, words, cause):
    assert cause in ask("job", "new", "bad", *words, *SPRTS)
    assert not Path("lab/jobs/bad.toml").exists()


@pytest.mark.slow
def test_water_cells_are_compared_there_and_back_by_their_resistances(tmp_path):
    result = run_job(
        tmp_path / "lab", "cell-water", simulate=True, seed=4, faults=["leaking-cell"], drafts=False
    )
    order = [each["step"].split()[-1].removeprefix("water-") for each in result["steps"]]
    assert order == ["reference", "cell", "cell", "reference", "reference", "cell", "cell"]
    cell = result["cells"][0]
    assert (is_true(cell), cell["difference_mK"], "a leak" in cell["finding"]) == (
        True,
        near(-3, abs=0.2),
        True,
    )


@pytest.mark.slow
def test_the_whole_job_ends_with_a_draft_that_the_next_thermometer_job_uses(ask):
    result = ask("job", "run", "cell-Zn", "--simulate", "--seed", 1)
    (cell,), tests = result["cells"], {each["name"].partition(":")[0] for each in result["checks"]}
    assert (result["status"], is_true(cell), cell["u_difference_mK"] < 0.1) == ("complete", True, True)
    assert tests >= {
        "repeatability",
        "immersion",
        "heat-flux",
        "melt-range",
        "coincidence",
        "curve",
        "assay",
        "loop",
    }
    assert "DRAFT" in opened(cell["certificate"])[0][0]
    assert Path(result["report"]).read_text("utf-8").count("<img") == 7
    with Path(result["report"]).with_name("immersion.csv").open(encoding="utf-8-sig") as file:
        profile = {
            float(row["Height, cm"]): float(row["From the bottom, mK"]) for row in csv.DictReader(file)
        }
    assert [profile[cm] for cm in (2, 4, 6)] == near([-0.054, -0.108, -0.162], abs=0.04)
    number = ask("certificate", "cell-Zn", "--approve", "the head")["certificates"][0]["number"]
    assert ask("job", "run", "water-Zn", "--simulate")["status"] == "complete"
    issued = ask("certificate", "water-Zn", "--approve", "the head")["certificates"][0]
    equipment = json.loads(Path(issued["pdf"]).with_name("certificate.json").read_bytes())["content"][
        "equipment"
    ]
    assert [(e["certificate"], e["assigned_C"]) for e in equipment if e["name"] == CELL] == [
        (number, cell["t90_C"])
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "true_mK", "said", "unsaid"),
    [
        ("leaking-cell", 1.72, "a leak", "contamination"),
        ("contaminated-cell", -3.44, "contamination", "a leak"),
    ],
)
def test_a_leak_and_a_contamination_are_each_caught_and_told_apart(
    rechecked_once, ask, fault, true_mK, said, unsaid
):
    result = ask("job", "run", JOB, "--simulate", "--seed", 7, "--fault", fault)
    cell, sound = result["cells"][0], rechecked_once[1]["cells"][0]
    assert (result["status"], cell["certificate"], is_true(cell)) == ("blocked", None, True)
    assert cell["difference_mK"] - sound["difference_mK"] == near(true_mK, abs=0.1)
    signs = Path(result["report"]).with_name("signs.csv").read_text("utf-8")
    assert [f"point to {said}" in cell["finding"], said in signs, unsaid in signs] == [True, True, False]


@pytest.mark.slow
@pytest.mark.parametrize("metal", ["Ar", "Hg", "Ga", "Sn", "Al"])
def test_other_metals_are_compared_too(tmp_path, metal):
    result = run_job(tmp_path / "lab", f"recheck-{metal}", simulate=True, seed=1, drafts=False)
    assert (result["status"], is_true(result["cells"][0]), result["left_out"]) == ("complete", True, [])


@pytest.mark.slow
def test_a_cell_does_not_differ_from_itself_and_cannot_be_certified_by_itself(furnished, ask):
    ask("job", "new", "itself", f"--cell={CELL}", f"--reference={CELL}", "--recheck", *SPRTS)
    cell = ask("job", "run", "itself")["cells"][0]
    assert (cell["truth"]["difference_mK"], is_true(cell)) == (0, True)
    assert "a reference other than the cell itself" in cell["certificate"]["lacking"]
