"""What a listener must get right when no one is there: TLS, and an alarm that is not said just once."""

import json
import subprocess

import pytest

from daq.live.mqtt.publisher import publishing
from daq.live.mqtt.settings import connection
from daq.live.mqtt.stations import Laboratory
from daq.running.host import Mailbox
from daq.station.remote import Broker
from tests.mosquitto import Mosquitto, program
from tests.runs import recipe_of, simulate


def test_a_lost_station_is_alarmed_again_for_two_hours(tmp_path):
    alerts = []
    laboratory = Laboratory(tmp_path, 60, lambda line: None, lambda title, *_: alerts.append((now_s, title)))
    now_s, will = 0, {"session": "a" * 32, "status": "lost", "seq": 1, "running": True, "simulated": False}
    laboratory.receive("freezepoint/bench/status", json.dumps(will).encode(), now_s)
    for now_s in range(0, 4 * 3600, 60):
        laboratory.attend(*laboratory.sessions.values(), now_s)
    assert alerts == [(0, "bench: ALARM"), *((900 * n, "bench: STILL") for n in range(1, 9))]


@pytest.mark.slow
def test_a_session_is_published_over_tls_only_to_a_broker_that_is_trusted(tmp_path):
    certificate, key = tmp_path / "broker.pem", tmp_path / "broker.key"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=broker -days 1"
    options = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run([program("openssl"), *request.split(), *options], check=True, capture_output=True)
    session = simulate(tmp_path, recipe_of({"do": "soak", "for_min": 1})).path
    with Mosquitto(tmp_path, settings=[f"certfile {certificate}", f"keyfile {key}"]) as broker:
        url = broker.url.replace("mqtt:", "mqtts:")
        ask = broker.client(
            "mosquitto_sub", "--cafile", certificate, "-t", "freezepoint/+/state", "-C", 1, "-W", 1
        )
        heard = []
        for ca_file in (None, str(certificate)):
            with publishing(
                session, Mailbox(), connection=connection(None, Broker(url=url, ca_file=ca_file))
            ):
                pass
            heard.append(b'"session"' in subprocess.run(ask, capture_output=True, check=False).stdout)
    assert heard == [False, True]
