"""Stations and listeners, through a real broker."""

import json
import signal
import subprocess
import threading
import time
from contextlib import contextmanager
from functools import partial

import pytest

from daq.live.mqtt import publisher
from daq.live.mqtt.listener import Listener, hold_folder
from daq.live.mqtt.messages import MAX_PAYLOAD_BYTES, STATION_TOPIC, Have, leaf_of, station_topic
from daq.live.mqtt.publisher import publishing
from daq.live.mqtt.settings import connection
from daq.live.mqtt.stations import Laboratory
from daq.running.acquisition import run
from daq.running.host import Mailbox
from daq.running.simulated.in_process import Simulation
from daq.session.writer import SessionWriter
from daq.station.remote import Broker
from tests.endings import send
from tests.mosquitto import Mosquitto, wait_until
from tests.runs import COMMAND, Outcome, recipe_of, simulate, small_bench
from thermometry.errors import InputError

SHORT = recipe_of({"do": "ramp", "name": "warm", "to_K": -5, "rate_K_per_min": 1})
SECRET = "correct-horse"


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as started:
        yield started


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("short"), SHORT)


@contextmanager
def listening(url, folder):
    said, stop = [], threading.Event()
    with hold_folder(folder) as name:
        laboratory = Laboratory(folder, 60, said.append, lambda *alert: None)
        listener = Listener(connection(url, None), name, laboratory, said.append)
        thread = threading.Thread(target=listener.run, args=(stop.is_set,))
        thread.start()
        try:
            wait_until(lambda: any("Listening" in line for line in said))
            yield laboratory
        finally:
            stop.set()
            thread.join()
            laboratory.close(time.monotonic())


def copy_in(folder):
    (path,) = folder.glob("*.sqlite")
    return Outcome.of(path)


def feed(laboratory, outcome, records):
    for record in records:
        payload = json.dumps({"session": outcome.records[0].data["session"]} | record._asdict())
        laboratory.receive(f"freezepoint/bench/{leaf_of(record.kind)}", payload.encode(), 0)


def offline(folder, alerts=None):
    return Laboratory(folder, 60, lambda line: None, lambda *alert: alerts.append(alert))


def test_a_copy_is_whole_though_the_broker_is_killed_in_mid_run(broker, tmp_path, short):
    writer, desk, half = (
        SessionWriter.create(tmp_path / "run.sqlite", True),
        Mailbox(),
        len(short.records) // 2,
    )

    def write(records):
        for record in records:
            writer.add(*record[1:])
        writer.flush()

    write(short.records[:half])
    with (
        listening(broker.url, tmp_path / "copies") as laboratory,
        publishing(writer.path, desk, connection=connection(broker.url, None)),
    ):
        wait_until(lambda: laboratory.counts["records"] == half)
        broker.kill()
        write(short.records[half:])
        wait_until(lambda: desk.shouts)
        broker.start()
    writer.close()
    copy = copy_in(tmp_path / "copies")
    assert copy.records == short.records
    assert copy.result | {"session": None} == short.result | {"session": None}
    assert ["No connection" in desk.shouts[0], "is back" in desk.shouts[1], len(desk.shouts)] == [
        True,
        True,
        2,
    ]


def test_a_late_listener_is_sent_the_beginning(broker, tmp_path, short):
    with publishing(short.path, Mailbox(), connection=connection(broker.url, None)) as station:
        wait_until(lambda: station.sent_seq == len(short.records))
        with listening(broker.url, tmp_path / "copies") as laboratory:
            wait_until(lambda: laboratory.counts["records"] == len(short.records))
    assert copy_in(tmp_path / "copies").records == short.records
    assert laboratory.counts["gaps"] == 1


def test_an_outside_client_gets_the_retained_status_and_every_reading(broker, short, freezepoint):
    with publishing(short.path, Mailbox(), connection=connection(broker.url, None)):
        pass
    readings = short.all("reading")
    topics = ("-t", "freezepoint/+/reading", "-t", "freezepoint/+/status")
    command = broker.client("mosquitto_sub", *topics, "-W", 20, "-C", len(readings) + 1)
    with subprocess.Popen(command, stdout=subprocess.PIPE) as outsider:
        status = json.loads(outsider.stdout.readline())
        assert freezepoint("publish", short.path, "--broker", broker.url)[0] == 0
        got = [json.loads(line) for line in outsider.stdout]
    assert (status["status"], status["running"]) == ("offline", False)
    assert [(entry["seq"], entry["data"]) for entry in got] == [(r.seq, r.data) for r in readings]
    assert got[0]["time_utc"].endswith("+00:00")


def test_a_password_is_used_and_never_shown(tmp_path, monkeypatch, freezepoint):
    monkeypatch.setattr(publisher, "NEVER_CONNECTED_S", 120.0)
    with Mosquitto(tmp_path, login=("lab", SECRET)) as broker:
        url, desk = broker.url.replace("//", f"//lab:{SECRET}@"), Mailbox()
        companion = partial(publishing, connection=connection(url, None))
        path = run(SHORT, Simulation(small_bench()), tmp_path / "a.sqlite", desk=desk, companions=[companion])
        monkeypatch.setattr(publisher, "NEVER_CONNECTED_S", 1.0)
        status, out, err = freezepoint("publish", path, "--broker", url.replace("lab:", "other:"))
    assert not desk.shouts
    assert status == 1
    assert "authorized" in out
    assert SECRET not in out + err + repr(companion) + path.read_text("latin-1")


def test_a_run_without_its_broker_completes_and_says_how_to_send_it(tmp_path, monkeypatch):
    monkeypatch.setattr(publisher, "NEVER_CONNECTED_S", 0.1)
    companion, desk = partial(publishing, connection=connection(Mosquitto(tmp_path).url, None)), Mailbox()
    path = run(SHORT, Simulation(small_bench()), tmp_path / "a.sqlite", desk=desk, companions=[companion])
    assert Outcome.of(path).result["status"] == "complete"
    assert f"freezepoint publish {path} --broker" in desk.shouts[-1]


def test_listen_alarms_at_a_last_will_and_outlives_rubbish(broker, tmp_path):
    start = partial(
        subprocess.Popen, cwd=tmp_path, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True
    )
    log = tmp_path / "said.txt"
    with log.open("w") as stream:
        listener = start([*COMMAND, "listen", "--broker", broker.url, "--json"], stderr=stream)
    station = start([*COMMAND, "run", "zinc", "--simulate", "--speed", "100", "--broker", broker.url])
    try:
        wait_until(lambda: list(tmp_path.glob("copies/*.sqlite")))
        subprocess.run(broker.client("mosquitto_pub", "-t", "freezepoint/x/event", "-m", "{"), check=True)
        station.kill()
        wait_until(lambda: "last will" in log.read_text())
        send(listener, signal.SIGTERM)
        account = json.loads(listener.communicate(timeout=30)[0])
    finally:
        for process in (station, listener):
            process.kill()
            process.communicate()
    assert (listener.returncode, account["dropped"], account["alarms"]) == (0, 1, 1)


def test_a_restarted_listener_continues_its_copy_and_asks_for_the_gaps(tmp_path, short):
    first = offline(tmp_path)
    feed(first, short, short.records[:10])
    first.close(0)
    second = offline(tmp_path)
    feed(second, short, short.records[5:12] + short.records[15:])
    assert second.attend(*second.sessions.values(), 0)["missing"] == [(13, 15)]
    feed(second, short, short.records[12:15])
    assert second.close(0)["duplicates"] == 5
    assert copy_in(tmp_path).records == short.records


def test_silence_alarms_once_and_clears_when_the_session_grows(tmp_path):
    alerts = []
    laboratory = offline(tmp_path, alerts)

    def state(seq, now_s):
        message = {"session": "a" * 32, "seq": seq, "simulated": False, "running": True, "final": False}
        laboratory.receive("freezepoint/bench/state", json.dumps(message).encode(), now_s)
        laboratory.attend(*laboratory.sessions.values(), now_s)
        return [title for title, _, _ in alerts]

    assert state(5, 0) == state(5, 59) == []
    assert state(5, 61) == state(5, 99) == ["bench: ALARM"]
    assert state(6, 100) == ["bench: ALARM", "bench: back"]


def test_unusable_messages_are_counted_and_leave_nothing(tmp_path):
    good = {"session": "a" * 32, "seq": 2, "t_s": 0.0, "kind": "note", "data": {}}
    changes = [{"session": "../x"}, {"seq": 2**70}, {"seq": 1}, {"seq": True}, {"kind": "reading"}]
    changes += [{"data": {"x": float("nan")}}, {"data": {"x": "x" * MAX_PAYLOAD_BYTES}}]
    payloads = [
        b"",
        b"\xff",
        b"[]",
        b"[" * 10**5,
        *(json.dumps(good | change).encode() for change in changes),
    ]
    laboratory = offline(tmp_path)
    for payload in payloads:
        laboratory.receive("freezepoint/bench/event", payload, 0)
    laboratory.receive("freezepoint/../event", json.dumps(good).encode(), 0)
    account = laboratory.close(0)
    assert (account["dropped"], account["sessions"], list(tmp_path.iterdir())) == (len(payloads) + 1, [], [])


def test_a_request_to_resend_is_bounded():
    with pytest.raises(ValueError, match="too much"):
        Have(session="a" * 32, seq=0, listener="x", missing=[(1, 10**6)])


def test_station_names_become_distinct_safe_topics():
    names = ["a-b", "a b", "a/b", "a+b", "#", "..", "$SYS", "_listeners", "炉", station_topic("a b")]
    topics = set(map(station_topic, names))
    assert len(topics) == len(names)
    assert "a-b" in topics
    assert all(map(STATION_TOPIC.fullmatch, topics))


@pytest.mark.parametrize("url", ["", "http://u:{}@h", "mqtt://u:{}", "mqtt://u:{}@", "mqtt://u:1/{}@h"])
def test_a_bad_url_is_refused_without_being_quoted(url):
    with pytest.raises(InputError) as refusal:
        connection(url.format(SECRET), None)
    assert SECRET not in str(refusal.value)


def test_credentials_of_a_station_go_to_its_own_broker_only(monkeypatch):
    filed = Broker(url="mqtt://own.invalid", username="lab", password=SECRET)
    assert connection(None, None) is None
    assert connection("mqtt://own.invalid:1884", filed).password == SECRET
    assert connection("mqtt://other.invalid", filed).password is None
    monkeypatch.setenv("FREEZEPOINT_MQTT_CA_FILE", "absent.pem")
    with pytest.raises(InputError, match=r"absent\.pem"):
        connection("mqtts://own.invalid", None)
