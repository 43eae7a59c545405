"""Real pyvisa, pyserial and sockets, against loopback ports and pseudo-terminals made here."""

import asyncio
import os
import socket
import sys
import threading
from importlib.util import find_spec
from types import SimpleNamespace

import pytest
import pyvisa

from drivers.errors import LinkError
from drivers.link import Link
from drivers.models import make_bridge, make_furnace
from drivers.transports import threaded
from drivers.transports.address import spellings_of, transport_for
from drivers.transports.clock import RealClock
from drivers.transports.serial_port import Locator
from drivers.transports.threaded import ThreadedTransport
from tests.drivers.fakes import answer, loopback_server

REPLIES = {b"*ver": b"*ver\r\nver.9114,1.00\r\n", b"t": b"t\r\nt: 419.53 C\r\n"}
NETWORK = ["tcp://127.0.0.1:{}", "TCPIP::127.0.0.1::{}::SOCKET"]


def transport_at(address):
    return transport_for(address, baud=2400, visa_library="@py")


def furnace_at(address):
    clock = RealClock()
    link = Link("furnace", transport_at(address), clock, lambda exchange: None)
    return make_furnace("9114", link, clock, dialect={"quiet_s": 0.01})


async def temperature_at(address):
    furnace = furnace_at(address)
    try:
        await furnace.open()
        return await furnace.temperature_C()
    finally:
        await furnace.close()


@pytest.fixture
def make_terminal():
    if sys.platform == "win32":
        pytest.skip("Windows has no pseudo-terminals")
    plugged = []

    def make():
        master, slave = os.openpty()
        far_end = (lambda size: os.read(master, size), lambda data: os.write(master, data), REPLIES)
        thread = threading.Thread(target=answer, args=far_end, daemon=True)
        thread.start()

        def unplug():
            plugged.remove(unplug)
            os.write(slave, b"\rQUIT\r")
            thread.join(5)
            os.close(master)
            os.close(slave)

        plugged.append(unplug)
        return os.ttyname(slave), unplug

    yield make
    for unplug in plugged[:]:
        unplug()


@pytest.mark.parametrize("form", NETWORK)
def test_a_furnace_is_read_over_a_socket(form):
    with loopback_server(REPLIES) as port:
        assert asyncio.run(temperature_at(form.format(port))) == 419.53


@pytest.mark.parametrize("form", ["{}", "ASRL{}::INSTR"])
def test_a_furnace_is_read_over_a_serial_port(form, make_terminal):
    name, _ = make_terminal()
    assert asyncio.run(temperature_at(form.format(name))) == 419.53


@pytest.mark.parametrize("form", NETWORK)
def test_a_read_gives_a_partial_reply_and_then_times_out_empty(form):
    async def main(transport):
        await transport.open()
        await transport.write(b"t\r")
        replies = await transport.read(5), await transport.read(0.02), await transport.drain()
        await transport.close()
        return replies

    with loopback_server({b"t": b"t: 41"}) as port:
        assert asyncio.run(main(transport_at(form.format(port)))) == (b"t: 41", b"", b"")


@pytest.mark.parametrize("form", NETWORK)
def test_a_refused_connection_fails_on_opening(form):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(LinkError, match="cannot open"):
            asyncio.run(transport_at(form.format(deaf.getsockname()[1])).open())


def test_a_connection_closed_by_the_far_end_is_a_link_error():
    async def main(transport):
        await transport.open()
        await transport.write(b"QUIT\r")
        await transport.read(5)

    with loopback_server({}) as port, pytest.raises(LinkError, match="closed the connection"):
        asyncio.run(main(transport_at(f"tcp://127.0.0.1:{port}")))


def test_a_serial_port_is_held_exclusively(make_terminal):
    name, _ = make_terminal()

    async def main(first, second):
        await first.open()
        with pytest.raises(LinkError, match="exclusively"):
            await second.open()
        await first.close()
        await second.open()
        await second.close()

    asyncio.run(main(transport_at(name), transport_at(name)))


@pytest.mark.parametrize("by_number", [False, True])
def test_an_adapter_that_returns_under_another_name_is_found_again(by_number, make_terminal, plug_in):
    (old_name, unplug), (new_name, _) = make_terminal(), make_terminal()
    adapters = [SimpleNamespace(device=old_name, serial_number="A50285BI")]
    plug_in(adapters)
    furnace = furnace_at("usb:A50285BI" if by_number else old_name)

    async def main():
        await furnace.open()
        unplug()
        adapters.clear()
        with pytest.raises(LinkError):
            await furnace.temperature_C()
        with pytest.raises(LinkError, match="no USB adapter has the serial number A50285BI"):
            await furnace.open()
        adapters.append(SimpleNamespace(device=new_name, serial_number="A50285BI"))
        await furnace.open()
        temperature_C = await furnace.temperature_C()
        await furnace.close()
        return temperature_C

    assert asyncio.run(main()) == 419.53


def test_a_missing_visa_library_is_one_line_with_the_cure(tmp_path, capfd):
    transport = transport_for("GPIB0::4::INSTR", baud=9600, visa_library=str(tmp_path / "absent.so"))
    with pytest.raises(LinkError, match=r"\A.*cannot be loaded\. Install it.*\Z"):
        asyncio.run(transport.open())
    assert capfd.readouterr().err == ""


def test_a_missing_gpib_library_is_one_line_with_the_cure(capfd, recwarn):
    if find_spec("gpib") or find_spec("gpib_ctypes"):
        pytest.skip("this computer has a GPIB library, and perhaps a bridge")
    with pytest.raises(LinkError, match=r"\A.*no GPIB library is installed\. Install.*\Z"):
        asyncio.run(transport_at("GPIB0::4::INSTR").open())
    assert (capfd.readouterr().err, len(recwarn)) == ("", 0)


def test_on_gpib_draining_never_reads_and_resynchronising_clears_the_device(monkeypatch):
    calls = []
    replies = [pyvisa.VisaIOError(pyvisa.constants.StatusCode.error_timeout), b"0.1B\r\n", b"0.2B\r\n"]

    def read_bytes(count, break_on_termchar):
        calls.append("read")
        if isinstance(reply := replies.pop(0), Exception):
            threading.Event().wait(resource.timeout / 1000)
            raise reply
        return reply

    resource = SimpleNamespace(
        timeout=0,
        read_bytes=read_bytes,
        write_raw=calls.append,
        clear=lambda: calls.append("clear"),
        close=lambda: calls.append("close"),
    )
    manager = SimpleNamespace(open_resource=lambda address, open_timeout: resource)
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda library: manager)
    clock = RealClock()
    link = Link("bridge", transport_at("GPIB0::4::INSTR"), clock, lambda exchange: None)
    dialect = {"timeout_s": 0.2, "quiet_s": 0.01, "clear_pause_s": 0}
    bridge = make_bridge("F18", link, clock, max_current_mA=2, dialect=dialect)

    async def main():
        await link.open()
        await asyncio.gather(bridge.read(), return_exceptions=True)
        reading = await bridge.read()
        await link.close()
        return reading

    assert asyncio.run(main()).text == "0.2"
    assert calls == [b"?\r\n", "read", "clear", b"?\r\n", "read", b"?\r\n", "read", "close"]


def test_a_hung_call_delays_no_other_link_and_is_abandoned(monkeypatch):
    release = threading.Event()
    stuck_threads, closed = [], []

    def hang(data):
        stuck_threads.append(threading.current_thread())
        release.wait()

    def make_port():
        return SimpleNamespace(open=lambda: None, write=hang, close=lambda: closed.append(True))

    async def main(port):
        hung = ThreadedTransport("bridge", make_port, grace_s=0.2)
        await hung.open()
        with monkeypatch.context() as patch:
            patch.setattr(threaded, "IO_TIMEOUT_S", 0.2)
            writing = asyncio.create_task(hung.write(b"?"))
            await asyncio.sleep(0)
        assert await temperature_at(f"tcp://127.0.0.1:{port}") == 419.53
        assert not writing.done()
        with pytest.raises(LinkError, match="did not return"):
            await writing
        assert closed
        await hung.open()
        await hung.close()

    try:
        with loopback_server(REPLIES) as port:
            asyncio.run(main(port))
        assert [(thread.is_alive(), thread.daemon) for thread in stuck_threads] == [(True, True)]
    finally:
        release.set()


def test_a_visa_socket_that_the_far_end_closes_is_seen_at_once_and_not_as_silence():
    async def main(port):
        transport = transport_at(f"TCPIP::127.0.0.1::{port}::SOCKET")
        await transport.open()
        await transport.write(b"QUIT\r")
        with pytest.raises(LinkError, match="closed the connection"):
            await transport.read(60)

    with loopback_server({}) as port:
        asyncio.run(main(port))


def test_a_visa_serial_port_is_not_reconfigured_once_it_is_open(make_terminal, monkeypatch):
    import serial

    name, _ = make_terminal()
    furnace, changes, reconfigure = furnace_at(f"ASRL{name}::INSTR"), [], serial.Serial._reconfigure_port

    async def main():
        await furnace.open()
        monkeypatch.setattr(
            serial.Serial, "_reconfigure_port", lambda *a, **k: changes.append(reconfigure(*a, **k))
        )
        readings_C = [await furnace.temperature_C() for _ in range(3)]
        await furnace.close()
        return readings_C

    assert (asyncio.run(main()), changes) == ([419.53] * 3, [])


@pytest.mark.parametrize(("given", "listed"), [("A50285BI", "A50285BIA"), ("a50285bia", "A50285BI")])
def test_an_ftdi_serial_number_is_found_with_or_without_the_letter_that_windows_adds(given, listed, plug_in):
    adapters = [
        SimpleNamespace(device="COM4", serial_number="A50285B9"),
        SimpleNamespace(device="COM7", serial_number=listed),
    ]
    plug_in(adapters)
    assert Locator(f"usb:{given}").locate() == "COM7"


@pytest.mark.parametrize(
    "same",
    [
        ("/dev/ttyUSB0", "ASRL/dev/ttyUSB0::INSTR", "usb:A50285BI", "/dev/../dev/ttyUSB0"),
        ("COM3", "com3", "ASRL3::INSTR", "asrlCOM3::instr", "\\\\.\\COM3"),
        ("GPIB0::4::INSTR", "GPIB::4", "gpib0::04::instr"),
        ("tcp://127.0.0.1:4001", "TCPIP::localhost::4001::SOCKET", "TCPIP0::127.0.0.1::4001::socket"),
    ],
)
def test_every_spelling_of_an_address_shares_a_lock_and_no_other_address_does(same, plug_in):
    adapters = [SimpleNamespace(device="/dev/ttyUSB0", serial_number="A50285BI")]
    plug_in(adapters)
    assert set.intersection(*map(spellings_of, same))
    for other in (
        "/dev/ttyUSB1",
        "ASRL4::INSTR",
        "GPIB1::4::INSTR",
        "GPIB0::4::2::INSTR",
        "tcp://127.0.0.1:4002",
    ):
        assert not spellings_of(other) & spellings_of(same[0])
