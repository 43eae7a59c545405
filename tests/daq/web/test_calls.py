"""In a browser: no call for hands is missed, and no slip spoils a run."""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from daq.running.simulated.in_process import Killed
from daq.session.locks import is_running
from daq.session.recording import Recording
from tests.daq.web.clients import PHONE, needs_chromium, until
from tests.runs import Outcome, simulate

pytestmark = [needs_chromium, pytest.mark.slow]


def recorded(desk, name, **simulation):
    """To its end, or to its kill."""
    with ThreadPoolExecutor() as apart, suppress(Killed):  # the browser has this thread's event loop
        apart.submit(simulate, desk.folder.parent, **simulation).result()
    for file in desk.folder.parent.glob("run-0.sqlite*"):
        file.rename(desk.folder / "sessions" / file.name.replace("run-0", name))
    return desk.folder / "sessions" / f"{name}.sqlite"


def resumed_at(desk, moment, speed, settings=None):
    """A run that is going from that moment on, with its page open."""
    session = recorded(desk, "run", settings=settings, faults=[f"kill@{moment}"])
    desk.begin("resume", session, f"--speed={speed}", "--json")
    desk.open("/session/run/")
    desk.see(re.compile("^live$"))
    desk.see("resumed.")
    return session


def test_a_prompt_stays_in_view_on_a_phone_on_every_page_and_beside_an_alarm(desk):
    page = desk.page
    recorded(desk, "old")
    page.set_viewport_size(PHONE)
    desk.open("/manual/alarms.html")
    page.evaluate("scrollTo(0, 2000)")
    desk.begin(
        "run",
        "water",
        "--lab",
        desk.folder,
        "--simulate",
        "--attended",
        "--speed=30",
        "--fault=disk-low@0min",
        "--json",
    )
    for address in ("", "/report?session=old", "/run", "/edit/station"):
        if address:
            desk.open(address)
            page.evaluate("scrollTo(0, 1e5)")
        desk.see("ALARM disk_low")
        desk.see("You are needed")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        links = page.get_by_role("link", name="Go to the run").all()
        assert (page.evaluate("scrollY > 500"), desk.is_in_view(links[0]), len(links)) == (True, True, 2)
        until(lambda: page.title().startswith("ALARM · OPERATOR"))
        if address == "/run":
            assert desk.is_in_view(page.get_by_role("button", name="Start the simulated run"))
        desk.snap(f"call-{address.strip('/')[:3]}")
    links[0].click()
    page.wait_for_selector("#done")
    page.evaluate("scrollTo(0, 1e5)")
    page.get_by_role("listitem").filter(has_text="You are needed").get_by_text("Show it").click()
    assert desk.is_in_view(page.locator("#done"))
    desk.snap("call-own")


def test_a_slip_of_sign_is_questioned_and_a_failure_from_it_can_begin_at_any_step(desk):
    page, session = desk.page, resumed_at(desk, "self-heating+1min", 200)
    desk.see("measuring now")
    page.select_option("#steer-kind", "setpoint")
    page.fill("#steer-value", "900")
    desk.press("Set furnace")
    desk.see("the highest set-point is 43")
    assert page.inner_text("#reply") == ""
    desk.look("refused")
    page.select_option("#steer-kind", "offset")
    page.fill("#steer-value", "-2")
    desk.press("Set furnace")
    desk.see("has accepted “offset”")
    for answer in ("Cancel", "Set it all the same"):
        page.fill("#steer-value", "3")
        desk.press("Set furnace")
        desk.see("the furnace would melt the plateau")
        desk.look("slip")
        desk.press(answer)
        page.get_by_role("dialog").wait_for(state="detached")
    desk.see("run failed: the ingot melted again after the operator set the furnace to")
    until(lambda: not is_running(session))
    assert [each.data["value"] for each in Outcome.of(session).all("operator", command="offset")] == [-2, 3]
    desk.press("Resume this run")
    desk.see("The run advises step")
    assert "ramp to" in page.locator("[name=from] option:checked").inner_text()
    desk.look("resume-at")
    desk.fill(**{"from": "1"})
    desk.press("Resume the run")
    desk.see("resumed from step 1.")


def test_a_pause_and_a_longer_soak_are_shown_and_every_page_is_in_the_laboratorys_zone(desk):
    with (desk.folder / "laboratory.toml").open("a") as file:
        file.write('[hours]\ntime_zone = "Asia/Kathmandu"\n')
    page, session = desk.page, resumed_at(desk, "soak+1min", 20, settings={"soak_h": 8})
    desk.press("Soak 1 h longer")
    desk.see("of 9:00:00), made 60 min longer")
    with Recording(session, verify=False) as recording:
        began = recording.utc(recording.progress().step.t_s).astimezone(ZoneInfo("Asia/Kathmandu"))
    assert page.inner_text("#steps .now time") == f"{began:%a %H:%M}"
    desk.press("Pause")
    desk.see("operator: pause")
    for address in ("/", "/sessions", "/session/run/results"):
        desk.open(address)
        desk.see("soak is paused.")
        assert "paused" in page.locator(".badge").all_inner_texts()
        assert "running" not in page.inner_text("body").replace("was not running", "")
    before = datetime.now(ZoneInfo("Asia/Kathmandu"))
    desk.open("/run")
    shown = page.locator("#plan td.time").first.inner_text()
    assert shown in {f"{each:%a %H:%M}" for each in (before, datetime.now(before.tzinfo))}
    desk.see("Times are in the zone Asia/Kathmandu")


def test_to_stop_watching_is_an_ordinary_end(desk):
    desk.open("/run?recipe=observe&bench=")
    desk.fill(speed="100")
    desk.press("Start the simulated run")
    desk.press("Stop watching")
    desk.press("End the run")
    desk.see("run complete")
    assert not desk.page.is_visible("#resume")
