import json
import math
import os
import shutil
import socket
import sqlite3
import threading
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from daq.running.acquisition import run
from daq.running.commands import inbox
from daq.running.host import Mailbox
from daq.running.simulated.in_process import Simulation
from daq.session.locks import hold_session
from daq.session.writer import SessionWriter
from daq.web.curve import DRAWN_BUCKETS, Curve
from daq.web.server import live_page, overview, watched_page
from sequences.recipes.template import load_template
from sequences.records import Input
from tests.daq.web.clients import HOSTILE, ask, chromium, needs_chromium
from tests.runs import QUICK, Outcome, recipe_of, simulate, small_bench
from thermometry.errors import InputError


def urls(desk):
    return [shout.partition(": ")[2] for shout in list(desk.shouts)[:2]]


@pytest.fixture(scope="module")
def unfinished(tmp_path_factory):
    """A session that stops at a prompt."""
    folder = tmp_path_factory.mktemp("web")
    whole = simulate(folder, recipe_of({"do": "ramp", "to_K": -9, "rate_K_per_min": 1}))
    writer = SessionWriter.create(folder / "unfinished.sqlite", batched=True)
    for record in whole.records[: whole.all("end")[0].seq - 1]:
        writer.add(record.t_s, record.kind, record.data)
    writer.add(record.t_s, "prompt", {"text": "Insert the rod.", "thermometer_out": False})
    writer.flush()
    writer.close()
    return writer.path


@pytest.fixture(scope="module")
def served(unfinished):
    desk = Mailbox()
    with live_page(unfinished, desk):
        yield desk, *urls(desk)


def test_eight_days_are_thinned_to_a_bound_and_keep_their_spikes():
    curve, spikes = Curve(gap_s=60), {123450: 9.0, 600010: -9.0}
    for t_s in range(0, 8 * 86400, 10):
        curve.add((t_s, spikes.get(t_s, math.sin(t_s))))
    whole, near = curve.whole(), curve.between(120000, 127200)
    assert DRAWN_BUCKETS <= len(whole["t_s"]) <= 2 * DRAWN_BUCKETS
    assert whole["t_s"] == sorted(whole["t_s"])
    assert spikes.items() <= dict(zip(whole["t_s"], whole["t_C"], strict=True)).items()
    assert max(near["t_C"]) == 9.0
    assert len(near["t_s"]) > 10 * sum(120000 <= t_s <= 127200 for t_s in whole["t_s"])


def test_a_gap_is_not_drawn_as_a_line():
    curve = Curve(gap_s=60)
    for t_s in (0, 10, 500):
        curve.add((t_s, 1.0))
    assert curve.whole()["t_s"] == [0, 10, None, 500]


@pytest.mark.parametrize(
    ("path", "body", "headers", "status"),
    [
        ("/command", {"line": "abort"}, {"Authorization": ""}, 403),
        ("/command", {"line": "abort"}, {"Authorization": "Bearer é"}, 403),
        ("/command", {"line": "abort"}, {"Origin": "http://other.invalid"}, 403),
        ("/state", None, {"Host": "other.invalid"}, 403),
        ("/state", None, {"Host": "["}, 403),
        ("/command", {"line": "note " + "x" * 17000}, {}, 413),
        ("/command", {"line": "explode"}, {}, 400),
        ("/command", ["abort"], {}, 400),
        ("/command", {"line": "done"}, {}, 409),
        ("/command", {"line": "done", "prompt_seq": 1}, {}, 409),
        ("/command", None, {}, 405),
        ("/state?from_s=nan&to_s=1", None, {}, 400),
        ("/static/../server.py", None, {}, 404),
    ],
)
def test_a_bad_request_is_refused_and_commands_nothing(served, path, body, headers, status):
    desk, _, control = served
    assert ask(control, path, body, **headers)[0] == status
    assert not desk.inputs


def test_only_the_token_gives_control_and_a_prompt_is_answered_once(served):
    desk, look, control = served
    assert look.startswith("http://127.0.0.1:")
    assert not ask(look, "/state")[1]["control"]
    answer = {"line": "done 101.3 kPa", "prompt_seq": ask(control, "/state")[1]["prompt"]["seq"]}
    assert [ask(control, "/command", answer)[0] for _ in range(2)] == [204, 409]
    assert desk.take(0) == [Input("answer", "101.3 kPa")]


def test_an_answer_that_was_lost_in_a_kill_can_be_given_again_after_the_resume(unfinished, tmp_path):
    path, desk = Path(shutil.copy(unfinished, tmp_path)), Mailbox()
    with live_page(path, desk):
        control = urls(desk)[1]
        before = ask(control, "/state")[1]["prompt"]
        answer = {"line": "done", "prompt_seq": before["seq"]}
        assert [ask(control, "/command", answer)[0] for _ in range(2)] == [204, 409]
        (launch,) = Outcome.of(path).all("launch")
        with closing(sqlite3.connect(path)) as database, database:
            copied = "INSERT INTO log (t_s, kind, data) SELECT max(t_s), ?, ? FROM log"
            database.execute(copied, (launch.kind, json.dumps(launch.data)))
        after = ask(control, "/state")[1]["prompt"]
        assert (after["seq"], after["key"] != before["key"]) == (before["seq"], True)
        assert [ask(control, "/command", answer)[0] for _ in range(2)] == [204, 409]


def test_a_port_in_use_is_bad_input(served, unfinished):
    port = urlsplit(served[1]).port
    with pytest.raises(InputError, match="cannot listen"), live_page(unfinished, Mailbox(), port=port):
        pass


def test_a_hung_browser_does_not_hold_up_the_exit(unfinished, monkeypatch):
    monkeypatch.setattr("daq.web.server.EXIT_S", 60)
    desk, before = Mailbox(), set(threading.enumerate())
    with socket.socket() as hung:
        with live_page(unfinished, desk):
            look = urls(desk)[0]
            hung.connect(("127.0.0.1", urlsplit(look).port))
            hung.sendall(b"GET /static/plotly.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 5)
            assert ask(look, "/")[0] == 200
            serving = [each for each in set(threading.enumerate()) - before if each.name == "live page"]
        assert [each.is_alive() for each in serving] == [False]


def test_watch_controls_a_run_only_while_it_goes(unfinished):
    desk = Mailbox()
    with watched_page(unfinished) as (look, control):
        with hold_session(unfinished), inbox(unfinished, desk):
            assert ask(control, "/command", {"line": "pause"})[0] == 204
        assert desk.take(0) == [Input("pause")]
        assert "interrupted" in ask(look, "/state")[1]["stale"]
        assert ask(control, "/command", {"line": "pause"})[0] == 400


def test_a_session_that_has_stopped_growing_is_stale(unfinished, tmp_path):
    os.utime(copy := shutil.copy(unfinished, tmp_path / "copy.sqlite"), (1e9, 1e9))
    with overview(tmp_path, lambda: [station_of(copy, online=True)]) as url:
        key = ask(url, "/stations")[1]["stations"][0]["key"]
        assert "Nothing has been recorded" in ask(url, f"/session/{key}/state")[1]["stale"]


def station_of(path, online):
    return {"station": "a/b", "session": "s", "path": path, "online": online, "alarm": None, "heard_s_ago": 1}


def test_the_overview_links_to_pages_without_controls(unfinished):
    with overview(unfinished.parent, lambda: [station_of(unfinished, online=False)]) as url:
        page = f"/session/{ask(url, '/stations')[1]['stations'][0]['key']}/"
        state = ask(url, f"{page}state")[1]
        assert (state["control"], state["stale"]) == (False, "The station is offline.")
        assert ask(url, f"{page}command", {"line": "abort"})[0] == 404
        assert ask(url, "/session/other/state")[0] == 404


def test_watch_refuses_a_missing_session(freezepoint):
    status, _, error = freezepoint("watch", "missing.sqlite")
    assert status == 2
    assert "cannot be read" in error


@needs_chromium
@pytest.mark.slow
def test_a_whole_run_is_attended_from_the_page(tmp_path):
    from playwright.sync_api import expect

    desk, out, serving, loaded = Mailbox(), tmp_path / "run.sqlite", threading.Event(), threading.Event()

    @contextmanager
    def page_first(path, desk):
        with live_page(path, desk):
            serving.set()
            loaded.wait(60)
            yield

    running = threading.Thread(
        target=run,
        args=(load_template("zinc"), Simulation(small_bench(), speed=8000, attended=True), out, QUICK),
        kwargs={"desk": desk, "companions": [page_first]},
    )
    with chromium() as browser:
        page, asked, errors = browser.new_page(), [], []
        page.on("request", lambda request: asked.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        running.start()
        try:
            assert serving.wait(30)
            look, control = urls(desk)
            page.goto(control)
            page.click("#abort")
            page.keyboard.press("Enter")  # the focus is on "Keep running"
            loaded.set()
            expect(page.locator("#prompt")).to_contain_text("rod", timeout=60000)
            page.fill("#note-text", HOSTILE)
            page.keyboard.press("Enter")
            for value in ("90", "-1,2"):
                page.fill("#steer-value", value)
                page.keyboard.press("Enter")
                expect(page.locator("#refusal")).to_be_visible(visible=value == "90", timeout=30000)
            page.click("#zoom-in")
            zoom = page.evaluate("document.getElementById('plateau').layout.xaxis.range")
            while running.is_alive() and not page.is_visible("#end"):
                if page.is_visible("#done") and page.is_enabled("#done"):
                    page.press("#answer-text", "Enter")
                page.wait_for_timeout(100)
            expect(page.locator("#end")).to_have_text("run complete")
            expect(page.locator("#left")).to_have_text("the furnace is left in standby, set to 400 °C")
        finally:
            loaded.set()
            desk.post(Input("abort"))
            running.join()
        assert HOSTILE in page.inner_text("#events")
        assert page.locator("#events img, #events b").count() == 0
        assert page.evaluate("document.getElementById('plateau').layout.xaxis.range") == zoom
        assert "µΩ" in page.inner_text("#r0")
        assert "SIMULATED" in page.title()
        assert page.url == look
        assert [url for url in asked if not url.startswith((look, "data:"))] == errors == []
    outcome = Outcome.of(out)
    assert len(outcome.all("answer", text="done")) == len(outcome.all("prompt")) > 0
    assert [event.data["wanted_K"] for event in outcome.all("setpoint", why="operator")] == [-1.2]
