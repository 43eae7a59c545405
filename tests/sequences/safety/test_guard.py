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
        fluids={},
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
        fluids={},
        own_resistors_ohm={},
        resistor_ohm_of=lambda _: 100.0,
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


def refuses(check, *arguments):
    try:
        check(*arguments)
    except LimitError:
        return True
    return False


@pytest.mark.parametrize(
    ("cutout_C", "range_C", "inside_C", "outside_C"),
    [
        (670, (20, 680), 668, 668.001),
        (670, (20, 680), 20, 19.999),
        (670, (20, 600), 600, 600.001),
        (690, (20, 700), 675, 675.001),
    ],
)
def test_a_set_point_may_reach_each_limit_and_no_further(cutout_C, range_C, inside_C, outside_C):
    guard, furnace = guarded(cutout_C)
    furnace.range_C = range_C
    assert (refuses(guard.check_setpoint, inside_C), refuses(guard.check_setpoint, outside_C)) == (
        False,
        True,
    )


@pytest.mark.parametrize(
    ("thermometer_C", "limits", "ceiling_C"), [(675, {}, 675), (900, {}, 680.323), (900, {"max_C": 665}, 665)]
)
def test_a_cut_out_may_reach_the_lowest_rating_and_no_further(thermometer_C, limits, ceiling_C):
    setup, thermometers = bench(), [Thermometer(r_tpw_ohm=25.5, max_C=thermometer_C)]
    setup.limits = Limits(**limits)
    guards = (Guard(setup, MAIN, cutout_C, thermometers) for cutout_C in (ceiling_C, ceiling_C + 0.001))
    assert [refuses(guard.check_cutout) for guard in guards] == [False, True]


@pytest.mark.parametrize(
    ("from_C", "to_C", "inside", "outside", "words"),
    [
        (23, 600, 5, 5.001, "heating"),
        (600, 600, 5, 5.001, "heating"),
        (500, 400, 2, 2.001, "cooling"),
        (500.001, 400, 100 / 60, 1.667, "cooling"),
        (23, 600, 0.1, 0.099, "slower"),
    ],
)
def test_a_rate_may_reach_each_limit_and_no_further(from_C, to_C, inside, outside, words):
    guard, _ = guarded()
    guard.check_ramp(from_C, Target(to_C, inside))
    with pytest.raises(LimitError, match=words):
        guard.check_ramp(from_C, Target(to_C, outside))


def test_a_furnace_must_be_used_within_its_working_range():
    guard, furnace = guarded()
    furnace.lowest_working_C = 100.0
    assert (refuses(guard.check_working_range, 100), refuses(guard.check_working_range, 99.9)) == (
        False,
        True,
    )


@pytest.mark.parametrize(
    ("from_C", "target", "rate"),
    [
        (299.9, Target(600, 5), 3.5),
        (300, Target(600, 5), 5),
        (23, Target(600, 2), 2),
        (200, Target(200, 5), 5),
        (200, Target(200.1, 5), 3.5),
    ],
)
def test_a_makers_limit_holds_for_warming_below_its_temperature(from_C, target, rate):
    guard, furnace = guarded()
    furnace.warm_up = (300.0, 3.5)
    assert guard.rate_K_per_min(target, from_C) == rate


@pytest.mark.parametrize(
    ("from_C", "to_C", "heats"), [(400, 401, False), (400, 401.01, True), (5, 21, False), (5, 21.01, True)]
)
def test_heating_is_more_than_1_K_above_the_furnace_and_its_lowest_set_point(from_C, to_C, heats):
    assert guarded()[0].heats(Target(to_C, 1), from_C) == heats


@pytest.mark.parametrize(
    ("top_C", "wanted_C", "given_C"), [(680, 11, 20), (680, 400, 400), (680, 669, 668), (600, 669, 600)]
)
def test_a_set_point_that_follows_from_the_furnace_is_brought_within_the_limits(top_C, wanted_C, given_C):
    guard, furnace = guarded()
    furnace.range_C = (20.0, top_C)
    assert guard.nearest_allowed_C(wanted_C) == given_C


def test_a_cut_out_is_not_lowered_past_the_lowest_set_point():
    guard, _ = guarded()
    guard.tighten(18)
    assert asyncio.run(guard.arm()) == 22


def test_a_run_that_only_watches_writes_nothing():
    guard, furnace = guarded(None)
    for write in (guard.arm(), guard.write(Target(20, 1), 400)):
        with pytest.raises(LimitError, match="only watches"):
            asyncio.run(write)
    assert furnace.ramps == []
