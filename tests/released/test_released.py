"""What a released version stored opens whole, resumes and replays."""

import hashlib
import json
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from daq.running.acquisition import resume
from daq.station.file import load_station
from sequences.entries import entry_of
from tests import released
from tests.daq.replay.test_replay import altered
from tests.runs import Outcome

SESSIONS = sorted(path.name.removesuffix(".sqlite.gz") for path in released.FOLDER.glob("*.sqlite.gz"))


def replay(freezepoint, path):
    status, out, _ = freezepoint("replay", path, "--json")
    return status, json.loads(out)


@pytest.mark.parametrize(
    ("name", "status"),
    [("format-1", "interrupted"), ("b3513f8-zinc", "complete")],
    ids=["1d0b5f0", "b3513f8"],
)
def test_a_session_opens_with_its_results(tmp_path, name, status):
    result = Outcome.of(released.session(name, tmp_path)).result
    assert (result["status"], result["metal"]) == (status, "Zn")
    assert result["self_heating"][0]["r0_ohm"] == pytest.approx(65.03925, abs=2e-5)


@pytest.mark.parametrize("name", SESSIONS)
def test_a_session_replays(tmp_path, freezepoint, name):
    status, result = replay(freezepoint, released.session(name, tmp_path))
    assert (status, result["identical"], result["difference"]) == (0, True, None)


@pytest.mark.parametrize("name", ["format-1", "b3513f8-tin-killed"])
def test_a_killed_session_resumes_and_both_of_its_launches_replay(tmp_path, freezepoint, name):
    path = resume(released.session(name, tmp_path), gap_s=60)
    result = Outcome.of(path).result
    assert (result["status"], result["safe"]) == ("complete", True)
    assert replay(freezepoint, path)[1]["identical"] is True


@pytest.fixture
def stuck(tmp_path):
    """Killed by the first release, while it waited in vain on a furnace that is 4.5 K cold."""
    return released.session("format-1-cold-furnace", tmp_path)


def test_replay_says_where_this_version_would_have_acted_otherwise_and_does_not_blame_the_recording(
    stuck, freezepoint
):
    assert "424.53 °C, a step of the search" in replay(freezepoint, stuck)[1]["this_version"]["text"]
    assert "Nothing is wrong with the recording" in freezepoint("replay", stuck)[1]


def test_a_run_that_the_first_release_could_not_finish_is_finished_by_the_cell(stuck, freezepoint):
    result = Outcome.of(resume(stuck, gap_s=60)).result
    assert (result["status"], result["furnace_error_K"]) == ("complete", pytest.approx(-4.5, abs=0.05))
    assert result["plateau_h"] > 3
    assert replay(freezepoint, stuck)[1]["identical"] is True


@pytest.mark.parametrize("name", ["format-1.toml", "b3513f8-station.toml"])
def test_a_station_loads(name):
    assert load_station(released.FOLDER / name).thermometer.r_tpw_ohm == 25.5


def test_a_recipe_loads(freezepoint):
    status, out, _ = freezepoint("recipes", released.FOLDER / "format-1-recipe.toml", "--json")
    assert (status, len(json.loads(out)["steps"])) == (0, 12)


def test_a_laboratory_keeps_its_certificate_and_finishes_its_job(tmp_path, freezepoint, monkeypatch):
    # A simulated bench lives through the time since it was killed, which would grow with every year.
    soon_after = datetime(2027, 1, 1, 7, 45, tzinfo=UTC).timestamp()
    monkeypatch.setattr("daq.running.simulated.in_process.time", SimpleNamespace(time=lambda: soon_after))

    def ask(*words):
        status, out, error = freezepoint(*words, "--lab", lab, "--json")
        assert status == 0, error
        return json.loads(out)

    def issued():
        return {
            path.name: hashlib.sha256(path.read_bytes()).digest() for path in lab.glob("cert*/2027-0001/*")
        }

    lab = released.laboratory(tmp_path)
    before = issued()
    done, midway = ask("job", "status", "water-Ga"), ask("job", "status", "midway")
    assert (done["status"], done["problems"], midway["status"]) == ("complete", [], "interrupted")
    assert ask("lab", "check")["problems"] == []
    again = ask("job", "run", "water-Ga")["thermometers"][0]
    assert again["r_tpw_ohm"] == pytest.approx(25.2849007, abs=1e-7)  # as its certificate prints it
    assert [step["status"] for step in ask("job", "run", "midway")["steps"]] == ["complete"] * 4
    assert issued() == before != {}


def _another_digit(reply, place):
    return f"{reply[:place]}{(int(reply[place]) + 1) % 10}{reply[place + 1 :]}"


@pytest.mark.parametrize("name", ["format-1", "b3513f8-zinc"])
@pytest.mark.parametrize(
    ("kind", "which", "key", "change"),
    [
        ("wire", {"link": "bridge", "op": "query"}, "received", lambda reply: _another_digit(reply, 9)),
        ("wire", {"link": "furnace", "sent": "t\r"}, "received", lambda reply: reply.replace(": 4", ": 3")),
        ("wire", {"link": "furnace", "sent": "t\r"}, "received", lambda reply: "t: what\r\n"),
        ("reading", {}, "t90_C", lambda t90_C: t90_C + 1e-6),
        ("self_heating", {}, "r0_ohm", lambda r0_ohm: r0_ohm + 1e-7),
    ],
    ids=["a ratio", "a furnace's reply", "a garbled reply", "a reading", "a result"],
)
def test_what_is_altered_in_a_released_session_is_caught(
    tmp_path, freezepoint, name, kind, which, key, change
):
    run = Outcome.of(released.session(name, tmp_path))
    record = (found := run.all(kind, **which))[len(found) // 2]
    status, result = replay(freezepoint, altered(run, tmp_path, record, **{key: change(record.data[key])}))
    assert (status, result["identical"]) == (1, False)
    assert result["difference"]["t_s"] == pytest.approx(record.t_s, abs=10)


@pytest.mark.parametrize("name", SESSIONS)
def test_each_released_record_is_stored_again_with_every_key_as_it_was(tmp_path, name):
    def kept(now, then):
        return {key: kept(now[key], then[key]) for key in then} if isinstance(then, dict) else now

    for record in Outcome.of(released.session(name, tmp_path)).records:
        again = entry_of(record)
        stored = json.loads(json.dumps(again.data(), default=vars))
        assert (again.kind, kept(stored, record.data)) == (record.kind, record.data)
