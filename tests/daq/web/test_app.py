import re
import shutil
import sqlite3
import subprocess
from contextlib import closing
from html import unescape
from pathlib import Path

import pytest

from daq.laboratory.activity import activities
from daq.laboratory.folder import Laboratory
from daq.session.writer import SessionWriter
from daq.web.app.routes import ACTIONS
from daq.web.charts import ChartQuery
from daq.web.server import front_door
from daq.web.view import View
from tests.daq.laboratory.test_editing import BY_HAND, NEW
from tests.daq.web.clients import HOSTILE, ask, until
from tests.runs import COMMAND, simulate


@pytest.fixture(scope="module")
def zinc(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("zinc"))


@pytest.fixture
def served(tmp_path, zinc):
    with front_door(tmp_path / "lab") as urls:
        shutil.copy(zinc.path, tmp_path / "lab" / "sessions" / "zinc.sqlite")
        yield tmp_path / "lab", *urls


def files_in(folder):
    return {
        path: path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and path.name != "index.sqlite"
    }


def form_of(page, action):
    """The hidden fields of the form that is sent there."""
    form = re.search(rf'<form[^>]*method="post"[^>]*action="[^"]*{action}".*?</form>', page, re.DOTALL)[0]
    return {
        name: unescape(value) for name, value in re.findall(r'type="hidden" name="(.*?)" value="(.*?)"', form)
    }


def test_nothing_changes_without_the_token(served):
    folder, look, _ = served
    before = files_in(folder)
    paths = [re.sub(r"{kind}", "station", re.sub(r"{name}", "zinc", path)) for path in ACTIONS]
    for path in [*paths, "/logs?name=a.csv", "/session/zinc/command"]:
        assert [ask(look, base + path, NEW)[0] for base in ("", "/practice")] == [403, 403], path
    for path in ("/", "/session/zinc/results", "/session/zinc/readings.csv", "/report?session=zinc", "/run"):
        assert ask(look, path)[0] == 200
    assert files_in(folder) == before


def test_nothing_outside_the_folder_is_read(served, zinc):
    folder, _, control = served
    (folder.parent / "secret.toml").write_text('name = "outside"\n[[steps]]\ndo = "soak"\nfor_h = 1\n')
    shutil.copy(zinc.path, folder.parent / "other.sqlite")
    (folder / "recipes").mkdir()
    (folder / "recipes" / "mine.toml").write_text('[[steps]]\ndo = "include"\npart = "../../secret.toml"\n')
    assert "lies outside" in ask(control, "/run?bench=&recipe=mine.toml")[1]
    for path in (
        "/edit/station?name=../../secret",
        "/edit/station?name=..%5C..%5Csecret",
        f"/edit/station?name={(folder.parent / 'secret').as_posix()}",
        "/run?recipe=../../secret.toml",
        "/report?session=../../other",
        "/session/..%2F..%2Fother/state",
        "/logs/..",
        "/activity/../laboratory.toml",
    ):
        assert ask(control, path)[0] == 404, path
    assert ask(control, "/logs?name=../../out.csv", b"1,2\n")[1] == {"go": "/logs/out.csv"}
    assert not (folder.parent / "out.csv").exists()


def test_no_page_shows_a_stored_secret_and_names_stay_text(served):
    folder, _, control = served
    (folder / "stations" / "old.toml").write_text(BY_HAND, "utf-8")
    (folder / "stations" / "broken.toml").write_text('[broker]\npassword = "swordfish\n')
    ask(control, "/edit/station", NEW | {"name": "new", "cell.name": HOSTILE, "thermometer.name": HOSTILE})
    ask(control, "/edit/thermometer", {"name": HOSTILE, "max_C": "500"})
    pages = ["/benches", "/register?check=1", "/jobs", f"/sessions?search={HOSTILE.replace(' ', '+')}"]
    pages += [
        f"{path}={name}" for path in ("/edit/station?name", "/run?bench") for name in ("old", "new", "broken")
    ]
    texts = [ask(control, path)[1] for path in pages]
    assert [
        path for path, text in zip(pages, texts, strict=True) if "swordfish" in text or "<b>" in text
    ] == []
    assert sum("&lt;b&gt;bold" in text for text in texts) >= 6


def test_an_upload_has_a_limit_and_replaces_nothing(served, zinc):
    folder, _, control = served
    status, answer = ask(control, "/logs?name=big.csv", b"", **{"Content-Length": str(10**10)})
    assert (status, "200 MB" in answer["faults"][""]) == (413, True)
    goes = [ask(control, "/logs?name=a.csv", body)[1]["go"] for body in (b"1,2\n", b"3,4\n", b"1,2\n")]
    assert goes == ["/logs/a.csv", "/logs/a-2.csv", "/logs/a.csv"]
    (taken := folder / "sessions" / "mine.sqlite").write_bytes(b"precious")
    assert (
        ask(control, "/logs?name=mine.sqlite", zinc.path.read_bytes())[1]["go"] == "/session/mine-2/results"
    )
    assert taken.read_bytes() == b"precious"
    assert "damaged" in ask(control, "/logs?name=cut.sqlite", zinc.path.read_bytes()[:9000])[1]["faults"][""]


def test_a_practice_laboratory_that_is_made_anew_shows_nothing_of_the_old(served, zinc, tmp_path):
    folder, _, control = served
    for session, recipe in ((zinc, "zinc"), (simulate(tmp_path, "water", settings={}), "water")):
        ask(control, "/practise", {"practise": "water"})
        shutil.copy(session.path, folder / "practice" / "sessions" / "same.sqlite")
        assert ask(control, "/practice/session/same/state")[1]["recipe"] == recipe
        assert ask(control, "/practice/sessions")[0] == 200
        assert "go" in ask(control, "/reset", {})[1]
        assert "no practice laboratory yet" in ask(control, "/practice/sessions")[1]


def test_a_doubt_about_a_log_is_asked_and_answered(served, zinc):
    _, _, control = served
    readings = [each for each in zinc.all("reading") if each.data["state"] == "ok"]
    rows = [f"{each.t_s:.0f};{each.data['t90_C']:.6f};23.1".replace(".", ",") for each in readings]
    go = ask(
        control, "/logs?name=two.csv", "\n".join(["time (s);A (°C);B (°C)", *rows, ""]).encode("cp1252")
    )[1]["go"]
    page = ask(control, go)[1]
    assert ('name="column" aria-invalid' in page, "2: A (°C)" in page, "--column" in page) == (
        True,
        True,
        False,
    )
    assert f"{zinc.result['peak_as_read_C']:.3f}" in ask(control, f"{go}?column=2&metal=Zn")[1]


def test_a_logs_channels_are_offered_whatever_they_are_called(served):
    _, _, control = served
    rows = [f"{t_s};{name};20.5" for t_s in range(4) for name in ("left, one of two", "--unit")]
    go = ask(control, "/logs?name=scan.csv", "\n".join(["time (s);channel;T (°C)", *rows, ""]).encode())[1][
        "go"
    ]
    page = ask(control, go)[1]
    assert re.findall(r'value="(channel=.*?)"', page) == ["channel=left, one of two", "channel=--unit"]
    assert re.findall(r'name="([\w-]+)" aria-invalid', page) == ["column"]


def test_sessions_are_searched_overlaid_and_charted(served, zinc):
    folder, look, _ = served
    assert [">zinc<" in ask(look, f"/sessions?search={words}")[1] for words in ("ZINC+sprt", "zinc+tin")] == [
        True,
        False,
    ]
    (folder / "sessions" / "bad.sqlite").write_bytes(b"no session")
    assert "bad.sqlite is damaged" in ask(look, "/sessions")[1]
    assert f">{zinc.result['plateau_h']:.1f}<" in ask(look, "/overlay?session=zinc")[1]
    assert "R of SPRT 1 in zinc cell" in ask(look, "/charts?name=zinc+cell")[1]


def test_a_real_run_needs_its_plan_unchanged_and_its_cell_confirmed(served):
    folder, _, control = served
    ask(control, "/edit/station", NEW | {"name": "b"})
    assert "below its limit" in ask(control, "/run?bench=b&recipe=zinc&set.hold_K=-9")[1]
    form = form_of(ask(control, "/run?bench=b&recipe=zinc&set.hold_K=-0,7")[1], "/run")
    assert "confirmed" in ask(control, "/run", form)[1]["faults"]
    ask(control, "/edit/station?name=b", {"thermometer.name": "another"})
    assert "has changed" in ask(control, "/run", form | {"confirmed": "on"})[1]["faults"][""]
    assert not list(folder.glob("activity/*"))


def copied_until(zinc, path, until_s):
    writer = SessionWriter.create(path, batched=True)
    for record in (each for each in zinc.records if each.t_s <= until_s):
        writer.add(record.t_s, record.kind, record.data)
    writer.flush()
    return writer


def state_of(view, **query):
    until(view.advance)
    return view.state(ChartQuery(**query))


def test_the_chart_follows_the_phase_and_the_steps_have_times(zinc, tmp_path):
    seen = []
    for number, (kind, name) in enumerate(
        [("phase", "melting"), ("step", "soak"), ("phase", "recalescence"), ("step", "plateau")]
    ):
        copied_until(
            zinc, path := tmp_path / f"{number}.sqlite", zinc.all(kind, name=name)[0].t_s + 60
        ).close()
        seen.append(state_of(View(path, lambda: None)))
    assert [(each["focus"]["title"], each["focus"]["level"]) for each in seen] == [
        ("Melting plateau", True),
        ("Soak", False),
        ("Supercool and recalescence", False),
        ("Freezing plateau", True),
    ]
    assert [step["state"] for step in seen[1]["steps"][:4]] == ["done", "done", "now", "to come"]
    assert seen[1]["operator_s"] == pytest.approx(zinc.all("prompt")[0].t_s, abs=600)
    focus = seen[3]["focus"]
    mean_C = next(line["t_C"][-1] for line in focus["lines"] if line["of"] == "mean")
    assert mean_C - focus["less_K"] == pytest.approx(focus["points"][0]["t_C"], abs=1e-4)


def test_an_update_brings_only_what_is_new_and_a_watched_run_ends_as_one_file(zinc, tmp_path):
    until_s = zinc.step("plateau").t_s
    writer = copied_until(zinc, path := tmp_path / "going.sqlite", until_s)
    first = state_of(view := View(path, lambda: None))
    for record in (each for each in zinc.records if until_s < each.t_s < until_s + 100):
        writer.add(record.t_s, record.kind, record.data)
    writer.flush()
    later = state_of(view, drawn=first["drawn"], after_s=first["now_s"])
    assert later["tails"]
    assert all(0 < len(curve["t_s"]) < 80 for curve in later["curves"])
    assert max(curve["t_s"][-1] for curve in later["curves"]) == pytest.approx(later["now_s"], abs=0.1)
    writer.close()
    assert [each.name for each in tmp_path.iterdir()] == [path.name]
    assert state_of(view)["seq"] == later["seq"]


def test_a_session_is_whole_without_its_log_even_if_it_is_held_open(zinc, tmp_path):
    writer = copied_until(zinc, path := tmp_path / "held.sqlite", 600)
    with closing(sqlite3.connect(path)) as held:
        count = held.execute("SELECT count(*) FROM log").fetchall()
        writer.close()
        copy = shutil.copy(path, tmp_path / "copy.sqlite")
    with closing(sqlite3.connect(copy)) as alone:
        assert alone.execute("SELECT count(*) FROM log").fetchall() == count


@pytest.mark.slow
def test_a_certificate_is_approved_only_as_it_was_read(finished):
    with front_door(finished) as (_, control):
        assert "W of check-Zn in Zn-cell" in ask(control, "/charts?name=Zn-cell")[1]
        address = "/jobs/water-Zn/certificate"
        form = form_of(ask(control, f"{address}?thermometer=SPRT-A")[1], "certificate") | {
            "by": "A",
            "read": "on",
        }
        assert "go" in ask(control, "/edit/job?name=water-Zn", {"customer.name": "Another"})[1]
        assert "has changed" in ask(control, address, form)[1]["faults"][""]
        form |= form_of(ask(control, f"{address}?thermometer=SPRT-A")[1], "certificate")
        number = ask(control, address, form)[1]["go"].rpartition("=")[2]
        assert "never changes" in ask(control, address, form)[1]["faults"][""]
        assert ask(control, f"/certificates/{number}/{number}.pdf")[1].startswith("%PDF")


@pytest.mark.slow
def test_a_job_is_made_typed_in_and_decided_from_its_page(finished):
    with front_door(finished) as (_, control):
        query = {"name": "cold", "range": "Hg-Ga", "thermometer.SPRT-C": "on", "thermometer.SPRT-D": ""}
        assert ask(control, "/jobs", query)[1] == {"go": "/jobs/cold"}
        point = form_of(ask(control, "/jobs/cold")[1], "/enter") | {"w": "0,84415", "source": "B", "by": "A"}
        assert "u_mK" in ask(control, "/jobs/cold/enter", point)[1]["faults"]
        assert "go" in ask(control, "/jobs/cold/enter", point | {"u_mK": "0.2"})[1]
        assert "Type in" not in ask(control, "/jobs/cold")[1]
        ask(control, "/edit/job?name=water-Zn", {"limits.as_received_mK": "0.0001"})
        for _ in range(2):
            check = form_of(ask(control, "/jobs/water-Zn")[1], "/accept")
            assert "go" in ask(control, "/jobs/water-Zn/accept", check | {"by": "A", "reason": "known"})[1]
        assert "Read the certificate" in ask(control, "/jobs/water-Zn")[1]
        ask(control, "/jobs/water-Zn/repeat", {"step": "Sn"})
        assert "<strong>Sn point</strong>" in ask(control, "/jobs/water-Zn")[1]


@pytest.mark.slow
def test_an_amendment_a_correction_and_a_withdrawal_are_made_and_shown_on_the_pages(paper):
    word = {"by": "the head", "reason": "<b>why</b>"}
    with front_door(paper.folder) as (look, control):
        ask(control, "/edit/job?name=example", {"limits.water_step_mK": "3"})
        before, address = files_in(paper.folder), "/jobs/example/certificate"
        assert "a reason for the amendment" in ask(look, f"{address}?thermometer=SPRT")[1]
        assert ("from 0.3 to 3" in ask(look, "/jobs/example")[1], files_in(paper.folder)) == (True, before)
        assert "go" in ask(control, "/jobs/example/amend", word)[1]
        form = form_of(ask(control, f"{address}?thermometer=SPRT")[1], "certificate") | {
            "by": "A",
            "read": "on",
        }
        number = ask(control, address, form)[1]["go"].rpartition("=")[2]
        entry = "/edit/cell?name=Zn-cell"
        assert (
            "calibrations.0.date" in ask(control, entry, {"calibrations.0.date": "2999-01-01"})[1]["faults"]
        )
        saved = ask(control, entry, {"depth_m": "0.22"})[1]["go"]
        assert all("+0.135 mK" in ask(look, page)[1] for page in (saved, "/jobs", "/jobs/example"))
        assert "go" in ask(control, "/jobs/example/withdraw", word | {"number": number})[1]
        for page in ("/jobs", "/jobs/example", f"{address}?thermometer=SPRT"):
            assert re.search("withdrawn by the head on .*: &lt;b&gt;why", ask(look, page)[1])


@pytest.mark.slow
def test_a_what_if_is_a_process_of_its_own(served):
    folder, _, control = served
    go = ask(control, "/session/zinc/what-if", {"set.hold_K": "-2", "set.rod_s": "60"})[1]["go"]
    until(lambda: "PREDICTION" in ask(control, go)[1])
    result = next(activities(Laboratory(folder), "what-if", "zinc")).result()
    assert result["plateau_h"] == pytest.approx(result["recorded"]["plateau_h"] / 2, rel=0.3)
    assert "not a measurement: zinc, hold_K = -2. The" in ask(control, go)[1]


@pytest.mark.slow
def test_a_bench_on_ports_is_checked_and_a_dead_one_gets_its_cure(served):
    folder, _, control = served
    station = folder / "stations" / "served.toml"
    command = [*COMMAND, "simulate", "--tcp", "--speed", "50", "--write-station", station]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as bench:
        try:
            text = until(lambda: station.exists() and station.read_text())
            go = ask(control, "/check", {"bench": "served"})[1]["go"]
            assert "is usable" in until(lambda: "usable" in (page := ask(control, go)[1]) and page)
        finally:
            bench.terminate()
    Path(station).write_text(re.sub(r"simulator_port.*", "", text))
    go = ask(control, "/check", {"bench": "served"})[1]["go"]
    assert "What to do" in until(lambda: "NOT usable" in (page := ask(control, go)[1]) and page)
    form = form_of(ask(control, "/run?bench=served")[1], "/run") | {"confirmed": "on"}
    go = ask(control, "/run", form)[1]["go"]
    until(lambda: "Nothing was started" in ask(control, go)[1])
