import socket

from simulators.bench import Bench
from simulators.server import BenchServer
from tests.runs import small_bench


def test_a_command_that_came_before_the_server_closed_is_obeyed():
    class Slow(BenchServer):
        def _serve(self):
            self._stop.wait()
            super()._serve()

    server = Slow(bench := Bench(small_bench(), seed=1))
    host, port = server.addresses["bridge"].removeprefix("tcp://").split(":")
    with socket.create_connection((host, int(port))) as client:
        client.sendall(b"ONL\r\n")
    server.close()
    assert bench.truth()["bridge_online"]
