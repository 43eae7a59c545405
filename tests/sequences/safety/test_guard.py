import asyncio
from types import SimpleNamespace

import pytest

from drivers.errors import ReadBackError
from sequences.equipment import MAIN, SECOND, Cell, Limits, Target, Thermometer
from sequences.recipes.plan import make_plan
from sequences.recipes.recipe import Recipe
from sequences.safety.guard import Guard, LimitError
from thermometry.errors import InputError


class Furnace:
    range_C = (20.0, 680.0)
    rate_range_K_per_min = (0.1, 99.9)
    lowest_working_C = 0.0
    takes_cutout = cutout_on_bus = True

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


def test_without_a_cut_out_the_furnace_may_hold_but_not_rise():
    guard, furnace = guarded()
    asyncio.run(guard.write(Target(400.9, 1), from_C=400))
    with pytest.raises(LimitError, match="before any heating"):
        asyncio.run(guard.write(Target(401.1, 1), from_C=400))
    assert furnace.ramps == [(400.9, 1)]


def test_a_cut_out_that_fails_when_set_again_stops_further_heating():
    guard, furnace = guarded()
    asyncio.run(guard.arm())
    furnace.takes_cutout = False
    with pytest.raises(ReadBackError):
        asyncio.run(guard.arm())
    with pytest.raises(LimitError, match="before any heating"):
        asyncio.run(guard.write(Target(600, 5), from_C=23))


def test_a_lowered_cut_out_is_never_raised_again():
    guard, _ = guarded()
    guard.tighten(300)
    guard.tighten(400)
    assert asyncio.run(guard.arm()) == 300


@pytest.mark.parametrize(("rate", "words"), [(3.1, "past the limit of 3 K/min"), (0.09, "slower than 0.1")])
def test_a_rate_that_the_furnace_cannot_do_is_refused(rate, words):
    guard, furnace = guarded()
    furnace.rate_range_K_per_min = (0.1, 3.0)
    with pytest.raises(LimitError, match=words):
        guard.check_ramp(23, Target(400, rate))


def bench():
    return SimpleNamespace(
        furnaces={MAIN: Furnace(), SECOND: Furnace()},
        cells={MAIN: Cell(metal="Al", depth_m=0.17), SECOND: Cell(metal="Zn", depth_m=0.17)},
        thermometers=[
            Thermometer(r_tpw_ohm=25.5, max_C=675),
            Thermometer(name="spare", r_tpw_ohm=25.5, max_C=480),
        ],
        limits=Limits(),
        current_by_hand=False,
    )


def test_a_thermocouple_need_not_be_cooled_slowly():
    guard = Guard(bench(), MAIN, 670, [Thermometer(type="S", max_C=1100)])
    assert guard.allowed_rate_K_per_min(660, 400) == 2


RAMP = {"do": "ramp", "to_C": 600, "rate_K_per_min": 1}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"standby": {"to_C": 100, "rate_K_per_min": 2}}, "standby: cooling from 600 °C at 2 K/min"),
        ({"cutout_C": 676}, "a cut-out of 676 °C is past the limit"),
        (
            {
                "cutout_C": 662,
                "steps": [{"do": "ramp", "to_K": -1, "rate_K_per_min": 1, "plateau_h": 10}],
            },
            "660.123 °C must be at least 2 K below the cut-out",
        ),
        ({"steps": [RAMP, RAMP | {"to_C": 400, "furnace": SECOND}]}, "must be of one metal"),
        ({"steps": [RAMP, {"do": "move", "thermometer": 2, "limit_min": 10}]}, "thermometer spare, 480 °C"),
    ],
)
def test_a_recipe_that_would_pass_a_limit_later_gets_no_plan(changes, words):
    recipe = {"name": "mine", "cutout_C": 670, "standby": {"to_C": 100}, "steps": [RAMP]} | changes
    with pytest.raises(InputError, match=words):
        make_plan(Recipe.model_validate(recipe), bench())
