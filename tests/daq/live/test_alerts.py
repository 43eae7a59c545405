import json
import socket
import threading
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from aiosmtpd.controller import Controller

from daq.live.alerts.companion import alerting
from daq.live.alerts.policy import Policy
from daq.live.alerts.sender import ENVIRONMENT, MOST_WAITING, Outbox, Sender
from daq.running.acquisition import run
from daq.running.simulated.in_process import Simulation
from daq.station.file import load_station
from sequences.entries import entry_of
from sequences.progress import Progress
from sequences.records import ROUTINE, Record
from tests.mosquitto import Mosquitto
from tests.runs import recipe_of, simulate, small_bench


@pytest.fixture
def webhook():
    """Gives its URL, and the list of what it was sent."""
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"json://127.0.0.1:{server.server_port}/hook", received
        server.shutdown()


def alerts_of(records, repeat_s=900):
    policy, progress, told = Policy(repeat_s), Progress(), []
    for record in map(entry_of, records):
        if record.kind not in ROUTINE:
            progress.apply(record)
            told += [(record.t_s, text)] if (text := policy.take(record)) else []
        told += [(record.t_s, text) for text in policy.reminders(progress, record.t_s)]
    return told


def test_a_good_run_gives_notice_asks_and_reports_its_plateau_and_end(tmp_path):
    told = alerts_of(simulate(tmp_path).records)
    assert [text.split()[0] for _, text in told] == ["operator", "OPERATOR:", "plateau", "run"]
    assert 5 * 60 < told[1][0] - told[0][0] < 20 * 60


def test_an_alarm_repeats_until_it_is_acknowledged_or_over(tmp_path):
    recipe = recipe_of({"do": "soak", "for_h": 1.5})
    records = simulate(tmp_path, recipe, faults=["bridge-silent@5min,for=55min"]).records
    assert sum("bridge_silent" in text for _, text in alerts_of(records)) == 4
    at = next(index for index, record in enumerate(records) if record.t_s > 1500)
    ack = Record(
        records[at].seq, 1500, "operator", {"command": "ack", "text": "", "value": None, "refused": None}
    )
    assert sum("bridge_silent" in text for _, text in alerts_of([*records[:at], ack, *records[at:]])) == 2


def test_a_storm_of_alarms_is_gathered_and_nothing_is_left_out():
    sent = []
    outbox = Outbox(lambda title, body: sent.append(body) or True)
    for t_s in range(0, 3600, 10):
        outbox.waiting.append(("alarm", f"<{t_s}>"))
        outbox.attempt(t_s)
    outbox.attempt(3600, last_chance=True)
    assert len(sent) <= 18
    assert "".join(sent).count("<") == 360


def test_a_failed_alert_is_tried_again_ever_more_slowly():
    tried_s = []
    outbox = Outbox(lambda *_: tried_s.append(t_s) or t_s > 100)
    outbox.waiting.append(("alarm", "text"))
    for t_s in range(1000):
        outbox.attempt(t_s)
    assert (tried_s, len(outbox.waiting)) == ([0, 5, 15, 35, 75, 155], 0)


def test_a_failed_alert_does_not_push_out_those_that_came_meanwhile():
    outbox = Outbox(lambda *_: outbox.waiting.extend([("new", "")] * MOST_WAITING))
    outbox.waiting.append(("old", ""))
    outbox.attempt(0)
    assert list(outbox.waiting) == [("new", "")] * MOST_WAITING


def test_an_alert_arrives_by_e_mail_though_another_service_is_down():
    mails, complaints = [], []

    class Handler:
        async def handle_DATA(self, server, session, envelope):
            mails.append(envelope)
            return "250 OK"

    with socket.socket() as free, socket.socket() as closed:
        free.bind(("127.0.0.1", 0))
        closed.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
        free.close()
        server = Controller(Handler(), hostname="127.0.0.1", port=port, server_hostname="localhost")
        server.start()
        mail = f"mailto://127.0.0.1:{port}?smtp=127.0.0.1&from=bench@example.org&to=lab@example.org"
        with Sender([f"json://127.0.0.1:{closed.getsockname()[1]}", mail], complaints.append) as sender:
            sender.send("zinc: ALARM", "the heater is dead")
        server.stop()
    assert [(each.rcpt_tos, b"zinc" in each.content) for each in mails] == [(["lab@example.org"], True)]
    assert complaints[-1] == "The last alerts could not be sent to URL 1."


def test_a_full_disk_does_not_keep_its_own_alarm_from_going_out(tmp_path, webhook):
    url, received = webhook
    recipe, bench = (
        recipe_of({"do": "soak", "for_min": 30}),
        Simulation(small_bench(), faults=["disk-full@5min"]),
    )
    run(recipe, bench, tmp_path / "run.sqlite", companions=[partial(alerting, urls=[url], repeat_s=900)])
    assert received[0]["message"].startswith("ALARM disk_")


def test_a_simulated_run_sends_alerts_only_if_asked(freezepoint, webhook, monkeypatch):
    url, received = webhook
    monkeypatch.setenv(ENVIRONMENT, url)
    assert (freezepoint("run", "water", "--simulate")[0], received) == (0, [])
    assert freezepoint("run", "water", "--simulate", "--alerts")[0] == 0
    assert "SIMULATED" in received[-1]["title"]
    assert "run complete" in received[-1]["message"]


@pytest.mark.parametrize(
    "line", ['urls = ["nonsense://lab:hunter2@x"]', 'urls = ["json://lab:hunter2@x"', 'urls = "hunter2"']
)
def test_a_bad_alert_url_is_refused_without_showing_its_secret(freezepoint, line):
    freezepoint("init")
    station = Path("station.toml")
    station.write_text(
        station.read_text().replace("COM3", "/dev/null/absent") + f"\n[alerts]\n{line}\nrepeat_min = 5\n"
    )
    status, out, error = freezepoint("run", "zinc", "--station", station)
    assert (status, "hunter2" in out + error, "reached" in error) == (2, False, False)


def test_secrets_are_no_part_of_what_a_session_stores(freezepoint):
    freezepoint("init")
    station = Path("station.toml")
    station.write_text(
        station.read_text() + '[broker]\nurl = "mqtt://a:hunter2@b"\n[alerts]\nurls = ["x://hunter2"]\n'
    )
    loaded = load_station(station)
    assert "hunter2" not in repr(loaded) + loaded.model_dump_json()
    assert {"broker", "alerts"}.isdisjoint(loaded.model_dump())


def test_check_reaches_the_broker_and_sends_a_test_alert(freezepoint, webhook, tmp_path):
    url, received = webhook
    freezepoint("init")
    station = Path("station.toml")
    absent = station.read_text().replace("COM3", f"{tmp_path}/a").replace("GPIB0::4::INSTR", f"{tmp_path}/b")
    station.write_text(f'{absent}\n[alerts]\nurls = ["{url}"]\n')
    with Mosquitto(tmp_path) as broker:
        out = freezepoint("check", "--station", station, "--broker", broker.url, "--test-alert")[1]
    assert ("pass  broker" in out, "pass  alerts" in out, len(received)) == (True, True, 1)
