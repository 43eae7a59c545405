"""A week's work as a person does it, with the server in a process that can be killed."""

import io
import re
import shutil

import pytest
from openpyxl import load_workbook

from daq.laboratory.simulated.laboratory import SimulatedLaboratory
from daq.session.locks import is_running
from tests.daq.laboratory.test_editing import NEW
from tests.daq.web.clients import DESK, HOSTILE, PHONE, needs_chromium, until
from tests.runs import Outcome

pytestmark = [needs_chromium, pytest.mark.slow]


def test_a_first_freeze_outlives_the_server_and_is_paused_and_aborted(desk):
    page = desk.page
    desk.look("home")
    desk.press("Run a simulated freeze")
    desk.see("running mean")
    desk.press("Pause")
    desk.see("operator: pause")
    desk.server.kill()
    desk.see("No connection")
    assert page.title().startswith("STALE")
    session = next(desk.folder.glob("sessions/*.sqlite"))
    assert is_running(session)
    desk.serve()
    desk.press("Watch")
    page.fill("#note-text", HOSTILE)
    page.keyboard.press("Enter")
    desk.see("operator: note")
    desk.press("Abort…")
    desk.press("Abort the run")
    desk.see("run aborted")
    desk.look("aborted")
    desk.press("Sessions")
    page.get_by_label("Search").fill("onerror")
    page.keyboard.press("Enter")
    desk.see("1 to 1 of 1")
    until(lambda: not is_running(session))
    assert [each.data["command"] for each in Outcome.of(session).all("operator")] == [
        "pause",
        "note",
        "abort",
    ]


def test_a_prompt_is_answered_from_a_phone_and_the_results_follow(desk):
    page = desk.page
    desk.press("New run")
    page.get_by_text("More parameters").click()
    for name, value in {"melt_K": "10", "soak_h": "0,5", "hold_K": "-3", "rod_limit_min": "600"}.items():
        page.fill(f"[name='set.{name}']", value)
    desk.press("Update the plan")
    desk.see("hold for 30 min")
    desk.look("plan")
    page.select_option("[name=speed]", "10000")
    desk.press("Start the simulated run")
    page.wait_for_url("**/session/**")
    desk.press("Register")
    desk.see("You are needed")
    until(lambda: page.title().startswith("OPERATOR"))
    page.set_viewport_size(PHONE)
    desk.press("Go to the run")
    page.wait_for_selector("#done")
    page.click("h1")
    page.wait_for_function("tones > 0")
    desk.look("prompt")
    box = page.locator("#done").bounding_box()
    assert (box["width"] > 280, box["height"] > 60) == (True, True)
    page.click("#done")
    desk.see("run complete")
    desk.see("zero current, ± 2u")
    page.set_viewport_size(DESK)
    desk.look("plateau")
    desk.press("Results and report")
    desk.see("Plateau maximum")
    desk.look("results")
    with page.expect_download() as download:
        desk.press("Readings as CSV")
    desk.press("What if")
    page.fill("[name='set.hold_K']", "-2")
    desk.look("what-if")
    desk.press("Predict")
    desk.see("not a measurement")
    desk.look("prediction")
    desk.press("Sessions")
    page.get_by_label("Choose").check()
    desk.look("sessions")
    desk.press("Overlay")
    desk.see("mK from its own maximum")
    desk.look("overlay")
    desk.press("Logs")
    page.set_input_files(
        "[type=file]",
        {"name": "log.csv", "mimeType": "text/csv", "buffer": download.value.path().read_bytes()},
    )
    desk.see("Its plateaus")
    desk.look("log")


def test_a_file_that_is_chosen_before_the_pages_script_has_come_is_still_taken(desk):
    page, held = desk.page, []
    page.route("**/forms.js", lambda route: held.append(route), times=1)
    desk.press("Logs")
    page.set_input_files("[type=file]", {"name": "early.csv", "mimeType": "text/csv", "buffer": b"t,T\n0,1"})
    until(lambda: page.evaluate("true") and held)[0].continue_()
    desk.see("early.csv")


def test_an_alarm_is_acknowledged_and_a_killed_run_is_resumed(desk):
    page = desk.page
    run = desk.begin(
        "run", "zinc", "--lab", desk.folder, "--simulate", "--speed=30", "--fault=disk-low@1min", "--json"
    )
    desk.see("ALARM disk_low")
    until(lambda: page.title().startswith("ALARM"))
    desk.press("Go to the run")
    page.wait_for_selector("#ack")
    desk.look("alarm")
    desk.press("Acknowledge alarms")
    desk.see("(acknowledged)")
    run.kill()
    desk.see("The run was interrupted")
    desk.press("Home")
    desk.see("was interrupted on")
    desk.look("interrupted")
    desk.press("Resume…")
    desk.see("Its last record")
    desk.look("resume")
    desk.press("Resume the run")
    desk.see("resumed.")
    desk.see(re.compile("^live$"))


def test_from_an_empty_folder_to_a_bench_and_a_certificate(desk):
    page = desk.page
    desk.press("Set up my bench")
    desk.see("Ports on this computer")
    for name, value in (NEW | {"thermometer.r_tpw_ohm": "25.5"}).items():
        if value != "on":
            field = page.locator(f"[name='{name}']")
            field.select_option(value) if name.endswith(("model", "metal")) else field.fill(value)
    assert not page.is_visible("[name='furnace.protocol']")
    page.keyboard.press("Enter")
    desk.see("only the nominal value")
    assert page.evaluate("document.activeElement.name") == "thermometer.r_tpw_ohm"
    desk.look("bench")
    page.keyboard.press("End")
    page.keyboard.type("431\n")
    desk.see("is saved")
    desk.look("benches")
    desk.press("Plan a run")
    desk.see("the furnace holds the zinc cell")
    desk.look("real-plan")
    desk.press("Calibrations")
    desk.press("Practise a calibration")
    desk.see("Start the job")
    desk.look("job-ready")
    desk.press("Start the job")
    desk.see("Read the certificate of SPRT-A")
    desk.look("job")
    desk.press("Read the certificate of SPRT-A")
    page.get_by_label("Approved by").fill("The approver")
    page.get_by_label("I have read it").check()
    desk.look("certificate")
    desk.press("Approve and issue")
    desk.see(re.compile("Certificate .* is issued"))
    with page.expect_download() as download:
        desk.press(re.compile(r"0001\.pdf"))
    assert (
        download.value.path().read_bytes()
        == next(desk.folder.glob("practice/certificates/*-0001/*.pdf")).read_bytes()
    )
    desk.press("Calibrations")
    desk.see("New job")
    desk.look("jobs")
    desk.press("Register")
    desk.see("Zn-cell")
    desk.look("register")
    page.get_by_role("row", name="SPRT-A").get_by_text("Control charts").click()
    desk.see("R of SPRT-A in water-cell")
    desk.look("charts")


def test_a_cell_is_taken_from_its_form_to_its_certificate(desk):
    page = desk.page
    desk.press("Calibrations")
    desk.press("Practise on a cell")
    desk.see("zinc cell against Zn-reference")
    desk.press("Calibrations")
    page.get_by_label("Name of the cell's job").fill("yearly")
    page.get_by_label("Test Zn-cell").check()
    page.get_by_label("Kind of job").select_option("recheck")
    page.get_by_label("First SPRT").select_option("check-Zn")
    desk.press("Make the cell's job")
    desk.see("only a primary cell")
    page.get_by_label("Reference cell").select_option("Zn-reference")
    desk.look("cell-form")
    desk.press("Make the cell's job")
    desk.press("Edit the job and its limits")
    page.locator("[name='customer.name']").fill(HOSTILE)
    page.locator("[name='customer.address']").fill("Here")
    desk.look("cell-edit")
    desk.press("Save")
    desk.press("Start the job")
    desk.see("Read the certificate of Zn-cell")
    page.get_by_text("Let a session or a log stand in").click()
    desk.look("cell-job")
    page.locator("[name='file']").select_option(label="Zn-cell-supplier.csv")
    page.get_by_label("Taken in by").fill("The approver")
    desk.press("Take it in")
    desk.see("It is left out")
    desk.press("Read the report, with its figures and tables")
    desk.see("Corrections by every method")
    with page.expect_download() as download:
        desk.press("Save every table as a workbook")
    assert "methods" in load_workbook(io.BytesIO(download.value.path().read_bytes())).sheetnames
    page.go_back()
    desk.press("Read the certificate of Zn-cell")
    page.get_by_label("Approved by").fill("The approver")
    page.get_by_label("I have read it").check()
    desk.press("Approve and issue")
    desk.see(re.compile("Certificate .* is issued"))
    desk.press("Register")
    page.get_by_role("row", name="Zn-cell").get_by_text("Control charts").click()
    desk.see(re.compile(r"Simulated laboratory \d+-0001"))
    desk.look("cell-history")


def test_a_table_is_imported_and_a_water_check_is_rehearsed(desk):
    page = desk.page
    SimulatedLaboratory.prepare(furnished := desk.folder.with_name("furnished"), "water", 1, ())
    for place in ("register", "stations"):
        shutil.copytree(furnished / place, desk.folder / place, dirs_exist_ok=True)
    desk.press("Register")
    desk.press("Import a table")
    table = b"name,kind,max_C,date,Rtpw\nTheirs,PRT,450,03/04/2024,100.0123\n"
    page.set_input_files("[type=file]", {"name": "ours.csv", "mimeType": "text/csv", "buffer": table})
    desk.see("more than one order")
    page.wait_for_load_state()
    page.get_by_label("Order of dates").select_option("dmy")
    desk.see("date = 2024-04-03")
    desk.look("import")
    desk.press("Write them into the register")
    desk.see("Saved.")
    desk.press("Calibrations")
    page.get_by_label("Name of the job").first.fill("check")
    page.locator("[name=range]").select_option("water")
    page.get_by_label("Theirs").first.check()
    desk.look("order")
    desk.press("Make the job")
    desk.press("Rehearse it")
    desk.see("This is the rehearsal laboratory")
    desk.press("Read the certificate of Theirs")
    desk.see("the customer's name")
    desk.look("rehearsed")
    assert list(desk.folder.glob("sessions/*")) == []
