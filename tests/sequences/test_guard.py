import asyncio
from types import SimpleNamespace

import pytest

from drivers.errors import ReadBackError
from sequences.equipment import MAIN, Cell, Limits, Thermometer
from sequences.guard import Guard, LimitError, Target


class Furnace:
    range_C = (20.0, 680.0)
    rate_range_K_per_min = (0.1, 99.9)
    takes_cutout = True

    def __init__(self):
        self.ramps = []

    async def set_cutout(self, cutout_C):
        if not self.takes_cutout:
            raise ReadBackError("ignored")
        return cutout_C

    async def ramp_to(self, setpoint_C, rate_K_per_min):
        self.ramps.append((setpoint_C, rate_K_per_min))


def guarded(cutout_C=670.0, **limits):
    furnace = Furnace()
    setup = SimpleNamespace(
        furnaces={MAIN: furnace},
        cells={MAIN: Cell(metal="Al", depth_m=0.17)},
        limits=Limits(**limits),
    )
    return Guard(setup, MAIN, cutout_C, [Thermometer(r_tpw_ohm=25.5, max_C=675)]), furnace


def test_nothing_is_heated_until_the_cut_out_has_been_read_back():
    guard, furnace = guarded()
    furnace.takes_cutout = False
    with pytest.raises(ReadBackError):
        asyncio.run(guard.arm())
    with pytest.raises(LimitError, match="cut-out"):
        asyncio.run(guard.write(Target(600, 5), from_C=23))
    assert furnace.ramps == []


@pytest.mark.parametrize("setpoint_C", [668.1, 676, 19, float("nan")])
def test_a_set_point_past_a_limit_never_reaches_the_furnace(setpoint_C):
    guard, furnace = guarded()
    asyncio.run(guard.arm())
    with pytest.raises(LimitError):
        asyncio.run(guard.write(Target(setpoint_C, 1), from_C=600))
    assert furnace.ramps == []


def test_the_cut_out_may_not_be_above_any_rating():
    with pytest.raises(LimitError, match="thermometer SPRT, 675"):
        asyncio.run(guarded(676)[0].arm())
    with pytest.raises(LimitError, match="station, 665"):
        asyncio.run(guarded(max_C=665)[0].arm())


@pytest.mark.parametrize(("from_C", "rate"), [(23, 5), (660, 100 / 60), (480, 2)])
def test_a_ramp_is_slowed_to_the_limit_for_where_the_furnace_really_is(from_C, rate):
    guard, furnace = guarded()
    asyncio.run(guard.arm())
    asyncio.run(guard.write(Target(400, 9), from_C))
    assert furnace.ramps == [(400, pytest.approx(rate))]
