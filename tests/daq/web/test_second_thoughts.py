"""In a browser: things are changed, repaired and put away, and each message leads to its cure."""

import re
import tomllib
from datetime import UTC, datetime

import pytest

from daq.laboratory.folder import Laboratory
from daq.laboratory.jobs.kinds import assess
from daq.running.simulated.on_ports import serving
from simulators.bench import Bench
from simulators.benches import BENCHES
from tests.daq.laboratory.test_editing import NEW, save
from tests.daq.web import first_job
from tests.daq.web.clients import needs_chromium, until

pytestmark = [needs_chromium, pytest.mark.slow]
LOG = "t;a;b\n" + "".join(f"{60 * at};{419 + at / 1000:.4f};{20 + at % 3}.5\n" for at in range(200))


def upload(desk, name, text):
    desk.open("/logs")
    desk.page.set_input_files("[type=file]", {"name": name, "mimeType": "text/csv", "buffer": text.encode()})
    desk.see("How it is read")


def test_a_first_job_takes_at_most_thirty_typed_values(desk):
    assert first_job.order(desk) == 19  # as the manual says; 30 would still do
    job = assess(laboratory := Laboratory(desk.folder), "order-1")
    job.prove()
    assert (job.status, job.state.job.stations["Al"]) == ("ready", "Aluminium_1")
    zinc = laboratory.station("Zinc_1")
    assert (zinc.thermometer.name, zinc.furnace.address, zinc.bridge.address, zinc.resistor.ohm) == (
        "Check Zn",
        "COM4",
        "GPIB0::4::INSTR",
        100.00012,
    )


def test_a_renamed_entry_and_a_renamed_bench_keep_their_references_and_their_history(worked):
    worked.open("/edit/cell?name=Zn-cell")
    worked.fill(name="Zinc 1")
    worked.press("Save")
    worked.page.get_by_role("row", name="Zinc 1").get_by_text("Control charts").click()
    worked.see("W of check-Zn in Zinc 1")
    worked.open("/edit/station?name=zinc")
    assert worked.page.input_value("[name='cell.entry']") == "Zinc 1"
    worked.fill(name="Room 2")
    worked.press("Save")
    worked.page.get_by_role("heading", name="Room 2").wait_for()
    assert "simulated-zinc" not in worked.page.inner_text("main")
    worked.look("renamed")
    worked.open("/sessions?search=zinc+1+Zn-point")
    worked.see("1 to 1 of 1")
    worked.open("/jobs/water-Zn")
    worked.see("Read the certificate of SPRT-A")


def test_an_edit_that_would_break_a_bench_says_which_and_waits_for_a_yes(worked):
    before = (path := worked.folder / "register" / "Zn-cell.toml").read_bytes()
    (zinc := worked.folder / "stations" / "zinc.toml").write_text(
        zinc.read_text().replace('entry = "Zn-cell"', 'entry = "Zn-cell"\nmax_C = 440.0')
    )
    worked.open("/edit/cell?name=Zn-cell")
    worked.fill(max_C="450")
    worked.press("Save")
    worked.see("This would stop the bench zinc")
    worked.look("would-break")
    worked.page.get_by_role("dialog").get_by_text("Cancel").click()
    assert path.read_bytes() == before
    worked.page.get_by_role("dialog").wait_for(state="detached")
    worked.press("Save")
    worked.press("Save it all the same")
    worked.see("Saved.")
    assert tomllib.loads(path.read_text())["max_C"] == 450


def test_a_damaged_entry_opens_as_itself_to_be_repaired(desk):
    (path := desk.folder / "register" / "Zn-1.toml").write_text(
        'kind = "cell"\nmetal = "Zn"\ndepth_m = 18,0\n'
    )
    desk.open("/register")
    desk.press("Edit it")
    desk.see("write numbers with a decimal point")
    desk.look("repair")
    desk.fill(text=desk.page.input_value("textarea").replace("18,0", "18.0"))
    desk.press("Save")
    desk.see("Edit the cell Zn-1")
    assert desk.faults() == ["depth_m"]
    desk.open("/edit/thermometer?name=Zn-1")
    desk.fill(depth_m="0,18")
    desk.press("Save")
    desk.see("Saved.")
    assert tomllib.loads(path.read_text()) == {"kind": "cell", "metal": "Zn", "depth_m": 0.18}


def test_what_a_record_rests_on_is_retired_and_the_rest_is_deleted(worked):
    page = worked.page
    worked.open("/edit/cell?name=Zn-cell")
    worked.press("Retire or delete")
    worked.see("still needed by the bench zinc")
    for address in ("/edit/station?name=zinc", "/edit/cell?name=Zn-cell", "/jobs/water-Zn"):
        worked.open(address)
        worked.press("Retire or delete")
        worked.see("never deleted")
        assert page.get_by_text("Delete it for good").count() == 0
        worked.look("retire")
        worked.press("Retire it")
        worked.see("It is retired.")
    worked.open("/edit/station")
    assert "Zn-cell" not in page.inner_text("[name='cell.entry']")
    for address in ("/edit/thermometer?name=SPRT-E", "/edit/station?name=indium"):
        worked.open(address)
        worked.press("Retire or delete")
        worked.press("Delete it for good")
        worked.see("It is deleted.")
    assert [(worked.folder / each).exists() for each in ("register/SPRT-E.toml", "stations/zinc.toml")] == [
        False,
        True,
    ]
    page.get_by_text("Retired: 1").click()
    worked.look("retired")
    worked.press("Put it back…")
    worked.press("Put it back in use")
    worked.see("needs the entry Zn-cell")
    upload(worked, "wrong.csv", LOG)
    worked.press("Retire or delete")
    worked.press("Delete it for good")
    worked.see("It is deleted.")
    assert list(worked.folder.glob("uploads/*wrong*")) == []


def test_the_practice_laboratory_lies_in_the_past_and_can_be_reset(desk):
    desk.open("/jobs")
    desk.fill(practise="water")
    desk.press("Practise a calibration")
    desk.press("Start the job")
    desk.see("Read the certificate of SPRT-A")
    desk.press("Sessions")
    desk.see("1 to 1 of 1")
    assert max(re.findall(r"\d{4}-\d\d-\d\d", desk.page.inner_text("main"))) < f"{datetime.now(UTC):%Y-%m-%d}"
    until(lambda: not list(desk.folder.glob("practice/activity/*/*.lock")))
    desk.press("Calibrations")
    desk.press("Reset the practice laboratory")
    desk.see("with its 1 session")
    desk.press("Reset it")
    desk.see("is reset")
    assert not (desk.folder / "practice").exists()


def test_a_repeat_says_what_it_would_discard_and_asks(worked):
    worked.open("/jobs/water-Zn")
    worked.page.get_by_text("Repeat a step…").click()
    worked.fill(step="received")
    worked.press("Repeat it")
    worked.see("Zn point, of SPRT-A, SPRT-B")
    worked.look("repeat")
    worked.page.keyboard.press("Escape")
    worked.page.get_by_role("dialog").wait_for(state="detached")
    assert assess(Laboratory(worked.folder), "water-Zn").status == "complete"
    worked.fill(step="Sn")
    worked.press("Repeat it")
    worked.see("Sn point, of SPRT-A, SPRT-B")
    assert "Zn" not in worked.page.get_by_role("dialog").inner_text().replace("water-Zn", "")
    worked.press("Set them aside")
    worked.see("Carry on with the job")


def test_a_bench_goes_from_typed_values_to_the_register_in_one_save(worked):
    save(Laboratory(worked.folder), None, NEW | {"thermometer.c": "1e-6", "bridge.bandwidth_Hz": "0.2"})
    worked.open("/edit/station?name=Zinc_room_2")
    worked.fill(
        bridge__entry="bridge",
        resistor__entry="resistor",
        thermometer__entry="check-Zn",
        cell__entry="Zn-cell",
    )
    assert not worked.page.is_visible("[name='thermometer.r_tpw_ohm']")
    worked.press("Save")
    worked.see("is saved")
    saved = tomllib.loads((worked.folder / "stations" / "Zinc_room_2.toml").read_text())
    assert [saved[key] for key in ("resistor", "thermometer", "cell")] == [
        {"entry": name} for name in ("resistor", "check-Zn", "Zn-cell")
    ]
    worked.open("/edit/station?name=tin")
    worked.page.get_by_text("More settings").nth(1).click()
    worked.fill(bridge__gain="10000")
    worked.look("registered-bench")


def test_all_of_a_forms_faults_are_shown_at_once_by_their_fields(worked):
    worked.open("/jobs")
    worked.fill(name="water-zn")
    worked.press("Make the job")
    assert worked.faults() == ["name", "range", "thermometers"]
    worked.open("/run?bench=zinc")
    worked.fill(set__hold_K="3", set__soak_h="long")
    worked.press("Update the plan")
    assert worked.faults() == ["set.hold_K", "set.soak_h"]
    worked.open("/run?bench=zinc&plateau_at=soon")
    assert (worked.faults(), "--" in worked.page.inner_text("main")) == (["plateau_at"], False)
    worked.open("/edit/station")
    worked.fill(bridge__model="F900", resistor__ohm="many", cell__depth_m="18", furnace__model="9114")
    worked.press("Save")
    assert set(worked.faults()) >= {
        *("name", "bridge.address", "resistor.ohm", "thermometer.max_C", "thermometer.r_tpw_ohm"),
        *("furnace.address", "cell.metal", "cell.depth_m"),
    }
    worked.look("faults")


def test_a_check_names_a_wrong_model_and_the_list_keeps_its_verdict(desk):
    with serving(Bench(BENCHES["zinc"], 0), desk.folder / "stations" / "zinc.toml", 50, tcp_only=True):
        desk.open("/benches")
        desk.press("Check this bench")
        desk.see("The bench is usable")
        desk.open("/benches")
        desk.see("passed")
        assert "changed since" not in desk.page.inner_text("main")
        desk.press("Edit")
        desk.fill(furnace__model="eurotherm-3200", furnace__max_C="680")
        desk.press("Save")
        desk.see("the bench has changed since")
        desk.look("changed-since")
        desk.press("Check this bench")
        desk.see("NOT usable")
        desk.see("A wrong model is a likely cause: see that the instrument's label says eurotherm-3200")
        desk.look("wrong-model")
        desk.open("/benches")
        desk.see("failed")


def test_an_assay_opens_as_an_assay_and_the_answers_about_a_log_are_kept(desk):
    upload(desk, "assay.csv", "Element,Concentration (ng/g)\nFe,100\nSi,<20\nCu,50\n")
    desk.fill(metal="Zn")
    desk.press("Work it out")
    desk.see("Its elements")
    desk.look("assay")
    upload(desk, "log.csv", LOG)
    desk.fill(column="2", unit="C", metal="Zn")
    desk.press("Analyse")
    desk.see("The whole log")
    for name, text in (("log.csv", "The whole log"), ("assay.csv", "Its elements")):
        desk.press("Logs")
        desk.press(re.compile(f"^{name}"))
        desk.see(text)
        assert desk.page.input_value("[name=metal]") == "Zn"


def test_what_is_shown_is_right(worked):
    (entry := worked.folder / "register" / "New.toml").write_text(
        'kind = "resistor"\ninterval_months = 12\n[[calibrations]]\ndate = 2025-01-31\nohm = 100\n'
    )
    worked.open("/register")
    assert "2026-01-31" in worked.page.get_by_role("row", name=entry.stem).inner_text()
    worked.open("/sessions?search=water-cell")
    found = worked.page.locator("td a").all_inner_texts()
    assert (len(found) >= 4, [name for name in found if name.endswith("-point")]) == (True, [])
    worked.open("/run?bench=tin&set.plateau_h=100")
    worked.see("about 4 to 62 h")
    worked.look("too-long")


def test_the_manual_is_searched_from_the_application(desk):
    desk.open("/manual/reference/pages.html")
    desk.page.get_by_label("Search the manual").fill('retiring "(*')
    desk.page.keyboard.press("Enter")
    desk.page.locator("mark").first.wait_for()
    desk.look("search")
    desk.page.locator(".found a").first.click()
    assert "etire" in desk.page.inner_text(":target")
