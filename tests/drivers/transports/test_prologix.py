"""Expected bytes are from the Prologix and AR488 manuals."""

import asyncio

import pytest

from drivers.errors import LinkError, SettingError
from drivers.transports.address import behind_adapter, spellings_of, transport_for
from drivers.transports.memory import MemoryTransport
from drivers.transports.prologix import Adapter, PrologixTransport
from simulators.instruments.gpib_adapter import GpibAdapter
from simulators.instruments.wire import Instrument
from simulators.virtual_time import VirtualClock


class Parrot(Instrument):
    def __init__(self, delay_s=0.0, ending="\r\n"):
        super().__init__(lambda _: None)
        self.heard, self._delay_s, self._ending = "", delay_s, ending

    def consume(self, text, now_s):
        self.heard += text
        if "?" in text:
            self.send(text.strip() + self._ending, now_s + self._delay_s)
        return ""


class Tapped(GpibAdapter):
    got = b""

    def receive(self, data, now_s):
        self.got += data
        super().receive(data, now_s)


def on_bus(model, action, **bus):
    clock, device = VirtualClock(), Tapped(model, {int(key[1:]): each for key, each in bus.items()})
    device.clear(0.0)
    adapter = Adapter(MemoryTransport(device, clock), clock)

    async def main():
        ports = [PrologixTransport(adapter, address) for address in (4, 7)[: len(bus) - ("a9" in bus)]]
        for each in ports:
            await each.open()
        return await action(device, *ports)

    return clock.run(main()), device, clock.now_s()


async def ask(port, text, timeout_s=15):
    await port.drain()
    await port.write(text)
    return await port.read(timeout_s)


@pytest.mark.parametrize("model", ["prologix", "AR488"])
def test_every_setting_is_made_before_any_data_and_the_data_arrives_unchanged(model):
    ours, last_users = Parrot(), Parrot()
    reply, device, _ = on_bus(model, lambda _, port: ask(port, b"P+1\x1b?\r\n"), a4=ours, a9=last_users)
    settings = b"++mode 1\n++auto 0\n++eoi 1\n++eos 3\n++eot_enable 0\n++read_tmo_ms 500\n++addr 4\n"
    assert device.got.index(b"++savecfg 0\n" * (model == "prologix") + settings) < device.got.index(
        b"P\x1b+1\x1b\x1b?\x1b\r\x1b\n\n"
    )
    assert (b"savecfg" in device.got, ours.heard, last_users.heard) == (
        model == "prologix",
        "P+1\x1b?\r\n",
        "",
    )
    assert reply == b"P+1\x1b?\r\n"


def test_a_slow_bridge_is_asked_once_and_read_until_its_own_time_out():
    reply, device, _ = on_bus("AR488", lambda _, port: ask(port, b"?\n"), a4=(slow := Parrot(12.0)))
    assert (reply, slow.heard, device.got.count(b"++read eoi") > 10) == (b"?\r\n", "?\n", True)
    assert on_bus("AR488", lambda _, port: ask(port, b"?\n"), a4=Parrot(16.0))[0] == b""


def test_commands_after_a_reply_with_no_end_do_not_overflow_an_ar488():
    async def action(_, port):
        await ask(port, b"?\n")
        for number in range(20):
            await port.write(b"C%d\r\n" % number)
        await asyncio.sleep(1)
        await port.drain()

    on_bus("AR488", action, a4=(bridge := Parrot(ending="\r")))
    assert bridge.heard == "?\n" + "".join(f"C{number}\r\n" for number in range(20))


def test_two_instruments_on_one_adapter_each_get_their_own():
    async def action(_, bridge, scanner):
        both = await asyncio.gather(ask(bridge, b"bridge?\n"), ask(scanner, b"scanner?\n"))
        await scanner.close()
        return [*both, await ask(bridge, b"again?\n")]

    assert on_bus("prologix", action, a4=Parrot(2.3), a7=Parrot(0.1))[0] == [
        b"bridge?\r\n",
        b"scanner?\r\n",
        b"again?\r\n",
    ]
    one, other = (transport_for(f"prologix://127.0.0.1/{each}", baud=9600) for each in (4, 7))
    assert one._adapter is other._adapter


def test_an_adapter_that_restarts_sends_nothing_to_its_saved_address():
    async def action(device, port):
        device.saved["mode"] = 1
        device.restart(-10.0)
        await port.write(b"C13\r\n")

    on_bus("AR488", action, a4=Parrot(), a9=(stranger := Parrot()))
    assert stranger.heard == ""


def test_a_silent_adapter_is_named():
    async def action(device, port):
        device.is_silent = True
        await port.open()

    with pytest.raises(LinkError, match="the GPIB adapter does not answer"):
        on_bus("prologix", action, a4=Parrot())


@pytest.mark.parametrize(
    ("address", "own"),
    [
        ("prologix://127.0.0.1:99/4", "tcp://127.0.0.1:99"),
        ("Prologix://127.0.0.1/04", "tcp://127.0.0.1:1234"),
        ("prologix:COM3/4", "COM3"),
        ("prologix:/dev/ttyUSB0/4", "/dev/ttyUSB0"),
        ("prologix:usb:PX1/4", "usb:PX1"),
    ],
)
def test_an_address_names_the_adapter_which_is_locked_whole(address, own):
    assert (behind_adapter(address), spellings_of(address)) == ((own, 4), spellings_of(own))


@pytest.mark.parametrize(
    "address",
    ["prologix:COM3", "prologix:COM3/31", "prologix:/dev/ttyUSB0", "prologix://h:0/4", "prologix:x/4"],
)
def test_a_bad_address_is_refused(address):
    with pytest.raises(SettingError, match="must be"):
        transport_for(address, baud=9600)
