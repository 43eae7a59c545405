"""Renaming, retiring and deleting, and what is asked before something is broken."""

import shutil
import tomllib

import pytest

from daq.laboratory.certificates.issuing import certificates, draft_of
from daq.laboratory.certificates.review import reviewed
from daq.laboratory.editing.asking import Question
from daq.laboratory.editing.files import Editor
from daq.laboratory.editing.removal import put_away, put_back, standing_of
from daq.laboratory.editing.repair import text_of
from daq.laboratory.folder import Laboratory
from daq.laboratory.history import History
from daq.laboratory.jobs import decisions
from daq.laboratory.jobs.cell_file import new_cell_job
from daq.laboratory.jobs.kinds import assess
from daq.laboratory.jobs.state import load_job
from daq.laboratory.jobs.thermometers.ordering import new_job
from daq.laboratory.overview import dues, history_of, overview
from daq.laboratory.simulated.laboratory import SimulatedLaboratory, clear
from daq.laboratory.week import plan_now
from daq.laboratory.work import run_job
from sequences.inputs.validation import FieldError
from tests.daq.laboratory.test_editing import as_shown, save
from thermometry.errors import InputError


@pytest.fixture(scope="module")
def furnished_once(tmp_path_factory):
    SimulatedLaboratory.prepare(folder := tmp_path_factory.mktemp("upkeep") / "lab", "water-Zn", 1, ())
    return folder


@pytest.fixture
def folder(furnished_once, tmp_path):
    """Its job, water-Zn, has not begun."""
    return shutil.copytree(furnished_once, tmp_path / "simulated")


def edit(folder, kind, file, **changes):
    return save(
        Laboratory(folder), file, {key.replace("__", "."): text for key, text in changes.items()}, kind
    )


def rename_all(folder, benches=True):
    for path in [*folder.glob("register/*.toml"), *(folder.glob("stations/*.toml") if benches else ())]:
        edit(
            folder, tomllib.loads(path.read_text()).get("kind", "station"), path.stem, name=f"new {path.stem}"
        )


def test_every_reference_follows_a_name_wherever_it_stands(folder):
    SimulatedLaboratory.prepare(folder, "cell-Zn", None, ())
    edit(folder, "thermometer", "SPRT-A", resistor="resistor")
    edit(folder, "job", "water-Zn", channels='SPRT-A = 1\n"check-Zn" = 1')
    rename_all(folder)
    laboratory = Laboratory(folder)
    thermometers, cells = (load_job(laboratory, name) for name in ("water-Zn", "cell-Zn"))
    assert (thermometers.thermometers, thermometers.channels, thermometers.stations["Zn"]) == (
        ["new SPRT-A", "new SPRT-B"],
        {"new SPRT-A": 1, "new check-Zn": 1},
        "new_zinc",
    )
    assert (cells.cells, cells.reference, cells.stations["new Zn-cell"]) == (
        ["new Zn-cell"],
        "new Zn-reference",
        "new_zinc",
    )
    entries = laboratory.register.entries
    assert (entries["new Zn-cell"].check_thermometer, entries["new SPRT-A"].resistor) == (
        "new check-Zn",
        "new resistor",
    )
    assert {each.name for each in laboratory.station("new_zinc").entries} == {
        f"new {name}" for name in ("bridge", "resistor", "check-Zn", "Zn-cell")
    }
    assert overview(laboratory)[0]["problems"] == []


def test_a_certificate_and_a_history_outlive_the_renaming_of_everything(paper):
    number = certificates(paper.assessed(), ["SPRT"], "A", None)["SPRT"]["number"]
    before, measured = paper.content(), history_of(Laboratory(paper.folder), "Zn-cell")[0]["measurements"]
    rename_all(paper.folder)
    laboratory = Laboratory(paper.folder)
    assert [each["outdated"] for each in reviewed(laboratory, History(laboratory))] == [None]
    assert number in [each.certificate for each in laboratory.register.entries["new SPRT"].calibrations]
    assert all(paper.content()[key] == before[key] for key in ("points", "checks", "equipment"))
    found = history_of(laboratory, "new Zn-cell")[0]["measurements"]
    assert (
        [(each["ohm"], each["w"]) for each in found] == [(each["ohm"], each["w"]) for each in measured] != []
    )
    edit(paper.folder, "cell", "new_Zn-cell", depth_m="0.22")  # a correction still reaches back
    laboratory = Laboratory(paper.folder)
    assert "+0.135 mK" in reviewed(laboratory, History(laboratory))[0]["outdated"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "step", "item"), [("water-Sn", "Sn", "SPRT-A"), ("recheck-Zn", "freeze", "Zn-cell")]
)
def test_a_job_that_was_ordered_under_the_old_names_can_still_repeat_a_step(tmp_path, job, step, item):
    run_job(folder := tmp_path / "lab", job, simulate=True, seed=1, drafts=False)
    # In a cell's job, the simulator draws each bench's traits by its name.
    rename_all(renamed := shutil.copytree(folder, tmp_path / "renamed"), benches=item != "Zn-cell")

    def differences():
        same, other = (draft_of(assess(Laboratory(each), job), item) for each in (folder, renamed))
        return [key for key in same if same[key] != other[key] and key != "sessions"]

    assert differences() == []
    for each in (folder, renamed):
        decisions.repeat(assess(Laboratory(each), job), step, [])
        assert run_job(each, job, drafts=False)["status"] == "complete"
    assert differences() == []


def test_a_name_that_would_mix_two_histories_is_refused(folder):
    edit(folder, "thermometer", "SPRT-C", name="Ours")
    for name, why in (("sprt-c", "a former name of Ours"), ("OURS", "taken already")):
        with pytest.raises(FieldError) as refusal:
            edit(folder, "thermometer", "SPRT-D", name=name)
        assert why in refusal.value.causes["name",]
    assert edit(folder, "thermometer", "Ours", name="SPRT-C").name == "SPRT-C.toml"


def test_nothing_is_renamed_under_a_job_that_is_half_done(blank):
    blank.step()
    with pytest.raises(FieldError) as refusal:
        edit(blank.folder, "cell", "Zn-cell", name="Another")
    assert "the job example is under way" in refusal.value.causes["name",]


@pytest.mark.parametrize(
    ("kind", "file", "changes", "words"),
    [
        ("thermometer", "SPRT-A", {"max_C": "300"}, "would stop the job water-Zn"),
        ("cell", "Zn-cell", {"check_thermometer": "SPRT-A"}, "cannot be calibrated against itself"),
        ("station", "annealing", {"water": ""}, "would stop the job water-Zn"),
        (
            "cell",
            "water-cell",
            {"metal": "Ga", "calibrations.0.t90_C": "29.7646"},
            "would stop the bench annealing",
        ),
        (
            "laboratory",
            "laboratory",
            {"hours": "on", "hours.daily": "08:00-08:20"},
            "would stop the job water-Zn",
        ),
    ],
)
def test_an_edit_that_would_break_something_names_it_and_needs_a_yes_to_just_that(
    folder, kind, file, changes, words
):
    before = (editor := Editor(Laboratory(folder), kind, file)).path.read_bytes()
    with pytest.raises(Question, match=words) as question:
        editor.save(as_shown(editor) | changes | {"sure": "no"})
    assert editor.path.read_bytes() == before
    editor.save(as_shown(editor) | changes | {"sure": question.value.seal})
    assert editor.path.read_bytes() != before


def test_a_harmless_edit_asks_nothing_and_one_that_drops_a_thermometers_work_does(paper):
    edit(paper.folder, "cell", "Zn-cell", maker="Its maker", sure="no")
    with pytest.raises(Question, match=r"no longer count these.*Zn point, of SPRT"):
        edit(
            paper.folder,
            "job",
            "example",
            range="water-Sn",
            stations='water = "water"\nanneal = "water"',
            sure="no",
        )


def test_only_what_nothing_rests_on_is_deleted(paper):
    (log := Laboratory(paper.folder).place("uploads") / "assay.csv").write_text("Fe,1")
    edit(paper.folder, "cell", "Zn-cell", assays="uploads/assay.csv")
    for path in (*paper.folder.glob("[rsj]*/*.toml"), log):
        with pytest.raises(InputError, match=r"still needed by|can only be retired"):
            put_away(Laboratory(paper.folder), path, retire=False)
    edit(paper.folder, "cell", "Zn-cell", assays="")
    put_away(Laboratory(paper.folder), log, retire=False)
    assert not log.exists()


def test_what_is_retired_gets_no_new_work_until_it_is_put_back(folder):
    job, bench, cell = (
        folder / f"{each}.toml" for each in ("jobs/water-Zn", "stations/zinc", "register/Zn-cell")
    )
    assert standing_of(Laboratory(folder), bench).needed_by == ["the job water-Zn"]
    for path in (job, bench, cell, folder / "register/SPRT-A.toml"):
        put_away(Laboratory(folder), path, retire=True)
    laboratory = Laboratory(folder)
    assert (plan_now(laboratory)["orders"], "Zn-cell" in [each["name"] for each in dues(laboratory)]) == (
        [],
        False,
    )
    for refused in (
        lambda: run_job(folder, "water-Zn"),
        lambda: new_job(laboratory, "a", "water", ["SPRT-A"]),
        lambda: new_job(laboratory, "b", "water-Zn", ["SPRT-B"], {"Zn": "zinc"}),
        lambda: new_cell_job(laboratory, "c", ["Zn-cell"], "", ["SPRT-B"], basis="assay"),
    ):
        with pytest.raises(InputError, match="is retired"):
            refused()
    with pytest.raises(InputError, match="needs the entry Zn-cell"):
        put_back(laboratory, bench)
    for path in (cell, bench):
        put_back(laboratory, path)
    assert (
        load_job(laboratory, new_job(Laboratory(folder), "d", "water-Zn", ["SPRT-B"]).stem).stations["Zn"]
        == "zinc"
    )


def test_a_proposed_bench_never_takes_anothers_channel_or_furnace(tmp_path):
    SimulatedLaboratory.prepare(tmp_path, None, 1, ())
    (tmp_path / "stations" / "tin.toml").unlink()
    editor = Editor(Laboratory(tmp_path), "station", None, "Sn-cell")
    with pytest.raises(FieldError) as refusal:
        editor.save(as_shown(editor))
    assert {("bridge", "channel"), ("furnace", "model")} <= refusal.value.causes.keys()


def test_a_damaged_bench_that_may_hold_a_password_is_not_shown(folder):
    (path := folder / "stations" / "zinc.toml").write_text('name = zinc\n[broker]\npassword = "secret"\n')
    with pytest.raises(InputError, match=r"line 1.*text editor"):
        text_of(path)


def test_only_a_simulated_laboratory_is_cleared_and_it_never_runs_into_the_future(folder, blank, monkeypatch):
    with pytest.raises(InputError, match="no simulated laboratory"):
        clear(blank.folder)
    (simulated := SimulatedLaboratory(folder)).refuse_the_future()
    later_s = simulated.now_s() + 160 * 86_400
    monkeypatch.setattr(simulated, "now_s", lambda: later_s)
    with pytest.raises(InputError, match="caught up with today"):
        simulated.refuse_the_future()
