"""Each of the thermometer's watches, just inside and just outside the limit that docs/alarms.md gives it."""

from types import SimpleNamespace

import pytest

from drivers.errors import NoReplyError
from sequences.equipment import Limits, Thermometer
from sequences.safety.sensor_watch import watch_bridge, watch_cell, watch_metal, watch_silence, watch_soak
from tests.sequences.safety.stand_ins import SPRT, ZINC, Findings, setup_and_guard
from thermometry.detection.sensor_errors import SensorErrors


def well(cutout_C=434.0, span_C=None, level_C=420.0, enough=True, **changes):
    """Its cell has been seen to melt, and both sensors are right."""
    parts = {
        "guard": setup_and_guard(cutout_C)[1],
        "watch": SimpleNamespace(span_C=span_C, level_C=level_C, remembers_enough=enough),
        "cell": ZINC,
        "thermometer": SPRT,
        "fixed_point_C": 419.527,
        "liquidus_C": 419.5,
        "sensor_errors": SensorErrors(ZINC.point, estimator := SPRT.estimator(ZINC, False)),
        "estimator": estimator,
        "seeking": None,
        "thermometer_error_K": 0.0,
        "furnace_error_K": 0.0,
    }
    return SimpleNamespace(**parts | changes)


def found(watch, *arguments):
    watch(findings := Findings(), *arguments)
    return findings.wrong


def cell_at(t90_C, site, thermometer=1, chilled=False):
    return set(
        found(watch_cell, SimpleNamespace(t90_C=t90_C, thermometer=thermometer), site, Limits(), chilled)
    )


def molten_at(lowest_C):
    return SimpleNamespace(taken_for_molten=lowest_C is not None, liquidus_span_C=lambda: (409.527, lowest_C))


@pytest.mark.parametrize(
    ("changes", "thermometer", "limit_C"),
    [
        ({}, 1, 434),
        ({"thermometer_error_K": -3.0}, 1, 431),
        ({"thermometer_error_K": -0.5}, 1, 433.5),
        ({"thermometer_error_K": 0.5}, 1, 434.5),
        ({"thermometer_error_K": 8.0}, 1, 439.5),  # as read, it keeps clear of the cell's limit
        ({"thermometer_error_K": 8.0, "cutout_C": 440.0}, 1, 440),
        ({"thermometer_error_K": None, "cutout_C": 425.0}, 1, 435),  # it may read 10 K high
        ({"thermometer_error_K": None, "cutout_C": 425.0, "seeking": molten_at(None)}, 1, 435),
        ({"thermometer_error_K": None, "seeking": molten_at(421.527)}, 1, 436),
        ({"thermometer_error_K": -3.0, "cutout_C": 425.0, "seeking": molten_at(421.527)}, 2, 435),
        ({"thermometer_error_K": None, "sensor_errors": None}, 1, 434),  # an empty furnace
    ],
)
def test_the_cell_is_too_hot_past_the_cut_out_once_its_reading_is_corrected(changes, thermometer, limit_C):
    assert cell_at(limit_C, well(**changes), thermometer) == set()
    assert cell_at(limit_C + 0.01, well(**changes), thermometer) == {"over_temperature"}


@pytest.mark.parametrize(
    ("changes", "thermometer", "least_C", "most_C"),
    [
        ({}, 1, 283, 327),
        ({"thermometer_error_K": 2.0, "furnace_error_K": 1.0}, 1, 286, 330),
        ({"thermometer_error_K": 2.0, "furnace_error_K": None}, 1, 285, 329),
        ({"thermometer_error_K": None, "furnace_error_K": 1.0}, 1, 283, 327),
        ({"thermometer_error_K": 2.0}, 2, 283, 327),
        ({"cutout_C": None}, 1, 283, 327),
        ({"enough": False}, 1, 283, 327),
        ({"thermometer": SimpleNamespace(further_doubt_K=lambda *_: 4.0)}, 1, 283, 327),
        (
            {"thermometer": SimpleNamespace(further_doubt_K=lambda *_: 4.0), "seeking": molten_at(None)},
            1,
            279,
            331,
        ),
    ],
)
def test_the_cell_must_be_within_17_K_of_where_its_furnace_has_been(changes, thermometer, least_C, most_C):
    site = well(span_C=(300.0, 310.0), **changes)
    seen = [cell_at(t90_C, site, thermometer) for t90_C in (least_C - 0.01, least_C, most_C, most_C + 0.01)]
    assert seen == [{"cell_colder"}, set(), set(), {"cell_hotter"}]


@pytest.mark.parametrize(
    ("changes", "chilled"),
    [
        ({"span_C": None}, False),
        ({"level_C": None}, False),
        ({"cutout_C": None, "enough": False}, False),
        ({}, True),
    ],
)
def test_it_is_not_called_cold_while_the_furnace_is_unknown_or_the_gas_has_chilled_it(changes, chilled):
    assert cell_at(200, well(**{"span_C": (300.0, 310.0)} | changes), chilled=chilled) == set()


def test_a_thermocouple_that_is_10_K_off_at_copper_is_further_off_when_cold():
    # By NIST's table, type S gives 11.8 µV/K at copper and 5.9 µV/K at 20 °C.
    copper = ZINC.model_validate({"metal": "Cu", "depth_m": 0.1})
    assert Thermometer(type="S", max_C=1100).further_doubt_K(20, copper) == pytest.approx(10, abs=0.3)


@pytest.mark.parametrize(
    ("balance", "t90_C", "wrong"),
    [
        ("balanced", -60, set()),
        ("balanced", -60.01, {"sensor_shorted"}),
        ("balanced", None, {"sensor_shorted"}),
        ("error", None, {"sensor_open"}),
        ("low", None, {"bridge_unbalanced"}),
        ("high", None, {"bridge_unbalanced"}),
    ],
)
def test_the_bridge_shows_an_open_or_shorted_thermometer(balance, t90_C, wrong):
    assert set(found(watch_bridge, "0.1", balance, t90_C)) == wrong


def test_a_bridge_is_silent_only_when_its_poll_fails():
    assert (set(found(watch_silence, NoReplyError())), found(watch_silence, None)) == ({"bridge_silent"}, {})


@pytest.mark.parametrize(
    ("level_C", "words"),
    [(None, None), (231.9, "the point of tin"), (300, "no fixed point"), (425, "no fixed point")],
)
def test_an_arrest_of_another_metal_is_named(level_C, words):
    site = well(estimator=SimpleNamespace(strange_C=level_C))
    wrong = found(watch_metal, site)
    assert words in wrong["wrong_cell"] if words else wrong == {}


@pytest.mark.parametrize(
    ("phase", "must_be_molten", "froze"),
    [
        ("freezing", True, True),
        ("plateau", True, True),
        ("melting", True, False),
        ("liquid", True, False),
        ("freezing", False, False),
    ],
)
def test_an_ingot_that_freezes_in_its_soak_is_alarmed_and_one_that_sags_is_not(phase, must_be_molten, froze):
    site = well(estimator=SimpleNamespace(phase=phase))
    assert ("froze_in_soak" in found(watch_soak, site, must_be_molten)) == froze
