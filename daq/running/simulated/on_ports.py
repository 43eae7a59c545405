"""A simulated bench that is reached through real ports: its station file, and the run's side of it."""

import json
import os
import socket
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import tomli_w

from daq.paths import move
from daq.running.simulated.benches import station_for
from daq.running.simulated.in_process import job_for
from daq.session.writer import create_file
from daq.station.file import Station
from sequences.progress import Progress
from sequences.records import Input
from simulators.bench import Bench
from simulators.faults.kinds import Fault, parse_fault
from simulators.instruments.eurotherm.modbus import ModbusTcp
from simulators.instruments.gpib_adapter import GpibAdapter
from simulators.server import LOOPBACK, MAX_SPEED, BenchServer
from thermometry.errors import InputError

TIMEOUT_S = 2.0
_ON_VISA = ("F18", "F900", "34420A", "34401A", "2182", "2000")  # GPIB instruments in a laboratory
_OF_THE_COMPUTER = ("disk-low", "disk-full", "clock-step", "sleep", "kill")


def _as_in_a_laboratory(model: str, address: str) -> str:
    if model in _ON_VISA and address.startswith("tcp://"):
        return f"TCPIP::{LOOPBACK}::{address.rpartition(':')[2]}::SOCKET"
    return address


def check_served_speed(speed: float | None) -> None:
    if speed and speed > MAX_SPEED:
        raise InputError(f"--speed: through real ports, {MAX_SPEED:g} is the most")


def servable_faults(texts: Sequence[str]) -> list[Fault]:
    """A served bench sees neither the steps of a run nor its computer."""
    try:
        faults = [parse_fault(text) for text in texts]
    except ValueError as error:
        raise InputError(str(error)) from None
    for fault in faults:
        if fault.step:
            raise InputError(f"fault {fault.text!r}: a served bench sees no steps; give a time, as in @90min")
        if fault.kind in (*_OF_THE_COMPUTER, "furnace-swapped"):
            raise InputError(f"fault {fault.text!r} strikes the computer; use `run --simulate` for it")
    return faults


def _publish(path: Path, text: str) -> None:
    """The file appears whole, so a script may wait for it, and never in another's place."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be created: {error.strerror}") from None
    try:
        os.link(draft, path)
    except OSError:  # the name is taken, or the file system has no links
        create_file(path)
        move(draft, path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def serving(
    bench: Bench, station_file: Path, speed: float = 1.0, tcp_only: bool = False
) -> Iterator[BenchServer]:
    """The station file is removed afterwards, as its addresses are then anyone's."""
    check_served_speed(speed)
    station = station_for(bench.spec)
    station = station.model_copy(update={"outputs": {}})  # a pseudo-terminal has no RTS line
    entries = station.instruments()
    serial = [
        name
        for name, entry in entries.items()
        if not (
            tcp_only or entry.model in _ON_VISA or isinstance(bench.devices[name], ModbusTcp | GpibAdapter)
        )
    ]
    with closing(BenchServer(bench, speed, serial)) as server:
        document: dict[str, Any] = station.model_dump(mode="json", exclude_defaults=True) | {
            "simulator_port": server.control_port
        }
        for name, entry in entries.items():
            table = (
                document["second"]["furnace"]
                if name == "second"
                else document.get(name) or document["voltmeter"]
            )
            table["address"] = _as_in_a_laboratory(entry.model, server.addresses[name])
            table |= {"visa_library": "@py"} if "::" in table["address"] else {}
        heading = "# A simulated bench. These addresses hold only while `freezepoint simulate` runs.\n"
        _publish(station_file, heading + tomli_w.dumps(document))
        try:
            yield server
        finally:
            station_file.unlink(missing_ok=True)


class Served:
    """Time may run fast only once the simulator has shown that every instrument of the station is its own."""

    def __init__(self, station: Station, speed: float | None) -> None:
        self._port = station.simulator_port
        self._who = {"station": station.name, "thermometers": [each.name for each in station.thermometers]}
        check_served_speed(speed)
        try:
            own = self._ask(self._who)["addresses"]
            foreign = [
                entry.address
                for name, entry in station.instruments().items()
                if entry.address not in (own.get(name), _as_in_a_laboratory(entry.model, own.get(name, "")))
            ]
            if foreign:
                raise InputError(
                    f"station {station.name}: {foreign[0]} is not the simulator's; remove simulator_port"
                )
            self.speed = float(self._ask({"speed": speed})["speed"])
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"station {station.name}: its simulator is not running; start `freezepoint simulate`"
            ) from None

    def _ask(self, request: dict[str, Any]) -> dict[str, Any]:
        with (
            socket.create_connection((LOOPBACK, self._port), TIMEOUT_S) as connection,
            connection.makefile() as lines,
        ):
            connection.sendall(json.dumps(request).encode())
            return dict(json.loads(lines.readline(10_000)))

    def attend(self, progress: Progress, now_s: float) -> list[Input]:
        if progress.prompt:
            with suppress(OSError, ValueError):
                job = job_for(progress.prompt) | {"key": f"{progress.prompt.seq} at {progress.prompt.t_s}"}
                if answer := self._ask({"job": job} | self._who).get("answer"):
                    return [Input("answer", answer)]
        return []
