"""Sharing between processes: the claims on an instrument, the queue for it, and a line with two controllers."""

import asyncio
import subprocess
import sys
import threading
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from daq.session.locks import hold_station
from daq.session.turns import Queue
from daq.station.file import Station
from daq.station.sharing import claims_of
from daq.station.wiring import unplugged_setup
from drivers import shared_line
from drivers.models import make_furnace
from drivers.roles import FurnaceOptions
from drivers.shared_line import SharedLink
from drivers.transports.clock import RealClock
from drivers.transports.memory import MemoryTransport
from simulators.instruments.controllers import controller_for
from simulators.physics.furnace import Furnace
from simulators.specs import FurnaceSpec
from tests.rooms import MONDAY
from thermometry.errors import InputError

OWNER = """import sys; from pathlib import Path; from daq.session.turns import Queue
queue = Queue(Path(sys.argv[1])); print(queue.take(3), flush=True); sys.stdin.read()"""


def test_turns_go_by_rank_and_then_by_arrival(tmp_path):
    with ExitStack() as stack:
        holder, early, late, urgent = (stack.enter_context(closing(Queue(tmp_path))) for _ in range(4))
        assert (holder.take(1), holder.wanted()) == (True, 0)
        assert [early.take(2), late.take(2), urgent.take(3), holder.wanted()] == [False, False, False, 3]
        holder.give()
        assert [late.take(2), early.take(2), urgent.take(3)] == [False, False, True]
        urgent.give()
        assert [late.take(2), early.take(2), early.was_left_untidy()] == [False, True, False]
        assert (late.take(0), early.wanted()) == (False, 0)


def test_a_killed_owner_and_a_killed_waiter_hold_nobody_up(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        processes = []
        for expected in ("True", "False"):
            processes.append(
                stack.enter_context(subprocess.Popen([sys.executable, "-c", OWNER, tmp_path], **pipes))
            )
            assert processes[-1].stdout.readline().strip() == expected
        assert not (queue := stack.enter_context(closing(Queue(tmp_path)))).take(1)
        for each in processes:
            each.kill()
            each.wait()
        assert any(
            queue.take(1) or threading.Event().wait(0.1) for _ in range(600)
        )  # Windows frees a lock lazily
        assert queue.was_left_untidy()


def station(place, name, channel=1, unit=1, ohm=100.0, shared=True, **tables):
    document = {
        "name": name,
        "bridge": {"model": "F900", "address": f"usb:{place}-bridge", "channel": channel, "shared": shared},
        "scanner": {"model": "SB148", "address": f"usb:{place}-scanner"},
        "resistor": {"ohm": ohm},
        "thermometer": {"r_tpw_ohm": 25.5, "max_C": 670},
        "furnace": {
            "model": "eurotherm-3500",
            "address": f"usb:{place}-line",
            "unit": unit,
            "max_C": 700,
            "shared": True,
        },
    }
    return Station.model_validate(document | tables)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"channel": 2, "unit": 2}, None),
        ({"channel": 1, "unit": 2}, "channel 1 is in use by the station zinc"),
        ({"channel": 2, "unit": 1}, "unit 1 is in use by the station zinc"),
        ({"channel": 2, "unit": 2, "ohm": 25.0}, "standard resistor is 100 Ω, and not 25 Ω"),
        ({"channel": 2, "unit": 2, "scanner": None}, "whose scanner is"),
        ({"channel": 2, "unit": 2, "shared": False}, "the station zinc has it"),
    ],
)
def test_stations_share_only_what_cannot_give_one_the_others_reading(tmp_path, keys, words):
    place = tmp_path.as_posix().replace(" ", "")
    first, second = station(place, "zinc"), station(place, "tin", **keys)
    with hold_station(first, claims_of(first)), ExitStack() as stack:
        if words:
            stack.enter_context(pytest.raises(InputError, match=words))
        stack.enter_context(hold_station(second, claims_of(second)))
    with (
        hold_station(second),
        pytest.raises(InputError, match="in use"),
        hold_station(first, claims_of(first)),
    ):
        pass


def test_a_thermometers_own_resistor_is_refused_on_a_shared_scanner():
    own = {"r_tpw_ohm": 2.5, "max_C": 670, "resistor": {"ohm": 10}}
    with pytest.raises(InputError, match="would give the other runs wrong readings"):
        unplugged_setup(station("here", "silver", thermometer=own), MONDAY.date())


class OnePort(MemoryTransport):
    """As on Windows, only one may have it open."""

    users = SimpleNamespace(now=set(), most=0)

    async def open(self):
        await super().open()
        self.users.now.add(self)
        self.users.most = max(self.users.most, len(self.users.now))

    async def close(self):
        self.users.now.discard(self)
        await super().close()


def controller(folder, line, unit, protocol, exchanges):
    clock, queue = RealClock(), Queue(folder)
    link = SharedLink("furnace", OnePort(line, clock), clock, exchanges.append, clock, lambda: queue)
    options = FurnaceOptions(protocol, unit, (), 700.0)
    return make_furnace("eurotherm-3500", link, clock, dialect={}, options=options)


def line_of(protocol):
    """Its second controller shows 3 K more than its first."""
    spec = FurnaceSpec("eurotherm-3500", start_C=400.0, protocol=protocol, zones=(3.0,))
    return controller_for(Furnace(spec, 0), lambda _: None)


@pytest.mark.parametrize("protocol", ["modbus-rtu", "bisynch"])
def test_two_runs_read_their_own_controllers_on_one_line(tmp_path, protocol):
    line, exchanges, found = line_of(protocol), [], {}

    async def follow(unit):
        await (furnace := controller(tmp_path, line, unit, protocol, exchanges)).open()
        found[unit] = {round(await furnace.temperature_C()) for _ in range(3)}
        await furnace.close()

    threads = [threading.Thread(target=asyncio.run, args=(follow(unit),)) for unit in (1, 2)]
    for each in (*(each.start for each in threads), *(each.join for each in threads)):
        each()
    assert (found, OnePort.users.most) == ({1: {400}, 2: {403}}, 1)


def test_a_reply_that_comes_late_is_not_taken_by_the_next_run(tmp_path):
    """An EI-Bisynch reply does not say whose it is."""
    from simulators.virtual_time import VirtualClock

    line, clock, queues = line_of("bisynch"), VirtualClock(), [Queue(tmp_path) for _ in range(2)]
    links = [
        SharedLink("furnace", MemoryTransport(line, clock), clock, lambda _: None, clock, lambda q=q: q)
        for q in queues
    ]
    first, second = (
        make_furnace(
            "eurotherm-3500", link, clock, dialect={}, options=FurnaceOptions("bisynch", unit, (), 700.0)
        )
        for unit, link in enumerate(links, 1)
    )

    async def both():
        await first.open()
        await second.open()
        line.switch_fault("late", True, shared_line.LATE_REPLY_S)
        asking = asyncio.create_task(first.temperature_C())
        await asyncio.sleep(0.5)
        asking.cancel()
        await asyncio.gather(asking, return_exceptions=True)
        line.switch_fault("late", False)
        return await second.temperature_C()

    assert round(clock.run(both())) == 403
