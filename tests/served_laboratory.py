"""A laboratory whose benches and one bridge are served on loopback ports. To the program, it is a real one."""

import tomllib
from contextlib import closing, contextmanager
from dataclasses import replace
from types import SimpleNamespace

import tomli_w

from daq.laboratory.folder import Laboratory
from daq.laboratory.simulated.laboratory import TRUTH, SimulatedLaboratory
from simulators.bench import Bench
from simulators.server import BenchServer
from simulators.switchboard import Switchboard

NAMES = ["check-In", "check-Zn", "SPRT-A", "SPRT-B"]
CHANNELS = {"indium": 1, "annealing": 2}
SPEED = 400


class Server(BenchServer):
    def __init__(self, benches, board):
        self.benches = benches
        devices = {name: each.devices["furnace"] for name, each in benches.items()}
        devices |= {"bridge": board.port(None, 0.0), "scanner": board.scanner}

        def advance(t_s):
            for each in benches.values():
                each.advance(t_s)

        super().__init__(
            SimpleNamespace(devices=devices, advance=advance, operator=None, spec=SimpleNamespace(name=""))
        )

    def _control(self, request):
        """Each station has its own furnace and operator, and numbers its thermometers in its own way."""
        name = request.get("station", "").removeprefix("simulated-")
        if job := request.get("job"):
            self.bench.operator, details = self.benches[name].operator, job["details"]
            job["key"] += repr(request["thermometers"])
            if number := details.get("thermometer"):
                details["thermometer"] = 1 + NAMES.index(request["thermometers"][number - 1])
        reply = super()._control(request)
        return reply | {"addresses": self.addresses | {"furnace": self.addresses.get(name)}}


@contextmanager
def served_laboratory(folder):
    """Gives the laboratory, the simulator's truth and its server."""
    truth = SimulatedLaboratory.prepare(folder, "water", 1, ())._truth
    (folder / TRUTH).unlink()
    (folder / "jobs" / "water.toml").unlink()
    laboratory, board, benches = Laboratory(folder), Switchboard(), {}
    first, *others = (replace(truth.thermometer(name), strain_mK=0.0) for name in NAMES)
    for name, channel in CHANNELS.items():
        spec = truth.bench(station := laboratory.station(name), False)
        spec = replace(spec, thermometer=first, others=tuple(others), bridge=truth.bridge(1, station))
        cell = spec.cell and replace(spec.cell, mass_kg=spec.cell.mass_kg / 2)
        benches[name] = Bench(replace(spec, cell=cell, water_error_K=truth.cell("H2O").now_C - 0.01), channel)
        board.plug(channel, benches[name], 0.0, 0.0)
    with closing(Server(benches, board)) as server:
        for path in folder.glob("stations/*.toml"):
            document = tomllib.loads(path.read_text("utf-8"))
            path.unlink()
            if channel := CHANNELS.get(path.stem):
                document["bridge"] |= {"address": server.addresses["bridge"], "channel": channel}
                document["furnace"]["address"] = server.addresses[path.stem]
                document["scanner"] = {"model": "SB148", "address": server.addresses["scanner"]}
                path.write_text(tomli_w.dumps(document | {"simulator_port": server.control_port}), "utf-8")
        yield laboratory, truth, server
